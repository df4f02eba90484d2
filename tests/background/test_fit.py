import math
from functools import partial

import numpy as np
import pytest
from iminuit import Minuit
from scipy import optimize
from twins import (
    BANFF,
    BANFF_EDGES,
    DIJET,
    DIJET_EDGES,
    deviance,
    dijet_density,
    draw,
    experiment,
    integrated,
    search,
)

from bumphunt import Fit, InputError, RunError, read
from bumphunt.likelihood.model import Request
from bumphunt.toys.source import counts_of

STEEP, SPARSE = draw(DIJET, DIJET_EDGES, 1), draw(BANFF, BANFF_EDGES, 1)


def dijet(m, p0, p1, *rest):
    x = m / 13_000
    return p0 * (1 - x) ** p1 * x ** -np.polyval(rest[::-1], np.log(x))


FORMS = {
    **{f"dijet{n}": dijet for n in range(3, 7)},
    "ua2": lambda m, p0, p1, p2, p3: (
        p0 * (m / 13e3) ** -p1 * np.exp(-p2 * m / 13e3 - p3 * (m / 13e3) ** 2)
    ),
    "modexp": lambda m, p0, p1, p2, p3, p4: np.exp(
        math.log(p0) + p1 * (m / 13e3) ** p2 + p3 * (1 - m / 13e3) ** p4
    ),
    **{
        name: lambda m, p0, *rest: p0 * np.exp(-m * np.polyval(rest[::-1], m))
        for name in ("exponential", "exppoly2", "exppoly3", "exppoly6")
    },
}


def values(result):
    return [parameter.value for parameter in result.fit.parameters.values()]


@pytest.mark.parametrize("model", FORMS)
def test_the_reported_parameters_give_the_tested_background_by_the_documented_formula(model):
    data = STEEP
    if model == "modexp":
        truth = integrated(lambda m: FORMS[model](m, 1e12, -35, 0.3, 1, 3), DIJET_EDGES)
        data = draw(truth * 1e7 / truth.sum(), DIJET_EDGES, 1)
    result = search(data, Fit(model, sqrt_s=13_000, omit="none"))
    expected = integrated(lambda m: FORMS[model](m, *values(result)), DIJET_EDGES)
    np.testing.assert_allclose(result.background.values(), expected, rtol=1e-5)
    assert result.fit.deviance == pytest.approx(deviance(data[0], expected), rel=1e-5)
    assert result.fit.ndf == 50 - len(values(result))


def test_minos_and_the_covariance_agree_with_a_plain_iminuit_fit():
    minuit = Minuit(
        lambda a, c: deviance(SPARSE[0], -a / c * np.diff(np.exp(-c * BANFF_EDGES))), 1e4, 10
    )
    minuit.tol = 1e-4
    minuit.migrad().hesse().minos()
    fit = search(SPARSE, Fit("exponential", omit="none")).fit
    for ours, theirs in zip(fit.parameters.values(), minuit.params, strict=True):
        ends = theirs.value + np.array([0, *theirs.merror])
        assert (ours.value, ours.low, ours.high) == pytest.approx(ends, abs=0.01 * theirs.error)
    np.testing.assert_allclose(fit.covariance, minuit.covariance, rtol=0.01)


def test_wide_bins_of_a_steep_spectrum_do_not_bias_the_fit():
    edges = np.array([1100, 1500, 2200, 3500, 5000, 9000])
    counts = np.round(integrated(lambda m: 1e4 * dijet_density(m), edges))
    result = search((counts, edges), Fit("dijet4", sqrt_s=13_000, omit="none"))
    assert values(result) == pytest.approx([3000, 8.5, 4.9, -0.05], rel=1e-3)


@pytest.mark.parametrize("neyman", [False, True])
@pytest.mark.parametrize(
    ("data", "model"),
    [(STEEP, "dijet4"), (STEEP, "dijet6"), (SPARSE, "exponential"), (SPARSE, "p0*exp(-p1*m^p2)")],
)
def test_the_batch_refit_agrees_with_migrad(data, model, neyman):
    trial = experiment(data, Fit(model, sqrt_s=13_000 if data is STEEP else None))
    function = trial.channels[0].estimator.model
    toys = counts_of(trial.sources[0].sampler().draw(0, 20))
    low = np.arange(20)
    fits = Request(np.arange(20), np.array([low, low + low % 4]), neyman)
    batch = function._fit_batch(toys, fits)
    for j in range(20):
        counts, used = toys[:, j], np.ones(len(toys), bool)
        used[slice(*fits.omit[:, j])] = False
        used &= (counts > 0) | (not neyman)

        def cost(counts, used, theta):
            mean = function.expected(theta)[used]
            return ((counts - mean) ** 2 / counts).sum() if neyman else deviance(counts, mean)

        minuit = Minuit(
            partial(cost, counts[used], used), np.zeros(function.size), name=function.names
        )
        minuit.tol, minuit.errors = 1e-4, 1
        assert minuit.migrad().valid
        assert batch.loss[j] == pytest.approx(minuit.fval, abs=1e-5)
        mean = function.expected(np.array(minuit.values))
        assert (abs(batch.mean[:, j] - mean) < 5e-3 * np.sqrt(mean)).all()


def test_a_toys_refit_does_not_depend_on_its_neighbours():
    trial = experiment(STEEP, Fit("dijet4", sqrt_s=13_000, omit="none"))
    np.testing.assert_array_equal(trial.run((0, 64))[:, 21:40], trial.run((21, 40)))


def brittle(m, a, b):
    """A function that is undefined for the steepest of the toys."""
    return np.where(b < 10.3, a * np.exp(-b * m), np.nan)


def test_toys_that_cannot_be_fitted_are_counted_as_exceeding_and_reported():
    data = np.round(BANFF), BANFF_EDGES
    data[0][20] += 12
    result = search(data, Fit(brittle, omit="none", start={"a": 1e4, "b": 10}), toys=100)
    sound = search(data, Fit("exponential", omit="none"), toys=100)
    slopes = [
        search(result.toy(i), Fit("exponential", omit="none")).fit.parameters["p1"].value
        for i in range(100)
    ]
    assert result.global_.failed == sum(slope > 10.3 for slope in slopes) > 0
    assert result.global_.exceeding == result.global_.failed + sound.global_.exceeding
    assert any("count as exceeding" in warning for warning in result.warnings)


def test_the_range_runs_from_the_first_filled_bin_to_sqrt_s():
    edges = np.concatenate([[0, 500], DIJET_EDGES, [9000, 13_000, 14_000]])
    counts = np.concatenate([[0, 0], STEEP[0], [0, 0, 0]])
    record = search((counts, edges), Fit("dijet4", sqrt_s=13_000)).to_dict()
    assert record["range"] == [1100, 13_000]
    assert [b is None for b in record["background"]] == [True] * 2 + [False] * 52 + [True]
    assert record["warnings"] == []


def test_a_fit_that_describes_the_data_badly_gets_the_first_warning():
    result = search(STEEP, Fit("exponential"))
    assert result.warnings[0].startswith("POOR FIT")
    assert result.fit.p < 1e-9


def test_the_goodness_of_fit_is_not_flattered_by_empty_bins():
    """The mean of 60 uniform p-values, to 3.5σ. A plain χ² gives nearly 1 here."""
    edges = np.linspace(0, 3, 121)
    mean = -1000 * np.diff(np.exp(-10 * edges))
    ps = [
        search(draw(mean, edges, seed), Fit("exponential", omit="none")).fit.p for seed in range(60)
    ]
    assert abs(np.mean(ps) - 0.5) < 3.5 / np.sqrt(12 * 60)


def test_the_band_is_the_scatter_of_refits():
    result = search(SPARSE, Fit("exponential", omit="none"))
    trial = experiment(SPARSE, Fit("exponential", omit="none"))
    refits = trial.estimates([counts_of(trial.sources[0].sampler().draw(0, 4000))])[0].mean
    np.testing.assert_allclose(result.bins.background_error, refits.std(axis=1), rtol=0.1)


def test_without_refits_the_result_says_so():
    result = search(SPARSE, Fit("exponential", refit=False), toys=2000)
    fixed = search(SPARSE, result.background, toys=2000)
    assert (result.global_.refit, result.global_.p) == (False, fixed.global_.p)
    assert any("not calibrated" in warning for warning in result.warnings)
    assert search(SPARSE, Fit("exponential"), toys=10).global_.refit is True


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "dijet4"}, "sqrt_s"),
        ({"model": "dijet7", "sqrt_s": 13}, "Did you mean"),
        ({"model": "exponential", "omit": "bumps"}, "Did you mean `bump`"),
        ({"model": "dijet4,dijet3", "sqrt_s": 13}, "rising number"),
        ({"model": "exponential", "select": "wilks"}, "several functions"),
        ({"model": "exponential", "sliding": True, "omit": "paper"}, "cannot be combined"),
        ({"model": "exponential", "start": {"p0": 1}}, "find their own"),
        ({"model": "a*exp(-b*m)", "start": {"c": 1}}, "has a, b"),
        ({"model": "a*exp(-b*mass)"}, "`m` or `x`"),
        ({"model": 3}, "a name, a formula or a function"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Fit(**options)


def test_data_that_cannot_be_fitted_are_refused():
    with pytest.raises(InputError, match="axis's units"):
        search(STEEP, Fit("dijet4", sqrt_s=13))
    with pytest.raises(InputError, match="infinite at 0"):
        search(SPARSE, Fit("dijet4", sqrt_s=13))
    with pytest.raises(InputError, match="no events"):
        search((np.zeros(40), BANFF_EDGES), Fit("exponential"))
    with pytest.raises(InputError, match="2 bins that are not blinded"):
        search(SPARSE, Fit("exponential"), blind=[(0.05, 1)])
    with pytest.raises(RunError, match="1 bins have events"):
        search((np.arange(40) == 0, BANFF_EDGES), Fit("exponential"))


def scalar_dijet(m, norm, fall, power, bend):
    return (
        norm * math.pow(1 - m / 13e3, fall) * math.pow(m / 13e3, -power - bend * math.log(m / 13e3))
    )


@pytest.mark.parametrize(
    ("model", "sqrt_s"),
    [
        ("p0*(1-x)^p1*x^-(p2+p3*log(x))", 13_000),
        ("[0]*(1-x/13000)^[1]/(x/13000)^([2]+[3]*TMath::Log(x/13000))", None),
        ("p0*(1-x/sqrt_s)**p1*(m/sqrt_s)**(-p2-p3*log(m/sqrt_s))", 13_000),
        (dijet_density, None),
        (scalar_dijet, None),
    ],
)
def test_ones_own_spelling_of_a_named_function_gives_its_result_without_starting_values(
    model, sqrt_s
):
    named, own = (
        search(STEEP, fit, toys=500)
        for fit in (Fit("dijet4", sqrt_s=13_000), Fit(model, sqrt_s=sqrt_s))
    )
    assert own.statistic == pytest.approx(named.statistic)
    assert own.global_.p == named.global_.p
    assert values(own) == pytest.approx(values(named), rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "density", "truth"),
    [
        ("a*exp(-m/tau) + c", lambda m, a, tau, c: a * np.exp(-m / tau) + c, (5000, 30, 20)),
        ("a + b*m + c*m^2", lambda m, a, b, c: a + b * m + c * m * m, (3000, -25, 0.06)),
        ("n/(1 + (m/m0)^k)", lambda m, n, m0, k: n / (1 + (m / m0) ** k), (800, 90, 5)),
    ],
)
def test_a_function_that_is_not_log_linear_finds_scipys_minimum(formula, density, truth):
    edges = np.linspace(50, 200, 31)
    data = draw(integrated(lambda m: density(m, *truth), edges), edges, 1)
    best = optimize.minimize(
        lambda p: deviance(data[0], integrated(lambda m: density(m, *(p * truth)), edges)),
        np.ones(3),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-7},
    )
    result = search(data, Fit(formula, omit="none"), toys=200)
    assert result.fit.deviance == pytest.approx(best.fun, abs=1e-4)
    assert values(result) == pytest.approx(best.x * truth, rel=1e-3)
    assert (result.global_.failed, result.warnings) == (0, ())


@pytest.mark.parametrize("formula", ["p0*(0.5 - m)*exp(-p1*m)", "p0*sqrt(m - 0.5)", "p0 - p1*m"])
def test_a_formula_that_goes_negative_is_named(formula):
    with pytest.raises(InputError, match="negative") as caught:
        search(SPARSE, Fit(formula))
    assert formula in str(caught.value)


def test_toys_converge_along_a_long_bent_valley():
    edges = np.linspace(100, 160, 31)
    data = draw(integrated(lambda m: 2e4 * np.exp(-0.025 * m) + 40, edges), edges, 1)
    result = search(data, Fit("a*m^-b*exp(-c*m) + d", omit="none"), toys=100)
    assert result.fit.deviance <= search(data, Fit("a*exp(-c*m) + d", omit="none")).fit.deviance
    assert result.global_.failed <= 3


def test_a_callables_sqrt_s_is_held_and_a_wrong_signature_is_explained():
    def three(m, a, sqrt_s, b, c):
        return a * (1 - m / sqrt_s) ** b * (m / sqrt_s) ** -c

    own, named = (search(STEEP, Fit(model, sqrt_s=13_000)) for model in (three, "dijet3"))
    assert values(own) == pytest.approx(values(named), rel=1e-5)
    with pytest.raises(InputError, match="one argument for each parameter"):
        search(SPARSE, Fit(lambda m, p: p[0] * np.exp(-p[1] * m)))
    with pytest.raises(InputError, match=r'Give Fit\("exponential"\)'):
        search(SPARSE, "exponential")
    with pytest.raises(InputError, match="Did you mean `exponential`"):
        Fit("exponent")


def test_an_inefficient_first_bin_is_not_hidden_by_omitting_the_second():
    counts = np.round(DIJET / 50 * np.where(np.arange(50) == 0, 0.85, 1))
    result = search((counts, DIJET_EDGES), Fit("dijet4", sqrt_s=13_000))
    assert result.fit.omitted is None
    assert result.warnings[0].startswith("POOR FIT")
    assert "turn-on" in result.warnings[-1]


def test_parameters_that_cannot_be_told_apart_are_refused_or_flagged():
    with pytest.raises(InputError, match="cannot be told apart"):
        search(SPARSE, Fit("p0*exp(-p1*m - p2*m)"))


def test_bins_that_miss_all_events_are_told_where_the_events_lie(tmp_path):
    (tmp_path / "events.csv").write_text("M\n91.2\n88.1\n3.1\n")
    data = read(tmp_path / "events.csv", bins="10:20000:120000")
    with pytest.raises(InputError, match="20000 to 120000, with 3 events below and 0 above"):
        search(data, Fit("exponential"))
