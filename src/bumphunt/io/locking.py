"""Keeping a second run away from a file. The system lifts the lock if its holder is killed."""

import hashlib
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bumphunt.errors import InputError, RunError
from bumphunt.io.outputs import Destination, located, writing

#: Enough for a queue of writers that each copy a large file.
_PATIENCE_SECONDS = 900

if sys.platform == "win32":
    import msvcrt

    def _lock(file: io.FileIO) -> None:
        # Windows forbids reading what is locked, so take a byte far beyond the end.
        file.seek(2**40)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        finally:
            file.seek(0)

else:
    import fcntl

    def _lock(file: io.FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # A forked worker would share the lock, and hold it for as long as it outlives the run.
        os.register_at_fork(after_in_child=file.close)


def lock(file: io.FileIO, path: Destination) -> None:
    """Hold `file` until it is closed, or refuse it if another run does."""
    try:
        _lock(file)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another run is using `{path}`. Wait for it, stop it, or name another file."
        ) from None
    except OSError:
        # Some clusters' file systems have no locks. Checksums still tell of a shared file there.
        return


@contextmanager
def sole_writer(path: Destination) -> Iterator[None]:
    """Wait until no other run is writing `path`, and make the others wait meanwhile.

    The lock is on a file beside it, since `path` itself is replaced by each writer.
    """
    target = located(path)
    digest = hashlib.sha256(os.fsencode(target.name.casefold())).hexdigest()[:16]
    marker = target.with_name(f".bumphunt-{digest}.lock")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with writing(path):
        while (file := _claim(marker)) is None:
            if time.monotonic() > deadline:
                raise RunError(f"Another run is still writing `{path}`. Stop it, or wait for it.")
            time.sleep(0.02)
    with file:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes no file that is open
                marker.unlink()


def _claim(marker: Path) -> io.FileIO | None:
    """Return `marker`, open and locked, or None if another run has it."""
    try:
        file = io.FileIO(marker, "a")
    except PermissionError:
        if not marker.exists():
            raise
        file = io.FileIO(marker, "r")  # another user's
    with suppress(InputError, FileNotFoundError):
        lock(file, marker)
        # Its last holder removes it, and a lock on a removed file keeps nobody out.
        if os.path.samestat(os.fstat(file.fileno()), marker.stat()):
            return file
    file.close()
    return None
