"""Real ROOT opens every object that is written, says nothing, and finds what uproot does."""

import json
import warnings

import hist
import numpy as np
import pytest
import uproot
from stored.limit_specimens import LIMITS, limits_specimen
from stored.specimens import NARROW, SEARCHES, picture, quietly, specimen, spectrum

import bumphunt
from bumphunt.io.histograms import write_histogram

pytestmark = pytest.mark.root


@pytest.fixture
def root(capfd):
    with warnings.catch_warnings(action="ignore"):
        library = pytest.importorskip("ROOT")
        library.gROOT.SetBatch(True)
    capfd.readouterr()
    yield library
    assert capfd.readouterr().err == ""


def compare_histogram(theirs, ours):
    cells = range(theirs.GetNcells())
    assert [theirs.GetBinContent(i) for i in cells] == ours.values(flow=True).T.ravel().tolist()
    errors = [theirs.GetBinError(i) for i in cells]
    np.testing.assert_allclose(errors, ours.errors(flow=True).T.ravel())
    for axis, own in zip((theirs.GetXaxis(), theirs.GetYaxis()), ours.axes, strict=False):
        assert list(axis.GetXbins()) == own.edges().tolist()
        assert axis.GetTitle() == own.member("fTitle")
    stored = [theirs.GetMean(1), theirs.GetStdDev(1), theirs.GetMean(2)]
    theirs.ResetStats()
    if (ours.values() >= 0).all():
        assert stored == pytest.approx([theirs.GetMean(1), theirs.GetStdDev(1), theirs.GetMean(2)])


def compare_graph(theirs, ours):
    points = range(theirs.GetN())
    assert [theirs.GetPointX(i) for i in points] == ours.member("fX").tolist()
    assert [theirs.GetPointY(i) for i in points] == ours.member("fY").tolist()
    if ours.has_member("fEX"):
        assert [theirs.GetErrorX(i) for i in points] == ours.member("fEX").tolist()
        assert not any(theirs.GetErrorY(i) for i in points)


def compare_band(theirs, ours):
    compare_graph(theirs, ours)
    points = range(theirs.GetN())
    assert [theirs.GetErrorYlow(i) for i in points] == ours.member("fEYlow").tolist()
    assert [theirs.GetErrorYhigh(i) for i in points] == ours.member("fEYhigh").tolist()
    assert theirs.GetFillColor() in (417, 800)


def compare_tree(theirs, ours):
    assert theirs.GetEntries() == ours.num_entries
    for name, values in ours.arrays(library="np").items():
        np.testing.assert_equal([getattr(entry, name) for entry in theirs], values.tolist())


def compare_image(theirs, _ours):
    assert (theirs.GetWidth(), theirs.GetHeight()) == (6, 4)
    pixels = theirs.GetArgbArray()
    assert (pixels[0], pixels[23]) == (0xFFFF0000, 0xFFFFFFFF)


def compare_text(theirs, ours):
    assert str(theirs.GetString()) == ours


def compare_vector(theirs, ours):
    assert [theirs[i] for i in range(theirs.GetNrows())] == ours.member("fElements").tolist()


COMPARE = {
    "TH1D": compare_histogram,
    "TH2D": compare_histogram,
    "TGraph": compare_graph,
    "TGraphErrors": compare_graph,
    "TGraphAsymmErrors": compare_band,
    "TTree": compare_tree,
    "TASImage": compare_image,
    "TObjString": compare_text,
    "TVectorT<double>": compare_vector,
}


def compare_all(root, path):
    """Return how many objects there were."""
    with root.TFile(str(path)) as theirs, uproot.open(path) as ours:
        kinds = {k: v for k, v in ours.classnames(cycle=False).items() if v != "TDirectory"}
        for name, kind in kinds.items():
            stored = theirs.Get(name)
            assert stored.ClassName() == kind
            COMPARE[kind](stored, ours[name])
    return len(kinds)


@pytest.mark.parametrize("name", SEARCHES)
def test_root_reads_a_result(root, tmp_path, name):
    path = tmp_path / "result.root"
    specimen(name).write(path, figures={"spectrum": picture()})
    assert compare_all(root, path) >= 9
    with root.TFile(str(path)) as file:
        assert json.loads(str(file.Get("result").GetString())) == specimen(name).to_dict()


@pytest.mark.parametrize("name", LIMITS)
def test_root_reads_limits(root, tmp_path, name):
    limits_specimen(name).write(tmp_path / "limits.root", figures={"limits": picture()})
    assert compare_all(root, tmp_path / "limits.root") >= 9


def test_root_reads_an_export(root, tmp_path):
    fit = bumphunt.Fit("dijet4", sqrt_s=13_000)
    result = quietly(spectrum("data"), fit, test=[NARROW, "chi2", "logl"])
    with pytest.warns(bumphunt.BumpHuntWarning, match="upper limit"):
        bumphunt.export(result, tmp_path / "out.root", format="searchphase")
    assert compare_all(root, tmp_path / "out.root") == 22


def test_a_histogram_joins_a_file_that_root_wrote_and_can_still_update(root, tmp_path):
    path = tmp_path / "out.root"
    with root.TFile(str(path), "RECREATE") as file:
        root.TF1("line", "2 * x").Write()
        root.TH1F("data", "", 1, 0, 1).Write()
        file.mkdir("sub").cd()
        ntuple = root.TNtuple("events", "", "x")
        ntuple.Fill(3.0)
        ntuple.Write()
    axis = hist.axis.Regular(2, 0, 2, label="m_{µµ}")
    histogram = hist.Hist(axis, storage=hist.storage.Weight(), label="Zähler")
    histogram.fill([-1, 0.5, 1.5], weight=[1, 2, 3])
    for name in "data", "sub/more":
        write_histogram(histogram, f"{path}:{name}")
    with root.TFile(str(path), "UPDATE"):
        root.TNamed("later", "text").Write()
    with root.TFile(str(path)) as file, uproot.open(path) as ours:
        assert file.Get("line").Eval(2) == 4
        assert [entry.x for entry in file.Get("sub/events")] == [3]
        assert file.Get("later").GetTitle() == "text"
        for name in "data", "sub/more":
            assert (file.Get(name).GetTitle(), file.Get(name).GetBinError(2)) == ("Zähler", 3)
            compare_histogram(file.Get(name), ours[name])
