import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from studies.problem import BACKGROUND, EDGES, LARGE, MEAN, gaussian

import bumphunt
from bumphunt import BumpHunter, InputError, plot
from bumphunt.plot.studies import render

pytestmark = pytest.mark.integration

BANFF = {"test": BumpHunter(preset="banff"), "seed": 1, "workers": 1}
PANELS = {"power": 1, "locate": 3, "inject": 2, "spurious": 2, "banff": 4}


@pytest.fixture(scope="module")
def studies():
    rng = np.random.default_rng(1)
    bump = np.append(rng.exponential(0.1, 1000), rng.normal(0.5, 0.03, 60)).clip(0, 1)
    bent = (LARGE[0] * (1 + EDGES[1:] ** 2), EDGES)
    return {
        "power": bumphunt.power(BACKGROUND, gaussian(), events=[0, 10, 20], target=0.5, **BANFF),
        "locate": bumphunt.locate(BACKGROUND, gaussian(), events=10, **BANFF),
        "inject": bumphunt.inject(LARGE, gaussian(), events=[0, 100], trials=10, **BANFF),
        "spurious": bumphunt.spurious(
            bent, "gaussian:sigma=0.03", fit="exponential", means=[0.2, 0.6]
        ),
        "banff": bumphunt.banff([bump], seed=1),
    }


def drawn(figure, gid):
    return figure.findobj(lambda artist: artist.get_gid() == gid)


def test_figures_show_their_studies_numbers(studies):
    power, locate, inject, spurious, banff = studies.values()
    (line,) = drawn(plot.power(power), "power")
    assert line.get_xydata().tolist() == [[p.events, p.power] for p in power.points]
    widths, inside = drawn(plot.locate(locate), "chances")
    assert list(widths.get_data().values) == [chance.value for chance in locate.widths]
    assert list(inside.get_data().values) == [chance.value for chance in locate.inside]
    (pulls,) = drawn(plot.inject(inject), "pull")
    assert pulls.get_xydata().tolist() == [[p.events, p.pull.mean] for p in inject.points]
    (ratios,) = drawn(plot.spurious(spurious), "ratio")
    assert ratios.get_xydata().tolist() == [[p.mean, p.ratio] for p in spurious.points]
    (fits,) = drawn(plot.banff(banff), "fits")
    fitted = banff.datasets[0].parameters
    assert fits.get_xydata().tolist() == [[fitted["E"].value, fitted["D"].value / 0.025]]


@pytest.mark.parametrize("name", PANELS)
def test_figures_take_the_callers_axes_and_leave_the_settings_alone(studies, name):
    figure, before = Figure(figsize=(6 * PANELS[name], 5)), dict(mpl.rcParams)
    axes = figure.subplots(1, PANELS[name])
    style = plot.Style("ATLAS", "Simulation")
    assert getattr(plot, name)(studies[name], ax=axes, style=style) is figure
    assert all(ax.has_data() for ax in figure.axes)
    assert dict(mpl.rcParams) == before
    with pytest.raises(InputError, match=f"what `bumphunt.{name}` returns"):
        getattr(plot, name)(studies["banff" if name == "power" else "power"])


def test_powers_are_compared_under_any_labels(studies):
    figure = plot.power({"a $": studies["power"], "_b": studies["power"]})
    assert len(drawn(figure, "power")) == len(figure.axes[0].get_legend().get_texts()) == 2


def test_studies_with_next_to_nothing_to_show_are_drawn():
    for study in (
        bumphunt.power(BACKGROUND, gaussian(), events=0, trials=10, **BANFF),
        bumphunt.locate((MEAN * 1e-9, EDGES), trials=5, seed=1),
        bumphunt.spurious(LARGE, gaussian(), fit="exponential"),
        bumphunt.banff(simulate=1, seed=1),
    ):
        files = render(study, plot.Style())
        assert files[f"{study.to_dict()['study']}.png"].startswith(b"\x89PNG")
