"""ROOT objects as uproot writes them, with the classes that it cannot write by itself."""

import struct
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

import numpy as np
import uproot
from uproot.models.TGraph import Model_TGraphAsymmErrors_v3, Model_TGraphErrors_v3
from uproot.serialization import numbytes_version, string
from uproot.writing.identify import to_TAxis, to_TH1x, to_TH2x

from bumphunt.arrays import Floats
from bumphunt.io.locking import sole_writer
from bumphunt.io.outputs import Destination, replacing

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"

#: Class version 1, no unique ID, and the bits of an object that is on the heap and not deleted.
_TOBJECT = struct.pack(">hII", 1, 0, 0x03000000)
#: ROOT's value for a graph's minimum or maximum that is left to the painter.
_UNSET = -1111.0


@contextmanager
def new_file(path: Destination) -> Iterator[Any]:
    """Give the top directory of a ROOT file that appears at `path` if the block succeeds."""
    # uproot would parse a path as a URL, and its default UUID holds the machine's address.
    with (
        sole_writer(path),
        replacing(path) as temporary,
        temporary.open("r+b") as stream,
        uproot.recreate(stream, uuid_function=uuid.uuid4) as directory,
    ):
        yield directory


def histogram(
    title: str,
    edges: Sequence[Floats],
    labels: Sequence[str],
    contents: Floats,
    variances: Floats | None = None,
    *,
    curve: bool = False,
) -> Any:
    """A TH1D or TH2D. The arrays may include the flow bins, and what is not finite becomes 0.

    Without `variances`, ROOT takes the contents for counts, with errors of √N. A `curve` has no
    such errors, and is drawn as a line. A label beyond those of the axes names the contents.
    """

    def cells(values: Floats) -> Floats:
        values = np.where(np.isfinite(values), values, 0.0).astype(float)
        return values if len(values) > len(edges[0]) else np.pad(values, 1)

    if curve and variances is None:
        variances = np.zeros_like(contents)
    values, squares = cells(contents), cells(contents if variances is None else variances)
    axes = []
    for name, own, label in zip_longest(("xaxis", "yaxis", "zaxis"), edges, labels):
        binning = (1, 0.0, 1.0) if own is None else (len(own) - 1, own[0], own[-1], own)
        axes.append(to_TAxis(name, _printable(label or ""), *binning))
    inner = (slice(1, -1),) * len(edges)
    centres = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges), indexing="ij", sparse=True)
    moments = [centre**power for centre in centres for power in (1, 2)]
    if len(edges) == 2:
        moments.append(centres[0] * centres[1])
    effective = values.sum() ** 2 / squares.sum() if squares.any() else abs(values).sum()
    return (to_TH1x if len(edges) == 1 else to_TH2x)(
        None,
        _printable(title),
        values.T.ravel(),
        values.sum() if variances is None else effective,
        values[inner].sum(),
        squares[inner].sum(),
        *((values[inner] * moment).sum() for moment in moments),
        None if variances is None else squares.T.ravel(),
        *axes,
        fOption="COLZ" if len(edges) == 2 else "HIST" if curve else "",
    )


def graph(title: str, labels: Sequence[str], x: Floats, y: Floats) -> Any:
    """A TGraph, of at least one point."""
    # ROOT parts the titles of a graph and of its axes at semicolons.
    titles = [_printable(text).replace(";", ",") for text in (title, *labels)]
    return uproot.as_TGraph({"x": x, "y": y}, *titles, minY=_UNSET, maxY=_UNSET)


def graph_with_widths(title: str, labels: Sequence[str], x: Floats, y: Floats, half: Floats) -> Any:
    """A TGraphErrors whose points reach `half` to either side, and have no error in y."""
    base = graph(title, labels, x, y)
    return _Streamed(
        "TGraphErrors",
        lambda name: _versioned(3, base.serialize(name), _doubles(half), _doubles(0 * half)),
        Model_TGraphErrors_v3.class_rawstreamers,
    )


def band(
    title: str,
    labels: Sequence[str],
    x: Floats,
    low: Floats,
    y: Floats,
    high: Floats,
    *,
    colour: int,
) -> Any:
    """A TGraphAsymmErrors from `low` to `high`, which the option "3" fills with ROOT's `colour`."""
    base = graph(title, labels, x, y)
    (fill,) = (part for part in base.bases if part.classname == "TAttFill")
    fill.members.update(fFillColor=colour, fFillStyle=1001)
    errors = [_doubles(each) for each in (0 * x, 0 * x, y - low, high - y)]
    return _Streamed(
        "TGraphAsymmErrors",
        lambda name: _versioned(3, base.serialize(name), *errors),
        Model_TGraphAsymmErrors_v3.class_rawstreamers,
    )


def add_tree(directory: Any, name: str, title: str, columns: Mapping[str, Any]) -> None:
    kinds = {key: "string" if c.dtype.kind == "U" else c.dtype for key, c in columns.items()}
    tree = directory.mktree(name, kinds, title)
    if len(next(iter(columns.values()))):
        tree.extend(dict(columns))


def vector(values: Sequence[float]) -> Any:
    """A TVectorD."""
    body = _versioned(4, _TOBJECT, struct.pack(">ii", len(values), 0), _doubles(values))
    return _Streamed("TVectorT<double>", lambda _: body, [_vector_streamer()])


def image(png: bytes) -> Any:
    """A TASImage, which ROOT's browser shows as a picture."""
    return _Streamed(
        "TASImage",
        lambda name: _versioned(2, _named(name, ""), struct.pack(">?i", True, len(png)), png),
    )


def png_of(key: Any) -> bytes | None:
    """The PNG that the key of a TASImage holds, or None if it holds something else."""
    if key.fClassName != "TASImage":
        return None
    stored: bytes = key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes()
    start = stored.find(PNG_SIGNATURE)
    return stored[start:] if start >= 0 else None


class _Streamed(uproot.model.Model):  # type: ignore[misc]
    """An object that is given as the bytes of its ROOT streamer, for any name."""

    writable = True
    fTitle = ""

    def __init__(
        self, classname: str, bytes_for: Callable[[str], bytes], streamers: Sequence[Any] = ()
    ) -> None:
        self._classname, self._bytes_for, self.class_rawstreamers = classname, bytes_for, streamers

    def serialize(self, name: str) -> bytes:
        return self._bytes_for(name)

    @property
    def classname(self) -> str:
        return self._classname

    def to_writable(self) -> "_Streamed":
        return self


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _versioned(version: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return bytes(numbytes_version(len(body), version)) + body


def _named(name: str, title: str) -> bytes:
    return _versioned(1, _TOBJECT, string(name), string(title))


def _doubles(values: Any) -> bytes:
    """An array whose length another member gives. The first byte says that it is present."""
    return b"\x01" + np.asarray(values, dtype=">f8").tobytes()


def _pointed(classname: str, body: bytes) -> bytes:
    """An object behind a pointer, which is preceded by its class."""
    tagged = b"\xff\xff\xff\xff" + classname.encode() + b"\0" + body
    return struct.pack(">I", len(tagged) | 0x40000000) + tagged


def _vector_streamer() -> tuple[None, bytes, str, int]:
    """The TStreamerInfo of TVectorD, with ROOT's checksums. uproot cannot read one without it."""

    def element(name: str, code: int, size: int, typename: str, checksum: int = 0) -> bytes:
        numbers = struct.pack(">5iI3i", code, size, 0, 0, 0, checksum, 0, 0, 0)
        return _versioned(4, _named(name, ""), numbers, string(typename))

    name, version = "TVectorT<double>", 4
    base = element("TObject", 66, 0, "BASE", 0x901BC02D) + struct.pack(">i", 1)
    counter = struct.pack(">i", version) + string("fNrows") + string(name)
    members = [
        _pointed("TStreamerBase", _versioned(3, base)),
        _pointed("TStreamerBasicType", _versioned(2, element("fNrows", 6, 4, "int"))),
        _pointed("TStreamerBasicType", _versioned(2, element("fRowLwb", 3, 4, "int"))),
        _pointed(
            "TStreamerBasicPointer", _versioned(2, element("fElements", 48, 8, "double*"), counter)
        ),
    ]
    listed = _versioned(3, _TOBJECT, string(""), struct.pack(">ii", len(members), 0), *members)
    info = _versioned(
        9, _named(name, ""), struct.pack(">Ii", 1779256495, version), _pointed("TObjArray", listed)
    )
    # The last byte is the empty option that follows each entry of the file's list of streamers.
    return None, _pointed("TStreamerInfo", info) + b"\0", name, version
