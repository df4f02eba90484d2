import numpy as np
import pytest
from scipy import stats
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, draw, experiment, gaussian, search

import bumphunt
from bumphunt import Auto, BumpHunter, Fit, Given
from bumphunt.toys.auto import Auto as Engine
from bumphunt.toys.mixtures import tilted
from bumphunt.toys.pvalue import counted, weighted
from bumphunt.toys.runner import Runner

SPARSE, STEEP = (BANFF, BANFF_EDGES), (DIJET, DIJET_EDGES)
PLANE = np.outer(np.geomspace(60, 0.5, 8), np.geomspace(9, 1, 6)), np.arange(9), np.arange(7)
DIJET4 = {"model": "dijet4", "sqrt_s": 13_000}

COMBINATIONS = {
    "fixed": (STEEP, STEEP, None),
    "fixed, sidebands": (SPARSE, SPARSE, BumpHunter(preset="paper")),
    "fixed, deficit": (SPARSE, SPARSE, BumpHunter(sign="deficit")),
    "fixed, both signs": (STEEP, STEEP, BumpHunter(sign="both")),
    "fixed, tail": (SPARSE, SPARSE, "tail"),
    "fixed, 2D": (PLANE, PLANE, None),
    "normalised": (SPARSE, Given(SPARSE, normalize=True), None),
    "normalised, deficit": (STEEP, Given(STEEP, normalize=True), BumpHunter(sign="deficit")),
    "normalised, tail": (STEEP, Given(STEEP, normalize=True), "tail"),
    "normalised, 2D": (PLANE, Given(PLANE, normalize=True), BumpHunter(sign="both")),
    "outside": (STEEP, Given(STEEP, normalize="outside"), BumpHunter(widths=(1, 8))),
    "outside, 2D": (PLANE, Given(PLANE, normalize="outside"), None),
    "refitted": (STEEP, Fit(**DIJET4, omit="none"), None),
    "refitted, deficit": (STEEP, Fit(**DIJET4, omit="none"), BumpHunter(sign="deficit")),
    "refitted, tail": (STEEP, Fit(**DIJET4), "tail"),
    "refitted, sparse": (SPARSE, Fit("exponential", omit="none"), None),
    "omitting": (STEEP, Fit(**DIJET4), None),
    "omitting, both signs": (STEEP, Fit(**DIJET4), BumpHunter(sign="both")),
    "omitting, sparse": (SPARSE, Fit("exponential"), BumpHunter(preset="banff")),
}


def made(name, seed=1):
    (mean, *edges), background, test = COMBINATIONS[name]
    return experiment((np.random.default_rng(3).poisson(mean), *edges), background, test, seed)


@pytest.mark.parametrize("name", COMBINATIONS)
def test_importance_sampling_agrees_with_plain_toys(name):
    """At p = 2e-3, to 4σ of about 9% together. The slow test below goes deeper."""
    trial = made(name)
    toys = trial.run((0, 100_000))[0]
    t = np.sort(toys)[-200]
    plain, (deep, _) = counted(t, toys), weighted(t, *tilted(trial, t).run((0, 6000)))
    assert deep.relative_error < 0.15
    assert abs(deep.p - plain.p) < 4 * np.hypot(deep.error, plain.error)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINATIONS)
def test_importance_sampling_agrees_with_ten_million_toys_and_its_error_covers(name):
    """Near 1e-4 and 1e-5, with 20 seeds of the whole adaptive procedure at each.

    Their mean is within 3.5σ of the plain toys, and their scatter is what their errors claim (χ²
    between the 1e-4 quantiles). Over all combinations that fails by chance about 3% of the time.
    """
    toys = Runner(None).extend("plain", made(name), 10_000_000)[0]
    for exceeding in 1000, 100:
        t = np.partition(toys, -exceeding)[-exceeding]
        plain = counted(t, toys)
        runs = [
            Engine(precision=0.1, budget=4000 * 5)._sample(
                "deep", tilted(made(name, seed), t), Runner(None)
            )[0]
            for seed in range(100, 120)
        ]
        p, error = np.array([(run.p, run.error) for run in runs]).T
        chi2 = (((p - p.mean()) / error) ** 2).sum()
        print(f"{name}: plain {plain.p:.3g} ± {plain.error:.2g}, sampled {p.mean():.3g}, ", end="")
        print(f"each ± {error.mean():.2g}, χ² {chi2:.1f} for 19")
        assert abs(p.mean() - plain.p) < 3.5 * np.hypot(plain.error, error.mean() / np.sqrt(20))
        assert 1e-4 < stats.chi2.sf(chi2, 19) < 1 - 1e-4


@pytest.mark.parametrize(("t", "p"), [(15, 1.50e-4), (25, 9.72e-9), (50, 1.87e-19)])
def test_the_deep_values_of_the_atlas_spectrum(reference, t, p):
    """Within 3.5σ of our error and the reference's 1% together."""
    table = reference / "spectra" / "atlas_dijet_37fb.csv"
    data, fit = (bumphunt.read(f"{table}:{name}") for name in ("data", "background fit"))
    job = tilted(experiment(data, fit, BumpHunter(preset="atlas")), t)
    found, warnings = Engine()._sample("deep", job, Runner())
    assert not warnings
    assert found.relative_error < 0.05
    assert abs(found.p / p - 1) < 3.5 * np.hypot(found.relative_error, 0.01)


@pytest.mark.parametrize("seen", [140, 200, 1000])
def test_independent_bins_have_the_exact_p_even_where_it_underflows(seen):
    edges = np.arange(6)
    data, flat = ([100, 100, seen, 100, 100], edges), (np.full(5, 100.0), edges)
    result = search(data, flat, test=BumpHunter(widths=1), toys=Auto(budget=200_000))
    found = result.global_
    assert (found.method, found.bound) == ("importance", False)
    assert found.relative_error <= 0.05
    assert found.log_p == pytest.approx(
        np.log(5) + result.local.log_p, abs=4 * found.relative_error
    )
    assert found.trials_factor == pytest.approx(5, rel=0.2)
    assert 0 < result.local.significance - found.significance < 0.5


def test_the_error_bar_covers_over_many_seeds():
    """68% of 200, to 3.5σ, against the exact p of five independent bins."""
    flat, t = (np.full(5, 100.0), np.arange(6)), -stats.poisson.logsf(169, 100)
    covered = 0
    for seed in range(200):
        job = tilted(experiment(flat, flat, BumpHunter(widths=1), seed), t)
        found = weighted(t, *job.run((0, 2000)))[0]
        covered += found.low < 5 * np.exp(-t) < found.high
    assert abs(covered - 136.5) < 3.5 * stats.binom.std(200, 0.683)


LOUD = draw(BANFF + gaussian(BANFF_EDGES, 0.5, 0.03, 40), BANFF_EDGES, 1)


def test_auto_stays_with_plain_toys_while_enough_exceed():
    found = search(draw(*SPARSE, 1), SPARSE, toys="auto").global_
    assert (found.method, found.toys) == ("plain", 100_000)


@pytest.mark.parametrize(
    ("background", "test", "reason"),
    [
        (Fit("exponential", omit="paper"), None, "fits that extrapolate"),
        (Fit("exponential", sliding=15), None, "no tilts for a scan"),
        (SPARSE, "logl", "this test has none"),
        (SPARSE, ["bump", "tail"], "combination"),
    ],
)
def test_where_it_is_not_sound_plain_toys_run_to_the_budget_and_say_why(background, test, reason):
    result = search(LOUD, background, test=test, toys=Auto(budget=2000))
    assert (result.global_.method, result.global_.toys) == ("plain", 2000)
    assert any("2,000 plain toys" in w and reason in w for w in result.warnings)


def test_a_budget_too_small_for_the_weights_widens_the_error_and_warns():
    result = search(LOUD, SPARSE, toys=Auto(budget=300))
    assert result.global_.method == "importance"
    assert result.global_.relative_error > 0.05
    assert any("A few weights dominate" in warning for warning in result.warnings)


def test_beyond_the_reach_of_the_tilts_the_p_of_a_smaller_statistic_is_the_bound():
    data = draw(DIJET + gaussian(DIJET_EDGES, 3500, 100, 30_000), DIJET_EDGES, 1)
    result = search(data, Fit(**DIJET4), toys=Auto(precision=0.2, budget=10_000))
    assert (result.global_.method, result.global_.bound) == ("importance", True)
    assert 7 < result.global_.significance < 11
    assert any("only a bound" in warning for warning in result.warnings)
