import json

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot
from twins import BANFF, BANFF_EDGES, draw, search

import bumphunt
from bumphunt import Fit, InputError

COUNTS, EDGES = DATA = draw(BANFF, BANFF_EDGES, 1)
BACKGROUND = BANFF, BANFF_EDGES


def filled(kind, values, **options):
    histogram = kind(hist.axis.Regular(40, 0, 1, label="m [GeV]"), **options)
    if options:
        return histogram.fill(EDGES[:-1] + 0.01, weight=values)
    histogram.view()[:] = values
    return histogram


@pytest.mark.parametrize("kind", [hist.Hist, bh.Histogram])
def test_data_that_were_weighted_and_keep_no_variances_get_a_warning(kind):
    weighted = kind(hist.axis.Regular(40, 0, 1)).fill(np.repeat(EDGES[:-1] + 0.01, 9), weight=4)
    assert any("keeps no variances" in each for each in search(weighted, BACKGROUND).warnings)
    assert not any("no variances" in each for each in search(DATA, weighted).warnings)


def test_every_kind_of_histogram_gives_the_same_result(tmp_path):
    with uproot.recreate(tmp_path / "h.root") as file:
        file["h"] = filled(hist.Hist, COUNTS)
    with uproot.open(tmp_path / "h.root") as file:
        kinds = [
            filled(hist.Hist, COUNTS),
            filled(bh.Histogram, COUNTS),
            file["h"],
            f"{tmp_path}/h.root:h",
        ]
        for data in [*kinds, tmp_path / "h.root", (COUNTS.tolist(), EDGES.tolist())]:
            result = search(data, BACKGROUND)
            assert (result.statistic, result.warnings) == (search(DATA, BACKGROUND).statistic, ())
        assert search(file["h"], BACKGROUND).data.axes[0].label == "m [GeV]"


@pytest.mark.root
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pyroot_histogram_serves_as_data():
    root = pytest.importorskip("ROOT")
    histogram = root.TH1D("pyroot", ";m [GeV]", 40, 0, 1)
    for i, count in enumerate(COUNTS):
        histogram.SetBinContent(i + 1, count)
    assert search(histogram, BACKGROUND).statistic == search(DATA, BACKGROUND).statistic
    histogram.Scale(3)
    with pytest.raises(InputError, match="not those of counts"):
        search(histogram, BACKGROUND)


def changed(value):
    return np.where(np.arange(40) == 2, value, COUNTS), EDGES


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed(41.7), r"non-integer contents: 41.7 in bin 3 \(0.05 to 0.075\)"),
        (changed(-2), "negative"),
        (changed(np.nan), "not finite"),
        (changed(np.inf), "not finite"),
        (changed(1e300), "too many"),
        ((COUNTS * 1e-9, EDGES), "non-integer"),
        (filled(hist.Hist, COUNTS, storage=hist.storage.Weight()), "not those of counts"),
        ((COUNTS, EDGES[:-1]), "one edge more"),
        ((COUNTS, EDGES[::-1]), "rise"),
        (COUNTS, "not a histogram"),
        (hist.Hist(hist.axis.Regular(4, 0, 1), storage=hist.storage.Mean()), "profile"),
        (hist.Hist(hist.axis.StrCategory(["a", "b"])), "categories"),
        (hist.Hist(*[hist.axis.Regular(2, 0, 1) for _ in range(3)]), "3 axes"),
        ((np.ones((2, 2)), [0, 1, 2], [0, 1, 2]), "2-dimensional"),
    ],
)
def test_what_is_not_event_counts_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        search(data, BACKGROUND)


def test_events_beyond_the_axis_are_counted():
    data = filled(hist.Hist, COUNTS).fill([-1, 2, 3])
    assert search(data, BACKGROUND).to_dict()["inputs"]["data"]["events"] == {
        "underflow": 1,
        "overflow": 2,
    }


def test_a_density_is_rounded_to_counts_on_request_and_says_so(tmp_path):
    table = tmp_path / "density.csv"
    rows = [f"{EDGES[i]:.3f},{EDGES[i + 1]:.3f},{COUNTS[i] / 0.025 / 7:.5g}" for i in range(40)]
    table.write_text("\n".join(["low,high,rate", *rows]))
    with pytest.raises(InputError, match="density"):
        search(table, BACKGROUND)
    result = search(bumphunt.read(table, density=7), BACKGROUND)
    assert result.to_dict()["data"]["counts"] == COUNTS.tolist()
    assert "rounded to whole events" in result.warnings[0]


def pairs(values):
    return values.reshape(-1, 2).sum(axis=1), EDGES[::2]


@pytest.mark.parametrize(
    ("data", "background", "same_as", "note"),
    [
        (pairs(COUNTS), BACKGROUND, (pairs(COUNTS), pairs(BANFF)), "merging"),
        (DATA, pairs(BANFF), (pairs(COUNTS), pairs(BANFF)), "merging"),
        (
            DATA,
            (BANFF[4:30], EDGES[4:31]),
            ((COUNTS[4:30], EDGES[4:31]), BACKGROUND),
            "where both have bins",
        ),
        (DATA, (BANFF, EDGES.astype(np.float32)), (DATA, BACKGROUND), "rounding alone"),
    ],
)
def test_binnings_are_aligned_where_that_is_exact_and_the_result_says_so(
    data, background, same_as, note
):
    result, expected = search(data, background), search(*same_as)
    assert (result.window, result.range) == (expected.window, expected.range)
    assert note in result.warnings[0]


@pytest.mark.parametrize("edges", [np.linspace(0, 1, 31), EDGES + 0.01, EDGES + 5, EDGES * 1001])
def test_bins_are_never_split(edges):
    with pytest.raises(InputError, match="never split"):
        search(DATA, (np.ones(len(edges) - 1), edges))


def test_a_range_takes_the_whole_bins_inside_it_and_n_counts_those():
    result = search(DATA, BACKGROUND, range=(0.11, 0.5))
    assert result.range == pytest.approx((0.125, 0.5))
    assert "does not end on bin edges" in result.warnings[0]
    windows = result.windows
    assert (windows.high - windows.low).max() == pytest.approx(7 * 0.025)
    assert search(DATA, BACKGROUND, range=(0.3, None)).warnings == ()
    assert len(result.to_dict()["data"]["counts"]) == 40
    for bad in (2, 3), (0.5, 0.1), (0.101, 0.102), "0:1", (np.nan, 1):
        with pytest.raises(InputError, match="range"):
            search(DATA, BACKGROUND, range=bad)


def test_rebinning_counts_from_the_range_and_loses_no_event():
    assert search(DATA, BACKGROUND, rebin=2).window == search(pairs(COUNTS), pairs(BANFF)).window
    result = search(DATA, BACKGROUND, rebin=4, range=(0.025, None))
    assert result.data.axes[0].edges[:3] == pytest.approx([0, 0.025, 0.125])
    assert result.data.sum() == COUNTS.sum()
    assert "leaves fewer bins" in result.warnings[0]


@pytest.mark.parametrize(
    "background", [BACKGROUND, bumphunt.Given(BACKGROUND, normalize=True), Fit("exponential")]
)
def test_nothing_sees_the_data_in_a_blinded_range(background):
    options = {
        "blind": [(0.21, 0.3)],
        "toys": 300,
        "test": ["bump", "tail", "ks"],
        "signal": "gaussian:mean=0.32,sigma=0.03",
    }
    hidden = (EDGES[:-1] > 0.19) & (EDGES[:-1] < 0.29)
    results = [
        search(filled(hist.Hist, COUNTS + extra * hidden), background, **options)
        for extra in (0, 5000.5)
    ]
    assert json.dumps(results[0].to_dict()) == json.dumps(results[1].to_dict())
    assert [count is None for count in results[0].to_dict()["data"]["counts"]] == hidden.tolist()
    windows = results[0].members[0].windows
    assert ((windows.high < 0.201) | (windows.low > 0.299)).all()
    assert not results[0].toy(0).values()[hidden].any()


def test_a_blinded_range_that_would_hide_nothing_is_refused():
    with pytest.raises(InputError, match="hide nothing"):
        search(DATA, BACKGROUND, blind=[(200, 300)])
