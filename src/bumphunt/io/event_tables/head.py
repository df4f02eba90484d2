"""What the first lines of delimited text show: the delimiter, the header, and some rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bumphunt.io import numerals

BLANKS = " "
SAMPLE_ROWS = 500
#: The name of the column in a list of values without a header.
UNNAMED = "x"
TRUTHS = {"true": 1.0, "false": 0.0}
#: A spreadsheet's #N/A or #DIV/0! starts no comment.
COMMENT = r"""[ \t]*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%|!)"""
#: An empty line, an empty row of a spreadsheet, or a rule.
EMPTY = r"""[-=_+|:;, \t"\x1a]*$"""

# In order of preference: the comma is last because it may be a decimal mark among the others.
_DELIMITERS = (";", "\t", "|", BLANKS, ",")
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"(?![^\s,;|])')
_WITH_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*")
_UNIT = re.compile(r"[\[(].*[\])]|[kMGT]?eV(/c\S*)?")


@dataclass(frozen=True)
class Head:
    """The start of a table. `skipped` lines, with the `header` among them, precede its rows."""

    delimiter: str
    header: str
    skipped: int
    names: list[str]
    #: The cells of the first whole rows, by the number of their line.
    rows: dict[int, list[str]]
    is_hepdata: bool

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows.values()]

    def holds_numbers(self, column: int) -> bool:
        """Whether a column is of numbers, even if with slips that are reported when it is read."""
        given = [cell for cell in self.cells(column) if not numerals.is_missing(cell)]
        return 2 * sum(map(is_value, given)) >= len(given)


def is_value(cell: str) -> bool:
    """Whether `cell` holds a number, with either decimal mark, or a truth value."""
    return cell.casefold() in TRUTHS or any(numerals.number(cell, m) is not None for m in ".,")


def cells_of(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, without their quotes."""
    if delimiter == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def without_breaks_in_cells(text: str, mark: str) -> str:
    """Return `text` with `mark` in the place of each line break within a quoted cell."""
    if '"' not in text or not any(line.count('"') % 2 for line in text.split("\n")):
        return text
    return _QUOTED.sub(lambda cell: cell[0].replace("\n", mark), text)


def head_of(text: str) -> Head | None:
    """Return the head of the table that starts with `text`, or None if its columns need names."""
    lines: list[str] = []
    for line in without_breaks_in_cells(text, "\r").split("\n"):
        lines += [""] * line.count("\r") + [line.replace("\r", " ")]
    filled = {n: line for n, line in enumerate(lines, 1) if not re.match(EMPTY, line)}
    plain = {n: line for n, line in filled.items() if not re.match(COMMENT, line)}
    if not plain:
        return None
    delimiter, width = _shape(list(plain.values())[:SAMPLE_ROWS])
    split = {n: cells_of(plain[n], delimiter) for n in list(plain)[:SAMPLE_ROWS]}
    rows = {n: cells for n, cells in split.items() if len(cells) == width}
    most = max(sum(map(is_value, cells)) for cells in list(rows.values())[-30:])
    starts = (n for n, cells in rows.items() if 2 * sum(map(is_value, cells)) > most)
    first = next(starts, len(lines) + 1)

    headers = {
        n: names
        for n, line in filled.items()
        if n < first and (names := _names(line, delimiter, width)) is not None
    }
    found = [n for n in headers if n in plain] or list(headers)
    if not found:
        return Head(delimiter, "", first - 1, [UNNAMED], rows, False) if width == 1 else None
    named = last = found[-1]
    if len(found) > 1 and any(map(_UNIT.fullmatch, headers[last])):
        named = found[-2]
    below = {n: cells for n, cells in rows.items() if n > last}
    spelt = len(cells_of(filled[named], delimiter))
    if named in plain and any(any(cells[spelt:]) for cells in below.values()):
        return None  # a title, or the name of one column that has decimal commas
    is_hepdata = any(line.lstrip("\"' ").startswith("#:") for line in lines[:last])
    return Head(delimiter, filled[named], last, headers[named], below, is_hepdata)


def _shape(lines: Sequence[str]) -> tuple[str, int]:
    """Return the delimiter that makes the most numbers of these lines, and the cells in a row."""
    with_commas = [line for line in lines if "," in line]
    # In two columns, no number would start with a zero.
    if all(map(_WITH_DECIMAL_COMMA.fullmatch, with_commas)) and re.search(r",0\d", "".join(lines)):
        return ";", 1
    lines, shapes = lines[-30:], {}
    for delimiter in _DELIMITERS:
        rows = [cells_of(line, delimiter) for line in lines]
        ((width, _),) = Counter(map(len, reversed(rows))).most_common(1)
        if width > 1:
            numbers = sum(is_value(cell) for row in rows if len(row) == width for cell in row)
            shapes[delimiter, width] = numbers
    return max(shapes, key=shapes.__getitem__, default=(",", 1))


def _names(line: str, delimiter: str, width: int) -> list[str] | None:
    """Return the names in `line`, if it could be the header of so many columns."""
    text = re.sub(r"\A\s*(#|//|%)+ ?", "", line)
    # numpy.savetxt leaves it to the user to part the header as the rows are.
    for mark in (delimiter, *_DELIMITERS) if text != line else (delimiter,):
        names = [" ".join(name.split()) for name in cells_of(text, mark)]
        while names and not names[-1]:
            names.pop()
        words = [name for name in names if name and not numerals.is_missing(name)]
        enough = 2 * len(words) >= width and (len(names) == width or text == line)
        if enough and len(names) <= width and not any(map(is_value, names)):
            return names + [""] * (width - len(names))
    return None
