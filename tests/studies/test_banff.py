import math
import re

import numpy as np
import pytest
from scipy import stats
from studies.problem import EDGES, EVENTS, MEAN, shares

import bumphunt
from bumphunt import BumpHunter, BumpHuntWarning, Fit, InputError
from bumphunt.studies.challenge import simulated
from bumphunt.studies.trials import TOYS
from bumphunt.toys.random import Stream, derive

pytestmark = pytest.mark.integration


def dataset(seed, signal=0, mean=0.5):
    rng = np.random.default_rng(seed)
    x = np.append(rng.exponential(0.1, rng.poisson(1000)), rng.normal(mean, 0.03, signal))
    return x[(x > 0) & (x < 1)]


def rows(log):
    return [line.split("\t") for line in log.splitlines() if not line.startswith("#")]


@pytest.fixture(scope="module")
def study():
    return bumphunt.banff([dataset(1), dataset(2, 60), dataset(3, 150, 0.3)], seed=1, workers=1)


def test_the_log_has_the_lines_of_the_appendix(study):
    quiet, loud, _ = rows(study.log())
    assert quiet[:2] == ["0", "0"]
    p, exceeding, toys = map(float, re.fullmatch(r"(\S+) = (\d+)/(\d+)", quiet[2]).groups())
    assert p == pytest.approx(exceeding / toys, rel=1e-5)
    assert quiet[3].startswith(" P(pval>0.01)= ")
    posterior = stats.beta.sf(0.01, exceeding + 1, toys - exceeding + 1)
    assert float(quiet[3].split("=")[1]) == pytest.approx(posterior, abs=1e-5)
    assert quiet[4:] == ["0"] * 9
    assert loud[:4] == ["1", "1", "0 = 0/690", "P(pval<0.01)= 0.99904"]
    assert len(loud) == 13


def test_d_and_a_are_per_bin(study):
    """Each parameter is within four of its errors, which are of a sensible size."""
    e, d, a = np.array(rows(study.log())[1][4:], dtype=float).reshape(3, 3)
    for (value, low, high), truth, error in (e, 0.5, 0.005), (d, 1.5, 0.2), (a, 250, 11):
        assert low < value < high
        assert (high - low) / 2 == pytest.approx(error, rel=0.3)
        assert value == pytest.approx(truth, abs=4 * error)


def test_the_summary_is_of_the_discoveries(study):
    fitted = np.array([row[4::3] for row in rows(study.log())[1:]], dtype=float)
    assert (study.summary.discoveries, study.summary.fitted) == (2, 2)
    for name, column in zip("EDA", fitted.T, strict=True):
        assert study.summary.parameters[name].mean == pytest.approx(column.mean(), rel=1e-5)
        assert f"\n# {name}: mean {column.mean():.4g}, standard deviation" in study.log()


def test_a_dataset_gets_what_search_gives_it(study):
    for found, values in zip(study.datasets, [dataset(1), dataset(2, 60)], strict=False):
        result = bumphunt.search(
            np.histogram(values, EDGES),
            Fit("exponential", omit="paper"),
            test=BumpHunter(preset="banff"),
            toys="sequential",
            signal="gaussian:sigma=0.03" if found.discovery else None,
            seed=derive(1, Stream.TRIAL, TOYS, found.number),
        )
        assert found.statistic == pytest.approx(result.statistic)
        assert (found.exceeding, found.toys) == (result.global_.exceeding, result.global_.toys)
    assert found.parameters["E"].low == pytest.approx(
        result.signal.parameters["mean"].low, abs=1e-4
    )


def test_failed_datasets_are_marked_and_do_not_stop_the_others(tmp_path):
    np.savetxt(tmp_path / "good.txt", dataset(1))
    (tmp_path / "junk.txt").write_bytes(b"\0\1\2")
    given = [tmp_path / "missing.txt", tmp_path / "junk.txt", [0.5], [7, 8], tmp_path / "good.txt"]
    with pytest.warns(BumpHuntWarning, match="failed"):
        study = bumphunt.banff(given, seed=1)
    assert study.summary.failed == 4
    assert [row[0] for row in rows(study.log())] == ["4"]
    assert re.findall(r"^# dataset (\d) FAILED: \S", study.log(), re.MULTILINE) == list("0123")
    assert f"# dataset 4 is {tmp_path / 'good.txt'}" in study.log()


def test_a_signal_fit_without_intervals_only_warns():
    spike = np.append(dataset(4), np.full(8, 0.999))
    with pytest.warns(BumpHuntWarning, match="Dataset 0: The signal fit failed"):
        study = bumphunt.banff([spike], omit="bump", seed=1)
    (row,) = rows(study.log())
    assert (row[1], len(row)) == ("1", 13)
    assert "nan" in row[5:7]
    assert (study.summary.failed, study.summary.fitted) == (0, 0)


def test_values_outside_the_range_are_counted():
    with pytest.warns(BumpHuntWarning, match="Dataset 0: 3 of .* do not lie from 0 to 1"):
        bumphunt.banff([np.append(dataset(1), [-1, 2, np.nan])], seed=1)


def test_simulated_datasets_follow_the_challenge():
    """Every mean is within five errors, of 160 that are compared."""
    samples = simulated(6000, 7)
    scales = np.array([sample.generated.A for sample in samples]) / 250
    assert scales.mean() == pytest.approx(1, abs=5 * 0.1 / math.sqrt(6000))
    assert scales.std() == pytest.approx(0.1, rel=5 / math.sqrt(12_000))
    totals = [sample.counts.sum() for sample in samples]
    assert np.corrcoef(scales, totals)[0, 1] > 0.9
    for position, events in {None: 0, **EVENTS}.items():
        chosen = [sample for sample in samples if position == sample.generated.E]
        assert len(chosen) == (200 if position else 5400)
        assert pytest.approx(0.025 * events) == chosen[0].generated.D
        expected = sum(s.generated.A / 250 * MEAN + events * shares(position or 0) for s in chosen)
        seen = sum(sample.counts for sample in chosen)
        assert stats.poisson.sf(seen - 1, expected).min() > stats.norm.sf(5)
        assert stats.poisson.cdf(seen, expected).min() > stats.norm.sf(5)
    assert np.array_equal(simulated(20, 7)[19].counts, samples[19].counts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either datasets"),
        ({"datasets": [[0.1]], "simulate": 3}, "either datasets"),
        ({"datasets": np.array([0.1, 0.2])}, "a list of datasets"),
        ({"datasets": "missing.txt"}, "missing.txt"),
        ({"datasets": [[40.0, 50.0]]}, "None of its 2 values"),
        ({"simulate": 0}, "`simulate` must be"),
        ({"simulate": 1, "omit": "papper"}, "Did you mean `paper`"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        bumphunt.banff(**options)
