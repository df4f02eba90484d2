"""The masses at which a theory's cross-section lies above a limit."""

import math
from collections.abc import Sequence

from bumphunt.spectrum.masses import MassTable


def excluded_masses(
    theory: MassTable, masses: Sequence[float], limits: Sequence[float | None]
) -> list[tuple[float, float]]:
    """An end between two masses is where the curves cross, on a logarithmic scale.

    No interval reaches across a mass that has no limit, or beyond the first or last mass.
    """
    margins = [
        None if limit is None else math.log(theory.falling_at(mass) / limit)
        for mass, limit in zip(masses, limits, strict=True)
    ]

    def end(inside: int, outside: int) -> float:
        near, far = margins[inside], margins[outside] if 0 <= outside < len(masses) else None
        if near is None or far is None:
            return masses[inside]
        return masses[inside] + (masses[outside] - masses[inside]) * near / (near - far)

    excluded = {i for i, margin in enumerate(margins) if margin is not None and margin > 0}
    lows = [end(i, i - 1) for i in sorted(excluded) if i - 1 not in excluded]
    highs = [end(i, i + 1) for i in sorted(excluded) if i + 1 not in excluded]
    return list(zip(lows, highs, strict=True))
