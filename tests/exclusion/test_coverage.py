"""A signal that is there is excluded at most 5% of the time."""

import numpy as np
import pytest
from scipy import stats
from twins import gaussian, limits

from bumphunt import Fit, Given

EDGES = np.linspace(0, 1, 21)
SHAPE = -np.diff(np.exp(-6 * EDGES))
TILT = np.linspace(-0.05, 0.3, 20)
KINDS = ["known", "uncertain", "function", "chosen", "envelope", "sliding", "smooth", "channels"]
#: The background's events, and the signal's. That is 3 to 4σ, at which CLs is least conservative.
SIZES = {"few": (200, 12), "many": (2e6, 1100)}


def experiment(kind, events, signal, rng):
    """The data and the background, with all that is uncertain about them drawn."""
    truth = events * SHAPE
    background = {
        "function": Fit("exppoly2"),
        "chosen": Fit("exponential,exppoly2"),
        "envelope": Fit("exponential,exppoly2", select="envelope"),
        "sliding": Fit("exponential", sliding=7),
        "smooth": Fit("smooth"),
    }.get(kind, (truth, EDGES))
    if kind == "uncertain":
        errors = np.minimum(0.3, 0.7 / np.sqrt(truth))
        known = truth * rng.gamma(100, 0.01) * rng.gamma(errors**-2, errors**2)
        known /= 1 + rng.normal() * TILT / 2
        shifts = [(known * TILT / 2, EDGES)]
        background = Given(
            (known, EDGES), norm_error=0.1, bin_errors=(known * errors, EDGES), shifts=shifts
        )
    added = gaussian(EDGES, 0.6, 0.04, signal * 1.1 ** rng.normal())
    if kind == "channels":
        data = [(rng.poisson((truth + added) / 2), EDGES) for _ in range(2)]
        return data, [(truth / 2, EDGES), Fit("exponential")]
    return (rng.poisson(truth + added), EDGES), background


@pytest.mark.slow
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", KINDS)
def test_an_injected_signal_is_seldom_excluded(kind, size):
    """At a true rate of 5%, a case fails by chance once in 300 times."""
    (events, signal), trials = SIZES[size], 400
    rng = np.random.default_rng([KINDS.index(kind), signal])
    options = {"signal": "gaussian:sigma=0.04", "masses": 0.6, "signal_error": 0.1}
    options["toys"] = 500 if size == "few" else "auto"
    points = [
        limits(*experiment(kind, events, signal, rng), seed=trial, **options).points[0]
        for trial in range(trials)
    ]
    excluded = sum(point.failed is None and point.observed < signal for point in points)
    failed, toys = sum(p.failed is not None for p in points), sum(p.failed_toys for p in points)
    print(f"{kind}, {size}: {excluded} of {trials} excluded; {failed} limits, {toys} toys failed")
    assert failed <= 0.01 * trials
    assert 0 < excluded <= stats.binom.isf(1 / 300, trials, 0.05)
