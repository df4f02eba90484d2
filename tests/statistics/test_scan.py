import itertools
import math

import numpy as np
import pytest
from scipy import stats
from twins import intervals, plain_scan, search, summed_log_tail

from bumphunt import BumpHunter, Given, InputError, TailHunter
from bumphunt.likelihood.poisson import log_tails
from bumphunt.statistics.scan import WINDOW, Rule, T, scan
from bumphunt.statistics.windows import Intervals, Windows


def random_spectrum(rng, bins, top=9):
    """Falling, flat or wild, from 1e-8 to 1e9 a bin, with empty bins and with bumps and dips."""
    ends = np.sort(rng.uniform(-8, top, 2))
    kind = rng.integers(4)
    logs = [
        np.linspace(ends[1], ends[0], bins),
        np.full(bins, rng.uniform(-2, top)),
        rng.uniform(*ends, bins),
        rng.uniform(-1, 2, bins),
    ][kind]
    mean = 10**logs * (rng.random(bins) > 0.05 * (kind > 1))
    pulls = rng.normal(0, rng.choice([0, 0, 3, 30]), bins) * (rng.random(bins) < 0.3)
    counts = rng.poisson(np.maximum(0, mean + pulls * np.sqrt(mean + 0.3)))
    return np.where(mean > 0, counts, 0).astype(float), mean


def random_scan(rng, bins):
    least = int(rng.integers(1, min(bins, 3) + 1))
    return (least, int(rng.integers(least, bins + 1))), [1, 1, 2, "half"][rng.integers(4)]


@pytest.mark.parametrize("seed", range(6))
def test_every_window_agrees_with_the_plain_scan(seed):
    rng = np.random.default_rng(seed)
    for _ in range(350):
        bins = int(rng.integers(1, 8))
        counts, mean = random_spectrum(rng, bins, top=9 if rng.random() < 0.15 else 5)
        widths, step = random_scan(rng, bins)
        sign, veto, outside = (
            int(rng.integers(-1, 2)),
            rng.choice([0, 0, 1e-3, 0.1]),
            rng.random() < 0.2,
        )
        plain = plain_scan(counts, mean, widths, step, sign, veto, outside)

        windows = Windows((bins, 1), Intervals.sliding(bins, widths, step))
        rule = Rule(sign, math.log(veto) if veto else -math.inf, outside)
        table = np.zeros((4, len(windows)))
        scan(windows, rule, counts[:, None], mean[:, None], table=table)
        spans = list(zip(windows.x.low, windows.x.high, strict=True))
        assert sorted(spans) == sorted(plain)
        np.testing.assert_allclose(table[T], [plain[span] for span in spans], rtol=1e-7, atol=1e-9)

        best = scan(windows, rule, counts[:, None], mean[:, None])[:, 0]
        assert best[T] == pytest.approx(max(plain.values()), rel=1e-7, abs=1e-9)
        if best[T]:
            assert plain[spans[int(best[WINDOW])]] == pytest.approx(best[T], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_never_skip_the_best_window(seed):
    """Large scans of whole batches against the same kernel with its shortcuts switched off."""
    rng = np.random.default_rng(100 + seed)
    for _ in range(60):
        nx, ny = (
            (int(rng.integers(2, 60)), 1) if rng.random() < 0.8 else rng.integers(2, 8, 2).tolist()
        )
        pairs = [random_spectrum(rng, nx * ny) for _ in range(21)]
        counts, mean = (
            np.ascontiguousarray(np.transpose(part)) for part in zip(*pairs, strict=True)
        )
        axes = [Intervals.sliding(n, *random_scan(rng, n)) for n in (nx, ny)]
        windows = Windows((nx, ny), *axes)
        veto = math.log(1e-3) if ny == 1 and rng.random() < 0.3 else -math.inf
        rule = Rule(int(rng.integers(-1, 2)), veto, rng.random() < 0.3)
        relative_variance = (
            10 ** rng.uniform(-9, 0.5, (3, len(windows))) if rng.random() < 0.4 else None
        )
        quick = scan(windows, rule, counts, mean, relative_variance)
        for j in range(21):
            table = np.zeros((4, len(windows)))
            full = scan(
                windows, rule, counts[:, [j]], mean[:, [j]], relative_variance, table=table
            )[:, 0]
            np.testing.assert_array_equal(quick[:, j], full)
            assert full[T] == pytest.approx(table[T].max(), rel=1e-11)


def test_a_tiny_bin_is_not_lost_beside_a_huge_one():
    result = search(([1_000_000_000, 1], [0, 1, 2]), ([1e9, 1e-8], [0, 1, 2]))
    assert result.statistic == pytest.approx(18.420681, abs=1e-6)
    assert (result.window.low, result.window.high) == (1, 2)


def test_ties_go_to_the_narrowest_window_and_then_the_leftmost():
    edges = np.arange(9)
    result = search(([1, 0, 0, 9, 0, 1, 9, 1], edges), ([1.1, 1, 0, 1.1, 0, 9, 1.1, 9], edges))
    assert (result.window.low, result.window.high) == (3, 4)


@pytest.mark.parametrize("counts", [[0, 0, 0, 0], [5, 4, 5, 3], [5]])
def test_without_an_excess_there_is_no_window_and_p_is_one(counts):
    edges = np.arange(len(counts) + 1)
    result = search((counts, edges), (np.full(len(counts), 5.0), edges), toys=200)
    assert (result.statistic, result.window) == (0, None)
    assert (result.local.p, result.local.significance) == (1, None)
    assert (result.global_.p, result.global_.significance) == (1, None)


@pytest.mark.parametrize(
    ("test", "plain"),
    [
        (BumpHunter(), {"widths": (1, 15)}),
        (BumpHunter(preset="atlas"), {"widths": (2, 15)}),
        (BumpHunter(preset="banff"), {"widths": (3, 5), "step": "half"}),
        (BumpHunter(preset="Paper"), {"widths": (1, 15), "step": "half", "sideband_p": 1e-3}),
        (BumpHunter(preset="paper", sidebands=False, step=3), {"widths": (1, 15), "step": 3}),
        (BumpHunter(sidebands=True, sideband_p=0.2), {"widths": (1, 15), "sideband_p": 0.2}),
        (BumpHunter(sign="Deficit", widths=4), {"widths": (4, 4), "sign": -1}),
        (BumpHunter(sign="both", widths=(2, 99)), {"widths": (2, 31), "sign": 0}),
    ],
)
def test_options_and_presets_give_the_scan_that_they_describe(test, plain):
    mean, edges = np.geomspace(500, 0.3, 31), np.arange(32)
    counts = np.random.default_rng(3).poisson(mean * (1 + (abs(np.arange(31) - 12) < 3)))
    expected = plain_scan(counts, mean, **plain)
    result = search((counts, edges), (mean, edges), test=test)
    table = result.windows
    found = dict(zip(zip(table.low, table.high, strict=True), -table.log_p, strict=True))
    assert found == pytest.approx(expected)
    assert (result.window.low, result.window.high) == max(expected, key=expected.get)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sign": "exces"}, "Did you mean `excess`"),
        ({"preset": "cms"}, "paper, banff, atlas"),
        ({"widths": (5, 2)}, "smaller first"),
        ({"widths": (0, 2)}, "whole number"),
        ({"step": 0}, "whole number"),
        ({"step": "full"}, "half"),
        ({"sideband_p": 1.5}, "below 1"),
        ({"sidebands": "no"}, "True or False"),
    ],
)
def test_an_impossible_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        BumpHunter(**options)


def test_too_many_windows_are_refused_at_once():
    flat = np.ones(10_000), np.arange(10_001)
    with pytest.raises(InputError, match="the limit is 20,000,000"):
        search(flat, flat)


def test_tails_end_at_each_spectrums_last_filled_bin():
    mean, edges = np.geomspace(50, 0.01, 20), np.arange(21)
    result = search((np.round(mean), edges), (mean, edges), test=TailHunter(), toys=100)
    found = []
    for index in range(100):
        toy = result.toy(index).values()
        end = np.flatnonzero(toy)[-1] + 1
        tails = [(toy[i:end].sum(), mean[i:end].sum()) for i in range(end)]
        found.append(max([0, *(-summed_log_tail(d, b) for d, b in tails if d > b)]))
        assert search((toy, edges), (mean, edges), test="tail").statistic == pytest.approx(
            found[-1]
        )
    assert result.global_.exceeding == sum(t >= result.statistic - 1e-9 for t in found)


def test_rectangles_agree_with_a_plain_loop():
    rng = np.random.default_rng(5)
    mean = np.outer(np.geomspace(60, 1, 9), np.geomspace(5, 0.2, 7))
    counts = rng.poisson(mean)
    counts[3:5, 2:5] += 9
    edges = np.arange(10.0), 10 * np.arange(8.0)
    result = search((counts, *edges), (mean, *edges), test=BumpHunter(y_widths=(2, 4)), toys=300)
    plain = {}
    for x, y in itertools.product(intervals(9, (1, 4), 1), intervals(7, (2, 4), 1)):
        d, b = counts[slice(*x), slice(*y)].sum(), mean[slice(*x), slice(*y)].sum()
        plain[*x, 10 * y[0], 10 * y[1]] = -stats.poisson.logsf(d - 1, b) * (d > b)
    window = result.window
    assert (window.low, window.high, *window.y) == max(plain, key=plain.get)
    assert result.statistic == pytest.approx(max(plain.values()))
    assert len(result.windows.log_p) == len(plain)
    assert result.toy(0).shape == (9, 7)
    assert result.to_dict()["data"]["y_edges"] == edges[1].tolist()


def test_a_windows_uncertainty_adds_bins_in_quadrature_and_shifts_linearly():
    edges, mean = np.arange(7), np.full(6, 100.0)
    errors, up = np.full(6, 5.0), np.array([3.0, 3, 3, -3, -3, -3])
    background = Given(
        (mean, edges), bin_errors=(errors, edges), norm_error=0.02, shifts=[(up, edges)]
    )
    result = search(([100, 150, 160, 100, 90, 100], edges), background)
    variance = 2 * 25 + 6**2 + 4**2
    assert (result.window.low, result.window.high) == (1, 3)
    assert result.statistic == pytest.approx(-log_tails(310, 200, variance / 200**2))
