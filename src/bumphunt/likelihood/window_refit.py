"""A window's local p from a real fit without it, where the linear formula will not do."""

import math

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.compiled import kernel
from bumphunt.likelihood.choice import Choice, Comparison
from bumphunt.likelihood.model import Request
from bumphunt.likelihood.poisson import half_deviance, log_binomial_tail


@kernel
def _matched_tails(observed: Floats, expected: Floats, ratios: Floats, out: Floats) -> None:
    """-ln of the binomial tail, with the control bin that gives this likelihood ratio.

    The ratio rises with the control bin's size, which is found by bisection. The fit's curvature
    would give a size too, but a far too large one where a fit extrapolates to almost nothing.
    """
    for i in range(len(out)):
        d, low, high = observed[i], -25.0, 21.0
        size = control = 0.0
        for _ in range(34):
            size = math.exp((low + high) / 2)
            control = size * expected[i]
            b = (d + control) / (1 + size)
            if 2 * (half_deviance(d, b) + half_deviance(control, size * b)) < ratios[i]:
                low = (low + high) / 2
            else:
                high = (low + high) / 2
        out[i] = -log_binomial_tail(d, control, 1 / (1 + size))


def _shares(cells: Floats, inside: Bools) -> Floats:
    """Each cell's share of the sum over its column's window."""
    part = np.where(inside, cells + 1e-200, 0.0)
    return np.asarray(part / part.sum(axis=0))


def _unevenness(counts: Floats, mean: Floats, inside: Bools) -> Floats:
    """The part of the deviance that would vanish if the window were a single bin."""
    ratio = np.where(inside, _shares(counts, inside), 1) / np.maximum(_shares(mean, inside), 1e-300)
    return np.asarray(2 * (counts * inside * np.log(ratio)).sum(axis=0))


@np.errstate(all="ignore")
def refit(
    choice: Choice, counts: Floats, whole: Comparison, columns: Ints, bins: Ints
) -> tuple[Floats, Floats]:
    """For the windows `bins` of these columns: -ln(local p), and what the fit without each expects.

    Both are NaN where that fit fails. The likelihood ratio is that of this fit to one that sees the
    window as a single bin, by the function that is chosen without the window.
    """
    request, counts_of_fits = Request(columns, bins), counts[:, columns]
    chosen = whole.chosen
    without = choice.fit_by(chosen, counts, request)
    inside = ~request.used(choice.live).T & choice.live[:, None]
    observed, expected = (counts_of_fits * inside).sum(axis=0), (without.mean * inside).sum(axis=0)

    # The merged fit's loss is at most that of any curve, and one of these two lies close to it: the
    # fit of everything, or a fit with the window's events spread as the rest would have them.
    mean = whole.means[chosen, :, columns].T
    merged = whole.losses[chosen, columns] - _unevenness(counts_of_fits, mean, inside)
    spread = np.where(inside, observed * _shares(without.mean, inside), counts_of_fits)
    fit = choice.fit_by(chosen, spread, Request(np.arange(len(columns))))
    merged = np.fmin(merged, fit.loss - _unevenness(spread, fit.mean, inside))

    stands = np.isfinite(without.loss) & np.isfinite(merged) & (expected < 1e30)
    t, tails = np.full(len(columns), np.nan), np.empty(stands.sum())
    _matched_tails(observed[stands], expected[stands], merged[stands] - without.loss[stands], tails)
    t[stands] = tails
    return t, np.where(stands, expected, np.nan)
