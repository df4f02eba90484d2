"""`omit="each"`: every window is judged against the fit without it."""

import numpy as np
import pytest
from scipy import special, stats
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, draw, experiment, gaussian, search

from bumphunt import BumpHunter, Fit, InputError
from bumphunt.statistics import leave_out
from bumphunt.toys.mixtures import tilted
from bumphunt.toys.pvalue import counted, weighted

DIJET4 = Fit("dijet4", sqrt_s=13_000, omit="each")
EXPONENTIAL = Fit("exponential", omit="each")
STEEP, SPARSE = (DIJET, DIJET_EDGES), (BANFF, BANFF_EDGES)
KINDS = {
    "function": (STEEP, DIJET4),
    "sparse": (SPARSE, EXPONENTIAL),
    "own function": (STEEP, Fit("p0*(1-x)^p1*x^-p2", sqrt_s=13_000, omit="each")),
    "choice": (STEEP, Fit("dijet3,dijet4,dijet5", sqrt_s=13_000, omit="each")),
    "sliding": (STEEP, Fit("dijet3", sqrt_s=13_000, sliding=True, omit="each")),
    "smooth": (STEEP, None),
    "smooth, sparse": (SPARSE, None),
}


def toys_of(mean, count, seed=5):
    return np.random.default_rng(seed).poisson(mean[:, None], (len(mean), count)).astype(float)


def test_every_window_has_the_binomial_tail_of_a_plain_twin():
    counts, edges = draw(1e4 * BANFF, BANFF_EDGES, 1)
    result = search((counts, edges), EXPONENTIAL)
    mean = search((counts, edges), Fit("exponential", omit="none")).bins.background
    basis = np.array([np.ones(40), edges[:-1]])
    inverse = np.linalg.inv(basis * mean @ basis.T)
    table = result.windows
    for low, high, log_p in zip(table.low, table.high, table.log_p, strict=True):
        inside = slice(round(40 * low), round(40 * high))
        d, b, u = counts[inside].sum(), mean[inside].sum(), basis[:, inside] @ mean[inside]
        h = u @ inverse @ u / b
        tail = special.betainc(d, b * (1 - h) / h - (d - b) + 1, h) if d > b else 1
        assert log_p == pytest.approx(np.log(tail), abs=2e-3, rel=2e-3)


@pytest.mark.parametrize("name", KINDS)
def test_the_scans_shortcuts_lose_no_window(name):
    (mean, edges), background = KINDS[name]
    trial = experiment(draw(mean, edges, 1), background, BumpHunter(sign="both"))
    plan, table = trial.scorer.fits.plan, np.empty((len(trial.scorer.windows), leave_out.ROWS))
    fits = trial.estimates([toys_of(trial.channels[0].mean, 20)])[0]
    arguments = plan, fits.cells, fits.means, fits.costs
    for i, t in enumerate(leave_out.scan(*arguments, np.arange(20))[0, leave_out.T]):
        leave_out.scan(*arguments, np.array([i]), table=table)
        assert t == table[:, leave_out.T].max()


def test_a_large_peak_expects_what_the_blinded_fit_does():
    data = draw(BANFF + gaussian(BANFF_EDGES, 0.5125, 0.005, 300), BANFF_EDGES, 2)
    window = search(data, EXPONENTIAL).window
    blinded = search(data, Fit("exponential", omit="none"), blind=[(window.low, window.high)])
    inside = slice(round(40 * window.low), round(40 * window.high))
    assert window.expected == pytest.approx(blinded.bins.background[inside].sum(), rel=1e-3)


@pytest.mark.parametrize(("name", "least"), [("function", 0.7), ("sparse", 0.4), ("smooth", 0.6)])
def test_the_local_p_is_a_p_value(name, least):
    """Over all windows of 150 toys, 5% of them are below 0.05, to a third. Few events give less."""
    (mean, edges), background = KINDS[name]
    trial = experiment(draw(mean, edges, 1), background, BumpHunter(widths=(1, 8)))
    logs = [
        trial.scorer.examine(trial.estimates([counts[:, None].copy()])).windows["log_p"]
        for counts in toys_of(trial.channels[0].mean, 150).T
    ]
    assert least < np.mean(np.array(logs) < np.log(0.05)) / 0.05 < 1.3


@pytest.mark.parametrize("name", KINDS)
def test_the_background_is_that_without_the_bump_and_its_tails(name):
    """A peak of 15 times the noise: under 3 of that noise may stay in the background."""
    (mean, edges), background = KINDS[name]
    position = edges[15] + 0.5 * (edges[16] - edges[15])
    shape = gaussian(edges, position, 1.2 * (edges[16] - edges[15]), 1)
    events = 15 / np.sqrt((shape**2 / mean).sum())
    result = search(draw(mean + events * shape, edges, 3), background)
    assert result.window.low < position < result.window.high
    low, high = result.fit.omitted
    assert low < result.window.low < result.window.high < high
    assert abs((result.bins.background - mean) @ (shape / mean)) / (shape**2 / mean).sum() < (
        events * 3 / 15
    )


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("toys", [10_000, pytest.param(300_000, marks=pytest.mark.slow)])
def test_importance_sampling_agrees_with_plain_toys(name, toys):
    """At the 60th of the toys, to 4σ of about 15% together."""
    (mean, edges), background = KINDS[name]
    trial = experiment(draw(mean, edges, 3), background)
    plain = trial.run((0, toys))[0]
    t = np.sort(plain)[-60]
    share, (deep, _) = counted(t, plain), weighted(t, *tilted(trial, t).run((0, toys // 10)))
    print(f"{name}: {deep.p:.3g} ± {deep.error:.1g} against {share.p:.3g} ± {share.error:.1g}")
    assert deep.relative_error < 0.25
    assert abs(deep.p - share.p) < 4 * np.hypot(deep.error, share.error)


def test_the_trials_factor_is_below_the_number_of_windows():
    data = draw(BANFF + gaussian(BANFF_EDGES, 0.5, 0.03, 20), BANFF_EDGES, 4)
    result = search(data, EXPONENTIAL, test=BumpHunter(preset="banff"), toys=20_000)
    assert result.local.significance > stats.norm.isf(1e-3)
    assert result.global_.p / result.local.p < len(result.windows.low)


def test_toys_must_be_refitted():
    with pytest.raises(InputError, match="`refit` cannot be off"):
        Fit("exponential", omit="each", refit=False)
