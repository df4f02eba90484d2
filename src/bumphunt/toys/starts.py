"""Where the tilts start from, if each toy chooses among functions.

The statistic then jumps from one function's to another's, and the likeliest way to reach t under
a function need not be a spectrum that chooses it. So a bump is put on top of several spectra:

- H0, for the function that it chooses.
- Points on the way from H0 to a spectrum in which a simpler function is as good as the next. Only
  toys that have gone some of that way choose it, and what it still misses looks like a bump.
- The borders between a function and the next, where the added parameter is just not significant.
  A bump that the next function would partly absorb makes a toy choose that one. So the toys that
  stay with the simpler one lie on the border, and have a bump of the next one's shape.
- The same borders for that next function, which a toy must cross to choose it, and so on.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.model import Model, ParametricModel, Request
from bumphunt.toys.tilts import log_ratio, orthonormal

#: A simpler function is still chosen if it misses a spectrum by about this many σ.
_TOLERATED = 2.0
#: Each step to a richer function can be taken in two directions, and this many ways are followed.
_MOST_ORIGINS = 4
#: The likeliest combinations that are kept of the starts of several channels.
_MOST_COMBINED = 64


class Start(NamedTuple):
    #: The index of the function whose fit shapes the tilts.
    candidate: int
    mean: Floats
    #: What the function that is chosen there misses of `mean`.
    missed: Floats
    #: ln of the rough chance that a toy lies there and chooses that function.
    log_chance: float
    on_border: bool = False


def starts(model: Model, mean: Floats, t: float) -> list[Start]:
    functions = model.candidates()
    if len(functions) == 1:
        return [Start(0, mean, np.zeros(len(mean)), 0.0)]
    found = []
    # The likeliest spectra that reject every function before the present one.
    origins = [mean]
    for i in range(len(functions)):
        pair, onward = functions[i : i + 2], []
        for origin in origins:
            fits = [each.fit(origin[:, None], Request(np.zeros(1, np.int64))) for each in pair]
            if not all(np.isfinite(fit.loss[0]) for fit in fits):
                continue
            fitted, next_fitted = (fit.mean[:, 0] * (mean > 0) for fit in (fits[0], fits[-1]))
            # Only the next function is asked, however much a later one would gain.
            gain = math.sqrt(max(fits[0].loss[0] - fits[-1].loss[0], 0))
            step = log_ratio(fitted, next_fitted)
            if gain > _TOLERATED:
                onward.append(origin)
            # Beyond this, to be chosen at all costs far more than to reach t.
            if gain - _TOLERATED > math.sqrt(24 + 2 * t):
                continue
            for part in np.linspace(0, 1, min(3, round(gain)) + 1):
                point = origin * np.exp(part * step)
                price = _cost(point, mean) + max((1 - part) * gain - _TOLERATED, 0) ** 2
                found.append(Start(i, point, point - fitted, -price))
            for shift in _borders(pair, fitted):
                point = origin * np.exp(step + shift)
                found.append(
                    Start(i + 1, point, point - fitted, -_cost(point, mean), on_border=True)
                )
                if gain <= _TOLERATED:
                    onward.append(point)
        origins = sorted(onward, key=lambda point: _cost(point, mean))[:_MOST_ORIGINS]
    return found


def _cost(point: Floats, mean: Floats) -> float:
    return float(((point - mean) ** 2 / np.maximum(mean, 1e-200)).sum() / 2)


def _borders(pair: Sequence[Model], fitted: Floats) -> Iterator[Floats]:
    """Changes of ln(mean) from the first function's fit, both ways in all that the second adds."""
    if len(pair) < 2 or pair[1].size <= pair[0].size:
        return
    simple, rich = (orthonormal(_slopes(function), fitted) for function in pair)
    overlap = (simple * fitted[:, None]).T @ rich
    added = rich @ np.linalg.svd(overlap)[2][len(overlap) :].T
    for direction, sign in itertools.product(added.T, (1, -1)):
        yield np.clip(sign * _TOLERATED * direction, -3, 3)


def _slopes(function: Model) -> Floats:
    """Shape (cells, parameters): those of ln(mean), at the data's fit."""
    assert isinstance(function, ParametricModel)
    return function.slopes()[0].T


def combined(channels: Sequence[Sequence[Start]]) -> list[tuple[Start, ...]]:
    """The likeliest ways to take a start in each channel, for a template."""
    ways: list[tuple[Start, ...]] = [()]
    for own in channels:
        # What tells the two sides of a border apart matters only to a scan.
        distinct = {(start.candidate, start.mean.tobytes()): start for start in own}
        ways = [(*way, start) for way in ways for start in distinct.values()]
        ways.sort(key=lambda way: -sum(start.log_chance for start in way))
        del ways[_MOST_COMBINED:]
    return ways
