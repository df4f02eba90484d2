"""The Hessian of a Poisson fit and its LDLᵀ factors, for sixteen spectra at once.

A `basis` has shape (parameters, cells), and holds the slopes of ln(mean). A matrix is a tile whose
row a·size + b is the entry (a, b), for b <= a.
"""

from typing import Any

from bumphunt.arrays import Floats
from bumphunt.compiled import inlined, subroutine
from bumphunt.compiled.lanes import like, load, store


@subroutine
def project(basis: Floats, rows: int, cells: Floats, out: Floats, first: int) -> None:
    """The first `rows` of basis @ cells, into the rows of `out` from `first` on."""
    for a in range(0, rows, 4):  # four sums at a time, so that none waits for its last term
        b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
        row_a, row_b, row_c, row_d = basis[a], basis[b], basis[c], basis[d]
        sum_a = sum_b = sum_c = sum_d = like(cells, 0.0)
        for cell in range(len(row_a)):
            value = load(cells, cell)
            sum_a += value * row_a[cell]
            sum_b += value * row_b[cell]
            sum_c += value * row_c[cell]
            sum_d += value * row_d[cell]
        store(out, first + a, sum_a)
        store(out, first + b, sum_b)
        store(out, first + c, sum_c)
        store(out, first + d, sum_d)


@subroutine
def factorise(basis: Floats, ridge: Floats, weights: Floats, spare: Floats, out: Floats) -> None:
    """Factorise basis·weights·basisᵀ + diag(ridge). `out` gets L, with D on its diagonal."""
    size = len(basis)
    for a in range(size):
        for cell in range(basis.shape[1]):
            store(spare, cell, load(weights, cell) * basis[a, cell])
        project(basis, a + 1, spare, out, a * size)
        diagonal = pivot = load(out, a * size + a) + ridge[a]
        for b in range(a):
            entry = load(out, a * size + b)
            for c in range(b):
                entry -= load(spare, c) * load(out, b * size + c)
            factor = entry / load(out, b * size + b)
            store(spare, b, entry)
            store(out, a * size + b, factor)
            pivot -= factor * entry
        store(out, a * size + a, max(pivot, 1e-12 * diagonal + 1e-100))


@inlined
def forward(factors: Floats, size: int, vector: Floats, a: int, value: Any) -> Any:
    """Entry a of L⁻¹v, from entry a of v. It is stored in `vector`, after the earlier ones."""
    for b in range(a):
        value -= load(factors, a * size + b) * load(vector, b)
    store(vector, a, value)
    return value
