"""Where a curve of limits steps, because a smooth background takes another flexibility there."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bumphunt.background.smooth import Smooth
from bumphunt.exclusion.asymptotic import asymptotic_limits
from bumphunt.exclusion.scan import MassPoint, MassScan
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.uncertain_signal import UncertainSignal


def measure_steps(scan: MassScan, outcomes: Sequence[MassPoint]) -> None:
    """Fill in each `step` of one curve, whose limits are still the asymptotic ones."""
    if not any(isinstance(model, Smooth) for model in scan.models):
        return
    known = [
        (each, signal, list(_chosen(scan, signal)))
        for each in outcomes
        if each.signal and not each.failed
        for signal in [each.curve.signal_model([each.signal])]
    ]
    for (_, _, before), (outcome, signal, own) in itertools.pairwise(known):
        if any(a is not b for a, b in zip(before, own, strict=True)):
            other = asymptotic_limits(before, signal, scan.counts, scan.alpha, scan.observe)
            ratios = outcome.observed / other.observed, outcome.expected[2] / other.expected[:, 2]
            outcome.step = float(np.exp(np.nan_to_num(abs(np.log(ratios))).max()))


def _chosen(scan: MassScan, signal: UncertainSignal) -> Iterator[Model]:
    """Each channel's model, and of a smooth one the function that it takes for this signal."""
    end = 0
    for model in scan.models:
        cells, end = slice(end, end + len(model.live)), end + len(model.live)
        if isinstance(model, Smooth):
            offered = model.alternatives(scan.counts[cells, None], signal.nominal[:, cells])
            yield min(offered, key=lambda each: np.min(each.price)).function
        else:
            yield model
