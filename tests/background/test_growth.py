"""A fit's memory and work grow no faster than the bins."""

import cProfile
import pstats
import tracemalloc

import numpy as np
from twins import draw, experiment, search

from bumphunt import BumpHunter, Fit
from bumphunt.background.functions import as_model
from bumphunt.background.sliding import Sliding
from bumphunt.likelihood.model import Request

NARROW = BumpHunter(widths=(1, 5))
SLIDING = Fit("dijet4", sqrt_s=13, sliding=True)


def spectrum(bins, events):
    edges = np.linspace(1, 7, bins + 1)
    x = (edges[1:] + edges[:-1]) / 26
    shape = (1 - x) ** 9 * x**-5
    return draw(events * shape / shape.sum(), edges, 1)


def test_a_fit_of_four_times_the_bins_takes_at_most_four_times_the_memory():
    def peak(bins):
        tracemalloc.start()
        search(spectrum(bins, 1e8), Fit("dijet4", sqrt_s=13), test=NARROW, toys=16)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    search(spectrum(50, 1e8), Fit("dijet4", sqrt_s=13), toys=16)  # imports and compiles
    assert peak(4000) < 4 * peak(1000)


def test_a_block_of_sliding_fits_makes_no_call_for_each_window_even_in_an_empty_tail():
    def calls(bins):
        toys = experiment(spectrum(bins, 1e6), SLIDING, NARROW)
        toys.run((0, 48))
        with cProfile.Profile() as profile:
            t = toys.run((0, 48))
        assert np.isfinite(t).all()
        return pstats.Stats(profile).total_calls

    assert calls(300) < 1.5 * calls(60)


def test_a_sliding_window_with_hardly_any_events_follows_them():
    counts, edges = spectrum(27, 1e3)
    fit = Sliding(as_model("dijet4", 13, {}), 13, edges, np.ones(27, bool), counts.astype(float))
    sparse = np.eye(27)
    sparse[0] += 1
    solution = fit.fit(sparse, Request(np.arange(27)))
    assert (solution.loss < 1e-6).all()
    np.testing.assert_allclose(solution.mean, sparse, atol=1e-3)


def test_refitting_only_the_windows_that_a_change_reaches_equals_refitting_all():
    counts, edges = spectrum(70, 1e7)
    fit = Sliding(as_model("dijet4", 13, {}), 8, edges, np.ones(70, bool), counts.astype(float))
    toys, columns = np.random.default_rng(1).poisson(counts, (68, 70)).T * 1.0, np.arange(68)
    bins = np.array([columns, columns + 3])
    whole = fit.fit(toys, Request(columns))
    partly = fit.fit(toys, Request(columns, bins, earlier=(whole.mean, bins)))
    np.testing.assert_array_equal(partly.mean, fit.fit(toys, Request(columns, bins)).mean)
