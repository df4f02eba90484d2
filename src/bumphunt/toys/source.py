"""Pseudo-experiments drawn from H0."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import boost_histogram as bh
import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.uncertain import Uncertainty
from bumphunt.toys.random import Stream, derive, fill_uniform, gamma, uniform
from bumphunt.toys.sampler import Tables, invert

#: Toys, as a histogram with an axis for the toy and one for the cell.
Batch: TypeAlias = "bh.Histogram[Any]"


class Sampler(Protocol):
    """Draws toys by their indices."""

    def draw(self, first: int, count: int) -> Batch: ...


def _empty_batch(cells: int, count: int) -> Batch:
    axes = (bh.axis.Integer(0, size, underflow=False, overflow=False) for size in (count, cells))
    return bh.Histogram(*axes)


def uniform_batch(seed: int, cells: int, first: int, count: int) -> Batch:
    """A batch that holds the toys' uniform numbers, for a sampler to turn into counts."""
    batch = _empty_batch(cells, count)
    fill_uniform(seed, int(Stream.COUNTS), first, counts_of(batch))
    return batch


def counts_of(batch: Batch) -> Floats:
    """A view of shape (cells, toys), in which toys are adjacent in memory, as kernels want."""
    return np.asarray(batch.view()).T


@dataclass(frozen=True, eq=False)
class ToySource:
    """Poisson counts around a mean, which an uncertainty moves from toy to toy."""

    mean: Floats
    uncertainty: Uncertainty | None
    seed: int
    #: The same in all channels, for the uncertainties that they share by name.
    common_seed: int = 0
    #: For a channel that shares events with others: the slices that it is the sum of, and where
    #: its cells are among theirs.
    slices: tuple["ToySource", ...] = ()
    cells: Ints | None = None

    @property
    def cost(self) -> float:
        own = len(self.mean) / (200 if self.uncertainty is None else 20)
        return own + sum(each.cost for each in self.slices)

    def mean_at(self, pulls: Floats, factors: Floats, scale: Floats) -> Floats:
        """Shape (cells, toys), from each toy's pulls, its cells' factors and its normalisation."""
        mean = np.ones_like(factors)
        shifts = self.uncertainty.fractional()[0] if self.uncertainty else ()
        for (up, down), pull in zip(shifts, pulls, strict=True):
            mean += np.where(pull > 0, up[:, None], -down[:, None]) * pull
        np.maximum(mean, 0, out=mean)
        mean *= factors
        mean *= scale
        mean *= self.mean[:, None]
        return mean

    def sampler(self) -> Sampler:
        """Made anew for each task: its tables are quicker to build than to send to a worker."""
        if self.slices:
            return _Summed(self, [each.sampler() for each in self.slices])
        return _Tabulated(self) if self.uncertainty is None else _Smeared(self, self.uncertainty)


class _Tabulated:
    def __init__(self, source: ToySource) -> None:
        self.source, self.tables = source, Tables(source.mean)

    def draw(self, first: int, count: int) -> Batch:
        batch = uniform_batch(self.source.seed, len(self.source.mean), first, count)
        self.tables.invert(counts_of(batch))
        return batch


@dataclass(frozen=True, eq=False)
class _Summed:
    source: ToySource
    slices: list[Sampler]

    def draw(self, first: int, count: int) -> Batch:
        batch = _empty_batch(len(self.source.mean), count)
        counts = counts_of(batch)
        for each in self.slices:
            counts += counts_of(each.draw(first, count))[self.source.cells]
        counts[self.source.mean == 0] = 0
        return batch


@dataclass(frozen=True, eq=False)
class _Smeared:
    source: ToySource
    uncertainty: Uncertainty

    def draw(self, first: int, count: int) -> Batch:
        from scipy.special import ndtri

        seed, (shifts, relative_variance) = self.source.seed, self.uncertainty.fractional()
        chances = uniform(seed, Stream.SHIFTS, first, (len(shifts), count))
        for i, name in enumerate(self.uncertainty.names):
            if name is not None:
                shared = derive(self.source.common_seed, Stream.SHIFTS, *name.encode())
                chances[i] = uniform(shared, Stream.SHIFTS, first, (1, count))[0]
        mean = self.source.mean_at(
            ndtri(chances),
            gamma(seed, Stream.BINS, first, relative_variance, count),
            gamma(seed, Stream.SCALE, first, np.array([self.uncertainty.norm_error**2]), count),
        )
        batch = uniform_batch(seed, len(mean), first, count)
        invert(mean, counts_of(batch))
        return batch
