"""The panels of each study's figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from bumphunt.arrays import Floats
from bumphunt.plot import rcparams, wording
from bumphunt.plot.captions import Caption
from bumphunt.plot.scales import Quantity, is_logarithmic, mass_axis, number_ticks
from bumphunt.plot.style import Style
from bumphunt.plot.text import number, typeset
from bumphunt.studies.banff import Banff
from bumphunt.studies.challenge import BIN_WIDTH
from bumphunt.studies.injection import Injection
from bumphunt.studies.location import Location
from bumphunt.studies.power import Power
from bumphunt.studies.spurious import Spurious
from bumphunt.studies.study import Study, with_error

_COLOURS = (rcparams.WINDOW, rcparams.BACKGROUND, rcparams.FITTED, *rcparams.OVERLAYS)
_MARKERS = "os^vDPX"
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 5, "linestyle": "", "color": rcparams.DATA}
_GUIDE: dict[str, Any] = {"color": rcparams.MUTED, "linewidth": 1, "linestyle": "--", "zorder": 1}


def _columns(rows: Sequence[Any], *names: str) -> Floats:
    """An array for each name, with NaN where a row or its value is None."""
    values = [[row and getattr(row, name) for row in rows] for name in names]
    return np.array(values, dtype=float)


def _dress(ax: Axes, x_label: str | None, y_label: str) -> None:
    """With None for its label, the x axis is left as it is."""
    if x_label is not None:
        ax.set_xlabel(x_label)
        number_ticks(ax.xaxis)
    ax.set_ylabel(y_label)
    number_ticks(ax.yaxis)


def _test(study: Study) -> str:
    name = study.settings["test"]["name"]
    return wording.title_of_test(name)


def _signal(study: Study) -> str:
    shape, _, listed = study.settings["signal"].partition(":")
    if shape.startswith("Signal("):
        return "Signal from a histogram"
    known = [item.replace("=", " ") for item in listed.split(",") if not item.startswith("events")]
    return ", ".join([f"Signal: {shape}", *(item.removesuffix(".0") for item in known)])


def _background(study: Study) -> str:
    fit = study.settings["fit"]
    if fit is None:
        return (
            f"{'Normalised' if study.settings['background']['normalize'] else 'Known'} background"
        )
    models = fit["model"] if isinstance(fit["model"], list) else [fit["model"]]
    return "Fit: " + ", ".join(map(typeset, models))


def power(axes: Sequence[Axes], given: Power | Mapping[str, Power], _: Style) -> list[Caption]:
    ax, entries = axes[0], []
    studies = {_test(given): given} if isinstance(given, Power) else given
    for i, (label, study) in enumerate(studies.items()):
        events, value, low, high = _columns(study.points, "events", "power", "low", "high")
        pen: dict[str, Any] = {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % 7]}
        ax.vlines(events, low, high, color=pen["color"], linewidth=1.2)
        line = ax.plot(events, value, markersize=5, gid="power", **pen)[0]
        entries.append((line, label if study is given else typeset(str(label))))
        if study is given and study.needed:
            target, needed = study.settings["target"], study.needed
            guide = ax.plot([0, needed.events, needed.events], [target, target, 0], **_GUIDE)[0]
            size = with_error(needed.events, needed.error)
            entries.append((guide, f"{100 * target:g}% at {size} events"))
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    _dress(ax, "Signal events", "Probability of a discovery")
    # The captions may stretch the axis beyond 1.
    ax.set_yticks(np.linspace(0, 1, 6))
    said = [
        (
            _signal(each),
            _background(each),
            f"Discovery at $p$ ≤ {number(each.settings['alpha'], 3)}",
        )
        for each in studies.values()
    ]
    notes = [lines[0] for lines in zip(*said, strict=True) if len(set(lines)) == 1]
    return [Caption(ax, notes, entries)]


def location(axes: Sequence[Axes], study: Location, style: Style) -> list[Caption]:
    first, widths, inside = axes
    edges, quantity = np.array(study.edges), Quantity.of(study.label, style)
    log = is_logarithmic(edges, style.log_x)
    for i, window in enumerate(study.windows):
        if window:
            colour = rcparams.BACKGROUND if i % 2 else rcparams.DATA
            first.plot(window, [i + 1] * 2, color=colour, solid_capstyle="butt", gid="window")
    for ax in first, inside:
        mass_axis(ax, edges, quantity, log)
    first.set_ylim(0, len(study.windows) + 1)
    _dress(first, None, "Trial")

    steps = np.arange(len(study.widths) + 1) + 0.5
    widths.set_xlim(0, len(study.widths) + 1)
    _dress(widths, "Width of the window [bins]", "Probability")
    widths.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    widths.xaxis.set_minor_locator(NullLocator())
    _dress(inside, None, "Probability to be in the window")
    for ax, bins, chances in (widths, steps, study.widths), (inside, edges, study.inside):
        value, low, high = _columns(chances, "value", "low", "high")
        if len(value):
            ax.stairs(value, bins, fill=True, facecolor=rcparams.BAND, gid="chances")
            ax.vlines((bins[:-1] + bins[1:]) / 2, low, high, color=rcparams.DATA, linewidth=1.2)
            ax.stairs(value, bins, color=rcparams.BACKGROUND, linewidth=1.3)
        ax.set_ylim(0, 1.05 * high.max(initial=0.01))
    signal = [_signal(study), f"{number(study.events)} events"] if study.events else ["No signal"]
    notes = [f"{_test(study)}, {study.settings['trials']:,} trials", _background(study)]
    return [
        Caption(first, heading=False),
        Caption(widths, notes),
        Caption(inside, signal, heading=False),
    ]


def _strip(upper: Axes, lower: Axes, label: str, extent: float) -> None:
    upper.set_xlabel("")
    upper.tick_params(labelbottom=False)
    lower.axhline(0, color=rcparams.DATA, linewidth=0.8)
    lower.set_ylim(-extent, extent)
    _dress(lower, None, label)
    lower.set_ylabel(label, loc="center")


def injection(axes: Sequence[Axes], study: Injection, _: Style) -> list[Caption]:
    upper, lower = axes
    events = _columns(study.points, "events")[0]
    span = np.array([-0.05, 1.05]) * (events[-1] or 1)
    drawn = []
    for ax, name in (upper, "fitted"), (lower, "pull"):
        moments = [getattr(point, name) for point in study.points]
        mean, error, width = _columns(moments, "mean", "mean_error", "width")
        bars = ax.vlines(
            events, mean - width, mean + width, color=rcparams.BAND, linewidth=9, zorder=0
        )
        ax.vlines(events, mean - error, mean + error, color=rcparams.DATA, linewidth=1.3)
        drawn.append((ax.plot(events, mean, gid=name, **_DOTS)[0], bars))
        ax.set_xlim(*span)
        _dress(ax, "Injected events", "Fitted events")
    diagonal = upper.plot(span, span, **_GUIDE)[0]
    for level in -1, 1:
        lower.axhline(level, **_GUIDE)
    _strip(upper, lower, "Pull", 1.2 * np.nanmax([1.4, *(abs(mean) + width)]))
    labels = f"Mean of {study.settings['trials']:,} trials", "Standard deviation", "No bias"
    notes = [_signal(study), _background(study)]
    notes += [
        f"Median global {each.significance:g}σ at {with_error(each.events, each.error)} events"
        for each in study.expected
        if each.kind == "global"
    ]
    if failed := sum(point.failed for point in study.points):
        notes.append(f"Failed fits left out: {failed:,}")
    return [Caption(upper, notes, list(zip((*drawn[0], diagonal), labels, strict=True)))]


def spurious(axes: Sequence[Axes], study: Spurious, style: Style) -> list[Caption]:
    upper, lower = axes
    mean, events, error, ratio, own = _columns(
        study.points, "mean", "events", "error", "ratio", "simulation_error"
    )
    quantity = Quantity.of(study.label, style)
    log = is_logarithmic(mean, style.log_x) if len(mean) > 2 else False
    ends = np.log(mean[[0, -1]]) if log else mean[[0, -1]]
    ends = ends + np.array([-0.04, 0.04]) * (np.ptp(ends) or abs(ends[0]) or 1)
    for ax, value, bar, name in (
        (upper, events, own, "events"),
        (lower, ratio, own / error, "ratio"),
    ):
        mass_axis(ax, np.exp(ends) if log else ends, quantity, log)
        ax.vlines(mean, value - bar, value + bar, color=rcparams.DATA, linewidth=1.2)
        dots = ax.plot(mean, value, gid=name, **_DOTS)[0]
    stroke = 9 if len(mean) < 2 else 0  # a band around one point has no area
    band = upper.fill_between(mean, -error, error, color=rcparams.BAND, linewidth=stroke, zorder=0)
    upper.plot(upper.get_xlim(), [0, 0], color=rcparams.DATA, linewidth=0.8)
    _dress(upper, None, "Spurious signal events")
    lower.set_xlabel(quantity.label(f"Signal position in {quantity.name}"))
    extent = 1.2 * np.nanmax([0.1, *(abs(ratio) + np.nan_to_num(own / error))])
    _strip(upper, lower, "Yield / error", extent)
    label = "Yield" + " ± the histogram's error" * bool(np.isfinite(own).any())
    entries = [(dots, label), (band, "Statistical error of the data")]
    return [Caption(upper, [_signal(study), _background(study)], entries)]


def banff(axes: Sequence[Axes], study: Banff, _: Style) -> list[Caption]:
    fits = [each.parameters for each in study.datasets if each.valid and each.parameters]
    # As in the paper's figure, A and D are divided by the bins' width.
    a, e, d = (_columns([fit[name] for fit in fits], "value")[0] for name in "AED")
    a, d = a / BIN_WIDTH, d / BIN_WIDTH
    labels = "$A$ / 0.025", "$E$", "$D$ / 0.025 (signal events)"
    bins = int(np.clip(2 * np.sqrt(len(fits)), 10, 40))
    for ax, values, label in zip(axes[:3], (a, e, d), labels, strict=True):
        counts, edges = np.histogram(values, *((40, (0, 1)) if values is e else (bins,)))
        ax.stairs(counts, edges, fill=True, facecolor=rcparams.BAND, gid="discoveries")
        ax.stairs(counts, edges, color=rcparams.BACKGROUND, linewidth=1.3)
        ax.set_ylim(0, 1.08 * max(1, counts.max()))
        _dress(ax, label, "Discoveries / bin")
    axes[3].plot(e, d, ".", color=rcparams.DATA, gid="fits")
    _dress(axes[3], labels[1], labels[2])
    for ax in axes[1], axes[3]:
        ax.set_xlim(0, 1)
    notes = [
        f"{len(study.datasets):,} {'simulated ' * study.settings['simulated']}datasets",
        f"{len(fits):,} discoveries with a valid fit",
    ]
    return [Caption(axes[0], notes), *(Caption(ax, heading=False) for ax in axes[1:])]
