"""Integrals over bins. A function's value at the centre would bias a fit of a steep spectrum."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bumphunt.arrays import Floats, Ints

_ORDERS = (3, 6, 16, 64)


@cache
def _rules() -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1], indexed by order and node."""
    nodes, weights = np.zeros((2, _ORDERS[-1] + 1, _ORDERS[-1]))
    for order in _ORDERS:
        x, w = np.polynomial.legendre.leggauss(order)
        nodes[order, :order], weights[order, :order] = (x + 1) / 2, w / 2
    return nodes, weights


class Quadrature:
    """A Gauss-Legendre rule for each bin. Bin i has the nodes from first[i] to first[i + 1]."""

    def __init__(self, edges: Floats, orders: Ints | int = _ORDERS[0]) -> None:
        orders = np.zeros(len(edges) - 1, np.int64) + orders
        self.first = np.concatenate([[0], np.cumsum(orders)])
        owner = np.repeat(np.arange(len(orders)), orders)
        rule = orders[owner], np.arange(len(owner)) - self.first[owner]
        width = np.diff(edges)[owner]
        self.nodes: Floats = edges[owner] + width * _rules()[0][rule]
        self.weights: Floats = width * _rules()[1][rule]

    @classmethod
    def fine_enough(cls, edges: Floats, density: Callable[[Floats], Floats]) -> "Quadrature":
        """The fewest nodes that give each bin to 1e-7 of its statistical error."""
        orders = np.full(len(edges) - 1, _ORDERS[0])
        rule = cls(edges, orders)
        for order in _ORDERS[1:]:
            finer = cls(edges, order)
            truth = finer.integrate(density(finer.nodes))
            with np.errstate(invalid="ignore"):
                error = abs(rule.integrate(density(rule.nodes)) - truth)
                rough = error > 1e-7 * np.sqrt(abs(truth) + 1e-6) + 1e-13 * truth
            if not rough.any():
                break
            orders[rough] = order
            rule = cls(edges, orders)
        return rule

    def integrate(self, values: Floats) -> Floats:
        """From a density at the nodes, along the last axis, to the content of each bin."""
        return np.add.reduceat(values * self.weights, self.first[:-1], axis=-1)
