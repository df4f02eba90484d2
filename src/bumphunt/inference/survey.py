"""A whole survey: a brief search of every spectrum, a whole one of the best, and one p for all."""

import hashlib
import itertools
import json
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntError, InputError, RunError
from bumphunt.inference.channel import Channel, set_up
from bumphunt.inference.common_bump import without_common_bump
from bumphunt.inference.digest import spectrum_digest, survey_digest
from bumphunt.inference.fit_report import POOR
from bumphunt.inference.overlap import find_slices, independence_warnings
from bumphunt.inference.serialising import plain, versions
from bumphunt.inference.survey_p import among_independent, among_overlapping
from bumphunt.inference.survey_rows import Listed, Method, Row, row_of
from bumphunt.parallel import Progress, Workers, in_order
from bumphunt.results.result import FORMAT, Result
from bumphunt.results.survey import Survey
from bumphunt.spectrum.origin import origin_of
from bumphunt.statistics.combination import Combination
from bumphunt.toys.pvalue import GlobalP, trials_factor
from bumphunt.toys.runner import Journal, Runner

#: The spectra of one task on a cluster. A thread takes one, since it stops only between tasks.
_REMOTE_TASK = 16
#: Of histograms that were filled here, so many are compared in pairs for shared events.
_MOST_COMPARED = 100


class Log(Journal, Protocol):
    """A journal that also keeps the rows of the spectra that are done."""

    def texts(self, stage: str) -> Iterator[str]: ...

    def record_text(self, stage: str, text: str) -> None: ...


OpenLog: TypeAlias = Callable[[str, str | None], AbstractContextManager[Log]]


class Spectra(Protocol):
    """The spectra of a survey, which are read only as they are needed."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def selected(self) -> bool:
        """Whether all are selections from an ntuple."""

    def read(self, indices: Iterable[int]) -> Iterator[Listed]: ...


@dataclass(frozen=True, eq=False)
class Surveyor:
    """Everything that decides a survey's result."""

    spectra: Spectra
    method: Method
    #: How many of the best spectra get a whole search.
    best: int
    nested: bool
    #: What the record says of the inputs and of the options that belong to no one spectrum.
    inputs: dict[str, Any] = field(default_factory=dict)

    def run(
        self, workers: Workers, progress: Progress | None, open_journal: OpenLog | None
    ) -> Survey:
        method, names = self.method, self.spectra.names
        digest = survey_digest(method.test, method.toys, [len(names), method.asimov])
        with open_journal(digest, None) if open_journal else nullcontext() as journal:
            rows = self._screen(workers, progress, journal)
            whole = self._refine(rows, workers, journal)
            order = _ranked(rows)
            found, overlapping, warnings = self._global(rows, order, workers, journal)

        first, failed = rows[order[0]], [row for row in rows if row["failed"]]
        ranked = [rows[i] for i in order]
        found = replace(
            found, trials_factor=trials_factor(found, (first["local"] or {}).get("log_p"))
        )
        warnings += _doubts(ranked, failed, overlapping)
        best = itertools.takewhile(bool, (whole[i] for i in order[: self.best]))
        settings: dict[str, Any] = {"test": method.test._settings()}
        settings |= {"toys": method.toys._settings(), "best": self.best}
        settings |= {"nested": self.nested, "asimov": method.asimov}
        record = {
            "format": FORMAT,
            "global": plain(found),
            "looks": len(order),
            "overlapping": overlapping,
            "spectra": ranked + failed,
            "seed": method.seed,
            "settings": plain(settings),
            "inputs": self.inputs,
            "versions": dict(versions()),
            "warnings": warnings,
        }
        seeds = {row["name"]: row["seed"] for row in ranked}
        threads = workers if isinstance(workers, int) else None  # a cluster may be gone by then
        return Survey(record, tuple(filter(None, best)), _search=_Again(self, seeds, threads))

    def channels(self, indices: Iterable[int]) -> Iterator[Channel]:
        """Those of spectra that have been searched."""
        for listed in self.spectra.read(indices):
            if isinstance(listed.channel, BumpHuntError):
                raise listed.channel
            yield listed.channel

    def _screen(
        self, workers: Workers, progress: Progress | None, journal: Log | None
    ) -> list[Row]:
        """The row of each spectrum. A checkpoint keeps it with a digest of what it came from."""
        total, rows = len(self.spectra.names), list[Row]()
        waiting = self.spectra.read(range(total))
        for text, listed in zip(journal.texts("rows") if journal else (), waiting, strict=False):
            digest, row = json.loads(text)
            if digest != _digest(listed):
                raise InputError(
                    f"The checkpoint is from other inputs or settings: `{listed.name}` differs. "
                    "Repeat the survey that wrote it, or name another checkpoint."
                )
            rows.append(row | {"name": listed.name, "source": listed.source or row["source"]})

        size = 1 if isinstance(workers, int | None) else _REMOTE_TASK
        digests: deque[str] = deque()

        def tasks() -> Iterator[list[Listed]]:
            while task := list(itertools.islice(waiting, size)):
                digests.extend(map(_digest, task) if journal else ())
                yield task

        first_error: BumpHuntError | None = None
        with closing(in_order(self.method.rows, tasks(), workers)) as outcomes:
            for row, error in itertools.chain.from_iterable(outcomes):
                rows.append(row)
                first_error = first_error or error
                if journal:
                    journal.record_text("rows", json.dumps([digests.popleft(), row]))
                if progress:
                    progress(len(rows), total)
        if all(row["failed"] for row in rows):
            kind = RunError if isinstance(first_error, RunError) else InputError
            raise kind(f"No spectrum can be searched. In {rows[0]['name']}: {rows[0]['failed']}")
        return rows

    def _refine(
        self, rows: list[Row], workers: Workers, journal: Log | None
    ) -> dict[int, Result | None]:
        """Search the best spectra in full, and mend their rows, until no other has overtaken."""
        whole: dict[int, Result | None] = {}
        while waiting := [i for i in _ranked(rows)[: self.best] if i not in whole]:
            i = waiting[0]
            row, found = rows[i], self._whole(i, rows[i]["seed"], workers, journal)
            if isinstance(found, Result):
                whole[i], rows[i] = found, row_of(row["name"], row["source"], found)
            else:
                whole[i] = None
                row["warnings"].append(f"Its whole search failed, so its p is rough. {found}")
        return whole

    def _whole(
        self, index: int, seed: int, workers: Workers, journal: Log | None
    ) -> Result | BumpHuntError:
        """A fit that fails does so before the toys begin. A later failure is the whole run's."""
        begun = False

        def begin_toys(digest: str, _: str | None) -> AbstractContextManager[Any]:
            nonlocal begun
            begun = True
            return nullcontext(journal and _Part(journal, digest))

        (channel,) = self.channels([index])
        try:
            return self.method.whole(channel, seed, workers, begin_toys)
        except BumpHuntError as error:
            if begun:
                raise
            return error

    def _global(
        self, rows: Sequence[Row], order: Sequence[int], workers: Workers, journal: Log | None
    ) -> tuple[GlobalP, bool, list[str]]:
        """The survey's p, whether its toys share events, and warnings."""
        method, best = self.method, GlobalP(**rows[order[0]]["global"])
        if self.nested or (self.spectra.selected and not method.test._ranked):
            # A spectrum that is given twice is one look.
            read = self.channels(order)
            channels = list({spectrum_digest(each): each for each in read}.values())
            if len(channels) == 1:
                return best, len(order) > 1, []
            made = [set_up(each, method.test, method.seed, method.asimov) for each in channels]
            spectra, combined = [data for data, _ in made], Combination(method.test, "max")
            hypotheses = without_common_bump(combined, [own for _, own in made])
            slices, warnings = find_slices(channels, spectra, hypotheses, self.nested)
            if slices is not None:
                own = survey_digest(method.test, method.toys, [self.nested, self.best])
                runner = Runner(workers, None, journal and _Part(journal, own))
                found, notes = among_overlapping(
                    best, method.test, hypotheses, slices, method.toys, method.seed, runner
                )
                return found, True, [*warnings, *notes]
        return among_independent(best, len(order)), False, self._sharing(rows, order)

    def _sharing(self, rows: Sequence[Row], order: Sequence[int]) -> list[str]:
        """A warning if spectra that are taken as independent are seen to share events."""
        # Spectra with the same contents have the same seed.
        first = {rows[i]["seed"]: i for i in reversed(order)}
        twins = [(first[rows[i]["seed"]], i) for i in order if first[rows[i]["seed"]] != i]
        read = self.channels(itertools.chain.from_iterable(twins))
        for pair in zip(read, read, strict=True):
            if found := independence_warnings(pair, "max"):
                return found
        compared = list(self.channels(order[:_MOST_COMPARED]))
        filled = [each for each in compared if origin_of(each.data).sample]
        return independence_warnings(filled, "max")


@dataclass(frozen=True, eq=False)
class _Again:
    """Searches any spectrum of a finished survey in full."""

    surveyor: Surveyor
    seeds: dict[str, int]
    threads: int | None

    def __call__(self, name: str) -> Result:
        (channel,) = self.surveyor.channels([self.surveyor.spectra.names.index(name)])
        return self.surveyor.method.whole(channel, self.seeds[name], self.threads)


@dataclass(frozen=True, eq=False)
class _Part:
    """A journal within the survey's, for the toys of the search that has this digest."""

    journal: Journal
    digest: str

    def _own(self, stage: str) -> str:
        return hashlib.sha256(f"{self.digest}{stage}".encode()).hexdigest()[:16]

    def recall(self, stage: str, out: Floats, first: int) -> int:
        return self.journal.recall(self._own(stage), out, first)

    def record(self, stage: str, rows: Floats) -> None:
        self.journal.record(self._own(stage), rows)


def _digest(listed: Listed) -> str:
    """Empty for a spectrum that cannot be read."""
    try:
        return "" if isinstance(listed.channel, BumpHuntError) else spectrum_digest(listed.channel)
    except BumpHuntError:
        return ""


def _ranked(rows: Sequence[Row]) -> list[int]:
    """The spectra that were searched, by rising p. Only bounds tie, and t then decides."""

    def log_p(found: Mapping[str, Any]) -> float:
        # The bound when no toy exceeds is 3 / toys, which would rank after one or two that do.
        most = math.log(0.5 / found["toys"]) if found["exceeding"] == 0 else 0.0
        return min(float(found["log_p"]), most)

    searched = [i for i, row in enumerate(rows) if not row["failed"]]
    return sorted(searched, key=lambda i: (log_p(rows[i]["global"]), -rows[i]["statistic"]))


def _doubts(ranked: Sequence[Row], failed: Sequence[Row], overlapping: bool) -> list[str]:
    from scipy.special import bdtrc

    looks, warnings = len(ranked), []
    if failed:
        warnings.append(
            f"{len(failed):,} of the {looks + len(failed):,} spectra could not be searched. Only "
            "the others count as looks. The table says why."
        )
    poor = sum(row["poor_fit"] for row in ranked)
    if poor and bdtrc(poor - 1, looks, POOR) < 0.05:
        warnings.append(
            f"The fit is poor in {poor:,} of the {looks:,} spectra, where chance alone gives about "
            f"{POOR * looks:.2g}. Their p-values may measure the fit's failure. See the table."
        )
    small = sum(row["global"]["p"] < 0.01 for row in ranked)
    # A few may be signals, so they are not held against the backgrounds.
    if not overlapping and small > 3 and bdtrc(small - 4, looks, 0.01) < 1e-4:
        warnings.append(
            f"{small:,} of the {looks:,} spectra have a p below 0.01, where H0 expects "
            f"{0.01 * looks:.3g}. Unless they share events or a signal, the backgrounds cannot be "
            "trusted, and nor can the global p."
        )
    return warnings + [f"In {ranked[0]['name']}: {text}" for text in ranked[0]["warnings"]]
