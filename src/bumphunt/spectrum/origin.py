"""Which events a histogram was filled from, as far as it takes to see that two share some."""

from typing import Any, NamedTuple

from bumphunt.arrays import Floats

#: boost-histogram copies such a key with the histogram, and leaves it out when it serialises one.
_KEY = "@origin"
SAMPLE_SIZE = 1000


class Origin(NamedTuple):
    #: The first events that gave an entry on the axis, each as its tree and its number there.
    sample: frozenset[tuple[str, int]]
    #: For one of several selections: its text, its index, and what tells their fill from others.
    selection: str = ""
    bit: int = 0
    fill: str = ""
    #: The edges, and the contents of each slice: the entries that pass the same selections. Bit i
    #: of a slice's key says whether they pass selection i.
    edges: Floats | None = None
    slices: dict[int, Floats] | None = None

    def attach(self, histogram: Any) -> None:
        vars(histogram)[_KEY] = tuple(self)  # plain, so that a pickle needs nothing of ours


def origin_of(histogram: Any) -> Origin:
    return Origin(*getattr(histogram, "__dict__", {}).get(_KEY, [frozenset()]))
