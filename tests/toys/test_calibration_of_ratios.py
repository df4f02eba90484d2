"""On spectra drawn from H0, templates and joint searches must have a uniform global p."""

import numpy as np
import pytest
from scipy import stats
from twins import BANFF, BANFF_EDGES

from bumphunt import BumpHunter, Channel, Fit, Given, Template
from bumphunt.inference.channel import set_up
from bumphunt.statistics.combination import Combination
from bumphunt.toys.experiment import Experiment

TOYS = 15
EDGES, MEAN = BANFF_EDGES[:25], 5 * BANFF[:24]
COARSE = MEAN.reshape(-1, 2).sum(axis=1) / 10, EDGES[::2]
TILT = 0.15 * MEAN * np.linspace(-1, 1, 24)
SCANNED, FITTED = Template("gaussian:sigma=0.05"), Fit("exponential")


def stretched(m, a=1e5, b=10, c=1):
    return a * np.exp(-b * (m + 0.1) ** c)


def one(background, test=SCANNED, truth=lambda _: MEAN):
    return test, lambda rng: [Channel((rng.poisson(truth(rng)), EDGES), background)]


def two(test, backgrounds, error=0.0):
    def channels(rng):
        scale = rng.normal(1, error)
        pairs = zip([(MEAN, EDGES), COARSE], backgrounds, strict=True)
        return [Channel((rng.poisson(scale * mean), x), own) for (mean, x), own in pairs]

    return Combination(test, "joint"), channels


SHARING = [Given(each, norm_error={"lumi": 0.1}) for each in ((MEAN, EDGES), COARSE)]
#: The test, and what draws its channels.
QUICK = {
    "scanned width": one(FITTED, Template("gaussian:sigma=0.03..0.1")),
    "choice": one(Fit(["exponential", "exppoly2"])),
    "joint scan": two(BumpHunter(), [(MEAN, EDGES), COARSE]),
    "joint scan, fitted": two(BumpHunter(), [FITTED] * 2),
    "joint scan, shared": two(BumpHunter(), SHARING, 0.1),
    "joint template": two(SCANNED, [FITTED] * 2),
    "joint template, shares": two(Template("gaussian:sigma=0.05,events=1"), [FITTED] * 2),
}
SLOW = {
    "joint template, shared": two(SCANNED, SHARING, 0.1),
    "nonlinear": one(Fit(stretched)),
    "sliding": one(Fit("exponential", sliding=6)),
    "uncertain": one(
        Given((MEAN, EDGES), norm_error=0.1, bin_errors=(MEAN / 20, EDGES), shifts=[(TILT, EDGES)]),
        truth=lambda rng: (
            (MEAN + TILT * rng.normal()) * rng.normal(1, 0.1) * rng.normal(1, 0.05, 24)
        ),
    ),
}


@pytest.mark.parametrize(
    ("name", "trials"),
    [
        *((name, 60) for name in QUICK),
        *(pytest.param(name, 600, marks=pytest.mark.slow) for name in QUICK | SLOW),
    ],
)
def test_the_global_p_is_uniform_under_h0(name, trials):
    """The mean rank among the toys, and the shares of the top ranks, to 3.5σ. Ties are shuffled."""
    (test, channels), rng, ranks = (QUICK | SLOW)[name], np.random.default_rng(21), []
    for seed in range(trials):
        trial = Experiment(test, [set_up(c, test, seed)[1] for c in channels(rng)], seed)
        t, toys = trial.statistic(trial.observed(), trial.run((0, TOYS)))
        ranks.append((toys > t).sum() + rng.integers((toys == t).sum() + 1))
    pulls = [(TOYS / 2 - np.mean(ranks)) / stats.randint.std(0, TOYS + 1) * trials**0.5]
    for cut in 1, 4, 8:
        law = stats.binom(trials, cut / (TOYS + 1))
        pulls.append(((np.array(ranks) < cut).sum() - law.mean()) / law.std())
    print(name, np.round(pulls, 1))
    assert max(map(abs, pulls)) < 3.5
