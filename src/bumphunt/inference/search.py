"""A whole search: make H0 from the data, examine them, run the toys, and record the result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import BumpHuntError, InputError, RunError
from bumphunt.inference.channel import Channel, set_up
from bumphunt.inference.channel_record import ChannelRecord, describe_channel
from bumphunt.inference.common_bump import without_common_bump
from bumphunt.inference.digest import search_digest
from bumphunt.inference.doubts import doubts_of_fit, wild_toys
from bumphunt.inference.envelope_fit import fit_signal
from bumphunt.inference.overlap import find_slices, independence_warnings
from bumphunt.inference.recording import Recorder
from bumphunt.inference.signal_fit import bump_of
from bumphunt.likelihood.model import Request
from bumphunt.likelihood.profile import Likelihood, Pull, Spectra
from bumphunt.parallel import Progress, Workers
from bumphunt.results.result import Result
from bumphunt.spectrum.histogram import Spectrum
from bumphunt.statistics.test import Finding, Test
from bumphunt.toys.experiment import Experiment, channel_seed
from bumphunt.toys.plain import Plain, ToyRun, Toys
from bumphunt.toys.runner import Journal, Runner
from bumphunt.toys.slices import Slices

#: Takes a digest of everything on which the toys depend, and the scorer's `correction`.
OpenJournal: TypeAlias = Callable[[str, str | None], AbstractContextManager[Journal]]
#: Above this global p, a brief search asks for no second opinion of a fit that seems sound.
_DULL = 0.05


@dataclass(frozen=True, eq=False)
class Search:
    """Everything that decides a result. With several channels, the test is a `Combination`."""

    channels: Sequence[Channel]
    test: Test
    toys: Toys
    seed: int
    contours: Sequence[Sequence[str]] = ()
    asimov: bool = False
    nested: bool = False
    #: Further settings that the result records.
    settings: dict[str, Any] = field(default_factory=dict)
    #: Whether to leave out the fit's parameters and its band, for a row of a survey.
    brief: bool = False

    def __post_init__(self) -> None:
        if self.test._ranked and self.toys == Plain(0):
            raise InputError("A hypertest compares its members' p-values, so it needs toys.")
        with_signal = [channel.signal is not None for channel in self.channels]
        if any(with_signal) and not all(with_signal):
            raise InputError("A signal is fitted in all channels. Give each one its `signal`.")
        if self.contours and not any(with_signal):
            raise InputError("Contours are those of a signal fit. Give `signal` too.")

    def run(
        self,
        workers: Workers = None,
        progress: Progress | None = None,
        open_journal: OpenJournal | None = None,
    ) -> Result:
        spectra, hypotheses = [], []
        for i, channel in enumerate(self.channels):
            with self._naming(channel):
                data, hypothesis = set_up(
                    channel, self.test, channel_seed(self.seed, i), self.asimov
                )
            spectra.append(data)
            hypotheses.append(hypothesis)
        hypotheses = without_common_bump(self.test, hypotheses)
        slices, about_overlap = self._overlap(spectra, hypotheses)
        experiment = Experiment(self.test, hypotheses, self.seed, slices)
        observed = experiment.observed()
        if not np.isfinite(observed).all():
            raise RunError(
                "A fit to the data failed inside the test. Try a simpler function or template."
            )
        finding = experiment.examine()

        records, scans = [], any(each.has_windows for each in experiment.scorer.tabulated())
        for i, (channel, data) in enumerate(zip(self.channels, spectra, strict=True)):
            own = (finding.parts[i] if len(self.channels) > 1 else finding).leaves()
            with self._naming(channel):
                record = describe_channel(
                    channel, data, hypotheses[i], experiment.sources[i], own, brief=self.brief
                )
            if hypotheses[i].estimator.outside and not scans:
                record.warnings.append(
                    "This test has no window to normalise outside of, so the background is "
                    "normalised to all the data."
                )
            record.entries["seed"] = self.seed
            record.entries["settings"] |= {"toys": self.toys._settings(), **self.settings}
            records.append(record)
        whole = self._with_signal(records, hypotheses, finding)
        whole.warnings[:0] = about_overlap

        correction = experiment.scorer.correction
        described = [(c.background, r.entries) for c, r in zip(self.channels, records, strict=True)]
        digest = search_digest(self.test, self.toys, observed[:, 0], described, bool(correction))
        with open_journal(digest, correction) if open_journal else nullcontext() as journal:
            run = self.toys._judge(experiment, observed, Runner(workers, progress, journal))
        self._add_doubts(experiment, finding, run, records, whole)
        return Recorder(experiment, observed, run, _pulls(hypotheses), records).result(
            finding, whole
        )

    def _overlap(
        self, spectra: Sequence[Spectrum], hypotheses: Sequence[Hypothesis]
    ) -> tuple[Slices | None, list[str]]:
        """The slices in which the channels' toys are drawn, if they share events; and warnings."""
        rule = self.settings.get("combine")
        if rule == "max":
            slices, warnings = find_slices(self.channels, spectra, hypotheses, self.nested)
            if slices is not None:
                return slices, warnings
        return None, independence_warnings(self.channels, rule) if rule else []

    def _add_doubts(
        self,
        experiment: Experiment,
        finding: Finding,
        run: ToyRun | None,
        records: Sequence[ChannelRecord],
        whole: ChannelRecord,
    ) -> None:
        p, scan = run.estimate.p if run else None, self.test._omission_scan()
        for i, (record, hypothesis) in enumerate(zip(records, experiment.channels, strict=True)):
            own = (finding.parts[i] if len(records) > 1 else finding).leaves()
            dull = self.brief and not record.warnings and (p or 0) > _DULL
            doubts = [] if dull else doubts_of_fit(hypothesis, own, scan, p)
            place = sum(each.startswith("POOR FIT") for each in record.warnings[:1])
            record.warnings[place:place] = doubts
            if record is not whole:
                whole.warnings += [f"In {record.name}: {doubt}" for doubt in doubts]
        if run and any(hypothesis.request for hypothesis in experiment.channels):
            whole.warnings += wild_toys(experiment, finding, run)

    @contextmanager
    def _naming(self, channel: Channel) -> Iterator[None]:
        """Say which of several channels an error is in."""
        try:
            yield
        except BumpHuntError as error:
            if len(self.channels) == 1:
                raise
            raise type(error)(f"In {channel.name}: {error}") from error

    def _with_signal(
        self, records: Sequence[ChannelRecord], hypotheses: Sequence[Hypothesis], finding: Finding
    ) -> ChannelRecord:
        """Add any signal fit to the channels' records. Returns the record of the whole search."""
        if self.channels[0].signal is None:
            return _together(records, finding.channel)
        listed = [channel.signal for channel in self.channels]
        fit = fit_signal(listed, hypotheses, bump_of(finding, hypotheses))
        for i, record in enumerate(records):
            for name, part in zip(
                ("signal_background", "signal"), fit.parts(fit.point), strict=True
            ):
                cells = np.full(len(record.region.live), np.nan)
                cells[fit.spans[i]] = part[fit.likelihood.spans[i]]
                record.add_bins(name, cells)
            if len(records) > 1:
                record.entries["signal"], notes = fit.report(i)
                record.warnings += notes
        whole = _together(records, finding.channel)
        whole.entries["signal"], notes = fit.report()
        whole.graphs, lost = fit.contours(self.contours, whole.entries["signal"].valid)
        whole.warnings += notes + lost
        return whole


def _together(records: Sequence[ChannelRecord], leader: int) -> ChannelRecord:
    """The leading channel's record, with the warnings of all."""
    if len(records) == 1:
        return records[0]
    # Toys count as refitted if all the channels that depend on the data refit them.
    refits = [record.refit for record in records if record.refit is not None]
    return replace(
        records[leader],
        entries=dict(records[leader].entries),
        warnings=[f"In {each.name}: {warning}" for each in records for warning in each.warnings],
        refit=all(refits) if refits else None,
    )


def _pulls(hypotheses: Sequence[Hypothesis]) -> list[Pull]:
    """The nuisance parameters of the uncertain backgrounds, fitted with no signal."""
    uncertain = [i for i, each in enumerate(hypotheses) if each.estimator.uncertainty]
    if not uncertain:
        return []
    first = Request(np.zeros(1, np.int64))
    counts = [hypotheses[i].counts[:, None] for i in uncertain]
    likelihood = Likelihood(
        [
            hypotheses[i].model.function_at(own, first, 0)[0]
            for i, own in zip(uncertain, counts, strict=True)
        ]
    )
    spectra = Spectra(np.vstack(counts))
    solution = likelihood.fit_background(spectra)
    return [
        pull if pull.channel is None else pull._replace(channel=uncertain[pull.channel])
        for pull in likelihood.pulls(spectra, solution.theta[:, 0])
        if np.isfinite(solution.loss[0])
    ]
