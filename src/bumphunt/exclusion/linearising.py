"""The likelihood of each mass, made linear about its fit without a signal."""

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.model import ParametricModel
from bumphunt.likelihood.moving import moved
from bumphunt.likelihood.strength import Profile
from bumphunt.likelihood.uncertain import UncertainModel
from bumphunt.likelihood.uncertain_signal import UncertainSignal
from bumphunt.results.limit_model import LimitModel, LinearBackground


def linear_models(data: Profile) -> list[LimitModel | None]:
    """For each hypothesis, or None if its fit failed."""
    backgrounds: dict[int, list[LinearBackground]] = {}
    models: list[LimitModel | None] = []
    for case, way in enumerate(data.null.way):
        if np.isinf(data.null.loss[case]):
            models.append(None)
            continue
        if way not in backgrounds:
            likelihood, point = data.ways[way].likelihood, data.null.points[way][:, case]
            parts = zip(likelihood.functions, likelihood.spans, likelihood.indices, strict=True)
            backgrounds[way] = [
                _background(function, point[index], likelihood.cells[span], data.spectra.counts)
                for function, span, index in parts
            ]
        signal = data.signal
        variations = _variations(signal, case)
        models.append(
            LimitModel(backgrounds[way], signal.nominal[case], variations, signal.spurious[case])
        )
    return models


def _variations(signal: UncertainSignal, case: int) -> dict[str, Floats]:
    found = dict(zip(signal.names[signal.varied], signal.shifts[case], strict=True))
    for i in np.flatnonzero(signal.moving.log_errors):
        shapes = moved(signal.moving, np.full(3, case), np.outer([1, -1, 0], np.eye(2)[i]))[:, 0]
        found[signal.moved[i]] = shapes[:2] - shapes[2]
    return found


def _background(
    function: ParametricModel, theta: Floats, cells: Ints, counts: Floats
) -> LinearBackground:
    live, shifts, norm_error = function.live, {}, 0.0
    if isinstance(function, UncertainModel):
        mean = function.expected(np.zeros(function.size))[live]
        names = function.names[function.size - len(function.shifts) :]
        shifts = dict(zip(names, function.shifts[..., live] * mean, strict=True))
        norm_error = function.unit if function.scale is None else np.inf
        directions, penalties = np.empty((0, len(mean))), np.empty((2, 0))
    else:
        mean, log_slopes = (each[0][..., live] for each in function.linearised(theta[None]))
        precision = np.array([each.precision for each in function.constraints] or 0 * theta)
        axes = _axes(log_slopes * np.sqrt(mean), precision)
        directions = axes @ log_slopes * mean
        penalties = np.array([axes**2 @ precision, axes @ (precision * -theta)])
    variances = 0 * mean if function.bin_variances is None else function.bin_variances[live]
    return LinearBackground(
        cells[live].astype(float),
        counts[cells[live], 0],
        mean,
        directions,
        penalties,
        shifts,
        mean * np.sqrt(variances),
        np.array([norm_error]),
    )


def _axes(slopes: Floats, precision: Floats) -> Floats:
    """Steps in θ, as rows, for which the fit's curvature is 1 and the penalty's is diagonal."""
    if not len(precision):
        return np.empty((0, 0))
    root = np.hstack([slopes, np.diag(np.sqrt(precision))])
    turn, sizes, _ = np.linalg.svd(root, full_matrices=False)
    felt = sizes > 1e-9 * sizes[0]  # a parameter may have no effect, as a term that has died out
    whitened = (turn[:, felt] / sizes[felt]).T
    return np.asarray(np.linalg.eigh(whitened * precision @ whitened.T)[1].T @ whitened)
