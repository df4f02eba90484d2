"""Delimited text: HEPData's CSV, plain tables, and lists of event values."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bumphunt.errors import InputError
from bumphunt.io import headings, numerals
from bumphunt.io.formats import hepdata_csv
from bumphunt.io.formats.binning import binned, corners_of
from bumphunt.io.formats.blocks import cut
from bumphunt.io.formats.columns import MAX_COLUMNS, Column, table_format
from bumphunt.io.formats.contents import Binned
from bumphunt.io.formats.event_lists import bare_list, events, list_with_commas
from bumphunt.io.formats.labels import parts
from bumphunt.io.formats.layouts import Grid, Layout, plain_layout
from bumphunt.io.text import read_text


def columns(path: str) -> list[Column]:
    """Return the columns of values of every block in the file."""
    text = read_text(path)
    if (listed := bare_list(path, text) or list_with_commas(path, text)) is not None:
        return [listed]
    sheet = cut(
        path, hepdata_csv.with_description_commented(text), labelled="#: data_file:" in text
    )
    unpacked = hepdata_csv.is_unpacked(text, sheet.blocks)
    found: list[Column] = []
    for block in sheet.blocks:
        if len(block.names) > MAX_COLUMNS:
            raise InputError(
                f"`{path}` has {len(block.names):,} columns; the limit is {MAX_COLUMNS:,}. "
                "Give each bin or event a row of its own."
            )
        grid = Grid(path, block, sheet.decimal)
        if len(block.names) > 1:
            found += _block_columns(grid, sheet.warnings, unpacked)
        elif len(sheet.blocks) == 1:
            cells = [row.cells[0] for row in block.rows]
            values = [numerals.value(cell, where, sheet.decimal) for cell, where in grid.cells(0)]
            found.append(events(path, block.names[0], cells, values, sheet.warnings))
        else:
            raise InputError(f"Line {block.rows[0].number} of `{path}` has a number but no bin.")
    return found


def _block_columns(grid: Grid, warnings: tuple[str, ...], unpacked: bool) -> Iterator[Column]:
    names = grid.block.names
    errors = hepdata_csv.error_pairs(names)
    if exported := hepdata_csv.is_export(grid.block):
        layout = hepdata_csv.layout(grid, unpacked=unpacked)
    else:
        layout = plain_layout(grid)
        errors |= {at for at, name in enumerate(names) if headings.is_uncertainty(name)}
    layout = replace(layout, warnings=warnings + layout.warnings)
    spectra = parts(layout.labels, corners_of(layout.coordinates))
    values = [at for at in layout.values if at not in errors]
    for at, following in zip(values, [*values[1:], len(names)], strict=False):
        own = [other for other in layout.values if at < other < following]
        squares = (
            None if exported or not errors else headings.squared_weights(names, at, len(values))
        )
        for part in spectra:
            load = partial(_load, grid, layout, part.rows)
            yield Column(
                names[at],
                partial(load, at, squares=squares),
                qualifiers=(*part.qualifiers, *hepdata_csv.qualifiers(grid.block, at, values)),
                errors=tuple(Column(names[e], partial(load, e, error_of=at)) for e in own),
                place=None if exported else at + 1,
            )


def _load(
    grid: Grid,
    layout: Layout,
    part: list[int] | None,
    column: int,
    error_of: int | None = None,
    squares: int | None = None,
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
    variances = None if squares is None else numbers(squares)
    spectrum = binned(where, layout.coordinates, values, name, variances, rows=part)
    return replace(spectrum, warnings=layout.warnings + spectrum.warnings)


FORMAT = table_format((".csv", ".tsv", ".txt"), columns)
