"""`fill`, from sources to a histogram."""

from __future__ import annotations

import os
import pickle
import uuid
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions.functions import Array
from bumphunt.expressions.loops import Loop
from bumphunt.expressions.parser import parse
from bumphunt.expressions.syntax import Expression
from bumphunt.io.axes import axis
from bumphunt.io.files import is_pipe, keeping_copies
from bumphunt.io.ntuples.bin_sums import BinSums, Sums
from bumphunt.io.ntuples.chunks import Reader, Survey, Task, sum_chunks, survey
from bumphunt.io.ntuples.entries import Entries, Function, Request, selections
from bumphunt.io.ntuples.inputs import inputs_of, listed
from bumphunt.io.sources import Source, is_url, thresholds_of
from bumphunt.parallel import Progress, Workers, in_order
from bumphunt.spectrum.histogram import BinsLike
from bumphunt.spectrum.origin import Origin

if TYPE_CHECKING:
    import hist

#: Files that stay open between the survey and the reading. Each holds its list of branches.
_OPEN_FILES = 8

#: Chunks to a task in another process, which must open the file again.
_CHUNKS_ELSEWHERE = 10

_WARNINGS_SHOWN = 20

#: Each is a bit of a slice's key.
_MOST_SELECTIONS = 60


@overload
def fill(
    sources: Source | Iterable[Source],
    expr: str | Function | None = None,
    *,
    bins: BinsLike,
    cut: str | Function | None = None,
    weight: str | Function | None = None,
    selection: None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> hist.Hist[Any]: ...
@overload
def fill(
    sources: Source | Iterable[Source],
    expr: str | Function | None = None,
    *,
    bins: BinsLike,
    cut: str | Function | None = None,
    weight: str | Function | None = None,
    selection: Sequence[str | Function],
    workers: Workers = None,
    progress: Progress | None = None,
) -> list[hist.Hist[Any]]: ...
@keeping_copies()
def fill(
    sources: Source | Iterable[Source],
    expr: str | Function | None = None,
    *,
    bins: BinsLike,
    cut: str | Function | None = None,
    weight: str | Function | None = None,
    selection: Sequence[str | Function] | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> hist.Hist[Any] | list[hist.Hist[Any]]:
    """Fill a histogram from the events of TTrees, TNtuples, RNTuples, or CSV or Parquet tables.

    Only the branches that are needed are read, a chunk at a time.

    Parameters
    ----------
    sources
        One or several of ``"run*.root:Events"``, ``"f.root:dir/tree"``, ``"f.root"`` (its only
        tree), ``"f.root:tree/branch"``, ``"run*.csv"`` or ``"f.parquet:column"``.
        A file may be a ``root://`` or ``https://`` URL.
    expr
        What to fill, as in ``TTree::Draw``: ``"Jet_pt[0]"``, ``"mass(Jet[0], Jet[1])"``. An event
        that lacks an element is skipped, and an array gives an entry for each element. Or a
        function from an awkward array of events to a number, None or a list for each. Leave it
        out if the sources name a branch.
    bins
        ``"60:0:20"``, ``"1100,1133,1166"``, a sequence of edges, an axis, or a source with the
        bins to take. A bin includes its lower edge and not its upper one.
    cut
        The condition that an entry must pass. Functions given as `expr` or `weight` see only the
        events that pass it.
    weight
        The weight of an event, or of each entry. The histogram then keeps its variances.
    selection
        A list of conditions. Each gives a histogram of its own, on top of `cut`, and all are filled
        in one pass. A search of them knows which events they share.
    workers
        A number of threads, or a `concurrent.futures.Executor`. The default is a thread for each
        usable core. The result is the same to the last bit for any workers.
    progress
        Called as ``progress(done, total)`` with numbers of events.

    Returns
    -------
    hist.Hist
        Or, with `selection`, a list of them.
        Its ``metadata`` has the ``"source"``, a list of ``"warnings"``, and under ``"events"``
        how many were ``"read"`` and ``"passed"``, and how many entries were ``"underflow"``,
        ``"overflow"`` or ``"nan"``. Where events give several entries, ``"entries"`` counts them.

    Examples
    --------
    >>> fill("run*.root:Events", "mass(Jet[0], Jet[1])", bins="49:1100:6000",
    ...      cut="y_star(Jet[0], Jet[1]) < 0.6")  # doctest: +SKIP
    """
    roles = {"cut": cut, "expr": expr, "weight": weight, **_selections(selection)}
    request = _request(roles, workers)
    binning = axis(bins)
    edges = thresholds_of(binning)
    given = listed(sources)
    readers = [Reader(source, request) for source in inputs_of(given)]
    if not _share_memory(workers) and any(is_pipe(reader.source.path) for reader in readers):
        raise InputError("Other processes cannot read a pipe. Save it to a file, or use threads.")
    with ExitStack() as files:
        for reader in readers:
            files.callback(reader.close)
        # Every file is opened before any is read, so that a bad one ends the run at its start.
        looks = [(reader, number < _OPEN_FILES) for number, reader in enumerate(readers)]
        surveys = dict(zip(readers, list(in_order(survey, looks, workers)), strict=True))
        surveys, warnings = _distinct(surveys)
        nothing = Entries(np.empty(0), None, Loop.once(np.empty(0)), ())
        total = Sums.of([nothing] * max(1, len(selections(request))), "", (0, 0), edges)
        total = _read(_tasks(surveys, edges, workers), total, workers, progress)

    named = list(dict.fromkeys(found.branch for found in surveys.values() if found.branch))
    if expr is not None and named and named != [expr]:
        warnings.append(f"The expression was filled, not the branch `{named[0]}` of the source.")
    if not binning.label:
        binning.label = _spelt(request["expr"]) if expr is not None else ", ".join(named)
    described = [", ".join(os.fspath(source) for source in given)]
    described += [f"{r} {_spelt(request[r])}" for r in ("expr", "cut", "weight") if r in request]
    texts, token = [_spelt(request[role]) for role in selections(request)], uuid.uuid4().hex
    histograms = []
    for i, (sums, text) in enumerate(zip(total.spectra, texts or [""], strict=True)):
        source = "; ".join([*described, f"selection {text}"] if text else described)
        histograms.append(_histogram(binning, sums, "weight" in request, source, warnings))
        origin = Origin(frozenset(sums.sample), text, i, token, binning.edges, total.slices)
        origin.attach(histograms[-1])
    return histograms[0] if selection is None else histograms


def _selections(given: Sequence[str | Function] | None) -> dict[str, object]:
    if given is None:
        return {}
    if not isinstance(given, list | tuple) or not 0 < len(given) <= _MOST_SELECTIONS:
        raise InputError(
            f"`selection` is a list of 1 to {_MOST_SELECTIONS} conditions, as in "
            "['score > 0.5', 'score > 0.9']."
        )
    # As an empty cut is no cut, an empty selection takes all.
    listed = ["1" if isinstance(each, str) and not each.strip() else each for each in given]
    return {f"selection {i}": "1" if s is None else s for i, s in enumerate(listed, start=1)}


def _request(roles: dict[str, object], workers: Workers) -> Request:
    request: Request = {}
    for role, given in roles.items():
        # As in ROOT, an empty cut is no cut.
        if given is None or (role != "expr" and isinstance(given, str) and not given.strip()):
            continue
        if role == "weight" and isinstance(given, Real) and np.isfinite(float(given)):
            request[role] = parse(repr(float(given)))
        elif isinstance(given, str):
            request[role] = parse(given)
        elif callable(given):
            request[role] = given
        else:
            raise InputError(f"`{role}` must be an expression or a function, not {given!r}.")
    if isinstance(workers, ProcessPoolExecutor):
        try:
            pickle.dumps(request)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"A function cannot be sent to other processes ({error}). "
                "Define it at the top level of a module, or use threads."
            ) from error
    return request


def _spelt(given: Expression | Function) -> str:
    if isinstance(given, Expression):
        return given.text.strip()
    return str(getattr(given, "__name__", type(given).__name__))


def _distinct(surveys: dict[Reader, Survey]) -> tuple[dict[Reader, Survey], list[str]]:
    """Leave out what is named a second time, and return the warnings of all files."""
    distinct = {}
    warnings: list[str] = []
    places = set()
    originals: dict[tuple[object, ...], str] = {}
    for reader, found in surveys.items():
        path = reader.source.path
        content = (found.uuid, found.tree, found.branch)
        place = (path if is_url(path) else os.path.realpath(path), *content)
        if place in places:
            name = f"{path}:{found.tree}" if found.tree else path
            warnings.append(f"`{name}` is named more than once. It was read once.")
            continue
        if content in originals and found.events:
            mark = "UUID" if found.tree else "size, start and end"
            warnings.append(
                f"`{path}` has the {mark} of `{originals[content]}`, as a copy would. "
                "Both were read; leave one out if they hold the same events."
            )
        places.add(place)
        originals.setdefault(content, path)
        distinct[reader] = found
        warnings += found.warnings
    return distinct, warnings


def _share_memory(workers: Workers) -> bool:
    return workers is None or isinstance(workers, Real | ThreadPoolExecutor)


def _tasks(surveys: dict[Reader, Survey], edges: Array, workers: Workers) -> list[Task]:
    size = 1 if _share_memory(workers) else _CHUNKS_ELSEWHERE
    tasks, first_entry = [], 0
    for reader, found in surveys.items():
        chunks = list(found.chunks())
        tasks += [
            Task(reader, found.uuid, chunks[start : start + size], first_entry, edges)
            for start in range(0, len(chunks), size)
        ]
        first_entry += found.events
    return tasks


def _read(tasks: list[Task], total: Sums, workers: Workers, progress: Progress | None) -> Sums:
    events = sum(stop - start for task in tasks for start, stop in task.chunks)
    last_tasks = {task.reader: task for task in tasks}
    if progress is not None:
        progress(0, events)
    with closing(in_order(sum_chunks, tasks, workers)) as outcomes:
        for task, outcome in zip(tasks, outcomes, strict=True):
            total = sum(outcome, total)
            if task is last_tasks[task.reader]:
                task.reader.close()
            if progress is not None:
                progress(total.spectra[0].counts["read"], events)
    return total


def _histogram(
    binning: Any, total: BinSums, weighted: bool, source: str, warnings: list[str]
) -> hist.Hist[Any]:
    import hist

    counts = dict(total.counts)
    about_entries = list(total.warnings)
    if counts["nan"]:
        about_entries.append(
            f"{counts['nan']:,} of {counts['entries']:,} entries were left out, because their "
            "value is NaN or their weight is not finite."
        )
    if counts["read"] and not counts["entries"]:
        about_entries.append(
            f"None of the {counts['read']:,} events gave an entry. Check the cut and the indices."
        )
    if counts["entries"] == counts["passed"]:
        del counts["entries"]
    warnings = list(dict.fromkeys(about_entries + warnings))
    if (more := len(warnings) - _WARNINGS_SHOWN) > 1:
        warnings[_WARNINGS_SHOWN:] = [f"There are {more:,} more warnings about files."]

    metadata = {"source": source, "warnings": warnings, "events": counts}
    histogram: hist.Hist[Any]
    if weighted or total.weighted:
        histogram = hist.Hist(binning, storage=hist.storage.Weight(), metadata=metadata)
        histogram[...] = np.stack([total.sums, total.squares], axis=-1)
    else:
        histogram = hist.Hist(binning, storage=hist.storage.Double(), metadata=metadata)
        histogram[...] = total.sums
    return histogram
