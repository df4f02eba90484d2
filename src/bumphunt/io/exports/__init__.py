"""The formats of `export`. Each writes a result, and returns what its reader should be told."""

from collections.abc import Callable

from bumphunt.io.exports import bhresults, searchphase
from bumphunt.io.outputs import Destination
from bumphunt.results.result import Result

FORMATS: dict[str, Callable[[Result, Destination], list[str]]] = {
    "searchphase": searchphase.write,
    "bhresults": bhresults.write,
}
