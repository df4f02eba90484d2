"""Finds the sources that a pattern such as `f.root:qq_{mass}` stands for."""

import glob
import re

from bumphunt.errors import InputError
from bumphunt.io import sources
from bumphunt.io.reading import contents
from bumphunt.spectrum.spelling import MASS

#: Names often spell 1.5 as 1p5.
_NUMBER = r"(?P<mass>\d+(?:[.p]\d+)?)"


def sources_by_mass(pattern: str) -> dict[float, str]:
    """`{mass}` may stand in the name of a local file, in the name inside it, or in both."""
    path, name = sources.split(pattern)
    if MASS not in path:
        pattern, listed = f"{path}:{name}", [item.source for item in contents(path)]
    elif sources.is_url(path):
        raise InputError(
            f"The files `{path}` cannot be listed on a server. Copy them here, or put the "
            "histograms in one file."
        )
    else:
        pattern = path
        listed = sorted(glob.glob("*".join(map(glob.escape, path.split(MASS)))))  # noqa: PTH207
    first, *rest = map(re.escape, pattern.split(MASS))
    spelling = re.compile(first + _NUMBER + "(?P=mass)".join(rest))
    found: dict[float, str] = {}
    for source in listed:
        if match := spelling.fullmatch(source):
            mass = float(match["mass"].replace("p", "."))
            if mass in found:
                raise InputError(f"`{found[mass]}` and `{source}` are of one mass. Remove one.")
            inside = f":{name.replace(MASS, match['mass'])}" if name and MASS in path else ""
            found[mass] = source + inside
    if len(found) < 2:
        matched = f"only `{next(iter(found.values()))}`" if found else "nothing"
        hint = "" if MASS in path else f" `bumphunt ls {path}` lists the names."
        raise InputError(
            f"`{pattern}` matches {matched}, with a number for {MASS}. Interpolation needs "
            f"histograms at two or more masses.{hint}"
        )
    return found
