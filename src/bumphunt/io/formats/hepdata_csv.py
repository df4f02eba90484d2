"""HEPData's CSV, which does not mark where its independent variables end.

The site gives each dependent variable a block of its own. The converter can also pack them in one.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io import headings, numerals
from bumphunt.io.formats.binning import Coordinate, corners_of
from bumphunt.io.formats.blocks import Block
from bumphunt.io.formats.contents import Floats
from bumphunt.io.formats.labels import is_label, parts
from bumphunt.io.formats.layouts import Grid, Layout

_METADATA = re.compile(r"#: *(table_doi|name|description|data_file|data_license|keyword[^:]*):")


def with_description_commented(text: str) -> str:
    """HEPData writes the further lines of a description without #, and they may start like rows."""
    before, start, rest = text.partition("#: description:")
    description, end, after = rest.partition("\n#: data_file:")
    if not end:
        return text
    return before + start + description.replace("\n", "\n# ") + end + after


def is_export(block: Block) -> bool:
    """Whether HEPData wrote this block."""
    names = block.names
    pairs = _edge_pairs(names)
    if any(names[at].endswith(" LOW") for at in pairs):
        return True
    if not any(line.text.lstrip("\"'").startswith("#:") for line in block.above):
        return False
    return any(pairs) or not any(name.casefold().endswith("low") for name in names[:2])


def is_unpacked(text: str, blocks: Sequence[Block]) -> bool:
    """Whether each block has one dependent variable. An empty line then follows even the last."""
    return "#: data_file:" in text and (len(blocks) > 1 or text.endswith("\n\n"))


def layout(grid: Grid, *, unpacked: bool) -> Layout:
    """Return the layout of an exported block."""
    names = grid.block.names
    pairs = _edge_pairs(names)
    end, doubts = _first_dependent(grid, pairs, unpacked)
    coordinates, labels = _independent(grid, pairs, end)
    if not coordinates:
        raise InputError(
            f"`{grid.path}` has words in `{names[0]}`, where the bins' edges or centres should be."
        )
    return Layout(coordinates, list(range(end, len(names))), doubts, labels)


def _edge_pairs(names: Sequence[str]) -> list[int]:
    """Return the places of the `name LOW` columns that `name HIGH` follows."""
    return [
        at
        for at, low in enumerate(names[:-1])
        if low.upper().endswith(" LOW") and names[at + 1].upper() == f"{low[:-4]} HIGH".upper()
    ]


def _independent(
    grid: Grid, pairs: list[int], end: int
) -> tuple[list[Coordinate], dict[str, list[str]]]:
    """Return the coordinates and the labels that the columns before `end` give."""
    names = grid.block.names
    coordinates, labels = [], {}
    for at in range(end):
        cells = [cell for cell, _ in grid.cells(at)]
        if at in pairs:
            coordinates.append(_edges(grid, at))
        elif at - 1 in pairs or (at + 1 in pairs and names[at + 1][:-4] == names[at]):
            continue
        elif is_label(cells, beside_edges=bool(pairs)):
            labels[names[at]] = cells
        else:
            coordinates.append(grid.coordinate(at))
    return coordinates, labels


def _edges(grid: Grid, column: int) -> Coordinate:
    """Return a variable's LOW and HIGH. A bin such as `> 150` stands in both."""
    ends: list[Floats] = []
    for side in 0, 1:
        numbers = grid.numbers(column + side)
        for row in np.flatnonzero(np.isnan(numbers)):
            cell = "".join(grid.block.rows[row].cells[column + side : column + side + 1])
            interval = numerals.interval(cell, grid.decimal)
            numbers[row] = interval[side] if interval else np.nan
        ends.append(grid.positions(column + side, numbers))
    return Coordinate(grid.block.names[column][:-4], *ends)


def _first_dependent(grid: Grid, pairs: list[int], unpacked: bool) -> tuple[int, tuple[str, ...]]:
    """Return the place of the first dependent variable, and any doubts about it."""
    names = grid.block.names
    errors = error_pairs(names)
    first = max([1, *(at + 2 for at in pairs)])
    errors |= {at for at in range(first + 1, len(names)) if headings.is_uncertainty(names[at])}
    variables = [at for at in range(first, len(names)) if at not in errors]
    if not variables:
        return first, ()
    # A qualifier has a value for each dependent variable, but not above its column.
    counts = [sum(map(bool, row[1:])) for row in _qualifier_rows(grid.block)]
    unpacked = unpacked and min(counts, default=1) == 1
    qualified = variables[-min(max(counts, default=1), len(variables))]
    last = variables[-1] if unpacked else qualified
    doubts = []
    for at in variables:
        if at == last or at + 1 in errors:
            break
        if _places_rows(grid, pairs, at, may_be_constant=unpacked or bool(counts)):
            continue
        if not unpacked:
            break
        doubts.append(
            f"`{names[at]}` in `{grid.path}` is taken for an independent variable, since HEPData "
            "gives each spectrum a block of its own."
        )
    return at, tuple(doubts)


def _places_rows(grid: Grid, pairs: list[int], column: int, *, may_be_constant: bool) -> bool:
    """Whether a column's own cells show it to be an independent variable."""
    cells = [cell for cell, _ in grid.cells(column)]
    given = [cell for cell in cells if not numerals.is_missing(cell)]
    if is_label(given, beside_edges=False) or any(grid.intervals(column)):
        return True
    if may_be_constant and len(set(cells)) == 1 < len(cells):
        return True
    coordinates, labels = _independent(grid, pairs, column)
    places = corners_of(coordinates)
    if not places or len(set(places)) * len(parts(labels, places)) < len(places):
        return True
    numbers = grid.numbers(column)
    return bool(given) and any(
        c.has_edges and not ((numbers < c.low) | (numbers > c.high)).any() for c in coordinates
    )


def error_pairs(names: Sequence[str]) -> set[int]:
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


def qualifiers(block: Block, column: int, values: list[int]) -> Iterator[tuple[str, str]]:
    """Yield the qualifiers of one of the columns `values`."""
    # HEPData has not always quoted the commas in a qualifier, and a packed table shifts one that
    # some columns lack. Only a full row shows for certain which is whose.
    for row in _qualifier_rows(block):
        if len(values) == 1:
            yield row[0][2:].strip(), ",".join(filter(None, row[1:]))
        elif [at + values[-1] + 1 - len(row) for at in range(1, len(row)) if row[at]] == values:
            yield row[0][2:].strip(), row[column - values[-1] - 1]
