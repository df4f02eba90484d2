"""The members of ROOT's lists, each read by itself.

uproot reads a list whole, so one canvas, workspace or class of an experiment's own would hide all
the histograms beside it. Every member states its class and its length, and so can be stepped over.
"""

import re
import struct
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

#: These have a name and a title, and then point to a TList.
_HOLDERS = ("TFolder", "THStack", "TMultiGraph")
LISTS = ("TList", "THashList", "TSortedList", "TObjArray", *_HOLDERS)

#: The classes that are known to start with their name.
_NAMED = re.compile(r"TH[123n]\w*|TProfile\w*|TGraph\w*|RooHist|TEfficiency|TF1|TTree|TNtupleD?")

# The marks of ROOT's TBufferFile.
_HAS_LENGTH = 0x40000000
_IS_CLASS = 0x80000000
_NEW_CLASS = 0xFFFFFFFF
_IS_REFERENCED = 1 << 4


class Member(NamedTuple):
    """An object's name, its class, and where its bytes start."""

    name: str
    kind: str
    start: int


class Record:
    """The bytes of one key. `top` is the object that it names."""

    def __init__(self, key: Any) -> None:
        self.key = key
        self.top = Member(key.fName, key.fClassName, 0)
        self._chunk = key.get_uncompressed_chunk_cursor()[0]
        self._bytes: bytes = self._chunk.raw_data.tobytes()
        #: What to add to a position to get the tag that refers to it.
        self._offset: int = key.fKeylen + 2

    def members(self, holder: Member) -> list[Member]:
        """Return the histograms, graphs, trees and lists in the list `holder`."""
        _, at = self._name(holder.start)
        if holder.kind in _HOLDERS:
            inner, _ = self._pointer(self._string(at)[1])
            return self.members(inner) if inner else []
        size = self._number(at)
        at += 8 if holder.kind == "TObjArray" else 4
        found = []
        for _ in range(size):
            member, at = self._pointer(at)
            if holder.kind != "TObjArray":
                _, at = self._string(at)  # the option to draw it with
            # A list may refer to one that it is itself a part of.
            if member and (member.kind not in LISTS or member.start > holder.start):
                found.append(member)
        return found

    def read(self, member: Member) -> Any:
        """Return the member as uproot reads it."""
        import uproot

        file = self.key.file
        cursor = uproot.Cursor(member.start, origin=-self.key.fKeylen, refs=dict(self._classes))
        context = {"breadcrumbs": (), "TKey": self.key}
        return file.class_named(member.kind).read(
            self._chunk, cursor, context, file, file, self.key
        )

    @cached_property
    def _classes(self) -> dict[int, Any]:
        """Each class by its tag. It is spelt out only once, maybe in a member that is not read."""
        classes = {}
        for found in re.finditer(rb"\xff{4}([A-Za-z][ -~]*)\0", self._bytes):
            with suppress(Exception):  # a class matters only if the member holds one
                classes[found.start() + self._offset] = self.key.file.class_named(found[1].decode())
        return classes

    def _pointer(self, at: int) -> tuple[Member | None, int]:
        """Return the object behind the pointer at `at`, if it is of use, and where that ends."""
        word = self._number(at)
        if not word & _HAS_LENGTH:  # null, or an object that was written earlier
            earlier = word - self._offset
            return self._pointer(earlier)[0] if 0 <= earlier < at else None, at + 4
        end = at + 4 + (word ^ _HAS_LENGTH)
        tag = self._number(at + 4)
        spelt = at + 8 if tag == _NEW_CLASS else (tag ^ _IS_CLASS) - self._offset + 4
        kind = self._bytes[spelt : self._bytes.index(b"\0", spelt)].decode()
        if kind not in LISTS and not _NAMED.fullmatch(kind):
            return None, end
        start = spelt + len(kind) + 1 if tag == _NEW_CLASS else at + 8
        return Member(self._name(start)[0].strip().strip("/") or kind, kind, start), end

    def _name(self, at: int) -> tuple[str, int]:
        """Return the name of the object at `at`, which follows its TObject, and where that ends."""
        while self._number(at) & _HAS_LENGTH:
            at += 6  # the length and the version of a class, and then of its first base
        at += 12 if self._number(at + 6) & _IS_REFERENCED else 10
        return self._string(at)

    def _string(self, at: int) -> tuple[str, int]:
        size, start = self._bytes[at], at + 1
        if size == 255:
            size, start = self._number(start), start + 4
        return self._bytes[start : start + size].decode(errors="replace"), start + size

    def _number(self, at: int) -> int:
        return int(struct.unpack_from(">I", self._bytes, at)[0])
