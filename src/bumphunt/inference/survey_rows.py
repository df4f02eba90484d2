"""One spectrum of a survey: its search, and the row of the table that this gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bumphunt.background.fit import Fit
from bumphunt.background.given import Given
from bumphunt.errors import BumpHuntError, InputError, RunError
from bumphunt.inference.channel import Channel, as_background, lay_out
from bumphunt.inference.fit_report import POOR
from bumphunt.inference.further_bumps import search_bumps
from bumphunt.inference.search import OpenJournal, Search
from bumphunt.inference.serialising import describe_input
from bumphunt.parallel import Workers
from bumphunt.results.result import Result
from bumphunt.spectrum.histogram import Spectrum, as_spectrum
from bumphunt.spectrum.region import Region
from bumphunt.statistics.test import Test
from bumphunt.toys.auto import Auto
from bumphunt.toys.plain import Toys
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.rough import Rough

#: An entry of `spectra` in the JSON.
Row: TypeAlias = dict[str, Any]

#: With fewer events, a fit cannot tell a bump from the background.
_FEWEST_EVENTS = 10
#: The keys that a row takes from a search's record.
_KEYS = ("seed", "statistic", "window", "local", "global", "fit")


class Listed(NamedTuple):
    """A spectrum as it was read: with its background, or else the reason why it was not."""

    name: str
    source: str | None
    channel: Channel | BumpHuntError


@dataclass(frozen=True, eq=False)
class Method:
    """How each spectrum is searched. It holds none, so it is quickly sent to a worker."""

    test: Test
    toys: Toys
    seed: int
    asimov: bool = False
    contours: Sequence[Sequence[str]] = ()
    bumps: int | None = None
    alpha: float | None = None

    def whole(
        self, channel: Channel, seed: int, workers: Workers, journal: OpenJournal | None = None
    ) -> Result:
        """What `search` gives for this spectrum and this seed."""
        search = self._search(channel, seed)
        if self.bumps is None:
            return search.run(workers, None, journal)
        return search_bumps(
            search, self.bumps, self.alpha, workers=workers, progress=None, open_journal=journal
        )

    def _search(self, channel: Channel, seed: int) -> Search:
        settings = {"asimov": True} if self.asimov else {}
        return Search(
            [channel], self.test, self.toys, seed, self.contours, self.asimov, settings=settings
        )

    def rows(self, several: Sequence[Listed]) -> list[tuple[Row, BumpHuntError | None]]:
        """Each spectrum's row from a brief search, and the error if that failed."""
        found: list[tuple[Row, BumpHuntError | None]] = []
        for each in several:
            try:
                found.append((row_of(each.name, each.source, self._briefly(each.channel)), None))
            except BumpHuntError as error:
                empty = dict.fromkeys(_KEYS) | {"poor_fit": False, "warnings": []}
                row = {"name": each.name, "source": each.source, **empty, "failed": str(error)}
                found.append((row, error.with_traceback(None)))
        return found

    def _briefly(self, channel: Channel | BumpHuntError) -> Result:
        if isinstance(channel, BumpHuntError):
            raise channel
        # Each use of a histogram would convert it anew, which takes longer than a few toys do.
        background = channel.background
        if isinstance(background, Given):
            background = background._with(as_spectrum)
        channel = replace(channel, data=as_spectrum(channel.data, "data"), background=background)
        if not channel.data.values.any():
            raise InputError("It is empty.")
        data, binned = lay_out(channel)
        _require_events(channel, data, binned.region)
        # A seed from the contents: names, order and the other spectra then change no row, and a
        # spectrum that is given twice has one p. It has 48 bits, as a fresh seed has.
        contents = int(describe_input(data)["sha256"][:8], 16)
        seed = derive(self.seed, Stream.CHANNEL, contents) >> 15
        toys = self.toys
        if isinstance(toys, Auto):
            toys = Rough(precision=max(toys.precision, Rough.precision), budget=toys.budget)
        search = replace(self, toys=toys, contours=())._search(replace(channel, signal=None), seed)
        try:
            return replace(search, brief=True).run(1)
        except np.linalg.LinAlgError as error:
            raise RunError(f"The fit breaks down ({error}). Try a simpler background.") from error


def row_of(name: str, source: str | None, result: Result) -> Row:
    record = result._record
    return {
        "name": name,
        "source": record["inputs"]["data"]["source"] or source,
        **{key: record[key] for key in _KEYS},
        "poor_fit": bool(record["fit"] and record["fit"]["p"] < POOR),
        "warnings": record["warnings"],
        "failed": None,
    }


def _require_events(channel: Channel, data: Spectrum, region: Region) -> None:
    cells = region.cells(data.values)
    if not cells.any():
        raise InputError("It is empty in the range.")
    fitted = isinstance(as_background(channel.background), Fit)
    if fitted and (cells >= 0).all() and cells.sum() < _FEWEST_EVENTS:
        raise InputError(
            f"It is too sparse: a fit needs {_FEWEST_EVENTS} events, and the range has "
            f"{cells.sum():.3g}."
        )
