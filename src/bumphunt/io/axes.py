"""From any spelling of `bins`, a source among them, to an axis."""

import os
import re
from typing import Any

import boost_histogram as bh
import hist

from bumphunt.errors import InputError, whole_number
from bumphunt.io.files import keeping_copies
from bumphunt.io.formats.contents import Branch, Events, SeveralCandidatesError
from bumphunt.io.loading import load
from bumphunt.io.sources import (
    BINS_FORMS,
    MAX_BINS,
    MAX_SOURCE_LENGTH,
    Axis,
    Source,
    axis_of_edges,
    even_axis,
    is_file,
    split,
)


def axis(bins: object) -> Axis:
    """Return the axis, with underflow and overflow, that `bins` describes.

    `bins` is "N:LOW:HIGH", "EDGE,EDGE,...", a source, a sequence of edges, an axis or a
    one-dimensional histogram.
    """
    if isinstance(bins, str) and (spelt := _spelt_axis(bins)) is not None:
        return spelt
    if isinstance(bins, str | os.PathLike):
        return _read_axis(bins)
    if hasattr(bins, "axes"):
        if len(bins.axes) != 1:
            raise InputError(f"`bins` has {len(bins.axes)} axes. Give one, such as `h.axes[0]`.")
        bins = bins.axes[0]
    if hasattr(bins, "edges"):
        return _copy_of_axis(bins)
    return axis_of_edges(bins, "`bins`")


def _spelt_axis(text: str) -> Axis | None:
    if not text.strip():
        raise InputError(f"`bins` is empty. {BINS_FORMS}")
    words = re.split(r"[:,]", text)
    if not re.fullmatch(r"[\s\d.,:eE+\-()\[\]]+|[-+]?(inf|nan)", words[0], re.IGNORECASE):
        return None
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) == 3 and "," not in text:
        if numbers[1] > numbers[2]:
            raise InputError(
                f"`bins` is N:LOW:HIGH, so `{text}` goes from {numbers[1]:.12g} down to "
                f"{numbers[2]:.12g}. The edges must increase: put the number of bins first."
            )
        count = int(numbers[0]) if numbers[0].is_integer() else numbers[0]
        return even_axis(whole_number("bins", count, 1, MAX_BINS), numbers[1], numbers[2], "`bins`")
    if len(numbers) > 1 and ":" not in text:
        # ROOT's habit of (N, LOW, HIGH) would pass for two bins where the three increase.
        if len(numbers) == 3 and numbers[0] > numbers[1]:
            raise InputError(f"The edges `{text}` do not increase. Is `{':'.join(words)}` meant?")
        return axis_of_edges(numbers, "`bins`")
    if len(text) <= MAX_SOURCE_LENGTH and words[0].strip() and is_file(split(text)[0]):
        return None
    raise InputError(f"`bins` cannot be {text[:80]!r}. {BINS_FORMS}")


def _copy_of_axis(given: Any) -> Axis:
    if isinstance(given, bh.axis.IntCategory | bh.axis.StrCategory | bh.axis.Boolean):
        raise InputError(f"`bins` is an axis of categories, which has no edges. {BINS_FORMS}")
    label = getattr(given, "label", None)
    label = label if isinstance(label, str) and not re.fullmatch(r"Axis \d", label) else ""
    edges = given.edges() if callable(given.edges) else given.edges
    copy = axis_of_edges(edges, "`bins`", label)
    if isinstance(given, bh.axis.Regular) and given.transform is None:
        return hist.axis.Regular(copy.size, copy.edges[0], copy.edges[-1], label=label)
    return copy


@keeping_copies()
def _read_axis(source: Source) -> Axis:
    """Return the axis of a spectrum, or the one that all the spectra in a file share."""
    path, name = split(source)
    try:
        return _axis_of(path, name)
    except SeveralCandidatesError as error:
        first, *others = error.names
        axis = _axis_of(path, first)
        if len(others) > 100 or any(_axis_of(path, other) != axis for other in others):
            raise
        return axis


def _axis_of(path: str, name: str | None) -> Axis:
    content = load(path, name)
    where = f"`{path}:{name}`" if name else f"`{path}`"
    if isinstance(content, Events):
        return axis_of_edges(content.values, where)
    if isinstance(content, Branch) or len(content.axes) != 1:
        raise InputError(f"{where} is no histogram of one dimension, so it cannot give `bins`.")
    return content.axes[0]
