"""The fit of a signal's yield alone, with its shape and its place held."""

import copy

from bumphunt.background.hypothesis import Hypothesis
from bumphunt.inference.envelope_fit import fit_signal
from bumphunt.inference.signal_fit import SignalFit
from bumphunt.spectrum.signals import Signal


def fit_yield(signal: Signal, hypothesis: Hypothesis, **held: float) -> SignalFit:
    """The fit that `search` makes of this signal without its `events`, and with `held`."""
    known = {name: value for name, value in signal.parameters.items() if name != "events"}
    floating = copy.copy(signal)
    vars(floating).update(parameters=known | held)
    # The bump at which to start matters only to a position or a width that floats.
    edges = hypothesis.region.edges[0]
    return fit_signal([floating], [hypothesis], (edges[0], edges[-1]))
