"""The columns of a HEPData table, given the mappings that its YAML spells."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io import numerals
from bumphunt.io.formats.binning import Coordinate, binned
from bumphunt.io.formats.columns import Column
from bumphunt.io.formats.contents import Binned
from bumphunt.io.formats.labels import Part, is_label, parts

Mapping = dict[str, Any]


def columns_of(path: str, tables: Sequence[Mapping]) -> list[Column]:
    """Return the dependent variables of these tables."""
    found = []
    for table in tables:
        variables = entries(table, "independent_variables", f"`{path}`")
        spanning, labels = _spanning_and_labels(path, variables)
        own = [("table", name)] if len(tables) > 1 and (name := text_of(table.get("name"))) else []
        cells = (entries(variable, "values", f"`{path}`") for variable in spanning)
        bins = [
            tuple(text_of(cell.get("low", cell.get("value"))) for cell in row)
            for row in zip(*cells, strict=False)
        ]
        found += [
            _column(path, spanning, variable, part, own)
            for variable in entries(table, "dependent_variables", f"`{path}`")
            for part in parts(labels, bins)
        ]
    return found


def _spanning_and_labels(
    path: str, variables: list[Mapping]
) -> tuple[list[Mapping], dict[str, list[str]]]:
    """Part the independent variables that may give an axis from those that only label rows."""
    rows = [entries(variable, "values", f"`{path}`") for variable in variables]
    has_edges = [any("low" in row or "high" in row for row in own) for own in rows]
    spanning, labels = [], {}
    for variable, own, is_binned in zip(variables, rows, has_edges, strict=True):
        cells = [text_of(row.get("value")) for row in own]
        if len(variables) > 1 and not is_binned and is_label(cells, beside_edges=any(has_edges)):
            labels[_with_units(variable.get("header"))] = cells
        else:
            spanning.append(variable)
    return spanning, labels


def text_of(node: object) -> str:
    """Return a scalar as one line."""
    if isinstance(node, list | dict):
        return "[...]"
    return "" if node is None else " ".join(str(node).split())


def entries(node: Mapping, key: str, where: str) -> list[Mapping]:
    """Return the list of mappings under `key`, which may be left out."""
    found = node.get(key)
    if found is None or (isinstance(found, str) and numerals.is_missing(found)):
        return []
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise InputError(
            f"{where} is not as HEPData writes it: `{key}` must be a list of mappings."
        )
    return found


def _with_units(node: object) -> str:
    if not isinstance(node, dict):
        return text_of(node)
    name, units = text_of(node.get("name")), text_of(node.get("units"))
    return name if numerals.is_missing(units) else f"{name} [{units}]".strip()


def _column(
    path: str,
    spanning: list[Mapping],
    variable: Mapping,
    part: Part,
    of_table: list[tuple[str, str]],
) -> Column:
    name = _with_units(variable.get("header"))
    where = f"`{name}` in `{path}`"
    rows = entries(variable, "values", where)
    errors = [_errors(row, where) for row in rows]

    def values() -> list[float | None]:
        return [_value(row, f"Row {n} of {where}") for n, row in enumerate(rows, 1)]

    def uncertainties(side: str) -> list[float | None]:
        return [
            numerals.uncertainty(cells.get(side, ""), value, f"Row {n} of `{side}` in `{path}`")
            for n, (cells, value) in enumerate(zip(errors, values(), strict=True), 1)
        ]

    def load(label: str, numbers: Callable[[], list[float | None]]) -> Binned:
        coordinates = [_coordinate(path, each) for each in spanning]
        return binned(where, coordinates, numbers(), label, rows=part.rows)

    qualifiers = [*of_table, *part.qualifiers]
    qualifiers += [
        (_with_units(each), text_of(each.get("value")))
        for each in entries(variable, "qualifiers", where)
    ]
    sides = dict.fromkeys(side for cells in errors for side in cells)
    return Column(
        name,
        partial(load, name, values),
        tuple(qualifiers),
        tuple(Column(side, partial(load, side, partial(uncertainties, side))) for side in sides),
    )


def _value(row: Mapping, where: str) -> float | None:
    if "value" not in row:
        raise InputError(f"{where} has no `value`.")
    return _number(row["value"], where)


def _number(node: object, where: str) -> float | None:
    cell = text_of(node)
    if "," in cell:
        raise InputError(f"{where} has {cell[:80]!r}. Write numbers with a point and no comma.")
    return numerals.value(cell.casefold().replace(".inf", "inf").replace(".nan", "nan"), where)


def _errors(row: Mapping, where: str) -> dict[str, str]:
    """Return a row's uncertainties under the names that HEPData's CSV gives them."""
    errors = [error for error in entries(row, "errors", where) if not error.get("hide")]
    labels = [text_of(error.get("label")) or "error" for error in errors]
    uses, seen = Counter(labels), Counter[str]()
    cells: dict[str, str] = {}
    for label, error in zip(labels, errors, strict=True):
        seen[label] += 1
        name = label if uses[label] == 1 else f"{label}_{seen[label]}"
        if isinstance(sides := error.get("asymerror"), dict):
            plus, minus = text_of(sides.get("plus")), text_of(sides.get("minus"))
        else:
            plus = text_of(error.get("symerror", error.get("asymerror")))
            minus = plus[1:] if plus.startswith("-") else f"-{plus.removeprefix('+')}"
        cells |= {f"{name} +": plus, f"{name} -": minus}
    return cells


def _coordinate(path: str, variable: Mapping) -> Coordinate:
    label = _with_units(variable.get("header"))
    ends = []
    for n, row in enumerate(entries(variable, "values", f"`{path}`"), 1):
        where = f"Row {n} of `{label}` in `{path}`"
        if "low" in row or "high" in row:
            pair = _number(row.get("low"), where), _number(row.get("high"), where)
        else:
            pair = numerals.interval(text_of(row.get("value"))) or (_value(row, where),) * 2
        if None in pair:
            raise InputError(
                f"{where} needs both `low` and `high`, or the bin's centre as `value`."
            )
        ends.append(pair)
    return Coordinate(label, *np.array(ends, dtype=np.float64).reshape(-1, 2).T)


def variables_of(path: str, table: Mapping) -> list[tuple[str, list[float | None]]]:
    """Return the name and the values of each variable of a table of points, not of bins."""
    found = []
    for kind in "independent_variables", "dependent_variables":
        for variable in entries(table, kind, f"`{path}`"):
            name = _with_units(variable.get("header"))
            rows = enumerate(entries(variable, "values", f"`{name}` in `{path}`"), 1)
            found.append((name, [_value(row, f"Row {n} of `{path}`") for n, row in rows]))
    return found
