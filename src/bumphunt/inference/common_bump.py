"""Under `--omit each`, a bump that several channels show together is left out of H0 in all.

A channel leaves out only a bump that is striking in it alone. A flexible background follows a
weaker one, and would hand it to every toy of that channel, which hides the common bump.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bumphunt.background.fit import STRIKING
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.likelihood.model import Request
from bumphunt.statistics.test import Test
from bumphunt.toys.experiment import Experiment


def without_common_bump(test: Test, channels: Sequence[Hypothesis]) -> list[Hypothesis]:
    """Only the means that toys are drawn from change. The statistic of a spectrum does not."""
    if len(channels) == 1 or all(each.rule != "each" for each in channels):
        return list(channels)
    found = Experiment(test, channels, seed=0).examine()
    if not (found.corners and found.t > STRIKING):
        return list(channels)
    leader = channels[found.channel]
    edges = leader.region.edges[0]
    if leader.request is not None and (omitted := leader.request.omitted()[:, 0]).any():
        low, high = edges[omitted]
    else:
        low, high = edges[list(found.corners[:2])]
        low, high = low - (high - low) / 2, high + (high - low) / 2  # with its tails
    return [_without(each, low, high) for each in channels]


def _without(channel: Hypothesis, low: float, high: float) -> Hypothesis:
    if channel.rule != "each" or channel.request is None or channel.request.omitted().any():
        return channel
    edges = channel.region.edges[0]
    centres = (edges[:-1] + edges[1:]) / 2
    bins = np.searchsorted(centres, [low, high])
    if not 2 <= bins[0] < bins[1] < len(centres):  # there must be bins on both sides to go by
        return channel
    request = Request(np.zeros(1, np.int64), bins[:, None])
    fit = channel.model.fit(channel.counts[:, None], request)
    if np.isinf(fit.loss[0]):
        return channel
    return replace(channel, mean=fit.mean[:, 0], request=request)
