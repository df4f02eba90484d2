"""CLs limits from toys, for the masses at which events are too few for the formulae.

The toys of a strength have the nuisance parameters at their fit at that strength, and the
constraints' centres drawn. That fit is to the data for the observed limit, and to the Asimov data
for the expected ones, which an excess in the data would otherwise distort.

One set of toys serves all these hypotheses and the background alone: it is drawn from a mixture,
and each toy is weighted by its exact probability under the hypothesis over that under the mixture.
That is unbiased, and the toys then lie in the tails that CLs divides.
So a few thousand do what takes a million plain ones, even for no event where many are expected.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import RunError
from bumphunt.exclusion.asymptotic import BANDS, Asymptotic
from bumphunt.exclusion.laws import Laws, Measurements
from bumphunt.exclusion.tails import Tails, crossing
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.strength import Profile, ways_of
from bumphunt.likelihood.uncertain_signal import UncertainSignal
from bumphunt.toys.experiment import Job, blocks

#: `auto` starts with these toys, and doubles them until the observed limit has this relative
#: error, or they reach the most.
AUTO_TOYS, _PRECISION, _MOST_TOYS = 8000, 0.007, 64_000
#: The factor between neighbouring strengths, and how often their span may be widened.
_SPACING, _WIDENINGS = 1.3, 3

#: From the name of a stage, its job and a number of toys, to the rows of those.
Extend = Callable[[str, Job, int], Floats]


class NoLimit(RunError):
    """This mass has failed, and the others need not."""

    def __init__(self, message: str, toys: int = 0, failed: int = 0) -> None:
        super().__init__(message)
        self.toys, self.failed = toys, failed


@dataclass(frozen=True)
class ToyLimit:
    #: NaN if it was not asked for, as its error then is.
    observed: float
    error: float
    expected: Floats
    #: ln of the local p of an excess.
    log_p: float
    toys: int
    failed: int


@dataclass(frozen=True, eq=False)
class StrengthToys:
    """A toy's rows are q0 and q̃ at each strength; then ln of its weight in each hypothesis."""

    models: Sequence[Model]
    #: With one hypothesis.
    signal: UncertainSignal
    strengths: Floats
    measurements: Measurements
    #: Without a signal; at each strength as the data have it; and as the Asimov data do.
    hypotheses: Laws
    #: Toys are drawn from these in turn.
    mixture: Laws
    seed: int

    @property
    def rows(self) -> int:
        return 2 + 3 * len(self.strengths)

    @property
    def cost(self) -> float:
        return (2 + len(self.strengths)) * (1 + 5 * sum(model.cost for model in self.models))

    @property
    def block(self) -> int:
        return 16 * max(1, min(32, 4000 // len(self.mixture.poisson)))

    def run(self, span: tuple[int, int]) -> Floats:
        return np.hstack([self._block(*block) for block in blocks(span, self.block)])

    def _block(self, first: int, count: int) -> Floats:
        from scipy.special import logsumexp

        drawn = self.mixture.draw(self.seed, first, count)
        spectra, cases = self.measurements.spectra(drawn), np.arange(count)
        which = np.zeros_like(cases)
        ways = ways_of(self.models, self.signal, spectra.counts, which, cases)
        profile = Profile(ways, self.signal, spectra, which)
        held = [profile.null]
        for events in self.strengths:
            held.append(profile.held(cases, np.full(count, events), held[-1]))
            profile.improve(held[-1])
        statistics = [profile.q0(), *map(profile.q, held[1:])]
        null = self.hypotheses.only([0])
        parts = self.mixture.log_ratios(drawn, null)
        mixed = logsumexp(parts, axis=0) - math.log(len(parts))
        return np.vstack([statistics, self.hypotheses.log_ratios(drawn, null) - mixed])


def toy_limit(
    models: Sequence[Model],
    found: Asymptotic,
    alpha: float,
    toys: int | None,
    seed: int,
    extend: Extend,
) -> ToyLimit:
    """For the one hypothesis of `found`. Without a number of `toys`, as many as it takes."""
    observe = bool(np.isfinite(found.observed[0]))
    for widening in range(_WIDENINGS + 1):
        job, q = toys_around(models, found, _strengths(found, alpha, widening), seed)
        # Kept toys are taken only if they are of the very same strengths.
        stage, count = repr(job.strengths.tolist()), toys or AUTO_TOYS
        while True:
            limit = _limit(extend(stage, job, count), job.strengths, q, alpha, observe)
            if toys or count >= _MOST_TOYS or not limit.error > _PRECISION * limit.observed:
                break
            count *= 2
        if np.isfinite(limit.expected).all() and math.isfinite(limit.observed) == observe:
            return limit
        if limit.failed > alpha * limit.toys:
            break
    cause = "Give more `toys`."
    if np.isfinite(limit.expected).all():
        cause = "Hardly a toy is like the data. Does the background describe them?"
    if limit.failed:
        cause = (
            f"The fits of {limit.failed:,} of {limit.toys:,} toys failed, and count against "
            "exclusion. Try a background with fewer parameters, or wider bins. `toys` 0 takes "
            "the asymptotic formulae."
        )
    raise NoLimit(f"The toys' CLs does not pass {alpha:.3g}. {cause}", limit.toys, limit.failed)


def _strengths(found: Asymptotic, alpha: float, widening: int) -> Floats:
    """Strengths that should enclose every limit. Those of toys lie above the asymptotic ones."""
    seen = found.data.signal.nominal[0] @ (found.asimov.spectra.counts[:, 0] > 0)
    # No limit lies much below that of a counting experiment without events.
    floor = -math.log(alpha) / seen
    expected, observed = found.expected[0], found.observed[0]
    low = 0.8 * max(np.fmin(expected[0], observed), floor) / 1.7**widening
    high = (1.1 * expected[-1] + 0.7 * floor) * 1.7**widening
    strengths = np.geomspace(low, high, math.ceil(math.log(high / low, _SPACING)) + 1)
    if 1.1 * observed + 0.5 * floor > high:  # a large excess
        step = (observed - found.data.free.events[0]) / 4
        around = observed + step * np.arange(-1 - 2 * widening, 3 + 3 * widening)
        strengths = np.append(strengths, around[around > high + step / 2])
    return np.unique([float(f"{events:.4g}") for events in strengths])


def toys_around(
    models: Sequence[Model], found: Asymptotic, strengths: Floats, seed: int
) -> tuple[StrengthToys, Floats]:
    """The toys for these strengths; and the data's q0, followed by their q̃ at each."""
    data, asimov, cases = found.data, found.asimov, np.zeros(len(strengths), np.int64)
    fits, usual_fits = data.held(cases, strengths), asimov.held(cases, strengths)
    q = np.append(found.q0, data.q(fits))
    if np.isnan(q).any() or np.isinf(usual_fits.loss).any():
        raise NoLimit("A fit to the data failed. Try a background with fewer parameters.")
    measurements = Measurements.of(data)
    null, seen = measurements.laws(asimov.spectra), measurements.laws(data.expectation(fits))
    usual = measurements.laws(asimov.expectation(usual_fits))

    def nearest(laws: Laws, limit: float) -> Laws:
        return laws.only([int(abs(strengths - limit).argmin())])

    like_data, observed = null, found.observed[0]
    if np.isfinite(observed) and data.free.events[0] > 0:
        like_data = measurements.laws(data.expectation(data.free))
    elif np.isfinite(observed):
        like_data = null.tilted_from(nearest(seen, observed), measurements.laws(data.spectra))
    mixture = Laws.joined([null, like_data, null, nearest(usual, found.expected[0, 2])])
    hypotheses = Laws.joined([null, seen, usual])
    return StrengthToys(models, data.signal, strengths, measurements, hypotheses, mixture, seed), q


def _limit(rows: Floats, strengths: Floats, q: Floats, alpha: float, observe: bool) -> ToyLimit:
    from scipy.special import ndtr

    statistics, null, seen, usual = np.split(rows, [len(q), len(q) + 1, 2 * len(q)])
    tails, bands = (Tails(statistics, np.vstack([null, weights])) for weights in (seen, usual))
    each = range(1, len(q))
    expected = [
        crossing(strengths, [bands.log_cls(i, bands.quantile(i, share))[0] for i in each], alpha)[0]
        for share in ndtr(BANDS)
    ]
    observed = error = math.nan
    if observe:
        logs, errors = np.array([tails.log_cls(i, q[i]) for i in each]).T
        observed, slope = crossing(strengths, logs, alpha)
        error = float(np.interp(observed, strengths, errors)) / abs(slope)
    return ToyLimit(observed, error, np.sort(expected), tails.log_p(q[0]), tails.toys, tails.failed)
