"""Independent variables of a HEPData table that label its rows, such as a region."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from bumphunt.io import numerals


class Part(NamedTuple):
    """The rows that share these labels. None stands for all rows."""

    qualifiers: tuple[tuple[str, str], ...]
    rows: list[int] | None


def is_label(cells: Sequence[str], *, beside_edges: bool) -> bool:
    """Whether a variable has words. If no other gives edges, a few are rather slips in its bins."""
    words = sum(not numerals.is_numeric(cell) for cell in cells)
    return words > (0 if beside_edges else len(cells) / 2)


def parts(labels: Mapping[str, Sequence[str]], bins: Sequence[Hashable]) -> list[Part]:
    """Return a part for each spectrum. Labels part the rows only if some have the same `bins`."""
    most = len(bins) // 2 if len(set(bins)) < len(bins) else 1
    shared = {
        name: cells
        for name, cells in labels.items()
        if len(set(cells)) <= most and not any(map(numerals.is_missing, cells))
    }
    rows = defaultdict(list)
    for row, cells in enumerate(zip(*shared.values(), strict=False)):
        rows[tuple(zip(shared, cells, strict=True))].append(row)
    if len(rows) < 2:
        return [Part(next(iter(rows), ()), None)]
    return [Part(qualifiers, own) for qualifiers, own in rows.items()]
