"""The digest by which a checkpoint knows its search.

Stored checkpoints must keep resuming, so what a released search gives here can never change. The
lists below are therefore closed. An option that is added later counts only when it differs from
its default, which must mean what the search did before the option existed.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, Field, fields
from typing import Any

from bumphunt.background.hypothesis import Background
from bumphunt.inference.channel import Channel, as_background
from bumphunt.inference.serialising import describe_input, plain
from bumphunt.spectrum.histogram import as_spectrum
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.combination import Combination
from bumphunt.statistics.test import Test
from bumphunt.toys.plain import Toys

#: The fields and recorded settings that each class had in format 1, besides `name`.
_OPTIONS = {
    "BumpHunter": "preset widths step sidebands sideband_p sign y_widths",
    "TailHunter": "sign",
    "Template": "signal",
    "Statistic": "function vectorized",
    "Hypertest": "members",
    "Given": "histogram scales normalize bin_errors norm_error shifts variations",
    "Fit": "model sqrt_s omit refit sliding select select_p start",
    "Signal": "shape parameters _relative _histogram _source",
    "Plain": "count",
    "Sequential": "alpha credibility budget",
    "Auto": "precision budget",
}
#: The settings of a spectrum's record in format 1. A later one is off when it is null or false.
_SETTINGS = ("range", "y_range", "rebin", "blind", "combine", "proximity")
_UNCERTAINTY = ("nominal", "variances", "norm_error", "shifts")


def search_digest(
    test: Test,
    toys: Toys,
    statistics: Iterable[float],
    spectra: Iterable[tuple[Background, Mapping[str, Any]]],
    corrected: bool = False,
) -> str:
    """Of everything on which the toys depend.

    `statistics` are the data's, one for each row of a toy. They tell apart two functions of the
    user's that have one name. Each spectrum is its background and the entries of its record.
    `corrected` says that the statistic is not that of the first release.
    """
    if isinstance(test, Combination):  # its rule is among the spectra's settings
        test = test.test
    parts: list[Any] = [_options(test), [f"{t:.5g}" for t in statistics]]
    for background, entries in spectra:
        settings = {
            key: value
            for key, value in plain(entries["settings"]).items()
            if key in _SETTINGS or (value and key not in ("signal", "test"))
        }
        settings |= {"background": _options(background), "toys": _options(toys)}
        inputs = [described["sha256"] for described in entries["inputs"].values()]
        parts += [settings, _null_hypothesis(plain(entries["h0"])), inputs]
    if corrected:
        parts.append("corrected")
    return _hashed(parts)


def survey_digest(test: Test, toys: Toys, others: Iterable[Any]) -> str:
    """Of what the spectra of a survey share. Each has a `spectrum_digest` besides."""
    return _hashed(["survey", _options(test), _options(toys), *others])


def spectrum_digest(channel: Channel) -> str:
    """Of its histograms and its options, but not of its name."""
    background = as_background(channel.background)
    spectra = [as_spectrum(channel.data, "data"), *background._inputs().values()]
    options = [getattr(channel, name) for name in ("range", "y_range", "rebin", "blind")]
    contents = [describe_input(each)["sha256"] for each in spectra]
    return _hashed([contents, options, background_options(background)])


def _hashed(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()


def background_options(background: Background) -> dict[str, Any]:
    """Those that a digest covers, without the names of sources, which may move."""
    options = _options(background)
    return options | {key: len(options[key]) for key in ("shifts", "variations") if key in options}


def _null_hypothesis(h0: Mapping[str, Any]) -> dict[str, Any]:
    uncertainty = h0["uncertainty"] and {key: h0["uncertainty"][key] for key in _UNCERTAINTY}
    slices = {"slices": [each["seed"] for each in h0["slices"]]} if "slices" in h0 else {}
    return {"seed": h0["seed"], "uncertainty": uncertainty, **slices}


def _options(choice: Test | Background | Toys) -> dict[str, Any]:
    recorded, released = choice._settings(), _released_names(choice)
    options = {key: value for key, value in recorded.items() if key in released}
    for name, value in _later_fields(choice).items():
        options[name] = recorded.get(name, value)
    if "members" in options:
        options["members"] = [_options(member) for member in vars(choice)["members"]]
    if "signal" in options:
        sought = vars(choice)["signal"]
        for i, signal in enumerate(sought if isinstance(sought, tuple) else [sought]):
            options |= {f"signal {i} {k}": v for k, v in _later_fields(signal).items()}
    return options


def _released_names(choice: object) -> set[str]:
    listed = (_OPTIONS.get(kind.__name__, "") for kind in type(choice).__mro__)
    return {"name", *" ".join(listed).split()}


def _later_fields(choice: Test | Background | Toys | Signal) -> dict[str, Any]:
    """Those that are not at their defaults. One with `init=False` follows from the others."""
    released = _released_names(choice)
    return {
        field.name: getattr(choice, field.name)
        for field in fields(choice)
        if field.init
        and field.name not in released
        and plain(getattr(choice, field.name)) != plain(_default(field))
    }


def _default(field: "Field[Any]") -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()
