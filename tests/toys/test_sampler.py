import numba
import numpy as np
import pytest
from scipy import stats

from bumphunt.likelihood.poisson import log_tails
from bumphunt.toys.random import Stream, gamma, philox, uniform
from bumphunt.toys.sampler import Tables, invert
from bumphunt.toys.source import ToySource, counts_of

MEANS = np.array([1e-8, 0.01, 0.7, 4.0, 9.99, 10.0, 33.3, 1000.0, 1e6, 1e9, 3e11])


@numba.njit
def words(counter, key):
    return philox(counter[0], counter[1], counter[2], counter[3], key)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, 0, (0x6627E8D5_E169C58D, 0xBC57AC4C_9B00DBD8)),
        ([0xFFFFFFFF] * 4, 2**64 - 1, (0x408F276D_41C83B0E, 0xA20BC7C6_6D5451FD)),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0_A4093822,
            (0xD16CFE09_94FDCCEB, 0x5001E420_24126EA1),
        ),
    ],
)
def test_philox_gives_its_authors_known_answers(counter, key, expected):
    assert words(np.array(counter, np.uint64), np.uint64(key)) == expected


def test_uniform_numbers_are_uniform_and_uncorrelated():
    """Fails by chance about once in a thousand."""
    rows = np.vstack([
        uniform(1, Stream.COUNTS, 0, (5, 100_000)),
        uniform(2, Stream.COUNTS, 0, (1, 100_000)),
        uniform(1, Stream.TILT, 0, (1, 100_000)),
        uniform(1, Stream.COUNTS, 1, (1, 100_000)),
        uniform(1, Stream.COUNTS, 2**32, (1, 100_000)),
    ])  # fmt: skip
    assert stats.kstest(rows[:7].ravel(), "uniform").pvalue > 5e-4
    assert abs(np.corrcoef(rows) - np.eye(9)).max() < 4.5 / np.sqrt(100_000)


def test_both_samplers_invert_the_poisson_law_exactly_out_to_the_last_tails():
    edge = np.geomspace(2.0**-53, 0.01, 400)
    u = np.tile(
        np.concatenate([edge, np.random.default_rng(1).random(20_000), 1 - edge]), (len(MEANS), 1)
    )
    mean = np.repeat(MEANS[:, None], u.shape[1], axis=1)
    counts, looked_up = u.copy(), u.copy()
    invert(mean, counts)
    Tables(MEANS).invert(looked_up)
    np.testing.assert_array_equal(looked_up, counts)

    def at_most(n):
        """P(count <= n) - u, from the smaller tail. The tails are tested against mpmath."""
        lower = np.exp(log_tails(np.maximum(n, 0), mean)) * (n >= 0)
        return np.where(n < mean - 1, lower - u, (1 - u) - np.exp(log_tails(n + 1, mean)))

    assert (at_most(counts) >= 0).all()
    assert (at_most(counts - 1) < 0).all()
    bulk = np.s_[:8, 400:-400]
    np.testing.assert_array_equal(counts[bulk], stats.poisson.ppf(u[bulk], mean[bulk]))


def test_toys_follow_the_poisson_law_tails_included():
    """A χ² for each mean, with classes out to 1e-5. Fails by chance once in a thousand."""
    counts = counts_of(ToySource(MEANS[1:9], None, 7).sampler().draw(0, 2_000_000))
    for row, mean in zip(counts, MEANS[1:9], strict=True):
        tails = np.geomspace(1e-5, 0.5, 12)
        cuts = np.unique(stats.poisson.ppf([*tails, *(1 - tails)], mean))
        expected = len(row) * np.diff([0, *stats.poisson.cdf(cuts, mean), 1])
        seen = np.bincount(np.searchsorted(cuts, row), minlength=len(expected))
        assert stats.chisquare(seen, expected).pvalue > 1e-4


def test_a_toy_depends_on_its_index_alone():
    source = ToySource(MEANS[:9], None, 3).sampler()
    np.testing.assert_array_equal(
        counts_of(source.draw(0, 100))[:, 37:40], counts_of(source.draw(37, 3))
    )


@pytest.mark.parametrize("relative_variance", [1e-6, 0.04, 1.0, 5.0])
def test_gamma_factors_follow_the_gamma_law(relative_variance):
    """Fails by chance once in a thousand."""
    factors = gamma(1, Stream.BINS, 0, np.array([relative_variance]), 100_000)[0]
    assert (
        stats.kstest(
            factors, stats.gamma(1 / relative_variance, scale=relative_variance).cdf
        ).pvalue
        > 1e-3
    )
