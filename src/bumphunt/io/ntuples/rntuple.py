"""RNTuple."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from bumphunt.io.ntuples.trees import Tree, part_of


class RNTuple(Tree):
    @cached_property
    def _fields(self) -> dict[str, Any]:
        # uproot's `keys` takes a time that grows as the square of the fields: seconds for PHYSLITE.
        found = {field.path: field for field in self._tree.all_fields if field.path is not None}
        # NanoAOD keeps `Jet_pt` in an unnamed collection, and offers it at the top level too.
        return {
            path: field
            for path, field in found.items()
            if not (path.startswith("_collection") and path.partition(".")[2] in found)
        }

    @cached_property
    def paths(self) -> dict[str, str]:
        return {name: name.replace(".", "/") for name in self._fields}

    def boundaries(self, names: Sequence[str]) -> list[int]:
        starts = (int(cluster.num_first_entry) for cluster in self._tree.cluster_summaries)
        return sorted({0, self.entries, *starts})

    def _form(self, name: str) -> Any:
        top, *parts = name.split(".")
        form = self._tree.field_form(self._fields[top].field_id, [name])
        for part in parts:
            form = part_of(form, part)
        return form

    def _arrays(self, names: Sequence[str], start: int, stop: int) -> Iterable[Any]:
        for name in names:
            yield self._fields[name].array(entry_start=start, entry_stop=stop, array_cache=None)
