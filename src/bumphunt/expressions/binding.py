"""Finding an expression's names among a tree's branches, and checking how they are used."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from bumphunt.errors import InputError, nearest
from bumphunt.expressions import steps
from bumphunt.expressions.columns import Schema
from bumphunt.expressions.four_vectors import OF_PAIR, OF_SUM, SYSTEMS, Naming, Quantity, namings
from bumphunt.expressions.functions import CONSTANTS, FUNCTIONS, PREFIX, check_arguments, look_up
from bumphunt.expressions.parser import COMPARISONS
from bumphunt.expressions.steps import Step
from bumphunt.expressions.syntax import (
    Call,
    Choice,
    Expression,
    Name,
    Node,
    Number,
    Operation,
    Parameter,
    Subscript,
    error_at,
)

Made = TypeVar("Made")

_REDUCTIONS = {"Sum$": 1, "Max$": 1, "Min$": 1, "Length$": 1, "MaxIf$": 2, "MinIf$": 2}
_POSITIONS = ("Entry$", "Iteration$")
_OF_OBJECTS = (*OF_SUM, *OF_PAIR, *SYSTEMS, "by_pt")
_FOLDED = {name.lower().replace("_", ""): name for name in _OF_OBJECTS}
_TESTS = (FUNCTIONS["isnan"], FUNCTIONS["isfinite"], PREFIX["!"])


class _Objects(NamedTuple):
    system: str
    components: tuple[Step, ...]


class Binder:
    """Turns expressions into steps, and notes the `branches` that they read and any `warnings`."""

    def __init__(self, schema: Schema) -> None:
        self.branches: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self._schema = schema
        self._made: dict[tuple[Any, ...], Any] = {}
        self._text = ""

    def bind(self, expression: Expression) -> Step:
        self._text = expression.text
        for first, second in expression.unlike_draw:
            self.warnings[
                f"In `{expression.text.strip()}`, `{first}` and `{second}` are grouped as in C, "
                "and TTree::Draw groups them otherwise. Add parentheses to say which is meant."
            ] = None
        return self._value(expression.root)

    def _make(self, kind: Callable[..., Made], *fields: Any) -> Made:
        key = (kind, *fields)
        if key not in self._made:
            self._made[key] = kind(*fields)
        made: Made = self._made[key]
        return made

    def _error(self, node: Node, message: str) -> InputError:
        return error_at(self._text, node.at, message)

    def _value(self, node: Node) -> Step:
        return self._complete(node, self._partial(node))

    def _complete(self, node: Node, step: Step) -> Step:
        """Check a step that will get no further index."""
        if isinstance(step, steps.Element) and None in step.all_indices:
            loop = step.all_indices.index(None)
            if None in step.all_indices[loop + 1 :]:
                raise self._error(
                    node,
                    "This holds lists of lists, and only one level can be looped over. "
                    "Index the others, as in `x[0]`, `x[][0]` or `x[0][1]`.",
                )
            if any(isinstance(index, Step) for index in step.indices[:loop]):
                raise self._error(node, "A computed index needs the indices after it: `x[i][0]`.")
        return step

    def _partial(self, node: Node) -> Step:
        if isinstance(node, Number):
            return self._make(steps.Constant, node.value)
        if isinstance(node, Name):
            return self._name(node)
        if isinstance(node, Subscript):
            return self._subscript(node, self._partial(node.target), self._index(node))
        if isinstance(node, Call):
            return self._call(node)
        if isinstance(node, Parameter):
            raise self._error(node, "An index needs an array before it, as in `Jet_pt[0]`.")
        operands = tuple(map(self._value, node.children))
        if isinstance(node, Choice):
            return self._make(steps.Logic, "?", operands)
        assert isinstance(node, Operation)
        first = node.operators[0]
        if len(operands) == 1:
            return self._make(steps.Apply, first, operands, PREFIX[first])
        if first in ("&&", "||"):
            return self._make(steps.Logic, first, operands)
        return self._make(steps.Chain, first, operands, node.operators)

    def _name(self, node: Name) -> Step:
        name = node.name
        if (branch := self._schema.find(name)) is not None:
            return self._branch(branch)
        if name in CONSTANTS:
            return self._make(steps.Constant, CONSTANTS[name])
        if name in _POSITIONS:
            return self._make(steps.Position, name)
        if name in _REDUCTIONS or name in FUNCTIONS:
            raise self._error(node, f"`{name}` is a function: write `{name}(...)`.")
        advice = nearest(name, self._schema.names) or " `bumphunt ls` lists the branches."
        if name in (naming.collection for naming in self._namings):
            advice = f" That is a collection of objects: take a property, as in `pt({name}[0])`."
        raise self._error(node, f"`{self._schema.title}` has no branch `{name}`.{advice}")

    def _branch(self, name: str) -> Step:
        source = self._make(steps.Branch, name, self._schema.layout(name).depth)
        self.branches[name] = None
        return self._make(steps.Element, source, ())

    def _call(self, node: Call) -> Step:
        name = node.name
        if name in _REDUCTIONS:
            check_arguments(self._text, node, _REDUCTIONS[name], _REDUCTIONS[name])
            if name == "Length$" and self._is_objects(node.arguments[0]):
                first = self._objects(node.arguments[0]).components[0]
                return self._make(steps.Reduce, name, self._complete(node, first))
            return self._make(steps.Reduce, name, *map(self._value, node.arguments))
        if name == "Alt$":
            check_arguments(self._text, node, 2, 2)
            step, fallback = map(self._value, node.arguments)
            if fallback.elements:
                raise self._error(
                    node.arguments[1],
                    "The fallback of `Alt$` must exist in every event. "
                    "Give it one of its own, as in `Alt$(a[1], Alt$(a[0], 0))`.",
                )
            return self._make(steps.Alternative, step, fallback)
        if (quantity := _of_objects(node)) in (*OF_SUM, *OF_PAIR):
            check_arguments(self._text, node, *((2, 2) if quantity in OF_PAIR else (1, None)))
            return self._quantity(node, quantity, list(map(self._objects, node.arguments)))
        if quantity:
            raise self._error(node, f"`{name}` gives objects. Take a property, such as `pt(...)`.")
        function = look_up(self._text, node, (*_REDUCTIONS, "Alt$", *_OF_OBJECTS))
        return self._make(steps.Apply, name, tuple(map(self._value, node.arguments)), function)

    def _index(self, node: Subscript) -> steps.Index | steps.Selection:
        index = node.index
        if index is None:
            return None
        if isinstance(index, Number):
            if index.value != int(index.value) or index.value >= 2**31:
                raise self._error(index, "An index is a whole number, from 0 to 2^31 - 1.")
            return int(index.value)
        step = self._value(index)
        if isinstance(step, steps.Apply) and step.name == "-" and not step.elements:
            raise self._error(index, "An index counts from 0. The last is `x[Length$(x)-1]`.")
        if not self._is_condition(step):
            if isinstance(step, steps.Chain) and step.name in ("&", "|") and step.loops:
                raise self._error(index, "To select by bits, compare them: `x[(flags & 2) != 0]`.")
            return step
        if not step.loops:
            raise self._error(
                index,
                "A condition in brackets selects among an event's objects, but this one is about "
                "the whole event. Put it in the cut, or write `x[condition ? 1 : 0]`.",
            )
        return self._make(steps.Selection, step, False, index.at, self._text)

    def _is_condition(self, step: Step) -> bool:
        if isinstance(step, steps.Element):
            source = step.source
            while isinstance(source, steps.Selected):
                source = source.source
            if isinstance(source, steps.Listed):
                return self._is_condition(source.step)
            return self._schema.layout(source.name).dtype.kind == "b"
        if isinstance(step, steps.Alternative):
            return self._is_condition(step.step)
        if isinstance(step, steps.Apply):
            return any(step.function is test for test in _TESTS)
        if isinstance(step, steps.Logic):
            return step.name != "?" or any(map(self._is_condition, step.arguments[1:]))
        if isinstance(step, steps.Chain) and set(step.operators) <= {"&", "|", "*"}:
            return all(map(self._is_condition, step.arguments))
        return isinstance(step, steps.Chain) and step.name in COMPARISONS

    def _subscript(self, node: Node, target: Step, index: steps.Index | steps.Selection) -> Step:
        source: steps.Source
        if isinstance(target, steps.Element) and len(target.indices) < target.source.depth:
            if not isinstance(index, steps.Selection):
                return self._make(steps.Element, target.source, (*target.indices, index))
        elif not target.loops:
            raise self._error(node, "This has one value in each event, so it takes no index.")
        if isinstance(target, steps.Element) and target.all_indices == (None,):
            source = target.source
        else:
            source = self._make(steps.Listed, self._complete(node, target))
        if isinstance(index, steps.Selection):
            return self._make(steps.Element, self._make(steps.Selected, source, index), ())
        return self._make(steps.Element, source, (index,))

    @cached_property
    def _namings(self) -> list[Naming]:
        return namings([*self._schema.names, *self._schema.aliases])

    def _collections(self, name: str) -> list[Naming]:
        exact = [naming for naming in self._namings if naming.collection == name]
        return exact or [n for n in self._namings if n.collection.lower() == name.lower()]

    def _is_objects(self, node: Node) -> bool:
        while isinstance(node, Subscript):
            node = node.target
        if isinstance(node, Call):
            return _of_objects(node) in (*SYSTEMS, "by_pt")
        return isinstance(node, Name) and bool(self._collections(node.name))

    def _objects(self, node: Node) -> _Objects:
        if isinstance(node, Name):
            return self._collection(node)
        if isinstance(node, Subscript):
            return self._some(node, self._objects(node.target), self._index(node))
        if isinstance(node, Call) and (system := _of_objects(node)) in SYSTEMS:
            check_arguments(self._text, node, 4, 4)
            return _Objects(system, tuple(map(self._value, node.arguments)))
        if isinstance(node, Call) and _of_objects(node) == "by_pt":
            check_arguments(self._text, node, 1, 1)
            objects = self._objects(node.arguments[0])
            key = self._quantity(node, "pt", [objects])
            order = self._make(steps.Selection, key, True, node.at, self._text)
            return self._some(node, objects, order)
        raise self._error(
            node, "An object is wanted here, such as `Jet[0]`. List several with commas between."
        )

    def _some(
        self, node: Node, objects: _Objects, index: steps.Index | steps.Selection
    ) -> _Objects:
        # A component that all objects share, such as a mass given as a number, needs no index.
        lists = [part for part in objects.components if part.loops] or objects.components
        return objects._replace(
            components=tuple(
                self._subscript(node, part, index) if part in lists else part
                for part in objects.components
            )
        )

    def _collection(self, node: Name) -> _Objects:
        found = self._collections(node.name)
        if len(found) != 1:
            known = [naming.collection for naming in found or self._namings]
            advice = nearest(node.name, known) if not found else ""
            if known and not advice:
                advice = f" It has {', '.join(known[:12])}{', ...' * (len(known) > 12)}."
            raise self._error(
                node,
                f"`{self._schema.title}` has no four-vectors named `{node.name}`.{advice} "
                "Branches of any names make one with `PtEtaPhiM(pt, eta, phi, m)`.",
            )
        collection, system, branches = found[0]
        components = [self._name(Name(node.at, branch)) for branch in branches]
        if len(components) == 3:
            components.append(self._make(steps.Constant, 0.0))
            self.warnings[
                f"`{collection}` has no branch of mass or energy, so it is taken as massless. "
                f"`{system}({', '.join(branches)}, MASS)` gives it a mass."
            ] = None
        return _Objects(system, tuple(components))

    def _quantity(self, node: Node, name: str, objects: list[_Objects]) -> Step:
        parts = tuple(self._complete(node, part) for each in objects for part in each.components)
        quantity = Quantity(name, tuple(each.system for each in objects))
        return self._make(steps.Apply, name, parts, quantity)


def _of_objects(call: Call) -> str:
    """The function of objects that `call` spells, as `deltaR` does `delta_r`, or ""."""
    return _FOLDED.get(call.name.lower().replace("_", ""), "")
