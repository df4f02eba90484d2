"""A branch's values over some events, as flat arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bumphunt.expressions.functions import Array


@dataclass(frozen=True)
class Column:
    """Numbers, nested in as many levels of lists as there are `offsets`.

    List `i` of a level holds the items from `offsets[i]` to `offsets[i + 1]` of the next.
    """

    values: Array
    offsets: tuple[Array, ...] = ()


class Layout(NamedTuple):
    """What a branch holds: the depth of its lists, and the type of the numbers in them."""

    depth: int
    dtype: np.dtype[np.generic]


class Schema(Protocol):
    """The branches of one tree."""

    @property
    def title(self) -> str:
        """The tree, as messages name it."""

    @property
    def names(self) -> list[str]:
        """The name of each branch."""

    @property
    def aliases(self) -> Iterable[str]:
        """Further spellings of those."""

    def find(self, name: str) -> str | None:
        """The one of `names` that `name` spells, if any."""

    def layout(self, name: str) -> Layout:
        """What the branch holds, or an `InputError` if that is not numbers."""


def offsets_of(counts: Array) -> Array:
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets
