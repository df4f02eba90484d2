"""From sources to files, and from a name in a file to its tree."""

import glob
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from bumphunt.errors import InputError, nearest
from bumphunt.io.files import is_copied
from bumphunt.io.ntuples.formats import FORMATS
from bumphunt.io.ntuples.trees import Tree, reading
from bumphunt.io.root_files import open_root
from bumphunt.io.sources import Source, is_url, split


class Input(NamedTuple):
    """One file, and the tree or the branch in it if the source names one."""

    path: str
    name: str | None


class Opened(NamedTuple):
    """A tree, its name in the file, the branch that the source names, and the file's UUID."""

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
    return [Input(file, name) for path, name in map(split, sources) for file in _matches(path)]


def _matches(path: str) -> list[str]:
    if is_url(path):
        return _remote_matches(path)
    if os.path.exists(path) or not glob.has_magic(path):  # noqa: PTH110 (Path raises on long names)
        return [path]
    if files := sorted(glob.glob(path, recursive=True)):  # noqa: PTH207
        return files
    raise InputError(
        f"No file matches `{path}`. Check the pattern, and the folder that you are in."
    )


def _remote_matches(url: str) -> list[str]:
    # In a URL, `?` starts a query and brackets hold an IPv6 address.
    if "*" not in url.partition("?")[0]:
        return [url]
    if not url.startswith(("root://", "roots://")):
        raise InputError(f"`{url}` is a pattern, and a web server lists no files. Name each file.")
    import fsspec

    scheme, _, server, _ = f"{url}/".split("/", 3)
    try:
        system, pattern = fsspec.core.url_to_fs(url)
        files = sorted(system.glob(pattern))
    except ImportError as error:
        raise InputError(f"`{url}` needs XRootD: pip install 'bumphunt[xrootd]'.") from error
    except (OSError, ValueError) as error:
        raise InputError(
            f"The files of `{url}` cannot be listed ({error}). Check the address and your access."
        ) from error
    if not files:
        raise InputError(f"No file matches `{url}`. Check the pattern.")
    return [f"{scheme}//{server}/{file}" for file in files]


@contextmanager
def open_tree(source: Input) -> Iterator[Opened]:
    """Open the tree that `source` names, or the only one in its file."""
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
    # Without cycle numbers a tree is listed once, and uproot reads its latest cycle.
    classes = {name: directory.classname_of(name) for name in directory.keys(cycle=False)}
    trees = [name for name, kind in classes.items() if kind in FORMATS]
    spelt = ", ".join(f"`{path}:{name}`" for name in trees[:20])
    offer = f"Choose from {spelt}." if trees else "`bumphunt ls` shows what it holds."
    if wanted is None and len(trees) != 1:
        raise InputError(f"`{path}` holds {len(trees) or 'no'} trees. {offer}")
    parts = (wanted or trees[0]).strip("/").split("/")
    for end in range(1, len(parts) + 1):
        name = "/".join(parts[:end])
        if name.partition(";")[0] in trees and name in directory:
            found = directory[name]
            tree = FORMATS[found.classname](found, f"{path}:{name}")
            branch = "/".join(parts[end:]) or None
            return Opened(tree, name.partition(";")[0], branch, str(directory.file.uuid))
    if name in classes:
        raise InputError(f"`{path}:{name}` is a {classes[name]}, not a tree of events. {offer}")
    raise InputError(f"`{path}` has no tree `{name}`.{nearest(name, trees)} {offer}")
