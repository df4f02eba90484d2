"""The likelihood behind a limit, in the linear form that a result keeps and other tools can hold.

Every array's last axis is the cells of all channels, one channel after another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from bumphunt.arrays import Floats


@dataclass(frozen=True, eq=False)
class LinearBackground:
    """One channel's background in a fit without a signal."""

    #: The cells that enter the fit, with their counts and their expectation.
    cells: Floats
    counts: Floats
    mean: Floats
    #: Shape (directions, cells), for a fitted background. A step of 1 in a direction adds its row
    #: to the mean, and is one standard deviation of the fit.
    directions: Floats
    #: Shape (2, directions): the precision of any penalty on each step, and that times its centre.
    penalties: Floats
    #: For a given background: what each named shift adds at +1σ and at -1σ, and each cell's error.
    shifts: Mapping[str, Floats]
    errors: Floats
    #: One number, the relative error of the normalisation. It is infinite if that is free.
    norm_error: Floats


@dataclass(frozen=True, eq=False)
class LimitModel:
    """Of one point. Its signal's arrays have all cells, and are for one event."""

    backgrounds: Sequence[LinearBackground]
    signal: Floats
    #: What each uncertainty of the shape adds at +1σ and at -1σ.
    variations: Mapping[str, Floats]
    #: Shape (spurious signals, cells): the events that one standard deviation adds.
    spurious: Floats

    @classmethod
    def stored(cls, arrays: Mapping[str, Floats], point: int) -> Self:
        """The reverse of `as_arrays`."""
        own = _under(arrays, f"points/{point}/")
        backgrounds = []
        for index in own.pop("backgrounds"):
            parts: dict[str, Any] = _under(arrays, f"backgrounds/{index:.0f}/")
            parts["shifts"] = _under(parts, "shifts/")
            backgrounds.append(LinearBackground(*(parts[f.name] for f in fields(LinearBackground))))
        return cls(backgrounds, own["signal"], _under(own, "variations/"), own["spurious"])


def as_arrays(models: Sequence[LimitModel | None]) -> dict[str, Floats]:
    """The models of all points, by name. A background that several share is there once."""
    arrays: dict[str, Floats] = {}
    indices: dict[LinearBackground, int] = {}
    for point, model in enumerate(models):
        if model is None:
            continue
        taken = [indices.setdefault(each, len(indices)) for each in model.backgrounds]
        own = {"backgrounds": np.array(taken, float), "signal": model.signal}
        own |= {"spurious": model.spurious, **_prefixed("variations/", model.variations)}
        arrays |= _prefixed(f"points/{point}/", own)
    for background, index in indices.items():
        own = {name: values for name, values in vars(background).items() if name != "shifts"}
        arrays |= _prefixed(f"backgrounds/{index}/", own | _prefixed("shifts/", background.shifts))
    return arrays


def _prefixed(prefix: str, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    return {prefix + name: values for name, values in arrays.items()}


def _under(arrays: Mapping[str, Floats], prefix: str) -> dict[str, Floats]:
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
