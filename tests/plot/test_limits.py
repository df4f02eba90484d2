import numpy as np
import pytest
from matplotlib.figure import Figure
from stored.limit_specimens import THEORY, limits_specimen, quiet_limits
from stored.specimens import spectrum

import bumphunt
from bumphunt import BumpHuntWarning, Fit, InputError, plot

pytestmark = pytest.mark.integration


def test_the_figure_draws_the_cross_sections_and_the_theory(drawn, words):
    limits = limits_specimen("cross_sections")
    figure = plot.limits(limits, style=plot.Style("CMS"))
    masses = [point.mass for point in limits.points]
    observed = [point.cross_section.observed for point in limits.points]
    expected = np.array([point.cross_section.expected for point in limits.points]).T
    np.testing.assert_equal(drawn(figure, "observed")[0].get_data(), (masses, observed))
    np.testing.assert_equal(drawn(figure, "expected")[0].get_data(), (masses, expected[2]))
    for n in 1, 2:
        (outline,) = drawn(figure, f"{n}sigma")[0].get_paths()
        assert set(outline.vertices[:, 1]) == {*expected[2 - n], *expected[2 + n]}
    theory = dict(drawn(figure, "theory")[0].get_xydata())
    assert [theory[2500], theory[3500]] == pytest.approx([THEORY[2500], THEORY[3500]])
    low, high = figure.axes[0].get_ylim()
    assert low < expected.min() < max(theory.values()) < high
    for text in "95% CL upper limits", "68% expected", r"$\sigma$ [pb]", "mass [GeV]", "140 fb":
        assert text in words(figure)


def test_a_mass_that_failed_is_a_marked_gap(drawn, words):
    limits = limits_specimen("signals")
    figure = plot.limits(limits, signal="narrow")
    for gid in "observed", "expected":
        assert np.isnan(drawn(figure, gid)[0].get_ydata()).tolist() == [False, False, True, False]
    for outline in drawn(figure, "2sigma")[0].get_paths():
        assert not outline.vertices[:, 0].min() < 3000 < outline.vertices[:, 0].max()
    # The last mass has no neighbour, and its band is still seen.
    (bar,) = drawn(figure, "2sigma bar")[0].get_segments()
    assert bar.tolist() == [[3800, limits.points[3].expected[i]] for i in (0, 4)]
    assert list(drawn(figure, "failed")[0].get_xdata()) == [3000]
    assert "No limit" in words(figure)
    assert "Signal events" in words(figure)


def test_several_signals_are_compared_without_bands(drawn, words):
    limits, ax = limits_specimen("signals"), Figure().add_subplot()
    assert plot.limits(limits, ax=ax) is ax.figure
    assert len(drawn(ax, "observed")) == len(drawn(ax, "expected")) == 2
    assert not drawn(ax, "1sigma")
    assert "breit, für µ" in words(ax.figure)
    with pytest.raises(InputError, match=r"no signal `narow`.*`narrow`"):
        plot.limits(limits, signal="narow")


def test_expected_limits_show_nothing_observed(drawn, words):
    figure = plot.limits(limits_specimen("expected"))
    assert not drawn(figure, "observed")
    assert "Observed" not in words(figure)
    assert r"$\sigma \times A$ [pb]" in words(figure)
    with pytest.raises(InputError, match="no local p"):
        plot.local_p(limits_specimen("expected"))


def test_the_local_p_is_that_of_each_mass(drawn):
    limits = limits_specimen("cross_sections")
    (line,) = drawn(plot.local_p(limits), "local_p")
    np.testing.assert_allclose(10 ** line.get_ydata(), [point.local.p for point in limits.points])


def test_the_style_sets_the_axes_and_another_luminosity_is_warned_of(words):
    style = plot.Style(lumi=300, y_label="m_{X}", x_limits=(2200, 3600), y_limits=(1e-5, 0.1))
    with pytest.warns(BumpHuntWarning, match="are for 140/fb"):
        figure = plot.limits(limits_specimen("cross_sections"), style=style)
    assert (figure.axes[0].get_xlim(), figure.axes[0].get_ylim()) == ((2200, 3600), (1e-5, 0.1))
    assert "$m_{X}$" in words(figure)


def test_a_poor_fit_is_said_on_the_figure(words):
    fit = Fit("exponential")
    limits = quiet_limits(spectrum("data"), fit, signal="gaussian:sigma=3%", masses=2000)
    assert "poor fit" in words(plot.limits(limits))


def test_each_figure_refuses_the_other_kind_of_result(searched):
    with pytest.raises(InputError, match=r"bumphunt\.limits"):
        plot.limits(searched("given"))
    with pytest.raises(InputError, match="figure of a search"):
        bumphunt.plot.spectrum(limits_specimen("signals"))
