"""The ridge model's fit in plain numpy, for a few fits that are not worth compiling a kernel."""

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.likelihood.model import Request, loss
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.ridge import RidgeModel

_ROUNDS = 200


class PlainRidgeModel(RidgeModel):
    def fit_with_price(self, counts: Floats, request: Request) -> tuple[Solution, Floats]:
        pairs = zip(request.columns, request.used(self.live), strict=True)
        fits = [self._newton(counts[:, column], used) for column, used in pairs]
        theta, losses, prices = map(np.array, zip(*fits, strict=True))
        return Solution(theta.T, losses, self.means(theta).T), prices

    def _newton(self, counts: Floats, used: Bools) -> tuple[Floats, float, float]:
        """θ, the loss and the price. A step is shortened until it descends."""
        step: Floats = np.zeros(self.size)
        theta, best = self.start, np.inf
        for _ in range(_ROUNDS):
            mean = self.expected(theta + step)
            value = float(loss(counts, mean, used) + self.ridge @ (theta + step) ** 2)
            if not value <= best + 1e-10 + 1e-14 * counts.sum():
                step /= 4
                continue
            theta, best = theta + step, value
            gradient = self.basis @ (used * (counts - mean)) - self.ridge * theta
            hessian = (self.basis * (used * mean)) @ self.basis.T + np.diag(self.ridge)
            try:
                step = np.asarray(np.linalg.solve(hessian, gradient))
            except np.linalg.LinAlgError:
                break
            if abs(gradient @ step) < 1e-6:
                return theta, best, np.linalg.slogdet(hessian)[1] - np.log(self.ridge).sum()
        return theta, np.inf, 0.0
