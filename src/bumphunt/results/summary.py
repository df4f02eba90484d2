"""A result in words, for a terminal or a notebook."""

import html
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import visible
from bumphunt.likelihood.parameters import Parameter
from bumphunt.results.reports import (
    Absorption,
    Bump,
    FitReport,
    LocalP,
    Nuisance,
    SearchNotes,
    SignalReport,
    Window,
)
from bumphunt.results.tables import BinTable, WindowTable
from bumphunt.toys.plain import Decision
from bumphunt.toys.pvalue import GlobalP

#: Each line's label and text.
Rows: TypeAlias = Iterator[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Summary:
    """What is shown of a `Result`. Each positional field is its attribute of that name."""

    name: str
    statistic: float
    bins: BinTable
    range: tuple[float, float]
    y_range: tuple[float, float] | None
    window: Window | None
    windows: WindowTable | None
    template: Mapping[str, float] | None
    local: LocalP | None
    global_: GlobalP | None
    sequential: Decision | None
    fit: FitReport | None
    signal: SignalReport | None
    nuisances: Sequence[Nuisance]
    bumps: Sequence[Bump]
    decided_by: int | None
    seed: int
    warnings: Sequence[str]
    _: KW_ONLY
    notes: SearchNotes
    members: Sequence["Summary"]
    channels: Sequence["Summary"]


def as_text(result: Summary, *, warnings: bool = True) -> str:
    lines = [row for row in _rows(result) if warnings or row[0] != "warning"]
    return visible("\n".join(f"{label:<11}{text}" for label, text in lines))


def as_html(result: Summary) -> str:
    cells = (
        f'<tr><th style="text-align:right">{label}</th>'
        f'<td style="text-align:left">{html.escape(text)}</td></tr>'
        for label, text in _rows(result)
    )
    return f"<table>{''.join(cells)}</table>"


def table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    for row in (titles, *rows):
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def format_p(log_p: float, digits: int = 3) -> str:
    """A probability from its logarithm, however small."""
    if log_p > -700:
        return f"{math.exp(log_p):.{digits}g}"
    exponent, rest = divmod(log_p / math.log(10), 1)
    return f"{10**rest:.{digits}g}e{int(exponent)}"


def _sigma(significance: float | None, relation: str = "") -> str:
    return "" if significance is None else f" ({relation}{significance:.2f}σ)"


def format_edge(edge: float, edges: Floats) -> str:
    """In full if it is short, and else to a hundredth of the narrower bin beside it."""
    if f"{edge:.5g}" != f"{edge:.10g}":
        at = int(abs(edges - edge).argmin())
        width = np.diff(edges[max(at - 1, 0) : at + 2]).min()
        edge = round(float(edge), max(0, math.ceil(2 - math.log10(width) - 1e-6))) + 0.0
    return f"{edge:.12g}"


def _unit(label: str) -> str:
    unit = re.search(r"\[([^\[\]]+)\]\s*$", label)
    return f" {unit[1].strip()}" if unit else ""


def _span(ends: Sequence[float], bins: BinTable, axis: int = 0) -> str:
    low, high = (format_edge(end, bins.edges[axis]) for end in ends)
    return f"{low}–{high}{_unit(bins.labels[axis])}"


def _area(x: Sequence[float], y: Sequence[float] | None, result: Summary) -> str:
    return _span(x, result.bins) + (f" by {_span(y, result.bins, 1)}" if y else "")


def _window(window: Window, result: Summary) -> str:
    where = _area((window.low, window.high), window.y, result)
    expected = f"{window.expected:.2f}" if window.expected >= 1 else f"{window.expected:.3g}"
    return f"{where}: {round(window.observed, 2)} seen, {expected} expected"


def format_global(found: GlobalP) -> str:
    if found.bound:
        # Each is rounded to its safe side.
        unit = 10.0 ** (math.floor(math.log10(found.p)) - 1)
        least = math.floor(100 * (found.significance or 0)) / 100 if found.p < 0.5 else None
        return f"p < {math.ceil(found.p / unit) * unit:.2g}{_sigma(least, '> ')} at 95%"
    error = format_p(found.log_p + math.log(max(found.relative_error, 1e-300)), 2)
    return f"p = {format_p(found.log_p)} ± {error}{_sigma(found.significance)}"


def _parameter(name: str, found: Parameter) -> str:
    value, low, high = found.value, found.low, found.high
    if value is None:
        return f"{name} overflows"
    if low is None or high is None:
        return f"{name} = {value:.5g} (no interval: MINOS failed)"
    if low == high:
        return f"{name} = {value:.6g} (held)"
    return f"{name} = {value:.6g} +{high - value:.3g} -{value - low:.3g}"


def _fit(fit: FitReport, result: Summary) -> Rows:
    bins, half_width = result.bins, result.notes.sliding
    model = fit.model + f", sliding over ±{half_width} bins" * bool(half_width)
    omitted = f"without {_span(fit.omitted, bins)}" if fit.omitted else "nothing omitted"
    if fit.rule == "none" and result.notes.omit != "none":
        omitted += " (this test has no window to omit)"
    yield (
        "fit",
        f"{model}, {omitted}: deviance {fit.deviance:.2f} for {fit.ndf} ndf, p = {fit.p:.2g}",
    )
    for name, parameter in fit.parameters.items():
        yield "", _parameter(name, parameter)
    for i, row in enumerate(fit.selection):
        deviance = "failed" if row.deviance is None else f"deviance {row.deviance:.2f}"
        test = "" if row.p is None else f", statistic {row.statistic:.3g}, p = {row.p:.2g}"
        if row.p is None and row.statistic is not None:
            test = f", {row.statistic:.2f} with its price"
        yield (
            "selection" * (not i),
            f"{row.model}: {deviance} for {row.ndf} ndf{test}" + " (chosen)" * row.chosen,
        )
    for i, step in enumerate(fit.steps):
        part = f"without {_span(step.omitted, bins)}" if step.omitted else "whole range"
        p = f"p = {step.p:.2g}" if step.p else "no toy exceeds"
        yield "steps" * (not i), f"{part}: {p}; {step.outcome}"


def _sight(absorbed: Absorption, label: str) -> str:
    def sigma(width: float) -> str:
        rounded = float(f"{width:.2g}")
        return f"σ = {100 * rounded:g}%" if absorbed.relative else f"σ = {rounded:g}{_unit(label)}"

    if not absorbed.widest:
        return f"little: the fit absorbs over half of a signal even at {sigma(absorbed.widths[0])}"
    if absorbed.widest == absorbed.widths[-1]:
        return f"signals up to {sigma(absorbed.widest)} or wider: the fit absorbs less than half"
    return (
        f"signals up to {sigma(absorbed.widest)} wide; wider ones need more events, as the fit "
        "absorbs over half"
    )


def _beyond_windows(found: GlobalP, result: Summary) -> Rows:
    """Why a trials factor exceeds the number of windows, as true local p-values cannot make it."""
    count, factor = 0 if result.windows is None else len(result.windows.low), found.trials_factor
    if not (factor and 0 < count < factor) or result.members or result.channels:
        return
    rule = result.fit.rule if result.fit and found.refit else None
    if rule in ("bump", "paper"):
        why = "takes the fit without the window as exact. `--omit each` counts its uncertainty"
    elif rule == "none":
        why = "ignores how the fit moves from toy to toy. `--omit each` counts that"
    elif factor * (1 - 2 * found.relative_error) > count:
        why = "is that of one sign, under one function"
    else:
        return
    yield "", f"that exceeds the {count:,} windows, as the local p {why}. The global p holds."


def _toys(found: GlobalP, result: Summary) -> Rows:
    factor = found.trials_factor
    trials = f", trials factor {factor:.3g}" if factor else ""
    yield "global", format_global(found) + trials
    yield from _beyond_windows(found, result)
    kind = {"importance": "importance-sampled"}.get(found.method, found.method)
    fitted = any(part.fit for part in result.channels or [result])
    refit = ", background redone for each" if found.refit else ", not refitted" * fitted
    yield (
        "toys",
        f"{found.exceeding:,} of {found.toys:,} exceed ({kind}{refit}); seed {result.seed}",
    )
    if decision := result.sequential:
        side, verdict = ("<", "discovery") if decision.discovery else (">", "no discovery")
        verdict = verdict if decision.decided else "undecided"
        yield "decision", f"{verdict}: P(p {side} {decision.alpha:g}) = {decision.credibility:.5g}"


def _rough_channels(result: Summary) -> Rows:
    """Only the whole is importance-sampled, so a channel's own p may even come out above it."""
    if not result.global_ or result.global_.method != "importance":
        return
    for part in result.channels:
        if (own := part.global_) and 0 < own.exceeding < 10:
            count = f"{own.exceeding} of {own.toys:,} plain toys"
            yield "", f"the p of {part.name} is rough: it rests on {count}. The global p holds."


def _further_bumps(result: Summary) -> Rows:
    for number, bump in enumerate(result.bumps[1:], 2):
        where = _window(bump.window, result) if bump.window else "none: nothing is discrepant"
        yield f"bump {number}", where
        local = (
            bump.local
            and f"local p = {format_p(bump.local.log_p)}{_sigma(bump.local.significance)}, "
        )
        yield "", f"{local or ''}global {format_global(bump.global_)}"
        yield "", "without " + ", ".join(_span(ends, result.bins) for ends in bump.masked)


def _nuisances(listed: Sequence[Nuisance]) -> Rows:
    """Of the bins' own factors, only the one that is pulled most."""
    bins = [each for each in listed if re.fullmatch(r"bin \d+", each.name)]
    most = max(bins, key=lambda each: abs(each.pull), default=None)
    shown = [each for each in listed if not re.fullmatch(r"bin \d+", each.name)]
    for i, each in enumerate([*shown, most] if most else shown):
        text = each.name + (f" of {each.channel}" if each.channel else "")
        text += f": {each.pull:+.2f} ± {each.error:.2f}"
        yield "pulls" * (not i), text + (f" (the most of {len(bins)} bins)" if each is most else "")


def _why_zero(result: Summary) -> str:
    empty = [part.name for part in result.channels if not part.window]
    cause = f"{empty[0]} has none" if empty else "the channels' windows miss each other"
    return f"none: {cause}, so the sum is 0. `--combine joint` seeks one position in all."


def _signal(signal: SignalReport, result: Summary) -> Rows:
    quality = "" if signal.valid else " (THE FIT FAILED)"
    if signal.valid and signal.p is not None:
        quality = f": deviance {signal.deviance:.2f} for {signal.ndf} ndf, p = {signal.p:.2g}"
    chosen = f" on {signal.model}" if signal.model and result.fit and result.fit.selection else ""
    yield "signal", signal.shape + chosen + quality
    for name, parameter in signal.parameters.items():
        yield "", _parameter(name, parameter)
    for part in result.channels:
        if part.signal:
            own = [item for item in part.signal.parameters.items() if item[0] != "mean"]
            yield "", f"{part.name}: " + ", ".join(_parameter(*item) for item in own)


def _rows(result: Summary) -> Rows:
    parts, notes = result.members or result.channels, result.notes
    name, joint = notes.test, notes.combine == "joint"
    if result.channels:
        rule = "joint in" if joint else f"{notes.combine} of"
        name += f", {rule} {len(parts)} {'overlapping ' * notes.overlapping}channels"
    searched = _area(result.range, result.y_range, result)
    yield "test", f"{name} over {searched}: t = {result.statistic:.8g}"
    if notes.asimov:
        yield "data", "Asimov: an expectation or a simulation, so the result is an expected one"
    if shape := result.template:
        yield "template", ", ".join(f"{name} = {value:.6g}" for name, value in shape.items())
    if result.window:
        yield "window", _window(result.window, result)
    elif notes.combine == "sum" and any(part.window for part in parts):
        yield "window", _why_zero(result)
    elif result.local and not result.members:
        yield "window", "none: nothing is discrepant"
    if local := result.local:
        label = "best p" if result.members else "local"
        counted = result.fit and result.fit.rule == "each" and name.startswith("bump")
        how = ", with the fit's uncertainty" if counted and result.window else ""
        yield label, f"p = {format_p(local.log_p)}{_sigma(local.significance)}{how}"
    if result.global_:
        yield from _toys(result.global_, result)
    yield from _further_bumps(result)
    for i, part in enumerate(parts):
        text = f"{part.name}: t = {part.statistic:.6g}"
        text += f", {format_global(part.global_)}" if part.global_ else ""
        text += f", {_window(part.window, part)}" if part.window else ""
        label = "members" if result.members else "channels"
        yield label * (not i), text + " (decides)" * (i == result.decided_by and not joint)
    yield from _rough_channels(result)
    if result.fit and not result.channels:
        yield from _fit(result.fit, result)
    for part in result.channels or [result]:
        if part.fit and part.fit.absorbed:
            name = f"{part.name}: " if result.channels else ""
            yield "sees", name + _sight(part.fit.absorbed, part.bins.labels[0])
    yield from _nuisances(result.nuisances)
    if result.signal:
        yield from _signal(result.signal, result)
    if notes.events:
        whose = f"{parts[result.decided_by or 0].name}: " if result.channels else ""
        counts = (f"{count:,.10g} {kind}" for kind, count in notes.events.items())
        yield "events", whose + ", ".join(counts)
    for warning in result.warnings:
        yield "warning", warning
