"""The fit of a signal's yield alone, with its shape and its place held."""

import copy

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.inference.signal_fit import SignalFit
from bumphunt.spectrum.region import Region
from bumphunt.spectrum.signals import Signal


def fit_yield(
    signal: Signal, hypothesis: Hypothesis, region: Region, counts: Floats, **held: float
) -> SignalFit:
    """The fit that `search` makes of this signal without its `events`, and with `held`."""
    known = {name: value for name, value in signal.parameters.items() if name != "events"}
    floating = copy.copy(signal)
    vars(floating).update(parameters=known | held)
    # The bump at which to start matters only to a position or a width that floats.
    return SignalFit(floating, hypothesis, region, counts, (0, len(counts)))
