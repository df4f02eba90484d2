"""Numbers as tables spell them."""

import math
import re
from collections.abc import Iterable

from bumphunt.errors import InputError

_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
_PLAIN = re.compile(rf"[-+]?{_UNSIGNED}", re.IGNORECASE | re.ASCII)
_SPACES = " '’\u00a0\u2009\u202f"
_GROUPED = {
    ".": re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[,{_SPACES}]\d{{3}})+(?:\.\d*)?", re.ASCII),
    ",": re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[.{_SPACES}]\d{{3}})+(?:,\d+)?", re.ASCII),
}
_MISSING = {"", "-", "--", "–", "—", "n/a", "#n/a", "na", "null", "none", "~", "blinded"}
_DASH = re.compile(r"(?<=[\d.f]) *(?:-|–|—|to) *", re.IGNORECASE)
_LATEX = {"$": "", r"\gt": ">", r"\ge": "≥", r"\geq": "≥", r"\lt": "<", r"\le": "≤", r"\leq": "≤"}
_LONGEST = 80


def is_missing(cell: str) -> bool:
    """Whether `cell` says that there is no value."""
    return cell.casefold() in _MISSING


def number(cell: str, decimal: str = ".") -> float | None:
    """Return the number in `cell`, given the decimal mark, or None if it holds none."""
    if len(cell) > _LONGEST:
        return None
    text = cell.replace("−", "-")
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text.lower().replace("d", "e"))  # Fortran writes 1.0D+03
    if _GROUPED[decimal].fullmatch(text):
        return float(re.sub(rf"[^-\d{decimal}]", "", text).replace(",", "."))
    if decimal == "," and "." not in text and not text.startswith(",") and not text.endswith(","):
        text = text.replace(",", ".")
        return number(text) if _PLAIN.fullmatch(text) else None
    return None


def interval(cell: str, decimal: str = ".") -> tuple[float, float] | None:
    """Return the ends of a bin written as `100-200`, `<100` or `>500`, or None."""
    if len(cell) > _LONGEST:
        return None
    if "$" in cell or "\\" in cell:
        cell = re.sub(r"\\[a-z]+|\$", lambda found: _LATEX.get(found[0], found[0]), cell).strip()
    if cell.startswith(("<", "≤", ">", "≥")):
        end = number(cell[1:].removeprefix("=").strip(), decimal)
        if end is None:
            return None
        return (-math.inf, end) if cell[0] in "<≤" else (end, math.inf)
    for dash in _DASH.finditer(cell):
        low, high = number(cell[: dash.start()], decimal), number(cell[dash.end() :], decimal)
        if low is not None and high is not None:
            return low, high
    return None


def is_numeric(cell: str, decimal: str = ".,") -> bool:
    """Whether `cell` is a number, a percentage or an interval with any of these decimal marks."""
    return any(
        number(cell.removesuffix("%").rstrip(), mark) is not None or interval(cell, mark)
        for mark in decimal
    )


def value(cell: str, where: str, decimal: str = ".") -> float | None:
    """Return the number in `cell`, or None if it is marked as missing."""
    found = number(cell, decimal)
    if found is None and not is_missing(cell):
        raise InputError(f"{where} has {cell[:_LONGEST]!r} where a number should be.")
    return found


def uncertainty(cell: str, of: float | None, where: str, decimal: str = ".") -> float | None:
    """Return the absolute uncertainty of the value `of`. An empty side of an uncertainty is 0."""
    if of is None:
        return None
    if cell.endswith("%") and (percent := number(cell[:-1].rstrip(), decimal)) is not None:
        return percent * abs(of) / 100
    return value(cell, where, decimal) or 0.0


def decimal_mark(path: str, cells: Iterable[tuple[int, str]]) -> tuple[str, str | None]:
    """Return the decimal mark of these cells, each given with its line.

    Where none settles it, the mark is the point. If that may also mark thousands, as in 1.234,
    such a cell is returned with it.
    """
    shown: dict[str, str] = {}
    ungrouped = False
    for line, cell in cells:
        if "," in cell or ("." in cell and "." not in shown):
            marks = "".join(mark for mark in ".," if is_numeric(cell, mark))
            kind = marks if len(marks) < 2 else "1,234" if "," in cell else "1.234"
            shown.setdefault(kind, f"{cell!r} on line {line}")
        ungrouped = ungrouped or (len(cell) > 3 and cell.isdecimal())
    if "." in shown and "," in shown:
        raise InputError(
            f"`{path}` mixes decimal points ({shown['.']}) and decimal commas ({shown[',']}). "
            "Use one kind throughout."
        )
    if "." in shown or "," in shown:
        return ("." if "." in shown else ","), None
    if "1,234" in shown:
        raise InputError(
            f"`{path}` has {shown['1,234']}, and nothing shows whether that comma marks decimals "
            "or thousands. Save it with decimal points and without thousands separators."
        )
    return ".", None if ungrouped else shown.get("1.234")


def fits_either_mark(cell: str) -> bool:
    """Whether the mark in `cell` may stand for decimals or for thousands, as in 1,234."""
    return is_numeric(cell, ".") and is_numeric(cell, ",")


def taken_for_decimals(path: str, cell: str) -> str:
    """Return the warning for events whose numbers could be read in another way."""
    mark = "comma" if "," in cell else "point"
    return f"`{path}` has values such as {cell!r}. Their {mark} is taken to mark decimals."
