"""Importance sampling: toys from a mixture of tilted backgrounds, weighted back to H0.

Each toy is drawn with a bump in one place, chosen at random, and then takes the same road as the
data. Its weight is its probability under H0 over that under the whole mixture. The weighted
fraction that exceeds is then unbiased whatever the tilts are, and as every window that could win
has a tilt, no weight is much larger than the p-value.

With several channels the choice has two steps: a row of a table, such as a position, and then for
each part, which is a group of channels, one of the tilts that the row allows. Parts are independent
under H0, so the mixture's likelihood ratio is Σ_rows chance · Π_parts Σ_tilts chance · ratio. That
covers every combination of tilts without listing them. One spectrum has one row and one part.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.statistics.test import tie_threshold
from bumphunt.toys.experiment import Experiment, blocks, channel_seed
from bumphunt.toys.random import Stream, derive, uniform

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The elements of a temporary array that still fits in the cache.
_CHUNK = 60_000
#: Toys times tilts that an adaptation looks at again.
_MOST_REPLAYED = 20_000_000


class TiltSet(Protocol):
    """Laws that toys can be drawn from in the place of H0."""

    def __len__(self) -> int: ...

    @property
    def cost(self) -> float:
        """Rough microseconds to weigh a toy."""

    @property
    def batch(self) -> int:
        """The fewest toys to weigh at once."""

    def means(self, chosen: Ints) -> Floats:
        """Shape (cells, toys): the mean under each of these tilts, of a background that is sure."""

    def draw(self, seed: int, first: int, chosen: Ints) -> Floats:
        """A column for a toy under each of these tilts. Its counts come first."""

    def log_ratios(self, toys: Floats) -> Floats:
        """Shape (toys, tilts): ln of each tilt's likelihood over that of H0."""


@dataclass(frozen=True, eq=False)
class Part:
    channels: Sequence[int]
    tilts: TiltSet
    #: Shape (rows, tilts): the probability with which each tilt is chosen in each row.
    chances: "csr_array"

    def choose(self, rows: Ints, numbers: Floats) -> Ints:
        # Each row sums to 1, so row r takes up the ladder from r to r + 1.
        entries = np.searchsorted(np.cumsum(self.chances.data), rows + numbers)
        ends = self.chances.indptr
        entries = np.clip(entries, ends[rows], ends[rows + 1] - 1)
        return np.asarray(self.chances.indices[entries], np.int64)

    def adapted(self, gains: Floats) -> "Part":
        """With more of the tilts that have more gain."""
        wanted = self.chances * (gains + 1e-100 * gains.max() + 1e-200)
        wanted = wanted * (1 / wanted.sum(axis=1)[:, None])
        return replace(self, chances=(0.4 * self.chances + 0.6 * wanted).tocsr())


@dataclass(frozen=True, eq=False)
class _Weighing:
    """Of a few toys. Each array has a column for each."""

    toys: slice
    log_weights: Floats
    #: Each row's share in their probability.
    shares: Floats
    #: For each part: the ratio of each tilt, and of each row, but for a common factor.
    ratios: list[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Tilted:
    """A job whose rows are each toy's statistic and, if it exceeds `t`, ln of its weight."""

    experiment: Experiment
    t: float
    parts: Sequence[Part]
    #: The probability with which each row of the parts' tables is chosen.
    chances: Floats
    #: Whether pilot runs can improve the chances.
    adapts: bool = True
    #: How often the chances have been adapted. Each generation has its own random numbers.
    generation: int = 0
    rows: int = 2

    def adapted(self, log_weights: Floats) -> "Tilted":
        """The mixture that goes more often where these toys of its own found the p-value.

        The toys of the new mixture are independent of these, so its estimate is unbiased still.
        """
        most = max(100, _MOST_REPLAYED // self._tilts)
        heaviest = np.argsort(-log_weights, kind="stable")[:most]
        heaviest = heaviest[np.isfinite(log_weights[heaviest])]
        if not len(heaviest):
            return replace(self, generation=self.generation + 1)
        # Flattened, or a few toys that were lucky would take the whole mixture.
        credit = np.zeros(len(log_weights))
        credit[heaviest] = np.exp(0.7 * (log_weights[heaviest] - log_weights.max()))
        # The credit that each row earns, and each tilt for each unit of its chance.
        found, gains = np.zeros(len(self.chances)), [np.zeros(len(p.tilts)) for p in self.parts]
        for first, count in blocks((0, len(credit)), self.block):
            kept = np.flatnonzero(credit[first : first + count])
            for some in self._weigh([toys[:, kept] for toys in self.draw(first, count)]):
                earned = some.shares * credit[first + kept[some.toys]]
                found += earned.sum(axis=1)
                for i, (tilts, rows) in enumerate(some.ratios):
                    each = self.parts[i].chances.T @ (earned / rows)
                    gains[i] += np.einsum("ct,ct->c", each, tilts)
        parts = [
            part.adapted(gain / np.maximum(part.chances.T @ self.chances, 1e-300))
            for part, gain in zip(self.parts, gains, strict=True)
        ]
        chances = 0.4 * self.chances + 0.6 * found / found.sum()
        return replace(self, parts=parts, chances=chances, generation=self.generation + 1)

    @property
    def _tilts(self) -> int:
        return sum(len(part.tilts) for part in self.parts)

    @property
    def cost(self) -> float:
        cells = sum(len(source.mean) for source in self.experiment.sources)
        return self.experiment.cost + cells / 25 + sum(part.tilts.cost for part in self.parts)

    @property
    def block(self) -> int:
        return max(
            16, min(self.experiment.block, int(80_000 * self.experiment.speedup / self.cost))
        )

    def draw(self, first: int, count: int) -> list[Floats]:
        """The toys of each part."""
        seed = derive(self.experiment.sources[0].seed, Stream.TILT, self.generation)
        *picks, last = uniform(seed, Stream.TILT, first, (len(self.parts) + 1, count))
        ladder = np.cumsum(self.chances)
        rows = np.searchsorted(ladder, last * ladder[-1])
        chosen = [part.choose(rows, own) for part, own in zip(self.parts, picks, strict=True)]
        pairs = list(zip((part.tilts for part in self.parts), chosen, strict=True))
        if slices := self.experiment.slices:
            return slices.tilted(seed, first, [tilts.means(own) for tilts, own in pairs])
        return [
            tilts.draw(channel_seed(seed, i), first, own) for i, (tilts, own) in enumerate(pairs)
        ]

    def _weigh(self, toys: Sequence[Floats]) -> Iterator[_Weighing]:
        size = max(self.parts[0].tilts.batch, _CHUNK // self._tilts)
        for first, count in blocks((0, toys[0].shape[1]), size):
            some, ratios = slice(first, first + count), []
            logs = np.log(self.chances)[:, None]
            for part, own in zip(self.parts, toys, strict=True):
                tilts = part.tilts.log_ratios(own[:, some])
                top = tilts.max(axis=1)
                tilts = np.subtract(tilts.T, top, order="C")
                np.exp(np.maximum(tilts, -500, out=tilts), out=tilts)
                ratios.append((tilts, part.chances @ tilts))
                logs = logs + np.log(ratios[-1][1]) + top
            total = np.logaddexp.reduce(logs, axis=0)
            yield _Weighing(some, -total, np.exp(logs - total), ratios)

    def _statistic(self, toys: Sequence[Floats]) -> Floats:
        counts: dict[int, Floats] = {}
        for part, own in zip(self.parts, toys, strict=True):
            ends = np.cumsum([len(self.experiment.sources[i].mean) for i in part.channels])
            counts |= dict(zip(part.channels, np.split(own, ends), strict=False))
        return np.asarray(self.experiment.score([counts[i] for i in sorted(counts)])[-1])

    def run(self, span: tuple[int, int]) -> Floats:
        outcomes = []
        for block in blocks(span, self.block):
            toys = self.draw(*block)
            t = self._statistic(toys)
            exceeding = np.flatnonzero(t >= tie_threshold(self.t))
            log_weights = np.full(len(t), -np.inf)
            for some in self._weigh([own[:, exceeding] for own in toys]):
                log_weights[exceeding[some.toys]] = some.log_weights
            outcomes.append([t, log_weights])
        return np.hstack(outcomes)
