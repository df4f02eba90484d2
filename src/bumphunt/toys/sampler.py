"""Poisson counts from uniform numbers, by exact inversion of the cumulative distribution."""

import math

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import inlined, kernel, subroutine
from bumphunt.likelihood.normal import normal_quantile
from bumphunt.likelihood.poisson import log_mass, log_poisson_tail

#: Tables reach this many standard deviations; `_quantile` serves the rare draw beyond them.
_TABLE_SIGMAS = 4.0
#: More entries than this would fall out of the processor's cache, and be slower than `_quantile`.
_MOST_ENTRIES = 2_000_000
#: A sum of probabilities from below is trusted up to here. Beyond, its rounding would matter.
_SUMMED = 0.999999


@inlined
def _covers(n: float, b: float, u: float) -> bool:
    """Whether P(count <= n) >= u, judged in the smaller tail so that no digit is lost."""
    if n < b:
        return log_poisson_tail(n, b, -1.0) >= math.log(u)
    return log_poisson_tail(n + 1, b, 1.0) <= math.log1p(-u)


@subroutine
def _quantile(u: float, b: float) -> float:
    """The least n with P(count <= n) >= u."""
    if b < 10 and u < _SUMMED:
        n, mass = 0.0, math.exp(-b)
        total = mass
        while total < u:
            n += 1
            mass *= b / n
            total += mass
        return n
    if not b > 0:
        return 0.0
    n = 0.0
    if b >= 10:
        # Giles's expansion (ACM TOMS 42, 7) and his bound on its error, which holds within 3σ.
        z, root = normal_quantile(u), math.sqrt(b)
        guess = b + root * z + (1 / 3 + z * z / 6) - z * (2 + z * z) / (72 * root)
        error = (4 + z * z * (2 + z * z)) / (160 * b) + 1e-15 * b
        n = max(0.0, np.floor(guess))
        if abs(z) < 3 and error < guess - n < 1 - error and n >= 10:
            return n
    while n > 0 and _covers(n - 1, b, u):
        n -= 1
    while not _covers(n, b, u):
        n += 1
    return n


@kernel
def invert(mean: Floats, out: Floats) -> None:
    """Turn the uniform numbers in `out` into counts, each with its own mean."""
    for row in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[row, j] = _quantile(out[row, j], mean[row, j])


@kernel
def _tabulate(mean: Floats, lowest: Floats, start: Ints, cumulative: Floats, guide: Ints) -> None:
    for row in range(len(mean)):
        b, n, first, size = mean[row], lowest[row], start[row], start[row + 1] - start[row]
        if size == 0:
            continue
        # Entry i is P(count < lowest + i).
        total = math.exp(log_poisson_tail(n - 1, b, -1.0)) if n > 0 else 0.0
        mass = math.exp(log_mass(n, b))
        for i in range(size):
            cumulative[first + i] = total
            total += mass
            n += 1
            mass *= b / n
        # Guide g is the first entry that reaches g/size.
        i = 0
        for g in range(size):
            while i < size - 1 and cumulative[first + i] < g / size:
                i += 1
            guide[first + g] = i


@kernel
def _look_up(
    mean: Floats, lowest: Floats, start: Ints, cumulative: Floats, guide: Ints, out: Floats
) -> None:
    for row in range(len(mean)):
        table = cumulative[start[row] : start[row + 1]]
        signs = guide[start[row] : start[row + 1]]
        least, most = (table[0], min(table[-1], _SUMMED)) if len(table) else (1.0, 0.0)
        numbers, size, offset = out[row], float(len(table)), lowest[row] - 1
        for j in range(len(numbers)):
            u = numbers[j]
            if least < u <= most:
                i = np.uint64(signs[np.uint32(u * size)])
                # Two steps without a branch settle nearly every draw.
                i += np.uint64(table[i] < u)
                i += np.uint64(table[i] < u)
                while table[i] < u:
                    i += np.uint64(1)
                numbers[j] = offset + np.int64(i)
            else:
                numbers[j] = _quantile(u, mean[row])


class Tables:
    """Guide tables, which invert many times faster where every toy has the same means."""

    def __init__(self, mean: Floats) -> None:
        half_span = _TABLE_SIGMAS * np.sqrt(mean)
        lowest = np.maximum(0, np.floor(mean - half_span))
        sizes = np.where(mean > 0, np.ceil(mean + half_span) + 8 - lowest, 0).astype(np.int64)
        order = np.argsort(sizes, kind="stable")
        sizes[order[np.cumsum(sizes[order]) > _MOST_ENTRIES]] = 0
        start = np.concatenate([[0], np.cumsum(sizes)])
        guide = np.empty(start[-1], np.int32)
        self._arrays = (np.array(mean), lowest, start, np.empty(start[-1]), guide)
        _tabulate(*self._arrays)

    def invert(self, out: Floats) -> None:
        """Turn the uniform numbers in `out`, of shape (cells, toys), into counts."""
        _look_up(*self._arrays, out)
