"""Profiled likelihood ratios, against pyhf and against plain MIGRAD fits."""

import warnings

import numpy as np
import pytest
from iminuit import Minuit
from scipy import stats
from twins import BANFF, BANFF_EDGES, deviance, draw, gaussian, search

from bumphunt import Channel, Fit, Given, Template

EDGES = np.linspace(0, 1, 13)
MEAN = 400 * np.exp(-3 * EDGES[:-1])
SHAPE, SPELT = gaussian(EDGES, 0.45, 0.08, 1), "gaussian:mean=0.45,sigma=0.08"
SLOPE = np.linspace(-0.03, 0.2, 12)
UP, DOWN = SLOPE * MEAN, -0.6 * SLOPE * MEAN
DATA = draw(MEAN * (1.04 + 0.7 * SLOPE) + 90 * SHAPE, EDGES, 2)
KINDS = {
    "normalisation": {"norm_error": 0.3},
    "named normalisation": {"norm_error": {"lumi": 0.03}},
    "bins": {"bin_errors": (0.06 * MEAN, EDGES)},
    "shift": {"shifts": [((UP, EDGES), (DOWN, EDGES))]},
}
KINDS["all"] = KINDS["normalisation"] | KINDS["bins"] | KINDS["shift"]


def sample(name, values, *modifiers):
    listed = [{"name": n, "type": kind, "data": data} for n, kind, data in modifiers]
    return {"name": name, "data": list(values), "modifiers": listed}


def histosys(name, mean, up, down):
    return name, "histosys", {"hi_data": list(mean + up), "lo_data": list(mean + down)}


def channel(name, mean, shape, *modifiers):
    signal = sample("signal", shape, ("mu", "normfactor", None))
    return {"name": name, "samples": [signal, sample("background", mean, *modifiers)]}


def pyhf_fit(channels, counts):
    """ln of the likelihood ratio, and the best parameters by name."""
    with warnings.catch_warnings(action="ignore"):
        import pyhf

        pyhf.set_backend("numpy", pyhf.optimize.minuit_optimizer(tolerance=1e-4, strategy=1))
        model = pyhf.Model({"channels": channels}, poi_name="mu")
        data = [*np.concatenate([counts[c] for c in model.config.channels]), *model.config.auxdata]
        best, least = pyhf.infer.mle.fit(data, model, return_fitted_val=True)
        _, null = pyhf.infer.mle.fixed_poi_fit(0, data, model, return_fitted_val=True)
    return (null - least) / 2, {n: best[model.config.par_slice(n)] for n in model.config.par_order}


@pytest.mark.parametrize("kind", KINDS)
def test_a_ratio_and_its_pulls_are_those_of_pyhf(kind):
    options, modifiers, channels, counts = KINDS[kind], [], [], {"a": DATA[0]}
    if options.get("norm_error") == 0.3:  # a Gamma factor is one that a count has measured
        modifiers.append(("norm", "normfactor", None))
        channels.append({"name": "control", "samples": [sample("all", [0.3**-2], modifiers[0])]})
        counts["control"] = [0.3**-2]
    elif "norm_error" in options:
        modifiers.append(histosys("lumi", MEAN, 0.03 * MEAN, -0.03 * MEAN))
    if "bin_errors" in options:
        modifiers.append(("bins", "shapesys", list(0.06 * MEAN)))
    if "shifts" in options:
        modifiers.append(histosys("shift 1", MEAN, UP, DOWN))
    t, best = pyhf_fit([channel("a", MEAN, 100 * SHAPE, *modifiers), *channels], counts)

    result = search(DATA, Given((MEAN, EDGES), **options), test=Template(SPELT), signal=SPELT)
    assert t > 3
    assert result.statistic == pytest.approx(t, abs=1e-3)
    assert result.local.significance == pytest.approx((2 * t) ** 0.5, abs=1e-3)
    assert result.signal.parameters["events"].value == pytest.approx(100 * best["mu"][0], abs=0.2)
    pulls = {name: best[name][0] for name in ("lumi", "shift 1") if name in best}
    pulls |= {f"bin {i + 1}": (x - 1) / 0.06 for i, x in enumerate(best.get("bins", []))}
    pulls |= {"normalization": np.log(best["norm"][0]) / 0.3} if "norm" in best else {}
    assert {each.name: each.pull for each in result.nuisances} == pytest.approx(pulls, abs=0.01)


@pytest.mark.parametrize("names", [("jes", "jes"), ("jes", "other")])
def test_channels_share_an_uncertainty_by_its_name_as_in_pyhf(names):
    second = draw(0.3 * MEAN * (1 + 0.7 * SLOPE) + 45 * SHAPE, EDGES, 3)
    ours, theirs = [], []
    for label, data, scale, events, name in zip(
        "ab", (DATA, second), (1, 0.3), (100, 50), names, strict=True
    ):
        mean, up, down = scale * MEAN, scale * UP, scale * DOWN
        theirs.append(channel(label, mean, events * SHAPE, histosys(name, mean, up, down)))
        given = Given((mean, EDGES), shifts={name: ((up, EDGES), (down, EDGES))})
        ours.append(Channel(data, given, signal=f"{SPELT},events={events}"))
    t, best = pyhf_fit(theirs, {"a": DATA[0], "b": second[0]})

    result = search(ours, test="template", combine="joint")
    assert result.statistic == pytest.approx(t, abs=1e-3)
    assert result.signal.parameters["events"].value == pytest.approx(150 * best["mu"][0], abs=0.3)
    pulls = {name: best[name][0] for name in names}
    assert {each.name: each.pull for each in result.nuisances} == pytest.approx(pulls, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("toys", "scale"), [(2000, 1), pytest.param(100_000, 25, marks=pytest.mark.slow)]
)
def test_for_one_hypothesis_the_local_p_is_the_global_one(kind, toys, scale):
    """Near 2σ, to 4 standard errors of the toys and 0.03σ for the asymptotic formula.

    That formula ignores the skewness of counts and of Gamma factors. With 100 events in a bin and
    errors of 6% it is off by up to 0.08σ, so the precise test has more events and smaller errors.
    """
    mean, root, options = scale * MEAN, scale**0.5, dict(KINDS[kind])
    if "bin_errors" in options:
        options["bin_errors"] = 0.06 * root * MEAN, EDGES
    if "shifts" in options:
        options["shifts"] = [((root * UP, EDGES), (root * DOWN, EDGES))]
    given, test = Given((mean, EDGES), **options), Template(SPELT)
    result = search((mean + 52 * root * SHAPE, EDGES), given, test=test, toys=toys, asimov=True)
    local, found = result.local.significance, result.global_
    print(f"{kind}: {local:.3f} local, {found.significance:.3f} global")
    error = found.p * found.relative_error / stats.norm.pdf(found.significance)
    assert 1.5 < local < 2.7
    assert abs(found.significance - local) < 4 * error + 0.03


PEAK = gaussian(BANFF_EDGES, 0.4, 0.03, 1)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
POINTS = BANFF_EDGES[:-1, None] + (NODES + 1) / 80


def least_deviances(density, start, counts, cells=slice(None)):
    """Without the signal and with it."""

    def cost(p):
        mean = density(POINTS, *p[1:]) @ WEIGHTS / 80 + p[0] * PEAK
        return deviance(counts[cells], np.maximum(mean[cells], 1e-9))

    minuit = Minuit(cost, [0, *start])
    minuit.tol, minuit.fixed[0] = 1e-4, True
    without = minuit.migrad().fval
    minuit.fixed[0], minuit.errors[0] = False, 10
    return np.array([without, minuit.migrad().fval])


def ratio(counts, fit):
    test = Template("gaussian:mean=0.4,sigma=0.03")
    return search((counts, BANFF_EDGES), fit, test=test, range=(0, 1)).statistic


def polynomial(m, *p):
    return np.exp(np.polyval(p[::-1], m))


def test_a_nonlinear_function_is_profiled_exactly():
    def stretched(m, a=1e4, b=10, c=1):
        return a * np.exp(-b * (m + 0.1) ** c)

    counts = draw(BANFF + 150 * PEAK, BANFF_EDGES, 1)[0]
    without, with_it = least_deviances(stretched, [3e4, 10, 1], counts)
    assert ratio(counts, Fit(stretched)) == pytest.approx((without - with_it) / 2, abs=1e-3)


def test_a_sliding_fit_is_profiled_in_the_window_around_the_signal():
    counts = draw(BANFF + 50 * PEAK, BANFF_EDGES, 1)[0]
    found = ratio(counts, Fit("exponential", sliding=8))
    pairs = [least_deviances(polynomial, [9, -10], counts, slice(i, i + 17)) for i in (7, 8)]
    # The signal's mean lies on an edge, between the centres of these two windows.
    assert min(abs(found - (a - b) / 2) for a, b in pairs) < 1e-3


@pytest.mark.parametrize(("bend", "terms"), [(0, 2), (6, 3)])
def test_with_a_choice_the_chosen_function_is_profiled(bend, terms):
    counts = draw(BANFF * np.exp(bend * BANFF_EDGES[:-1] ** 2) + 40 * PEAK, BANFF_EDGES, 4)[0]
    without, with_it = least_deviances(polynomial, [9, -10, 0][:terms], counts)
    found = ratio(counts, Fit(["exponential", "exppoly2"]))
    assert found == pytest.approx((without - with_it) / 2, abs=1e-3)


@pytest.mark.parametrize("events", [1e4, 1e5, 1e6])
def test_a_huge_peak_that_pulls_a_shift_until_bins_empty_is_still_fitted(events):
    tilt = MEAN * np.linspace(-0.06, 0.06, 12), EDGES
    given = Given((MEAN, EDGES), norm_error=0.05, bin_errors=(0.03 * MEAN, EDGES), shifts=[tilt])
    data = draw(MEAN + events * SHAPE, EDGES, 1)
    result = search(data, given, test=Template("gaussian:sigma=0.08"))
    assert result.window.low < 0.45 < result.window.high
    assert result.local.significance > 50
