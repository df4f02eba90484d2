"""Opening a table of events in either format."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bumphunt.io.event_tables.delimited import DelimitedTable
from bumphunt.io.event_tables.parquet import PARQUET_START, PARQUET_SUFFIXES, open_parquet
from bumphunt.io.event_tables.table import EventTable
from bumphunt.io.files import first_bytes, keeping_copies, unpacked
from bumphunt.io.sources import is_url, opening
from bumphunt.io.web import is_web


def is_table(path: str) -> bool:
    """Whether a file of events is a table, as any is that does not claim to be a ROOT file."""
    if re.search(r"\.root(\.\d+)?(\?.*)?\Z", path, re.IGNORECASE):
        return False
    return (is_web(path) or not is_url(path)) and first_bytes(path, 5) != b"root\0"


@contextmanager
def open_table(path: str) -> Iterator[EventTable]:
    """Open a Parquet file, or else delimited text."""
    with keeping_copies():
        if first_bytes(path, 4) == PARQUET_START or path.lower().endswith(PARQUET_SUFFIXES):
            with open_parquet(path) as table:
                yield table
        else:
            yield DelimitedTable(path)


def fingerprint(path: str) -> str:
    """Return what tells a table from others, as a UUID does a ROOT file: its size and its ends."""
    part = 1 << 16
    with unpacked(path) as plain, opening(path), Path(plain).open("rb") as file:
        start = file.read(part)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - part, 0))
        return f"{size}-{hashlib.sha256(start + file.read()).hexdigest()}"
