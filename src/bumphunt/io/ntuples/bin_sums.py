"""Sums of weights in bins, which add up over chunks."""

from dataclasses import dataclass

import numpy as np

from bumphunt.expressions.functions import Array
from bumphunt.io.ntuples.entries import Entries


@dataclass(frozen=True)
class BinSums:
    """`sums` and `squares` run from the underflow to the overflow. `counts` are never weighted."""

    sums: Array
    squares: Array
    weighted: bool
    counts: dict[str, int]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, entries: Entries, read: int, edges: Array) -> "BinSums":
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
            "read": read,
            "passed": entries.passed,
            "entries": len(values),
            "underflow": int(filled[0]),
            "overflow": int(filled[-1]),
            "nan": len(values) - len(bins),
        }
        return cls(sums, squares, weights is not None, counts, entries.warnings)

    def __add__(self, other: "BinSums") -> "BinSums":
        with np.errstate(all="ignore"):
            return BinSums(
                self.sums + other.sums,
                self.squares + other.squares,
                self.weighted or other.weighted,
                {name: count + other.counts[name] for name, count in self.counts.items()},
                tuple(dict.fromkeys(self.warnings + other.warnings)),
            )
