"""The tables of a search: its spectra, what it found, and its fits."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bumphunt.io.exports.hepdata.tables import (
    MISSING,
    Record,
    Table,
    numbered,
    spectrum_table,
    unit_of,
    variable,
    with_errors,
)
from bumphunt.likelihood.parameters import Parameter
from bumphunt.results.result import Result

#: The columns of a spectrum beyond data and background, by their names in a `BinTable`.
_BINS = {
    "significance": "Significance",
    "signal": "Fitted signal",
    "signal_background": "Background of the signal fit",
}


def tables(result: Result) -> Iterator[Table]:
    channels = result.channels or [result]
    for name, channel in numbered("Spectrum", channels):
        bins = vars(channel.bins)
        more = {title: bins[key] for key, title in _BINS.items() if bins[key] is not None}
        error, asimov = bins["background_error"], result._notes.asimov
        yield spectrum_table(name, channel._record, error, more, asimov=asimov)
    yield _outcomes(result)
    for name, channel in numbered("Background fit", channels):
        if channel.fit and channel.fit.parameters:
            about = f"The parameters of the background function, {channel.fit.model}."
            yield _parameters(name, about, channel.fit.parameters, channel.fit.valid)
    for name, channel in numbered("Signal fit", channels):
        if signal := channel.signal:
            about = "The signal's parameters, fitted together with the background."
            yield _parameters(name, about, signal.parameters, signal.valid)
    for name, part in numbered("Local p", [p for p in _parts(result) if p.local_curve]):
        curve = part.local_curve
        yield Table(
            name,
            f"The asymptotic local p-value of the signal against its mass ({part.name}).",
            [variable("Mass", curve.positions, unit_of(part._record))],
            [variable("Local p", np.exp(curve.log_p)), variable("ln(local p)", curve.log_p)],
        )


def _parts(result: Result) -> Iterator[Result]:
    yield result
    for part in *result.members, *result.channels:
        yield from _parts(part)


def _rows(record: Record, name: str) -> Iterator[tuple[str, Record]]:
    yield name, record
    for number, bump in enumerate(record.get("bumps", [])[1:], 2):
        yield f"{name}: bump {number}", bump
    for kind in "member", "channel":
        for number, part in enumerate(record.get(f"{kind}s", []), 1):
            yield from _rows(part, f"{name}: {kind} {number} ({part['name']})")


def _outcomes(result: Result) -> Table:
    names, records = zip(*_rows(result.to_dict(), result.name), strict=True)
    unit = unit_of(result._record)

    def found(*keys: str) -> list[Any]:
        values = list(records)
        for key in keys:
            values = [value and value.get(key) for value in values]
        return values

    def bounded(key: str, sign: str) -> list[Any]:
        pairs = zip(found("global", key), found("global", "bound"), strict=True)
        return [f"{sign}{x!r}" if bound and x is not None else x for x, bound in pairs]

    errors = [
        (each["low"] - each["p"], each["high"] - each["p"]) if each and not each["bound"] else None
        for each in found("global")
    ]
    columns = [
        variable("Statistic", found("statistic")),
        *(variable(f"Window {end}", found("window", end), unit) for end in ("low", "high")),
        *(variable(f"Window y {end}", found("window", "y", end)) for end in ("low", "high")),
        variable("Events in the window", found("window", "observed")),
        variable("Expected in the window", found("window", "expected")),
        variable("Local p", found("local", "p")),
        variable("Local significance", found("local", "significance")),
        with_errors(variable("Global p", bounded("p", "<")), "toys", errors),
        variable("Global significance", bounded("significance", ">")),
        variable("Toys", found("global", "toys")),
    ]
    about = (
        "The most discrepant window, and its p-value before (local) and after (global) the "
        "look-elsewhere effect. Significances are one-sided."
    )
    if "each" in found("fit", "rule"):
        about += (
            " A window's expectation comes from a fit without that window, so it is not the sum of "
            "the spectrum's background."
        )
    if any(found("global", "bound")):
        about += " Where no toy exceeds the data, < marks the 95% upper limit of the global p."
    filled = [each for each in columns if any(row["value"] != MISSING for row in each["values"])]
    return Table("Search", about, [variable("Test", names)], filled or columns[:1])


def _parameters(name: str, about: str, fitted: Mapping[str, Parameter], valid: bool) -> Table:
    ends = np.array([(p.value, p.low, p.high) for p in fitted.values()], dtype=float)
    errors = [(low - value, high - value) for value, low, high in ends]
    values = with_errors(variable("Value", [p.value for p in fitted.values()]), "MINOS", errors)
    if not valid:
        about += " THE FIT FAILED: these numbers do not hold."
    return Table(name, about, [variable("Parameter", fitted)], [values])
