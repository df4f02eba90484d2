import dataclasses
import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from studies.problem import BACKGROUND, EDGES, LARGE, MEAN, binomial_error, gaussian, shares

import bumphunt
from bumphunt import BumpHunter, BumpHuntWarning, Fit, Given, InputError, RunError

BANFF = BumpHunter(preset="banff")
#: One bin, where a scan is a counting experiment.
ONE_BIN = ([20.0], [0, 1])
FLAT = ([1.0], [0, 1])


def counting_power(events, alpha=0.01):
    return stats.poisson.sf(stats.poisson.isf(alpha, 20), 20 + events)


@pytest.mark.parametrize("toys", ["auto", 20_000, "sequential"])
def test_a_counting_experiment_has_its_known_power(toys):
    """Within four binomial errors."""
    study = bumphunt.power(
        ONE_BIN, FLAT, events=[0, 8, 16], trials=500, toys=toys, alpha=0.04, seed=1
    )
    for point in study.points:
        known = counting_power(point.events, 0.04)
        assert point.power == pytest.approx(known, abs=4 * binomial_error(known, 500))
        assert point.low <= point.power == point.discoveries / 500 <= point.high


def test_the_needed_signal_scatters_as_its_error_says():
    """Over 40 seeds, the pulls' mean is 0 and their width 1, within four errors."""
    from scipy.optimize import brentq

    known = brentq(lambda events: counting_power(events) - 0.8, 0, 100)
    options = {"events": [10, 20], "target": 0.8, "trials": 400, "toys": 50_000, "workers": 1}
    found = [bumphunt.power(ONE_BIN, FLAT, seed=seed, **options).needed for seed in range(40)]
    pulls = (np.array([each.events for each in found]) - known) / np.mean([e.error for e in found])
    assert abs(pulls.mean()) < 4 / math.sqrt(40)
    assert pulls.std() == pytest.approx(1, abs=4 / math.sqrt(80))


def test_a_known_template_has_its_asymptotic_power():
    """Within four binomial errors."""
    mean, signal = LARGE[0], 80 * shares()
    z = math.sqrt(2 * ((mean + signal) * np.log1p(signal / mean) - signal).sum())
    known = stats.norm.cdf(z - stats.norm.isf(0.01))
    study = bumphunt.power(LARGE, gaussian() + ",events=80", test="template", seed=2)
    assert study.settings["test"]["signal"].startswith(gaussian())
    assert study.points[0].power == pytest.approx(known, abs=4 * binomial_error(known, 1000))


def test_without_events_the_curve_runs_from_alpha_to_nearly_one():
    study = bumphunt.power(BACKGROUND, gaussian(), test=BANFF, trials=300, seed=3)
    powers = [point.power for point in study.points]
    assert study.points[0].events == 0
    assert powers == sorted(powers)
    assert powers[0] < 0.04
    assert powers[-1] > 0.95
    assert sum(0.1 < power < 0.9 for power in powers) >= 3
    assert study.needed is None


@pytest.mark.parametrize(
    "options",
    [
        {"background": Given(LARGE, norm_error=0.1, bin_errors=(0.05 * LARGE[0], EDGES))},
        {"background": Given(LARGE, normalize=True)},
        {"background": LARGE, "test": [BANFF, "chi2"]},
        {"background": LARGE, "fit": "exponential"},
        {"background": LARGE, "toys": "sequential"},
    ],
    ids=["uncertain", "normalised", "hypertest", "fitted", "sequential"],
)
def test_no_signal_is_discovered_at_the_rate_alpha(options):
    """Within four binomial errors."""
    usual = {"test": BANFF, "events": 0, "alpha": 0.3, "budget": 200, "trials": 200, "seed": 4}
    shared = isinstance(options["background"], Given) and not options["background"].normalize
    study = bumphunt.power(
        signal=gaussian(), **usual | options | ({"budget": None} if shared else {})
    )
    assert study.settings["toys"]["shared"] == shared
    assert study.points[0].power == pytest.approx(0.3, abs=4 * binomial_error(0.3, 200))


def test_an_uncertainty_moves_the_truth_under_a_fit_that_ignores_it():
    rough = Given(LARGE, bin_errors=(0.05 * LARGE[0], EDGES))
    options = {"fit": "exponential", "events": 0, "alpha": 0.1, "trials": 20, "seed": 5}
    assert bumphunt.power(rough, gaussian(), **options).points[0].power > 0.9


def test_a_fit_spans_the_truth_even_where_a_trial_starts_with_empty_bins():
    rising = (MEAN[::-1], EDGES)
    study = bumphunt.locate(rising, gaussian(0.1), events=30, fit="exponential", trials=20, seed=6)
    assert study.edges == tuple(EDGES)
    assert study.inside[4].value > 0.9


def test_a_signal_in_two_dimensions_is_a_histogram():
    edges, spot = np.arange(7.0), np.zeros((6, 6))
    spot[2, 3] = 1
    flat = (np.full((6, 6), 50.0), edges, edges)
    study = bumphunt.power(flat, (spot, edges, edges), events=[0, 70], trials=100, seed=7)
    assert study.points[0].power < 0.06
    assert study.points[1].power > 0.95


def test_failed_fits_are_counted_and_are_no_discoveries():
    sparse = (MEAN / 500, EDGES)
    options = {
        "fit": "exponential",
        "events": 0,
        "alpha": 0.5,
        "budget": 20,
        "trials": 30,
        "seed": 8,
    }
    with pytest.warns(BumpHuntWarning) as caught:
        study = bumphunt.power(sparse, gaussian(), **options)
    point = study.points[0]
    assert 0 < point.failed <= 30 - point.discoveries
    assert [str(each.message) for each in caught] == list(study.warnings)
    assert f"The fit failed in {point.failed} of 30 trials" in study.warnings[0]
    with pytest.raises(RunError, match="failed in all 30 trials"):
        bumphunt.power((MEAN / 1e9, EDGES), gaussian(), **options)


def test_a_power_that_is_never_reached_is_not_quoted():
    with pytest.warns(BumpHuntWarning, match="No signal that was tried reaches a power of 50%"):
        study = bumphunt.power(
            BACKGROUND, gaussian(), test=BumpHunter(sign="deficit"), events=5, target=0.5, seed=9
        )
    assert study.needed is None


def test_the_budget_rises_for_a_small_alpha():
    """The power is within four binomial errors."""
    study = bumphunt.power(ONE_BIN, FLAT, events=20, alpha=3e-4, seed=10)
    known = counting_power(20, 3e-4)
    assert study.settings["toys"]["count"] >= 1000 / 3e-4
    assert study.points[0].power == pytest.approx(known, abs=4 * binomial_error(known, 1000))


def test_doubts_about_the_setting_are_warnings():
    with pytest.warns(BumpHuntWarning, match="Only 50% of the signal"):
        bumphunt.power(BACKGROUND, gaussian(), events=1, range=(0, 0.5), trials=10)
    with pytest.warns(BumpHuntWarning, match="share 1,000 toys"):
        bumphunt.power(BACKGROUND, gaussian(), events=1, toys=1000)
    with pytest.warns(BumpHuntWarning, match="not refitted"):
        bumphunt.power(
            LARGE, gaussian(), events=1, fit=Fit("exponential", refit=False), trials=2, seed=1
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 3e-7}, "needs 333,333,334 toys"),
        ({"alpha": 1e-3, "budget": 5000, "fit": "exponential"}, "Raise `budget`"),
        ({"toys": 500}, "Raise `toys`"),
        ({"toys": 5000, "budget": 5000}, "a number by itself"),
        ({"alpha": 1}, "`alpha` must be"),
        ({"target": 0.005}, "`target` must be a number above 0.01"),
        ({"trials": 0}, "`trials` must be"),
        ({"events": -1}, "must be from 0"),
        ({"events": []}, "is empty"),
        ({"events": "many"}, "finite number"),
        ({"signal": gaussian() + ",events=1", "events": 2}, "has its own `events`"),
        ({"signal": gaussian(3)}, "outside the searched range"),
        ({"signal": "gaussian:sigma=0.03"}, "needs a value for mean"),
        ({"signal": None}, "needs a signal"),
        ({"background": Fit("exponential")}, "is the truth"),
        ({"background": Given(BACKGROUND, normalize=True), "fit": "exponential"}, "not both"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        bumphunt.power(**{"background": BACKGROUND, "signal": gaussian()} | options)


def run_each_study(workers):
    fitted = {"fit": "exponential", "test": BANFF, "trials": 12, "seed": 11, "workers": workers}
    return [
        bumphunt.power(LARGE, gaussian(), events=100, **fitted),
        bumphunt.power(LARGE, gaussian(), events=100, **fitted | {"fit": None}),
        bumphunt.locate(LARGE, **fitted | {"trials": 60}),
        bumphunt.inject(LARGE, gaussian(), events=100, **fitted | {"fit": None}),
        bumphunt.spurious(LARGE, gaussian(), fit="exponential", workers=workers),
        bumphunt.banff(simulate=12, seed=11, workers=workers),
    ]


@pytest.mark.integration
def test_studies_are_frozen_strict_json_and_the_same_for_any_workers():
    alone = run_each_study(1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        for workers in 2, processes:
            assert [s.to_dict() for s in run_each_study(workers)] == [s.to_dict() for s in alone]
    for study in alone:
        record = study.to_dict()
        assert json.loads(json.dumps(record, allow_nan=False)) == record
        assert {"format", "study", "seed", "settings", "warnings", "versions"} <= set(record)
        assert str(study).splitlines()[0] in study._repr_html_()
        with pytest.raises(dataclasses.FrozenInstanceError):
            study.seed = 0


def test_a_fresh_seed_is_recorded_and_progress_reaches_its_total():
    calls = []
    options = {"events": [5, 10], "trials": 200, "test": BANFF}
    first = bumphunt.power(BACKGROUND, gaussian(), progress=lambda *c: calls.append(c), **options)
    assert bumphunt.power(BACKGROUND, gaussian(), seed=first.seed, **options).points == first.points
    assert calls[-1] == (400, 400)
