"""Signals, to inject, to seek or to fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any, TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, nearest, number_between, one_of
from bumphunt.spectrum.alignment import onto
from bumphunt.spectrum.formulas import SHAPES
from bumphunt.spectrum.histogram import HistogramLike, Spectrum, as_spectrum, capital
from bumphunt.spectrum.interpolation import MassHistograms
from bumphunt.spectrum.spelling import (
    MASS,
    Value,
    names_shape,
    parse_parameters,
    parse_value,
    split_parameters,
)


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
        a source. Histograms at several masses, as ``"f.root:qq_{mass}"`` or a dict by mass, are
        interpolated, and `mean` is their mass.
    **parameters
        Those of the shape, and `events`, which counts the whole shape, in the range or not. A
        width such as ``"3%"`` is that fraction of the mean. In a fit, what is left out floats.
        A range, ``("2%", "10%")`` or ``"2%..10%"``, is scanned by a template, and a fit floats
        within it.
    """

    shape: str
    #: Those that have one value.
    parameters: Mapping[str, float]
    #: Whether the width is a fraction of the mean.
    _relative: bool
    _histogram: Spectrum | None
    #: A histogram that is still to be read, or the pattern of those at several masses.
    _source: str | None
    _ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    _masses: MassHistograms | None = None

    def __init__(
        self, shape: HistogramLike | Mapping[float, HistogramLike], **parameters: Value
    ) -> None:
        histogram, source, masses = None, None, None
        if isinstance(shape, PathLike) or (isinstance(shape, str) and not names_shape(shape)):
            source, listed = split_parameters(fspath(shape))
            shape = "interpolated" if MASS in source else "histogram"
            parameters = parse_parameters(listed) | parameters
        elif isinstance(shape, str):
            shape, _, listed = shape.partition(":")
            shape = one_of("signal", shape.replace("-", "").replace("_", ""), SHAPES)
            parameters = parse_parameters(listed) | parameters
        elif isinstance(shape, Mapping):
            masses, shape = _interpolated(shape), "interpolated"
        else:
            histogram, shape = _checked(shape, "signal"), "histogram"
        vars(self).update(shape=shape, _histogram=histogram, _source=source, _masses=masses)
        self._take(parameters)
        self._require_masses()

    def _take(self, parameters: Mapping[str, Value]) -> None:
        known, ranges, relative = {}, {}, False
        names = (*shape_names(self), "events")
        for name, value in parameters.items():
            if name not in names:
                raise InputError(
                    f"{'An' if self.shape == 'interpolated' else 'A'} {self.shape} signal has no "
                    f"parameter `{name}`; it has {', '.join(names)}." + nearest(name, names)
                )
            if value is None:
                continue
            floor = floors(self).get(name, -math.inf)
            numbers, percent = parse_value(name, value, floor, name == width_name(self))
            relative |= percent
            if len(numbers) == 2:
                ranges[name] = (numbers[0], numbers[1])
            else:
                known[name] = numbers[0]
        vars(self).update(parameters=known, _ranges=ranges, _relative=relative)

    def _require_masses(self) -> None:
        if self._masses:
            held = [self.parameters["mean"]] if "mean" in self.parameters else []
            for mass in self._ranges.get("mean", held):
                self._masses.require(mass)

    def _with_histograms(self, histograms: Mapping[float, Any]) -> "Signal":
        """This signal, once the sources of its pattern have been read."""
        signal = Signal(histograms, **self.parameters, **self._ranges)
        vars(signal).update(_source=self._source)
        return signal

    def __repr__(self) -> str:
        names = [*self.parameters, *self._ranges]
        items = [f"{name}={spelt(self, name)}" for name in names]
        if self.shape in SHAPES:
            return f"{self.shape}:{','.join(items)}".rstrip(":")
        source = self._histogram.source if self._histogram else self._source
        unnamed = "histograms at several masses" if self._masses else "a histogram"
        return f"Signal({', '.join([source or unnamed, *items])})"


#: A signal, its spelling, a histogram, or histograms by their masses.
SignalLike: TypeAlias = Signal | HistogramLike | Mapping[float, HistogramLike]


def spelt(signal: Signal, name: str) -> str:
    """A parameter's value or range, as users write it."""
    numbers = signal._ranges.get(name) or [signal.parameters[name]]
    percent = signal._relative and name == width_name(signal)
    return "..".join(f"{100 * x:.12g}%" if percent else repr(x) for x in numbers)


def _checked(given: Any, role: str) -> Spectrum:
    histogram = as_spectrum(given, role)
    values = histogram.values
    if not (np.isfinite(values).all() and values.min() >= 0 and values.sum() > 0):
        raise InputError(
            f"{capital(histogram.name)} must have events, and no bin that is negative or "
            "not finite. Rebin it, or set such bins to 0."
        )
    return histogram


def _interpolated(histograms: Mapping[Any, Any]) -> MassHistograms:
    by_mass = {}
    for key, histogram in histograms.items():
        mass = number_between("mass", key, 0, math.inf)
        if isinstance(histogram, str | PathLike):
            raise InputError(
                f"The signal at {mass:.10g} is a source. Give `bumphunt.read` of it, or one "
                f"pattern for all masses, such as 'f.root:qq_{MASS}'."
            )
        by_mass[mass] = _checked(histogram, f"signal at {mass:.10g}")
    if len(by_mass) < 2:
        raise InputError("Interpolation needs histograms at two or more masses.")
    return MassHistograms.of(by_mass)


def as_signal(value: Any) -> Signal:
    return value if isinstance(value, Signal) else Signal(value)


def floors(signal: Signal) -> Mapping[str, float]:
    """Each parameter of the shape, and the value that it must stay above."""
    if signal.shape in SHAPES:
        return SHAPES[signal.shape].floors
    return {"mean": -math.inf} if signal.shape == "interpolated" else {}


def shape_names(signal: Signal) -> tuple[str, ...]:
    """The parameters of the shape, which `events` is not among."""
    return tuple(floors(signal))


def width_name(signal: Signal) -> str | None:
    return shape_names(signal)[1] if signal.shape in SHAPES else None


def bounds(signal: Signal, name: str, mean: float = 1.0) -> tuple[float, float] | None:
    """The range of a parameter, if it has one; for a relative width, that at this mean."""
    if name in signal._ranges:
        low, high = signal._ranges[name]
        unit = abs(mean) if signal._relative and name == width_name(signal) else 1
        return unit * low, unit * high
    if name == "mean" and signal._masses:
        return signal._masses.masses[0], signal._masses.masses[-1]
    return None


def mean_bounds(listed: Sequence[Signal]) -> tuple[float, float]:
    """The means that the signals of all channels allow. With no range, the ends are infinite."""
    each = [bounds(signal, "mean") or (-math.inf, math.inf) for signal in listed]
    low, high = max(low for low, _ in each), min(high for _, high in each)
    if low >= high:
        spans = ", ".join(f"{low:.10g} to {high:.10g}" for low, high in each)
        raise InputError(
            f"The channels' signals have no range of means in common: {spans}. Widen them."
        )
    return low, high


def complete(signal: Signal, **values: float) -> dict[str, float]:
    """The signal's parameters with these, and a relative width in the axis's units."""
    merged = {**signal.parameters, **values}
    if signal._relative and (width := shape_names(signal)[1]) not in values:
        merged[width] *= abs(merged["mean"])
    return merged


def least_sigma(signal: Signal, mean: float) -> float:
    """The σ of a Gaussian that is about as wide as the signal at its narrowest."""
    if signal._masses:
        return signal._masses.sigma(mean)
    width = shape_names(signal)[1]
    limits = bounds(signal, width, mean)
    least = limits[0] if limits else complete(signal, mean=mean)[width]
    return least * SHAPES[signal.shape].sigmas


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
        example = f" Write {signal._source}:mean=MASS." if signal._source else ""
        raise InputError(
            f"The signal `{signal}` needs a value for {' and '.join(missing)} here"
            + (", not a range." if set(missing) <= set(signal._ranges) else f".{example}")
        )
    known = complete(signal, **values)
    if signal._masses:
        return signal._masses.fractions(edges[0], known["mean"])
    with np.errstate(all="ignore"):
        shares = SHAPES[signal.shape].fractions(edges[0], *(known[n] for n in shape_names(signal)))
    return np.where(np.isfinite(shares), shares, 0.0)


def require_inside(signal: Signal, edges: tuple[Floats, ...], share: float = 1.0) -> None:
    """Refuse a signal that peaks outside the edges, or of which next to no `share` is seen."""
    low, high = edges[0][0], edges[0][-1]
    least, most = bounds(signal, "mean") or (low, high)
    if "mean" in signal.parameters:
        least = most = signal.parameters["mean"]
    if most < low or least > high or not share > 1e-6:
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
