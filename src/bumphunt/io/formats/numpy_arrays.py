"""NumPy's .npz and .npy: histograms with their edges, or arrays of event values."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.files import unpacked
from bumphunt.io.formats.binning import Coordinate, binned
from bumphunt.io.formats.columns import Column, table_format
from bumphunt.io.formats.contents import Binned, Events, Floats
from bumphunt.io.headings import CENTRE, EDGE, HIGH, LOW, is_uncertainty, squared_weights
from bumphunt.io.sources import axis_of_edges, opening

MAX_ARRAY_BYTES = 2_000_000_000


def columns(path: str) -> list[Column]:
    """Return the arrays that fit the file's bins or, if it has none, its lists of events."""
    arrays, refused = _arrays(path)
    if not arrays:
        raise InputError(f"`{path}` has no array of numbers.{''.join(refused.values())}")
    binning = _by_edges(path, arrays) or _by_rows(path, arrays)
    if binning is None:
        return [Column(name, partial(_events, path, name, arrays)) for name in arrays]
    names, build = binning
    errors = [name for name in names if is_uncertainty(name)]
    spectra = [name for name in names if name not in errors]
    found = []
    for name in spectra:
        own = [e for e in errors if len(spectra) == 1 or name.casefold() in e.casefold()]
        squares = squared_weights(names, names.index(name), len(spectra))
        load = partial(build, name, None if squares is None else arrays[names[squares]])
        found.append(
            Column(name, load, errors=tuple(Column(e, partial(build, e, None)) for e in own))
        )
    return found


def _arrays(path: str) -> tuple[dict[str, Floats], dict[str, str]]:
    """Return the arrays of real numbers, and for each other array the reason why it is none."""
    arrays, refused = {}, {}
    with unpacked(path, MAX_ARRAY_BYTES) as plain, opening(path), Path(plain).open("rb") as file:
        if not file.read(6).startswith((b"PK", b"\x93NUMPY")):
            raise InputError(f"`{path}` is not a file that numpy.save or numpy.savez wrote.")
        file.seek(0)
        try:
            if zipfile.is_zipfile(file):
                size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
                if size > MAX_ARRAY_BYTES:
                    raise ValueError(f"it unpacks to over {MAX_ARRAY_BYTES / 1e9:g} GB, the limit")
            file.seek(0)
            loaded = np.load(file, allow_pickle=False)
            members = {"": loaded} if isinstance(loaded, np.ndarray) else loaded
            for name in members:
                try:
                    array = np.asarray(members[name])
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                    refused[name] = f" `{name}` holds pickled objects, which are never loaded."
                    continue
                if array.dtype.kind in "iuf" and array.ndim:
                    with np.errstate(all="ignore"):
                        arrays[name] = array.astype(np.float64)
        except Exception as error:  # zipfile, zlib and numpy share no exception type
            raise InputError(f"`{path}` cannot be read: {error}. Save plain arrays.") from error
    return arrays, refused


Binning = tuple[list[str], Callable[[str, Floats | None], Binned]]


def _by_edges(path: str, arrays: dict[str, Floats]) -> Binning | None:
    """Find edges, as numpy.histogram and histogram2d return them, and the arrays that they bin."""
    lists = {name: a for name, a in arrays.items() if a.ndim == 1 and len(a) > 1}
    edges = [name for name in lists if EDGE.search(name) or name.casefold() == "bins"]
    edges = [name for name in edges if not (LOW.search(name) or HIGH.search(name))]
    named = bool(edges)
    if not named:
        sizes = {size for array in arrays.values() for size in array.shape}
        edges = [n for n, a in lists.items() if len(a) - 1 in sizes and (a[1:] > a[:-1]).all()]
    if len(edges) == 2 and edges[0][:1].casefold() == "y" and edges[1][:1].casefold() == "x":
        edges.reverse()
    shape = tuple(len(arrays[name]) - 1 for name in edges)
    names = [n for n, a in arrays.items() if a.shape == shape and not CENTRE.search(n)]
    if not names or len(edges) > 2:
        if edges and len(arrays) > 1:
            found = ", ".join(f"`{name}` {array.shape}" for name, array in arrays.items())
            raise InputError(
                f"`{path}` has {found}. It needs one array of edges for each axis, longer by one "
                "than the arrays of contents."
            )
        return None

    def build(name: str, squares: Floats | None) -> Binned:
        axes = tuple(axis_of_edges(arrays[each], f"`{each}` in `{path}`") for each in edges)
        padded = None if squares is None else np.pad(squares, 1)
        return Binned(axes, np.pad(arrays[name], 1), name, padded)

    return names, build


def _by_rows(path: str, arrays: dict[str, Floats]) -> Binning | None:
    """Find arrays that are named as low and high edges, or as centres."""
    low, high, centres = (
        [name for name, array in arrays.items() if array.ndim == 1 and word.search(name)][:1]
        for word in (LOW, HIGH, CENTRE)
    )
    ends = [arrays[name] for name in (low + high if low and high else centres * 2)]
    if not ends or ends[0].shape != ends[1].shape:
        return None

    def build(name: str, squares: Floats | None) -> Binned:
        return binned(
            f"`{name}` in `{path}`",
            [Coordinate("", *ends)],
            arrays[name].tolist(),
            name,
            None if squares is None else squares.tolist(),
        )

    fitting = [name for name, array in arrays.items() if array.shape == ends[0].shape]
    return [name for name in fitting if name not in low + high + centres], build


def _events(path: str, name: str, arrays: dict[str, Floats]) -> Events:
    values = arrays[name]
    if values.shape[1:] not in ((), (1,)):
        raise InputError(
            f"`{path}` has an array of shape {values.shape} and no `edges`. "
            "A list of event values has one dimension."
        )
    warnings = tuple(
        f"`{path}` also has `{other}`, which is not applied: each event counts once."
        for other in arrays
        if other != name and ("weight" in other.casefold() or other == "w")
    )
    return Events(values.ravel(), name, warnings)


FORMAT = table_format(
    (".npz", ".npy"), columns, start=rb"(?s)\x93NUMPY|PK\x03\x04.{26}[^\0]{1,200}?\.npy"
)
