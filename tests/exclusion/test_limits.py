"""Asymptotic limits: the formulae, the options, and what is refused."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from stored.specimens import SPECTRUM
from twins import BANFF, BANFF_EDGES, draw, gaussian, limits

import bumphunt
from bumphunt import Channel, Fit, Given, InputError, Resonance

EDGES, MEAN = BANFF_EDGES, 1000 * BANFF
DATA, KNOWN, SIGNAL = draw(MEAN, EDGES, 1), (MEAN, EDGES), "gaussian:sigma=0.03"
FINE = np.linspace(0, 1, 201)


def one(data=DATA, background=KNOWN, **options):
    return limits(data, background, **{"signal": SIGNAL, "masses": 0.4} | options).points[0]


def numbers(point):
    return np.array([point.observed, *point.expected])


def test_a_step_from_the_smooth_backgrounds_choice_is_named_with_its_size():
    def around_the_step(background=None):
        options = {"signal": "gaussian:sigma=5%", "masses": [4400, 4425, 4450, 4475], "toys": 0}
        return limits(f"{SPECTRUM}:data", background, **options)

    found = around_the_step()
    (warning,) = (each for each in found.warnings if "limits step" in each)
    jump = found.points[2].observed / found.points[1].observed
    assert f"step at 4450, by a factor of up to {jump:.1f}," in warning
    assert "The background is smooth" in str(found)
    assert not around_the_step(Fit("dijet4", sqrt_s=13_000)).warnings


def histograms(sigma=0.06, masses=(0.3, 0.5)):
    return {m: (gaussian(FINE, m, sigma * m, 1), FINE) for m in masses}


@pytest.mark.parametrize("injected", [-300, 0, 1000])
def test_limits_and_significance_are_those_of_the_papers_formulae(injected):
    """A plain twin with a free normalisation. A deficit takes the second branch of q̃."""
    shape = gaussian(EDGES, 0.4, 0.03, 1)
    counts = draw(MEAN + injected * shape, EDGES, 2)[0]

    def least(function, low, high):
        return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9})

    def held(n, events):
        def loss(scale):
            mean = scale * MEAN + events * shape
            return 2 * (mean - n - n * np.log(mean / n)).sum()

        return least(loss, 0.9, 1.1)

    free, asimov = least(lambda s: held(counts, s).fun, 0, 3000), held(counts, 0).x * MEAN

    def cls(events):
        q, a = (held(counts, events).fun - free.fun) * (events > free.x), held(asimov, events).fun
        z = np.sqrt(q) if q <= a else (q + a) / (2 * np.sqrt(a))
        return stats.norm.sf(z) / stats.norm.cdf(np.sqrt(a) - z)

    def band(n):
        sigmas = stats.norm.isf(0.05 * stats.norm.cdf(n)) + n
        return optimize.brentq(lambda s: held(asimov, s).fun - sigmas**2, 1, 3000)

    twin = [optimize.brentq(lambda s: cls(s) - 0.05, 1, 3000), *map(band, range(-2, 3))]
    point = one((counts, EDGES), Given(KNOWN, normalize=True))
    assert numbers(point) == pytest.approx(twin, rel=1e-3)
    q0 = max(held(counts, 0).fun - free.fun, 0)
    assert point.local.significance == pytest.approx(np.sqrt(q0), abs=1e-3)


def test_a_limit_counts_the_signal_outside_the_range_too():
    shape = gaussian(EDGES, 0.4, 0.03, 1) * (EDGES[1:] > 0.41)
    inside = one(signal=(shape, EDGES), masses=None, range=(0.4, 1))
    assert numbers(one(range=(0.4, 1))) == pytest.approx(2 * numbers(inside), rel=1e-3)


def test_two_halves_of_the_events_limit_as_their_sum_does():
    half = MEAN / 2, EDGES
    both = one([half, half], [half, half], asimov=True)
    assert numbers(both) == pytest.approx(numbers(one(KNOWN, asimov=True)), rel=1e-3)


def test_acceptances_or_events_set_the_channels_shares():
    pair = [DATA, draw(MEAN, EDGES, 2)], [KNOWN, KNOWN]
    by_acceptance = one(*pair, acceptance=[0.3, 0.1], lumi=2)
    by_events = one(*pair, signal=[f"{SIGNAL},events=3", f"{SIGNAL},events=1"])
    assert numbers(by_acceptance) == pytest.approx(numbers(by_events))
    assert by_acceptance.cross_section.observed == pytest.approx(by_events.observed / 800)
    assert by_events.expected[2] == pytest.approx(
        one().expected[2] / np.hypot(0.75, 0.25), rel=0.01
    )
    assert "equal share" in limits(*pair, signal=SIGNAL, masses=0.4).warnings[0]


def test_histograms_between_their_masses_limit_as_their_formula_does():
    options = {"mass_error": "3%", "width_error": 0.2}
    formula = one(signal="gaussian:sigma=6%", **options)
    assert numbers(one(signal=histograms(), **options)) == pytest.approx(
        numbers(formula), rel=0.005
    )


def test_a_dash_mirrors_the_other_side():
    shape = gaussian(EDGES, 0.4125, 0.03, 1)
    up, down = ((shape * (1 + sign * np.tanh(np.arange(40) - 16) / 2), EDGES) for sign in (1, -1))
    data = draw(MEAN + gaussian(EDGES, 0.45, 0.02, 1000), EDGES, 1)
    both, mirrored, neither = (
        numbers(one(data, signal=(shape, EDGES), signal_variation=pairs))
        for pairs in ([(up, down)], [("-", down)], [])
    )
    assert mirrored == pytest.approx(both, rel=1e-4)
    assert mirrored != pytest.approx(neither, rel=0.02)


def test_an_excess_to_which_the_signal_can_shift_is_not_excluded():
    """It lies 3.5 errors of the mass away, and at the mass itself there is a deficit."""
    excess = gaussian(EDGES, 0.4 * 1.05**3.5, 0.01, 1000) - gaussian(EDGES, 0.41, 0.02, 300)
    options = {"signal": "gaussian:sigma=0.01", "mass_error": 0.05, "asimov": True}
    point = one((MEAN + excess, EDGES), **options)
    assert point.observed > 1000
    assert point.local.significance > 8


def test_a_spurious_signal_adds_to_the_error_in_quadrature():
    expected = np.hypot(one().expected[2], 1.96 * 100)
    assert one(spurious_signal=100).expected[2] == pytest.approx(expected, rel=0.005)
    assert one(spurious_signal={0.3: -150, 0.5: 50}).expected[2] == pytest.approx(
        expected, rel=0.005
    )


def test_the_spurious_study_can_be_passed_in():
    bent = MEAN * (1 + 0.1 * EDGES[1:] ** 2), EDGES
    study = bumphunt.spurious(bent, SIGNAL, fit="exponential", means=[0.4, 0.5], workers=1)
    assert one(spurious_signal=study) == one(spurious_signal=abs(study.points[0].events))


def test_an_envelope_is_no_stronger_than_its_simplest_function():
    simple = one(background=Fit("exponential"), masses=0.15)
    fits = Fit(["exponential", "exppoly2", "exppoly3"], select="envelope")
    envelope = one(background=fits, masses=0.15)
    assert 1.02 * simple.expected[4] < envelope.expected[4]
    assert envelope.expected[4] < one(background=Fit("exppoly3"), masses=0.15).expected[4]


def test_a_theory_is_excluded_up_to_where_it_crosses_the_limit():
    """The limit on a narrow signal falls as exp(-5m), and this theory meets it at 0.33."""
    options = {"signal": SIGNAL, "lumi": 10, "acceptance": "50%", "asimov": True}
    there = limits(KNOWN, KNOWN, masses=0.33, **options).points[0]
    assert there.cross_section.observed == pytest.approx(there.observed / 5000)
    theory = {m: there.cross_section.observed * np.exp(-20 * (m - 0.33)) for m in (0.1, 0.6)}
    (found,) = limits(KNOWN, KNOWN, masses="0.2:0.5:0.1", theory=theory, **options).excluded
    assert np.ravel([found.observed, found.expected]) == pytest.approx([0.2, 0.33] * 2, abs=0.001)


def test_each_signal_has_a_curve_and_may_have_options_of_its_own():
    wide = Resonance("gaussian:sigma=0.06", name="wide", masses=[0.5], signal_error=0.2)
    found = limits(DATA, KNOWN, signal=[SIGNAL, wide], masses=[0.4, 0.3], signal_error=0.1)
    assert [(p.signal, p.mass) for p in found.points] == [
        (SIGNAL, 0.3),
        (SIGNAL, 0.4),
        ("wide", 0.5),
    ]
    assert numbers(found.points[1]) == pytest.approx(numbers(one(signal_error=0.1)))
    alone = one(signal="gaussian:sigma=0.06", masses=0.5, signal_error=0.2)
    assert numbers(found.points[2]) == pytest.approx(numbers(alone))


def test_without_masses_the_range_is_covered():
    masses = [point.mass for point in limits(DATA, KNOWN, signal=SIGNAL).points]
    assert masses[0] < 0.03
    assert masses[-1] > 0.97
    assert np.diff(masses).max() < 0.03


@pytest.mark.parametrize("expected_only", [False, True])
def test_nothing_depends_on_the_blinded_bins(expected_only):
    options = {"signal": SIGNAL, "masses": 0.4, "blind": [(0.35, 0.425)]}
    other = DATA[0] + 777 * ((EDGES[1:] > 0.36) & (EDGES[1:] < 0.43)), EDGES
    found, again = (
        limits(data, Fit("exponential"), expected_only=expected_only, **options)
        for data in (DATA, other)
    )
    assert found.to_dict() == again.to_dict()
    (point,), opened = found.points, one(background=Fit("exponential"))
    if expected_only:
        assert (point.observed, point.local) == (None, None)
        assert "observed" not in str(found)
        assert point.expected == pytest.approx(opened.expected, rel=0.005)
    else:
        assert point.expected[2] > 2 * opened.expected[2]
        assert "lies in blinded bins" in found.warnings[0]


@pytest.mark.parametrize(
    ("sigma", "warns"), [("0.05", True), ("5", True), ("5%", False), ("20", False)]
)
def test_a_width_that_seems_to_lack_its_percent_sign_warns(sigma, warns):
    data, known = (DATA[0], 1000 * EDGES), (MEAN, 1000 * EDGES)
    found = limits(data, known, signal=f"gaussian:sigma={sigma}", masses=310, toys=0)
    assert any("write sigma=5%" in warning for warning in found.warnings) == warns


@pytest.mark.parametrize(("lumi", "warns"), [(36, False), (36_000, True)])
def test_a_luminosity_that_seems_to_be_in_inverse_picobarns_warns(lumi, warns):
    shape = "gaussian:sigma=5%"
    found = limits(DATA, (MEAN, EDGES), signal=shape, masses=0.31, lumi=lumi, toys=0)
    assert any("1/pb" in warning for warning in found.warnings) == warns
    assert f"from {lumi}/fb" in repr(found)


def test_a_poor_fit_warns():
    bent = draw(MEAN * (1 + EDGES[1:] ** 2), EDGES, 1)
    with pytest.warns(bumphunt.BumpHuntWarning, match="POOR FIT"):
        bumphunt.limits(bent, Fit("exponential"), signal=SIGNAL, masses=0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"masses": [0.4, 1400]}, "outside the range, 0 to 1"),
        ({"masses": [0.4, 0.6], "signal": histograms()}, "go from 0.3 to 0.5"),
        ({"masses": [0.4, 0.7], "blind": [(0.55, 0.85)]}, "lies in blinded bins"),
        ({"masses": [0.4, 0.5], "acceptance": {0.4: 1, 0.5: 0}, "lumi": 1}, "acceptance is 0"),
    ],
)
def test_a_mass_that_fails_is_marked_and_does_not_stop_the_others(options, cause):
    found = limits(DATA, KNOWN, **{"signal": SIGNAL} | options)
    good, bad = found.points
    assert good.observed > 0
    assert (good.failed, bad.observed, bad.expected) == (None, None, None)
    assert cause in bad.failed
    assert f"There is no limit at {bad.mass:g}." in " ".join(found.warnings)
    assert "FAILED" in str(found)
    json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"masses": 3}, "outside the range"),
        ({"signal": "gaussian:sigma=500"}, "almost nothing in the range"),
        ({"signal": None}, "need a `signal`"),
        ({"signal": "gaussian"}, "needs a value for sigma"),
        ({"signal": "gaussian:sigma=2%..5%"}, "not a range"),
        ({"signal": "gaussian:mean=0.5,sigma=0.03"}, "states its mean"),
        ({"signal": [SIGNAL, SIGNAL]}, "Two signals are called"),
        ({"signal": KNOWN, "masses": [0.3, 0.4]}, "single histogram"),
        ({"signal": KNOWN, "mass_error": 0.02}, "cannot move a single histogram"),
        ({"signal_variation": [(histograms(), None)]}, "Spell both alike"),
        ({"signal_variation": [("gaussian:sigma=3", None)]}, "in common"),
        ({"signal_variation": ["gaussian:sigma=0.04"]}, r"\(up, down\)"),
        ({"signal_variation": [(None, "-")]}, "one side at least"),
        (
            {"signal": histograms(), "signal_variation": [(histograms(masses=(0.3, 0.6)), None)]},
            "only one of them has a histogram at 0.5",
        ),
        ({"spurious_signal": {0.1: 1, 0.3: 1}}, "does not cover the mass 0.4"),
        ({"theory": {0.5: 1, 0.6: 1}, "lumi": 1}, "does not cover the mass 0.4"),
        ({"theory": {0: 1, 1: 0}, "lumi": 1}, "must be positive"),
        ({"theory": {0: 1, 1: 1}}, "Give `lumi` too"),
        ({"acceptance": 0.5}, "Give `lumi` too"),
        ({"acceptance": 50, "lumi": 1}, "fraction from 0 to 1"),
        ({"acceptance": [0.5, 0.4], "lumi": 1}, "2 values for 1 spectrum"),
        ({"signal_error": -0.1}, "signal_error"),
        ({"signal_error": 2.5}, "signal_error"),
        ({"masses": "0.5:0.3:0.1"}, "LOW below HIGH"),
        ({"masses": []}, "0 values"),
        ({"cl": 95}, "cl"),
        ({"toys": 10}, "too few"),
        ({"toys": "many"}, "auto"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        one(**options)


def test_an_error_in_a_channel_names_it():
    channels = [Channel(DATA, KNOWN, name="ee"), Channel(KNOWN, KNOWN, name="mumu")]
    with pytest.raises(InputError, match=r"In mumu: .*non-integer"):
        one(channels, None)
