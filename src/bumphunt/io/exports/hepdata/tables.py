"""Tables in the form of HEPData's YAML, and the one table that every submission has."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bumphunt.spectrum.labels import split_unit

#: The JSON record of a search, or of one channel of a search or of limits.
Record: TypeAlias = Mapping[str, Any]
Variable: TypeAlias = dict[str, Any]

#: HEPData's mark for a value that is absent.
MISSING = "-"
_IN_GEV = {"mev": 1e-3, "gev": 1.0, "tev": 1e3}


@dataclass(frozen=True)
class Table:
    #: Unique in its submission. It also names the file.
    name: str
    description: str
    independent: Sequence[Variable]
    dependent: Sequence[Variable]
    #: HEPData's keywords: N for events and SIG for a cross-section, and √s in GeV.
    observables: Sequence[str] = ()
    energies: Sequence[float] = ()


def numbered(name: str, parts: Sequence[Any]) -> list[tuple[str, Any]]:
    """A table's name for each part. One alone has no number."""
    return [(f"{name} {i}" if parts[1:] else name, part) for i, part in enumerate(parts, 1)]


def cell(value: Any) -> float | str:
    """A number with all its digits, a text, or the mark for neither."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    return value  # type: ignore[no-any-return]


def variable(
    name: str, values: Iterable[Any], unit: str = "", qualifiers: Sequence[Variable] = ()
) -> Variable:
    found: Variable = {"header": {"name": name} | ({"units": unit} if unit else {})}
    if qualifiers:
        found["qualifiers"] = [dict(each) for each in qualifiers]
    return found | {"values": [{"value": cell(value)} for value in values]}


def with_errors(column: Variable, label: str, errors: Iterable[Any]) -> Variable:
    """Each error is a number or (minus, plus). HEPData refuses one of 0, so that is left out."""
    for row, error in zip(column["values"], errors, strict=True):
        sides = [cell(side) for side in (error if isinstance(error, tuple) else [error])]
        if row["value"] == MISSING or all(side in (MISSING, 0) for side in sides):
            continue
        if len(sides) == 1:
            row["errors"] = [{"label": label, "symerror": sides[0]}]
        else:
            minus, plus = ("" if side == MISSING else side for side in sides)
            row["errors"] = [{"label": label, "asymerror": {"minus": minus, "plus": plus}}]
    return column


def unit_of(channel: Record) -> str:
    return split_unit(channel["data"]["label"])[1]


def energies_of(channels: Iterable[Record]) -> list[float]:
    """In GeV. √s is known where a function needed it, and the axis has a unit."""
    given = [
        (each["settings"]["background"].get("sqrt_s"), _IN_GEV.get(unit_of(each).lower()))
        for each in channels
    ]
    return sorted({sqrt_s * factor for sqrt_s, factor in given if sqrt_s and factor})


def spectrum_table(
    name: str,
    channel: Record,
    error: ArrayLike | None,
    more: Mapping[str, ArrayLike],
    *,
    asimov: bool,
) -> Table:
    """The data and the background, with its `error`, and `more` columns in the data's shape."""
    data = channel["data"]
    prefixes = [prefix for prefix in ("", "y_") if f"{prefix}edges" in data]
    counts = np.array(data["counts"], dtype=object)
    axes = []
    for prefix, bins in zip(prefixes, np.indices(counts.shape), strict=True):
        title, unit = split_unit(data[f"{prefix}label"])
        edges = data[f"{prefix}edges"]
        rows = [{"low": edges[i], "high": edges[i + 1]} for i in bins.ravel()]
        axes.append(variable(title or prefix[:1] or "x", [], unit) | {"values": rows})

    def column(title: str, values: ArrayLike) -> Variable:
        return variable(title, np.array(values, dtype=float).ravel())

    background = column("Background", channel["background"])
    if error is not None:
        with_errors(background, "total", np.array(error, dtype=float).ravel())
    columns = [variable("Data", counts.ravel()), background]
    columns += [column(title, values) for title, values in more.items()]
    about = _about_spectrum(channel, asimov, named=name[-1].isdigit())
    return Table(name, about, axes, columns, ["N"], energies_of([channel]))


def _about_spectrum(channel: Record, asimov: bool, named: bool) -> str:
    seen = "expected (Asimov data)" if asimov else "observed"
    where = f" of the channel {channel['name']}" if named else ""
    sentences = [f"The events {seen} in each bin{where}, and the background."]
    if fit := channel["fit"]:
        bins = "all bins"
        if fit["omitted"]:
            start, stop = fit["omitted"]
            bins = f"the bins outside {span(start, stop, unit_of(channel))}"
        sentences.append(f"The background is a fit ({fit['model']}) to {bins}.")
        if fit["p"] is not None:
            sentences.append(
                f"Its deviance is {fit['deviance']:.1f} for {fit['ndf']:.4g} degrees of freedom "
                f"(p = {fit['p']:.2g})."
            )
    low, high = channel["range"]
    sentences.append(f"The analysis covers {span(low, high, unit_of(channel))}.")
    if channel["settings"]["blind"]:
        sentences.append("Blinded bins have no data.")
    return " ".join(sentences)


def span(low: float, high: float, unit: str, digits: int = 10) -> str:
    return f"{low:.{digits}g} to {high:.{digits}g} {unit}".rstrip()
