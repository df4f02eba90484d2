"""A branch of several leaves, such as `x/F:n/I:v[n]/F`, from its bytes.

uproot reads such a branch only while its leaves are numbers or plain arrays of a fixed size.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from bumphunt.expressions.columns import offsets_of
from bumphunt.expressions.functions import Array

_TYPES = {"O": "?", "B": "i1", "S": "i2", "I": "i4", "L": "i8", "G": "i8", "F": "f4", "D": "f8"}


class Leaf(NamedTuple):
    """An event holds numbers of this `shape`: once, or as often as the leaf `counter` says."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    counter: Any

    @property
    def size(self) -> int:
        """The bytes of one such shape."""
        return self.dtype.itemsize * int(np.prod(self.shape))


def leaves_of(branch: Any) -> list[Leaf]:
    """The leaves of uproot's `branch`, up to the first that holds text or packed numbers."""
    leaves = []
    for leaf in branch.member("fLeaves"):
        if (code := _TYPES.get(leaf.classname.removeprefix("TLeaf"))) is None:
            break
        dtype = np.dtype(">" + (code.replace("i", "u") if leaf.member("fIsUnsigned") else code))
        shape = tuple(map(int, re.findall(r"\[(\d+)\]", leaf.member("fTitle"))))
        if np.prod(shape) != leaf.member("fLen"):
            shape = (int(leaf.member("fLen")),)
        leaves.append(Leaf(leaf.member("fName"), dtype, shape, leaf.member("fLeafCount")))
    return leaves


def form_of(leaf: Leaf) -> Any:
    """The awkward form of what `arrays_of` gives."""
    from awkward import forms

    form = forms.NumpyForm(leaf.dtype.name, leaf.shape)
    return form if leaf.counter is None else forms.ListOffsetForm("i64", form)


def arrays_of(branch: Any, start: int, stop: int, counts: dict[int, Array]) -> dict[str, Any]:
    """An awkward array for each leaf. `counts` has the counters of other branches, by their id."""
    import awkward as ak

    stored, places = _bytes(branch, start, stop)
    arrays, counts = {}, dict(counts)
    for leaf, own in zip(leaves_of(branch), branch.member("fLeaves"), strict=False):
        if leaf.counter is None:
            arrays[leaf.name] = ak.from_numpy(values := _numbers(stored, places, leaf))
            counts[id(own)] = values
            places = places + leaf.size
        else:
            lengths = counts[id(leaf.counter)].astype(np.int64)
            firsts = np.repeat(places - leaf.size * offsets_of(lengths)[:-1], lengths)
            values = _numbers(stored, firsts + leaf.size * np.arange(len(firsts)), leaf)
            arrays[leaf.name] = ak.unflatten(values, lengths)
            places = places + leaf.size * lengths
    return arrays


def _bytes(branch: Any, start: int, stop: int) -> tuple[Array, Array]:
    """The bytes of these events, and where each event starts."""
    import uproot

    options = {"entry_start": start, "entry_stop": stop, "array_cache": None}
    if branch.member("fEntryOffsetLen"):
        lists = branch.array(uproot.AsJagged(uproot.AsDtype("u1")), **options).layout
        lists = lists.to_ListOffsetArray64(True)
        return np.asarray(lists.content.data), np.asarray(lists.offsets.data)[:-1]
    size = sum(leaf.member("fLen") * leaf.member("fLenType") for leaf in branch.member("fLeaves"))
    rows = branch.array(uproot.AsDtype(np.dtype(("u1", (size,)))), library="np", **options)
    return rows.ravel(), size * np.arange(len(rows))


def _numbers(stored: Array, places: Array, leaf: Leaf) -> Array:
    picked = stored[places[:, None] + np.arange(leaf.size)]
    return picked.view(leaf.dtype).reshape(-1, *leaf.shape).astype(leaf.dtype.newbyteorder("="))
