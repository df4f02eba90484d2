"""A whole submission to HEPData, from a search or from limits."""

from bumphunt.io.exports.hepdata import of_limits, of_search
from bumphunt.io.exports.hepdata.submission import is_archive, write_submission
from bumphunt.io.outputs import Destination
from bumphunt.io.results import input_files
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result

__all__ = ["is_archive", "write"]


def write(result: Result | Limits, path: Destination) -> list[str]:
    if isinstance(result, Limits):
        tables, notes = of_limits.tables(result), of_limits.notes(result)
        subject = "Upper limits on a resonance"
    else:
        tables, notes, subject = of_search.tables(result), [], "A search for a resonance"
    comment = f"{subject}, from bumphunt {result._record['versions']['bumphunt']}."
    return notes + write_submission(path, comment, list(tables), list(input_files(result)))
