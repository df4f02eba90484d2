"""What every background has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bumphunt.arrays import Bools, Floats
from bumphunt.background.atlas import Judge, Step
from bumphunt.likelihood.estimator import Estimator
from bumphunt.likelihood.model import Model, Request
from bumphunt.spectrum.histogram import Spectrum
from bumphunt.spectrum.region import Limits, Region
from bumphunt.statistics.bumphunter import BumpHunter


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """H0 of one spectrum, as its data made it."""

    #: What the data and every toy go through.
    estimator: Estimator
    #: The data's cells.
    counts: Floats
    #: The data's background, blinded cells included. Toys are drawn from it.
    mean: Floats
    #: What is free in a fit of a signal.
    model: Model
    _: KW_ONLY
    #: A given background's live cells, before any normalising.
    nominal: Floats | None = None
    #: How the data were fitted, if they were, and the omission rule that took effect.
    request: Request | None = None
    rule: str | None = None
    steps: Sequence[Step] = ()
    #: Whether what depends on the data is done again for each toy; None if nothing does.
    refit: bool | None = None
    warnings: Sequence[str] = ()

    @property
    def region(self) -> Region:
        return self.estimator.region

    @property
    def live_mean(self) -> Floats:
        return self.mean * self.region.live


class BinnedBackground(ABC):
    """A background on the bins of one spectrum, but not yet of any counts."""

    region: Region
    warnings: list[str]
    #: Whether the hypothesis is the same for all counts.
    fixed: bool = False

    @abstractmethod
    def hypothesis(self, counts: Floats, scan: BumpHunter | None, judge: Judge) -> Hypothesis:
        """H0 for these counts. `scan` is the test's own, whose best window may be left out."""


@dataclass(frozen=True, eq=False)
class Background(ABC):
    """A background's settings. Users hold these; `_prepare` puts them to work."""

    def _align(self, data: Spectrum) -> Spectrum:
        """The data, in bins for which there is a background."""
        return data

    @abstractmethod
    def _prepare(
        self, data: Spectrum, limits: Sequence[Limits], blind: Bools
    ) -> BinnedBackground: ...

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """As a result records them."""

    def _inputs(self) -> dict[str, Spectrum]:
        """The histograms that it is made of, by their roles."""
        return {}
