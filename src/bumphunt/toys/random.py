"""Random numbers that are a function of (seed, stream, toy, place), and of nothing else.

So a result does not depend on workers or blocks, any toy can be drawn again, and a run can
resume. The generator is Philox4x32-10 (Salmon et al., SC11).
"""

import math
import secrets
from enum import IntEnum
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.compiled import inlined, kernel
from bumphunt.likelihood.normal import normal_quantile

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)


class Stream(IntEnum):
    """Independent uses of one seed. Stored results depend on these numbers."""

    COUNTS = 0
    SHIFTS = 1
    BINS = 2
    SCALE = 3
    TILT = 4
    STEPS = 5
    CHANNEL = 6
    TRIAL = 7


def fresh_seed() -> int:
    """A seed short enough to type, and exact in any JSON reader."""
    return secrets.randbits(48)


def derive(seed: int, *purpose: int) -> int:
    """An independent seed for a part of the work: a channel, a trial, a stage."""
    state = np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64)
    return int(state[0]) >> 1


@inlined
def philox(c0: Any, c1: Any, c2: Any, c3: Any, key: Any) -> tuple[Any, Any]:
    """Two 64-bit words from four 32-bit counters and a 64-bit key, all held as uint64."""
    k0, k1 = key & _LOW, key >> _HALF
    for _ in range(10):
        first = (c0 & _LOW) * np.uint64(0xD2511F53)
        second = (c2 & _LOW) * np.uint64(0xCD9E8D57)
        c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
        k0, k1 = k0 + np.uint64(0x9E3779B9), k1 + np.uint64(0xBB67AE85)
    return (c0 << _HALF) | (c1 & _LOW), (c2 << _HALF) | (c3 & _LOW)


@inlined
def _pair(seed: int, stream: int, toy: int, place: int) -> tuple[float, float]:
    """Two uniform numbers, strictly between 0 and 1."""
    index = np.uint64(toy)
    a, b = philox(index, index >> _HALF, np.uint64(place), np.uint64(stream), np.uint64(seed))
    shift = np.uint64(12)
    return (np.int64(a >> shift) + 0.5) * 2.0**-52, (np.int64(b >> shift) + 0.5) * 2.0**-52


@kernel
def fill_uniform(seed: int, stream: int, first: int, out: Floats) -> None:
    """Fill (rows, toys) with the uniform numbers of the toys from `first` on."""
    rows, toys = out.shape
    for place in range(rows // 2):
        even, odd = out[2 * place], out[2 * place + 1]
        for j in range(toys):
            even[j], odd[j] = _pair(seed, stream, first + j, place)
    if rows % 2:
        for j in range(toys):
            out[rows - 1, j] = _pair(seed, stream, first + j, rows // 2)[0]


def uniform(seed: int, stream: Stream, first: int, shape: tuple[int, int]) -> Floats:
    out = np.empty(shape)
    fill_uniform(seed, int(stream), first, out)
    return out


@kernel
def _fill_gamma(seed: int, stream: int, first: int, relative_variance: Floats, out: Floats) -> None:
    """Marsaglia and Tsang's rejection method. Each attempt has a counter of its own."""
    for row in range(len(relative_variance)):
        if relative_variance[row] == 0:
            continue
        shape = 1 / relative_variance[row]
        d = shape - 1 / 3 if shape >= 1 else shape + 2 / 3
        c = 1 / math.sqrt(9 * d)
        for j in range(out.shape[1]):
            for attempt in range(1, 1000):
                u, v = _pair(seed, stream + (attempt << 8), first + j, row)
                z = normal_quantile(u)
                cube = (1 + c * z) ** 3
                if cube > 0 and (
                    v < 1 - 0.0331 * z**4
                    or math.log(v) < z * z / 2 + d * (1 - cube + math.log(cube))
                ):
                    break
            if shape < 1:
                cube *= _pair(seed, stream, first + j, row)[0] ** relative_variance[row]
            out[row, j] = d * cube * relative_variance[row]


def gamma(seed: int, stream: Stream, first: int, relative_variance: Floats, toys: int) -> Floats:
    """Gamma factors of mean 1 and variance `relative_variance`, of shape (variances, toys)."""
    out = np.ones((len(relative_variance), toys))
    _fill_gamma(seed, int(stream), first, relative_variance, out)
    return out
