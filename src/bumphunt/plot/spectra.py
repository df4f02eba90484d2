"""The two panels of a one-dimensional spectrum: the counts, and each bin's significance."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bumphunt.arrays import Floats
from bumphunt.plot import rcparams, wording
from bumphunt.plot.bins import Bins, expected_significance, poisson_interval, runs
from bumphunt.plot.captions import Caption
from bumphunt.plot.scales import Quantity, is_logarithmic, mass_axis, number_ticks
from bumphunt.plot.style import Style
from bumphunt.plot.text import number, typeset
from bumphunt.results.result import Result

#: A background that falls by more than this factor is drawn on a logarithmic axis.
_STEEP = 50


def draw_spectrum(
    axes: Sequence[Axes], result: Result, bins: Bins, style: Style, notes: Sequence[str]
) -> list[Caption]:
    """The counts on the first axes, and the significances on the second if there is one."""
    ax, edges = axes[0], bins.edges[0]
    quantity = wording.quantities(result, style)[0]
    log_x = is_logarithmic(edges, style.log_x)
    for each in axes:
        mass_axis(each, edges, quantity, log_x)
    widths = np.diff(edges) if style.per_unit else np.ones(len(edges) - 1)
    log_y = _is_steep(bins.background / widths) if style.log_y is None else style.log_y
    low, high = (end / widths for end in poisson_interval(bins.counts))
    _count_axis(ax, bins, widths, (low, high), log_y)
    ax.set_ylabel(_count_label(edges, quantity, style.per_unit))

    # Of the collaborations, CMS alone gives an empty bin its bar on a logarithmic axis.
    shown = bins.counts >= (1 if log_y and style.experiment != "CMS" else 0)
    centres = np.sqrt(edges[:-1] * edges[1:]) if log_x else (edges[:-1] + edges[1:]) / 2
    values = bins.counts / widths
    dot = mpl.rcParams["font.size"] * float(np.clip(2.6 / np.sqrt(len(values)), 0.07, 0.36))
    points = ax.errorbar(
        centres[shown],
        values[shown],
        np.array([values - low, high - values])[:, shown],
        fmt="o",
        color=rcparams.DATA,
        markersize=dot,
        markeredgewidth=min(1, dot / 4),
        elinewidth=dot / 4,
        capsize=mpl.rcParams["errorbar.capsize"] * (len(values) < 150),
        zorder=5 if len(values) < 300 else 1.5,
        label="Data",
    )
    points.lines[0].set_gid("data")
    entries = [(points, "Data"), *_curves(ax, result, bins, widths)]
    entries += _regions(axes, result, bins, np.fmax(high, bins.background / widths))
    if len(axes) > 1:
        _significances(axes[1], bins)
        ax.set_xlabel("")
        ax.tick_params(axis="x", which="both", labelbottom=False)
    below = [Caption(lower, entries=(), heading=False) for lower in axes[1:]]
    return [Caption(ax, notes, entries, hollow=True), *below]


def _is_steep(background: Floats) -> bool:
    positive = background[background > 0]
    return bool(len(positive) and positive.max() > _STEEP * positive.min())


def _count_label(edges: Floats, quantity: Quantity, per_unit: bool) -> str:
    if per_unit:
        return f"Events / {quantity.unit or 'unit'}"
    widths = np.diff(edges)
    width = float(f"{widths[0]:.4g}")
    if np.allclose(widths, width, rtol=1e-5, atol=0) and (quantity.unit or width != 1):
        return f"Events / {number(width)} {quantity.unit}".rstrip()
    return "Events / bin"


def _count_axis(
    ax: Axes, bins: Bins, widths: Floats, bars: tuple[Floats, Floats], log: bool
) -> None:
    curves = [bins.background, *bins.overlays.values()]
    top = float(np.nanmax([bars[1], *(curve / widths for curve in curves)]))
    if not log:
        ax.set_yscale("linear")
        ax.set_ylim(0, 1.08 * top)
        number_ticks(ax.yaxis)
        return
    # Far below one event a bin, a curve may leave the frame: nothing there can be observed.
    floors = [np.where(bars[0] > 0, bars[0], np.nan), np.fmax(bins.background, 0.1) / widths]
    floors += [np.full(len(widths), np.max(c / widths) / 5) for c in curves[1:] if c.max() > 0]
    bottom = float(np.nanmin(floors))
    margin = max(top / bottom, 10) ** 0.05
    ax.set_yscale("log")
    ax.set_ylim(bottom / margin, top * margin)


def _steps(ax: Axes, values: Floats, edges: Floats, **options: Any) -> Any:
    usual: dict[str, Any] = {"baseline": None, "linewidth": 1.6, "zorder": 3}
    return ax.stairs(values, edges, **usual | options)


def overlay_look(index: int) -> dict[str, Any]:
    dashes = ("--", "-.", ":", (0, (6, 1.5)))
    return {
        "color": rcparams.OVERLAYS[index % len(rcparams.OVERLAYS)],
        "linestyle": dashes[index % 4],
    }


def _curves(ax: Axes, result: Result, bins: Bins, widths: Floats) -> list[tuple[Any, str]]:
    edges, background = bins.edges[0], bins.background / widths
    handle = _steps(ax, background, edges, color=rcparams.BACKGROUND, gid="background")
    label = "Background fit" if result.fit else "Background"
    if bins.band is not None and (bins.band > 0).any():
        error = bins.band / widths
        floor = np.maximum(background - error, 0)
        fill = {"fill": True, "linewidth": 0, "zorder": 1, "color": rcparams.BAND}
        band = _steps(ax, background + error, edges, baseline=floor, gid="band", **fill)
        handle, label = (band, handle), f"{label} ± 1σ"
    entries = [(handle, label)]
    if bins.fitted is not None and result.signal:
        fit = _steps(
            ax, bins.fitted / widths, edges, color=rcparams.FITTED, zorder=2.5, gid="fitted"
        )
        entries.append((fit, "Fit with signal" + " (failed)" * (not result.signal.valid)))
    for i, (name, values) in enumerate(bins.overlays.items()):
        curve = _steps(ax, values / widths, edges, gid="overlay", **overlay_look(i))
        entries.append((curve, typeset(name)))
    return entries


BLINDED: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.65", "hatch": "///", "linewidth": 0}
_OMITTED: dict[str, Any] = {"facecolor": "0.9", "linewidth": 0}


def _regions(
    axes: Sequence[Axes], result: Result, bins: Bins, heights: Floats
) -> list[tuple[Any, str]]:
    """Marks that rise to the data and no further, which leaves the space above for text."""
    ax, edges = axes[0], bins.edges[0]
    bottom = ax.get_ylim()[0]
    heights = np.fmax(heights, bottom)
    spans = [(span, "Blinded", BLINDED) for span in runs(bins.blind)]
    if (fit := result.fit) and fit.omitted:
        first, last = (int(abs(edges - end).argmin()) for end in fit.omitted)
        spans += [((first, last), "Omitted from fit", _OMITTED)] * (last > first)
    entries: dict[str, Any] = {}
    if window := result.window:
        ends = [window.low, window.high]
        inside = (edges[1:] >= window.low) & (edges[:-1] <= window.high)
        peak = (ax.transData - ax.transAxes).transform((window.low, heights[inside].max()))[1]
        top = (ax.transAxes - ax.transData).transform((0.5, min(peak + 0.04, 1)))[1]
        line: dict[str, Any] = {"color": rcparams.WINDOW, "linewidth": 1.3, "zorder": 2}
        entries[wording.window_label(result)] = ax.vlines(ends, bottom, top, gid="window", **line)
        for lower in axes[1:]:
            lower.vlines(ends, 0, 1, transform=lower.get_xaxis_transform(), **line)
    for (first, last), label, fill in spans:
        entries[label] = ax.stairs(
            heights[first:last],
            edges[first : last + 1],
            baseline=bottom,
            fill=True,
            zorder=0.5,
            gid=label.split()[0].lower(),
            **fill,
        )
        for lower in axes[1:]:
            lower.axvspan(edges[first], edges[last], zorder=0.4, **fill)
    return [(handle, label) for label, handle in entries.items()]


def _significances(ax: Axes, bins: Bins) -> None:
    edges, z = bins.edges[0], np.nan_to_num(bins.significance)
    ax.stairs(z, edges, fill=True, color=rcparams.BACKGROUND, linewidth=0, gid="significance")
    ax.axhline(0, color=rcparams.DATA, linewidth=0.8)
    reach = float(abs(z).max())
    for i, values in enumerate(bins.overlays.values()):
        expected = expected_significance(values, bins.background)
        _steps(ax, np.where(abs(expected) > 0.02, expected, np.nan), edges, **overlay_look(i))
        # A large signal may leave the frame, or the data's own significances would vanish.
        reach = max(reach, min(float(np.nanmax(abs(expected), initial=0)), 6))
    reach = max(3.4, 1.2 * reach)
    ax.set_ylim(-reach, reach)
    # Ticks stay off the frame's corners, where their labels would meet the upper panel's.
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 3, 5, 10]).tick_values(0, 0.84 * reach))
    step = ticks[ticks <= 0.84 * reach].max()
    ax.set_yticks([-step, 0, step], [number(-step), "0", number(step)])
    ax.set_ylabel("Significance", loc="center", fontsize="medium")
