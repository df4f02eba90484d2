"""Any histogram object, as plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from uhi.typing.plottable import PlottableAxis, PlottableHistogram

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.spectrum.root_contents import doubt_about_errors, is_buffered, sums_of_weights

#: A source, a histogram that follows the UHI protocol, or numpy's (counts, edges[, y edges]).
HistogramLike: TypeAlias = str | PathLike[str] | PlottableHistogram | tuple[ArrayLike, ...]
#: "N:LOW:HIGH", edges, an axis, or a source or a histogram whose edges to take.
BinsLike: TypeAlias = HistogramLike | PlottableAxis | Sequence[float] | NDArray[np.number[Any]]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Contents over one or two axes. `name` is what messages call it."""

    name: str
    edges: tuple[Floats, ...]
    values: Floats
    #: Only where the histogram states them, or was filled here from events.
    variances: Floats | None = None
    axis_labels: tuple[str, ...] = ("", "")
    source: str | None = None
    events: Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    #: Whether the contents were converted from a density, and so are whole only roughly.
    converted: bool = False

    def describe_bin(self, index: tuple[int, ...]) -> str:
        spans = (f"{e[i]:.10g} to {e[i + 1]:.10g}" for e, i in zip(self.edges, index, strict=True))
        return f"bin {', '.join(str(i + 1) for i in index)} ({'; '.join(spans)})"


def as_spectrum(histogram: Any, role: str) -> Spectrum:
    """Take a histogram that follows the UHI protocol, or numpy's (counts, edges[, y_edges])."""
    if isinstance(histogram, Spectrum):
        return histogram
    if is_numpy_histogram(histogram):
        return _checked(f"the {role}", histogram[1:], histogram[0])
    if not (hasattr(histogram, "axes") and hasattr(histogram, "values")):
        raise InputError(
            f"The {role} is a {type(histogram).__name__}, not a histogram. Give a source such as "
            "'file.root:name', a hist, boost-histogram, uproot or ROOT histogram, or "
            "(counts, edges); `bumphunt.fill` or `numpy.histogram` bins events."
        )
    metadata = getattr(histogram, "__dict__", {}).get("metadata")  # asking outright warns
    metadata = metadata if isinstance(metadata, Mapping) else {}
    label = metadata.get("source") or getattr(histogram, "name", None)
    name = f"the {role}" + (f" `{label}`" if isinstance(label, str) and label else "")
    if "source" in metadata and getattr(histogram, "label", None):
        name += f" ({histogram.label})"
    if str(getattr(histogram, "kind", "")).upper().endswith("MEAN"):
        raise InputError(f"{capital(name)} is a profile, which holds means. Give event counts.")

    values, variances, flow = _contents(histogram, name)
    warnings = [str(warning) for warning in metadata.get("warnings", ())]
    if values.dtype == np.float32 and values.max(initial=0) >= 2**24:
        warnings.append(
            f"{capital(name)} is stored in single precision, which stops counting at "
            "16,777,216, and a bin has reached that. Fill a TH1D instead."
        )
    if role == "data" and hasattr(histogram, "storage_type") and histogram.variances() is None:
        warnings.append(
            f"{capital(name)} was filled with weights or scaled, and keeps no variances. Its "
            "contents are taken for event counts; if they are not, the result is wrong."
        )
    from_root = not hasattr(histogram, "storage_type")
    if from_root and (doubt := doubt_about_errors(values, variances, name)):
        variances = None
        warnings.append(doubt)
    events = metadata.get("events") or flow
    if variances is None and "events" in metadata:
        variances = values
    return _checked(
        name,
        [_edges(axis, name) for axis in histogram.axes],
        values,
        variances=None if variances is None else np.array(variances, dtype=float),
        axis_labels=(*(_label(axis) for axis in histogram.axes), ""),
        source=metadata.get("source"),
        events=events,
        warnings=tuple(warnings),
        converted="density" in metadata,
    )


def is_numpy_histogram(value: Any) -> bool:
    """Whether this is (counts, edges) or (counts, x edges, y edges), and no list of histograms."""

    def numbers(part: Any) -> bool:
        return isinstance(part, list | tuple | range) or hasattr(part, "ndim")

    def edges(part: Any) -> bool:
        return numbers(part) and not hasattr(part, "axes") and all(np.isscalar(x) for x in part)

    try:
        return (
            isinstance(value, tuple | list)
            and len(value) in (2, 3)
            and numbers(value[0])
            and all(edges(part) for part in value[1:])
        )
    except TypeError:
        return False


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _checked(name: str, axes: Any, contents: Any, **rest: Any) -> Spectrum:
    try:
        edges = tuple(np.array(axis, dtype=float) for axis in axes)
        values = np.array(contents, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{capital(name)} must hold numbers: {error}.") from error
    if len(edges) not in (1, 2):
        raise InputError(f"{capital(name)} has {len(edges)} axes. Project it to one or two.")
    if values.shape != tuple(len(axis) - 1 for axis in edges) or not values.size:
        raise InputError(
            f"{capital(name)} has {' x '.join(map(str, values.shape)) or 'no'} bins and "
            f"{' x '.join(str(len(axis)) for axis in edges)} edges. Give (counts, edges), with "
            "one edge more than bins."
        )
    for axis in edges:
        if not (np.isfinite(axis).all() and (np.diff(axis) > 0).all()):
            raise InputError(f"The bin edges of {name} must be finite and rise. Check their order.")
    return Spectrum(name, edges, values, **rest)


def _edges(axis: Any, name: str) -> Any:
    if "Category" in type(axis).__name__:
        raise InputError(f"{capital(name)} has an axis of categories. Select one, or sum over it.")
    edges = getattr(axis, "edges", None)
    if edges is not None:
        return edges() if callable(edges) else edges
    try:
        return [axis[0][0], *(axis[i][1] for i in range(len(axis)))]
    except (TypeError, IndexError) as error:
        raise InputError(
            f"{capital(name)} has an axis without edges. Give a numeric one."
        ) from error


def _label(axis: Any) -> str:
    if hasattr(axis, "member"):  # uproot
        return str(axis.member("fTitle"))
    label = getattr(axis, "label", "")
    return label if isinstance(label, str) and label not in ("Axis 0", "Axis 1", "xaxis") else ""


def _contents(histogram: Any, name: str) -> tuple[Any, Any, dict[str, float] | None]:
    """The contents, the variances if it states them, and what lies beyond the axes."""
    if is_buffered(histogram):
        whole, squares = sums_of_weights(histogram, name)
        inside = (slice(1, -1),) * whole.ndim
        variances = None if squares is None else squares[inside]
        return whole[inside], variances, _flow(whole, whole[inside])
    if hasattr(histogram, "BufferEmpty"):
        histogram.BufferEmpty()  # as ROOT's own GetBinContent does, and PyROOT's `values` does not
    values = np.asarray(histogram.values())
    try:
        flow = _flow(np.asarray(histogram.values(flow=True), dtype=float), values)
    except TypeError:
        flow = None
    return values, _stated_variances(histogram), flow


def _stated_variances(histogram: Any) -> Any:
    """The variances, unless the histogram merely assumes that they equal its contents."""
    if hasattr(histogram, "storage_type"):
        stated = histogram.storage_type.__name__ == "Weight"
    elif hasattr(histogram, "weighted"):
        stated = histogram.weighted
    else:
        stated = hasattr(histogram, "GetSumw2N") and histogram.GetSumw2N() > 0
    return histogram.variances() if stated else None


def _flow(whole: Floats, values: Any) -> dict[str, float] | None:
    """What `whole`, which has the flow bins, holds beyond the axes."""
    if values.ndim == 1 and len(whole) == len(values) + 2:
        flow = {"underflow": float(whole[0]), "overflow": float(whole[-1])}
    else:
        with np.errstate(invalid="ignore"):
            beyond = float(whole.sum() - values.sum(dtype=float))
        flow = {"outside": beyond if abs(beyond) > 1e-9 * abs(whole).max(initial=0) else 0.0}
    return flow if any(flow.values()) and np.isfinite(list(flow.values())).all() else None
