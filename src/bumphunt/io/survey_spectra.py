"""The spectra of a survey: patterns are expanded at once, and histograms read a few at a time."""

import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bumphunt.background.given import Given
from bumphunt.errors import BumpHuntError, InputError
from bumphunt.inference.channel import Channel
from bumphunt.inference.survey_rows import Listed
from bumphunt.io import sources
from bumphunt.io.files import first_bytes, keeping_copies
from bumphunt.io.formats.contents import SeveralCandidatesError
from bumphunt.io.loading import load_each
from bumphunt.io.name_patterns import counterpart, names_matching
from bumphunt.io.patterns import matches
from bumphunt.io.reading import as_histogram
from bumphunt.spectrum.origin import origin_of

#: The spectra that are read with one opening of their files.
_AT_ONCE = 500


@dataclass(frozen=True, eq=False)
class Unread:
    """A source, which may be a pattern of names, with the other arguments of `read`."""

    source: str
    bins: Any = None
    density: float | None = None


class _Entry(NamedTuple):
    #: Its data and its backgrounds may be patterns.
    channel: Channel
    #: The data's file and name, if they are a source; and what the wildcards stand for.
    path: str | None = None
    name: str | None = None
    parts: tuple[str, ...] = ()

    @property
    def source(self) -> str | None:
        return f"{self.path}:{self.name}" if self.name else self.path


class SurveySpectra:
    """Each channel is a spectrum, or one for each name that its data's pattern matches."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._entries: list[_Entry] = []
        #: Every source that was given, and whether it is a pattern of names.
        self.sources: dict[str, bool] = {}
        for channel in channels:
            self._add(_converted(channel, _unread))
        # A file that is missing is a mistake in the call, and not one spectrum's bad luck.
        for path in {sources.split(source)[0] for source in self.sources}:
            if not (sources.is_url(path) or sources.is_file(first := matches(path)[0])):
                first_bytes(first, 1)
        self.names = _names(self._entries)
        self.selected = all(origin_of(channel.data).selection for channel in channels)

    def _add(self, channel: Channel) -> None:
        entries = [_Entry(channel)]
        if isinstance(channel.data, Unread):
            path, name = sources.split(channel.data.source)
            found = names_matching(channel.data.source)
            self.sources[channel.data.source] = found is not None
            entries = [_Entry(channel, path, *item) for item in (found or {}).items()]
            entries = entries or [_Entry(channel, path, name)]

        def check(part: Any) -> Any:
            if isinstance(part, Unread):
                if part.source not in self.sources:
                    self.sources[part.source] = names_matching(part.source) is not None
                self._own(part, entries[0])
            return part

        _converted(replace(channel, data=None), check)
        self._entries += entries

    def _own(self, part: Any, entry: _Entry) -> Any:
        """What a part of the entry's channel stands for in this entry."""
        if not isinstance(part, Unread) or not self.sources[part.source]:
            return part
        if part is entry.channel.data:
            return replace(part, source=str(entry.source))
        name = entry.name or entry.channel.name
        return replace(part, source=counterpart(part.source, name, entry.parts))

    def read(self, indices: Iterable[int]) -> Iterator[Listed]:
        waiting = iter(indices)
        while some := list(itertools.islice(waiting, _AT_ONCE)):
            entries = [self._entries[i] for i in some]
            channels = [_converted(e.channel, lambda p, e=e: self._own(p, e)) for e in entries]  # type: ignore[misc]
            read = _reader(channels)
            for i, entry, channel in zip(some, entries, channels, strict=True):
                found: Channel | BumpHuntError
                try:
                    found = replace(_converted(channel, read), name=self.names[i])
                except InputError as error:
                    found = error
                yield Listed(self.names[i], entry.source, found)


def _unread(part: Any) -> Any:
    return Unread(os.fspath(part)) if isinstance(part, str | os.PathLike) else part


def _converted(channel: Channel, convert: Callable[[Any], Any]) -> Channel:
    """The channel, with `convert(histogram)` in the place of each of its histograms."""
    background = channel.background
    if isinstance(background, Given):
        background = background._with(lambda part, _: convert(part))
    return replace(channel, data=convert(channel.data), background=background)


@keeping_copies()
def _reader(channels: Sequence[Channel]) -> Callable[[Any], Any]:
    """Load the sources of these channels. Returns a function from each to its histogram."""
    wanted: dict[tuple[str, bool], list[str | None]] = defaultdict(list)
    places: dict[str, tuple[str, str | None]] = {}

    def note(part: Any) -> Any:
        if isinstance(part, Unread):
            path, name = places[part.source] = sources.split(part.source)
            wanted[path, part.bins is not None].append(name)
        return part

    for channel in channels:
        _converted(channel, note)
    loaded = {key: load_each(key[0], names, to_fill=key[1]) for key, names in wanted.items()}

    def read(part: Any) -> Any:
        if not isinstance(part, Unread):
            return part
        path, name = places[part.source]
        content = loaded[path, part.bins is not None][name]
        if isinstance(content, SeveralCandidatesError):
            raise InputError(f"{content}\nOr take them all, by a pattern with * in the name.")
        if isinstance(content, InputError):
            raise InputError(str(content))
        return as_histogram(part.source, content, part.bins, part.density, keep_gaps=True)

    return read


def _names(entries: Sequence[_Entry]) -> list[str]:
    """The shortest that tell the spectra apart: a file is named only if there are several."""
    one_file = len({entry.path for entry in entries}) == 1
    names, uses = [], Counter[str]()
    for number, entry in enumerate(entries, 1):
        given, data = entry.channel.name, entry.channel.data
        if given and entry.parts:
            given = f"{given}/{entry.name}"
        own = (one_file and entry.name) or entry.source or origin_of(data).selection
        name = first = str(given or own or f"spectrum {number}")
        while uses[name]:
            uses[first] += 1
            name = f"{first} ({uses[first]})"
        uses[name] += 1
        names.append(name)
    return names
