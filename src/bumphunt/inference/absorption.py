"""What a search could not have seen: the share of a signal that its fit would absorb."""

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.background.sliding import Sliding
from bumphunt.likelihood.model import Request
from bumphunt.likelihood.ridge import whitened
from bumphunt.results.reports import Absorption

_POSITIONS = 9
#: Widths are round numbers between these shares of the range.
_NARROWEST, _WIDEST = 0.005, 0.3
_ROUND = np.array([1, 1.5, 2, 3, 5, 7])
#: The half-width in σ of the window in which a Gaussian is most significant.
_CORE = 1.4
#: Widths are fractions of the position, if the events start at least this many bin widths above 0.
_CLEAR_OF_ZERO = 4


@np.errstate(all="ignore")
def absorption(hypothesis: Hypothesis, request: Request) -> Absorption | None:
    """For Gaussians across the bins that have events. None if the function's slopes overflow."""
    from scipy.special import ndtr

    edges, live = hypothesis.region.edges[0], hypothesis.region.live
    filled = np.flatnonzero(hypothesis.counts)
    # The last bin may reach far beyond its events.
    low, high = edges[filled[0]], edges[max(filled[-1], filled[0] + 1)]
    relative = bool(low > _CLEAR_OF_ZERO * (edges[filled[0] + 1] - low))
    steps = (np.arange(_POSITIONS) + 0.5) / _POSITIONS
    span = np.log(high / low) if relative else high - low
    positions = low * np.exp(span * steps) if relative else low + span * steps
    unblinded = live[np.searchsorted(edges, positions, "right") - 1]
    if not unblinded.any():
        positions = ((edges[1:] + edges[:-1]) / 2)[filled[[0, -1]]]
    else:
        positions = positions[unblinded]
    scale = min(span, 2) if relative else span  # no peak is as wide as its position
    widths = _round_numbers(_NARROWEST * scale, _WIDEST * scale)

    # Each array has the shape (edges or cells, widths, positions).
    z = (edges[:, None, None] - positions) / np.outer(widths, positions if relative else 1)
    signals = np.diff(ndtr(z), axis=0) * live[:, None, None]
    inside = np.diff(ndtr(np.clip(z, -_CORE, _CORE)), axis=0) * live[:, None, None]
    # A bin belongs to the core as far as its signal does.
    core = inside / np.maximum(signals, 1e-300)
    rise = _rise(hypothesis, request, signals.reshape(len(live), -1)).reshape(signals.shape)
    shares = np.clip((rise * core).sum(axis=0) / inside.sum(axis=0), 0, 1)
    if not np.isfinite(shares).all():
        return None
    return Absorption(
        tuple(positions.tolist()),
        tuple(widths.tolist()),
        relative,
        tuple(map(tuple, shares.tolist())),
        _half_absorbed(widths, np.median(shares, axis=1)),
    )


def _round_numbers(low: float, high: float) -> Floats:
    decades = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    numbers = np.array([float(f"{x:.2g}") for x in np.outer(10**decades, _ROUND).ravel()])
    return np.asarray(numbers[(numbers >= low) & (numbers <= high)])


def _rise(hypothesis: Hypothesis, request: Request, signals: Floats) -> Floats:
    """What each column of events adds to a fit of everything by the data's own function."""
    model, mean = hypothesis.model, hypothesis.live_mean
    if isinstance(model, Sliding):
        return np.asarray(model.influence(mean) @ signals)
    function = model.function_at(hypothesis.counts[:, None], request, 0)[0]
    basis = whitened(*function.slopes(), mean)
    return np.asarray((basis * mean).T @ (basis @ signals))


def _half_absorbed(widths: Floats, shares: Floats) -> float:
    """The width at which the share first passes a half: 0 if at once, the widest if never."""
    if not (shares > 0.5).any():
        return float(widths[-1])
    i = int((shares > 0.5).argmax())
    return float(np.interp(0.5, shares[i - 1 : i + 1], widths[i - 1 : i + 1])) if i else 0.0
