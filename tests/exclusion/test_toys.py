"""Limits by toys, against exact Poisson sums, plain toys and the formulae."""

import numpy as np
import pytest
from scipy import optimize, stats
from twins import BANFF, BANFF_EDGES, draw, gaussian, limits

from bumphunt import Fit, Given, InputError
from bumphunt.exclusion.tails import Tails
from bumphunt.exclusion.toys import StrengthToys

SHARES = stats.norm.cdf([-2, -1, 0, 1, 2])
DATA, SIGNAL = draw(BANFF, BANFF_EDGES, 1), "gaussian:sigma=0.03"


def counting(seen, background, **options):
    one = [([value], [0, 1]) for value in (seen, background, 1.0)]
    return limits(*one[:2], signal=one[2], **{"toys": "auto"} | options).points[0]


def exact(seen, background, alpha=0.05):
    def excess(signal):
        cdf = stats.poisson.logcdf
        return cdf(seen, background + signal) - cdf(seen, background) - np.log(alpha)

    return optimize.brentq(excess, 0, 200)


@pytest.mark.parametrize("background", [0, 0.5, 10, 100, 600])
def test_no_event_gives_three_whatever_the_background(background):
    assert counting(0, background).observed == pytest.approx(2.996, rel=0.01)


@pytest.mark.parametrize(
    ("seen", "background"), [(1, 0.01), (2, 5), (5, 3), (30, 3), (50, 61), (380, 401)]
)
def test_counting_has_the_exact_poisson_limits(seen, background):
    """The toys' errors are under 0.7%. The last case is the first that takes the formulae."""
    point = counting(seen, background)
    assert point.method == ("toys" if background < 400 else "asymptotic")
    assert point.observed == pytest.approx(exact(seen, background), rel=0.02)
    bands = [exact(n, background) for n in stats.poisson.ppf(SHARES, background)]
    assert point.expected == pytest.approx(bands, rel=0.03)
    if seen > background:
        assert point.local.p == pytest.approx(stats.poisson.sf(seen - 1, background), rel=0.15)


def test_events_without_any_background_have_the_poisson_limit_and_a_warning():
    data, none, signal = (([a, b], [0, 1, 2]) for a, b in [(2, 0), (0, 0), (1, 3)])
    found = limits(data, none, signal=signal, toys="auto")
    assert found.points[0].expected == pytest.approx([2.996] * 5, rel=0.01)
    assert counting(2, 0).observed == pytest.approx(stats.gamma.ppf(0.95, 3), rel=0.02)
    assert "the limits are those without a background" in " ".join(found.warnings)


def test_another_confidence_level():
    assert counting(2, 1.5, cl=0.9).observed == pytest.approx(exact(2, 1.5, 0.1), rel=0.02)


def test_the_stated_error_is_the_scatter_between_seeds():
    """With 24 seeds the scatter is known to 15%, and this allows three times that."""
    points = [counting(4, 3, toys=400, seed=seed) for seed in range(24)]
    scatter = np.std([point.observed for point in points], ddof=1)
    assert scatter == pytest.approx(np.mean([point.error for point in points]), rel=0.45)


def test_plain_toys_put_cls_at_five_percent_with_an_uncertain_background():
    """Two bins, whose background has a 30% error. The twin profiles on a grid, and has no weights.

    Its CLs has an error of 4%, and that of the limit adds 2%.
    """
    seen, background, shape = np.array([3, 1]), np.array([2.5, 0.6]), np.array([0.4, 0.6])
    edges, rng, tau = [0, 1, 2], np.random.default_rng(1), 0.3**-2
    given = Given((background, edges), norm_error=0.3)
    limit = limits((seen, edges), given, signal=(shape, edges), toys="auto").points[0].observed
    factors, events = np.linspace(0.01, 3.5, 120), np.linspace(0, limit, 41)
    means = np.dstack(
        [b * factors + s * events[:, None] for b, s in zip(background, shape, strict=True)]
        + [np.tile(tau * factors, (len(events), 1))]
    )

    def losses(values):
        return 2 * (means.sum(axis=2) - np.log(means) @ values)

    def q(values):
        profile = losses(values).min(axis=1)
        return profile[-1] - profile.min()

    def tail(row):
        truth = means[row, losses(data)[row].argmin()]
        toys, repeats = np.unique(rng.poisson(truth, (40_000, 3)), axis=0, return_counts=True)
        return np.average([q(toy) >= q(data) for toy in toys], weights=repeats)

    data = np.append(seen, tau)
    assert tail(-1) / tail(0) == pytest.approx(0.05, rel=0.14)


@pytest.mark.parametrize("kind", ["function", "uncertain"])
def test_toys_agree_with_the_formulae_where_events_are_many(kind):
    mean = 100 * BANFF
    background = Fit("exponential")
    if kind == "uncertain":
        background = Given((mean, BANFF_EDGES), norm_error=0.1, bin_errors=(mean / 40, BANFF_EDGES))
    options = {"signal": SIGNAL, "masses": 0.3, "signal_error": 0.1, "spurious_signal": 30}
    formulae, toys = (
        limits(draw(mean, BANFF_EDGES, 1), background, toys=count, **options).points[0]
        for count in ("auto", 4000)
    )
    assert (formulae.method, toys.method, toys.failed_toys) == ("asymptotic", "toys", 0)
    assert toys.observed == pytest.approx(formulae.observed, rel=0.04)
    assert toys.expected == pytest.approx(formulae.expected, rel=0.08)


def test_a_large_excess_leaves_the_expected_limits_alone():
    excess = draw(BANFF + gaussian(BANFF_EDGES, 0.8, 0.03, 100), BANFF_EDGES, 1)
    options = {"signal": SIGNAL, "masses": 0.8, "signal_error": 0.2, "toys": 2000}
    plain, high = (limits(d, (BANFF, BANFF_EDGES), **options).points[0] for d in (DATA, excess))
    assert high.expected == pytest.approx(plain.expected, rel=0.05)
    assert high.observed == pytest.approx(1.2**1.645 * 100, rel=0.2)


@pytest.mark.slow
def test_a_functions_tangent_gives_the_limits_of_the_function(monkeypatch):
    """With one seed, the two runs have nearly the same toys.

    The outer bands still differ as between seeds, by 3% each.
    """
    data = draw(BANFF + 1.5, BANFF_EDGES, 1), Fit("p0*exp(-p1*m)+exp(p2)")
    options = {"signal": SIGNAL, "masses": [0.4, 0.8], "toys": 2000}
    quick = limits(*data, **options).points
    monkeypatch.setattr("bumphunt.exclusion.scan._NEAR", 0)
    for ours, slow in zip(quick, limits(*data, **options).points, strict=True):
        ratios = np.array([ours.observed, *ours.expected]) / [slow.observed, *slow.expected]
        print(f"tangent over function at {ours.mass}: {ratios.round(3)}, {slow.failed_toys} failed")
        assert ours != slow
        assert (abs(ratios - 1) < [0.01, 0.08, 0.02, 0.02, 0.02, 0.08]).all()


def test_auto_takes_toys_where_the_background_runs_out_and_says_where():
    mean = 30 * BANFF
    arguments = draw(mean, BANFF_EDGES, 1), (mean, BANFF_EDGES)
    found, formulae = (
        limits(*arguments, signal=SIGNAL, masses=[0.1, 0.9], toys=toys) for toys in ("auto", 0)
    )
    assert [point.method for point in found.points] == ["asymptotic", "toys"]
    assert [point.error is None for point in found.points] == [True, False]
    assert "Toys at 0.9:" in str(found)
    assert not found.warnings
    assert "Few events lie under the signal at 0.9" in formulae.warnings[0]


def test_neither_workers_nor_other_masses_change_a_digit():
    options = {"signal": SIGNAL, "toys": 1100, "mass_error": 0.02}
    alone = limits(DATA, Fit("exponential"), masses=0.7, **options)
    both = limits(DATA, Fit("exponential"), masses=[0.6, 0.7], workers=2, **options)
    assert alone.points[0] == both.points[1]


def test_a_run_that_is_interrupted_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    options = {"signal": SIGNAL, "masses": [0.6, 0.7], "toys": 2000}
    seen, ran, run = [], [], StrengthToys.run

    def stop(done, _):
        if done > 2500:
            raise KeyboardInterrupt

    whole = limits(DATA, Fit("exponential"), progress=lambda *now: seen.append(now), **options)
    assert seen == sorted(seen)
    assert seen[-1] == (4000, 4000)
    options["checkpoint"] = tmp_path / "kept"
    with pytest.raises(KeyboardInterrupt):
        limits(DATA, Fit("exponential"), progress=stop, **options)
    monkeypatch.setattr(StrengthToys, "run", lambda job, span: ran.append(span) or run(job, span))
    assert limits(DATA, Fit("exponential"), seed=None, **options).points == whole.points
    assert 0 < sum(high - low for low, high in ran) < 1500
    for other in {"signal_error": 0.1}, {"signal": "gaussian:sigma=0.0300001"}, {"cl": 0.9}:
        with pytest.raises(InputError, match="kept"):
            limits(DATA, Fit("exponential"), **options | other)


def test_a_toy_whose_fit_failed_counts_against_exclusion():
    q = np.array([np.zeros(4), [5.0, 5.0, 5.0, 0.0]])
    weights = np.log([[1, 1, 1, 1], [0.01, 0.01, 0.01, 0.02]])
    assert Tails(q, weights).log_cls(1, 4.0)[0] == pytest.approx(np.log(0.01))
    for toy, cls in (0, 0.03 / 2), (3, 0.05 / 3):
        failed = q.copy()
        failed[1, toy] = np.nan
        assert Tails(failed, weights).failed == 1
        assert Tails(failed, weights).log_cls(1, 4.0)[0] == pytest.approx(np.log(cls))


def test_fits_that_fail_are_reported(monkeypatch):
    """Where the last bins of a toy are empty, a line would go negative, and has no minimum."""
    monkeypatch.setattr("bumphunt.exclusion.scan._NEAR", 0)  # its tangent would stay positive
    data = np.array([9, 8, 5, 6, 3, 2, 2, 1]), np.linspace(0, 1, 9)
    found = limits(data, Fit("p0 + p1*m"), signal="gaussian:sigma=0.1", masses=0.3, toys=100)
    (point,) = found.points
    assert point.failed_toys > 0
    assert f"The fits of {point.failed_toys} of 100 toys failed" in " ".join(found.warnings)
