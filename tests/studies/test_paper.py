"""The paper's §4, reproduced. The slow tests are at full size, and print what they measure."""

import math
from functools import cache

import numpy as np
import pytest
from studies.problem import BACKGROUND, EDGES, EVENTS, MEAN, binomial_error, gaussian, shares
from twins import experiment

import bumphunt
from bumphunt import BumpHunter, Fit, Template

#: Table 1: discoveries in 300 trials.
BUMPHUNTER = {0.1: 64 / 300, 0.5: 87 / 300, 0.9: 32 / 300}
TARGETED = {0.1: 175 / 300, 0.5: 173 / 300, 0.9: 112 / 300}
#: What a scanned template must reach.
SCANNED = {0.1: 0.32, 0.5: 0.33, 0.9: 0.13}

PROCEDURES = {
    "paper": {"fit": Fit("exponential", omit="paper"), "test": BumpHunter(preset="banff")},
    "bump": {"fit": Fit("exponential"), "test": BumpHunter(preset="banff")},
    "each": {"fit": Fit("exponential", omit="each"), "test": BumpHunter(preset="banff")},
    "scanned": {"fit": Fit("exponential"), "test": Template("gaussian:sigma=0.03")},
    "targeted": {"fit": Fit("exponential"), "test": "template"},
}
TUNINGS = {
    "free": BumpHunter(step="half"),
    "narrow": BumpHunter(preset="banff"),
    "sidebands": BumpHunter(preset="paper"),
    "narrow sidebands": BumpHunter(preset="banff", sidebands=True),
    "chi2": "chi2",
    "targeted": "template",
}
SCANS = list(TUNINGS)[:4]
FULL = 2000


@cache
def fitted(procedure, position, events, trials, budget=None):
    seed = 100 + round(10 * position) + 10 * (events == 0)
    options = {"events": events, "trials": trials, "budget": budget, "seed": seed}
    point = bumphunt.power(
        BACKGROUND, gaussian(position), **PROCEDURES[procedure], **options
    ).points[0]
    print(procedure, position, point)
    return point.power


@cache
def fixed(tuning, position, events, trials):
    options = {"test": TUNINGS[tuning], "events": events, "trials": trials, "seed": 43}
    point = bumphunt.power(BACKGROUND, gaussian(position), **options).points[0]
    print(tuning, position, point)
    return point.power


def both_errors(p, trials):
    return math.hypot(binomial_error(p, 300), binomial_error(p, trials))


@pytest.mark.slow
@pytest.mark.parametrize("position", EVENTS)
def test_the_papers_rule_gives_table_1(position):
    """Within two of the combined errors, which a true agreement misses one time in 22."""
    paper = BUMPHUNTER[position]
    ours = fitted("paper", position, EVENTS[position], FULL)
    assert ours == pytest.approx(paper, abs=2 * both_errors(paper, FULL))


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["paper", "bump", "each", "scanned"])
def test_false_discoveries_are_one_percent(procedure):
    """Within three binomial errors, or 0.42%."""
    assert fitted(procedure, 0.5, 0, 5000) == pytest.approx(
        0.01, abs=3 * binomial_error(0.01, 5000)
    )


@pytest.mark.slow
def test_the_default_omission_beats_the_paper():
    """No tolerance."""
    ours = {at: fitted("bump", at, events, FULL) for at, events in EVENTS.items()}
    assert all(ours[at] >= BUMPHUNTER[at] for at in EVENTS), ours
    assert sum(ours.values()) >= 0.75, ours


@pytest.mark.slow
def test_omitting_each_window_beats_both():
    """No tolerance."""
    ours = [fitted("each", at, events, FULL, budget=5000) for at, events in EVENTS.items()]
    assert all(power >= least for power, least in zip(ours, (0.28, 0.30, 0.13), strict=True)), ours
    assert sum(ours) >= 0.8, ours


@pytest.mark.slow
@pytest.mark.parametrize("position", EVENTS)
@pytest.mark.parametrize(("procedure", "least"), [("scanned", SCANNED), ("targeted", TARGETED)])
def test_templates_reach_their_targets(procedure, least, position):
    """No tolerance. A template's toys are slow, and 5,000 make α no more than 1.02%."""
    assert fitted(procedure, position, EVENTS[position], FULL, budget=5000) >= least[position]


@cache
def quick_power(procedure, position, trials=20_000):
    """The power with one threshold for all trials, from refitted toys of the true background.

    That is far faster than toys for each trial. Its error is about 0.01 at the default
    size, nearly all from the threshold.
    """
    fit, test = PROCEDURES[procedure].values()
    rng = np.random.default_rng(7)
    test = Template(gaussian(position)) if test == "template" else test
    trial = experiment((rng.poisson(MEAN), EDGES), fit, test)
    null, signal = (
        trial.score([rng.poisson(mean[:, None], (len(mean), trials)).astype(float)])[0]
        for mean in (MEAN, MEAN + EVENTS[position] * shares(position))
    )
    power = np.mean(signal > np.quantile(null, 0.99))
    print(procedure, position, power)
    return power


@pytest.mark.parametrize("position", EVENTS)
def test_the_papers_rule_agrees_with_table_1(position):
    """Within twice the paper's own error, as in 29.0 ± 5.2%, with nothing added for ours."""
    paper = BUMPHUNTER[position]
    assert quick_power("paper", position) == pytest.approx(
        paper, abs=2 * binomial_error(paper, 300)
    )


@pytest.mark.parametrize(
    ("procedure", "least"), [("bump", BUMPHUNTER), ("scanned", SCANNED), ("targeted", TARGETED)]
)
def test_a_quick_power_is_not_below_its_target(procedure, least):
    """By more than 0.04, which is twice its error at this size."""
    assert quick_power(procedure, 0.5, 6000) >= least[0.5] - 0.04


def test_toys_for_each_trial_give_the_same_power():
    """Within 2.5 of the combined errors, or 6.8%."""
    expected = quick_power("paper", 0.5)
    ours = fitted("paper", 0.5, EVENTS[0.5], 300, budget=1000)
    assert ours == pytest.approx(
        expected, abs=2.5 * math.hypot(binomial_error(expected, 300), 0.01)
    )


def sizes(*positions):
    """The tests of §4.3 with 1,000 trials at these positions, and slowly with 10,000 at all."""
    slow = [pytest.param(at, 10_000, marks=pytest.mark.slow) for at in EVENTS]
    return pytest.mark.parametrize(
        ("position", "trials"), [*((at, 1000) for at in positions), *slow]
    )


@sizes(0.5)
def test_the_targeted_test_is_stronger_than_every_other(position, trials):
    """No tolerance: the gaps are many errors wide."""
    others = [fixed(name, position, EVENTS[position], trials) for name in [*SCANS, "chi2"]]
    assert fixed("targeted", position, EVENTS[position], trials) > max(others)


@sizes(0.5, 0.9)
def test_scans_are_much_stronger_than_chi2_but_for_a_signal_in_the_tail(position, trials):
    """Much stronger is twice as strong."""
    chi2 = fixed("chi2", position, EVENTS[position], trials)
    for name in SCANS:
        assert (fixed(name, position, EVENTS[position], trials) > 2 * chi2) == (position != 0.9)


@sizes(0.5)
def test_a_known_background_gives_more_power_than_table_1(position, trials):
    assert fixed("narrow", position, EVENTS[position], trials) > BUMPHUNTER[position]


@sizes(0.5)
def test_only_narrow_windows_with_sidebands_lose_a_large_signal(position, trials):
    """The others are within 1% of full power, and that tuning is more than 10% below it."""
    events = {0.1: 2000, 0.5: 300, 0.9: 100}[position]
    powers = {name: fixed(name, position, events, trials) for name in TUNINGS}
    assert powers.pop("narrow sidebands") < 0.9
    assert min(powers.values()) >= 0.99
