"""Tilts of any shape, of some channels' counts and of the uncertainties of their backgrounds.

Under H0 a toy first draws its nuisance parameters, which make its mean μ, and then its counts n.
A tilt changes the law of each, and the ln of its likelihood ratio to H0 is the sum of:

- for a cell whose mean is multiplied by exp(u): n·u - μ·(exp(u) - 1);
- for a Gamma factor γ of relative variance v that is multiplied by g: (γ·(1 - 1/g) - ln g)/v;
- for a pull θ whose density is multiplied by exp(δ·|θ|), with one δ for each sign of θ:
  δ·|θ| - ln Z, where Z sums exp(δ²/2)·Φ(δ) over both signs. Opposite δ just shift the Gaussian. Two
  are needed because a variation may raise a window both when it goes up and when it goes down.

That is linear in (n, μ, γ, |θ|), so one product of matrices weighs many toys under many tilts.

Which nuisance parameters go with a tilt? The likeliest that give the counts x minimise the half
deviance of x from μ plus their own constraints. With the residuals r = x - μ, the derivatives
vanish where g = 1 + v·Σr, over the factor's cells, and where δ = Σ r·d(ln μ)/d|θ|.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.toys.random import Stream, gamma, uniform
from bumphunt.toys.sampler import invert
from bumphunt.toys.source import ToySource, counts_of, uniform_batch


class Moves(NamedTuple):
    """How tilts move the nuisance parameters. The last axis is the tilt."""

    #: g of each cell's own factor, and then of each channel's normalisation.
    factors: Floats
    #: Shape (2, pulls, tilts): δ for θ > 0, and for θ < 0.
    slopes: Floats

    @property
    def pulls(self) -> Floats:
        """The likeliest value of each pull."""
        up, down = np.maximum(self.slopes, 0)
        return np.asarray(np.where(up >= down, up, -down))


class Nuisances:
    """Those of some channels, whose cells follow one another. A shared pull is there once."""

    def __init__(self, sources: Sequence[ToySource]) -> None:
        self.sources, self.nominal = sources, np.concatenate([each.mean for each in sources])
        ends = np.cumsum([0, *(len(each.mean) for each in sources)])
        self.spans = [slice(low, high) for low, high in itertools.pairwise(ends)]
        cells = len(self.nominal)
        #: Of each Gamma factor, in the order of `Moves.factors`.
        self.variances = np.zeros(cells + len(sources))
        shifts: dict[object, Floats] = {}
        #: Which of the pulls are each channel's.
        self.pulls: list[list[int]] = [[] for _ in sources]
        for i, (source, span) in enumerate(zip(sources, self.spans, strict=True)):
            if source.uncertainty is None:
                continue
            fractions, self.variances[span] = source.uncertainty.fractional()
            self.variances[cells + i] = source.uncertainty.norm_error**2
            for k, (shift, name) in enumerate(
                itertools.zip_longest(fractions, source.uncertainty.names)
            ):
                shifts.setdefault(name or (i, k), np.zeros((2, cells)))[:, span] = shift
                self.pulls[i].append(list(shifts).index(name or (i, k)))
        #: Shape (2, pulls, cells): the relative change at θ = 1, and at θ = -1.
        self.shifts = np.reshape(list(shifts.values()), (-1, 2, cells)).transpose(1, 0, 2)
        self.uncertain = any(each.uncertainty for each in sources)

    def mean(self, factors: Floats, pulls: Floats) -> Floats:
        """Shape (cells, toys), at these values."""
        scales = factors[len(self.nominal) :]
        return np.vstack(
            [
                source.mean_at(pulls[own], factors[span], scale)
                for source, own, span, scale in zip(
                    self.sources, self.pulls, self.spans, scales, strict=True
                )
            ]
        )

    def moves(self, residuals: Floats) -> Moves:
        """Those that go with these residuals, of shape (cells, tilts)."""
        sums = np.vstack([residuals, *(residuals[span].sum(axis=0) for span in self.spans)])
        moves = Moves(np.maximum(1 + self.variances[:, None] * sums, 0.01), self.shifts @ residuals)
        for _ in range(2 if self.shifts.size else 0):  # a shift is relative to the shifted mean
            shifted = 1 + (self.shifts.mT @ _sides(moves.pulls)).sum(axis=0)
            moves = moves._replace(slopes=self.shifts @ (residuals / np.maximum(shifted, 0.3)))
        return moves

    def half_deviance(self, moves: Moves) -> Floats:
        """Of the constraints, at the likeliest values under each tilt."""
        g, v = moves.factors[self.variances > 0], self.variances[self.variances > 0, None]
        return np.asarray(((g - 1 - np.log(g)) / v).sum(axis=0) + (moves.pulls**2).sum(axis=0) / 2)


def _sides(pulls: Floats) -> Floats:
    return np.maximum([pulls, -pulls], 0)


class DenseTilts:
    """`exponents` is u, and `residuals` is r. Both have the shape (cells, tilts)."""

    #: Enough toys at once to pay for reading the coefficients.
    batch = 48

    def __init__(self, nuisances: Nuisances, exponents: Floats, residuals: Floats) -> None:
        from scipy.special import log_ndtr

        self.nuisances, self.cells = nuisances, len(exponents)
        if not nuisances.uncertain:
            self.coefficients, self.offsets = exponents, nuisances.nominal @ np.expm1(exponents)
            return
        self.moves, self._varied = nuisances.moves(residuals), nuisances.variances > 0
        g, v = self.moves.factors[self._varied], nuisances.variances[self._varied, None]
        #: ln of the two terms of each Z.
        self._halves = self.moves.slopes**2 / 2 + log_ndtr(self.moves.slopes)
        self.coefficients = np.vstack(
            [exponents, -np.expm1(exponents), (1 - 1 / g) / v, *self.moves.slopes]
        )
        self.offsets = (np.log(g) / v).sum(axis=0) + np.logaddexp(*self._halves).sum(axis=0)

    def __len__(self) -> int:
        return len(self.offsets)

    @property
    def cost(self) -> float:
        return self.coefficients.size / 20_000 + len(self) / 200

    def means(self, chosen: Ints) -> Floats:
        factors = np.exp(self.coefficients[: self.cells, chosen])
        return np.asarray(self.nuisances.nominal[:, None] * factors)

    def draw(self, seed: int, first: int, chosen: Ints) -> Floats:
        """A toy under each of these tilts: its counts, and then the rest of (n, μ, γ, |θ|)."""
        mean, rest = self.nuisances.nominal[:, None], []
        if self.nuisances.uncertain:
            factors = gamma(seed, Stream.BINS, first, self.nuisances.variances, len(chosen))
            factors *= self.moves.factors[:, chosen]
            pulls = self._pulls(seed, first, chosen)
            mean = self.nuisances.mean(factors, pulls)
            rest = [mean, factors[self._varied], *_sides(pulls)]
        counts = counts_of(uniform_batch(seed, self.cells, first, len(chosen)))
        invert(np.ascontiguousarray(mean * np.exp(self.coefficients[: self.cells, chosen])), counts)
        return np.vstack([counts, *rest])

    def _pulls(self, seed: int, first: int, chosen: Ints) -> Floats:
        """The sign by its term of Z, and then |θ| from a Gaussian around δ that is cut at 0."""
        from scipy.special import expit, log_ndtr, ndtri_exp

        slopes, halves = self.moves.slopes[..., chosen], self._halves[..., chosen]
        numbers = uniform(seed, Stream.SHIFTS, first, (2 * slopes.shape[1], len(chosen)))
        up = numbers[::2] < expit(halves[0] - halves[1])
        slope = np.where(up, *slopes)
        size = slope - ndtri_exp(np.log(numbers[1::2]) + log_ndtr(slope))
        return np.asarray(np.where(up, size, -size))

    def log_ratios(self, toys: Floats) -> Floats:
        return np.asarray(toys.T @ self.coefficients - self.offsets)
