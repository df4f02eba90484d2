"""Trials: spectra drawn from the truth with a signal added, each of which stands for data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import BinnedBackground, Hypothesis
from bumphunt.errors import RunError
from bumphunt.inference.channel import make_hypothesis
from bumphunt.inference.serialising import plain
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.test import Test
from bumphunt.studies.truth import Truth
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.source import ToySource, counts_of

MOST_TRIALS = 10_000_000
#: The independent uses of a study's seed.
BACKGROUND, SIGNAL, TOYS, SHARED_TOYS, SIZE = range(5)


@dataclass(frozen=True, eq=False)
class Trial:
    """One spectrum with its own H0, as a search makes it of data."""

    experiment: Experiment
    hypothesis: Hypothesis
    observed: Floats

    @classmethod
    def of(cls, binned: BinnedBackground, counts: Floats, test: Test, seed: int) -> "Trial":
        """Raises `RunError` if a fit fails."""
        hypothesis = make_hypothesis(binned, counts, test, seed)
        experiment = Experiment(test, [hypothesis], seed)
        observed = experiment.observed()
        if not np.isfinite(observed).all():
            raise RunError("A fit failed inside the test. Try a simpler function or template.")
        return cls(experiment, hypothesis, observed)


@dataclass(frozen=True, eq=False)
class Trials:
    """A trial is a function of the seed, its index and the signal's size, and of nothing else.

    All sizes share their random numbers, so that a trial only gains events as the signal grows.
    That makes curves smooth, and their points correlated.
    """

    truth: Truth
    signal: Signal | None
    test: Test
    seed: int

    @property
    def shares(self) -> Floats:
        return 0 * self.truth.mean if self.signal is None else self.truth.shares(self.signal)

    def draw(self, events: float, first: int, count: int) -> Floats:
        """Counts of shape (cells, trials). An uncertainty moves the background alone."""
        seed = self.derived(BACKGROUND)
        sources = (
            ToySource(self.truth.mean, self.truth.uncertainty, seed, seed),
            ToySource(events * self.shares, None, self.derived(SIGNAL)),
        )
        background, signal = (counts_of(each.sampler().draw(first, count)) for each in sources)
        return background + signal

    def derived(self, *use: int) -> int:
        return derive(self.seed, Stream.TRIAL, *use)

    def apart(self, events: float) -> "Trials":
        """Trials of this size's own, which share no random numbers with those of another."""
        return replace(self, seed=self.derived(SIZE, int(np.float64(events).view(np.uint64))))

    def each(self, events: float, first: int, count: int) -> Iterator[Trial | RunError]:
        """Each trial of a block, or why its fit failed."""
        for index, counts in enumerate(self.draw(events, first, count).T, first):
            try:
                yield Trial.of(
                    self.truth.binned, counts.copy(), self.test, self.derived(TOYS, index)
                )
            except RunError as error:
                yield error

    def shared(self) -> Experiment:
        """The one H0 of all trials, where the background is fixed."""
        counts, seed = np.round(self.truth.mean), self.derived(SHARED_TOYS)
        hypothesis = make_hypothesis(self.truth.binned, counts, self.test, seed)
        return Experiment(self.test, [hypothesis], seed)

    def size_for(self, z: float) -> float:
        """The signal that would give about z, were its place and the background known exactly."""
        mean, shares, events = np.maximum(self.truth.mean, 1e-3), self.shares, 0.1
        for _ in range(400):
            total = mean + events * shares
            if 2 * (total * np.log(total / mean) - events * shares).sum() > z * z:
                break
            events *= 1.1
        return events

    def notes(self) -> list[str]:
        """What the reader of any study of these trials should know."""
        share = self.shares.sum()
        if self.signal is None or share > 0.9:
            return list(self.truth.warnings)
        return [
            *self.truth.warnings,
            f"Only {100 * share:.3g}% of the signal falls in the searched bins. `events` counts "
            "all of it.",
        ]

    def settings(self, **own: Any) -> dict[str, Any]:
        signal = self.signal and repr(self.signal)
        return dict(
            plain({**self.truth.settings, "test": self.test._settings(), "signal": signal, **own})
        )


def failures(failed: int, trials: int, consequence: str, reason: str) -> list[str]:
    """The warning for trials whose fit failed. If all did, there is no result."""
    if failed == trials:
        raise RunError(f"The fit failed in all {trials:,} trials. {reason}")
    warning = f"The fit failed in {failed:,} of {trials:,} trials. {consequence} {reason}"
    return [warning] if failed else []
