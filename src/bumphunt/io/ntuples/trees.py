"""What every format of ntuple offers: named branches of numbers, read in ranges of entries."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions.columns import Column, Layout
from bumphunt.io.sources import is_url


class Tree(ABC):
    """An open ntuple. It serves as the `Schema` of expressions."""

    #: A factor on the weight of every entry.
    weight = 1.0
    #: What had to be assumed in opening it.
    warnings: tuple[str, ...] = ()

    def __init__(self, tree: Any, title: str) -> None:
        self.title = title
        self.entries = int(tree.num_entries)
        self._tree = tree
        self._layouts: dict[str, Layout | None] = {}
        self.names = list(self.paths)

    @property
    @abstractmethod
    def paths(self) -> dict[str, str]:
        """The full path of each branch, by its name."""

    @property
    def aliases(self) -> dict[str, list[str]]:
        """Further spellings, which serve where no name or path fits, and the names for each."""
        return {}

    @abstractmethod
    def boundaries(self, names: Sequence[str]) -> list[int]:
        """The entries, from 0 to the end, at which reading these branches can start cheaply."""

    @abstractmethod
    def _form(self, name: str) -> Any:
        """The awkward form of a branch."""

    @abstractmethod
    def _arrays(self, names: Sequence[str], start: int, stop: int) -> Iterable[Any]:
        """An awkward array for each branch."""

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        """The branches that each ending of a path may stand for."""
        spellings: dict[str, list[str]] = {}
        for name, path in self.paths.items():
            levels = path.split("/")
            for spelling in {_dotted("/".join(levels[n:])) for n in range(len(levels))}:
                spellings.setdefault(spelling, []).append(name)
        return spellings

    def find(self, name: str) -> str | None:
        if name in self.paths:
            return name
        found = self._spellings.get(_dotted(name)) or self.aliases.get(name, [])
        if len(found) > 1:
            raise InputError(
                f"`{name}` could be several branches of `{self.title}`. "
                f"Choose from {', '.join(found[:12])}."
            )
        return found[0] if found else None

    def source_of(self, name: str) -> str:
        """The source that names one branch."""
        return f"{self.title}/{name}"

    def numeric(self) -> dict[str, Layout]:
        """The branches that hold numbers."""
        return {name: layout for name in self.names if (layout := self._layout(name))}

    def layout(self, name: str) -> Layout:
        if layout := self._layout(name):
            return layout
        parts = [part for part, path in self.paths.items() if f"/{name}/" in f"/{path}"]
        advice = f"Name one of its parts, such as `{parts[0]}`." if parts else "Use another."
        raise InputError(f"The branch `{name}` of `{self.title}` does not hold numbers. {advice}")

    def _layout(self, name: str) -> Layout | None:
        if name not in self._layouts:
            try:
                form = self._form(name)
            except Exception:  # noqa: BLE001 (uproot fails in many ways on classes it cannot read)
                self._layouts[name] = None
            else:
                self._layouts[name] = _layout_of(form)
        return self._layouts[name]

    def read(self, names: Sequence[str], start: int, stop: int) -> list[Column]:
        """The entries from `start` to `stop` of these branches."""
        with reading(self.title):
            arrays = list(self._arrays(names, start, stop))
            if any(len(array) != stop - start for array in arrays):
                raise ValueError("a branch has fewer entries than the tree")
            return [column_of(array) for array in arrays]


def _layout_of(form: Any) -> Layout | None:
    depth = 0
    while form.is_list and not form.parameter("__array__"):
        form, depth = form.content, depth + 1
    if not form.is_numpy or np.dtype(form.primitive).kind not in "biuf":
        return None
    return Layout(depth + len(form.inner_shape), np.dtype(form.primitive))


def part_of(form: Any, name: str) -> Any:
    """The awkward form of one field of records, or of lists of records."""
    return form.content(name) if form.is_record else form.copy(content=part_of(form.content, name))


def column_of(array: Any) -> Column:
    """The column of an awkward array of numbers, or of lists of them."""
    layout, offsets = array.layout.to_packed(), []
    while layout.purelist_depth > 1:
        layout = layout.to_RegularArray() if layout.is_numpy else layout
        layout = layout.to_ListOffsetArray64(True)
        offsets.append(np.asarray(layout.offsets.data, dtype=np.int64))
        layout = layout.content
    return Column(np.empty(0) if layout.is_unknown else np.asarray(layout.data), tuple(offsets))


@contextmanager
def reading(title: str) -> Iterator[None]:
    """Name `title` in any failure. uproot and the libraries below it share no exception type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        remedy = "Check the server and the file" if is_url(title) else "Copy or download it again"
        raise InputError(
            f"`{title}` is damaged or could not be read in full ({reason}). {remedy}."
        ) from error


def _dotted(path: str) -> str:
    return ".".join(filter(None, path.replace(":", ".").replace("/", ".").split(".")))
