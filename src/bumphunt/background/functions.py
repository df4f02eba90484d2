"""The functions that have names. Each is a density: events for each unit of the axis."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.modified_exponential import ModifiedExponential
from bumphunt.background.polynomials import Bernstein, Powers
from bumphunt.background.user_function import user_model
from bumphunt.errors import InputError, one_of
from bumphunt.expressions.tformula import is_shape
from bumphunt.likelihood.loglinear import LogLinear
from bumphunt.likelihood.model import Density


def _dijet(size: int, sqrt_s: float, m: Floats) -> Floats:
    """p0 (1 - x)^p1 x^-(p2 + p3 L + p4 L² + p5 L³), with x = m/√s and L = ln x."""
    x = m / sqrt_s
    return np.array(
        [0 * x, 0 * x + 1, np.log1p(-x), *(-(np.log(x) ** n) for n in range(1, size - 1))]
    )


def _ua2(sqrt_s: float, m: Floats) -> Floats:
    """p0 x^-p1 exp(-p2 x - p3 x²), with x = m/√s."""
    x = m / sqrt_s
    return np.array([0 * x, 0 * x + 1, -np.log(x), -x, -(x**2)])


def _exp_polynomial(degree: int, m: Floats) -> Floats:
    """p0 exp(-p1 m - p2 m² - ...)."""
    return np.array([0 * m, 0 * m + 1, *(-(m**n) for n in range(1, degree + 1))])


def _power_law(m: Floats) -> Floats:
    """p0 m^-p1."""
    return np.array([0 * m, 0 * m + 1, -np.log(m)])


def _log_linear(name: str, size: int, terms: Callable[[Floats], Floats]) -> Density:
    return LogLinear(name, tuple(f"p{n}" for n in range(size)), terms)


#: Functions of x = m/√s, made from √s.
_OF_X: dict[str, Callable[[float], Density]] = {
    **{
        f"dijet{n}": lambda s, n=n: _log_linear(f"dijet{n}", n, partial(_dijet, n, s))
        for n in range(3, 7)
    },
    "ua2": lambda s: _log_linear("ua2", 4, partial(_ua2, s)),
    "modexp": ModifiedExponential,
}
#: Functions of the axis itself.
_OF_M: dict[str, Density] = {
    name: _log_linear(name, degree + 1, partial(_exp_polynomial, degree))
    for degree, name in enumerate(("exponential", *(f"exppoly{n}" for n in range(2, 7))), start=1)
}
_OF_M["powerlaw"] = _log_linear("powerlaw", 2, _power_law)
_OF_M |= {f"bernstein{degree}": Bernstein(degree) for degree in range(1, 10)}
#: As in a formula, these are in m/√s if there is a √s, and otherwise in m.
_POWERS = {f"pol{degree}": degree for degree in range(10)}
NAMES = (*_OF_X, *_OF_M, *_POWERS)


def is_name(given: Any) -> bool:
    """Whether this is meant for a name, though perhaps misspelt, and not for a formula."""
    return isinstance(given, str) and bool(re.fullmatch(r"\s*([A-Za-z][\w-]*)?\s*", given))


def is_formula(given: Any) -> bool:
    """Whether this is a formula, which TFormula's `expo` or `gaus` is even on its own."""
    if not isinstance(given, str) or given.strip() in NAMES:
        return False
    return not is_name(given) or is_shape(given.strip())


def as_model(given: Any, sqrt_s: float | None, start: Mapping[str, float]) -> Density:
    """From a name, a formula or a callable."""
    if is_formula(given) or not is_name(given):
        return user_model(given, sqrt_s, start)
    name = one_of("fit", given, (*NAMES, "smooth"))
    if name in _OF_M:
        return _OF_M[name]
    if name in _POWERS:
        return Powers(_POWERS[name], sqrt_s or 1.0)
    if sqrt_s is None:
        raise InputError(
            f"`{name}` is a function of m/√s. Give `sqrt_s` (--sqrt-s), in the axis's units."
        )
    return _OF_X[name](sqrt_s)


def check_domain(model: Density, edges: Floats, sqrt_s: float | None) -> list[str]:
    """Refuse a range on which a named function has no integral. Returns warnings."""
    if model.name in (*_OF_X, "powerlaw") and edges[0] <= 0:
        raise InputError(
            f"`{model.name}` is infinite at 0, and the range starts at {edges[0]:.10g}. Start it "
            "above 0, where the spectrum falls."
        )
    if model.name in _OF_X and sqrt_s and math.log10(sqrt_s / edges[-1]) > 2.3:
        return [
            f"√s = {sqrt_s:g} is far above the range, which ends at {edges[-1]:g}. Is it in the "
            "axis's units?"
        ]
    return []
