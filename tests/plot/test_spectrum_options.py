"""What a style's choices, and the defaults that follow the data, do to a spectrum."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bumphunt
from bumphunt import BumpHuntWarning, plot
from bumphunt.plot import Style
from bumphunt.plot.curves import Pen

pytestmark = pytest.mark.integration

STORED = Path(__file__).parents[1] / "stored"


def garwood(counts):
    tail = stats.norm.sf(1)
    low = np.nan_to_num(stats.chi2.ppf(tail, 2 * counts) / 2)
    return low, stats.chi2.isf(tail, 2 * counts + 2) / 2


def test_a_fit_shows_its_goodness_and_a_chance_window_is_no_excess(searched, words):
    result = searched("sparse")
    assert result.global_.p > 0.05
    said = words(plot.spectrum(result))
    assert f"deviance/ndf = {result.fit.deviance:.1f}/{result.fit.ndf} ($p$ = " in said
    assert "Most discrepant interval" in said
    assert not any(word in said for word in ("Excess", "poor"))


def test_a_poor_fit_is_called_so_whatever_is_hidden(searched, words):
    result = searched("poor")
    assert result.global_.p < 0.05
    assert "Excess" not in words(plot.windows(result))
    for draw in plot.spectrum, plot.statistic:
        said = words(draw(result, style=Style(hide="p-values,window,omitted,goodness,band")))
        assert "poor fit" in said
        assert not any(word in said for word in ("$p$", "deviance", "interval", "window", "1σ"))


def test_the_channels_of_a_joint_search_leave_the_global_p_to_the_whole(words):
    spectra = [(np.full(5, count), np.arange(6)) for count in (9, 20)]
    result = bumphunt.search(spectra, spectra, combine="joint", toys=9, workers=1)
    said = words(plot.spectrum(result))
    assert said.count("lobal $p$") == said.count("for one position in all channels") == 1


def test_the_ratio_and_the_difference_are_of_the_tested_background(searched, drawn):
    result = searched("stacked")
    counts, background = result.bins.counts, result.bins.background
    figure = plot.spectrum(result, style=Style(panel="ratio", panel_limits=(0, 2)))
    ratio = (counts / background)[(counts > 0) | (background > 1)]
    assert drawn(figure, "ratio")[0].get_ydata() == pytest.approx(ratio)
    assert figure.axes[1].get_ylim() == (0, 2)
    assert len(drawn(figure, "beyond")[0].get_xdata()) == (ratio > 2).sum() > 0
    figure = plot.spectrum(result, style=Style(panel="difference", per_unit=True))
    assert drawn(figure, "difference")[0].get_ydata() == pytest.approx((counts - background) * 40)


def test_a_pull_has_the_error_bar_that_faces_the_background(searched, drawn):
    result = searched("stacked")
    counts, background = result.bins.counts, result.bins.background
    low, high = garwood(counts)
    error = np.hypot(np.where(counts > background, counts - low, high - counts), 0.1 * background)
    pulls = drawn(plot.spectrum(result, style=Style(panel="pull")), "pull")[0].get_data().values
    assert pulls == pytest.approx((counts - background) / error)


def test_a_sum_is_stacked_by_name_on_a_linear_axis_with_a_signal_on_top(searched, drawn, words):
    result = searched("stacked")
    style = Style(show="signal-on-top", panel="none")
    figure = plot.spectrum(result, style=style, overlay={"s": (np.ones(40), result.bins.edges[0])})
    (ax,) = figure.axes
    assert ax.get_yscale() == "linear"
    assert "Data\ndiboson\nZ+jets\ntop\nUncertainty\ns" in words(figure)
    layers = [layer.get_data() for layer in drawn(figure, "component")]
    assert layers[0].values == pytest.approx(0.4)
    second = 1.5 * np.exp(-3 * result.bins.edges[0][1:])
    assert layers[1].values - layers[1].baseline == pytest.approx(second)
    assert layers[2].values == pytest.approx(result.bins.background)
    on_top = drawn(figure, "overlay")[0].get_data().values
    assert on_top == pytest.approx(result.bins.background + 1)


def test_terms_can_be_renamed_and_a_wrong_number_of_names_is_reported(searched, words):
    assert "c\nb\na" in words(
        plot.spectrum(searched("stacked"), style=Style(background_label=[*"abc"]))
    )
    with pytest.warns(BumpHuntWarning, match="has 1 for the 3"):
        plot.spectrum(searched("stacked"), style=Style(background_label="a"))


def test_terms_are_named_by_their_sources_and_normalised_with_their_sum(tmp_path):
    for name, value in ("tt", 1), ("wjets", 3):
        (tmp_path / f"{name}.csv").write_text(f"low,high,n\n0,1,{value}\n1,2,{value}\n")
    given = bumphunt.Given([f"{tmp_path}/tt.csv:n", f"{tmp_path}/wjets.csv:n"], normalize=True)
    result = bumphunt.search(([50, 30], [0, 1, 2]), given, toys=0)
    result.write(tmp_path / "result.root")
    terms = bumphunt.load(tmp_path / "result.root").bins.components
    assert {name: list(values) for name, values in terms.items()} == {
        "tt": [10, 10],
        "wjets": [30, 30],
    }


def test_a_signal_fit_is_drawn_with_both_parts_and_can_be_the_only_one(searched, drawn):
    result = searched("fitted")
    bins = result.bins
    figure = plot.spectrum(result, style=Style(panel="difference", hide="background-only"))
    assert not drawn(figure, "background")
    part = drawn(figure, "fitted background")[0].get_data().values
    assert part == pytest.approx(bins.signal_background)
    assert drawn(figure, "fitted signal")[0].get_data().values == pytest.approx(bins.signal)
    difference = drawn(figure, "difference")[0].get_ydata()
    assert difference == pytest.approx(bins.counts - bins.signal_background)


def test_a_curve_follows_the_function_between_the_bins():
    pen = Pen(np.linspace(-6, 6, 13), log_x=False, smooth=True)
    x = np.linspace(pen.edges[:-1], pen.edges[1:], 9, axis=1).ravel()
    curve = pen.along(stats.norm.pdf(pen.centres, 0.2))
    assert curve[abs(x) < 5.5] == pytest.approx(stats.norm.pdf(x, 0.2)[abs(x) < 5.5])


def test_cross_sections_with_curves_and_the_bins_widths(searched, drawn):
    result = searched("given")
    style = Style(lumi=2, show="cross-section,curves,bin-widths", x_limits=(1000, 3000))
    figure = plot.spectrum(result, style=style)
    ax, edges = figure.axes[0], result.bins.edges[0]
    assert ax.get_xlim() == (1000, 3000)
    assert ax.get_ylabel().endswith("[pb/GeV]")
    n = int((edges < 3000).sum())
    x, y = drawn(figure, "data")[0].get_data()
    per_pb = 2000 * np.diff(edges)[:n]
    assert y * per_pb == pytest.approx(result.bins.counts[:n])
    curve = np.interp(x.astype(float), *drawn(figure, "background")[0].get_data())
    assert curve * per_pb == pytest.approx(result.bins.background[:n])
    bars = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 0]
    assert bars == pytest.approx(np.column_stack([edges[:n], edges[1 : n + 1]]))


def test_limits_are_kept_or_else_reported(searched):
    with pytest.warns(BumpHuntWarning, match="leave out all of the searched range"):
        figure = plot.spectrum(searched("deficit"), style=Style(x_limits=(5, 6), y_limits=(9, 200)))
    assert (figure.axes[0].get_xlim(), figure.axes[0].get_ylim()) == ((0, 1), (9, 200))


def test_thousands_of_bins_are_merged_but_a_narrow_peak_stays_in_view(searched, drawn):
    result = searched("fine")
    figure = plot.spectrum(result)
    z, edges, _ = drawn(figure, "significance")[0].get_data()
    assert len(z) < 210
    assert {301, 417, 1003, 1005} <= set(edges)
    assert figure.axes[0].get_ylabel() == "Events / 10"
    means = [result.bins.counts[a:b].mean() for a, b in itertools.pairwise(edges.astype(int))]
    expected = [10 * mean for mean in means if np.isfinite(mean)]
    assert drawn(figure, "data")[0].get_ydata() == pytest.approx(expected)
    assert z.max() == pytest.approx(result.local.significance)
    band = drawn(figure, "band")[0].get_data()
    assert band.values[0] - band.baseline[0] == pytest.approx(2 * 2 * np.sqrt(10))
    (arrow,) = drawn(figure, "window")
    assert arrow.get_xdata() == pytest.approx([1004])
    assert arrow.get_ydata() > max(expected)
    assert not figure.axes[1].collections


def test_a_close_look_or_a_wish_keeps_every_bin(searched, drawn):
    for style, n in (Style(x_limits=(900, 1100)), 200), (Style(show="every-bin"), 2000 - 116):
        assert len(drawn(plot.spectrum(searched("fine"), style=style), "data")[0].get_xdata()) == n


@pytest.mark.parametrize("ends", [(1.1, 8.4), (1100, 8400), (453, 2037), (1246, 4900), (12, 9000)])
def test_a_logarithmic_axis_is_labelled_along_its_whole_length(ends):
    edges = np.geomspace(*ends, 11)
    result = bumphunt.search((np.full(10, 9), edges), (np.full(10, 9), edges), toys=0)
    ticks = plot.spectrum(result).axes[1].get_xticks()
    places = np.log(np.divide(ticks, ends[0])) / np.log(ends[1] / ends[0])
    assert max(places[0], 1 - places[-1]) < 0.17
    assert np.diff(places).max() < 0.3


def test_the_expected_curve_is_that_of_asimov_data(searched, drawn):
    result = searched("template")
    curve, edges, background = result.expected_curve, result.bins.edges[0], result.bins.background
    live = np.isfinite(result.bins.counts)
    for mean, log_p in zip(curve.positions[::9], curve.log_p[::9], strict=True):
        s, b = 400 * np.diff(stats.norm.cdf(edges, mean, 0.03 * mean))[live], background[live]
        z = np.sqrt(2 * ((s + b) * np.log1p(s / b) - s).sum())
        assert log_p == pytest.approx(stats.norm.logsf(z), rel=1e-4)
    (line,) = drawn(plot.local_p(result), "expected")
    assert np.nanmin(line.get_ydata()) == pytest.approx(curve.log_p.min() / np.log(10))


@pytest.mark.parametrize("name", ["fit", "uncertain"])
def test_a_released_result_takes_the_new_choices(name, drawn):
    result = bumphunt.load(STORED / "format_1" / f"{name}.root")
    figure = plot.spectrum(result, style=Style(panel="ratio", show="curves"))
    assert len(drawn(figure, "ratio")[0].get_xdata()) > 5


def test_a_stored_sum_keeps_its_terms_and_its_expected_curve():
    result = bumphunt.load(STORED / "stacked.root")
    assert list(result.bins.components) == ["flat", "falling"]
    assert sum(result.bins.components.values()) == pytest.approx(result.bins.background)
    assert result.expected_curve.log_p.max() < np.log(0.5)
