"""From what a search computed to its `Result`, which is a tree as the test is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.inference.channel_record import ChannelRecord
from bumphunt.inference.serialising import plain, versions
from bumphunt.likelihood.normal import significance
from bumphunt.likelihood.profile import Pull
from bumphunt.results.result import FORMAT, Details, Result
from bumphunt.statistics.test import Finding, Scorer, Test
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import ToyRun
from bumphunt.toys.pvalue import counted, trials_factor


@dataclass(frozen=True, eq=False)
class Recorder:
    experiment: Experiment
    observed: Floats
    run: ToyRun | None
    #: The nuisance parameters of the fit without a signal, for a test that does not fit them.
    pulls: Sequence[Pull]
    channels: Sequence[ChannelRecord]

    def result(self, finding: Finding, whole: ChannelRecord) -> Result:
        """`whole` is the record of the only channel, or that of all of them together."""
        test, scorer = self.experiment.test, self.experiment.scorer
        if self.run:
            whole = replace(whole, warnings=[*whole.warnings, *self.run.warnings])
        if len(self.channels) == 1:
            return self._tested(test, scorer, finding, whole)
        parts = []
        for i, (found, channel) in enumerate(zip(finding.parts, self.channels, strict=True)):
            pulls = self.pulls if finding.pulls is None else finding.pulls
            if found.pulls is None:
                found = replace(found, pulls=[p for p in pulls if p.channel in (None, i)])  # noqa: PLW2901
            # The channels of a joint search have no statistic of their own in the toys.
            own = scorer.parts[i] if scorer.parts else None
            tested = test._for_channel(i, len(self.channels))
            parts.append(self._record(tested, own, found, channel, name=channel.name))
        return self._record(
            test, scorer, finding, whole, channels=parts, decided_by=finding.channel
        )

    def _statistic(self, scorer: Scorer) -> tuple[float, Floats]:
        assert self.run is not None
        table = self.experiment.table
        return scorer.statistic(table(self.observed), table(self.run.rows))

    def _tested(
        self, test: Test, scorer: Scorer, finding: Finding, channel: ChannelRecord
    ) -> Result:
        """The result of a test of one spectrum, with those of its members."""
        if not test._members():
            return self._record(test, scorer, finding, channel)
        triples = zip(test._members(), scorer.parts, finding.parts, strict=True)
        members = [self._tested(*triple, self.channels[0]) for triple in triples]
        leader, leading = self._leader(scorer, finding)
        t, estimate = self._statistic(scorer)[0], members[leader].global_
        if scorer is self.experiment.scorer and estimate and estimate.exceeding == 0:
            warning = (
                f"No toy exceeds the data in `{members[leader].name}`, so the hypertest's p is "
                "only an upper limit, set by the number of toys."
            )
            channel = replace(channel, warnings=[*channel.warnings, warning])
        leading = replace(leading, t=t, log_p=-t)
        return self._record(test, scorer, leading, channel, members=members, decided_by=leader)

    def _leader(self, scorer: Scorer, finding: Finding) -> tuple[int, Finding]:
        """The member with the smallest p, and the finding of the single test that decides it."""
        if not scorer.parts:
            return 0, finding
        ranks = [_rank(*self._statistic(part)) for part in scorer.parts]
        best = ranks.index(min(ranks))
        return best, self._leader(scorer.parts[best], finding.parts[best])[1]

    def _record(
        self,
        test: Test,
        scorer: Scorer | None,
        finding: Finding,
        channel: ChannelRecord,
        *,
        members: Sequence[Result] = (),
        channels: Sequence[Result] = (),
        **extra: Any,
    ) -> Result:
        warnings = [*channel.warnings, *finding.warnings]
        toys = estimate = decision = None
        if self.run and scorer:
            t, toys = self._statistic(scorer)
            if scorer is self.experiment.scorer:
                estimate, decision = self.run.estimate, self.run.decision
            else:
                estimate = counted(t, toys)
            factor = trials_factor(estimate, finding.log_p)
            estimate = replace(estimate, refit=bool(channel.refit), trials_factor=factor)
            if estimate.failed:
                warnings.append(
                    f"The fit of {estimate.failed:,} of {estimate.toys:,} toys failed. They count "
                    "as exceeding the data, so the global p is too large if anything."
                )
        local = None
        if finding.log_p is not None:
            log_p = float(finding.log_p) + 0.0
            local = {"p": math.exp(log_p), "log_p": log_p, "significance": significance(log_p)}
        pulls = self.pulls if finding.pulls is None else finding.pulls
        entries = {
            "format": FORMAT,
            "name": test._settings()["name"],
            "statistic": finding.t,
            "window": _window(finding, channel),
            "template": finding.shape or None,
            "local": local,
            "global": estimate,
            "sequential": decision,
            "decided_by": None,
            "nuisances": [self._nuisance(pull, named=bool(channels)) for pull in pulls],
            **channel.entries,
            "settings": {"test": test._settings(), **channel.entries["settings"]},
            "versions": versions(),
            "warnings": list(dict.fromkeys(warnings)),
            **extra,
        }
        graphs = {**finding.graphs, **channel.graphs}
        details = Details(channel.bins, _distribution(toys), finding.windows, graphs)
        return Result(plain(entries), details, tuple(members), tuple(channels))

    def _nuisance(self, pull: Pull, named: bool) -> dict[str, Any]:
        channel = self.channels[pull.channel].name if named and pull.channel is not None else None
        return {"name": pull.name, "pull": pull.value, "error": pull.error, "channel": channel}


def _window(finding: Finding, channel: ChannelRecord) -> dict[str, Any] | None:
    if not finding.corners:
        return None
    x, y, seen = channel.region.edges[0], channel.region.edges[-1], float(finding.observed)
    window: dict[str, Any] = {"low": x[finding.corners[0]], "high": x[finding.corners[1]]}
    window |= {"observed": int(seen) if seen.is_integer() else seen, "expected": finding.expected}
    if len(channel.region.edges) > 1:
        window["y"] = {"low": y[finding.corners[2]], "high": y[finding.corners[3]]}
    return window


def _rank(t: float, toys: Floats) -> tuple[int, float]:
    """How many toys exceed; and, to settle ties, how far beyond their bulk the data lie."""
    middle, upper = np.quantile(toys, [0.5, 0.9], method="lower")
    beyond = (t - middle) / (upper - middle) if middle < upper < np.inf else 0.0
    return counted(t, toys).exceeding, -beyond


def _distribution(toys: Floats | None) -> tuple[Floats, Floats] | None:
    if toys is None:
        return None
    fitted = np.isfinite(toys)
    low, high = (toys.min(), toys.max(where=fitted, initial=-np.inf)) if fitted.any() else (0, 1)
    # A little beyond the largest, which ROOT would put in the overflow if it lay on the edge.
    span = (low, high + max(1e-3 * (high - low), 1e-6 * max(1, abs(high))))
    counts, edges = np.histogram(toys, 100, span)
    return counts.astype(float), edges
