"""Toys of channels that share events: they are drawn in disjoint slices, and added up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.sampler import invert
from bumphunt.toys.source import ToySource, counts_of, uniform_batch

#: The weight of a slice's share in the data. It only settles what the backgrounds leave open.
_TIE_BREAK = 1e-10


@dataclass(frozen=True, eq=False)
class Slices:
    """All slices have the same cells: those that are in any channel's range."""

    #: Shape (channels, slices): whether a channel holds a slice.
    members: Bools
    #: Shape (slices, cells).
    means: Floats
    #: Where each channel's own cells are among those.
    cells: Sequence[Ints]

    @classmethod
    def matching(
        cls, members: Bools, counts: Floats, cells: Sequence[Ints], wanted: Sequence[Floats]
    ) -> "Slices":
        """Those whose sums come nearest to the `wanted` mean of each channel, and none negative.

        For nested channels they are the differences of the backgrounds. Where two fits cross, that
        would be negative, and both channels get a mean between the two. Selections that merely
        overlap make more slices than channels, and the data's `counts` in each settle the rest.
        """
        from scipy.ndimage import gaussian_filter1d
        from scipy.optimize import nnls

        targets = np.zeros((len(members), counts.shape[1]))
        for target, own, mean in zip(targets, cells, wanted, strict=True):
            target[own] = mean
        totals = counts.sum(axis=1, keepdims=True) + 0.5
        nearby = gaussian_filter1d(counts, 1 + counts.shape[1] / 30) + totals / totals.sum()
        means = np.zeros(counts.shape)
        for cell in np.flatnonzero(targets.any(axis=0)):
            live = targets[:, cell] > 0
            target, holds = targets[live, cell], members[live]
            guess = nearby[:, cell] * target.sum() / (holds @ nearby[:, cell]).sum()
            # Each departure counts in units of its Poisson error.
            wishes = np.concatenate([target, guess])
            weights = np.concatenate([target, guess / _TIE_BREAK]) ** -0.5 * target.max() ** 0.5
            rows = np.vstack([holds, np.eye(len(guess))]) * weights[:, None]
            scale = target.max()
            means[:, cell] = scale * nnls(rows, wishes * weights / scale, maxiter=1000)[0]
        return cls(members, means, cells)

    def source(self, channel: int, live: Bools, seeds: Sequence[int]) -> ToySource:
        """That of one channel, given a seed for each slice."""
        own = np.flatnonzero(self.members[channel]).tolist()
        parts = tuple(ToySource(self.means[i], None, seeds[i]) for i in own)
        mean = self.mean_of(channel) * live
        return ToySource(mean, None, parts[-1].seed, slices=parts, cells=self.cells[channel])

    def mean_of(self, channel: int) -> Floats:
        return np.asarray((self.members[channel] @ self.means)[self.cells[channel]])

    def tilted(self, seed: int, first: int, means: Sequence[Floats]) -> list[Floats]:
        """Each channel's toys, where each toy has one channel's mean changed, to that in `means`.

        All the slices of that channel change by the same factor. The toy's likelihood ratio to H0
        is then that of this channel's own counts, just as if the channels were independent.
        """
        factors = []
        for channel, mean in enumerate(means):
            usual = self.mean_of(channel)[:, None]
            factors.append(np.divide(mean, usual, out=np.ones_like(mean), where=mean > 0))
        toys, count = [np.zeros_like(mean) for mean in means], means[0].shape[1]
        for i, usual in enumerate(self.means):
            holders = np.flatnonzero(self.members[:, i]).tolist()
            mean = np.repeat(usual[:, None], count, axis=1)
            for channel in holders:
                mean[self.cells[channel]] *= factors[channel]
            own = derive(seed, Stream.CHANNEL, i)
            counts = counts_of(uniform_batch(own, len(usual), first, count))
            invert(mean, counts)
            for channel in holders:
                toys[channel] += counts[self.cells[channel]]
        return [counts * (mean > 0) for counts, mean in zip(toys, means, strict=True)]
