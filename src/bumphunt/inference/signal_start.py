"""Where a signal fit starts."""

import itertools
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.inference.floating_signal import FloatingSignal
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.spectrum import signals

_USUAL = {"alpha": 1.5, "n": 5.0}


def guesses(
    likelihood: Likelihood,
    signal: FloatingSignal,
    spectra: Spectra,
    theta: Floats,
    bump: tuple[float, float],
    widths: tuple[float, ...] = (0.15, 0.3, 0.6),
) -> list[tuple[Floats, Floats]]:
    """Points, each with rough errors, for a few positions and widths across a bump; the best first.

    The background stays at θ, and `widths` are in units of the bump's.
    """
    background = np.maximum(likelihood.backgrounds(theta[None])[0], 1e-290)
    counts, size = spectra.counts[likelihood.cells, 0], bump[1] - bump[0]
    tried: dict[str, Any] = {"mean": np.linspace(*bump, 9)[1:-1]}
    tried |= {name: [value] for name, value in _USUAL.items()}
    shape = list(dict.fromkeys(name for name in signal.names if name != "events"))
    yields = [key for key in signal.floating if key[1] == "events"]
    cost, found, seen = likelihood.cost(spectra), [], np.zeros(len(signal.signals))
    for values in itertools.product(*(tried.get(name, size * np.array(widths)) for name in shape)):
        given = dict(zip(shape, values, strict=True))
        start = signal.allowed({key: given.get(key[1], 0.0) for key in signal.floating})
        parts = []
        for i, (each, edges) in enumerate(zip(signal.signals, signal.edges, strict=True)):
            own = {
                name: start[who, name]
                for who, name in signal.floating
                if who in (None, i) and name in given
            }
            parts.append(signals.fractions(each, (edges,), **own))
        channel = np.repeat(np.arange(len(parts)), [len(part) for part in parts])[likelihood.cells]
        whole = np.concatenate(parts)[likelihood.cells] * likelihood.live
        seen = np.maximum(seen, np.bincount(channel, whole))
        if signal.shares is not None:
            whole *= signal.shares[channel]

        errors = {key: size / 10 if key[1] == "mean" else 0.2 for key in signal.floating}
        for i, low, high in signal.ranges(start):
            if signal.names[i] == "mean":
                errors[signal.floating[i]] = min(0.2, size / 5 / (high - low))
        for key in yields:
            shares = whole if key[0] is None else whole * (channel == key[0])
            weights = shares / (background + 0.5 * counts + 0.1)
            information = max(float(weights @ shares), 1e-300)
            # A yield so negative that a bin expects less than nothing has no likelihood.
            least = -0.5 / max((shares / background).max(), 1e-300)
            start[key] = max(weights @ (counts - background) / information, least)
            errors[key] = information**-0.5
        point = np.append(theta, signal.coordinates(start))
        found.append((cost(point), point, np.append(np.ones(len(theta)), list(errors.values()))))
    for each, edges, share in zip(signal.signals, signal.edges, seen, strict=True):
        signals.require_inside(each, (edges,), share)
    return [(point, steps) for _, point, steps in sorted(found, key=lambda guess: guess[0])]


def thorough_start(
    likelihood: Likelihood,
    signal: FloatingSignal,
    spectra: Spectra,
    thetas: list[Floats],
    bump: tuple[float, float],
) -> tuple[Floats, Floats, float]:
    """The lowest minimum that Newton steps reach from many guesses; steps of 1σ there; its loss.

    On a peak of hundreds of σ every guess is thousands of errors away, and MIGRAD gets lost. The
    tail's parameters are held at first, since they mean nothing until the core is in its place.
    """
    widths = (0.02, 0.06, 0.15, 0.3, 0.6)
    starts = [
        point
        for theta in thetas
        for point, _ in guesses(likelihood, signal, spectra, theta, bump, widths)[:3]
    ]
    columns, point = np.zeros(len(starts), np.int64), np.array(starts).T
    tail = np.array([name in _USUAL for name in signal.names], dtype=bool)
    for held in tail, np.zeros_like(tail):
        solution = likelihood.fit(
            spectra, columns, start=point, held=np.append(np.zeros(len(thetas[0]), bool), held)
        )
        point = solution.theta
    cost = likelihood.cost(spectra)
    best = min(point.T, key=cost)
    covariance = likelihood.covariance(spectra, best)
    errors = np.sqrt(abs(np.diag(covariance))) + 1e-150
    variances, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    return best, errors[:, None] * axes * np.sqrt(np.maximum(abs(variances), 1e-12)), cost(best)
