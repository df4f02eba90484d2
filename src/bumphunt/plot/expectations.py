"""What a spectrum's data are set against: the background, a signal fit and overlaid signals."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntWarning
from bumphunt.plot import rcparams
from bumphunt.plot.bins import Bins
from bumphunt.plot.curves import Pen
from bumphunt.plot.display import around_signal_fit
from bumphunt.plot.style import Style
from bumphunt.plot.text import typeset
from bumphunt.results.result import Result

_HATCHED = {"facecolor": "none", "edgecolor": "0.25", "hatch": "/////", "zorder": 1.2}


@dataclass(frozen=True)
class Colours:
    """Those that both panels share. Red is the background's, unless that is stacked or hidden."""

    stacked: bool = False
    #: Whether the only background is that of the signal fit.
    of_signal_fit: bool = False

    @property
    def fitted(self) -> str:
        return rcparams.BACKGROUND if self.stacked or self.of_signal_fit else rcparams.FITTED

    @property
    def band(self) -> dict[str, Any]:
        return _HATCHED if self.stacked else {"facecolor": rcparams.BAND}

    def overlay(self, index: int) -> dict[str, Any]:
        colours = rcparams.OVER_STACK if self.stacked else rcparams.OVERLAYS
        dashes = ("--", "-.", ":", (0, (6, 1.5)))
        return {"color": colours[index % len(colours)], "linestyle": dashes[index % len(dashes)]}


def colours_of(result: Result, bins: Bins, style: Style) -> Colours:
    # A term that is subtracted has no place in a stack.
    added = [np.nansum(values) >= 0 for values in bins.components.values()]
    return Colours(bool(added) and all(added), around_signal_fit(result, style))


def draw_expectations(
    ax: Axes, result: Result, bins: Bins, style: Style, pen: Pen, divisors: Floats
) -> list[tuple[Any, str]]:
    """Returns the legend's entries. `divisors` turn each bin's events into what the axis shows."""
    colours, on_top = colours_of(result, bins, style), "signal-on-top" in style.show
    background = pen.along(bins.background / divisors)
    usual = ["Background fit" if result.fit and not colours.of_signal_fit else "Background"]
    names = _names(list(bins.components) if colours.stacked else usual, style)
    band = None
    if bins.band is not None and (bins.band > 0).any() and "band" not in style.hide:
        error = pen.along(bins.band / divisors)
        floor = np.maximum(background - error, 0)
        band = pen.fill(ax, floor, background + error, gid="band", **colours.band)

    entries: list[tuple[Any, str]] = []
    if colours.stacked:
        entries += zip(_stack(ax, bins, divisors)[::-1], names[::-1], strict=True)
        entries += [(band, "Uncertainty")] * (band is not None)
    elif not colours.of_signal_fit:
        line = pen.line(ax, background, color=rcparams.BACKGROUND, gid="background")
        entries.append(((band, line), f"{names[0]} ± 1σ") if band else (line, names[0]))

    if result.signal and bins.signal is not None and bins.signal_background is not None:
        base, signal = (pen.along(p / divisors) for p in (bins.signal_background, bins.signal))
        look: dict[str, Any] = {"color": colours.fitted, "zorder": 2.5}
        total = pen.line(ax, base + signal, gid="fitted", **look)
        entries.append((total, "Signal + background fit" + " (failed)" * (not result.signal.valid)))
        alone = colours.of_signal_fit and not colours.stacked
        # A given background that is exact is the same in the fit, and is drawn already.
        if alone or not np.allclose(base, background, rtol=1e-9, atol=0, equal_nan=True):
            part = pen.line(ax, base, linestyle="--", gid="fitted background", **look)
            named = alone and style.background_label
            entries.append((part, names[0] if named else "Background component"))
        floor = base if on_top else np.zeros_like(base)
        shade = {"facecolor": colours.fitted, "alpha": 0.3, "zorder": 1.3, "gid": "fitted signal"}
        entries.append((pen.fill(ax, floor, floor + signal, **shade), "Signal component"))

    for i, (name, values) in enumerate(bins.overlays.items()):
        curve = pen.along(values / divisors)
        if on_top:
            curve = np.where(curve > 0.005 * np.nanmax(curve), background + curve, np.nan)
        entries.append((pen.line(ax, curve, gid="overlay", **colours.overlay(i)), typeset(name)))
    return entries


def _names(usual: list[str], style: Style) -> list[str]:
    given = list(style.background_label)
    if given and len(given) != len(usual):
        warnings.warn(
            f"`background_label` has {len(given)} for the {len(usual)} in the legend "
            f"({', '.join(usual)}), so it is not used. Give one label for each.",
            BumpHuntWarning,
            stacklevel=2,
        )
    return [typeset(name) for name in (given if len(given) == len(usual) else usual)]


def _stack(ax: Axes, bins: Bins, divisors: Floats) -> list[Any]:
    """The first term lies at the bottom."""
    tops = np.cumsum(list(bins.components.values()), axis=0) / divisors
    # Where a simulation's weights leave a bin negative, the terms below must not rise above it.
    tops = np.minimum.accumulate(tops[::-1])[::-1].clip(0)
    layers = []
    for i, top in enumerate(tops):
        colour, floor = rcparams.STACK[i % len(rcparams.STACK)], tops[i - 1] * (i > 0)
        fill: dict[str, Any] = {"fill": True, "facecolor": colour, "linewidth": 0, "zorder": 0.8}
        layers.append(ax.stairs(top, bins.edges[0], baseline=floor, gid="component", **fill))
    outline: dict[str, Any] = {"color": rcparams.DATA, "linewidth": 0.8, "zorder": 1.1}
    ax.stairs(tops[-1], bins.edges[0], baseline=None, gid="background", **outline)
    return layers
