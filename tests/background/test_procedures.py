"""Omitting an anomaly, sliding the fit, and choosing the function."""

import numpy as np
import pytest
from scipy import optimize, stats
from twins import (
    BANFF,
    BANFF_EDGES,
    DIJET,
    DIJET_EDGES,
    draw,
    experiment,
    gaussian,
    intervals,
    search,
)

import bumphunt
from bumphunt import BumpHunter, Fit, InputError
from bumphunt.toys.source import counts_of

DIJET4 = {"model": "dijet4", "sqrt_s": 13_000}


def with_bump(mean, sigma, events):
    return draw(DIJET + gaussian(DIJET_EDGES, mean, sigma, events), DIJET_EDGES, 1)


def test_a_striking_bump_is_left_out_and_the_fit_is_that_of_the_rest():
    data = with_bump(3000, 90, 2000)
    result, plain = (search(data, Fit(**DIJET4, omit=omit)) for omit in ("bump", "none"))
    assert result.fit.omitted == (plain.window.low, plain.window.high)
    assert plain.fit.omitted is None
    assert result.statistic > 1.1 * plain.statistic
    blinded = search(data, Fit(**DIJET4, omit="none"), blind=[result.fit.omitted])
    np.testing.assert_allclose(result.background.values(), blinded.background.values(), rtol=1e-7)
    assert result.fit.ndf == blinded.fit.ndf < plain.fit.ndf


@pytest.mark.parametrize(
    ("data", "widths"),
    [
        (with_bump(3000, 90, 0), None),
        (with_bump(1230, 60, 60_000), 4),
        (with_bump(7000, 100, 100), None),
        (with_bump(5000, 300, 500), 7),
    ],
    ids=["not striking", "too heavy", "at the end", "too wide"],
)
def test_other_windows_stay_in_the_fit(data, widths):
    assert search(data, Fit(**DIJET4), test=BumpHunter(widths=widths)).fit.omitted is None


def papers_rule(counts):
    """§2.1.1, with scipy's least squares."""

    def fit(used):
        def mean(p):
            return -np.exp(p[0]) * np.diff(np.exp(-p[1] * BANFF_EDGES))

        used = used & (counts > 0)
        best = optimize.least_squares(
            lambda p: (counts - mean(p))[used] / np.sqrt(counts[used]),
            [7, 10],
            xtol=1e-13,
            ftol=1e-13,
        )
        return stats.chi2.sf(2 * best.cost, used.sum() - 2), mean(best.x)

    best = *fit(np.ones(40, bool)), (0, 0)
    whole = best[1]
    for low, high in intervals(40, (3, 5), "half"):
        if best[0] > 0.1:
            break
        if counts[low:high].sum() > whole[low:high].sum():
            p, mean = fit((np.arange(40) < low) | (np.arange(40) >= high))
            best = (p, mean, (low, high)) if p > best[0] else best
    return best[1:]


def test_the_papers_rule_agrees_with_a_plain_implementation():
    rng = np.random.default_rng(2)
    signals = [
        gaussian(BANFF_EDGES, rng.uniform(0.1, 0.5), 0.03, rng.uniform(0, 90)) for _ in range(60)
    ]
    counts = np.ascontiguousarray(rng.poisson(BANFF + signals).T, float)
    trial = experiment(
        (counts[:, 0], BANFF_EDGES), Fit("exponential", omit="paper"), BumpHunter(preset="banff")
    )
    found = trial.channels[0].estimator.estimate(counts)
    assert 10 < np.count_nonzero(found.omitted[1]) < 55
    for j in range(60):
        mean, omitted = papers_rule(counts[:, j])
        assert tuple(found.omitted[:, j]) == omitted
        np.testing.assert_allclose(found.mean[:, j], mean, rtol=1e-5)


def test_atlas_omission_recovers_the_background_under_an_injected_signal(reference):
    data = bumphunt.read(f"{reference}/spectra/atlas_dijet_37fb.csv:data")
    edges, options = data.axes[0].edges, {"test": BumpHunter(preset="atlas")}
    signal = gaussian(edges, 3.5, 0.105, 1000)
    injected = data.values() + np.round(signal), edges
    clean = search(data, Fit("dijet4", sqrt_s=13, omit="atlas"), **options)
    result = search(injected, Fit("dijet4", sqrt_s=13, omit="atlas"), toys=100, **options)
    plain = search(injected, Fit("dijet4", sqrt_s=13, omit="none"), **options)

    assert (clean.fit.omitted, len(clean.fit.steps)) == (None, 1)
    low, high = result.fit.omitted
    region = (edges[:-1] >= low) & (edges[1:] <= high)
    assert signal[region].sum() > 900

    def ratio(other):
        return other.background.values()[region] / clean.background.values()[region]

    assert abs(ratio(result) - 1).max() < 0.005
    assert ratio(plain).mean() == pytest.approx(1.03, abs=0.007)
    assert result.global_.refit is False
    assert any("not calibrated" in warning for warning in result.warnings)


def test_atlas_omission_grows_until_the_rest_is_quiet_and_adds_a_low_bin():
    fit = search(
        with_bump(3000, 200, 8000), Fit(**DIJET4, omit="atlas"), test=BumpHunter(widths=2)
    ).fit
    first, *grown, last, final = fit.steps
    assert (first.omitted, first.p) == (None, 0)
    assert grown
    assert all(step.p < 0.01 and step.outcome.startswith("grow") for step in grown)
    assert last.p >= 0.01
    low = np.searchsorted(DIJET_EDGES, last.omitted[0])
    assert fit.omitted == final.omitted == (DIJET_EDGES[low - 1], last.omitted[1])


def test_atlas_omission_stops_growing_at_its_limits():
    steps = search(draw(DIJET, DIJET_EDGES, 1), Fit("exppoly2", omit="atlas")).fit.steps
    assert steps[-2].p < 0.01
    assert steps[-2].outcome.startswith("the window")


@pytest.mark.parametrize("cell", [0, 5, 13, 14, 30, 36, 49])
def test_a_sliding_fit_takes_each_bin_from_the_fit_of_its_neighbourhood(cell):
    data = draw(DIJET, DIJET_EDGES, 1)
    sliding = search(data, Fit("dijet3", sqrt_s=13_000, omit="none", sliding=True))
    first = min(max(cell - 13, 0), 50 - 27)
    local = search(
        data, Fit("dijet3", sqrt_s=13_000, omit="none"), range=DIJET_EDGES[[first, first + 27]]
    )
    assert sliding.background[cell] == pytest.approx(local.background[cell], rel=1e-7)
    assert sliding.fit.parameters == {}
    assert 40 < sliding.fit.ndf < 47


def test_a_sliding_fit_says_where_it_has_too_little_to_go_on():
    with pytest.raises(InputError, match="Widen the window"):
        search(draw(DIJET, DIJET_EDGES, 1), Fit(**DIJET4, sliding=3), blind=[(2000, 2300)])
    result = search(draw(BANFF, BANFF_EDGES, 1), Fit("exponential", sliding=4), toys=50)
    assert any("too few filled bins" in warning for warning in result.warnings)


@pytest.mark.parametrize("rule", ["wilks", "ftest"])
def test_the_choice_of_function_follows_its_table(rule):
    centres = (DIJET_EDGES[1:] + DIJET_EDGES[:-1]) / 2
    data = draw(DIJET * np.exp(-0.3 * np.log(centres / 2000) ** 2), DIJET_EDGES, 1)
    names = ["dijet3", "dijet4", "dijet5"]
    result = search(data, Fit(names, sqrt_s=13_000, select=rule, omit="none"))
    alone = [search(data, Fit(name, sqrt_s=13_000, omit="none")) for name in names]
    table = result.fit.selection
    assert [row.chosen for row in table] == [False, True, False]
    assert (result.fit.model, result.statistic) == ("dijet4", pytest.approx(alone[1].statistic))
    for row, less, more in zip(table[1:], alone, alone[1:], strict=False):
        fall, left = less.fit.deviance - more.fit.deviance, more.fit.ndf
        p = (
            stats.chi2.sf(fall, 1)
            if rule == "wilks"
            else stats.f.sf(fall * left / more.fit.deviance, 1, left)
        )
        assert (row.p, row.ndf) == (pytest.approx(p, rel=1e-4), left)


def test_every_toy_chooses_its_function_anew():
    """Under dijet3 about 5% of toys take dijet4: 100 of 2,000, to 4σ."""
    data = (
        np.round(
            search(draw(DIJET, DIJET_EDGES, 1), Fit("dijet3", sqrt_s=13_000)).background.values()
        ),
        DIJET_EDGES,
    )
    choosing, simple = (
        experiment(data, Fit(m, sqrt_s=13_000, omit="none")) for m in ("dijet3,dijet4", "dijet3")
    )
    toys = [counts_of(simple.sources[0].sampler().draw(0, 2000))]
    ratio = choosing.estimates(toys)[0].mean / simple.estimates(toys)[0].mean
    assert 60 < (abs(ratio - 1).max(axis=0) > 1e-6).sum() < 140
