"""What bumphunt raises, and the words that its messages share."""

import difflib
import re
from collections.abc import Collection, Iterable

#: Control codes but for tab and newline, and the marks that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    """Spell out what a terminal would obey, since titles and file names can hold anything."""
    return _CONTROLS.sub(lambda code: ascii(code[0])[1:-1], text)


class BumpHuntError(Exception):
    """The base of every error that bumphunt raises."""

    def __str__(self) -> str:
        return visible(super().__str__())


class InputError(BumpHuntError, ValueError):
    """A file, histogram or option cannot be used. The command line exits with 2."""


class RunError(BumpHuntError, RuntimeError):
    """A fit or a run failed on valid input. The command line exits with 3."""


class BumpHuntWarning(UserWarning):
    """The result stands, but its reader should know this. Results keep their warnings too."""

    def __str__(self) -> str:
        return visible(super().__str__())


def nearest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean `x`?" for the known names closest to `name`, or ""."""
    spelling = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold(), spelling, n=3, cutoff=0.6)
    if not close or len(name) > 3:
        begun = [option for option in spelling if name and option.startswith(name.casefold())]
        close = list(dict.fromkeys([*begun, *close]))[:3]
    if not close:
        return ""
    return f" Did you mean {' or '.join(f'`{spelling[option]}`' for option in close)}?"


def one_of(option: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` as `allowed` spells it, in any letter case, or refuse it."""
    for name in allowed:
        if isinstance(value, str) and value.strip().casefold() == name.casefold():
            return name
    raise InputError(
        f"`{option}` cannot be {value!r}: choose from {', '.join(allowed)}."
        + nearest(str(value), allowed)
    )


def whole_number(option: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """Return `value` as an int (1e6 is one) from `least` to `most`, or refuse it."""
    try:
        number = int(value)  # type: ignore[call-overload]
        if number == value and not isinstance(value, bool) and least <= number <= most:
            return int(number)
    except (TypeError, ValueError, OverflowError):
        pass
    limit = f"from {least} to {most:,}" if most < 2**63 - 1 else f"of at least {least}"
    raise InputError(f"`{option}` must be a whole number {limit}, not {value!r}.")


def number_between(option: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float strictly between `low` and `high`, or refuse it."""
    try:
        number = float(value)  # type: ignore[arg-type]
        if low < number < high and not isinstance(value, bool):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    limits = [f"above {low:g}"] * (low > -float("inf")) + [f"below {high:g}"] * (
        high < float("inf")
    )
    wanted = f"a number {' and '.join(limits)}" if limits else "a finite number"
    raise InputError(f"`{option}` must be {wanted}, not {value!r}.")


def relative_error(option: str, value: object) -> float:
    """Return a fraction from 0 to below 1, which may be given as a percentage, or refuse it."""
    spelt = value.strip() if isinstance(value, str) else value
    try:
        percent = isinstance(spelt, str) and spelt.endswith("%")
        number = float(str(spelt)[:-1]) / 100 if percent else float(spelt)  # type: ignore[arg-type]
        if 0 <= number < 1 and not isinstance(value, bool):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"`{option}` must be a fraction below 1 or a percentage, as in 0.05 or 5%, not {value!r}."
    )
