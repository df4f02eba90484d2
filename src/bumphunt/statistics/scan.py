"""The compiled scan: the window with the smallest local p, exactly, in each of many spectra.

Almost no window can be the best. A first pass, on sixteen spectra at once, bounds the z² of every
window from above, and keeps the largest bound in each run of windows with a common low edge. A
second pass, spectrum by spectrum, starts with the most promising run and evaluates the true tail
only where a bound reaches the best z² so far. No bound is ever too low, so no skipped window
could have won.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import inlined, kernel, subroutine
from bumphunt.compiled.lanes import LANES, like, load, store, take, tiles, where
from bumphunt.likelihood.normal import least_z_squared
from bumphunt.likelihood.poisson import log_tail
from bumphunt.statistics.windows import Windows

#: Two windows whose t agree to this fraction tie.
_TIE = 1e-12
#: The first pass raises each expectation to this, so that float32 does not underflow. Any event
#: there still has a bound far above its true z².
_LEAST = 1e-15

# The rows of a scan's outcome.
T, WINDOW, OBSERVED, EXPECTED = range(4)
#: While a spectrum is searched, a fifth number is the z² that a window's bound must pass.
_BAR = 4


@dataclass(frozen=True)
class Rule:
    """What makes a window's local p."""

    #: 1 seeks excesses, -1 deficits, 0 both.
    sign: int = 1
    #: A sideband whose ln p is at most this vetoes its window.
    veto: float = -math.inf
    #: Scale each window's expectation by data over background outside it.
    outside: bool = False


class _Plan(NamedTuple):
    ny: int
    runs: Ints
    low: Ints
    high: Ints
    y_low: Ints
    y_high: Ints
    sign: int
    veto: float
    outside: bool
    relative_variance: Floats
    rounding: float


@inlined
def _z_squared_bound(excess: Any, b: Any, sign: float, relative_variance: float) -> Any:
    """An upper bound on z², where the data lie `excess` beyond b in the direction of `sign`.

    z² is at most the deviance (Zubkov and Serov; the negative binomial's tail is a binomial's),
    and these are rational bounds on that. They serve for lanes and for plain numbers.
    """
    e = max(excess, 0.0)
    if relative_variance >= 1:
        return where(e > 0.0, e + math.inf, e)
    if sign < 0:
        return 2.0 * e * e / (2.0 * max(b - e, 0.0) * (1.0 + relative_variance * b) + e)
    if relative_variance > 0:
        shifted = e + relative_variance * b
        return where(
            e > 0.0,
            shifted * shifted / (b * (1.0 + relative_variance * b) * (1.0 - relative_variance)),
            e,
        )
    return e * e * (6.0 * b + e) / (b * (6.0 * b + 3.0 * e))


@inlined
def _outside_bound(
    excess: Any, b: Any, sign: float, relative_variance: float, data: Any, total: Any
) -> Any:
    """The same, after scaling b to the data outside the window."""
    d = b + sign * excess
    scaled = max(b * (data - d) / (total - b), _LEAST)
    bound = _z_squared_bound(sign * (d - scaled) + 1e-8 * scaled, scaled, sign, relative_variance)
    # Where nearly everything is inside, these differences have lost too many digits.
    return where((total - b > 1e-5 * total) & (data - d > 1e-5 * data), bound, math.inf)


@inlined
def _bound_run(
    plan: _Plan, sign: float, strip: int, run: int, line: Any, data: Any, total: Any
) -> Any:
    """The largest bound in a run. `line` has each bin's excess and expectation in turn."""
    first, last = plan.runs[run], plan.runs[run + 1] - 1
    x = plan.low[first]
    e = mean = top = like(line, 0.0)
    usual = sign > 0 and not plan.outside and not plan.relative_variance.size
    if usual and plan.high[last] - plan.high[first] == last - first:
        # Excesses in unit steps are where nearly all time goes, so they get a loop without tests.
        for inner in range(x, plan.high[first] - 1):
            e += load(line, 2 * inner)
            mean += load(line, 2 * inner + 1)
        for end in range(plan.high[first] - 1, plan.high[last]):
            e += load(line, 2 * end)
            mean += load(line, 2 * end + 1)
            top = max(_z_squared_bound(e, mean, 1.0, 0.0), top)
        return top
    for k in range(first, last + 1):
        while x < plan.high[k]:
            e += load(line, 2 * x)
            mean += load(line, 2 * x + 1)
            x += 1
        relative_variance = (
            plan.relative_variance[0, strip * len(plan.low) + k]
            if plan.relative_variance.size
            else 0.0
        )
        if plan.outside:
            top = max(_outside_bound(e, mean, sign, relative_variance, data, total), top)
        else:
            top = max(_z_squared_bound(e, mean, sign, relative_variance), top)
    return top


@inlined
def _bound_runs(plan: _Plan, sign: float, d: Floats, b: Floats, line: Any, bounds: Any) -> None:
    """The first pass: raise each run's bound to cover its windows of this sign."""
    nx, runs = len(d) // plan.ny, len(plan.runs) - 1
    data = total = like(line, 0.0)
    if plan.outside:
        for cell in range(len(d)):
            data += like(line, load(d, cell))
            total += like(line, load(b, cell))
    for strip in range(len(plan.y_low)):
        for x in range(nx):
            excess = expected = like(d, 0.0)
            for cell in range(x * plan.ny + plan.y_low[strip], x * plan.ny + plan.y_high[strip]):
                excess += load(d, cell) - load(b, cell)
                expected += load(b, cell)
            # Each term is raised by more than all the roundings of a sum can take from it.
            store(line, 2 * x, sign * excess + plan.rounding * max(excess, 0.0 - excess))
            store(line, 2 * x + 1, max(expected, _LEAST))
        for run in range(runs):
            top = _bound_run(plan, sign, strip, run, line, data, total)
            store(bounds, strip * runs + run, max(top, load(bounds, strip * runs + run)))


@inlined
def _scale_outside(plan: _Plan, strip: int, k: int, d: Floats, b: Floats, lane: int) -> float:
    observed = expected = 0.0
    for x in range(len(d) // plan.ny):
        for y in range(plan.ny):
            if not (
                plan.low[k] <= x < plan.high[k] and plan.y_low[strip] <= y < plan.y_high[strip]
            ):
                observed += d[x * plan.ny + y, lane]
                expected += b[x * plan.ny + y, lane]
    return observed / expected if expected > 0 else 0.0


@inlined
def _vetoed(plan: _Plan, k: int, d: Floats, b: Floats, lane: int, scale: float) -> bool:
    width = max(1, (plan.high[k] - plan.low[k]) // 2)
    for side in range(2):
        start = plan.high[k] if side else plan.low[k] - width
        observed = expected = 0.0
        for x in range(max(0, start), min(len(d), start + width)):
            observed += d[x, lane]
            expected += b[x, lane]
        relative_variance = (
            plan.relative_variance[1 + side, k] if plan.relative_variance.size else 0.0
        )
        if log_tail(observed, expected * scale, relative_variance) <= plan.veto:
            return True
    return False


@inlined
def _wins_tie(plan: _Plan, window: int, other: int) -> bool:
    """Ties go to the narrowest window, then the leftmost."""
    strip, k = divmod(window, len(plan.low))
    other_strip, j = divmod(other, len(plan.low))
    size = (plan.high[k] - plan.low[k]) * (plan.y_high[strip] - plan.y_low[strip])
    other_size = (plan.high[j] - plan.low[j]) * (plan.y_high[other_strip] - plan.y_low[other_strip])
    if size != other_size:
        return bool(size < other_size)
    return bool(plan.low[k] < plan.low[j] or (plan.low[k] == plan.low[j] and window < other))


@subroutine
def _evaluate(
    plan: _Plan,
    strip: int,
    k: int,
    observed: float,
    expected: float,
    d: Floats,
    b: Floats,
    lane: int,
    best: Floats,
    table: Floats,
) -> None:
    """Work out a window's true t, and make it the best if it is."""
    window = strip * len(plan.low) + k
    scale = _scale_outside(plan, strip, k, d, b, lane) if plan.outside else 1.0
    expected *= scale
    t = 0.0
    # Rounding must not make an excess of a window that holds just what it should.
    if abs(observed - expected) > _TIE * expected and plan.sign * (observed - expected) >= 0:
        t = -log_tail(
            observed,
            expected,
            plan.relative_variance[0, window] if plan.relative_variance.size else 0.0,
        )
    matters = t > 0 and t >= best[T] * (1 - _TIE)
    if plan.veto > -math.inf and (matters or table.size) and _vetoed(plan, k, d, b, lane, scale):
        t, matters = 0.0, False
    if table.size:
        table[T, window], table[OBSERVED, window], table[EXPECTED, window] = t, observed, expected
    if matters and (t > best[T] * (1 + _TIE) or _wins_tie(plan, window, int(best[WINDOW]))):
        best[T], best[WINDOW], best[OBSERVED], best[EXPECTED] = t, window, observed, expected
        if not table.size:
            best[_BAR] = least_z_squared(t) * (1 - 1e-4 - 8 * plan.rounding)


@inlined
def _search_run(
    plan: _Plan,
    strip: int,
    run: int,
    floor: float,
    d: Floats,
    b: Floats,
    lane: int,
    best: Floats,
    table: Floats,
) -> None:
    """The second pass over a run: evaluate what may beat the best and is bounded above `floor`."""
    data = total = observed = expected = 0.0
    for cell in range(len(d) if plan.outside else 0):
        data += d[cell, lane]
        total += b[cell, lane]
    usual = (
        plan.sign > 0 and not plan.outside and not plan.relative_variance.size and not table.size
    )
    bar, x = max(floor, best[_BAR]), plan.low[plan.runs[run]]
    for k in range(plan.runs[run], plan.runs[run + 1]):
        while x < plan.high[np.uint64(k)]:
            if plan.ny == 1:
                observed += d[np.uint64(x), lane]
                expected += b[np.uint64(x), lane]
            else:
                for y in range(plan.y_low[strip], plan.y_high[strip]):
                    observed += d[x * plan.ny + y, lane]
                    expected += b[x * plan.ny + y, lane]
            x += 1
        excess = observed - expected
        if usual and excess * abs(excess) <= bar * expected:  # a looser bound, but a cheaper one
            continue
        window, mean = strip * len(plan.low) + k, max(expected, _LEAST)
        relative_variance = (
            plan.relative_variance[0, window] if plan.relative_variance.size else 0.0
        )
        if plan.outside:
            sign = plan.sign or math.copysign(1.0, observed * total - expected * data)
            bound = _outside_bound(sign * excess, mean, sign, relative_variance, data, total)
        else:
            sign = plan.sign or math.copysign(1.0, excess)
            bound = _z_squared_bound(sign * excess, mean, sign, relative_variance)
        if (bound > bar and window != best[WINDOW]) or table.size:
            _evaluate(plan, strip, k, observed, expected, d, b, lane, best, table)
            bar = max(floor, best[_BAR])


@kernel
def _scan(
    plan: _Plan,
    counts: Floats,
    mean: Floats,
    columns: Ints,
    d: Floats,
    b: Floats,
    line: Any,
    bounds: Any,
    best: Floats,
    out: Floats,
    table: Floats,
) -> None:
    groups = len(bounds) - 1
    for cell in range(len(b)):
        store(b, cell, mean[cell, 0])
    for first in range(0, len(columns), LANES):
        take(counts, columns, first, d)
        if mean.shape[1] > 1:
            take(mean, columns, first, b)
        for group in range(groups):
            store(bounds, group, 0.0)
        for side in range(1, -2, -2):
            if plan.sign != -side:
                _bound_runs(plan, float(side), d, b, line, bounds)
        top = leader = like(bounds, 0.0)
        for group in range(groups):
            leader = where(load(bounds, group) > top, group, leader)
            top = max(load(bounds, group), top)
        store(bounds, groups, leader)

        for lane in range(min(LANES, len(columns) - first)):
            best[T], best[WINDOW], best[OBSERVED], best[EXPECTED], best[_BAR] = (
                0.0,
                -1.0,
                0.0,
                0.0,
                0.0,
            )
            # The window with the highest bound goes first: it sets a bar that few others pass.
            group = -1
            while group < groups:
                chosen = int(bounds[groups, lane]) if group < 0 else group
                floor = 0.99 * bounds[chosen, lane] if group < 0 else 0.0
                strip, run = (0, chosen) if plan.ny == 1 else divmod(chosen, len(plan.runs) - 1)
                _search_run(plan, strip, run, floor, d, b, lane, best, table)
                group, bar = group + 1, -1.0 if table.size else best[_BAR]
                while group < groups and bounds[np.uint64(group), lane] <= bar:
                    group += 1
            for row in range(len(out)):
                out[row, first + lane] = best[row]


def scan(
    windows: Windows,
    rule: Rule,
    counts: Floats,
    mean: Floats,
    relative_variance: Floats | None = None,
    columns: Ints | None = None,
    table: Floats | None = None,
) -> Floats:
    """Scan the `columns` (default: all) of counts of shape (cells, spectra).

    `mean` has a column for each spectrum, or one for all. `relative_variance` holds each window's
    V/b², and with a veto two more rows for its sidebands. Returns the rows T, WINDOW (-1 where
    nothing is discrepant), OBSERVED and EXPECTED. For a single spectrum, `table` receives those
    rows for every window.
    """
    if columns is None:
        columns = np.arange(counts.shape[1])
    out = np.zeros((4, len(columns)))
    out[WINDOW] = -1
    if not len(windows):
        return out
    nx, ny = windows.shape
    precision = np.float64 if rule.outside else np.float32
    plan = _Plan(
        ny,
        windows.runs,
        windows.x.low,
        windows.x.high,
        windows.y.low,
        windows.y.high,
        rule.sign,
        rule.veto,
        rule.outside,
        np.empty((0, 0)) if relative_variance is None else relative_variance,
        (nx + 2) * float(np.finfo(precision).eps),
    )
    _scan(
        plan,
        np.ascontiguousarray(counts),
        np.ascontiguousarray(mean),
        columns,
        tiles(nx * ny),
        tiles(nx * ny),
        tiles(2 * nx, dtype=precision),
        tiles((len(windows.runs) - 1) * len(windows.y) + 1, dtype=precision),
        np.empty(5),
        out,
        np.empty((0, 0)) if table is None else table,
    )
    return out
