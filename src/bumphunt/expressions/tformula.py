"""The names that ROOT's TFormula predefines. Each means the same here, or is refused.

None may pass for a free parameter: the fit would run, with another function than was meant.
"""

import math
import re

from bumphunt.expressions.functions import CONSTANTS
from bumphunt.expressions.parser import parse
from bumphunt.expressions.syntax import (
    Call,
    Expression,
    Name,
    Node,
    Number,
    Operation,
    Parameter,
    error_at,
)

_SHAPE = re.compile(r"x?(expo|gausn?|pol\d\d?)")
_OTHER_SHAPE = re.compile(
    r"(y|z|xy|xyz)(expo|gausn?|pol\d+)|(x|y|z|xy)?(landaun?|crystalballn?)|bigaus|breitwigner"
    r"|cheb(yshev)?\d+|x?pol\d+"
)
_CONSTANTS = {"sqrt2": math.sqrt(2), "ln10": math.log(10), "loge": math.log10(math.e)}
#: Its further axes and its physical constants, which are also natural names for parameters.
_LETTERS = {"y", "z", "t", "c", "g", "h", "k", "r", "sigma", "eg", "infinity"}
_AXIS = {"m", "x", "sqrt_s"}


def is_shape(name: str) -> bool:
    """Whether this is one of TFormula's functions that a formula may use, such as `pol2`."""
    return _SHAPE.fullmatch(name) is not None


def meanings(expression: Expression) -> tuple[dict[int, Node], list[str]]:
    """What each predefined name stands for, by its place in the text; and warnings."""
    text, nodes = expression.text, [node for node, _ in expression.walk()]
    names = [node for node in nodes if isinstance(node, Name)]
    named = any(_is_plain_parameter(node.name) for node in names)
    # In `norm*m^-expo`, which TFormula could not read, `expo` is an exponent's name.
    exponents = _exponents(expression) if named else set()

    found: dict[int, Node] = {}
    for node in nodes:
        if isinstance(node, Name | Call) and not (node.name == "expo" and node.at in exponents):
            if is_shape(node.name):
                found[node.at] = parse(_written_out(node.name, _first(text, node))).root
            elif _OTHER_SHAPE.fullmatch(node.name):
                raise error_at(
                    text,
                    node.at,
                    f"Of TFormula's functions there are polN, expo, gaus and gausn, but not "
                    f"`{node.name}`. Write it out; a parameter of that name is `[{node.name}]`.",
                )
    warnings = _shared_parameters(expression, found)

    in_roots_style = bool(found) or any(isinstance(node, Parameter) for node in nodes)
    for node in names:
        if node.name in _CONSTANTS:
            found[node.at] = Number(node.at, _CONSTANTS[node.name])
        elif node.name == "e" and in_roots_style and not named:
            found[node.at] = Number(node.at, math.e)
        elif node.name == "e" and in_roots_style:
            warnings.append(
                f"`{text}` has named parameters, so its `e` is one too. The constant is `exp(1)`."
            )
        elif node.name in _LETTERS and in_roots_style and not named:
            raise error_at(
                text,
                node.at,
                f"In TFormula `{node.name}` is a constant or another axis, and no parameter. "
                f"Write `[{node.name}]` for a parameter, or else the number.",
            )
    return found, list(dict.fromkeys(warnings))


def _is_plain_parameter(name: str) -> bool:
    """Whether this is a parameter with a name of the user's choice and no brackets."""
    known = name in {"e", *_AXIS, *_LETTERS, *_CONSTANTS, *CONSTANTS}
    return not (known or is_shape(name) or re.fullmatch(r"p\d+", name))


def _exponents(expression: Expression) -> set[int]:
    """The places of the names that stand in an exponent."""
    places: set[int] = set()
    for node, _ in expression.walk():
        power = isinstance(node, Operation) and node.operators == ("^",)
        call = isinstance(node, Call) and node.name in ("pow", "exp", "TMath::Power", "TMath::Exp")
        if (power or call) and node.children:
            inside = Expression(expression.text, node.children[-1]).walk()
            places.update(part.at for part, _ in inside if isinstance(part, Name))
    return places


def _first(text: str, shape: Name | Call) -> int:
    """The number of a shape's first parameter: 2 for `gaus(2)`, and 0 for `gaus`."""
    if isinstance(shape, Name):
        return 0
    match shape.arguments:
        case (Number(value=value),) if float(value).is_integer():
            return int(value)
    raise error_at(
        text,
        shape.at,
        f"`{shape.name}` takes the number of its first parameter, as in `{shape.name}(2)`. For "
        f"other arguments, write it out: {_written_out(shape.name, 0)}.",
    )


def _written_out(shape: str, first: int) -> str:
    shape = shape.removeprefix("x")
    if shape.startswith("pol"):
        powers = (f"+[{first + n}]*x^{n}" for n in range(1, int(shape[3:]) + 1))
        return f"[{first}]{''.join(powers)}"
    if shape == "expo":
        return f"exp([{first}]+[{first + 1}]*x)"
    bell = f"[{first}]*exp(-0.5*((x-[{first + 1}])/[{first + 2}])^2)"
    return bell if shape == "gaus" else f"{bell}/(sqrt(2*pi)*[{first + 2}])"


def _shared_parameters(expression: Expression, shapes: dict[int, Node]) -> list[str]:
    """Warn of `expo + gaus`, in which both count from [0]."""

    def parameters(root: Node) -> set[str]:
        nodes = Expression(expression.text, root).walk()
        return {node.name for node, _ in nodes if isinstance(node, Parameter)}

    for node, _ in expression.walk():
        if isinstance(node, Name) and node.at in shapes:
            others = [expression.root, *(s for at, s in shapes.items() if at != node.at)]
            if shared := parameters(shapes[node.at]) & set().union(*map(parameters, others)):
                return [
                    f"As in TFormula, `{node.name}` counts its parameters from [0], so it shares "
                    f"{', '.join(sorted(shared))} with the rest of `{expression.text}`. If that is "
                    "not meant, number them apart, as in `expo(0) + gaus(2)`."
                ]
    return []
