import numpy as np
import pytest
from twins import DIJET, DIJET_EDGES, draw, gaussian, search

from bumphunt import Fit, Given

EVEN = np.linspace(100, 200, 21)
GROWING = np.round(np.geomspace(500, 2300, 15))
CAUSES = ("DENSITY", "density", "overflow was", "underflow was", "turn-on")


def falling(edges, events=6000):
    return -events * np.diff(np.exp(-2.5 * (edges - edges[0]) / (edges[-1] - edges[0])))


def said(data, background, **options):
    return " ".join(search(data, background, **options).warnings)


@pytest.mark.parametrize(
    "options", [{}, {"normalize": True}, {"normalize": "outside"}, {"norm_error": 0.1}]
)
@pytest.mark.parametrize(("factor", "advice"), [(1, "1 "), (140, "FACTOR")])
def test_a_background_per_unit_of_the_axis_is_named(options, factor, advice):
    mean = falling(GROWING)
    text = said(
        draw(mean, GROWING, 1), Given((mean / np.diff(GROWING) / factor, GROWING), **options)
    )
    assert f"--background-density {advice}" in text
    assert "`normalize`" not in text


def test_in_equal_bins_a_density_is_named_unless_normalising_has_mended_it():
    data, per_unit = draw(falling(EVEN), EVEN, 1), (falling(EVEN) / 5, EVEN)
    assert "--background-density 1" in said(data, per_unit)
    assert not said(data, Given(per_unit, normalize=True))
    assert "--background-density" in said(data, (falling(EVEN) / 700, EVEN))


def test_a_density_over_two_axes_is_named():
    mean = np.outer(falling(EVEN), falling(GROWING, 3))
    area = np.outer(np.diff(EVEN), np.diff(GROWING))
    data = np.random.default_rng(1).poisson(mean), EVEN, GROWING
    assert "--background-density 1" in said(
        data, Given((mean / area, EVEN, GROWING), normalize=True)
    )


def test_a_background_that_was_multiplied_by_the_widths_twice_is_named():
    mean = falling(GROWING)
    twice = Given((mean * np.diff(GROWING), GROWING), normalize=True)
    assert "divided by the bins' widths" in said(draw(mean, GROWING, 1), twice)


def backgrounds(mean):
    exact = (mean, EVEN)
    fits = [Fit("exponential"), Fit("exponential", omit="none"), Fit("exppoly3")]
    return [exact, Given(exact, normalize=True), Given(exact, norm_error=0.05), *fits]


@pytest.mark.parametrize("events", [600, 6000, 6_000_000])
@pytest.mark.parametrize(("place", "flow"), [(-1, "overflow was"), (0, "underflow was")])
def test_flow_that_was_added_to_an_end_bin_is_named_and_no_remedy_hides_it(events, place, flow):
    mean = falling(EVEN, events)
    folded = mean.copy()
    folded[place] += events * (np.exp(-2.5) if place else 0.5)
    for background in backgrounds(mean):
        text = said(draw(folded, EVEN, 1), background)
        assert [cause for cause in CAUSES if cause in text] == [flow], background
        assert "Try more parameters" not in text
        assert "`normalize`" not in text
        assert not said(draw(folded, EVEN, 1), background, range=(105, 195))


def test_overflow_in_the_background_alone_is_named():
    folded = falling(EVEN)
    folded[-1] += 500
    text = said(draw(falling(EVEN), EVEN, 1), Given((folded, EVEN), normalize=True))
    assert "overflow was added to that bin of the background" in text


@pytest.mark.parametrize("efficiency", [[0.3, 0.6, 0.85, 0.97], [0.9, 0.97]])
def test_a_turn_on_is_named_and_no_remedy_hides_it(efficiency):
    mean = falling(EVEN, 300_000)
    seen = mean.copy()
    seen[: len(efficiency)] *= efficiency
    for background in backgrounds(mean)[:-1]:
        text = said(draw(seen, EVEN, 1), background)
        assert [cause for cause in CAUSES if cause in text] == ["turn-on"], background
        assert "Try more parameters" not in text
        assert "`normalize`" not in text


@pytest.mark.parametrize("events", [0, 300, 3000])
@pytest.mark.parametrize("mass", [2000, 3000, 5000])
def test_a_signal_is_taken_for_none_of_these(mass, events):
    data = draw(DIJET + gaussian(DIJET_EDGES, mass, 0.04 * mass, events), DIJET_EDGES, 1)
    exact = (DIJET, DIJET_EDGES)
    for background in exact, Given(exact, normalize=True), Fit("dijet4", sqrt_s=13000):
        text = said(data, background)
        assert not any(cause in text for cause in (*CAUSES[:-1], "as on a trigger")), background


def test_a_plain_error_of_scale_still_gets_its_remedy():
    text = said(draw(1.2 * falling(GROWING), GROWING, 1), (falling(GROWING), GROWING))
    assert "use `normalize`" in text
    assert not any(cause in text for cause in CAUSES)
