"""Local p-values: of every window, and of a template at every mass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.interpolate import PchipInterpolator

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.plot import rcparams, wording
from bumphunt.plot.bins import bins_of, runs
from bumphunt.plot.canvas import drawing, figure_of
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.maps import draw_map
from bumphunt.plot.marks import BLINDED
from bumphunt.plot.scales import LN10, limited, p_axis, p_label, sigma_levels, styled_mass_axis
from bumphunt.plot.style import Style
from bumphunt.results.result import Result
from bumphunt.results.tables import LocalPCurve, WindowTable

#: More windows than this are drawn on `_LEVELS` heights, which is finer than a line is thick.
MOST_STROKES = 5000
_LEVELS = 600


def has_windows(result: Result) -> bool:
    return bool(result.windows)


def has_local_p(result: Result) -> bool:
    return result.local_curve is not None


def strokes(windows: WindowTable) -> tuple[Floats, Floats, Floats]:
    """(low, high, log10 p) of lines that cover every window with a p below 1."""
    telling = windows.log_p < 0
    low, high, depth = windows.low[telling], windows.high[telling], windows.log_p[telling]
    if len(depth) <= MOST_STROKES:
        return low, high, depth / LN10
    # Windows that overlap at one height become one line. Shifting each height along x by more
    # than the axis's length lets a single running maximum find where those lines end.
    unit = depth.min() / _LEVELS
    level, span = np.round(depth / unit), 2 * (high.max() - low.min())
    left, right = low - low.min() + span * level, high - low.min() + span * level
    order = np.argsort(left)
    apart = left[order][1:] > np.maximum.accumulate(right[order])[:-1]
    starts = np.flatnonzero(np.append(True, apart))
    first = order[starts]
    return low[first], np.maximum.reduceat(high[order], starts), level[first] * unit / LN10


def deepest_by_centre(windows: WindowTable, edges: tuple[Floats, ...]) -> Floats:
    """For each cell, log10 of the smallest p among the windows whose middle cell it is."""
    ends: list[Any] = [(windows.low, windows.high), (windows.y_low, windows.y_high)]
    middles = tuple(
        (np.searchsorted(axis, low) + np.searchsorted(axis, high) - 1) // 2
        for axis, (low, high) in zip(edges, ends, strict=True)
    )
    deepest = np.full([len(axis) - 1 for axis in edges], np.nan)
    np.fmin.at(deepest, middles, windows.log_p / LN10)
    return deepest


def windows_figure(
    result: Result, style: Style, ax: Axes | None = None, *, shown: bool = True
) -> Figure:
    windows = result.windows
    if not windows:
        raise InputError(
            "This result has no windows to draw: only the BumpHunter and the TailHunter scan "
            "them. Where there are several, pass one of `result.members` or `result.channels`."
        )
    notes = wording.verdict(result, style)
    with drawing(style, ax, shown=shown) as axes:
        if windows.y_low is not None:
            add_captions(style, _window_map(axes, result, windows, style))
            return figure_of(axes)
        low, high, depth = strokes(windows)
        deepest = float(depth.min(initial=0))
        entries = _frame(axes, result, style, deepest)
        # One broken line is far quicker to draw, and smaller in a PDF, than a line for each.
        gaps = np.full(len(depth), np.nan)
        x, y = np.ravel([low, high, gaps], "F"), np.ravel([depth, depth, gaps], "F")
        (lines,) = axes.plot(
            x, y, color=rcparams.BACKGROUND, linewidth=0.7, solid_capstyle="butt", gid="windows"
        )
        if len(depth):
            entries.insert(0, (lines, "Each window"))
        own = wording.decider(result)
        if own.window and own.local and "window" not in style.hide:
            ends, level = [own.window.low, own.window.high], [own.local.log_p / LN10] * 2
            (best,) = axes.plot(ends, level, "|-", color=rcparams.WINDOW, linewidth=3, gid="window")
            # This also keeps the legend's strokes below every real one.
            axes.axhline(level[0], color=rcparams.WINDOW, linestyle="--", linewidth=0.6)
            entries.insert(1, (best, wording.window_label(result)))
        add_captions(style, Caption(axes, notes, entries, hanging=True))
    return figure_of(axes)


def _window_map(ax: Axes, result: Result, windows: WindowTable, style: Style) -> Caption:
    (bins,) = bins_of([result], {})
    depths = deepest_by_centre(windows, bins.edges)
    colours = {"cmap": "YlOrRd_r", "norm": Normalize(float(np.nanmin(depths, initial=-2)), 0)}
    label = "Least $p$ of windows centred here"
    bar, entries = draw_map(ax, result, bins, style, depths, label, **colours)
    bar.ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(p_label))
    bar.minorticks_off()
    return Caption(ax, wording.verdict(result, style), entries)


def local_p_figure(
    result: Result, style: Style, ax: Axes | None = None, *, shown: bool = True
) -> Figure:
    if result.local_curve is None:
        raise InputError(
            "This result has no local p against mass. That comes from a template whose mean is "
            'left out, as in test=Template("gaussian:sigma=3%"); a BumpHunter has `windows`.'
        )
    position, log_p = result.local_curve.positions, result.local_curve.log_p
    (bins,), expected = bins_of([result], {}), result.expected_curve
    blind = [bins.edges[0][first] for first, _ in runs(bins.blind)]
    deepest = min(_deepest(each, style) for each in (result.local_curve, expected) if each)
    with drawing(style, ax, shown=shown) as axes:
        entries = _frame(axes, result, style, deepest)
        if expected:
            look: dict[str, Any] = {"color": rcparams.BACKGROUND, "linestyle": "--"}
            (dashed,) = axes.plot(*smoothed(expected, blind), gid="expected", **look)
            entries.insert(0, (dashed, "Expected for a signal there"))
        x, y = smoothed(result.local_curve, blind)
        (curve,) = axes.plot(x, y, color=rcparams.DATA, linewidth=2, gid="local_p")
        entries.insert(0, (curve, "Observed (asymptotic)"))
        if log_p.min() < np.log(0.5) and "window" not in style.hide:
            best = position[log_p.argmin()]
            (dot,) = axes.plot(best, log_p.min() / LN10, "o", color=rcparams.WINDOW, markersize=7)
            unit = wording.quantities(result, style)[0].unit
            entries.append((dot, f"Least at {best:.5g} {unit}".rstrip()))
        add_captions(style, Caption(axes, wording.verdict(result, style), entries, hanging=True))
    return figure_of(axes)


def smoothed(curve: LocalPCurve, breaks: Sequence[float]) -> tuple[Floats, Floats]:
    """Positions and log10 p through the scanned points, with NaN at the `breaks`.

    The cubic is monotone between points, so it shows no p that is smaller than one computed.
    """
    points = np.column_stack([curve.positions, curve.log_p / LN10])
    pieces = []
    for piece in np.split(points, np.searchsorted(curve.positions, breaks, "right")):
        if 2 < len(piece) < 1000:
            steps = np.arange(8 * len(piece) - 7) / 8
            x = np.interp(steps, np.arange(len(piece)), piece[:, 0])
            pieces.append(np.column_stack([x, PchipInterpolator(*piece.T)(x)]))
        else:
            pieces.append(piece)
        pieces.append(np.full((1, 2), np.nan))
    x, y = np.vstack(pieces[:-1]).T
    return x, y


def _deepest(curve: LocalPCurve, style: Style) -> float:
    """log10 of the smallest p within the style's limits."""
    low, high = limited((-np.inf, np.inf), style.x_limits)
    seen = (low <= curve.positions) & (curve.positions <= high)
    return float(curve.log_p[seen].min(initial=0) / LN10)


def _frame(ax: Axes, result: Result, style: Style, deepest: float) -> list[tuple[object, str]]:
    """The axes, the lines of round significances and the blinded ranges."""
    (bins,) = bins_of([result], {})
    edges = bins.edges[0]
    styled_mass_axis(ax, edges, wording.quantities(result, style)[0], style)
    p_axis(ax, deepest)
    for level in sigma_levels(deepest):
        ax.axhline(level, color=rcparams.MUTED, linestyle=":", linewidth=0.8, zorder=1)
    bands = [
        ax.fill_between(edges[[first, last]], min(deepest, -1), 0, **BLINDED)
        for first, last in runs(bins.blind)
    ]
    return [(band, "Blinded") for band in bands[:1]]
