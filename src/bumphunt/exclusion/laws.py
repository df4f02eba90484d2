"""All that an experiment measures, as independent Poisson counts and unit Gaussians."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.profile import Spectra
from bumphunt.likelihood.strength import Profile
from bumphunt.toys.random import Stream, uniform
from bumphunt.toys.sampler import invert

#: A factor with a smaller relative variance is not drawn.
_EXACT = 1e-12


@dataclass(frozen=True, eq=False)
class Laws:
    """The means, with a column for each law. Measured values are held in the same form."""

    poisson: Floats
    gaussian: Floats

    @classmethod
    def joined(cls, laws: Sequence["Laws"]) -> Self:
        return cls(np.hstack([a.poisson for a in laws]), np.hstack([a.gaussian for a in laws]))

    def only(self, columns: Sequence[int] | Ints) -> "Laws":
        return Laws(self.poisson[:, columns], self.gaussian[:, columns])

    def draw(self, seed: int, first: int, count: int) -> "Laws":
        """The toys from `first` on, which take the laws in turn."""
        from scipy.special import ndtri

        means = self.only(np.arange(first, first + count) % self.poisson.shape[1])
        counts = uniform(seed, Stream.COUNTS, first, (len(self.poisson), count))
        invert(np.ascontiguousarray(means.poisson), counts)
        chances = uniform(seed, Stream.SHIFTS, first, (len(self.gaussian), count))
        return Laws(counts, means.gaussian + ndtri(chances))

    def log_ratios(self, values: "Laws", base: "Laws") -> Floats:
        """Shape (laws, values): ln of their probability under each law over that under `base`."""
        logs, shifts = self._slopes(base)
        # Counted from the base's means, so that large counts do not cancel.
        offsets = (self.poisson - base.poisson - base.poisson * logs).sum(axis=0)
        offsets += (shifts**2).sum(axis=0) / 2
        linear = np.einsum("cl,cv->lv", logs, values.poisson - base.poisson)
        linear += np.einsum("cl,cv->lv", shifts, values.gaussian - base.gaussian)
        return np.asarray(linear - offsets[:, None])

    def _slopes(self, base: "Laws") -> tuple[Floats, Floats]:
        """What one more count, or unit, adds to ln of the probability over that under `base`."""
        logs = np.log(np.maximum(self.poisson, 1e-150) / np.maximum(base.poisson, 1e-150))
        return logs, self.gaussian - base.gaussian

    def tilted_from(self, signal: "Laws", data: "Laws") -> "Laws":
        """This law, tilted away from the signal's until it lacks as much of that as the data do."""
        logs, shifts = signal._slopes(self)

        def tilted(t: float) -> Laws:
            factors = np.exp(np.minimum(-t * logs, 5))
            return Laws(self.poisson * factors, self.gaussian - t * shifts)

        def score(law: Laws) -> float:
            return float((law.poisson * logs).sum() + (law.gaussian * shifts).sum())

        # A little more than the data's, since no tilt reaches a spectrum without events.
        aim = score(data) + 0.05 * logs[self.poisson > 0].max(initial=0)
        tilts = np.append(0, np.geomspace(0.01, 1e5, 200))
        return tilted(next((t for t in tilts if score(tilted(t)) <= aim), 0.0))


@dataclass(frozen=True, eq=False)
class Measurements:
    """Between `Spectra` and `Laws`.

    A factor of relative variance v, on a bin or on the normalisation, was measured by a count with
    the mean factor/v. The counts of the cells come first, then those of the bins' factors.
    """

    #: Of each cell's own factor, or 0.
    bin_variances: Floats
    #: Of each measured parameter, as a `Constraint` has them.
    precision: Floats
    skew: Floats

    @classmethod
    def of(cls, profile: Profile) -> Self:
        likelihood = profile.ways[profile.null.way[0]].likelihood
        variances = np.zeros(len(profile.spectra.counts))
        variances[likelihood.cells] = likelihood.bin_variances * likelihood.live
        penalty, measured = likelihood.penalty, likelihood.measured
        skew = np.where(penalty.skew**2 > _EXACT, penalty.skew, 0)
        return cls(variances * (variances > _EXACT), penalty.precision[measured], skew[measured])

    def laws(self, spectra: Spectra) -> Laws:
        counts, uncertain, skewed = spectra.counts, self.bin_variances > 0, self.skew > 0
        factors = np.ones_like(counts) if spectra.bin_centres is None else spectra.bin_centres
        centres = spectra.centres
        if centres is None:
            centres = np.zeros((len(self.skew), counts.shape[1]))
        skew = self.skew[skewed, None]
        of_bins = factors[uncertain] / self.bin_variances[uncertain, None]
        return Laws(
            np.vstack([counts, of_bins, np.exp(skew * centres[skewed]) / skew**2]),
            centres[~skewed] * np.sqrt(self.precision[~skewed, None]),
        )

    def spectra(self, values: Laws) -> Spectra:
        uncertain, skewed = self.bin_variances > 0, self.skew > 0
        ends = np.cumsum([len(uncertain), uncertain.sum()])
        counts, of_bins, of_scales = np.split(values.poisson, ends)
        centres, skew = np.empty((len(skewed), counts.shape[1])), self.skew[skewed, None]
        centres[skewed] = np.log(np.maximum(of_scales, 1e-3) * skew**2) / skew
        centres[~skewed] = values.gaussian / np.sqrt(self.precision[~skewed, None])
        if not uncertain.any():
            return Spectra(counts, centres)
        factors = np.ones_like(counts)
        factors[uncertain] = of_bins * self.bin_variances[uncertain, None]
        return Spectra(counts, centres, factors)
