"""The window, and the bins that are blinded or omitted from the fit, marked on a spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bumphunt.arrays import Floats
from bumphunt.plot import rcparams, wording
from bumphunt.plot.bins import Bins, runs
from bumphunt.plot.display import around_signal_fit
from bumphunt.plot.style import Style
from bumphunt.results.reports import Window
from bumphunt.results.result import Result

BLINDED: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.65", "hatch": "///", "linewidth": 0}
_OMITTED: dict[str, Any] = {"facecolor": "0.9", "linewidth": 0}
#: Two lines closer than this fraction of the axis would cover the peak between them.
_NARROW = 0.02


def draw_marks(
    axes: Sequence[Axes], result: Result, bins: Bins, style: Style, heights: Floats
) -> list[tuple[Any, str]]:
    """They rise to the data's `heights` and no further, which leaves the space above for text."""
    ax, edges = axes[0], bins.edges[0]
    bottom = ax.get_ylim()[0]
    known = np.flatnonzero(np.isfinite(heights))
    heights = np.maximum(np.interp(np.arange(len(heights)), known, heights[known]), bottom)
    entries: dict[str, Any] = {}
    window = None if "window" in style.hide else result.window
    if window and window.low < edges[-1] and edges[0] < window.high:
        entries[wording.window_label(result)] = _window(axes, window, edges, heights)
    for bump in () if "window" in style.hide else result._further_bumps:
        if bump.low < edges[-1] and edges[0] < bump.high:
            entries["Further bumps"] = _window(axes, bump, edges, heights, further=True)

    spans = [(edges[first], edges[last], "Blinded", BLINDED) for first, last in runs(bins.blind)]
    fit = None if "omitted" in style.hide or around_signal_fit(result, style) else result.fit
    if fit and fit.omitted:
        spans.append((*fit.omitted, "Omitted from fit", _OMITTED))
    for low, high, label, fill in spans:
        inside = np.flatnonzero((edges[1:] > low) & (edges[:-1] < high))
        if not len(inside):
            continue
        entries[label] = ax.stairs(
            heights[inside],
            edges[inside[0] : inside[-1] + 2].clip(low, high),
            baseline=bottom,
            fill=True,
            zorder=0.5,
            gid=label.split()[0].lower(),
            **fill,
        )
        for lower in axes[1:]:
            lower.axvspan(low, high, zorder=0.4, **fill)
    return [(handle, label) for label, handle in entries.items()]


def _window(
    axes: Sequence[Axes], window: Window, edges: Floats, heights: Floats, further: bool = False
) -> Artist:
    """A line at each end, or an arrowhead if it is narrow. A further bump's are dashed, or open."""
    gid = "further-bump" if further else "window"
    ax, ends = axes[0], [window.low, window.high]
    peak = heights[(edges[1:] >= window.low) & (edges[:-1] <= window.high)].max()
    (left, height), (right, _) = (ax.transData - ax.transAxes).transform([(x, peak) for x in ends])
    middle, top = (ax.transAxes - ax.transData).transform(((left + right) / 2, height + 0.04))
    if right - left < _NARROW:
        return ax.plot(
            middle,
            top,
            "v",
            color=rcparams.WINDOW,
            markersize=8,
            gid=gid,
            fillstyle="none" if further else "full",
        )[0]
    line: dict[str, Any] = {"color": rcparams.WINDOW, "linewidth": 1.3, "zorder": 2}
    if further:
        line["linestyle"] = "--"
    for lower in axes[1:]:
        lower.vlines(ends, 0, 1, transform=lower.get_xaxis_transform(), **line)
    return ax.vlines(ends, ax.get_ylim()[0], top, gid=gid, **line)
