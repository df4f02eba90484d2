"""From a name to bytes that can be read twice, be it a file, a pipe, an address or compressed.

What is not a plain file is copied to a temporary one. Copies last while any `keeping_copies` is
open, so that one command reads a pipe or an address once, however often it is named.
"""

import bz2
import gzip
import lzma
import os
import re
import shutil
import stat
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from bumphunt.errors import InputError
from bumphunt.io.sources import Source, is_url, opening
from bumphunt.io.web import WebFile, is_web

MAX_UNPACKED_BYTES = 100_000_000_000

#: The first bytes of a tar or a zip archive, but not of a spreadsheet, which is a zip archive too.
ARCHIVE_START = rb"(?s).{257}ustar|PK\x03\x04(?!.*(\.xml|\.rels|mimetype))"

_COMPRESSIONS: dict[bytes, Callable[[str], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}

_lock = threading.RLock()
_keepers = 0
_copies: dict[tuple[str, str], str] = {}


@contextmanager
def keeping_copies() -> Iterator[None]:
    """Keep the copies that are made meanwhile, and delete them when nobody keeps them."""
    global _keepers  # noqa: PLW0603 (threads share the copies)
    with _lock:
        _keepers += 1
    try:
        yield
    finally:
        with _lock:
            _keepers -= 1
            while _copies and not _keepers:
                Path(_copies.popitem()[1]).unlink(missing_ok=True)


def copy_of(name: str, write: Callable[[IO[bytes]], object], stage: str = "") -> str:
    """Return the path of the copy of `name`, which `write` fills unless it is there already.

    From then on `name` opens the copy. A `stage` tells apart what is derived from it.
    """
    with _lock:
        if (name, stage) not in _copies:
            with opening(name):
                handle, path = tempfile.mkstemp(prefix="bumphunt-")
                try:
                    with os.fdopen(handle, "wb") as file:
                        write(file)
                except BaseException:
                    Path(path).unlink()
                    raise
            _copies[name, stage] = path
        return _copies[name, stage]


def is_pipe(path: str) -> bool:
    """Whether `path` gives its bytes only once."""
    try:
        mode = Path(path).stat().st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def is_copied(path: str) -> bool:
    """Whether `path` opens a copy."""
    return (path, "") in _copies


@contextmanager
def on_disk(source: Source) -> Iterator[str]:
    """Give the path of a plain file with the bytes of `source`."""
    path = os.fspath(source)
    with keeping_copies():
        if is_web(path) or is_pipe(path) or is_copied(path):
            yield copy_of(path, partial(_copy, path))
        elif is_url(path):
            raise InputError(f"Only ROOT files are read from such a URL. Download `{path}` first.")
        else:
            yield path


@contextmanager
def unpacked(source: Source, max_bytes: int = MAX_UNPACKED_BYTES) -> Iterator[str]:
    """The same, with gzip, bzip2 or xz undone."""
    name = os.fspath(source)
    with on_disk(name) as path:
        if (decompress := _decompressor(name, path)) is None:
            yield path
        else:
            yield copy_of(name, partial(_unpack, name, path, decompress, max_bytes), "unpacked")


def first_bytes(name: str, size: int) -> bytes:
    """Return the start of a file, as it is once unpacked."""
    if is_web(name) and not is_copied(name):
        with WebFile(name) as remote:
            if remote.part(0, 5) == b"root\0":  # too large to fetch whole, and read in parts
                return b"root\0"
    with on_disk(name) as path:
        decompress = _decompressor(name, path) or _open_plain
        with opening(name), _unpacking(name), decompress(path) as file:
            return bytes(file.read(size))


def _copy(path: str, into: IO[bytes]) -> None:
    if is_web(path):
        with WebFile(path) as remote:
            remote.download(into)
        return
    with Path(path).open("rb") as pipe:
        shutil.copyfileobj(pipe, into)
    if not into.tell():
        raise InputError(f"`{path}` is an empty pipe. Did its command fail, or was it read before?")


def _open_plain(path: str) -> IO[bytes]:
    return Path(path).open("rb")


def _decompressor(name: str, path: str) -> Callable[[str], Any] | None:
    with opening(name), Path(path).open("rb") as file:
        start = file.read(8)
    return next((way for mark, way in _COMPRESSIONS.items() if re.match(mark, start)), None)


def _unpack(
    name: str, path: str, decompress: Callable[[str], Any], max_bytes: int, into: IO[bytes]
) -> None:
    with _unpacking(name), decompress(path) as file:
        while block := file.read(1 << 20):
            into.write(block)
            if into.tell() > max_bytes:
                raise InputError(
                    f"`{name}` unpacks to over {max_bytes / 1e6:,g} MB, the limit for such a file."
                )


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(
            f"`{name}` is truncated or damaged ({error}). Copy or download it again."
        ) from None
