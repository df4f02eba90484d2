"""What a ROOT histogram holds, where its bins and its errors do not simply say so."""

from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.spectrum.edges import evenly_spaced, thresholds

#: The bit of a TAxis that lets it grow to take in a value.
_CAN_EXTEND = 2


def is_buffered(histogram: Any) -> bool:
    """Whether this is a histogram of uproot's with entries that have not reached its bins."""
    if not hasattr(histogram, "member"):
        return False
    buffer = histogram.member("fBuffer", none_if_missing=True)
    return buffer is not None and len(buffer) > 0 and bool(buffer[0] > 0)


def sums_of_weights(histogram: Any, name: str) -> tuple[Floats, Floats | None]:
    """Return the contents of uproot's TH1 or TH2, and any squared weights, with the flow bins.

    Entries that are still in its buffer are added, as ROOT does at the first look.
    """
    contents = np.array(histogram.values(flow=True), dtype=np.float64)
    stated = np.array(histogram.member("fSumw2"), dtype=np.float64)
    squares = stated.reshape(contents.shape[::-1]).T if stated.size else contents.copy()
    weighted = stated.size > 0
    if is_buffered(histogram):
        buffer = np.array(histogram.member("fBuffer"), dtype=np.float64)
        entries = buffer[1 : 1 + int(buffer[0]) * (1 + contents.ndim)]
        weights, *coordinates = entries.reshape(-1, 1 + contents.ndim).T
        cells = tuple(
            _bins(axis, values, name)
            for axis, values in zip(histogram.axes, coordinates, strict=True)
        )
        np.add.at(contents, cells, weights)
        np.add.at(squares, cells, weights**2)
        weighted = weighted or bool((weights != 1).any())
    return contents, squares if weighted and squares.any() else None


def _bins(axis: Any, values: Floats, name: str) -> Any:
    low, high = axis.member("fXmin"), axis.member("fXmax")
    grows = (axis.member("fBits2", none_if_missing=True) or 0) & _CAN_EXTEND
    if low >= high or (grows and ((values < low) | (values >= high)).any()):
        raise InputError(
            f"The entries of {name} are still in its buffer, and ROOT has yet to choose its bins. "
            "Call BufferEmpty(1) before writing it."
        )
    edges = np.array(axis.edges(), dtype=np.float64)
    if not len(axis.member("fXbins")):
        edges = evenly_spaced(edges)
    return np.searchsorted(thresholds(edges), values, side="right")


def doubt_about_errors(contents: Floats, squares: Floats | None, name: str) -> str | None:
    """Return a warning if these are counts whose errors mean nothing, and should be dropped.

    `Fill(x, n)`, once for each bin, makes ROOT take n events for one of weight n.
    """
    if squares is None or len(np.unique(contents[contents > 0])) < 2:
        return None
    with np.errstate(all="ignore"):
        contents = contents.astype(np.float64)
        whole = ((contents >= 0) & (contents == np.round(contents))).all()
        if not (whole and np.allclose(squares, contents**2, rtol=1e-6, atol=0)):
            return None
    return (
        f"The errors of {name} equal its contents, as they do once each bin is filled with its "
        "count as the weight. They are ignored, and the contents are taken for event counts."
    )
