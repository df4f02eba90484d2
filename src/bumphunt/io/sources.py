"""The spelling of a source, `file:name`, and of a binning."""

import os
import re
from collections.abc import Iterator, Mapping
from collections.abc import Set as AbstractSet
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import boost_histogram as bh
import hist
import numpy as np
from numpy.typing import NDArray

from bumphunt.errors import InputError, nearest
from bumphunt.spectrum.edges import evenly_spaced, thresholds

Source: TypeAlias = str | os.PathLike[str]
Axis: TypeAlias = hist.axis.Regular | hist.axis.Variable

MAX_BINS = 1_000_000
MAX_SOURCE_LENGTH = 8192

_SERVER = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://[^/]*")
_DRIVE = re.compile(r"[A-Za-z]:[\\/]")
# Grid jobs number their attempts, as in `DAOD.pool.root.1`.
_ROOT_SUFFIX = re.compile(r"\.root(\.\d+|\.?\*)?\Z", re.IGNORECASE)
_ANY_SUFFIX = re.compile(r"\.[A-Za-z][A-Za-z0-9]{1,4}\Z")
BINS_FORMS = "Give N:LOW:HIGH (60:0:20), the edges (1100,1133,1166), or a source with those bins."


def is_url(path: str) -> bool:
    """Whether `path` names a file on a server."""
    return _SERVER.match(path) is not None


def is_pattern(path: str) -> bool:
    """Whether `path` is a pattern for local files, and not itself the name of one."""
    return not is_url(path) and re.search(r"[*?[]", path) is not None and not is_file(path)


def is_file(path: str) -> bool:
    """Whether `path` is a file or a pipe. Path would raise for a name that is too long."""
    return os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112


def split(source: Source) -> tuple[str, str | None]:
    """Return the file, pattern or URL of `source`, and the name inside it if there is one.

    Both may hold colons. A file that exists decides which colon parts them. Otherwise it is the
    first colon after a suffix such as `.root`.
    """
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if not isinstance(text, str):
        raise InputError(f"A source is text such as `file.root:name`, not {type(source).__name__}.")
    if len(text) > MAX_SOURCE_LENGTH or "\0" in text or not _can_encode(text):
        raise InputError(f"{text[:60]!r} cannot name a file. Write `file` or `file:name`.")
    text = os.path.expanduser(text)  # noqa: PTH111 (Path would fold the slashes of a URL)
    colon = _colon_of_url(text) if is_url(text) else _colon_of_path(text)
    path, name = text[:colon], text[colon + 1 :].strip()
    if not path.strip():
        raise InputError(f"The source {text!r} names no file. Write `file` or `file:name`.")
    return path, name or None


def _can_encode(text: str) -> bool:
    try:
        os.fsencode(text)
    except UnicodeError:
        return False
    return True


def _colons(text: str, start: int) -> list[int]:
    return [at for at in range(start, len(text)) if text[at] == ":"]


def _colon_after_suffix(text: str, colons: list[int]) -> int:
    for suffix in (_ROOT_SUFFIX, _ANY_SUFFIX):
        for at in [*colons, len(text)]:
            if suffix.search(text, max(at - 16, 0), at):
                return at
    return colons[0] if colons else len(text)


def _colon_of_url(text: str) -> int:
    server = _SERVER.match(text)
    assert server is not None
    colons = _colons(text, server.end())
    query = text.find("?")
    if query >= 0 and colons and not any(at < query for at in colons):
        # Access tokens and dates hold colons of their own.
        return len(text) if re.search(r"&\w[\w.-]*=", text[colons[-1] :]) else colons[-1]
    return _colon_after_suffix(text, colons)


def _colon_of_path(text: str) -> int:
    colons = _colons(text, 2 if _DRIVE.match(text) else 0)
    for at in reversed([*colons, len(text)]):
        if is_file(text[:at]):
            return at
    for at in reversed(range(len(text))):
        if text[at] in ("/", os.sep) and os.path.isdir(text[:at]):  # noqa: PTH112 (as above)
            return _colon_after_suffix(text, [colon for colon in colons if colon > at])
    return _colon_after_suffix(text, colons)


@contextmanager
def opening(path: Source) -> Iterator[None]:
    """Turn the system's refusal to read the local file `path` into an error that says why."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"There is no file `{path}`.{_hint_for_missing(Path(path))}") from None
    except IsADirectoryError:
        raise InputError(f"`{path}` is a folder. Name a file in it, or a pattern with *.") from None
    except OSError as error:
        raise InputError(f"`{path}` cannot be read: {error.strerror or error}.") from None


def _hint_for_missing(path: Path) -> str:
    try:
        names = [entry.name for entry in path.parent.iterdir()]
    except OSError:
        return f" There is no folder `{path.parent}` either."
    return nearest(path.name, names)


def even_axis(count: int, low: float, high: float, owner: str, label: str = "") -> Axis:
    """Return bins of one width: a Regular axis, unless that would round an edge differently."""
    axis_of_edges([low, high], owner)
    regular = hist.axis.Regular(count, low, high, label=label)
    exact = axis_of_edges(edges_of(regular), owner, label)
    return regular if np.array_equal(regular.edges, exact.edges) else exact


def edges_of(given: Axis) -> NDArray[np.float64]:
    """Return the edges that are stored and shown.

    A Regular axis divides first, so that its edge 29 of 0 to 100 is 28.999999999999996.
    """
    edges = np.array(given.edges, dtype=np.float64)
    return evenly_spaced(edges) if isinstance(given, bh.axis.Regular) else edges


def thresholds_of(given: Axis) -> NDArray[np.float64]:
    """Return the edges that decide a value's bin."""
    return thresholds(edges_of(given))


def axis_of_edges(given: Any, owner: str, label: str = "") -> Axis:
    """Return an axis with exactly these edges, or say what is wrong with those of `owner`."""
    try:
        usable = not isinstance(given, AbstractSet | Mapping) and not np.iscomplexobj(given)
        edges = np.asarray(given if usable else (), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        edges = np.empty(0)
    if edges.ndim != 1 or len(edges) < 2:
        raise InputError(f"{owner} does not give two or more bin edges. {BINS_FORMS}")
    if len(edges) > MAX_BINS + 1:
        raise InputError(f"{owner} has {len(edges) - 1:,} bins; the limit is {MAX_BINS:,}.")
    if not (np.abs(edges) < 1e300).all():
        raise InputError(
            f"{owner} has the bin edge {edges[~(np.abs(edges) < 1e300)][0]:g}. "
            "Edges must be finite: close that bin, or leave it out."
        )
    if (wrong := np.flatnonzero(np.diff(edges) <= 0)).size:
        before, after = edges[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"The bin edges of {owner} must increase, but {after:.12g} follows {before:.12g}."
        )
    return hist.axis.Variable(edges, label=label)
