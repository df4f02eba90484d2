"""From sources to files, and from a name in a file to its tree."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from bumphunt.errors import InputError, nearest
from bumphunt.io.event_tables.opening import fingerprint, is_table, open_table
from bumphunt.io.event_tables.recognition import only_quantity
from bumphunt.io.files import is_copied, keeping_copies
from bumphunt.io.ntuples.formats import FORMATS
from bumphunt.io.ntuples.tables import Table
from bumphunt.io.ntuples.trees import Tree, reading
from bumphunt.io.patterns import matches
from bumphunt.io.root_files import open_root
from bumphunt.io.root_keys import Catalogue, divisions
from bumphunt.io.sources import Source, is_url, split


class Input(NamedTuple):
    """One file, and the tree or the branch in it if the source names one."""

    path: str
    name: str | None


class Opened(NamedTuple):
    """A tree, its name in the file, the branch that the source names, and the file's UUID.

    A table has no name, and a fingerprint in the place of a UUID.
    """

    tree: Tree
    name: str
    branch: str | None
    uuid: str


def listed(sources: Source | Iterable[Source]) -> list[Source]:
    """One source or several, as a list."""
    several = isinstance(sources, Iterable) and not isinstance(sources, str | bytes | dict)
    given: list[Any] = list(sources) if several else [sources]  # type: ignore[arg-type]
    if not given:
        raise InputError("There are no sources to fill from. Give one such as `run*.root:Events`.")
    return given


def inputs_of(sources: Iterable[Source]) -> list[Input]:
    """The files of these sources, with those of a pattern in the order of their names."""
    return [Input(file, name) for path, name in map(split, sources) for file in matches(path)]


@contextmanager
def open_tree(source: Input) -> Iterator[Opened]:
    """Open the tree that `source` names, or the only one in its file, or a table of events."""
    with keeping_copies(), (_open_table if is_table(source.path) else _open_root)(source) as opened:
        yield opened


@contextmanager
def _open_table(source: Input) -> Iterator[Opened]:
    with open_table(source.path) as table:
        tree = Table(table, source.path)
        numeric = [name for name, layout in table.layouts.items() if layout is not None]
        if source.name and source.name.isdecimal() and source.name not in numeric:
            raise InputError(
                f"`{source.path}` is a table of events, whose columns go by name and not by "
                f"number. Choose from {', '.join(numeric[:20])}."
            )
        yield Opened(tree, "", source.name or only_quantity(numeric), fingerprint(source.path))


@contextmanager
def _open_root(source: Input) -> Iterator[Opened]:
    with open_root(source.path) as directory:
        if not is_url(source.path) or is_copied(source.path):
            _take_turns(directory.file.source)
        with reading(source.path):
            opened = _find(directory, source)
        yield opened


def _take_turns(source: Any) -> None:
    """Let one thread at a time fetch bytes, since they share the position in a local file.

    Decompression, which takes the time, comes later and stays parallel.
    """
    lock = threading.RLock()

    def locked(fetch: Any, *arguments: Any, **options: Any) -> Any:
        with lock:
            return fetch(*arguments, **options)

    source.chunk, source.chunks = partial(locked, source.chunk), partial(locked, source.chunks)


def _find(directory: Any, source: Input) -> Opened:
    path, wanted = source
    catalogue = Catalogue(directory, path)
    trees = [name for name, stored in catalogue.keys.items() if stored.kind in FORMATS]
    spelt = ", ".join(f"`{path}:{name}`" for name in trees[:20])
    offer = f"Choose from {spelt}." if trees else "`bumphunt ls` shows what it holds."
    if wanted is None and len(trees) != 1:
        raise InputError(f"`{path}` holds {len(trees) or 'no'} trees. {offer}")
    for name, branch in divisions((wanted or trees[0]).strip("/")):
        found = catalogue.find(name)
        if found is not None and found.kind in FORMATS:
            tree = FORMATS[found.kind](found.read(), f"{path}:{name}")
            return Opened(tree, found.path, branch or None, str(directory.file.uuid))
    if found is not None:
        raise InputError(f"`{path}:{name}` is a {found.kind}, not a tree of events. {offer}")
    raise InputError(f"`{path}` has no tree `{name}`.{nearest(name, trees)} {offer}")
