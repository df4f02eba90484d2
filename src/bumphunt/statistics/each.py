"""`--omit each`: the fits that every window is judged by, and the scan that judges them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError
from bumphunt.likelihood.choice import Choice, Comparison
from bumphunt.likelihood.estimator import Estimate, Estimator, Smoother
from bumphunt.likelihood.model import ParametricModel, Request
from bumphunt.likelihood.window_refit import refit
from bumphunt.statistics import leave_out
from bumphunt.statistics.leave_out import EXPECTED, FITTED, FUNCTION, LEVERAGE, OBSERVED, WINDOW, T
from bumphunt.statistics.scan import Rule
from bumphunt.statistics.test import Finding, Routes, Scorer, Scores
from bumphunt.statistics.window_table import finding_of
from bumphunt.statistics.windows import Intervals, Windows

#: Each takes 128 bytes in every thread.
MOST_WINDOWS = 3_000_000
#: The best few windows are refitted if the best has a t above `_NOTABLE`, with a z that the linear
#: formula may have wrong by `_TOLERANCE`.
_FEW, _NOTABLE, _TOLERANCE = 3, 5.0, 0.1
#: A spectrum may hold a large peak if the stiffest function costs this much more than the best.
#: It does if a real fit then leaves a t above `_PLAIN`, or 7σ.
_PEAKED, _PLAIN = 100.0, 27.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Fits(Estimate):
    """With every function's fit of everything, as in `Comparison`."""

    #: The counts that were fitted, in cells that may each hold several bins.
    cells: Floats
    means: Floats
    losses: Floats
    costs: Floats

    @classmethod
    def of(cls, choice: Choice, counts: Floats) -> "Fits":
        whole = choice.compare(counts, Request(np.arange(counts.shape[1])))
        means, losses, costs, _ = whole
        function, column = np.nonzero(np.isinf(losses))  # these are never chosen, but are summed
        means[function, :, column] = counts[:, column].T + 1
        means[:, ~choice.live] = 0
        _, loss, mean = whole.solution
        return cls(
            counts, mean, np.isinf(loss), cells=counts, means=means, losses=losses, costs=costs
        )


class WindowFits:
    """What a choice of functions expects in each of some windows, when it is fitted without it.

    `leverages` are those of a model that is no single function. Otherwise they follow from each
    spectrum's own fit, with the slopes that ln(mean) has at the data's.
    """

    def __init__(
        self, choice: Choice, x: Intervals, rule: Rule, leverages: Floats | None = None
    ) -> None:
        if len(x) > MOST_WINDOWS:
            raise InputError(
                f"This scan has {len(x):,} windows, and with `omit` each the limit is "
                f"{MOST_WINDOWS:,}. Give the `resolution`, limit the widths, or rebin."
            )
        self.choice, self.x, self.rule, cells = choice, x, rule, len(choice.live)
        bases, ridges = zip(
            *(
                f.slopes() if isinstance(f, ParametricModel) else (np.empty((0, cells)), [])
                for f in choice.functions
            ),
            strict=True,
        )
        self.plan = leave_out.Plan(
            Windows((cells, 1), x).runs,
            np.ascontiguousarray(x.low),
            np.ascontiguousarray(x.high),
            rule.sign,
            rule.veto,
            np.cumsum([0, *map(len, ridges)]),
            np.ascontiguousarray(np.vstack(bases) * choice.live),
            np.concatenate(ridges),
            choice.profiled,
            choice.stepwise,
            np.array(choice.factors, dtype=float),
            choice.doubt,
            ((x.low >= choice.margins[0]) & (x.high <= cells - choice.margins[1])).astype(float),
            np.empty(0) if leverages is None else leverages,
        )
        self.cost = 1 + sum(len(x) * (8 + len(r)) + cells * len(r) ** 2 for r in ridges) / 15_000

    def _fits(self, estimate: Estimate) -> Fits:
        if isinstance(estimate, Fits) and len(estimate.cells) == len(self.choice.live):
            return estimate
        return Fits.of(self.choice, estimate.counts)

    def best(self, estimate: Estimate, table: Floats | None = None) -> Floats:
        """The rows of each spectrum's best window. For one spectrum, `table` gets all windows'."""
        fits = self._fits(estimate)
        columns = np.arange(fits.cells.shape[1])
        best = leave_out.scan(self.plan, fits.cells, fits.means, fits.costs, columns, table=table)[
            0
        ]
        t, h, b = best[T], best[LEVERAGE], best[FITTED]
        # The formula is exact for a true control bin. Its error in z is of the order of z·h times
        # the relative change in the control bin.
        error = np.sqrt(2 * t) * h**2 * abs(best[OBSERVED] - b) / np.maximum(b * (1 - h), 1e-100)
        doubtful = np.flatnonzero((t > _NOTABLE) & (error > _TOLERANCE))
        if len(self.plan.leverages):
            return np.asarray(best)
        known = np.empty((0, leave_out.ROWS))
        if len(doubtful):
            few = self._refitted(fits, doubtful)
            best[:, doubtful] = few[few[:, T].argmax(axis=0), :, np.arange(len(doubtful))].T
            best[WINDOW, best[T] <= 0] = -1
            known = few[few[:, WINDOW, 0] >= 0, :, 0]
        peaked = fits.costs[0] > fits.costs.min(axis=0) + _PEAKED
        for column in np.flatnonzero(peaked) if self.choice.doubt else ():
            wide = self._around_peak(fits, int(column))
            if wide[:, T].max(initial=0) > max(best[T, column], _PLAIN):
                best[:, column], known = wide[wide[:, T].argmax()], np.vstack([known, wide])
        if table is not None and len(known):
            # The formula must not put another window before those that were refitted.
            table[:, T] = np.minimum(table[:, T], np.nextafter(best[T, 0], 0))
            table[known[:, WINDOW].astype(np.int64)] = known
        return np.asarray(best)

    def _refitted(self, fits: Fits, columns: Ints) -> Floats:
        """Shape (few, rows, columns): their best windows, after a real fit without each."""
        few = leave_out.scan(self.plan, fits.cells, fits.means, fits.costs, columns, wanted=_FEW)
        place, i = np.nonzero(few[:, WINDOW] >= 0)
        few[place, :, i] = self._refit(fits, columns[i], few[place, :, i])
        return few

    def _refit(self, fits: Fits, columns: Ints, rows: Floats) -> Floats:
        """These windows' rows, with the t and the expectation of a real fit where that stands."""
        window, chosen = rows[:, [WINDOW, FUNCTION]].T.astype(np.int64)
        bins = np.array([self.x.low[window], self.x.high[window]])
        whole = Comparison(fits.means, fits.losses, fits.costs, chosen)
        t, expected = refit(self.choice, fits.cells, whole, columns, bins)
        stands = np.isfinite(t)
        t = np.maximum(t - self.handicaps(fits, chosen, columns), 0)
        t[self.rule.sign * (rows[:, OBSERVED] - expected) < 0] = 0
        rows[stands, T], rows[stands, EXPECTED] = t[stands], expected[stands]
        return rows

    def _around_peak(self, fits: Fits, column: int) -> Floats:
        """The rows of some windows around the peak that the first, stiffest function sees.

        The formula gives a window a yield of its own, but no shape. A large peak's shape then
        makes every window choose a function that can follow it. Here real fits choose.
        """
        costs, one = fits.costs.copy(), np.array([column])
        costs[1:] = np.inf
        core = int(leave_out.scan(self.plan, fits.cells, fits.means, costs, one)[0, WINDOW, 0])
        low, high = self.x.low, self.x.high
        around = np.flatnonzero((low <= low[core]) & (high >= high[core]) & (self.plan.chooses > 0))
        if core < 0 or not len(around) or self.rule.veto > -np.inf:
            return np.empty((0, leave_out.ROWS))
        # The two of each width that are the most nearly centred.
        off_centre = abs(low + high - low[core] - high[core])[around]
        around = around[np.lexsort([off_centre, (high - low)[around]])]
        widths = (high - low)[around]
        around = around[np.arange(len(around)) - np.searchsorted(widths, widths) < 2]
        columns, bins = one.repeat(len(around)), np.array([low[around], high[around]])
        rows = np.zeros((len(around), leave_out.ROWS))
        rows[:, WINDOW], rows[:, OBSERVED] = around, Intervals(*bins).sums(fits.cells[:, column])
        rows[:, FUNCTION] = self.choice.compare(fits.cells, Request(columns, bins)).chosen
        return self._refit(fits, columns, rows)

    def handicaps(self, estimate: Estimate, functions: Ints, columns: Ints) -> Floats | float:
        """What a t loses by taking these functions in these spectra: see `Choice.profiled`."""
        if not self.choice.profiled:
            return 0.0
        costs = np.minimum(self._fits(estimate).costs, 1e300)
        return np.asarray((costs[functions, columns] - costs.min(axis=0)[columns]) / 2)

    def terms(self, estimate: Estimate) -> Floats:
        """Shape (4, windows, spectra): the excess, the expectation, the leverage and the function.

        All are those of the fit of everything, by the function that the window chooses.
        """
        fits = self._fits(estimate)
        columns = np.arange(fits.cells.shape[1])
        terms = np.empty((len(self.x), 4, len(columns)))
        leave_out.scan(
            self.plan, fits.cells, fits.means, fits.costs, columns, wanted=0, terms=terms
        )
        return terms.transpose(1, 0, 2)


class EachEstimator(Estimator):
    """A background that a scan judges without each window in turn."""

    #: For each bin, the end of the widest window that starts there, if the background sets one.
    reach: Ints | None = None

    @abstractmethod
    def window_fits(self, x: Intervals, rule: Rule) -> WindowFits: ...

    @abstractmethod
    def smoothers(self, mean: Floats) -> list[Smoother]:
        """The functions that toys from this mean are likely to choose."""


class EachScan(Scorer):
    """One set of windows, each of which is judged against the fit without it."""

    def __init__(self, estimator: EachEstimator, windows: Windows, rule: Rule) -> None:
        self.region, self.windows, self.rule = estimator.region, windows, rule
        self.fits = estimator.window_fits(windows.x, rule)
        self.cost = self.fits.cost

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        (estimate,) = estimates
        best = self.fits.best(estimate)
        k, x = best[WINDOW].astype(np.int64), self.windows.x
        return Scores(best[T], np.where(k >= 0, [x.low[k], x.high[k]], 0))

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        table = np.empty((len(self.windows), leave_out.ROWS))
        best = self.fits.best(estimates[0], table)[:, 0]
        return finding_of(self.region, self.windows, best, table.T)

    def routes(self, mean: Floats) -> Routes:
        return Routes(self.windows, self.rule.sign)
