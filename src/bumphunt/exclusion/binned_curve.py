"""A signal on the bins of the spectra: its masses, and its part of the likelihood at each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.exclusion.resonance import Curve, value_at
from bumphunt.likelihood.moving import STILL, Moving, table_of
from bumphunt.likelihood.uncertain_signal import UncertainSignal
from bumphunt.spectrum import signals
from bumphunt.spectrum.region import Region
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.template_grid import positions_of

#: A mass with less of its signal in the bins that count gets no limit.
_LEAST_SEEN = 0.01
#: A variation that moves more of the signal than this to other bins is no variation of it.
_MOST_MOVED = 0.9
_MOST_USUAL_MASSES = 200


class AtMass(NamedTuple):
    """One hypothesis of an `UncertainSignal`."""

    mass: float
    nominal: Floats
    shifts: Floats
    spurious: Floats


class Mismatch(InputError):
    """A fault of the signal as a whole, though it shows at one mass."""


@dataclass(eq=False)
class BinnedCurve:
    curve: Curve
    regions: Sequence[Region]

    def __post_init__(self) -> None:
        self.warnings: list[str] = []
        self.live = np.concatenate([region.live for region in self.regions])
        self.blind = np.concatenate([np.repeat(r.blind, r.shape[1]) for r in self.regions])
        self.movable = all(map(signals.shape_names, self.curve.signals))
        self._weights = self._channel_weights()
        self._log_errors = np.log1p([self.curve.mass_error, self.curve.width_error])
        if self._log_errors.any() and not self.movable:
            raise InputError(
                "`mass_error` and `width_error` cannot move a single histogram. Give its shapes at "
                "±1σ with `signal_variation`."
            )
        for variation in self.curve.variations:
            for nominal, sides in zip(self.curve.signals, variation, strict=True):
                for side in filter(None, sides):
                    self.warnings += _check_variation(side, nominal)
        self.masses = self._masses()
        for signal, region in zip(self.curve.signals, self.regions, strict=True):
            self.warnings += [w for w in _check_width(signal, region) if w not in self.warnings]

    def _channel_weights(self) -> Floats:
        """What the signals themselves say of the channels' shares."""
        listed = self.curve.signals
        stated = signals.channel_shares(listed)
        if stated is not None or len(listed) == 1 or self.curve.acceptances[1:]:
            return np.ones(len(listed)) if stated is None else stated
        totals = [signal._histogram.values.sum() for signal in listed if signal._histogram]
        if len(totals) == len(listed):
            return np.array(totals)
        self.warnings.append(
            f"Each of the {len(listed)} spectra is taken to get an equal share of "
            f"`{self.curve.name}`. An `acceptance` for each, or `events` in each one's signal, "
            "sets other shares."
        )
        return np.ones(len(listed))

    def _masses(self) -> list[float]:
        curve, own = self.curve, signals.common_mean(self.curve.signals) if self.movable else None
        masses = curve.masses
        if not self.movable and masses and masses[1:]:
            raise InputError(
                f"`{curve.name}` is a single histogram, which cannot be moved to {len(masses)} "
                "`masses`. Give histograms at several, as in 'f.root:qq_{mass}'."
            )
        if own is not None and masses not in (None, [own]):
            raise InputError(
                f"`{curve.name}` states its mean, and `masses` are given too. Leave one out."
            )
        if masses is None and not self.movable:
            masses = [_mean_of(next(s for s in curve.signals if s._histogram))]
        masses = masses or ([own] if own is not None else self._usual_masses())
        for table in curve.tables:
            if beyond := [mass for mass in masses if not table.covers(mass)]:
                raise InputError(
                    f"The table `{table.name}` goes from {table.masses[0]:.10g} to "
                    f"{table.masses[-1]:.10g}, and does not cover the mass {beyond[0]:.10g}"
                    f"{f' or {len(beyond) - 1} more' if beyond[1:] else ''}. Tables are not "
                    "extrapolated: extend it, choose other `masses`, or check its units."
                )
        return masses

    def _usual_masses(self) -> list[float]:
        """Those of a template's scan at which most of the signal is seen, within the tables."""
        found: list[float] = []
        bounds = signals.mean_bounds(self.curve.signals)
        for signal, region in zip(self.curve.signals, self.regions, strict=True):
            region.one_axis("A signal with a mass")
            means, before = positions_of(signal, region, bounds), found[:]
            seen = np.array([_fractions(signal, region, mean) @ region.live for mean in means])
            found += [
                float(f"{mean:.12g}")
                for mean in means[seen >= 0.6 * seen.max(initial=0)]
                if not (before and min(before) <= mean <= max(before))
            ]
        if not found:
            raise InputError(
                f"`{self.curve.name}` has its masses from {bounds[0]:.10g} to {bounds[1]:.10g}, "
                "and none lies in the range. Are they in the axis's units?"
            )
        found.sort()
        covered = [m for m in found if all(table.covers(m) for table in self.curve.tables)] or found
        return covered[:: math.ceil(len(covered) / _MOST_USUAL_MASSES)]

    def acceptance(self, mass: float) -> float:
        return sum(value_at(each, mass) for each in self.curve.acceptances or [1.0])

    def _shares(self, mass: float) -> Floats:
        weights = self._weights
        if self.curve.acceptances[1:]:
            weights = weights * [value_at(each, mass) for each in self.curve.acceptances]
        return np.asarray(weights / weights.sum())

    def at(self, mass: float) -> AtMass:
        """Raises an `InputError` if this mass can have no limit."""
        curve, regions = self.curve, self.regions
        if self.movable and not any(r.edges[0][0] <= mass <= r.edges[0][-1] for r in regions):
            spans = dict.fromkeys(f"{r.edges[0][0]:.10g} to {r.edges[0][-1]:.10g}" for r in regions)
            raise InputError(
                f"The mass lies outside the range, {' and '.join(spans)}. Is it in the axis's "
                "units?"
            )
        for signal in curve.signals:
            if signal._masses and not signal._masses.masses[0] <= mass <= signal._masses.masses[-1]:
                raise InputError(
                    "The mass lies outside the signal's histograms, which go from "
                    f"{signal._masses.masses[0]:.10g} to {signal._masses.masses[-1]:.10g}. Shapes "
                    "are not extrapolated: add a histogram."
                )
        if not self.acceptance(mass):
            raise InputError("The acceptance is 0.")
        shares = self._shares(mass)
        shapes = [_fractions(*pair, mass) for pair in zip(curve.signals, regions, strict=True)]
        nominal = np.concatenate([w * shape for w, shape in zip(shares, shapes, strict=True)])
        self._require_seen(nominal)
        shifts = []
        for variation in curve.variations:
            each = zip(shares, variation, shapes, regions, strict=True)
            shifts.append(np.hstack([w * _shifts(v, shape, r, mass) for w, v, shape, r in each]))
        if curve.spurious[1:]:
            channel = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
            spurious = np.concatenate(shapes) * (channel == np.arange(len(shapes))[:, None])
        else:
            spurious = np.tile(nominal, (len(curve.spurious), 1))
        sizes = np.array([value_at(each, mass) for each in curve.spurious])
        varied = np.reshape(shifts, (-1, 2, len(nominal)))
        return AtMass(mass, nominal, varied, sizes[:, None] * spurious)

    def _require_seen(self, nominal: Floats) -> None:
        if nominal @ self.live >= _LEAST_SEEN:
            return
        if nominal @ self.blind >= _LEAST_SEEN:
            raise InputError(
                "The signal lies in blinded bins. `expected_only` gives the limit to be expected "
                "once they are opened."
            )
        where = "in bins that have background" if nominal.sum() >= _LEAST_SEEN else "in the range"
        raise InputError(
            f"The signal has almost nothing {where}: under {_LEAST_SEEN:.0%} of it. Check its "
            "width and units, or widen the range."
        )

    def signal_model(self, hypotheses: Sequence[AtMass]) -> UncertainSignal:
        masses, nominal, shifts, spurious = map(np.array, zip(*hypotheses, strict=True))
        return UncertainSignal(
            nominal,
            shifts,
            spurious,
            # A product of log-normal factors is one, so one parameter stands for them all.
            math.hypot(*map(math.log1p, self.curve.signal_errors)),
            self._moving(masses) if self._log_errors.any() else STILL,
        )

    def _moving(self, masses: Floats) -> Moving:
        listed, edges = self.curve.signals, [region.edges[0] for region in self.regions]
        sigmas = np.array([[signals.least_sigma(each, mass) for each in listed] for mass in masses])
        tables = [
            [
                share * table_of(partial(_between, signal, mass), mass, sigma)
                for signal, share, sigma in zip(listed, self._shares(mass), own, strict=True)
            ]
            for mass, own in zip(masses, sigmas, strict=True)
        ]
        return Moving(
            self._log_errors,
            np.concatenate(edges),
            np.cumsum([0, *map(len, edges)]),
            np.array([bool(signal._relative or signal._masses) for signal in listed]),
            masses,
            sigmas,
            np.array(tables),
        )


def _between(signal: Signal, mass: float, edges: Floats) -> Floats:
    return signals.fractions(signal, (edges,), mean=mass)


def _fractions(signal: Signal, region: Region, mass: float) -> Floats:
    if signals.shape_names(signal) and "mean" not in signal.parameters:
        return signals.fractions(signal, region.edges, mean=mass)
    return signals.fractions(signal, region.edges)


def _mean_of(signal: Signal) -> float:
    assert signal._histogram is not None
    edges, values = signal._histogram.edges[0], signal._histogram.values
    weights = values.reshape(len(edges) - 1, -1).sum(axis=1)
    return float(f"{np.average((edges[:-1] + edges[1:]) / 2, weights=weights):.6g}")


def _shifts(
    sides: tuple[Signal | None, Signal | None], nominal: Floats, region: Region, mass: float
) -> Floats:
    """What the two sides of a variation add to a channel's shape."""
    moves = np.zeros((2, len(nominal)))
    for i, side in enumerate(sides):
        if side is None:
            continue
        moves[i] = _fractions(side, region, mass) - nominal
        common = np.minimum(nominal, nominal + moves[i]).sum()
        if common < (1 - _MOST_MOVED) * nominal.sum() and nominal.sum() > 0.1:
            raise Mismatch(
                f"The variation `{side}` does not match its signal: at the mass {mass:.10g} they "
                f"have {common / nominal.sum():.0%} in common. A variation is the whole shape at "
                "±1σ, for the same mass and in the same units."
            )
        if sides[1 - i] is None:
            moves[1 - i] = -moves[i]
    return moves


def _check_variation(side: Signal, nominal: Signal) -> list[str]:
    """Refuse a variation that is of another make than its signal. Returns warnings."""

    def refuse(difference: str) -> None:
        raise InputError(
            f"The variation `{side}` does not match the signal `{nominal}`: {difference}"
        )

    kinds = [
        {"histogram": "a single histogram", "interpolated": "histograms at several masses"}.get(
            each.shape, "a formula"
        )
        for each in (side, nominal)
    ]
    if kinds[0] != kinds[1]:
        refuse(f"it is {kinds[0]}, and the signal is {kinds[1]}. Spell both alike.")
    if "mean" in side.parameters and "mean" not in nominal.parameters:
        refuse("it states a mean, and the signal's is scanned. `mass_error` moves a signal.")
    if side._masses and nominal._masses and side._masses.masses != nominal._masses.masses:
        odd = min(set(side._masses.masses) ^ set(nominal._masses.masses))
        refuse(f"only one of them has a histogram at {odd:.10g}. Give both the same masses.")
    if not (side._histogram and nominal._histogram):
        return []
    own, other = (np.concatenate(each.edges) for each in (side._histogram, nominal._histogram))
    if own.shape != other.shape or not np.allclose(own, other, rtol=1e-6, atol=0):
        refuse("it has other bins. Give both the same.")
    ratio = side._histogram.values.sum() / nominal._histogram.values.sum()
    if abs(ratio - 1) < 0.01:
        return []
    return [
        f"The variation `{side}` has {ratio:.3g} times the events of its signal, and only its "
        "shape is used. An uncertainty of the yield is a `signal_error`."
    ]


def _check_width(signal: Signal, region: Region) -> list[str]:
    """A width of 0.05 or 5 GeV, where 5% was meant, gives limits that are too strong."""
    name = signals.width_name(signal)
    if name is None or signal._relative or name not in signal.parameters:
        return []
    width = signal.parameters[name]
    if width >= min(30, np.diff(region.edges[0]).min() / (20 if width < 1 else 4)):
        return []
    return [
        f"The signal's {name}={width:g} is in the axis's units, and far narrower than any bin. "
        f"For a fraction of the mass, write {name}={100 * width if width < 1 else width:g}%."
    ]
