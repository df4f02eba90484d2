"""False discoveries and sensitivity of `smooth` and of `each`. They print what they measure."""

from dataclasses import replace

import numpy as np
import pytest
from background.truths import FAMILY, dijets
from scipy import stats
from twins import draw, experiment, gaussian

from bumphunt import BumpHunter, Channel, Fit
from bumphunt.inference.channel import set_up
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.mixtures import tilted
from bumphunt.toys.pvalue import count_exceeding

pytestmark = pytest.mark.slow
DIJETS = ["dijet4", "ua2", "wave", "knee", "turn-on"]


def truth(name, request):
    if name in FAMILY:
        return FAMILY[name]
    edges, _, truths = dijets(request.getfixturevalue("reference"))
    return truths[name], edges


def tail(trial, t, toys):
    return np.exp(tilted(trial, t).run((0, toys))[1]).mean()


def threshold(trial, sigmas, toys):
    """The t of this global significance. Near it, ln p falls with a slope of 1."""
    log_p = stats.norm.logsf(sigmas)
    t = 6 - log_p
    return t + np.log(tail(trial, t, toys)) - log_p


@pytest.mark.parametrize("name", [*DIJETS, *FAMILY])
def test_at_most_a_tenth_of_searches_claim_a_bump_at_5_percent(name, request):
    """Whole searches of 19 toys each. A true rate of 6% passes 10% once in 400 times."""
    mean, edges = truth(name, request)
    claims = 0
    for seed in range(300):
        trial = experiment(draw(mean, edges, seed), None, seed=seed)
        claims += count_exceeding(*trial.statistic(trial.observed(), trial.run((0, 19)))) == 0
    print(f"{name}: {claims / 300:.1%}")
    assert claims <= 30


@pytest.mark.parametrize("name", DIJETS)
def test_at_3_sigma_there_are_at_most_three_times_too_many_claims(name, request):
    """Each of five spectra sets a threshold, and importance sampling of the truth the rate."""
    mean, edges = truth(name, request)
    rates = []
    for seed in range(5):
        trial = experiment(draw(mean, edges, seed), None, seed=seed)
        true = Experiment(trial.test, [replace(trial.channels[0], mean=mean)], seed + 100)
        rates.append(
            [tail(true, threshold(trial, z, 1000), 1000) / stats.norm.sf(z) for z in (3, 4)]
        )
    print(f"{name}: {np.mean(rates, axis=0).round(1)} times the nominal rate at 3σ and 4σ")
    assert np.mean(rates, axis=0)[0] < 3


def events_for_5_sigma(mean, edges, background, position, width):
    """In Asimov data. The threshold is that of the search of those very data."""
    shape, test, needed = gaussian(edges, position, width * position, 1), BumpHunter(), None
    events = 6.5 / np.sqrt((shape**2 / mean).sum()) + 5
    for step in range(12):
        channel = Channel((mean + events * shape, edges), background)
        trial = Experiment(test, [set_up(channel, test, 1, asimov=True)[1]], 1)
        if step in (0, 7):
            needed = threshold(trial, 5, 3000 if step else 500)
        events *= np.clip(needed / trial.observed()[0, 0], 0.5, 2) ** 0.5
    return events


@pytest.mark.parametrize("name", DIJETS[:4])
def test_it_needs_little_more_signal_than_the_true_function(name, reference):
    """The true function is `dijet4` or `ua2`, times the truth's own wave or knee."""
    edges, _, truths = dijets(reference)
    model = {
        "wave": "p0*(1-x)^p1*x^-(p2+p3*log(x))*(1+0.02*sin(6.283185*log(m/1.1)/1.2))",
        "knee": "p0*(1-x)^p1*x^-(p2+p3*log(x))*(1+(m/2.2)^(1/0.15))^-0.045",
    }.get(name, name)
    backgrounds = None, Fit(model, sqrt_s=13, omit="each")
    ratios = {
        (width, mass): np.divide(
            *(events_for_5_sigma(truths[name], edges, each, mass, width) for each in backgrounds)
        ).round(2)
        for width in (0.03, 0.07)
        for mass in (2, 3.5)
    }
    print(name, *ratios.values())
    assert all(ratio <= {0.03: 1.15, 0.07: 1.55}[width] for (width, _), ratio in ratios.items())


@pytest.mark.parametrize("width", [0.03, 0.07, 0.15])
def test_each_needs_about_as_little_signal_as_the_better_other_rule(width, reference):
    edges, mean, _ = dijets(reference)
    fits = [Fit("dijet4", sqrt_s=13, omit=rule) for rule in ("each", "none", "bump")]
    needed = np.array(
        [[events_for_5_sigma(mean, edges, f, m, width) for m in (1.5, 3.5, 6.5)] for f in fits]
    )
    print(width, "none and bump over each:", (needed[1:] / needed[0]).round(2).tolist())
    assert (needed[0] <= 1.1 * needed[1:].min(axis=0)).all()
