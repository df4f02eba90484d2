"""The contents of a TH1 or a TH2, those of HEPData's ROOT export among them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.formats.binning import Coordinate, binned
from bumphunt.io.formats.contents import Binned
from bumphunt.io.sources import MAX_BINS, Axis, axis_of_edges, even_axis

HEPDATA_NAME = re.compile(r"Hist[123]D_y\d+(?P<error>_e\d+(plus|minus)?)?")

# The content at which filling stops adding one, by the last letter of the class.
_CEILINGS = {"C": 2**7 - 1, "S": 2**15 - 1, "I": 2**31 - 1, "F": 2**24}


def histogram(source: str, name: str, stored: Any, graph: Any = None) -> Binned:
    """Return the histogram `stored`. `graph` is its twin, if it is from HEPData and has one."""
    buffer = stored.member("fBuffer", none_if_missing=True)
    if buffer is not None and len(buffer) > 0 and buffer[0] > 0:
        raise InputError(
            f"`{source}` was written with entries still in its buffer, and not in its bins. "
            "Call BufferEmpty(1) before writing it."
        )
    dimensions = int(stored.classname[2])
    titled = [stored.member(key) for key in ("fXaxis", "fYaxis", "fZaxis")]
    if np.prod([float(axis.member("fNbins")) for axis in titled[:dimensions]]) > MAX_BINS:
        raise InputError(f"`{source}` has more than {MAX_BINS:,} bins, which is the limit.")
    axes = tuple(_axis(source, axis) for axis in titled[:dimensions])
    contents = np.array(stored.values(flow=True), dtype=np.float64)
    squares = np.array(stored.member("fSumw2"), dtype=np.float64)
    title, content_title = _title(stored), _title(titled[dimensions])
    # HEPData fills each bin once, with its value as the weight, whose square then means nothing.
    exported = HEPDATA_NAME.fullmatch(name) is not None
    spectrum = Binned(
        axes,
        contents,
        content_title or title or name,
        squares.reshape(contents.shape[::-1]).T if squares.any() and not exported else None,
    )
    if graph is not None:
        spectrum = _checked_against(graph, spectrum, source)
    elif exported and stored.member("fEntries") < stored.values().size:
        raise InputError(
            f"`{source}` has {stored.values().size} bins, but its HEPData table fills only "
            f"{stored.member('fEntries'):g}. The others are gaps, and not empty bins."
        )
    return replace(spectrum, warnings=_warnings(source, stored, spectrum.contents is contents))


def _title(named: Any) -> str:
    return " ".join(str(named.member("fTitle")).encode(errors="replace").decode().split())


def _axis(source: str, stored: Any) -> Axis:
    axis = axis_of_edges(stored.edges(), f"`{source}`", _title(stored))
    if len(stored.member("fXbins")):
        return axis
    return even_axis(axis.size, axis.edges[0], axis.edges[-1], f"`{source}`", axis.label)


def _checked_against(graph: Any, spectrum: Binned, source: str) -> Binned:
    """Refuse the gaps that HEPData's TH1F closes, and take the graph's double precision."""
    x, y, below, above = (
        np.array(graph.member(key), dtype=np.float64) for key in ("fX", "fY", "fEXlow", "fEXhigh")
    )
    rows = binned(f"`{source}`", [Coordinate("", x - below, x + above)], y.tolist(), "")
    same = rows.contents.shape == spectrum.contents.shape and np.allclose(
        rows.contents, spectrum.contents, rtol=1e-6, atol=0
    )
    return replace(spectrum, contents=rows.contents) if same else spectrum


def _warnings(source: str, stored: Any, as_stored: bool) -> tuple[str, ...]:
    warnings = []
    ceiling = _CEILINGS.get(stored.classname[-1], np.inf)
    if as_stored and (stored.values() >= ceiling).any():
        warnings.append(
            f"`{source}` is a {stored.classname} with contents of {ceiling:,} or more, where it "
            f"stops counting single events. They may be too low or rounded: fill a "
            f"{stored.classname[:3]}D."
        )
    if stored.member("fXaxis").member("fLabels", none_if_missing=True):
        warnings.append(
            f"`{source}` has labelled bins. The labels are ignored, and its edges used."
        )
    return tuple(warnings)
