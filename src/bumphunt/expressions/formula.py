"""A function of named numbers, such as a user's own model of the background."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bumphunt.errors import InputError
from bumphunt.expressions import tformula
from bumphunt.expressions.functions import CONSTANTS, INFIX, PREFIX, Array, literal, look_up, real
from bumphunt.expressions.parser import parse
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


@dataclass(frozen=True)
class Formula:
    """A formula such as `p0*exp(-p1*m)`, or TFormula's `[0]*exp(-[1]*x)`, where `[0]` is `p0`.

    `names` are its free names, in the order in which they first appear. `warnings` tell of
    what may not mean what it seems to.
    """

    text: str
    names: tuple[str, ...] = field(init=False, compare=False)
    warnings: tuple[str, ...] = field(init=False, compare=False, repr=False)
    _root: Node = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        parsed = parse(self.text)
        meanings, warnings = tformula.meanings(parsed)
        expression = Expression(self.text, _replaced(parsed.root, meanings))
        names: dict[str, None] = {}
        for node, _ in expression.walk():
            if isinstance(node, Subscript) or (isinstance(node, Name | Call) and "$" in node.name):
                raise error_at(
                    self.text,
                    node.at,
                    "This acts on the arrays of an ntuple, and a formula has only numbers. "
                    "A parameter is written `p0` or `[0]`, and a product needs its `*`.",
                )
            if isinstance(node, Parameter) and node.name in ("m", "x"):
                raise error_at(
                    self.text,
                    node.at,
                    f"`{node.name}` is the axis, so a parameter needs another name.",
                )
            if isinstance(node, Call):
                look_up(self.text, node)
            elif isinstance(node, Name | Parameter) and not _is_constant(node):
                names[node.name] = None
        object.__setattr__(self, "names", tuple(names))
        object.__setattr__(self, "warnings", tuple(warnings))
        object.__setattr__(self, "_root", expression.root)

    def __call__(self, values: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        """Evaluate, broadcasting the values of `names`. What is undefined is NaN or infinite."""
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"`{self.text}` needs a value for {', '.join(missing)}.")
        numbers = {name: real(values[name]) for name in self.names}
        with np.errstate(all="ignore"):
            result = self._evaluate(self._root, numbers)
        # A formula that is only a name must not hand back the caller's own array.
        shared = any(result is number for number in numbers.values())
        return result.copy() if shared else real(result)

    def divisors(self, name: str) -> list[float]:
        """The numbers by which the formula divides `name`.

        That is 13000 in `p1*x/13000`, `x*(1/13e3)`, `x^2/13000^2` and `(13000 - x)/13000`.
        """
        found = []
        for node in self._nodes(self._root):
            if not _is_product(node):
                continue
            factors = list(self._factors(node, 1.0))
            numbers = [(n, power) for part, power in factors if (n := self._number(part))]
            for part, power in factors:
                below = [n for n, other in numbers if other * power < 0]
                if isinstance(part, Name) and part.name == name:
                    found += below
                    # As in x/13/1000 and x*x/1.69e8.
                    total = sum(p for f, p in factors if isinstance(f, Name) and f.name == name)
                    logs = sum(p * math.log(abs(n)) for n, p in numbers)
                    if numbers and total and abs(logs / total) < 700:
                        found.append(math.exp(-logs / total))
                elif isinstance(part, Operation) and _is_sum_with(part, name):
                    found += [n for n in below if n in map(self._number, part.operands)]
        return found

    def numbers(self) -> list[float]:
        """The numbers that are written in it."""
        return [float(node.value) for node in self._nodes(self._root) if isinstance(node, Number)]

    def _nodes(self, root: Node) -> Iterator[Node]:
        return (node for node, _ in Expression(self.text, root).walk())

    def _factors(self, node: Node, power: float) -> Iterator[tuple[Node, float]]:
        """The factors of a product and the power of each, without their signs."""
        if isinstance(node, Operation) and _is_product(node):
            for operator, operand in zip(("*", *node.operators), node.operands, strict=True):
                yield from self._factors(operand, power if operator == "*" else -power)
        elif isinstance(node, Operation) and len(node.operands) == 1 and node.operators != ("!",):
            yield from self._factors(node.operands[0], power)
        elif _is_power(node) and (exponent := self._number(node.children[1])):
            yield from self._factors(node.children[0], power * exponent)
        else:
            yield node, power

    def _number(self, node: Node) -> float | None:
        """The value of a part that has no free name."""
        for part in self._nodes(node):
            if isinstance(part, Name | Parameter) and not _is_constant(part):
                return None
        with np.errstate(all="ignore"):
            return float(self._evaluate(node, {}))

    def _evaluate(self, node: Node, numbers: Mapping[str, Array]) -> Array:
        if isinstance(node, Number):
            return literal(node.value)
        if isinstance(node, Name | Parameter):
            return literal(CONSTANTS[node.name]) if _is_constant(node) else numbers[node.name]
        parts = (self._evaluate(child, numbers) for child in node.children)
        if isinstance(node, Call):
            return look_up(self.text, node)(*parts)
        if isinstance(node, Choice):
            condition, then, otherwise = parts
            return np.where(condition != 0, real(then), real(otherwise))
        assert isinstance(node, Operation)
        result = next(parts)
        if len(node.operands) == 1:
            return np.asarray(PREFIX[node.operators[0]](result))
        for operator, operand in zip(node.operators, parts, strict=True):
            result = np.asarray(INFIX[operator](result, operand))
        return result


def _replaced(node: Node, meanings: Mapping[int, Node]) -> Node:
    """The tree, with what they stand for in the place of TFormula's names."""
    if isinstance(node, Name | Call) and node.at in meanings:
        return meanings[node.at]
    parts = tuple(_replaced(child, meanings) for child in node.children)
    if isinstance(node, Call):
        return replace(node, arguments=parts)
    if isinstance(node, Operation):
        return replace(node, operands=parts)
    return Choice(node.at, *parts) if isinstance(node, Choice) else node


def _is_product(node: Node) -> bool:
    return isinstance(node, Operation) and set(node.operators) <= {"*", "/"}


def _is_sum_with(node: Operation, name: str) -> bool:
    named = any(isinstance(term, Name) and term.name == name for term in node.operands)
    return named and node.operators in (("+",), ("-",))


def _is_power(node: Node) -> bool:
    if isinstance(node, Call):
        return node.name in ("pow", "std::pow", "TMath::Power")
    return isinstance(node, Operation) and node.operators == ("^",)


def _is_constant(node: Name | Parameter) -> bool:
    return isinstance(node, Name) and node.name in CONSTANTS
