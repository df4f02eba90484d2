import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from twins import BANFF, BANFF_EDGES, draw, explode, gaussian, search

from bumphunt import Auto, BumpHunter, Fit, Given, InputError, Sequential, Template
from bumphunt.toys.sequential import probability_below

BACKGROUND = BANFF, BANFF_EDGES
QUIET = draw(BANFF, BANFF_EDGES, 1)
LOUD = draw(BANFF + gaussian(BANFF_EDGES, 0.5, 0.03, 40), BANFF_EDGES, 1)

SEARCHES = {
    "fixed": (QUIET, BACKGROUND, {"toys": 30_000}),
    "refitted": (LOUD, Fit("exponential"), {"toys": 20_000}),
    "uncertain": (QUIET, Given(BACKGROUND, norm_error=0.1), {"toys": 12_000}),
    "hypertest": (QUIET, BACKGROUND, {"toys": 12_000, "test": ["tail", "chi2"]}),
    "template": (QUIET, Fit("exponential"), {"toys": 5000, "test": Template("gaussian:sigma=0.1")}),
    "sequential": (LOUD, Fit("exponential", omit="paper"), {"toys": "sequential"}),
    "importance": (LOUD, Fit("exponential"), {"toys": Auto(precision=0.2, budget=8000)}),
}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.integration
def test_one_seed_gives_one_result_for_any_workers(name, processes):
    data, background, options = SEARCHES[name]
    results = [search(data, background, workers=w, **options) for w in (1, 2, 5, processes)]
    for result in results[1:]:
        assert result.to_dict() == results[0].to_dict()
        np.testing.assert_array_equal(result.toys.edges, results[0].toys.edges)
    other = search(data, background, **options | {"seed": 2})
    assert (other.toys.edges != results[0].toys.edges).any()


@pytest.mark.parametrize(
    "background",
    [
        BACKGROUND,
        Given(BACKGROUND, normalize="outside"),
        Given(BACKGROUND, norm_error=0.1),
        Fit("exponential"),
    ],
)
def test_a_toy_drawn_again_and_searched_as_data_has_the_toys_statistic(background):
    result = search(QUIET, background, toys=30, range=(0, 1))
    again = [search(result.toy(i), background, range=(0, 1)).statistic for i in range(30)]
    assert result.global_.exceeding == sum(t >= result.statistic for t in again)
    assert result.toys.edges[0] == pytest.approx(min(again), rel=1e-6)


def test_a_fresh_seed_is_recorded_and_numpys_own_generator_is_left_alone():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (search(QUIET, BACKGROUND, toys=500, seed=None) for _ in range(2))
    assert first.seed != second.seed
    assert search(QUIET, BACKGROUND, toys=500, seed=first.seed).to_dict() == first.to_dict()
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_the_interval_is_the_beta_posteriors_and_the_trials_factor_the_papers():
    result = search(QUIET, BACKGROUND, toys=1000)
    found = result.global_
    posterior = stats.beta(found.exceeding + 1, 1000 - found.exceeding + 1)
    assert found.p == found.exceeding / 1000
    assert (found.low, found.high) == pytest.approx(posterior.ppf(stats.norm.cdf([-1, 1])))
    assert found.error == pytest.approx(posterior.std())
    assert 1 - (1 - result.local.p) ** found.trials_factor == pytest.approx(found.p)


def test_with_no_toy_exceeding_the_result_is_a_bound():
    result = search(LOUD, BACKGROUND, toys=1000)
    assert (result.global_.bound, result.global_.exceeding) == (True, 0)
    assert result.global_.p == pytest.approx(stats.beta(1, 1001).ppf(0.95))
    assert "p < 0.003 (> 2.74σ)" in str(result)


def test_a_toy_that_ties_counts_as_exceeding():
    """One bin, so the global p is the Poisson tail, 0.264; without ties it would be 0.080."""
    result = search(([2], [0, 1]), ([1.0], [0, 1]), toys=20_000)
    assert result.global_.p == pytest.approx(stats.poisson.sf(1, 1), abs=4 * result.global_.error)


@pytest.mark.integration
def test_a_workers_exception_reaches_the_caller(processes):
    for workers in 2, processes:
        with pytest.raises(ZeroDivisionError, match="in a worker"):
            search(QUIET, BACKGROUND, test=explode, toys=5000, workers=workers)


@pytest.mark.parametrize("toys", [-1, 1.5, True, "many", None, 10**10])
def test_an_impossible_number_of_toys_is_refused(toys):
    with pytest.raises(InputError, match="toys"):
        search(QUIET, BACKGROUND, toys=toys)


def test_progress_counts_up_to_the_total():
    calls = []
    search(QUIET, BACKGROUND, toys=100_000, progress=lambda *done: calls.append(done))
    assert len(calls) > 1
    assert calls == sorted(calls)
    assert calls[-1] == (100_000, 100_000)


def test_with_no_toy_exceeding_the_sequential_rule_stops_at_690():
    result = search(LOUD, BACKGROUND, toys="sequential")
    assert (result.global_.toys, result.global_.method) == (690, "sequential")
    assert (result.sequential.discovery, result.sequential.decided) == (True, True)
    assert result.sequential.credibility == pytest.approx(0.99904, abs=5e-6)


@pytest.mark.parametrize(
    ("exceeding", "toys", "credibility"),
    [
        (3, 30, 0.999746), (4, 60, 0.999626), (6, 90, 0.999961), (5, 30, 0.999999),
        (2, 10, 0.999845), (4, 20, 0.999998), (6, 140, 0.999411), (103, 7540, 0.999016),
        (43, 2600, 0.999245), (0, 690, 0.99904), (11, 2550, 0.999027), (7, 1960, 0.99901),
        (266, 31080, 0.99506),  # the appendix has 0.999893, which is a slip
    ],
)  # fmt: skip
def test_the_posterior_agrees_with_the_papers_appendix(exceeding, toys, credibility):
    below = probability_below(0.01, exceeding, toys)
    assert max(below, 1 - below) == pytest.approx(credibility, abs=5e-5)


def test_the_sequential_rule_stops_at_the_first_batch_that_is_credible():
    p = search(QUIET, BACKGROUND, toys=20_000).global_.p
    result = search(QUIET, BACKGROUND, toys=Sequential(alpha=p * 0.75, credibility=0.99))
    stop = result.global_.toys
    assert stop % 10 == 0
    assert not result.sequential.discovery
    for toys in range(10, stop + 1, 10):
        count = search(QUIET, BACKGROUND, toys=toys).global_.exceeding
        below = stats.beta(count + 1, toys - count + 1).cdf(p * 0.75)
        assert (max(below, 1 - below) >= 0.99) == (toys == stop)


def test_at_its_budget_the_sequential_rule_says_that_it_is_undecided():
    p = search(QUIET, BACKGROUND, toys=2000).global_.p
    result = search(QUIET, BACKGROUND, toys=Sequential(alpha=p, budget=2000))
    assert (result.global_.toys, result.sequential.decided) == (2000, False)
    assert "undecided" in str(result)


def test_a_hypertest_can_be_judged_sequentially():
    result = search(LOUD, BACKGROUND, test=[BumpHunter(), "chi2"], toys="sequential")
    assert (result.sequential.discovery, result.sequential.decided) == (True, True)
