"""Text with one event's value on each line."""

import re
from collections.abc import Sequence

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.formats.blocks import cut
from bumphunt.io.formats.columns import Column
from bumphunt.io.formats.contents import Events

_BARE_LINE = re.compile(r"^[ \t]*[-+]?\.?\d[-+.\deE]*[ \t]*$", re.MULTILINE | re.ASCII)
_NOT_BARE = re.compile(r"[^-+.\deE\s]", re.ASCII)


def bare_list(path: str, text: str) -> Column | None:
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
    return events(path, name, cells, values, ())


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
