"""The bins that a bump takes up with its tails, which the background of a result leaves out."""

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.sliding import Sliding
from bumphunt.likelihood.model import Model, Request

#: A flank joins the bump if that lowers the deviance by this many standard deviations.
_FLANK_SIGMAS = 4.0
#: A fit that is anchored on a neighbouring peak arches over the valley between the two. No flank is
#: taken that lifts the fit further above a bin that is left out, beyond this many of its errors.
ARCH_SIGMAS = 5.0


def with_tails(
    model: Model, counts: Floats, window: tuple[int, int], sign: float
) -> tuple[int, int]:
    """The bins [low, high) around an excess (sign 1) or a deficit; (0, 0) if no fit bridges them.

    The best window holds ±1.4σ of a Gaussian, so half its width is added on each side. A large peak
    stands out further than that, and takes in more flanks while the fit gains by it.
    """
    (low, high), live = window, np.flatnonzero(model.live)
    flank = (high - low + 1) // 2
    # Tails never take the last bins that anchor the fit, nor more than half of all.
    first = min(low, live[min(2, len(live) - 1)])
    last = max(high, live[-min(2, len(live))])
    most = min(len(live) // 2, len(live) - model.size - 1)
    if isinstance(model, Sliding):
        most = min(most, model.half_width)

    def loss_without(bins: tuple[int, int]) -> float:
        if bins != window and model.live[bins[0] : bins[1]].sum() > most:
            return np.inf
        fit = model.fit(counts[:, None], Request(np.zeros(1, np.int64), np.array(bins)[:, None]))
        stands_out = sign * (counts - fit.mean[:, 0])[low:high].sum() > 0
        return float(fit.loss[0]) if stands_out and fit.mean.max() < 1e3 * counts.max() else np.inf

    for pad in range(flank, -1, -max(1, flank // 4)):
        bins = max(first, low - pad), min(last, high + pad)
        if np.isfinite(loss := loss_without(bins)):
            break
    else:
        return window if np.isfinite(loss_without(window)) else (0, 0)

    def arch(bins: tuple[int, int]) -> float:
        fit = model.fit(counts[:, None], Request(np.zeros(1, np.int64), np.array(bins)[:, None]))
        pulls = sign * (fit.mean[:, 0] - counts) / np.sqrt(np.maximum(fit.mean[:, 0], counts) + 1)
        return float((pulls * model.live)[bins[0] : bins[1]].max())

    step = (flank + 1) // 2
    while True:
        wider = [(max(first, bins[0] - step), bins[1]), (bins[0], min(last, bins[1] + step))]
        losses = [loss_without(each) for each in wider]
        if not loss - min(losses) > step + _FLANK_SIGMAS * np.sqrt(2 * step + 4):
            return int(bins[0]), int(bins[1])
        best = wider[int(np.argmin(losses))]
        if (lifted := arch(best)) > ARCH_SIGMAS and lifted > arch(bins):
            return int(bins[0]), int(bins[1])
        bins, loss = best, min(losses)
