"""Importance sampling of templates, uncertain backgrounds, choices of functions and channels."""

import pickle

import numpy as np
import pytest
from scipy import stats
from twins import DIJET, DIJET_EDGES, search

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


def wavy(spectrum, second, third):
    """With these many σ in the second and the third orthogonal polynomial of its logarithm."""
    mean, edges = spectrum
    powers = np.vander(np.linspace(-1, 1, len(mean)), 4, increasing=True)
    terms = np.linalg.qr(powers * np.sqrt(mean)[:, None])[0] / np.sqrt(mean)[:, None]
    return mean * np.exp(terms[:, 2:] @ [second, third]), edges


#: Toys that lose the second term choose an exponential, which then misses the third.
WAVY = wavy(RICH, 4, 5)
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
    "template, sliding": (SCANNED, [(BENT, Fit("exponential", sliding=5))]),
    "template, choice": (SCANNED, [(BENT, CHOICE)]),
    "template, envelope": (SCANNED, [(BENT, Fit("exponential,exppoly2", select="envelope"))]),
    "template, choice, wavy": (SCANNED, [(WAVY, CHOICE)]),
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
    "scan, choice, wavy": (NARROW, [(WAVY, CHOICE)]),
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
    return experiment_of(*COMBINATIONS[name], seed)


def experiment_of(test, channels, seed=1):
    test = as_test(test)
    hypotheses = [
        set_up(Channel((np.round(mean), *edges), background), test, seed)[1]
        for (mean, *edges), background in channels
    ]
    return Experiment(test, hypotheses, seed)


QUICK = [
    *("template, fitted", "template, choice, wavy", "template, all errors", "scan, bin errors"),
    *("scan, one-sided variation", "scan, choice", "max, shared", "sum", "joint, shared"),
    *("sum, near, both signs", "joint, both signs, four", "joint, template, shares"),
]


@pytest.mark.parametrize("name", QUICK)
def test_importance_sampling_agrees_with_plain_toys(name):
    """At p = 0.02, to 4σ of about 9% together. The slow test below has all, and goes deeper."""
    trial = made(name)
    toys = trial.run((0, 10_000))[-1]
    t = np.sort(toys)[-200]
    job = tilted(trial, t)
    job = job.adapted(job.run((0, 1000))[1])
    plain, (deep, _) = counted(t, toys), weighted(t, *job.run((0, 4000)))
    assert deep.relative_error < 0.08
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


def one_bin(count):
    return [count], [0, 1]


def assert_exact(result, p):
    """To 4σ."""
    found = result.global_
    assert (found.method, found.bound) == ("importance", False)
    assert found.relative_error <= 0.05
    assert found.log_p == pytest.approx(np.log(p), abs=4 * found.relative_error)


DEEP = {"test": BumpHunter(widths=1), "toys": Auto(budget=30_000)}


@pytest.mark.parametrize("seen", [250, 600])
def test_an_uncertain_bin_has_the_tail_of_the_negative_binomial(seen):
    result = search(one_bin(seen), Given(one_bin(100.0), norm_error=0.1), **DEEP)
    assert_exact(result, stats.nbinom.sf(seen - 1, 100, 0.5))


@pytest.mark.parametrize("rule", ["max", "sum"])
def test_two_bins_in_two_channels_have_the_p_of_the_sum_over_all_counts(rule):
    means, seen = (30.0, 200.0), (70, 290)
    channels = [Channel(one_bin(n), one_bin(b)) for n, b in zip(seen, means, strict=True)]
    result = search(channels, combine=rule, **DEEP)
    counts = np.arange(600)
    t = [np.where(counts > b, -stats.poisson.logsf(counts - 1, b).clip(-600), 0) for b in means]
    first, second = t[0][:, None], t[1]
    each = np.maximum(first, second) if rule == "max" else (first + second) * (first * second > 0)
    chances = np.outer(*(stats.poisson.pmf(counts, b) for b in means))
    assert_exact(result, chances[each >= each[seen] - 1e-9].sum())


def test_a_template_at_one_place_has_its_local_p_on_an_uncertain_background():
    """With millions of events the ratio's asymptotic law holds even at 8σ."""
    mean, edges = falling(1e8, 2, 16)
    errors = np.sqrt(mean), edges
    bump = 2.5e4 * np.diff(stats.norm.cdf(edges, 1.5, 0.06))
    background = Given((mean, edges), bin_errors=errors, norm_error=1e-3)
    data = np.round(mean + 2.2 * bump), edges
    result = search(data, background, test=HELD, toys=Auto(budget=10_000))
    assert 6 < result.local.significance < 10
    assert_exact(result, result.local.p)


@pytest.mark.slow
def test_a_template_at_one_place_has_its_local_p_on_a_nonlinear_function():
    """At 6σ, to 4σ of about 10%. A million of its plain toys would take most of an hour."""
    channel = (DIJET, DIJET_EDGES), Fit("modexp", sqrt_s=13_000)
    job = tilted(experiment_of(Template("gaussian:mean=3000,sigma=150"), [channel]), 18.0)
    deep, _ = weighted(18.0, *job.run((0, 1000)))
    assert deep.relative_error < 0.15
    assert abs(deep.p - stats.norm.sf(6)) < 4 * deep.error


def test_a_job_gives_the_same_toys_in_a_worker_and_in_pieces():
    job = tilted(made("joint, shared"), 20.0)
    whole = job.run((0, 2 * job.block))
    second = pickle.loads(pickle.dumps(job)).run((job.block, 2 * job.block))
    assert np.isfinite(second[1]).any()
    np.testing.assert_array_equal(whole[:, job.block :], second)


WIDE = falling(1e6, 2, 400)


@pytest.mark.parametrize(
    ("test", "channels", "reason"),
    [
        (Combination(NARROW), SHARED, "these share an uncertainty"),
        (Combination(NARROW, "joint"), SHARED * 4, "more than 6 channels"),
        (Combination(as_test("chi2")), TWO, "this test has none"),
        (BumpHunter(preset="paper"), [(RICH, UNCERTAIN["shift"])], "vetoed by the sidebands"),
        (BumpHunter(), [(WIDE, Given(WIDE, norm_error=0.1))], "too many windows"),
        (Combination(NARROW, "max"), [(RICH, Fit("exponential", omit="paper"))] * 2, "extrapolate"),
    ],
)
def test_where_the_tilts_would_miss_something_the_reason_is_given(test, channels, reason):
    assert reason in tilted(experiment_of(test, channels), 20.0)


def test_channels_far_beyond_the_ladder_get_the_bound_of_a_smaller_statistic():
    channels = [Channel(one_bin(5000), one_bin(100.0))] * 2
    result = search(channels, combine="joint", test=DEEP["test"], toys=Auto(precision=0.2))
    assert (result.global_.method, result.global_.bound) == ("importance", True)
    assert 10 < result.global_.significance < 11.5
    assert any("in too many ways" in warning for warning in result.warnings)


def test_a_template_is_followed_into_functions_that_the_data_do_not_choose():
    """At 11σ, a bump makes most toys choose a richer function than H0's."""
    job = tilted(experiment_of(SCANNED, [(RICH, CHOICE)]), 60.0)
    job = job.adapted(job.run((0, 2000))[1])
    deep, heaviest = weighted(60.0, *job.run((0, 4000)))
    assert deep.relative_error < 0.2
    assert heaviest < 0.1
