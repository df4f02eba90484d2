"""Channels that share events."""

import numpy as np
import pytest
import uproot
from scipy import stats
from twins import BANFF, BANFF_EDGES, draw, gaussian, search

import bumphunt
from bumphunt import Auto, BumpHunter, Channel, Fit, Given, InputError
from bumphunt.toys.slices import Slices

EDGES, MEAN = BANFF_EDGES[:25], 20 * BANFF[:24]
#: Five ever tighter cuts, which keep more of the spectrum's tail than of its start.
KEPT = np.array([k ** (1 - 0.5 * EDGES[:-1]) for k in (1, 0.8, 0.6, 0.4, 0.2)])
GIVEN = [(MEAN * kept, EDGES) for kept in KEPT]
FITTED = Fit("exponential", omit="none")
PEAK = gaussian(EDGES, 0.4, 0.03, 1)


def cuts(seed, events=0):
    slices = -np.diff(MEAN * KEPT, axis=0, append=0)
    slices[-1] += events * PEAK
    counts = np.random.default_rng(seed).poisson(slices)
    return [(each, EDGES) for each in counts[::-1].cumsum(axis=0)[::-1]]


@pytest.mark.parametrize("background", [GIVEN[0], FITTED], ids=["given", "fitted"])
def test_one_spectrum_given_twice_changes_nothing(background):
    data = cuts(1, 60)[0]
    once = search(data, background, toys=3000)
    twice = search([data, data], [background] * 2, nested=True, toys=3000)
    assert 20 < once.global_.exceeding < 2500
    assert (twice.statistic, twice.global_.p) == (once.statistic, once.global_.p)
    assert not twice.warnings


def test_toys_are_nested_and_each_has_its_own_channels_mean():
    order = [2, 0, 4, 1, 3]
    data = cuts(2)
    result = search([data[i] for i in order], [GIVEN[i] for i in order], nested=True)
    assert "max of 5 overlapping channels" in str(result)
    toys = np.array([[part.toy(k).values() for k in range(30)] for part in result.channels])
    assert (np.diff(toys[np.argsort(order)], axis=0) <= 0).all()
    for own, i in zip(toys, order, strict=True):
        chi2 = ((own.sum(axis=0) - 30 * GIVEN[i][0]) ** 2 / (30 * GIVEN[i][0])).sum()
        assert stats.chi2.sf(chi2, 24) > 1e-3


@pytest.mark.parametrize(
    ("background", "trials"),
    [
        (FITTED, 40),
        pytest.param(FITTED, 1000, marks=pytest.mark.slow),
        pytest.param(Fit("smooth"), 400, marks=pytest.mark.slow),
    ],
)
def test_the_global_p_of_five_nested_cuts_is_uniform(background, trials):
    """The mean p, and the shares below 0.1 and 0.5, each to 3.5σ."""
    ranks = np.array(
        [
            search(cuts(seed), background, nested=True, toys=39, seed=seed).global_.exceeding
            for seed in range(trials)
        ]
    )
    pulls = [(ranks.mean() - 19.5) / stats.randint.std(0, 40) * trials**0.5]
    for cut in 4, 20:
        law = stats.binom(trials, cut / 40)
        pulls.append(((ranks < cut).sum() - law.mean()) / law.std())
    print(np.round(pulls, 1), (ranks < 4).mean())
    assert max(map(abs, pulls)) < 3.5


def test_the_global_p_is_that_of_spectra_cut_from_one_sample_and_below_the_independent_one():
    data, test = cuts(3, 36), BumpHunter(widths=(1, 4))
    nested, apart = (
        search(data, GIVEN, test=test, toys=20_000, **options)
        for options in ({"nested": True}, {"combine": "max"})
    )
    plain = np.array([[counts for counts, _ in cuts(seed)] for seed in range(100, 6100)])
    least = np.ones(len(plain))
    for width in range(1, 5):
        seen, expected = (
            np.lib.stride_tricks.sliding_window_view(each, width, axis=-1).sum(axis=-1)
            for each in (plain, MEAN * KEPT)
        )
        least = np.minimum(least, stats.poisson.sf(seen - 1, expected).min(axis=(1, 2)))
    share = np.mean(least <= nested.local.p * (1 + 1e-7))
    assert 0.01 < share < 0.3
    assert nested.global_.p == pytest.approx(share, abs=4 * (share / 4600) ** 0.5)
    assert nested.global_.p < 0.8 * apart.global_.p


@pytest.mark.parametrize(
    ("background", "events", "toys"),
    [
        (GIVEN, 54, 100_000),
        pytest.param(FITTED, 65, 1_000_000, marks=pytest.mark.slow),
        pytest.param(Fit("smooth"), 90, 100_000, marks=pytest.mark.slow),
    ],
)
def test_importance_sampling_agrees_with_plain_toys(background, events, toys):
    """To 4 standard errors."""
    plain, deep = (
        search(cuts(3, events), background, nested=True, toys=each).global_
        for each in (toys, Auto(budget=5000))
    )
    print(plain, deep)
    assert deep.method == "importance"
    assert plain.exceeding > 20
    assert abs(deep.p - plain.p) < 4 * np.hypot(deep.error, plain.error)


def test_the_summary_marks_a_channels_p_that_rests_on_few_toys():
    results = (
        search(cuts(3, events), GIVEN, nested=True, toys=Auto(budget=2000))
        for events in range(40, 100, 5)
    )
    result, rough = next(
        (result, rough)
        for result in results
        if result.global_.method == "importance"
        and (rough := [part for part in result.channels if 0 < part.global_.exceeding < 10])
    )
    assert str(result).count("is rough") == len(rough)
    assert f"{rough[0].name} is rough: it rests on {rough[0].global_.exceeding} of" in str(result)


def test_where_fits_cross_no_slice_is_negative_and_elsewhere_the_means_are_the_fits():
    wanted = np.array([[100.0, 10, 4], [60, 12, 0]])
    members, cells = np.array([[True, True], [False, True]]), [np.arange(3)] * 2
    slices = Slices.matching(members, np.ones((2, 3)), cells, wanted)
    sums = members @ slices.means
    assert slices.means.min() >= 0
    assert sums[:, 0] == pytest.approx([100, 60])
    assert 10 < sums[0, 1] == pytest.approx(sums[1, 1])
    assert sums[1, 1] < 12
    assert sums[0, 2] == pytest.approx(4)


def test_channels_keep_their_own_ranges_and_blinded_bins_stay_hidden():
    (loose, _), *_, (tight, _) = cuts(4)

    def found(hidden):
        changed = np.where(np.arange(24) == 10, hidden, tight), EDGES
        channels = [
            Channel((loose, EDGES), FITTED, range=(0, 0.5)),
            Channel(changed, FITTED, range=(0.1, 0.6), blind=[(0.25, 0.275)]),
        ]
        return search(channels, nested=True, toys=100)

    first, second = found(0), found(1e6)
    assert first.to_dict() == second.to_dict()
    outer, inner = (part.toy(3).values() for part in first.channels)
    assert (inner[4:20] <= outer[4:20]).all()
    assert not inner[[0, 3, 10]].any()
    assert inner[20:].any()
    assert not outer[20:].any()


def test_what_cannot_be_nested_is_refused():
    loose, *_, tight = cuts(5)
    wrong = np.where(np.arange(24) == 20, loose[0] + 1, tight[0]), EDGES
    for data, backgrounds, options, cause in [
        ([loose, wrong], FITTED, {}, r"channel 2 has fewer .* bin 21 \(0.5 to 0.525\)"),
        ([loose, draw(BANFF, BANFF_EDGES, 1)], FITTED, {}, "other bins"),
        ([loose, tight], [Given(GIVEN[0], norm_error=0.1), GIVEN[4]], {}, "uncertainties"),
        ([loose, tight], FITTED, {"combine": "joint"}, "count twice"),
        (loose, FITTED, {}, "there is one"),
    ]:
        with pytest.raises(InputError, match=cause):
            search(data, backgrounds, nested=True, **options)


def test_backgrounds_that_are_swapped_are_warned_of():
    loose, *_, tight = cuts(5)
    result = search([loose, tight], [GIVEN[4], GIVEN[0]], nested=True)
    assert "do not overlap as the events do" in result.warnings[0]


@pytest.mark.parametrize(
    ("rule", "words"),
    [("sum", "SHARED EVENTS"), ("joint", "SHARED EVENTS"), ("max", "conservative")],
)
def test_identical_channels_are_warned_of_and_independent_ones_are_not(rule, words):
    same, other = cuts(1)[0], cuts(2)[0]
    assert words in search([same, same], [GIVEN[0]] * 2, combine=rule).warnings[0]
    assert not search([same, other], [GIVEN[0]] * 2, combine=rule).warnings


def test_limits_warn_of_identical_channels_too():
    options = {"signal": "gaussian:sigma=0.03,events=1", "masses": [0.3], "toys": 0}
    with pytest.warns(bumphunt.BumpHuntWarning, match="SHARED EVENTS"):
        bumphunt.limits([cuts(1)[0]] * 2, [GIVEN[0]] * 2, **options)


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    rng, path = np.random.default_rng(6), tmp_path_factory.mktemp("overlap") / "events.root"
    columns = {"m": rng.exponential(0.15, 20_000), "a": rng.random(20_000), "b": rng.random(20_000)}
    with uproot.recreate(path) as file:
        file.mktree("t", dict.fromkeys(columns, float)).extend(columns)
    return f"{path}:t"


def test_the_toys_of_selections_overlap_as_their_events_do(events):
    """The correlation of two totals is the share of common events, to 4 standard errors."""
    selections = ["a < 0.6", "b < 0.6", "a > 0.6"]
    result = search(bumphunt.fill(events, "m", bins=EDGES, selection=selections), FITTED)
    assert [part.name for part in result.channels] == selections
    assert result.to_dict()["settings"]["combine"] == "max"
    assert not result.warnings
    totals = [[part.toy(k).sum() for k in range(250)] for part in result.channels]
    found = np.corrcoef(totals)[[0, 0, 1], [1, 2, 2]]
    assert found == pytest.approx([0.6, 0, 0.24 / 0.24**0.5], abs=4 / 250**0.5 * 0.8)


def test_selections_that_were_changed_since_are_not_trusted(events):
    first, second = bumphunt.fill(events, "m", bins=EDGES, selection=["a < 0.6", "a < 0.3"])
    assert not search([first[::2j], second[::2j]], FITTED).warnings
    assert "conservative" in search([first + first, second], FITTED).warnings[0]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(("other", "shared"), [("a > 0.4", True), ("a >= 0.5", False)])
def test_cuts_on_one_ntuple_are_seen_to_share_events(events, together, other, shared):
    conditions = ["a < 0.5", other]
    if together:
        spectra = bumphunt.fill(events, "m", bins=EDGES, selection=conditions)
    else:
        spectra = [bumphunt.fill(events, "m", bins=EDGES, cut=each) for each in conditions]
    warnings = search(spectra, FITTED, combine="joint").warnings
    assert any("SHARED EVENTS" in each for each in warnings) == shared


@pytest.mark.parametrize("combine", ["max", "joint"])
def test_a_bump_of_the_whole_search_is_left_out_where_it_is_weak_too(combine):
    data = [(MEAN * kept + 100 * PEAK, EDGES) for kept in (1, 0.15)]
    background, options = Fit("exppoly3", omit="each"), {"asimov": True}
    assert search(data[0], background, **options).fit.omitted is None
    weak = search(data, background, combine=combine, **options).channels[0]
    assert weak.fit.omitted[0] < 0.4 < weak.fit.omitted[1]
    assert weak.background.values() == pytest.approx(MEAN, rel=0.02)
