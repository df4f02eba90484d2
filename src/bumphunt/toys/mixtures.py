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

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.uncertain import linked
from bumphunt.statistics.each import EachEstimator
from bumphunt.statistics.test import Plan, Term
from bumphunt.toys.dense_tilts import DenseTilts, Nuisances
from bumphunt.toys.each_tilts import find_each_tilts
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.importance import Part, Tilted
from bumphunt.toys.targets import Targets, for_templates, in_windows, joined, splits, untilted
from bumphunt.toys.tilts import find_tilts

#: Every toy's weight is a sum over all tilts, and with a fit every tilt is a sum over all cells.
_MOST_TILTS, _MOST_WORK = 3_000_000, 2e9
#: Tilts times cells, where each tilt is kept cell by cell.
_MOST_DENSE = 15_000_000
#: Beyond these, the ways to share t, or to choose functions, are too many to list.
_MOST_LINKED, _MOST_CHOICES = 6, 81

_TOO_MANY = "this scan has too many windows for it; limit the widths, or take half steps"
_TOO_FAR = "no window can be tilted so far"


def is_single_scan(experiment: Experiment) -> bool:
    """Whether it scans one spectrum, on one function or on a background without uncertainty."""
    estimator = experiment.channels[0].estimator
    chooses = estimator.model.candidates()[1:] and not isinstance(estimator, EachEstimator)
    if len(experiment.channels) > 1 or estimator.uncertainty or chooses:
        return False
    return experiment.scorer.routes(experiment.sources[0].mean) is not None


def tilted(experiment: Experiment, t: float) -> Tilted | str:
    """The importance-sampled version of an experiment, or the reason why there is none."""
    if experiment.test._ranked:
        return "a hypertest is a combination of ranks among plain toys"
    if is_single_scan(experiment):
        return _single_scan(experiment, t)
    plan = experiment.scorer.plan([source.mean for source in experiment.sources])
    if plan is None:
        return "it follows the windows of a scan or a template, and this test has none"
    return _refusal(experiment, plan, t) or _mixture(experiment, plan, t)


def _chances(log_rate: Floats) -> Floats:
    """Most toys go where the rates point, and the rest to where they may be wrong."""
    rate = log_rate - log_rate.max(initial=-np.inf)
    chances = np.zeros(len(rate))
    for part, power in (0.5, 1.0), (0.3, 0.4), (0.2, 0.0):
        chances += part * np.exp(power * rate) / np.exp(power * rate).sum()
    return chances


def _single_scan(experiment: Experiment, t: float) -> Tilted | str:
    from scipy.sparse import csr_array

    mean, estimator = experiment.sources[0].mean, experiment.channels[0].estimator
    response = estimator.response()
    routes = experiment.scorer.routes(mean)
    assert routes is not None
    if isinstance(response, str):
        return response
    work = len(routes.windows) * len(mean) * (response.basis.shape[1] > 1)
    if not 0 < len(routes.windows) <= _MOST_TILTS or work > _MOST_WORK:
        return _TOO_MANY
    if isinstance(estimator, EachEstimator):
        tilts = find_each_tilts(mean, routes, estimator.smoothers(mean), t)
    else:
        tilts = find_tilts(mean, routes, response, t)
    if not len(tilts):
        return _TOO_FAR
    part = Part([0], tilts, csr_array(_chances(tilts.log_rate)[None]))
    # With nothing to fit, the tilts are as good as they can be made.
    return Tilted(experiment, t, [part], np.ones(1), adapts=bool(len(tilts.beta)))


def _ladder(plan: Plan, t: float) -> list[tuple[float, float]]:
    """The values that a term is tilted to, each with its chance."""
    z, terms = math.sqrt(2 * max(t, 2)), len(plan.terms)
    if plan.rule != "max" and terms > 1:
        top = min(1, 3 / math.sqrt(terms))
        steps = int(np.clip(round(top * z / 1.5), 3, 12))
        parts = top * np.arange(1, steps + 1) / steps
        return [((part * z) ** 2 / 2, math.exp(-terms * part**2 / 2)) for part in parts]
    if plan.terms[0].routes:
        return [(t, 1.0)]
    # Templates are few, and their targets are rough where a background is far from known.
    return [((z + step) ** 2 / 2, chance) for step, chance in ((-1, 0.2), (0, 0.6), (1, 0.2))]


def _refusal(experiment: Experiment, plan: Plan, t: float) -> str | None:
    estimators = [channel.estimator for channel in experiment.channels]
    shared = len(linked([each.uncertainty for each in estimators])) < len(estimators)
    if shared and plan.rule == "sum":
        return (
            "it tilts the channels of a sum one by one, and these share an uncertainty; "
            "`--combine joint` has no such limit"
        )
    size = 0
    for term in plan.terms:
        own = [estimators[i] for i in term.channels]
        for estimator, routes in zip(own, term.routes, strict=False):
            for candidate in estimator.candidates():
                if isinstance(reason := candidate.response(), str):
                    return reason
            uncertainty = estimator.uncertainty
            if (
                routes.vetoes
                and uncertainty
                and (uncertainty.norm_error or len(uncertainty.shifts))
            ):
                return "its tilts of a correlated uncertainty would be vetoed by the sidebands"
        yields = len(term.routes if term.shapes is None else term.shapes)
        choices = math.prod(len(each.model.candidates()) for each in own)
        if yields > _MOST_LINKED or choices > _MOST_CHOICES:
            return "too many channels share an uncertainty, or a signal and a choice of functions"
        cells = sum(len(each.region.live) for each in (estimators if shared else own))
        size += term.bins.shape[1] * len(splits(yields)) * len(_signs(term)) * choices * cells
    return _TOO_MANY if size * len(_ladder(plan, t)) > _MOST_DENSE else None


def _signs(term: Term) -> Sequence[int]:
    return (1, -1) if term.routes and not term.routes[0].sign else (1,)


def _targets(experiment: Experiment, term: Term, t: float) -> Targets:
    """Deficits of a scan for both signs are hypotheses of their own, after the excesses."""
    estimators = [experiment.channels[i].estimator for i in term.channels]
    nuisances = Nuisances([experiment.sources[i] for i in term.channels])
    found = [untilted(len(nuisances.nominal), 0)]
    if term.shapes is not None:
        found += for_templates([each.model for each in estimators], nuisances, term.shapes, t)
    for i, sign in enumerate(_signs(term) if term.routes else ()):
        routes = [replace(each, sign=each.sign or sign) for each in term.routes]
        for some in in_windows(estimators, nuisances, routes, t):
            found.append(some._replace(hypothesis=some.hypothesis + i * term.bins.shape[1]))
    return joined(found)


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


def _mixture(experiment: Experiment, plan: Plan, t: float) -> Tilted | str:
    from scipy.sparse import csr_array, hstack

    found, tables = [], []
    for i, term in enumerate(plan.terms):
        count, spans = _rows(experiment, plan, i)
        rungs, own = [], []
        for level, chance in _ladder(plan, t):
            rungs.append(_targets(experiment, term, level))
            low, high = spans[:, rungs[-1].hypothesis]
            tilt = np.repeat(np.arange(len(low)), high - low)
            row = np.arange(len(tilt)) - (np.cumsum(high - low) - high)[tilt]
            weights = _chances(rungs[-1].log_rate)[tilt]
            weights *= chance * len(np.unique(row)) / max(weights.sum(), 1e-300)
            own.append(csr_array((weights, (row, tilt)), shape=(count, len(low))))
        found.append(joined(rungs))
        tables.append(hstack(own, format="csr"))
    used = np.flatnonzero(np.sum([table.sum(axis=1) for table in tables], axis=0))
    if not len(used):
        return _TOO_FAR

    groups = [list(term.channels) for term in plan.terms]
    if plan.rule == "max":
        groups = linked([source.uncertainty for source in experiment.sources])
    parts, chances = [], np.ones(len(used))
    for group in groups:
        nuisances = Nuisances([experiment.sources[i] for i in group])
        terms = [i for i, term in enumerate(plan.terms) if term.channels[0] in group]
        widened = [
            _widened(found[i], nuisances, group.index(plan.terms[i].channels[0])) for i in terms
        ]
        targets = joined([*widened, untilted(len(nuisances.nominal), 1)])
        table = hstack([tables[i] for i in terms], format="csr")[used]
        # The last tilt is none. It is the foot of a ladder, and serves the rows that have no other.
        shares = plan.rule != "max" and len(groups) > 1
        idle = np.ones(len(used)) if shares else 1.0 * (table.sum(axis=1) == 0)
        table = hstack([table, csr_array(idle[:, None])], format="csr")
        totals = table.sum(axis=1)
        chances *= totals / totals.max()
        tilts = DenseTilts(nuisances, targets.exponents, targets.residuals)
        parts.append(Part(group, tilts, (table * (1 / totals[:, None])).tocsr()))
    return Tilted(experiment, t, parts, _chances(np.log(chances)))


def _widened(targets: Targets, nuisances: Nuisances, channel: int) -> Targets:
    """The same among all the cells of a part, in which its own begin with this channel's."""
    before = nuisances.spans[channel].start
    margins = (before, len(nuisances.nominal) - before - len(targets.exponents)), (0, 0)
    exponents, residuals = (np.pad(each, margins) for each in targets[:2])
    return targets._replace(exponents=exponents, residuals=residuals)
