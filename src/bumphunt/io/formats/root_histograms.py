"""The contents of a TH1, a TH2 or a graph, those of HEPData's ROOT export among them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.formats.binning import Coordinate, binned
from bumphunt.io.formats.contents import Binned, Floats
from bumphunt.io.sources import MAX_BINS, Axis, axis_of_edges, even_axis
from bumphunt.spectrum.root_contents import doubt_about_errors, sums_of_weights

HEPDATA_NAME = re.compile(r"Hist[123]D_y\d+(?P<error>_e\d+(plus|minus)?)?")

# The content at which filling stops adding one, by the last letter of the class.
_CEILINGS = {"C": 2**7 - 1, "S": 2**15 - 1, "I": 2**31 - 1, "F": 2**24}


def histogram(source: str, name: str, stored: Any, twin: Any = None) -> Binned:
    """Return the histogram `stored`. `twin` is its graph, if it is from HEPData and has one."""
    dimensions = int(stored.classname[2])
    titled = [stored.member(key) for key in ("fXaxis", "fYaxis", "fZaxis")]
    if np.prod([float(axis.member("fNbins")) for axis in titled[:dimensions]]) > MAX_BINS:
        raise InputError(f"`{source}` has more than {MAX_BINS:,} bins, which is the limit.")
    contents, squares = sums_of_weights(stored, f"`{source}`")
    axes = tuple(_axis(source, axis) for axis in titled[:dimensions])
    # HEPData fills each bin once, with its value as the weight, whose square then means nothing.
    exported = HEPDATA_NAME.fullmatch(name) is not None
    label = title_of(titled[dimensions]) or title_of(stored) or name
    spectrum = Binned(axes, contents, label, None if exported else squares)
    if twin is not None:
        spectrum = _from_twin(twin, spectrum, source)
    elif exported:
        _check_rows(source, stored)
    warnings = _warnings(source, stored, spectrum.contents is contents)
    if spectrum.squared_weights is not None:
        inside = (slice(1, -1),) * dimensions
        variances = spectrum.squared_weights[inside]
        if doubt := doubt_about_errors(contents[inside], variances, f"`{source}`"):
            return replace(spectrum, squared_weights=None, warnings=(*warnings, doubt))
    return replace(spectrum, warnings=warnings)


def graph(source: str, name: str, stored: Any) -> Binned:
    """Return the points of a graph, each in the bin that its errors in x span."""
    y = np.array(stored.member("fY"), dtype=np.float64)
    (left, right), (below, above) = _errors(stored, "X"), _errors(stored, "Y")
    if not (left + right).any():
        raise InputError(
            f"`{source}` holds points with no errors in x, so it has no bins. "
            "Let those errors span each bin, or save a TH1."
        )
    frame = stored.member("fHistogram", none_if_missing=True)
    titles = [title_of(frame.member(key)) if frame else "" for key in ("fXaxis", "fYaxis")]
    title, x_title, y_title, *_ = f"{title_of(stored)};;".split(";")
    # Uneven errors are a Poisson interval, and HEPData's include the systematic ones.
    has_variances = np.array_equal(below, above) and above.any() and not name.startswith("Graph1D_")
    return binned(
        f"`{source}`",
        [spans(titles[0] or x_title, stored)],
        y.tolist(),
        titles[1] or y_title or title or name,
        (above**2).tolist() if has_variances else None,
    )


def _errors(points: Any, axis: str) -> tuple[Floats, Floats]:
    """Return the errors of a graph along "X" or "Y", downwards and upwards."""
    sides = ("low", "high") if points.has_member(f"fE{axis}low") else ("", "")
    down, up = (np.array(points.member(f"fE{axis}{side}"), dtype=np.float64) for side in sides)
    return down, up


def spans(label: str, points: Any, axis: str = "X") -> Coordinate:
    """Return the bin of each point. HEPData draws an open bin as a point on its only edge."""
    x = np.array(points.member(f"f{axis}"), dtype=np.float64)
    left, right = _errors(points, axis)
    low, high = x - left, x + right
    wide = low < high
    if not wide.any() or not np.isfinite([low, high]).all():
        return Coordinate(label, low, high)
    # A centre of 0.15 and an error of 0.05 are meant to start at 0.1, not at 0.09999999999999999.
    decimals = 13 - int(np.floor(np.log10(np.abs([low, high]).max())))
    low, high = (
        np.array([round(e, decimals) + 0.0 for e in ends.tolist()]) for ends in (low, high)
    )
    under, over = ~wide & (high <= low[wide].min()), ~wide & (low >= high[wide].max())
    return Coordinate(label, np.where(under, -np.inf, low), np.where(over, np.inf, high))


def title_of(named: Any) -> str:
    return " ".join(str(named.member("fTitle")).encode(errors="replace").decode().split())


def _axis(source: str, stored: Any) -> Axis:
    axis = axis_of_edges(stored.edges(), f"`{source}`", title_of(stored))
    if len(stored.member("fXbins")):
        return axis
    return even_axis(axis.size, axis.edges[0], axis.edges[-1], f"`{source}`", axis.label)


def _from_twin(twin: Any, spectrum: Binned, source: str) -> Binned:
    """Take the contents from HEPData's graph.

    Its TH1F closes gaps, has single precision, and puts a row whose `value` equals its `high`
    into the next bin.
    """
    rows = binned(f"`{source}`", [spans("", twin)], list(map(float, twin.member("fY"))), "")
    if rows.gap:
        rows.axes[0].label = spectrum.axes[0].label
        return replace(rows, label=spectrum.label)
    if rows.contents.shape != spectrum.contents.shape:
        return spectrum
    same_bins = np.allclose(rows.axes[0].edges, spectrum.axes[0].edges, rtol=1e-6)
    if same_bins or np.allclose(rows.contents, spectrum.contents, rtol=1e-6, atol=0):
        return replace(spectrum, contents=rows.contents)
    return spectrum


def _check_rows(source: str, stored: Any) -> None:
    """Refuse a histogram of HEPData's whose bins do not each hold one row of its table."""
    rows, inside = stored.member("fEntries"), stored.values()
    if rows < inside.size:
        raise InputError(
            f"`{source}` has {inside.size} bins, but its HEPData table fills only {rows:g}. "
            "The others are gaps, and not empty bins."
        )
    if rows == inside.size and np.count_nonzero(stored.values(flow=True)) > np.count_nonzero(
        inside
    ):
        raise InputError(
            f"`{source}` has rows of its HEPData table in the wrong bins, as happens where a row's "
            "`value` equals its `high`. Read the table's YAML or CSV."
        )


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
