"""The bins that a search looks at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError
from bumphunt.spectrum.alignment import first_edge_from, last_edge_to, locate
from bumphunt.spectrum.histogram import Spectrum, capital

MOST_BINS = 10_000
MOST_CELLS = 250_000
#: Sums of counts must stay exact in float64.
MOST_EVENTS = 1e15

#: (low, high) in the axis's units. None leaves that end open.
Limits: TypeAlias = tuple[float | None, float | None]
#: The same as users give it, which may be as a list, or None for no limit.
LimitsLike: TypeAlias = Sequence[float | None] | None


@dataclass(frozen=True, eq=False)
class Region:
    """A block of a spectrum's bins. Its *cells* are those bins in one row, x·ny + y."""

    slices: tuple[slice, ...]
    edges: tuple[Floats, ...]
    #: For each x bin, whether it is blinded.
    blind: Bools
    #: For each cell, whether H0 can put events there.
    possible: Bools

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.edges[0]) - 1, len(self.edges[-1]) - 1 if len(self.edges) > 1 else 1

    @cached_property
    def live(self) -> Bools:
        """The cells whose events count."""
        return self.possible & ~np.repeat(self.blind, self.shape[1])

    def cells(self, values: Floats | Bools) -> Floats:
        """The region's part of an array over the whole axes, with 0 in cells that are not live."""
        return np.where(self.live, values[self.slices].ravel(), 0.0)

    def spread(self, cells: Floats, shape: tuple[int, ...]) -> Floats:
        """The reverse of `cells`, with NaN outside the region."""
        whole = np.full(shape, np.nan)
        whole[self.slices] = cells.reshape(whole[self.slices].shape)
        return whole

    def one_axis(self, what: str) -> Floats:
        """The edges, for something that works in one dimension only."""
        if len(self.edges) > 1:
            raise InputError(
                f"{what} needs a one-dimensional spectrum, and this one has two axes. Project "
                "it, or scan it with the BumpHunter against a given background."
            )
        return self.edges[0]


def as_limits(option: str, value: Any) -> Limits:
    """Check a (low, high) pair."""
    if value is None:
        return None, None
    try:
        low, high = (None if end is None else float(end) for end in value)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    below, above = -math.inf if low is None else low, math.inf if high is None else high
    if isinstance(value, str) or not below < above:
        raise InputError(f"`{option}` must be (low, high) with low below high, not {value!r}.")
    return None if below == -math.inf else low, None if above == math.inf else high


def blinded_bins(edges: Floats, ranges: Sequence[Limits]) -> Bools:
    """Every bin that overlaps one of the ranges."""
    blind = np.zeros(len(edges) - 1, bool)
    for low, high in ranges:
        first = 0 if low is None else max(0, last_edge_to(low, edges))
        last = len(blind) if high is None else first_edge_from(high, edges)
        if not blind[first:last].size:
            raise InputError(
                f"The blinded range {low} to {high} holds no bin of the axis, {edges[0]:.10g} to "
                f"{edges[-1]:.10g}, so it would hide nothing. Is it in the axis's units?"
            )
        blind[first:last] = True
    return blind


def select(
    data: Spectrum, limits: Sequence[Limits], usual: Bools, blind: Bools
) -> tuple[Region, list[str]]:
    """The bins within the limits of each axis. An open end stops at the outermost `usual` bin."""
    slices, warnings = [], []
    for axis, edges in enumerate(data.edges):
        low, high = limits[axis]
        wanted = np.flatnonzero(usual.any(axis=1 - axis) if usual.ndim > 1 else usual)
        first = int(wanted[0]) if low is None else first_edge_from(low, edges)
        last = int(wanted[-1]) + 1 if high is None else last_edge_to(high, edges)
        if first >= last:
            raise InputError(
                f"The range {'' if low is None else low}:{'' if high is None else high} holds no "
                f"whole bin to search. The axis runs from {edges[0]:.10g} to {edges[-1]:.10g}; "
                "is the range in its units?"
            )
        ends = np.array([end for end in (low, high) if end is not None])
        if (locate(ends, edges) < 0).any():
            warnings.append(
                "The range does not end on bin edges; the whole bins inside it, "
                f"{edges[first]:.10g} to {edges[last]:.10g}, are searched."
            )
        slices.append(slice(first, last))
    sizes = [part.stop - part.start for part in slices]
    if max(sizes) > MOST_BINS or math.prod(sizes) > MOST_CELLS:
        raise InputError(
            f"The range has {' x '.join(map(str, sizes))} bins, and the limit is {MOST_BINS:,} "
            f"on an axis and {MOST_CELLS:,} in all. Rebin, or narrow the range."
        )
    if blind[slices[0]].all():
        raise InputError("The blinded ranges cover every bin of the range. Blind less.")
    inside = tuple(
        e[part.start : part.stop + 1] for e, part in zip(data.edges, slices, strict=True)
    )
    everywhere = np.ones(math.prod(sizes), bool)
    return Region(tuple(slices), inside, blind[slices[0]], everywhere), warnings


def refuse_bins(spectrum: Spectrum, region: Region, bad: Bools, found: str, remedy: str) -> None:
    """Raise an error that names the first live bin that is `bad`, if there is one."""
    marked = region.spread(region.cells(bad), bad.shape) == 1
    if marked.any():
        index = tuple(int(i) for i in np.argwhere(marked)[0])
        raise InputError(
            f"{capital(spectrum.name)} has {found}: {spectrum.values[index]:.10g} in "
            f"{spectrum.describe_bin(index)}. {remedy}"
        )


def event_counts(
    data: Spectrum, region: Region, fractional: bool = False
) -> tuple[Floats, list[str]]:
    """The data's cells, once they are seen to be events; whole ones unless `fractional`."""
    seen = replace(region, possible=np.ones_like(region.possible))
    values = data.values
    refuse_bins(data, seen, np.isnan(values), "a gap, or contents that are not finite", _GAP)
    refuse_bins(data, seen, np.isinf(values), "contents that are not finite", _OUTSIDE)
    values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    refuse_bins(data, seen, values < 0, "negative contents", _COUNTS)
    refuse_bins(data, seen, values > MOST_EVENTS / len(seen.live), "too many events", _COUNTS)
    if fractional:
        return region.cells(values), []
    whole = np.round(values)
    broken = abs(values - whole) > np.where(whole > 0, 1e-6, 1e-12)
    warnings = []
    if not data.converted:
        refuse_bins(data, seen, broken, "non-integer contents", _COUNTS)
    elif seen.cells(broken).any():
        warnings.append(
            f"{capital(data.name)} was converted from a density and rounded to whole events, by "
            f"up to {seen.cells(abs(values - whole)).max():.2g}. Check the factor: with a wrong "
            "one, every p-value is wrong."
        )
    if data.variances is not None and not data.converted:
        errors, poisson = np.sqrt(abs(data.variances)), np.sqrt(abs(whole))
        # Errors that someone set to a Poisson interval stay within this of √n.
        weighted = (errors > 0) & (abs(errors - poisson) > 2)
        refuse_bins(data, seen, weighted, "errors that are not those of counts", _COUNTS)
        if seen.cells((errors > 0) & (abs(errors - poisson) > 1e-3 * poisson)).any():
            warnings.append(
                f"The errors of {data.name} are not √n. Its contents are taken for event "
                "counts; if it was weighted or scaled, the result is wrong."
            )
    return region.cells(whole), warnings


_GAP = "If that bin is empty, write 0. If it is blinded, say so with `blind` (--blind LOW:HIGH)."
_OUTSIDE = "Mend the histogram, or choose a range without that bin."
_COUNTS = (
    "Data must be event counts; is it weighted, scaled, or a density such as a cross-section? "
    "`density` converts one, and `asimov` takes an expectation or a weighted simulation."
)
