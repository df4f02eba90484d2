"""Axes of mass, of numbers and of p-values, with tick labels that do not collide."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullFormatter
from scipy.special import log_ndtr, ndtri_exp

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntWarning
from bumphunt.plot.style import Style
from bumphunt.plot.text import number, power_of_ten, typeset
from bumphunt.spectrum.labels import split_unit
from bumphunt.spectrum.region import Limits

LN10 = math.log(10)
_STEPS = [1, 2, 5, 10]
#: A round number that is further than this fraction of the axis from any label gets its own.
_GAP = 0.1


@dataclass(frozen=True)
class Quantity:
    """What lies along an axis of the spectrum, typeset."""

    name: str
    unit: str

    @classmethod
    def of(cls, label: str, style: Style | None = None, default: str = "$x$") -> "Quantity":
        """From a histogram's label, unless the style names the axis or its unit."""
        name, unit = split_unit(label)
        if style is not None and style.x_label is not None:
            name, given = split_unit(style.x_label)
            unit, default = given or unit, ""
        if style is not None and style.unit is not None:
            unit = style.unit
        return cls(typeset(name) or default, typeset(unit))

    def label(self, name: str | None = None) -> str:
        return (self.name if name is None else name) + (f" [{self.unit}]" if self.unit else "")

    def span(self, low: float, high: float) -> str:
        # Five digits, or as many as tell the ends apart.
        digits = max(5, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
        joint = " to " if low < 0 else "–"
        return f"{number(low, digits)}{joint}{number(high, digits)} {self.unit}".rstrip()


def is_logarithmic(edges: Floats, wish: bool | None) -> bool:
    """Unless the user says, an axis is logarithmic if that evens out its bins."""
    if edges[0] <= 0:
        if wish:
            warnings.warn(
                f"The axis starts at {edges[0]:.10g}, so it is drawn linear. For a logarithmic "
                "one, search a range above 0.",
                BumpHuntWarning,
                stacklevel=2,
            )
        return False
    if wish is not None:
        return wish
    linear, logarithmic = np.diff(edges), np.diff(np.log(edges))
    evener = logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean()
    return bool(evener and edges[-1] > 3 * edges[0])


def mass_axis(ax: Axes, edges: Floats, quantity: Quantity, log: bool) -> None:
    ax.set_xscale("log" if log else "linear")
    ax.set_xlim(edges[0], edges[-1])
    ax.set_xlabel(quantity.label())
    number_ticks(ax.xaxis)


def styled_mass_axis(ax: Axes, edges: Floats, quantity: Quantity, style: Style) -> bool:
    """The same, within the style's limits. Returns whether it is logarithmic."""
    low, high = limited((edges[0], edges[-1]), style.x_limits)
    if high <= edges[0] or edges[-1] <= low:
        warnings.warn(
            f"`x_limits` leave out all of the searched range, {edges[0]:.10g} to {edges[-1]:.10g}, "
            "so they are not used.",
            BumpHuntWarning,
            stacklevel=2,
        )
        low, high = edges[0], edges[-1]
    first, last = overlapping(edges, style.x_limits)
    log = is_logarithmic(edges[first : last + 1], style.log_x) and low > 0
    mass_axis(ax, np.array([low, high]), quantity, log)
    return log


def overlapping(edges: Floats, limits: Limits) -> tuple[int, int]:
    """The bins [first, last) that can be seen within the limits; all of them, if none can."""
    low, high = limited((edges[0], edges[-1]), limits)
    seen = np.flatnonzero((edges[1:] > low) & (edges[:-1] < high))
    return (int(seen[0]), int(seen[-1]) + 1) if len(seen) else (0, len(edges) - 1)


def limited(usual: tuple[float, float], given: Limits, *, log: bool = False) -> tuple[float, float]:
    """An axis's ends: those that are given, and else the usual ones, if they keep their order."""
    low, high = (own if end is None else end for own, end in zip(usual, given, strict=True))
    if low < high:
        return low, high
    if given[1] is None:
        return low, 10 * low if log else low + usual[1] - usual[0]
    return high / 10 if log else high - usual[1] + usual[0], high


def number_ticks(axis: Axis) -> None:
    """Label ticks in full. A common factor in the corner would collide with the heading."""
    axis.set_major_locator(_Roomy())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 15 * low:
        axis.set_minor_locator(MaxNLocator(45, steps=_STEPS))


def _ems(axis: Axis, values: Floats) -> Floats:
    """Where values lie along an axis, in sizes of its tick labels' font."""
    ax, along = axis.axes, int(axis is axis.axes.yaxis)
    scaled = axis.get_transform().transform(np.append(axis.get_view_interval(), values))
    points = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0]) * ax.bbox.size[along]
    size = float(axis.majorTicks[0].label1.get_fontsize())
    return np.asarray(points * 72 / ax.figure.dpi / size)


class _Roomy(Locator):
    """The densest round ticks whose labels stand apart."""

    def __call__(self) -> Sequence[float]:
        axis = self.axis
        assert isinstance(axis, Axis)
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high > 3 * low:
            decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high) + 1)
            multiples = range(1, 10), (1, 2, 3, 4, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3)
            choices = [np.outer(decades, each).ravel() for each in multiples]
            choices += [decades[::stride] for stride in range(1, len(decades))]
        else:
            choices = [
                np.asarray(MaxNLocator(most, steps=_STEPS).tick_values(low, high))
                for most in (9, 6, 4, 3, 2, 1)
            ]
        slack = 1e-9 * (high - low) if axis.get_scale() == "linear" else 0
        for choice in choices:
            ticks = choice[(choice >= low - slack) & (choice <= high + slack)]
            ticks = np.where(abs(ticks) < slack, 0, ticks)
            if _stand_apart(axis, ticks):
                break
        return list(
            _without_gaps(axis, ticks.astype(float)) if axis.get_scale() == "log" else ticks
        )


def _stand_apart(axis: Axis, ticks: Floats) -> bool:
    sizes = np.ones(len(ticks))
    if axis is axis.axes.xaxis:
        sizes *= [0.6 * _letters(number(tick)) for tick in ticks]
    return bool((abs(np.diff(_ems(axis, ticks))) > (sizes[1:] + sizes[:-1]) / 2 + 0.5).all())


def _without_gaps(axis: Axis, ticks: Floats) -> Floats:
    """More ticks on a logarithmic axis, the roundest first, where a long stretch has none."""
    low, high = sorted(axis.get_view_interval())
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high))
    for tick in np.outer([1, 5, 2, 3, 4, 6, 7, 8, 1.5, 2.5, 1.2], decades).ravel():
        if low <= tick <= high:
            nearest = abs(np.log(ticks / tick)).min(initial=np.inf) / math.log(high / low)
            if nearest > _GAP and _stand_apart(axis, more := np.union1d(ticks, [tick])):
                ticks = more
    return ticks


def _letters(label: str) -> int:
    return len(label.replace(r"\times", "x").replace(r"\mathdefault", "").translate(_MARKUP))


_MARKUP = str.maketrans("", "", "${}^")


def p_label(log10_p: float, _position: int | None = None) -> str:
    return power_of_ten(round(log10_p)) if round(log10_p) else "1"


def p_axis(ax: Axes, deepest: float) -> None:
    """A y axis of p-values down to log10 p = `deepest`, with significances on the right.

    Its coordinate is log10 p, because p itself underflows beyond 38σ.
    """
    bottom = min(1.08 * deepest, -2.2)
    ax.set_ylim(bottom, 0)
    ax.set_ylabel("Local $p$-value")
    ax.yaxis.set_major_locator(_Decades("auto", steps=_STEPS, integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(p_label))
    ax.yaxis.set_minor_locator(_WithinDecades())
    ax.tick_params(axis="y", which="both", right=False)
    right = ax.secondary_yaxis("right")
    right.yaxis.set_major_locator(_Sigmas())
    right.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{-ndtri_exp(y * LN10):.0f}σ"))
    right.tick_params(which="minor", right=False)


def sigma_levels(deepest: float) -> Floats:
    """log10 p of round significances, down to `deepest`."""
    most = float(-ndtri_exp(min(deepest, -1) * LN10))
    sigmas = np.asarray(MaxNLocator(9, steps=_STEPS, integer=True).tick_values(0, max(most, 2)))
    return np.asarray(log_ndtr(-sigmas[(sigmas > 0) & (sigmas <= most)]) / LN10)


class _Sigmas(Locator):
    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        levels = sigma_levels(min(self.axis.get_view_interval()))
        # Levels crowd toward p = 1, and the frame is as tall as the parent's.
        room = abs(np.diff(_ems(self.axis, np.append(levels, 0)[np.arange(-1, len(levels))])))
        return list(levels[(room > 1.1) | (np.arange(len(levels)) == len(levels) - 1)])


class _Decades(MaxNLocator):
    """None above p = 1, where the axis only makes room for the experiment's label."""

    def __call__(self) -> Sequence[float]:
        return [tick for tick in super().__call__() if tick <= 0]


class _WithinDecades(Locator):
    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        bottom = math.floor(min(self.axis.get_view_interval()))
        if bottom < -9:
            return list(range(bottom, 0)) if bottom > -50 else []
        return list(np.add.outer(np.arange(bottom, 0), np.log10(np.arange(2, 10))).ravel())
