"""Which tilts an experiment's importance sampling mixes, and how often it takes each.

The largest of several channels is large if any one is, so each row of the mixture tilts one.

A sum, or a joint search, is large when the channels' terms add up to t, and H0 has no preference
for how they share it. So a row is a position, and there each channel takes a tilt from a ladder of
sizes, independently of the others, with a mean square of its share. The toys whose total falls just
beyond t are spread evenly over all the ways to share it, however many channels there are.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.uncertain import linked
from bumphunt.statistics.test import Plan, Term
from bumphunt.toys.dense_tilts import DenseTilts, Nuisances
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.importance import Part, Tilted, TiltSet
from bumphunt.toys.scan_tilts import ScanTilts, for_scan
from bumphunt.toys.starts import combined, starts
from bumphunt.toys.targets import for_templates, for_uncertain_scan, joined, splits, untilted

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Every toy's weight is a sum over all tilts, and with a fit every tilt is a sum over all cells.
_MOST_TILTS, _MOST_WORK = 3_000_000, 2e9
#: Tilts times cells, where each tilt is kept cell by cell.
_MOST_DENSE = 15_000_000
#: Beyond so many channels with a shared uncertainty, the ways to share t are too many to list.
_MOST_LINKED = 6
#: Toys scatter by 1σ about a rung, so they cannot fill a gap much wider than this many σ.
_MOST_RUNGS, _WIDEST_GAP = 12, 2.5

_TOO_MANY = "this scan has too many windows for it; limit the widths, or take half steps"


class _Rung(NamedTuple):
    """A value that one of the plan's terms is tilted to."""

    term: int
    t: float
    chance: float


#: Of some tilts: ln of their rough probabilities, and the hypotheses that they are for. In a scan
#: for both signs, deficits are hypotheses of their own, after the excesses.
_Aims = tuple[Floats, Ints]


def tilted(experiment: Experiment, t: float) -> Tilted | str:
    """The importance-sampled version of an experiment, or the reason why there is none."""
    if experiment.test._ranked:
        return "a hypertest is a combination of ranks among plain toys"
    plan = experiment.scorer.plan([source.mean for source in experiment.sources])
    if plan is None:
        return "it follows the windows of a scan or a template, and this test has none"
    return (
        _unsound(experiment, plan, t)
        or _too_large(experiment, plan, t)
        or _mixture(experiment, plan, t)
    )


def _chances(log_rate: Floats) -> Floats:
    """Most toys go where the rates point, and the rest to where they may be wrong."""
    rate = log_rate - log_rate.max(initial=-np.inf)
    chances = np.zeros(len(rate))
    for part, power in (0.5, 1.0), (0.3, 0.4), (0.2, 0.0):
        chances += part * np.exp(power * rate) / np.exp(power * rate).sum()
    return chances


def _is_shared(plan: Plan) -> bool:
    """Whether several terms add up to t."""
    return plan.rule != "max" and len(plan.terms) > 1


def _ladder(plan: Plan, t: float) -> list[tuple[float, float]]:
    """The values that a term is tilted to, each with its chance."""
    z, terms = math.sqrt(2 * max(t, 2)), len(plan.terms)
    if _is_shared(plan):
        top = min(1, 3 / math.sqrt(terms))
        steps = int(np.clip(round(top * z / 1.5), 3, _MOST_RUNGS))
        parts = top * np.arange(1, steps + 1) / steps
        return [((part * z) ** 2 / 2, math.exp(-terms * part**2 / 2)) for part in parts]
    if plan.terms[0].routes:
        return [(t, 1.0)]
    # Templates are few, and their targets are rough where a background is far from known.
    return [((z + step) ** 2 / 2, chance) for step, chance in ((-1, 0.2), (0, 0.6), (1, 0.2))]


def _groups(experiment: Experiment, plan: Plan) -> list[list[int]]:
    """The channels of each part. Under H0, those of different parts are independent."""
    if plan.rule == "max":
        return linked([source.uncertainty for source in experiment.sources])
    return [list(term.channels) for term in plan.terms]


def _is_dense(experiment: Experiment, term: Term) -> bool:
    return not term.routes or any(experiment.sources[i].uncertainty for i in term.channels)


def _signs(term: Term) -> Sequence[int]:
    return (1, -1) if term.routes and not term.routes[0].sign else (1,)


def _unsound(experiment: Experiment, plan: Plan, t: float) -> str | None:
    """Why the tilts would miss the likeliest ways to reach t, if they would."""
    uncertainties = [source.uncertainty for source in experiment.sources]
    if plan.rule == "sum" and len(linked(uncertainties)) < len(uncertainties):
        return (
            "it tilts the channels of a sum one by one, and these share an uncertainty; "
            "`--combine joint` has no such limit"
        )
    if _is_shared(plan) and math.sqrt(2 * _ladder(plan, t)[0][0]) > _WIDEST_GAP:
        return "the channels can share so large a t in too many ways"
    for term in plan.terms:
        for i, routes in zip(term.channels, term.routes, strict=False):
            for candidate in experiment.channels[i].estimator.candidates():
                if isinstance(reason := candidate.response(), str):
                    return reason
            known = uncertainties[i]
            if routes.vetoes and known and (known.norm_error or len(known.shifts)):
                return "its tilts of a correlated uncertainty would be vetoed by the sidebands"
    return None


def _too_large(experiment: Experiment, plan: Plan, t: float) -> str | None:
    rungs, groups = len(_ladder(plan, t)), _groups(experiment, plan)
    for term in plan.terms:
        own = [experiment.channels[i].estimator for i in term.channels]
        yields = len(term.routes if term.shapes is None else term.shapes)
        if yields > _MOST_LINKED:
            return f"more than {_MOST_LINKED} channels with free yields share an uncertainty"
        means = [experiment.sources[i].mean for i in term.channels]
        choices = len(combined([starts(e.model, m, t) for e, m in zip(own, means, strict=True)]))
        group = next(group for group in groups if term.channels[0] in group)
        cells = sum(len(experiment.sources[i].mean) for i in group)
        count = term.bins.shape[1] * rungs * choices
        if _is_dense(experiment, term):
            fits = count * len(splits(yields)) * len(_signs(term)) * cells <= _MOST_DENSE
        else:
            fits = count <= _MOST_TILTS and count * cells * (own[0].model.size > 1) <= _MOST_WORK
        if not (count and fits):
            return _TOO_MANY
    return None


def _scan_tilts(
    experiment: Experiment, plan: Plan, rungs: Sequence[_Rung]
) -> tuple[TiltSet, list[_Aims]]:
    term = plan.terms[rungs[0].term]
    (channel,), (routes,) = term.channels, term.routes
    estimator, mean = experiment.channels[channel].estimator, experiment.sources[channel].mean
    sets, aims = [], []
    for rung in rungs:
        found = for_scan(estimator, mean, routes, rung.t)
        log_rate, window, alpha = (
            np.concatenate([getattr(tilts, name) for tilts in found])
            for name in ("log_rate", "window", "alpha")
        )
        later = (alpha < 0) & (routes.sign == 0)
        aims.append((log_rate, window + later * len(routes.windows)))
        sets += found
    return ScanTilts(mean, sets, idle=len(plan.terms) > 1), aims


def _dense_tilts(
    experiment: Experiment, plan: Plan, rungs: Sequence[_Rung], group: Sequence[int]
) -> tuple[TiltSet, list[_Aims]]:
    whole = Nuisances([experiment.sources[i] for i in group])
    cells, every, aims = len(whole.nominal), [], []
    for rung in rungs:
        term = plan.terms[rung.term]
        estimators = [experiment.channels[i].estimator for i in term.channels]
        own = Nuisances([experiment.sources[i] for i in term.channels])
        found = [untilted(len(own.nominal), 0)]
        if term.shapes is not None:
            found += for_templates([each.model for each in estimators], own, term.shapes, rung.t)
        else:
            for i, sign in enumerate(_signs(term)):
                routes = [replace(each, sign=each.sign or sign) for each in term.routes]
                for some in for_uncertain_scan(estimators, own, routes, rung.t):
                    found.append(some._replace(hypothesis=some.hypothesis + i * term.bins.shape[1]))
        every.append(joined(found).among(cells, whole.spans[group.index(term.channels[0])].start))
        aims.append((every[-1].log_rate, every[-1].hypothesis))
    targets = joined([*every, untilted(cells, int(len(plan.terms) > 1))])
    return DenseTilts(whole, targets.exponents, targets.residuals), aims


def _rows(experiment: Experiment, plan: Plan, index: int) -> tuple[int, Ints]:
    """How many rows there are, and the rows [low, high) that each hypothesis of a term is in."""
    term = plan.terms[index]
    bins = np.tile(term.bins, len(_signs(term)))
    one = np.array([[0], [1]]).repeat(bins.shape[1], axis=1)
    if plan.rule == "max":
        return len(plan.terms), one + index
    if len(plan.terms) == 1 or plan.proximity == math.inf:
        return 1, one
    if plan.rule == "joint":
        return bins.shape[1], one + np.arange(bins.shape[1])
    # Windows lie together if all reach the last of their low edges, which is then the row.
    axes = [channel.region.edges[0] for channel in experiment.channels]
    places, (low, high) = np.unique(np.concatenate(axes)), axes[index][bins]
    if plan.proximity is None:
        ends = np.searchsorted(places, high)
    else:
        ends = np.searchsorted(places, high + plan.proximity, "right")
    return len(places), np.array([np.searchsorted(places, low), ends])


def _table(experiment: Experiment, plan: Plan, rung: _Rung, aims: _Aims) -> "csr_array":
    """Shape (rows, tilts): a rung's chances, which add up to its own in an average row."""
    from scipy.sparse import csr_array

    (count, spans), (log_rate, hypothesis) = _rows(experiment, plan, rung.term), aims
    low, high = spans[:, hypothesis]
    # An entry for each tilt and each of its rows.
    tilt = np.repeat(np.arange(len(low)), high - low)
    row = np.arange(len(tilt)) - (np.cumsum(high - low) - high)[tilt]
    chances = _chances(log_rate)[tilt]
    chances *= rung.chance * len(np.unique(row)) / max(chances.sum(), 1e-300)
    return csr_array((chances, (row, tilt)), shape=(count, len(low)))


def _mixture(experiment: Experiment, plan: Plan, t: float) -> Tilted | str:
    from scipy.sparse import csr_array, hstack

    groups, sets, tables = _groups(experiment, plan), [], []
    for group in groups:
        terms = [i for i, term in enumerate(plan.terms) if term.channels[0] in group]
        rungs = [_Rung(i, *step) for i in terms for step in _ladder(plan, t)]
        if _is_dense(experiment, plan.terms[terms[0]]):
            tilts, aims = _dense_tilts(experiment, plan, rungs, group)
        else:
            tilts, aims = _scan_tilts(experiment, plan, rungs)
        sets.append(tilts)
        each = [_table(experiment, plan, *pair) for pair in zip(rungs, aims, strict=True)]
        tables.append(hstack(each, format="csr"))
    used = np.flatnonzero(np.sum([table.sum(axis=1) for table in tables], axis=0))
    if not len(used):
        return "no window can be tilted so far"

    parts, chances = [], np.ones(len(used))
    for group, tilts, whole in zip(groups, sets, tables, strict=True):
        table = whole[used]
        if len(plan.terms) > 1:
            # The last tilt is H0 itself: the foot of a ladder, or the tilt of a row with no other.
            idle = table.sum(axis=1) == 0 if plan.rule == "max" else np.ones(len(used))
            table = hstack([table, csr_array(idle[:, None], dtype=float)], format="csr")
        totals = table.sum(axis=1)
        chances *= totals / totals.max()
        parts.append(Part(group, tilts, (table * (1 / totals[:, None])).tocsr()))
    # With one scan and nothing to fit, the tilts are as good as they can be made.
    exact = len(sets) == 1 and isinstance(sets[0], ScanTilts) and not sets[0].sets[0].basis.size
    return Tilted(experiment, t, parts, _chances(np.log(chances)), adapts=not exact)
