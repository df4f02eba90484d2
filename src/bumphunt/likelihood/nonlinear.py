"""Models of any form. They are refitted by Levenberg-Marquardt steps on the whole batch."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError
from bumphunt.likelihood.interpolation import Interpolation, central_differences
from bumphunt.likelihood.minuit import jacobian
from bumphunt.likelihood.model import Density, ParametricModel, Request, loss
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.quadrature import Quadrature, bin_centres, wide_bins

_ROUNDS = 120
_PILOTS = 32


class Nonlinear(Density):
    """A density in whatever coordinates suit it."""

    #: As `ParametricModel.scale`.
    scale: int | None

    @abstractmethod
    def density(self, x: Floats, points: Floats) -> Floats:
        """Shape (len(points), len(x))."""

    @abstractmethod
    def starts(self, x: Floats, density: Floats, weights: Floats) -> Floats:
        """Points from which to seek the fit to this measured density, the best first."""

    def natural(self, point: Floats) -> Floats:
        return point

    def cheaper(self) -> "Nonlinear":
        """The same family in nearly the same coordinates, if that is quicker to evaluate."""
        return self

    def on_bins(self, edges: Floats, live: Bools, counts: Floats) -> "NonlinearModel":
        centres = bin_centres(edges)[live]
        weights = ((counts + 0.01) * ~wide_bins(edges))[live]
        rule = Quadrature(edges, 6)
        starts = self.starts(centres, ((counts + 0.1) / np.diff(edges))[live], weights)
        best, least = starts[0], np.inf
        for start in starts:
            point, value = self._descend(rule, live, counts, start)
            if value < least:
                best, least = point, value
        rule = Quadrature.fine_enough(edges, lambda x: self.density(x, best[None])[0])
        self._require_positive(rule, best, least)
        function = NonlinearModel(
            self, rule, live, counts, best, np.diag(np.maximum(abs(best), 1e-6) / 100)
        )
        for _ in range(2):  # the second time with steps of the right size
            function.frame = function.frame @ _unit_errors(function)
        return function

    def _descend(
        self, rule: Quadrature, live: Bools, counts: Floats, start: Floats
    ) -> tuple[Floats, float]:
        from scipy.optimize import least_squares

        def mean(point: Floats) -> Floats:
            return rule.integrate(self.density(rule.nodes, point[None])[0])

        def logarithmic(point: Floats) -> Floats:  # forgives a start that is orders away
            return np.asarray(np.sqrt(counts + 0.01) * np.log(mean(point) / (counts + 0.1)) * live)

        def poisson(point: Floats) -> Floats:
            expected = mean(point)
            terms = loss(counts[:, None], expected[:, None], live[:, None])
            return np.copysign(np.sqrt(np.maximum(terms, 0)), expected - counts)

        with np.errstate(all="ignore"):
            for residuals in logarithmic, poisson:
                try:
                    start = least_squares(residuals, start, x_scale="jac", max_nfev=300).x
                except (
                    ValueError,
                    np.linalg.LinAlgError,
                ):  # not finite at, or just beside, the start
                    continue
            return start, float(loss(counts, mean(start), live))

    def _require_positive(self, rule: Quadrature, point: Floats, value: float) -> None:
        with np.errstate(all="ignore"):
            density = self.density(rule.nodes, point[None])[0]
        bad = ~(density >= 0) | np.isinf(density)
        if bad.any() or np.isinf(value):
            where = rule.nodes[bad.argmax() if bad.any() else density.argmin()]
            raise InputError(
                f"The function `{self.name}` goes negative, zero or undefined near {where:.6g}, "
                "and a background must be positive. Give other starting values with `start`, "
                "narrow the range, or write it as an exponential. A formula's `x` is m/√s only "
                "if `sqrt_s` is given."
            )


def _unit_errors(function: "NonlinearModel") -> Floats:
    """A triangular change of coordinates after which each has an error of about 1."""
    zero, eye = np.zeros(function.size), np.eye(function.size)
    slopes = np.nan_to_num(jacobian(function.expected, zero, eye), posinf=0, neginf=0)
    rows = slopes * (function.live / np.sqrt(function.expected(zero) + 1e-12))[:, None]
    # The added rows keep a parameter that the data do not determine from running away.
    return np.linalg.inv(np.linalg.qr(np.vstack([rows, 0.05 * eye]), mode="r"))


@dataclass(eq=False)
class NonlinearModel(ParametricModel):
    model: Nonlinear
    rule: Quadrature
    live: Bools
    #: The data's.
    counts: Floats
    #: The model's point is origin + frame @ θ.
    origin: Floats
    frame: Floats

    bent = True

    def __post_init__(self) -> None:
        self.name, self.names, self.scale = self.model.name, self.model.names, self.model.scale
        self.size = len(self.names)
        self.cost = len(self.rule.nodes) * (4 + self.size) / 6

    def means(self, theta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.rule.integrate(self._curves(self.model, self.rule.nodes, theta))

    def _curves(self, model: Nonlinear, x: Floats, theta: Floats) -> Floats:
        return model.density(x, self.origin + np.einsum("ab,tb->ta", self.frame, theta))

    def expected(self, theta: Floats) -> Floats:
        return np.asarray(self.means(theta[None])[0])

    def natural(self, theta: Floats) -> Floats:
        return self.model.natural(self.origin + self.frame @ theta)

    @np.errstate(all="ignore")
    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        """The means are exact. The slopes are interpolated wherever the curve itself can be."""
        density = self._curves(self.model, self.rule.nodes, theta)
        mean, few = self.rule.integrate(density), self._interpolation
        slopes, rest = np.empty((len(theta), self.size, mean.shape[1])), np.ones(len(theta), bool)
        if few is not None:
            rest = ~few.describes(density)
            slopes = self.rule.integrate(few.log_slopes(theta) * density[:, None])
        if rest.any():
            slopes[rest] = central_differences(self.means, theta[rest])
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        return mean, slopes / np.maximum(mean, 1e-290)[:, None]

    def _propose(
        self, theta: Floats, mean: Floats, counts: Floats, weights: Floats, damping: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """A step; the fall in loss that it promises; that of an undamped step; and gradient²."""
        eye = np.eye(self.size)
        slopes = np.stack([self.means(theta + 1e-5 * e) - mean for e in eye], axis=1)
        slopes = np.nan_to_num(slopes * 1e5, posinf=0, neginf=0)
        weighted = slopes * weights[:, None]
        curvature = np.einsum("tac,tbc->tab", weighted, slopes)
        least = 1e-13 * np.einsum("taa->t", curvature)

        def solve(pull: Floats, ridge: Floats) -> Floats:
            matrix = curvature + (ridge + least)[:, None, None] * eye
            return np.asarray(np.linalg.solve(matrix, pull[..., None])[..., 0])

        gradient = np.einsum("tac,tc->ta", weighted, counts - mean)
        step = straight = solve(gradient, damping)
        # Valleys are bent, so the step is bent too, until the means go where it aimed them.
        aim = mean + np.einsum("tac,ta->tc", slopes, straight)
        for _ in range(3):
            miss = np.nan_to_num(aim - self.means(theta + step), posinf=0, neginf=0)
            step = step + solve(np.einsum("tac,tc->ta", weighted, miss), damping)
        falls = [(gradient * s).sum(axis=1) for s in (straight, solve(gradient, 1e-5 + 0 * least))]
        return step, falls[0], falls[1], (gradient**2).sum(axis=1)

    @cached_property
    def _interpolation(self) -> Interpolation | None:
        """Made from pilot fits to spectra that scatter twice as widely as toys do.

        It must reproduce every one of them. Where the data hardly determine the function, there
        are several minima, and the two ways to fit would not always end in the same.
        """
        rng, mean = np.random.default_rng(0), self.expected(np.zeros(self.size))
        quarters = rng.poisson(np.minimum(mean / 4, 1e18), (_PILOTS, len(mean)))
        spectra = 4 * quarters.T.astype(np.float64)
        request = Request(np.arange(_PILOTS))
        pilots = self._fit_on_all_nodes(spectra, request)
        if np.isinf(pilots.loss).any():
            return None
        samples = np.repeat(pilots.theta.T, 4, axis=0)
        samples += rng.normal(0, 0.5, samples.shape)
        curves = partial(self._curves, self.model.cheaper())
        few = Interpolation.spanning(curves, self.rule, self.live, samples)
        if few is None:
            return None
        again = self._fit_on_few_nodes(few, spectra, request)
        return few if (abs(again.loss - pilots.loss) < 1e-3).all() else None

    @property
    def speedup(self) -> float:
        return 1 if self._interpolation is None else 10

    def _fit_batch(self, counts: Floats, request: Request) -> Solution:
        # The data's fit is the one that is reported, so it takes no shortcut.
        are_data = (self.counts == counts[:, request.columns].T).all(axis=1)
        if are_data.all() or self._interpolation is None:
            return self._fit_on_all_nodes(counts, request)
        solution = self._fit_on_few_nodes(self._interpolation, counts, request)
        rest = np.flatnonzero(are_data | np.isinf(solution.loss))
        if len(rest):
            again = Request(request.columns[rest], request.omitted()[:, rest], request.neyman)
            for whole, part in zip(solution, self._fit_on_all_nodes(counts, again), strict=True):
                whole[..., rest] = part
        return solution

    @np.errstate(all="ignore")
    def _fit_on_few_nodes(self, few: Interpolation, counts: Floats, request: Request) -> Solution:
        """A fit stands only if all nodes give the loss that the few foresaw."""
        theta, foreseen = few.fit(counts, request)
        d, mean = (
            counts[:, request.columns].T,
            self.rule.integrate(few.curves(self.rule.nodes, theta)),
        )
        value = loss(d, mean, request.used(self.live), request.neyman)
        confirmed = abs(value - foreseen) < 3e-5 + 1e-14 * d.sum(axis=1)
        return Solution(theta.T.copy(), np.where(confirmed, value, np.inf), mean.T.copy())

    def _fit_on_all_nodes(self, counts: Floats, request: Request) -> Solution:
        d, used = np.ascontiguousarray(counts[:, request.columns].T), request.used(self.live)
        theta = np.zeros((len(d), self.size))
        mean = self.means(theta)
        value = loss(d, mean, used, request.neyman)
        earlier, damping, converged = value.copy(), np.full(len(d), 1e-2), np.zeros(len(d), bool)
        active = np.flatnonzero(np.isfinite(value))
        for turn in range(1, _ROUNDS + 1):
            if not len(active):
                break
            variance = (d if request.neyman else mean)[active]
            with np.errstate(all="ignore"):
                weights = np.where(variance > 1e-290, used[active] / variance, 0.0)
                step, promised, left, slope = self._propose(
                    theta[active], mean[active], d[active], weights, damping[active]
                )
            trial = self.means(theta[active] + step)
            new = loss(d[active], trial, used[active], request.neyman)
            gained = value[active] - new
            better = active[gained > 0]
            theta[better] += step[gained > 0]
            mean[better], value[better] = trial[gained > 0], new[gained > 0]
            damping[active] *= np.select(
                [gained > 0.6 * promised, gained > 0.2 * promised], [0.2, 1.5], 6
            )
            converged[active] = left < 1e-7
            if turn % 8 == 0:
                # Along a flat valley the parameters creep on while the curve stands still. A stall
                # on a steep slope is something else: a wall of negative values.
                converged[active] |= (earlier[active] - value[active] < 1e-3) & (slope < 0.1)
                earlier = value.copy()
            active = active[~converged[active] & (damping[active] < 1e12)]
        return Solution(theta.T.copy(), np.where(converged, value, np.inf), mean.T.copy())
