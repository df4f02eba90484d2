"""The kinds of value that options take, as typed on a command line or as TOML has them.

Each is a function of the option's name and what was given. These check only the form: what a value
may be is for the Python class that takes it to say, so that both refuse the same things.
"""

import math
import re
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from bumphunt.errors import InputError, number_between, one_of, relative_error, whole_number

Kind: TypeAlias = Callable[[str, Any], Any]


class Place(str):
    """A path or a source, which in an analysis file is relative to that file."""

    __slots__ = ()


def refuse(name: str, value: Any, wanted: str) -> NoReturn:
    raise InputError(f"{name} must be {wanted}, not {value!r:.80}.")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _as_number(value: Any) -> Any:
    """The number that a text spells, with every digit of a whole one; else the value itself."""
    if isinstance(value, str):
        for convert in int, float:
            try:
                return convert(value.replace("−", "-"))
            except ValueError:
                continue
    return value


def flag(name: str, value: Any) -> bool:
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    return value if isinstance(value, bool) else refuse(name, value, "true or false")


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        refuse(name, value, "text in quotes")
    if re.search("[\0\ud800-\udfff]", value):
        refuse(name, value, "readable text; check the terminal's encoding")
    return value


def word(name: str, value: Any) -> str:
    """One of some choices, which the Python class knows."""
    return text(name, value).strip() or refuse(name, value, "a name")


def choice(*allowed: str) -> Kind:
    return lambda name, value: one_of(name.strip("`"), value, allowed)


def place(name: str, value: Any) -> Place:
    usable = isinstance(value, str) and value.strip() and "\0" not in value
    return Place(value) if usable else refuse(name, value, "a file's name")


def flag_or(kind: Kind) -> Kind:
    def parse(name: str, value: Any) -> Any:
        return flag(name, value) if str(value).lower() in ("true", "false") else kind(name, value)

    return parse


def or_dash(kind: Kind) -> Kind:
    """In a list with one value for each of some things, a dash is for a thing that has none."""
    return lambda name, value: None if value == "-" else kind(name, value)


def number(low: float = -math.inf, high: float = math.inf) -> Kind:
    """Strictly between the two."""
    return lambda name, value: number_between(name.strip("`"), _as_number(value), low, high)


def positive_numbers(name: str, value: Any) -> float | list[float]:
    """One, or several with commas between."""
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list) or len(parts) < 2:
        return float(number(0)(name, parts[0] if isinstance(parts, list) and parts else value))
    return [number(0)(name, part) for part in parts]


def whole(least: int, most: int = 2**63 - 1) -> Kind:
    return lambda name, value: whole_number(name.strip("`"), _as_number(value), least, most)


def whole_or_word(least: int) -> Kind:
    def parse(name: str, value: Any) -> Any:
        spelt = isinstance(_as_number(value), str)
        return word(name, value) if spelt else whole(least)(name, value)

    return parse


def distance(name: str, value: Any) -> float:
    if str(value).strip().lower() in ("any", "inf"):
        return math.inf
    found = number()(name, value)
    return float(found) if found >= 0 else refuse(name, value, "0 or more, or any")


def width(name: str, value: Any) -> float | str:
    """A number in the axis's units, or a percentage."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return value.strip()
    return float(number(0)(name, value))


def expression(name: str, value: Any) -> str:
    return repr(value) if is_number(value) else text(name, value)


def _ends(value: Any) -> list[Any]:
    """The parts of LOW:HIGH or of a list, with None for one that is left open."""
    parts = value.split(":") if isinstance(value, str) else value
    parts = parts if isinstance(parts, list) else [parts]
    return [None if isinstance(p, str) and not p.strip() else _as_number(p) for p in parts]


def limits(name: str, value: Any) -> tuple[float | None, float | None]:
    ends = _ends(value)
    numbers = [end for end in ends if end is not None]
    if len(ends) != 2 or not numbers or not all(is_number(end) for end in numbers):
        refuse(name, value, "LOW:HIGH in the axis's units, as in 1100:8000 or 1100:")
    low, high = (
        None if end in (None, beyond) else number()(name, end)
        for end, beyond in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        refuse(name, value, "LOW:HIGH with LOW below HIGH")
    return low, high


def widths(name: str, value: Any) -> tuple[int, int | None]:
    ends = _ends(value)
    if len(ends) not in (1, 2) or ends == [None] or any(isinstance(end, str) for end in ends):
        refuse(name, value, "MIN:MAX in bins, as in 2:10, or one number")
    least, most = (None if end is None else whole(1)(name, end) for end in (ends[0], ends[-1]))
    return least or 1, most


def bins(name: str, value: Any) -> str | list[float]:
    if isinstance(value, list):
        edges = [number()(name, edge) for edge in value]
        # ROOT's habit of (N, LOW, HIGH) would pass for two bins where the three increase.
        if len(edges) == 3 and edges[0] > edges[1]:
            raise InputError(
                f"{name} lists edges, and {value} do not increase. "
                f'Is "{":".join(map(str, value))}" meant?'
            )
        return edges
    if not isinstance(value, str):
        refuse(name, value, '"N:LOW:HIGH", a list of edges, or a source')
    spelt = re.fullmatch(r"([-+\s\d.,:e()\[\]]|inf|nan)*", value, re.IGNORECASE)
    return value if spelt else place(name, value)


def whole_or_bins(name: str, value: Any) -> int | str | list[float]:
    if isinstance(_as_number(value), str | list):
        return bins(name, value)
    return int(whole(1)(name, value))


def names(name: str, value: Any) -> list[str]:
    """One name, or several with commas between."""
    return [word(name, part) for part in text(name, value).split(",")]


def two_names(name: str, value: Any) -> tuple[str, str]:
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list) or len(parts) != 2:
        refuse(name, value, "two parameters, as in mean,events")
    return word(name, parts[0]).lower(), word(name, parts[1]).lower()


def up_and_down(name: str, value: Any) -> tuple[Place, ...]:
    # A bare source is refused: ["up", "down"] could be one pair or two symmetric uncertainties.
    if not isinstance(value, list) or len(value) not in (1, 2):
        refuse(name, value, 'a list of pairs of sources, as in [["f.root:up", "f.root:down"]]')
    return tuple(place(name, part) for part in (value[:1] if value[1:] == ["-"] else value))


def or_named(kind: Kind) -> Kind:
    """Also a table of them by name, which only an analysis file can give."""

    def parse(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: kind(name, item) for key, item in value.items()}
        return kind(name, value)

    return parse


def assignments(name: str, value: Any) -> dict[str, float]:
    if isinstance(value, str):
        pairs = [item.partition("=") for item in value.split(",")]
        table = {key.strip(): item for key, equals, item in pairs if equals and key.strip()}
        value = table if len(table) == len(pairs) else value
    if not isinstance(value, dict) or not value:
        refuse(name, value, "each parameter once with its value, as in p0=1e4,p1=10")
    return {key: number()(name, item) for key, item in value.items()}


def signal(name: str, value: Any) -> str:
    """A shape's spelling or a source; or a table of `shape` and its parameters."""
    from bumphunt.spectrum.spelling import names_shape

    if isinstance(value, dict):
        shape = str(value.get("shape", ""))
        if not shape or (names_shape(shape) and ":" in shape):
            refuse(name, value, 'a table with a shape, as in {shape = "gaussian", sigma = 90}')
        listed = ",".join(
            f"{key}={'..'.join(map(str, item)) if isinstance(item, list) else item}"
            for key, item in value.items()
            if key != "shape"
        )
        value = f"{shape}:{listed}" if listed else shape
    return value if names_shape(place(name, value)) else Place(value)


def two_shapes(name: str, value: Any) -> tuple[str | None, ...]:
    if not isinstance(value, list) or len(value) not in (1, 2):
        refuse(name, value, 'a list of pairs of shapes, as in [["f.root:up", "f.root:down"]]')
    return tuple(or_dash(signal)(name, part) for part in [*value, "-"][:2])


def fraction(name: str, value: Any) -> float:
    return relative_error(name.strip("`"), value)


def masses(name: str, value: Any) -> list[float]:
    from bumphunt.spectrum.masses import as_masses

    return as_masses(name.strip("`"), value)


def table(name: str, value: Any) -> Place | dict[float, float]:
    """A source; or, in an analysis file, the values by mass."""
    if isinstance(value, dict):
        return {number()(name, mass): number()(name, item) for mass, item in value.items()}
    return place(name, value)


def number_or_table(name: str, value: Any) -> float | Place | dict[float, float]:
    if isinstance(value, str) and is_number(_as_number(value.removesuffix("%"))):
        return float(number()(name, value.removesuffix("%"))) / (100 if value.endswith("%") else 1)
    return table(name, value) if isinstance(value, str | dict) else float(number()(name, value))
