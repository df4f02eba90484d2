"""A file that keeps a run's toys, so that the run can go on after a kill.

A header is followed by records, which are only ever appended. The header tells how many bytes are
sound, with their checksum, and is rewritten only after those have reached the disk. So what a kill
leaves beyond that length is dropped, while anything missing or changed within it is damage. The
header lies within one sector, which a disk writes whole.
"""

import hashlib
import io
import os
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, RunError
from bumphunt.io.locking import lock
from bumphunt.io.outputs import Destination, located, require_writable, writing
from bumphunt.io.sources import opening
from bumphunt.toys.random import fresh_seed

FORMAT = 1
#: The most work that a kill can cost, beyond the tasks under way.
_SECONDS = 2.0
#: The bytes that are read at a time.
_CHUNK = 1 << 22

_MAGIC = b"bumphunt toys\r\n\x1a"
#: Every format starts with the magic and its number.
_START = struct.Struct("<16sI")
#: Seed, digest of the search, end of the sound records, and their CRC-32.
_FIELDS = struct.Struct("<Q32sQI")
_CRC = struct.Struct("<I")
_HEADER_SIZE = _START.size + _FIELDS.size + _CRC.size
#: Stage, numbers for each toy, and toys. The numbers follow as doubles, toy by toy.
_RECORD = struct.Struct("<16sIQ")


class _Header(NamedTuple):
    seed: int
    digest: bytes
    end: int = _HEADER_SIZE
    crc: int = 0

    def packed(self) -> bytes:
        fields = _START.pack(_MAGIC, FORMAT) + _FIELDS.pack(*self)
        return fields + _CRC.pack(zlib.crc32(fields))


class _Record(NamedTuple):
    stage: str
    rows: int
    toys: int
    offset: int


class Checkpoint:
    """The file at `path`, which need not exist yet. Only `open` changes it."""

    def __init__(self, path: Destination, seed: int | None) -> None:
        require_writable(path)
        self.path, self._file = path, located(path)
        header = None
        if self._file.exists():
            with opening(path), self._file.open("rb") as file:
                header = _read_header(file.read(_HEADER_SIZE), path)
        self.seed: int = seed if seed is not None else header.seed if header else fresh_seed()
        self._require_seed(header)

    @contextmanager
    def open(self, digest: str, correction: str | None = None) -> Iterator["_Log"]:
        """Give the kept toys of the search that has this digest, and keep those that follow."""
        new = _Header(self.seed, hashlib.sha256(digest.encode()).digest())
        with writing(self.path):
            descriptor = os.open(
                self._file, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666
            )
        with io.FileIO(descriptor, "r+") as file:
            lock(file, self.path)
            with opening(self.path):
                header = _read_header(file.read(_HEADER_SIZE), self.path)
                self._require_seed(header)
                if header and header.digest != new.digest:
                    raise _foreign(self.path, correction)
                records = _verified(file, header, self.path) if header else []
            log = _Log(file, self.path, header or new, records)
            log.start(fresh=header is None)
            try:
                yield log
            except BaseException:
                with suppress(RunError):  # the first error is the one to tell
                    log.commit()
                raise
            log.commit()

    def _require_seed(self, header: _Header | None) -> None:
        if header and header.seed != self.seed:
            raise InputError(
                f"The checkpoint `{self.path}` has the seed {header.seed}, not {self.seed}. Give "
                "no seed to go on from it, or name another checkpoint."
            )


class _Log:
    """The `Journal` of an open file. It holds where the toys are, and never the toys."""

    def __init__(
        self, file: io.FileIO, path: Destination, header: _Header, records: list[_Record]
    ) -> None:
        self._file, self._path, self._header, self._records = file, path, header, records
        self._committed = time.monotonic()

    def start(self, *, fresh: bool) -> None:
        with writing(self._path):
            if not fresh:
                self._file.truncate(self._header.end)
                return
            try:
                self._write(0, self._header.packed())
                os.fsync(self._file.fileno())
            except OSError:
                self._file.truncate(0)  # half a header would pass for damage
                raise

    def recall(self, stage: str, out: Floats, first: int) -> int:
        filled, start = 0, 0
        for record in self._records:
            if record.stage != stage:
                continue
            if record.rows != len(out):
                raise _damaged(self._path, "its toys are not those of this test")
            stop = min(start + record.toys, first + out.shape[1])
            size = 8 * record.rows
            while (count := min(stop - first - filled, _CHUNK // size)) > 0:
                offset = record.offset + size * (first + filled - start)
                with opening(self._path):
                    kept = _read(self._file, offset, size * count, self._path)
                out[:, filled : filled + count] = np.frombuffer(kept, "<f8").reshape(count, -1).T
                filled += count
            start += record.toys
        return filled

    def record(self, stage: str, rows: Floats) -> None:
        header = self._header
        content = _RECORD.pack(stage.encode(), *rows.shape) + rows.T.astype("<f8").tobytes()
        with writing(self._path):
            self._write(header.end, content)
        # One assignment, so that Ctrl-C finds the record either counted whole or not at all.
        self._header = header._replace(
            end=header.end + len(content), crc=zlib.crc32(content, header.crc)
        )
        self._records.append(_Record(stage, len(rows), rows.shape[1], header.end + _RECORD.size))
        if time.monotonic() - self._committed >= _SECONDS:
            self.commit()

    def texts(self, stage: str) -> Iterator[str]:
        """Those that were kept when the file was opened."""
        for record in [each for each in self._records if each.stage == stage]:
            with opening(self._path):
                yield _read(self._file, record.offset, 8 * record.toys, self._path).decode()

    def record_text(self, stage: str, text: str) -> None:
        """Keep JSON, as the doubles that have its bytes."""
        content = text.encode()
        self.record(stage, np.frombuffer(content + b" " * (-len(content) % 8), "<f8")[None])

    def commit(self) -> None:
        with writing(self._path):
            os.fsync(self._file.fileno())
            self._write(0, self._header.packed())
            os.fsync(self._file.fileno())
        self._committed = time.monotonic()

    def _write(self, offset: int, content: bytes) -> None:
        self._file.seek(offset)
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]


def _read_header(start: bytes, path: Destination) -> _Header | None:
    """None for an empty file, which is what a kill leaves before the header is written."""
    if not start:
        return None
    if not _MAGIC.startswith(start[: len(_MAGIC)]):
        raise InputError(
            f"`{path}` is not a checkpoint of bumphunt, or its start is damaged. It was left as it "
            "is: name another file."
        )
    if len(start) >= _START.size and (version := _START.unpack_from(start)[1]) > FORMAT:
        raise InputError(
            f"The checkpoint `{path}` has format {version}, which is newer than this bumphunt's "
            f"format {FORMAT}. Upgrade it: pip install --upgrade bumphunt."
        )
    if len(start) < _HEADER_SIZE:
        raise _damaged(path, "it is truncated")
    header = _Header(*_FIELDS.unpack_from(start, _START.size))
    if header.packed() != start:
        raise _damaged(path, "its header fails its checksum")
    return header


def _verified(file: io.FileIO, header: _Header, path: Destination) -> list[_Record]:
    crc = 0
    for offset in range(_HEADER_SIZE, header.end, _CHUNK):
        crc = zlib.crc32(_read(file, offset, min(_CHUNK, header.end - offset), path), crc)
    if crc != header.crc:
        raise _damaged(path, "its toys fail their checksum")
    records, offset = [], _HEADER_SIZE
    while offset < header.end:
        stage, rows, toys = _RECORD.unpack(_read(file, offset, _RECORD.size, path))
        offset += _RECORD.size
        records.append(_Record(stage.rstrip(b"\0").decode(), rows, toys, offset))
        offset += 8 * rows * toys
    return records


def _read(file: io.FileIO, offset: int, size: int, path: Destination) -> bytes:
    file.seek(offset)
    content = b""
    while len(content) < size:
        if not (more := file.read(size - len(content))):
            raise _damaged(path, "it is truncated")
        content += more
    return content


def _foreign(path: Destination, correction: str | None) -> InputError:
    if correction is None:
        return InputError(
            f"The checkpoint `{path}` is from other inputs or settings. Repeat the search that "
            "wrote it, or name another checkpoint."
        )
    return InputError(
        f"The checkpoint `{path}` is from other inputs or settings, or from before a correction: "
        f"{correction}, so toys from before it have another statistic. The file was left as it "
        "is; name another checkpoint."
    )


def _damaged(path: Destination, reason: str) -> InputError:
    return InputError(
        f"The checkpoint `{path}` is damaged: {reason}. Restore a copy, or delete it to start anew."
    )
