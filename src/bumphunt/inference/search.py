"""A whole search: examine the data, run the toys, and record the result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntError, InputError
from bumphunt.inference.channel import Channel, as_background
from bumphunt.inference.digest import search_digest
from bumphunt.inference.examination import Examination, examine
from bumphunt.inference.recording import Outcome, Sheet, record
from bumphunt.parallel import Progress, Workers
from bumphunt.results.result import Result
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.combination import Combination
from bumphunt.statistics.hypertest import Hypertest, leaves
from bumphunt.statistics.test import Finding, Test
from bumphunt.toys.experiment import Experiment, statistic_of
from bumphunt.toys.plain import Plain, Toys, Verdict
from bumphunt.toys.pvalue import counted
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.runner import Journal, Runner


@dataclass(frozen=True, eq=False)
class Search:
    """Everything that decides a result."""

    channels: Sequence[Channel]
    test: Test | Hypertest
    toys: Toys
    seed: int
    combination: Combination | None = None
    signal: Signal | None = None
    contours: Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        if isinstance(self.test, Hypertest) and self.toys == Plain(0):
            raise InputError("A hypertest compares its members' p-values, so it needs toys.")
        if self.combination and isinstance(self.test, Hypertest):
            raise InputError(
                "Several spectra cannot be combined under a hypertest, whose statistic is only a "
                "rank. Choose one test."
            )
        if self.combination and self.signal:
            raise InputError(
                "A signal is fitted to one spectrum. Search each channel alone for that."
            )
        if self.contours and not self.signal:
            raise InputError("Contours are those of a signal fit. Give `signal` too.")

    def run(
        self,
        workers: Workers = None,
        progress: Progress | None = None,
        open_journal: Callable[[str], AbstractContextManager[Journal]] | None = None,
    ) -> Result:
        """`open_journal` is given a digest of everything on which the toys depend."""
        examined = list(self._examine())
        if self.combination:
            _require_combinable(examined, self.combination)
        experiment = Experiment(self.test, [each.setup for each in examined], self.combination)
        observed = experiment.observed()
        keeper = open_journal(self._digest(examined, observed)) if open_journal else nullcontext()
        with keeper as journal:
            verdict = self.toys._judge(experiment, observed, Runner(workers, progress, journal))
        if self.combination:
            return self._combined(examined, observed, verdict)
        return _tested(
            examined[0].sheet, self.test, examined[0].findings, observed, verdict, top=True
        )

    def _names(self) -> list[str]:
        return [str(channel.name or f"channel {i + 1}") for i, channel in enumerate(self.channels)]

    def _examine(self) -> Iterator[Examination]:
        for i, (channel, name) in enumerate(zip(self.channels, self._names(), strict=True)):
            seed = derive(self.seed, Stream.CHANNEL, i) if i else self.seed
            try:
                examination = examine(channel, self.test, seed, self.signal, self.contours)
            except BumpHuntError as error:
                if self.combination:
                    raise type(error)(f"In {name}: {error}") from error
                raise
            entries = examination.sheet.entries
            entries["seed"] = self.seed
            entries["settings"]["toys"] = self.toys._settings()
            if self.combination:
                proximity = self.combination.proximity
                entries["settings"] |= {
                    "combine": self.combination.rule,
                    "proximity": "any" if proximity == np.inf else proximity,
                }
            yield examination

    def _digest(self, examined: Sequence[Examination], observed: Floats) -> str:
        spectra = [
            (as_background(channel.background), each.sheet.entries)
            for channel, each in zip(self.channels, examined, strict=True)
        ]
        return search_digest(self.test, self.toys, observed[:, 0], spectra)

    def _combined(
        self, examined: Sequence[Examination], observed: Floats, verdict: Verdict | None
    ) -> Result:
        assert self.combination is not None
        parts, warnings = [], []
        for i, (each, name) in enumerate(zip(examined, self._names(), strict=True)):
            own = verdict and replace(verdict, rows=verdict.rows[i:])
            parts.append(
                _tested(each.sheet, self.test, each.findings, observed[i:], own, name=name)
            )
            warnings += [f"In {name}: {warning}" for warning in each.sheet.warnings]
        leader, t = int(observed[:-1, 0].argmax()), float(observed[-1, 0])
        finding = examined[leader].findings[0]
        if self.combination.rule == "sum":  # a product of p-values is not one
            finding = replace(finding, log_p=None) if t > 0 else Finding()
        refits = {each.sheet.refit for each in examined}
        sheet = replace(
            examined[leader].sheet,
            warnings=[*warnings, *(verdict.warnings if verdict else ())],
            refit=False if False in refits else True if True in refits else None,
        )
        outcome = Outcome(self.test._settings()["name"], self.test._settings(), t, finding)
        if verdict:
            outcome = replace(outcome, toys=verdict.rows[-1], estimate=verdict.estimate)
        decision = verdict and verdict.decision
        return record(sheet, outcome, channels=parts, decided_by=leader, sequential=decision)


def _tested(
    sheet: Sheet,
    test: Test | Hypertest,
    findings: Sequence[Finding],
    observed: Floats,
    verdict: Verdict | None,
    *,
    top: bool = False,
    name: str | None = None,
) -> Result:
    """The result of a test whose leaves have the first findings and rows."""
    settings = test._settings()
    outcome = Outcome(name or settings["name"], settings, float(observed[0, 0]), findings[0])
    if verdict is None:
        return record(sheet, outcome)
    t, toys = statistic_of(test, observed, verdict.rows)
    outcome = replace(
        outcome, t=t, toys=toys, estimate=verdict.estimate if top else counted(t, toys)
    )
    warnings, members, first, leader = list(verdict.warnings) * top, [], 0, None
    if isinstance(test, Hypertest):
        ranks, starts = [], []
        for member in test.members:
            own = replace(verdict, rows=verdict.rows[first:])
            members.append(_tested(sheet, member, findings[first:], observed[first:], own))
            ranks.append(_rank(*statistic_of(member, observed[first:], own.rows)))
            starts.append(first)
            first += len(leaves(member))
        leader = ranks.index(min(ranks))
        outcome = replace(
            outcome,
            finding=replace(
                findings[starts[leader] + _leading_leaf(members[leader], test.members[leader])],
                log_p=-t,
            ),
        )
        if top and ranks[leader][0] == 0:
            warnings.append(
                f"No toy exceeds the data in `{members[leader].name}`, so the hypertest's p is "
                "only an upper limit, set by the number of toys."
            )
    return record(
        replace(sheet, warnings=[*sheet.warnings, *warnings]),
        outcome,
        members=members,
        decided_by=leader,
        sequential=verdict.decision if top else None,
    )


def _rank(t: float, toys: Floats) -> tuple[int, float]:
    """How many toys exceed; and, to settle ties, how far beyond their bulk the data lie."""
    middle, upper = np.quantile(toys, [0.5, 0.9], method="lower")
    beyond = (t - middle) / (upper - middle) if middle < upper < np.inf else 0.0
    return counted(t, toys).exceeding, -beyond


def _leading_leaf(result: Result, test: Test | Hypertest) -> int:
    """The index, among a test's leaves, of the one that decided."""
    if not isinstance(test, Hypertest) or result.decided_by is None:
        return 0
    before = sum(len(leaves(member)) for member in test.members[: result.decided_by])
    return before + _leading_leaf(
        result.members[result.decided_by], test.members[result.decided_by]
    )


def _require_combinable(examined: Sequence[Examination], combination: Combination) -> None:
    if combination.rule == "max" or combination.proximity == np.inf:
        return
    axes = [each.sheet.region.one_axis("The proximity rule of a sum") for each in examined]
    gap = max(axis[0] for axis in axes) - min(axis[-1] for axis in axes)
    if gap >= (combination.proximity or 0) and gap != combination.proximity:
        ranges = ", ".join(f"{axis[0]:.10g} to {axis[-1]:.10g}" for axis in axes)
        raise InputError(
            f"These spectra cannot be combined by their sum: their ranges ({ranges}) have no "
            "place in common. Put them in the same units, or combine them by their maximum."
        )
