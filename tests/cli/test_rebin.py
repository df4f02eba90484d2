from pathlib import Path

import hist
import numpy as np
import pytest
import uproot
from twins import search

import bumphunt

EDGES = [110, 114, 120, 127, 135, 145, 158, 175, 196]
FINE = np.arange(100.0, 201)
MEAN = 900 * np.exp(-np.arange(100) / 30)
COUNTS = np.random.default_rng(1).poisson(MEAN).astype(float)
FIT = "--fit exponential --toys 0 --seed 1"


def merged(values):
    return np.histogram(FINE[:-1] + 0.5, EDGES, weights=values)


@pytest.fixture
def files(shell):  # noqa: ARG001
    with uproot.recreate("fine.root") as file:
        file["h"], file["b"], file["coarse"] = (COUNTS, FINE), (MEAN, FINE), merged(COUNTS)
    Path("edges.txt").write_text("".join(f"{edge}\n" for edge in EDGES))


pytestmark = pytest.mark.usefixtures("files")


@pytest.mark.parametrize("edges", ["edges.txt", "fine.root:coarse", ",".join(map(str, EDGES))])
def test_rebinning_to_edges_is_the_search_of_the_coarse_histogram(shell, edges):
    ours = shell.json(f"search fine.root:h --rebin {edges} {FIT}")
    theirs = shell.json(f"search fine.root:coarse {FIT}")
    assert (ours["local"], ours["fit"], ours["warnings"]) == (theirs["local"], theirs["fit"], [])
    assert ours["settings"]["rebin"] == EDGES


@pytest.mark.parametrize("edges", ['"edges.txt"', str(EDGES)])
def test_an_analysis_file_takes_edges(shell, edges):
    Path("a.toml").write_text(f'data = "fine.root:h"\nfit = "exponential"\nrebin = {edges}')
    assert shell.json("run a.toml --toys 0")["settings"]["rebin"] == EDGES


@pytest.mark.parametrize(
    "edges", [EDGES, np.array(EDGES), Path("edges.txt"), hist.axis.Variable(EDGES)]
)
def test_python_takes_edges_and_merges_the_background_too(edges):
    expected = search(merged(COUNTS), merged(MEAN)).to_dict()["local"]
    channel = bumphunt.Channel("fine.root:h", "fine.root:b", rebin=edges)
    for result in search("fine.root:h", "fine.root:b", rebin=edges), search(channel):
        assert result.to_dict()["local"] == pytest.approx(expected)


def test_a_study_takes_edges(shell):
    line = "locate --background fine.root:b --rebin edges.txt --trials 10 --seed 1"
    assert shell.json(line)["settings"]["rebin"] == EDGES


def test_edges_beyond_the_axis_are_left_out_with_a_warning(shell):
    record = shell.json(f"search fine.root:h --rebin 15:0:300 {FIT}")
    assert record["range"] == [100, 200]
    assert "Those from 100 to 200 are used" in record["warnings"][0]


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ("100,110.5,120,200", "110.5 of `--rebin` falls inside a bin"),
        ("4:0:4", "axis's units"),
        ("2.5", "whole number"),
        ("two", "no file `two`"),
    ],
)
def test_edges_that_cannot_be_had_are_refused(shell, edges, cause):
    assert cause in shell.refusal(f"search fine.root:h --rebin {edges} {FIT}")


def test_bins_on_a_histogram_get_a_warning_that_names_rebin(shell):
    assert "`--rebin`" in shell(f"search fine.root:h --bins edges.txt {FIT}").stderr
    assert "--rebin" in shell.json(f"search fine.root:h --bins edges.txt {FIT}")["warnings"][0]
    assert "--rebin" in shell("locate --background fine.root:b --bins edges.txt --trials 10").stderr
    assert "--rebin" in bumphunt.read("fine.root:h", bins=EDGES).metadata["warnings"][0]


def test_bins_that_serve_the_data_get_none(shell):
    line = "search fine.root:coarse --bins edges.txt --background fine.root:b --toys 0"
    assert "rebin" not in shell(line).stderr
