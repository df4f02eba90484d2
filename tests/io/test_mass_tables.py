"""Tables against mass, as theorists and other tools write them."""

import numpy as np
import pytest
import uproot

from bumphunt import InputError
from bumphunt.io import root_models
from bumphunt.io.mass_tables import read_mass_table

HEPDATA = """
independent_variables:
- header: {name: Resonance mass, units: GeV}
  values: [{value: 1000}, {value: 2000}]
dependent_variables:
- header: {name: Cross section, units: fb}
  values: [{value: 500}, {value: 20}]
"""


def rows(source):
    table = read_mass_table(str(source))
    return np.column_stack([table.masses, table.values])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.txt", "# from MadGraph\n2000 0.02\n1000 5e-1\n"),
        ("t.csv", "mass [GeV],sigma [fb]\n1000,500\n2000,20\n"),
        ("t.csv", "acceptance;mass\n0,5;1000\n0,02;2000\n"),
        ("t.csv", "m,acceptance\n1000,50%\n2000,2%\n"),
        ("t.csv:NLO", "mass,LO (pb),NLO (pb)\n1000,0.4,0.5\n2000,0.01,0.02\n"),
        ("t.yaml", HEPDATA),
    ],
)
def test_text_is_read_by_rising_mass_in_pb_or_as_fractions(tmp_path, name, text):
    (tmp_path / name.partition(":")[0]).write_text(text)
    assert rows(tmp_path / name) == pytest.approx(np.array([[1000, 0.5], [2000, 0.02]]))


def test_a_graph_and_a_histogram_are_tables(tmp_path):
    masses, values = np.array([1000.0, 2000]), np.array([0.5, 0.02])
    with uproot.recreate(tmp_path / "t.root") as file:
        file["graph"] = root_models.graph("", ["mass", "sigma [fb]"], masses, 1000 * values)
        file["bins"] = values, np.array([500.0, 1500, 2500])
    for name in "graph", "bins":
        assert rows(f"{tmp_path}/t.root:{name}") == pytest.approx(np.column_stack([masses, values]))
    with pytest.raises(InputError, match="no single TGraph or TH1"):
        rows(tmp_path / "t.root")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass,LO,NLO\n1,2,3\n2,1,2\n", r"several columns.*t\.csv:NLO"),
        ("mass,x\n1,2\n1,3\n", "mass 1 twice"),
        ("mass,x\n1,2\n2,n/a\n3,1\n", "no value at the mass 2"),
        ("mass\n1\n2\n", "one column"),
        ('{"limits": []}', "bumphunt spurious --json"),
    ],
)
def test_a_table_that_is_unclear_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        rows(tmp_path / "t.csv")
