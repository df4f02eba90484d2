"""Lists of masses, and quantities that are tabulated against mass."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, number_between

MOST_MASSES = 10_000


def as_masses(option: str, given: Any) -> list[float]:
    """Numbers, in a list or with commas between. LOW:HIGH:STEP is a run that has both its ends."""
    if isinstance(given, str):
        given = given.split(",")
    items = list(given) if np.iterable(given) else [given]
    masses: list[float] = []
    for item in items:
        if isinstance(item, str) and ":" in item:
            masses += _run(option, item)
        else:
            masses.append(number_between(option, item, -math.inf, math.inf))
    if not 0 < len(masses) <= MOST_MASSES:
        raise InputError(f"`{option}` has {len(masses):,} values. Give 1 to {MOST_MASSES:,}.")
    return masses


def _run(option: str, text: str) -> list[float]:
    ends = [number_between(option, part, -math.inf, math.inf) for part in text.split(":")]
    if len(ends) != 3 or ends[0] > ends[1] or not 0 < ends[2] < math.inf:
        raise InputError(
            f"`{option}` cannot be {text!r}. Give LOW:HIGH:STEP with LOW below HIGH and a positive "
            "STEP, as in 1600:8100:100."
        )
    low, high, step = ends
    if (high - low) / step >= MOST_MASSES:
        raise InputError(f"`{option}` {text} has over {MOST_MASSES:,} values. Take a larger step.")
    steps = math.ceil((high - low) / step - 1e-6)
    # Without the rounding, 1.6 + 0.1 would be 1.7000000000000002.
    return [*(float(f"{low + i * step:.12g}") for i in range(steps)), high]


@dataclass(frozen=True, eq=False)
class MassTable:
    """`name` is its source, or whatever else a result calls it. The masses rise."""

    name: str
    masses: Floats
    values: Floats

    @classmethod
    def of(cls, name: str, masses: Any, values: Any) -> "MassTable":
        try:
            x, y = np.array([masses, values], dtype=float)
        except (TypeError, ValueError):
            x = y = np.empty(0)
        if x.ndim != 1 or not len(x) or not np.isfinite(x).all():
            raise InputError(f"The table `{name}` needs numbers: masses, and a value for each.")
        if not np.isfinite(y).all():
            raise InputError(
                f"The table `{name}` has no value at the mass {x[~np.isfinite(y)][0]:.10g}. Give "
                "one, or remove that row."
            )
        order = np.argsort(x)
        if len(twice := x[order][1:][np.diff(x[order]) == 0]):
            raise InputError(f"The table `{name}` has the mass {twice[0]:.10g} twice. Keep one.")
        return cls(name, x[order], y[order])

    def covers(self, mass: float) -> bool:
        slack = 1e-6 * abs(mass)  # a graph's points may be in single precision
        return bool(self.masses[0] - slack <= mass <= self.masses[-1] + slack)

    def at(self, mass: float) -> float:
        """Linear between its masses."""
        return float(np.interp(mass, self.masses, self.values))

    def falling_at(self, mass: float) -> float:
        """Linear in the logarithm, as suits a cross-section."""
        return float(np.exp(np.interp(mass, self.masses, np.log(self.values))))
