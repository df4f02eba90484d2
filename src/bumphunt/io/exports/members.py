"""Finding one test in a result, which is that test's own or a hypertest's."""

from bumphunt.errors import InputError
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result

NO_TOYS = "Search again with `--toys` above 0."
NO_WINDOW = "No window is discrepant, so there are no edges to give."


def one_spectrum(result: Result | Limits, format: str) -> Result:
    """ATLAS's formats hold no more than the search of one spectrum with one axis."""
    if isinstance(result, Limits):
        raise InputError(f"`{format}` holds a search, and these are limits. Try `hepdata`.")
    if result.channels:
        raise InputError(
            f"`{format}` holds one spectrum, and this result has {len(result.channels)}. Export "
            "`result.channels[i]` in Python, or search that spectrum alone."
        )
    if result.y_range:
        raise InputError(
            f"`{format}` holds a spectrum with one axis, and this has two. Search a projection."
        )
    return result


def member_named(result: Result, name: str) -> Result | str:
    """The result of the one test of this name, or else how to get it."""
    found = _matches(result, name)
    if len(found) > 1:
        return (
            f"The hypertest has {len(found)} `{name}` tests: export one of `result.members` in "
            "Python, or search with one."
        )
    return found[0] if found else "Search with `--test bump --test chi2 --test logl`."


def bound_note(member: Result, name: str) -> list[str]:
    """The formats have no way to mark a p-value as a limit."""
    if member.global_ is None or not member.global_.bound:
        return []
    return [f"No toy exceeds the data, so the p in {name} is only a 95% upper limit."]


def _matches(result: Result, name: str) -> list[Result]:
    if result.members:
        return [match for member in result.members for match in _matches(member, name)]
    return [result] if result._notes.test == name and not result._notes.custom else []
