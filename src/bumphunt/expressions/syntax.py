"""The tree that an expression is parsed to, and errors that point into its text."""

from collections.abc import Iterator
from dataclasses import dataclass

from bumphunt.errors import InputError


@dataclass(frozen=True)
class Node:
    """A part of an expression. `at` is its place in the text."""

    at: int

    @property
    def children(self) -> tuple["Node", ...]:
        return ()


@dataclass(frozen=True)
class Number(Node):
    """A literal. It is an int only where a float would lose some of its 64 bits."""

    value: float | int


@dataclass(frozen=True)
class Name(Node):
    """A branch, a collection of objects, a variable or a constant."""

    name: str


@dataclass(frozen=True)
class Parameter(Node):
    """TFormula's `[0]`, whose name is `p0`, or `[slope]`."""

    name: str


@dataclass(frozen=True)
class Call(Node):
    name: str
    arguments: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.arguments


@dataclass(frozen=True)
class Operation(Node):
    """Operands joined from left to right by operators of one precedence, or one with a prefix.

    A sum of a thousand terms is thus one level deep.
    """

    operators: tuple[str, ...]
    operands: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.operands


@dataclass(frozen=True)
class Choice(Node):
    """`condition ? then : otherwise`."""

    condition: Node
    then: Node
    otherwise: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return self.condition, self.then, self.otherwise


@dataclass(frozen=True)
class Subscript(Node):
    """`target[index]`, or `target[]` with no index."""

    target: Node
    index: Node | None

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.target,) if self.index is None else (self.target, self.index)


@dataclass(frozen=True)
class Expression:
    """A text and its tree. `unlike_draw` has the operators that TTree::Draw groups otherwise."""

    text: str
    root: Node
    unlike_draw: tuple[tuple[str, str], ...] = ()

    def walk(self) -> Iterator[tuple[Node, int]]:
        """Yield each node and its depth, in the order of the text."""
        waiting = [(self.root, 1)]
        while waiting:
            node, depth = waiting.pop()
            yield node, depth
            waiting.extend((child, depth + 1) for child in reversed(node.children))


def error_at(text: str, at: int, message: str) -> InputError:
    """An error that shows the text around `at`, with a caret under that place."""
    start, stop = max(0, at - 45), at + 25
    before = "..." * (start > 0) + text[start:at]
    line = before + text[at:stop] + "..." * (stop < len(text))
    line = "".join(letter if letter.isprintable() else " " for letter in line)
    return InputError(f"{message}\n    {line}\n    {' ' * len(before)}^")
