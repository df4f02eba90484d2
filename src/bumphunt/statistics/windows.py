"""The windows of a scan: intervals along each axis, and the rectangles that they span."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints

#: Up to this many bins, graded windows have every width and position.
_FINE = 8


@dataclass(frozen=True, eq=False)
class Intervals:
    """Runs of bins [low, high), sorted by low and then by high."""

    low: Ints
    high: Ints

    @classmethod
    def sliding(cls, bins: int, widths: tuple[int, int], step: int | str) -> "Intervals":
        """Every width, moved from the first bin on by `step` bins, or by half its width."""
        sizes = np.arange(widths[0], widths[1] + 1)
        steps = _steps(sizes, step)
        counts = (bins - sizes) // steps + 1
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        low = place * np.repeat(steps, counts)
        order = np.argsort(low, kind="stable")
        return cls(low[order], (low + np.repeat(sizes, counts))[order])

    @classmethod
    def graded(cls, reach: Ints, least: int) -> "Intervals":
        """From each bin up to its `reach`, with at least `least` bins, and fewer as they widen.

        Beyond eight bins, both ends move in steps of an eighth to a quarter of the width. That
        costs a signal about 1% of its significance, and keeps the windows linear in the bins.
        """
        bins, parts, step = len(reach), [], 1
        sizes = np.arange(1, _FINE + 1)
        while sizes[0] <= bins:
            low = np.arange(0, bins, step)[:, None] + 0 * sizes
            parts.append([low.ravel(), np.minimum(low + sizes, bins).ravel()])
            step *= 2
            sizes = step * np.arange(_FINE // 2 + 1, _FINE + 1)
        narrowest = np.arange(bins - least + 1)
        low, high = np.hstack([*parts, [narrowest, narrowest + least]])
        keep = (high - low == least) | ((high - low > least) & (high <= reach[low]))
        return cls.sorted(low[keep], high[keep])

    @classmethod
    def resolved(cls, sigmas: Floats, closed: Bools) -> "Intervals":
        """Those from about 1 to 6σ wide, in steps of σ/2, on edges that lie at these `sigmas`.

        A bin that is wider than that is a window too. Windows may end where `closed` bins begin.
        """
        marks = np.floor(2 * sigmas + np.gradient(sigmas))  # an edge stands for the nearest step
        grid = np.flatnonzero(np.diff(marks, prepend=-1))
        grid = np.union1d(grid, [0, len(closed), *(1 + np.flatnonzero(np.diff(closed)))])
        first = np.arange(len(grid) - 1)[:, None] + np.zeros(16, np.int64)
        low, high = grid[first], grid[np.minimum(first + np.arange(1, 17), len(grid) - 1)]
        width = sigmas[high] - sigmas[low]
        keep = (width > 0.75) & ((width < 6.25) | (high - low == 1))
        return cls.sorted(low[keep], high[keep])

    @classmethod
    def sorted(cls, low: Ints, high: Ints) -> "Intervals":
        """These, in order and each once."""
        base = high.max(initial=0) + 1
        return cls(*np.divmod(np.unique(low * base + high), base))

    def __len__(self) -> int:
        return len(self.low)

    def within(self, reach: Ints) -> "Intervals":
        """Those that end within the `reach` of their first bin, and the narrowest from each bin."""
        keep = (self.high <= reach[self.low]) | (np.diff(self.low, prepend=-1) > 0)
        return Intervals(self.low[keep], self.high[keep])

    def avoiding(self, closed: Bools) -> "Intervals":
        """Those that hold none of these bins."""
        before = np.concatenate([[0], np.cumsum(closed)])
        keep = before[self.high] == before[self.low]
        return Intervals(self.low[keep], self.high[keep])

    def sidebands(self, bins: int) -> tuple["Intervals", "Intervals"]:
        """The bands of half the width on either side, clipped at the ends (§2, step 2)."""
        width = np.maximum(1, (self.high - self.low) // 2)
        return (
            Intervals(np.maximum(0, self.low - width), self.low),
            Intervals(self.high, np.minimum(bins, self.high + width)),
        )

    def sums(self, values: Floats) -> Floats:
        """The sum over each interval, along the first axis.

        It adds blocks of 1, 2, 4, ... bins. A difference of cumulative sums would lose a bin of
        1e-8 beside one of 1e9.
        """
        total = np.zeros((len(self), *values.shape[1:]))
        place, width, size = self.low.copy(), self.high - self.low, 1
        while size <= width.max(initial=0):
            uses = np.flatnonzero(width & size)
            total[uses] += values[place[uses]]
            place[uses] += size
            values = values[:-size] + values[size:]
            size *= 2
        return total


def count_sliding(bins: int, widths: tuple[int, int], step: int | str) -> int:
    """How many intervals `Intervals.sliding` would make."""
    sizes = np.arange(widths[0], widths[1] + 1)
    return int(((bins - sizes) // _steps(sizes, step) + 1).sum())


def _steps(sizes: Ints, step: int | str) -> Ints:
    return np.maximum(1, sizes // 2) if step == "half" else np.full_like(sizes, step)


#: The second axis of a spectrum that has only one.
SINGLE = Intervals(np.array([0]), np.array([1]))


@dataclass(frozen=True, eq=False)
class Windows:
    """Every x interval on every strip (y interval) of a grid whose cells are numbered x·ny + y.

    Windows are numbered strip·len(x) + interval.
    """

    shape: tuple[int, int]
    x: Intervals
    y: Intervals = SINGLE

    def __len__(self) -> int:
        return len(self.x) * len(self.y)

    @cached_property
    def runs(self) -> Ints:
        """Where each run of x intervals with a common low edge begins, and the last one ends."""
        return np.append(np.flatnonzero(np.diff(self.x.low, prepend=-1)), len(self.x))

    def corners(self, windows: Ints) -> Ints:
        """Rows of x low, x high, y low and y high, with a column for each of these windows."""
        strip, k = np.divmod(windows, max(1, len(self.x)))
        return np.array([self.x.low[k], self.x.high[k], self.y.low[strip], self.y.high[strip]])

    def masks(self, windows: Ints) -> Bools:
        """Shape (cells, windows): the cells in each of these."""
        x, y = np.indices(self.shape).reshape(2, -1, 1)
        x_low, x_high, y_low, y_high = self.corners(windows)
        return np.asarray((x >= x_low) & (x < x_high) & (y >= y_low) & (y < y_high))

    def sums(self, cells: Floats) -> Floats:
        """The sum of one number a cell over each window."""
        return self.y.sums(self.x.sums(cells.reshape(self.shape)).T).ravel()
