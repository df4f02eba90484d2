"""Importance sampling: toys from a mixture of tilted backgrounds, weighted back to H0.

Each toy is drawn with a bump in one window, chosen at random, and then takes the same road as the
data. Its weight is its probability under H0 over that under the whole mixture. The weighted
fraction that exceeds is then unbiased whatever the tilts are, and as every window that could win
has a tilt, no weight is much larger than the p-value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.statistics.test import tie_threshold
from bumphunt.toys.experiment import Experiment, blocks
from bumphunt.toys.random import Stream, derive, uniform
from bumphunt.toys.sampler import invert
from bumphunt.toys.source import Batch, counts_of, uniform_batch
from bumphunt.toys.tilts import Tilts, find_tilts

#: Every toy's weight is a sum over all tilts, and with a fit every tilt is a sum over all cells.
_MOST_TILTS, _MOST_WORK = 3_000_000, 2e9
#: The elements of a temporary array that still fits in the cache.
_CHUNK = 60_000
#: Toys times tilts that an adaptation looks at again.
_MOST_REPLAYED = 20_000_000


def tilted(experiment: Experiment, t: float) -> "Tilted | str":
    """The importance-sampled version of an experiment, or the reason why there is none."""
    if experiment.scorer.parts or len(experiment.channels) > 1:
        return "it follows one scan of one spectrum, not a combination of several"
    mean, response = experiment.sources[0].mean, experiment.channels[0].estimator.response()
    routes = experiment.scorer.routes(mean)
    if routes is None:
        return "it follows the windows of a scan, and this test has none"
    if isinstance(response, str):
        return response
    work = len(routes.windows) * len(mean) * (response.basis.shape[1] > 1)
    if not 0 < len(routes.windows) <= _MOST_TILTS or work > _MOST_WORK:
        return "this scan has too many windows for it; limit the widths, or take half steps"
    tilts = find_tilts(mean, routes, response, t)
    if not len(tilts.log_rate):
        return "no window can be tilted so far"
    # Most toys go where the rates point, and the rest to where they may be wrong.
    rate = tilts.log_rate - tilts.log_rate.max()
    chances = np.zeros(len(rate))
    for part, power in (0.5, 1.0), (0.3, 0.4), (0.2, 0.0):
        chances += part * np.exp(power * rate) / np.exp(power * rate).sum()
    return Tilted(experiment, t, tilts, chances)


@dataclass(frozen=True, eq=False)
class Tilted:
    """A job whose rows are each toy's statistic and, if it exceeds `t`, ln of its weight."""

    experiment: Experiment
    t: float
    tilts: Tilts
    #: The probability with which each tilt is chosen.
    chances: Floats
    #: How often the chances have been adapted. Each generation has its own random numbers.
    generation: int = 0
    rows: int = 2

    def adapted(self, log_weights: Floats) -> "Tilted":
        """The mixture that goes more often where these toys of its own found the p-value.

        The toys of the new mixture are independent of these, so its estimate is unbiased still.
        """
        most = max(100, _MOST_REPLAYED // len(self.chances))
        heaviest = np.argsort(-log_weights, kind="stable")[:most]
        heaviest = heaviest[np.isfinite(log_weights[heaviest])]
        if not len(heaviest):
            return replace(self, generation=self.generation + 1)
        # Flattened, or a few toys that were lucky would take the whole mixture.
        credit = np.zeros(len(log_weights))
        credit[heaviest] = np.exp(0.7 * (log_weights[heaviest] - log_weights.max()))
        found = np.zeros(len(self.chances))
        for first, count in blocks((0, len(credit)), self.block):
            kept = np.flatnonzero(credit[first : first + count])
            for part, shares, _ in self._shares(counts_of(self.draw(first, count))[:, kept]):
                found += np.einsum("t,tc->c", credit[first + kept[part]], shares)
        chances = 0.4 * self.chances + 0.6 * found / found.sum()
        return replace(self, chances=chances, generation=self.generation + 1)

    @property
    def cost(self) -> float:
        weighing: float = (
            len(self.chances)
            * (3 + len(self.tilts.beta) * (1 + 3 * self.tilts.hollow.any()))
            / 1000
        )
        return self.experiment.cost + len(self._mean) / 25 + weighing

    @property
    def block(self) -> int:
        return max(16, min(self.experiment.block, int(80_000 / self.cost)))

    @property
    def _mean(self) -> Floats:
        return self.experiment.sources[0].mean

    def draw(self, first: int, count: int) -> Batch:
        seed = derive(self.experiment.sources[0].seed, Stream.TILT, self.generation)
        ladder = np.cumsum(self.chances)
        picks = uniform(seed, Stream.TILT, first, (1, count))[0] * ladder[-1]
        exponents = self.tilts.exponents(np.searchsorted(ladder, picks))
        batch = uniform_batch(seed, len(self._mean), first, count)
        invert(self._mean[:, None] * np.exp(exponents), counts_of(batch))
        return batch

    def _shares(self, counts: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """For a few toys at a time: each tilt's share in their probability, and ln(weight)."""
        residuals = np.ascontiguousarray(counts.T) - self._mean
        offsets = np.log(self.chances) - self.tilts.divergences
        for first, count in blocks((0, len(residuals)), max(8, _CHUNK // len(offsets))):
            part = slice(first, first + count)
            logs = self.tilts.projections(residuals[part])
            logs += offsets
            top = logs.max(axis=1, keepdims=True)
            logs -= top
            shares = np.exp(np.maximum(logs, -100, out=logs), out=logs)
            total = shares.sum(axis=1, keepdims=True)
            shares /= total
            yield part, shares, -(top + np.log(total))[:, 0]

    def log_weights(self, counts: Floats) -> Floats:
        return np.concatenate([np.empty(0), *(logs for _, _, logs in self._shares(counts))])

    def run(self, span: tuple[int, int]) -> Floats:
        parts = []
        for block in blocks(span, self.block):
            counts = counts_of(self.draw(*block))
            t = self.experiment.score([counts])[0]
            exceeds, log_weights = t >= tie_threshold(self.t), np.full(len(t), -np.inf)
            log_weights[exceeds] = self.log_weights(counts[:, exceeds])
            parts.append([t, log_weights])
        return np.hstack(parts)
