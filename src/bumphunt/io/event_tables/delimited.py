"""Delimited text of any length, which numpy parses a block at a time."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions.columns import Column, Layout
from bumphunt.io import numerals
from bumphunt.io.event_tables.head import (
    BLANKS,
    COMMENT,
    EMPTY,
    TRUTHS,
    Head,
    cells_of,
    head_of,
    is_value,
    without_breaks_in_cells,
)
from bumphunt.io.event_tables.recognition import gives_edges
from bumphunt.io.files import ARCHIVE_START, copy_of, first_bytes, unpacked
from bumphunt.io.sources import opening
from bumphunt.io.text import decode, wide_encoding

BLOCK_BYTES = 1 << 20
HEAD_BYTES = 1 << 19
_LONGEST_LINE = 1 << 24


class _Block(NamedTuple):
    """Whole rows: where their bytes are, and the number of their first line."""

    offset: int
    size: int
    line: int


def read_head(path: str) -> Head | None:
    """Return the head of a file, or None if it is no text with a header."""
    raw = first_bytes(path, HEAD_BYTES)
    wide = wide_encoding(raw)
    if len(raw) == HEAD_BYTES and not wide:
        raw = raw[: max(raw.rfind(b"\n"), raw.rfind(b"\r")) + 1]
    text = raw.decode(wide, "replace") if wide else decode(raw)
    if "\0" in text[:1000]:
        return None
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    return head_of(text.rpartition("\n")[0] if len(raw) == HEAD_BYTES else text)


class DelimitedTable:
    """The `EventTable` of a CSV file or the like. Use it within `keeping_copies`."""

    def __init__(self, path: str) -> None:
        head = read_head(path)
        if head is None and re.match(ARCHIVE_START, first_bytes(path, 1 << 16)):
            raise InputError(f"`{path}` is an archive. Unpack the table of events from it.")
        if head is None:
            raise InputError(
                f"`{path}` is not a ROOT file, a Parquet file or a table of events. Such a table "
                "has a line that names each column, and then a row for each event."
            )
        self._path, self._head, self._plain = path, head, _with_plain_lines(path)
        self._places = {name: at for at, name in enumerate(head.names) if name}
        self._numeric = [at for at in range(len(head.names)) if head.holds_numbers(at)]
        self.layouts = {name: self._layout(at) for name, at in self._places.items()}
        self.warnings: tuple[str, ...] = ()
        if gives_edges(head):
            self.warnings += (f"The rows of `{path}` look like bins. Each was taken for an event.",)
        self._decimal = self._decimal_mark()

        # In a column of words, `#mu#mu` is a word. Joined files repeat their header.
        comment = COMMENT if 0 in self._numeric else r"#(?!\S)"
        self._no_row = re.compile(
            rf"\n(?:{EMPTY}|{comment}|\ufeff?{re.escape(head.header)}$)", re.MULTILINE
        )
        self._blocks: list[_Block] = []
        self.boundaries = [0]
        self._count_rows()
        self.num_entries = self.boundaries[-1]

    def _layout(self, column: int) -> Layout | None:
        return Layout(0, np.dtype(np.float64)) if column in self._numeric else None

    def _decimal_mark(self) -> str:
        """Return the mark, or nothing if the first rows have only whole numbers."""
        rows = self._head.rows
        cells = [(line, row[at]) for line, row in rows.items() for at in self._numeric]
        marked = [cell for _, cell in cells if "," in cell or "." in cell]
        if not marked:
            return ""
        only = "," if "," in marked[0] else "."
        if all(only in cell and numerals.fits_either_mark(cell) for cell in marked):
            if only == "," or self._head.delimiter == ";":
                self.warnings += (numerals.taken_for_decimals(self._path, marked[0]),)
            return only
        return numerals.decimal_mark(self._path, cells)[0]

    def _count_rows(self) -> None:
        last = None
        with opening(self._path), Path(self._plain).open("rb") as file:
            for _ in range(self._head.skipped):
                file.readline()
            line = self._head.skipped + 1
            while raw := self._next_block(file):
                block = _Block(file.tell() - len(raw), len(raw), line)
                line += raw.count(b"\n")
                if rows := self._rows(raw):
                    self._blocks.append(block)
                    self.boundaries.append(self.boundaries[-1] + len(rows))
                    last = block, rows[-1]
        if last is not None:
            self._check_ends(*last)

    def _next_block(self, file: IO[bytes]) -> bytes:
        """Return whole lines, and if possible not half of a quoted cell that has several."""
        parts = [file.read(BLOCK_BYTES), file.readline(_LONGEST_LINE)]
        quotes = sum(part.count(b'"') for part in parts)
        while quotes % 2 and parts[-1] and len(parts) < 1000:
            parts.append(file.readline(_LONGEST_LINE))
            quotes += parts[-1].count(b'"')
        raw = b"".join(parts)
        if b"\0" in raw or _LONGEST_LINE in map(len, parts):
            raise InputError(f"`{self._path}` is damaged: a part of it is no text. Save it again.")
        return raw

    def _check_ends(self, block: _Block, last_row: str) -> None:
        """Refuse a count above the events and a total below them, which would pass for events."""
        start = cells_of(last_row, self._head.delimiter)[0]
        if 0 in self._numeric and not (is_value(start) or numerals.is_missing(start)):
            raise self._fault(block, last_row, f"has {start[:80]!r} where a number should be")
        if re.match(r"(?i)(grand )?(total|sum|mean|average)", start) and (
            self._head.cells(0).count(start) < 2
        ):
            raise self._fault(block, last_row, "seems to sum up the events")
        if len(self._head.names) == 1 and self._head.rows:
            first, *others = self._head.cells(0)
            if first == str(self.boundaries[-1] - 1) and not all(map(str.isdecimal, others)):
                raise self._fault(self._blocks[0], first, "seems to count the events")

    def _rows(self, raw: bytes) -> list[str]:
        """Return the text of each row in a block."""
        text = "\n" + decode(raw).replace("\r\n", "\n").removesuffix("\n")
        text = without_breaks_in_cells(text, " ")
        rows = text.split("\n")[1:]
        if self._no_row.search(text):
            return [row for row in rows if not self._no_row.match("\n" + row)]
        return rows

    def _raw(self, block: _Block) -> bytes:
        with opening(self._path), Path(self._plain).open("rb") as file:
            file.seek(block.offset)
            return file.read(block.size)

    def read(self, names: Sequence[str], start: int, stop: int) -> list[Column]:
        if not names:
            return []
        uses = Counter(self._head.names)
        if twice := [name for name in names if uses[name] > 1]:
            raise InputError(f"`{self._path}` has several columns `{twice[0]}`. Rename the others.")
        blocks = self._blocks[self.boundaries.index(start) : self.boundaries.index(stop)]
        parts = [self._parse(block, [self._places[name] for name in names]) for block in blocks]
        return [Column(_joined(column)) for column in zip(*parts, strict=True)]

    def _parse(self, block: _Block, columns: list[int]) -> list[Any]:
        rows = self._rows(self._raw(block))
        try:
            return [self._exact(rows, at, found) for at, found in self._floats(rows, columns)]
        except ValueError as error:
            for row in rows:
                if problem := self._problem(row, columns):
                    raise self._fault(block, row, problem) from None
            raise InputError(
                f"`{self._path}` cannot be read from line {block.line} on ({error}). "
                "Check its quotes."
            ) from error

    def _floats(self, rows: list[str], columns: list[int]) -> Iterator[tuple[int, Any]]:
        """Yield the columns. numpy's own numbers are many times faster, and usually suffice."""
        try:
            table = self._load(self._with_points(rows), columns, "f8")
        except ValueError:
            table = self._load(rows, columns, "f8", dict.fromkeys(columns, self._number))
        return ((at, table[str(at)]) for at in columns)

    def _with_points(self, rows: list[str]) -> list[str]:
        if self._decimal != ",":
            return rows
        text = "\n".join(rows)
        if "." in text or self._head.delimiter == ",":
            raise ValueError("the commas cannot simply become points")
        return text.replace(",", ".").split("\n")

    def _exact(self, rows: list[str], column: int, floats: Any) -> Any:
        """Return whole numbers as such, where floats would round off the bits of a trigger word."""
        if (np.abs(floats) >= 2**53).any():
            for kind in "i8", "u8":
                try:  # left to itself, numpy before 2.3 takes any float and rounds it
                    return self._load(rows, [column], kind, {column: int})[str(column)]
                except ValueError:
                    continue
        return floats

    def _load(self, rows: list[str], columns: list[int], kind: str, converters: Any = None) -> Any:
        # With a field for every column, numpy refuses a row that has more or fewer.
        fields = [(str(at), kind if at in columns else "U1") for at in range(len(self._head.names))]
        table = np.loadtxt(
            rows,
            fields,
            comments=None,
            delimiter=None if self._head.delimiter == BLANKS else self._head.delimiter,
            converters=converters,
            quotechar='"',
            ndmin=1,
        )
        if len(table) != len(rows):
            raise ValueError("a quote is not closed")
        return table

    def _number(self, cell: str) -> float:
        cell = cell.strip().strip("\"'").strip()
        if numerals.is_missing(cell):
            return math.nan
        value = TRUTHS.get(cell.casefold(), numerals.number(cell, self._decimal or "."))
        if value is None or ("," in cell and not self._decimal):
            raise ValueError(cell)
        return value

    def _problem(self, row: str, columns: list[int]) -> str | None:
        cells, names = cells_of(row, self._head.delimiter), self._head.names
        if len(cells) != len(names):
            return f"has {len(cells)} cells, where other rows have {len(names)}"
        for at in columns:
            try:
                self._number(cells[at])
            except ValueError:
                return f"has {cells[at][:80]!r} where `{names[at]}` should be a number"
        return None

    def _fault(self, block: _Block, row: str, problem: str) -> InputError:
        lines = [line.strip() for line in decode(self._raw(block)).split("\n")]
        if row.strip() in lines:
            where = f"Line {block.line + lines.index(row.strip())}"
        else:
            where = f"The row {row[:40]!r}"
        return InputError(
            f"{where} of `{self._path}` {problem}. Mend it, or start the line with # if it is no "
            "event."
        )


def _joined(parts: Sequence[Any]) -> Any:
    """Join the blocks of a column. If some are exact integers, the others become so if they can."""
    exact = {part.dtype for part in parts} - {np.dtype(np.float64)}
    if exact:
        kind = max(exact, key=lambda dtype: dtype.kind)
        with np.errstate(invalid="ignore"):
            whole = [part.astype(kind) for part in parts]
        if all(map(np.array_equal, whole, parts)):
            parts = whole
    return np.concatenate(parts)


def _with_plain_lines(path: str) -> str:
    """Return the path of the text in an encoding where each line ends with the byte 10."""
    start = first_bytes(path, HEAD_BYTES)
    wide = wide_encoding(start)
    with unpacked(path) as plain:
        if not wide and not re.search(rb"\r[^\n]", start):
            return plain
        return copy_of(path, partial(_recode, path, plain, wide), "recoded")


def _recode(name: str, path: str, wide: str | None, into: IO[bytes]) -> None:
    with Path(path).open("rb") as file, io.TextIOWrapper(file, wide or "latin-1") as text:
        try:
            while block := text.read(BLOCK_BYTES):
                into.write(block.encode("utf-8" if wide else "latin-1"))
        except UnicodeError as error:
            raise InputError(
                f"`{name}` is truncated or damaged ({error}). Save it again."
            ) from None
