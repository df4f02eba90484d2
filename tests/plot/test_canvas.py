import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

from bumphunt import InputError, plot
from bumphunt.plot.canvas import MOST_OPEN, new_figure
from bumphunt.plot.rendering import render

pytestmark = pytest.mark.integration


@pytest.fixture
def display():
    """A backend that matplotlib does not list as one for files only."""
    before = plt.get_backend()
    plt.switch_backend("module://matplotlib.backends.backend_agg")
    yield
    plt.close("all")
    plt.switch_backend(before)


def test_without_a_display_pyplot_holds_no_figure_yet_a_notebook_gets_a_picture(searched):
    before = plt.get_fignums()
    figure = plot.statistic(searched("deficit"))
    assert plt.get_fignums() == before
    assert figure._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")


@pytest.mark.usefixtures("display")
def test_with_a_display_pyplot_can_show_the_latest_figures_and_keeps_the_users(searched):
    theirs = plt.figure()
    for _ in range(MOST_OPEN + 5):
        new_figure()
    latest = plot.statistic(searched("deficit"))
    assert plt.gcf() is latest
    assert plt.fignum_exists(theirs.number)
    assert len(plt.get_fignums()) == MOST_OPEN + 1


@pytest.mark.usefixtures("display")
def test_rendering_opens_no_window(searched):
    before = plt.get_fignums()
    render(searched("no window"), None)
    assert plt.get_fignums() == before


@pytest.mark.parametrize("panels", [1, 2])
def test_the_spectrum_takes_one_axes_or_two_and_adds_none(searched, drawn, panels):
    figure = Figure()
    axes = figure.subfigures(1, 2)[0].subplots(panels)
    assert plot.spectrum(searched("deficit"), ax=axes) is figure
    assert len(figure.axes) == panels
    assert len(drawn(figure, "significance")) == panels - 1
    assert figure.axes[-1].get_xlabel() == "$x$"


def test_the_callers_axes_show_the_channel_that_decided(searched, words):
    figure = plot.spectrum(searched("channels"), ax=Figure().add_subplot())
    assert "_all\nExcess" in words(figure)
    assert "for the max of the channels" in words(figure)


def test_the_callers_fonts_stay_unless_an_experiment_is_named(searched):
    with mpl.rc_context({"font.family": "DejaVu Serif"}):
        plain, named = Figure().subplots(2)
        plot.statistic(searched("deficit"), ax=plain)
        plot.statistic(searched("deficit"), ax=named, style=plot.Style("CMS"))
    assert plain.get_legend().get_texts()[0].get_fontfamily() == ["DejaVu Serif"]
    assert "DejaVu Serif" not in named.xaxis.label.get_fontfamily()
    assert "DejaVu Serif" not in named.get_xticklabels()[0].get_fontfamily()


def test_what_is_not_the_right_axes_is_refused(searched):
    for wrong in Figure(), Figure().subplots(3), "left":
        with pytest.raises(InputError, match="`ax` must be one matplotlib Axes, or a pair"):
            plot.spectrum(searched("deficit"), ax=wrong)
