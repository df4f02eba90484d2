from pathlib import Path

import boost_histogram as bh
import hist
import numpy as np
import pytest

from bumphunt.errors import InputError
from bumphunt.io.axes import axis
from bumphunt.io.sources import split


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("f.root", None),
        ("f.root", "dir/name"),
        ("run*.root", "Events"),
        ("run*", "Events"),
        ("DAOD.pool.root.1", "CollectionTree/AnalysisJetsAuxDyn:pt"),
        ("2024-01-01T10:30/f.root", None),
        ("v1.old:new/f.root", "h"),
        ("table.csv", "RE: P P --> X"),
        (r"C:\data\f.root", "h"),
        ("https://example.org:8443/f.root", None),
        ("https://example.org:8443/f.root", "tree/a:b"),
        ("https://example.org/f.root?token=ab:cd", "Events"),
        ("https://example.org/f.csv?until=2030-01-01T00:00:00Z&sig=a%2Fb", None),
        ("https://example.org/f.csv?until=2030-01-01T00:00:00Z&sig=a%2Fb", "data"),
        ("root://user@example.org:1094//store/f.root", "Events"),
        ("http://[::1]:8000/download", "h"),
    ],
)
def test_the_right_colon_parts_file_and_name(path, name):
    assert split(f"{path}:{name}" if name else path) == (path, name)


def test_what_exists_decides_the_colon(tmp_path):
    folder = tmp_path / "a.root:b"
    folder.mkdir()
    (folder / "c:d").touch()
    assert split(folder / "c:d") == (f"{folder}/c:d", None)
    assert split(f"{folder}/c:d:e.root:f") == (f"{folder}/c:d", "e.root:f")
    assert split(f"{folder}/new.root:h") == (f"{folder}/new.root", "h")


def test_the_home_folder_is_expanded():
    assert split("~/f.root:h") == (f"{Path.home()}/f.root", "h")


@pytest.mark.parametrize(
    "source", ["", " ", ":h", "a\0b", "\ud800", "x" * 10_000, b"f.root", 3, None]
)
def test_what_names_no_file_is_refused(source):
    with pytest.raises(InputError):
        split(source)


@pytest.mark.parametrize(
    "bins",
    [
        "2:-1:3",
        " 2 : -1.0 : 3e0 ",
        "-1,1,3",
        "-1, 1, 3",
        [-1, 1, 3],
        np.array([-1, 1, 3]),
        range(-1, 4, 2),
        bh.axis.Regular(2, -1, 3, underflow=False, overflow=False),
        hist.axis.Variable([-1, 1, 3], growth=True),
        hist.Hist.new.Reg(2, -1, 3).Double(),
    ],
    ids=repr,
)
def test_every_spelling_gives_the_same_edges_and_flow_bins(bins):
    found = axis(bins)
    assert found.edges.tolist() == [-1, 1, 3]
    assert (found.traits.underflow, found.traits.overflow, found.traits.growth) == (
        True,
        True,
        False,
    )


def test_even_bins_have_their_true_edges():
    assert axis("100:0:100").edges.tolist() == list(range(101))


def test_an_axis_keeps_its_label_and_its_transformed_edges():
    given = hist.axis.Regular(2, 1, 100, transform=hist.axis.transform.log, label="m [GeV]")
    assert axis(given).edges == pytest.approx([1, 10, 100])
    assert axis(given).label == "m [GeV]"


@pytest.mark.parametrize(
    ("bins", "cause"),
    [
        ("", "empty"),
        ("60", "N:LOW:HIGH"),
        ("60:0", "N:LOW:HIGH"),
        ("60:0:twenty", "N:LOW:HIGH"),
        ("60,0,20", "Is `60:0:20` meant"),
        ("0:0:1", "whole number"),
        ("2.5:0:1", "whole number"),
        ("1000001:0:1", "1,000,000"),
        ("5:3:3", "must increase"),
        ("20:120:100", "number of bins first"),
        ("5:0:inf", "finite"),
        ("1000:1:1.00000000000001", "must increase"),
        ("1,2,2,3", "2 follows 2"),
        ("1,nan", "finite"),
        ("absent.root:h", "no file `absent.root`"),
        (60, "two or more"),
        ([1], "two or more"),
        ({1, 2}, "two or more"),
        ([[1, 2], [3, 4]], "two or more"),
        (hist.axis.StrCategory(["a"]), "categories"),
        (hist.Hist.new.Reg(1, 0, 1).Reg(1, 0, 1).Double(), "2 axes"),
    ],
    ids=lambda given: given if isinstance(given, str) else type(given).__name__,
)
def test_impossible_bins_are_refused_with_the_cause(bins, cause):
    with pytest.raises(InputError, match=cause):
        axis(bins)


def test_a_source_gives_the_edges_that_its_columns_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("2018").write_text("low,high,data,background\n1,2,5,4.5\n2,4,3,2.5\n")
    assert axis("2018").edges.tolist() == axis("2018:data").edges.tolist() == [1, 2, 4]
    Path("edges.txt").write_text("1\n2\n4.5\n")
    assert axis(Path("edges.txt")).edges.tolist() == [1, 2, 4.5]


def test_a_source_with_several_binnings_must_be_named(reference):
    path = reference / "spectra" / "root_histograms.root"
    assert axis(f"{path}:two").edges.tolist() == list(range(-10, 11, 2))
    with pytest.raises(InputError, match="3 histograms"):
        axis(path)
