"""From the rows of a table, each with its bin, to a histogram. No gap is ever closed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bumphunt.errors import InputError
from bumphunt.io.formats.contents import Binned, Floats
from bumphunt.io.sources import MAX_BINS, Axis, axis_of_edges


@dataclass(frozen=True)
class Coordinate:
    """Where each row lies along one variable: from `low` to `high`, or centred on both."""

    label: str
    low: Floats
    high: Floats

    @property
    def has_edges(self) -> bool:
        return not np.array_equal(self.low, self.high, equal_nan=True)


def corners_of(coordinates: Sequence[Coordinate]) -> list[tuple[float, ...]]:
    """Return where each row's bin starts, along all the variables."""
    return list(zip(*(coordinate.low.tolist() for coordinate in coordinates), strict=True))


def touching(low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Whether each bin ends where the next starts, but for the rounding of single precision."""
    with np.errstate(all="ignore"):
        narrower = np.minimum((high - low)[:-1], (high - low)[1:])
        rounding = np.minimum(2e-7 * np.abs(low[1:]) + 1e-9 * narrower, 1e-3 * narrower)
        return np.asarray(np.abs(low[1:] - high[:-1]) <= rounding)


def even_bins(where: str, label: str, points: Floats, offset: float = 0.5) -> Coordinate:
    """Return the bins of one width that hold each point at `offset` of the way through."""
    marks, index = np.unique(points, return_inverse=True)
    remedy = "Give each bin's low and high edges."
    if len(marks) < 2 or not (np.abs(marks) < 1e300).all():
        raise InputError(f"{where} does not show how wide its bins are. {remedy}")
    width = (marks[-1] - marks[0]) / (len(marks) - 1)
    slack = min(max(_last_digit(marks), 2e-7 * np.abs(marks).max()), 0.02 * width)
    if np.abs(marks - np.linspace(marks[0], marks[-1], len(marks))).max() > slack:
        steps = np.diff(marks)
        at = int(np.argmax(np.abs(steps - np.median(steps))))
        raise InputError(
            f"{where} gives one number for each bin, and they are not evenly spaced "
            f"({marks[at]:.10g} to {marks[at + 1]:.10g}, where most steps are "
            f"{np.median(steps):.10g}), so the edges are unknown or a bin is missing. {remedy}"
        )
    edges = marks[0] + (np.arange(len(marks) + 1) - offset) * width
    # Centres 0.1 and 0.3 are meant to meet at 0.2, not at 0.19999999999999998.
    decimals = 13 - int(np.floor(np.log10(np.abs(edges).max())))
    edges = np.array([round(edge, decimals) + 0.0 for edge in edges.tolist()])
    return Coordinate(label, edges[index], edges[index + 1])


def _last_digit(numbers: Floats) -> float:
    """Return the value of the last decimal place that these numbers were printed with."""
    return next((10.0**-n for n in range(8) if (numbers.round(n) == numbers).all()), 0.0)


def binned(
    where: str,
    coordinates: Sequence[Coordinate],
    values: Sequence[float | None],
    label: str,
    squared_weights: Sequence[float | None] | None = None,
    *,
    rows: list[int] | None = None,
) -> Binned:
    """Return the histogram with these values, or with those in some `rows`.

    None stands for a value that the table leaves out. Between others it becomes NaN, which a
    search accepts only in a bin that is blinded or outside its range.
    """
    if not 0 < len(values) <= MAX_BINS:
        raise InputError(f"{where} has {len(values):,} rows; it needs from 1 to {MAX_BINS:,}.")
    for coordinate in coordinates:
        if len(coordinate.low) != len(values):
            raise InputError(f"{where} has {len(values)} values for {len(coordinate.low)} bins.")
    if rows is not None:
        coordinates = [Coordinate(c.label, c.low[rows], c.high[rows]) for c in coordinates]
        values = [values[row] for row in rows]
        squared_weights = squared_weights and [squared_weights[row] for row in rows]
    if all(value is None for value in values):
        raise InputError(f"{where} has no values.")
    spanning = [
        c if c.has_edges else even_bins(where, c.label, c.low)
        for c in _spanning(where, coordinates)
    ]
    if len(spanning) == 1 and len(edges := _edges_in_gap(spanning[0])):
        (own,), nothing = spanning, [None] * (len(edges) - 1)
        spanning = [
            Coordinate(own.label, np.append(own.low, edges[:-1]), np.append(own.high, edges[1:]))
        ]
        values = [*values, *nothing]
        squared_weights = squared_weights and [*squared_weights, *nothing]
    present = np.array([value is not None for value in values])
    holes = _holes(spanning, present)
    present[holes] = True
    gap = (spanning[0].low[holes].min(), spanning[0].high[holes].max()) if holes else None
    axes, cells = zip(*(_axis(where, c, present) for c in spanning), strict=True)
    shape = tuple(axis.size + 2 for axis in axes)
    _check_each_bin_once(where, axes, cells)

    def spread(numbers: Sequence[float | None]) -> Floats:
        grid = np.zeros(shape)
        grid[cells] = np.array(numbers, dtype=np.float64)[present]
        return grid

    warnings = []
    if not present.all():
        warnings.append(
            f"{where} has no value for {np.count_nonzero(~present)} of its bins, at the ends. "
            "They are left out; if they are empty, write 0."
        )
    variances = None if squared_weights is None else spread(squared_weights)
    return Binned(axes, spread(values), label, variances, tuple(warnings), gap)


def _edges_in_gap(rows: Coordinate) -> Floats:
    """Return the edges of the bins that are missing in one place, as blinded ones often are."""
    order = np.argsort(rows.low)
    low, high = rows.low[order], rows.high[order]
    breaks = np.flatnonzero(~touching(low, high))
    if len(breaks) != 1 or not (low < high).all() or high[breaks[0]] > low[breaks[0] + 1]:
        return np.empty(0)
    (at,) = breaks
    with np.errstate(all="ignore"):
        fitting = (low[at + 1] - high[at]) / (high - low)[at : at + 2]
    count = np.rint(fitting[0])
    is_even = 1 <= count <= len(low) and np.allclose(fitting, count, rtol=1e-6, atol=0)
    return np.linspace(high[at], low[at + 1], int(count) + 1 if is_even else 2)


def _holes(coordinates: Sequence[Coordinate], present: NDArray[np.bool_]) -> list[int]:
    """Return the rows without a value that lie between those with one."""
    corners = np.column_stack([coordinate.low for coordinate in coordinates])
    given = corners[present]
    inside = ((given.min(axis=0) <= corners) & (corners <= given.max(axis=0))).all(axis=1)
    taken = set(map(tuple, given.tolist())) if not present.all() else set()
    return [
        int(row) for row in np.flatnonzero(inside & ~present) if tuple(corners[row]) not in taken
    ]


def _spanning(where: str, coordinates: Sequence[Coordinate]) -> Sequence[Coordinate]:
    """Return the variables that tell the rows apart; others only state conditions or numbers."""
    varying = [c for c in coordinates if len(np.unique(c.low)) > 1] or coordinates
    with_edges = [c for c in varying if c.has_edges]
    if len(with_edges) == 1 and len(np.unique(with_edges[0].low)) == len(with_edges[0].low):
        return with_edges
    if len(varying) not in (1, 2):
        raise InputError(
            f"{where} has {len(varying)} independent variables; a spectrum has 1 or 2."
        )
    return varying


def _axis(
    where: str, coordinate: Coordinate, present: NDArray[np.bool_]
) -> tuple[Axis, NDArray[np.intp]]:
    """Return the axis of the rows that are present, and their places on it, underflow being 0."""
    pairs = np.column_stack([coordinate.low, coordinate.high])
    if (wrong := np.flatnonzero(present & ~(coordinate.low < coordinate.high))).size:
        raise InputError(
            f"{where} has a bin from {pairs[wrong[0], 0]:.10g} to {pairs[wrong[0], 1]:.10g}. "
            "Each bin needs a low edge and, above it, a high one."
        )
    bins, index = np.unique(pairs[present], axis=0, return_inverse=True)
    low, high = bins.T
    if (breaks := np.flatnonzero(~touching(low, high))).size:
        end, start = high[breaks[0]], low[breaks[0] + 1]
        if end > start:
            raise InputError(
                f"{where} has bins that overlap: one ends at {end:.10g}, and the next starts at "
                f"{start:.10g}. Keep one spectrum in each table."
            )
        raise InputError(
            f"{where} has a gap, with no value from {end:.10g} to {start:.10g}. If that bin is "
            "empty, write 0; if it is blinded, give it a row with - for its value."
        )
    edges = np.append(low, high[-1])
    underflow, overflow = int(edges[0] == -np.inf), int(edges[-1] == np.inf)
    axis = axis_of_edges(edges[underflow : len(edges) - overflow], where, coordinate.label)
    return axis, index.ravel() + 1 - underflow


def _check_each_bin_once(
    where: str, axes: Sequence[Axis], cells: Sequence[NDArray[np.intp]]
) -> None:
    places, uses = np.unique(np.column_stack(cells), axis=0, return_counts=True)
    sizes = [axis.size for axis in axes]
    if uses.max() > 1:
        start = axes[0].edges[max(places[np.argmax(uses), 0] - 1, 0)]
        raise InputError(
            f"{where} gives the bin at {start:.10g} {uses.max()} times. Keep one spectrum in "
            "each table, or start each with its header."
        )
    inside = np.count_nonzero(((places >= 1) & (places <= sizes)).all(axis=1))
    if inside != np.prod(sizes):
        raise InputError(
            f"{where} has gaps: it fills {inside:,} cells of a grid of "
            f"{' × '.join(map(str, sizes))} bins. Give every cell, with 0 for an empty one."
        )
