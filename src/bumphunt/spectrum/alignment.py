"""Merging bins, where that is exact. Nothing is ever interpolated."""

from dataclasses import replace

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError
from bumphunt.spectrum.histogram import Spectrum, capital


def locate(points: Floats, edges: Floats) -> Ints:
    """The index of the edge that each point is, but for rounding, or -1."""
    right = np.clip(np.searchsorted(edges, points), 1, len(edges) - 1)
    nearest = np.where(points - edges[right - 1] < edges[right] - points, right - 1, right)
    width = edges[right] - edges[right - 1]
    slack = np.minimum(np.maximum(1e-3 * width, 2e-7 * abs(edges[nearest])), 0.1 * width)
    return np.where(abs(points - edges[nearest]) <= slack, nearest, -1)


def onto(spectrum: Spectrum, target: Spectrum) -> Spectrum:
    """The spectrum in the target's bins, with NaN in those that it does not cover."""
    _same_axes(spectrum, target)
    values, variances = spectrum.values, spectrum.variances
    for axis, (own, wanted) in enumerate(zip(spectrum.edges, target.edges, strict=True)):
        places = locate(wanted, own)
        stray = (places < 0) & (wanted > own[0]) & (wanted < own[-1])
        shared = np.flatnonzero(places >= 0)
        if stray.any() or len(shared) < 2 or (np.diff(places[shared]) == 0).any():
            raise _mismatch(spectrum, target, axis)
        padding = [(0, 0)] * values.ndim
        padding[axis] = (int(shared[0]), len(wanted) - 1 - int(shared[-1]))
        values = np.pad(_merge(values, places[shared], axis), padding, constant_values=np.nan)
        if variances is not None:
            variances = np.pad(_merge(variances, places[shared], axis), padding)
    return replace(spectrum, edges=target.edges, values=values, variances=variances)


def align(data: Spectrum, background: Spectrum) -> Spectrum:
    """The data in bins that the background can be put `onto`, with a warning if they differed."""
    _same_axes(background, data)
    edges = []
    for axis, (own, other) in enumerate(zip(data.edges, background.edges, strict=True)):
        shared = locate(own, other) >= 0
        beyond = (own < other[0]) | (own > other[-1])
        inside = (other > own[0]) & (other < own[-1])
        finer = (locate(other[inside], own) >= 0).all()
        if not (shared | beyond).all() and not finer:
            raise _mismatch(background, data, axis)
        edges.append(own[shared | beyond])
    if any(len(axis) < 2 for axis in edges):
        raise _mismatch(background, data, 0)
    merged = onto(data, replace(data, edges=tuple(edges)))
    onto(background, merged)
    pairs = list(zip(data.edges, background.edges, strict=True))
    if all(np.array_equal(*pair) for pair in pairs):
        return data
    if all(len(a) == len(b) and (locate(a, b) >= 0).all() for a, b in pairs):
        if all(np.allclose(a, b, rtol=1e-12, atol=0) for a, b in pairs):
            return data
        note = "differ by rounding alone; the data's edges are used"
    else:
        note = (
            f"differ: {_binning(data)} and {_binning(background)}. They were aligned exactly, "
            "by merging the finer bins, where both have bins"
        )
    warning = f"The binnings of {data.name} and {background.name} {note}."
    return replace(merged, warnings=(*data.warnings, warning))


def rebin(spectrum: Spectrum, factor: int, low: float | None) -> Spectrum:
    """Merge every `factor` bins of each axis, counting along x from the edge at or above `low`."""
    edges, warnings = [], spectrum.warnings
    for axis, own in enumerate(spectrum.edges):
        anchor = 0 if axis or low is None else first_edge_from(low, own)
        keep = (np.arange(len(own)) - anchor) % factor == 0
        if not keep[-1]:
            warnings += (
                f"Rebinning by {factor} leaves fewer bins than that for the last one, "
                f"which ends at {own[-1]:.10g}.",
            )
        keep[[0, -1]] = True
        edges.append(own[keep])
    return replace(onto(spectrum, replace(spectrum, edges=tuple(edges))), warnings=warnings)


def rebin_to(spectrum: Spectrum, wanted: Floats) -> Spectrum:
    """Merge the bins along x into those between the `wanted` edges, as far as the axis reaches."""
    own, warnings = spectrum.edges[0], spectrum.warnings
    places = locate(wanted, own)
    stray = wanted[(places < 0) & (wanted > own[0]) & (wanted < own[-1])]
    if len(stray):
        above = np.searchsorted(own, stray[0])
        raise InputError(
            f"The edge {stray[0]:.10g} of `rebin` falls inside a bin of {spectrum.name}, "
            f"{own[above - 1]:.10g} to {own[above]:.10g}, and bins are never split. Choose edges "
            "that it has."
        )
    edges = own[np.unique(places[places >= 0])]
    if len(edges) < 2:
        raise InputError(
            f"The edges of `rebin`, {wanted[0]:.10g} to {wanted[-1]:.10g}, hold no bin of "
            f"{spectrum.name} ({_binning(spectrum)}). Are they in the axis's units?"
        )
    if (places < 0).any():
        warnings += (
            f"The edges of `rebin` reach beyond the axis of {spectrum.name}. Those from "
            f"{edges[0]:.10g} to {edges[-1]:.10g} are used.",
        )
    target = replace(spectrum, edges=(edges, *spectrum.edges[1:]))
    return replace(onto(spectrum, target), warnings=warnings)


def first_edge_from(low: float, edges: Floats) -> int:
    place = int(locate(np.array([low]), edges)[0])
    return place if place >= 0 else int(np.searchsorted(edges, low))


def last_edge_to(high: float, edges: Floats) -> int:
    place = int(locate(np.array([high]), edges)[0])
    return place if place >= 0 else int(np.searchsorted(edges, high)) - 1


def _merge(values: Floats, places: Ints, axis: int) -> Floats:
    kept = np.take(values, np.arange(places[0], places[-1]), axis)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.add.reduceat(kept, places[:-1] - places[0], axis)


def _same_axes(one: Spectrum, other: Spectrum) -> None:
    if len(one.edges) != len(other.edges):
        raise InputError(
            f"{capital(one.name)} is {len(one.edges)}-dimensional and {other.name} is "
            f"{len(other.edges)}-dimensional. Project one of them, or name another histogram."
        )


def _binning(spectrum: Spectrum) -> str:
    return " by ".join(
        f"{len(e) - 1} bins from {e[0]:.10g} to {e[-1]:.10g}" for e in spectrum.edges
    )


def _mismatch(spectrum: Spectrum, target: Spectrum, axis: int) -> InputError:
    own, wanted = spectrum.edges[axis], target.edges[axis]
    stray = wanted[(locate(wanted, own) < 0) & (wanted > own[0]) & (wanted < own[-1])]
    where = f"the edge {stray[0]:.10g} falls inside a bin" if len(stray) else "they share no bin"
    return InputError(
        f"The binning of {spectrum.name} ({_binning(spectrum)}) differs from that of "
        f"{target.name} ({_binning(target)}): {where}, and bins are never split. Fill both with "
        "the same edges, in the same units."
    )
