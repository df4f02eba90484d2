"""`export`: a result in the formats that other tools read."""

import warnings
from os import PathLike

from bumphunt.errors import BumpHuntWarning, InputError, one_of
from bumphunt.io.exports import FORMATS
from bumphunt.io.outputs import Destination, require_writable
from bumphunt.io.results import input_files, load
from bumphunt.io.sources import Source
from bumphunt.results.result import Result


def export(result: Result | Source, path: Destination, *, format: str) -> None:
    """Write a result for ATLAS's scripts, whole or not at all.

    The parts that the result has are written. One warning names the rest, and how to get them.

    Parameters
    ----------
    result
        The `Result` of one spectrum with one axis, or the path of its file.
    path
        The file to write.
    format
        ``"searchphase"``, the ROOT file that the dijet plotting and limit scripts read, or
        ``"bhresults"``, the JSON from which the newer framework takes its mask.
    """
    write = FORMATS[one_of("format", format, FORMATS)]
    inputs: list[Source] = []
    if isinstance(result, str | PathLike):
        inputs.append(result)
        result = load(result)  # type: ignore[assignment]
    if not isinstance(result, Result):
        raise InputError(f"Give a `Result` or the path of its file, not a {type(result).__name__}.")
    if result.channels:
        raise InputError(
            f"`{format}` holds one spectrum, and this result has {len(result.channels)}. Export "
            "`result.channels[i]` in Python, or search that spectrum alone."
        )
    if result.y_range:
        raise InputError(
            f"`{format}` holds a spectrum with one axis, and this has two. Search a projection."
        )
    require_writable(path, inputs=[*inputs, *input_files(result)])
    if notes := write(result, path):
        warnings.warn(" ".join([f"In `{path}`:", *notes]), BumpHuntWarning, stacklevel=2)
