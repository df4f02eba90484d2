"""Whether the rows of a text table are events or bins.

A table of bins with a slip in it must not pass for events, so a column that mostly runs as bins do
is enough to make it one of bins.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bumphunt.io import headings, numerals
from bumphunt.io.event_tables.head import SAMPLE_ROWS, Head

_EVENT_NUMBER = re.compile(
    r"(event|evt|ev|entry|run|lumi(block|section)?)[ _.-]?(id|index|number|num|no|nr|#)?\.?"
    r"|i_?(event|evt|ev|entry)|id",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"|#|i|idx|index|row|no\.?|nr\.?|unnamed: 0", re.IGNORECASE)
_COUNTS = re.compile(r"n|counts?|events|entries|data|yields?", re.IGNORECASE)
_CONTENTS = re.compile(
    r"^(n|y|mc|fit)$|count|events|entries|data|yield|content|rate|bkg|background|expect|signal",
    re.IGNORECASE,
)
_ROWS_FOR_A_TREND = 30
_OF_BINS = (headings.LOW, headings.HIGH, headings.CENTRE, headings.EDGE)


def mentions(text: str, name: str) -> bool:
    """Whether `text`, a source's name or an expression, has the column `name` in it."""
    bare = headings.without_units(name)
    return bool(bare and re.search(rf"(?<!\w){re.escape(bare)}(?!\w)", text, re.IGNORECASE))


def only_quantity(names: Sequence[str]) -> str | None:
    """Return the only column, or the only one that does not number the events."""
    others = [n for n in names if not (_EVENT_NUMBER.fullmatch(n) or _ROW_NUMBER.fullmatch(n))]
    found = others or names
    return found[0] if len(found) == 1 else None


def gives_edges(head: Head) -> bool:
    """Whether the rows have intervals, or low and high edges that join up."""
    names = head.names
    for at in range(len(names)):
        cells = head.cells(at)[:20]
        if 2 * sum(numerals.interval(c, ".,"["," in c]) is not None for c in cells) > len(cells):
            return True
    lows = [at for at, name in enumerate(names) if headings.LOW.search(name)]
    highs = [at for at, name in enumerate(names) if headings.HIGH.search(name)]
    pairs = [*zip(lows, highs, strict=False), *pairwise(range(min(len(names), 4)))]
    return any(
        _join_up(_numbers(head, low), _numbers(head, high))
        for low, high in pairs
        if not _EVENT_NUMBER.fullmatch(names[low])
    )


def has_a_row_for_each_event(head: Head, wanted: str, *, to_fill: bool) -> bool:
    """Whether a table of several columns holds events.

    `wanted` is the name or the expression that the user gave, and `to_fill` says that bins came
    with it. They settle only what the table leaves open.
    """
    names = head.names
    columns = [at for at in range(len(names)) if any(head.cells(at)) and head.holds_numbers(at)]
    if not columns:
        return not head.rows and any(map(_EVENT_NUMBER.fullmatch, names))
    if gives_edges(head):
        return False
    first, *others = columns
    has_masses = any(headings.is_mass(names[at]) for at in others)
    of_bins = [at for at in columns if any(word.search(names[at]) for word in _OF_BINS)]
    if any(is_ordered(_numbers(head, at)) for at in of_bins):
        return False
    axes = [at for at in others if headings.AXIS.fullmatch(names[at])]

    has_counts = any(_COUNTS.fullmatch(names[at]) for at in others)
    if _EVENT_NUMBER.fullmatch(names[first]) and (to_fill or has_masses or not has_counts):
        return len(others) < 2 or not any(_is_even(_numbers(head, at), least=3) for at in axes)
    positions = _numbers(head, first)
    if _counts_rows(positions) and not re.search("bin", names[first], re.IGNORECASE):
        is_index = _ROW_NUMBER.fullmatch(names[first])
        if (has_masses and not headings.is_position(names[first])) or (is_index and to_fill):
            next_ones = [a for a in [*others[:1], *axes] if not _EVENT_NUMBER.fullmatch(names[a])]
            return len(others) < 2 or not any(_is_even(_numbers(head, at)) for at in next_ones)

    if is_ordered(positions) and not _may_name_bins(names[first]):
        asked = [at for at in others if mentions(wanted, names[at])] or others
        values = [_numbers(head, at) for at in asked if not _CONTENTS.search(names[at])]
        is_numbered = _counts_rows(positions)
        if (to_fill or is_numbered) and any(map(scatters_as_events, values)):
            return True
        # A narrow peak scatters less than counts would, but counts are whole.
        fractional = [each for each in values if (each > np.floor(each)).any()]
        if to_fill and (is_numbered or has_masses) and any(map(_is_unrelated, fractional)):
            return True

    if any(_is_even(_numbers(head, at)) for at in [first, *axes]):
        return False
    if is_ordered(positions):
        # These are uneven edges or centres, unless the events are sorted by this column.
        many = len(head.rows) > SAMPLE_ROWS // 2 and has_masses
        return to_fill and (mentions(wanted, names[first]) or many)
    return not any(
        is_ordered(_numbers(head, at)) and not mentions(wanted, names[at]) for at in axes
    )


def scatters_as_events(numbers: NDArray[np.float64]) -> bool:
    """Whether numbers jump about as no spectrum does: with no trend, and far more than counts."""
    numbers = numbers[np.isfinite(numbers)]
    if not _is_unrelated(numbers):
        return False
    # Between Poisson counts the median step is 0.95 times the root of their mean.
    return bool(np.median(np.abs(_steps(numbers))) > 2 * np.sqrt(np.median(np.abs(numbers))) + 1)


def _is_unrelated(numbers: NDArray[np.float64]) -> bool:
    """Whether neighbours differ about as much as rows that are far apart, among enough rows."""
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) < _ROWS_FOR_A_TREND:
        return False
    with np.errstate(over="ignore"):
        far = np.median(np.abs(numbers - np.roll(numbers, len(numbers) // 3)))
        return bool(np.median(np.abs(np.diff(numbers))) > 0.6 * far > 0)


def _may_name_bins(name: str) -> bool:
    return headings.is_position(name) or "bin" in name.casefold()


def _numbers(head: Head, column: int) -> NDArray[np.float64]:
    found = [numerals.number(cell, "," if "," in cell else ".") for cell in head.cells(column)]
    return np.array(found, dtype=np.float64)


def _steps(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        return np.diff(numbers[np.isfinite(numbers)])


def _counts_rows(numbers: NDArray[np.float64]) -> bool:
    return numbers[0] in (0, 1) and bool((_steps(numbers) == 1).all())


def is_ordered(numbers: NDArray[np.float64]) -> bool:
    """Whether most steps go one way, as those between bins do."""
    steps = _steps(numbers)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= 0.75 * len(steps))


def _is_even(numbers: NDArray[np.float64], least: int = 1) -> bool:
    """Whether most steps are equal, as those between the centres of bins are."""
    steps = _steps(numbers)
    if len(steps) < least or not len(steps):
        return not len(steps) and least == 1
    usual = np.sort(steps)[len(steps) // 2]
    return bool(usual and np.isclose(steps, usual, rtol=0.04, atol=0).mean() > 0.6)


def _join_up(low: NDArray[np.float64], high: NDArray[np.float64]) -> bool:
    proper = low < high
    if proper.sum() <= 0.75 * len(low):
        return False
    low, high = np.unique(np.column_stack([low, high])[proper], axis=0).T
    meet = np.isclose(high[:-1], low[1:], rtol=1e-6, atol=0) & (low[:-1] < low[1:])
    return bool(meet.any() and meet.mean() > 0.6)
