"""The spectrum that a study takes to be true, and the background that it is analysed with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.fit import Fit
from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Background, Prepared
from bumphunt.errors import InputError
from bumphunt.inference.channel import Channel, lay_out, set_up
from bumphunt.inference.recording import describe_input, plain
from bumphunt.spectrum import signals
from bumphunt.spectrum.expectation import Uncertainty
from bumphunt.statistics.goodness import Chi2


@dataclass(frozen=True, eq=False)
class Truth:
    """Expected counts on the cells of `prepared`, which is what the analysis knows of them."""

    mean: Floats
    uncertainty: Uncertainty | None
    prepared: Prepared
    #: The axis's label.
    label: str
    settings: Mapping[str, Any]
    inputs: Mapping[str, Any]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, background: Background, fit: Any, **bins: Any) -> "Truth":
        """`bins` are the options of a `Channel`."""
        if not isinstance(background, Given):
            raise InputError(
                "The `background` of a study is the truth, so it must be a histogram. Give the "
                "function that analyses it as `fit`."
            )
        if fit is not None and background.normalize:
            raise InputError(
                "A fit sets its own normalisation. Give `fit` or `normalize`, not both."
            )
        inputs = background._inputs()
        channel = Channel(inputs["background"], background, **bins)
        spectrum, prepared = lay_out(channel)
        region = prepared.region
        warnings = [*spectrum.warnings, *(w for s in inputs.values() for w in s.warnings)]
        warnings += prepared.warnings
        # Unless it is normalised, a given background is the same whatever the counts and the test.
        unscaled = lay_out(replace(channel, background=replace(background, normalize=False)))[1]
        null = set_up(unscaled, np.zeros(len(region.live)), Chi2(), 0)[0].null
        if fit is not None:
            fit = fit if isinstance(fit, Fit) else Fit(fit)
            values = np.nan_to_num(region.spread(null.mean, spectrum.values.shape))
            whole = region.edges[0][[0, -1]]
            prepared = lay_out(Channel(replace(spectrum, values=values), fit, range=whole))[1]
            warnings += prepared.warnings
        settings = {
            "background": background._settings(),
            "fit": fit and fit._settings(),
            **{name: getattr(channel, name) for name in bins},
        }
        return cls(
            null.mean,
            null.uncertainty,
            prepared,
            spectrum.axis_labels[0],
            plain(settings),
            plain({role: describe_input(each) for role, each in inputs.items()}),
            tuple(warnings),
        )

    def shares(self, signal: signals.Signal, **values: float) -> Floats:
        """The share of a signal in each cell whose events count."""
        region = self.prepared.region
        shares = signals.fractions(signal, region.edges, **values) * region.live
        signals.require_inside(signal, region.edges, shares.sum())
        return shares
