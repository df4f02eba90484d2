"""Tasks on threads, or on any `concurrent.futures.Executor`, with results in order."""

import hashlib
import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

from bumphunt.errors import RunError, whole_number

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class DaskClient(Protocol):
    """A `distributed.Client`, which need not be installed."""

    def get_executor(self, **options: Any) -> Executor: ...


#: A number of threads, an executor, a dask client, or None for every usable core.
Workers: TypeAlias = int | Executor | DaskClient | None

#: Called with the work done so far and its total, where that is known.
Progress: TypeAlias = Callable[[int, int | None], None]

_SAME_VERSION = "Install the same version on every machine, and start the workers again."


def usable_cores() -> int:
    """The cores that this process may use, which on a batch node is fewer than it has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: Workers
) -> Generator[Outcome, None, None]:
    """Yield `function(task)` for each task, in the order of the tasks.

    Only a few tasks for each worker are under way at a time, so `tasks` may be endless and memory
    stays bounded. Closing the generator cancels them. A task's exception is raised here.
    """
    if workers == 1:
        yield from map(function, tasks)
        return
    waiting = iter(tasks)
    running: deque[Future[Outcome]] = deque()
    with _executor(workers) as (executor, slots):
        try:
            while True:
                room = max(0, 3 * slots() - len(running))
                running.extend(_submit(executor, function, task) for task in islice(waiting, room))
                if not running:
                    return
                yield running.popleft().result()
        except pickle.UnpicklingError as error:
            raise RunError(f"A worker cannot load its task ({error}). {_SAME_VERSION}") from error
        except Exception as error:
            if not _is_lost(executor, error):
                raise
            raise RunError(
                f"The workers or their scheduler stopped before the run was done ({error!r}). "
                "Start them again; with a checkpoint, a search goes on from where it was."
            ) from error
        finally:
            for future in running:
                future.cancel()


@cache
def installed_version() -> str:
    """The version and a digest of the source, since two commits can bear one number."""
    package, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"bumphunt {metadata.version('bumphunt')} (source {digest.hexdigest()[:8]})"


def _in_version(version: str, function: Callable[[Task], Outcome], task: Task) -> Outcome:
    """Runs on a worker. Each task checks, since a worker may join at any time."""
    if installed_version() != version:
        raise RunError(
            f"A worker has {installed_version()}, and the run was started with {version}. Their "
            f"numbers could differ. {_SAME_VERSION}"
        )
    return function(task)


def _submit(executor: Executor, function: Callable[[Task], Outcome], task: Task) -> Future[Outcome]:
    if isinstance(executor, ThreadPoolExecutor):
        return executor.submit(function, task)
    call = partial(_in_version, installed_version(), function, task)
    if not hasattr(executor, "_client"):
        return executor.submit(call)
    from distributed.protocol.pickle import dumps

    # A dask worker that cannot load a task dies without a word to its client. So it is sent
    # bytes, with a local function, which travels whole and needs no bumphunt.
    def load_and_call(pickled: bytes) -> Any:
        try:
            loaded = pickle.loads(pickled)
        except Exception as error:
            raise pickle.UnpicklingError(error) from error
        return loaded()

    return executor.submit(load_and_call, dumps(call))


def _is_lost(executor: Executor, error: Exception) -> bool:
    """Whether the executor failed, and not a task. dask has many errors for a lost scheduler."""
    status = getattr(getattr(executor, "_client", None), "status", "running")
    return isinstance(error, BrokenExecutor | CancelledError) or status != "running"


@contextmanager
def _executor(workers: Workers) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """Yield an executor, and a function that tells how many tasks it can run at once now."""
    if hasattr(workers, "get_executor"):
        workers = workers.get_executor(pure=False)  # type: ignore[union-attr]
    if isinstance(workers, Executor):
        yield workers, _capacity(workers)
        return
    count = usable_cores() if workers is None else whole_number("workers", workers, 1, 4096)
    with ThreadPoolExecutor(count, thread_name_prefix="bumphunt") as pool:
        yield pool, lambda: count


def _capacity(executor: Executor) -> Callable[[], int]:
    # The Executor interface does not tell its size, so ask the two kinds that we know.
    client = getattr(executor, "_client", None)
    if client is None:
        return lambda: getattr(executor, "_max_workers", None) or usable_cores()
    # A cluster grows as its batch jobs start, so it is asked again now and then.
    asked, threads = 0, 1

    def current() -> int:
        nonlocal asked, threads
        if asked % (8 * threads) == 0:
            try:
                threads = max(1, sum(client.nthreads().values()))
            except OSError as error:
                raise BrokenExecutor(str(error)) from error
        asked += 1
        return threads

    return current
