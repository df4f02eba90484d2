"""How a signal is written: `gaussian:mean=3000,sigma=2%..10%`, or `f.root:qq_{mass}:mean=3000`."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

from bumphunt.errors import InputError, number_between

#: A number, its spelling, or a range as a pair. None leaves a parameter out.
Value: TypeAlias = float | str | Sequence[float | str] | None

#: What stands for the mass in the source of histograms at several masses.
MASS = "{mass}"


def names_shape(text: str) -> bool:
    """Whether a text is meant for a shape, though perhaps misspelt, and not for a source."""
    return not any(mark in text.partition(":")[0] for mark in "./\\") and ":/" not in text


def split_parameters(text: str) -> tuple[str, str]:
    """Part ``f.root:qq_{mass}:mean=3000`` into the source and its parameters, if it has any.

    A single histogram has only `events`. Any other word before a = is part of its name.
    """
    before, mass, after = text.rpartition(MASS)
    name = "[A-Za-z]+" if mass else "events"
    found = re.fullmatch(rf"(.*):(\s*{name}\s*=[^:]*)", after)
    return (before + mass + found[1], found[2]) if found else (text, "")


def parse_parameters(listed: str) -> dict[str, Value]:
    parameters: dict[str, Value] = {}
    for item in filter(str.strip, listed.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or name.lower() in parameters:
            raise InputError(
                f"Cannot read `{item.strip()}` in the signal. Give each parameter once, as in "
                "gaussian:mean=0.5,sigma=0.03,events=10."
            )
        parameters[name.lower()] = value
    return parameters


def parse_value(
    name: str, value: float | str | Sequence[float | str], floor: float, is_width: bool
) -> tuple[list[float], bool]:
    """One number or the two ends of a range, and whether they are fractions of the mean."""
    ends: list[float | str]
    if isinstance(value, str):
        ends, is_range = [end.strip() for end in value.split("..")], ".." in value
    elif isinstance(value, Sequence):
        ends, is_range = list(value), True
    else:
        ends, is_range = [value], False
    if is_range and name == "events":
        raise InputError("`events` takes one number. Leave it out for a fit to find it.")
    percents = [end[:-1] for end in ends if is_width and isinstance(end, str) and end.endswith("%")]
    if is_range and (len(ends) != 2 or len(percents) == 1 or "..." in str(value)):
        raise InputError(
            f"`{name}` cannot be {value!r}. A range has two ends of one kind, as in 60..300 or "
            "2%..10%."
        )
    if percents:
        numbers = [number_between(name, end, 0, math.inf) / 100 for end in percents]
    else:
        numbers = [number_between(name, end, floor, math.inf) for end in ends]
    if is_range and numbers[0] >= numbers[1]:
        raise InputError(f"The range of `{name}` must rise, and {value!r} does not.")
    return numbers, bool(percents)
