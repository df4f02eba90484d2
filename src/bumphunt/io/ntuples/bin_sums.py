"""Sums of weights in bins, which add up over chunks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.expressions.functions import Array
from bumphunt.io.ntuples.entries import Entries
from bumphunt.spectrum.origin import SAMPLE_SIZE


@dataclass(frozen=True)
class BinSums:
    """`sums` and `squares` run from the underflow to the overflow. `counts` are never weighted."""

    sums: Array
    squares: Array
    weighted: bool
    counts: dict[str, int]
    warnings: tuple[str, ...]
    #: As `Origin.sample`.
    sample: tuple[tuple[str, int], ...]

    @classmethod
    def of(cls, entries: Entries, tree: str, chunk: tuple[int, int], edges: Array) -> "BinSums":
        values, weights = entries.values, entries.weights
        usable = ~np.isnan(values)
        if weights is not None:
            usable &= np.isfinite(weights)
            weights = weights[usable]
        bins = np.searchsorted(edges, values[usable], side="right")
        filled = np.bincount(bins, minlength=len(edges) + 1)
        sums: Array = filled.astype(np.float64)
        squares = sums
        if weights is not None:
            with np.errstate(over="ignore"):
                sums, squares = (np.bincount(bins, w, len(filled)) for w in (weights, weights**2))
        counts = {
            "read": chunk[1] - chunk[0],
            "passed": entries.loop.events(),
            "entries": len(values),
            "underflow": int(filled[0]),
            "overflow": int(filled[-1]),
            "nan": len(values) - len(bins),
        }
        early = values[: 20 * SAMPLE_SIZE]
        first = np.flatnonzero((early >= edges[0]) & (early < edges[-1]))[:SAMPLE_SIZE]
        sample = tuple((tree, event) for event in (chunk[0] + entries.loop.event[first]).tolist())
        return cls(sums, squares, weights is not None, counts, entries.warnings, sample)

    def __add__(self, other: "BinSums") -> "BinSums":
        with np.errstate(all="ignore"):
            return BinSums(
                self.sums + other.sums,
                self.squares + other.squares,
                self.weighted or other.weighted,
                {name: count + other.counts[name] for name, count in self.counts.items()},
                tuple(dict.fromkeys(self.warnings + other.warnings)),
                (self.sample + other.sample)[:SAMPLE_SIZE],
            )


@dataclass(frozen=True)
class Sums:
    """Those of each selection; and, if there are several, of each slice, as `Origin` has them."""

    spectra: tuple[BinSums, ...]
    slices: dict[int, Array]

    @classmethod
    def of(cls, each: Sequence[Entries], tree: str, chunk: tuple[int, int], edges: Array) -> "Sums":
        spectra = tuple(BinSums.of(entries, tree, chunk, edges) for entries in each)
        return cls(spectra, _slices(each, edges) if len(each) > 1 else {})

    def __add__(self, other: "Sums") -> "Sums":
        slices = dict(self.slices)
        for key, sums in other.slices.items():
            slices[key] = slices.get(key, 0.0) + sums
        return Sums(tuple(a + b for a, b in zip(self.spectra, other.spectra, strict=True)), slices)


def _slices(each: Sequence[Entries], edges: Array) -> dict[int, Array]:
    # An entry is known by its event and its element, in whichever selections it is.
    names = np.concatenate([(own.loop.event << 32) + own.loop.iteration for own in each])
    bits = np.repeat(1 << np.arange(len(each)), [len(own.values) for own in each])
    _, first, entry = np.unique(names, return_index=True, return_inverse=True)
    keys = np.zeros(len(first), np.int64)
    np.add.at(keys, entry, bits)
    values = np.concatenate([own.values for own in each])[first]
    weights = np.concatenate(
        [np.ones(len(own.values)) if own.weights is None else own.weights for own in each]
    )[first]
    kept = (values >= edges[0]) & (values < edges[-1]) & np.isfinite(weights)
    found, which = np.unique(keys[kept], return_inverse=True)
    size = len(edges) - 1
    bins = which * size + np.searchsorted(edges, values[kept], side="right") - 1
    sums = np.bincount(bins, weights[kept], len(found) * size).reshape(-1, size)
    return dict(zip(found.tolist(), sums, strict=True))
