"""What the result of every study has in common."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from bumphunt.inference.serialising import plain, versions
from bumphunt.results.result import FORMAT


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(ABC):
    """A study's numbers, with what it takes to get them again. Printing it gives a summary."""

    _name: ClassVar[str]

    #: None if nothing is drawn at random.
    seed: int | None
    settings: Mapping[str, Any]
    inputs: Mapping[str, Any]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Everything that ``--json`` prints, as strict JSON types."""
        return {"format": FORMAT, "study": self._name, **plain(self), "versions": dict(versions())}

    @abstractmethod
    def _lines(self) -> Iterator[str]:
        """The summary, without the warnings."""

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *(f"warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def with_error(value: float | None, error: float | None) -> str:
    """A value to the second digit of its error, or a dash for none."""
    if value is None:
        return "-"
    if not error:
        return f"{value:.4g}"
    decimals = max(0, 1 - int(f"{error:.1e}".partition("e")[2]))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
