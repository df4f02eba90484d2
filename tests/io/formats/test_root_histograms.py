"""Graphs, buffers, meaningless errors, and the histograms of HEPData's ROOT export."""

import hist
import numpy as np
import pytest
import uproot
from uproot.writing.identify import to_TAxis, to_TH1x, to_TH2x

from bumphunt import InputError, read
from bumphunt.io import root_models
from bumphunt.spectrum.histogram import as_spectrum

COUNTS = [500, 400, 330, 250, 200]
EDGES = np.arange(100.0, 151, 10)


def write(tmp_path, **objects):
    with uproot.recreate(tmp_path / "f.root") as file:
        file.update(objects)
    return tmp_path / "f.root"


def graph(x, y, left, right, below=0.0, above=0.0):
    """A TGraphAsymmErrors, which uproot reads but does not write."""
    points = root_models.graph("", ["m", "Events"], np.array(x, float), np.array(y, float))
    errors = [root_models._doubles(np.zeros(len(x)) + e) for e in (left, right, below, above)]
    return root_models._Streamed(
        "TGraphAsymmErrors",
        lambda name: root_models._versioned(3, points.serialize(name), *errors),
        uproot.models.TGraph.Model_TGraphAsymmErrors_v3.class_rawstreamers,
    )


def test_a_graph_has_the_bins_that_its_errors_span(tmp_path):
    spectrum = read(write(tmp_path, g=graph([0.4, 0.15], [4, 9], [0.2, 0.05], [0.3, 0.05])))
    assert spectrum.axes[0].edges.tolist() == [0.1, 0.2, 0.7]
    assert (spectrum.values().tolist(), spectrum.axes[0].label) == ([9, 4], "m")


@pytest.mark.parametrize(
    ("below", "above", "variances"),
    [([3, 2], [3, 2], None), ([2.9, 1.9], [4.1, 3.2], None), ([1, 5], [1, 5], [1, 25])],
)
def test_a_graph_is_weighted_only_if_its_errors_say_so(tmp_path, below, above, variances):
    path = write(tmp_path, g=graph([1, 3], [9, 4], 1, 1, np.array(below), np.array(above)))
    stated = as_spectrum(read(path), "data").variances
    assert (None if stated is None else stated.tolist()) == variances


@pytest.mark.parametrize(("half", "cause"), [(0, "no errors in x"), (0.5, "gap"), (2, "overlap")])
def test_a_graph_whose_errors_are_no_bins_is_refused(tmp_path, half, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, g=graph([1, 3], [9, 4], half, half)))


def filled_once(x, y):
    return hist.Hist(hist.axis.Variable(EDGES), storage=hist.storage.Weight()).fill(x, weight=y)


def exported(x, y):
    """The histogram that HEPData makes of rows at `x`."""
    model = uproot.to_writable(filled_once(x, y))
    model._bases[0]._members["fEntries"] = float(len(x))
    return model


def test_a_row_whose_value_is_its_high_edge_stays_in_its_bin(tmp_path):
    shifted = exported(EDGES[1:], COUNTS)
    path = write(tmp_path, Hist1D_y1=shifted, Graph1D_y1=graph(EDGES[1:], COUNTS, 10, 0))
    assert read(path).values(flow=True).tolist() == [0, *COUNTS, 0]
    with pytest.raises(InputError, match="wrong bins"):
        read(write(tmp_path, Hist1D_y1=shifted))


def test_the_open_bins_of_an_export_are_underflow_and_overflow(tmp_path):
    y, half = [9, *COUNTS, 77], np.array([0, 5, 5, 5, 5, 5, 0])
    histogram = exported([-np.inf, *EDGES[1:] - 5, np.inf], y)
    twin = graph([100, *EDGES[1:] - 5, 150], y, half, half)
    path = write(tmp_path, Hist1D_y1=histogram, Graph1D_y1=twin)
    for name in "Hist1D_y1", "Graph1D_y1":
        assert read(f"{path}:{name}").values(flow=True).tolist() == y


@pytest.mark.parametrize("name", ["valhigh", "overflow"])
def test_a_reported_export_is_read(faults, name):
    assert read(faults / "hepdata" / f"{name}.root").values().tolist() == COUNTS


def test_errors_that_equal_the_counts_are_dropped_with_a_warning(tmp_path):
    path = write(tmp_path, h=filled_once(EDGES[:-1], COUNTS).fill([200, 300]))
    with uproot.open(path) as file:
        for histogram in read(path), file["h"]:
            spectrum = as_spectrum(histogram, "data")
            assert (spectrum.values.tolist(), spectrum.variances) == (COUNTS, None)
            assert ["equal its contents" in warning for warning in spectrum.warnings] == [True]


def buffered(entries, low=0.2, high=6.2, sign=1):
    """An empty histogram with these rows of a weight and one or two values in its buffer."""
    dimensions = len(entries[0]) - 1
    axes = [to_TAxis(name, "", 60, low, high) for name in ("xaxis", "yaxis")[:dimensions]]
    buffer = np.array([sign * len(entries), *np.ravel(entries), 9, 9, 9], dtype=">f8")
    make, sums = (to_TH1x, [0] * 5) if dimensions == 1 else (to_TH2x, [0] * 8)
    empty = np.zeros(62**dimensions)
    return make("h", "", empty, *sums, None, *axes, fBufferSize=len(buffer), fBuffer=buffer)


@pytest.mark.parametrize("weight", [1, 2.5])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_entries_in_the_buffer_are_counted(tmp_path, dimensions, weight):
    values = np.random.default_rng(3).uniform(0, 7, (300, dimensions))
    path = write(tmp_path, h=buffered(np.column_stack([np.full(300, weight), values])))
    edges = [-1, *np.linspace(0.2, 6.2, 61), 8]
    counts = np.histogramdd(values, [edges] * dimensions)[0]
    np.testing.assert_equal(read(path).values(flow=True), weight * counts)
    np.testing.assert_equal(read(path).variances(flow=True), weight**2 * counts)
    with uproot.open(path) as file:
        spectrum = as_spectrum(file["h"], "data")
    np.testing.assert_equal(spectrum.values, read(path).values())
    assert spectrum.values.sum() + sum(spectrum.events.values()) == 300 * weight


def test_a_buffer_is_binned_as_values_are_and_only_once(tmp_path):
    assert read(write(tmp_path, h=buffered([[1, 2.0]]))).values()[18] == 1
    assert read(write(tmp_path, h=buffered([[1, 2.0]], sign=-1))).sum() == 0
    with pytest.raises(InputError, match="yet to choose its bins"):
        read(write(tmp_path, h=buffered([[1, 2.0]], 0.0, 0.0)))


@pytest.mark.root
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_buffer_gives_what_root_finds_in_it(root, tmp_path):
    histogram = root.TH1D("buffered", "", 10, 0, 1)
    histogram.SetBuffer(1000)
    for value in np.random.default_rng(4).uniform(-0.1, 1.1, 200):
        histogram.Fill(value, 2)
    with root.TFile(str(tmp_path / "f.root"), "RECREATE") as file:
        file.WriteObject(histogram, "h")
    with uproot.open(tmp_path / "f.root") as file:
        assert file["h"].values().sum() == 0
    found = [as_spectrum(given, "data") for given in (histogram, read(tmp_path / "f.root"))]
    for spectrum in found:
        assert spectrum.values.tolist() == [histogram.GetBinContent(n) for n in range(1, 11)]
        assert spectrum.variances.tolist() == (2 * spectrum.values).tolist()


def test_a_reported_buffer_is_read(faults):
    assert read(faults / "buffered.root").sum(flow=True) == 5000
    with uproot.open(faults / "buffered.root") as file:
        spectrum = as_spectrum(file["h"], "data")
    assert spectrum.values.sum() + sum(spectrum.events.values()) == 5000
