"""From sources to histograms. Ntuples take long, so they wait until all else has been checked."""

import glob
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Self

from bumphunt.background.given import Given
from bumphunt.cli.options import Settings
from bumphunt.cli.terminal import Terminal
from bumphunt.cli.values import Place
from bumphunt.errors import InputError
from bumphunt.inference.channel import Channel
from bumphunt.io import axes, sources
from bumphunt.io.files import keeping_copies
from bumphunt.io.formats import event_columns, format_of, root_objects
from bumphunt.io.patterns import matches
from bumphunt.io.reading import idle_bins, read_with_gaps
from bumphunt.io.resolving import read_signal
from bumphunt.io.web import ServerError
from bumphunt.parallel import Workers
from bumphunt.spectrum.signals import Signal
from bumphunt.spectrum.spelling import MASS


@dataclass(frozen=True, eq=False)
class Ntuple:
    """A histogram that is still to be filled: the arguments of `fill`."""

    sources: Sequence[str]
    bins: Any
    expr: str | None = None
    cut: str | None = None
    weight: str | None = None
    selection: Sequence[str] = ()
    #: Which of those this histogram is of.
    selected: int = 0

    def __post_init__(self) -> None:
        from bumphunt.expressions.parser import parse

        for expression in self.expr, self.cut, self.weight, *self.selection:
            if expression and expression.strip():
                parse(expression)


class Inputs:
    """Reads a command's sources, and keeps the warnings that came with them."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.warnings: list[str] = []
        self._copies = ExitStack()
        #: The histograms of all selections, by what they were filled with.
        self._selections: dict[str, list[Any]] = {}

    def is_ntuple(self, source: str, settings: Settings) -> bool:
        if not any(name in settings for name in ("bins", "expr", "cut")):
            return False
        path, name = sources.split(source)
        roles = "expr", "cut", "weight", "selection"
        expressions = " ".join(str(settings.peek(role, "")) for role in roles)
        found = format_of(path, name, expressions, to_fill=True)
        if found is event_columns.FORMAT:
            return True
        if found is not root_objects.FORMAT or not (name or "expr" in settings):
            return False
        from bumphunt.io.ntuples.inputs import Input, open_tree

        try:
            with open_tree(Input(matches(path)[0], name)):
                return True
        except ServerError:
            raise
        except InputError:
            return False  # `read` then finds a histogram, or says what is wrong

    def ntuple(self, given: Sequence[str], settings: Settings, weight: str | None) -> Ntuple:
        bins = axes.axis(settings.require("bins"))
        options = settings.pick("expr", "cut")
        if "selected" in settings:
            options |= settings.pick("selection", "selected")
        return Ntuple([*map(str, given)], bins, weight=weight, **options)

    def read(self, source: str, settings: Settings, density: float | None = None) -> Any:
        """Read a source that is no ntuple."""
        bins = axes.axis(settings.take("bins")) if "bins" in settings else None
        histogram = read_with_gaps(str(source), bins=bins, density=density)
        # The bins are meant for the data, or for a study's truth. The rest is aligned with those.
        if source not in settings.peek("data", settings.peek("background", ())):
            warnings = histogram.metadata["warnings"]
            warnings[:] = [each for each in warnings if each != idle_bins(str(source))]
        return self._noted(histogram)

    def signal(self, spelt: str, settings: Settings) -> Signal:
        """A shape, or the histograms of a source, filled with the data's expression and cut."""

        def histogram(source: str) -> Any:
            if self.is_ntuple(source, settings):
                return self.filled(self.ntuple([source], settings, None), None)
            return self.read(source, settings)

        return read_signal(str(spelt), histogram)

    def filled(self, item: Any, workers: Workers) -> Any:
        """Fill an `Ntuple`, or those in a `Channel` or a `Given`. Anything else is left alone."""
        if isinstance(item, Channel):
            data, background = (self.filled(part, workers) for part in (item.data, item.background))
            return replace(item, data=data, background=background)
        if isinstance(item, Given):
            return item._with(lambda part, _: self.filled(part, workers))
        if not isinstance(item, Ntuple):
            return item
        if not item.selection:
            return self.all_filled(item, workers)[0]
        key = repr((item.sources, item.bins.edges.tolist(), item.expr, item.cut, item.weight))
        if key not in self._selections:
            self._selections[key] = self.all_filled(item, workers)
        return self._selections[key][item.selected]

    def all_filled(self, item: Ntuple, workers: Workers) -> list[Any]:
        """A histogram for each selection, or the only one."""
        from bumphunt.io.ntuples.filling import fill

        # The workers of a cluster run in folders of their own.
        remote = not isinstance(workers, int | None)
        found = [relative_to(os.getcwd(), s) if remote else s for s in item.sources]  # noqa: PTH109
        options = {name: getattr(item, name) for name in ("bins", "expr", "cut", "weight")}
        options["selection"] = item.selection or None
        with self.terminal.progress("events") as progress:
            filled = fill(found, **options, workers=workers, progress=progress)
        histograms = filled if item.selection else [filled]
        for histogram in histograms:
            described = histogram.metadata["source"].removeprefix(", ".join(found))
            histogram.metadata["source"] = ", ".join(item.sources) + described
        return [self._noted(histogram) for histogram in histograms]

    def _noted(self, histogram: Any) -> Any:
        self.warnings += histogram.metadata["warnings"]
        return histogram

    def __enter__(self) -> Self:
        self._copies.enter_context(keeping_copies())
        return self

    def __exit__(self, *_: object) -> None:
        """Show the warnings that no result has repeated. They may explain a failure."""
        self._copies.close()
        self.terminal.warn(self.warnings)


def relative_to(folder: str, source: str) -> str:
    """A source or a path as it is seen from here, given that it is relative to `folder`."""
    source = os.path.expanduser(source)  # noqa: PTH111 (Path would fold the slashes of a URL)
    if sources.is_url(source):
        return source
    joined = os.path.join(folder, source)  # noqa: PTH118 (as above)
    path = sources.split(joined)[0]
    if glob.has_magic(path.removeprefix(folder)) and sources.is_pattern(path):
        return os.path.join(glob.escape(folder), source)  # noqa: PTH118
    return joined


def files_read(
    *layers: Settings, written: Iterable[str] = ("output", "plots", "checkpoint")
) -> list[str]:
    """The local files that the settings name, but for those of the options that are `written`."""

    def places(value: Any) -> list[str]:
        if isinstance(value, dict):
            return places(list(value.values()))
        if isinstance(value, list | tuple):
            return [place for item in value for place in places(item)]
        return [value] if isinstance(value, Place) else []

    named = [v for layer in layers for name, v in layer.given.items() if name not in written]
    paths = [sources.split(source)[0].replace(MASS, "*") for source in places(named)]
    return [
        file
        for path in paths
        if not sources.is_url(path)
        for file in (glob.glob(path, recursive=True) if sources.is_pattern(path) else [path])  # noqa: PTH207
    ]
