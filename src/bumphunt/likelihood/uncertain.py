"""A given background, with a nuisance parameter for each of its uncertainties."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.constraints import FREE, Constraint, interpolate
from bumphunt.likelihood.model import ParametricModel, Request
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.profile import Likelihood, Spectra

#: Where shifts would leave a bin less than this part of its contents, they go on as an exponential.
#: A fit that met a wall at 0 would stall there.
_LOW = 0.01


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How well a given background is known, relative to its own contents."""

    nominal: Floats
    #: Of each cell, independent of the others.
    variances: Floats
    #: The relative error of the normalisation.
    norm_error: float
    #: Shape (sources, 2, cells): what one standard deviation up, and down, adds to each cell.
    shifts: Floats
    #: For each source, the name by which channels share it, or None. Empty if none has one.
    names: tuple[str | None, ...] = ()

    def relative_variance(self, sums: Callable[[Floats], Floats]) -> Floats:
        """V/b² of the sets of cells that `sums` adds up."""
        variance = sums(self.variances)
        for up, down in self.shifts:
            variance = variance + (sums(up) ** 2 + sums(down) ** 2) / 2
        total = sums(self.nominal)
        spread = np.divide(np.sqrt(variance), total, out=np.zeros_like(total), where=total > 0)
        return np.asarray(np.minimum(spread, 1e6) ** 2 + self.norm_error**2)

    def fractional(self) -> tuple[Floats, Floats]:
        """The shifts over the contents, and the variances over their square."""
        nominal = self.nominal
        inverse = np.divide(1, nominal, out=np.zeros_like(nominal), where=nominal > 1e-150)
        return self.shifts * inverse, np.minimum(self.variances * inverse * inverse, 1e12)


def linked(uncertainties: Sequence[Uncertainty | None]) -> list[list[int]]:
    """Each channel by itself, but for those that share a named uncertainty, which go together."""
    names = [set(filter(None, each.names)) if each else set() for each in uncertainties]
    shared = [i for i, own in enumerate(names) if sum(bool(own & other) for other in names) > 1]
    return [[i] for i in range(len(names)) if i not in shared] + ([shared] if shared else [])


class UncertainModel(ParametricModel):
    """nominal · normalisation · (1 + shifts). Each bin's own factor is left to the `Likelihood`.

    `free_scale`, if given, is about the factor that normalises the background to the data, and the
    normalisation is then free.
    """

    name = "given"

    def __init__(self, uncertainty: Uncertainty, free_scale: float | None = None) -> None:
        self.nominal, self.live = uncertainty.nominal, uncertainty.nominal > 0
        self.shifts, variances = uncertainty.fractional()
        self.bin_variances = variances if variances.any() else None
        self.scale = None if free_scale is None else 0
        constraints: dict[str, Constraint] = {}
        # ln(normalisation) is origin + unit·θ.
        self.origin, self.unit = 0.0, uncertainty.norm_error
        if free_scale is not None:
            self.origin = np.log(free_scale)
            self.unit = (1 + free_scale * self.nominal.sum()) ** -0.5
        if self.unit:
            constraints["normalization"] = FREE if self.scale == 0 else Constraint(skew=self.unit)
        for i, name in enumerate(uncertainty.names or [None] * len(self.shifts)):
            constraints[name or f"shift {i + 1}"] = Constraint(shared=name is not None)
        self.names, self.constraints = tuple(constraints), tuple(constraints.values())
        self.size = len(self.names)
        self.cost = len(self.nominal) * (4 + self.size) / 20

    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        first = self.size - len(self.shifts)
        added, slopes = interpolate(theta[:, first:, None], self.shifts[:, 0], self.shifts[:, 1])
        factor = 1 + added.sum(axis=1)
        log_slopes = np.full((len(theta), self.size, len(self.nominal)), self.unit)
        log_slopes[:, first:] = slopes / np.maximum(factor, _LOW)[:, None]
        factor = np.where(factor > _LOW, factor, _LOW * np.exp(np.clip(factor / _LOW - 1, -250, 0)))
        log_scale = self.origin + self.unit * theta[:, :first].sum(axis=1, keepdims=True)
        scale = np.exp(np.clip(log_scale, -300, 300))
        return self.nominal * factor * scale, log_slopes

    def expected(self, theta: Floats) -> Floats:
        return np.asarray(self.linearised(theta[None])[0][0])

    def natural(self, theta: Floats) -> Floats:
        """The pulls; but for a free normalisation, its logarithm."""
        values = np.array(theta)
        if self.scale == 0:
            values[0] = self.origin + self.unit * theta[0]
        return values

    def _fit_batch(self, counts: Floats, request: Request) -> Solution:
        return Likelihood([self]).fit(Spectra(counts), request.columns)
