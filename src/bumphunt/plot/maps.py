"""Two dimensions: maps of the counts, of each cell's significance and of the windows' p-values."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntWarning
from bumphunt.plot import rcparams, wording
from bumphunt.plot.bins import Bins, runs
from bumphunt.plot.captions import Caption
from bumphunt.plot.expectations import Colours
from bumphunt.plot.marks import BLINDED
from bumphunt.plot.scales import is_logarithmic, number_ticks, styled_mass_axis
from bumphunt.plot.style import Style
from bumphunt.plot.text import typeset
from bumphunt.results.result import Result

#: Beyond this many cells, a map is stored in a PDF as a picture.
_MOST_VECTOR = 5000


def draw_map(
    ax: Axes, result: Result, bins: Bins, style: Style, values: Floats, label: str, **colours: Any
) -> tuple[Colorbar, list[tuple[Any, str]]]:
    """Colour each cell by its value, and mark the window and the blinded ranges."""
    (x, y), names = bins.edges, wording.quantities(result, style)
    mesh = ax.pcolormesh(x, y, values.T, rasterized=values.size > _MOST_VECTOR, **colours)
    styled_mass_axis(ax, x, names[0], style)
    ax.set_yscale("log" if is_logarithmic(y, None) else "linear")
    ax.set_ylim(y[0], y[-1])
    ax.set_ylabel(names[1].label())
    number_ticks(ax.yaxis)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.04, 1)))
    bar.set_label(label)
    if not isinstance(mesh.norm, LogNorm):
        number_ticks(bar.ax.yaxis)
    entries: dict[str, Any] = {}
    if (window := result.window) and window.y and "window" not in style.hide:
        frame = Rectangle(
            (window.low, window.y[0]),
            window.high - window.low,
            window.y[1] - window.y[0],
            fill=False,
            edgecolor=rcparams.DATA,
            linewidth=2,
            path_effects=[withStroke(linewidth=4, foreground="white")],
            zorder=3,
            gid="window",
        )
        entries[wording.window_label(result)] = ax.add_patch(frame)
    for first, last in runs(bins.blind):
        band = Rectangle((x[first], y[0]), x[last] - x[first], y[-1] - y[0], **BLINDED)
        entries["Blinded"] = ax.add_patch(band)
    return bar, [(handle, name) for name, handle in entries.items()]


def draw_maps(
    axes: Sequence[Axes], result: Result, bins: Bins, style: Style, notes: Sequence[str]
) -> list[Caption]:
    """The significances on the last axes, and the counts on the first if there are two."""
    for name in "panel", "y_limits", "panel_limits", "background_label", "show":
        if getattr(style, name) != getattr(Style(), name):
            message = f"`{name}` has no effect on a spectrum of two dimensions."
            warnings.warn(message, BumpHuntWarning, stacklevel=2)
    extent = max(3.0, float(np.nanmax(abs(bins.significance), initial=0)))
    colours = {"cmap": "RdBu_r", "norm": Normalize(-extent, extent)}
    _, entries = draw_map(
        axes[-1], result, bins, style, bins.significance, "Significance", **colours
    )
    for i, (label, values) in enumerate(bins.overlays.items()):
        strokes = _border(values >= values.max() / 2, *bins.edges)
        (line,) = axes[-1].plot(
            *strokes, linewidth=2, gid="overlay", zorder=4, **Colours().overlay(i)
        )
        entries.append((line, f"{typeset(label)} (half maximum)"))
    if len(axes) == 1:
        return [Caption(axes[0], notes, entries)]
    counts, label = np.where(bins.counts > 0, bins.counts, np.nan), "Events / bin"
    if style.per_unit:
        counts, label = counts / np.outer(*map(np.diff, bins.edges)), "Events / unit area"
    most = float(np.nanmax(counts, initial=0)) or 1.0
    least = float(np.nanmin(counts, initial=most))
    log = most > 50 * least if style.log_y is None else style.log_y
    norm = LogNorm(min(least, most / 10), most) if log else Normalize(0, most)
    draw_map(axes[0], result, bins, style, counts, label, cmap="viridis", norm=norm)
    return [Caption(axes[0], (), entries), Caption(axes[1], notes, (), heading=False)]


def _border(inside: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The edges between the cells inside and the rest, as one line broken by NaN."""
    padded = np.pad(inside, 1)
    i, j = np.nonzero(np.diff(padded[:, 1:-1], axis=0))
    k, m = np.nonzero(np.diff(padded[1:-1], axis=1))
    gaps = np.full(len(i) + len(k), np.nan)
    xs = np.column_stack([np.append(x[i], x[k]), np.append(x[i], x[k + 1]), gaps])
    ys = np.column_stack([np.append(y[j], y[m]), np.append(y[j + 1], y[m]), gaps])
    return xs.ravel(), ys.ravel()
