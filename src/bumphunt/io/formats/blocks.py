"""Cutting delimited text into blocks of rows, each with its header."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bumphunt.errors import InputError
from bumphunt.io.numerals import decimal_mark, is_missing, is_numeric
from bumphunt.io.sources import MAX_BINS

BLANKS = " "
_ONE_COLUMN = "\n"
# In order of preference: the comma is last because it may be a decimal mark among the others.
_DELIMITERS = (";", "\t", "|", BLANKS, ",")
_COMMENT = re.compile(r"""["']?(#(?!N/A|[A-Z/0]+[!?])|//|%|!)""")
_RULE = re.compile(r"[-=_+|:;,\s\"]*")
_CAPTION = re.compile(r"(columns?|fields|format)\s*:", re.IGNORECASE)
_UNITS = re.compile(r"[\[(].*[\])]|[kMGT]?eV(/c\S*)?")
_WORD = re.compile(r""""[^"]*"|'[^']*'(?!\S)|\S+(?: (?:\[[^\]]*\]|\([^)]*\)))?""")


@dataclass(frozen=True)
class Line:
    """A line of the file that is not empty."""

    number: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None

    @property
    def filled(self) -> int:
        """The number of cells, without the empty ones with which spreadsheets pad a row."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)


@dataclass
class Block:
    """Rows of numbers, the lines above them, and the names of their columns ("" if unknown)."""

    above: list[Line]
    rows: list[Line] = field(default_factory=list)
    names: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class CutText:
    """All the blocks of a file, and how it writes numbers."""

    blocks: list[Block]
    decimal: str
    warnings: tuple[str, ...]


def cut(path: str, text: str, *, labelled: bool = False) -> CutText:
    """Return the blocks of `text`. A line that may be data is never dropped in silence.

    Rows start with a number, unless they may be `labelled`.
    """
    texts = [(n, t) for n, t in enumerate(text.split("\n"), 1) if not _RULE.fullmatch(t)]
    if len(texts) > 2 * MAX_BINS:
        raise InputError(f"`{path}` has {len(texts):,} lines; a table may have {2 * MAX_BINS:,}.")
    delimiter = _delimiter([t for _, t in texts if not _COMMENT.match(t.strip())], labelled)
    lines = [Line(number, t.strip(), _cells(t, delimiter)) for number, t in texts]
    blocks, below = _group(path, lines, delimiter, labelled)
    if not blocks:
        raise InputError(
            f"`{path}` has no rows of numbers. A table has one row for each bin, which starts "
            "with the bin's edges or its centre."
        )
    for block in blocks:
        if delimiter == BLANKS:
            block.rows = _with_intervals_joined(block.rows)
        block.names = _names(path, block, delimiter)
    cells = ((row.number, cell) for block in blocks for row in block.rows for cell in row.cells)
    decimal, doubt = decimal_mark(path, cells)
    warnings = list(_footnotes(path, below, delimiter))
    if doubt and delimiter == ";":
        raise InputError(
            f"`{path}` has semicolons and {doubt}, whose point may mark decimals or thousands. "
            "Save it with commas between the cells, and without thousands separators."
        )
    if doubt and delimiter == "\t":
        warnings.append(f"`{path}` has {doubt}. Its point is taken to mark decimals.")
    return CutText(blocks, decimal, tuple(warnings))


def _cells(text: str, delimiter: str) -> list[str]:
    if not _COMMENT.match(text.strip()):
        text = re.split(r"(?<=\d)[ \t]+#(?!N/A|[A-Z/0]+[!?])", text, maxsplit=1)[0]
    if delimiter == _ONE_COLUMN:
        cells = [text.strip().strip(",;").strip()]
    elif delimiter == BLANKS:
        cells = re.split(r"[ \t]+", text.strip())
    elif '"' in text or "'" in text:
        return _quoted_cells(text, delimiter)
    else:
        cells = (text.strip().strip("|") if delimiter == "|" else text).split(delimiter)
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] in "\"'" else cell


def _quoted_cells(text: str, delimiter: str) -> list[str]:
    # Older HEPData exports quote with ', which elsewhere is the prime of a Z'.
    opening = re.search(rf"""(?:^|{re.escape(delimiter)}) *(["'])""", text)
    quote = opening[1] if opening else '"'
    try:
        cells = next(
            csv.reader([text], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
        )
    except csv.Error:
        cells = text.split(delimiter)
    return [_unquoted(cell.strip()) for cell in cells]


def _delimiter(texts: Sequence[str], labelled: bool) -> str:
    """Return the delimiter that makes the most lines into two or more numbers."""
    sample = texts[:: 1 + len(texts) // 200]

    def score(delimiter: str) -> int:
        least = 1 if delimiter == _ONE_COLUMN else 2
        # A bare comma between digits parts two columns far more often than it marks decimals.
        lines = (t for t in sample if least == 2 or not re.fullmatch(r"[^\"]*\d,\d.*", t))
        rows = ([cell for cell in _cells(text, delimiter) if cell] for text in lines)
        return sum(
            len(row) >= least
            and (labelled or is_numeric(row[0]))
            and 2 * sum(map(is_numeric, row)) > len(row)
            for row in rows
        )

    scores = {delimiter: score(delimiter) for delimiter in (*_DELIMITERS, _ONE_COLUMN)}
    # Columns aligned by runs of tabs, or by tabs and spaces, have no empty cells.
    if scores["\t"] and _aligned_by_blanks(sample):
        del scores["\t"]
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _aligned_by_blanks(texts: Sequence[str]) -> bool:
    rows = [text for text in texts if _is_row(_cells(text, BLANKS), BLANKS)]
    by_tabs = {text.count("\t") for text in rows}
    by_blanks = {len(_cells(text, BLANKS)) for text in rows}
    return len(by_tabs) > 1 and len(by_blanks) == 1


def _with_intervals_joined(rows: list[Line]) -> list[Line]:
    """Make one cell of `100 - 200`, if every row starts so; a lone dash is a missing value."""
    if not all(len(row.cells) > 3 and row.cells[1] in ("-", "–", "to") for row in rows):
        return rows
    return [replace(row, cells=[" ".join(row.cells[:3]), *row.cells[3:]]) for row in rows]


def _is_row(cells: Sequence[str], delimiter: str) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled or not is_numeric(filled[0]):
        return not filled and delimiter == _ONE_COLUMN
    return delimiter != BLANKS or 2 * sum(map(is_numeric, filled)) >= len(filled)


def _is_labelled_row(cells: Sequence[str]) -> bool:
    numbers = sum(is_numeric(cell) or cell == "-" for cell in cells)
    return numbers > 1 and not any(cell.endswith((" LOW", " +")) for cell in cells)


def _group(
    path: str, lines: Sequence[Line], delimiter: str, labelled: bool
) -> tuple[list[Block], list[Line]]:
    """Return the blocks, and the lines below the last."""
    blocks: list[Block] = []
    between: list[Line] = []
    for line in lines:
        is_row = _is_row(line.cells, delimiter) or (labelled and _is_labelled_row(line.cells))
        if line.is_comment or not is_row:
            between.append(line)
            continue
        words = [other for other in between if not other.is_comment]
        if not blocks or words or _starts_again(blocks[-1], line):
            _check_heading(path, words, delimiter, first=not blocks)
            blocks.append(Block(between))
        blocks[-1].rows.append(line)
        between = []
    return blocks, between


def _starts_again(block: Block, line: Line) -> bool:
    """Whether `line` repeats the block's first bin after a break, as a further spectrum does."""
    after_break = line.number > block.rows[-1].number + 1
    first, last = block.rows[0].cells[0], block.rows[-1].cells[0]
    return after_break and line.filled > 1 and line.cells[0] == first != last


def _check_heading(path: str, words: Sequence[Line], delimiter: str, *, first: bool) -> None:
    """Refuse a row with a slip in its first cell, which would otherwise pass for a header."""
    for index, line in enumerate(words):
        start, *rest = line.cells[: line.filled] or [""]
        if not rest and delimiter == _ONE_COLUMN:
            like_value = r"[-+.]?\d\S*$|#" + r"|.*\d[.,]\d" * (index > 0)
            suspect = not first or re.match(like_value, start) is not None
        elif not rest:
            suspect = not first and line is words[-1]
        else:
            numbers = any(map(is_numeric, rest)) and all(
                is_numeric(c) or is_missing(c) for c in rest
            )
            below_header = any(other.filled >= line.filled for other in words[:index])
            like_title = line is not words[-1] and not below_header
            odd = (
                not first or below_header or re.match(r"\W*\d|\w\d|[uU]nderflow", start) is not None
            )
            suspect = numbers and odd and not (first and like_title)
        if suspect:
            raise _stray(path, line)


def _stray(path: str, line: Line) -> InputError:
    return InputError(
        f"Line {line.number} of `{path}` has {line.cells[0][:80]!r} where a number should be. "
        "Mend it, or start the line with # if it is no part of the table."
    )


def _footnotes(path: str, below: Sequence[Line], delimiter: str) -> Iterator[str]:
    for line in below:
        if line.is_comment:
            continue
        rest = line.cells if delimiter == _ONE_COLUMN else line.cells[1:]
        like_row = 2 * sum(map(is_numeric, rest)) >= max(line.filled, 1) or line.text[0].isdigit()
        if like_row and not line.text.strip("\"'").casefold().startswith(("total", "sum")):
            raise _stray(path, line)
        yield f"Line {line.number} of `{path}`, below the table, is ignored: {line.text[:80]!r}."


def _names(path: str, block: Block, delimiter: str) -> list[str]:
    width = max(row.filled for row in block.rows)
    names = _header(path, block, width, delimiter) or [""] * width
    for row in block.rows:
        closing_edge = row is block.rows[-1] and row.filled == 1
        if len(row.cells) < len(names) and not closing_edge:
            widest = max(block.rows, key=lambda other: other.filled)
            model = f"line {widest.number}" if width == len(names) else "the header"
            raise InputError(
                f"Line {row.number} of `{path}` has {len(row.cells)} cells, but {model} has "
                f"{len(names)}. Give every row all its cells, with - for a missing value."
            )
    return [" ".join(name.split()) for name in names]


def _header(path: str, block: Block, width: int, delimiter: str) -> list[str] | None:
    words = [line for line in block.above if not line.is_comment]
    if words and delimiter not in (BLANKS, _ONE_COLUMN) and words[-1].filled > 1:
        header = words[-1]
        names = header.cells[: max(header.filled, width)]
        if len(words) > 1 and words[-2].filled >= width and _UNITS.fullmatch(names[0]):
            units = [unit.strip("[]()") for unit in names + [""] * words[-2].filled]
            above = words[-2].cells[: words[-2].filled]
            return [f"{n} [{u}]" if u else n for n, u in zip(above, units, strict=False)]
        if len(names) >= width:
            return names
        if delimiter != "\t":
            widest = max(block.rows, key=lambda row: row.filled)
            raise InputError(
                f"Line {widest.number} of `{path}` has {width} cells, but the header on line "
                f"{header.number} has {len(names)}. Name every column, and write numbers with "
                "decimal points and without thousands separators."
            )
    captions = [line for line in block.above if _CAPTION.search(line.text)]
    for line in [*words[-1:], *captions, *block.above[-1:]]:
        text = _CAPTION.split(line.text.lstrip("#/%! "))[-1].strip()
        for names in _ways_to_split(text, width, delimiter):
            if len(names) == width and not all(map(is_numeric, names)):
                return names
    return None


def _ways_to_split(text: str, width: int, delimiter: str) -> Iterator[list[str]]:
    if width == 1:
        yield _cells(text, delimiter if delimiter != BLANKS else _ONE_COLUMN)[:1]
    for mark in "|\t;,":
        yield _cells(text, mark)
    yield [_unquoted(name) for name in re.split(r"\s{2,}|\t", text)]
    yield [_unquoted(name) for name in _WORD.findall(text[:10_000])]
