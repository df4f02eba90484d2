"""The compiled fit of a log-linear background, perhaps with a signal, to many spectra at once.

A cell expects μ = Σ exp(offset + basis·θ) over its quadrature nodes, plus s times a signal shape.
Each round takes a Newton step, and a step that does not lower the loss is shortened. A lane that
has converged stands still, so no spectrum's result depends on the others.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.compiled import inlined, kernel
from bumphunt.compiled.lanes import (
    LANES,
    any_lane,
    exp,
    like,
    load,
    log,
    put,
    store,
    take,
    tiles,
    where,
)

_ROUNDS = 150
_TOLERANCE = 1e-15
#: In a sliding window with hardly any events the minimum lies at infinity, where the means equal
#: the counts. No loss is negative, so a fit that is this slow ends once its loss is negligible.
_SLOW, _NEGLIGIBLE = 16, 1e-7
#: Keeps μ² and its reciprocal within float64.
_LOG_LIMIT = 300.0


class Design(NamedTuple):
    """A log-linear model on cells."""

    #: Cell i has the nodes from first[i] to first[i + 1].
    first: Ints
    offset: Floats
    #: Shape (nodes, parameters).
    basis: Floats
    live: Bools

    @classmethod
    def joined(cls, designs: "Sequence[Design]") -> "Design":
        """The cells of several designs, one design after another."""
        firsts, offsets, bases, lives = zip(*designs, strict=True)
        first = np.cumsum(np.concatenate([[0], *map(np.diff, firsts)]))
        return cls(first, np.concatenate(offsets), np.concatenate(bases), np.concatenate(lives))


class Solution(NamedTuple):
    """Arrays with a column for each fit."""

    theta: Floats
    #: The deviance, or the χ². Infinite where the fit did not converge.
    loss: Floats
    #: Every cell's, omitted or not. It has no rows unless it was asked for.
    mean: Floats


class Scratch(NamedTuple):
    counts: Floats
    shape: Floats
    mean: Floats
    omit: Floats
    theta: Floats
    base: Floats
    step: Floats
    slope: Floats
    gradient: Floats
    hessian: Floats
    loss: Floats


def scratch(cells: int, size: int) -> Scratch:
    rows = [0, *accumulate([cells, cells, cells, 2, size, size, size, size, size, size * size, 1])]
    space = tiles(rows[-1])
    return Scratch(*(space[first:last] for first, last in pairwise(rows)))


@inlined
def evaluate(design: Design, neyman: bool, s: Scratch) -> Any:
    """Half the loss at θ. Leaves its downhill gradient, its curvature and the means in `s`."""
    k, size = design.basis.shape[1], len(s.theta)
    for a in range(size):
        store(s.gradient, a, 0.0)
        for b in range(a + 1):
            store(s.hessian, a * size + b, 0.0)
    zero = loss = like(s.theta, 0.0)
    for cell in range(len(design.live)):
        background = zero
        for a in range(k):
            store(s.slope, a, 0.0)
        for node in range(design.first[cell], design.first[cell + 1]):
            eta = zero + design.offset[node]
            for a in range(k):
                eta += load(s.theta, a) * design.basis[node, a]
            value = exp(min(max(eta, -_LOG_LIMIT), _LOG_LIMIT))
            background += value
            for a in range(k):
                store(s.slope, a, load(s.slope, a) + value * design.basis[node, a])
        signal = load(s.theta, k) * load(s.shape, cell) if size > k else zero
        mean = background + signal
        store(s.mean, cell, mean)
        if not design.live[cell]:
            continue
        d = load(s.counts, cell)
        used = where((load(s.omit, 0) > cell) | (load(s.omit, 1) <= cell), zero + 1.0, 0.0)
        if neyman:
            curvature = where(d > 0.0, used / d, 0.0)
            pull = (d - mean) * curvature
            loss += 0.5 * pull * (d - mean)
            curvature -= pull / mean  # the means' own curvature, without which convergence is slow
        else:
            curvature = used / mean
            ratio = d * curvature
            pull = ratio - used
            loss += used * (d * log(max(ratio, 1e-300)) - (d - mean))
            if size > k:
                # The observed curvature: the expected one is far too large where a shape's
                # tail lies over empty bins.
                weighted = load(s.shape, cell) * ratio * curvature
                store(s.gradient, k, load(s.gradient, k) + pull * load(s.shape, cell))
                store(s.slope, k, load(s.shape, cell))
                for b in range(size):
                    row = k * size + b
                    store(s.hessian, row, load(s.hessian, row) + weighted * load(s.slope, b))
                curvature = (used - ratio * curvature * signal) / background
        for a in range(k):
            slope = load(s.slope, a)
            store(s.gradient, a, load(s.gradient, a) + pull * slope)
            weighted = slope * curvature
            for b in range(a + 1):
                row = a * size + b
                store(s.hessian, row, load(s.hessian, row) + weighted * load(s.slope, b))
    return loss


@inlined
def newton_step(s: Scratch) -> Any:
    """Solve for the step, into `s.slope`, by LDLᵀ with positive pivots. Returns gradient·step."""
    size, h = len(s.theta), s.hessian
    decrement = like(h, 0.0)
    for a in range(size):
        forward = load(s.gradient, a)
        diagonal = pivot = load(h, a * size + a)
        for b in range(a):
            entry = load(h, a * size + b)
            for c in range(b):
                entry -= load(h, a * size + c) * load(h, b * size + c) * load(h, c * size + c)
            factor = entry / load(h, b * size + b)
            store(h, a * size + b, factor)
            pivot -= factor * entry
            forward -= factor * load(s.gradient, b)
        pivot = max(max(pivot, 0.0 - pivot), 1e-13 * diagonal + 1e-100)
        store(h, a * size + a, pivot)
        store(s.gradient, a, forward)
        decrement += forward * forward / pivot
    for a in range(size - 1, -1, -1):
        step = load(s.gradient, a) / load(h, a * size + a)
        for b in range(a + 1, size):
            step -= load(h, b * size + a) * load(s.slope, b)
        store(s.slope, a, step)
    return decrement


@inlined
def _descend(design: Design, neyman: bool, tolerance: float, negligible: float, s: Scratch) -> None:
    k, size = design.basis.shape[1], len(s.theta)
    zero = events = like(s.theta, 0.0)
    for cell in range(len(design.live)):
        events += load(s.counts, cell)
    best, active = zero + math.inf, zero + 1.0
    for turn in range(_ROUNDS):
        loss = evaluate(design, neyman, s)
        better = loss <= best + (1e-10 + 1e-14 * events)  # allows for the loss's rounding
        if size > k:
            better &= load(s.theta, k) >= 0.0
            if turn == 0:  # no signal at all is the best, unless the loss falls towards some
                active = where(load(s.gradient, k) > 0.0, active, 0.0)
        decrement = newton_step(s)
        best = where(better, loss, best)
        active = where(better & (decrement < tolerance + 1e-27 * events), 0.0, active)
        if negligible and turn >= _SLOW:
            active = where(better & (2.0 * loss < negligible), 0.0, active)
        if not any_lane(active > 0.0):
            break
        for a in range(size):
            base = where(better, load(s.theta, a), load(s.base, a))
            step = where(better, load(s.slope, a), 0.25 * load(s.step, a))
            store(s.base, a, base)
            store(s.step, a, step)
            store(s.theta, a, where(active > 0.0, base + step, load(s.theta, a)))
    store(s.loss, 0, where(active > 0.0, math.inf, 2.0 * best))


@kernel
def _solve(
    design: Design,
    neyman: bool,
    tolerance: float,
    negligible: float,
    counts: Floats,
    start: Floats,
    columns: Ints,
    omit: Ints,
    shapes: Floats,
    which: Ints,
    s: Scratch,
    out: Solution,
) -> None:
    k = design.basis.shape[1]
    for first in range(0, len(columns), LANES):
        take(counts, columns, first, s.counts)
        for lane in range(LANES):
            fit = min(first + lane, len(columns) - 1)
            for a in range(len(s.theta)):
                column = min(columns[fit], start.shape[1] - 1)
                s.theta[a, lane] = s.base[a, lane] = start[a, column] if a < k else 0.0
                s.step[a, lane] = 0.0
            if omit.size:
                s.omit[0, lane], s.omit[1, lane] = omit[0, fit], omit[1, fit]
        if len(which):
            take(shapes, which, first, s.shape)
        _descend(design, neyman, tolerance, negligible, s)
        put(s.theta, out.theta, first)
        put(s.loss, out.loss, first)
        if len(out.mean):
            put(s.mean, out.mean, first)


def solve(
    design: Design,
    counts: Floats,
    columns: Ints,
    *,
    omit: Ints | None = None,
    neyman: bool = False,
    start: Floats | None = None,
    signals: tuple[Floats, Ints] | None = None,
    means: bool = True,
) -> Solution:
    """Fit these columns of counts, each without its bins `omit[0]` to `omit[1]`.

    `start` has a column for each column of counts; by default θ starts at 0. `neyman` minimises
    the χ² with the data's own errors, not the deviance. `signals` is (shapes, the column of the
    shape for each fit), and adds the yield, which cannot be negative, as a last parameter.
    Without `means` only the loss is wanted, which converges sooner.
    """
    cells, k = len(design.live), design.basis.shape[1]
    size, fits = k + (signals is not None), len(columns)
    shapes, which = signals or (np.empty((0, 0)), np.empty(0, np.int64))
    out = Solution(np.empty((size, fits)), np.empty((1, fits)), np.empty((cells * means, fits)))
    _solve(
        design,
        neyman,
        _TOLERANCE if means else 1e-9,
        0.0,
        np.ascontiguousarray(counts),
        np.zeros((k, 1)) if start is None else np.ascontiguousarray(start),
        np.ascontiguousarray(columns),
        np.empty((0, 0), np.int64) if omit is None else np.ascontiguousarray(omit),
        shapes,
        np.ascontiguousarray(which),
        scratch(cells, size),
        out,
    )
    return out._replace(loss=out.loss[0])


@kernel
def _slide(
    windows: Design,
    neyman: bool,
    counts: Floats,
    omit: Ints,
    wanted: Bools,
    mean: Floats,
    start: Floats,
    chosen: Ints,
    shifted: Ints,
    s: Scratch,
    out: Solution,
) -> None:
    width, last = len(s.mean), len(wanted) - 1
    for i in range(len(wanted)):
        fits = 0
        for column in range(wanted.shape[1]):
            if wanted[i, column]:
                chosen[fits] = column
                shifted[0, fits], shifted[1, fits] = omit[0, column] - i, omit[1, column] - i
                fits += 1
        low, high = i * width, (i + 1) * width
        design = Design(
            windows.first[low : high + 1], windows.offset, windows.basis, windows.live[low:high]
        )
        spectra, columns, none = counts[i : i + width], chosen[:fits], chosen[:0]
        _solve(
            design,
            neyman,
            _TOLERANCE,
            _NEGLIGIBLE,
            spectra,
            start,
            columns,
            shifted,
            start,
            none,
            s,
            out,
        )
        for fit in range(fits):
            wanted[i, chosen[fit]] = math.isinf(out.loss[0, fit])
            for cell in range(width // 2 if i else 0, width // 2 + 1 if i < last else width):
                mean[i + cell, chosen[fit]] = out.mean[cell, fit]


def solve_sliding(
    windows: Design, counts: Floats, omit: Ints, neyman: bool, wanted: Bools, mean: Floats
) -> None:
    """Make the fits that are `wanted`, of shape (windows, spectra), and unmark those that converge.

    The joined `windows` are equally wide, and window i starts at cell i. Each writes the `mean` of
    its middle cell; the first and the last also write the cells beyond it.
    """
    (count, fits), size = wanted.shape, windows.basis.shape[1]
    width = len(windows.live) // count
    _slide(
        windows,
        neyman,
        np.ascontiguousarray(counts),
        np.ascontiguousarray(omit),
        wanted,
        mean,
        np.zeros((size, 1)),
        np.empty(fits, np.int64),
        np.empty((2, fits), np.int64),
        scratch(width, size),
        Solution(np.empty((size, fits)), np.empty((1, fits)), np.empty((width, fits))),
    )
