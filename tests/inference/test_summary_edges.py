import numpy as np
import pytest

import bumphunt


@pytest.mark.parametrize(
    ("edges", "window"),
    [
        (np.linspace(0, 20, 61), "5.333–6.667"),
        (np.geomspace(1000, 8000, 61), "1741.1–2000"),
        (np.linspace(3.5, 3.8, 61), "3.58–3.6"),
        (1e6 + np.arange(61) / 8, "1000002–1000002.5"),
        (np.linspace(0, 2e-6, 61), "5.333e-07–6.667e-07"),
    ],
)
def test_the_summary_gives_edges_to_the_digits_that_matter(edges, window):
    counts = np.full(60, 100)
    counts[16:20] = 150
    result = bumphunt.search((counts, edges), (np.full(60, 100), edges), toys=0)
    assert f"window     {window}: 600 seen" in str(result)
