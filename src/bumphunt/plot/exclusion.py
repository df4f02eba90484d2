"""Upper limits against mass, and the local p at the same masses."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from bumphunt.errors import BumpHuntWarning, InputError, nearest
from bumphunt.inference.fit_report import POOR
from bumphunt.plot import rcparams
from bumphunt.plot.canvas import drawing, figure_of
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.limit_lines import (
    Entries,
    draw_banded,
    draw_compared,
    draw_failures,
    draw_line,
    draw_theories,
    look_of,
    title_of,
)
from bumphunt.plot.scales import (
    LN10,
    Quantity,
    limited,
    number_ticks,
    p_axis,
    sigma_levels,
    styled_mass_axis,
)
from bumphunt.plot.style import Style, are_positive, listed
from bumphunt.plot.text import Alert, typeset
from bumphunt.results.limit_curves import LimitCurve, curves_of
from bumphunt.results.limits import Limits

#: A label may round the luminosity, as 35.9 to 36.
_ROUNDING = 0.05
#: The handle of a legend's entry that heads the next ones.
_HEADING = Line2D([], [], linestyle="none")


def limits_figure(
    limits: Limits,
    style: Style,
    signal: str | None = None,
    ax: Axes | None = None,
    *,
    shown: bool = True,
) -> Figure:
    curves, style = _chosen(limits, signal), _with_lumi(limits, style)
    with drawing(style, ax, shown=shown) as axes:
        _mass_axis(axes, limits, curves, style)
        drawn = draw_compared(axes, curves) if curves[1:] else draw_banded(axes, curves[0], style)
        drawn += draw_failures(axes, curves)
        entries = _headed(f"{100 * limits.cl:.10g}% CL upper limits", drawn)
        entries += _headed("Theory", draw_theories(axes, curves))
        _limit_axis(axes, curves, style)
        notes, fixed = _notes(limits, curves, style), style.y_limits[1] is not None
        add_captions(style, Caption(axes, notes, entries, hollow=True, fixed=fixed))
        _outdent(axes, [label for handle, label in entries if handle is _HEADING])
    return figure_of(axes)


def local_p_of_limits(
    limits: Limits, style: Style, ax: Axes | None = None, *, shown: bool = True
) -> Figure:
    curves, style = curves_of(limits), _with_lumi(limits, style)
    if curves[0].expected_only:
        raise InputError("These limits are `expected_only`, so they have no local p.")
    deepest = float(np.nanmin(np.concatenate([curve.log_p for curve in curves]))) / LN10
    with drawing(style, ax, shown=shown) as axes:
        _mass_axis(axes, limits, curves, style)
        # Far enough for the line of 3σ, without which every wiggle looks large.
        p_axis(axes, deepest := min(deepest, -3))
        for level in sigma_levels(deepest):
            axes.axhline(level, color=rcparams.MUTED, linestyle=":", linewidth=0.8, zorder=1)
        entries: Entries = []
        for i, curve in enumerate(curves):
            look = look_of(i) if curves[1:] else {"color": rcparams.DATA, "marker": "o"}
            line = draw_line(axes, curve.masses, curve.log_p / LN10, "local_p", **look)
            entries.append((line, title_of(curve) if curves[1:] else "Observed"))
        entries += draw_failures(axes, curves, at=0.97)
        add_captions(style, Caption(axes, _notes(limits, curves, style), entries, hanging=True))
    return figure_of(axes)


def _headed(title: str, entries: Entries) -> Entries:
    return [(_HEADING, title), *entries] if entries else []


def _outdent(ax: Axes, headings: Sequence[str]) -> None:
    """Move the legend's headings to its left edge."""
    legend = ax.get_legend()
    assert legend is not None
    for text in legend.get_texts():
        if text.get_text() in headings:
            points = (legend.handlelength + legend.handletextpad) * float(text.get_fontsize())
            text.set_transform(offset_copy(text.get_transform(), figure_of(ax), -points / 72))


def _chosen(limits: Limits, signal: str | None) -> list[LimitCurve]:
    curves = curves_of(limits)
    if signal is None:
        return curves
    found = [c for c in curves if signal == c.signal] or [c for c in curves if signal == c.title]
    if not found:
        titles = [curve.title for curve in curves]
        raise InputError(
            f"There is no signal `{signal}`.{nearest(str(signal), titles)} These limits are on "
            f"{', '.join(f'`{title}`' for title in titles)}."
        )
    return found


def _with_lumi(limits: Limits, style: Style) -> Style:
    used = limits._record["settings"]["lumi"]
    if used is None:
        return style
    if style.lumi is None:
        return replace(style, lumi=used)
    if abs((labelled := sum(listed(style.lumi))) / used - 1) > _ROUNDING:
        warnings.warn(
            f"The label says {labelled:.10g}/fb, but these cross-sections are for {used:.10g}/fb. "
            "To change them, set the limits again with that `lumi`.",
            BumpHuntWarning,
            stacklevel=2,
        )
    return style


def _mass_axis(ax: Axes, limits: Limits, curves: Sequence[LimitCurve], style: Style) -> None:
    masses = np.unique(np.concatenate([curve.masses for curve in curves]))
    if len(masses) == 1:
        masses = masses + 0.1 * (abs(masses[0]) or 1) * np.array([-1, 1])
    quantity = Quantity.of(limits._record["channels"][0]["data"]["label"], style)
    if style.x_label is None:
        quantity = replace(quantity, name="Resonance mass")
    styled_mass_axis(ax, masses, quantity, style)
    # A band at an end, and a marker, need a little room.
    ends = (ax.transAxes - ax.transData).transform([(-0.015, 0.5), (1.015, 0.5)])[:, 0]
    if style.x_limits == (None, None):
        ax.set_xlim(*ends)


def _limit_axis(ax: Axes, curves: Sequence[LimitCurve], style: Style) -> None:
    """It covers the limits, and the theories above them. A theory may leave it at the bottom."""
    bands = slice(2, 3) if curves[1:] else slice(None)
    values = np.concatenate([np.append(curve.expected[bands], curve.observed) for curve in curves])
    values = values[values > 0] if (values > 0).any() else np.ones(1)
    theories = [np.max(line.get_ydata()) for line in ax.lines if line.get_gid() == "theory"]
    low, high = values.min(), max(values.max(), *theories, 0)
    log = style.log_y
    if log is None:
        log = high > 10 * low and are_positive(style.y_limits)
    if log:
        margin = max((high / low) ** 0.06, 1.3)
        ax.set_yscale("log")
        ax.set_ylim(limited((low / margin, high * margin), style.y_limits, log=True))
    else:
        ax.set_ylim(limited((0, 1.1 * high), style.y_limits))
    if not log or high < 30 * low:
        number_ticks(ax.yaxis)
    ax.set_ylabel(_limited_quantity(curves) if style.y_label is None else typeset(style.y_label))


def _limited_quantity(curves: Sequence[LimitCurve]) -> str:
    if curves[0].lumi is None:
        return "Signal events"
    kinds = (r"$\sigma$" if curve.has_acceptance else r"$\sigma \times A$" for curve in curves)
    return " or ".join(dict.fromkeys(kinds)) + " [pb]"


def _notes(limits: Limits, curves: Sequence[LimitCurve], style: Style) -> list[str]:
    record, notes = limits._record, []
    # The user's own text describes a lone signal better than its source does.
    if len(curves) == 1 and not (style.text and len(record["settings"]["signals"]) == 1):
        notes.append(f"Signal: {title_of(curves[0])}")
    if record["settings"]["asimov"]:
        notes.append("Asimov data")
    for channel in record["channels"]:
        p = channel["fit"] and channel["fit"]["p"]
        if p is not None and p < POOR:
            where = f" in {typeset(channel['name'])}" if record["channels"][1:] else ""
            notes.append(Alert(f"Warning: poor fit without signal{where}"))
    return notes
