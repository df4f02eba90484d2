"""A range of means or of widths, which a template scans and within which a fit floats."""

import numpy as np
import pytest
from scipy import optimize, stats
from stored.specimens import quietly

import bumphunt
from bumphunt import InputError, Signal, Template

EDGES = np.linspace(1000, 4000, 61)
BACKGROUND = 4000 * np.exp(-(EDGES[:-1] - 1000) / 900)


def peak(mean, sigma):
    return np.diff(stats.norm.cdf(EDGES, mean, sigma))


COUNTS = np.random.default_rng(2).poisson(BACKGROUND + 900 * peak(2500, 150))


def search(counts=COUNTS, **options):
    return quietly((counts, EDGES), (BACKGROUND, EDGES), **{"toys": 0} | options)


def best_ratio(mean, sigma):
    def cost(events):
        total = BACKGROUND + events * peak(mean, sigma)
        return -(COUNTS * np.log(total / BACKGROUND) - (total - BACKGROUND)).sum()

    return -optimize.minimize_scalar(cost, bounds=(0, 5000)).fun


def test_a_pair_is_a_range():
    signal = Signal("gaussian", mean=[1500, 3000], sigma=("2%", "10%"))
    assert repr(signal) == "gaussian:mean=1500.0..3000.0,sigma=2%..10%"
    assert repr(Signal(repr(signal))) == repr(signal)


@pytest.mark.parametrize("widths", ["2%..10%", "50..250"])
def test_a_scan_of_widths_comes_close_to_the_best_gaussian(widths):
    free = optimize.minimize(lambda x: -best_ratio(*x), [2500, 150], method="Nelder-Mead")
    result = search(test=Template(f"gaussian:sigma={widths}"))
    assert -0.98 * free.fun < result.statistic <= -free.fun
    assert best_ratio(**result.to_dict()["template"]) == pytest.approx(result.statistic)
    positions, log_p = result.local_curve.positions, result.local_curve.log_p
    assert (np.diff(positions) > 0).all()
    assert log_p.min() == result.local.log_p


def test_the_toys_pay_for_the_scan_of_widths():
    quiet = np.round(BACKGROUND + 110 * peak(2500, 50))
    one, many = (
        search(quiet, test=Template(f"gaussian:mean=2500,sigma={sigma}"), toys=4000)
        for sigma in ("50", "50..800")
    )
    assert many.statistic == pytest.approx(one.statistic)
    assert many.global_.exceeding > 1.5 * one.global_.exceeding > 15


def test_a_range_of_means_limits_the_scan():
    result = search(test=Template("gaussian:mean=3010..3500,sigma=50"))
    positions = result.local_curve.positions
    assert (positions[0], positions[-1]) == (3010, 3500)


@pytest.mark.parametrize("spelling", ["sigma=2%..10%", "sigma=50..400,mean=2000..3000"])
def test_a_range_that_holds_the_best_fit_changes_nothing(spelling):
    free, bounded = (search(signal=f"gaussian:{given}") for given in ("", spelling))
    assert bounded.signal.valid
    assert not [warning for warning in bounded.warnings if "signal" in warning]
    for name, expected in free.signal.parameters.items():
        found, error = bounded.signal.parameters[name], expected.high - expected.value
        assert vars(found) == pytest.approx(vars(expected), abs=0.03 * error)


@pytest.mark.parametrize(("widths", "end"), [("1%..3%", "3%"), ("300..600", "300")])
def test_a_fit_stops_at_the_end_of_a_range_and_says_so(widths, end):
    held, bounded = (search(signal=f"gaussian:sigma={sigma}") for sigma in (end, widths))
    found, expected = bounded.signal.parameters, held.signal.parameters
    assert found["sigma"].value == pytest.approx(expected["sigma"].value, rel=1e-3)
    assert (found["sigma"].low, found["sigma"].high) == (None, None)
    assert vars(found["events"]) == pytest.approx(vars(expected["events"]), rel=3e-3)
    assert any("sigma within the range" in warning for warning in bounded.warnings)


def test_an_interval_that_a_range_cuts_loses_that_end():
    free = search(signal="gaussian").signal.parameters["sigma"]
    cut = search(signal=Signal("gaussian", sigma=(50, (free.value + free.high) / 2)))
    assert cut.signal.parameters["sigma"].high is None
    assert cut.signal.parameters["sigma"].low == pytest.approx(free.low, rel=3e-3)


def test_a_fit_finds_the_smaller_peak_that_its_range_of_means_holds():
    counts = COUNTS + np.round(250 * peak(3500, 60))
    mean = search(counts, signal="gaussian:mean=3100..3900,sigma=60").signal.parameters["mean"]
    assert mean.value == pytest.approx(3500, abs=3 * (mean.high - mean.value))
    assert mean.high - mean.value < 30


@pytest.mark.parametrize("option", ["test", "signal"])
def test_a_range_of_means_beyond_the_spectrum_is_refused(option):
    signal = Signal("gaussian:mean=5000..6000,sigma=3%")
    with pytest.raises(InputError, match="outside the searched range"):
        search(**{option: Template(signal) if option == "test" else signal})


@pytest.mark.parametrize(("widths", "sigma"), [("2%..10%", 150), ("1%..5.9%", 147.5)])
def test_a_huge_peak_is_fitted_within_a_range(widths, sigma):
    counts = np.round(BACKGROUND + 3e5 * peak(2500, 150)), EDGES
    signal = f"gaussian:sigma={widths},mean=1500..3500"
    found = quietly(counts, bumphunt.Fit("exponential"), signal=signal, toys=0).signal
    assert found.valid
    assert found.parameters["sigma"].value == pytest.approx(sigma, rel=1e-3)


def test_joint_channels_go_through_their_widths_in_step():
    data = [(np.round(BACKGROUND + 900 * peak(2500, sigma)), EDGES) for sigma in (100, 200)]
    signals = [Signal("gaussian", sigma=(s, 4 * s)) for s in (50, 100)]
    options = {"combine": "joint", "toys": 0}
    scanned, known = (
        quietly(data, [(BACKGROUND, EDGES)] * 2, test=Template(sought), signal=sought, **options)
        for sought in (signals, [Signal("gaussian", mean=2500, sigma=s) for s in (100, 200)])
    )
    assert 0.98 * known.statistic < scanned.statistic <= known.statistic
    widths = [part.signal.parameters["sigma"].value for part in scanned.channels]
    assert widths == pytest.approx([100, 200], rel=0.01)


def test_a_range_cannot_be_injected():
    with pytest.raises(InputError, match="a value for sigma here, not a range"):
        bumphunt.locate((BACKGROUND, EDGES), "gaussian:mean=2500,sigma=2%..10%,events=100")
