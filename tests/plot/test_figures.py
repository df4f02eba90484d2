"""The numbers and the words that each figure shows."""

import math

import numpy as np
import pytest
from scipy import stats

from bumphunt import BumpHuntWarning, InputError, Signal, plot
from bumphunt.plot import Style
from bumphunt.plot.bins import expected_significance, poisson_interval
from bumphunt.plot.scans import MOST_STROKES, strokes

pytestmark = pytest.mark.integration


def test_error_bars_are_garwoods():
    low, high = poisson_interval(np.array([0.0, 1, 10]))
    assert low == pytest.approx([0, 0.17275, 6.8913], abs=1e-4)
    assert high == pytest.approx([1.8410, 3.2995, 14.2669], abs=1e-4)


def test_an_overlays_significance_tends_to_s_over_root_b():
    found = expected_significance(np.array([1e3, 5, 1]), np.array([1e14, 1, 0]))
    assert found == pytest.approx([1e-4, math.sqrt(12 * math.log(6) - 10), np.nan], nan_ok=True)


@pytest.mark.parametrize("per_unit", [False, True])
def test_the_spectrum_draws_the_results_numbers(searched, drawn, per_unit):
    result = searched("fitted")
    figure = plot.spectrum(result, style=Style(per_unit=per_unit))
    upper, _ = figure.axes
    widths = result.data.axes[0].widths if per_unit else np.ones(70)
    counts, details = result.data.values(), result._details.bins

    def steps(gid):
        return drawn(figure, gid)[0].get_data()

    assert drawn(figure, "data")[0].get_ydata() == pytest.approx((counts / widths)[counts > 0])
    bars = np.array(upper.containers[0].lines[2][0].get_segments())[:, 1, 1]
    highs = stats.chi2.isf(stats.norm.sf(1), 2 * counts + 2) / 2
    assert bars == pytest.approx((highs / widths)[counts > 0])
    assert steps("background").values * widths == pytest.approx(result.background.values())
    band = (steps("band").values - steps("band").baseline) * widths
    assert band == pytest.approx(2 * details["background_error"])
    total = details["signal"] + details["signal_background"]
    assert steps("fitted").values * widths == pytest.approx(total)
    assert steps("significance").values == pytest.approx(result.significance.values())
    assert tuple(steps("omitted").edges[[0, -1]]) == result.fit.omitted
    ends = [line[0, 0] for line in drawn(figure, "window")[0].get_segments()]
    assert ends == [result.window.low, result.window.high]
    assert upper.get_ylabel() == ("Events / GeV" if per_unit else "Events / bin")
    assert (upper.get_xscale(), upper.get_yscale()) == ("log", "log")


def test_blinded_bins_show_no_data(searched, drawn, words):
    figure = plot.spectrum(searched("blinded"))
    x = drawn(figure, "data")[0].get_xdata()
    assert not ((x > 2700) & (x < 3300)).any()
    z, edges, _ = drawn(figure, "significance")[0].get_data()
    assert not z[(edges[1:] > 2700) & (edges[:-1] < 3300)].any()
    assert "Blinded" in words(figure)


def test_an_empty_tail_is_left_off_unless_an_overlay_is_there(searched):
    result = searched("sparse")
    last = result.data.axes[0].edges[np.flatnonzero(result.data.values())[-1] + 1]
    assert last < plot.spectrum(result).axes[0].get_xlim()[1] < 0.7
    signals = {"far": "gaussian:mean=0.9,sigma=0.02,events=5"}
    assert plot.spectrum(result, overlay=signals).axes[0].get_xlim()[1] > 0.94


def test_overlays_are_shapes_or_histograms(searched, drawn):
    edges = np.linspace(0, 1, 81)
    signals = {
        "spelt": "gaussian:mean=0.5,sigma=0.03,events=40",
        "finer": (np.ones(80), edges),
        "scaled": Signal((np.ones(80), edges), events=8),
    }
    figure = plot.spectrum(searched("deficit"), overlay=signals)
    sums = [curve.get_data().values.sum() for curve in drawn(figure, "overlay")]
    assert sums == pytest.approx([40, 80, 8])


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"q": "gaussian:mean=0.5,sigma=0.1"}, "`q` has no size"),
        ({"q": "gaussian:mean=500,sigma=1,events=9"}, "Cannot overlay `q`.*outside"),
        (["gaussian"], "must map each label"),
    ],
)
def test_an_overlay_that_cannot_be_drawn_is_refused(searched, signals, message):
    with pytest.raises(InputError, match=message):
        plot.spectrum(searched("deficit"), overlay=signals)


def test_a_logarithmic_axis_from_zero_is_drawn_linear_with_a_warning(searched):
    with pytest.warns(BumpHuntWarning, match="starts at 0"):
        figure = plot.spectrum(searched("deficit"), style=Style(log_x=True))
    assert figure.axes[0].get_xscale() == "linear"


@pytest.mark.parametrize(
    ("search", "said"),
    [
        ("no window", "No discrepant window\nGlobal $p$ = 1\n"),
        ("deficit", "Deficit in 0.5–0.575"),
        # 1 - 0.05^(1/201) is 0.01479, or 2.176σ: both are rounded to the safe side.
        ("underflow", "10^{-611}}$ (53.0σ)\nGlobal $p$ < 0.015 (> 2.1σ) at 95%"),
        ("many", "No toys, so no global $p$"),
        ("channels", "at 95% for the max of the channels"),
    ],
)
def test_the_spectrum_states_the_verdict(searched, words, search, said):
    assert said in words(plot.spectrum(searched(search)))


def test_two_dimensions_map_the_counts_and_significances(searched, drawn):
    result = searched("2d")
    signal = np.zeros((20, 12))
    signal[2:4, 6:9] = 1
    edges = [axis.edges for axis in result.data.axes]
    figure = plot.spectrum(result, overlay={"s": (signal, *edges)})
    for ax, histogram in zip(figure.axes, (result.data, result.significance), strict=True):
        assert (histogram.values() == ax.collections[0].get_array().filled(0).T).all()
    window = result.window
    corners = window.low, window.y[0], window.high, window.y[1]
    assert drawn(figure, "window")[0].get_bbox().extents == pytest.approx(corners)
    border = drawn(figure, "overlay")[0].get_xydata()
    assert [*np.nanmin(border, 0), *np.nanmax(border, 0)] == pytest.approx([10, 0, 20, 1])
    depths = plot.windows(result).axes[0].collections[0].get_array()
    assert depths.min() == pytest.approx(result.local.log_p / math.log(10))


def test_the_statistic_shows_every_toy_and_the_data(searched, drawn):
    result = searched("sparse")
    figure = plot.statistic(result)
    assert drawn(figure, "toys")[0].get_data().values.sum() == 200
    assert drawn(figure, "observed")[0].get_xdata() == pytest.approx([result.statistic] * 2)


def test_a_statistic_far_beyond_the_toys_is_off_scale(searched, words):
    figure = plot.statistic(searched("underflow"))
    assert figure.axes[0].get_xlim()[1] < 30
    assert "$t$ = 1407 (off scale)" in words(figure)


def test_importance_sampled_toys_do_not_pass_for_the_plain_ones(searched, words):
    said = words(plot.statistic(searched("deep")))
    assert "importance-sampled toys, not shown" in said
    assert "reach the data" not in said


def test_windows_are_drawn_where_p_underflows(searched, drawn):
    figure = plot.windows(searched("underflow"))
    deepest = -1406.852755 / math.log(10)
    assert np.nanmin(drawn(figure, "windows")[0].get_ydata()) == pytest.approx(deepest)
    assert drawn(figure, "window")[0].get_xydata().ravel() == pytest.approx(
        [0.25, deepest, 0.275, deepest]
    )
    assert figure.axes[0].get_ylim()[0] < deepest


def test_merged_strokes_cover_the_same_bins_as_the_windows(searched):
    table = searched("many").windows
    low, high, depth = strokes(table)
    telling = table.log_p < 0
    assert telling.sum() > 5 * MOST_STROKES > len(low)
    assert depth.min() == pytest.approx(table.log_p.min() / math.log(10))

    def covered(lows, highs, depths):
        grid = np.zeros((601, 600), bool)
        for first, last, level in zip(lows, highs, 600 * depths / depths.min(), strict=True):
            grid[round(level), int(first) : int(last)] = True
        return grid

    plain = covered(*(getattr(table, name)[telling] for name in ("low", "high", "log_p")))
    assert (covered(low, high, depth) == plain).all()


def test_the_local_p_follows_the_scan_and_breaks_where_it_is_blind(searched, drawn):
    result = searched("template")
    x, y = drawn(plot.local_p(result), "local_p")[0].get_data()
    (gap,) = np.flatnonzero(np.isnan(x))
    assert x[gap - 1] <= 1500
    assert x[gap + 1] >= 1700
    x, log_p, scanned = np.delete(x, gap), np.delete(y, gap) * math.log(10), result.local_curve
    assert len(x) > 5 * len(scanned.positions)
    assert np.interp(scanned.positions, x, log_p) == pytest.approx(scanned.log_p)
    assert log_p.min() == pytest.approx(result.local.log_p)


def test_contours_can_swap_their_axes(searched, drawn):
    result = searched("fitted")
    figure = plot.contours(result, parameters=("events", "mean"))
    points = drawn(figure, "contour 1")[0].get_xydata()
    assert points[:-1, ::-1] == pytest.approx(result._details.graphs["contour/mean/events/1"])
    assert figure.axes[0].get_ylabel() == "Signal mean [GeV]"
    with pytest.raises(InputError, match=r"Choose from \('mean', 'events'\)"):
        plot.contours(result, parameters=("mean", "sigma"))


@pytest.mark.parametrize(
    ("search", "figure", "remedy"),
    [
        ("many", "statistic", "`toys` above 0"),
        ("template", "windows", "only the BumpHunter"),
        ("given", "local_p", "Template"),
        ("given", "contours", "contours="),
    ],
)
def test_a_figure_that_the_result_lacks_says_how_to_get_it(searched, search, figure, remedy):
    with pytest.raises(InputError, match=remedy):
        getattr(plot, figure)(searched(search))
