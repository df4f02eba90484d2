"""A result's record in words, for a terminal or a notebook."""

import html
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from bumphunt.errors import visible

Record: TypeAlias = Mapping[str, Any]


def as_text(record: Record, *, warnings: bool = True) -> str:
    lines = [row for row in _rows(record) if warnings or row[0] != "warning"]
    return visible("\n".join(f"{label:<11}{text}" for label, text in lines))


def as_html(record: Record) -> str:
    cells = (
        f'<tr><th style="text-align:right">{label}</th>'
        f'<td style="text-align:left">{html.escape(text)}</td></tr>'
        for label, text in _rows(record)
    )
    return f"<table>{''.join(cells)}</table>"


def format_p(log_p: float, digits: int = 3) -> str:
    """A probability from its logarithm, however small."""
    if log_p > -700:
        return f"{math.exp(log_p):.{digits}g}"
    exponent, rest = divmod(log_p / math.log(10), 1)
    return f"{10**rest:.{digits}g}e{int(exponent)}"


def _sigma(significance: float | None, relation: str = "") -> str:
    return "" if significance is None else f" ({relation}{significance:.2f}σ)"


def _span(ends: Sequence[float], label: str) -> str:
    low, high = ends
    unit = re.search(r"\[([^\[\]]+)\]\s*$", label)
    return f"{low:.10g}–{high:.10g}" + (f" {unit[1].strip()}" if unit else "")


def _window(record: Record) -> str:
    window, data = record["window"], record["data"]
    where = _span((window["low"], window["high"]), data["label"])
    if "y" in window:
        where += " by " + _span((window["y"]["low"], window["y"]["high"]), data["y_label"])
    expected = (
        f"{window['expected']:.2f}" if window["expected"] >= 1 else f"{window['expected']:.3g}"
    )
    return f"{where}: {round(window['observed'], 2)} seen, {expected} expected"


def _global(found: Record) -> str:
    if found["bound"]:
        # Each is rounded to its safe side.
        unit = 10.0 ** (math.floor(math.log10(found["p"])) - 1)
        least = math.floor(100 * found["significance"]) / 100
        return f"p < {math.ceil(found['p'] / unit) * unit:.2g}{_sigma(least, '> ')} at 95%"
    error = format_p(found["log_p"] + math.log(max(found["relative_error"], 1e-300)), 2)
    return f"p = {format_p(found['log_p'])} ± {error}{_sigma(found['significance'])}"


def _parameter(name: str, found: Record) -> str:
    value, low, high = found["value"], found["low"], found["high"]
    if value is None:
        return f"{name} overflows"
    if low is None or high is None:
        return f"{name} = {value:.5g} (no interval: MINOS failed)"
    if low == high:
        return f"{name} = {value:.6g} (held)"
    return f"{name} = {value:.6g} +{high - value:.3g} -{value - low:.3g}"


def _fit(fit: Record, record: Record) -> Iterator[tuple[str, str]]:
    label, half_width = record["data"]["label"], record["settings"]["background"]["sliding"]
    model = fit["model"] + f", sliding over ±{half_width} bins" * bool(half_width)
    omitted = f"without {_span(fit['omitted'], label)}" if fit["omitted"] else "nothing omitted"
    if fit.get("rule") == "none" and record["settings"]["background"]["omit"] != "none":
        omitted += " (this test has no window to omit)"
    yield (
        "fit",
        f"{model}, {omitted}: deviance {fit['deviance']:.2f} for {fit['ndf']} ndf, "
        f"p = {fit['p']:.2g}",
    )
    for name, parameter in fit["parameters"].items():
        yield "", _parameter(name, parameter)
    for i, row in enumerate(fit["selection"]):
        deviance = "failed" if row["deviance"] is None else f"deviance {row['deviance']:.2f}"
        test = "" if row["p"] is None else f", statistic {row['statistic']:.3g}, p = {row['p']:.2g}"
        yield (
            "selection" * (not i),
            f"{row['model']}: {deviance} for {row['ndf']} ndf{test}" + " (chosen)" * row["chosen"],
        )
    for i, step in enumerate(fit["steps"]):
        part = f"without {_span(step['omitted'], label)}" if step["omitted"] else "whole range"
        p = f"p = {step['p']:.2g}" if step["p"] else "no toy exceeds"
        yield "steps" * (not i), f"{part}: {p}; {step['outcome']}"


def _toys(found: Record, record: Record) -> Iterator[tuple[str, str]]:
    factor = found["trials_factor"]
    trials = f", trials factor {factor:.3g}" if factor else ""
    if factor and record["fit"] and record["fit"]["omitted"] and found["refit"]:
        trials += " (toys may omit a window too)"
    yield "global", _global(found) + trials
    kind = {"importance": "importance-sampled"}.get(found["method"], found["method"])
    fitted = any(part["fit"] for part in record.get("channels", [record]))
    refit = ", background redone for each" if found["refit"] else ", not refitted" * fitted
    yield (
        "toys",
        f"{found['exceeding']:,} of {found['toys']:,} exceed ({kind}{refit}); "
        f"seed {record['seed']}",
    )
    if decision := record["sequential"]:
        side = "<" if decision["discovery"] else ">"
        verdict = (
            "undecided"
            if not decision["decided"]
            else "discovery"
            if side == "<"
            else "no discovery"
        )
        yield (
            "decision",
            f"{verdict}: P(p {side} {decision['alpha']:g}) = {decision['credibility']:.5g}",
        )


def _nuisances(listed: Sequence[Record]) -> Iterator[tuple[str, str]]:
    """Of the bins' own factors, only the one that is pulled most."""
    bins = [each for each in listed if re.fullmatch(r"bin \d+", each["name"])]
    most = max(bins, key=lambda each: abs(each["pull"]), default=None)
    shown = [each for each in listed if not re.fullmatch(r"bin \d+", each["name"])]
    for i, each in enumerate([*shown, most] if most else shown):
        text = each["name"] + (f" of {each['channel']}" if each["channel"] else "")
        text += f": {each['pull']:+.2f} ± {each['error']:.2f}"
        yield "pulls" * (not i), text + (f" (the most of {len(bins)} bins)" if each is most else "")


def _why_zero(record: Record) -> str:
    empty = [part["name"] for part in record["channels"] if not part["window"]]
    cause = f"{empty[0]} has none" if empty else "the channels' windows miss each other"
    return f"none: {cause}, so the sum is 0. `--combine joint` seeks one position in all."


def _rows(record: Record) -> Iterator[tuple[str, str]]:
    parts = record.get("members") or record.get("channels") or []
    name, joint = record["settings"]["test"]["name"], record["settings"].get("combine") == "joint"
    searched = _span(record["range"], record["data"]["label"])
    if "y_range" in record:
        searched += " by " + _span(record["y_range"], record["data"]["y_label"])
    if "channels" in record:
        rule = "joint in" if joint else f"{record['settings']['combine']} of"
        name += f", {rule} {len(parts)} channels"
    yield (
        "test",
        f"{name} over {searched}: t = {record['statistic']:.8g}",
    )
    if record["settings"].get("asimov"):
        yield "data", "Asimov: an expectation or a simulation, so the result is an expected one"
    if shape := record.get("template"):
        yield "template", ", ".join(f"{name} = {value:.6g}" for name, value in shape.items())
    if record["window"]:
        yield "window", _window(record)
    elif record["settings"].get("combine") == "sum" and any(part["window"] for part in parts):
        yield "window", _why_zero(record)
    elif record["local"] and "members" not in record:
        yield "window", "none: nothing is discrepant"
    if local := record["local"]:
        label = "best p" if "members" in record else "local"
        yield label, f"p = {format_p(local['log_p'])}{_sigma(local['significance'])}"
    if record["global"]:
        yield from _toys(record["global"], record)
    for i, part in enumerate(parts):
        text = f"{part['name']}: t = {part['statistic']:.6g}"
        text += f", {_global(part['global'])}" if part["global"] else ""
        text += f", {_window(part)}" if part["window"] else ""
        label = "members" if "members" in record else "channels"
        yield label * (not i), text + " (decides)" * (i == record["decided_by"] and not joint)
    if record["fit"] and "channels" not in record:
        yield from _fit(record["fit"], record)
    yield from _nuisances(record.get("nuisances", ()))
    if signal := record["signal"]:
        quality = "" if signal["valid"] else " (THE FIT FAILED)"
        if signal["valid"] and signal["p"] is not None:
            quality = f": deviance {signal['deviance']:.2f} for {signal['ndf']} ndf"
            quality += f", p = {signal['p']:.2g}"
        yield "signal", signal["shape"] + quality
        for name, parameter in signal["parameters"].items():
            yield "", _parameter(name, parameter)
        for part in record.get("channels", ()):
            own = [item for item in part["signal"]["parameters"].items() if item[0] != "mean"]
            yield "", f"{part['name']}: " + ", ".join(_parameter(*item) for item in own)
    if events := record["inputs"].get("data", {}).get("events"):
        yield "events", ", ".join(f"{count:,.10g} {kind}" for kind, count in events.items())
    for warning in record["warnings"]:
        yield "warning", warning
