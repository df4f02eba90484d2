"""The record of limits as a table."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bumphunt.results.summary import table

Record = Mapping[str, Any]

_BANDS = ("-2σ", "-1σ", "expected", "+1σ", "+2σ")


def as_text(record: Record) -> str:
    blocks = ["\n".join(_lines(record, signal)) for signal in record["settings"]["signals"]]
    return "\n".join(["\n\n".join(blocks), *_fits(record["channels"])])


def _fits(channels: Sequence[Record]) -> Iterator[str]:
    for channel in channels:
        if fit := channel["fit"]:
            whose = f" of {channel['name']}" if channels[1:] else ""
            yield (
                f"The background{whose} is {fit['model']}. Without a signal its deviance is "
                f"{fit['deviance']:.2f} for {fit['ndf']} ndf, p = {fit['p']:.2g}."
            )


def runs_of(masses: Sequence[float], marks: Sequence[bool]) -> str:
    """The masses that are marked, with neighbours as "LOW to HIGH"."""
    groups = itertools.groupby(zip(masses, marks, strict=True), key=lambda pair: pair[1])
    runs = [[f"{mass:.10g}" for mass, _ in group] for marked, group in groups if marked]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[2:] else ", ".join(run) for run in runs)


def _lines(record: Record, signal: Record) -> Iterator[str]:
    settings = record["settings"]
    points = [point for point in record["points"] if point["signal"] == signal["name"]]
    quantity = "events"
    if settings["lumi"] is not None:
        quantity = f"cross-section{'' if signal['acceptance'] else ' × acceptance'} in pb"
        quantity += f", from {settings['lumi']:.10g}/fb"
    yield f"{100 * record['cl']:.10g}% CLs upper limits on {signal['name']}: {quantity}"
    if settings["asimov"]:
        yield "The data are an expectation."
    titles = ["mass", "observed", *_BANDS, "local", "method"]
    rows = [_cells(point) for point in points]
    kept = [i for i in range(len(titles)) if not (settings["expected_only"] and i in (1, 7))]
    yield from table([titles[i] for i in kept], [[row[i] for i in kept] for row in rows])

    masses, by_toys = [p["mass"] for p in points], [p["toys"] > 0 for p in points]
    if any(by_toys):
        toys, seed = sum(point["toys"] for point in points), record["seed"]
        yield f"Toys at {runs_of(masses, by_toys)}: {toys:,} in all, with the seed {seed}."
    for exclusion in record["excluded"]:
        if exclusion["signal"] == signal["name"]:
            yield f"{exclusion['theory']} is excluded"
            for kind in ("observed", "expected")[settings["expected_only"] :]:
                spans = (f"{low:.5g} to {high:.5g}" for low, high in exclusion[kind])
                yield f"  {kind}: {', '.join(spans) or 'nowhere'}"


def _cells(point: Record) -> list[str]:
    mass = f"{point['mass']:.10g}"
    if point["failed"]:
        return [mass, *"-" * 7, "FAILED"]
    limits = point["cross_section"] or point
    numbers = ["-" if x is None else _short(x) for x in (limits["observed"], *limits["expected"])]
    local = f"{point['local']['significance']:.2f}σ" if point["local"] else "-"
    method = point["method"]
    if point["error"] is not None:
        method += f" ±{point['error'] / point['observed']:.1%}"
    return [mass, *numbers, local, method]


def _short(number: float) -> str:
    return f"{number:.0f}" if 1e3 <= number < 1e9 else f"{number:#.4g}".rstrip(".")
