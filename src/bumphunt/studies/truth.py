"""The spectrum that a study takes to be true, and the background that it is analysed with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.fit import Fit
from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Background, BinnedBackground
from bumphunt.errors import InputError
from bumphunt.inference.channel import Channel, lay_out, make_hypothesis
from bumphunt.inference.serialising import describe_input, plain
from bumphunt.likelihood.uncertain import Uncertainty
from bumphunt.spectrum import signals
from bumphunt.statistics.goodness import Chi2


@dataclass(frozen=True, eq=False)
class Truth:
    """Expected counts on the cells of `binned`, which is what the analysis knows of them."""

    mean: Floats
    uncertainty: Uncertainty | None
    binned: BinnedBackground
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
        spectrum, binned = lay_out(channel)
        region = binned.region
        warnings = [*spectrum.warnings, *(w for s in inputs.values() for w in s.warnings)]
        warnings += binned.warnings
        # Unless it is normalised, a given background is the same whatever the counts and the test.
        unscaled = lay_out(replace(channel, background=replace(background, normalize=False)))[1]
        null = make_hypothesis(unscaled, np.zeros(len(region.live)), Chi2(), 0)
        if fit is not None:
            fit = fit if isinstance(fit, Fit) else Fit(fit)
            values = np.nan_to_num(region.spread(null.live_mean, spectrum.values.shape))
            whole = region.edges[0][[0, -1]]
            binned = lay_out(Channel(replace(spectrum, values=values), fit, range=whole))[1]
            warnings += binned.warnings
        settings = {
            "background": background._settings(),
            "fit": fit and fit._settings(),
            **{name: getattr(channel, name) for name in bins},
        }
        return cls(
            null.live_mean,
            null.estimator.uncertainty,
            binned,
            spectrum.axis_labels[0],
            plain(settings),
            plain({role: describe_input(each) for role, each in inputs.items()}),
            tuple(warnings),
        )

    def shares(self, signal: signals.Signal, **values: float) -> Floats:
        """The share of a signal in each cell whose events count."""
        region = self.binned.region
        shares = signals.fractions(signal, region.edges, **values) * region.live
        signals.require_inside(signal, region.edges, shares.sum())
        return shares
