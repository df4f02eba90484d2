"""A background that is given as a histogram: fixed, normalised to the data, or uncertain."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.background.atlas import Judge
from bumphunt.background.hypothesis import Background, BinnedBackground, Hypothesis
from bumphunt.errors import InputError, number_between, one_of
from bumphunt.likelihood.estimator import Estimate, Estimator, Response
from bumphunt.likelihood.loglinear import LogLinearModel
from bumphunt.likelihood.uncertain import UncertainModel, Uncertainty
from bumphunt.spectrum.alignment import align, locate, onto
from bumphunt.spectrum.histogram import Spectrum, as_spectrum, capital, is_numpy_histogram
from bumphunt.spectrum.region import MOST_EVENTS, Limits, Region, refuse_bins, select
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.scan import EXPECTED, WINDOW


class Fixed(Estimator):
    """The same expectation for every spectrum."""

    def __init__(self, region: Region, mean: Floats, uncertainty: Uncertainty | None = None):
        self.region, self.mean, self.uncertainty = region, mean, uncertainty
        self.basis = np.ones((len(mean), 0))
        exact = LogLinearModel.around(mean, mean > 0, self.basis)
        self.model = exact if uncertainty is None else UncertainModel(uncertainty)

    def estimate(self, counts: Floats) -> Estimate:
        return Estimate(counts, self.mean[:, None])

    def response(self) -> Response:
        return Response(self.basis, _every_window if self.outside else None)


def _every_window(low: Ints, _high: Ints, _leverage: Floats) -> Bools:
    return np.ones(len(low), bool)


class Normalised(Fixed):
    """A shape, scaled to each spectrum's number of events. `scale` is the data's factor."""

    normalised = True

    def __init__(
        self,
        region: Region,
        mean: Floats,
        uncertainty: Uncertainty | None,
        scale: float,
        outside: bool,
    ) -> None:
        self.region, self.mean, self.uncertainty = region, mean, uncertainty
        self.basis, self.outside, self.cost = np.ones((len(mean), 1)), outside, len(mean) / 1000
        exact = LogLinearModel.around(mean, mean > 0, self.basis)
        self.model = exact if uncertainty is None else UncertainModel(uncertainty, scale or 1.0)

    def estimate(self, counts: Floats) -> Estimate:
        return Estimate(counts, np.outer(self.mean / self.mean.sum(), counts.sum(axis=0)))


@dataclass(frozen=True, eq=False)
class Given(Background):
    """A background histogram, with how it is scaled and how well it is known.

    A bare histogram means ``Given(histogram)``. Uncertainties enter the toys, the local p,
    templates and signal fits. One that has a name is the same in all channels that name it.

    Parameters
    ----------
    histogram
        A histogram or a source; or a list of them, or of (histogram, scale), which is summed.
    normalize
        True scales it to the data, and to each toy. ``"outside"`` scales each window's expectation
        to the data outside that window, so that a signal does not raise its own background.
    bin_errors
        Errors that are independent from bin to bin. True takes the histogram's own variances, as
        of limited simulation; a histogram gives one standard deviation for each bin.
    norm_error
        The relative error of the normalisation, such as 0.05; or named ones, ``{"lumi": 0.02}``.
    shifts
        For each correlated uncertainty, (up, down): what one standard deviation each way *adds*
        to the bins, as in HEPData's error columns. One histogram alone is symmetric. Named ones are
        a dictionary, ``{"jes": (up, down)}``, which may also stand in the list.
    variations
        The same, given as whole alternative backgrounds. Like errors and shifts, they belong to the
        sum after its scales.
    """

    histogram: Any
    _: KW_ONLY
    normalize: bool | str = False
    bin_errors: Any = False
    norm_error: float | Mapping[str, float] = 0.0
    shifts: Sequence[Any] | Mapping[str, Any] = ()
    variations: Sequence[Any] | Mapping[str, Any] = ()

    def __post_init__(self) -> None:
        if self.normalize not in (True, False):
            vars(self).update(normalize=one_of("normalize", self.normalize, ["outside"]))
        if self.norm_error:
            vars(self).update(norm_error=_each(partial(_fraction, "norm_error"), self.norm_error))
            if self.normalize:
                raise InputError(
                    "A background that is normalised to the data has no normalisation error of "
                    "its own. Give `normalize` or `norm_error`, not both."
                )
        for option in "shifts", "variations":
            if isinstance(getattr(self, option), Mapping):
                vars(self)[option] = [getattr(self, option)]
            if not isinstance(getattr(self, option), list | tuple):
                raise InputError(f"`{option}` is a list, with (up, down) for each uncertainty.")

    def _with(self, convert: Any) -> "Given":
        """The same, with `convert(histogram, role)` in the place of each histogram."""

        def converted(role: str, pair: Any) -> tuple[Any, ...]:
            if len(_listed(pair)) not in (1, 2):
                raise InputError(f"Each {role} is (up, down), or one histogram.")
            return tuple(convert(part, role) for part in _listed(pair))

        terms = [
            term if _is_scaled(term) else (term, 1.0)
            for term in (
                [self.histogram] if _is_scaled(self.histogram) else _listed(self.histogram)
            )
        ]
        if not terms:
            raise InputError("The list of background histograms is empty.")
        plain = isinstance(self.bin_errors, bool | None)
        return replace(
            self,
            histogram=[(convert(part, "background"), scale) for part, scale in terms],
            bin_errors=bool(self.bin_errors) if plain else convert(self.bin_errors, "bin error"),
            shifts=[_each(partial(converted, "shift"), item) for item in self.shifts],
            variations=[_each(partial(converted, "variation"), item) for item in self.variations],
        )

    def _inputs(self) -> dict[str, Spectrum]:
        found: dict[str, Spectrum] = {}

        def note(histogram: Any, role: str) -> None:
            count = sum(name.startswith(role) for name in found)
            found[f"{role} {count + 1}" if count else role] = as_spectrum(histogram, role)

        self._with(note)
        return found

    def _terms(self, data: Spectrum) -> list[tuple[Spectrum, Floats]]:
        """Each histogram of the sum, with what it adds to the data's bins."""
        terms = self._with(as_spectrum).histogram
        return [(term, _sum([(term, scale)], data).values) for term, scale in terms]

    def _settings(self) -> dict[str, Any]:
        given = self._with(lambda histogram, role: as_spectrum(histogram, role).source)
        return {
            "name": "given",
            "scales": [float(scale) for _, scale in given.histogram],
            "normalize": self.normalize,
            "bin_errors": given.bin_errors is not False,
            "norm_error": self.norm_error,
            "shifts": given.shifts,
            "variations": given.variations,
        }

    def _align(self, data: Spectrum) -> Spectrum:
        for term, _ in self._with(as_spectrum).histogram:
            data = align(data, term)
        return data

    def _prepare(self, data: Spectrum, limits: Sequence[Limits], blind: Bools) -> BinnedBackground:
        given = self._with(as_spectrum)
        total = _sum(given.histogram, data)
        if not (total.values > 0).any():
            raise InputError(f"{capital(total.name)} expects no events. Check its cuts and bins.")
        ones = [(replace(term, values=np.ones_like(term.values)), 1) for term, _ in given.histogram]
        covered = np.isfinite(_sum(ones, data).values)
        region, warnings = select(data, limits, covered & (total.values != 0), blind)
        refuse_bins(total, region, ~covered, "no bin for a part of the range", "Narrow the range.")
        remedy = "Rebin it, or choose a range without that bin."
        refuse_bins(total, region, ~np.isfinite(total.values), "no finite contents", remedy)
        refuse_bins(total, region, total.values < 0, "negative contents", remedy)
        refuse_bins(
            total, region, total.values > MOST_EVENTS / total.values.size, "too many events", remedy
        )
        whole = np.nan_to_num(total.values[region.slices].ravel(), posinf=0, neginf=0).clip(0)
        region = replace(region, possible=whole > 0)
        if not region.live.any():
            raise InputError(f"{capital(total.name)} expects no events in the range. Widen it.")
        warnings += _impossible_events(data, total, region, limits, blind)

        nominal = region.cells(total.values)
        uncertainty = given._uncertainty(total, region, nominal)
        if given.bin_errors is False and total.variances is not None:
            ratio = region.cells(total.variances).sum() / nominal.sum()
            if ratio > 0.1:
                warnings.append(
                    f"{capital(total.name)} has statistical errors of its own, {ratio**0.5:.2g} "
                    "times those of the data, and is taken as exact. `bin_errors` includes them."
                )
        return _Giving(region, warnings, whole, uncertainty, self.normalize)

    def _uncertainty(self, total: Spectrum, region: Region, nominal: Floats) -> Uncertainty | None:
        def cells(spectrum: Spectrum, power: int = 1) -> Floats:
            _require_same_bins(spectrum, self.histogram[0][0])
            moved = onto(replace(spectrum, values=spectrum.values**power), total)
            refuse_bins(moved, region, ~np.isfinite(moved.values), "no finite contents", "Mend it.")
            return region.cells(moved.values)

        variances = np.zeros_like(nominal)
        if self.bin_errors is True:
            if total.variances is None:
                raise InputError(
                    f"{capital(total.name)} holds no variances. Fill it with weights (Sumw2), or "
                    "give `bin_errors` a histogram of each bin's error."
                )
            bad = ~(total.variances >= 0) | np.isinf(total.variances)
            refuse_bins(
                total, region, bad, "a variance that is negative or not finite at", "Mend it."
            )
            variances = region.cells(total.variances)
        elif self.bin_errors is not False:
            variances = cells(self.bin_errors, 2)
        sources: list[tuple[str | None, Floats]] = []
        for listed, base in (self.shifts, 0.0), (self.variations, nominal):
            for name, pair in (named for item in listed for named in _by_name(item)):
                moves = [cells(part) - base for part in pair]
                if max(abs(move.sum()) for move in moves) > 0.7 * nominal.sum():
                    raise InputError(
                        f"{capital(pair[0].name)} would change the background by more than 70%. A "
                        "shift is what is added to the bins; a variation is a whole background."
                    )
                sources.append((name, np.array([moves[0], moves[1] if moves[1:] else -moves[0]])))
        norm_error = 0.0
        for name, error in _by_name(self.norm_error):
            if name is None:
                norm_error = error
            else:  # channels may differ in its size, so what they share is a Gaussian pull
                sources.append((name, np.outer([error, -error], nominal)))
        if not (variances.any() or sources or norm_error):
            return None
        # What has one name is one uncertainty.
        merged: dict[str | int, Floats] = {}
        for i, (name, move) in enumerate(sources):
            # Not 0 + move, which would turn -0.0 into 0.0 and so change a checkpoint's digest.
            merged[name or i] = merged[name] + move if name and name in merged else move
        names = tuple(key if isinstance(key, str) else None for key in merged)
        shifts = np.reshape(list(merged.values()), (-1, 2, len(nominal)))
        return Uncertainty(nominal, variances, norm_error, shifts, names if any(names) else ())


def _fraction(option: str, value: Any) -> float:
    return number_between(option, value, 0, 1)


def _by_name(item: Any) -> list[tuple[str | None, Any]]:
    return list(item.items()) if isinstance(item, Mapping) else [(None, item)]


def _each(convert: Callable[[Any], Any], item: Any) -> Any:
    """Convert one uncertainty, or each in a dictionary of named ones."""
    if not isinstance(item, Mapping):
        return convert(item)
    for name in item:
        if not isinstance(name, str) or re.fullmatch(r"|normalization|(shift|bin) \d+", name):
            raise InputError(f"{name!r} cannot name an uncertainty. Choose a word such as lumi.")
    return {name: convert(value) for name, value in item.items()}


def _listed(value: Any) -> list[Any]:
    return (
        list(value)
        if isinstance(value, list | tuple) and not is_numpy_histogram(value)
        else [value]
    )


def _is_scaled(term: Any) -> bool:
    return (
        isinstance(term, list | tuple)
        and len(term) == 2
        and isinstance(term[1], int | float | np.number)
    )


def _sum(terms: Sequence[tuple[Spectrum, Any]], data: Spectrum) -> Spectrum:
    parts = [(onto(term, data), number_between("scale", s, -1e100, 1e100)) for term, s in terms]
    stated = [scale**2 * part.variances for part, scale in parts if part.variances is not None]
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.sum([scale * part.values for part, scale in parts], axis=0)
    name = "the summed background" if parts[1:] else parts[0][0].name
    return Spectrum(name, data.edges, values, np.sum(stated, axis=0) if stated else None)


def _require_same_bins(spectrum: Spectrum, nominal: Spectrum) -> None:
    if spectrum.values.shape != nominal.values.shape or any(
        (locate(own, other) != np.arange(len(own))).any()
        for own, other in zip(spectrum.edges, nominal.edges, strict=True)
    ):
        raise InputError(
            f"{capital(spectrum.name)} has another binning than {nominal.name}. An uncertainty "
            "must have the bins of its background."
        )


def _impossible_events(
    data: Spectrum, background: Spectrum, region: Region, limits: Sequence[Limits], blind: Bools
) -> list[str]:
    """Name the events in bins without background, unless the user's own range leaves them out."""
    stray = (np.nan_to_num(data.values) > 0) & (background.values == 0)
    stray[blind] = False
    for axis, (part, (low, high)) in enumerate(zip(region.slices, limits, strict=False)):
        place = np.indices(stray.shape)[axis]
        stray &= ((place >= part.start) | (low is None)) & ((place < part.stop) | (high is None))
    if not stray.any():
        return []
    found = [tuple(index) for index in np.argwhere(stray).tolist()]
    named = "; ".join(f"{data.values[i]:.10g} in {data.describe_bin(i)}" for i in found[:5])
    more = f"; {data.values[stray].sum():.10g} events in {len(found)} bins in all" * (
        len(found) > 5
    )
    return [
        f"The data have events where the background is 0, which H0 cannot produce: {named}{more}. "
        "They enter no window, since no toy could match them."
    ]


@dataclass(eq=False)
class _Giving(BinnedBackground):
    region: Region
    warnings: list[str]
    #: Blinded cells included.
    mean: Floats
    uncertainty: Uncertainty | None
    normalize: bool | str

    def __post_init__(self) -> None:
        self.fixed = not self.normalize

    def hypothesis(self, counts: Floats, scan: BumpHunter | None, judge: Judge) -> Hypothesis:
        nominal = self.mean * self.region.live
        if not self.normalize:
            fixed = Fixed(self.region, nominal, self.uncertainty)
            return Hypothesis(fixed, counts, self.mean, fixed.model, nominal=nominal)
        scale, outside = counts.sum() / nominal.sum(), self.normalize == "outside"
        estimator = Normalised(self.region, nominal, self.uncertainty, scale, outside)
        warnings = []
        if outside and scan:
            windows = scan._scan(self.region, self.uncertainty, outside)
            sums = windows.windows.sums(nominal)
            if (share := sums.max() / nominal.sum()) > 2 / 3:
                warnings.append(
                    f"A window holds {share:.1%} of the background, and the rest makes "
                    "a poor normalisation. Toys then fake large bumps, and the search loses most "
                    "of its power. Limit the `widths`."
                )
            best = windows.run(counts[:, None], scale * nominal[:, None])[:, 0]
            if best[WINDOW] >= 0:
                scale = best[EXPECTED] / sums[int(best[WINDOW])]
        return Hypothesis(
            estimator,
            counts,
            scale * self.mean,
            estimator.model,
            nominal=nominal,
            refit=True,
            warnings=warnings,
        )
