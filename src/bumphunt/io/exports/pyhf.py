"""The model behind one limit, as a HistFactory workspace in pyhf's JSON."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, number_between, one_of
from bumphunt.io.outputs import Destination, write_text
from bumphunt.results.limit_model import LimitModel, LinearBackground
from bumphunt.results.limits import LimitPoint, Limits
from bumphunt.results.limits_summary import runs_of
from bumphunt.results.result import Result

Json = dict[str, Any]

#: A free parameter becomes one whose constraint is this many times as wide as its fit's error.
_WIDE = 100.0


def write(
    limits: Result | Limits, path: Destination, *, mass: float | None, signal: str | int | None
) -> list[str]:
    if not isinstance(limits, Limits):
        raise InputError(
            "`pyhf` holds the model of a limit, and this is a search. Set limits first."
        )
    index = _chosen(limits.points, mass, signal)
    point, record = limits.points[index], limits._record
    if point.expected is None:
        raise InputError(f"There is no limit at {point.mass:.10g} to export. {point.failed}")
    if f"points/{index}/signal" not in limits._arrays:
        raise InputError("These limits were stored without their model. Set them again.")
    model = LimitModel.stored(limits._arrays, index)
    settings = next(each for each in record["settings"]["signals"] if each["name"] == point.signal)
    # pyhf's minimisers and scans expect a limit of about 1.
    unit = float(f"{point.expected[2]:.0e}")
    names = _channel_names([channel["name"] for channel in record["channels"]])
    channels, observations, parameters = [], [], []
    for name, background in zip(names, model.backgrounds, strict=True):
        cells = background.cells.astype(int)
        sample, own = _background(name, background)
        samples = [sample, *_signals(model, cells, unit, settings["signal_error"])]
        channels.append({"name": name, "samples": samples})
        observations.append({"name": name, "data": background.counts.tolist()})
        parameters += own
    most = max(10, math.ceil(3 * max(point.expected[-1], point.observed or 0) / unit))
    parameters.append({"name": "mu", "bounds": [[0, most]], "inits": [1]})
    config = {"poi": "mu", "parameters": parameters}
    workspace = {
        "channels": channels,
        "observations": observations,
        "measurements": [{"name": f"mu_in_units_of_{unit:.10g}_events", "config": config}],
        "version": "1.0.0",
    }
    write_text(path, json.dumps(workspace, indent=1, allow_nan=False) + "\n")
    return [
        f"`mu` = 1 is {unit:.10g} events of the whole signal.",
        *dict.fromkeys(_approximations(model, point, record)),
    ]


def _chosen(points: Sequence[LimitPoint], mass: float | None, signal: str | int | None) -> int:
    names = list(dict.fromkeys(point.signal for point in points))
    if signal is None and names[1:]:
        raise InputError(
            f"A workspace holds one signal. Give `signal`: one of {', '.join(map(repr, names))}, "
            f"or its number from 1 to {len(names)}."
        )
    numbered = {str(number): name for number, name in enumerate(names, start=1)}
    spelt = names[0] if signal is None else str(signal)
    name = spelt if spelt in names else numbered.get(spelt) or one_of("signal", spelt, names)
    masses = {i: point.mass for i, point in enumerate(points) if point.signal == name}
    if mass is None and len(masses) == 1:
        return next(iter(masses))
    if mass is None:
        span = runs_of(list(masses.values()), [True] * len(masses))
        raise InputError(f"A workspace holds one mass. Give `mass`: the limits are at {span}.")
    wanted = number_between("mass", mass, -math.inf, math.inf)
    nearest = sorted(masses, key=lambda i: abs(masses[i] - wanted))
    if not math.isclose(masses[nearest[0]], wanted, rel_tol=1e-9):
        listed = " or ".join(f"{masses[i]:.10g}" for i in sorted(nearest[:2]))
        raise InputError(
            f"No limit was set at the mass {wanted:.10g}, and models are not interpolated. Take "
            f"{listed}, or set limits at that mass."
        )
    return nearest[0]


def _word(name: str) -> str:
    """A name that ROOT takes too."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")


def _channel_names(given: Sequence[str]) -> list[str]:
    words = [_word(str(name)) for name in given]
    if len(set(words)) == len(words) > 1 and all(word[:1].isalpha() for word in words):
        return words
    return [f"channel_{number}" for number in range(1, len(words) + 1)]


def _modifier(kind: str, name: str, data: Any = None) -> Json:
    return {"name": name, "type": kind, "data": data}


def _histosys(name: str, nominal: Floats, up: Floats, down: Floats) -> Json:
    sides = {"hi_data": (nominal + up).tolist(), "lo_data": (nominal + down).tolist()}
    return _modifier("histosys", name, sides)


def _background(channel: str, background: LinearBackground) -> tuple[Json, list[Json]]:
    """Its sample, and the settings of its parameters."""
    mean, modifiers, parameters = background.mean, [], []
    steps = zip(background.directions, *background.penalties, strict=True)
    for number, (direction, precision, pull) in enumerate(steps, start=1):
        name, width = f"{channel}_fit_{number}", max(precision, _WIDE**-2) ** -0.5
        modifiers.append(_histosys(name, mean, width * direction, -width * direction))
        if pull:
            parameters.append({"name": name, "auxdata": [pull * width]})
    for shift, (up, down) in background.shifts.items():
        shared = not re.fullmatch(r"shift \d+", shift)
        name = f"background_{_word(shift)}" if shared else f"{channel}_{_word(shift)}"
        modifiers.append(_histosys(name, mean, up, down))
    if background.errors.any():
        modifiers.append(_modifier("shapesys", f"{channel}_bins", background.errors.tolist()))
    error, name = float(background.norm_error[0]), f"{channel}_normalization"
    if math.isinf(error):
        modifiers.append(_modifier("normfactor", name))
    elif error:
        modifiers.append(_modifier("normsys", name, _gamma_ends(error)))
    return {"name": "background", "data": mean.tolist(), "modifiers": modifiers}, parameters


def _gamma_ends(error: float) -> dict[str, float]:
    """The two factors f at which the deviance of a Gamma law, 2(f - 1 - ln f)/error², is 1."""
    from scipy.special import lambertw

    if error < 1e-3:
        return {"hi": 1 + error, "lo": 1 - error}
    level = -math.exp(-1 - error**2 / 2)
    return {"hi": float(-lambertw(level, -1).real), "lo": float(-lambertw(level).real)}


def _signals(model: LimitModel, cells: Any, unit: float, errors: Sequence[float]) -> Iterator[Json]:
    nominal, modifiers = unit * model.signal[cells], [_modifier("normfactor", "mu")]
    for number, error in enumerate(errors, start=1):
        ends = {"hi": 1 + error, "lo": 1 / (1 + error)}
        modifiers += [_modifier("normsys", f"signal_yield_{number}", ends)] * bool(error)
    for name, sides in model.variations.items():
        modifiers.append(_histosys(f"signal_{_word(name)}", nominal, *unit * sides[:, cells]))
    yield {"name": "signal", "data": nominal.tolist(), "modifiers": modifiers}
    none = np.zeros(len(cells))
    modifiers = [
        _histosys(f"spurious_{number}", none, events, -events)
        for number, events in enumerate(model.spurious[:, cells], start=1)
        if events.any()
    ]
    if modifiers:
        yield {"name": "spurious", "data": none.tolist(), "modifiers": modifiers}


def _approximations(
    model: LimitModel, point: LimitPoint, record: Mapping[str, Any]
) -> Iterator[str]:
    for background, channel in zip(model.backgrounds, record["channels"], strict=True):
        settings = channel["settings"]["background"]
        if len(background.directions):
            yield (
                "A workspace cannot hold a function. The background is linear about its fit "
                "without a signal, with a wide `histosys` for each direction of that fit."
            )
        if background.penalties[1].any():
            yield "The penalty on roughness is in the constraints, with their `auxdata`."
        if settings.get("select") or settings.get("model") == "smooth":
            yield "It is the function that this fit chose, and no other is tried."
        if settings.get("sliding"):
            yield "Only the bins of this mass's sliding window are there."
        if 0 < background.norm_error[0] < math.inf:
            yield "The normalisation's Gamma law is a `normsys` that matches it at ±1σ."
    if {"mass", "width"} & set(model.variations):
        yield "The signal's position and width are interpolated between the shapes at ±1σ."
    if model.variations or len(model.spurious):
        yield "Nothing keeps a varied signal from going negative in a bin, as it does in bumphunt."
    if point.method == "toys":
        yield "This limit came from toys, so pyhf's asymptotic one will differ."
    if record["settings"]["expected_only"]:
        yield "Any bins that were blinded hold what the other bins expect there."
