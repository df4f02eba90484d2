"""Where a curve of limits steps, because a smooth background takes another flexibility there."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.smooth import Smooth
from bumphunt.exclusion.asymptotic import asymptotic_limits
from bumphunt.exclusion.scan import MassPoint, MassScan
from bumphunt.likelihood.model import Model


def measure_steps(scan: MassScan, outcomes: Sequence[MassPoint]) -> None:
    """Fill in each `step` of one curve, whose limits are still the asymptotic ones."""
    if not any(isinstance(model, Smooth) for model in scan.models):
        return
    known = [(each, each.signal) for each in outcomes if each.signal and not each.failed]
    if len(known) < 2:
        return
    signal_model = outcomes[0].curve.signal_model
    shapes = signal_model([signal for _, signal in known]).nominal
    by_mass = zip(*_chosen(scan, shapes), strict=True)
    for (outcome, signal), (before, own) in zip(
        known[1:], itertools.pairwise(by_mass), strict=True
    ):
        if any(a is not b for a, b in zip(before, own, strict=True)):
            alone = signal_model([signal])
            other = asymptotic_limits(before, alone, scan.counts, scan.alpha, scan.observe)
            ratios = outcome.observed / other.observed, outcome.expected[2] / other.expected[:, 2]
            outcome.step = float(np.exp(np.nan_to_num(abs(np.log(ratios))).max()))


def _chosen(scan: MassScan, shapes: Floats) -> Iterator[list[Model]]:
    """For each channel, its model under each shape: of a smooth one, the function that it takes."""
    end = 0
    for model in scan.models:
        cells, end = slice(end, end + len(model.live)), end + len(model.live)
        if isinstance(model, Smooth):
            offered = model.alternatives(scan.counts[cells, None], shapes[:, cells])
            cheapest = np.argmin([np.ravel(each.price) for each in offered], axis=0)
            yield [offered[j].function for j in cheapest]
        else:
            yield [model] * len(shapes)
