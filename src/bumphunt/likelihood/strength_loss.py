"""The likelihood of `profile` with an `UncertainSignal`, compiled, for sixteen fits at once.

The background is log-linear, times one plus its shifts. The coordinates are in the order of the
`Likelihood`, but for the signal's events, which come last.
"""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import inlined
from bumphunt.compiled.lanes import LANES, exp, like, load, log, store, tiles, where
from bumphunt.likelihood.moving import ROWS, Moving, move
from bumphunt.likelihood.newton import Design
from bumphunt.likelihood.profile import LEFT

#: Keeps the square of a mean's reciprocal within float64.
_LEAST = 1e-140


class Problem(NamedTuple):
    """What all fits of one likelihood have in common."""

    design: Design
    #: Which of the counts each of the design's cells is.
    cells: Ints
    #: The coordinates that are shifts; and (shifts, 2, cells), half of up - down and of up + down.
    shifted: Ints
    shifts: Floats
    bin_variances: Floats
    #: Of each coordinate's `Constraint`.
    precision: Floats
    skew: Floats
    log_error: float
    #: The first coordinate of the variations, of the position and width, and of spurious signals.
    varied: int
    moved: int
    spurious: int
    moving: Moving


class Scratch(NamedTuple):
    counts: Floats
    centres: Floats
    bin_centres: Floats
    #: For each cell: the nominal share, the two halves of each variation, the spurious signals.
    signal: Floats
    moved: Floats
    which: Floats
    theta: Floats
    base: Floats
    step: Floats
    #: The descent's own: the gradient at the base, and what it has found of kinks.
    base_gradient: Floats
    normal: Floats
    learnt: Floats
    #: For each coordinate, the factor on a variation's even half, and its two derivatives.
    even: Floats
    #: In one cell: the derivatives of ln(background) or of the signal, and the second ones.
    slope: Floats
    bend: Floats
    #: Sums over the cells: for each coordinate of the signal, its gradient for each event.
    each_event: Floats
    gradient: Floats
    hessian: Floats
    loss: Floats


def scratch_for(cells: int, size: int, signal_rows: int) -> tuple[Scratch, Floats]:
    """The tiles, and the array of which they are the parts, in their order."""
    rows = dict.fromkeys(Scratch._fields, size)
    rows |= {"counts": cells, "bin_centres": cells, "signal": signal_rows, "moved": ROWS * cells}
    rows |= {"which": 1, "loss": 1, "even": 3 * size, "learnt": size**2, "hessian": size**2}
    ends = [0, *accumulate(rows.values())]
    space = tiles(ends[-1])
    return Scratch(*(space[first:last] for first, last in pairwise(ends))), space


@inlined
def _add(tile: Floats, row: int, value: Any) -> None:
    store(tile, row, load(tile, row) + value)


@inlined
def _bounded_exp(x: Any) -> Any:
    return exp(min(max(x, -300.0), 300.0))


@inlined
def _prepare(p: Problem, s: Scratch) -> None:
    """Clear the sums, and work out what the cells share. `constraints.interpolate` has the rule."""
    size = len(s.theta)
    for a in range(size):
        theta = load(s.theta, a)
        inside = min(max(theta, -1.0), 1.0)
        square = inside * inside
        rest, step = 1.0 - square, inside * (15.0 + square * (3.0 * square - 10.0)) * 0.125
        store(s.even, 3 * a, theta * step)
        store(s.even, 3 * a + 1, step + 1.875 * theta * rest * rest)
        store(s.even, 3 * a + 2, rest * (3.75 * rest - 7.5 * square))
        store(s.gradient, a, 0.0)
        store(s.each_event, a, 0.0)
        store(s.bend, a, 0.0)
        for b in range(a + 1):
            store(s.hessian, a * size + b, 0.0)
    for lane in range(LANES if p.moved < p.spurious else 0):
        position, width = s.theta[p.moved, lane], s.theta[p.moved + 1, lane]
        move(p.moving, int(s.which[0, lane]), position, width, s.moved[:, lane])


@inlined
def _vary(s: Scratch, a: int, odd: Any, even: Any) -> Any:
    """What the variation of this coordinate adds. Its derivatives are left in `s`."""
    store(s.slope, a, load(s.even, 3 * a + 1) * even + odd)
    store(s.bend, a, load(s.even, 3 * a + 2) * even)
    return load(s.theta, a) * odd + load(s.even, 3 * a) * even


@inlined
def _background(p: Problem, cell: int, s: Scratch) -> Any:
    design, total = p.design, like(s.theta, 0.0)
    k, low, high = design.basis.shape[1], design.first[cell], design.first[cell + 1]
    for a in range(k):
        store(s.slope, a, 0.0)
    for node in range(low, high):
        eta = like(s.theta, design.offset[node])
        for a in range(k):
            eta += load(s.theta, a) * design.basis[node, a]
        value = _bounded_exp(eta)
        total += value
        for a in range(k):
            _add(s.slope, a, value * design.basis[node, a])
    inverse = 1.0 / total
    for a in range(k):
        store(s.slope, a, load(s.slope, a) * inverse)
    if len(p.shifted):
        factor = like(s.theta, 1.0)
        for i, a in enumerate(p.shifted):
            factor += _vary(s, a, p.shifts[i, 0, cell], p.shifts[i, 1, cell])
        inverse = where(factor > 1e-9, 1.0 / factor, 0.0)
        for a in p.shifted:
            slope = load(s.slope, a) * inverse
            store(s.slope, a, slope)
            store(s.bend, a, load(s.bend, a) * inverse - slope * slope)
        total *= max(factor, 1e-9)
    return total


@inlined
def _shape(p: Problem, cell: int, row: int, s: Scratch) -> Any:
    """The signal's share in a cell, which may be negative, and its derivatives."""
    shape = load(s.signal, row)
    if p.moved < p.spurious:
        first = p.cells[cell] * ROWS
        shape = load(s.moved, first)
        for i in range(2):
            store(s.slope, p.moved + i, load(s.moved, first + 1 + i))
            store(s.bend, p.moved + i, load(s.moved, first + 3 + i))
    for i in range(p.moved - p.varied):
        odd, even = load(s.signal, row + 1 + 2 * i), load(s.signal, row + 2 + 2 * i)
        shape += _vary(s, p.varied + i, odd, even)
    return shape


@inlined
def _bin_factor(d: Any, background: Any, signal: Any, variance: float, centre: Any) -> Any:
    """As `constraints.bin_factors`."""
    stiffness = background * variance + 1.0
    square = stiffness * background
    linear = stiffness * signal - background * (d * variance + centre)
    root = exp(0.5 * log(max(linear * linear + 4.0 * square * centre * signal, 1e-300)))
    best = where(linear < 0.0, (root - linear) / square, 4.0 * centre * signal / (root + linear))
    return max(0.5 * best, _LEAST)


@inlined
def _cell(p: Problem, cell: int, factor: Any, s: Scratch) -> Any:
    """Add a cell to the sums, and return half its loss. `factor` is that on the yield."""
    k, size, last = p.design.basis.shape[1], len(s.theta), len(s.theta) - 1
    rows = len(s.signal) // len(p.cells)
    background, shape = _background(p, cell, s), _shape(p, cell, cell * rows, s)
    scale, events = where(shape >= 0.0, factor, 0.0), load(s.theta, last)
    signal = events * scale * shape
    if p.spurious < last:
        for a in range(p.spurious, last):
            store(s.slope, a, load(s.signal, (cell + 1) * rows - last + a))
            signal += load(s.theta, a) * load(s.slope, a)
        full = background + signal >= LEFT * background
        for a in range(p.spurious, last):
            store(s.slope, a, where(full, load(s.slope, a), 0.0))
        scale, signal = where(full, scale, 0.0), where(full, signal, 0.0)
        background = where(full, background, LEFT * background)

    d, variance = load(s.counts, p.cells[cell]), p.bin_variances[cell]
    loss = own = like(s.theta, 0.0)
    if variance > 0:
        centre = load(s.bin_centres, p.cells[cell])
        own = _bin_factor(d, background, signal, variance, centre)
        background *= own
        loss = (own - centre - centre * log(own / max(centre, _LEAST))) / variance
    mean = max(background + signal, _LEAST)
    inverse = 1.0 / mean
    ratio = d * inverse
    loss += d * log(max(ratio, 1e-300)) - (d - mean)

    # As `Likelihood._expand`, but with the second derivatives of the shape and of the shifts.
    surplus, in_signal = ratio - 1.0, (ratio + 1e-7) * inverse
    mixed = in_signal * background
    in_background = (mixed - surplus) * background
    if variance > 0:
        give = variance / max(variance * in_background + own, _LEAST)
        in_signal -= give * mixed * mixed
        mixed *= 1.0 - give * in_background
        in_background *= 1.0 - give * in_background
    store(s.slope, last, scale * shape)
    if p.log_error:
        store(s.slope, k, p.log_error * shape)
    for a in range(k, p.spurious):
        each = load(s.slope, a) * scale
        _add(s.each_event, a, surplus * each)
        store(s.slope, a, each * events)
        _add(s.hessian, a * size + a, (0.0 - surplus) * load(s.bend, a) * scale * events)
    for a in p.shifted:
        _add(s.hessian, a * size + a, (0.0 - surplus) * load(s.bend, a) * background)
    for a in range(size):
        slope = load(s.slope, a)
        _add(s.gradient, a, slope * (surplus * background if a < k else surplus))
        weighted = slope * (in_background if a < k else mixed)
        for b in range(min(a + 1, k)):
            _add(s.hessian, a * size + b, weighted * load(s.slope, b))
        weighted = slope * in_signal
        for b in range(k, a + 1):
            _add(s.hessian, a * size + b, weighted * load(s.slope, b))
    return loss


@inlined
def evaluate(p: Problem, s: Scratch) -> Any:
    """Half the loss at θ. Leaves its downhill gradient and its curvature in `s`."""
    k, size, last = p.design.basis.shape[1], len(s.theta), len(s.theta) - 1
    _prepare(p, s)
    loss, factor = like(s.theta, 0.0), _bounded_exp(load(s.theta, k) * p.log_error)
    for cell in range(len(p.cells)):
        if p.design.live[cell]:
            loss += _cell(p, cell, factor, s)
    for a in range(k, p.spurious):  # the events and the yield's factor multiply the shape
        _add(s.hessian, last * size + a, 0.0 - load(s.each_event, a))
        _add(s.hessian, a * size + k, -p.log_error * load(s.gradient, a))
    for a in range(size):
        centre, skew, precision = load(s.centres, a), p.skew[a], p.precision[a]
        slope, curvature = load(s.theta, a) - centre, like(s.theta, 1.0)
        term = 0.5 * slope * slope
        if skew:
            measured, rise = _bounded_exp(centre * skew), _bounded_exp(slope * skew)
            term = measured * (rise - 1.0 - slope * skew) / skew**2
            slope, curvature = measured * (rise - 1.0) / skew, measured * rise
        loss += term * precision
        _add(s.gradient, a, slope * -precision)
        _add(s.hessian, a * size + a, curvature * precision)
    return loss
