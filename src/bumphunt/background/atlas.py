"""ATLAS's way to leave a bump out of the fit, which asks for a global p at every step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import RunError
from bumphunt.likelihood.model import Model, Request
from bumphunt.spectrum.region import Region

#: From a region, and counts and a fixed mean on it, to the global p and the best window's bins.
Judge: TypeAlias = Callable[[Region, Floats, Floats], tuple[float, tuple[int, int]]]

THRESHOLD = 0.01


@dataclass(frozen=True)
class Step:
    """One fit of the procedure: what it left out, and the global p of the rest of the spectrum."""

    omitted: tuple[float, float] | None
    p: float
    #: What was done next, and why.
    outcome: str


def omit_as_atlas(
    model: Model, region: Region, counts: Floats, judge: Judge
) -> tuple[tuple[int, int], list[Step]]:
    """The bins [low, high) to leave out of the fit, and the steps that led there."""
    edges, bins = region.edges[0], len(counts)
    steps: list[Step] = []

    def rest(low: int, high: int) -> tuple[float, tuple[int, int]]:
        request = Request(np.zeros(1, np.int64), np.array([[low], [high]]))
        used = request.used(region.live)[0]
        solution = model.fit(counts[:, None], request)
        if np.isinf(solution.loss[0]) or np.count_nonzero(counts * used) <= model.size:
            raise RunError(
                f"The fit of `{model.name}` fails without {edges[low]:.10g} to "
                f"{edges[high]:.10g}. Use a function with fewer parameters, or another `omit`."
            )
        return judge(replace(region, blind=~used), counts * used, solution.mean[:, 0] * used)

    def note(low: int, high: int, p: float, outcome: str) -> None:
        steps.append(Step((float(edges[low]), float(edges[high])) if high else None, p, outcome))

    def limit(low: int, high: int) -> str | None:
        if 2 * (high - low) >= bins:
            return "the window is half the spectrum"
        if low <= 2 or high >= bins - 2:
            return "the window is within two bins of an end"
        if edges[high] - edges[low] >= 0.2 * abs(edges[high] + edges[low]):
            return "the window's half-width is 0.2 of its mass"
        return None

    p, (low, high) = rest(0, 0)
    if p >= THRESHOLD:
        note(0, 0, p, "no bump, so nothing is left out")
        return (0, 0), steps
    note(0, 0, p, "leave the bump out")
    while True:
        p, (next_low, next_high) = rest(low, high)
        reason = "the rest agrees with the fit" if p >= THRESHOLD else limit(low, high)
        if reason:
            note(low, high, p, f"{reason}; add a bin on the low side")
            break
        side = (
            "on the low side"
            if next_high == low
            else "on the high side"
            if next_low == high
            else "on both sides"
        )
        note(low, high, p, f"grow {side}")
        low, high = low - (next_low != high), high + (next_high != low)
    low = max(0, low - 1)
    note(low, high, rest(low, high)[0], "final fit")
    return (low, high), steps
