"""The envelope and the polynomials, against fits by scipy of the functions written out."""

import math

import numpy as np
import pytest
from scipy import optimize
from twins import deviance, draw, experiment, gaussian, search

import bumphunt
from bumphunt import Fit, InputError

EDGES = np.linspace(100, 160, 31)
U = (EDGES - 100) / 60
TRUTH = 3e9 * -np.diff(EDGES**-2.5) + 20
PEAK = gaussian(EDGES, 125, 2, 1)
DATA = draw(TRUTH + 350 * PEAK, EDGES, 2)
SIGNAL = "gaussian:mean=125,sigma=2"

#: Each function's bin integrals, and its number of parameters.
PLAIN = {
    "exponential": (lambda p: 3e4 * p[0] * -np.diff(np.exp(-p[1] * U)), 2),
    "powerlaw": (lambda p: 3e4 * p[0] * -np.diff((EDGES / 100) ** (-2 * p[1])), 2),
    "bernstein2": (lambda p: 3e4 * np.diff(p[0] * U + (p[1] - 1) * U**2 + (p[2] - 1) * U**3), 3),
    "pol3": (lambda p: 3e4 * np.diff(np.polyval([*(p[1:] - 1), p[0], 0], U)), 4),
}
ENVELOPE = Fit(list(PLAIN), select="envelope")


def least(name, counts, events=0.0):
    """The least deviance with this many signal events."""
    curve, size = PLAIN[name]

    def residuals(p):
        mean = np.maximum(curve(p) + events * PEAK, 1e-9)
        terms = 2 * (counts * np.log(counts / mean) - counts + mean)
        return np.sign(counts - mean) * np.sqrt(np.maximum(terms, 0))

    return 2 * optimize.least_squares(residuals, np.ones(size), ftol=1e-12, xtol=1e-12).cost


def profile(events):
    return min(least(name, DATA[0], events) + size for name, (_, size) in PLAIN.items())


@pytest.fixture(scope="module")
def best():
    grid = np.arange(0, 800, 50)
    near = grid[np.argmin([profile(events) for events in grid])]
    return optimize.minimize_scalar(profile, bounds=(near - 50, near + 50))


@pytest.mark.parametrize("name", PLAIN)
def test_a_named_function_reaches_the_least_deviance(name):
    fit = search(DATA, Fit(name, omit="none")).fit
    assert fit.deviance == pytest.approx(least(name, DATA[0]), abs=1e-4)
    assert all(p.low < p.value < p.high for p in fit.parameters.values())


@pytest.mark.parametrize(
    ("name", "sqrt_s", "density"),
    [
        ("powerlaw", None, lambda m, p: p[0] * m ** -p[1]),
        ("pol4", None, lambda m, p: np.polyval(p[::-1], m)),
        ("pol2", 1000, lambda m, p: np.polyval(p[::-1], m / 1000)),
        (
            "bernstein3",
            None,
            lambda m, p: sum(
                p[k] * math.comb(3, k) * (m - 100) ** k * (160 - m) ** (3 - k) / 60**3
                for k in range(4)
            ),
        ),
    ],
)
def test_the_parameters_are_those_of_the_manual(name, sqrt_s, density):
    result = search(DATA, Fit(name, omit="none", sqrt_s=sqrt_s))
    values = [parameter.value for parameter in result.fit.parameters.values()]
    at_centres = 2 * density(EDGES[:-1] + 1, values)
    assert at_centres == pytest.approx(result.bins.background, rel=1e-3)


def test_a_polynomial_fits_every_sparse_toy_and_stays_positive():
    mean = np.linspace(4, 0.5, 30)
    model = experiment(draw(mean, EDGES, 1), Fit("pol2", omit="none")).channels[0].estimator
    toys = np.random.default_rng(1).poisson(mean[:, None], (30, 500)).astype(float)
    estimate = model.estimate(toys)
    assert not estimate.failed.any()
    assert 0 < estimate.mean.min() < 1e-3  # some fits do touch 0
    assert all(
        deviance(toys[:, i], estimate.mean[:, i]) < deviance(toys[:, i], mean) for i in range(500)
    )


def test_the_envelope_takes_the_least_deviance_at_a_price_of_one_a_parameter():
    fit = search(DATA, Fit(list(PLAIN), select="envelope", omit="none")).fit
    costs = {name: least(name, DATA[0]) + size for name, (_, size) in PLAIN.items()}
    assert {row.model: row.statistic for row in fit.selection} == pytest.approx(costs, abs=1e-3)
    assert [row.model for row in fit.selection if row.chosen] == [min(costs, key=costs.get)]


def test_the_envelope_omits_each_window_by_default_and_finds_the_peak():
    result = search(DATA, ENVELOPE, toys=500)
    assert result.fit.rule == "each"
    assert result.window.low < 125 < result.window.high
    assert (result.global_.exceeding, result.global_.failed) == (0, 0)


def test_a_poor_function_does_not_make_a_bump_of_its_own_misfit():
    # Where the local p is a true one, a t beyond this has a chance below 0.001.
    toys = experiment(DATA, ENVELOPE).run((0, 4000))[0]
    beyond = math.log(len(search(DATA, ENVELOPE).windows.low) / 0.001)
    assert (toys > beyond).sum() <= 8


def test_a_template_profiles_the_function_in_both_hypotheses(best):
    result = search(DATA, ENVELOPE, test=bumphunt.Template(SIGNAL), toys=100)
    assert result.statistic == pytest.approx((profile(0) - best.fun) / 2, abs=1e-3)
    assert result.global_.failed == 0


def test_a_signals_interval_ends_where_the_envelope_has_risen_by_one(best):
    signal = search(DATA, ENVELOPE, signal=SIGNAL).signal
    events, alone = signal.parameters["events"], search(DATA, Fit(signal.model), signal=SIGNAL)
    assert events.value == pytest.approx(best.x, abs=0.5)
    assert [profile(events.low), profile(events.high)] == pytest.approx(
        [best.fun + 1] * 2, abs=0.02
    )
    own = alone.signal.parameters["events"]
    assert events.high - events.low > own.high - own.low + 1


def test_a_function_that_cannot_be_fitted_is_left_out_of_the_envelope_and_named():
    steep = draw(300 * np.exp(-12 * U[1:]), EDGES, 1)
    result = search(steep, Fit("pol1,exponential,exppoly2", select="envelope"))
    assert [row.model for row in result.fit.selection] == ["exponential", "exppoly2"]
    assert any("`pol1` is left out of the envelope" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="`pol1` goes negative"):
        search(steep, Fit("pol1"))


def test_what_an_envelope_cannot_use_is_refused():
    with pytest.raises(InputError, match="no threshold"):
        Fit("pol1,pol2", select="envelope", select_p=0.1)
    with pytest.raises(InputError, match="envelope they may be of any sizes"):
        Fit("exponential,powerlaw")
    with pytest.raises(InputError, match="`powerlaw` is infinite at 0"):
        search((DATA[0], U), Fit("powerlaw,pol3", select="envelope"))
