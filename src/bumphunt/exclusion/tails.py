"""CLs from weighted toys, and the strength at which it passes α."""

import math
from collections.abc import Sequence

import numpy as np

from bumphunt.arrays import Bools, Floats

#: Statistics that are this close are equal but for the fits' precision, as those of equal counts.
_TIE = 1e-4


class Tails:
    """Row 0 is that of no signal, and row i that of the i-th strength."""

    def __init__(self, q: Floats, log_weights: Floats) -> None:
        self.q, self.log_weights = q, log_weights
        self.toys, self.failed = q.shape[1], int(np.isnan(q).any(axis=0).sum())

    def log_cls(self, i: int, q: float) -> tuple[float, float]:
        """ln CLs at this q̃, and its error.

        A toy that failed counts against exclusion: it is in the signal's tail, and not in the
        background's.
        """
        beyond = self.q[i] >= q - _TIE
        if q <= _TIE or not beyond.any():
            return 0.0, 0.0
        above, signal = _total(self.log_weights[i], beyond | np.isnan(self.q[i]))
        below, background = _total(self.log_weights[0], beyond)
        return min(above - below, 0.0), float(np.linalg.norm(signal - background))

    def quantile(self, i: int, share: float) -> float:
        """The q̃ that this share of the background's toys reaches."""
        q = np.nan_to_num(self.q[i])
        order = np.argsort(-q)
        running = np.cumsum(np.exp(self.log_weights[0, order]))
        return float(q[order[np.searchsorted(running, share * running[-1])]])

    def log_p(self, q0: float) -> float:
        """ln of the p of a discovery. Without an excess it is a half, as the formulae have it."""
        beyond = ~(self.q[0] < q0 - _TIE)
        if q0 <= _TIE or not beyond.any():
            return math.log(0.5)
        return min(_total(self.log_weights[0], beyond)[0] - math.log(self.toys), math.log(0.5))


def _total(log_weights: Floats, counted: Bools) -> tuple[float, Floats]:
    """ln of the sum of the weights that are counted, and each one's share of that."""
    logs = np.where(counted, log_weights, -np.inf)
    weights = np.exp(logs - logs.max())
    return float(logs.max() + np.log(weights.sum())), weights / weights.sum()


def crossing(
    strengths: Floats, log_cls: Sequence[float] | Floats, alpha: float
) -> tuple[float, float]:
    """The strength beyond which CLs stays below α, and the slope of ln CLs there; or NaN."""
    from scipy.interpolate import PchipInterpolator

    excess = np.asarray(log_cls) - math.log(alpha)
    allowed = np.flatnonzero(excess > 0)
    if not len(allowed) or allowed[-1] == len(strengths) - 1:
        return math.nan, math.nan
    i = allowed[-1]
    between = np.linspace(strengths[i + 1], strengths[i], 65)
    root = np.interp(0, PchipInterpolator(strengths, excess)(between), between)
    return float(root), float((excess[i + 1] - excess[i]) / (strengths[i + 1] - strengths[i]))
