"""HEPData's YAML: one data file, or a whole submission as several documents in one file."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io import numerals
from bumphunt.io.formats.binning import Coordinate, binned
from bumphunt.io.formats.columns import Column, table_format
from bumphunt.io.formats.contents import Binned, listing
from bumphunt.io.text import read_text

MAX_YAML_BYTES = 30_000_000
MAX_NODES = 5_000_000
MAX_DEPTH = 32

Mapping = dict[str, Any]


def columns(path: str) -> list[Column]:
    """Return the dependent variables of every table in the file."""
    documents = [document for document in _documents(path) if isinstance(document, dict)]
    tables = [document for document in documents if "dependent_variables" in document]
    if not tables:
        if files := [_text(d["data_file"]) for d in documents if "data_file" in d]:
            raise InputError(f"`{path}` only lists its tables. Name one's file:{listing(files)}")
        raise InputError(f"`{path}` is not a HEPData table: it has no `dependent_variables`.")
    return [
        _column(path, table, variable, _text(table.get("name")) if len(tables) > 1 else "")
        for table in tables
        for variable in _entries(table, "dependent_variables", f"`{path}`")
    ]


def _documents(path: str) -> list[Any]:
    import yaml

    text = read_text(path, max_bytes=MAX_YAML_BYTES)
    # The base loader builds only strings, lists and dicts. No tag can run code, and YAML 1.1
    # cannot take 010 for eight or 4e6 for a word.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        _check_size(path, yaml.parse(text, loader))
        return list(yaml.load_all(text, loader))
    except (yaml.YAMLError, UnicodeError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"`{path}` is not valid YAML: {reason[:300]}.") from None


def _check_size(path: str, events: Iterator[Any]) -> None:
    """Refuse, before anything is built, what would be too deep or too large with its aliases."""
    import yaml

    nodes = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = nodes - start
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 64
        nodes += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if nodes > MAX_NODES or len(opened) > MAX_DEPTH:
            raise InputError(
                f"`{path}` is beyond the limits for YAML: {MAX_NODES:,} items once its aliases "
                f"are expanded, and {MAX_DEPTH} levels."
            )


def _text(node: object) -> str:
    if isinstance(node, list | dict):
        return "[...]"
    return "" if node is None else " ".join(str(node).split())


def _entries(node: Mapping, key: str, where: str) -> list[Mapping]:
    entries = node.get(key)
    if entries is None or (isinstance(entries, str) and numerals.is_missing(entries)):
        return []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(
            f"{where} is not as HEPData writes it: `{key}` must be a list of mappings."
        )
    return entries


def _with_units(node: object) -> str:
    if not isinstance(node, dict):
        return _text(node)
    name, units = _text(node.get("name")), _text(node.get("units"))
    return name if numerals.is_missing(units) else f"{name} [{units}]".strip()


def _column(path: str, table: Mapping, variable: Mapping, table_name: str) -> Column:
    name = _with_units(variable.get("header"))
    where = f"`{name}` in `{path}`"
    rows = _entries(variable, "values", where)
    errors = [_errors(row, where) for row in rows]

    def values() -> list[float | None]:
        return [_value(row, f"Row {n} of {where}") for n, row in enumerate(rows, 1)]

    def uncertainties(side: str) -> list[float | None]:
        return [
            numerals.uncertainty(cells.get(side, ""), value, f"Row {n} of `{side}` in `{path}`")
            for n, (cells, value) in enumerate(zip(errors, values(), strict=True), 1)
        ]

    def load(label: str, numbers: Callable[[], list[float | None]]) -> Binned:
        variables = _entries(table, "independent_variables", where)
        return binned(where, [_coordinate(path, each) for each in variables], numbers(), label)

    qualifiers = [("table", table_name)] if table_name else []
    qualifiers += [
        (_with_units(each), _text(each.get("value")))
        for each in _entries(variable, "qualifiers", where)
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
    cell = _text(node)
    if "," in cell:
        raise InputError(f"{where} has {cell[:80]!r}. Write numbers with a point and no comma.")
    return numerals.value(cell.casefold().replace(".inf", "inf").replace(".nan", "nan"), where)


def _errors(row: Mapping, where: str) -> dict[str, str]:
    """Return a row's uncertainties under the names that HEPData's CSV gives them."""
    errors = _entries(row, "errors", where)
    labels = [_text(error.get("label")) or "error" for error in errors]
    uses, seen = Counter(labels), Counter[str]()
    cells: dict[str, str] = {}
    for label, error in zip(labels, errors, strict=True):
        seen[label] += 1
        name = label if uses[label] == 1 else f"{label}_{seen[label]}"
        if isinstance(sides := error.get("asymerror"), dict):
            plus, minus = _text(sides.get("plus")), _text(sides.get("minus"))
        else:
            plus = _text(error.get("symerror", error.get("asymerror")))
            minus = plus[1:] if plus.startswith("-") else f"-{plus.removeprefix('+')}"
        cells |= {f"{name} +": plus, f"{name} -": minus}
    return cells


def _coordinate(path: str, variable: Mapping) -> Coordinate:
    label = _with_units(variable.get("header"))
    ends = []
    for n, row in enumerate(_entries(variable, "values", f"`{path}`"), 1):
        where = f"Row {n} of `{label}` in `{path}`"
        if "low" in row or "high" in row:
            pair = _number(row.get("low"), where), _number(row.get("high"), where)
        else:
            pair = numerals.interval(_text(row.get("value"))) or (_value(row, where),) * 2
        if None in pair:
            raise InputError(
                f"{where} needs both `low` and `high`, or the bin's centre as `value`."
            )
        ends.append(pair)
    return Coordinate(label, *np.array(ends, dtype=np.float64).reshape(-1, 2).T)


FORMAT = table_format((".yaml", ".yml"), columns)
