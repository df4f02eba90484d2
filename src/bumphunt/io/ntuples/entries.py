"""The values and weights that an expression, a cut and a weight give for a chunk of events."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions import steps
from bumphunt.expressions.binding import Binder
from bumphunt.expressions.columns import Column, offsets_of
from bumphunt.expressions.evaluation import Evaluator
from bumphunt.expressions.functions import Array, real
from bumphunt.expressions.loops import Loop
from bumphunt.expressions.steps import Step
from bumphunt.expressions.syntax import Expression, Name
from bumphunt.io.ntuples.callables import Returned, call, lazy_events
from bumphunt.io.ntuples.trees import Tree, reading

Function: TypeAlias = Callable[[Any], Any]

#: What was given as "cut", "expr", "weight", "selection 1", "selection 2" and so on, in that order.
#: Those not given are left out.
Request: TypeAlias = dict[str, Expression | Function]

CUT_WEIGHS = (
    "The cut has values other than 0 and 1, which weigh the entries, as in TTree::Draw. "
    "If it should only select, compare it: `(...) != 0`."
)
REPEATS = (
    "The expression has one value for each event, but the cut or the weight is an array, so an "
    "event is filled once for each of its elements, as in TTree::Draw. To fill it once, index the "
    "array (`x[0]`) or count (`Sum$(x > 30) > 0`)."
)


class Entries(NamedTuple):
    """What to fill. `loop` says which event, and which element of it, gave each entry."""

    values: Array
    weights: Array | None
    loop: Loop
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Program:
    """A request, bound to the branches of one tree. A chunk can start cheaply at `boundaries`."""

    tree: Tree
    roles: dict[str, Step | Function]
    branches: tuple[str, ...]
    boundaries: list[int]
    warnings: tuple[str, ...]

    @classmethod
    def bound(cls, request: Request, tree: Tree, branch: str | None) -> "Program":
        """`branch` stands in for an expression that was left out."""
        if "expr" not in request:
            if branch is None:
                names = list(tree.names) or ["x"]
                others = f" It has {', '.join(names)}." if 1 < len(names) <= 30 else ""
                raise InputError(
                    f"What should be filled from `{tree.title}`? Give an expression, or name a "
                    f"branch as in `{tree.source_of(names[0])}`.{others}"
                )
            request = {**request, "expr": Expression(branch, Name(0, branch))}
        binder = Binder(tree)
        roles = {
            role: binder.bind(given) if isinstance(given, Expression) else given
            for role, given in request.items()
        }
        warnings = [*tree.warnings, *binder.warnings]
        if tree.weight == 0:
            warnings.append(
                f"`{tree.title}` has a weight of 0, which is applied as in TTree::Draw, so its "
                "events add nothing. `SetWeight(1)` before it is written makes them count."
            )
        elif tree.weight != 1:
            warnings.append("A tree has a weight of its own, which is applied as in TTree::Draw.")
        known = all(isinstance(given, Step) for given in roles.values())
        with reading(tree.title):
            boundaries = tree.boundaries(list(binder.branches if known else tree.numeric()))
        return cls(tree, roles, tuple(binder.branches), boundaries, tuple(warnings))

    def entries(self, start: int, stop: int, first_entry: int) -> list[Entries]:
        """Read a chunk, whose first event is number `first_entry` of all files.

        It gives the entries of each selection; without any, all that passed the cut.
        """
        evaluator = Evaluator(stop - start, first_entry)
        columns = self.tree.read(self.branches, start, stop)
        for name, column in zip(self.branches, columns, strict=True):
            evaluator.add(name, column)
        events = cache(lambda: lazy_events(self.tree, start, stop))
        bound: dict[str, Step] = {}
        exists: dict[str, Step] = {}
        for role, given in self.roles.items():
            if isinstance(given, Step):
                bound[role] = given
                continue
            kept = _passing(evaluator, bound.get("cut"))
            returned = call(
                role, given, events() if kept.all() else events()[kept], self.tree.title
            )
            if len(returned.present) != kept.sum():
                if len(self.roles) > 1:
                    raise InputError(
                        f"The function given as `{role}` returned {len(returned.present)} values "
                        f"for {kept.sum()} events. Return None for those to skip, with `ak.mask`."
                    )
                # With no cut or weight to line up with, a function may drop events itself.
                evaluator = Evaluator(len(returned.present))
                kept = np.ones(evaluator.events, dtype=bool)
            bound[role], exists[role] = _supplied(evaluator, role, returned, kept)
        # Each goes by itself, or an event that lacks an element for one would be lost to all.
        common = {role: step for role, step in bound.items() if role not in selections(bound)}
        each = [common | {role: bound[role]} for role in selections(bound)] or [common]
        return [
            _entries(evaluator, own, [exists[r] for r in own if r in exists], self.tree.weight)
            for own in each
        ]


def selections(roles: Iterable[str]) -> list[str]:
    return [role for role in roles if role.startswith("selection")]


def _passing(evaluator: Evaluator, cut: Step | None) -> Array:
    """Whether each event may have an instance that passes the cut."""
    if cut is None or (cut.varies and not cut.loops):
        return np.ones(evaluator.events, dtype=bool)
    loop = evaluator.loop(cut)
    return loop.at(np.flatnonzero(evaluator.values(cut, loop))).counts(evaluator.events) > 0


def _supplied(evaluator: Evaluator, role: str, returned: Returned, kept: Array) -> list[Step]:
    """Steps for the values of a function that saw the `kept` events, and for their existence.

    Each is the element 0 of a list, which is empty in the events that have to be skipped.
    """
    present = kept.copy()
    present[kept] = returned.present
    supplied: list[Step] = []
    for number, column in enumerate((returned.values, returned.exists)):
        branch = steps.Branch(f"`{role} {number}`", 1 + len(column.offsets))
        evaluator.add(branch.name, Column(column.values, (offsets_of(present), *column.offsets)))
        supplied.append(steps.Element(branch, (0,)))
    return supplied


def _entries(
    evaluator: Evaluator, bound: dict[str, Step], exists: list[Step], tree_weight: float
) -> Entries:
    loop = evaluator.loop(*bound.values())
    for present in exists:
        loop = loop.at(np.flatnonzero(evaluator.values(present, loop)))
    warnings, factors = [], []
    if "cut" in bound:
        cut = evaluator.values(bound["cut"], loop)
        rows = np.flatnonzero(cut)
        loop, cut = loop.at(rows), cut.take(rows)
        if np.any(cut != 1):
            factors.append(cut)
            warnings.append(CUT_WEIGHS)
    for role in selections(bound):
        rows = np.flatnonzero(evaluator.values(bound[role], loop))
        loop, factors = loop.at(rows), [each.take(rows) for each in factors]
    if "weight" in bound:
        factors.append(evaluator.values(bound["weight"], loop))
    if tree_weight != 1:
        factors.append(np.full(len(loop), tree_weight))
    values = real(evaluator.values(bound["expr"], loop))
    with np.errstate(all="ignore"):
        weights = np.prod(factors, axis=0, dtype=np.float64) if factors else None
    if not bound["expr"].varies and loop.events() < len(loop):
        warnings.append(REPEATS)
    return Entries(values, weights, loop, (*evaluator.warnings, *warnings))
