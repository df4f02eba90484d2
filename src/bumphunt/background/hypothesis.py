"""What every background has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bumphunt.arrays import Bools, Floats
from bumphunt.background.atlas import Judge, Step
from bumphunt.likelihood.model import Model, Request
from bumphunt.spectrum.expectation import Estimator
from bumphunt.spectrum.histogram import Spectrum
from bumphunt.spectrum.region import Limits, Region
from bumphunt.statistics.bumphunter import BumpHunter


@dataclass(frozen=True, eq=False)
class Context:
    """What a background may need of the search, to find an anomaly to leave out."""

    #: The search's scan, if it has one.
    scan: BumpHunter | None
    judge: Judge


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """H0, as the data made it."""

    #: What the data and every toy go through.
    estimator: Estimator
    #: The data's background, blinded cells included. Toys are drawn from it.
    mean: Floats
    #: What is free in a fit of a signal.
    fitter: Model
    #: How the data were fitted, if they were.
    request: Request | None = None
    #: Whether what depends on the data is done again for each toy; None if nothing does.
    refit: bool | None = None
    steps: Sequence[Step] = ()
    warnings: Sequence[str] = ()


class Prepared(ABC):
    """A background on the bins of one spectrum, but not yet of any counts."""

    region: Region
    warnings: list[str]
    #: Whether the hypothesis is the same for all counts.
    fixed: bool = False
    #: A given background's cells, before any normalising.
    nominal: Floats | None = None

    @abstractmethod
    def hypothesis(self, counts: Floats, context: Context) -> Hypothesis: ...


@dataclass(frozen=True, eq=False)
class Background(ABC):
    """A background's settings. Users hold these; `_prepare` puts them to work."""

    def _align(self, data: Spectrum) -> Spectrum:
        """The data, in bins for which there is a background."""
        return data

    @abstractmethod
    def _prepare(self, data: Spectrum, limits: Sequence[Limits], blind: Bools) -> Prepared: ...

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """As a result records them."""

    def _inputs(self) -> dict[str, Spectrum]:
        """The histograms that it is made of, by their roles."""
        return {}
