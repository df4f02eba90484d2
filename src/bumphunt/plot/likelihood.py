"""The contours of the signal fit's likelihood."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.plot import rcparams, wording
from bumphunt.plot.canvas import SIZE, as_axes, borrowed, figure_of, new_figure
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.scales import Quantity, number_ticks
from bumphunt.plot.style import Style
from bumphunt.plot.text import typeset
from bumphunt.results.result import Result

#: For each pair of parameters, the curve at each number of standard deviations.
Contours: TypeAlias = dict[tuple[str, ...], dict[float, Floats]]

#: The paper's colours, and dashes for print in grey.
_PENS = {0.5: (rcparams.BACKGROUND, ":"), 1.0: (rcparams.DATA, "-"), 2.0: (rcparams.WINDOW, "--")}


def contours_of(result: Result) -> Contours:
    found: Contours = {}
    for contour in result.contours:
        found.setdefault(contour.parameters, {})[contour.sigmas] = contour.points
    return found


def _chosen(found: Contours, parameters: Any) -> Contours:
    if not found:
        raise InputError(
            "This result has no contours. They need a signal fit that succeeds, and a pair of its "
            'parameters, as in search(..., signal="gaussian", contours=[("mean", "events")]).'
        )
    if parameters is None:
        return found
    pair = tuple(map(str, parameters)) if isinstance(parameters, tuple | list) else ()
    if pair in found:
        return {pair: found[pair]}
    if pair[::-1] in found:
        return {pair: {sigmas: curve[:, ::-1] for sigmas, curve in found[pair[::-1]].items()}}
    raise InputError(
        f"This result has no contours of {parameters!r}. Choose from "
        f"{', '.join(map(repr, found))}, or ask `search` for that pair in `contours`."
    )


def contours_figure(
    result: Result, style: Style, parameters: Any = None, ax: object = None, *, shown: bool = True
) -> Figure:
    pairs = _chosen(contours_of(result), parameters)

    def draw(axes: Sequence[Axes]) -> Figure:
        panels = zip(axes, pairs.items(), strict=True)
        add_captions(style, *(_panel(each, result, style, *pair) for each, pair in panels))
        return figure_of(axes[0])

    if ax is not None:
        wanted = f"one matplotlib Axes for each pair in `parameters`, here {len(pairs)}"
        axes = as_axes(ax, [len(pairs)], wanted)
        with borrowed(style, axes):
            return draw(axes)
    columns = math.ceil(math.sqrt(len(pairs)))
    rows = math.ceil(len(pairs) / columns)
    figure = new_figure((SIZE[0] * columns, SIZE[1] * rows), shown=shown)
    with rcparams.styled(style):
        grid = figure.add_gridspec(rows, columns)
        return draw([figure.add_subplot(grid[i]) for i in range(len(pairs))])


def _panel(
    ax: Axes, result: Result, style: Style, pair: tuple[str, ...], curves: dict[float, Floats]
) -> Caption:
    signal = result.signal
    assert signal is not None
    fitted = [(signal.background | signal.parameters)[name] for name in pair]
    x, y = (np.array([each.low, each.value, each.high], dtype=float) for each in fitted)
    # An end that MINOS did not find has no bar.
    x_bar, y_bar = (np.nan_to_num(abs(np.diff(each)))[:, None] for each in (x, y))
    point = ax.errorbar(x[1], y[1], y_bar, x_bar, fmt="o", color=rcparams.DATA, elinewidth=1.2)
    entries: list[tuple[Any, str]] = [(point, "Best fit, MINOS errors")]
    for sigmas, curve in sorted(curves.items()):
        colour, dashes = _PENS.get(sigmas, (rcparams.MUTED, "-"))
        closed = np.vstack([curve, curve[:1]])
        (line,) = ax.plot(*closed.T, color=colour, linestyle=dashes, gid=f"contour {sigmas:g}")
        entries.append((line, rf"{sigmas:g}σ ($\Delta\chi^2$ = {sigmas**2:g})"))
    points = np.vstack([*curves.values(), np.column_stack([x, y])])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    low, high = low - 0.12 * (high - low), high + 0.12 * (high - low)
    quantity = wording.quantities(result, style)[0]
    x_label, y_label = (_label(name, name in signal.parameters, quantity) for name in pair)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=x_label, ylabel=y_label)
    number_ticks(ax.xaxis)
    number_ticks(ax.yaxis)
    lost = [f"The {sigmas:g}σ contour does not close" for sigmas in _PENS if sigmas not in curves]
    return Caption(ax, [*lost, *wording.poor_signal_fit(result)], entries)


def _label(name: str, of_signal: bool, quantity: Quantity) -> str:
    if not of_signal:
        return f"Background {typeset(name.removeprefix('background_'))}"
    label = "Signal " + {"sigma": r"$\sigma$", "alpha": r"$\alpha$", "n": "$n$"}.get(name, name)
    return quantity.label(label) if name in ("mean", "sigma", "width") else label
