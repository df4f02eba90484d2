"""From settings to the three choices of a search: its background, its test and its toys."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

from bumphunt.background import functions, smooth
from bumphunt.background.fit import Fit
from bumphunt.background.given import Given
from bumphunt.cli.inputs import Inputs
from bumphunt.cli.options import Settings
from bumphunt.errors import InputError, nearest, one_of
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.hypertest import TESTS, as_test
from bumphunt.statistics.template import Template
from bumphunt.statistics.test import Test
from bumphunt.toys.choice import TOYS, as_toys
from bumphunt.toys.plain import Toys

#: How a background is read if it is an ntuple, and if it is not.
_READING = ("background_weight", "background_density")


def _made(kind: Any, settings: Settings) -> Any:
    """An instance of a class of settings, from the options that bear the names of its fields."""
    return kind(**settings.pick(*(field.name for field in fields(kind))))


def test_of(settings: Settings, inputs: Inputs, shapes: Callable[[], Sequence[Signal]]) -> Test:
    """`shapes` reads what the template test seeks in each channel."""
    # A mistake in the scan's options is one with any test. A copy is asked, so that they count as
    # unused until a test takes them.
    scan = _made(BumpHunter, Settings(settings.given, settings.options))
    if "sideband_p" in settings and not scan.sidebands:
        inputs.terminal.warn(["The veto is off, so `--sideband-p` is idle. Add `--sidebands`."])
    tests = []
    for name in (name for names in settings.take("test", [[scan._name]]) for name in names):
        kind = TESTS[one_of("test", name, TESTS)]
        tests.append(_template(shapes()) if kind is Template else _made(kind, settings))
    if scan.sign != "excess" and not any(hasattr(test, "sign") for test in tests):
        signed = [n for n, kind in TESTS.items() if any(f.name == "sign" for f in fields(kind))]
        raise InputError(
            f"`--sign` has no effect here: only the tests {' and '.join(signed)} have a sign."
        )
    return as_test(tests)


def _template(shapes: Sequence[Signal]) -> Template:
    if not shapes:
        raise InputError(
            "The template test needs a shape, such as gaussian:sigma=3%. Give `--template`, or "
            "`--signal`."
        )
    return Template(list(shapes))


def toys_of(settings: Settings, default: str | int = "auto") -> Toys:
    given = settings.take("toys", default)
    if not isinstance(given, str):
        return as_toys(given)
    if given.lower() not in TOYS:
        raise InputError(
            f"`--toys` cannot be {given!r}: choose from {', '.join(TOYS)}, or give a number."
            + nearest(given, TOYS)
        )
    return as_toys(_made(TOYS[given.lower()], settings))


def fit_of(settings: Settings, default: str | None = None) -> Fit:
    given = settings.take("fit", [default]) if default else settings.require("fit")
    listed = [
        model.strip()
        for item in given
        for model in (item.split(",") if all(map(functions.is_name, item.split(","))) else [item])
    ]
    if not listed:
        raise InputError("`--fit` names no function. Give `smooth`, or one such as dijet4.")
    names = ["sqrt_s", "omit", "refit", "sliding", "start"] + ["select", "select_p"] * (
        len(listed) > 1
    )
    if listed[0].lower() == smooth.NAME and "resolution" in settings.options:
        names.append("resolution")
    fit = Fit(listed if listed[1:] else listed[0], **settings.pick(*names))
    if settings.peek("refit") and not fit.refit:
        raise InputError(f"`--refit` has no effect here: the {fit.omit} rule never refits toys.")
    return fit


def given_of(settings: Settings, inputs: Inputs) -> Given:
    """The sum of the backgrounds. `Inputs.filled` must yet fill any ntuples in it."""
    terms = settings.require("background")
    scales = one_each(settings, "scale", len(terms), "backgrounds") or [1.0] * len(terms)
    settings.take("scale")

    def load(source: str, term: int | None) -> Any:
        """An uncertainty belongs to no one term, and is read as all of them are."""
        is_ntuple = inputs.is_ntuple(source, settings)
        name, other = _READING if is_ntuple else reversed(_READING)
        misplaced = one_each(settings, other, len(terms), "backgrounds", shared=True)
        if term is not None and settings.peek(other, [])[1:] and misplaced[term] is not None:
            option = settings.options[other]
            raise InputError(
                f"`{option.spelling}` has no effect on `{source}`: it needs {option.needs}. "
                "Give - in its place."
            )
        each = one_each(settings, name, len(terms), "backgrounds", shared=True) or [None]
        if term is None and len(set(each)) > 1:
            raise InputError(
                f"The backgrounds differ in `{settings.options[name].spelling}`, so it is not "
                f"clear which applies to `{source}`. Give it as a histogram of events."
            )
        value = each[term or 0] if settings.take(name) else None
        if is_ntuple:
            return inputs.ntuple([source], settings, value)
        return inputs.read(source, settings, value)

    options = settings.pick("normalize", "norm_error", "bin_errors")
    if isinstance(options.get("bin_errors"), str):
        options["bin_errors"] = load(options["bin_errors"], None)

    def pair(item: Any) -> Any:
        if isinstance(item, dict):
            return {name: pair(own) for name, own in item.items()}
        return tuple(load(source, None) for source in item)

    for name, listed in settings.pick("shifts", "variations").items():
        options[name] = [pair(item) for item in listed]
    unscaled = options.get("shifts") or options.get("variations")
    if set(scales) != {1} and (unscaled or isinstance(settings.peek("bin_errors"), str)):
        inputs.warnings.append(
            "`--scale` multiplies the background alone. The histograms of its uncertainties are "
            "taken as they are, so they must hold the scale already."
        )
    loaded = [load(source, term) for term, source in enumerate(terms)]
    return Given(list(zip(loaded, scales, strict=True)), **options)


def one_each(
    settings: Settings, name: str, count: int, things: str, *, shared: bool = False
) -> list[Any]:
    """A repeated option's value for each of `count` things. If `shared`, one may serve all."""
    listed: list[Any] = settings.peek(name, [])
    if shared and len(listed) == 1:
        return listed * count
    if len(listed) not in (0, count):
        raise InputError(
            f"`{settings.options[name].spelling}` has {len(listed)} value{'s' * (len(listed) > 1)} "
            f"for {count} {things if count != 1 else things.removesuffix('s')}. Give one for each, "
            f"in their order{', or one for all' * shared}."
        )
    return listed


def background_of(settings: Settings, inputs: Inputs) -> Given | Fit:
    """A channel's own choice between the two kinds goes before the shared one."""
    layer = settings.given if {"background", "fit"} & set(settings.given) else settings
    if "background" in layer and "fit" in layer:
        raise InputError("Give `--background` or `--fit`, not both.")
    return given_of(settings, inputs) if "background" in layer else fit_of(settings, smooth.NAME)
