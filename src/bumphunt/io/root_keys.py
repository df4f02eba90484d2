"""Everything that a ROOT file holds, by path: in folders, under odd names, and inside lists.

uproot parts a path at each `/` and `:`, which names may hold, so keys are never looked up by it.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.root_lists import LISTS, Member, Record

FOLDERS = ("TDirectory", "TDirectoryFile")


class Stored(NamedTuple):
    """An object's path, which has no cycle, its class, and a function that reads it."""

    path: str
    kind: str
    read: Callable[[], Any]


class Catalogue:
    """The objects below uproot's `directory`. A list is opened only if its members are needed."""

    def __init__(self, directory: Any, file: str) -> None:
        self.file = file
        #: The latest cycle of each key.
        self.keys: dict[str, Stored] = {}
        #: Every cycle, as `path;cycle`.
        self.cycles: dict[str, Stored] = {}
        self._lists: dict[str, Any] = {}
        with decoding(file):
            self._add(directory, "")

    def _add(self, directory: Any, prefix: str) -> None:
        latest: dict[str, int] = {}
        for key in directory._keys:
            path, cycle = prefix + key.fName.strip().strip("/"), abs(key.fCycle)
            stored = Stored(path, key.fClassName, partial(self._read, path, key))
            self.cycles[f"{path};{cycle}"] = stored
            if key.fClassName in LISTS:
                self._lists[f"{path};{cycle}"] = key
            if cycle > latest.get(path, -1):
                latest[path] = cycle
                self.keys[path] = stored
                self._lists.pop(path, None)
                if key.fClassName in LISTS:
                    self._lists[path] = key
                elif key.fClassName in FOLDERS:
                    self._add(key.get(), f"{path}/")

    def _read(self, path: str, key: Any) -> Any:
        with decoding(f"{self.file}:{path}", key):
            return key.get()

    def find(self, name: str) -> Stored | None:
        """Return the object at the path `name`, which may end in a cycle."""
        if found := self.keys.get(name) or self.cycles.get(name):
            return found
        for outer, _ in divisions(name):
            if outer != name and outer in self._lists:
                return self.members(outer).get(name)
        return None

    def members(self, name: str) -> dict[str, Stored]:
        """Return what the key `name` holds if it is a list, with what its own lists hold."""
        if name not in self._lists:
            return {}
        key = self._lists[name]
        with decoding(f"{self.file}:{name}", key):
            record = Record(key)
            return {each.path: each for each in self._members(name, record, record.top)}

    def _members(self, outer: str, record: Record, holder: Member) -> Iterator[Stored]:
        members = record.members(holder)
        uses, seen = Counter(member.name for member in members), Counter[str]()
        for member in members:
            seen[member.name] += 1
            # A list may hold one name several times, and has no latest among them.
            cycle = f";{seen[member.name]}" if uses[member.name] > 1 else ""
            path = f"{outer}/{member.name}{cycle}"
            yield Stored(path, member.kind, partial(self._read_member, path, record, member))
            if member.kind in LISTS:
                yield from self._members(path, record, member)

    def _read_member(self, path: str, record: Record, member: Member) -> Any:
        with decoding(f"{self.file}:{path}", record.key):
            return record.read(member)

    @cached_property
    def everything(self) -> dict[str, Stored]:
        """The latest cycle of each key, followed by its members if it is a sound list."""
        found = {}
        for path, stored in self.keys.items():
            found[path] = stored
            try:
                found.update(self.members(path))
            except InputError:
                continue  # asking for that list itself tells why
        return found


def divisions(name: str) -> list[tuple[str, str]]:
    """Return each way to part `name` at a slash, and last the whole name with nothing after it."""
    slashes = [found.start() for found in re.finditer("/", name)]
    return [(name[:at], name[at + 1 :]) for at in (*slashes, len(name))]


@contextmanager
def decoding(source: str, key: Any = None) -> Iterator[None]:
    """Name `source` in any failure. Bad bytes surface from uproot as almost any exception."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        if key is not None and (isinstance(error, NotImplementedError) or _is_sound(key)):
            raise InputError(
                f"`{source}` is stored in a form that uproot cannot read ({reason}). "
                "Save its numbers as a plain TH1 or TTree."
            ) from error
        raise InputError(f"`{source}` is damaged or unreadable ({reason}).") from error


def _is_sound(key: Any) -> bool:
    """Whether the bytes of `key` are shown to be whole. Only those that are compressed can be."""
    try:
        key.get_uncompressed_chunk_cursor()
    except Exception:  # noqa: BLE001 (each decompressor has exceptions of its own)
        return False
    return bool(key.is_compressed)
