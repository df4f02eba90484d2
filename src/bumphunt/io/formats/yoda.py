"""HEPData's YODA: the estimates of YODA 2, and the scatters of YODA 1."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io import numerals
from bumphunt.io.formats.columns import Column, table_format
from bumphunt.io.formats.contents import Binned, Events, Floats
from bumphunt.io.formats.hepdata_tables import Mapping, columns_of
from bumphunt.io.text import read_text

_BEGIN = re.compile(r"^[# \t]*BEGIN YODA_(\S+?)(?:_V\d+)?[ \t]+(.*?)[ \t]*$", re.MULTILINE)
_END = re.compile(r"^[# \t]*END YODA_", re.MULTILINE)
_ESTIMATE = re.compile(r"ESTIMATE[123]D|BINNEDESTIMATE<([DIS,]+)>")
_OF_THE_FORMAT = ("IsRef", "Path", "Type", "ErrorBreakdown", "Variations")

#: YODA prints seven digits.
_PRECISION = 1e-6


def columns(path: str) -> list[Column]:
    """Return a column for each object, named by the end of its path, such as `d01-x01-y01`."""
    _, *pieces = _BEGIN.split(read_text(path))
    if not pieces:
        raise InputError(f"`{path}` is not a YODA file: no line starts with BEGIN YODA.")
    found: list[Column] = []
    for kind, location, text in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        name = location.rpartition("/")[2]
        if (end := _END.search(text)) is None:
            raise InputError(f"`{path}` is truncated in `{name}`. Copy or download it again.")
        try:
            found += _columns(path, name, kind, location, text[: end.start()])
        except InputError as error:
            found.append(Column(name, partial(_refuse, error)))
    return found


def _refuse(error: InputError) -> Binned:
    raise error


def _columns(path: str, name: str, kind: str, location: str, text: str) -> Iterator[Column]:
    where = f"`{name}` in `{path}`"
    lines = [line.strip() for line in text.split("\n")]
    start = lines.index("---") if "---" in lines else 0
    notes = dict(line.partition(": ")[::2] for line in lines[:start] if ": " in line)
    body = [line for line in lines[start + 1 :] if line and not line.startswith("#")]
    if kind in ("SCATTER2D", "SCATTER3D"):
        axes, values = _scatter(where, body, int(kind[7]))
    elif estimate := _ESTIMATE.fullmatch(kind):
        axes, values = _estimate(where, body, (estimate[1] or "").split(","))
    else:
        raise InputError(f"{where} is a {kind}. Only binned estimates and scatters are read.")

    warnings = []
    if any(abs(numerals.number(value["value"]) or 0) >= 1e7 for value in values):
        warnings.append(
            f"{where} has values of 10,000,000 or more, which YODA rounds to seven digits. "
            "Read the table's YAML or CSV."
        )
    if len(axes) > 1:
        axes = [axis for axis in axes if not _numbers_rows(axis)] or axes
    if any(map(_numbers_rows, axes)):
        warnings.append(
            f"The bins of {where} only number its rows, as YODA 1's do if one has words or is "
            "open. Read the table's YAML or CSV."
        )
    qualifiers = [
        {"name": key, "value": value.strip("\"'")}
        for key, value in [*notes.items(), ("path", location)]
        if key not in _OF_THE_FORMAT
    ]
    table = {
        "independent_variables": [{"values": axis} for axis in axes],
        "dependent_variables": [{"header": name, "qualifiers": qualifiers, "values": values}],
    }
    for column in columns_of(path, [table]):
        yield replace(column, load=partial(_warned, column, tuple(warnings)))


def _warned(column: Column, warnings: tuple[str, ...]) -> Binned | Events:
    content = column.load()
    return replace(content, warnings=content.warnings + warnings)


def _numbers_rows(axis: list[Mapping]) -> bool:
    return len(axis) > 1 and all(
        cell == {"low": row + 0.5, "high": row + 1.5} for row, cell in enumerate(axis)
    )


def _number(cell: str, where: str) -> float:
    if (found := numerals.number(cell)) is None or "," in cell:
        raise InputError(f"{where} has {cell[:80]!r} where a number should be.")
    return found


def _value(cell: str, errors: dict[str, tuple[str, str]]) -> Mapping:
    """Return a value with its uncertainties, each given downwards and upwards."""
    return {
        "value": "-" if cell.lstrip("-").lower() == "nan" else cell,
        "errors": [
            {"label": label, "asymerror": {"minus": down, "plus": up}}
            for label, (down, up) in errors.items()
            if down != "---"
        ],
    }


def _scatter(
    where: str, body: list[str], dimensions: int
) -> tuple[list[list[Mapping]], list[Mapping]]:
    rows = [line.split() for line in body]
    if not rows or any(len(row) < 3 * dimensions for row in rows):
        raise InputError(f"{where} does not have {3 * dimensions} numbers in each row.")
    *starts, last = range(0, 3 * dimensions, 3)
    axes = [
        _spans(np.array([[_number(cell, where) for cell in row[at : at + 3]] for row in rows]))
        for at in starts
    ]
    return axes, [
        _value(row[last], {"error": (f"-{row[last + 1].lstrip('-')}", row[last + 2])})
        for row in rows
    ]


def _spans(points: Floats) -> list[Mapping]:
    """Return the bins that points span with their errors, joined where only rounding parts them."""
    centres, below, above = points.T
    if not (below.any() or above.any()) or not np.isfinite(points).all():
        return [{"value": centre} for centre in centres.tolist()]
    low, high = (
        np.array([float(f"{edge:.12g}") for edge in edges])
        for edges in (centres - below, centres + above)
    )
    starts = np.unique(low)
    slack = np.minimum(2 * _PRECISION * (np.abs(centres) + above), 0.01 * (high - low))
    nearest = starts[np.searchsorted(starts, high - slack).clip(max=len(starts) - 1)]
    high = np.where(np.abs(nearest - high) <= slack, nearest, high)
    return [{"low": a, "high": b} for a, b in zip(low.tolist(), high.tolist(), strict=True)]


def _estimate(
    where: str, body: list[str], kinds: list[str]
) -> tuple[list[list[Mapping]], list[Mapping]]:
    lists = {line.partition(":")[0]: _items(line) for line in body if line.endswith("]")}
    rows = [line.split() for line in body if not line.endswith("]")]
    edges = [items for key, items in lists.items() if key.startswith("Edges")]
    is_binned = [kinds[at : at + 1] not in (["I"], ["S"]) for at in range(len(edges))]
    axes = [_cells(where, *axis) for axis in zip(edges, is_binned, strict=True)]
    if not axes or len(rows) != math.prod(map(len, axes)):
        raise InputError(f"{where} has {len(rows)} rows, which does not fit its edges.")

    # A variable that only accompanies the bins spans a grid that is mostly empty.
    is_sparse = len(axes) > 1 and any(
        len(items) > 1 and not binned for items, binned in zip(edges, is_binned, strict=True)
    )
    places, values = [], []
    for place, row in zip(product(*reversed(axes)), rows, strict=True):  # the first runs fastest
        sides = zip(row[1::2], row[2::2], strict=False)
        value = _value(row[0], dict(zip(lists.get("ErrorLabels", []), sides, strict=False)))
        is_flow = any(not cell or math.inf in map(_size, cell.values()) for cell in place)
        if value["value"] != "-" or not (is_flow or is_sparse):
            places.append(place[::-1])
            values.append(value)
    return [list(axis) for axis in zip(*places, strict=True)], values


def _size(edge: object) -> float:
    return abs(edge) if isinstance(edge, float) else 0.0


def _items(line: str) -> list[str]:
    inside = line.partition("[")[2].removesuffix("]")
    return next(csv.reader([inside], skipinitialspace=True, escapechar="\\"), [])


def _cells(where: str, items: list[str], is_binned: bool) -> list[Mapping]:
    """Return the bins of an axis with its underflow and overflow, or its values after `other`."""
    if not is_binned:
        return [{}, *({"value": item} for item in items)]
    edges = [-math.inf, *(_number(item, where) for item in items), math.inf]
    return [{"low": low, "high": high} for low, high in pairwise(edges)]


FORMAT = table_format((".yoda",), columns, start=rb"(\s*#.*\n)*[\s#]*BEGIN YODA_")
