import math
from pathlib import Path

import numpy as np
import pytest
from iminuit import Minuit
from scipy import stats
from twins import BANFF, BANFF_EDGES, deviance, draw, gaussian, search

import bumphunt
from bumphunt import Channel, Fit, Given, Hypertest, InputError, Statistic, Template

BACKGROUND = BANFF, BANFF_EDGES
DATA = draw(BANFF + gaussian(BANFF_EDGES, 0.5, 0.03, 14), BANFF_EDGES, 2)


def test_goodness_of_fit_statistics_are_the_textbooks():
    counts = DATA[0]
    expected = {
        "chi2": ((counts - BANFF) ** 2 / BANFF).sum(),
        "ks": abs(counts.cumsum() / counts.sum() - BANFF.cumsum() / BANFF.sum()).max(),
        "logl": -stats.poisson.logpmf(counts, BANFF).sum(),
    }
    for name, value in expected.items():
        result = search(DATA, BACKGROUND, test=name)
        assert result.statistic == pytest.approx(value)
        assert (result.window, result.local) == (None, None)


def migrad_ratio(counts, shape, background, start):
    def cost(p):
        return deviance(counts, background(p[1:]) + p[0] * shape)

    null = full = Minuit(cost, [0.0, *start])
    null.tol, null.limits[0], null.fixed[0] = 1e-5, (0, None), True
    least = null.migrad().fval if start else cost([0.0])
    full.fixed[0], full.values[0] = False, 1.0
    return (least - full.migrad().fval) / 2


@pytest.mark.parametrize("mean", [0.1, 0.5, 0.9])
@pytest.mark.parametrize(
    ("background", "function", "start"),
    [
        (BACKGROUND, lambda _: BANFF, []),
        (Given(BACKGROUND, normalize=True), lambda p: np.exp(p[0]) * BANFF, [0.0]),
        (
            Fit("exponential"),
            lambda p: -np.exp(p[0]) * np.diff(np.exp(-p[1] * BANFF_EDGES)),
            [7.0, 10.0],
        ),
    ],
)
def test_the_template_profiles_the_background_as_migrad_does(mean, background, function, start):
    shape = gaussian(BANFF_EDGES, mean, 0.03, 1)
    for seed in range(4):
        data = draw(BANFF + 3 * np.sqrt(BANFF @ shape * 4) * shape, BANFF_EDGES, seed)
        result = search(data, background, test=Template(f"gaussian:mean={mean},sigma=0.03"))
        assert result.statistic == pytest.approx(
            migrad_ratio(data[0], shape, function, start), abs=1e-4
        )


def test_the_scanned_template_is_the_best_of_its_positions():
    result = search(DATA, Fit("exponential"), test=Template("gaussian:sigma=0.03"), toys=500)
    positions, log_p = result.local_curve.positions, result.local_curve.log_p
    best = positions[log_p.argmin()]
    assert abs(best - 0.5) < 0.04
    assert result.window.low < best < result.window.high
    there = search(DATA, Fit("exponential"), test=Template(f"gaussian:mean={best},sigma=0.03"))
    assert result.statistic == pytest.approx(there.statistic)
    assert result.local.significance == pytest.approx(math.sqrt(2 * result.statistic))
    assert result.global_.p > result.local.p


def test_a_source_serves_as_a_template_inside_a_hypertest_too():
    sample = Path(__file__).resolve().parents[2] / "data" / "simulated_dijet.root"
    data, background, signal = (f"{sample}:{name}" for name in ("data", "background", "signal"))
    read = search(data, background, test=Template(bumphunt.read(signal)))
    named = search(data, background, test=Hypertest("ks", Template(signal)), toys=20)
    assert named.members[1].statistic == read.statistic > 10


def test_a_histogram_serves_as_a_template():
    named = search(DATA, BACKGROUND, test=Template("gaussian:mean=0.5,sigma=0.03"))
    binned = search(
        DATA, BACKGROUND, test=Template((gaussian(BANFF_EDGES, 0.5, 0.03, 7), BANFF_EDGES))
    )
    assert binned.statistic == pytest.approx(named.statistic)


@pytest.mark.parametrize(
    ("background", "signal", "message"),
    [
        (BACKGROUND, "gaussian:mean=3,sigma=0.1", "outside the searched range"),
        (BACKGROUND, "gaussian:mean=0.5", "needs its sigma"),
        (BACKGROUND, "gaussian", "needs its sigma"),
    ],
)
def test_a_template_that_cannot_be_sought_is_refused(background, signal, message):
    with pytest.raises(InputError, match=message):
        search(DATA, background, test=Template(signal))


@pytest.mark.parametrize(
    ("test", "idle"),
    [("bump", False), ("tail", False), ("chi2", True), (Template("gaussian:sigma=0.03"), True)],
)
def test_a_result_says_when_a_rule_for_windows_had_no_effect(test, idle):
    warnings = search(DATA, Given(BACKGROUND, normalize="outside"), test=test).warnings
    assert any("no window to normalise" in each for each in warnings) == idle
    if idle:
        result = search(DATA, Fit("exponential", omit="bump"), test=test)
        assert result.fit.rule == "none"
        assert "no window to omit" in repr(result)


def tiny_total(observed, expected):
    return 1e-9 * (observed.sum() - expected.sum())


def test_a_hypertest_ranks_data_and_toys_in_one_pool():
    data = draw(BANFF, BANFF_EDGES, 4)
    result = search(data, BACKGROUND, test=["chi2", tiny_total], toys=150)
    pool = np.array([data[0], *(result.toy(i).values() for i in range(150))])
    raw = [((pool - BANFF) ** 2 / BANFF).sum(axis=1), pool.sum(axis=1)]
    p = np.array([[(row >= t).mean() for t in row] for row in raw])
    least = p.min(axis=0)
    assert result.statistic == pytest.approx(-np.log(least[0]))
    assert result.global_.exceeding == (least[1:] <= least[0]).sum()
    assert result.decided_by == p[:, 0].argmin()
    assert [member.name for member in result.members] == ["chi2", "tiny_total"]
    assert result.global_.trials_factor == pytest.approx(
        np.log1p(-result.global_.p) / np.log1p(-least[0])
    )


def test_hypertests_nest_and_one_of_a_single_test_is_that_test():
    alone = search(DATA, BACKGROUND, toys=3000)
    assert search(DATA, BACKGROUND, test=Hypertest("bump"), toys=3000).global_.p == alone.global_.p
    nested = search(DATA, BACKGROUND, test=["ks", Hypertest("chi2", "bump")], toys=3000)
    assert (nested.decided_by, nested.members[1].decided_by) == (1, 1)
    assert nested.window == alone.window
    assert nested.members[1].members[1].global_.p == alone.global_.p


def test_a_vectorized_statistic_is_the_same_statistic():
    quick = Statistic(lambda d, b: 1e-9 * (d - b).sum(axis=1), vectorized=True, name="total")
    slow = search(DATA, BACKGROUND, test=tiny_total, toys=500)
    assert search(DATA, BACKGROUND, test=quick, toys=500).global_ == slow.global_


def test_a_statistic_that_is_not_finite_is_refused_and_a_hypertest_needs_toys():
    with pytest.raises(InputError, match="one finite number"):
        search(DATA, BACKGROUND, test=lambda d, _: np.nan if d[30] else 1.0, toys=500)
    with pytest.raises(InputError, match="needs toys"):
        search(DATA, BACKGROUND, test=["bump", "chi2"])


def channel(bins, place, name):
    edges = np.linspace(0, 120, bins + 1)
    counts = np.full(bins, 50) + 30 * ((edges[:-1] <= place) & (place < edges[1:]))
    return Channel((counts, edges), (np.full(bins, 50.0), edges), name=name)


@pytest.mark.parametrize(
    ("place", "options", "factor"),
    [
        (55, {}, 2),
        (62, {}, 0),
        (62, {"proximity": 0}, 2),
        (75, {"proximity": 11}, 0),
        (75, {"proximity": 12}, 2),
        (110, {"proximity": math.inf}, 2),
        (110, {"combine": "max"}, 1),
    ],
)
def test_channels_are_combined_by_mass_and_not_by_bin(place, options, factor):
    result = search([channel(12, 55, "ee"), channel(30, place, "mumu")], toys=100, **options)
    one = -stats.poisson.logsf(79, 50)
    assert result.statistic == pytest.approx(factor * one)
    assert [(c.name, c.statistic) for c in result.channels] == [
        ("ee", pytest.approx(one)),
        ("mumu", pytest.approx(one)),
    ]


def test_channels_have_independent_toys_and_their_own_backgrounds():
    result = search([DATA, DATA], [BACKGROUND, Fit("exponential")], toys=200)
    first, second = result.channels
    assert (first.fit, second.fit.model) == (None, "exponential")
    same = search([DATA, DATA], [BACKGROUND, BACKGROUND])
    assert (same.channels[0].toy(0).values() != same.channels[1].toy(0).values()).any()


def test_spectra_that_cannot_be_combined_are_refused():
    elsewhere = DATA[0], BANFF_EDGES + 5
    with pytest.raises(InputError, match="no place in common"):
        search([DATA, elsewhere], Fit("exponential"))
    with pytest.raises(InputError, match="a background for each"):
        search([DATA, DATA], BACKGROUND)
    with pytest.raises(InputError, match="under a hypertest"):
        search([DATA, DATA], Fit("exponential"), test=["bump", "chi2"], toys=10)
    with pytest.raises(InputError, match=r"In channel 2: .*non-integer"):
        search([DATA, BACKGROUND], Fit("exponential"))
