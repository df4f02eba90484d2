"""The one road that the data and every toy take: estimate the background, then score."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.compiled.lanes import LANES
from bumphunt.likelihood.estimator import Estimate
from bumphunt.statistics.test import Finding, Scorer, Table, Test
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.slices import Slices
from bumphunt.toys.source import ToySource, counts_of


class Job(Protocol):
    """Gives some numbers for each toy, from the toy's index alone."""

    @property
    def rows(self) -> int:
        """How many numbers."""

    @property
    def cost(self) -> float:
        """Rough microseconds a toy."""

    @property
    def block(self) -> int:
        """How many toys go through at once."""

    def run(self, span: tuple[int, int]) -> Floats:
        """Shape (rows, toys), for the toys [first, last)."""


def blocks(span: tuple[int, int], size: int) -> list[tuple[int, int]]:
    """The (first, count) of each block of a span."""
    return [(first, min(size, span[1] - first)) for first in range(*span, size)]


def channel_seed(seed: int, index: int) -> int:
    return derive(seed, Stream.CHANNEL, index) if index else seed


class Experiment:
    """A test of one or more channels, and their plain toys. It has a row for each statistic."""

    def __init__(
        self, test: Test, channels: Sequence[Hypothesis], seed: int, slices: Slices | None = None
    ) -> None:
        self.test, self.channels, self.slices = test, channels, slices
        self.scorer: Scorer = test._bind([channel.estimator for channel in channels])
        if slices is None:
            self.sources = [
                ToySource(each.live_mean, each.estimator.uncertainty, channel_seed(seed, i), seed)
                for i, each in enumerate(channels)
            ]
        else:
            # The slice that most channels hold draws as a single spectrum would.
            ranks = np.argsort(np.argsort(-slices.members.sum(axis=0), kind="stable"))
            seeds = [channel_seed(seed, int(rank)) for rank in ranks]
            self.sources = [slices.source(i, c.region.live, seeds) for i, c in enumerate(channels)]
        self.rows = len(list(self.scorer.tabulated()))
        self.cost = self.scorer.cost + sum(
            source.cost + channel.estimator.cost
            for source, channel in zip(self.sources, channels, strict=True)
        )

    @property
    def speedup(self) -> float:
        """As `Model.speedup`. It enlarges the blocks, and nothing else."""
        return min(channel.estimator.speedup for channel in self.channels)

    @property
    def block(self) -> int:
        """Few enough to stay in the cache, and to take under a tenth of a second."""
        cells = max(len(channel.counts) for channel in self.channels)
        lanes = int(min(200_000 / cells, 80_000 * self.speedup / self.cost, 8000)) // LANES
        return LANES * (lanes | 1)  # odd, so that rows do not compete for cache lines

    def estimates(self, batches: Sequence[Floats]) -> list[Estimate]:
        pairs = zip(self.channels, batches, strict=True)
        return [channel.estimator.estimate(counts) for channel, counts in pairs]

    def score(self, batches: Sequence[Floats]) -> Floats:
        """The rows of a batch of counts for each channel."""
        scores = self.scorer.tabulate(self.estimates(batches))
        return np.array([scores[scorer].t for scorer in self.scorer.tabulated()])

    def observed(self) -> Floats:
        """The data's rows, as a batch of one."""
        return self.score([channel.counts[:, None] for channel in self.channels])

    def examine(self) -> Finding:
        """What the test has to say of the data."""
        batches = [channel.counts[:, None] for channel in self.channels]
        return self.scorer.examine(self.estimates(batches))

    def run(self, span: tuple[int, int]) -> Floats:
        # Once it has seen so large an array freed, glibc keeps a block's memory for the next one.
        # Otherwise it hands it back each time, and the page faults add half to a toy's cost.
        np.empty(30_000_000, np.uint8)
        samplers = [source.sampler() for source in self.sources]
        return np.hstack(
            [
                self.score([counts_of(sampler.draw(*block)) for sampler in samplers])
                for block in blocks(span, self.block)
            ]
        )

    def table(self, rows: Floats) -> Table:
        return dict(zip(self.scorer.tabulated(), rows, strict=True))

    def statistic(self, observed: Floats, toys: Floats) -> tuple[float, Floats]:
        """The statistic that decides, of the data and of the toys, from their rows."""
        return self.scorer.statistic(self.table(observed), self.table(toys))
