"""The likelihood ratio of a known signal shape (§4.2), at one position or scanned over many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError
from bumphunt.likelihood import chibar
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.likelihood.loglinear import LogLinearModel
from bumphunt.likelihood.profile import Pull, Spectra
from bumphunt.likelihood.ratio import Ratios
from bumphunt.likelihood.signal_model import Shapes
from bumphunt.likelihood.uncertain import linked
from bumphunt.spectrum import signals
from bumphunt.spectrum.histogram import is_numpy_histogram
from bumphunt.statistics.template_grid import template_grid
from bumphunt.statistics.test import Finding, Plan, Scorer, Scores, Term, Test

#: The expected local p varies slowly, and is worked out at no more positions than this.
_MOST_EXPECTED = 100


@dataclass(frozen=True)
class Template(Test):
    """ln of the likelihood ratio of signal plus background to background alone.

    The yield floats from 0 up, and whatever is free or uncertain in the background is profiled. The
    local p is the asymptotic one, for one yield that of z = √(2t); the global p comes from toys.

    Parameters
    ----------
    signal
        A `Signal`, its spelling, a histogram or a source. A mean that is left out is scanned, and
        so is a range of means or of widths. With `events` and one width, the result also has the
        local p that such a signal is expected to give. For several channels it may be a list, with
        one for each. In a joint search their `events`, if given, fix the channels' shares;
        otherwise each has a yield of its own.
    """

    _name: ClassVar[str] = "template"

    signal: Any

    def __post_init__(self) -> None:
        if isinstance(self.signal, list | tuple) and not is_numpy_histogram(self.signal):
            listed = tuple(map(signals.as_signal, self.signal))
            alike = len(listed) == 1 or (
                len(set(map(repr, listed))) == 1 and "a histogram" not in repr(listed[0])
            )
            vars(self).update(signal=listed[0] if alike else listed)
        else:
            vars(self).update(signal=signals.as_signal(self.signal))

    def _settings(self) -> dict[str, Any]:
        several = isinstance(self.signal, tuple)
        spelt = list(map(repr, self.signal)) if several else repr(self.signal)
        return {"name": self._name, "signal": spelt}

    def _signals(self, channels: int) -> Sequence[signals.Signal]:
        if not isinstance(self.signal, tuple):
            return [self.signal] * channels
        if len(self.signal) != channels:
            raise InputError(
                f"There are {len(self.signal)} templates for {channels} spectra. Give one for "
                "each, or one for all."
            )
        return self.signal

    def _for_channel(self, index: int, channels: int) -> "Template":
        return Template(self._signals(channels)[index])

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        return TemplateScan(self._signals(len(estimators)), estimators)


class TemplateScan(Scorer):
    """The largest ratio among the hypotheses of a grid."""

    def __init__(self, sought: Sequence[signals.Signal], estimators: Sequence[Estimator]) -> None:
        self.models = [estimator.model for estimator in estimators]
        #: Each hypothesis's parameters; and for each channel, its shapes (hypotheses, cells).
        self.grid, self.shapes = template_grid(sought, [each.region for each in estimators])
        shares = signals.channel_shares(sought)
        self.events = [signal.parameters.get("events", 0.0) for signal in sought]
        #: The channels that must be fitted together, and their signal. The ratios of groups add up.
        self.groups: list[tuple[list[int], Shapes]]
        if shares is not None:
            whole = np.hstack([share * own for share, own in zip(shares, self.shapes, strict=True)])
            self.groups = [(list(range(len(sought))), Shapes(_normalised(whole)[None]))]
        else:
            groups = linked([each.uncertainty for each in estimators])
            self.groups = [(group, self._free(group)) for group in groups]
        self.cost = sum(shapes.size for shapes in self.shapes) / 150
        self.cost += sum(8 * m.cost for m in self.models if not isinstance(m, LogLinearModel))
        if any(each.uncertainty for each in estimators):
            self.correction = "a template now profiles the uncertainties of its background"
        elif any(getattr(model, "bent", False) for model in self.models):
            self.correction = "a template now profiles a nonlinear function exactly"

    def _free(self, channels: Sequence[int]) -> Shapes:
        """A yield for each of these channels."""
        rows = [[_normalised(self.shapes[j]) * (i == j) for j in channels] for i in channels]
        return Shapes(np.array([np.hstack(row) for row in rows]))

    def _ratios(self, estimates: Sequence[Estimate], channels: list[int], signal: Shapes) -> Ratios:
        counts = np.vstack([estimates[i].counts for i in channels])
        null = estimates[channels[0]].whole if len(channels) == 1 else None
        return Ratios([self.models[i] for i in channels], signal, counts, null)

    def table(self, estimates: Sequence[Estimate], every: bool) -> Floats:
        """The ratios (hypotheses, spectra). Unless `every`, those that cannot be the best are 0."""
        groups = [self._ratios(estimates, *group) for group in self.groups]
        table = np.zeros(groups[0].null.shape)

        def fit(which: Ints, columns: Ints) -> None:
            table[which, columns] = sum(group.exact(which, columns) for group in groups)

        if every or len(table) == 1:
            fit(*np.indices(table.shape).reshape(2, -1))
            return table
        most = np.sum([group.at_most() for group in groups], axis=0)
        first = most.argmax(axis=0), np.arange(table.shape[1])
        fit(*first)
        most[first] = 0
        columns, which = np.nonzero((most > table[first]).T)
        fit(which, columns)
        return table

    def _cores(self, channel: int, which: Ints) -> Ints:
        """The window that stands for a template holds its central 68%."""
        running = np.cumsum(_normalised(self.shapes[channel]), axis=1)
        return np.array([(running < 0.16).sum(axis=1), (running < 0.84).sum(axis=1) + 1])[:, which]

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        table = self.table(estimates, every=estimates[0].counts.shape[1] == 1)
        t = table.max(axis=0)
        return Scores(t, np.where(t > 0, self._cores(0, table.argmax(axis=0)), 0))

    def plan(self, means: Sequence[Floats]) -> Plan:
        bins = self._cores(0, np.arange(len(self.grid)))
        return Plan([Term(group, bins, shapes=signal.shapes) for group, signal in self.groups])

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        ratios = self.table(estimates, every=True)[:, 0]
        best = int(ratios.argmax())
        if np.isinf(ratios[best]):
            return Finding(np.inf)
        pulls, correlation = self._nuisances(estimates, best)
        log_p = self._log_p(ratios, best, correlation)
        graphs = {}
        if len(means := np.unique([point["mean"] for point in self.grid if "mean" in point])):
            curve = np.zeros(len(means))  # at each mean, that of the best width
            np.minimum.at(curve, np.searchsorted(means, [p["mean"] for p in self.grid]), log_p)
            graphs["local_log_p"] = np.column_stack([means, curve])
            if all(self.events) and len(means) == len(self.grid):
                graphs["expected_log_p"] = self._expected(estimates, means)

        parts: list[Finding] = []
        if len(estimates) == 1:
            found = self._window(estimates[0], 0, best, ratios[best])
        else:
            for i, estimate in enumerate(estimates):
                alone = self._ratios(estimates, [i], self._free([i]))
                t = alone.exact(np.array([best]), np.zeros(1, np.int64))[0] * (ratios[best] > 0)
                parts.append(self._window(estimate, i, best, t, shown=ratios[best] > 0))
            leader = int(np.argmax([part.t + bool(part.corners) for part in parts]))
            found = replace(parts[leader], channel=leader)
        if ratios[best] > 0:
            found = replace(found, t=ratios[best], log_p=log_p[best], shape=self.grid[best])
        return replace(found, graphs=graphs, pulls=pulls, parts=parts)

    def _expected(self, estimates: Sequence[Estimate], means: Floats) -> Floats:
        """Rows of (mean, ln p) in the Asimov data of a signal of `events` that lies there."""
        which = np.unique(np.linspace(0, len(means) - 1, _MOST_EXPECTED).round().astype(np.int64))
        channels = zip(estimates, self.events, self.shapes, strict=True)
        counts = np.vstack([own.mean + events * shape[which].T for own, events, shape in channels])
        ((_, signal),) = self.groups
        t = Ratios(self.models, signal, counts).exact(which, np.arange(len(which)))
        log_p = chibar.log_tail(2 * t[np.isfinite(t)], chibar.independent_weights(1))
        return np.column_stack([means[which][np.isfinite(t)], log_p])

    def _window(
        self, estimate: Estimate, channel: int, which: int, t: float, shown: bool = False
    ) -> Finding:
        if not ((t > 0 or shown) and self.shapes[channel][which].any()):
            return Finding(0.0, log_p=0.0)
        low, high = self._cores(channel, np.array([which]))[:, 0].tolist()
        observed, expected = estimate.counts[low:high].sum(), estimate.mean[low:high].sum()
        log_p = float(chibar.log_tail(np.array(2 * t), chibar.independent_weights(1)))
        return Finding(t, (low, high, 0, 1), observed, expected, log_p)

    def _nuisances(self, estimates: Sequence[Estimate], which: int) -> tuple[list[Pull], Floats]:
        """The pulls at this hypothesis's best fit, and the covariance of its yields under H0."""
        from scipy.linalg import block_diag

        pulls, blocks = [], []
        for channels, signal in self.groups:
            likelihood, point = self._ratios(estimates, channels, signal).best_fit(which)
            spectra = Spectra(np.vstack([estimates[i].counts for i in channels]))
            pulls += [
                pull if pull.channel is None else pull._replace(channel=channels[pull.channel])
                for pull in likelihood.pulls(spectra, point, which)
            ]
            blocks.append(np.eye(signal.yields))
            if signal.yields > 1:
                null = likelihood.fit_background(spectra)
                expected = spectra.counts.copy()
                expected[likelihood.cells] = null.mean
                covariance = likelihood.covariance(Spectra(expected), null.theta[:, 0], which)
                blocks[-1] = covariance[-signal.yields :, -signal.yields :]
        return pulls, block_diag(*blocks)

    def _log_p(self, ratios: Floats, best: int, covariance: Floats) -> Floats:
        """Each hypothesis's local ln p. A yield counts where its channel sees the signal."""
        seen = np.vstack([signal.shapes.any(axis=2) for _, signal in self.groups])
        linked = any(signal.yields > 1 for _, signal in self.groups)
        log_p = np.zeros(len(ratios))
        for pattern in np.unique(seen[:, seen.any(axis=0)], axis=1).T:
            weights = chibar.independent_weights(int(pattern.sum()))
            if linked and (pattern <= seen[:, best]).all():
                weights = chibar.correlated_weights(covariance[np.ix_(pattern, pattern)])
            alike = (pattern == seen.T).all(axis=1)
            log_p[alike] = chibar.log_tail(2 * ratios[alike], weights)
        return np.where(seen.any(axis=0), log_p, np.log(0.5))


def _normalised(shapes: Floats) -> Floats:
    return np.asarray(shapes / np.maximum(shapes.sum(axis=1, keepdims=True), 1e-300))
