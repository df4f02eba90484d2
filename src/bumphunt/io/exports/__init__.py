"""The formats of `export`. Each writes a result, and returns what its reader should be told."""

from collections.abc import Callable

from bumphunt.io.exports import bhresults, hepdata, searchphase
from bumphunt.io.outputs import Destination
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result

FORMATS: dict[str, Callable[[Result | Limits, Destination], list[str]]] = {
    "hepdata": hepdata.write,
    "searchphase": searchphase.write,
    "bhresults": bhresults.write,
}
