"""Where the tilts start from, if each toy chooses among functions.

The statistic then jumps from one function's to another's, and the likeliest way to reach t under
a function need not be a spectrum that chooses it. So a bump is put on top of several spectra:

- H0, for each function that can follow it.
- Points on the way from H0 to the fit of a function that is too simple for it. Only toys that have
  gone some of that way choose this function, and what it still misses looks like a bump.
- The borders between a function and the next, where the added parameter is just not significant.
  A bump that the next function would partly absorb makes a toy choose that one. So the toys that
  stay with the simpler one lie on the border, and have a bump of the next one's shape.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.model import Model, ParametricModel, Request
from bumphunt.toys.tilts import orthonormal

#: A simpler function is still chosen if it misses a spectrum by about this many σ.
_TOLERATED = 2.0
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
    for i, function in enumerate(functions):
        fit = function.fit(mean[:, None], Request(np.zeros(1, np.int64)))
        fitted, misfit = fit.mean[:, 0] * (mean > 0), math.sqrt(abs(fit.loss[0]))
        # Beyond this, to be chosen at all costs far more than to reach t.
        if not misfit - _TOLERATED < math.sqrt(24 + t):
            continue
        for part in np.linspace(0, 1, min(3, round(misfit)) + 1):
            cost = (part * misfit) ** 2 / 2 + max((1 - part) * misfit - _TOLERATED, 0) ** 2
            point = mean + part * (fitted - mean)
            found.append(Start(i, point, point - fitted, -cost))
        for point in _borders(functions[i : i + 2], fitted):
            cost = ((point - mean) ** 2 / np.maximum(mean, 1e-200)).sum() / 2
            found.append(Start(i + 1, point, point - fitted, -cost, on_border=True))
    return found


def _borders(pair: Sequence[Model], fitted: Floats) -> Iterator[Floats]:
    """On either side of the first function's fit, along each direction that the second adds."""
    if len(pair) < 2 or pair[1].size <= pair[0].size:
        return
    simple, rich = (orthonormal(_slopes(function), fitted) for function in pair)
    overlap = (simple * fitted[:, None]).T @ rich
    added = rich @ np.linalg.svd(overlap)[2][len(overlap) :].T
    for direction, sign in itertools.product(added.T, (1, -1)):
        yield fitted * np.exp(np.clip(sign * _TOLERATED * direction, -3, 3))


def _slopes(function: Model) -> Floats:
    """Shape (cells, parameters): those of ln(mean), at the data's fit."""
    assert isinstance(function, ParametricModel)
    return function.slopes()[0].T


def combined(channels: Sequence[Sequence[Start]]) -> list[tuple[Start, ...]]:
    """The likeliest ways to take a start in each channel."""
    ways: list[tuple[Start, ...]] = [()]
    for own in channels:
        ways = [(*way, start) for way in ways for start in own]
        ways.sort(key=lambda way: -sum(start.log_chance for start in way))
        del ways[_MOST_COMBINED:]
    return ways
