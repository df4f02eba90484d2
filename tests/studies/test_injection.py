import math

import numpy as np
import pytest
from scipy import optimize, stats
from studies.problem import BACKGROUND, EDGES, LARGE, binomial_error, gaussian, yield_response

import bumphunt
from bumphunt import BumpHunter, BumpHuntWarning, InputError

pytestmark = pytest.mark.integration

BANFF = BumpHunter(preset="banff")


def by_kind(study):
    return {(each.kind, each.significance): each for each in study.expected}


@pytest.fixture(scope="module")
def fitted():
    options = {"fit": "exponential", "test": BANFF, "trials": 60, "seed": 1, "workers": 1}
    return bumphunt.inject(LARGE, gaussian(), events=[0, 150], **options)


def test_the_fit_gives_back_the_signal_with_the_expected_spread(fitted):
    """Each moment is within four errors of a Gaussian's."""
    sigma = math.sqrt(yield_response(LARGE[0]) ** 2 @ LARGE[0])
    assert fitted.points[0].fitted.width == pytest.approx(sigma, rel=4 / math.sqrt(120))
    for point in fitted.points:
        assert point.failed == 0
        assert point.fitted.mean == pytest.approx(point.events, abs=4 * point.fitted.mean_error)
        assert point.pull.mean == pytest.approx(0, abs=4 / math.sqrt(60))
        assert point.pull.width == pytest.approx(1, abs=4 / math.sqrt(120))


def test_the_signal_for_a_global_3_sigma_gives_that_half_of_the_time(fitted):
    """Within three of the two studies' binomial errors."""
    events, alpha = by_kind(fitted)["global", 3].events, stats.norm.sf(3)
    options = {"fit": "exponential", "test": BANFF, "alpha": alpha, "toys": 8000, "seed": 2}
    power = bumphunt.power(LARGE, gaussian(), events=events, trials=40, **options).points[0].power
    assert power == pytest.approx(0.5, abs=3 * math.hypot(binomial_error(0.5, 60), 0.5 / 40**0.5))


def test_a_global_significance_needs_more_signal_than_a_local_one(fitted):
    events = {key: each.events for key, each in by_kind(fitted).items()}
    assert events["local", 3] < events["global", 3] < events["global", 5]
    assert events["local", 3] < events["local", 5] < events["global", 5]


def test_independent_bins_need_the_signal_that_their_trials_factor_says():
    """A scan of single bins has p = 1 - (1 - local p)^20. Within four of the quoted errors."""
    edges, mean = np.arange(21.0), 1e4
    spike = (np.eye(20)[7], edges)
    options = {"test": BumpHunter(widths=1), "events": 0, "trials": 300, "seed": 3}
    study = bumphunt.inject((np.full(20, mean), edges), spike, **options)
    assert len(study.expected) == 4
    for each in study.expected:
        p = stats.norm.sf(each.significance)
        local = p if each.kind == "local" else -math.expm1(math.log1p(-p) / 20)
        most = stats.poisson.isf(local, mean)

        def missed(events, most=most):
            return (
                stats.poisson.cdf(most, mean + events) * stats.poisson.cdf(most, mean) ** 19 - 0.5
            )

        assert each.events == pytest.approx(optimize.brentq(missed, 0, mean), abs=4 * each.error)
        assert each.error < 0.05 * each.events


def test_a_function_that_misses_the_truth_shows_in_the_pulls():
    """The mean yield is the spurious signal, within four errors."""
    bent = (LARGE[0] * (1 + 2 * EDGES[1:] ** 2), EDGES)
    options = {"fit": "exponential", "workers": 1}
    with pytest.warns(BumpHuntWarning, match="No signal is given for a global 5σ"):
        study = bumphunt.inject(
            bent, gaussian(), events=0, test="chi2", trials=20, seed=4, **options
        )
    point, bias = study.points[0], bumphunt.spurious(bent, gaussian(), **options).points[0]
    assert point.pull.mean > 2
    assert point.fitted.mean == pytest.approx(bias.events, abs=4 * point.fitted.mean_error)
    assert set(by_kind(study)) == {("global", 3)}


def test_fits_that_fail_are_counted():
    with pytest.warns(BumpHuntWarning, match="leave them out"):
        study = bumphunt.inject(BACKGROUND, gaussian(0.9), events=[0, 10], trials=10, seed=5)
    assert study.points[0].failed > 0 == study.points[1].failed


def test_a_hypertest_is_refused():
    with pytest.raises(InputError, match="Choose one test"):
        bumphunt.inject(LARGE, gaussian(), test=["bump", "chi2"])
