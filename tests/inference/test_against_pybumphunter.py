"""Where pyBumpHunter offers the same thing: one window, one statistic, and a p within 4σ."""

import numpy as np
import pytest
from twins import gaussian, search

from bumphunt import BumpHunter, Given

peer = pytest.importorskip("pyBumpHunter", reason="pyBumpHunter is in the dependency group `peer`")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

EDGES = np.linspace(0, 10, 31)
MEAN = -8000 * np.diff(np.exp(-EDGES / 3))
COUNTS = np.random.default_rng(4).poisson(MEAN + gaussian(EDGES, 5, 0.3, 45))


def require_the_same(theirs, ours):
    assert ours.statistic == pytest.approx(theirs.t_ar[0], rel=1e-9)
    p = ours.global_.p
    assert 0.003 < p < 0.997
    assert theirs.global_Pval == pytest.approx(
        p, abs=4 * np.sqrt(p * (1 - p) / theirs.npe) + 4 * ours.global_.error
    )


@pytest.mark.parametrize(
    ("options", "test", "normalize"),
    [
        ({}, {}, False),
        ({"scan_step": "half"}, {"step": "half"}, False),
        ({"mode": "deficit"}, {"sign": "deficit"}, False),
        ({"use_sideband": True}, {}, "outside"),
    ],
)
def test_one_spectrum(options, test, normalize):
    theirs = peer.BumpHunter1D(
        width_min=2, width_max=6, bins=EDGES, npe=3000, nworker=1, seed=1, **options
    )
    theirs.bump_scan(COUNTS, MEAN, is_hist=True)
    background = Given((MEAN, EDGES), normalize=normalize)
    ours = search((COUNTS, EDGES), background, test=BumpHunter(widths=(2, 6), **test), toys=50_000)
    low = theirs.min_loc_ar[0]
    assert (ours.window.low, ours.window.high) == (EDGES[low], EDGES[low + theirs.min_width_ar[0]])
    require_the_same(theirs, ours)


def test_two_channels():
    other = np.random.default_rng(4).poisson(MEAN / 2 + gaussian(EDGES, 5, 0.3, 30))
    theirs = peer.BumpHunter1D(
        width_min=2, width_max=6, bins=[EDGES, EDGES], npe=4000, nworker=1, seed=1
    )
    theirs.bump_scan([COUNTS, other], [MEAN, MEAN / 2], is_hist=True, multi_chan=True)
    data, backgrounds = [(COUNTS, EDGES), (other, EDGES)], [(MEAN, EDGES), (MEAN / 2, EDGES)]
    ours = search(data, backgrounds, test=BumpHunter(widths=(2, 6)), toys=50_000)
    assert [channel.local.p for channel in ours.channels] == pytest.approx(theirs.min_Pval_ar[0])
    assert ours.channels[0].window.low == EDGES[theirs.min_loc_ar[0][0]]
    require_the_same(theirs, ours)


def test_two_dimensions():
    edges = np.arange(9.0), np.arange(8.0)
    mean = np.outer(np.geomspace(60, 3, 8), np.geomspace(5, 1, 7))
    counts = np.random.default_rng(1).poisson(mean)
    counts[3:5, 2:4] += 8
    theirs = peer.BumpHunter2D(
        width_min=[1, 2], width_max=[3, 3], bins=list(edges), npe=600, nworker=1, seed=1
    )
    theirs.bump_scan(counts, mean, is_hist=True)
    ours = search(
        (counts, *edges),
        (mean, *edges),
        test=BumpHunter(widths=(1, 3), y_widths=(2, 3)),
        toys=20_000,
    )
    (x, y), (width, height) = theirs.min_loc_ar[0], theirs.min_width_ar[0]
    assert (ours.window.low, ours.window.high, ours.window.y) == (x, x + width, (y, y + height))
    require_the_same(theirs, ours)
