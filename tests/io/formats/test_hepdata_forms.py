"""Every form of a HEPData record gives one histogram. HEPData's own converter writes them."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import threading
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

from bumphunt.errors import InputError
from bumphunt.io.reading import contents, read, read_with_gaps

CONVERTER = find_spec("hepdata_converter")
pytestmark = [
    pytest.mark.integration,
    pytest.mark.skipif(CONVERTER is None, reason="it is in the dependency group `test`"),
]

# The converter imports ROOT and YODA even to write CSV, and YODA has no wheel. Its schemas come
# with it, and the hook makes sure that it asks no server for them.
CONVERT = """
import sys, unittest.mock

def stay_offline(event, _):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("the converter went online")

sys.addaudithook(stay_offline)
with_root = "root" in sys.argv
for name in ["yoda"] if with_root else ["yoda", "ROOT"]:
    sys.modules[name] = unittest.mock.MagicMock()
from hepdata_converter import convert

if with_root:
    convert("record", "record.root", {"output_format": "root"})
else:
    convert("record", "yaml", {"output_format": "yaml"})
    convert("record", "csv", {"output_format": "csv"})
    convert("record", "packed", {"output_format": "csv", "pack": True})
"""

EDGES = [100, 110, 120, 130, 140, 150]
DATA = [500, 400, 330, 250, 200]
FIT = [505.5, 402.25, 320.5, 255.5, 203.0]
BINS = [{"low": low, "high": high} for low, high in pairwise(EDGES)]


def variable(name, values):
    cells = [each if isinstance(each, dict) else {"value": each} for each in values]
    return {"header": {"name": name}, "values": cells}


def table(*independent, data=DATA, fit=FIT, qualified=True):
    with_errors = [{"value": n, "errors": [{"symerror": 2, "label": "stat"}]} for n in data]
    dependent = [variable("Data", with_errors), *([variable("Fit", fit)] if fit else [])]
    for each in dependent if qualified else ():
        each["qualifiers"] = [{"name": "SQRT(S)", "units": "GeV", "value": 13000}]
    return {"independent_variables": list(independent), "dependent_variables": dependent}


MASS = variable("m", BINS)
MEAN = variable("mean m", [104, 114, 124, 134, 144])
REGION = variable("Region", ["SR"] * 5)
ONE_AXIS = {
    "plain": table(MASS),
    "centres": table(variable("m", [105, 115, 125, 135, 145])),
    "value at high": table(variable("m", [{**each, "value": each["high"]} for each in BINS])),
    "mean": table(MASS, MEAN),
    "mean alone": table(MASS, MEAN, fit=None, qualified=False),
    "mean first": table(MEAN, MASS),
    "region": table(MASS, REGION),
    "region alone": table(MASS, REGION, fit=None),
    "region first": table(REGION, MASS),
    "sidebands": table(MASS, variable("Region", ["SB", "SB", "SR", "SB", "SB"])),
    "names": table(MASS, variable("Bin", ["A", "B", "C", "D", "E"])),
    "condition": table(MASS, variable("y", [0.6] * 5)),
    "binned condition": table(MASS, variable("y", [{"low": 0, "high": 0.6}] * 5)),
}
OPEN = {
    name: table(variable("m", [*BINS, last]), data=[*DATA, 77], fit=[*FIT, 70])
    for name, last in [
        ("greater", "> 150"),
        ("latex", r"$\geq 150$"),
        ("infinite", {"low": 150, "high": float("inf")}),
    ]
}
GRID = {"data": list(range(10, 20)), "fit": list(range(20, 30))}
TWO_AXES = {
    "grid of centres": table(
        variable("m", np.repeat([105, 115, 125, 135, 145], 2).tolist()),
        variable("y", [0.5, 1.5] * 5),
        **GRID,
    ),
    "grid of bins": table(
        variable("m", [each for each in BINS for _ in range(2)]),
        variable("y", [{"low": 0, "high": 1}, {"low": 1, "high": 2}] * 5),
        **GRID,
    ),
}
BLINDED = {
    "no values": table(MASS, data=[500, "-", "-", 250, 200]),
    "no rows": table(variable("m", [BINS[0], *BINS[3:]]), data=[500, 250, 200], fit=None),
}
TABLES = {
    **ONE_AXIS,
    **OPEN,
    **TWO_AXES,
    "regions": table(
        variable("m", BINS * 2),
        variable("Region", ["CR"] * 5 + ["SR"] * 5),
        data=[9] * 5 + DATA,
        fit=None,
    ),
    "luminosity": table(MASS, variable("L", [3, 1, 4, 1, 5]), fit=None),
    **BLINDED,
}
FORMS = ["yaml", "csv", "packed", "json", "yaml.zip", "yaml.tar.gz", "csv.tar.gz"]


def as_on_the_site(table):
    """The site's JSON, which the converter does not write."""
    x, y = table["independent_variables"], table["dependent_variables"]
    record = {
        "headers": [{"name": each["header"]["name"], "colspan": 1} for each in x + y],
        "x_count": len(x),
        "qualifiers": {"SQRT(S)": [{"type": "SQRT(S)", "value": "13", "colspan": 2, "group": 0}]},
        "values": [
            {
                "x": [{k: str(v) for k, v in each["values"][row].items()} for each in x],
                "y": [
                    {"errors": [{"symerror": 0, "hide": True}], **cell, "group": group}
                    | {"value": str(cell["value"])}
                    for group, cell in enumerate(each["values"][row] for each in y)
                ],
            }
            for row in range(len(x[0]["values"]))
        ],
    }
    return json.dumps(record)


def file_of(name):
    return name.replace(" ", "")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hepdata")
    for part in "record", "json":
        (folder / part).mkdir()
    listed = []
    for name, content in TABLES.items():
        file = f"{file_of(name)}.yaml"
        listed.append({"name": name, "description": "d", "keywords": [], "data_file": file})
        (folder / "record" / file).write_text(yaml.safe_dump(content))
        (folder / "json" / f"{file_of(name)}.json").write_text(as_on_the_site(content))
    (folder / "record" / "submission.yaml").write_text(yaml.safe_dump_all(listed))
    subprocess.run([sys.executable, "-c", CONVERT], cwd=folder, check=True)
    for form, kind in ("yaml", "zip"), ("yaml", "gztar"), ("csv", "gztar"):
        shutil.make_archive(folder / form, kind, folder, form)
    return folder


def source(folder, form, name, column):
    if "." in form:
        return f"{folder / form}:{name}/{column}"
    return f"{folder / form / file_of(name)}.{form.replace('packed', 'csv')}:{column}"


@pytest.mark.parametrize("name", [*ONE_AXIS, *OPEN])
def test_every_form_gives_one_histogram(folder, name):
    for form in FORMS:
        spectrum = read(source(folder, form, name, 1))
        assert spectrum.axes[0].edges.tolist() == EDGES, form
        assert spectrum.values(flow=True).tolist() == [0, *DATA, 77 * (name in OPEN)], form
        assert (spectrum.label, spectrum.metadata["warnings"]) == ("Data", []), form
    for form in FORMS[:4] if "alone" not in name else ():
        assert read(source(folder, form, name, "fit")).values().tolist() == FIT, form
        assert read(source(folder, form, name, "stat +")).values().tolist() == [2] * 5, form


def check_blinded(spelt):
    spectrum = read_with_gaps(spelt)
    assert spectrum.axes[0].edges.tolist() == EDGES, spelt
    np.testing.assert_equal(spectrum.values(), [500, np.nan, np.nan, 250, 200], spelt)
    with pytest.raises(InputError, match="no value from 110 to 130"):
        read(spelt)


@pytest.mark.parametrize("name", BLINDED)
def test_every_form_leaves_blinded_bins_without_a_value(folder, name):
    for form in FORMS:
        check_blinded(source(folder, form, name, 1))


@pytest.fixture(scope="module")
def export(root, folder):  # noqa: ARG001
    subprocess.run([sys.executable, "-c", CONVERT, "root"], cwd=folder, check=True)
    return folder / "record.root"


def in_export(export, name):
    """The histogram and the graph of a table's first spectrum, as far as the export has them."""
    found = [item.source for item in contents(f"{export}:{name}") if item.source.endswith("D_y1")]
    assert found
    return found


@pytest.mark.root
@pytest.mark.parametrize("name", [*ONE_AXIS, *OPEN])
def test_the_root_form_gives_that_histogram(export, name):
    for spectrum in map(read, in_export(export, name)):
        assert spectrum.axes[0].edges.tolist() == EDGES
        along = spectrum.project(0).values(flow=True)
        assert along.tolist() == [0, *DATA, 77 * (name in OPEN)]
        assert spectrum.metadata["warnings"] == []


@pytest.mark.root
@pytest.mark.parametrize("name", TWO_AXES)
def test_the_root_form_gives_that_grid(export, name):
    for spectrum in map(read, in_export(export, name)):
        assert [axis.edges.tolist() for axis in spectrum.axes] == [EDGES, [0, 1, 2]]
        assert spectrum.values().ravel().tolist() == GRID["data"]


@pytest.mark.root
@pytest.mark.parametrize("name", BLINDED)
def test_the_root_form_leaves_blinded_bins_without_a_value(export, name):
    for spelt in in_export(export, name):
        check_blinded(spelt)


@pytest.mark.parametrize("name", TWO_AXES)
def test_every_form_gives_one_grid(folder, name):
    for form in FORMS:
        spectrum = read(source(folder, form, name, 1))
        assert [axis.edges.tolist() for axis in spectrum.axes] == [EDGES, [0, 1, 2]], form
        assert spectrum.values().ravel().tolist() == GRID["data"], form


@pytest.mark.parametrize("form", FORMS)
def test_each_region_is_a_spectrum(folder, form):
    assert read(source(folder, form, "regions", "SR")).values().tolist() == DATA
    with pytest.raises(InputError, match="Region=CR"):
        read(source(folder, form, "regions", "Data"))


@pytest.mark.parametrize("name", ["region first", "grid of centres", "mean"])
def test_a_spreadsheet_may_save_the_csv_again(folder, tmp_path, name):
    original = folder / "csv" / f"{file_of(name)}.csv"
    (tmp_path / "f.txt").write_text(original.read_text().replace(",", "\t"), "utf-16")
    assert read(f"{tmp_path}/f.txt:1").values().tolist() == read(f"{original}:1").values().tolist()


def test_a_variable_known_by_its_place_alone_is_pointed_out(folder):
    spectrum = read(source(folder, "csv", "luminosity", 1))
    assert spectrum.values().tolist() == DATA
    assert "`L`" in spectrum.metadata["warnings"][0]


@pytest.mark.parametrize("file", ["yaml/plain.yaml", "json/plain.json", "csv/plain.csv"])
def test_a_form_is_known_in_a_pipe_and_gzipped(folder, tmp_path, file):
    packed = gzip.compress((folder / file).read_bytes())
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(packed,), daemon=True).start()
    (named := tmp_path / f"{Path(file).name}.gz").write_bytes(packed)
    assert [read(f"{path}:Data").values().tolist() for path in (pipe, named)] == [DATA, DATA]


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_of_one_table_is_that_table(folder, tmp_path, kind):
    (tmp_path / "in").mkdir()
    shutil.copy(folder / "csv" / "plain.csv", tmp_path / "in")
    path = Path(shutil.make_archive(tmp_path / "one", kind, tmp_path, "in"))
    path = path.rename(tmp_path / "download")
    assert [read(item.source).values()[0] for item in contents(path)] == [500, 2, -2, 505.5]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="truncated"):
        read(f"{path}:Data")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", f"{len(TABLES)} tables"),
        (":Data", "yaml.zip:plain/Data"),
        (":plain", "yaml.zip:plain/Fit"),
        (":plian", "no `plian`.*`plain`"),
    ],
)
def test_an_archive_asks_for_a_choice(folder, name, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{folder}/yaml.zip{name}")


def test_a_name_that_one_table_has_is_enough(folder):
    assert read(f"{folder}/yaml.zip:CR").sum() == 45


@pytest.mark.parametrize("version", ["yoda", "yoda1"])
def test_the_converters_own_yoda_gives_what_its_yaml_does(version):
    samples = Path(CONVERTER.origin).parent / "testsuite" / "testdata"
    listed = yaml.safe_load_all((samples / "yaml_full" / "submission.yaml").read_text("utf-8"))
    files = [each["data_file"] for each in listed if each and "data_file" in each]
    for number, column in (1, 1), (3, 1), (4, 1), (5, 1), (6, 1), (7, 1), (7, 3):
        expected = read(f"{samples}/yaml_full/{files[number - 1]}:{column}")
        found = read(f"{samples}/{version}/full.yoda:d0{number}-x01-y0{column}")
        assert found.axes[0].edges == pytest.approx(expected.axes[0].edges, rel=1e-6)
        assert found.values(flow=True) == pytest.approx(expected.values(flow=True), rel=1e-6)


def yoda(kind, *lines):
    return "\n".join([f"BEGIN YODA_{kind} /REF/A/h", "---", *lines, f"END YODA_{kind}", ""])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (yoda("ESTIMATE1D_V3", "Edges(A1): [0, 1, 2]", "7", "5", "3", "nan"), [7, 5, 3, 0]),
        (
            yoda("BINNEDESTIMATE<S>_V3", 'Edges(A1): ["0 - 1", "1 - 2", "> 2"]', "nan", *"539"),
            [0, 5, 3, 9],
        ),
        (
            yoda(
                "BINNEDESTIMATE<D,S>_V3",
                "Edges(A1): [0, 1, 2]",
                'Edges(A2): ["SR"]',
                *["nan"] * 5,
                *["5", "3", "nan"],
            ),
            [0, 5, 3, 0],
        ),
        (
            yoda("SCATTER2D_V2", "0.3333333 0.3333333 0.6666666 5 1 1", "1.5 0.5 0.5 3 1 1"),
            [0, 5, 3, 0],
        ),
        (
            yoda("SCATTER3D_V2", ".5 .5 .5 1 .5 .5 5 0 0", "1.5 .5 .5 2 .5 .5 3 0 0"),
            [0, 5, 3, 0],
        ),
    ],
)
def test_yoda_with_open_bins_or_a_second_variable(saved, text, values):
    spectrum = read(saved(text, "download"))
    assert spectrum.axes[0].edges.tolist() == [0, 1, 2]
    assert spectrum.values(flow=True).tolist() == values


@pytest.mark.parametrize(
    ("row", "warning"),
    [("3 1.5 1 1.234568e+07 0 0", "rounds to seven digits"), ("2 .5 .5 3 0 0", "only number")],
)
def test_what_yoda_loses_is_pointed_out(saved, row, warning):
    spectrum = read(saved(yoda("SCATTER2D_V2", "1 .5 .5 5 0 0", row), "f.yoda"))
    assert warning in spectrum.metadata["warnings"][0]


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("f.json", '{"headers": [', "not valid JSON"),
        ("f.json", "[1]", "not a HEPData table"),
        ("f.json", '{"data_tables": [{"name": "Table 1"}]}', "Table 1"),
        ("f.json", as_on_the_site(TABLES["plain"]).replace('"group": 1', '"group": 2'), "Row 1"),
        ("f.yoda", yoda("SCATTER2D_V2", "1 .5 .5 5 0 0")[:-25], "truncated"),
        ("f.yoda", yoda("ESTIMATE1D_V3", "Edges(A1): [0, 1, 2]", "5", "3"), "does not fit"),
        ("f.yoda", yoda("PROFILE1D_V3"), "is a PROFILE1D"),
    ],
    ids=range(7),
)
def test_what_is_no_table_is_refused_with_the_cause(saved, file, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text, file))
