"""TTree and TNtuple."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

from bumphunt.errors import InputError
from bumphunt.io.ntuples import leaf_lists
from bumphunt.io.ntuples.trees import Tree, part_of

#: The classes whose members are offered even where they have no branches of their own.
_VECTORS = re.compile(r"LorentzVector|TVector[23]|Vector[23]D<")


class _Part(NamedTuple):
    """A branch, or a leaf of its list, or a member of its objects, which `fields` leads to."""

    path: str
    branch: Any
    fields: tuple[str, ...] = ()


class TTree(Tree):
    def __init__(self, tree: Any, title: str) -> None:
        super().__init__(tree, title)
        self.weight = float(tree.member("fWeight"))

    @cached_property
    def _parts(self) -> dict[str, _Part]:
        found: list[tuple[str, _Part]] = []
        for path, branch in self._tree.iteritems(recursive=True, full_paths=True):
            for fields in [(), *_fields_of(branch)]:
                part = _Part("/".join([path, *fields]), branch, fields)
                found.append((".".join([branch.name, *fields]), part))
        uses = Counter(name for name, _ in found)
        return {
            name if uses[name] == 1 else part.path.replace("/", "."): part for name, part in found
        }

    @cached_property
    def paths(self) -> dict[str, str]:
        return {name: part.path for name, part in self._parts.items()}

    @cached_property
    def aliases(self) -> dict[str, list[str]]:
        aliases: dict[str, list[str]] = {}
        for name, (path, branch, fields) in self._parts.items():
            leaves = branch.member("fLeaves")
            spellings = []
            if branch.classname == "TBranch" and len(leaves) == 1:
                leaf = leaves[0].member("fName")
                spellings = [leaf, f"{branch.name}.{leaf}"] if leaf != branch.name else []
            elif (top := path.partition("/")[0].rstrip(".")) and not branch.name.startswith(top):
                # The members of a split object are named without it, unless its name ends in a dot.
                spellings = [".".join([top, branch.name, *fields])]
            for spelling in spellings:
                if spelling not in self._parts:
                    aliases.setdefault(spelling, []).append(name)
        return aliases

    def boundaries(self, names: Sequence[str]) -> list[int]:
        # Where baskets do not line up, those of the branch with the largest are read only once.
        starts = [self._parts[name].branch.entry_offsets for name in names]
        coarsest: list[int] = min(starts, key=len, default=[])
        shared = set(coarsest).intersection(*starts)
        chosen = shared if 4 * (len(shared) - 1) >= len(coarsest) else coarsest
        return sorted({0, self.entries, *(int(n) for n in chosen if n < self.entries)})

    def _form(self, name: str) -> Any:
        _, branch, fields = self._parts[name]
        if _is_leaf_list(branch):
            leaves = {leaf.name: leaf for leaf in leaf_lists.leaves_of(branch)}
            return leaf_lists.form_of(leaves[".".join(fields)])
        return reduce(part_of, fields, branch.interpretation.awkward_form(branch.file))

    def _arrays(self, names: Sequence[str], start: int, stop: int) -> Iterable[Any]:
        read = {}
        for name in names:
            _, branch, fields = self._parts[name]
            if id(branch) not in read:
                read[id(branch)] = self._array(branch, start, stop)
            yield reduce(lambda records, field: records[field], fields, read[id(branch)])

    def _array(self, branch: Any, start: int, stop: int) -> Any:
        if _is_leaf_list(branch):
            return leaf_lists.arrays_of(branch, start, stop, self._counts(branch, start, stop))
        try:
            if _fields_of(branch) and _is_member_wise(branch, start):
                raise NotImplementedError  # uproot may take those bytes for whole objects
            return branch.array(entry_start=start, entry_stop=stop, array_cache=None)
        except (NotImplementedError, ValueError) as error:
            if branch.classname == "TBranch" or isinstance(error, InputError):
                raise
            for number, _ in branch.entries_to_ranges_or_baskets(start, stop):
                branch.basket(number)  # raises if the bytes are at fault
            raise InputError(
                f"The branch `{branch.name}` of `{self.title}` holds {branch.typename} in a form "
                "that uproot cannot read. Write it with a split level of 99, or as plain numbers."
            ) from error

    def _counts(self, branch: Any, start: int, stop: int) -> dict[int, Any]:
        """The leaves of other branches that give the lengths of this one's, by their id."""
        wanted = {id(leaf.counter) for leaf in leaf_lists.leaves_of(branch) if leaf.counter}
        if not wanted:
            return {}
        return {
            id(leaf): self.read([name], start, stop)[0].values
            for name, (_, other, fields) in self._parts.items()
            for leaf in other.member("fLeaves")
            if id(leaf) in wanted
            and other is not branch
            and fields == ((leaf.member("fName"),) if _is_leaf_list(other) else ())
        }


def _is_leaf_list(branch: Any) -> bool:
    return len(branch.member("fLeaves")) > 1


def _is_member_wise(branch: Any, entry: int) -> bool:
    """Whether a vector is stored a member at a time, as a bit after its length says."""
    if not branch.typename.startswith("std::vector"):
        return False
    number, _ = branch.entries_to_ranges_or_baskets(entry, entry + 1)[0]
    return bool(branch.basket(number).data[4] & 0x40)


def _fields_of(branch: Any) -> list[tuple[str, ...]]:
    """The leaves of a list of them, or the members of vectors that are stored whole."""
    if _is_leaf_list(branch):
        return [(leaf.member("fName"),) for leaf in branch.member("fLeaves")]
    if branch.classname == "TBranch" or branch.branches:
        return []
    try:
        streamer = branch.streamer
        kinds = f"{branch.member('fClassName')} {getattr(streamer, 'typename', '')}"
        if _VECTORS.search(kinds):
            return _members(branch.interpretation.awkward_form(branch.file))
    except Exception:  # noqa: BLE001 (uproot fails in many ways on classes it cannot read)
        return []
    return []


def _members(form: Any) -> list[tuple[str, ...]]:
    while form.is_list:
        form = form.content
    return [
        (field, *inner)
        for field in form.fields
        if not field.startswith("@")
        for inner in _members(form.content(field)) or [()]
    ]
