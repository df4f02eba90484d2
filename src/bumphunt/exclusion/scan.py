"""Limits over masses and signals: the formulae at every mass, then toys where they are needed."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import InputError
from bumphunt.exclusion.asymptotic import Asymptotic, asymptotic_limits, too_few
from bumphunt.exclusion.binned_curve import AtMass, BinnedCurve, Mismatch
from bumphunt.exclusion.linearising import linear_models
from bumphunt.exclusion.tangent import Tangent
from bumphunt.exclusion.toys import AUTO_TOYS, NoLimit, toy_limit
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.uncertain_signal import UncertainSignal
from bumphunt.parallel import Progress, Workers, in_order
from bumphunt.results.limit_model import LimitModel
from bumphunt.toys.experiment import Job
from bumphunt.toys.runner import Runner

#: Toys are fitted with a function's tangent if that moves no asymptotic limit by more than this.
_NEAR = 0.1
#: The masses times the cells that are fitted at once.
_BATCH = 4000


@dataclass(eq=False)
class MassPoint:
    """What is known so far of one signal at one mass. Limits are in events, and NaN if absent."""

    curve: BinnedCurve
    mass: float
    signal: AtMass | None = None
    #: Why there is no limit.
    failed: str | None = None
    observed: float = math.nan
    error: float = math.nan
    expected: Floats = field(default_factory=lambda: np.full(5, np.nan))
    log_p: float = math.nan
    #: Whether the events are too few for the formulae, and whether toys were taken.
    few: bool = False
    by_toys: bool = False
    toys: int = 0
    failed_toys: int = 0
    model: LimitModel | None = None
    #: The factor between the limits under a smooth background's own choice and the last mass's.
    step: float = 1.0


def points_of(curve: BinnedCurve) -> list[MassPoint]:
    """One for each mass, with its signal or with the reason why it has none."""
    outcomes = [MassPoint(curve, mass) for mass in curve.masses]
    for outcome in outcomes:
        try:
            outcome.signal = curve.at(outcome.mass)
        except Mismatch as error:
            raise InputError(str(error)) from None
        except InputError as error:
            outcome.failed = str(error)
    return outcomes


@dataclass(frozen=True, eq=False)
class MassScan:
    models: Sequence[Model]
    tangents: Sequence[Tangent]
    #: The cells of all channels.
    counts: Floats
    alpha: float
    observe: bool

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis], alpha: float, observe: bool) -> "MassScan":
        counts = np.concatenate([each.counts for each in hypotheses])
        tangents = [Tangent(each.model, each.counts) for each in hypotheses]
        return cls([each.model for each in hypotheses], tangents, counts, alpha, observe)

    def by_formulae(self, outcomes: Sequence[MassPoint], workers: Workers) -> None:
        """Fill in these outcomes, which are of one curve."""
        usable = [outcome for outcome in outcomes if outcome.signal]
        size = max(1, _BATCH // len(self.counts))
        batches = [usable[first : first + size] for first in range(0, len(usable), size)]
        with closing(in_order(self._rows, batches, workers if batches[1:] else 1)) as tables:
            for batch, (table, models) in zip(batches, tables, strict=True):
                for outcome, model in zip(batch, models, strict=True):
                    outcome.model = model
                for outcome, (observed, log_p, few, *expected) in zip(batch, table, strict=True):
                    outcome.observed, outcome.expected = observed, np.array(expected)
                    outcome.log_p, outcome.few = log_p, bool(few)
                    outcome.failed = self._failure(outcome)

    def _rows(self, batch: Sequence[MassPoint]) -> tuple[Floats, list[LimitModel | None]]:
        from scipy.special import log_ndtr

        signal = batch[0].curve.signal_model([each.signal for each in batch if each.signal])
        found = asymptotic_limits(self.models, signal, self.counts, self.alpha, self.observe)
        means = found.asimov.spectra.counts.T
        few = list(map(too_few, signal.nominal, means, found.expected[:, 2]))
        columns = found.observed, log_ndtr(-np.sqrt(found.q0)), few, found.expected
        return np.column_stack(columns), linear_models(found.data)

    def _failure(self, outcome: MassPoint) -> str | None:
        if np.isfinite(outcome.expected).all() and math.isfinite(outcome.observed) == self.observe:
            return None
        if math.isnan(outcome.log_p):
            return "The fit of signal and background failed. Try a simpler background."
        return (
            "No signal is large enough to be excluded, or its fits fail. Can the background take "
            "the signal's shape, or is the signal's uncertainty too large?"
        )

    def by_toys(
        self, outcomes: Sequence[MassPoint], toys: int | None, seed: int, running: Runner
    ) -> None:
        """Replace these outcomes' numbers. Every mass has the same seed, for a smooth curve."""
        total_progress = _TotalProgress(running.progress, [toys or AUTO_TOYS] * len(outcomes))
        for i, outcome in enumerate(outcomes):
            assert outcome.signal is not None
            signal = outcome.curve.signal_model([outcome.signal])
            models, found, factors = self._for_toys(signal)
            runner = Runner(running.workers, partial(total_progress.advance, i), running.journal)
            extend = partial(_extend, runner, f"{outcome.curve.curve.name} {outcome.mass!r}")
            outcome.by_toys = True
            try:
                limit = toy_limit(models, found, self.alpha, toys, seed, extend)
            except NoLimit as error:
                outcome.failed = str(error)
                outcome.toys, outcome.failed_toys = error.toys, error.failed
                continue
            outcome.observed, outcome.error = factors[0] * limit.observed, factors[0] * limit.error
            outcome.expected, outcome.log_p = factors[1:] * limit.expected, limit.log_p
            outcome.toys, outcome.failed_toys = limit.toys, limit.failed

    def _for_toys(self, signal: UncertainSignal) -> tuple[Sequence[Model], Asymptotic, Floats]:
        """The models that toys are fitted with, and their asymptotic limits.

        Last come the factors by which the true models' observed and expected limits exceed those.
        """
        own = asymptotic_limits(self.models, signal, self.counts, self.alpha, self.observe)
        near = asymptotic_limits(self.tangents, signal, self.counts, self.alpha, self.observe)
        factors = np.append(own.observed / near.observed, own.expected / near.expected)
        if (abs(factors[0 if self.observe else 1 :] - 1) < _NEAR).all():
            return self.tangents, near, factors
        return self.models, own, np.ones_like(factors)


def _extend(runner: Runner, point: str, stage: str, job: Job, total: int) -> Floats:
    return runner.extend(hashlib.sha256(f"{point} {stage}".encode()).hexdigest()[:16], job, total)


@dataclass(eq=False)
class _TotalProgress:
    """The progress of all masses, from that of the one under way."""

    progress: Progress | None
    planned: list[int]

    def advance(self, index: int, done: int, total: int | None) -> None:
        self.planned[index] = total or done
        if self.progress:
            self.progress(sum(self.planned[:index]) + done, sum(self.planned))
