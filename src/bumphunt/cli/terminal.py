"""Everything that is printed. Results go to standard output, and the rest to standard error."""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TextIO

import click

from bumphunt.cli.options import Option
from bumphunt.cli.wording import as_keys, as_options
from bumphunt.errors import RunError, visible

if TYPE_CHECKING:
    from bumphunt.parallel import Progress

#: Seconds after which a run is long enough for a progress bar.
_PATIENCE = 1.0
#: Seconds between the lines that stand for a bar in a log.
_SILENCE = 30.0

_IN_ASCII = {
    "–": "-",
    "−": "-",
    "±": "+-",
    "×": "x",
    "σ": " sigma",
    "√s": "sqrt(s)",
    "χ²": "chi2",
    "α": "alpha",
    "§": "section ",
}


class Terminal:
    """One command's two streams. `typed` holds what the user gave, which is never reworded."""

    def __init__(self, options: Mapping[str, Option], typed: str = "") -> None:
        self.options, self.typed = options, typed
        #: Whether the settings came from an analysis file, so that messages name keys.
        self.keys = False
        #: What to say if the run is interrupted now.
        self.kept = "Nothing was written."
        self._warned: list[str] = []
        self._print_failure: OSError | None = None

    def print(self, text: str) -> None:
        """Write to standard output. A reader that has left, as `head` does, is no failure.

        Any other failure waits for `require_printed`, so that the command's files are written.
        """
        try:
            _write(sys.stdout, visible(text))
        except BrokenPipeError:
            pass
        except OSError as error:
            self._print_failure = error

    def require_printed(self) -> None:
        if self._print_failure is not None:
            raise RunError(
                f"Standard output cannot be written: {self._print_failure.strerror}. Any files "
                "that were asked for are written."
            )

    def print_json(self, record: Mapping[str, Any]) -> None:
        self.print(json.dumps(record, allow_nan=False))

    def note(self, text: str, **style: Any) -> None:
        """Write to standard error."""
        text = visible(text)
        with suppress(OSError):
            coloured = style and _is_terminal() and not os.environ.get("NO_COLOR")
            _write(sys.stderr, click.style(text, **style) if coloured else text)

    def warn(self, messages: Iterable[str]) -> None:
        """Show each warning once, though a result may repeat it after a channel's name."""
        for message in map(visible, messages):
            if not any(shown.endswith(message) for shown in self._warned):
                self._warned.append(message)
                grave = re.search(r"\b[A-Z]{4,} [A-Z]{3,}:", message) is not None
                text = f"warning: {self._reworded(message)}"
                self.note(f"\n{text}\n" if grave else text, fg="red" if grave else "yellow")

    def error(self, message: str) -> None:
        self.note(f"error: {self._reworded(message)}", fg="red", bold=True)

    def _reworded(self, message: str) -> str:
        return (as_keys if self.keys else as_options)(message, self.options, self.typed)

    @contextmanager
    def progress(self, unit: str, may_need: int = 0) -> Iterator["Progress"]:
        """Yield the `progress` to pass on. A long run gets a bar, or a line now and then.

        A run that plans its work in rounds is shown against all that it `may_need`.
        """
        start = said = time.monotonic()
        bar = None
        forecast = _Forecast(may_need)
        with ExitStack() as stack:

            def advance(done: int, total: int | None) -> None:
                nonlocal bar, said
                total = max(total or 0, may_need) or None
                if minutes := forecast.minutes_left(done):
                    self.note(
                        f"This may need {may_need:,} {unit}, which would take about {minutes:,} "
                        "more minutes. It stops once p is precise enough; a budget caps it."
                    )
                if bar is None and time.monotonic() - start > _PATIENCE and _is_terminal():
                    bar = stack.enter_context(_bar())
                    bar.add_task(unit, completed=done, total=total)
                if bar is not None:
                    bar.update(bar.task_ids[0], completed=done, total=total)
                elif time.monotonic() - said > _SILENCE:
                    said = time.monotonic()
                    self.note(f"{done:,}{f' of {total:,}' if total else ''} {unit} done")

            yield advance

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Say so if numba compiles, which it does not when it finds its cache."""
        from numba.core import entrypoints, event

        # On first use numba imports every package that extends it, awkward among them. That takes
        # a second, and the kernels take nothing but plain arrays.
        entrypoints._already_initialized = True
        first, note = threading.Lock(), self.note

        class Listener(event.Listener):  # type: ignore[misc]
            def on_start(self, _: Any) -> None:
                if first.acquire(blocking=False):
                    note("Compiling the inner loops. This takes up to half a minute, and is kept.")

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Listener()):
            yield


class _Forecast:
    """Tells once, as soon as the speed is known, how long a long run may take."""

    def __init__(self, total: int) -> None:
        self.total = total
        #: The time and the work done at the first report. Before it lie fits and compiling.
        self.first: tuple[float, int] | None = None
        self.told = False

    def minutes_left(self, done: int) -> int | None:
        now = time.monotonic()
        self.first = self.first or (now, done)
        seconds, work = now - self.first[0], done - self.first[1]
        if self.told or seconds < _PATIENCE or work <= 0:
            return None
        minutes = round((self.total - done) * seconds / work / 60)
        self.told = minutes >= 2
        return minutes if self.told else None


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def _bar() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.BarColumn(),
        "{task.completed:,.0f} {task.description}",
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


def printable(text: str, stream: TextIO | None) -> str:
    """The text in what the stream's encoding has."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    for symbol, spelt in _IN_ASCII.items():
        if "?" in symbol.encode(encoding, "replace").decode(encoding):
            text = text.replace(symbol, spelt)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(printable(text, stream) + "\n")
        stream.flush()
    except OSError:
        # Python flushes again as it exits, and would report the same failure with status 120.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
