"""Surveys of background alone, whose p-values must be uniform."""

import numpy as np
import pytest
from scipy import special, stats

import bumphunt

pytestmark = pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")


def densities(m, u, a, b):
    """Of m, from u, which runs from 0 to 1 over the axis, and two uniform numbers."""
    return {
        "exponential": np.exp(-(2 + 10 * a) * u),
        "power": m ** -(2 + 5 * a),
        "dijet": (1 - m / 13e3) ** (5 + 10 * a) * m ** -(3 + 3 * b),
        "linear": 1 - (1.4 * a - 0.5) * u,
        "stretched": np.exp(-(4 + 8 * a) * u ** (1 + b)),
        "two slopes": np.exp(-(8 + 8 * a) * u) + 0.1 * b * np.exp(-3 * u),
        "lognormal": stats.lognorm.pdf(m, 0.3 + 0.4 * a, scale=m[0] * (1 + b)),
        "threshold": (u + 0.02) ** (0.5 + 1.5 * a) * np.exp(-(6 + 8 * b) * u),
        "turn-on": special.ndtr((u + 0.03) / (0.03 + 0.05 * a)) * m ** -(3 + 2 * b),
    }


def many_shapes(count, seed):
    """Spectra by name, of 25 to 80 bins and 100 to 1e7 events, each with parameters of its own."""
    rng, spectra = np.random.default_rng(seed), {}
    for i in range(count):
        low, bins = rng.uniform(100, 800), rng.integers(25, 81)
        spacing = np.geomspace if rng.random() < 0.3 else np.linspace
        edges = spacing(low, low * rng.uniform(3, 10), bins + 1)
        widths = np.diff(edges)
        m = (edges[:-1, None] + widths[:, None] * (np.arange(16) + 0.5) / 16).ravel()
        shapes = densities(m, (m - low) / np.ptp(edges), *rng.random(2))
        name, density = list(shapes.items())[i % len(shapes)]
        mean = density.reshape(bins, -1).sum(axis=1) * widths
        counts = rng.poisson(mean * 10 ** rng.uniform(2, 7) / mean.sum())
        spectra[f"{name} {i}"] = counts, edges
    return spectra


def with_signal(seed):
    """A peak of about 10σ local, on 20,000 events."""
    edges = np.linspace(300, 1800, 51)
    mean = 2e4 * -np.diff(np.exp(-(edges - 300) / 300))
    mean += 330 * np.diff(special.ndtr((edges - 900) / 25))
    return np.random.default_rng(seed).poisson(mean), edges


@pytest.mark.slow
def test_ten_thousand_spectra_of_many_shapes_give_no_discovery_but_the_signal():
    spectra = many_shapes(10_000, seed=2) | {"signal": with_signal(2)}
    first, *others = bumphunt.survey(spectra, seed=2).spectra
    assert first.name == "signal"
    assert not any(row.failed for row in others)
    assert 0.005 < np.mean([row.global_.p < 0.01 for row in others]) < 0.02
    assert others[0].global_.significance < 5


@pytest.mark.slow
def test_the_p_of_five_nested_cuts_is_uniform():
    """Kolmogorov's test fails by chance once in a thousand."""
    edges, rng, found = np.linspace(0, 1, 21), np.random.default_rng(5), []
    mean = 3000 * -np.diff(np.exp(-3 * edges))
    passing = np.array([1, 0.8, 0.6, 0.4, 0.2, 0])
    backgrounds = [(share * mean, edges) for share in passing[:-1]]
    for trial in range(300):
        slices = rng.poisson(-np.diff(passing)[:, None] * mean)
        data = [(slices[i:].sum(axis=0), edges) for i in range(5)]
        survey = bumphunt.survey(data, backgrounds, nested=True, toys=2000, best=1, seed=trial)
        found.append([survey.global_.p, 1 - (1 - survey.spectra[0].global_.p) ** 5])
    nested, independent = np.transpose(found)
    assert stats.kstest(nested, "uniform").pvalue > 1e-3
    assert stats.kstest(independent, "uniform").pvalue < 1e-3
    assert np.mean(nested < independent) > 0.95
