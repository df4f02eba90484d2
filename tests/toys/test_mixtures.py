"""Importance sampling of templates, uncertain backgrounds, choices of functions and channels."""

import numpy as np
import pytest
from scipy import stats

from bumphunt import Auto, BumpHunter, Channel, Fit, Given, Template
from bumphunt.inference.channel import set_up
from bumphunt.statistics.combination import Combination
from bumphunt.statistics.hypertest import as_test
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.mixtures import tilted
from bumphunt.toys.pvalue import counted, weighted
from bumphunt.toys.runner import Runner


def falling(events, slope, bins, bend=0.0):
    edges = np.linspace(1, 2, bins + 1)
    x = (edges[:-1] + edges[1:]) / 2 - 1
    shape = np.exp(-slope * x + bend * x * x)
    return events * shape / shape.sum(), edges


RICH, SPARSE, COARSE = falling(8000, 5, 16), falling(300, 7, 16), falling(900, 3, 10)
#: An exponential misses it by about 3σ, so toys choose either function.
BENT = falling(8000, 5, 16, bend=0.6)
PLANE = np.outer(np.geomspace(60, 2, 5), np.geomspace(9, 1, 4)), np.arange(6), np.arange(5)


def times(spectrum, factor):
    mean, edges = spectrum
    return mean * factor(np.linspace(-1, 1, len(mean))), edges


def slope(spectrum, size=0.1):
    return times(spectrum, lambda x: size * x), times(spectrum, lambda x: -0.6 * size * x)


BIN_ERRORS = 1.5 * np.sqrt(RICH[0]), RICH[1]
#: Both ways raise the middle, so a pull of either sign makes a bump.
ONE_SIDED = [times(RICH, lambda x, a=a: 1 + a * np.exp(-8 * x * x)) for a in (0.06, 0.055)]
UNCERTAIN = {
    "bin errors": Given(RICH, bin_errors=BIN_ERRORS),
    "norm error": Given(RICH, norm_error=0.2),
    "shift": Given(RICH, shifts=[slope(RICH)]),
    "one-sided variation": Given(RICH, variations=[ONE_SIDED]),
    "normalised, all errors": Given(
        RICH, normalize=True, bin_errors=BIN_ERRORS, shifts=[slope(RICH)]
    ),
}
ROUGH = Given(SPARSE, bin_errors=times(SPARSE, lambda x: 0.3 + 0.2 * x), norm_error=0.1)
NARROW, BOTH = BumpHunter(widths=(1, 4)), BumpHunter(widths=(1, 4), sign="both")
SCANNED, HELD = Template("gaussian:sigma=0.06"), Template("gaussian:mean=1.5,sigma=0.06")
SHARES = Template(["gaussian:sigma=0.06,events=3", "gaussian:sigma=0.1,events=1"])
LINE, CHOICE = Fit("exponential"), Fit("exponential,exppoly2,exppoly3")
TWO = [(RICH, RICH), (COARSE, Given(COARSE, normalize=True))]
MIXED = [(RICH, LINE), (COARSE, Given(COARSE, norm_error=0.05))]
EACH = [(RICH, Fit("exppoly2", omit="each")), (COARSE, Fit("exponential", omit="each"))]
FOUR = [*TWO, (SPARSE, SPARSE), (RICH, LINE)]
SHARED = [
    (each, Given(each, shifts={"slope": slope(each)}, norm_error={"lumi": 0.04}))
    for each in (RICH, COARSE)
]

#: The test, and the truth and the background of each channel.
COMBINATIONS = {
    "template, held": (HELD, [(RICH, RICH)]),
    "template, sparse": (SCANNED, [(SPARSE, SPARSE)]),
    "template, normalised": (SCANNED, [(RICH, Given(RICH, normalize=True))]),
    "template, fitted": (SCANNED, [(RICH, Fit("exppoly2"))]),
    "template, fitted, sparse": (SCANNED, [(SPARSE, LINE)]),
    "template, nonlinear": (HELD, [(BENT, Fit("modexp", sqrt_s=13))]),
    "template, sliding": (SCANNED, [(BENT, Fit("exponential", sliding=5))]),
    "template, choice": (SCANNED, [(BENT, CHOICE)]),
    "template, envelope": (SCANNED, [(BENT, Fit("exponential,exppoly2", select="envelope"))]),
    "template, smooth": (HELD, [(BENT, Fit("smooth"))]),
    "template, bin errors": (SCANNED, [(RICH, UNCERTAIN["bin errors"])]),
    "template, norm error": (SCANNED, [(RICH, UNCERTAIN["norm error"])]),
    "template, all errors": (HELD, [(RICH, UNCERTAIN["normalised, all errors"])]),
    **{f"scan, {name}": (BumpHunter(), [(RICH, each)]) for name, each in UNCERTAIN.items()},
    "scan, uncertain, both signs": (BOTH, [(SPARSE, ROUGH)]),
    "scan, uncertain, outside": (
        NARROW,
        [(RICH, Given(RICH, normalize="outside", bin_errors=BIN_ERRORS))],
    ),
    "scan, uncertain, sidebands": (BumpHunter(preset="paper"), [(RICH, UNCERTAIN["bin errors"])]),
    "scan, uncertain, 2D": (BumpHunter(), [(PLANE, Given(PLANE, norm_error=0.1))]),
    "tail, uncertain": ("tail", [(SPARSE, ROUGH)]),
    "tail, shift": ("tail", [(RICH, UNCERTAIN["shift"])]),
    "scan, choice": (BumpHunter(), [(BENT, CHOICE)]),
    "scan, choice by F": (NARROW, [(RICH, Fit(CHOICE.model, select="ftest", omit="none"))]),
    "tail, choice": ("tail", [(BENT, CHOICE)]),
    "max": (Combination(NARROW, "max"), MIXED),
    "max, template": (Combination(SCANNED, "max"), TWO),
    "max, shared": (Combination(NARROW, "max"), SHARED),
    "sum": (Combination(NARROW), MIXED),
    "sum, near, both signs": (Combination(BOTH, proximity=0.1), TWO),
    "sum, anywhere, four": (Combination(NARROW, proximity=np.inf), FOUR),
    "sum, template": (Combination(SCANNED), TWO),
    "sum, each": (Combination(NARROW), EACH),
    "joint, each": (Combination(NARROW, "joint"), EACH),
    "joint": (Combination(NARROW, "joint"), MIXED),
    "joint, both signs, four": (Combination(BOTH, "joint"), FOUR),
    "joint, shared": (Combination(NARROW, "joint"), SHARED),
    "joint, template": (Combination(SCANNED, "joint"), TWO),
    "joint, template, shares": (Combination(SHARES, "joint"), [(RICH, LINE), TWO[1]]),
    "joint, template, shared": (Combination(HELD, "joint"), SHARED),
}


def made(name, seed=1):
    test, channels = COMBINATIONS[name]
    test = as_test(test)
    hypotheses = [
        set_up(Channel((np.round(mean), *edges), background), test, seed)[1]
        for (mean, *edges), background in channels
    ]
    return Experiment(test, hypotheses, seed)


@pytest.mark.parametrize("name", ["template, held", "scan, norm error", "max", "sum", "joint"])
def test_importance_sampling_agrees_with_plain_toys(name):
    """At p = 1e-2, to 4σ of about 9% together."""
    trial = made(name)
    toys = trial.run((0, 20_000))[-1]
    t = np.sort(toys)[-200]
    plain, (deep, _) = counted(t, toys), weighted(t, *tilted(trial, t).run((0, 3000)))
    assert deep.relative_error < 0.15
    assert abs(deep.p - plain.p) < 4 * np.hypot(deep.error, plain.error)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINATIONS)
def test_importance_sampling_agrees_with_a_million_toys_and_its_error_covers(name):
    """At p = 1e-3 and 1e-4, with 4 seeds of the whole adaptive procedure at each.

    Their mean is within 3.5σ of the plain toys, and their scatter is no more than their errors
    claim (χ² below the 1e-4 quantile). Over all combinations that fails by chance 5% of the time.
    """
    toys = Runner(None).extend("plain", made(name), 1_000_000)[-1]
    for exceeding in 1000, 100:
        t = np.partition(toys, -exceeding)[-exceeding]
        plain, auto = counted(t, toys), Auto(precision=0.1, budget=5000)
        runs = [
            auto._sample("deep", tilted(made(name, s), t), Runner(None))[0] for s in range(2, 6)
        ]
        p, error = np.array([(run.p, run.error) for run in runs]).T
        chi2 = (((p - p.mean()) / error) ** 2).sum()
        print(f"{name}: t {t:.6f}, plain {plain.p:.4g} ± {plain.error:.3g}, ", end="")
        print(f"sampled {p.mean():.4g}, each ± {error.mean():.3g}, χ² {chi2:.2f} for 3")
        assert abs(p.mean() - plain.p) < 3.5 * np.hypot(plain.error, error.mean() / 2)
        assert stats.chi2.sf(chi2, 3) > 1e-4
