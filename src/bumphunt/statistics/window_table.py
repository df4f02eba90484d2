"""What a scan has to say of the data: the best window, and the local p of every window."""

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.spectrum.region import Region
from bumphunt.statistics.scan import EXPECTED, OBSERVED, WINDOW, T
from bumphunt.statistics.test import Finding
from bumphunt.statistics.windows import Windows

#: A result keeps the local p of this many windows, the most significant ones.
MOST_KEPT = 1_000_000


def finding_of(region: Region, windows: Windows, best: Floats, table: Floats) -> Finding:
    """`best` has the rows of a scan's outcome, and `table` has them for every window."""
    kept = np.arange(len(windows))
    if len(kept) > MOST_KEPT:
        kept = np.sort(np.argpartition(-table[T], MOST_KEPT)[:MOST_KEPT])
    corners = windows.corners(kept)
    names = ("low", "high", "y_low", "y_high")[: 2 * len(region.edges)]
    columns = {name: region.edges[row // 2][corners[row]] for row, name in enumerate(names)}
    columns |= {
        "observed": table[OBSERVED, kept],
        "expected": table[EXPECTED, kept],
        "log_p": 0.0 - table[T, kept],
    }
    if best[WINDOW] < 0:
        return Finding(0.0, log_p=0.0, windows=columns)
    found = tuple(windows.corners(np.array([int(best[WINDOW])]))[:, 0].tolist())
    return Finding(best[T], found, best[OBSERVED], best[EXPECTED], -best[T], columns)
