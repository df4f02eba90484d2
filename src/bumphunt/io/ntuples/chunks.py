"""The work of a fill: a survey of each file, and then its chunks of events."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions.functions import Array
from bumphunt.io.ntuples.bin_sums import Sums
from bumphunt.io.ntuples.entries import Program, Request
from bumphunt.io.ntuples.inputs import Input, Opened, open_tree

#: The events of a chunk: enough to hide the cost of a read, and few enough to stay in the cache.
CHUNK_EVENTS = 100_000


class Survey(NamedTuple):
    """What a file holds. A chunk can start at any of the `boundaries`, from 0 to its end."""

    tree: str
    branch: str | None
    uuid: str
    boundaries: list[int]
    warnings: tuple[str, ...]

    @property
    def events(self) -> int:
        return self.boundaries[-1]

    def chunks(self) -> Iterator[tuple[int, int]]:
        start = 0
        for stop in self.boundaries[1:]:
            if stop - start >= CHUNK_EVENTS or stop == self.events:
                yield start, stop
                start = stop


class Reader:
    """One file, opened on first use and shared by threads.

    Decoding the list of a NanoAOD's branches takes longer than reading a chunk, so it is not done
    for each. A copy that is sent to another process opens the file there.
    """

    def __init__(self, source: Input, request: Request, is_copy: bool = False) -> None:
        self.source = source
        self.is_copy = is_copy
        self._request = request
        self._lock = threading.Lock()
        self._files = ExitStack()
        self._open: tuple[Opened, Program] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self.source, self._request, True)

    def open(self) -> tuple[Opened, Program]:
        # uproot decodes a tree's description lazily, which is not safe in several threads at once.
        with self._lock:
            if self._open is None:
                with ExitStack() as files:
                    opened = files.enter_context(open_tree(self.source))
                    self._open = opened, self._bind(opened)
                    self._files = files.pop_all()
            return self._open

    def _bind(self, opened: Opened) -> Program:
        tree = opened.tree
        # Jobs that select no event often leave a tree without branches.
        if tree.entries == 0:
            return Program(tree, {}, (), [0], (f"`{tree.title}` has no events.",))
        return Program.bound(self._request, tree, opened.branch)

    def close(self) -> None:
        with self._lock:
            self._open = None
            self._files.close()


def survey(task: tuple[Reader, bool]) -> Survey:
    """Look at a file, and leave it open if so asked."""
    reader, stays_open = task
    try:
        opened, program = reader.open()
        return Survey(opened.name, opened.branch, opened.uuid, program.boundaries, program.warnings)
    finally:
        if reader.is_copy or not stays_open:
            reader.close()


class Task(NamedTuple):
    """Chunks of one file, whose first event is number `first_entry` of all files."""

    reader: Reader
    uuid: str
    chunks: list[tuple[int, int]]
    first_entry: int
    edges: Array


def sum_chunks(task: Task) -> list[Sums]:
    """The sums of each chunk. They are added in one place, so that the order is always the same."""
    # glibc gives the heap back to the system after each chunk, and the page faults of taking it
    # again cost a fifth of the time. It keeps twice the largest block that it has seen freed, up
    # to 32 MiB. This block is never touched, so it takes no memory.
    np.empty(30 << 20, dtype=np.uint8)
    try:
        opened, program = task.reader.open()
        if opened.uuid != task.uuid:
            raise InputError(
                f"`{task.reader.source.path}` was replaced during the fill. Run again."
            )
        tree = f"{opened.uuid} {opened.name}"
        return [
            Sums.of(program.entries(*chunk, task.first_entry + chunk[0]), tree, chunk, task.edges)
            for chunk in task.chunks
        ]
    finally:
        if task.reader.is_copy:
            task.reader.close()
