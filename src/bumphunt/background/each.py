"""The background of `--omit each`: any fitted model, judged without each window in turn."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.background.selection import Selection
from bumphunt.background.sliding import Sliding
from bumphunt.likelihood.choice import Choice
from bumphunt.likelihood.estimator import Estimate, Response, Smoother, Stretches
from bumphunt.likelihood.model import Model, ParametricModel, Request, loss
from bumphunt.likelihood.ridge import whitened
from bumphunt.spectrum.region import Region
from bumphunt.statistics.each import EachEstimator, Fits, WindowFits
from bumphunt.statistics.scan import Rule
from bumphunt.statistics.windows import Intervals

#: Importance sampling follows the functions whose cost for H0 is within this of the least.
_RIVAL_COST = 40.0


def _as_choice(model: Model) -> Choice:
    if isinstance(model, Choice):
        return model
    return model.as_choice() if isinstance(model, Selection) else Choice(model.name, [model], [0])


class OmitEach(EachEstimator):
    """`counts` are those that the model was made for.

    Where the scan's windows end on only a few of the edges, the `grid`, the bins between those are
    fitted as one, by the model that `merged` makes. Fine bins then cost little but their draw.
    """

    rule = "each"
    neyman = False

    def __init__(
        self,
        region: Region,
        model: Model,
        counts: Floats,
        grid: Ints,
        merged: Callable[[Ints], Model],
        reach: Ints | None,
    ) -> None:
        self.region, self.model, self.counts, self.reach = region, model, counts, reach
        worth_it = 3 * len(grid) < 2 * len(counts) and len(grid) > 4 * model.size
        self.grid = grid if worth_it and not isinstance(model, Sliding) else None
        self.choice = _as_choice(model if self.grid is None else merged(grid))
        self.cost = self.choice.cost + (0 if self.grid is None else len(counts) / 300)
        self._known: dict[Stretches, tuple[WindowFits, Ints]] = {}

    def narrow(self) -> None:
        """Leave out what no toy would choose. The counts must hold no bump."""
        cells = self.counts if self.grid is None else np.add.reduceat(self.counts, self.grid[:-1])
        self.choice = self.choice.narrowed(cells)
        if isinstance(self.model, Choice):
            self.model = self.choice if self.grid is None else self.model.narrowed(self.counts)
        self.cost = self.choice.cost + (0 if self.grid is None else len(self.counts) / 300)

    @cached_property
    def _mean(self) -> Floats:
        """The model's fit to its counts, in the live bins."""
        fit = self.model.fit(self.counts[:, None], Request(np.zeros(1, np.int64)))
        return np.asarray(fit.mean[:, 0] * self.region.live)

    def estimate(self, counts: Floats) -> Fits:
        if self.grid is None:
            return Fits.of(self.choice, counts)
        first, sizes = self.grid[:-1], np.diff(self.grid)
        fits = Fits.of(self.choice, np.add.reduceat(counts, first))
        shares = self._mean / np.repeat(np.add.reduceat(self._mean, first) + 1e-300, sizes)
        mean = np.repeat(fits.mean, sizes, axis=0)
        mean *= shares[:, None]
        return replace(fits, counts=counts, mean=mean)

    def window_fits(self, x: Intervals, rule: Rule) -> WindowFits:
        if isinstance(self.model, Sliding):
            return WindowFits(self.choice, x, rule, _leverages(self.model, self._mean, x))
        if self.grid is not None and np.isin([x.low, x.high], self.grid).all():
            cells = Intervals(*np.searchsorted(self.grid, [x.low, x.high]))
            return WindowFits(self.choice, cells, rule)
        return WindowFits(_as_choice(self.model), x, rule)

    def _bins(
        self, estimate: Estimate, windows: Stretches
    ) -> tuple[Floats, Floats, Floats, Floats, Floats | float]:
        """For windows in any order: what each holds and expects, and so for its control bin.

        Last come their handicaps.
        """
        assert isinstance(windows, Intervals)
        if windows not in self._known:
            keys = np.array([windows.low, np.maximum(windows.high, 1)])
            ends, order = np.unique(keys, axis=1, return_inverse=True)
            self._known[windows] = self.window_fits(Intervals(*ends), Rule(0)), order.ravel()
        fits, order = self._known[windows]
        excess, b, h, chosen = fits.terms(estimate)[:, order]
        behind = fits.handicaps(estimate, chosen.astype(np.int64), np.arange(b.shape[1]))
        excess[windows.high == 0] = 0  # the window lies outside this channel
        control = b * (1 - h) / h
        return np.maximum(b + excess, 0), b, np.maximum(control - excess, 0), control, behind

    def window_means(self, estimate: Estimate, windows: Stretches) -> Floats:
        _, b, seen, control, _ = self._bins(estimate, windows)
        assert isinstance(windows, Intervals)
        return np.asarray(b * seen / control * (windows.high > 0)[:, None])

    def signed_roots(self, estimate: Estimate, windows: Stretches) -> Floats:
        d, b, seen, control, behind = self._bins(estimate, windows)
        scale = (d + seen) / (b + control)
        half = sum(
            n * np.log(np.maximum(n, 1e-150) / (scale * mean))
            for n, mean in ((d, b), (seen, control))
        )
        return np.asarray(np.copysign(np.sqrt(2 * np.maximum(half - behind, 0)), d - b))

    def response(self) -> Response:
        """Its size alone counts: the tilts follow the `smoothers`."""
        return Response(np.zeros((len(self.counts), self.model.size)))

    def smoothers(self, mean: Floats) -> list[Smoother]:
        if isinstance(self.model, Sliding):
            influence = self.model.influence(mean).toarray()
            return [Smoother(mean, np.eye(len(mean)), influence)]
        choice = _as_choice(self.model)
        fits = Fits.of(choice, mean[:, None])
        costs = fits.costs[:, 0] - fits.costs.min()
        found: list[Smoother] = []
        freedoms: list[float] = []
        for j in np.argsort(costs)[: np.count_nonzero(costs < _RIVAL_COST)]:
            function = choice.functions[j]
            assert isinstance(function, ParametricModel)
            basis = whitened(*function.slopes(), mean).T * (mean > 0)[:, None]
            freedom = float(mean @ (basis**2).sum(axis=1))
            alike = [
                abs(freedom - other) < 0.6 and loss(each.mean, fits.means[j, :, 0], mean > 0) < 1
                for each, other in zip(found, freedoms, strict=True)
            ]
            if not any(alike):
                found.append(Smoother(fits.means[j, :, 0], basis, basis * mean[:, None], costs[j]))
                freedoms.append(freedom)
        return found


def _leverages(model: Sliding, mean: Floats, x: Intervals) -> Floats:
    """The h for which b(1 - h) is the variance of each window's excess over a sliding fit."""
    from scipy.sparse import diags_array, eye_array

    residual = (eye_array(len(mean)) - model.influence(mean)) @ diags_array(np.sqrt(mean))
    covariance, variance = residual @ residual.T, np.zeros(len(x))
    for gap in range(min(len(mean), 4 * model.half_width + 1)):
        pairs = Intervals(x.low, np.maximum(x.high - gap, x.low))
        variance += pairs.sums(covariance.diagonal(gap)) * (2 if gap else 1)
    return np.asarray(1 - variance / np.maximum(x.sums(mean), 1e-300))
