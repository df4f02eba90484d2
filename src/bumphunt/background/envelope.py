"""Discrete profiling (arXiv:1408.6865): the function is one more parameter of every fit."""

from collections.abc import Sequence

from bumphunt.arrays import Bools, Floats
from bumphunt.background.selection import Candidate
from bumphunt.errors import InputError
from bumphunt.likelihood.choice import Choice
from bumphunt.likelihood.model import Density, Model, ParametricModel, Request
from bumphunt.likelihood.parameters import finite

NAME = "envelope"
#: What each parameter adds to the deviance, which is 0.5 in -ln L.
PRICE = 1.0


class Envelope(Choice):
    """Of the functions that can be fitted to these counts, the one whose cost is least."""

    functions: list[ParametricModel]
    profiled = True

    def __init__(
        self, densities: Sequence[Density], edges: Floats, live: Bools, counts: Floats
    ) -> None:
        functions, refusals = [], {}
        for density in densities:
            try:
                functions.append(density.on_bins(edges, live, counts))
            except InputError as error:
                refusals[density.name] = str(error)
        if not functions:
            reason = next(iter(refusals.values()))
            raise InputError(f"No function of the envelope can be fitted. {reason}")
        super().__init__(NAME, functions, [PRICE * function.size for function in functions])
        self.warnings = [
            f"`{name}` is left out of the envelope. {reason}" for name, reason in refusals.items()
        ]

    def candidates(self) -> Sequence[Model]:
        return self.functions

    def table(self, counts: Floats, request: Request) -> tuple[Candidate, ...]:
        _, losses, costs, chosen = self.compare(counts, request)
        bins = int(request.used(self.live).sum())
        return tuple(
            Candidate(
                function.name,
                finite(losses[i, 0]),
                bins - function.size,
                finite(costs[i, 0]),
                None,
                bool(i == chosen[0]),
            )
            for i, function in enumerate(self.functions)
        )
