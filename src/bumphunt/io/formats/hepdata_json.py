"""HEPData's JSON, which lays a table out in rows, as its site shows it."""

import json

from bumphunt.errors import InputError
from bumphunt.io.formats.columns import MAX_COLUMNS, Column, table_format
from bumphunt.io.formats.contents import listing
from bumphunt.io.formats.hepdata_tables import Mapping, columns_of, entries, text_of
from bumphunt.io.text import read_text


def columns(path: str) -> list[Column]:
    """Return the dependent variables of the table."""
    try:
        record = json.loads(read_text(path), parse_float=str, parse_int=str)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"`{path}` is not valid JSON: {error}. Download it again.") from None
    record = record if isinstance(record, dict) else {}
    if "dependent_variables" in record:
        return columns_of(path, [record])
    if "data_tables" in record:
        names = (text_of(table.get("name")) for table in entries(record, "data_tables", path))
        raise InputError(f"`{path}` only lists a record's tables. Download one:{listing(names)}")
    if not {"headers", "x_count", "values"} <= record.keys():
        raise InputError(
            f"`{path}` is not a HEPData table: it lacks `headers`, `x_count` or `values`."
        )
    return columns_of(path, [_by_variable(f"`{path}`", record)])


def _by_variable(where: str, record: Mapping) -> Mapping:
    """Return the table as its YAML has it."""
    names: list[object] = []
    for header in entries(record, "headers", where):
        names += [header.get("name")] * _count(header, "colspan", where, default=1)
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{where} has more than {MAX_COLUMNS:,} columns, which is the limit.")
    x_count = _count(record, "x_count", where)
    variables: list[Mapping] = [{"header": name, "values": [], "qualifiers": []} for name in names]
    independent, dependent = variables[:x_count], variables[x_count:]

    for number, row in enumerate(entries(record, "values", where), 1):
        x, y = entries(row, "x", where), entries(row, "y", where)
        groups = {_count(cell, "group", where, default=at): cell for at, cell in enumerate(y)}
        if (
            len(x) != len(independent)
            or len(groups) < len(y)
            or max([-1, *groups]) >= len(dependent)
        ):
            raise InputError(f"Row {number} of {where} does not fit its `headers` and `x_count`.")
        for variable, cell in zip(independent, x, strict=True):
            variable["values"].append(cell)
        for group, variable in enumerate(dependent):
            variable["values"].append(groups.get(group, {"value": "-"}))

    qualifiers = record.get("qualifiers")
    for name in qualifiers if isinstance(qualifiers, dict) else ():
        for cell in entries(record["qualifiers"], name, where):
            first, span = _count(cell, "group", where), _count(cell, "colspan", where, default=1)
            for variable in dependent[first : first + span]:
                variable["qualifiers"].append({**cell, "name": cell.get("type", name)})
    return {"independent_variables": independent, "dependent_variables": dependent}


def _count(node: Mapping, key: str, where: str, default: int = 0) -> int:
    text = text_of(node.get(key, default)).removesuffix(".0")
    if not (text.isdecimal() and len(text) < 6):
        raise InputError(f"{where} is not as HEPData writes it: `{key}` is {text[:80]!r}.")
    return int(text)


FORMAT = table_format((".json",), columns, start=rb'\s*\{\s*"')
