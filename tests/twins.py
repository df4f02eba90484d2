"""Plain, slow twins of the compiled kernels, and the spectra that tests share."""

import warnings

import numpy as np
from scipy import integrate, special, stats

import bumphunt
from bumphunt.inference.channel import Channel, set_up
from bumphunt.statistics.hypertest import as_test
from bumphunt.toys.experiment import Experiment

BANFF_EDGES = np.linspace(0, 1, 41)
BANFF = -1000 * np.diff(np.exp(-10 * BANFF_EDGES))

DIJET_EDGES = np.round(np.geomspace(1100, 7000, 51))


def dijet_density(m, p0=0.3, p1=8.5, p2=4.9, p3=-0.05):
    x = m / 13_000
    return p0 * (1 - x) ** p1 * x ** -(p2 + p3 * np.log(x))


def integrated(density, edges):
    return np.array([integrate.quad(density, *edges[i : i + 2])[0] for i in range(len(edges) - 1)])


DIJET = integrated(dijet_density, DIJET_EDGES)


def gaussian(edges, mean, sigma, events):
    return events * np.diff(stats.norm.cdf(edges, mean, sigma))


def draw(mean, edges, seed):
    return np.random.default_rng(seed).poisson(mean), edges


def search(*args, **options):
    """`bumphunt.search`, seeded, by default without toys, and with warnings only in its result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bumphunt.BumpHuntWarning)
        return bumphunt.search(*args, **{"toys": 0, "seed": 1, "workers": 1} | options)


def limits(*args, **options):
    """`bumphunt.limits`, seeded, by default asymptotic, and with warnings only in its result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bumphunt.BumpHuntWarning)
        return bumphunt.limits(*args, **{"toys": 0, "seed": 1, "workers": 1} | options)


def experiment(data, background, test=None, seed=1):
    test = as_test(test)
    return Experiment(test, [set_up(Channel(data, background), test, seed)[1]], seed)


def deviance(counts, mean):
    return 2 * (special.xlogy(counts, counts / mean) - counts + mean).sum()


def intervals(bins, widths, step):
    """Narrowest first, then from the left."""
    return [
        (low, low + width)
        for width in range(widths[0], widths[1] + 1)
        for low in range(0, bins - width + 1, max(1, width // 2) if step == "half" else step)
    ]


def summed_log_tail(d, b):
    """ln P(d, b) of the paper, by adding up its terms from the nearest one on."""
    if b <= 0:
        return 0.0
    terms = int(min(12 * np.sqrt(b), 50 / max(abs(np.log(max(d, 0.5) / b)), 1e-9))) + 60
    ratios = b / (d + np.arange(1, terms)) if d >= b else np.maximum(d - np.arange(terms), 0) / b
    if d > 1e4:  # where gammaln has lost too many digits
        nearest = -(d * np.log1p((d - b) / b) - (d - b)) - np.log(2 * np.pi * d) / 2 - 1 / (12 * d)
    else:
        nearest = special.xlogy(d, b) - b - special.gammaln(d + 1)
    return nearest + np.log1p(np.cumprod(ratios).sum())


def plain_scan(
    counts, mean, widths, step=1, sign=1, sideband_p=0.0, outside=False, tail=summed_log_tail
):
    """Every window's t, by (low, high), narrowest first and then from the left."""
    found = {}
    for low, high in intervals(len(counts), widths, step):
        scale = 1.0
        if outside:
            rest = mean[:low].sum() + mean[high:].sum()
            scale = (counts[:low].sum() + counts[high:].sum()) / rest if rest else 0.0
        d, b = counts[low:high].sum(), scale * mean[low:high].sum()
        t = -tail(d, b) if abs(d - b) > 1e-12 * b and sign * (d - b) >= 0 else 0.0
        band = max(1, (high - low) // 2)
        for side in (
            (slice(max(0, low - band), low), slice(high, high + band)) if sideband_p else ()
        ):
            if tail(counts[side].sum(), scale * mean[side].sum()) <= np.log(sideband_p):
                t = 0.0
        found[low, high] = t
    return found


def explode(observed, _):
    """A statistic that fails on some toys. It is here so that other processes can import it."""
    if observed[0] > 250:
        raise ZeroDivisionError("in a worker")
    return 0.0
