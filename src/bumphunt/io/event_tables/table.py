"""What a table of events offers, whatever its format."""

from collections.abc import Sequence
from typing import Protocol

from bumphunt.expressions.columns import Column, Layout


class EventTable(Protocol):
    """An open table. Threads may share it."""

    #: What each column holds, or None if that is not numbers.
    layouts: dict[str, Layout | None]
    #: The rows, from 0 to the end, at which reading can start.
    boundaries: list[int]
    num_entries: int
    warnings: tuple[str, ...]

    def read(self, names: Sequence[str], start: int, stop: int) -> list[Column]:
        """Return these columns, from one of the `boundaries` to another. NaN fills any holes."""
