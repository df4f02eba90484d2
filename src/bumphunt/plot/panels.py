"""The spectrum figure as a whole: a pair of panels for each channel."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from bumphunt.errors import InputError
from bumphunt.plot import wording
from bumphunt.plot.bins import Bins, bins_of
from bumphunt.plot.canvas import SIZE, as_axes, borrowed, figure_of, new_figure
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.display import around_signal_fit
from bumphunt.plot.maps import draw_maps
from bumphunt.plot.rcparams import WIDTH, styled
from bumphunt.plot.spectra import draw_spectrum
from bumphunt.plot.style import Style
from bumphunt.results.result import Result
from bumphunt.spectrum.signals import Signal


def spectrum_figure(
    result: Result,
    style: Style,
    signals: Mapping[str, Signal],
    ax: object = None,
    *,
    shown: bool = True,
) -> Figure:
    parts = result.channels or (result,)
    numbers = bins_of(parts, signals, whole=style.x_limits[1] is not None)
    if ax is not None:
        axes = as_axes(ax, [1, 2], "one matplotlib Axes, or a pair for both panels")
        if style.panel == "none" and len(axes) > 1:
            raise InputError('With panel="none", `ax` must be one matplotlib Axes.')
        with borrowed(style, axes):
            chosen = (result.decided_by or 0) if result.channels else 0
            notes = _notes(result, style)
            add_captions(style, *_draw(axes, parts[chosen], numbers[chosen], style, notes))
        return figure_of(axes[0])

    maps = any(len(bins.edges) > 1 for bins in numbers)
    columns = 1 if maps else len(parts) if len(parts) < 4 else math.ceil(math.sqrt(len(parts)))
    rows = math.ceil(len(parts) / columns)
    height = SIZE[1] if style.panel == "none" else 7.6
    size = (1.8 * WIDTH, 6.4 * rows) if maps else (WIDTH * columns, height * rows)
    figure = new_figure(size, shown=shown)
    with styled(style):
        grid, captions = figure.add_gridspec(rows, columns, hspace=0.03), []
        for i, (part, bins) in enumerate(zip(parts, numbers, strict=True)):
            notes = _notes(part, style)
            captions += _draw(_pair(figure, grid[i], bins, style), part, bins, style, notes)
        if result.channels and "p-values" not in style.hide:
            figure.suptitle(" ".join(wording.global_lines(result)[:2]), fontsize="large")
        add_captions(style, *captions)
        if len(numbers) == 1 and not maps:
            figure.align_ylabels()
    return figure


def _notes(result: Result, style: Style) -> list[str]:
    return wording.spectrum_lines(result, style, around_signal_fit(result, style))


def _pair(figure: Figure, cell: SubplotSpec, bins: Bins, style: Style) -> list[Axes]:
    if len(bins.edges) > 1:
        grid = cell.subgridspec(1, 2)
        return [first := figure.add_subplot(grid[0]), figure.add_subplot(grid[1], sharey=first)]
    if style.panel == "none":
        return [figure.add_subplot(cell)]
    ratio = 3.6 if style.panel in ("significance", "pull") else 2.9
    grid = cell.subgridspec(2, 1, height_ratios=(ratio, 1), hspace=0)
    return [first := figure.add_subplot(grid[0]), figure.add_subplot(grid[1], sharex=first)]


def _draw(
    axes: Sequence[Axes], result: Result, bins: Bins, style: Style, notes: Sequence[str]
) -> list[Caption]:
    if len(bins.edges) > 1:
        return draw_maps(axes, result, bins, style, notes)
    return draw_spectrum(axes, result, bins, style, notes)
