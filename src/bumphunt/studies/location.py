"""Where the scan lands (§4.4): the width of the best window, and each bin's chance to be in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError, RunError
from bumphunt.results.summary import table
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.study import Study
from bumphunt.studies.trials import Trials, failures
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.pvalue import binomial_interval

#: The result keeps the windows of this many trials, as the paper shows them.
_KEPT = 100
#: In the place of a window's bins.
_FAILED = -1


@dataclass(frozen=True)
class Chance:
    """A fraction of all trials, with its 68% binomial interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Location(Study):
    """What `locate` returns."""

    _name: ClassVar[str] = "locate"

    events: float
    #: Of the searched bins.
    edges: tuple[float, ...]
    label: str
    #: For each bin, the chance that the window holds it.
    inside: tuple[Chance, ...]
    #: The chance that the window is 1, 2, ... bins wide, up to the widest that was seen.
    widths: tuple[Chance, ...]
    #: (low, high) in the first 100 trials; None where there was no window.
    windows: tuple[tuple[float, float] | None, ...]
    #: The trials in which nothing was discrepant, and those whose fit failed.
    empty: int
    failed: int

    def _lines(self) -> Iterator[str]:
        settings = self.settings
        signal = f"{self.events:g} events of {settings['signal']}" if self.events else "no signal"
        yield (
            f"Where {settings['test']['name']} lands with {signal}: {settings['trials']:,} trials, "
            f"{self.empty + self.failed:,} without a window, seed {self.seed}"
        )
        widths = [(str(bins), *_cells(each)) for bins, each in enumerate(self.widths, 1)]
        yield from table(("bins wide", "chance", "68% interval"), widths)
        yield ""
        bins = zip(self.edges, self.edges[1:], self.inside, strict=False)
        inside = [(f"{low:.10g}–{high:.10g}", *_cells(each)) for low, high, each in bins]
        yield from table(("bin", "inside", "68% interval"), inside)


def _cells(chance: Chance) -> tuple[str, str]:
    return f"{chance.value:.2%}", f"{100 * chance.low:.2f}–{chance.high:.2%}"


def _bins(experiment: Experiment, counts: Floats) -> Ints:
    scores = experiment.scorer.tabulate(experiment.estimates([counts]))[experiment.scorer]
    if scores.bins is None:
        raise InputError("This test has no window to locate. Choose bump, tail or template.")
    return np.where(np.isfinite(scores.t), scores.bins, _FAILED)


def _land(
    trials: Trials, shared: Experiment | None, events: float, first: int, count: int
) -> tuple[Ints, str]:
    """The bins [low, high) of each trial's window, and why a fit failed if one did."""
    if shared:
        found = _bins(shared, trials.draw(events, first, count))
        return found, "The template's yield could not be fitted." * bool(found.min() == _FAILED)
    bins, reason = np.full((2, count), _FAILED), ""
    for i, trial in enumerate(trials.each(events, first, count)):
        if isinstance(trial, RunError):
            reason = str(trial)
        else:
            bins[:, i] = _bins(trial.experiment, trial.hypothesis.counts[:, None])[:, 0]
    return bins, reason


def _chances(counts: Ints, trials: int) -> tuple[Chance, ...]:
    return tuple(Chance(n / trials, *binomial_interval(n, trials)) for n in counts.tolist())


def measure_location(
    trials: Trials, count: int, sizes: Sequence[float] | None, runner: TrialRunner
) -> Location:
    edges = trials.truth.binned.region.one_axis("Locating the window")
    if trials.test._members():
        raise InputError("Each member of a hypertest has a window of its own. Choose one test.")
    if sizes is None or len(sizes) != 1:
        raise InputError(
            "Give the signal one size, as in gaussian:mean=0.5,sigma=0.03,events=10, or leave the "
            "signal out."
        )
    warnings = trials.notes()
    shared = trials.shared() if trials.truth.binned.fixed else None
    task = partial(_land, trials, shared, sizes[0])
    parts, reasons = zip(*runner.run(task, count, shared.block if shared else 50), strict=True)
    low, high = np.hstack(parts)
    found, failed = high > 0, int(np.count_nonzero(high == _FAILED))
    warnings += failures(failed, count, "They have no window.", max(reasons))
    starts, ends = (np.bincount(end[found], minlength=len(edges)) for end in (low, high))
    return Location(
        events=sizes[0],
        edges=tuple(edges.tolist()),
        label=trials.truth.label,
        inside=_chances(np.cumsum(starts - ends)[:-1], count),
        widths=_chances(np.bincount((high - low)[found])[1:], count),
        windows=tuple(
            (float(edges[a]), float(edges[b])) if b > 0 else None
            for a, b in zip(low[:_KEPT], high[:_KEPT], strict=True)
        ),
        empty=count - failed - int(found.sum()),
        failed=failed,
        seed=trials.seed,
        settings=trials.settings(trials=count),
        inputs=trials.truth.inputs,
        warnings=tuple(dict.fromkeys(warnings)),
    )
