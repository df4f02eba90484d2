"""The screen only saves time: a scan must find what fitting every shape finds."""

import numpy as np
import pytest
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, draw, experiment

from bumphunt import Fit, Given, Template
from bumphunt.toys.source import counts_of

NARROW, FIXED = "gaussian:sigma=3%", (DIJET, DIJET_EDGES)
UNCERTAIN = Given(
    FIXED,
    norm_error=0.1,
    bin_errors=(0.03 * DIJET, DIJET_EDGES),
    shifts=[(DIJET * np.linspace(-0.05, 0.3, len(DIJET)), DIJET_EDGES)],
)
DIJET4 = Fit("dijet4", sqrt_s=13_000)
#: The truth, the background, the shape, and how many toys the quick test can afford.
CASES = {
    "given": (FIXED, FIXED, NARROW, 300),
    "uncertain": (FIXED, UNCERTAIN, NARROW, 30),
    "function": (FIXED, DIJET4, NARROW, 300),
    "wide": (FIXED, DIJET4, "gaussian:sigma=15%", 300),
    "long tails": (FIXED, DIJET4, "breitwigner:width=5%", 200),
    "sparse": ((DIJET / 3000, DIJET_EDGES), Fit("dijet3", sqrt_s=13_000), NARROW, 200),
    "banff": ((BANFF, BANFF_EDGES), Fit("exponential"), "gaussian:sigma=0.03", 300),
    "sparse banff": ((BANFF / 30, BANFF_EDGES), Fit("exponential"), "gaussian:sigma=0.03", 300),
    "choice": (FIXED, Fit("dijet3,dijet4,dijet5", sqrt_s=13_000), NARROW, 100),
    "sliding": (FIXED, Fit("dijet3", sqrt_s=13_000, sliding=True), NARROW, 30),
}


@pytest.mark.parametrize("size", [1, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", CASES)
def test_a_screened_scan_finds_the_best_of_all_fits(name, size):
    truth, background, shape, toys = CASES[name]
    made = experiment(draw(*truth, seed=3), background, Template(shape))
    estimates = made.estimates([counts_of(made.sources[0].sampler().draw(0, size * toys))])
    every, screened = (made.scorer.table(estimates, every) for every in (True, False))
    assert (screened > 0).sum() < 0.7 * (every > 0).sum()  # it does skip fits
    assert screened.max(axis=0) == pytest.approx(every.max(axis=0), abs=1e-4)
