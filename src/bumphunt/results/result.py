"""What a search found. The JSON record is the one truth; everything else here is a view of it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.atlas import Step
from bumphunt.background.selection import Candidate
from bumphunt.errors import InputError, whole_number
from bumphunt.likelihood.parameters import Parameter
from bumphunt.likelihood.uncertain import Uncertainty
from bumphunt.results import summary
from bumphunt.results.reports import FitReport, Nuisance, SignalReport
from bumphunt.toys.plain import Decision
from bumphunt.toys.pvalue import GlobalP
from bumphunt.toys.source import ToySource, counts_of

if TYPE_CHECKING:
    import hist

#: The version of the JSON record and of the result file.
FORMAT = 1


@dataclass(frozen=True)
class Window:
    """The most discrepant window, in the axis's units. In two dimensions `y` is its (low, high)."""

    low: float
    high: float
    observed: int | float
    expected: float
    y: tuple[float, float] | None = None


@dataclass(frozen=True)
class LocalP:
    """The p-value before the look-elsewhere effect. `significance` is None at p = 1."""

    p: float
    log_p: float
    significance: float | None


@dataclass(frozen=True, eq=False)
class Details:
    """The numbers behind the figures, which are too many for the record."""

    #: Arrays in the shape of the data, with NaN where there is nothing to show: `significance`,
    #: and perhaps `background_error`, `signal` and `signal_background` (the two parts of its fit).
    bins: Mapping[str, Floats] = field(default_factory=dict)
    #: (counts, edges) of the statistic of the plain toys that did not fail.
    toys: tuple[Floats, Floats] | None = None
    #: Columns with a row for each window: low, high, perhaps y_low and y_high, observed, expected
    #: and log_p.
    windows: Mapping[str, Floats] = field(default_factory=dict)
    #: Curves of shape (points, 2): `local_log_p` against position, and `contour/X/Y/SIGMAS`.
    graphs: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `search` returns and `load` reads. Printing it gives a summary.

    A hypertest has `members` and several spectra have `channels`, each a `Result`. The window, the
    fit and the histograms are then those of the one that `decided_by` indexes.
    """

    #: The JSON, but for `members` and `channels`.
    _record: Mapping[str, Any]
    _details: Details
    members: tuple["Result", ...] = ()
    channels: tuple["Result", ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Everything that ``--json`` prints, as strict JSON types."""
        record = copy.deepcopy(dict(self._record))
        for key, parts in ("members", self.members), ("channels", self.channels):
            if parts:
                record[key] = [part.to_dict() for part in parts]
        return record

    def write(self, path: str | PathLike[str], *, figures: Mapping[str, Any] | None = None) -> None:
        """Write a ROOT file, whole or not at all. `figures` maps names to matplotlib figures."""
        from bumphunt.io.results import write_result

        write_result(self, path, figures or {})

    @property
    def name(self) -> str:
        """The test's name, or a channel's."""
        return str(self._record["name"])

    @property
    def statistic(self) -> float:
        """The data's t; for a scan, -ln of the smallest local p."""
        return float(self._record["statistic"])

    @property
    def window(self) -> Window | None:
        """None if the test has no windows, or none is discrepant."""
        found = self._record["window"]
        if found is None:
            return None
        return Window(
            **found | {"y": (found["y"]["low"], found["y"]["high"]) if "y" in found else None}
        )

    @property
    def local(self) -> LocalP | None:
        return self._record["local"] and LocalP(**self._record["local"])

    @property
    def global_(self) -> GlobalP | None:
        """None if no toys were run."""
        return self._record["global"] and GlobalP(**self._record["global"])

    @property
    def sequential(self) -> Decision | None:
        return self._record["sequential"] and Decision(**self._record["sequential"])

    @property
    def fit(self) -> FitReport | None:
        fit = copy.deepcopy(self._record["fit"])
        if fit is None:
            return None
        return FitReport(
            **fit
            | {
                "parameters": _parameters(fit["parameters"]),
                "omitted": _pair(fit["omitted"]),
                "selection": tuple(Candidate(**row) for row in fit["selection"]),
                "steps": tuple(
                    Step(**step | {"omitted": _pair(step["omitted"])}) for step in fit["steps"]
                ),
            }
        )

    @property
    def signal(self) -> SignalReport | None:
        signal = self._record["signal"]
        if signal is None:
            return None
        return SignalReport(
            **signal | {k: _parameters(signal[k]) for k in ("parameters", "background")}
        )

    @property
    def nuisances(self) -> tuple[Nuisance, ...]:
        """The uncertainties of a given background, with their pulls."""
        return tuple(Nuisance(**each) for each in self._record.get("nuisances", ()))

    @property
    def decided_by(self) -> int | None:
        """The index of the member with the smallest p, or of the channel with the largest t."""
        return self._record["decided_by"]  # type: ignore[no-any-return]

    @property
    def range(self) -> tuple[float, float]:
        low, high = self._record["range"]
        return low, high

    @property
    def seed(self) -> int:
        return int(self._record["seed"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._record["warnings"])

    @property
    def data(self) -> "hist.Hist[Any]":
        """Over the whole input axis, with 0 in blinded bins."""
        return self._histogram(self._record["data"]["counts"])

    @property
    def background(self) -> "hist.Hist[Any]":
        """The expectation that was tested, with 0 outside the range."""
        return self._histogram(self._record["background"])

    @property
    def significance(self) -> "hist.Hist[Any]":
        """Each bin's signed significance, and 0 where its p is a half or more."""
        return self._histogram(self._details.bins["significance"])

    def toy(self, index: int) -> "hist.Hist[Any]":
        """The plain toy of this index, drawn again."""
        if self.channels:
            raise InputError("Each channel has its own toys: ask `result.channels[i].toy(index)`.")
        index = whole_number("index", index, 0)
        h0, searched = self._record["h0"], np.isfinite(self._details.bins["significance"])
        inside = np.isfinite(np.array(self._record["background"], dtype=float))
        mean = np.array(self._record["background"], dtype=float)[inside] * searched[inside]
        uncertainty = h0["uncertainty"] and Uncertainty(
            np.array(h0["uncertainty"]["nominal"]),
            np.array(h0["uncertainty"]["variances"]),
            h0["uncertainty"]["norm_error"],
            np.reshape(h0["uncertainty"]["shifts"], (-1, 2, len(mean))),
            tuple(h0["uncertainty"].get("names", ())),
        )
        counts = np.zeros(inside.shape)
        source = ToySource(mean, uncertainty, h0["seed"], self.seed)
        counts[inside] = counts_of(source.sampler().draw(index, 1))[:, 0]
        return self._histogram(counts)

    def _histogram(self, values: Any) -> "hist.Hist[Any]":
        import hist

        data = self._record["data"]
        axes = [
            hist.axis.Variable(data[f"{prefix}edges"], label=data[f"{prefix}label"])
            for prefix in ("", "y_")
            if f"{prefix}edges" in data
        ]
        return hist.Hist(*axes, data=np.nan_to_num(np.array(values, dtype=float)))

    def __repr__(self) -> str:
        return summary.as_text(self.to_dict())

    def _repr_html_(self) -> str:
        return summary.as_html(self.to_dict())


def _parameters(listed: Mapping[str, Any]) -> dict[str, Parameter]:
    return {name: Parameter(**parameter) for name, parameter in listed.items()}


def _pair(ends: Any) -> tuple[float, float] | None:
    return None if ends is None else (ends[0], ends[1])
