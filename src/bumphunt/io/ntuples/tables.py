"""A table of events as a tree, whose branches are its columns."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions.functions import CONSTANTS
from bumphunt.io.event_tables.table import EventTable
from bumphunt.io.headings import without_units
from bumphunt.io.ntuples.trees import Tree


class Table(Tree):
    def __init__(self, table: EventTable, title: str) -> None:
        self._table = table
        super().__init__(table, title)
        self.warnings = table.warnings

    @cached_property
    def paths(self) -> dict[str, str]:
        return {name: name for name in self._table.layouts}

    def find(self, name: str) -> str | None:
        """Like any column, one of events is also found in another case and without its units."""
        if name in self.paths or name in CONSTANTS:
            return super().find(name)
        for fold in str, str.casefold:
            spellings = {own: (fold(own), fold(without_units(own))) for own in self.names}
            found = [own for own in self.names if fold(name) in spellings[own]]
            if len(found) > 1:
                raise InputError(
                    f"`{name}` could be several columns of `{self.title}`. "
                    f"Choose from {', '.join(found[:12])}."
                )
            if found:
                return found[0]
        return super().find(name)

    def source_of(self, name: str) -> str:
        return f"{self.title}:{name}"

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return self._table.boundaries

    def _form(self, name: str) -> Any:
        from awkward import forms

        if (layout := self._table.layouts[name]) is None:
            return forms.EmptyForm()
        form = forms.NumpyForm(layout.dtype.name)
        for _ in range(layout.depth):
            form = forms.ListOffsetForm("i64", form)
        return form

    def _arrays(self, names: Sequence[str], start: int, stop: int) -> Iterable[Any]:
        import awkward as ak

        for column in self._table.read(names, start, stop):
            array = ak.from_numpy(column.values)
            for offsets in reversed(column.offsets):
                array = ak.unflatten(array, np.diff(offsets))
            yield array
