"""The lines and bands of limits, each with its entries for the legend.

A mass that failed is NaN, at which matplotlib breaks a line or a band.
"""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bumphunt.arrays import Floats
from bumphunt.plot import rcparams
from bumphunt.plot.style import Style
from bumphunt.plot.text import typeset
from bumphunt.results.limit_curves import LimitCurve

Entries: TypeAlias = list[tuple[Any, str]]

#: The colours of the 1σ and the 2σ band, and the legend's words for them and for the median.
_BANDS = {
    None: (("#00cc00", "#ffcc00"), ("Expected ± 1σ", "Expected ± 2σ"), "Expected"),
    "ATLAS": (("#00ff00", "#ffff00"), ("Expected ± 1σ", "Expected ± 2σ"), "Expected"),
    "CMS": (("#00cc00", "#ffcc00"), ("68% expected", "95% expected"), "Median expected"),
}
#: The lengths of these lists share no factor, so that a pair is slow to repeat.
_SIGNALS = ("#1f4fd8", "#d62728", "#008a5e", "#e08a00", "#832db6", "#17a2b8", "#8c564b")
_THEORIES = ("#d62728", "#1f4fd8", "#832db6", "#17a2b8", "#8c564b", "#e76300", "#717581")
_DASHES = ("-", (0, (6, 1.5, 1, 1.5)), (0, (7, 2)), (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX*"
#: More masses than this would make their markers a thick line.
_MOST_MARKERS = 90
_SHAPES = {"gaussian": "Gaussian", "breitwigner": "Breit–Wigner", "crystalball": "Crystal Ball"}


def look_of(index: int) -> dict[str, Any]:
    return {"color": _SIGNALS[index % len(_SIGNALS)], "marker": _MARKERS[index % len(_MARKERS)]}


def _alone(values: Floats) -> Any:
    """Which values have no neighbour, and so are part of no line."""
    held = np.pad(np.isfinite(values), 1)
    return held[1:-1] & ~held[:-2] & ~held[2:]


def draw_line(ax: Axes, masses: Floats, values: Floats, gid: str, **look: Any) -> Line2D:
    """A line without a marker has a dash where a value stands alone."""
    if "marker" not in look or len(masses) > _MOST_MARKERS:
        alone = np.flatnonzero(_alone(values)).tolist()
        look["marker"] = look.get("marker", "_") if alone else "none"
        look["markevery"] = alone or None
    size = 9 if look["marker"] == "_" else 5.5 if len(masses) < 30 else 3.8
    return ax.plot(masses, values, gid=gid, markersize=size, linewidth=1.7, zorder=2.4, **look)[0]


def draw_banded(ax: Axes, curve: LimitCurve, style: Style) -> Entries:
    colours, words, median = _BANDS.get(style.experiment, _BANDS[None])
    masses, expected, alone = curve.masses, curve.expected, _alone(curve.expected[2])
    bands: Entries = []
    for n in 2, 1:
        low, high, colour = expected[2 - n], expected[2 + n], colours[n - 1]
        band = ax.fill_between(masses, low, high, color=colour, lw=0, zorder=0.4, gid=f"{n}sigma")
        bands.insert(0, (band, words[n - 1]))
        if alone.any():
            bar: dict[str, Any] = {"color": colour, "lw": 9, "zorder": 0.4, "gid": f"{n}sigma bar"}
            ax.vlines(masses[alone], low[alone], high[alone], **bar)
    line = draw_line(ax, masses, expected[2], "expected", color=rcparams.DATA, linestyle="--")
    if curve.expected_only:
        return [(line, median), *bands]
    observed = draw_line(ax, masses, curve.observed, "observed", color=rcparams.DATA, marker="o")
    return [(observed, "Observed"), (line, median), *bands]


def draw_compared(ax: Axes, curves: Sequence[LimitCurve]) -> Entries:
    """Bands would hide each other, so each signal has just its two lines."""
    mixed = len({curve.has_acceptance for curve in curves}) > 1
    entries: Entries = []
    for i, curve in enumerate(curves):
        look = look_of(i)
        line = draw_line(
            ax, curve.masses, curve.expected[2], "expected", color=look["color"], ls="--"
        )
        if not curve.expected_only:
            line = draw_line(ax, curve.masses, curve.observed, "observed", **look)
        times = r" ($\sigma \times A$)" if mixed and not curve.has_acceptance else ""
        entries.append((line, title_of(curve) + times))
    kinds = {"Expected": "--"} if curves[0].expected_only else {"Observed": "-", "Expected": "--"}
    return [*((Line2D([], [], color=rcparams.DATA, ls=ls), k) for k, ls in kinds.items()), *entries]


def draw_theories(ax: Axes, curves: Sequence[LimitCurve]) -> Entries:
    """Between its masses a theory falls exponentially, as it does for the excluded intervals."""
    distinct = {
        (title, theory.masses, theory.cross_section): None
        for curve in curves
        for title, theory in curve.theories.items()
    }
    colours = ("#222222", "#707070", "#a0a0a0") if curves[1:] else _THEORIES
    dashes = _DASHES[1:] if curves[1:] else _DASHES
    left, right = ax.get_xlim()
    entries: Entries = []
    for (title, masses, values), colour, dash in zip(
        distinct, itertools.cycle(colours), itertools.cycle(dashes)
    ):
        low, high = max(left, masses[0]), min(right, masses[-1])
        if low <= high:
            x = np.union1d(np.linspace(low, high, 100), np.clip(masses, low, high))
            y = np.exp(np.interp(x, masses, np.log(values)))
            look: dict[str, Any] = {
                "color": colour,
                "ls": dash,
                "marker": "" if x[1:].size else "D",
            }
            entries.append((ax.plot(x, y, lw=2, gid="theory", **look)[0], typeset(title)))
    return entries


def draw_failures(ax: Axes, curves: Sequence[LimitCurve], at: float = 0.04) -> Entries:
    """A cross at each mass that has no limit, `at` this fraction of the frame's height."""
    entries: Entries = []
    for i, curve in enumerate(curves):
        if curve.failed:
            colour = look_of(i)["color"] if curves[1:] else rcparams.BACKGROUND
            look: dict[str, Any] = {"color": colour, "ms": 7, "mew": 1.6, "gid": "failed"}
            heights = [at] * len(curve.failed)
            (marks,) = ax.plot(
                curve.failed, heights, "x", transform=ax.get_xaxis_transform(), **look
            )
            entries.append((marks, f"No limit: {title_of(curve)}" if curves[1:] else "No limit"))
    return entries


def title_of(curve: LimitCurve) -> str:
    shape, _, parameters = curve.title.partition(":")
    if shape not in _SHAPES or " + " in parameters:
        return typeset(curve.title)
    spelt = parameters.replace("sigma", "σ").replace("width", "Γ").replace("=", " = ")
    values = [each.removesuffix(".0") for each in spelt.split(",") if each]
    return ", ".join([_SHAPES[shape], *values])
