"""A background without a function: ln(density) is a simple trend plus a Gaussian process.

In the eigenvectors of the process's kernel that is a log-linear model with a ridge penalty. Each
amplitude of the process makes one such function, and the evidence chooses among them. Some of the
functions can also bend sharply at the ends, as a threshold, a turn-on or an endpoint does.
"""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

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


class _Flexibility(NamedTuple):
    """The kernel's length as a share of the range, and standard deviations in ln(density)."""

    length: float
    process: float
    ends: float = 0.0
    #: As in `_Axis.trend`.
    steepening: float = 0.0


#: The usual length, which is also the width of the widest window.
_LENGTH = 0.3
_SIZES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)
_LADDERS = [
    [_Flexibility(_LENGTH, size) for size in (0, *_SIZES)],
    [_Flexibility(_LENGTH, size, ends=min(10 * size, 10)) for size in _SIZES[::2]],
    [_Flexibility(0.5, size) for size in _SIZES[3:7]],
    [_Flexibility(_LENGTH, 0, steepening=0.5)],
]
#: A rung is skipped if it adds fewer effective parameters than this to the one below it.
_LEAST_STEP = 0.3
#: A process has a ripple of half its length, with this share of its amplitude. Without it, no
#: amplitude follows a knee to the precision of many events. With more, it could follow a peak.
_RIPPLE = 0.03
#: Every length is at least this many σ of a given resolution.
_STIFF_SIGMAS = 6.0
#: The lengths over which the terms at the ends die away, as shares of the range.
_DECAYS = np.array([0.003, 0.008, 0.02, 0.05, 0.12])
#: A window this near to an end could hide all the evidence for those terms, and would then take a
#: turn-on for a bump. So it does not choose a function of its own.
_MARGIN = 0.08
#: The share of the evidence's price for flexibility that is charged. The full price picks the best
#: curve, whose bias is as large as its error. A search needs less bias than that.
_PRICE = 0.8
#: As in `Choice`. With none, a wide window can hide the crest of a wave from the choice, and is
#: then a bump under a function that is too stiff. With more, a broad signal is absorbed.
_DOUBT = 0.3
#: A function that costs H0 this much more than the best one is of no use to its toys. One that is
#: stiffer than the best gets twice as much, since a window can take its misfit away.
_HOPELESS = 14.0
#: A direction is dropped if the data would tell less than this share of what its prior does.
_NEGLIGIBLE = 0.05

_ONE = Request(np.zeros(1, np.int64))


def require_bins(live: Bools) -> None:
    if live.sum() < _LEAST_BINS:
        raise InputError(
            f"The range has {live.sum()} bins to fit, and a smooth background needs {_LEAST_BINS} "
            "to tell a bump from a curve. Use finer bins or a wider range, name a simple function "
            "such as `exponential`, or give the background."
        )


def usual_end(counts: Floats) -> int:
    """How many bins to search: all, unless the events stop at once, as at a cut or an endpoint.

    A tail that thins out keeps its empty bins. Blinded bins are NaN.
    """
    end = int(np.flatnonzero(counts != 0)[-1]) + 1
    before = counts[max(0, end - 7) : end - 1]
    return end if len(before) == 6 and not (before < 10).any() else len(counts)


@dataclass(frozen=True)
class _Axis:
    """A coordinate that runs from 0 at the range's start to 1 where its events end."""

    low: float
    high: float
    #: It is linear in ln(m - origin), or in m if there is none.
    origin: float | None

    @classmethod
    def of(cls, edges: Floats, counts: Floats, live: Bools) -> "_Axis":
        """It is logarithmic unless that would crowd the events at the high end."""
        last = np.flatnonzero((counts > 0) | ~live)[-1]
        low, high = edges[0], edges[max(last + 1, min(len(live), _LEAST_BINS))]
        median = np.interp([0.5], np.cumsum([0, *counts]) / counts.sum(), edges)
        linear = cls(low, high, None)
        if low > 0 and np.log(edges[1] / low) < 0.1 * np.log(high / low):
            logarithmic = cls(low, high, 0.0)
            return logarithmic if logarithmic(median) + linear(median) < 1 else linear
        # From near 0 or below, ln m will not do. A long tail still needs its like.
        return cls(low, high, low - 2 * (median[0] - low)) if linear(median) < 0.25 else linear

    def linear(self, x: Floats) -> Floats:
        return (x - self.low) / (self.high - self.low)

    def __call__(self, x: Floats) -> Floats:
        if self.origin is None:
            return self.linear(x)
        start = self.low - self.origin
        return np.asarray(
            np.log((x - self.origin) / start) / np.log((self.high - self.origin) / start)
        )

    def trend(self, x: Floats, steepening: float = 0.0) -> Floats:
        """A quadratic in the coordinate and one in m, with priors too wide to matter.

        With `steepening`, the last term grows faster than m², as towards a kinematic limit.
        """
        centred, m = 2 * self(x) - 1, self.linear(x)
        terms = [np.full(len(x), 100.0), 50 * centred, 20 * centred**2]
        if self.origin is not None:
            terms += [10 * m, 5 * m**2 * (1 + steepening * m)]
        return np.array(terms)


def _process(u: Floats, length: float) -> Floats:
    """Rows that standard Gaussian weights sum to a process with the kernel exp(-Δu²/2 length²)."""
    centres = length * np.arange(-2, 1 / length + 2.5, 0.5)[:, None]
    return np.asarray(np.exp(-(((u - centres) / length) ** 2)) / (2 * np.pi) ** 0.25)


class _Frame:
    """Makes functions that integrate each bin exactly for a density near `log_density`.

    That is given at the rule's nodes. `mean` is about what each bin expects.
    """

    def __init__(
        self,
        kind: type[RidgeModel],
        rule: Quadrature,
        live: Bools,
        log_density: Floats,
        mean: Floats,
    ) -> None:
        self.kind, self.rule, self.live, self.mean = kind, rule, np.array(live), mean
        level = float(np.log(mean.sum() / rule.weights.sum()))
        peaks = np.maximum.reduceat(log_density, rule.first[:-1])
        self.shape = np.exp(log_density - np.repeat(peaks, np.diff(rule.first)))
        self.total = rule.integrate(self.shape)
        self.offset = level + np.log(self.total) + peaks - self.average(log_density)

    def average(self, values: Floats) -> Floats:
        """From the nodes to the bins."""
        return self.rule.integrate(values * self.shape) / self.total

    def function(self, terms: Floats) -> tuple[RidgeModel, Floats]:
        """That of these terms with standard Gaussian weights, and the weights of its basis."""
        axes, sizes, _ = np.linalg.svd(terms * np.sqrt(self.mean), full_matrices=False)
        kept = sizes**2 > _NEGLIGIBLE
        ridge = 1 / (1 + sizes[kept] ** 2)
        turn = (axes[:, kept] * np.sqrt(ridge)).T
        basis = np.ascontiguousarray(turn @ terms)
        start = basis @ (self.mean * (np.log(self.mean) - self.offset))
        return self.kind(NAME, self.offset, basis, ridge, self.live, start), turn


def _freedom(function: RidgeModel) -> float:
    """The effective number of parameters of a frame's function."""
    return float((1 - function.ridge).sum())


def _centred(function: RidgeModel, counts: Floats) -> RidgeModel:
    """The same, with its fit to these counts as the start of every later one."""
    fit = function.fit(counts[:, None], _ONE)
    if np.isinf(fit.loss[0]):  # the start was too far off; a flat spectrum never is
        fit = replace(function, start=np.zeros(function.size)).fit(counts[:, None], _ONE)
    return replace(function, start=fit.theta[:, 0].copy())


def _frame(
    kind: type[RidgeModel],
    rule: Quadrature,
    edges: Floats,
    live: Bools,
    counts: Floats,
    stiff: Floats,
) -> _Frame:
    """A fit of the `stiff` terms tells how the events lie within each bin, and what bins weigh."""
    known = np.interp(edges[:-1], edges[:-1][live], (counts / np.diff(edges))[live])
    frame = _Frame(kind, rule, live, 0 * rule.nodes, known * np.diff(edges) + 0.3)
    for _ in range(2):
        pilot, turn = frame.function(frame.average(stiff))
        pilot = _centred(pilot, counts)
        mean = np.minimum(pilot.expected(pilot.start), 10 * counts.max()) + 1e-3
        frame = _Frame(kind, rule, live, pilot.start @ turn @ stiff, mean)
    return frame


class Smooth(Choice):
    """The function is the one with the greatest evidence, at a reduced price for flexibility."""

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
        axis, rule = _Axis.of(edges, counts, live), Quadrature(edges, 6)
        u, places, trend = axis(rule.nodes), axis(edges), axis.trend(rule.nodes)
        frame = _frame(kind, rule, edges, live, counts, np.vstack([trend, _process(u, 0.5)]))

        shortest = 0.0
        if resolution is not None:
            marks = np.linspace(axis.low, axis.high, 100)
            sigma = (np.diff(axis(marks)) / np.diff(resolution.sigmas(marks))).mean()
            shortest = _STIFF_SIGMAS * sigma
        processes = {}
        for length in {ladder[0].length for ladder in _LADDERS}:
            main, ripple = (_process(u, max(shortest, own)) for own in (length, length / 2))
            processes[length] = frame.average(np.vstack([main, _RIPPLE * ripple]))

        # A sparse tail has no endpoint to follow, and such terms would absorb a signal there.
        distances, margins = [u], [int(np.sum(places[:-1] < _MARGIN)), 0]
        if counts[places[1:] > 0.97].sum() > 50:
            distances.append(np.maximum(1 - u, 0))
            margins[1] = int(np.sum(places[1:] > 1 - _MARGIN))
        ends = frame.average(np.vstack([np.exp(-each / _DECAYS[:, None]) for each in distances]))

        functions: list[RidgeModel] = []
        for ladder in _LADDERS if axis.origin is not None else _LADDERS[:-1]:
            own = frame.average(axis.trend(rule.nodes, ladder[0].steepening))
            below = _freedom(functions[0]) if functions and ladder[0].process else -np.inf
            for rung in ladder:
                parts = (1, own), (rung.process, processes[rung.length]), (rung.ends, ends)
                function, _ = frame.function(np.vstack([a * part for a, part in parts if a]))
                if _freedom(function) > below + _LEAST_STEP:
                    functions.append(_centred(function, counts))
                    below = _freedom(function)
        prices = [0.0] * len(functions)
        least = min(3, len(live) // 8)  # a bin or two cannot vouch for the shape of an end
        low, high = (max(margin, least) if margin else 0 for margin in margins)
        super().__init__(NAME, functions, prices, doubt=_DOUBT, margins=(low, high))
        self.size = len(trend)  # the fewest degrees of freedom that a fit takes
        self.reach = _reach(places, max(_LENGTH, shortest))

    def _priced(self, j: int, counts: Floats, request: Request) -> tuple[Solution, Floats]:
        solution, price = self.functions[j].fit_with_price(counts, request)
        return solution, _PRICE * price

    def narrowed(self, counts: Floats) -> "Smooth":
        costs = self.compare(counts[:, None], _ONE).costs[:, 0]
        freedoms = np.array([_freedom(function) for function in self.functions])
        allowed = np.where(freedoms < freedoms[costs.argmin()], 2 * _HOPELESS, _HOPELESS)
        kept, fewer = np.flatnonzero(costs <= costs.min() + allowed), copy.copy(self)
        fewer.functions = [self.functions[j] for j in kept]
        fewer.prices, fewer.factors = [0.0] * len(kept), [1.0] * len(kept)
        fewer.cost = sum(function.cost for function in fewer.functions)
        return fewer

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
