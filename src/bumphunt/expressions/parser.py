"""From text to a tree, with the precedence of C, and `^` as the power."""

import math
from itertools import pairwise

from bumphunt.errors import InputError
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
from bumphunt.expressions.tokens import Token, tokenize

MAX_LENGTH = 10_000
MAX_DEPTH = 64

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

# From the loosest to the tightest. `not` is as loose as in Python, and `!` as tight as in C.
_LEVELS = (
    ("?",),
    ("||",),
    ("&&",),
    ("not",),
    ("|",),
    ("&",),
    COMPARISONS,
    ("<<", ">>"),
    ("+", "-"),
    ("*", "/", "%"),
    ("!",),
    ("^",),
)
_LEVEL = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}
_INFIX = {symbol: level for symbol, level in _LEVEL.items() if symbol not in ("not", "!")}
_PREFIX = {"not": _LEVEL["not"], **dict.fromkeys("!+-", _LEVEL["!"])}
_SHIFTS = ("<<", ">>")
_TOO_DEEP = f"An expression may be nested {MAX_DEPTH} deep at most. Write this one more simply."


def parse(text: str) -> Expression:
    """Parse `text`, or raise an `InputError` that points at the fault."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"An expression must be a text that is not empty, not {text!r}.")
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"An expression may have {MAX_LENGTH:,} characters at most, and this has {len(text):,}."
        )
    parser = _Parser(text)
    root = parser.whole()
    expression = Expression(text, root, tuple(parser.unlike_draw))
    for node, depth in expression.walk():
        if depth > MAX_DEPTH:
            raise error_at(text, node.at, _TOO_DEEP)
    return expression


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)[::-1]
        self.depth = 0
        self.unlike_draw: list[tuple[str, str]] = []
        #: The places of the nodes that stand in parentheses of their own.
        self.enclosed: set[int] = set()

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    @property
    def symbol(self) -> str:
        return self.next.text if self.next.kind == "symbol" else ""

    def accept(self, symbol: str) -> bool:
        found = self.symbol == symbol
        if found:
            self.tokens.pop()
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(f"`{symbol}`")

    def unexpected(self, wanted: str) -> InputError:
        found = "the expression ends" if self.next.kind == "end" else f"found `{self.next.text}`"
        return error_at(self.text, self.next.at, f"Expected {wanted}, but {found}.")

    def whole(self) -> Node:
        node = self.expression()
        if self.next.kind != "end":
            raise self.unexpected("an operator or the end of the expression")
        return node

    def expression(self, loosest: int = 0) -> Node:
        """Parse as far as the first operator that is looser than `loosest`."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise error_at(self.text, self.next.at, _TOO_DEEP)
        node = self.prefixed(loosest)
        while _INFIX.get(self.symbol, -1) >= loosest:
            node = self.choice(node) if self.symbol == "?" else self.chain(node)
        self.depth -= 1
        return node

    def prefixed(self, loosest: int) -> Node:
        if self.symbol not in _PREFIX or (self.symbol == "not" and loosest > _LEVEL["not"]):
            return self.subscripted()
        _, symbol, at = self.tokens.pop()
        # In an exponent a sign takes one operand, so that `a^-b^c` is seen to be a chain.
        operand = self.expression(max(loosest, _PREFIX[symbol]))
        if symbol == "!" and self.bare_operators(operand) == ("^",):
            self.unlike_draw.append(("!", "^"))
        return Operation(at, ("!" if symbol == "not" else symbol,), (operand,))

    def choice(self, condition: Node) -> Node:
        at = self.tokens.pop().at
        then = self.expression()
        self.expect(":")
        return Choice(at, condition, then, self.expression())

    def chain(self, first: Node) -> Node:
        level, at = _INFIX[self.symbol], self.next.at
        operators: list[str] = []
        operands = [first]
        while _INFIX.get(self.symbol) == level:
            if operators:
                self.refuse_ambiguous_chain()
            operators.append(self.tokens.pop().text)
            operands.append(self.expression(level + 1))
        if operators[0] in ("&", "|") and _compares_numbers(operands[-1]):
            raise error_at(
                self.text,
                operands[-1].at,
                f"This comparison comes before the `{operators[0]}`, as in C, so it compares two "
                "numbers. Add parentheses, as in `(flags & 4) == 4`.",
            )
        self.compare_with_draw(operators, operands)
        return Operation(at, tuple(operators), tuple(operands))

    def bare_operators(self, node: Node) -> tuple[str, ...]:
        """The outermost operators of `node`, unless parentheses shield them."""
        if isinstance(node, Operation) and node.at not in self.enclosed:
            return node.operators
        return ()

    def compare_with_draw(self, operators: list[str], operands: list[Node]) -> None:
        """Note where TTree::Draw departs from C.

        From the loosest, it has sums and signs, `%`, shifts and products, and it groups a chain of
        `%` or of shifts from the right.
        """
        for first, second in pairwise(operators):
            if first == "%" or (first in _SHIFTS and (first, second) != _SHIFTS):
                self.unlike_draw.append((first, second))
        if operators[0] in _SHIFTS:
            for operand in operands:
                looser = [each for each in self.bare_operators(operand) if each in ("+", "-", "%")]
                self.unlike_draw += [(operators[0], each) for each in looser]
        # It reads `a>>b>c` as `a>>(b>c)`, though not `a>>b<c` as `a>>(b<c)`.
        if operators[0] in ("<", ">") and operators[0] * 2 in self.bare_operators(operands[0]):
            self.unlike_draw.append((operators[0] * 2, operators[0]))

    def refuse_ambiguous_chain(self) -> None:
        if self.symbol == "^":
            advice = "Write `(a^b)^c` or `a^(b^c)`."
        elif self.symbol in COMPARISONS:
            advice = "Write `a < x && x < b`, or add parentheses."
        else:
            return
        message = f"ROOT and Python read a chain of `{self.symbol}` differently. {advice}"
        raise error_at(self.text, self.next.at, message)

    def subscripted(self) -> Node:
        node = self.atom()
        while self.symbol == "[":
            at = self.tokens.pop().at
            node = Subscript(at, node, None if self.symbol == "]" else self.expression())
            self.expect("]")
        return node

    def atom(self) -> Node:
        kind, text, at = self.next
        if kind == "number":
            return self.number()
        if kind == "name":
            self.tokens.pop()
            return Call(at, text, self.arguments()) if self.accept("(") else Name(at, text)
        if self.accept("["):
            return self.parameter(at)
        if not self.accept("("):
            raise self.unexpected("a number, a name or `(`")
        node = self.expression()
        self.expect(")")
        self.enclosed.add(node.at)
        return node

    def arguments(self) -> tuple[Node, ...]:
        if self.accept(")"):
            return ()
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.expect(")")
        return tuple(arguments)

    def parameter(self, at: int) -> Node:
        kind, name, _ = self.next
        if kind == "number" and name.isdigit():
            name = "p" + (name.lstrip("0") or "0")
        elif kind != "name":
            raise self.unexpected("a parameter's number or name")
        self.tokens.pop()
        self.expect("]")
        return Parameter(at, name)

    def number(self) -> Node:
        _, text, at = self.tokens.pop()
        whole = None
        if text[:2].lower() == "0x":
            whole = int(text, 16)
        elif text.isdigit() and len(text) <= 20:
            whole = int(text)
        if whole is not None and whole < 2**64:
            return Number(at, whole if whole > 2**53 else float(whole))
        if text[:2].lower() == "0x" or math.isinf(float(text)):
            raise error_at(self.text, at, "This number is too large for 64 bits.")
        return Number(at, float(text))


def _compares_numbers(node: Node) -> bool:
    return (
        isinstance(node, Operation)
        and node.operators[0] in COMPARISONS
        and all(isinstance(operand, Number) for operand in node.operands)
    )
