"""`export`: a result in the formats that other tools read."""

import warnings
from functools import partial
from os import PathLike

from bumphunt.errors import BumpHuntWarning, InputError, one_of
from bumphunt.io.exports import FORMATS, hepdata, pyhf
from bumphunt.io.outputs import Destination, require_writable
from bumphunt.io.results import input_files, load
from bumphunt.io.sources import Source
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result
from bumphunt.results.survey import Survey


def export(
    result: Result | Limits | Survey | Source,
    path: Destination,
    *,
    format: str,
    mass: float | None = None,
    signal: str | int | None = None,
) -> None:
    """Write a search or limits for other tools, whole or not at all.

    The parts that the result has are written. One warning names the rest, and how to get them.

    Parameters
    ----------
    result
        A `Result` or `Limits`, or the path of its file.
    path
        The file to write. For HEPData it is a folder, or a ``.zip`` or ``.tar.gz``.
    format
        ``"hepdata"``, a whole submission. ``"pyhf"``, the model behind one limit, as a workspace.
        For ATLAS's scripts, from a search of one spectrum:
        ``"searchphase"``, the ROOT file that the dijet plotting and limit scripts read, or
        ``"bhresults"``, the JSON from which the newer framework takes its mask.
    mass, signal
        For ``"pyhf"``: which limit, if there are several. A signal is its name, or its number
        from 1.
    """
    format = one_of("format", format, [*FORMATS, "pyhf"])
    if format != "pyhf" and (mass is not None or signal is not None):
        raise InputError(f"`mass` and `signal` choose a model for `pyhf`. `{format}` takes none.")
    write = FORMATS.get(format) or partial(pyhf.write, mass=mass, signal=signal)
    inputs: list[Source] = []
    if isinstance(result, str | PathLike):
        inputs.append(result)
        result = load(result)
    if isinstance(result, Survey):
        raise InputError(
            "A survey has no such form. Export one spectrum's search: in Python, `survey.best[0]`."
        )
    if not isinstance(result, Result | Limits):
        raise InputError(
            f"Give a `Result`, `Limits` or the path of their file, not a {type(result).__name__}."
        )
    folder = write is hepdata.write and not hepdata.is_archive(path)
    require_writable(path, inputs=[*inputs, *input_files(result)], folder=folder)
    if notes := write(result, path):
        warnings.warn(" ".join([f"In `{path}`:", *notes]), BumpHuntWarning, stacklevel=2)
