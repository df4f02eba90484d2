from pathlib import Path

import numpy as np
import pytest
import uproot

import bumphunt
from bumphunt.io.ntuples import chunks, entries

MASS, BINS, CUT = "mass(Jet[0], Jet[1])", "20:1100:3100", "Jet_pt[0] > 450"
#: The second needs an element that some events lack, and the third is an array.
SELECTIONS = ["nJet >= 2", "Jet_pt[2] > 60", "Jet_pt > 700"]
FILL = f"e.root:Events --expr '{MASS}' --bins {BINS} --cut '{CUT}'"
EACH = " ".join(f"--selection '{each}'" for each in SELECTIONS[:2])


def alone(selection, **options):
    return bumphunt.fill("e.root:Events", MASS, bins=BINS, cut=f"{CUT} && {selection}", **options)


@pytest.mark.parametrize("weight", [None, "Jet_pt[0] / 1000"])
@pytest.mark.usefixtures("shell")
def test_each_selection_is_what_a_fill_with_its_cut_gives(weight, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_EVENTS", 1)
    filled = bumphunt.fill(
        "e.root:Events", MASS, bins=BINS, cut=CUT, weight=weight, selection=SELECTIONS
    )
    for histogram, selection in zip(filled, SELECTIONS, strict=True):
        expected = alone(selection, weight=weight)
        assert histogram.values() == pytest.approx(expected.values())
        assert histogram.metadata["events"] == expected.metadata["events"]
    assert len({each.values().sum() for each in filled}) == 3


@pytest.mark.usefixtures("shell")
def test_a_function_selects_as_its_expression_does():
    by_function, by_text = bumphunt.fill(
        "e.root:Events", MASS, bins=BINS, cut=CUT, selection=[lambda e: e.nJet > 2, "nJet > 2"]
    )
    assert by_function.values().any()
    assert np.array_equal(by_function.values(), by_text.values())


def test_a_search_of_selections_reads_once_and_is_that_of_the_nested_histograms(shell, monkeypatch):
    reads, read = [], entries.Program.entries
    monkeypatch.setattr(entries.Program, "entries", lambda *a: reads.append(a[1]) or read(*a))
    options = "--fit dijet3 --sqrt-s 13000 --toys 500 --seed 1"
    found = shell.json(f"search {FILL} {EACH} {options}")
    assert len(reads) == len(set(reads))
    assert [part["name"] for part in found["channels"]] == SELECTIONS[:2]

    shell(f"fill {FILL} {EACH} -o cuts.root:m")
    with uproot.open("cuts.root") as file:
        assert np.array_equal(file["m_2"].values(), alone(SELECTIONS[1]).values())
    declared = shell.json(f"search cuts.root:m_1 cuts.root:m_2 --nested {options}")
    assert (declared["statistic"], declared["global"]) == (found["statistic"], found["global"])


def test_selections_of_a_table_in_an_analysis_file_select_its_background_too(shell):
    rng = np.random.default_rng(1)
    for name, size in ("data", 2000), ("mc", 40_000):
        rows = np.column_stack([rng.exponential(30, size), rng.random(size)])
        np.savetxt(f"{name}.csv", rows, delimiter=",", header="m,score", comments="")
    Path("a.toml").write_text("""
        data = "data.csv"
        background = "mc.csv"
        background_weight = "0.05"
        expr = "m"
        bins = "10:0:100"
        selection = ["score > 0.2", "score > 0.7"]
        name = ["loose", "tight"]
        toys = 100
    """)
    found = shell.json("run a.toml")
    tight = found["channels"][1]
    assert tight["name"] == "tight"
    assert sum(tight["background"]) == pytest.approx(sum(tight["data"]["counts"]), rel=0.2)
    assert len(tight["h0"]["slices"]) == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("s.root:data --selection 'x > 1'", "needs one DATA that is an ntuple"),
        (f"{FILL} e.root:Events {EACH}", "needs one DATA that is an ntuple"),
        (f"{FILL} --selection 'nJet >' --selection 1", "nJet >"),
        (f"{FILL} --selection 'nJet > 99' --selection 1", "In nJet > 99"),
        ("s.root:data --nested", "several spectra"),
    ],
)
def test_bad_selections_are_refused(shell, line, cause):
    assert cause in shell.refusal(f"search {line} --toys 0")
