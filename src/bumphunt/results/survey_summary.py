"""The record of a survey as a table."""

from collections.abc import Iterator, Mapping
from typing import Any

from bumphunt.errors import visible
from bumphunt.results.summary import format_global, format_p, table
from bumphunt.toys.pvalue import GlobalP

Record = Mapping[str, Any]

#: The rows that are shown, of the spectra that were searched and of those that failed.
_SEARCHED, _FAILED = 20, 10
_TITLES = (
    "",
    "spectrum",
    "window",
    "seen",
    "expected",
    "local",
    "global p",
    "",
    "toys",
    "fit p",
    "",
)


def as_text(record: Record) -> str:
    return visible("\n".join(line.rstrip() for line in _lines(record)))


def _lines(record: Record) -> Iterator[str]:
    looks, rows = record["looks"], record["spectra"]
    kind = "overlapping " * record["overlapping"] + ("spectra" if looks > 1 else "spectrum")
    failed = f", and {len(rows) - looks:,} that could not be searched" * (len(rows) > looks)
    yield f"{'survey':<11}{looks:,} {kind}{failed}; seed {record['seed']}"
    if record["settings"].get("asimov"):
        yield f"{'data':<11}Asimov: an expectation or a simulation"
    estimate = format_global(GlobalP(**record["global"]))
    yield f"{'global':<11}{estimate} that any is as discrepant as {rows[0]['name']}"
    if record["global"]["bound"] and record["global"]["p"] > 0.01:
        yield f"{'':<11}a weak bound, since no toy reached it: give more toys, or `auto`"
    yield ""
    shown = rows[: min(looks, _SEARCHED)]
    width = max(len(row["name"]) for row in shown)
    cells = [[str(i), row["name"].ljust(width), *_cells(row)] for i, row in enumerate(shown, 1)]
    yield from table([_TITLES[0], _TITLES[1].ljust(width), *_TITLES[2:]], cells)
    if looks > _SEARCHED:
        yield f"and {looks - _SEARCHED:,} more, which the JSON and the ROOT file list"
    for row in rows[looks : looks + _FAILED]:
        yield f"not searched: {row['name']}: {row['failed'].splitlines()[0]}"
    if len(rows) > looks + _FAILED:
        yield f"not searched: {len(rows) - looks - _FAILED:,} more"


def _cells(row: Record) -> list[str]:
    window, found, place = row["window"], row["global"], ["-"] * 3
    if window:
        sides = [window, window["y"]] if "y" in window else [window]
        where = " by ".join(f"{side['low']:.6g}–{side['high']:.6g}" for side in sides)
        expected = window["expected"]
        seen = f"{round(window['observed'], 1)}"
        place = [where, seen, f"{expected:.1f}" if expected >= 1 else f"{expected:.2g}"]
    note = "POOR FIT" if row["poor_fit"] else "warning" * bool(row["warnings"])
    return [
        *place,
        _sigmas(row["local"]),
        "<" * found["bound"] + format_p(found["log_p"], 2),
        ">" * found["bound"] + _sigmas(found),
        f"{found['toys']:,}",
        f"{row['fit']['p']:.2g}" if row["fit"] else "-",
        note,
    ]


def _sigmas(found: Record | None) -> str:
    return "-" if not found or found["significance"] is None else f"{found['significance']:.2f}σ"
