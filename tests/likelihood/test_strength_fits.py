"""The compiled fits of limits, against the same likelihood in numpy and against MIGRAD."""

import numpy as np
import pytest
from iminuit import Minuit
from scipy import stats
from twins import BANFF, BANFF_EDGES, draw

from bumphunt import Channel, Fit, Given, Resonance
from bumphunt.exclusion.backgrounds import Backgrounds
from bumphunt.exclusion.binned_curve import BinnedCurve
from bumphunt.exclusion.resonance import as_curve
from bumphunt.likelihood.moving import moved
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.likelihood.strength import ways_of
from bumphunt.likelihood.strength_fits import StrengthFits
from bumphunt.spectrum.signals import as_signal

EDGES, DATA = BANFF_EDGES, draw(BANFF, BANFF_EDGES, 1)
TILT = BANFF * np.linspace(-0.05, 0.4, 40)
UNCERTAIN = Given(
    (BANFF, EDGES),
    norm_error=0.2,
    bin_errors=(0.3 * BANFF, EDGES),
    shifts={"jes": ((TILT, EDGES), (-TILT / 3, EDGES))},
)
SHIFTED = Given((BANFF, EDGES), normalize=True, shifts={"jes": (TILT, EDGES)})
BACKGROUNDS = {
    "known": [(BANFF, EDGES)],
    "function": [Fit("exppoly2")],
    "uncertain": [UNCERTAIN],
    "smooth": [Fit("smooth")],
    "sliding": [Fit("exponential", sliding=15)],
    "channels": [UNCERTAIN, Fit("exponential"), SHIFTED],
}
SIGNALS = {
    "varied": {"signal_error": 0.2, "signal_variation": [("gaussian:sigma=0.036", None)]},
    "moved": {"mass_error": 0.02, "width_error": 0.2},
    "spurious": {"spurious_signal": 1.0},
}


def model_of(backgrounds, options, masses, shape="gaussian:sigma=0.03"):
    channels = [Channel(DATA, each, name=str(i)) for i, each in enumerate(backgrounds)]
    hypotheses = Backgrounds.of(channels, asimov=False, opened=False).hypotheses
    curve = as_curve(Resonance(shape, masses=masses, **options), len(channels), as_signal, None)
    binned = BinnedCurve(curve, [each.region for each in hypotheses])
    return hypotheses, binned.signal_model([binned.at(mass) for mass in masses])


@pytest.mark.parametrize("options", SIGNALS)
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_the_compiled_fits_all_converge_to_minima(background, options, monkeypatch):
    """At 0.7 there is about one event, and the minimum is often where a bin has been emptied."""
    hypotheses, signal = model_of(BACKGROUNDS[background], SIGNALS[options], [0.3, 0.7])
    rng, cases = np.random.default_rng(2), np.arange(40)
    which, mean = cases % 2, np.concatenate([each.live_mean for each in hypotheses])
    counts = rng.poisson(mean[:, None] + 2 * signal.nominal[which].T).astype(float)
    likelihood, price = ways_of([h.model for h in hypotheses], signal, counts, which, cases)[-1]
    centres = np.zeros((likelihood.size, len(cases)))
    centres[likelihood.measured] = rng.normal(size=(len(likelihood.measured), len(cases)))
    factors, uncertain = np.ones_like(counts), likelihood.cells[likelihood.bin_variances > 0]
    factors[uncertain] = rng.gamma(10, 0.1, factors[uncertain].shape)
    spectra = Spectra(counts, centres, factors)
    cases = cases[np.isfinite(price)]
    start, k = centres[:, cases], likelihood.background_size
    start[:k] += likelihood.start(counts, cases)
    start[k] = 5.0
    monkeypatch.delattr(Likelihood, "fit")  # nothing may be left to the slow path
    fitter = StrengthFits(likelihood, signal, spectra)
    for held in True, False:
        points, losses = fitter.fit(cases, which[cases], start, held)
        assert (points[k] == 5).all() if held else (points[k] >= 0).all()
        for i, case in enumerate(cases):
            own = Spectra(*(each[:, [case]] for each in vars(spectra).values()))
            cost = likelihood.cost(own, which[case])
            with np.errstate(all="ignore"):
                assert cost(points[:, i]) == pytest.approx(losses[i], abs=1e-3)
                if i < 2 and len(hypotheses) == 1:
                    minuit = Minuit(cost, points[:, i])
                    minuit.errors, minuit.strategy = 0.1, 0
                    minuit.limits[k], minuit.fixed[k] = (0, None), held
                    assert minuit.migrad(iterate=1).fval > losses[i] - 2e-3


@pytest.mark.parametrize(("width", "grows"), [("0.03", 1), ("6%", 1.02**1.7)])
def test_a_moved_shape_is_the_formula_at_the_moved_parameters(width, grows):
    hypotheses, signal = model_of(
        [(BANFF, EDGES)], SIGNALS["moved"], [0.5], f"gaussian:sigma={width}"
    )
    pulls = np.array([1.7, -0.8]) + 1e-4 * np.array([[0, 0], [1, 0], [0, 1]])
    rows = moved(signal.moving, np.zeros(3, np.int64), pulls)
    law = stats.norm(0.5 * 1.02**1.7, 0.03 * grows * 1.2**-0.8)
    assert rows[0, 0] == pytest.approx(np.diff(law.cdf(hypotheses[0].region.edges[0])), abs=1e-7)
    assert rows[0, 1:3] == pytest.approx((rows[1:, 0] - rows[0, 0]) / 1e-4, abs=1e-5)
