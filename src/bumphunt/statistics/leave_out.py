"""The compiled scan that judges every window against the fit without it.

That takes no refit. Let the fit of everything expect b in a window that holds b + e events, and let
u be the slope of b along the parameters and H the Hessian. The fit absorbs the share
h = uᵀH⁻¹u / b of an excess there, the window's *leverage*. So does a single control bin that
normalises the window, in which c = b(1 - h)/h events are expected and c - e are seen. The local p
is the binomial tail of the window's count among the two bins.

Where there are several functions, each window takes the one whose cost is least once the window
has a yield of its own. As in `scan`, a first pass on sixteen spectra at once bounds every z² from
above, and a second works out the tail only where a bound reaches the best so far.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import inlined, kernel, subroutine
from bumphunt.compiled.lanes import LANES, like, load, put, store, take, tiles, where
from bumphunt.likelihood.curvature import factorise, forward
from bumphunt.likelihood.normal import least_z_squared
from bumphunt.likelihood.poisson import log_binomial_tail, log_tail

#: The rows of what is known of a window. The first four are as in `scan`. FITTED is what the fit
#: of everything expects, by the window's FUNCTION.
T, WINDOW, OBSERVED, EXPECTED, LEVERAGE, FITTED, FUNCTION = range(7)
ROWS = 7
#: Beyond this, single precision would lose 1 - h. A lower leverage only raises the p.
MOST_LEVERAGE = 0.999
_LEAST_LEVERAGE = 1e-9
#: The first pass raises each expectation to this, so that float32 does not underflow.
_LEAST = 1e-12
#: More than a bound can lose to rounding, where the leverage is greatest.
_SLACK = 0.01
#: `doubt` applies to a window's gain in deviance up to this, or about 8σ, and then fades.
BEYOND_DOUBT = 60.0


class Plan(NamedTuple):
    """The windows of a scan, and the functions that they choose among."""

    #: As in `Windows`.
    runs: Ints
    low: Ints
    high: Ints
    sign: int
    veto: float
    #: Function j has the rows first[j] to first[j + 1] of `basis` and `ridge`.
    first: Ints
    #: Shape (parameters, cells): the slopes of ln(mean).
    basis: Floats
    ridge: Floats
    #: As in `Choice`.
    profiled: bool
    stepwise: bool
    factors: Floats
    doubt: float
    #: For each window: 1 if it chooses its own function, and 0 if it takes that of the whole fit.
    chooses: Floats
    #: Each window's, if they do not follow from a basis. Otherwise empty.
    leverages: Floats


class _Scratch(NamedTuple):
    """Tiles in double precision, then in single precision."""

    counts: Floats
    #: The cells of one function after those of another.
    means: Floats
    costs: Floats
    spare: Floats
    factors: Floats
    roots: Floats
    #: Each cell's excess and mean in turn, for one function after another.
    line: Any
    #: The slopes in coordinates in which H is 1, in groups of four: [group, cell, direction].
    slopes: Any
    #: For each length within a run: e, b and uᵀH⁻¹u.
    sums: Any
    #: For each window of a run: those three under the best function, and its cost.
    leading: Any
    bounds: Any
    chosen: Any
    run_bounds: Any


@inlined
def _groups(plan: Plan, j: int) -> int:
    return int((plan.first[j + 1] - plan.first[j] + 3) // 4)


@subroutine
def _whiten(plan: Plan, s: _Scratch) -> None:
    """Fill `line` and `slopes` from the counts and the means."""
    cells, group = len(s.counts), 0
    for j in range(len(s.costs)):
        low, high = plan.first[j], plan.first[j + 1]
        basis, size, mean = plan.basis[low:high], high - low, s.means[j * cells : (j + 1) * cells]
        factorise(basis, plan.ridge[low:high], mean, s.spare, s.factors)
        for a in range(size):
            for lane in range(LANES):
                s.roots[a, lane] = 1 / math.sqrt(s.factors[a * size + a, lane])
        for cell in range(cells):
            b = load(mean, cell)
            store(s.line, 2 * (j * cells + cell), load(s.counts, cell) - b)
            store(s.line, 2 * (j * cells + cell) + 1, max(b, _LEAST))
            for a in range(size):
                slope = forward(s.factors, size, s.spare, a, b * basis[a, cell])
                row = 4 * ((group + (a >> 2)) * cells + cell) + (a & 3)
                store(s.slopes, row, slope * load(s.roots, a))
        group += _groups(plan, j)


@inlined
def _sum_run(s: _Scratch, j: int, group: int, groups: int, low: int, length: int) -> None:
    """Fill `sums` for function j, and the windows that start at `low`."""
    cells = len(s.counts)
    zero = e = b = like(s.sums, 0.0)
    for x in range(length):
        e += load(s.line, 2 * (j * cells + low + x))
        b += load(s.line, 2 * (j * cells + low + x) + 1)
        store(s.sums, 3 * x, e)
        store(s.sums, 3 * x + 1, b)
        store(s.sums, 3 * x + 2, zero)
    for g in range(group, group + groups):
        u0 = u1 = u2 = u3 = zero
        for x in range(length):
            row = 4 * (g * cells + low + x)
            u0 += load(s.slopes, row)
            u1 += load(s.slopes, row + 1)
            u2 += load(s.slopes, row + 2)
            u3 += load(s.slopes, row + 3)
            squares = load(s.sums, 3 * x + 2) + u0 * u0 + u1 * u1
            store(s.sums, 3 * x + 2, squares + (u2 * u2 + u3 * u3))


@inlined
def _deviance(e: Any, r: Any) -> Any:
    """That of a bin with the excess e, where r = (d - b)/(d + b). It is low for d > 10 b."""
    square = r * r
    return 2.0 * e * r * (1.0 + (r + square) * (1 / 3 + square * (1 / 5 + square * (1 / 4))))


@inlined
def _gain(e: Any, b: Any, absorbed: Any) -> Any:
    """What a yield of its own in the window takes off the deviance. `absorbed` is hb."""
    pull = e * absorbed
    control = max(2.0 * b * (b - absorbed) - pull, pull)
    return _deviance(e, e / (2.0 * b + e)) + _deviance(0.0 - e, (0.0 - pull) / control)


@inlined
def _z_squared_bound(sign: int, e: Any, b: Any, absorbed: Any) -> Any:
    """A rational bound on the two bins' deviance, which bounds z² (Zubkov and Serov)."""
    c, size = b * (b - absorbed) / absorbed, max(e, 0.0 - e)
    over, under = where(e > 0.0, b, c), where(e > 0.0, c, b)
    rise = size / over * (6.0 * over + size) / (6.0 * over + 3.0 * size)
    fall = 2.0 * size / (2.0 * max(under - size, 0.0) + size)
    return where(e * sign >= 0.0, size * (rise + fall), 0.0)


@subroutine
def _choose_run(plan: Plan, run: int, s: _Scratch) -> None:
    """Fill `leading` and `chosen` for the windows of a run."""
    first, last, functions = plan.runs[run], plan.runs[run + 1], len(s.costs)
    low, group, highs = plan.low[first], 0, plan.high[first:last]
    stepwise, fixed, chooses = plan.stepwise, plan.leverages[first:last], plan.chooses[first:last]
    doubt = plan.doubt
    for j in range(functions):
        _sum_run(s, j, group, _groups(plan, j), low, highs[-1] - low)
        group += _groups(plan, j)
        whole, factor = like(s.sums, load(s.costs, j)), plan.factors[j]
        for i in range(len(highs)):
            x = 3 * (highs[i] - low - 1)
            e, b, absorbed = load(s.sums, x), load(s.sums, x + 1), load(s.sums, x + 2)
            if len(fixed):
                absorbed = b * fixed[i]
            absorbed = min(max(absorbed, b * _LEAST_LEVERAGE), b * MOST_LEVERAGE)
            cost = whole
            if functions > 1:
                gain = _gain(e, b, absorbed)
                doubted = doubt * max(min(gain, 2 * BEYOND_DOUBT - gain), 0.0)
                cost = whole - (gain - doubted) * chooses[i]
            index = like(s.sums, float(j))
            if j:
                takes = cost * factor < load(s.leading, 4 * i + 3)
                if stepwise:
                    takes &= load(s.chosen, first + i) > j - 1.5
                e = where(takes, e, load(s.leading, 4 * i))
                b = where(takes, b, load(s.leading, 4 * i + 1))
                absorbed = where(takes, absorbed, load(s.leading, 4 * i + 2))
                cost = where(takes, cost, load(s.leading, 4 * i + 3))
                index = where(takes, index, load(s.chosen, first + i))
            store(s.leading, 4 * i, e)
            store(s.leading, 4 * i + 1, b)
            store(s.leading, 4 * i + 2, absorbed)
            store(s.leading, 4 * i + 3, min(cost, math.inf))  # which makes NaN infinite
            if functions > 1:
                store(s.chosen, first + i, index)


@inlined
def _add_up(tile: Any, first: int, step: int, low: int, high: int, lane: int) -> float:
    total = 0.0
    for cell in range(low, high):
        total += tile[np.uint64(first + step * cell), np.uint64(lane)]
    return total


@subroutine
def _covariance(plan: Plan, s: _Scratch, j: int, k: int, low: int, high: int, lane: int) -> float:
    """Of what function j expects in window k, and in the cells from `low` to `high`."""
    cells, group, total = len(s.counts), 0, 0.0
    for earlier in range(j):
        group += _groups(plan, earlier)
    for a in range(plan.first[j + 1] - plan.first[j]):
        row = 4 * (group + (a >> 2)) * cells + (a & 3)
        own = _add_up(s.slopes, row, 4, plan.low[k], plan.high[k], lane)
        total += own * _add_up(s.slopes, row, 4, low, high, lane)
    return total


@inlined
def _vetoed(plan: Plan, s: _Scratch, j: int, k: int, pull: float, lane: int) -> bool:
    """Whether a sideband disagrees with the fit, once that is rid of the window's pull."""
    cells, width = len(s.counts), max(1, (plan.high[k] - plan.low[k]) // 2)
    for side in range(2):
        start = plan.high[k] if side else plan.low[k] - width
        low, high = max(0, start), min(cells, start + width)
        b = _add_up(s.means, j * cells, 1, low, high, lane)
        if b > 0:
            b *= math.exp(min(-pull * _covariance(plan, s, j, k, low, high, lane) / b, 30.0))
        if log_tail(_add_up(s.counts, 0, 1, low, high, lane), b, 0.0) <= plan.veto:
            return True
    return False


@inlined
def _handicap(plan: Plan, s: _Scratch, j: int, lane: int) -> float:
    least = s.costs[j, lane]
    for other in range(len(s.costs) if plan.profiled else 0):
        least = min(least, s.costs[other, lane])
    return float(s.costs[j, lane] - least) / 2 if least < s.costs[j, lane] else 0.0


@subroutine
def _judge(plan: Plan, s: _Scratch, k: int, lane: int, out: Floats) -> None:
    """Work out the rows of window k."""
    j, low, high = int(s.chosen[k, lane]), plan.low[k], plan.high[k]
    d = _add_up(s.counts, 0, 1, low, high, lane)
    b = max(_add_up(s.means, j * len(s.counts), 1, low, high, lane), _LEAST)
    h = (
        plan.leverages[k]
        if len(plan.leverages)
        else _covariance(plan, s, j, k, low, high, lane) / b
    )
    h = min(max(h, _LEAST_LEVERAGE), MOST_LEVERAGE)
    control, t = max(b * (1 - h) / h - (d - b), 0.0), 0.0
    # Rounding must not make an excess of a window that holds just what it should.
    if abs(d - b) > 1e-9 * b and plan.sign * (d - b) >= 0:
        t = max(-log_binomial_tail(d, control, h) - _handicap(plan, s, j, lane), 0.0)
    if t > 0 and plan.veto > -math.inf and _vetoed(plan, s, j, k, (d - b) / (b * (1 - h)), lane):
        t = 0.0
    out[T], out[WINDOW], out[OBSERVED], out[FUNCTION] = t, k, d, j
    out[EXPECTED], out[LEVERAGE], out[FITTED] = control * h / (1 - h), h, b


@inlined
def _rank(best: Floats) -> float:
    """Move the last window up to its place. Returns the z² that a bound must pass from now on."""
    for place in range(len(best) - 1, 0, -1):
        if best[place, T] > best[place - 1, T]:
            for row in range(ROWS):
                best[place, row], best[place - 1, row] = best[place - 1, row], best[place, row]
    return least_z_squared(best[-2, T]) * (1 - _SLACK)


@subroutine
def _search(plan: Plan, s: _Scratch, lane: int, best: Floats) -> None:
    """The second pass. `best` has a row for each window that is wanted, and one to work in."""
    for place in range(len(best)):
        for row in range(ROWS):
            best[place, row] = -1.0 if row == WINDOW else 0.0
    runs, leader = len(plan.runs) - 1, 0
    for run in range(runs):
        if s.run_bounds[run, lane] > s.run_bounds[leader, lane]:
            leader = run
    # The highest bounds go first: they set a bar that few others pass.
    bar, ceiling = 0.0, math.inf
    for share in 0.99, 0.7, 0.0:
        floor = share * s.run_bounds[leader, lane]
        for run in range(runs if bar < ceiling else 0):
            if s.run_bounds[run, lane] > max(bar, floor):
                for k in range(plan.runs[run], plan.runs[run + 1]):
                    if max(bar, floor) < s.bounds[np.uint64(k), np.uint64(lane)] <= ceiling:
                        _judge(plan, s, k, lane, best[-1])
                        bar = _rank(best)
        ceiling = floor


@kernel
def _scan(
    plan: Plan,
    counts: Floats,
    means: Floats,
    costs: Floats,
    columns: Ints,
    s: _Scratch,
    best: Floats,
    out: Floats,
    table: Floats,
    terms: Floats,
) -> None:
    for first in range(0, len(columns), LANES):
        take(counts, columns, first, s.counts)
        take(means, columns, first, s.means)
        take(costs, columns, first, s.costs)
        _whiten(plan, s)
        for run in range(len(plan.runs) - 1):
            _choose_run(plan, run, s)
            top, start = like(s.bounds, 0.0), plan.runs[run]
            for i in range(plan.runs[run + 1] - start):
                e, b = load(s.leading, 4 * i), load(s.leading, 4 * i + 1)
                absorbed = load(s.leading, 4 * i + 2)
                bound = _z_squared_bound(plan.sign, e, b, absorbed)
                store(s.bounds, start + i, bound)
                top = max(bound, top)
                if len(terms):
                    store(s.spare, 0, e)
                    store(s.spare, 1, b)
                    store(s.spare, 2, absorbed / b)
                    store(s.spare, 3, load(s.chosen, start + i))
                    put(s.spare, terms[start + i], first)
            store(s.run_bounds, run, top)
        for lane in range(min(LANES, len(columns) - first) if len(out) else 0):
            _search(plan, s, lane, best)
            for place in range(len(out)):
                for row in range(ROWS):
                    out[place, row, first + lane] = best[place, row]
        for k in range(len(table)):
            _judge(plan, s, k, 0, table[k])


def scan(
    plan: Plan,
    counts: Floats,
    means: Floats,
    costs: Floats,
    columns: Ints,
    *,
    wanted: int = 1,
    table: Floats | None = None,
    terms: Floats | None = None,
) -> Floats:
    """Shape (wanted, ROWS, columns): the best windows of these columns. WINDOW is -1 for none.

    `means` has shape (functions, cells, spectra), and `costs` (functions, spectra). For a single
    spectrum, `table` receives the rows of every window. `terms`, of shape (windows, 4, columns),
    receives every window's e, b, h and function.
    """
    functions, cells, _ = means.shape
    sizes, windows = np.diff(plan.first), len(plan.low)
    size, groups = sizes.max(), ((sizes + 3) // 4).sum()
    double = [cells, functions * cells, functions, max(cells, size, 4), size * size, size]
    single = [2 * functions * cells, 4 * groups * cells, 3 * cells, 4 * cells, windows, windows]
    scratch = _Scratch(
        *(tiles(rows) for rows in double),
        *(tiles(rows, dtype=np.float32) for rows in [*single, len(plan.runs)]),
    )
    out = np.empty((wanted, ROWS, len(columns)))
    _scan(
        plan,
        np.ascontiguousarray(counts),
        np.ascontiguousarray(means).reshape(functions * cells, -1),
        np.ascontiguousarray(costs),
        np.ascontiguousarray(columns),
        scratch,
        np.empty((wanted + 1, ROWS)),
        out,
        np.empty((0, ROWS)) if table is None else table,
        np.empty((0, 4, 0)) if terms is None else terms,
    )
    return out
