"""Delimited text: HEPData's CSV, plain tables, and lists of event values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from bumphunt.errors import InputError
from bumphunt.io import headings, numerals
from bumphunt.io.formats.binning import binned
from bumphunt.io.formats.blocks import Block, cut
from bumphunt.io.formats.columns import MAX_COLUMNS, Column, table_format
from bumphunt.io.formats.contents import Binned
from bumphunt.io.formats.event_lists import bare_list, events, list_with_commas
from bumphunt.io.formats.layouts import Grid, Layout, hepdata_layout, is_hepdata_pair, plain_layout
from bumphunt.io.text import read_text

_METADATA = re.compile(r"#: *(table_doi|name|description|data_file|data_license|keyword[^:]*):")


def columns(path: str) -> list[Column]:
    """Return the columns of values of every block in the file."""
    text = read_text(path)
    if (listed := bare_list(path, text) or list_with_commas(path, text)) is not None:
        return [listed]
    sheet = cut(path, _with_description_commented(text))
    found: list[Column] = []
    for block in sheet.blocks:
        if len(block.names) > MAX_COLUMNS:
            raise InputError(
                f"`{path}` has {len(block.names):,} columns; the limit is {MAX_COLUMNS:,}. "
                "Give each bin or event a row of its own."
            )
        grid = Grid(path, block, sheet.decimal)
        if len(block.names) > 1:
            found += _block_columns(grid, sheet.warnings)
        elif len(sheet.blocks) == 1:
            cells = [row.cells[0] for row in block.rows]
            values = [numerals.value(cell, where, sheet.decimal) for cell, where in grid.cells(0)]
            found.append(events(path, block.names[0], cells, values, sheet.warnings))
        else:
            raise InputError(f"Line {block.rows[0].number} of `{path}` has a number but no bin.")
    return found


def _with_description_commented(text: str) -> str:
    """HEPData writes the further lines of a description without #, and they may start like rows."""
    before, start, rest = text.partition("#: description:")
    description, end, after = rest.partition("\n#: data_file:")
    if not end:
        return text
    return before + start + description.replace("\n", "\n# ") + end + after


def _block_columns(grid: Grid, warnings: tuple[str, ...]) -> Iterator[Column]:
    names = grid.block.names
    paired = _error_pairs(names)
    exported = any(map(is_hepdata_pair, names, names[1:])) or any(
        line.text.lstrip("\"'").startswith("#:") for line in grid.block.above
    )
    if exported and not any(map(is_hepdata_pair, names, names[1:])):
        exported = not any(name.casefold().endswith("low") for name in names[:2])
    if exported:
        last_value = max(at for at in range(len(names)) if at not in paired)
        layout = hepdata_layout(grid, min(_first_qualified(grid.block), last_value))
        errors = paired
    else:
        layout = plain_layout(grid)
        errors = paired | {at for at, name in enumerate(names) if headings.is_uncertainty(name)}
    layout = replace(layout, warnings=warnings + layout.warnings)
    values = [at for at in layout.values if at not in errors]
    for at, following in zip(values, [*values[1:], len(names)], strict=False):
        own = [other for other in layout.values if at < other < following]
        squares = (
            None if exported or not errors else headings.squared_weights(names, at, len(values))
        )
        yield Column(
            names[at],
            partial(_load, grid, layout, at, squares=squares),
            qualifiers=tuple(_qualifiers(grid.block, at, values)),
            errors=tuple(
                Column(names[e], partial(_load, grid, layout, e, error_of=at)) for e in own
            ),
            place=None if exported else at + 1,
        )


def _error_pairs(names: Sequence[str]) -> set[int]:
    """Return the places of HEPData's `label +` and `label -` columns."""
    starts = [
        at
        for at in range(2, len(names) - 1)
        if (names[at] == "+" or names[at].endswith(" +")) and names[at + 1] == f"{names[at][:-1]}-"
    ]
    return {*starts, *(at + 1 for at in starts)}


def _qualifier_rows(block: Block) -> list[list[str]]:
    return [
        line.cells[: line.filled]
        for line in block.above
        if line.filled > 1 and line.cells[0].startswith("#:") and not _METADATA.match(line.cells[0])
    ]


def _first_qualified(block: Block) -> int:
    """Return the first column that has a qualifier: HEPData gives them to values only."""
    firsts = (next(at for at in range(1, len(row)) if row[at]) for row in _qualifier_rows(block))
    return min(firsts, default=0)


def _qualifiers(block: Block, column: int, values: list[int]) -> Iterator[tuple[str, str]]:
    # HEPData has not always quoted the commas in a qualifier, and a packed table shifts one that
    # some columns lack. Only a full row shows for certain which is whose.
    for row in _qualifier_rows(block):
        if len(values) == 1:
            yield row[0][2:].strip(), ",".join(filter(None, row[1:]))
        elif [at for at in range(1, len(row)) if row[at]] == values:
            yield row[0][2:].strip(), row[column]


def _load(
    grid: Grid, layout: Layout, column: int, error_of: int | None = None, squares: int | None = None
) -> Binned:
    rows = len(layout.coordinates[0].low)

    def numbers(at: int) -> list[float | None]:
        return [numerals.value(cell, where, grid.decimal) for cell, where in grid.cells(at)[:rows]]

    if error_of is None:
        values = numbers(column)
    else:
        values = [
            numerals.uncertainty(cell, value, where, grid.decimal)
            for (cell, where), value in zip(grid.cells(column), numbers(error_of), strict=False)
        ]
    name = grid.block.names[column]
    where = f"`{name}` in `{grid.path}`" if name else f"`{grid.path}`"
    spectrum = binned(
        where, layout.coordinates, values, name, None if squares is None else numbers(squares)
    )
    return replace(spectrum, warnings=layout.warnings + spectrum.warnings)


FORMAT = table_format((".csv", ".tsv", ".txt"), columns)
