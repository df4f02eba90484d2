import numpy as np
import pytest
from iminuit import Minuit
from scipy import optimize, stats
from twins import (
    BANFF,
    BANFF_EDGES,
    DIJET,
    DIJET_EDGES,
    deviance,
    draw,
    experiment,
    gaussian,
    search,
)

from bumphunt import Fit, Given, InputError, Signal
from bumphunt.inference.signal_fit import SignalFit, bump_of
from bumphunt.spectrum.signals import fractions

TRUTH = BANFF + gaussian(BANFF_EDGES, 0.41, 0.03, 120)
DATA = draw(TRUTH, BANFF_EDGES, 1)


def cost(p0, p1, mean, sigma, events):
    background = -p0 / p1 * np.diff(np.exp(-p1 * BANFF_EDGES))
    return deviance(DATA[0], background + gaussian(BANFF_EDGES, mean, sigma, events))


def test_values_and_intervals_are_those_of_a_plain_iminuit_fit():
    minuit = Minuit(cost, 1e4, 10, 0.41, 0.03, 120)
    minuit.tol = 1e-3
    minuit.migrad().minos()
    signal = search(DATA, Fit("exponential"), signal="gaussian").signal
    assert signal.valid
    for name, ours in (signal.background | signal.parameters).items():
        theirs = minuit.params[name]
        ends = theirs.value + np.array([0, *theirs.merror])
        assert (ours.value, ours.low, ours.high) == pytest.approx(ends, abs=0.02 * theirs.error)


def test_a_contour_of_n_sigma_is_where_the_profiled_deviance_has_risen_by_n_squared():
    result = search(
        DATA, Fit("exponential"), signal="gaussian:sigma=0.03", contours=[("p0", "events")]
    )
    for sigmas in 0.5, 1, 2:
        for p0, events in result._details.graphs[f"contour/p0/events/{sigmas}"][::10]:
            least = optimize.minimize(
                lambda p, p0=p0, events=events: cost(p0, *p, 0.03, events),
                [10, 0.41],
                method="Nelder-Mead",
                tol=1e-7,
            ).fun
            assert least - result.signal.deviance == pytest.approx(sigmas**2, abs=0.03)


@pytest.mark.parametrize("trials", [150, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.integration
def test_minos_intervals_cover_the_true_position_and_yield_68_percent_of_the_time(trials):
    """To 3σ each, so it fails by chance once in 200."""
    covered = np.zeros(2)
    for seed in range(trials):
        # As in a search, but without MINOS for the background, which is most of the work.
        trial = experiment(draw(TRUTH, BANFF_EDGES, seed), Fit("exponential"))
        bump = bump_of(trial.examine(), trial.channels)
        found = SignalFit([Signal("gaussian:sigma=0.03")], trial.channels, bump)
        mean, events = found.parameter("mean"), found.parameter("events")
        covered += [mean.low < 0.41 < mean.high, events.low < 120 < events.high]
    print(f"covered: {covered / trials}")
    assert (abs(covered - 0.6827 * trials) < 3 * stats.binom.std(trials, 0.6827)).all()


SHAPE = fractions(Signal("gaussian:mean=3000,sigma=120"), (DIJET_EDGES,))


@pytest.mark.parametrize(
    "background",
    [
        (DIJET, DIJET_EDGES),
        Given((DIJET / 3, DIJET_EDGES), normalize=True),
        Fit("dijet4", sqrt_s=13_000),
        Fit("dijet4", sqrt_s=13_000, sliding=True),
        Fit("dijet4,dijet5", sqrt_s=13_000),
        Fit("p0*(1-x^p3)^p1*x^-p2", sqrt_s=13_000, start={"p1": 8, "p2": 5, "p3": 1}),
    ],
)
@pytest.mark.parametrize(
    ("truth", "sought"),
    [
        ("gaussian:mean=3000,sigma=120", "gaussian"),
        ("gaussian:mean=3000,sigma=120", "gaussian:sigma=4%"),
        ("gaussian:mean=3000,sigma=120", (9 * SHAPE, DIJET_EDGES)),
        ("breitwigner:mean=3000,width=150", "breitwigner"),
        ("crystalball:mean=3000,sigma=120,alpha=1,n=4", "crystalball:alpha=1,n=4"),
    ],
    ids=["free", "relative width", "histogram", "breitwigner", "crystalball"],
)
def test_each_shape_on_each_background_gives_back_its_yield_in_events(background, truth, sought):
    data = np.round(DIJET + 5000 * fractions(Signal(truth), (DIJET_EDGES,))), DIJET_EDGES
    signal = search(data, background, signal=sought).signal
    events = signal.parameters["events"]
    assert signal.valid
    assert events.low < 5000 < events.high
    assert events.value == pytest.approx(5000, rel=0.01)


def test_without_a_signal_the_position_has_no_interval_and_the_result_says_so():
    result = search(
        (np.round(DIJET), DIJET_EDGES), Fit("dijet4", sqrt_s=13_000), signal="gaussian:sigma=100"
    )
    mean = result.signal.parameters["mean"]
    assert (result.signal.valid, mean.low, mean.high) == (False, None, None)
    assert any("MINOS" in warning for warning in result.warnings)
    assert "THE FIT FAILED" in str(result)


def test_a_shape_that_does_not_fit_or_lies_mostly_outside_gets_a_warning():
    data = np.round(DIJET + 5000 * SHAPE), DIJET_EDGES
    good, narrow = (
        search(data, (DIJET, DIJET_EDGES), signal=f"gaussian:sigma={s}") for s in (120, 30)
    )
    assert (good.signal.ndf, good.warnings) == (48, ())
    assert narrow.signal.p < 1e-3 < good.signal.p
    assert narrow.warnings[-1].startswith("POOR FIT: signal")
    wide = search(data, (DIJET, DIJET_EDGES), signal="gaussian:mean=3000,sigma=1e5")
    assert "axis's units" in wide.warnings[-1]


def test_a_yield_at_a_known_place_may_be_negative():
    data = np.round(DIJET - 300 * SHAPE), DIJET_EDGES
    signal = search(
        data, Fit("dijet4", sqrt_s=13_000), signal="gaussian:mean=3000,sigma=120"
    ).signal
    assert signal.valid
    assert signal.parameters["events"].value == pytest.approx(-300, rel=0.02)
    assert signal.parameters["mean"].low == signal.parameters["mean"].high == 3000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": "gaussian:mean=5,sigma=0.03"}, "outside the searched range"),
        ({"signal": "gaussian:mean=0.4,sigma=0.001", "blind": [(0.3, 0.5)]}, "blinded"),
        ({"signal": "gaussian", "contours": [("mean", "event")]}, "Did you mean `events`"),
        ({"signal": "gaussian:sigma=0.03", "contours": [("mean", "sigma")]}, "what floats"),
        ({"contours": [("mean", "events")]}, "Give `signal`"),
    ],
)
def test_a_signal_fit_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        search(DATA, Fit("exponential"), **options)


Z_EDGES = np.linspace(60, 120, 121)
CONTINUUM = 2000 * np.exp(-(Z_EDGES[:-1] - 60) / 30)


def tall_peak(shares, signal, seed=1):
    return search(draw(CONTINUUM + 1e6 * shares, Z_EDGES, seed), Fit("exponential"), signal=signal)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("shape", "law", "truth"),
    [
        ("gaussian", stats.norm(91, 2), {"mean": 91, "sigma": 2}),
        ("breitwigner", stats.cauchy(91, 1.25), {"mean": 91, "width": 2.5}),
        (
            "crystalball",
            stats.crystalball(1.3, 4, 91, 2),
            {"mean": 91, "sigma": 2, "alpha": 1.3, "n": 4},
        ),
    ],
)
def test_a_peak_of_a_thousand_sigma_is_fitted(shape, law, truth, seed):
    """Each parameter to 4 of its errors."""
    signal = tall_peak(np.diff(law.cdf(Z_EDGES)), shape, seed).signal
    assert signal.valid
    assert signal.p > 0.001
    for name, value in (truth | {"events": 1e6}).items():
        found = signal.parameters[name]
        assert abs(found.value - value) < 2 * (found.high - found.low)


@pytest.mark.parametrize(
    ("law", "shape", "advice"),
    [
        (stats.norm(91, 2), "crystalball", "do not determine its tail"),
        (stats.norm(91.25, 0.01), "gaussian", "narrower than a bin"),
        (stats.cauchy(91, 1.25), "gaussian", "does not describe the data"),
    ],
)
def test_the_advice_on_a_clear_peak_fits_the_case(law, shape, advice):
    warnings = " ".join(tall_peak(np.diff(law.cdf(Z_EDGES)), shape).warnings)
    assert advice in warnings
    assert "may be no signal" not in warnings
