"""Problem 1 of the Banff Challenge (§3): its bins, its datasets, and simulated ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.spectrum.signals import Signal, fractions
from bumphunt.studies.trials import BACKGROUND
from bumphunt.toys.random import Stream, derive, uniform
from bumphunt.toys.sampler import invert
from bumphunt.toys.source import counts_of, uniform_batch

EDGES = np.arange(41) / 40
#: The paper gives A and D for a bin, not for a unit of x.
BIN_WIDTH = 0.025
SIGMA = 0.03
#: The position and the events of the signals of Table 1.
SIGNALS = ((0.1, 75.9), (0.5, 10.3), (0.9, 1.35))


@dataclass(frozen=True)
class BanffTruth:
    """What a simulated dataset was drawn from, in the units of the log. Without signal, D is 0."""

    A: float
    D: float
    E: float | None


@dataclass(frozen=True, eq=False)
class Sample:
    """A dataset before it is searched: its counts, or why there are none."""

    counts: Floats | str
    source: str | None = None
    generated: BanffTruth | None = None
    warnings: tuple[str, ...] = ()


def binned(values: Any, source: str | None) -> Sample:
    try:
        x = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A dataset is a file or a list of x values: {error}.") from error
    if x.ndim != 1:
        raise InputError(f"A dataset is a flat list of x values, not an array of shape {x.shape}.")
    inside = (x >= 0) & (x <= 1)
    if not inside.any():
        raise InputError(
            f"None of its {len(x):,} values lies from 0 to 1, as the Challenge's x does."
        )
    lost = int(np.count_nonzero(~inside))
    warning = f"{lost:,} of {len(x):,} values do not lie from 0 to 1, and are left out."
    counts = np.histogram(x[inside], EDGES)[0].astype(float)
    return Sample(counts, source, warnings=(warning,) if lost else ())


def simulated(count: int, seed: int) -> list[Sample]:
    """A e^(-10x) with A = 10⁴ ± 10³. Every tenth has a signal of Table 1, each in its turn."""
    from scipy.special import ndtri

    seed = derive(seed, Stream.TRIAL, BACKGROUND)
    scales = 1e4 + 1e3 * ndtri(uniform(seed, Stream.SCALE, 0, (1, count))[0])
    means = np.outer(-np.diff(np.exp(-10 * EDGES)) / 10, scales)
    generated = [BanffTruth(BIN_WIDTH * scale, 0.0, None) for scale in scales.tolist()]
    for turn, (mean, events) in enumerate(SIGNALS):
        shape = fractions(Signal("gaussian", mean=mean, sigma=SIGMA), (EDGES,))
        for index in range(10 * turn, count, 10 * len(SIGNALS)):
            means[:, index] += events * shape
            generated[index] = BanffTruth(generated[index].A, BIN_WIDTH * events, mean)
    counts = counts_of(uniform_batch(seed, len(means), 0, count))
    invert(means, counts)
    return [
        Sample(row, generated=each) for row, each in zip(counts.T.copy(), generated, strict=True)
    ]
