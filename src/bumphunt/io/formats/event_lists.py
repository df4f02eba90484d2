"""Text with one event's value on each line."""

import re
from collections.abc import Sequence

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io import numerals
from bumphunt.io.event_tables.recognition import is_ordered
from bumphunt.io.formats.blocks import cut
from bumphunt.io.formats.columns import Column
from bumphunt.io.formats.contents import Events

_BARE_LINE = re.compile(r"^[ \t]*[-+]?\.?\d[-+.\deE]*[ \t]*$", re.MULTILINE | re.ASCII)
_NOT_BARE = re.compile(r"[^-+.\deE\s]", re.ASCII)
_COMMA_LINE = re.compile(
    r"^[ \t]*[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?[ \t]*$", re.MULTILINE | re.ASCII
)
_NOT_WITH_COMMAS = re.compile(r"[^-+,\deE\s]", re.ASCII)


def bare_list(path: str, text: str, warnings: tuple[str, ...] = ()) -> Column | None:
    """Return the list if, below its heading, `text` has one bare number on each line.

    Such files are the long ones. This gives what a general table would, many times faster.
    """
    first = _BARE_LINE.search(text)
    if first is None or _NOT_BARE.search(text, first.start()):
        return None
    cells = [cell for line in text[first.start() :].split("\n") if (cell := line.strip())]
    try:
        values = [float(cell) for cell in cells]
        (top,) = cut(path, text[: first.end()]).blocks
        (name,), (_,) = top.names, top.rows
    except ValueError:
        return None
    return events(path, name, cells, values, warnings)


def list_with_commas(path: str, text: str) -> Column | None:
    """Return the list if its lines are such as `105,3`, and do not run as the bins of a table."""
    first = _COMMA_LINE.search(text)
    if first is None or _NOT_WITH_COMMAS.search(text, first.start()):
        return None
    heading, cells = text[: first.start()], text[first.start() :].split()
    titles = [line for line in heading.split("\n") if line.strip(", \t")]
    is_header = bool(titles) and re.search(r"\S,\S|^\W*\w+, \w+$", titles[-1]) is not None
    with_commas = [cell for cell in cells if "," in cell]
    lines = len(_COMMA_LINE.findall(text, first.start()))
    if is_header or not with_commas or lines != len(cells):
        return None
    if is_ordered(np.array([float(cell.partition(",")[0]) for cell in cells])):
        return None
    # In a table of two columns no line would lack the comma, or have a zero after it.
    is_plain = len(with_commas) < len(cells) - 1 or any(re.search(r",0\d", c) for c in cells)
    doubts: tuple[str, ...] = ()
    if not is_plain or all(map(numerals.fits_either_mark, with_commas)):
        doubts = (numerals.taken_for_decimals(path, with_commas[0]),)
    return bare_list(path, heading + text[first.start() :].replace(",", "."), doubts)


def events(
    path: str,
    name: str,
    cells: Sequence[str],
    numbers: Sequence[float | None],
    warnings: tuple[str, ...],
) -> Column:
    """Return the list of these values, without a first line that only counts the others."""
    values = np.array(numbers, dtype=np.float64)
    following = len(values) - 1
    if cells[0].isdecimal() and following:
        whole = sum(cell.lstrip("+-").isdecimal() for cell in cells[1:])
        counts_them = values[0] == following
        stands_out = not whole and following >= 10 and values[0] > values[1:].max()
        if counts_them and 2 * whole < following:
            values = values[1:]
            warnings += (
                f"The first number in `{path}`, {cells[0]}, is taken to count the others.",
            )
        elif counts_them or stands_out:
            raise InputError(
                f"`{path}` starts with {cells[0]}, and {following:,} values follow. If that is "
                f"an event's value, write it as {cells[0]}.0. If it is a count, check that the "
                "file is whole, and start that line with #."
            )
    return Column(name, lambda: Events(values, name, warnings))
