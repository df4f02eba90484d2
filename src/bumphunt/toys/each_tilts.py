"""The tilts for a scan that judges each window against the fit without it.

The excess that such a scan sees is linear in the counts, so the likeliest way to raise it is known:
more events in the window, and fewer wherever an event would raise the window's fit.
"""

from collections.abc import Sequence

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.estimator import Smoother
from bumphunt.likelihood.normal import significance
from bumphunt.statistics.test import Routes
from bumphunt.toys.tilts import Tilts, settled

#: A toy chooses a function that misses H0 by this many σ without any help.
_USUAL_LUCK = 1.5


def _critical(b: Floats, c: Floats, level: float, sign: int) -> tuple[Floats, Floats, Floats]:
    """The likeliest counts of a window and its control bin with the half deviance `level`.

    Also their cost. It is `level` itself, unless a bin would have to be emptier than empty.
    """
    giver, taker = (c, b) if sign > 0 else (b, c)
    total, share = b + c, taker / (b + c)

    def half_deviance(moved: Floats) -> Floats:
        left = np.maximum(giver - moved, 1e-300)
        return np.asarray((taker + moved) * np.log1p(moved / taker) + left * np.log(left / giver))

    low, high = np.log(giver) - 40, np.log(giver)
    for _ in range(20):
        middle = (low + high) / 2
        short = half_deviance(np.exp(middle)) < level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    # Half an event further, since the counts that pass are whole numbers.
    many = np.maximum(taker + np.exp(high), np.minimum(level / -np.log(share), 1e3 * total + 1e3))
    many = np.where(total * -np.log(share) < level, many, taker + np.exp(high)) + 0.5
    few = np.maximum(giver - np.exp(high), np.minimum(0.3, giver / 2))
    cost = many * np.log(many / taker) + few * np.log(few / giver) - (many + few - total)
    return (many, few, cost) if sign > 0 else (few, many, cost)


def find_each_tilts(mean: Floats, routes: Routes, smoothers: Sequence[Smoother], t: float) -> Tilts:
    windows, level = routes.windows, max(significance(-t) or 0.0, 0.5) ** 2 / 2
    useful = np.flatnonzero(windows.sums(mean) > 1e-100)
    b, corners = windows.sums(mean)[useful], windows.corners(useful)
    weights = np.sqrt(mean)[:, None]
    _, sizes, axes = np.linalg.svd(
        every := np.hstack([each.basis for each in smoothers]) * weights, full_matrices=False
    )
    kept = sizes > 1e-3 * sizes[0] if len(smoothers) > 1 else sizes > 1e-12 * sizes[0]
    orthonormal = every @ axes[kept].T / sizes[kept]
    basis = np.divide(orthonormal, weights, out=np.zeros_like(orthonormal), where=weights > 0)
    inside = windows.x.sums(basis * mean[:, None])[useful]

    parts = []
    for smoother in smoothers:
        # What an event in each cell adds to the window's fit, in the common basis.
        turn = (smoother.basis * weights).T @ orthonormal
        influence = windows.x.sums(smoother.loadings)[useful] @ turn
        absorbed = (influence * inside).sum(axis=1)
        variance = np.maximum(b - 2 * absorbed + (influence**2).sum(axis=1), 1e-4 * b)
        # With a penalty, the scan allows for more variance than the counts bring.
        allowed = np.maximum(b - absorbed, variance)
        h = np.clip(1 - allowed / b, 1e-9, 0.999)
        # A function that H0 does not choose is chosen by toys that lie nearer to its own curve.
        # What is left of its misfit in a window is an excess that comes for free.
        misfit = windows.sums(mean - smoother.mean)[useful]
        handicap = np.maximum(smoother.handicap - misfit**2 / allowed, 0)
        nearer = 1 - _USUAL_LUCK / np.maximum(np.sqrt(handicap), _USUAL_LUCK)
        shift = nearer[:, None] * ((smoother.mean - mean) @ basis)
        log_chance = -np.maximum((shift**2).sum(axis=1), handicap / 2) / 2
        for sign in (routes.sign,) if routes.sign else (1, -1):
            with np.errstate(all="ignore"):
                c = b * (1 - h) / h
                d, control, cost = _critical(b, c, level, sign)
                needed = np.clip(
                    1 - sign * misfit * (1 - nearer) / np.sqrt(2 * level * allowed), 0, 2
                )
                rest = np.log(control / c) * needed * allowed / variance
                alpha = np.log(d / b) * needed * allowed / variance - rest
            pull = np.where(absorbed > 1e-9 * b, rest * b / np.maximum(absorbed, 1e-300), 0)
            pull = np.clip(pull, -2 * abs(alpha), 2 * abs(alpha))
            log_rate = log_chance - cost * needed**2 * allowed / variance
            parts.append((corners.T, alpha, influence * pull[:, None] + shift, log_rate, b))
    spans, alpha, beta, log_rate, sums = map(np.concatenate, zip(*parts, strict=True))
    hollow, window = np.zeros(len(alpha), bool), np.tile(useful, len(parts))
    tilts = Tilts(
        windows.shape, mean, basis, spans.T, hollow, alpha, beta.T, log_rate, sums, window
    )
    return settled(tilts, level)
