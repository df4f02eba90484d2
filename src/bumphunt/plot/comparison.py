"""The panel below a spectrum, which compares the data with the background."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bumphunt.arrays import Floats
from bumphunt.plot import rcparams
from bumphunt.plot.bins import Bins, expected_significance
from bumphunt.plot.curves import Pen
from bumphunt.plot.expectations import Colours
from bumphunt.plot.points import draw_points, with_errors
from bumphunt.plot.scales import limited
from bumphunt.plot.style import Style
from bumphunt.plot.text import number

_LABELS = {
    "significance": "Significance",
    "pull": "(Data − bkg.)/σ",
    "ratio": "Data / bkg.",
    "difference": "Data − bkg.",
}
#: The ratios of bins that expect fewer events than this set the panel's limits only if striking.
_FEW = 3


def draw_comparison(
    ax: Axes, bins: Bins, style: Style, pen: Pen, colours: Colours, divisors: Floats
) -> None:
    """`divisors` turn each bin's events into what the upper panel shows."""
    ax.axhline(float(style.panel == "ratio"), color=rcparams.DATA, linewidth=0.8, zorder=1.5)
    if style.panel in ("significance", "pull"):
        heights = _bars(ax, bins, style, pen, colours)
    else:
        heights = _points(ax, bins, style, pen, colours, divisors)
    low, high = ax.get_ylim()
    for outside, y, head in (heights > high, 0.94, "^"), (heights < low, 0.06, "v"):
        if outside.any():
            x, edge = pen.centres[outside], ax.get_xaxis_transform()
            ax.plot(x, np.full(len(x), y), head, color=rcparams.DATA, transform=edge, gid="beyond")
    # Ticks stay off the frame's corners, where their labels would meet the upper panel's.
    low, high = low + 0.08 * (high - low), high - 0.08 * (high - low)
    centre = float(style.panel == "ratio")
    for most in 4, 5, 6, 8:
        ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low - centre, high - centre)
        inside = [tick for tick in np.round(ticks, 300) + centre if low <= tick <= high]
        if len(inside) > 2:
            break
    ax.set_yticks(inside)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    ax.set_ylabel(_LABELS[style.panel], loc="center", fontsize="medium")


def pulls(counts: Floats, bins: Bins) -> Floats:
    """Data minus background, over the error bar on the background's side.

    The uncertainty of a given background is added to that in quadrature.
    """
    low, _, high = with_errors(counts)
    error = np.where(counts > bins.background, counts - low, high - counts)
    return np.asarray(
        (counts - bins.background) / np.sqrt(error**2 + bins.variance * bins.background**2)
    )


def _bars(ax: Axes, bins: Bins, style: Style, pen: Pen, colours: Colours) -> Floats:
    is_pull = style.panel == "pull"
    z = np.nan_to_num(pulls(bins.counts, bins) if is_pull else bins.significance)
    # An outline keeps a bar in sight that is narrower than a pixel.
    outline = 0.7 if len(z) * bins.merged > 300 else 0
    colour: dict[str, Any] = {"facecolor": rcparams.BACKGROUND, "edgecolor": rcparams.BACKGROUND}
    ax.stairs(z, pen.edges, fill=True, linewidth=outline, gid=style.panel, **colour)
    extent = float(abs(z).max())
    # A signal that stands on the background shows its size there, and is too large for this scale.
    for i, signal in enumerate(() if "signal-on-top" in style.show else bins.overlays.values()):
        if is_pull:
            expected = pulls(bins.background + signal, bins)
        else:
            expected = expected_significance(signal, bins.background)
        curve = pen.along(expected)
        pen.line(ax, np.where(abs(curve) > 0.02, curve, np.nan), **colours.overlay(i))
        # A large signal may leave the frame, or the data's own significances would vanish.
        extent = max(extent, min(float(np.nanmax(abs(expected), initial=0)), 4))
    extent = max(3.4, 1.2 * extent)
    ax.set_ylim(limited((-extent, extent), style.panel_limits))
    return np.asarray(z)


def _points(
    ax: Axes, bins: Bins, style: Style, pen: Pen, colours: Colours, divisors: Floats
) -> Floats:
    is_ratio = style.panel == "ratio"

    def compared(values: Floats, background: Floats) -> Floats:
        if is_ratio:
            return values / np.where(background > 0, background, np.nan)
        return values - background

    points = compared(with_errors(bins.counts) / divisors, bins.background / divisors)
    shown = np.isfinite(points[1]) & ((bins.counts > 0) | (bins.background > 1) | (not is_ratio))
    draw_points(ax, pen, style, points, shown, style.panel)

    background = pen.along(bins.background / divisors)
    if bins.band is not None and "band" not in style.hide:
        error = pen.along(bins.band / divisors)
        ends = (compared(background + sign * error, background) for sign in (-1, 1))
        pen.fill(ax, *ends, **colours.band)
    if bins.signal is not None and bins.signal_background is not None:
        total = pen.along(bins.signal_background / divisors) + pen.along(bins.signal / divisors)
        pen.line(ax, compared(total, background), color=colours.fitted)
    for i, values in enumerate(bins.overlays.values()):
        signal = pen.along(values / divisors)
        signal = np.where(signal > 0.005 * np.nanmax(signal), signal, np.nan)
        pen.line(ax, compared(background + signal, background), **colours.overlay(i))

    telling = shown.copy()
    if is_ratio:
        striking = (abs(bins.significance) > 2) & (bins.background > 0.5)
        telling &= striking | (bins.background >= min(_FEW, np.nanmax(bins.background) / 4))
    centre = float(is_ratio)
    low, high = points[0, telling].min(initial=centre), points[2, telling].max(initial=centre)
    margin = 0.12 * (high - low) or 1.0
    low, high = low - margin, high + margin
    ax.set_ylim(limited((0 if is_ratio and low < 0.4 else low, high), style.panel_limits))
    return np.where(shown, points[1], np.nan)
