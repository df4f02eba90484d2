"""What the name of a column or an array says about its role."""

import re
from collections.abc import Sequence

# Words part at anything but a letter, and where camelCase rises.
_START = r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))"
_END = r"(?:(?![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))"
_UNITS = r"(?: ?[\[(].*)?"


def _word(words: str) -> re.Pattern[str]:
    pattern = rf"{_START}(?:([xym])|bin)?(?:{words})(?:edges?)?{_END}(?![ _-]mass)"
    return re.compile(pattern, re.IGNORECASE)


LOW = _word("low|lo|lower|min|left|from|start")
HIGH = _word("high|hi|up|upper|max|right|to|end|stop")
CENTRE = _word("cent(?:re|er)s?|mid|middle|midpoints?")
EDGE = _word("edges?|boundary|boundaries")

# These match a whole name.
AXIS = re.compile(rf"(mass|(bin[ _]?)?cent(re|er)s?){_UNITS}", re.IGNORECASE)
WIDTH = re.compile(rf"(bin[ _]?)?widths?{_UNITS}", re.IGNORECASE)
HALF_WIDTH = re.compile(rf"x_?err(or)?s?{_UNITS}", re.IGNORECASE)
INDEX = re.compile(r"|#|i|n|index|row|i?bin[ _]?(index|number|no\.?|#)?", re.IGNORECASE)

_MASS_ALONE = re.compile(
    rf"(m|m_?(jj|ll|ee|mm|mumu|gg|yy|4l|inv)|(inv\w*[ _.]*)?mass){_UNITS}", re.IGNORECASE
)
_MASS = re.compile(r"mass|[\[(][kMGT]?eV[\])]|^(x|m|mjj|m_.*)$", re.IGNORECASE)
_SQUARED_WEIGHTS = re.compile(rf"{_START}(sumw2|variances?){_END}", re.IGNORECASE)
_UNCERTAINTY = re.compile(
    rf"{_START}([xy]?err(or)?s?|unc|uncert|uncertaint(y|ies)){_END}|^(stat|syst?)\b|^±",
    re.IGNORECASE,
)


def without_units(name: str) -> str:
    """Return "m" for "m [GeV]", "m (GeV)" and "m/GeV"."""
    return re.split(r"\[| \(|[(/] ?[kMGT]?eV", name, maxsplit=1)[0].strip()


def is_position(name: str) -> bool:
    """Whether a column of this name says where a bin is."""
    return any(word.search(name) for word in (LOW, CENTRE, EDGE, _MASS))


def is_mass(name: str) -> bool:
    """Whether a column of this name holds masses, and not numbers of events."""
    return _MASS_ALONE.fullmatch(name) is not None


def is_uncertainty(name: str) -> bool:
    """Whether a column describes another. "Data (stat. errors only)" is a spectrum itself."""
    subject = re.split(r" [\[(]| with(?:out)? ", name, maxsplit=1)[0]
    return bool(_UNCERTAINTY.search(subject) or _SQUARED_WEIGHTS.search(subject))


def squared_weights(names: Sequence[str], owner: int, spectra: int) -> int | None:
    """Return the place of the owner's squared weights. Among several spectra they must name it."""
    found = [
        at
        for at, name in enumerate(names)
        if (rest := _SQUARED_WEIGHTS.sub("", name)) != name
        and (spectra == 1 or rest.strip(" _").casefold() == names[owner].casefold())
    ]
    return found[0] if len(found) == 1 else None


def variable_name(*edges: str) -> str:
    """Return "m [GeV]" for "m low [GeV]" and "m high [GeV]", and nothing for "low" and "high"."""
    names = []
    for name in edges:
        bare = EDGE.sub("", HIGH.sub(r"\1", LOW.sub(r"\1", name)))
        names.append(" ".join(filter(None, (word.strip("_-") for word in bare.split()))))
    agreed = len({name.casefold() for name in names}) == 1
    return names[0] if agreed and names[0].casefold() != "bin" else ""
