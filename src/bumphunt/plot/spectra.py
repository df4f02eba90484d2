"""A one-dimensional spectrum: its counts, and the panel below them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from bumphunt.arrays import Floats
from bumphunt.plot import wording
from bumphunt.plot.bins import Bins
from bumphunt.plot.captions import Caption
from bumphunt.plot.comparison import draw_comparison
from bumphunt.plot.curves import Pen
from bumphunt.plot.display import displayed
from bumphunt.plot.expectations import colours_of, draw_expectations
from bumphunt.plot.marks import draw_marks
from bumphunt.plot.points import draw_points, with_errors
from bumphunt.plot.scales import Quantity, limited, number_ticks, styled_mass_axis
from bumphunt.plot.style import Style, are_positive, listed
from bumphunt.plot.text import number, typeset
from bumphunt.results.result import Result

#: The counts are logarithmic if the background falls by more than this factor, from a bin that
#: has at least `_MANY` events.
_STEEP, _MANY = 50, 100


def draw_spectrum(
    axes: Sequence[Axes], result: Result, bins: Bins, style: Style, notes: Sequence[str]
) -> list[Caption]:
    """The counts on the first axes, and their comparison on the second if there is one."""
    ax, quantity = axes[0], wording.quantities(result, style)[0]
    for each in axes:
        log_x = styled_mass_axis(each, bins.edges[0], quantity, style)
    bins = displayed(result, bins, style)
    pen, divisors = Pen(bins.edges[0], log_x, "curves" in style.show), _divisors(bins, style)
    points, log_y = with_errors(bins.counts) / divisors, _is_logarithmic(bins, divisors, style)
    heights = _heights(bins, divisors, points, style)
    _count_axis(ax, bins, divisors, points, heights, log_y, style)
    title = style.y_label
    ax.set_ylabel(_count_label(bins, quantity, style) if title is None else typeset(title))

    # Of the collaborations, CMS alone gives an empty bin its bar on a logarithmic axis.
    shown = bins.counts > 0 if log_y and style.experiment != "CMS" else bins.counts >= 0
    entries = [(draw_points(ax, pen, style, points, shown, "data"), "Data")]
    entries += draw_expectations(ax, result, bins, style, pen, divisors)
    entries += draw_marks(axes, result, bins, style, heights)
    for lower in axes[1:]:
        draw_comparison(lower, bins, style, pen, colours_of(result, bins, style), divisors)
        ax.set_xlabel("")
        ax.tick_params(axis="x", which="both", labelbottom=False)
    below = [Caption(lower, entries=(), heading=False) for lower in axes[1:]]
    return [Caption(ax, notes, entries, hollow=True, fixed=style.y_limits[1] is not None), *below]


def _divisors(bins: Bins, style: Style) -> Floats:
    """What each bin's events are divided by."""
    widths = np.diff(bins.edges[0])
    if "cross-section" in style.show:
        return widths * 1000 * sum(listed(style.lumi))
    return widths if style.per_unit else np.ones(len(widths)) * bins.sizes


def _is_logarithmic(bins: Bins, divisors: Floats, style: Style) -> bool:
    if style.log_y is not None:
        return style.log_y
    positive = (bins.background / divisors)[bins.background > 0]
    steep = len(positive) > 0 and positive.max() > _STEEP * positive.min()
    return bool(steep and np.nanmax(bins.background) >= _MANY and are_positive(style.y_limits))


def _count_label(bins: Bins, quantity: Quantity, style: Style) -> str:
    if "cross-section" in style.show:
        symbol = quantity.name if quantity.name.startswith("$") else "$m$"
        return rf"d$\sigma$/d{symbol} [pb/{quantity.unit or 'unit'}]"
    if style.per_unit:
        return f"Events / {quantity.unit or 'unit'}"
    widths = np.diff(bins.edges[0]) / bins.sizes
    width = float(f"{widths[0]:.4g}")
    if np.allclose(widths, width, rtol=1e-5, atol=0) and (quantity.unit or width != 1):
        return f"Events / {number(width)} {quantity.unit}".rstrip()
    return "Events / bin" if bins.merged == 1 else f"Events / {bins.merged} bins"


def _heights(bins: Bins, divisors: Floats, points: Floats, style: Style) -> Floats:
    """How high the data and the background reach in each bin, with any signal on top of that."""
    curves = [bins.background]
    if "signal-on-top" in style.show:
        curves += [bins.background + values for values in bins.overlays.values()]
    return np.asarray(np.fmax(points[2], np.fmax.reduce(curves) / divisors))


def _count_axis(
    ax: Axes, bins: Bins, divisors: Floats, points: Floats, heights: Floats, log: bool, style: Style
) -> None:
    alone = [] if "signal-on-top" in style.show else list(bins.overlays.values())
    if bins.signal is not None and "signal-on-top" not in style.show and (bins.signal >= 1).any():
        alone.append(bins.signal)
    peaks = [np.nanmax(values / divisors) for values in alone]
    top = float(np.nanmax([*heights, *peaks]))
    if not log:
        ax.set_yscale("linear")
        ax.set_ylim(limited((0, 1.08 * top), style.y_limits))
        number_ticks(ax.yaxis)
        return
    # Far below one event a bin, a curve may leave the frame: nothing there can be observed.
    floors = [*points[0, points[0] > 0], *np.fmax(bins.background, 0.1) / divisors]
    bottom = float(np.nanmin([*floors, *(peak / 5 for peak in peaks if peak > 0)]))
    margin = max(top / bottom, 10) ** 0.05
    ax.set_yscale("log")
    # matplotlib would skip decades, and drop the ticks between them, from nine decades on.
    room = ax.bbox.height * 72 / ax.figure.dpi / float(ax.yaxis.label.get_fontsize())
    most = max(int(0.9 * room), 3)
    ax.yaxis.set_major_locator(LogLocator(numticks=most))
    ax.yaxis.set_minor_locator(LogLocator(subs=range(2, 10), numticks=most))
    ax.set_ylim(limited((bottom / margin, top * margin), style.y_limits, log=True))
