"""Expressions, cuts and weights against TTree::Draw, and files that only ROOT can write."""

from itertools import pairwise

import awkward as ak
import numpy as np
import pytest

from bumphunt.expressions.functions import FUNCTIONS
from bumphunt.io.ntuples.filling import fill

pytestmark = pytest.mark.root

EXPRESSIONS = [
    *["met", "Jet_pt", "Jet_pt[]", "Jet_pt[0]", "Jet_pt[3]", "Jet_pt[0] - Jet_pt[1]", "nJet - 3"],
    *["Jet_pt / Jet_pt[0]", "Jet_pt + Jet_eta", "Jet_pt - Muon_pt[1]", "Jet_pt * met"],
    *["nJet^2", "-met^2", "met**0.5", "2^-nJet", "nJet / 2", "met / 2 * 3", "w - -met", "pi * w"],
    *["event % 7", "met % 7", "2 * event % 7", "Jet_id & 2", "Jet_id | 4", "Jet_id << 1"],
    *["(Jet_id & 6) == 6", "!trigger", "!nJet + 1", "!nJet == 1", "0x10 + 1e1 * w"],
    *["trigger || w < 0 && met > 50", "trigger && Jet_pt[1] > 50", "trigger || Muon_pt[0] > 9"],
    *["trigger ? met : w", "w > 1 ? Jet_pt[1] : -1", "Jet_eta > 0 ? Jet_pt : 0"],
    *["Sum$(Jet_pt)", "Sum$(Jet_pt > 50)", "Sum$(Jet_pt * (abs(Jet_eta) < 2))", "Sum$(met)"],
    *["Sum$(Jet_pt[2])", "Sum$(Jet_pt * met)", "Jet_pt / Sum$(Jet_pt)", "Max$(Jet_eta)"],
    *["Min$(Jet_eta)", "Max$(Jet_pt[2])", "Sum$(Jet_pt > Max$(Muon_pt))", "Length$(Jet_pt)"],
    *["Length$(Jet_pt > 50)", "Length$(Jet_pt[2])", "Length$(met)", "Length$(Jet_pt * met)"],
    *["MaxIf$(Jet_pt, Jet_eta > 0)", "MinIf$(Jet_pt, Jet_eta > 0)", "Alt$(Jet_pt[2], -1)"],
    *["Alt$(Jet_pt[2], met)", "Alt$(Muon_pt, 0) + Jet_pt", "Alt$(Jet_pt, 0)", "Entry$"],
    *["Alt$(Jet_pt[0] + Muon_pt[0], 9)", "Iteration$ * Jet_pt", "Jet_pt[event % 3]"],
    *["Jet_pt[Jet_id]", "TMath::Gaus(w, 1, 2)", "TMath::Gaus(w, 1, 2, 1)", "round(nJet / 2)"],
    *["TMath::Nint(nJet / 2)", "sign(nJet - 2)", "TVector2::Phi_mpi_pi(met)", "TMath::Log(w)"],
]
SELECTIONS = [
    ("Jet_pt", "Jet_pt > 50", None),
    ("Jet_pt", "trigger", "w"),
    ("Jet_pt", "Iteration$ < 2", None),
    ("Jet_pt", "Alt$(Muon_pt, -1) > 20", None),
    ("Jet_pt", "(Jet_id >> 1) == 2", None),
    ("Jet_pt", "Muon_pt[0] > 20", "Jet_eta"),
    ("Jet_pt[0]", "Jet_eta > 0", None),
    ("Jet_pt[1]", "Jet_pt[0] > 50 && !(TMath::Abs(Jet_eta[1]) > 2.4)", "w"),
    ("met", "Jet_pt[2] > 30 || trigger", None),
    ("met", "Jet_id & 4", None),
    ("met", "w * (nJet > 2)", None),
    ("met", "nJet > 1", "Muon_pt[0]"),
    ("Alt$(Muon_pt, -1)", "Jet_pt > 50", None),
    ("Sum$(Jet_pt)", "Sum$(Jet_pt > 30) >= 2", "w^2"),
]


def in_domain(name, count):
    first = "(1 + met)" if name.lower().endswith("acosh") else "(1 / (1.5 + met / 50))"
    return f"w + {name}({', '.join([first, 'w'][:count])})"


@pytest.fixture(scope="module")
def path(tmp_path_factory, write, events):
    return write(tmp_path_factory.mktemp("draw") / "events.root", events)


def assert_as_drawn(root, path, expr, cut=None, weight=None):
    """Fill with an edge between any two of the values that ROOT finds, and compare every bin."""
    file = root.TFile(str(path))
    tree = file["Events"]
    count = tree.Draw(expr, "*".join(f"({part})" for part in (cut, weight) if part), "goff")
    assert count > 0
    values, weights = (np.array([x[n] for n in range(count)]) for x in (tree.GetV1(), tree.GetW()))
    file.Close()
    values, weights, nans = values[~np.isnan(values)], weights[~np.isnan(values)], np.isnan(values)
    distinct = np.unique(values)
    margins = 1e-11 * np.maximum(np.abs(distinct), 1)
    edges = np.unique([distinct - margins, distinct + margins])
    edges = [edges[0], *(b for a, b in pairwise(edges) if b - a > 1e-11 * max(abs(b), 1))]
    edges = [edge for edge in edges if np.abs(distinct - edge).min() > 1e-12 * max(abs(edge), 1)]
    expected = np.bincount(np.searchsorted(edges, values), weights, len(edges) + 1)
    filled = fill(f"{path}:Events", expr, cut=cut, weight=weight, bins=edges)
    assert filled.values(flow=True) == pytest.approx(expected, abs=1e-9)
    assert filled.metadata["events"]["nan"] == nans.sum()


@pytest.mark.parametrize("expr", EXPRESSIONS)
def test_an_expression_gives_what_root_draws(root, path, expr):
    assert_as_drawn(root, path, expr)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_what_root_draws(root, path, name):
    assert_as_drawn(root, path, in_domain(name, FUNCTIONS[name].least))


@pytest.mark.parametrize(("expr", "cut", "weight"), SELECTIONS)
def test_a_cut_and_a_weight_give_what_root_draws(root, path, expr, cut, weight):
    assert_as_drawn(root, path, expr, cut, weight)


@pytest.mark.parametrize(
    ("expr", "cut"),
    [
        ("Jet_pt + Muon_pt", None),
        ("Sum$(Muon_pt + Jet_pt)", None),
        ("Length$(Jet_pt + Muon_pt)", None),
        ("Jet_pt", "Muon_pt > 20"),
    ],
)
def test_a_loop_over_two_collections_ends_with_the_shorter(
    root, tmp_path, write, events, expr, cut
):
    # ROOT 6.40 runs past the end of an array of exactly one element, and gives NaN there.
    sound = events[(events.nJet != 1) & (ak.num(events.Muon_pt) != 1)]
    assert_as_drawn(root, write(tmp_path / "events.root", sound), expr, cut)


WRITER = """
void write_events(const char* path) {
    TFile file(path, "RECREATE");
    TTree tree("Events", "");
    struct { double mass; int run; int lumi; } info;
    float grid[2][3];
    Double32_t packed;
    std::vector<double> pts;
    std::vector<bool> tags;
    std::vector<std::vector<float>> hits;
    tree.Branch("info", &info, "mass/D:run/I:lumi/I", 700);
    tree.Branch("grid", grid, "grid[2][3]/F", 1100);
    tree.Branch("packed", &packed, "packed/d");
    tree.Branch("pts", &pts, 900);
    tree.Branch("tags", &tags);
    tree.Branch("hits", &hits);
    tree.SetWeight(0.5);
    TRandom3 random(1);
    for (int event = 0; event < 700; ++event) {
        info = {random.Exp(100), event / 10, event % 10};
        packed = random.Gaus();
        for (auto& row : grid) for (auto& cell : row) cell = random.Gaus();
        pts.clear(), tags.clear(), hits.clear();
        for (int n = random.Poisson(2); n > 0; --n) {
            pts.push_back(random.Exp(50));
            tags.push_back(random.Rndm() < 0.5);
            hits.push_back({float(random.Rndm()), float(random.Rndm())});
        }
        tree.Fill();
    }
    tree.Write();
}
"""


@pytest.fixture(scope="module")
def written_by_root(root, tmp_path_factory):
    path = tmp_path_factory.mktemp("by_root") / "events.root"
    assert root.gInterpreter.Declare(WRITER)
    root.write_events(str(path))
    return path


@pytest.mark.parametrize(
    "expr",
    [
        *["info.mass", "info.run + lumi", "grid[1]", "grid[][2]", "grid[1][2] * pts", "packed"],
        *["pts[1] + mass", "Sum$(pts * tags)", "hits[1]", "hits[0][1]", "hits[][1] * pts"],
    ],
)
def test_leaf_lists_arrays_vectors_and_the_trees_weight(root, written_by_root, expr):
    assert_as_drawn(root, written_by_root, expr)
