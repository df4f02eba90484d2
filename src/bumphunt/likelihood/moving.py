"""A signal whose position and width are multiplied by log-normal factors.

Moving the shape is the same as moving the bins' edges the other way, so one table of the share of
the signal below each point serves for every pull, whatever the shape.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.compiled import kernel, subroutine

#: A table is even in u = z/(1 + |z|), where z is the distance from the mass in units of 3σ. With so
#: many steps, the share of a Gaussian is right to 1e-7.
_STEPS, _SIGMAS = 2048, 3.0
#: What `move` gives for each cell: the share, its slopes in the two pulls, and its curvatures.
ROWS = 5


class Moving(NamedTuple):
    #: ln of the factors on the position and on the width, at one standard deviation.
    log_errors: Floats
    #: Channel i has the edges from first[i] up to first[i + 1].
    edges: Floats
    first: Ints
    #: For each channel, whether the width grows with the position.
    relative: Bools
    #: For each hypothesis; and for each of those and each channel, what `table_of` takes and gives.
    masses: Floats
    sigmas: Floats
    tables: Floats


#: For a signal that has no such errors.
STILL = Moving(
    np.zeros(0),
    np.zeros(0),
    np.zeros(0, np.int64),
    np.zeros(0, bool),
    np.zeros(0),
    np.zeros((0, 0)),
    np.zeros((0, 0, 0, 0)),
)


def table_of(shares: Callable[[Floats], Floats], mass: float, sigma: float) -> Floats:
    """From the signal's shares between edges: the share below each point, and its slope."""
    u = np.linspace(-1, 1, _STEPS + 1)
    below = np.append(0, np.cumsum(shares(mass + _SIGMAS * sigma * u / (1 + 1e-12 - abs(u)))))
    return np.array([below, np.gradient(below)])


@subroutine
def _look_up(table: Floats, z: float) -> tuple[float, float, float]:
    """The share below z and its two derivatives, by a cubic between the table's points."""
    near = 1 / (1 + abs(z))
    place = (z * near + 1) * (_STEPS / 2)
    i = min(int(place), _STEPS - 1) if place > 0 else 0
    t, rise, slope = place - i, table[0, i + 1] - table[0, i], table[1, i]
    cube = slope + table[1, i + 1] - 2 * rise
    square = rise - slope - cube
    first, second = slope + t * (2 * square + 3 * t * cube), 2 * square + 6 * t * cube
    speed = near * near * (_STEPS / 2)
    return (
        table[0, i] + t * (slope + t * (square + t * cube)),
        first * speed,
        (second * speed - 2 * first * math.copysign(near, z)) * speed,
    )


@subroutine
def move(moving: Moving, hypothesis: int, position: float, width: float, out: Floats) -> None:
    """Fill `out` with the `ROWS` numbers of each cell, at these two pulls."""
    of_mass, of_width = moving.log_errors[0], moving.log_errors[1]
    factor = math.exp(of_mass * min(max(position, -30.0), 30.0))
    wider = math.exp(of_width * min(max(width, -30.0), 30.0))
    peak, cell = moving.masses[hypothesis] * factor, 0
    for channel in range(len(moving.relative)):
        relative, table = moving.relative[channel], moving.tables[hypothesis, channel]
        unit = _SIGMAS * moving.sigmas[hypothesis, channel] * wider * (factor if relative else 1.0)
        before = (0.0, 0.0, 0.0, 0.0, 0.0)
        for edge in range(moving.first[channel], moving.first[channel + 1]):
            z = (moving.edges[edge] - peak) / unit
            by_mass, by_width = -of_mass * (peak / unit + z * relative), -of_width * z
            below, slope, bend = _look_up(table, z)
            here = (
                below,
                slope * by_mass,
                slope * by_width,
                bend * by_mass**2,
                (bend * by_width - slope * of_width) * by_width,
            )
            if edge > moving.first[channel]:
                for row in range(ROWS):
                    out[cell * ROWS + row] = here[row] - before[row]
                cell += 1
            before = here


@kernel
def _move_all(moving: Moving, which: Ints, pulls: Floats, out: Floats) -> None:
    for fit in range(len(which)):
        move(moving, which[fit], pulls[fit, 0], pulls[fit, 1], out[fit])


def moved(moving: Moving, which: Ints, pulls: Floats) -> Floats:
    """Shape (fits, ROWS, cells), for the pulls (fits, 2) of these hypotheses."""
    cells = len(moving.edges) - len(moving.relative)
    out = np.empty((len(which), cells * ROWS))
    _move_all(moving, np.array(which), np.array(pulls, order="C"), out)
    return out.reshape(len(which), cells, ROWS).mT
