"""Integrals over bins. A function's value at the centre would bias a fit of a steep spectrum."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints

_ORDERS = (3, 6, 16, 64)


@cache
def _rules() -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1], indexed by order and node."""
    nodes, weights = np.zeros((2, _ORDERS[-1] + 1, _ORDERS[-1]))
    for order in _ORDERS:
        x, w = np.polynomial.legendre.leggauss(order)
        nodes[order, :order], weights[order, :order] = (x + 1) / 2, w / 2
    return nodes, weights


def wide_bins(edges: Floats) -> Bools:
    """The bins that dwarf all the narrower ones together, as a last bin up to 1e6 does.

    Nearly all events of such a bin lie at one end, where no single rule has a node. Its centre and
    its mean density say nothing of the function.
    """
    widths = np.diff(edges)
    rising = np.sort(widths)
    dwarfs = (rising[1:] > 4 * np.cumsum(rising)[:-1]) & (rising[1:] > 16 * _usual_width(edges))
    return widths >= float(rising[1:][dwarfs].min(initial=np.inf))


def bin_centres(edges: Floats) -> Floats:
    """Each bin's centre; for a wide bin, the nearest centre of an ordinary one."""
    centres = (edges[:-1] + edges[1:]) / 2
    ordinary = centres[~wide_bins(edges)]
    return np.clip(centres, ordinary[0], ordinary[-1])


def _usual_width(edges: Floats) -> float:
    return float(np.quantile(np.diff(edges), 0.5, method="lower"))


def _panels(edges: Floats) -> Floats:
    """The edges, and cuts through each wide bin at distances from its ends that double."""
    cuts, step = [edges], _usual_width(edges)
    for i in np.flatnonzero(wide_bins(edges)):
        low, high = edges[i : i + 2]
        distances = step * 2.0 ** np.arange(np.log2(high - low) - np.log2(step) - 1)
        cuts.append(low + distances)
        if high < edges[-1]:
            cuts.append(high - distances)
    return np.unique(np.concatenate(cuts))


class Quadrature:
    """A Gauss-Legendre rule for each bin, or for each panel of a wide one.

    Bin i has the nodes from first[i] to first[i + 1].
    """

    def __init__(self, edges: Floats, orders: Ints | int = _ORDERS[0]) -> None:
        panels = _panels(edges)
        first_panel = np.searchsorted(panels, edges)
        orders = np.repeat(np.zeros(len(edges) - 1, np.int64) + orders, np.diff(first_panel))
        first_node = np.concatenate([[0], np.cumsum(orders)])
        self.first = first_node[first_panel]
        owner = np.repeat(np.arange(len(orders)), orders)
        rule = orders[owner], np.arange(len(owner)) - first_node[owner]
        width = np.diff(panels)[owner]
        self.nodes: Floats = panels[owner] + width * _rules()[0][rule]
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
