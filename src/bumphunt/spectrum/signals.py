"""Signal shapes, to inject, to seek or to fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, nearest, number_between, one_of
from bumphunt.spectrum.alignment import onto
from bumphunt.spectrum.histogram import Spectrum, as_spectrum, capital


def _gaussian(x: Floats, mean: float, sigma: float) -> Floats:
    from scipy.special import ndtr

    z = (x - mean) / sigma
    # Each side from its own tail, or the upper one would be differences of numbers near 1.
    tails = np.copysign(ndtr(-abs(z)), -z)
    sides = np.signbit(tails)
    return np.asarray(tails[1:] - tails[:-1] + (sides[1:] != sides[:-1]))


def _breit_wigner(x: Floats, mean: float, width: float) -> Floats:
    return np.asarray(np.diff(np.arctan(2 * (x - mean) / width)) / math.pi)


def _crystal_ball(x: Floats, mean: float, sigma: float, alpha: float, n: float) -> Floats:
    join = mean - alpha * sigma
    tail = n / alpha / (n - 1) * math.exp(-(alpha**2) / 2)
    below = tail * (1 + alpha / n * (join - np.minimum(x, join)) / sigma) ** (1 - n)
    core = math.sqrt(2 * math.pi) * _gaussian(np.maximum(x, join), mean, sigma)
    whole = tail + math.sqrt(math.pi / 2) * math.erfc(-alpha / math.sqrt(2))
    return np.asarray((np.diff(below) + core) / whole)


@dataclass(frozen=True)
class Shape:
    """The fraction of a signal in each bin. Its parameters are the position, the width, ..."""

    fractions: Callable[..., Floats]
    #: Each parameter, and the value that it must stay above.
    floors: Mapping[str, float]
    #: The standard deviation of a Gaussian as wide at half height, over the width parameter.
    sigmas: float = 1.0


SHAPES = {
    "gaussian": Shape(_gaussian, {"mean": -math.inf, "sigma": 0}),
    "breitwigner": Shape(_breit_wigner, {"mean": -math.inf, "width": 0}, 1 / 2.355),
    "crystalball": Shape(_crystal_ball, {"mean": -math.inf, "sigma": 0, "alpha": 0, "n": 1}),
}


def names_shape(text: str) -> bool:
    """Whether a text is meant for a shape, though perhaps misspelt, and not for a source."""
    return not any(mark in text.partition(":")[0] for mark in "./\\") and ":/" not in text


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """A signal's shape, and those of its parameters that are known.

    ``Signal("gaussian", mean=0.5, sigma=0.03, events=10.3)`` can also be spelt
    ``"gaussian:mean=0.5,sigma=0.03,events=10.3"``, wherever a signal is asked for.

    Parameters
    ----------
    shape
        ``"gaussian"`` (mean, sigma), ``"breitwigner"`` (mean, and width at half height),
        ``"crystalball"`` (mean, sigma, alpha, n; the tail is on the low side), a histogram or
        a source.
    **parameters
        Those of the shape, and `events`, which counts the whole shape, in the range or not. A
        width such as ``"3%"`` is that fraction of the mean. In a fit, what is left out floats.
    """

    shape: str
    parameters: Mapping[str, float]
    #: Whether the width is a fraction of the mean.
    _relative: bool
    _histogram: Spectrum | None
    #: A histogram that is still to be read.
    _source: str | None

    def __init__(self, shape: Any, **parameters: float | str | None) -> None:
        histogram, source, relative = None, None, False
        floors: dict[str, float] = {}
        if isinstance(shape, PathLike) or (isinstance(shape, str) and not names_shape(shape)):
            source, shape = fspath(shape), "histogram"
        elif isinstance(shape, str):
            shape, _, listed = shape.partition(":")
            shape = one_of("signal", shape.replace("-", "").replace("_", ""), SHAPES)
            parameters = _parse(listed) | parameters
            floors = dict(SHAPES[shape].floors)
        else:
            histogram, shape = as_spectrum(shape, "signal"), "histogram"
            values = histogram.values
            if not (np.isfinite(values).all() and values.min() >= 0 and values.sum() > 0):
                raise InputError(
                    f"{capital(histogram.name)} must have events, and no bin that is negative or "
                    "not finite. Rebin it, or set such bins to 0."
                )
        known = {}
        for name, value in parameters.items():
            if name not in (*floors, "events"):
                names = (*floors, "events")
                raise InputError(
                    f"A {shape} signal has no parameter `{name}`; it has {', '.join(names)}."
                    + nearest(name, names)
                )
            if isinstance(value, str) and value.endswith("%") and name in list(floors)[1:2]:
                known[name], relative = number_between(name, value[:-1], 0, math.inf) / 100, True
            elif value is not None:
                known[name] = number_between(name, value, floors.get(name, -math.inf), math.inf)
        vars(self).update(
            shape=shape, parameters=known, _relative=relative, _histogram=histogram, _source=source
        )

    def __repr__(self) -> str:
        if self.shape == "histogram":
            source = self._histogram.source if self._histogram else self._source
            listed = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
            return f"Signal({source or 'a histogram'}{listed})"
        items = (
            f"{name}={100 * value:.12g}%"
            if self._relative and name == width_name(self)
            else f"{name}={value!r}"
            for name, value in self.parameters.items()
        )
        return f"{self.shape}:{','.join(items)}".rstrip(":")


def _parse(listed: str) -> dict[str, float | str | None]:
    parameters: dict[str, float | str | None] = {}
    for item in filter(str.strip, listed.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or name.lower() in parameters:
            raise InputError(
                f"Cannot read `{item.strip()}` in the signal. Give each parameter once, as in "
                "gaussian:mean=0.5,sigma=0.03,events=10."
            )
        parameters[name.lower()] = value
    return parameters


def as_signal(value: Any) -> Signal:
    return value if isinstance(value, Signal) else Signal(value)


def floors(signal: Signal) -> Mapping[str, float]:
    """Each parameter of the shape, and the value that it must stay above."""
    return SHAPES[signal.shape].floors if signal.shape in SHAPES else {}


def shape_names(signal: Signal) -> tuple[str, ...]:
    """The parameters of the shape, which `events` is not among."""
    return tuple(floors(signal))


def width_name(signal: Signal) -> str:
    return shape_names(signal)[1]


def complete(signal: Signal, **values: float) -> dict[str, float]:
    """The signal's parameters with these, and a relative width in the axis's units."""
    merged = {**signal.parameters, **values}
    if signal._relative and width_name(signal) not in values:
        merged[width_name(signal)] *= abs(merged["mean"])
    return merged


def fractions(signal: Signal, edges: tuple[Floats, ...], **values: float) -> Floats:
    """The share of the signal in each cell. `values` override the signal's own parameters."""
    if signal._histogram is not None:
        bins = Spectrum("the data", edges, np.empty(0))
        aligned = np.nan_to_num(onto(signal._histogram, bins).values)
        return np.asarray(aligned.ravel() / signal._histogram.values.sum())
    if len(edges) > 1:
        raise InputError("A signal in two dimensions must be a histogram, not a named shape.")
    missing = [name for name in shape_names(signal) if name not in {**signal.parameters, **values}]
    if missing:
        raise InputError(f"The signal `{signal}` needs a value for {' and '.join(missing)} here.")
    known = complete(signal, **values)
    with np.errstate(all="ignore"):
        shares = SHAPES[signal.shape].fractions(edges[0], *(known[n] for n in shape_names(signal)))
    return np.where(np.isfinite(shares), shares, 0.0)


def require_inside(signal: Signal, edges: tuple[Floats, ...], share: float = 1.0) -> None:
    """Refuse a signal that peaks outside the edges, or of which next to no `share` is seen."""
    low, high = edges[0][0], edges[0][-1]
    if not low <= signal.parameters.get("mean", low) <= high or not share > 1e-6:
        raise InputError(
            f"The signal `{signal}` lies outside the searched range, {low:.10g} to {high:.10g}, "
            "or in bins that are blinded. Is it in the axis's units?"
        )


def channel_shares(signals: Sequence[Signal]) -> Floats | None:
    """Each channel's share of a joint signal, which their `events` fix. None if they are free."""
    events = [signal.parameters.get("events") for signal in signals]
    if len(signals) == 1 or all(each is None for each in events):
        return None
    if not all(each is not None and each > 0 for each in events):
        raise InputError(
            "The `events` of a joint signal fix the channels' shares. Give a positive number in "
            "every channel, or in none to leave the yields free."
        )
    return np.asarray(np.array(events) / np.array(events).sum())


def common_mean(signals: Sequence[Signal]) -> float | None:
    """The position that the channels' signals state, if they state one."""
    means = {signal.parameters.get("mean") for signal in signals if shape_names(signal)}
    if len(means) > 1 or (means == {None} and not all(map(shape_names, signals))):
        raise InputError(
            "The channels of a joint search share one position. Give all their signals the same "
            "`mean`, or leave it out of all; a single histogram cannot be moved."
        )
    return means.pop() if means else None
