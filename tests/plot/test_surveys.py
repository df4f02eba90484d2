import numpy as np
import pytest

import bumphunt
from bumphunt.plot.surveys import expected_band

pytestmark = pytest.mark.integration


def test_the_figure_counts_the_spectra_below_each_p():
    edges, mean = np.arange(11), np.full(10, 50.0)
    counts = np.random.default_rng(1).poisson(mean, (30, 10))
    counts[0, 4] = 200
    found = bumphunt.survey([(own, edges) for own in counts], (mean, edges), best=1, seed=1)
    lines = {line.get_gid(): line for line in bumphunt.plot.survey(found).axes[0].lines}
    log10_p, number = lines["observed"].get_xydata()[2:-1].T
    assert 10**log10_p == pytest.approx([row.global_.p for row in found.spectra[1:]])
    assert list(number) == list(range(2, 31))
    assert list(lines["Off scale"].get_ydata()) == [1]
    log10_p, number = lines["expected"].get_xydata().T
    assert number == pytest.approx(30 * 10**log10_p)


def test_the_band_holds_its_share_of_uniform_surveys():
    """Each share of 4,000 is known to 0.0074, and may be 4 of those off."""
    ranks, low, high = expected_band(50, 0.68)
    ordered = np.log10(np.sort(np.random.default_rng(1).random((4000, 50))))
    own = ordered[:, ranks.astype(int) - 1]
    assert ((low < own) & (own < high)).mean(axis=0) == pytest.approx(0.68, abs=0.03)
