"""The statistic under H0, and where the data's lies."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.plot import rcparams, wording
from bumphunt.plot.canvas import drawing, figure_of
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.scales import number_ticks
from bumphunt.plot.style import Style
from bumphunt.plot.text import number
from bumphunt.results.result import Result

#: The axis reaches out to the data's statistic by at most this many times the toys' spread.
_REACH = 3


@dataclass(frozen=True, eq=False)
class Distribution:
    counts: Floats
    edges: Floats
    observed: float
    limits: tuple[float, float]


def has_statistic(result: Result) -> bool:
    return result.toys is not None


def distribution(result: Result) -> Distribution:
    if result.toys is None:
        raise InputError("This result has no toys to draw. Search again with `toys` above 0.")
    counts, edges, t = result.toys.counts, result.toys.edges, result.statistic
    if np.count_nonzero(counts) == 1:
        # Toys that all agree were given a bin too narrow to see.
        half = 0.02 * max(1, abs(edges[0]))
        counts, edges = counts.sum(keepdims=True), edges[0] + np.array([-half, half])
        spread = 20 * half
    else:
        wanted = 2 * np.sqrt(counts.sum())
        merged = next((n for n in (1, 2, 4, 5) if len(counts) / n <= wanted), 10)
        starts = np.arange(0, len(counts), merged)
        counts, edges = np.add.reduceat(counts, starts), np.append(edges[starts], edges[-1])
        spread = edges[-1] - edges[0]
    low, high = edges[0] - 0.06 * spread, edges[-1] + 0.06 * spread
    if low - _REACH * spread < t < high + _REACH * spread:
        low, high = min(low, t - 0.06 * (high - t)), max(high, t + 0.06 * (t - low))
    elif t > high:
        high += 0.4 * spread
    else:
        low -= 0.4 * spread
    return Distribution(counts, edges, t, (float(low), float(high)))


def statistic_figure(
    result: Result, style: Style, ax: Axes | None = None, *, shown: bool = True
) -> Figure:
    toys = distribution(result)
    with drawing(style, ax, shown=shown) as axes:
        most = max(float(toys.counts.max()), 1)
        log = most > 100
        axes.set_yscale("log" if log else "linear")
        axes.set(xlim=toys.limits, ylim=(0.5, 2 * most) if log else (0, 1.1 * most))
        axes.set(xlabel=f"{wording.name_of_test(result)} statistic $t$", ylabel="Toys / bin")
        number_ticks(axes.xaxis)
        if not log:
            number_ticks(axes.yaxis)
        bars = axes.stairs(
            toys.counts,
            toys.edges,
            fill=True,
            facecolor=rcparams.BAND,
            edgecolor=rcparams.BACKGROUND,
            linewidth=1.3,
            gid="toys",
        )
        entries = [(bars, f"{toys.counts.sum():,.0f} background-only toys"), _observed(axes, toys)]
        notes = [] if result.channels else wording.channel_name(result)
        if "p-values" not in style.hide:
            notes += [*wording.global_lines(result), *_method(result)]
        notes += wording.poor_fits(result)
        add_captions(style, Caption(axes, notes, entries))
    return figure_of(axes)


def _observed(ax: Axes, toys: Distribution) -> tuple[Line2D, str]:
    """An arrow down onto the data's statistic, or out of the frame toward it."""
    (low, high), t = toys.limits, toys.observed
    label = f"Data: $t$ = {number(t, 4)}"
    if low <= t <= high:
        across, up, head = [(t - low) / (high - low)] * 2, [0.5, 0.018], "v"
    else:
        across, head = ([0.82, 0.975], ">") if t > high else ([0.18, 0.025], "<")
        up, label = [0.15, 0.15], f"{label} (off scale)"
    x, y = (ax.transAxes - ax.transData).transform(np.column_stack([across, up])).T
    pen = {"color": rcparams.WINDOW, "linewidth": 2.2}
    ax.plot(x, y, marker=head, markevery=[1], markersize=10, gid="observed", **pen)  # type: ignore[arg-type]
    return Line2D([], [], **pen), label  # type: ignore[arg-type]


def _method(result: Result) -> list[str]:
    found = result.global_
    if found is None:
        return []
    if found.method == "importance":
        return [f"from {found.toys:,} importance-sampled toys, not shown"]
    failed = [f"{found.failed:,} of these are failed fits, not shown"] * (found.failed > 0)
    return [f"{found.exceeding:,} of {found.toys:,} toys reach the data", *failed]
