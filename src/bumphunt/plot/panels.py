"""The spectrum figure as a whole: a pair of panels for each channel."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from bumphunt.plot import wording
from bumphunt.plot.bins import Bins, bins_of
from bumphunt.plot.canvas import as_axes, borrowed, figure_of, new_figure
from bumphunt.plot.captions import Caption, add_captions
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
    numbers = bins_of(parts, signals)
    if ax is not None:
        axes = as_axes(ax, [1, 2], "one matplotlib Axes, or a pair for both panels")
        with borrowed(style, axes):
            chosen = (result.decided_by or 0) if result.channels else 0
            notes = wording.verdict(result, style)
            add_captions(style, *_draw(axes, parts[chosen], numbers[chosen], style, notes))
        return figure_of(axes[0])

    maps = any(len(bins.edges) > 1 for bins in numbers)
    columns = 1 if maps else len(parts) if len(parts) < 4 else math.ceil(math.sqrt(len(parts)))
    rows = math.ceil(len(parts) / columns)
    size = (1.8 * WIDTH, 6.4 * rows) if maps else (WIDTH * columns, 7.6 * rows)
    figure = new_figure(size, shown=shown)
    with styled(style):
        grid, captions = figure.add_gridspec(rows, columns, hspace=0.03), []
        for i, (part, bins) in enumerate(zip(parts, numbers, strict=True)):
            notes = wording.verdict(part, style)
            captions += _draw(_pair(figure, grid[i], bins), part, bins, style, notes)
        if result.channels:
            figure.suptitle(" ".join(wording.global_lines(result)[:2]), fontsize="large")
        add_captions(style, *captions)
        if len(numbers) == 1 and not maps:
            figure.align_ylabels()
    return figure


def _pair(figure: Figure, cell: SubplotSpec, bins: Bins) -> list[Axes]:
    if len(bins.edges) > 1:
        grid = cell.subgridspec(1, 2)
        return [first := figure.add_subplot(grid[0]), figure.add_subplot(grid[1], sharey=first)]
    grid = cell.subgridspec(2, 1, height_ratios=(3.6, 1), hspace=0)
    return [first := figure.add_subplot(grid[0]), figure.add_subplot(grid[1], sharex=first)]


def _draw(
    axes: Sequence[Axes], result: Result, bins: Bins, style: Style, notes: Sequence[str]
) -> list[Caption]:
    if len(bins.edges) > 1:
        return draw_maps(axes, result, bins, style, notes)
    return draw_spectrum(axes, result, bins, style, notes)
