"""What a search found. The JSON record is the one truth; everything else here is a view of it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bumphunt.arrays import Floats
from bumphunt.background.atlas import Step
from bumphunt.background.selection import Candidate
from bumphunt.errors import InputError, whole_number
from bumphunt.likelihood.parameters import Parameter
from bumphunt.likelihood.uncertain import Uncertainty
from bumphunt.results.record import Recorded
from bumphunt.results.reports import (
    Absorption,
    Bump,
    FitReport,
    LocalP,
    Nuisance,
    SearchNotes,
    SignalReport,
    Window,
)
from bumphunt.results.summary import Summary, as_html, as_text
from bumphunt.results.tables import BinTable, Contour, LocalPCurve, ToyDistribution, WindowTable
from bumphunt.toys.plain import Decision
from bumphunt.toys.pvalue import GlobalP
from bumphunt.toys.source import ToySource, counts_of

if TYPE_CHECKING:
    import hist
    from _typeshed import DataclassInstance


class _Savable(Protocol):
    def savefig(self, file: BinaryIO, /, *, format: str) -> None: ...


#: A matplotlib figure, or the bytes of a PNG.
Picture: TypeAlias = _Savable | bytes
_View = TypeVar("_View", bound="DataclassInstance")

#: The version of the JSON record and of the result file.
FORMAT = 1


@dataclass(frozen=True, eq=False)
class Details:
    """The numbers behind the figures, which are too many for the record, as they are stored."""

    #: Arrays in the shape of the data, with NaN where there is nothing to show: `significance`,
    #: and perhaps `background_error`, `signal` and `signal_background` (the two parts of its fit),
    #: and `component_1` and so on (the terms of a sum).
    bins: Mapping[str, Floats] = field(default_factory=dict)
    #: (counts, edges) of the statistic of the plain toys that did not fail.
    toys: tuple[Floats, Floats] | None = None
    #: Columns with a row for each window: low, high, perhaps y_low and y_high, observed, expected
    #: and log_p.
    windows: Mapping[str, Floats] = field(default_factory=dict)
    #: Curves of shape (points, 2): `local_log_p` and `expected_log_p` against position, and
    #: `contour/X/Y/SIGMAS`.
    graphs: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Recorded):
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
        record = super().to_dict()
        for key, parts in ("members", self.members), ("channels", self.channels):
            if parts:
                record[key] = [part.to_dict() for part in parts]
        return record

    def write(
        self, path: str | PathLike[str], *, figures: Mapping[str, Picture] | None = None
    ) -> None:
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
        y = (found["y"]["low"], found["y"]["high"]) if "y" in found else None
        return _view(Window, found, y=y)

    @property
    def windows(self) -> WindowTable | None:
        """Every window of a BumpHunter or a TailHunter."""
        columns = {name: _read_only(column) for name, column in self._details.windows.items()}
        return _view(WindowTable, columns) if columns else None

    @property
    def template(self) -> dict[str, float] | None:
        """The best values of the parameters that a template scanned."""
        found = self._record.get("template")
        return dict(found) if found else None

    @property
    def local(self) -> LocalP | None:
        return self._record["local"] and _view(LocalP, self._record["local"])

    @property
    def local_curve(self) -> LocalPCurve | None:
        """The local p against position, of a template whose mean is scanned."""
        points = self._details.graphs.get("local_log_p")
        return None if points is None else LocalPCurve(*_read_only(points).T)

    @property
    def expected_curve(self) -> LocalPCurve | None:
        """The median local p if the signal were at each position, for a template with `events`."""
        points = self._details.graphs.get("expected_log_p")
        return None if points is None else LocalPCurve(*_read_only(points).T)

    @property
    def global_(self) -> GlobalP | None:
        """None if no toys were run."""
        return self._record["global"] and _view(GlobalP, self._record["global"])

    @property
    def toys(self) -> ToyDistribution | None:
        """The statistic under H0. None if no toys were run."""
        found = self._details.toys
        return None if found is None else ToyDistribution(*map(_read_only, found))

    @property
    def sequential(self) -> Decision | None:
        return self._record["sequential"] and _view(Decision, self._record["sequential"])

    @property
    def fit(self) -> FitReport | None:
        fit = copy.deepcopy(self._record["fit"])
        if fit is None:
            return None
        return _view(
            FitReport,
            fit,
            parameters=_parameters(fit["parameters"]),
            omitted=_pair(fit["omitted"]),
            selection=tuple(_view(Candidate, row) for row in fit["selection"]),
            steps=tuple(_view(Step, step, omitted=_pair(step["omitted"])) for step in fit["steps"]),
            absorbed=fit.get("absorbed") and _absorption(fit["absorbed"]),
        )

    @property
    def signal(self) -> SignalReport | None:
        signal = self._record["signal"]
        if signal is None:
            return None
        fitted = {key: _parameters(signal[key]) for key in ("parameters", "background")}
        return _view(SignalReport, signal, **fitted)

    @property
    def contours(self) -> tuple[Contour, ...]:
        """Those of the signal fit that were asked for, and that close."""
        found = []
        for name, points in self._details.graphs.items():
            if name.startswith("contour/"):
                _, x, y, sigmas = name.split("/")
                found.append(Contour((x, y), float(sigmas), _read_only(points)))
        return tuple(found)

    @property
    def nuisances(self) -> tuple[Nuisance, ...]:
        """The uncertainties of a given background, with their pulls."""
        return tuple(_view(Nuisance, each) for each in self._record.get("nuisances", ()))

    @property
    def bumps(self) -> tuple[Bump, ...]:
        """If `bumps` were asked for: this search's own, and then each further one."""
        found = []
        for record in self._record.get("bumps", ()):
            own = Result(record, Details())
            shared = {f.name: getattr(own, f.name) for f in fields(Bump) if f.name != "masked"}
            found.append(Bump(**shared, masked=tuple(map(tuple, record["masked"]))))
        return tuple(found)

    @property
    def _further_bumps(self) -> list[Window]:
        """The windows of those after the first whose global p is below `alpha`."""
        alpha = self._record["settings"].get("alpha", 0)
        return [each.window for each in self.bumps[1:] if each.window and each.global_.p < alpha]

    @property
    def decided_by(self) -> int | None:
        """The index of the member with the smallest p, or of the channel with the largest t."""
        return self._record["decided_by"]  # type: ignore[no-any-return]

    @property
    def range(self) -> tuple[float, float]:
        low, high = self._record["range"]
        return low, high

    @property
    def y_range(self) -> tuple[float, float] | None:
        """None in one dimension."""
        return _pair(self._record.get("y_range"))

    @property
    def bins(self) -> BinTable:
        """The data, the background with its band, and a fitted signal, as arrays."""
        data = self._record["data"]
        prefixes = [prefix for prefix in ("", "y_") if f"{prefix}edges" in data]
        return _view(
            BinTable,
            {name: _read_only(values) for name, values in self._details.bins.items()},
            edges=tuple(_read_only(data[f"{prefix}edges"]) for prefix in prefixes),
            labels=tuple(data[f"{prefix}label"] for prefix in prefixes),
            counts=_read_only(data["counts"]),
            background=_read_only(self._record["background"]),
            components={
                name: _read_only(self._details.bins[f"component_{i}"])
                for i, name in enumerate(self._record.get("components", ()), 1)
            },
        )

    @property
    def data(self) -> "hist.Hist[Any]":
        """Over the whole input axis, with 0 in blinded bins."""
        return self._histogram(self.bins.counts)

    @property
    def background(self) -> "hist.Hist[Any]":
        """The expectation that was tested, with 0 outside the range."""
        return self._histogram(self.bins.background)

    @property
    def significance(self) -> "hist.Hist[Any]":
        """Each bin's signed significance, and 0 where its p is a half or more."""
        return self._histogram(self.bins.significance)

    def toy(self, index: int) -> "hist.Hist[Any]":
        """The plain toy of this index, drawn again."""
        if self.channels:
            raise InputError("Each channel has its own toys: ask `result.channels[i].toy(index)`.")
        index = whole_number("index", index, 0)
        h0, bins = self._record["h0"], self.bins
        inside = np.isfinite(bins.background)
        mean = bins.background[inside] * np.isfinite(bins.significance[inside])
        counts = np.zeros(inside.shape)
        slices = tuple(
            ToySource(np.array(s["mean"]), None, s["seed"]) for s in h0.get("slices", ())
        )
        cells = np.array(h0["cells"]) if slices else None
        source = ToySource(mean, self._uncertainty, h0["seed"], self.seed, slices, cells)
        counts[inside] = counts_of(source.sampler().draw(index, 1))[:, 0]
        return self._histogram(counts)

    @property
    def _uncertainty(self) -> Uncertainty | None:
        """That of a given background, over the searched bins."""
        stored = self._record["h0"]["uncertainty"]
        if not stored:
            return None
        return Uncertainty(
            np.array(stored["nominal"]),
            np.array(stored["variances"]),
            stored["norm_error"],
            np.reshape(stored["shifts"], (-1, 2, len(stored["nominal"]))),
            tuple(stored.get("names", ())),
        )

    def _histogram(self, values: Floats) -> "hist.Hist[Any]":
        import hist

        bins = self.bins
        axes = [
            hist.axis.Variable(edges, label=label)
            for edges, label in zip(bins.edges, bins.labels, strict=True)
        ]
        return hist.Hist(*axes, data=np.nan_to_num(values))

    @property
    def _notes(self) -> SearchNotes:
        settings = self._record["settings"]
        return SearchNotes(
            test=settings["test"]["name"],
            custom="vectorized" in settings["test"],
            combine=settings.get("combine"),
            overlapping=any("slices" in each._record["h0"] for each in self.channels),
            omit=settings["background"].get("omit"),
            sliding=settings["background"].get("sliding") or 0,
            asimov=settings.get("asimov", False),
            events=self._record["inputs"].get("data", {}).get("events") or {},
        )

    def _summary(self) -> Summary:
        shown = {
            each.name: getattr(self, each.name) for each in fields(Summary) if not each.kw_only
        }
        return Summary(
            **shown,
            notes=self._notes,
            members=[member._summary() for member in self.members],
            channels=[channel._summary() for channel in self.channels],
        )

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())


def _view(kind: type[_View], stored: Mapping[str, Any], **converted: Any) -> _View:
    """A key that an older record lacks takes its default, and one of a newer record is skipped."""
    known = {each.name: stored[each.name] for each in fields(kind) if each.name in stored}
    return kind(**known | converted)


def _read_only(values: ArrayLike) -> Floats:
    """As floats, with NaN for None."""
    view = np.asarray(values, dtype=float).view()
    view.flags.writeable = False
    return view


def _absorption(stored: Mapping[str, Any]) -> Absorption:
    axes = {name: tuple(stored[name]) for name in ("positions", "widths")}
    return _view(Absorption, stored, **axes, shares=tuple(map(tuple, stored["shares"])))


def _parameters(listed: Mapping[str, Any]) -> dict[str, Parameter]:
    return {name: _view(Parameter, parameter) for name, parameter in listed.items()}


def _pair(ends: Any) -> tuple[float, float] | None:
    return None if ends is None else (ends[0], ends[1])
