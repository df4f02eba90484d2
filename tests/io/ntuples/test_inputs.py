import shutil

import numpy as np
import pytest
import uproot

from bumphunt.errors import InputError
from bumphunt.io.ntuples.filling import fill

ALL = [0, 1e9]


@pytest.fixture
def runs(tmp_path, write):
    """Twelve files of ten events, in both formats, in a folder with a colon in its name."""
    folder = tmp_path / "2026:12"
    folder.mkdir()
    for run in range(12):
        kind = "TTree" if run % 2 else "RNTuple"
        write(folder / f"run{run:02}.root", {"m": np.arange(10.0) + 10 * run}, kind)
    return folder


def test_a_pattern_reads_every_file_once(runs):
    filled = fill(runs / "run*.root:Events/m", bins="120:0:120")
    assert filled.values().tolist() == [1] * 120
    assert filled.metadata["warnings"] == []


def test_a_pattern_that_matches_nothing_fails_even_among_others(runs):
    with pytest.raises(InputError, match=r"No file matches `.*rnu\*\.root`"):
        fill([runs / "run*.root", runs / "rnu*.root"], "m", bins=ALL)


def test_a_file_that_is_named_twice_is_read_once(runs):
    (runs / "link.root").symlink_to(runs / "run01.root")
    filled = fill([runs / "run0[01].root:Events", runs / "link.root"], "m", bins=ALL)
    assert filled.sum() == 20
    assert "link.root:Events` is named more than once" in filled.metadata["warnings"][0]


def test_a_copy_of_a_file_is_read_with_a_warning(runs):
    copy = shutil.copy(runs / "run01.root", runs / "copy.root")
    filled = fill([runs / "run01.root", copy], "m", bins=ALL)
    assert filled.sum() == 20
    assert "as a copy would" in filled.metadata["warnings"][0]


@pytest.mark.parametrize("run", ["run10.root", "run11.root"])
@pytest.mark.parametrize("fraction", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_among_many_is_named_and_fails_the_run(runs, run, fraction):
    whole = (runs / run).read_bytes()
    (runs / run).write_bytes(whole[: int(fraction * len(whole))])
    with pytest.raises(InputError, match=run):
        fill(runs / "run1*.root", "m", bins=ALL)


def test_a_damaged_basket_is_named_and_fails_the_run(tmp_path, write):
    path = write(tmp_path / "f.root", {"m": np.arange(500.0)})
    with uproot.open(path) as file:
        start = int(file["Events/m"].member("fBasketSeek")[3])
    with path.open("r+b") as file:
        file.seek(start + 100)
        file.write(bytes(30))
    with pytest.raises(InputError, match=r"f\.root:Events` is damaged"):
        fill(path, "m", bins=ALL)
    with pytest.raises(InputError, match=r"f\.root:Events` is damaged"):
        fill(path, lambda events: events.m, bins=ALL)


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
def test_an_empty_tree_among_many_is_passed_over_with_a_warning(runs, write, kind):
    write(runs / "run01a.root", {"other": np.empty(0)}, kind)
    filled = fill(runs / "run01*.root", "m", bins=ALL)
    assert filled.sum() == 10
    assert "run01a.root:Events` has no events" in filled.metadata["warnings"][0]


def test_a_branch_that_one_file_lacks_is_named_with_that_file(runs, write):
    write(runs / "run12.root", {"mm": [1.0]})
    with pytest.raises(
        InputError, match=r"run12.root:Events` has no branch `m`. Did you mean `mm`"
    ):
        fill(runs / "run1*.root", "m", bins=ALL)


@pytest.fixture
def mixed(tmp_path, write):
    path = write(tmp_path / "f.root", {"m [GeV]": [1.0, 2.0], "a:b": [3.0, 4.0]}, name="dir/tree")
    write(path, {"x": [1.0]}, name="other")
    with uproot.update(path) as file:
        file["spectrum"] = np.histogram([1.0])
    return path


@pytest.mark.parametrize("name", ["dir/tree/m [GeV]", "dir/tree/a:b", "/dir/tree;1/a:b"])
def test_a_source_names_any_branch_in_any_folder(mixed, name):
    assert fill(f"{mixed}:{name}", bins=ALL).sum() == 2


def test_two_trees_of_one_file_are_both_read(mixed):
    filled = fill([f"{mixed}:dir/tree/a:b", f"{mixed}:other/x"], bins=ALL)
    assert filled.sum() == 3
    assert filled.metadata["warnings"] == []


def test_an_expression_overrides_the_sources_branch_with_a_warning(mixed):
    filled = fill(f"{mixed}:other/x", "x + 1", bins=[0, 1.5, 3])
    assert filled.values().tolist() == [0, 1]
    assert "not the branch `x`" in filled.metadata["warnings"][0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", r"holds 2 trees. Choose from `.*:dir/tree`, `.*:other`"),
        (":othre", "no tree `othre`. Did you mean `other`"),
        (":other;7", "no tree `other;7`"),
        (":spectrum", "is a TH1D, not a tree"),
        (":other", "Give an expression"),
        (":other/y", "no branch `y`"),
    ],
)
def test_a_source_that_names_nothing_to_fill_is_refused(mixed, name, cause):
    with pytest.raises(InputError, match=cause):
        fill(f"{mixed}{name}", bins=ALL)


@pytest.mark.parametrize(
    ("sources", "cause"),
    [([], "no sources"), (3, "not int"), (b"f.root", "not bytes"), ("absent.root", "no file")],
)
def test_what_is_no_source_is_refused(sources, cause):
    with pytest.raises(InputError, match=cause):
        fill(sources, "x", bins=ALL)
