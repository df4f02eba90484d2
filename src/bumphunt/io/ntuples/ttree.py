"""TTree and TNtuple."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from bumphunt.io.ntuples.trees import Tree, part_of


class TTree(Tree):
    def __init__(self, tree: Any, title: str) -> None:
        super().__init__(tree, title)
        self.weight = float(tree.member("fWeight"))

    @cached_property
    def _leaves(self) -> dict[str, tuple[str, Any, str | None]]:
        """By name, the path, the branch, and the leaf if the branch has a list of them."""
        found: list[tuple[str, str, Any, str | None]] = []
        for path, branch in self._tree.iteritems(recursive=True, full_paths=True):
            found.append((branch.name, path, branch, None))
            if len(leaves := branch.member("fLeaves")) > 1:
                names = [leaf.member("fName") for leaf in leaves]
                found += [(f"{branch.name}.{n}", f"{path}/{n}", branch, n) for n in names]
        uses = Counter(name for name, *_ in found)
        return {
            name if uses[name] == 1 else path.replace("/", "."): (path, branch, leaf)
            for name, path, branch, leaf in found
        }

    @cached_property
    def paths(self) -> dict[str, str]:
        return {name: path for name, (path, _, _) in self._leaves.items()}

    def boundaries(self, names: Sequence[str]) -> list[int]:
        # Where baskets do not line up, those of the branch with the largest are read only once.
        starts = [self._leaves[name][1].entry_offsets for name in names]
        coarsest: list[int] = min(starts, key=len, default=[])
        shared = set(coarsest).intersection(*starts)
        chosen = shared if 4 * (len(shared) - 1) >= len(coarsest) else coarsest
        return sorted({0, self.entries, *(int(n) for n in chosen if n < self.entries)})

    def _form(self, name: str) -> Any:
        _, branch, leaf = self._leaves[name]
        form = branch.interpretation.awkward_form(branch.file)
        return form if leaf is None else part_of(form, leaf)

    def _arrays(self, names: Sequence[str], start: int, stop: int) -> Iterable[Any]:
        for name in names:
            _, branch, leaf = self._leaves[name]
            array = branch.array(entry_start=start, entry_stop=stop, array_cache=None)
            yield array if leaf is None else array[leaf]
