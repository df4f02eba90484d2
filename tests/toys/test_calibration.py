"""On spectra drawn from H0, the global p must be uniform."""

import numpy as np
import pytest
from scipy import stats
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, experiment

from bumphunt import BumpHunter, Channel, Fit, Given, Template
from bumphunt.inference.channel import set_up
from bumphunt.statistics.combination import Combination
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.pvalue import count_exceeding

TOYS = 47
#: Toys that are not refitted move a scan's mean rank by about 5σ in this many.
TRIALS_TO_SEE_A_REFIT = 600
RICH = 5 * BANFF, BANFF_EDGES
SHAPE = 0.7 * RICH[0], BANFF_EDGES
STEEP = DIJET, DIJET_EDGES


def rank(trial, toys=TOYS):
    return count_exceeding(*trial.statistic(trial.observed(), trial.run((0, toys))))


def require_uniform(ranks, conservative=False):
    """The chance of a rank below 4, 12, 24 and 36 of 48, and the mean rank.

    Each is held to 3.5σ: one false alarm in 400.
    """
    pulls = {
        "mean": (TOYS / 2 - np.mean(ranks)) / stats.randint.std(0, TOYS + 1) * len(ranks) ** 0.5
    }
    for cut in 4, 12, 24, 36:
        p = cut / (TOYS + 1)
        share = np.mean(np.array(ranks) < cut)
        pulls[f"below {p:.2f}"] = (share - p) / np.sqrt(p * (1 - p) / len(ranks))
    for name, pull in pulls.items():
        print(f"{name}: {pull:+.1f}σ")
        assert pull < 3.5
        assert conservative or pull > -3.5


CASES = {
    "fixed": (RICH, RICH, None),
    "normalised": (RICH, Given(SHAPE, normalize=True), None),
    "normalised outside": (RICH, Given(SHAPE, normalize="outside"), None),
    "fitted": (STEEP, Fit("dijet4", sqrt_s=13_000, omit="none"), None),
    "fitted omitting a bump": (STEEP, Fit("dijet4", sqrt_s=13_000), None),
    "fitted by the paper's rule": (
        RICH,
        Fit("exponential", omit="paper"),
        BumpHunter(preset="banff"),
    ),
    "fitted omitting each window": (STEEP, Fit("dijet4", sqrt_s=13_000, omit="each"), None),
    "chosen by Wilks": (STEEP, Fit("dijet3,dijet4,dijet5", sqrt_s=13_000), None),
    "sliding": (STEEP, Fit("dijet3", sqrt_s=13_000, sliding=True), None),
    "sidebands": (RICH, RICH, BumpHunter(preset="paper")),
    "deficits": (RICH, Fit("exponential"), BumpHunter(sign="deficit")),
    "both signs": (RICH, RICH, BumpHunter(sign="both")),
    "tail": (RICH, Fit("exponential"), "tail"),
    "chi2": (RICH, Fit("exponential"), "chi2"),
    "ks": (RICH, Fit("exponential"), "ks"),
    "logl": (RICH, RICH, "logl"),
    "scanned template": (RICH, Fit("exponential"), Template("gaussian:sigma=0.1")),
}
WITH_TIES = {
    "template": (RICH, Fit("exponential"), Template("gaussian:mean=0.5,sigma=0.03")),
    "hypertest": (RICH, RICH, ["bump", "chi2", "ks"]),
}


@pytest.mark.parametrize("trials", [200, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", [*CASES, *WITH_TIES])
def test_the_global_p_is_uniform_under_h0(name, trials):
    if name == "fitted omitting a bump":
        trials = max(trials, TRIALS_TO_SEE_A_REFIT)
    ranks = ranks_under_h0(*(CASES | WITH_TIES)[name], trials)
    require_uniform(ranks, conservative=name in WITH_TIES)


def ranks_under_h0(truth, background, test, trials):
    (mean, edges), rng = truth, np.random.default_rng(11)
    return [
        rank(experiment((rng.poisson(mean), edges), background, test, seed))
        for seed in range(trials)
    ]


def require_toys_like_data(truth, background, test):
    """Toys must have the t of numpy's spectra, each searched as data with a fit of its own.

    The distributions are compared to about 0.05, with one false alarm in 10,000.
    """
    rng, edges = np.random.default_rng(15), truth[1]
    trial = experiment((rng.poisson(truth[0]), edges), background, test)
    spectra = rng.poisson(trial.channels[0].mean, (4000, len(edges) - 1)).astype(float)
    t = trial.score([np.ascontiguousarray(spectra.T)])[0]
    # A batch stands for so many searches only if it gives what they give.
    alone = [experiment((each, edges), background, test).observed()[0, 0] for each in spectra[:5]]
    assert t[:5] == pytest.approx(alone, abs=1e-4)
    assert stats.ks_2samp(t, trial.run((0, 4000))[0]).pvalue > 1e-4


@pytest.mark.parametrize("name", [name for name in CASES if isinstance(CASES[name][1], Fit)])
def test_refitted_toys_are_distributed_as_searches_of_h0_are(name):
    require_toys_like_data(*CASES[name])


def test_both_checks_see_toys_that_are_not_refitted():
    case = STEEP, Fit("dijet4", sqrt_s=13_000, refit=False), None
    with pytest.raises(AssertionError):
        require_uniform(ranks_under_h0(*case, TRIALS_TO_SEE_A_REFIT))
    with pytest.raises(AssertionError):
        require_toys_like_data(*case)


@pytest.mark.parametrize(("rule", "proximity"), [("max", None), ("sum", np.inf), ("sum", None)])
def test_the_global_p_of_channels_is_uniform_under_h0(rule, proximity):
    rng, test = np.random.default_rng(12), Combination(BumpHunter(), rule, proximity)
    coarse = RICH[0].reshape(-1, 2).sum(axis=1), BANFF_EDGES[::2]
    ranks = []
    for seed in range(300):
        channels = [Channel((rng.poisson(mean), x), (mean, x)) for mean, x in (RICH, coarse)]
        ranks.append(rank(Experiment(test, [set_up(c, test, seed)[1] for c in channels], seed)))
    require_uniform(ranks, conservative=proximity is None and rule == "sum")


def test_the_global_p_in_two_dimensions_is_uniform_under_h0():
    rng, edges = np.random.default_rng(13), (np.arange(9), np.arange(7))
    mean = np.outer(np.geomspace(40, 1, 8), np.geomspace(9, 1, 6))
    require_uniform(
        [rank(experiment((rng.poisson(mean), *edges), (mean, *edges), seed=s)) for s in range(300)]
    )


@pytest.mark.parametrize("kind", ["bin_errors", "norm_error", "shifts"])
def test_a_background_that_is_wrong_by_its_errors_fakes_discoveries_unless_they_are_given(kind):
    """At α = 5%, over 600 trials: within 3.5σ of that with the errors, above 25% without."""
    rng, (mean, edges) = np.random.default_rng(14), RICH
    tilt = 0.15 * mean * np.linspace(-1, 1, 40)
    options, wrong = {
        "bin_errors": ((0.1 * mean, edges), lambda: mean * rng.normal(1, 0.1, 40)),
        "norm_error": (0.1, lambda: mean * rng.normal(1, 0.1)),
        "shifts": ([((tilt, edges), (-tilt, edges))], lambda: mean + tilt * rng.normal()),
    }[kind]
    data = np.ascontiguousarray(np.array([rng.poisson(wrong()) for _ in range(600)], float).T)
    rates = []
    for background in Given(RICH, **{kind: options}), RICH:
        trial = experiment((data[:, 0], edges), background)
        rates.append((trial.score([data])[0] > np.quantile(trial.run((0, 10_000)), 0.95)).mean())
    assert abs(rates[0] - 0.05) < 3.5 * stats.binom.std(600, 0.05) / 600
    assert rates[1] > 0.25
