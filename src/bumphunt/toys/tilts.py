"""For each window, the likeliest way in which background alone makes it reach a given t.

These are approximations. They steer importance sampling, so they decide how fast it converges,
and not what it converges to.

Drawing counts x where b is expected has a probability of about exp(-D), where the cost D is the
half deviance Σ x·ln(x/b) - (x - b). So a rare outcome nearly always comes about in its cheapest
way, and toys that are drawn around that spectrum find it with even weights. A mixture with one such
tilt for each way is asymptotically efficient (Sadowsky and Bucklew, IEEE Trans. Inf. Theory 36
(1990) 579). A window reaches t when its count d has a half deviance of z²/2 from its expectation,
where z is the significance of the local p exp(-t).

On a fixed background, the cheapest way scales all of the window's cells by d/b, and no others.

A fit follows the counts. Let its free directions in ln(mean) be the columns of B, made orthonormal
under the mean. To first order, residuals r move ln(mean) by B·Bᵀ·r, and so the window's expectation
by hᵀ·Bᵀ·r, where the influence h is Σ mean·B over the window. The fit thus gives the window the
part |h|²/b of an excess in it, its leverage. A fluctuation can lower the expectation as well as
raise the count, and does so most cheaply along B·h. That is why a tilt is a constant in the window
plus B·β, with β along h. `_cheapest` finds the size of both.

If the window is left out, the fit has only the information I - Σ mean·B·Bᵀ, again summed over the
window. h is then multiplied by the inverse of that, and the smooth part acts outside the window.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.likelihood.estimator import Response
from bumphunt.likelihood.normal import significance
from bumphunt.statistics.test import Routes


@dataclass(frozen=True, eq=False)
class Tilts:
    """Tilt c multiplies the mean by exp(u): u = basis @ beta[c], plus alpha[c] in its window.

    In a window that the fit leaves out, which is `hollow`, u is alpha[c] alone.
    """

    shape: tuple[int, int]
    mean: Floats
    #: Shape (cells, directions).
    basis: Floats
    #: Shape (4, tilts), as `Windows.corners`.
    corners: Ints
    hollow: Bools
    alpha: Floats
    #: Shape (directions, tilts).
    beta: Floats
    #: ln of each tilt's rough probability under H0, but for a common factor.
    log_rate: Floats
    #: For each tilt u, Σ mean·(exp(u) - 1 - u). A toy's ln likelihood ratio of the tilt to H0 is
    #: u·(counts - mean) less this.
    divergences: Floats
    #: Each tilt's place among the scan's windows.
    window: Ints

    def __len__(self) -> int:
        return len(self.alpha)

    @property
    def cost(self) -> float:
        return len(self) * (3 + len(self.beta) * (1 + 3 * bool(self.hollow.any()))) / 1000

    def only(self, kept: Bools) -> "Tilts":
        each = ("corners", "hollow", "alpha", "beta", "log_rate", "divergences", "window")
        chosen: Any = {name: np.compress(kept, getattr(self, name), axis=-1) for name in each}
        return replace(self, **chosen)

    def exponents(self, chosen: Ints) -> Floats:
        """Shape (cells, len(chosen)): u, the ln of the factors by which these change the mean."""
        x, y = np.indices(self.shape).reshape(2, -1, 1)
        x_low, x_high, y_low, y_high = self.corners[:, chosen]
        inside = (x >= x_low) & (x < x_high) & (y >= y_low) & (y < y_high)
        smooth = np.einsum("ca,at->ct", self.basis, self.beta[:, chosen])
        return np.asarray(smooth * ~(inside & self.hollow[chosen]) + inside * self.alpha[chosen])

    def log_ratios(self, toys: Floats) -> Floats:
        """Shape (toys, tilts): ln of each tilt's likelihood over that of `mean`."""
        residuals = np.ascontiguousarray(toys.T) - self.mean
        sums = _inside(residuals, self.shape, self.corners) * self.alpha
        sums += (residuals @ self.basis) @ self.beta
        if len(hollow := np.flatnonzero(self.hollow)):
            corners, smooth = self.corners[:, hollow], np.zeros((len(residuals), len(hollow)))
            for direction, beta in zip(self.basis.T, self.beta[:, hollow], strict=True):
                smooth += _inside(residuals * direction, self.shape, corners) * beta
            sums[:, hollow] -= smooth
        sums -= self.divergences
        return sums


def _inside(cells: Floats, shape: tuple[int, int], corners: Ints) -> Floats:
    """The sum over each window. Residuals are small, so cumulative sums will do."""
    nx, ny = shape
    table = np.zeros((len(cells), nx + 1, ny + 1))
    table[:, 1:, 1:] = cells.reshape(-1, nx, ny).cumsum(axis=1).cumsum(axis=2)
    flat = table.reshape(len(cells), -1)
    x_low, x_high, y_low, y_high = corners

    def up_to(y: Ints) -> Floats:
        return np.asarray(flat.take(x_high * (ny + 1) + y, 1) - flat.take(x_low * (ny + 1) + y, 1))

    return up_to(y_high) - up_to(y_low) if ny > 1 else up_to(y_high)


def _divergences(tilts: Tilts, mean: Floats, inside: Floats) -> Floats:
    live = tilts.basis[mean > 0]
    if (live == live[0]).all():  # then each tilt has one value inside its window, and one outside
        outer = live[0] @ tilts.beta
        inner, outside = outer * ~tilts.hollow + tilts.alpha, np.maximum(mean.sum() - inside, 0)
        return np.asarray(inside * (np.expm1(inner) - inner) + outside * (np.expm1(outer) - outer))
    pieces = np.array_split(np.arange(len(inside)), 1 + len(inside) * len(mean) // 60_000)
    return np.concatenate(
        [np.einsum("c,ct->t", mean, np.expm1(u) - u) for u in map(tilts.exponents, pieces)]
    )


def log_ratio(new: Floats, old: Floats) -> Floats:
    """ln(new/old), and 0 where nothing is expected."""
    possible = old > 1e-200
    ratio = np.divide(new, old, out=np.ones(np.broadcast(new, old).shape), where=possible)
    return np.asarray(np.log(np.clip(ratio, 1e-30, 1e100)))


def _divergence(d: Floats, b: Floats) -> Floats:
    return np.asarray(d * np.log1p((d - b) / b) - (d - b))


def _critical(b: Floats, level: Floats, sign: int) -> Floats:
    """The count on one side of b whose half deviance is `level`; about 0 if there is none."""
    d = b + sign * np.sqrt(2 * level * b) + (level / 3 if sign > 0 else 0)
    for _ in range(6):
        d = np.maximum(d, 1e-9 * b)
        d = d - (_divergence(d, b) - level) / np.log(d / b)
    return np.asarray(np.maximum(d, 1e-9 * b))


def _cheapest(
    b: Floats, share: Floats, gain: Floats, level: Floats, sign: int
) -> tuple[Floats, Floats, Floats]:
    """The window's count, ln of the pull on the rest, and the cost, of the cheapest fluctuation.

    A fit gives a window the part `share` of any excess in it (its leverage), just as if the rest
    of the spectrum were one control bin that normalises the window. That problem has one unknown,
    the fitted expectation, which is found on ever finer grids. Leaving the window out of the
    fit multiplies its excess by `gain`.
    """
    rest = b * (1 - share) / share
    centre, half_span = (
        np.zeros(len(b)),
        np.minimum(8, 3 * np.sqrt(2 * level * share / (b * (1 - share)))),
    )
    everyone = np.arange(len(b))
    for _ in range(5):
        grid = centre + half_span * np.linspace(-1, 1, 7)[:, None]
        fitted = b * np.exp(grid)
        d = _critical(fitted, level, sign)
        control = ((1 - share) * d - (d - fitted) / gain) / share
        cost = _divergence(d, b) + _divergence(np.maximum(control, 1e-9 * rest), rest)
        # What cannot be done is made costly in proportion, which leads the grid to what can.
        cost += 100 * (np.maximum(0, -control) + np.maximum(0, level - fitted) * (sign < 0))
        best = np.nan_to_num(cost, nan=np.inf).argmin(axis=0), everyone
        centre, half_span = grid[best], half_span / 3
    return d[best], np.log(np.maximum(control[best], np.minimum(0.5, rest)) / rest), cost[best]


def orthonormal(basis: Floats, mean: Floats) -> Floats:
    """Directions that span the same space, and are orthonormal under the mean."""
    if not basis.shape[1]:
        return basis
    _, sizes, axes = np.linalg.svd(basis * np.sqrt(mean)[:, None], full_matrices=False)
    kept = sizes > 1e-7 * sizes[0]
    return np.asarray(np.einsum("ca,ba->cb", basis, axes[kept]) / sizes[kept] * (mean > 0)[:, None])


def find_tilts(mean: Floats, routes: Routes, response: Response, t: float, missed: Floats) -> Tilts:
    """`missed` is what a fit leaves of `mean` itself, which gives some windows a head start."""
    windows, z = routes.windows, max(significance(-t) or 0.0, 0.5)
    b = windows.sums(mean)
    # A window that expects nothing never passes, and its logarithms would not be finite.
    useful = np.flatnonzero(b > 1e-100)
    b, corners = b[useful], windows.corners(useful)
    log_chance = (routes.log_chance + np.zeros(len(windows)))[useful]
    basis = orthonormal(response.basis, mean)
    size = basis.shape[1]

    def moments(weights: Floats, among: Ints) -> Floats:
        return np.reshape(
            [windows.sums(weights * each)[among] for each in basis.T], (size, len(among))
        ).T

    # An event in cell i changes a window's fitted expectation by basis[i] @ influence.
    influence = moments(mean, useful)
    leverage = share = np.clip((influence**2).sum(axis=1) / b, 1e-12, 1 - 1e-9)
    hollow, excess = np.zeros(len(b), bool), windows.sums(missed)[useful]
    if response.omits:
        hollow = response.omits(corners[0], corners[1], leverage)
        inner = np.stack([moments(mean * each, useful[hollow]) for each in basis.T], axis=1)
        pull = influence[hollow]
        response_outside = np.linalg.solve((1 + 1e-9) * np.eye(size) - inner, pull[..., None])[
            ..., 0
        ]
        # The variance of the window's expectation, in units of that of its count.
        variance = np.maximum((response_outside * pull).sum(axis=1) / b[hollow], 1e-12)
        excess[hollow] += (response_outside * moments(missed, useful[hollow])).sum(axis=1)
        share = leverage.copy()
        share[hollow] = variance / (1 + variance)
        influence[hollow] = response_outside / (1 + variance)[:, None]

    parts = []
    for sign in (routes.sign,) if routes.sign else (1, -1):
        level = np.maximum(z - sign * excess / np.sqrt(b), 0.5) ** 2 / 2
        with np.errstate(all="ignore"):
            if size:
                d, rest, cost = _cheapest(
                    b, share, np.where(hollow, 1 / (1 - share), 1), level, sign
                )
            else:
                d, rest = _critical(b, level, sign), np.zeros(len(b))
                cost = level + 100 * np.maximum(0, level - b) * (sign < 0)
            # Half an event further, since the counts that pass are whole numbers.
            alpha = np.log(np.maximum(d + sign / 2, np.minimum(0.3, b / 2)) / b) - rest * ~hollow
        parts.append(
            (corners.T, hollow, alpha, influence * (rest / share)[:, None], log_chance - cost, b)
        )
    spans, hollow, alpha, beta, log_rate, sums = map(np.concatenate, zip(*parts, strict=True))
    window = np.tile(useful, len(parts))
    tilts = Tilts(
        windows.shape, mean, basis, spans.T, hollow, alpha, beta.T, log_rate, sums, window
    )
    return settled(tilts, z**2 / 2)


def settled(tilts: Tilts, level: float) -> Tilts:
    """The tilts that matter, with divergences in the place of what their windows expect."""
    log_rate = np.nan_to_num(tilts.log_rate, nan=-np.inf, neginf=-np.inf)
    # The margin is wide because the rates are rough, the more so the deeper the tail.
    least = log_rate.max(initial=-1e300) - math.log(len(log_rate) + 1) - 12 - 0.3 * level
    tilts = tilts.only(log_rate >= least)
    with np.errstate(all="ignore"):
        tilts = replace(tilts, divergences=_divergences(tilts, tilts.mean, tilts.divergences))
    # Where the approximation has run wild, a tilt's toys could not be drawn, and have no weight.
    return tilts.only(tilts.divergences < 1e13)
