"""Fits of a batch that leave out an anomaly (§2.1.1), or nothing."""

from dataclasses import replace

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.likelihood.estimator import Estimate, Estimator, Response
from bumphunt.likelihood.minuit import jacobian
from bumphunt.likelihood.model import Model, ParametricModel, Request
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.poisson import log_tails
from bumphunt.spectrum.region import Region
from bumphunt.statistics.bumphunter import Scan
from bumphunt.statistics.scan import OBSERVED, T
from bumphunt.statistics.windows import Intervals


class OmitNone(Estimator):
    """Every bin enters the fit."""

    #: As users name the rule.
    rule = "none"
    neyman = False

    def __init__(self, region: Region, model: Model) -> None:
        self.region, self.model, self.cost = region, model, model.cost

    @property
    def speedup(self) -> float:
        return self.model.speedup

    def estimate(self, counts: Floats) -> Estimate:
        whole = self._fit(counts, Request(np.arange(counts.shape[1])))
        omitted = np.zeros((2, counts.shape[1]), np.int64)
        self._omit(counts, whole, omitted)
        plain = whole if self.rule == "none" else None
        return Estimate(counts, whole.mean, np.isinf(whole.loss), omitted, plain)

    def _fit(self, counts: Floats, request: Request) -> Solution:
        solution = self.model.fit(counts, replace(request, neyman=self.neyman))
        solution.mean[~self.model.live] = 0
        return solution

    def _omit(self, counts: Floats, whole: Solution, omitted: Ints) -> None:
        """Replace fits of the whole range by fits without a window, and note the windows."""

    def response(self) -> Response | str:
        if not isinstance(self.model, ParametricModel):
            return super().response()
        zero, eye = np.zeros(self.model.size), np.eye(self.model.size)
        mean = np.maximum(self.model.expected(zero), 1e-290)
        return Response(jacobian(self.model.expected, zero, eye) / mean[:, None])


class OmitBump(OmitNone):
    """Refits without the scan's best window, if it is striking and can be interpolated across.

    The more a window weighs in the fit, the less certain the fit is there without it. Leaving out
    heavy windows would give H0 a heavy tail, and cost power at discovery level. So a window is
    left out only if its leverage, the share of a small excess in it that a fit of everything would
    absorb, is modest. That rules out wide windows and extrapolation, for any function.
    """

    rule = "bump"
    #: For the geometric mean of the window's t with it in the fit and without. One is too low and
    #: the other too high by the same factor, so their mean is alike for light and heavy windows.
    STRIKING = 8.0
    #: With less than this t in the fit, a light window is not striking.
    WORTH_A_TRY = 5.5
    MOST_LEVERAGE = 0.3
    #: The most bins, or an eighth of the range if that is more.
    WIDEST = 6

    def __init__(self, region: Region, model: Model, scan: Scan) -> None:
        super().__init__(region, model)
        self.scan, self.cost = scan, 1.6 * model.cost + scan.cost

    def _bridgeable(self, low: Ints, high: Ints) -> Bools:
        before = np.concatenate([[0], np.cumsum(self.model.live)])
        left, right = before[low], before[-1] - before[high]
        narrow = high - low <= max(self.WIDEST, len(before) // 8)
        # A lone first bin may be short of events from a trigger, and cannot anchor the fit.
        return np.asarray(narrow & (left > 1) & (right > 0) & (left + right > self.model.size))

    def _leverage(self, mean: Floats, bins: Ints, inside: Bools) -> Floats:
        """Measured by fitting the background itself with a little more in the window, and less."""
        expected = (mean * inside).sum(axis=0)
        nudge = 0.2 / np.sqrt(np.maximum(expected, 0.1))
        probes = np.hstack([mean * (1 + nudge * inside), mean * (1 - nudge * inside)])
        request = Request(np.arange(probes.shape[1]), earlier=(probes, np.tile(bins, 2)))
        more, less = np.hsplit(self._fit(probes, request).mean, 2)
        with np.errstate(all="ignore"):
            return np.asarray(((more - less) * inside).sum(axis=0) / (2 * nudge * expected))

    def _omit(self, counts: Floats, whole: Solution, omitted: Ints) -> None:
        outcome = self.scan.run(counts, whole.mean)
        bins = self.scan.bins(outcome)
        tried = np.flatnonzero((outcome[T] > self.WORTH_A_TRY) & self._bridgeable(*bins))
        if not len(tried):
            return
        bins = bins[:, tried]
        request = Request(tried, bins, earlier=(whole.mean[:, tried], bins))
        refit = self._fit(counts, request)
        inside = ~request.used(self.model.live).T
        without = -log_tails(outcome[OBSERVED, tried], (refit.mean * inside).sum(axis=0))
        # A fit that needs the window in order to converge cannot interpolate across it.
        stands = np.isfinite(refit.loss) & (outcome[T, tried] * without > self.STRIKING**2)
        if stands.any():
            leverage = self._leverage(refit.mean[:, stands], bins[:, stands], inside[:, stands])
            stands[stands] = leverage <= self.MOST_LEVERAGE
        whole.mean[:, tried[stands]] = refit.mean[:, stands]
        omitted[:, tried[stands]] = bins[:, stands]

    def response(self) -> Response | str:
        plain = super().response()
        return plain if isinstance(plain, str) else Response(plain.basis, self._may_omit)

    def _may_omit(self, low: Ints, high: Ints, leverage: Floats) -> Bools:
        # A toy's own leverage can be lower than the data's.
        return self._bridgeable(low, high) & (leverage <= 1.25 * self.MOST_LEVERAGE)


class OmitPaper(OmitNone):
    """The paper's rule: leave out the first window with an excess that lifts the χ² p above 0.1.

    Fit and p-value use ROOT's default χ², with the data's own errors and without empty bins,
    which is what reproduces the paper's Table 1.
    """

    rule = "paper"
    neyman = True
    GOOD = 0.1

    def __init__(self, region: Region, model: Model, widths: tuple[int, int]) -> None:
        super().__init__(region, model)
        windows = Intervals.sliding(len(model.live), widths, "half").avoiding(~model.live)
        order = np.argsort(windows.high - windows.low, kind="stable")
        self.spans = np.array([windows.low[order], windows.high[order]])
        self.cost = model.cost * (1 + len(order) / 15)

    def _p(self, chi2: Floats, bins: Floats) -> Floats:
        from scipy.special import chdtrc

        ndf, p = bins - self.model.size, np.zeros(chi2.shape)
        fitted = (ndf > 0) & (chi2 < np.inf)
        p[fitted] = chdtrc(ndf[fitted], chi2[fitted])
        return p

    def _omit(self, counts: Floats, whole: Solution, omitted: Ints) -> None:
        best, least = self._p(whole.loss, np.count_nonzero(counts, axis=0)), whole.loss.copy()
        poor, tried = np.flatnonzero(best <= self.GOOD), 0
        while len(poor) and tried < self.spans.shape[1]:
            # Enough windows at once to be worth a call, and few enough to stop early.
            spans = self.spans[:, tried : tried + max(8 + tried // 2, 600 // len(poor))]
            tried += spans.shape[1]
            running = np.zeros((2, len(counts) + 1, len(poor)))
            running[:, 1:] = counts[:, poor] - whole.mean[:, poor], counts[:, poor] > 0
            np.cumsum(running, axis=1, out=running)
            surplus, filled = running[:, spans[1]] - running[:, spans[0]]
            excess, left = surplus > 0, running[1, -1] - filled
            window, toy = np.nonzero(excess & (left > self.model.size))
            chi2 = np.full(excess.shape, np.inf)
            request = Request(
                poor[toy], spans[:, window], neyman=True, means=False, start=whole.theta
            )
            chi2[window, toy] = self.model.fit(counts, request).loss
            p = self._p(chi2, left)
            pick = np.where(
                (p > self.GOOD).any(axis=0), (p > self.GOOD).argmax(axis=0), p.argmax(axis=0)
            )
            pick = np.where(p.max(axis=0) > 0, pick, chi2.argmin(axis=0))  # p has underflowed
            p, chi2 = p[pick, np.arange(len(poor))], chi2[pick, np.arange(len(poor))]
            wins = (p > best[poor]) | ((best[poor] == 0) & (chi2 < least[poor]))
            best[poor[wins]], least[poor[wins]] = p[wins], chi2[wins]
            omitted[:, poor[wins]] = spans[:, pick[wins]]
            poor = poor[best[poor] <= self.GOOD]
        changed = np.flatnonzero(omitted[1])
        if len(changed):
            refit = self._fit(counts, Request(changed, omitted[:, changed], start=whole.theta))
            whole.mean[:, changed], whole.loss[changed] = refit.mean, refit.loss

    def response(self) -> str:
        return (
            "under the paper's omission rule the largest statistics come from fits that "
            "extrapolate, and it would miss them"
        )
