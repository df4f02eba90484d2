"""Branches that only ROOT can write: lists of leaves, and vectors that are stored whole."""

import warnings

import numpy as np
import pytest

from bumphunt import InputError, fill
from bumphunt.io.reading import contents

WRITER = """
void write_odd_branches(const char* path) {
    TFile file(path, "RECREATE");
    TTree tree("t", "");
    struct { float x, y; unsigned n; float v[3]; } s;
    struct { int k; float w[3]; } counted;
    struct { double a; float m[2][2]; bool b; } grid;
    struct { float z; char text[8]; } labelled;
    double d; int n; float values[6];
    TLorentzVector one;
    TClonesArray many("TLorentzVector");
    ROOT::Math::PxPyPzEVector split;
    std::vector<ROOT::Math::XYZTVector> unreadable;
    tree.Branch("s", &s, "x/F:y:n/i:v[3]/F", 900);
    tree.Branch("counted", &counted, "k/I:w[k]/F", 700);
    tree.Branch("grid", &grid, "a/D:m[2][2]/F:b/O");
    tree.Branch("labelled", &labelled, "z/F:text/C");
    tree.Branch("branch", &d, "leaf/D");
    tree.Branch("count", &n, "size/I");
    tree.Branch("list[size]", values, "list[size]/F");
    tree.Branch("pair", values, "first[size]/F:second[size]/F");
    tree.Branch("one", &one);
    tree.Branch("many", &many);
    tree.Branch("split", &split);
    tree.Branch("unreadable", &unreadable, 32000, 0);
    for (int i = 0; i < 400; ++i) {
        d = i; n = i % 4;
        s = {1.f * i, 2.f * i, 4000000000u, {1, 2, 1.f * i}};
        counted = {n, {1.f * i, 7, 8}};
        grid = {1. * i, {{1, 2}, {1.f * i, 4}}, n == 1};
        labelled = {1.f * i, "ab"};
        for (int j = 0; j < 6; ++j) values[j] = i + 10 * (j % 3);
        one.SetXYZM(10, 20, 30, i + 0.5);
        split.SetPxPyPzE(one.X(), one.Y(), one.Z(), one.E());
        unreadable.assign(n, split);
        many.Clear();
        for (int j = 0; j < n; ++j) new (many[j]) TLorentzVector(one);
        tree.Fill();
    }
    tree.Write();
    tree.ResetBranchAddresses();
}
"""


@pytest.fixture(scope="module")
def path(root, tmp_path_factory):
    path = tmp_path_factory.mktemp("odd") / "f.root"
    assert root.gInterpreter.Declare(WRITER)
    with warnings.catch_warnings(action="ignore"):  # that a TLorentzVector cannot be split
        root.write_odd_branches(str(path))
    return path


LEAVES = [
    *["s.x", "s.y", "s.n / 1e8", "s.v", "s.v[2]", "counted.w", "counted.k", "grid.m[1][0]"],
    *["grid.b", "labelled.z", "branch", "leaf", "branch.leaf", "size", "list", "pair.first"],
    "pair.second",
]
MASSES = {"mass(one)": "one.M()", "mass(many)": "many.M()", "mass(split)": "one.M()"}


@pytest.mark.root
@pytest.mark.parametrize("expr", [*LEAVES, *MASSES])
def test_a_branch_gives_what_root_draws(root, path, expr):
    file = root.TFile(str(path))
    tree = file["t"]
    count = tree.Draw(MASSES.get(expr, expr), "", "goff")
    drawn = [tree.GetV1()[n] for n in range(count)]
    file.Close()
    assert count >= 400
    expected = np.histogram(drawn, 800, (0, 800))[0]
    assert fill(path, expr, bins="800:0:800").values().tolist() == expected.tolist()


@pytest.mark.root
def test_what_uproot_cannot_read_is_not_called_damaged(path):
    with pytest.raises(InputError, match="in a form that uproot cannot read"):
        fill(path, "mass(unreadable)", bins="1:0:1")
    with pytest.raises(InputError, match="does not hold numbers"):
        fill(path, "labelled.text", bins="1:0:1")
    assert f"{path}:t/counted.w" in [item.source for item in contents(path)]


def test_a_reported_vector_of_lorentz_vectors_is_read(faults):
    filled = fill(faults / "lorentz.root", "mass(mu[0], mu[1])", bins="1:90.499:90.501")
    assert filled.values().tolist() == [100]


def test_a_reported_list_of_leaves_is_read(faults):
    assert fill(faults / "leaf_list.root", "s.x", bins="100:0:100").values().tolist() == [1] * 100


def test_a_reported_weight_of_zero_is_applied(faults):
    filled = fill(f"{faults}/zero_weight.root:t/x", bins="1:0:100")
    assert filled.values(flow=True).sum() == 0
    assert "weight of 0" in filled.metadata["warnings"][0]


def test_a_leaf_is_found_by_its_own_name(tmp_path, write):
    path = write(tmp_path / "f.root", {"branch": np.arange(5.0)})
    # The branch comes first in the tree's header, which uproot leaves unpacked, and then its leaf.
    before, _, after = path.read_bytes().partition(b"\x06branch\x06branch")
    path.write_bytes(before + b"\x06needle\x06needle" + after)
    for expr in "branch", "needle", "branch.needle":
        assert fill(path, expr, bins="5:0:5").values().tolist() == [1] * 5
