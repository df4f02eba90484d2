"""Several channels with one position."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special, stats
from twins import BANFF, BANFF_EDGES, deviance, draw, gaussian, search

import bumphunt
from bumphunt import BumpHunter, Channel, Fit, Given, InputError, Template

COARSE_EDGES = BANFF_EDGES[::2]
CLEAN = BANFF.reshape(-1, 2).sum(axis=1) / 10
AT_ONE_MASS = "gaussian:mean=0.4,sigma=0.03"
SHAPES = [gaussian(edges, 0.4, 0.03, 1) for edges in (BANFF_EDGES, COARSE_EDGES)]
BACKGROUNDS = [(BANFF, BANFF_EDGES), (CLEAN, COARSE_EDGES)]
DATA = [
    draw(BANFF + 25 * SHAPES[0], BANFF_EDGES, 1),
    draw(CLEAN + 10 * SHAPES[1], COARSE_EDGES, 2),
]


def joint(data=DATA, backgrounds=BACKGROUNDS, **options):
    return search(data, backgrounds, combine="joint", **options)


def plain_ratio(counts, mean, shape):
    def cost(events):
        return deviance(counts, mean + events * shape)

    least = optimize.minimize_scalar(cost, bounds=(0, 500), options={"xatol": 1e-7}).fun
    return (cost(0) - least) / 2


def test_free_yields_add_their_ratios_and_have_the_local_p_of_the_mixture():
    t = sum(plain_ratio(DATA[i][0], BACKGROUNDS[i][0], SHAPES[i]) for i in range(2))
    result = joint(test=Template(AT_ONE_MASS))
    assert result.statistic == pytest.approx(t, abs=1e-4)
    mixture = stats.chi2.sf(2 * t, 1) / 2 + stats.chi2.sf(2 * t, 2) / 4
    assert result.local.p == pytest.approx(mixture, rel=1e-3)


def test_events_fix_the_shares_and_leave_one_yield():
    counts, mean = (np.concatenate([each[0] for each in both]) for both in (DATA, BACKGROUNDS))
    t = plain_ratio(counts, mean, np.concatenate([0.6 * SHAPES[0], 0.4 * SHAPES[1]]))
    result = joint(test=Template([f"{AT_ONE_MASS},events=3", f"{AT_ONE_MASS},events=2"]))
    assert result.statistic == pytest.approx(t, abs=1e-4)
    assert result.local.significance == pytest.approx((2 * t) ** 0.5, abs=1e-4)


def test_the_scan_is_that_of_a_plain_loop_over_windows():
    data = [DATA[0], draw(BANFF / 10 + 10 * SHAPES[0], BANFF_EDGES, 2)]
    means, best = [BANFF, BANFF / 10], (1.0, 0, 0)
    for width in range(1, 6):
        for low in range(41 - width):
            d, b = (
                np.array([each[low : low + width].sum() for each in both])
                for both in ([counts for counts, _ in data], means)
            )
            q = 2 * ((special.xlogy(d, d / b) - d + b) * (d > b)).sum()
            best = min(best, (stats.chi2.sf(q, 1) / 2 + stats.chi2.sf(q, 2) / 4, low, low + width))
    result = joint(data, [(mean, BANFF_EDGES) for mean in means], test=BumpHunter(widths=(1, 5)))
    assert result.local.p == pytest.approx(best[0], rel=1e-6)
    assert [result.window.low, result.window.high] == pytest.approx(BANFF_EDGES[list(best[1:])])


def test_a_signal_fit_shares_the_position_and_gives_each_channel_its_yield():
    def cost(p):
        return sum(
            deviance(counts, mean + gaussian(edges, p[0], 0.03, events))
            for (counts, edges), (mean, _), events in zip(DATA, BACKGROUNDS, p[1:], strict=True)
        )

    mean, *events = optimize.minimize(cost, [0.4, 25, 10], method="Nelder-Mead", tol=1e-8).x
    result = joint(signal="gaussian:sigma=0.03")
    assert result.signal.valid
    assert result.signal.parameters["mean"].value == pytest.approx(mean, abs=2e-4)
    assert result.signal.parameters["events"].value == pytest.approx(sum(events), abs=0.2)
    own = [part.signal.parameters["events"].value for part in result.channels]
    assert own == pytest.approx(events, abs=0.2)


@pytest.mark.parametrize(
    "test",
    [
        BumpHunter(widths=(1, 6)),
        Template("gaussian:sigma=0.03"),
        Template("gaussian:sigma=0.03,events=1"),
    ],
    ids=["scan", "free yields", "fixed shares"],
)
def test_on_categories_of_unequal_purity_it_beats_a_search_of_their_sum(test):
    means, signal = [10 * BANFF, BANFF / 5], 12 * SHAPES[0]
    options = {"test": test, "asimov": True, "toys": 3000}
    apart = joint(
        [(mean + signal, BANFF_EDGES) for mean in means],
        [(mean, BANFF_EDGES) for mean in means],
        **options,
    )
    summed = search((sum(means) + 2 * signal, BANFF_EDGES), (sum(means), BANFF_EDGES), **options)
    assert apart.global_.p < 0.02
    assert summed.global_.p > 0.3


def excess(channel, low, high):
    mean, edges = BACKGROUNDS[channel]
    return np.round(mean * (1 + 4 * ((edges[:-1] > low - 1e-9) & (edges[1:] < high + 1e-9)))), edges


def test_a_sum_of_windows_that_miss_each_other_says_so_and_names_joint():
    result = search([excess(0, 0.1, 0.2), excess(1, 0.3, 0.4)], BACKGROUNDS)
    assert result.statistic == 0
    assert "miss each other" in repr(result)
    assert "--combine joint" in repr(result)


@pytest.mark.parametrize(("high", "warns"), [(0.225, True), (0.35, False)])
def test_a_sum_of_windows_that_share_a_sliver_warns(high, warns):
    result = search([excess(0, 0.05, high), excess(1, 0.2, 0.4)], BACKGROUNDS)
    assert result.statistic > 0
    assert any("sliver" in warning for warning in result.warnings) == warns


def test_toys_draw_one_pull_for_a_shared_uncertainty():
    def correlation(*names):
        given = [Given((100 * BANFF, BANFF_EDGES), norm_error={name: 0.1}) for name in names]
        parts = joint([draw(100 * BANFF, BANFF_EDGES, i) for i in (1, 2)], given).channels
        return np.corrcoef([[part.toy(i).sum() for i in range(40)] for part in parts])[0, 1]

    assert correlation("lumi", "lumi") > 0.99
    assert abs(correlation("lumi", "other")) < 0.6


@pytest.mark.integration
def test_a_result_is_written_read_and_drawn(tmp_path):
    shape = "gaussian:sigma=0.02..0.05"
    result = joint(backgrounds=Fit("exponential"), test=Template(shape), signal=shape, toys=200)
    result.write(tmp_path / "joint.root")
    loaded = bumphunt.load(tmp_path / "joint.root")
    assert loaded.to_dict() == result.to_dict()
    assert len(loaded.local_curve.positions) > 30
    for draw_figure in bumphunt.plot.spectrum, bumphunt.plot.local_p, bumphunt.plot.statistic:
        draw_figure(loaded, ax=Figure().add_subplot())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"test": Template([f"{AT_ONE_MASS},events=3", AT_ONE_MASS])}, "in every channel"),
        ({"test": Template([AT_ONE_MASS, "gaussian:mean=0.5,sigma=0.03"])}, "share one position"),
        ({"test": Template([AT_ONE_MASS, AT_ONE_MASS, "gaussian:sigma=1"])}, "3 templates for 2"),
        ({"test": "chi2"}, "joint"),
        ({"proximity": 1}, "rule of the sum"),
    ],
)
def test_what_cannot_be_joint_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        joint(**options)


def test_ranges_with_no_place_in_common_are_refused():
    channels = [
        Channel(DATA[0], BACKGROUNDS[0], range=(0, 0.3)),
        Channel(DATA[1], BACKGROUNDS[1], range=(0.5, 1)),
    ]
    with pytest.raises(InputError, match="no place in common"):
        search(channels, combine="joint")
