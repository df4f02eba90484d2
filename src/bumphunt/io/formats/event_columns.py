"""Tables of events as sources. Each column is a branch, which is filled in chunks."""

from pathlib import Path

from bumphunt.io.event_tables.delimited import read_head
from bumphunt.io.event_tables.opening import open_table
from bumphunt.io.event_tables.parquet import PARQUET_START, PARQUET_SUFFIXES
from bumphunt.io.event_tables.recognition import has_a_row_for_each_event, mentions
from bumphunt.io.files import unpacked
from bumphunt.io.formats.contents import Branch, Format, Item
from bumphunt.io.patterns import matches

#: A longer list of event values is filled in chunks, and not loaded whole.
_LONG_LIST_BYTES = 5_000_000


def holds_events(path: str, name: str | None, expressions: str, *, to_fill: bool) -> bool:
    """Whether a text file, or the first of a pattern, is to be read as a table of events."""
    file = matches(path)[0]
    head = read_head(file)
    if head is None or head.is_hepdata:
        return False
    if len(head.names) > 1:
        return has_a_row_for_each_event(head, name or expressions, to_fill=to_fill)
    if expressions.strip():
        # Those that do not name the list are meant for another source.
        return bool(head.header) and mentions(expressions, head.names[0])
    with unpacked(file) as plain:
        is_long = Path(plain).stat().st_size > _LONG_LIST_BYTES
    may_start_with_count = any(cell.isdecimal() and len(cell) > 5 for cell in head.cells(0)[:1])
    return to_fill and is_long and name in (None, *head.names) and not may_start_with_count


def load(path: str, name: str | None) -> Branch:
    """Return the column `name`. The fill says what is wrong with it, if anything is."""
    return Branch(path if name is None else f"{path}:{name}")


def contents(path: str) -> list[Item]:
    """Return the table, and each of its columns."""
    with open_table(path) as table:
        items = [Item(path, f"table; {table.num_entries:,} events; needs an expression and bins")]
        for name, layout in table.layouts.items():
            about = "cannot be read: it holds no numbers"
            if layout is not None:
                about = f"column of events; {layout.dtype.name}{'[]' * layout.depth}; needs bins"
            items.append(Item(f"{path}:{name}", about))
    return items


FORMAT = Format(PARQUET_SUFFIXES, load, contents, start=PARQUET_START)
