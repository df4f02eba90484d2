"""From a source to a histogram."""

import math
import os
from dataclasses import replace
from functools import reduce

import hist
import numpy as np

from bumphunt.errors import InputError, number_between
from bumphunt.io import axes, sources
from bumphunt.io.files import keeping_copies
from bumphunt.io.formats import format_of
from bumphunt.io.formats.contents import (
    Binned,
    Content,
    Events,
    Floats,
    Histogram,
    Item,
)
from bumphunt.io.loading import load
from bumphunt.io.ntuples.filling import fill
from bumphunt.io.patterns import matches
from bumphunt.io.sources import Axis, Source
from bumphunt.spectrum.histogram import BinsLike

__all__ = ["Item", "contents", "read", "read_values", "read_with_gaps"]


@keeping_copies()
def read(
    source: Source, *, bins: BinsLike | None = None, density: float | None = None
) -> Histogram:
    """Read a spectrum from a ROOT file, a HEPData export, a text table or a NumPy file.

    Parameters
    ----------
    source
        ``"f.root:dir/name"`` is a TH1 or a TH2, and ``"f.root:tree/branch"`` a branch.
        ``"f.csv:name"``, and likewise .yaml, .txt and .npz, is a column of a table, chosen by any
        unambiguous part of its name or qualifiers, in any case, or by its number from 1 among the
        columns of values. A column of a CSV or Parquet table of events is read as a branch is.
        A file alone stands for its only spectrum, and a pattern such as
        ``"run*.root:name"`` for the sum over its files.
    bins
        The binning of a branch or of a list of event values: ``"60:0:20"``, the edges, an axis, a
        histogram, or a source whose edges to take. A source that is binned already keeps its own
        bins, with a warning if they differ.
    density
        Says that the contents are a density. Each is multiplied by its bin's width and by this
        factor: for pb/GeV on an axis in GeV, the luminosity in 1/pb. Nothing is rounded.

    Returns
    -------
    hist.Hist
        The contents as the file has them, counts or not, with underflow and overflow in the flow
        bins. Its storage is ``Weight`` only if the file has sums of squared weights that differ
        from the contents. ``label`` names the contents. ``metadata`` has the ``"source"`` and a
        list of ``"warnings"``, which a search repeats in its result.

    Raises
    ------
    InputError
        If the source is missing, ambiguous or damaged, or its bins have gaps.
    """
    return _read(source, bins, density, keep_gaps=False)


@keeping_copies()
def read_with_gaps(
    source: Source, *, bins: BinsLike | None = None, density: float | None = None
) -> Histogram:
    """The same with NaN in bins that have no value, for a search that may blind them."""
    return _read(source, bins, density, keep_gaps=True)


def _read(
    source: Source, bins: BinsLike | None, density: float | None, *, keep_gaps: bool
) -> Histogram:
    factor = None if density is None else number_between("density", density, 0, math.inf)
    content = load(*sources.split(source), to_fill=bins is not None)
    return as_histogram(os.fspath(source), content, bins, factor, keep_gaps=keep_gaps)


def as_histogram(
    text: str, content: Content, bins: BinsLike | None, factor: float | None, *, keep_gaps: bool
) -> Histogram:
    """What `read` makes of the content of the source `text`. `factor` is its `density`."""
    if isinstance(content, Binned):
        if content.gap and not keep_gaps:
            raise InputError(
                f"`{text}` has a gap, with no value from {content.gap[0]:.10g} to "
                f"{content.gap[1]:.10g}. If that is empty, write 0. If it is blinded, give the "
                "source itself to the search, with `blind`."
            )
        if bins is not None and not _same_edges(axes.axis(bins), content.axes[0]):
            content = replace(content, warnings=(*content.warnings, idle_bins(text)))
        if factor is None:
            return _histogram(text, content)
        converted = _histogram(text, _times_width(text, content, factor))
        converted.metadata["density"] = factor  # lets a search round it to whole events
        return converted
    if factor is not None:
        raise InputError(f"`{text}` holds events, not a density. Leave `density` out.")
    if bins is None:
        raise InputError(
            f"`{text}` holds one value for each event. Give `bins` as N:LOW:HIGH, such as 60:0:20."
        )
    if isinstance(content, Events):
        return _histogram(text, _filled(text, content, axes.axis(bins)))
    filled = fill(content.source, bins=bins)
    filled.metadata = {"warnings": [], **(filled.metadata or {}), "source": text}
    return filled


def idle_bins(source: str) -> str:
    """The warning for a histogram that was given other `bins` than it has."""
    return (
        f"`{source}` is binned already, so `bins` has no effect on it. To merge its bins, give "
        "those edges to `rebin` (--rebin)."
    )


def _same_edges(one: Axis, other: Axis) -> bool:
    return one.size == other.size and np.allclose(one.edges, other.edges, rtol=1e-9, atol=1e-300)


@keeping_copies()
def contents(path: Source) -> list[Item]:
    """Return what a file offers, each item spelt as a source."""
    file, name = sources.split(path)
    return [item for each in matches(file) for item in _contents(each, name)]


def _contents(file: str, name: str | None) -> list[Item]:
    items = format_of(file).contents(file)
    if name is None:
        return items
    inside = [item for item in items if f"{item.source}/".startswith(f"{file}:{name.strip('/')}/")]
    if not inside:
        raise InputError(
            f"`{file}` has nothing under `{name}`. Give the file alone to list it all."
        )
    return inside


@keeping_copies()
def read_values(source: Source) -> Floats:
    """Return the event values in a text file of one column, a .npy or a .npz.

    A title is skipped. So is a first line with a whole number that equals the number of values
    below it, if those are not whole numbers too; any other such line is an error.
    """
    content = load(*sources.split(source))
    if not isinstance(content, Events):
        what = "a histogram" if isinstance(content, Binned) else "in an ntuple or a table"
        raise InputError(f"`{source}` is {what}, not a list with one event's value on each line.")
    return content.values


def _filled(source: str, events: Events, axis: Axis) -> Binned:
    unknown = np.isnan(events.values)
    places = np.searchsorted(sources.thresholds_of(axis), events.values[~unknown], side="right")
    counts = np.bincount(places, minlength=axis.size + 2)
    warnings = events.warnings
    if unknown.any():
        warnings += (f"`{source}` has {unknown.sum():,} values that are NaN. They are in no bin.",)
    if len(events.values) == axis.size:
        doubt = (
            f"`{source}` has as many values as there are bins. Each is taken for one event's "
            "value; if they are the bins' contents, put the edges beside them."
        )
        warnings += (doubt,)
    axis.label = events.label or axis.label
    return Binned((axis,), counts.astype(np.float64), "", None, warnings)


def _times_width(source: str, spectrum: Binned, factor: float) -> Binned:
    widths = reduce(np.multiply.outer, (np.diff(axis.edges) for axis in spectrum.axes))
    inside = np.pad(np.ones(widths.shape, dtype=bool), 1)
    warnings = spectrum.warnings
    if spectrum.contents[~inside].any():
        warnings += (
            f"`{source}` has underflow or overflow. They have no width, so they are left out.",
        )
    squares = _true_squared_weights(spectrum)
    with np.errstate(all="ignore"):
        scale = np.pad(widths * factor, 1)
        return replace(
            spectrum,
            contents=np.where(inside, spectrum.contents * scale, 0.0),
            label=f"{spectrum.label} × bin width × {factor:g}" if spectrum.label else "",
            squared_weights=None if squares is None else np.where(inside, squares * scale**2, 0.0),
            warnings=warnings,
        )


def _true_squared_weights(spectrum: Binned) -> Floats | None:
    """Return the squared weights, unless they only repeat the contents as those of counts do."""
    squares = spectrum.squared_weights
    with np.errstate(all="ignore"):
        # A TH1F keeps its contents in single precision, and its squared weights in double.
        same = squares is None or np.allclose(squares, spectrum.contents, 2e-7, 0, equal_nan=True)
    return None if same else squares


def _histogram(source: str, spectrum: Binned) -> Histogram:
    squares = _true_squared_weights(spectrum)
    labels = [axis.label for axis in spectrum.axes]
    result: Histogram = hist.Hist(
        *spectrum.axes,
        storage=hist.storage.Double() if squares is None else hist.storage.Weight(),
        label=spectrum.label,
        metadata={"source": source, "warnings": list(spectrum.warnings)},
    )
    for axis, original in zip(result.axes, labels, strict=True):
        axis.label = original  # hist calls an axis without a label "Axis 0"
    result.view(flow=True)[...] = (
        spectrum.contents if squares is None else np.stack([spectrum.contents, squares], axis=-1)
    )
    return result
