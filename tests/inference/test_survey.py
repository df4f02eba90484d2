import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import bumphunt
from bumphunt import Auto, BumpHunter, BumpHuntWarning, Channel, Fit, InputError, RunError

pytestmark = pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")

EDGES = np.linspace(0, 1, 21)
MEAN = 3000 * -np.diff(np.exp(-3 * EDGES))
TRUTH = MEAN, EDGES
BUMP = np.where(np.arange(20) == 9, 1.0, 0.0)
#: Few toys, so that the whole searches of the best are quick.
QUICK = Auto(budget=4000)


def survey(*inputs, **options):
    return bumphunt.survey(*inputs, **{"toys": QUICK, "best": 1, "seed": 1, "workers": 1} | options)


def dull(count, seed=0):
    counts = np.random.default_rng(seed).poisson(MEAN, (count, 20))
    return {f"h{i}": (own, EDGES) for i, own in enumerate(counts)}


@pytest.fixture(scope="module")
def spectra():
    return dull(300) | {"peak": (np.round(MEAN + 80 * BUMP), EDGES)}


@pytest.fixture(scope="module")
def found(spectra):
    return survey(spectra, TRUTH, best=2)


def test_a_spectrum_that_no_toy_exceeds_comes_before_those_that_one_does():
    found = survey(dull(60) | {"peak": (np.round(MEAN + 80 * BUMP), EDGES)}, TRUTH, toys=20)
    assert any(row.global_.exceeding == 1 for row in found.spectra)
    assert found.spectra[0].name == "peak"
    assert found.global_.bound


def test_a_signal_comes_first_and_alone_needs_many_toys(found):
    first, *others = found.spectra
    assert (first.name, first.global_.method) == ("peak", "importance")
    assert (first.window.low, first.window.high) == pytest.approx((0.45, 0.5))
    assert np.median([row.global_.toys for row in others]) < 100
    ps = [row.global_.p for row in others]
    assert ps == sorted(ps)
    assert stats.kstest(ps, "uniform").pvalue > 1e-3


def test_the_surveys_p_is_that_of_the_smallest_among_independent_ones(found, spectra):
    assert found.global_.p == pytest.approx(301 * found.spectra[0].global_.p, rel=1e-4)
    few = survey(dull(5), TRUTH)
    best = few.spectra[0].global_
    assert few.global_.p == pytest.approx(1 - (1 - best.p) ** 5)
    assert few.global_.error == pytest.approx(5 * (1 - best.p) ** 4 * best.error)
    assert few.global_.significance == pytest.approx(stats.norm.isf(few.global_.p))
    huge = survey([(np.round(MEAN + 2000 * BUMP), EDGES), spectra["h0"]], TRUTH)
    assert huge.global_.log_p == pytest.approx(huge.spectra[0].global_.log_p + np.log(2))
    assert huge.global_.log_p < -1000


def test_spectra_are_ranked_by_p_and_not_by_t():
    """The same excess is worth less among 400 bins than among 4."""
    channels = []
    for name, bins, seen in ("fine", 400, 135), ("coarse", 4, 130):
        edges, mean = np.arange(bins + 1), np.full(bins, 100.0)
        counts = np.append(seen, mean[1:])
        channels.append(Channel((counts, edges), (mean, edges), name=name))
    coarse, fine = survey(channels, test=BumpHunter(widths=1)).spectra
    assert (coarse.name, coarse.statistic < fine.statistic) == ("coarse", True)
    for row, bins in (coarse, 4), (fine, 400):
        exact = 1 - (1 - stats.poisson.sf(row.window.observed - 1, 100)) ** bins
        assert row.global_.p == pytest.approx(exact, abs=3 * row.global_.error)


def test_any_spectrum_is_the_search_that_its_seed_gives(found, spectra):
    for rank in 0, 1, 10:
        row = found.spectra[rank]
        alone = bumphunt.search(spectra[row.name], TRUTH, toys=QUICK, seed=row.seed)
        assert found.result(row.name).to_dict() == alone.to_dict()
        assert (row.global_ == alone.global_) == (rank < 2)
    same = bumphunt.search(spectra[row.name], TRUTH, toys=row.global_.toys, seed=row.seed)
    assert same.global_ == row.global_
    with pytest.raises(InputError, match="Did you mean `peak`"):
        found.result("peek")


def test_one_seed_gives_one_result_for_any_workers_and_order():
    spectra = dull(40)
    one = survey(spectra, TRUTH).to_dict()
    with ThreadPoolExecutor(2) as pool:
        assert survey(spectra, TRUTH, workers=pool).to_dict() == one
    assert survey(dict(reversed(spectra.items())), TRUTH, workers=2).to_dict() == one
    assert survey(spectra, TRUTH, seed=2).to_dict()["spectra"] != one["spectra"]


def test_spectra_that_cannot_be_searched_are_marked_and_are_no_looks():
    good = dull(2)
    bad = {
        "empty": (np.zeros(20), EDGES),
        "sparse": (np.repeat([1, 0], [4, 16]), EDGES),
        "unfittable": (500 * BUMP, EDGES),
        "weighted": TRUTH,
    }
    with pytest.warns(BumpHuntWarning, match="4 of the 6 spectra could not be searched"):
        found = survey(bad | good, Fit("exppoly2"), toys=200)
    assert (found.looks, found.global_) == (2, survey(good, Fit("exppoly2"), toys=200).global_)
    reasons = ["empty", "too sparse", "cannot determine", "non-integer"]
    for row, name, reason in zip(found.spectra[2:], bad, reasons, strict=True):
        assert (row.name, row.global_, reason in row.failed) == (name, None, True)
        assert f"not searched: {name}" in str(found)
    json.dumps(found.to_dict(), allow_nan=False)
    with pytest.raises(InputError, match="too sparse"):
        found.result("sparse")
    with pytest.raises(RunError, match=r"No spectrum can be searched.*cannot determine"):
        survey([bad["unfittable"]] * 2, Fit("exppoly2"))


def test_a_function_that_does_not_fit_is_flagged_and_the_survey_is_doubted():
    counts = np.random.default_rng(1).poisson(100 * MEAN + 900, (12, 20))
    found = survey([(own, EDGES) for own in counts], Fit("exponential", omit="none"), toys=300)
    assert all(row.poor_fit for row in found.spectra)
    assert str(found).count("POOR FIT\n") == 12
    assert any("the backgrounds cannot be trusted" in text for text in found.warnings)


def test_the_background_is_smooth_by_default_and_blinded_bins_change_nothing():
    spectra = dull(3)
    hidden = {name: (counts + 500 * BUMP, EDGES) for name, (counts, _) in spectra.items()}
    one, other = (survey(each, blind=[(0.45, 0.5)], toys=50) for each in (spectra, hidden))
    assert one.spectra[2].fit.model == "smooth"
    assert one.to_dict() == other.to_dict()


@pytest.mark.parametrize("test", ["chi2", ["bump", "ks"], "template"])
def test_other_tests_and_a_signal_fit_serve_too(spectra, test):
    some = {name: spectra[name] for name in ("h0", "peak", "h1")}
    found = survey(some, TRUTH, test=test, signal="gaussian:sigma=0.02", toys=Auto(budget=500))
    assert found.spectra[0].name == "peak"
    assert found.best[0].signal.parameters["mean"].value == pytest.approx(0.475, abs=0.01)


def test_the_best_spectrum_is_searched_for_further_bumps(spectra):
    peaks = np.round(MEAN + 80 * BUMP + 40 * np.roll(BUMP, 7)), EDGES
    found = survey([spectra["h0"], peaks], TRUTH, bumps=2, alpha=0.02, toys=500)
    assert [bump.window.low for bump in found.best[0].bumps] == pytest.approx([0.45, 0.8])


def test_a_survey_can_be_pickled(found):
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


@pytest.mark.parametrize(
    ("inputs", "options", "words"),
    [
        ([[]], {}, "no spectra"),
        ([dull(2), TRUTH], {"toys": 0}, "needs `toys`"),
        ([dull(2), [TRUTH] * 3], {}, "3 backgrounds for 2 spectra"),
        ([dull(2), {"h0": TRUTH}], {}, "no background for 'h1'"),
        ([dull(2), "dijet4"], {}, "is a function"),
        ([dull(2), TRUTH], {"best": 0}, "`best` must be"),
        ([dull(2), TRUTH], {"nested": True}, "cannot be `nested`"),
        ([dull(2), TRUTH], {"nested": True, "test": ["bump", "ks"]}, "hypertest"),
    ],
)
def test_bad_input_is_refused(inputs, options, words):
    with pytest.raises(InputError, match=words):
        survey(*inputs, **options)


def stopping_at(count):
    def progress(done, _total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_a_checkpoint_goes_on_where_the_survey_stopped(tmp_path):
    spectra, path, seen = dull(20) | {"empty": (0 * MEAN, EDGES)}, tmp_path / "kept", []
    with pytest.raises(KeyboardInterrupt):
        survey(spectra, TRUTH, checkpoint=path, progress=stopping_at(12))
    resumed = survey(spectra, TRUTH, checkpoint=path, seed=None, progress=lambda *n: seen.append(n))
    assert seen == [(done, 21) for done in range(13, 22)]
    assert resumed.to_dict() == survey(spectra, TRUTH).to_dict()
    size = path.stat().st_size
    assert survey(spectra, TRUTH, checkpoint=path).to_dict() == resumed.to_dict()
    assert path.stat().st_size == size
    for inputs, options in [
        ([spectra | {"h3": spectra["h4"]}, TRUTH], {}),
        ([spectra, (1.01 * MEAN, EDGES)], {}),
        ([spectra, TRUTH], {"range": (0.1, 1)}),
        ([spectra, TRUTH], {"test": "tail"}),
    ]:
        with pytest.raises(InputError, match="other inputs or settings"):
            survey(*inputs, **options, checkpoint=path)


def test_a_spectrum_that_is_given_twice_is_one_look_under_nested_and_else_a_warning(spectra):
    data = spectra["h7"]
    once = survey([data], TRUTH)
    assert survey([data, data], TRUTH, nested=True).global_ == once.global_
    with pytest.warns(BumpHuntWarning, match="identical contents.*conservative"):
        assert survey([data, data], TRUTH).global_.p > once.global_.p


@pytest.mark.parametrize(("seen", "method"), [(62, "plain"), (90, "importance")])
def test_the_p_of_nested_cuts_is_the_exact_one(seen, method):
    """Two cuts, and windows of one bin, so that Poisson sums give the chance for either cut."""
    edges, tight, rest = np.arange(7), 45.0, 15.0
    counts = np.append(seen, np.full(5, tight))
    data = [(counts + np.append(10, np.full(5, rest)), edges), (counts, edges)]
    means = [(np.full(6, mean), edges) for mean in (tight + rest, tight)]
    found = survey(data, means, nested=True, test=BumpHunter(widths=1), toys="auto")
    assert (found.overlapping, found.global_.method) == (True, method)

    own = stats.poisson.sf(seen - 1, tight)
    # Counts are whole, so the loose cut's threshold is known only to within one event.
    loose, n = stats.poisson.isf(own, tight + rest) + np.array([1, 0]), np.arange(seen)[:, None]
    either = own + (stats.poisson.pmf(n, tight) * stats.poisson.sf(loose - n - 1, rest)).sum(axis=0)
    low, high = 1 - (1 - either) ** 6
    assert low - 3 * found.global_.error < found.global_.p < high + 3 * found.global_.error
    assert found.global_.p < 1 - (1 - found.spectra[0].global_.p) ** 2
