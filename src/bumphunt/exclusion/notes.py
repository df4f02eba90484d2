"""What the reader of a limit should know, with the masses that it concerns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress

from bumphunt.exclusion.scan import MassPoint
from bumphunt.results.limits_summary import runs_of

#: A share of the signal in the range that is worth a warning if it enters no fit.
_UNUSED = 0.2
#: A factor between neighbouring limits that is worth a warning if the background's choice makes it.
_STEP = 1.2


def failures(by_curve: Sequence[Sequence[MassPoint]]) -> Iterator[str]:
    for outcomes in by_curve:
        for cause in dict.fromkeys(outcome.failed for outcome in outcomes if outcome.failed):
            masses = _where(by_curve, outcomes, [each.failed == cause for each in outcomes])
            yield f"There is no limit {masses}. {cause}"


def _lost(outcome: MassPoint, blinded: bool) -> bool:
    """Whether much of the signal lies in blinded bins, or else in bins without background."""
    assert outcome.signal is not None
    curve, shape = outcome.curve, outcome.signal.nominal
    cells = curve.blind if blinded else ~curve.live & ~curve.blind
    return bool(shape @ cells > _UNUSED * shape.sum())


_DOUBTS: dict[str, Callable[[MassPoint], bool]] = {
    "Few events lie under the signal {}, where asymptotic limits may be up to a third too low. "
    "The default `toys` take toys there.": lambda each: each.few and not each.by_toys,
    "Much of the signal lies in blinded bins {}, and the limits come from the other bins alone. "
    "`expected_only` gives those to be expected once all are opened.": lambda o: _lost(o, True),
    "Much of the signal lies in bins without background {}. Those enter no fit, so the limits "
    "are weaker than they could be. Merge them with their neighbours.": lambda o: _lost(o, False),
}


def warnings_of(by_curve: Sequence[Sequence[MassPoint]]) -> Iterator[str]:
    yield from failures(by_curve)
    for outcomes in by_curve:
        yield from outcomes[0].curve.warnings
        for text, applies in _DOUBTS.items():
            marks = [not outcome.failed and applies(outcome) for outcome in outcomes]
            if any(marks):
                yield text.format(_where(by_curve, outcomes, marks))
        if any(marks := [each.step > _STEP for each in outcomes]):
            yield (
                f"The limits step {_where(by_curve, outcomes, marks)}, by a factor of up to "
                f"{max(each.step for each in outcomes):.1f}, because the smooth background chooses "
                "its flexibility anew at each mass. A bump elsewhere in the spectrum makes that "
                "worse. For an even curve, name a function with `fit`."
            )
        marks = [each.failed_toys > 0 and not each.failed for each in outcomes]
        if hit := list(compress(outcomes, marks)):
            failed, masses = (
                sum(each.failed_toys for each in hit),
                _where(by_curve, outcomes, marks),
            )
            yield (
                f"The fits of {failed:,} of {sum(each.toys for each in hit):,} toys failed, "
                f"{masses}. They count against exclusion, so those limits are too high if anything."
            )


def _where(
    by_curve: Sequence[Sequence[MassPoint]], outcomes: Sequence[MassPoint], marks: Sequence[bool]
) -> str:
    masses = f"at {runs_of([outcome.mass for outcome in outcomes], marks)}"
    return f"{masses} for `{outcomes[0].curve.curve.name}`" if by_curve[1:] else masses
