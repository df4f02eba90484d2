"""The paper's procedure for the Banff Challenge (§3), and the log of its appendix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from bumphunt.background.fit import Fit
from bumphunt.background.hypothesis import BinnedBackground
from bumphunt.errors import RunError
from bumphunt.inference.channel import Channel, lay_out
from bumphunt.inference.serialising import plain
from bumphunt.inference.signal_fit import SignalFit, bump_of
from bumphunt.likelihood.parameters import Parameter
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.test import Test
from bumphunt.studies.challenge import BIN_WIDTH, EDGES, SIGMA, BanffTruth, Sample
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.study import Study
from bumphunt.studies.trials import TOYS, Trial
from bumphunt.toys.experiment import blocks
from bumphunt.toys.plain import Decision
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.runner import Runner
from bumphunt.toys.sequential import Sequential

SIGNAL = Signal("gaussian", sigma=SIGMA)
#: In the order of the log.
PARAMETERS = ("E", "D", "A")


@dataclass(frozen=True)
class BanffDataset:
    """One line of the log.

    `parameters` are E, D and A of a discovery's signal fit, with MINOS intervals; `valid` is false
    if one of those is not whole. A dataset that could not be searched has a `failure`.
    """

    number: int
    source: str | None
    generated: BanffTruth | None
    warnings: tuple[str, ...]
    failure: str | None = None
    statistic: float | None = None
    toys: int = 0
    exceeding: int = 0
    sequential: Decision | None = None
    parameters: dict[str, Parameter] | None = None
    valid: bool | None = None

    @property
    def discovery(self) -> bool:
        return self.sequential is not None and self.sequential.discovery

    def _line(self) -> str:
        assert self.sequential is not None
        side = "P(pval<" if self.discovery else " P(pval>"
        fitted = [end for p in (self.parameters or {}).values() for end in (p.value, p.low, p.high)]
        fields = [
            str(self.number),
            str(int(self.discovery)),
            f"{self.exceeding / self.toys:g} = {self.exceeding}/{self.toys}",
            f"{side}{self.sequential.alpha:g})= {self.sequential.credibility:.5g}",
            *("nan" if value is None else f"{value:g}" for value in fitted or [0] * 9),
        ]
        return "\t".join(fields)


@dataclass(frozen=True)
class Spread:
    """Of a fitted parameter over the discoveries whose fit is valid. `width` is one σ."""

    mean: float
    width: float | None
    median: float


@dataclass(frozen=True)
class BanffSummary:
    """Counts over all datasets, and the spread of each fitted parameter."""

    discoveries: int
    undecided: int
    failed: int
    toys: int
    #: The discoveries with a valid signal fit, and E, D and A over those.
    fitted: int
    parameters: dict[str, Spread]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Banff(Study):
    """What `banff` returns."""

    _name: ClassVar[str] = "banff"

    datasets: tuple[BanffDataset, ...]
    summary: BanffSummary

    def log(self) -> str:
        """A line of 13 fields for each dataset, as in the paper's appendix. Others start with #."""
        lines = [
            "# Banff Challenge, Problem 1. D and A are per bin of 0.025; intervals are 68% MINOS.",
            "# dataset\tdiscovery\tp\tposterior\t"
            + "\t".join(f"{name}\t{name} low\t{name} high" for name in PARAMETERS),
        ]
        for each in self.datasets:
            notes = [f"is {each.source}"] if each.source and not each.failure else []
            notes += [f"warning: {warning}" for warning in each.warnings]
            notes += [f"FAILED: {each.failure}"] if each.failure else []
            lines += [f"# dataset {each.number} {' '.join(note.split())}" for note in notes]
            if not each.failure:
                lines.append(each._line())
        return "\n".join([*lines, *(f"# {line}" for line in self._lines())]) + "\n"

    def _lines(self) -> Iterator[str]:
        summary, settings = self.summary, self.settings
        yield (
            f"{len(self.datasets):,} {'simulated ' * settings['simulated']}datasets, omit "
            f"{settings['fit']['omit']}, seed {self.seed}: {summary.discoveries:,} discoveries at "
            f"α = {settings['toys']['alpha']:g}, {summary.undecided:,} undecided, "
            f"{summary.failed:,} failed; {summary.toys:,} toys"
        )
        if settings["simulated"]:
            groups: dict[float, list[bool]] = {}
            for each in self.datasets:
                position = each.generated and each.generated.E
                groups.setdefault(position or 0, []).append(each.discovery)
            for position, found in sorted(groups.items()):
                kind = f"with a signal at {position:g}" if position else "without signal"
                yield f"{kind}: {sum(found):,} discoveries in {len(found):,}"
        yield f"A, D and E of the {summary.fitted:,} discoveries with a valid signal fit:" + (
            "" if summary.fitted else " none"
        )
        for name, spread in sorted(summary.parameters.items()):
            width = "" if spread.width is None else f", standard deviation {spread.width:.4g}"
            yield f"{name}: mean {spread.mean:.4g}{width}, median {spread.median:.4g}"


@dataclass(frozen=True, eq=False)
class _Procedure:
    binned: BinnedBackground
    test: Test
    toys: Sequential
    seed: int

    def __call__(self, first: int, samples: Sequence[Sample]) -> list[BanffDataset]:
        return [self._search(number, sample) for number, sample in enumerate(samples, first)]

    def _search(self, number: int, sample: Sample) -> BanffDataset:
        dataset = BanffDataset(number, sample.source, sample.generated, sample.warnings)
        if isinstance(sample.counts, str):
            return replace(dataset, failure=sample.counts)
        seed = derive(self.seed, Stream.TRIAL, TOYS, number)
        try:
            trial = Trial.of(self.binned, sample.counts, self.test, seed)
        except RunError as error:
            where = f"`{sample.source}`: " if sample.source else ""
            return replace(dataset, failure=f"{where}{error}")
        run = self.toys._judge(trial.experiment, trial.observed, Runner())
        estimate, warnings = run.estimate, [*trial.hypothesis.warnings, *run.warnings]
        if estimate.failed:
            warnings.append(f"The fit of {estimate.failed:,} toys failed; they count as exceeding.")
        dataset = replace(
            dataset,
            warnings=(*sample.warnings, *warnings),
            statistic=trial.experiment.statistic(trial.observed, run.rows)[0],
            toys=estimate.toys,
            exceeding=estimate.exceeding,
            sequential=run.decision,
        )
        return self._fit_signal(dataset, trial) if dataset.discovery else dataset

    def _fit_signal(self, dataset: BanffDataset, trial: Trial) -> BanffDataset:
        bump = bump_of(trial.experiment.examine(), [trial.hypothesis])
        report, warnings = SignalFit([SIGNAL], [trial.hypothesis], bump).report(wanted=["p0"])
        parameters = {
            "E": report.parameters["mean"],
            "D": _for_a_bin(report.parameters["events"]),
            "A": _for_a_bin(report.background["p0"]),
        }
        valid = all(None not in vars(each).values() for each in parameters.values())
        warnings = [*dataset.warnings, *warnings]
        return replace(dataset, parameters=parameters, valid=valid, warnings=tuple(warnings))


def _for_a_bin(parameter: Parameter) -> Parameter:
    return Parameter(*(end and BIN_WIDTH * end for end in vars(parameter).values()))


def _summarise(datasets: Sequence[BanffDataset]) -> BanffSummary:
    fits = [each.parameters for each in datasets if each.valid and each.parameters]
    spreads = {}
    for name in PARAMETERS if fits else ():
        values = np.array([fit[name].value for fit in fits], dtype=float)
        width = float(values.std(ddof=1)) if fits[1:] else None
        spreads[name] = Spread(float(values.mean()), width, float(np.median(values)))
    return BanffSummary(
        discoveries=sum(each.discovery for each in datasets),
        undecided=sum(not each.sequential.decided for each in datasets if each.sequential),
        failed=sum(each.failure is not None for each in datasets),
        toys=sum(each.toys for each in datasets),
        fitted=len(fits),
        parameters=spreads,
    )


def _warnings(datasets: Sequence[BanffDataset]) -> Iterator[str]:
    """Each dataset's own, for a few; the log and the datasets keep the rest."""
    failures = [f"Dataset {d.number} failed: {d.failure}" for d in datasets if d.failure]
    notes = [f"Dataset {d.number}: {text}" for d in datasets for text in d.warnings]
    for listed, kind in (failures, "failed datasets"), (notes, "warnings of single datasets"):
        yield from listed[:3]
        if listed[3:]:
            yield f"The log has {len(listed) - 3:,} more {kind}."


def run_banff(
    samples: Sequence[Sample],
    omit: str,
    test: Test,
    toys: Sequential,
    seed: int,
    runner: TrialRunner,
) -> Banff:
    fit = Fit("exponential", omit=omit)
    binned = lay_out(Channel((np.ones(len(EDGES) - 1), EDGES), fit))[1]
    procedure, spans = _Procedure(binned, test, toys, seed), blocks((0, len(samples)), 10)
    tasks = [partial(procedure, first, samples[first : first + count]) for first, count in spans]
    datasets = tuple(each for part in runner.call(tasks, [n for _, n in spans]) for each in part)
    settings = {
        "simulated": samples[0].generated is not None,
        "fit": fit._settings(),
        "test": test._settings(),
        "toys": toys._settings(),
        "signal": repr(SIGNAL),
    }
    return Banff(
        datasets=datasets,
        summary=_summarise(datasets),
        seed=seed,
        settings=plain(settings),
        inputs={},
        warnings=tuple(_warnings(datasets)),
    )
