"""The user's own function, as a formula or a Python callable."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError, nearest, number_between
from bumphunt.expressions.formula import Formula
from bumphunt.likelihood.loglinear import LogLinear
from bumphunt.likelihood.model import Density, ParametricModel
from bumphunt.likelihood.nonlinear import Nonlinear
from bumphunt.likelihood.quadrature import bin_centres

MOST_PARAMETERS = 20


def user_model(given: Any, sqrt_s: float | None, start: Mapping[str, float]) -> Density:
    if isinstance(given, str):
        name, function, names, defaults = given, *_from_formula(given, sqrt_s), {}
    else:
        name = getattr(given, "__name__", type(given).__name__)
        function, names, defaults = given, *_signature(given, start)
        if "sqrt_s" in names:  # as in a formula, it is no parameter
            energy = defaults.pop("sqrt_s", None)
            energy = number_between("sqrt_s", sqrt_s or energy, 0, np.inf)
            function = partial(_with_energy, given, names.index("sqrt_s"), energy)
            names = tuple(each for each in names if each != "sqrt_s")
    if not 1 <= len(names) <= MOST_PARAMETERS:
        raise InputError(
            f"The function `{name}` has {len(names)} parameters to fit, and may have 1 to "
            f"{MOST_PARAMETERS}. A background without any is a histogram."
        )
    for key in start:
        if key not in names:
            raise InputError(
                f"`start` names `{key}`, but `{name}` has {', '.join(names)}." + nearest(key, names)
            )
    values = {k: number_between(k, v, -np.inf, np.inf) for k, v in (defaults | dict(start)).items()}
    return _UserFunction(
        name, names, function, np.array([values.get(key, np.nan) for key in names])
    )


def _from_formula(text: str, sqrt_s: float | None) -> tuple[Callable[..., Any], tuple[str, ...]]:
    formula = Formula(text)
    if not {"m", "x"} & set(formula.names) and len(formula.names) > 1:
        raise InputError(f"The formula `{text}` must call the axis `m` or `x`.")
    if "sqrt_s" in formula.names and sqrt_s is None:
        raise InputError(f"The formula `{text}` uses `sqrt_s`. Give it, in the axis's units.")
    names = [name for name in formula.names if name not in ("m", "x", "sqrt_s")]
    if all(re.fullmatch(r"p\d+", name) for name in names):
        names.sort(key=lambda name: int(name[1:]))
    unit = sqrt_s if sqrt_s is not None and _x_is_scaled(formula, sqrt_s) else None
    return partial(_evaluate, formula, tuple(names), sqrt_s, unit), tuple(names)


def _x_is_scaled(formula: Formula, sqrt_s: float) -> bool:
    """Whether `x` is m/√s. It is the axis in a formula that does that division itself."""
    divides = any(math.isclose(number, sqrt_s, rel_tol=1e-4) for number in formula.divisors("x"))
    return not divides and "sqrt_s" not in formula.names


def formula_warnings(text: str, sqrt_s: float | None) -> list[str]:
    """Say where a formula may have been meant otherwise than it is read."""
    formula = Formula(text)
    warnings = list(formula.warnings)
    if sqrt_s is None or "x" not in formula.names or not _x_is_scaled(formula, sqrt_s):
        return warnings
    # Beside an x between 0 and 1, a number of the size of a mass is out of place.
    masses = formula.divisors("x") + ([] if "m" in formula.names else formula.numbers())
    if masses and max(masses) > max(10, sqrt_s / 200):
        warnings.append(
            f"In `{text}`, x is m/√s with √s = {sqrt_s:g}, but the number {max(masses):g} "
            "suggests that the axis itself is meant. If so, write `m` for `x`."
        )
    return warnings


def _evaluate(
    formula: Formula,
    names: tuple[str, ...],
    sqrt_s: float | None,
    unit: float | None,
    m: Floats,
    *values: Floats,
) -> Floats:
    x = m if unit is None else m / unit
    return formula(
        {"m": m, "x": x, "sqrt_s": sqrt_s or 0.0, **dict(zip(names, values, strict=True))}
    )


def _with_energy(function: Any, place: int, sqrt_s: float, m: Any, *values: Any) -> Any:
    return function(m, *values[:place], sqrt_s, *values[place:])


def _signature(function: Any, start: Mapping[str, float]) -> tuple[tuple[str, ...], dict[str, Any]]:
    try:
        listed = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A model is a name, a formula or a function f(m, p0, p1, ...), not {function!r}."
        ) from error
    if any(p.kind is p.VAR_POSITIONAL for p in listed):
        if not start:
            raise InputError("A function f(m, *p) needs `start`, to name its parameters in order.")
        return tuple(start), {}
    listed = [p for p in listed[1:] if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    defaults = {p.name: p.default for p in listed if p.default is not p.empty}
    return tuple(p.name for p in listed), defaults


@dataclass(frozen=True, eq=False)
class _UserFunction(Nonlinear):
    name: str
    names: tuple[str, ...]
    function: Callable[..., Any]
    #: NaN where the user gave none.
    start: Floats
    scale: int | None = None
    broadcasts: bool = True

    def density(self, x: Floats, points: Floats) -> Floats:
        values = np.array(points)
        with np.errstate(all="ignore"):
            if self.scale is not None:
                values[:, self.scale] = np.exp(values[:, self.scale])
            if self.broadcasts:
                result = self.function(x, *values.T[:, :, None])
                return np.broadcast_to(np.asarray(result, dtype=float), (len(points), len(x)))
            return np.array([self._one_at_a_time(x, point) for point in values])

    def _one_at_a_time(self, x: Floats, point: Floats) -> Floats:
        try:
            return np.broadcast_to(np.asarray(self.function(x, *point), dtype=float), x.shape)
        except (TypeError, ValueError, ArithmeticError):
            try:  # written for one number, with `math` or `if`
                return np.array([self.function(value, *point) for value in x], dtype=float)
            except (ValueError, ArithmeticError):
                return np.full(len(x), np.nan)

    def on_bins(self, edges: Floats, live: Bools, counts: Floats) -> ParametricModel:  # type: ignore[override]
        x = bin_centres(edges)
        model = replace(self, broadcasts=self._broadcasts(x))
        model = replace(model, scale=model._find_scale(x))
        steps = model._linear_steps(x)
        if steps is not None:
            linear = LogLinear(self.name, self.names, partial(model._far_terms, steps), model.scale)
            function = linear.on_bins(edges, live, counts)
            # It may have been linear only where it was probed, so try it where the toys will go.
            theta = np.random.default_rng(0).normal(0, 4, (40, function.size))
            if model._is_linear(steps, x, function.origin + theta @ function.frame.T):
                return function
        first = Nonlinear.on_bins(model, edges, live, counts)
        amplitude = None if model.scale is not None else model._find_amplitude(x, first.origin)
        if amplitude is None:
            return first
        again = replace(model, scale=amplitude, start=first.origin)
        return Nonlinear.on_bins(again, edges, live, counts)

    def _probes(self, count: int) -> Floats:
        """The user's start, and seeded guesses of every size and sign where there is none."""
        rng = np.random.default_rng(0)
        shape = count, len(self.names)
        sizes = 10 ** np.where(
            rng.random(shape) < 0.5, rng.uniform(-1, 1, shape), rng.uniform(-8, 8, shape)
        )
        guesses = sizes * rng.choice([1, 1, -1], shape)
        given = self.start.copy()
        if self.scale is not None:
            guesses[:, self.scale], given[self.scale] = 0.0, np.log(given[self.scale])
        return np.where(np.isnan(given), guesses, given)

    def _broadcasts(self, x: Floats) -> bool:
        points = self._probes(3) * [[1.0], [1.01], [0.99]]
        try:
            plain = replace(self, broadcasts=False).density(x, points)
        except (TypeError, IndexError) as error:
            raise InputError(
                f"The function `{self.name}` fails ({error}). It is called as f(m, p0, p1, ...), "
                "with one argument for each parameter."
            ) from error
        try:
            return bool(
                np.allclose(self.density(x, points), plain, rtol=1e-9, atol=0, equal_nan=True)
            )
        except (TypeError, ValueError, IndexError):
            return False

    def _find_scale(self, x: Floats) -> int | None:
        """The parameter that multiplies the whole function. Its logarithm fits far better."""
        points = self._probes(200 if self.broadcasts else 30)
        for index in np.flatnonzero(~(self.start <= 0)):
            ones, threes = points.copy(), points.copy()
            ones[:, index], threes[:, index] = 1.0, 3.0
            base, tripled = self.density(x, ones), self.density(x, threes)
            telling = (base > 1e-200) & (base < 1e200)
            if telling.any() and np.allclose(
                tripled[telling], 3 * base[telling], rtol=1e-12, atol=0
            ):
                return int(index)
        return None

    def _find_amplitude(self, x: Floats, best: Floats) -> int | None:
        """Failing a scale: the factor of a main term with a fitted shape, as in a·m^-b + c."""
        for index in np.flatnonzero(best > 0):
            points = np.repeat([best, 1.01 * best], 3, axis=0)
            points[:, index] = best[index] * np.tile([0, 1, 2], 2)
            none, once, twice, other_none, other, _ = self.density(x, points)
            term = once - none
            linear = np.allclose(twice - once, term, rtol=1e-6, atol=0)
            shaped = not np.allclose(other - other_none, term, rtol=1e-6, atol=0)
            if linear and shaped and term.sum() > 0.5 * once.sum():
                return int(index)
        return None

    def _terms(self, steps: Floats, x: Floats) -> Floats:
        logs = np.log(self.density(x, np.vstack([np.zeros(len(steps)), np.diag(steps)])))
        return np.vstack([logs[0], (logs[1:] - logs[0]) / steps[:, None]])

    def _far_terms(self, steps: Floats, x: Floats) -> Floats:
        """The terms, from smaller steps where the function overflows, as far out in a wide bin."""
        with np.errstate(all="ignore"):
            terms = self._terms(steps, x)
            for _ in range(50):
                lost = ~(abs(terms[1:]) * steps[:, None] < 600)
                if not lost.any():
                    break
                steps = steps / 100
                terms[1:][lost] = self._terms(steps, x)[1:][lost]
        return terms

    def _linear_steps(self, x: Floats) -> Floats | None:
        """Steps that reveal the terms of ln(density), if it is linear in the parameters."""
        steps = np.ones(len(self.names))
        with np.errstate(all="ignore"):
            for _ in range(20):
                change = abs(self._terms(steps, x)[1:]).max(axis=1) * steps
                steps = np.where(change < 20, steps, steps / 100)
        points = np.random.default_rng(0).uniform(-4, 4, (12, len(steps))) * steps
        return steps if change.min() > 1e-4 and self._is_linear(steps, x, points) else None

    def _is_linear(self, steps: Floats, x: Floats, points: Floats) -> bool:
        with np.errstate(all="ignore"):
            terms = self._terms(steps, x)
            linear = terms[0] + points @ terms[1:]
            error = abs(np.log(self.density(x, points)) - linear)
            # Far out, the function's own factors overflow, and rounding grows with the terms.
            sizes = abs(points) @ abs(terms[1:])
            agrees = (error < 1e-10 * (1 + sizes)) | (sizes > 600)
        return bool(np.isfinite(terms).all() and agrees.all())

    def starts(self, x: Floats, density: Floats, weights: Floats) -> Floats:
        points = self._probes(4000 if self.broadcasts else 400)
        points = np.unique(points, axis=0)
        with np.errstate(all="ignore"):
            gap = np.log(density / self.density(x, points))
            if self.scale is not None:
                level = gap @ weights / weights.sum()
                points[:, self.scale] += np.nan_to_num(level, posinf=0, neginf=0)
                gap -= level[:, None]
            misfit = np.nan_to_num(gap**2 @ weights, nan=np.inf)
        return np.asarray(points[np.argsort(misfit, kind="stable")[:12]])
