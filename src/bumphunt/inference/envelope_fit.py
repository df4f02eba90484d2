"""The signal fit under an envelope of functions (arXiv:1408.6865)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bumphunt.arrays import Floats
from bumphunt.background.envelope import PRICE, Envelope
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.inference.signal_fit import SignalFit
from bumphunt.likelihood.minuit import Cost
from bumphunt.spectrum.signals import Signal


def fit_signal(
    listed: Sequence[Signal], channels: Sequence[Hypothesis], bump: tuple[float, float]
) -> SignalFit:
    """The fit by the functions that cost least together with the signal, and knows its rivals.

    Several channels try their functions in turn, each with the others' best so far.
    """
    fits = [SignalFit(listed, channels, bump)]
    for i, channel in enumerate(channels):
        if isinstance(channel.model, Envelope):
            best = min(fits, key=_cost)
            for function in channel.model.functions:
                if function is not best.likelihood.functions[i]:
                    tried = list(best.channels)
                    tried[i] = replace(channel, model=function)
                    fits.append(SignalFit(listed, tried, bump))
    if len(fits) == 1:
        return fits[0]
    best, *others = sorted(fits, key=_cost)
    for other in others:
        # The envelope has risen by 1 where this function's own cost has risen by what is left.
        left, minimum = 1 - (_cost(other) - _cost(best)), other.minimum
        if minimum and minimum.valid and left > 1e-3:
            other.minimum = replace(
                minimum,
                cost=partial(_scaled, minimum.cost, left),
                value=minimum.value / left,
                frame=minimum.frame * left**0.5,
            )
            best.rivals.append(other)
    return best


def _cost(fit: SignalFit) -> float:
    assert fit.minimum is not None
    # Of two functions that draw one curve, that whose fit is valid wins.
    return (
        fit.minimum.value + PRICE * fit.likelihood.background_size + 0.1 * (not fit.minimum.valid)
    )


def _scaled(cost: Cost, unit: float, point: Floats) -> float:
    return cost(point) / unit
