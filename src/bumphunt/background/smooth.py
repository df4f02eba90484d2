"""A background without a function: ln(density) is a simple trend plus a Gaussian process.

The process has a squared-exponential kernel. In the kernel's eigenvectors it is a log-linear model
with a ridge penalty, and each amplitude is one function of a choice. Some of the functions can also
bend sharply at the low end, as a threshold or the last of a trigger's turn-on does.
"""

from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.errors import InputError, RunError
from bumphunt.likelihood.choice import Choice
from bumphunt.likelihood.model import Alternative, Request
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.quadrature import Quadrature
from bumphunt.likelihood.ridge import RidgeModel
from bumphunt.spectrum.resolution import Resolution
from bumphunt.statistics.each import Fits, WindowFits
from bumphunt.statistics.scan import Rule
from bumphunt.statistics.windows import Intervals

NAME = "smooth"
#: The fewest bins, and the fewest with events, in which a bump can be told from a smooth curve.
_LEAST_BINS, _LEAST_FILLED = 8, 3

#: The kernel's length as a share of the range, which is also the width of the widest window.
_LENGTH = 0.25
#: It is at least this many σ of a given resolution.
_STIFF_SIGMAS = 6.0
#: The process's standard deviation in ln(density), and that of each term of the turn-on.
_AMPLITUDES = [(0.0, 0.0), *((10 ** (n / 2), 0.0) for n in range(-5, 2))]
_AMPLITUDES += [(10 ** (n / 2), 10 ** (n / 2 + 1)) for n in range(-5, 2, 2)]
#: The lengths over which those terms die away, as shares of the range.
_TURN_ONS = np.array([0.003, 0.008, 0.02, 0.05, 0.12])
#: The share of the evidence's price for flexibility that is charged. The full price picks the best
#: curve, whose bias is as large as its error. A search needs less bias than that.
_PRICE = 0.5
#: A direction is dropped if the data would tell less than this share of what its prior does.
_NEGLIGIBLE = 0.05


def require_bins(live: Bools) -> None:
    if live.sum() < _LEAST_BINS:
        raise InputError(
            f"The range has {live.sum()} bins to fit, and a smooth background needs {_LEAST_BINS} "
            "to tell a bump from a curve. Use finer bins or a wider range, name a simple function "
            "such as `exponential`, or give the background."
        )


@dataclass(frozen=True)
class _Axis:
    """A coordinate that runs from 0 at the range's start to 1 where its events end."""

    low: float
    high: float
    logarithmic: bool

    @classmethod
    def of(cls, edges: Floats, seen: Bools) -> "_Axis":
        """ln m, unless the bins are too wide to follow it near 0. `seen` bins may have events."""
        low, high = edges[0], edges[max(np.flatnonzero(seen)[-1] + 1, min(len(seen), _LEAST_BINS))]
        return cls(low, high, bool(low > 0 and np.log(edges[1] / low) < 0.1 * np.log(high / low)))

    def linear(self, x: Floats) -> Floats:
        return (x - self.low) / (self.high - self.low)

    def __call__(self, x: Floats) -> Floats:
        if not self.logarithmic:
            return self.linear(x)
        return np.asarray(np.log(x / self.low) / np.log(self.high / self.low))

    def trend(self, x: Floats) -> Floats:
        """A quadratic in the coordinate, and one in m, with priors too wide to matter."""
        centred = 2 * self(x) - 1
        terms = [np.full(len(x), 100.0), 50 * centred, 20 * centred**2]
        if self.logarithmic:  # a power law often ends in an exponential
            terms += [10 * self.linear(x), 5 * self.linear(x) ** 2]
        return np.array(terms)


def _process(u: Floats, length: float) -> Floats:
    """Rows that standard Gaussian weights sum to a process of variance 1 and this length."""
    step = 0.4 * length
    centres = np.arange(-3 * length, 1 + 3 * length + step, step)[:, None]
    return np.asarray(np.exp(-(((u - centres) / length) ** 2)) * (0.4 / np.sqrt(np.pi / 2)) ** 0.5)


class _Frame:
    """Makes functions that integrate each bin exactly for a density near `log_density`."""

    def __init__(
        self,
        kind: type[RidgeModel],
        rule: Quadrature,
        live: Bools,
        log_density: Floats,
        mean: Floats,
    ) -> None:
        self.kind, self.rule, self.live, self.mean = kind, rule, live, mean
        self.level = float(np.log(mean.sum() / rule.weights.sum()))
        peaks = np.maximum.reduceat(log_density, rule.first[:-1])
        self.shape = np.exp(log_density - np.repeat(peaks, np.diff(rule.first)))
        self.total = rule.integrate(self.shape)
        self.offset = self.level + np.log(self.total) + peaks - self._average(log_density)

    def _average(self, values: Floats) -> Floats:
        return self.rule.integrate(values * self.shape) / self.total

    def function(self, terms: Floats, counts: Floats) -> tuple[RidgeModel, Floats]:
        """The function of these terms with standard Gaussian weights, and its basis at nodes."""
        averages = self._average(terms)
        axes, sizes, _ = np.linalg.svd(averages * np.sqrt(self.mean), full_matrices=False)
        kept = sizes**2 > _NEGLIGIBLE
        ridge = 1 / (1 + sizes[kept] ** 2)
        turn = (axes[:, kept] * np.sqrt(ridge)).T
        basis = np.ascontiguousarray(turn @ averages)
        start = basis @ (self.mean * (np.log(self.mean) - self.offset))
        function = self.kind(NAME, self.offset, basis, ridge, np.array(self.live), start)
        fit = function.fit(counts[:, None], Request(np.zeros(1, np.int64)))
        if np.isinf(fit.loss[0]):  # the start was too far off; a flat spectrum never is
            function.start = np.zeros(function.size)
            fit = function.fit(counts[:, None], Request(np.zeros(1, np.int64)))
        function.start = fit.theta[:, 0].copy()
        return function, turn @ terms


class Smooth(Choice):
    """The amplitude is the one with the greatest evidence, at a reduced price for flexibility."""

    functions: list[RidgeModel]

    def __init__(
        self,
        edges: Floats,
        live: Bools,
        counts: Floats,
        resolution: Resolution | None,
        kind: type[RidgeModel] = RidgeModel,
    ) -> None:
        if (filled := np.count_nonzero(counts)) < _LEAST_FILLED:
            raise RunError(
                f"Only {filled} bins have events, which is too few for a smooth background. Use "
                "finer bins, or give the background."
            )
        axis, rule = _Axis.of(edges, (counts > 0) | ~live), Quadrature(edges, 6)
        u, length = axis(rule.nodes), _LENGTH
        if resolution is not None:
            ends = np.linspace(axis.low, axis.high, 100)
            sigma = (np.diff(axis(ends)) / np.diff(resolution.sigmas(ends))).mean()
            length = max(length, _STIFF_SIGMAS * sigma)
        trend, process = axis.trend(rule.nodes), _process(u, length)
        turn_on = np.exp(-u / _TURN_ONS[:, None])

        # A stiff fit tells how the events lie within each bin, and how much each bin weighs.
        known = np.interp(edges[:-1], edges[:-1][live], (counts / np.diff(edges))[live])
        frame = _Frame(kind, rule, live, 0 * u, known * np.diff(edges) + 0.3)
        for _ in range(2):
            pilot, terms = frame.function(np.vstack([trend, _process(u, 0.5)]), counts)
            mean = np.minimum(pilot.expected(pilot.start), 10 * counts.max()) + 1e-3
            frame = _Frame(kind, rule, live, pilot.start @ terms, mean)
        functions = [
            frame.function(np.vstack([trend, size * process, rise * turn_on]), counts)[0]
            for size, rise in _AMPLITUDES
        ]
        super().__init__(NAME, functions, [0.0] * len(functions))
        self.size = len(trend)  # the fewest degrees of freedom that a fit takes
        self.reach = _reach(axis(edges), length)

    def _priced(self, j: int, counts: Floats, request: Request) -> tuple[Solution, Floats]:
        solution, price = self.functions[j].fit_with_price(counts, request)
        return solution, _PRICE * price

    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        """A signal takes the function that is chosen with its core, of ±1.4σ, left out."""
        running = np.cumsum(shapes * self.live, axis=1)
        low, high = ((running < share * running[:, -1:]).sum(axis=1) for share in (0.08, 0.92))
        cores, order = np.unique([low, high + 1], axis=1, return_inverse=True)
        fits = WindowFits(self, Intervals(*cores), Rule(0))
        chosen = fits.terms(Fits.of(self, counts))[3, order.ravel()]
        return [
            Alternative(function, price=np.where(chosen == j, 0.0, np.inf))
            for j, function in enumerate(self.functions)
        ]


def _reach(u: Floats, length: float) -> Ints:
    """For each bin, the end of the widest window that starts there, from the edges' coordinates.

    A window that is wider than the kernel's length is no bump. Nor is a wide one with few bins
    below it, which a turn-on would mimic.
    """
    widest = np.minimum(length, 0.08 + 2 * u[:-1])
    return np.asarray(np.searchsorted(u, u[:-1] + widest, "right") - 1)
