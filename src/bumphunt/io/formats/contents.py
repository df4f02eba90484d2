"""What a file in any format can hold, and what a format is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import hist
import numpy as np
from numpy.typing import NDArray

from bumphunt.errors import InputError
from bumphunt.io.sources import Axis

Floats: TypeAlias = NDArray[np.float64]
Histogram: TypeAlias = "hist.Hist[Any]"


@dataclass(frozen=True)
class Binned:
    """A spectrum as a file holds it. The arrays include underflow and overflow on each axis."""

    axes: tuple[Axis, ...]
    contents: Floats
    label: str = ""
    squared_weights: Floats | None = None
    warnings: tuple[str, ...] = ()
    #: Along x, the ends of the bins that a table gives no value. Those hold NaN.
    gap: tuple[float, float] | None = None

    def describe(self) -> str:
        """Say how many bins there are, over what, and how much they hold."""
        sizes = " × ".join(f"{axis.size:,}" for axis in self.axes)
        ranges = " and ".join(
            f"{axis.label} from {axis.edges[0]:g} to {axis.edges[-1]:g}".strip()
            for axis in self.axes
        )
        with np.errstate(all="ignore"):
            total = np.nansum(self.contents[(slice(1, -1),) * len(self.axes)])
        return f"{sizes} bin{'s' * (sizes != '1')}, {ranges}, sum {total:.10g}"


@dataclass(frozen=True)
class Events:
    """One value for each event, not yet binned."""

    values: Floats
    label: str = ""
    warnings: tuple[str, ...] = ()

    def describe(self) -> str:
        """Say how many values there are."""
        return f"{len(self.values):,} event values; needs bins"


@dataclass(frozen=True)
class Branch:
    """A branch of an ntuple, which is too large to load and is filled in chunks."""

    source: str


Content: TypeAlias = Binned | Events | Branch


@dataclass(frozen=True)
class Item:
    """Something in a file: the source that names it, and what it is."""

    source: str
    description: str


@dataclass(frozen=True)
class Format:
    """How to know a kind of file, load one thing from it by name, and list what it holds."""

    suffixes: tuple[str, ...]
    load: Callable[[str, str | None], Content]
    contents: Callable[[str], list[Item]]
    #: A pattern that the first bytes match, for a file without such a suffix.
    start: bytes | None = None


class NoSuchNameError(InputError):
    """A source names nothing in its file."""


class SeveralCandidatesError(InputError):
    """A source fits several things in its file. `names` tells them apart."""

    names: Sequence[str] = ()


def several_candidates(problem: str, path: str, names: Sequence[str]) -> SeveralCandidatesError:
    """Return the error that asks for a choice among `names`."""
    error = SeveralCandidatesError(f"{problem} Name one:{listing(f'{path}:{n}' for n in names)}")
    error.names = names
    return error


def listing(entries: Iterable[str], most: int = 20) -> str:
    """Return the first few entries, each on an indented line of its own."""
    lines = list(entries)
    if len(lines) > most:
        lines[most:] = [f"and {len(lines) - most:,} more, which `bumphunt ls` shows"]
    return "".join(f"\n  {line}" for line in lines)
