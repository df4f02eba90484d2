"""A background that is a function fitted to the data."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.background import envelope, functions, selection, sliding, smooth
from bumphunt.background.atlas import Judge, Step, omit_as_atlas
from bumphunt.background.bump_range import with_tails
from bumphunt.background.each import OmitEach
from bumphunt.background.given import Fixed
from bumphunt.background.hypothesis import Background, BinnedBackground, Hypothesis
from bumphunt.background.omission import OmitBump, OmitNone, OmitPaper
from bumphunt.background.user_function import formula_warnings
from bumphunt.errors import InputError, RunError, number_between, one_of, whole_number
from bumphunt.likelihood.model import Density, Model, Request
from bumphunt.spectrum.alignment import last_edge_to
from bumphunt.spectrum.histogram import Spectrum, capital
from bumphunt.spectrum.region import Limits, Region, select
from bumphunt.spectrum.resolution import Resolution
from bumphunt.statistics.bumphunter import SIGNS, BumpHunter

OMISSIONS = ("each", "bump", "none", "paper", "atlas")
#: Under `each`, the result's background leaves out a bump whose t is above this, or 3.7σ.
STRIKING = 9.0


class _Default(str):
    """Marks an argument that the user did not give."""


_USUAL_OMISSION = _Default("bump")

#: The name of a function, a formula, a Python function, or a list of those to choose among.
ModelLike: TypeAlias = str | Callable[..., ArrayLike] | Sequence[str | Callable[..., ArrayLike]]


@dataclass(frozen=True, eq=False)
class Fit(Background):
    """A function fitted to the data by Poisson likelihood, and again to every toy.

    Parameters
    ----------
    model
        ``"smooth"``, which needs no function. Or else a function:
        ``"dijet3"`` to ``"dijet6"``, ``"ua2"``, ``"modexp"``, ``"exponential"``, ``"exppoly2"`` to
        ``"exppoly6"``, ``"powerlaw"``, ``"pol0"`` to ``"pol9"``, ``"bernstein1"`` to
        ``"bernstein9"``; a formula in `m`, such as ``"p0*m^-p1"``; or a function
        ``f(m, p0, p1, ...)``. Each is a density, which is integrated over each bin. A list of them
        is chosen among by `select`.
    sqrt_s
        The collision energy in the axis's units. With it, a formula's `x` is m/√s.
    omit
        What the fit leaves out. ``"each"``, the default for ``"smooth"``: every window is judged
        against the fit without it, and that fit's uncertainty. ``"bump"``: the scan's best window,
        if it is striking and can be interpolated across. ``"none"``. ``"paper"``: the rule of
        §2.1.1. ``"atlas"``: ATLAS's procedure, which does not refit toys.
    refit
        False compares toys with the fit to the data, which gives a p-value that is not calibrated.
    sliding
        Fit each bin's own neighbourhood, of this many bins on each side. True means 13.
    select
        ``"wilks"`` (the default for a list) or ``"ftest"``, for functions in order of size. Or
        ``"envelope"``, which profiles over any functions at a price of 0.5 in -ln L for each
        parameter, and whose default is to omit ``"each"``.
    select_p
        The p-value below which the next function in the list is taken.
    start
        Starting values for your own function, by name, if those that are found will not do.
    resolution
        The σ of a narrow signal, as for `BumpHunter`, whose own is the default. A smooth background
        stays stiff across 6σ.
    """

    model: Any
    _: KW_ONLY
    sqrt_s: float | None = None
    omit: str = _USUAL_OMISSION
    refit: bool = True
    sliding: int | bool = False
    select: str | None = None
    select_p: float = 0.05
    start: Mapping[str, float] | None = None
    resolution: float | str | None = None
    #: The functions to fit, of which a smooth background has none.
    _models: tuple[Density, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        listed = list(self.model) if isinstance(self.model, list | tuple) else [self.model]
        if isinstance(self.model, str) and all(map(functions.is_name, self.model.split(","))):
            listed = self.model.split(",")
        sqrt_s = None if self.sqrt_s is None else number_between("sqrt_s", self.sqrt_s, 0, 1e100)
        if not isinstance(self.start, Mapping | None) or (
            self.start and all(functions.is_name(m) and not functions.is_formula(m) for m in listed)
        ):
            raise InputError(
                "`start` maps the parameters of your own function to numbers. The named "
                "functions find their own."
            )
        if any(isinstance(m, str) and m.strip().lower() == smooth.NAME for m in listed):
            self._make_smooth(listed)
            listed = []
        elif self.resolution is not None:
            raise InputError(
                "A fit's `resolution` is for the smooth background. With a function, give it to "
                "the BumpHunter."
            )
        elif not listed:
            raise InputError("`model` names no function. Give `smooth`, or one such as dijet4.")
        made = tuple(functions.as_model(model, sqrt_s, self.start or {}) for model in listed)
        self._make_choice(made)
        omit = one_of("omit", self.omit, OMISSIONS)
        if omit == "each" and not self.refit:
            raise InputError(
                "With `omit` each, every toy is judged by its own fits, so `refit` cannot be off. "
                "Turn it on, or choose another rule."
            )
        half_width = sliding.USUAL_HALF_WIDTH if self.sliding is True else self.sliding
        if (len(made) > 1) + bool(half_width) + (omit == "paper") > 1:
            raise InputError(
                "A choice among functions, a sliding fit and the paper's omission rule cannot be "
                "combined: each counts degrees of freedom in its own way. Use one of them."
            )
        vars(self).update(
            _models=made,
            sqrt_s=sqrt_s,
            omit=self.omit if isinstance(self.omit, _Default) else omit,
            refit=bool(self.refit) and omit != "atlas",
            sliding=whole_number("sliding", half_width, 1) if half_width else False,
            select_p=number_between("select_p", self.select_p, 0, 1),
        )

    def _make_choice(self, made: Sequence[Density]) -> None:
        if len(made) <= 1:
            if self.select is not None:
                raise InputError("`select` needs several functions, as in dijet3,dijet4,dijet5.")
            return
        vars(self).update(select=one_of("select", self.select or "wilks", selection.RULES))
        if self.select != envelope.NAME:
            if any(len(a.names) >= len(b.names) for a, b in itertools.pairwise(made)):
                raise InputError(
                    "List the functions to choose among by rising number of parameters. With "
                    "`select` envelope they may be of any sizes."
                )
        elif self.select_p != Fit.select_p:
            raise InputError(
                "An envelope has no threshold: it charges 0.5 in -ln L for each parameter. Leave "
                "`select_p` out."
            )
        elif isinstance(self.omit, _Default):
            vars(self).update(omit=_Default("each"))

    def _make_smooth(self, listed: Sequence[Any]) -> None:
        if len(listed) > 1 or self.sliding or one_of("omit", self.omit, OMISSIONS) == "paper":
            raise InputError(
                "The smooth background chooses its own flexibility, so it cannot be combined with "
                "other functions, a sliding fit or the paper's omission rule. Use it alone."
            )
        if isinstance(self.omit, _Default):
            vars(self).update(omit=_Default("each"))
        if self.resolution is not None:
            vars(self).update(resolution=Resolution.of(self.resolution).spelt)

    def _settings(self) -> dict[str, Any]:
        names = [model.name for model in self._models] or [smooth.NAME]
        options = ("sqrt_s", "omit", "refit", "sliding", "select", "select_p")
        start = {name: float(value) for name, value in (self.start or {}).items()}
        return {
            "name": "fit",
            "model": names if names[1:] else names[0],
            **{option: getattr(self, option) for option in options},
            "omit": str(self.omit),
            "start": start or None,
            **({"resolution": self.resolution} if self.resolution else {}),
        }

    def _prepare(self, data: Spectrum, limits: Sequence[Limits], blind: Bools) -> BinnedBackground:
        if len(data.edges) > 1:
            raise InputError("A fit needs one axis. In two dimensions, give the background.")
        edges, filled = data.edges[0], (data.values != 0) & ~blind
        end = (
            len(filled)
            if self.sqrt_s is None
            else min(len(filled), last_edge_to(self.sqrt_s, edges))
        )
        low, high = limits[0]
        if not filled.any():
            raise InputError(f"{capital(data.name)} has no events to fit. {_why_empty(data)}")
        if end < len(filled) and (
            filled[max(0, end) :].any() if high is None else last_edge_to(high, edges) > end
        ):
            raise InputError(
                f"The range reaches beyond √s = {self.sqrt_s:g}, on an axis that ends at "
                f"{edges[-1]:.10g}. Give `sqrt_s` in the axis's units, or end the range below it."
            )
        if not self._models:
            end = min(end, smooth.usual_end(np.where(blind, np.nan, data.values)))
        usual = (np.cumsum(filled) > 0) & (np.arange(len(filled)) < max(end, filled.argmax() + 1))
        region, warnings = select(data, [(low, high)], usual, blind)
        if not self._models:
            smooth.require_bins(region.live)
            return _Fitting(self, region, warnings)
        largest = max(self._models, key=lambda model: len(model.names))
        if region.live.sum() <= len(largest.names):
            blinded = bool(region.blind.any())
            raise InputError(
                f"The range has {region.live.sum()} bins{' that are not blinded' * blinded}, too "
                f"few to fit the {len(largest.names)} parameters of `{largest.name}`. Widen the "
                f"range{', blind less' * blinded}, or use a simpler function."
            )
        for model in self._models:
            warnings += functions.check_domain(model, region.edges[0], self.sqrt_s)
        for given in self.model if isinstance(self.model, list | tuple) else [self.model]:
            if functions.is_formula(given) and not all(map(functions.is_name, given.split(","))):
                warnings += formula_warnings(given, self.sqrt_s)
        return _Fitting(self, region, warnings)


@dataclass(eq=False)
class _Fitting(BinnedBackground):
    fit: Fit
    region: Region
    warnings: list[str]

    def _model(self, counts: Floats, test: BumpHunter | None, grid: Ints | None = None) -> Model:
        """On the bins, or on the wider cells that lie between the edges `grid`."""
        fit, edges, live = self.fit, self.region.edges[0], self.region.live
        if grid is not None:
            edges, live, counts = edges[grid], live[grid[:-1]], np.add.reduceat(counts, grid[:-1])
        bins = edges, live, counts
        if not fit._models:
            resolution = fit.resolution or (test and test.resolution)
            return smooth.Smooth(*bins, Resolution.of(resolution) if resolution else None)
        largest = max(fit._models, key=lambda model: len(model.names))
        filled = np.count_nonzero(counts)
        if filled < len(largest.names):
            raise RunError(
                f"The fit of `{largest.name}` fails: {filled} bins have events, which cannot "
                f"determine {len(largest.names)} parameters. Use a simpler function or finer bins."
            )
        if fit.sliding:
            return sliding.Sliding(largest, fit.sliding, *bins)
        if fit.select == envelope.NAME:
            return envelope.Envelope(fit._models, *bins)
        candidates = [density.on_bins(*bins) for density in fit._models]
        return (
            selection.Selection(candidates, fit.select, fit.select_p)
            if fit.select
            else candidates[0]
        )

    def _estimator(self, model: Model, test: BumpHunter | None) -> OmitNone:
        scan = test and test._scan(self.region)
        if self.fit.omit == "paper":
            sizes = scan.windows.x.high - scan.windows.x.low if scan else np.array([3, 5])
            return OmitPaper(self.region, model, (sizes.min(), min(sizes.max(), len(model.live))))
        if scan and self.fit.omit == "bump":
            return OmitBump(self.region, model, scan)
        return OmitNone(self.region, model)

    def _each(self, counts: Floats, test: BumpHunter) -> OmitEach:
        model = self._model(counts, test)
        reach = model.reach if isinstance(model, smooth.Smooth | sliding.Sliding) else None
        x = test._windows(self.region, reach).x
        blind_ends = 1 + np.flatnonzero(np.diff(self.region.blind))
        grid = np.unique(np.concatenate([x.low, x.high, blind_ends, [0, len(counts)]]))
        return OmitEach(self.region, model, counts, grid, partial(self._model, counts, test), reach)

    def _without_bump(self, counts: Floats, test: BumpHunter) -> tuple[OmitEach, Ints]:
        """The estimator of `each`, and the bins of a striking bump with its tails.

        Toys are drawn from the fit without those. The fit of everything bends toward a large peak,
        and a flexible one would hand a part of the peak to every toy.
        """
        estimator, batch = self._each(counts, test), counts[:, None]
        estimate = estimator.estimate(batch)
        found = test._bind([estimator]).score([estimate])
        if not found.t[0] > STRIKING or found.bins is None or np.any(estimate.failed):
            estimator.narrow()
            return estimator, np.zeros((2, 1), np.int64)
        low, high = found.bins[:, 0].tolist()
        sign = SIGNS[test.sign] or np.sign((batch - estimate.mean)[low:high].sum())
        omitted = np.array(with_tails(estimator.model, counts, (low, high), sign))[:, None]
        if omitted.any():
            # A model is exact, and quick, near the counts that it was made for.
            request = Request(np.zeros(1, np.int64), omitted)
            mean = estimator.model.fit(batch, request).mean[:, 0] * self.region.live
            nearer = self._each(np.where(request.used(self.region.live)[0], counts, mean), test)
            if not np.any(nearer.estimate(batch).failed):
                estimator = nearer
                estimator.narrow()
        return estimator, omitted

    def hypothesis(self, counts: Floats, scan: BumpHunter | None, judge: Judge) -> Hypothesis:
        estimator: OmitNone | OmitEach
        if self.fit.omit == "each":
            usual = BumpHunter(resolution=self.fit.resolution)
            estimator, omitted = self._without_bump(counts, scan or usual)
        else:
            estimator = self._estimator(self._model(counts, scan), scan)
        model, rule, steps, warnings = estimator.model, estimator.rule, list[Step](), []
        if self.fit.omit == "atlas":
            bins, steps = omit_as_atlas(model, self.region, counts, judge)
            rule, omitted = "atlas", np.array(bins)[:, None]
        elif rule == "none":
            omitted = np.zeros((2, 1), np.int64)
        elif rule != "each":
            omitted = np.asarray(estimator.estimate(counts[:, None]).omitted)
        if rule != self.fit.omit and not isinstance(self.fit.omit, _Default):
            warnings.append(
                f"`omit` {self.fit.omit} has no effect: it leaves out the BumpHunter's window, and "
                "this test has none. Every bin is fitted."
            )
        request = Request(np.zeros(1, np.int64), omitted, estimator.neyman)
        solution = model.fit(counts[:, None], request)
        if np.isinf(solution.loss[0]):
            raise RunError(
                f"The fit of `{model.name}` did not converge. Does the range hold a trigger's "
                "turn-on or a bin with the overflow, or does the function go negative? Narrow the "
                "range, or try `smooth`, another function or other starting values."
            )
        mean = solution.mean[:, 0]
        if isinstance(model, sliding.Sliding) and model.starved is not None:
            warnings.append(
                f"The sliding window from {model.starved:.10g} has too few filled bins to hold "
                "the function, so the fit follows each event there. End the range sooner."
            )
        if isinstance(model, envelope.Envelope):
            warnings += model.warnings
        if not self.fit.refit:
            warnings.append(
                "The toys are not refitted as the data were, so the global p is not calibrated: "
                "it is not the rate of false discoveries."
            )
        used = estimator if self.fit.refit else Fixed(self.region, mean * self.region.live)
        return Hypothesis(
            used,
            counts,
            mean,
            model,
            request=request,
            rule=rule,
            steps=steps,
            refit=self.fit.refit,
            warnings=warnings,
        )


def _why_empty(data: Spectrum) -> str:
    events, edges = data.events or {}, data.edges[0]
    below, above = events.get("underflow", 0), events.get("overflow", 0)
    if data.values.any() or not (below or above):
        return "Check the cuts and bins."
    return (
        f"Its bins go from {edges[0]:.10g} to {edges[-1]:.10g}, with {below:,.10g} events below "
        f"and {above:,.10g} above. Are the bins in the units of the values?"
    )
