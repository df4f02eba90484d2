"""Histograms at several masses, against formulas that keep their shape in m/M."""

import numpy as np
import pytest
import uproot
from scipy import stats
from scipy.interpolate import PchipInterpolator
from stored.specimens import quietly

import bumphunt
from bumphunt import Fit, InputError, Signal, Template
from bumphunt.io.resolving import read_signal
from bumphunt.spectrum.signals import fractions

EDGES, FINE = np.linspace(1000, 4000, 61), np.linspace(0, 6000, 601)
BACKGROUND = 4000 * np.exp(-(EDGES[:-1] - 1000) / 900), EDGES


def peak(mass, edges=FINE, width=0.05):
    return np.diff(stats.norm.cdf(edges, mass, width * mass))


HISTOGRAMS = {mass: (mass * peak(mass), FINE) for mass in (3500, 1500, 2000)}
DATA = np.random.default_rng(2).poisson(BACKGROUND[0] + 900 * peak(2600, EDGES)), EDGES


def test_a_shape_that_scales_with_the_mass_is_recovered_between_the_histograms():
    for mass in 1500, 1730, 2000, 3499:
        found = fractions(Signal(HISTOGRAMS, mean=mass), (EDGES,))
        np.testing.assert_allclose(found, peak(mass, EDGES), atol=2e-5)


def test_shapes_are_mixed_linearly_and_count_what_lies_beyond_the_range():
    signal = Signal({800: (peak(800, width=0.1), FINE), 2000: (7 * peak(2000), FINE)})
    found = fractions(signal, (EDGES,), mean=1100)
    expected = 0.75 * peak(1100, EDGES, 0.1) + 0.25 * peak(1100, EDGES)
    np.testing.assert_allclose(found, expected, atol=2e-5)
    assert found.sum() < 0.9


def test_cms_shapes_follow_the_published_recipe(reference):
    path, edges = reference / "limits" / "cms_qq_shapes.root", np.geomspace(1246, 8152, 43)
    with uproot.open(path) as file:
        (low, axis), (high, _) = (file[f"jesup/qq_{mass}"].to_numpy() for mass in (3000, 5000))
    mixed = 0.4 * low / low.sum() + 0.6 * high / high.sum()
    curve = PchipInterpolator(axis / 3000 * 4200, np.append(0, mixed.cumsum()))
    found = fractions(read_signal(f"{path}:jesup/qq_{{mass}}:mean=4200"), (edges,))
    np.testing.assert_allclose(found, np.diff(curve(edges.clip(max=curve.x[-1]))), atol=2e-4)


def test_a_template_scans_the_masses_that_the_histograms_span():
    result = quietly(DATA, BACKGROUND, test=Template(HISTOGRAMS))
    positions, log_p = result.local_curve.positions, result.local_curve.log_p
    assert positions[0] == 1500
    assert 3400 < positions[-1] <= 3500
    formula = Template(Signal("gaussian", mean=positions[log_p.argmin()], sigma="5%"))
    expected = quietly(DATA, BACKGROUND, test=formula).statistic
    assert result.statistic == pytest.approx(expected, rel=1e-4)


def test_a_fit_measures_the_mass_as_it_does_a_formulas_mean():
    found, expected = (
        quietly(DATA, Fit("exponential"), signal=signal, toys=0).signal
        for signal in (HISTOGRAMS, "gaussian:sigma=5%")
    )
    assert found.valid
    for name in "mean", "events":
        same = expected.parameters[name]
        error = same.high - same.value
        assert vars(found.parameters[name]) == pytest.approx(vars(same), abs=0.03 * error)


def test_studies_take_them():
    ours, formula = (
        bumphunt.power(BACKGROUND, Signal(shape, mean=2600, events=300), trials=100, seed=1)
        for shape in (HISTOGRAMS, "gaussian:sigma=5%")
    )
    assert 0.1 < formula.points[0].power < 0.9
    assert ours.points[0].power == pytest.approx(formula.points[0].power, abs=0.021)
    means = [p.mean for p in bumphunt.spurious(BACKGROUND, HISTOGRAMS, fit="exponential").points]
    assert 1500 <= min(means) < 1600
    assert 3400 < max(means) <= 3500


def test_a_checkpoint_notices_a_change_at_a_mass_far_from_the_bump(tmp_path):
    options = {"checkpoint": tmp_path / "toys.checkpoint", "data": DATA, "background": BACKGROUND}
    quietly(test=Template(HISTOGRAMS), **options)
    quietly(test=Template(dict(sorted(HISTOGRAMS.items()))), **options)
    changed = HISTOGRAMS | {1500: (peak(1500, width=0.0501), FINE)}
    with pytest.raises(InputError, match="other inputs"):
        quietly(test=Template(changed), **options)


@pytest.mark.parametrize(
    ("shape", "mean", "message"),
    [
        (HISTOGRAMS, 3600, "3600 lies outside .* from 1500 to 3500"),
        (HISTOGRAMS, (1000, 2000), "1000 lies outside"),
        ({1500: HISTOGRAMS[1500]}, None, "two or more"),
        ({1.5: HISTOGRAMS[1500], 2: HISTOGRAMS[2000]}, None, "units"),
        (HISTOGRAMS | {900: (-peak(900), FINE)}, None, "signal at 900 must have events"),
        (HISTOGRAMS | {2: (np.ones((2, 2)), [1, 2, 3], [1, 2, 3])}, None, "two axes"),
        (HISTOGRAMS | {"heavy": HISTOGRAMS[3500]}, None, "`mass` must be a number"),
    ],
)
def test_what_cannot_be_interpolated_is_refused(shape, mean, message):
    with pytest.raises(InputError, match=message):
        Signal(shape, mean=mean)
