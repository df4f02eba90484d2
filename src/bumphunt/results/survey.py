"""A survey of many spectra. As for a search, the JSON record is the one truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from bumphunt.errors import InputError, nearest
from bumphunt.results.record import Recorded
from bumphunt.results.reports import FitReport, LocalP, Window
from bumphunt.results.result import Details, Picture, Result, _view
from bumphunt.results.survey_summary import as_text
from bumphunt.toys.pvalue import GlobalP


@dataclass(frozen=True)
class SurveyRow:
    """One spectrum of a survey. `global_` pays for the windows of this spectrum alone.

    A `search` of the spectrum with this `seed` draws the same toys. Only the best few have their
    fit's parameters. A spectrum that `failed` has the reason there, and no numbers.
    """

    name: str
    source: str | None
    seed: int | None
    statistic: float | None
    window: Window | None
    local: LocalP | None
    global_: GlobalP | None
    fit: FitReport | None
    poor_fit: bool
    warnings: tuple[str, ...]
    failed: str | None


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Recorded):
    """What `survey` returns and `load` reads. Printing it gives the top of the table."""

    #: The JSON, but for `best`.
    _record: Mapping[str, Any]
    #: The whole results of the first rows of `spectra`.
    best: tuple[Result, ...] = ()
    #: Searches a spectrum by its name. A loaded survey has no spectra to search.
    _search: Callable[[str], Result] | None = field(default=None, kw_only=True)
    #: The PNGs of a loaded survey, which go along when it is written again.
    _figures: Mapping[str, bytes] = field(default_factory=dict, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """Everything that ``--json`` prints, as strict JSON types."""
        return super().to_dict() | {"best": [r.to_dict() for r in self.best]}

    def write(
        self, path: str | PathLike[str], *, figures: Mapping[str, Picture] | None = None
    ) -> None:
        """Write a ROOT file, whole or not at all. `figures` maps names to matplotlib figures."""
        from bumphunt.io.results import write_survey

        write_survey(self, path, figures or {})

    def result(self, name: str) -> Result:
        """The whole search of one spectrum. Unless it is among the `best`, that is run now."""
        rows = self._record["spectra"]
        rank = next((i for i, row in enumerate(rows) if row["name"] == name), None)
        if rank is None:
            hint = nearest(str(name), [row["name"] for row in rows])
            raise InputError(f"The survey has no spectrum named {name!r}.{hint}")
        if rank < len(self.best):
            return self.best[rank]
        if rows[rank]["failed"]:
            raise InputError(f"`{name}` was not searched. {rows[rank]['failed']}")
        if self._search is None:
            raise InputError(
                f"A survey's file has whole results for its best {len(self.best)} spectra only. "
                f"Search `{rows[rank]['source'] or name}` with the survey's options and the seed "
                f"{rows[rank]['seed']}."
            )
        return self._search(name)

    @property
    def spectra(self) -> tuple[SurveyRow, ...]:
        """By rising global p, and last those that failed."""
        return tuple(map(_row, self._record["spectra"]))

    @property
    def global_(self) -> GlobalP:
        """The chance under H0 that any of the spectra has so small a p as the first."""
        return _view(GlobalP, self._record["global"])

    @property
    def looks(self) -> int:
        """How many spectra were searched: all but those that failed."""
        return int(self._record["looks"])

    @property
    def overlapping(self) -> bool:
        """Whether the toys behind `global_` share events between the spectra."""
        return bool(self._record["overlapping"])

    def __repr__(self) -> str:
        return self._with_warnings(as_text(self._record))


def _row(row: Mapping[str, Any]) -> SurveyRow:
    """A row has these keys of a search's record, so a `Result` can view them."""
    found = Result(row, Details())
    views = {name: getattr(found, name) for name in ("window", "local", "global_", "fit")}
    return _view(SurveyRow, row, **views, warnings=found.warnings)
