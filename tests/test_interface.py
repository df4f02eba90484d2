"""Pins everything that is promised for good. Add lines to stored/interface.txt; never remove one.

`python tests/test_interface.py` prints what is offered now.
"""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import numpy as np
import pytest
from twins import BANFF, BANFF_EDGES, draw, gaussian, search

import bumphunt
from bumphunt import Fit, Given
from bumphunt.background.hypothesis import Background
from bumphunt.cli import main
from bumphunt.cli.analysis import KEYS
from bumphunt.statistics.test import Test
from bumphunt.toys.plain import Toys

TESTS = Path(__file__).resolve().parent


def python_names():
    for module in bumphunt, bumphunt.plot:
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield f"{full} is a {', '.join(base.__name__ for base in thing.__bases__)}"
            elif thing is bumphunt.Result:
                yield from (f"{full}.{member}" for member in dir(thing) if member[0] != "_")
                yield from arguments(f"{full}.write", thing.write)
            elif is_handed_out(thing):
                yield full
                members = {*dir(thing), *(field.name for field in dataclasses.fields(thing))}
                yield from (f"{full}.{m}" for m in members if m[0] != "_")
            else:
                yield full
                yield from arguments(full, thing) if callable(thing) else ()


def is_handed_out(thing):
    """Whether this is a class of results, whose attributes are promised and not its constructor."""
    settings = Test, Background, Toys, bumphunt.Channel, bumphunt.Signal, bumphunt.plot.Style
    return inspect.isclass(thing) and not issubclass(thing, (*settings, bumphunt.Resonance))


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = f", argument {place}" * (argument.kind is argument.POSITIONAL_OR_KEYWORD)
        yield f"{name}({argument.replace(annotation=argument.empty)}){where}"


def command_line():
    for name, command in main.commands.items():
        for parameter in command.params:
            for spelling in *parameter.opts, *parameter.secondary_opts:
                yield f"bumphunt {name} {spelling if spelling[0] == '-' else spelling.upper()}"
    yield from (
        f"analysis key {key}" for key in (*KEYS, "format", "command", "channels", "signals")
    )


def keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            free = path.endswith((".parameters", ".versions", "signal.background", ".inputs"))
            own = path if key in ("members", "channels") else f"{path}.{'*' if free else key}"
            yield f"{path}.{key}" if own == path else own
            yield from keys(item, own)
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, path)


def attributes(value, path):
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield f"{path}.{field.name}"
            yield from attributes(getattr(value, field.name), f"{path}.{field.name}")


def records():
    truth = BANFF, BANFF_EDGES
    data = draw(BANFF + gaussian(BANFF_EDGES, 0.4, 0.03, 60), BANFF_EDGES, 1)
    plane = np.full((3, 3), 2), np.arange(4), np.arange(4)
    results = [
        search(
            data, Fit("exponential,exppoly2", omit="atlas"), signal="gaussian", toys="sequential"
        ),
        search(
            data,
            Given([(truth, 0.5), (truth, 0.5)], norm_error=0.1),
            test=["tail", "chi2", "template"],
            signal="gaussian:sigma=0.03",
            toys=9,
        ),
        search([data, data], [truth, truth], toys=bumphunt.Auto(budget=9)),
        search(data, truth, bumps=2, toys=1000),
        search(plane, (plane[0] / 2, *plane[1:])),
    ]
    for result in results:
        yield from keys(result.to_dict(), "json result")
        for name in "window", "local", "global_", "sequential", "fit", "signal":
            yield from attributes(getattr(result, name), f"bumphunt.Result.{name}")
    theory = {0: 1, 1: 1}
    found = bumphunt.limits(
        data, truth, signal="gaussian:sigma=0.03", masses=0.4, lumi=1, theory=theory, toys=0
    )
    yield from keys(found.to_dict(), "json limits")
    yield from attributes(found.points[0].cross_section, "bumphunt.LimitPoint.cross_section")
    yield from attributes(found.excluded[0], "bumphunt.Limits.excluded")
    surveyed = bumphunt.survey([data, (0 * data[0], data[1])], Fit("exponential"), toys=9)
    yield from keys(surveyed.to_dict() | {"best": []}, "json survey")
    signal, few = "gaussian:mean=0.2,sigma=0.03", {"trials": 20, "seed": 1, "workers": 1}
    for study in (
        bumphunt.power(truth, signal, target=0.5, **few),
        bumphunt.locate(truth, **few),
        bumphunt.inject(truth, signal, test=bumphunt.BumpHunter(widths=4), events=[50], **few),
        bumphunt.spurious(truth, "gaussian:sigma=0.03", fit="exponential", means=[0.2]),
        bumphunt.banff(simulate=30, budget=1000, seed=1, workers=1),
    ):
        record = study.to_dict()
        yield from keys(record, f"json {record['study']}")


def offered():
    return {*python_names(), *command_line(), *records()}


@pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")
def test_what_is_offered_is_what_is_pinned():
    pinned, now = set((TESTS / "stored" / "interface.txt").read_text().splitlines()), offered()
    assert not pinned - now, "promised, and gone"
    assert not now - pinned, "new: pin it if it is meant to stay for good"


def test_no_public_function_takes_anything():
    public = [(m, name) for m in (bumphunt, bumphunt.plot) for name in m.__all__]
    functions = [f for pair in public if inspect.isfunction(inspect.unwrap(f := getattr(*pair)))]
    assert bumphunt.search in functions
    for function in functions:
        for name, argument in inspect.signature(function).parameters.items():
            kind = argument.annotation
            assert not {kind, *typing.get_args(kind)} & {typing.Any, object}, (function, name)


def test_the_reference_page_has_every_public_name():
    page = (TESTS.parent / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r":: bumphunt\.(\w+)", page)) == set(bumphunt.__all__)


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {bumphunt.__version__}\n" in (TESTS.parent / "CITATION.cff").read_text()


if __name__ == "__main__":
    print(*sorted(offered()), sep="\n")
