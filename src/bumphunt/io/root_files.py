"""Opening ROOT files, local or remote."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bumphunt.errors import InputError
from bumphunt.io.files import is_copied, unpacked
from bumphunt.io.sources import Source, is_url, opening
from bumphunt.io.web import WebFile, is_web


@contextmanager
def open_root(path: Source) -> Iterator[Any]:
    """Give the top directory of a ROOT file as uproot reads it, and close the file afterwards."""
    import uproot

    location = str(path)
    with ExitStack() as stack:
        place, options = _access(location, stack)
        try:
            file = stack.enter_context(uproot.ReadOnlyFile(place, array_cache=None, **options))
            size = file.source.num_bytes
            directory = file.root_directory if size >= file.fEND else None
        except Exception as error:
            raise _cannot_open(location, error) from error
        if directory is None:
            raise InputError(
                f"`{location}` is truncated: it has {size:,} of its {file.fEND:,} bytes. "
                "Copy or download it again."
            )
        if directory.fSeekKeys == 0:
            raise InputError(
                f"`{location}` was never closed by the job that wrote it, so it lists no objects. "
                "ROOT may recover them if it opens the file in UPDATE mode."
            )
        yield directory


def _access(location: str, stack: ExitStack) -> tuple[str, dict[str, Any]]:
    """Return what uproot is to open, and how. What must stay open meanwhile goes on `stack`."""
    import uproot

    if not is_copied(location):
        if is_web(location):
            from bumphunt.io.web_source import WebSource

            remote = stack.enter_context(WebFile(location))
            if (start := remote.part(0, 4)) is not None:
                _check_start(location, start)
                return location, {"handler": WebSource, "web_file": remote}
        elif is_url(location):
            return location, {}
    path = stack.enter_context(unpacked(location))
    with opening(location), Path(path).open("rb") as file:
        _check_start(location, file.read(4))
    # fsspec, uproot's default, would take `::` in a file's name for a chain of protocols.
    return path, {"handler": uproot.MultithreadedFileSource, "use_threads": False}


def _check_start(path: str, start: bytes) -> None:
    if not start:
        raise InputError(f"`{path}` is empty. Copy or download it again.")
    if start != b"root":
        raise InputError(f"`{path}` is not a ROOT file: it starts with {start!r}, not b'root'.")


def _cannot_open(path: str, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    # uproot and the network libraries below it share no exception type.
    reason = " ".join(str(error.__cause__ or error).split())[:200] or type(error).__name__
    if not is_url(path):
        return InputError(
            f"`{path}` is truncated or damaged ({reason}). Copy or download it again."
        )
    if isinstance(error, ImportError) and path.startswith(("root", "xroot")):
        return InputError(f"Reading `{path}` needs XRootD: pip install 'bumphunt[xrootd]'.")
    return InputError(
        f"`{path}` cannot be opened as a ROOT file ({reason}). "
        "Check the address, the network and your access."
    )
