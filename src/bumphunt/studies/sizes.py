"""Sizes of a signal: those to try, and the one at which a fraction of the trials succeeds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bumphunt.errors import InputError, number_between
from bumphunt.spectrum.region import MOST_EVENTS
from bumphunt.spectrum.signals import Signal

#: How often the largest size is doubled before a fraction counts as out of reach.
_DOUBLINGS = 6
_LARGEST = 1e-3 * MOST_EVENTS


@dataclass(frozen=True)
class NeededSignal:
    """A number of signal events, with its 68% interval. An end that was not reached is None."""

    events: float
    low: float
    high: float | None
    error: float | None


def given_values(signal: Signal, parameter: str, option: str, values: Any) -> list[float] | None:
    """The values that the user chose for a parameter, in the signal or beside it, in order."""
    own = signal.parameters.get(parameter)
    if own is not None and values is not None:
        raise InputError(f"The signal has its own `{parameter}`. Leave out that, or `{option}`.")
    if values is None:
        return None if own is None else [own]
    listed = np.atleast_1d(np.array(values, dtype=object)).tolist()
    if not listed:
        raise InputError(f"`{option}` is empty. Give one or more numbers.")
    return sorted({number_between(option, each, -math.inf, math.inf) + 0.0 for each in listed})


def given_sizes(signal: Signal, events: Any) -> list[float] | None:
    sizes = given_values(signal, "events", "events", events)
    for size in sizes or ():
        if not 0 <= size <= _LARGEST:
            raise InputError(
                f"The `events` to inject must be from 0 to {_LARGEST:g}, not {size:g}."
            )
    return sizes


def round_steps(top: float, steps: int) -> list[float]:
    """Round sizes from 0 to at least `top`, in about this many steps."""
    unit = 10.0 ** math.floor(math.log10(top / steps))
    step = next(
        unit * m for m in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 15) if unit * m >= top / steps
    )
    return [float(f"{step * i:.6g}") for i in range(math.ceil(top / step - 1e-9) + 1)]


def needed(
    fraction: Callable[[float], float], sizes: Sequence[float], target: float, trials: int
) -> NeededSignal | None:
    """Where `fraction`, which should remember its values, first reaches `target`.

    Trials keep their random numbers as the signal grows, so each has a size at which it starts to
    succeed, and the answer is a quantile of those. Its interval is that of any quantile: where the
    fraction is one binomial error below the target, and above it.
    """
    error = math.sqrt(target * (1 - target) / trials)
    low, events, high = (
        crossing(fraction, sizes, target + pull * error, 4 * error) for pull in (-1, 0, 1)
    )
    if events is None or low is None:
        return None
    return NeededSignal(events, low, high, None if high is None else (high - low) / 2)


def crossing(
    fraction: Callable[[float], float], sizes: Sequence[float], level: float, slack: float
) -> float | None:
    """Bracket the level, bisect until the ends differ by `slack`, and interpolate."""
    below = 0.0
    for above in (0.0, *sizes, *(sizes[-1] * 2**n for n in range(1, _DOUBLINGS + 1))):
        if fraction(above) >= level:
            break
        below = above
    else:
        return None
    if not above:
        return 0.0
    for _ in range(30):
        if fraction(above) - fraction(below) <= slack:
            break
        middle = (below + above) / 2
        below, above = (below, middle) if fraction(middle) >= level else (middle, above)
    rise = (level - fraction(below)) / (fraction(above) - fraction(below))
    return below + rise * (above - below)
