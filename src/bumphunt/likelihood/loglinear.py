"""Models whose logarithm is linear in their parameters, as nearly all in use are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError
from bumphunt.likelihood.model import Density, ParametricModel, Request
from bumphunt.likelihood.newton import Design, Solution, solve
from bumphunt.likelihood.quadrature import Quadrature, bin_centres, wide_bins


@dataclass(eq=False)
class LogLinearModel(ParametricModel):
    name: str
    names: tuple[str, ...]
    scale: int | None
    design: Design
    #: The parameters are origin + frame @ θ.
    origin: Floats
    frame: Floats

    def __post_init__(self) -> None:
        self.live, self.size = self.design.live, len(self.names)
        self.cost = len(self.design.offset) * (2 + self.size) / 1000

    @classmethod
    def around(cls, mean: Floats, live: Bools, basis: Floats) -> "LogLinearModel":
        """mean·exp(basis·θ), cell by cell."""
        size = basis.shape[1]
        frame = _whitening(basis, mean * live)
        offset = np.log(np.maximum(mean, 1e-300))
        design = Design(np.arange(len(mean) + 1), offset, basis @ frame, np.array(live))
        return cls(
            "given", ("normalization",) * size, 0 if size else None, design, np.zeros(size), frame
        )

    def expected(self, theta: Floats) -> Floats:
        logs = self.design.offset + self.design.basis @ theta
        nodes = np.exp(np.minimum(np.maximum(logs, -300), 300))
        return np.add.reduceat(nodes, self.design.first[:-1])

    def natural(self, theta: Floats) -> Floats:
        return self.origin + self.frame @ theta

    def _fit_batch(self, counts: Floats, request: Request) -> Solution:
        return solve(
            self.design,
            counts,
            request.columns,
            omit=request.omit,
            neyman=request.neyman,
            means=request.means,
            start=request.start,
        )

    def _nodes(self, theta: Floats) -> Floats:
        logs = self.design.offset + np.einsum("fa,na->fn", theta, self.design.basis)
        return np.asarray(np.exp(np.clip(logs, -300, 300)))

    def means(self, theta: Floats) -> Floats:
        return np.add.reduceat(self._nodes(theta), self.design.first[:-1], axis=1)

    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        nodes, first = self._nodes(theta), self.design.first[:-1]
        mean = np.add.reduceat(nodes, first, axis=1)
        slopes = np.add.reduceat(nodes[:, None] * self.design.basis.T, first, axis=2)
        return mean, slopes / mean[:, None]


def joined_design(functions: Sequence[ParametricModel]) -> Design | None:
    """Several channels as one log-linear model, if each is one and has no constraints."""
    designs = [f.design for f in functions if isinstance(f, LogLinearModel) and not f.constraints]
    if len(designs) < len(functions):
        return None
    nodes = np.cumsum([0, *(len(design.offset) for design in designs)])
    sizes = np.cumsum([0, *(design.basis.shape[1] for design in designs)])
    basis = np.zeros((nodes[-1], sizes[-1]))
    for i, design in enumerate(designs):
        basis[nodes[i] : nodes[i + 1], sizes[i] : sizes[i + 1]] = design.basis
    return Design(
        np.concatenate([[0], *(nodes[i] + design.first[1:] for i, design in enumerate(designs))]),
        np.concatenate([design.offset for design in designs]),
        basis,
        np.concatenate([design.live for design in designs]),
    )


def _whitening(basis: Floats, weights: Floats) -> Floats:
    """The triangular matrix that makes the columns of a basis orthonormal under these weights."""
    if not basis.shape[1]:
        return np.empty((0, 0))
    return np.linalg.inv(np.linalg.qr(basis * np.sqrt(weights + 1e-30)[:, None], mode="r"))


@dataclass(frozen=True, eq=False)
class LogLinear(Density):
    name: str
    names: tuple[str, ...]
    #: From points on the axis to the rows of ln(density): a fixed term, then what each parameter
    #: multiplies. The parameter `scale` enters as its logarithm.
    terms: Callable[[Floats], Floats]
    scale: int | None = 0

    def on_bins(self, edges: Floats, live: Bools, counts: Floats) -> LogLinearModel:
        # A straight line through the logarithms of the counts is a start that Newton's method
        # cannot lose: the likelihood has one maximum.
        terms = self._terms(bin_centres(edges))
        basis, weights = terms[1:].T, (counts + 0.01) * (live & ~wide_bins(edges))
        self._require_independent(basis[live])
        frame = _whitening(basis, weights)
        target = np.log((counts + 0.1) / np.diff(edges)) - terms[0]
        origin = frame @ ((basis @ frame).T @ (weights * target))
        rough = self._function(Quadrature(edges), live, origin, frame)

        # With hardly any filled bins the fit is a spike, from which no toy could start.
        padding = 0.02 * (np.count_nonzero(counts) < 2 * len(self.names))
        fit = solve(rough.design, (counts + padding * live)[:, None], np.zeros(1, np.int64))
        if np.isinf(fit.loss[0]):
            return rough
        origin = rough.natural(fit.theta[:, 0])
        rule = Quadrature.fine_enough(
            edges, lambda x: np.exp(np.minimum(np.append(1, origin) @ self._terms(x), 300))
        )
        return self._function(rule, live, origin, _whitening(basis, (fit.mean[:, 0] + 1e-6) * live))

    def _function(
        self, rule: Quadrature, live: Bools, origin: Floats, frame: Floats
    ) -> LogLinearModel:
        terms = self._terms(rule.nodes)
        offset = np.log(rule.weights) + terms[0] + origin @ terms[1:]
        design = Design(rule.first, offset, terms[1:].T @ frame, np.array(live))
        design = design._replace(basis=np.ascontiguousarray(design.basis))
        return LogLinearModel(self.name, self.names, self.scale, design, origin, frame)

    def _terms(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            terms = self.terms(x)
        bad = ~np.isfinite(terms).all(axis=0)
        if bad.any():
            raise InputError(
                f"The function `{self.name}` is negative, zero or undefined at {x[bad][0]:.6g}. "
                "Choose a range where it is positive, and check the units of `sqrt_s`."
            )
        return terms

    def _require_independent(self, basis: Floats) -> None:
        columns = basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
        if np.linalg.svd(columns, compute_uv=False)[-1] < 1e-14:
            raise InputError(
                f"The parameters of `{self.name}` cannot be told apart on this range. Use a "
                "function with fewer, or a wider range, and check the units of `sqrt_s`."
            )
