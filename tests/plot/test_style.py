import dataclasses
import logging
import re

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import font_manager

from bumphunt import InputError, plot
from bumphunt.plot import Style

pytestmark = pytest.mark.integration


def test_a_style_is_a_frozen_value_with_the_experiments_own_spelling():
    style = Style("lhcb", lumi=9)
    assert style == Style("LHCb", lumi=9.0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        style.lumi = 1


@pytest.mark.parametrize(
    "given",
    [
        {"experiment": "ATLS"},
        {"lumi": -1},
        {"energy": float("nan")},
        {"energy": 13_000},
        {"label": 3},
        {"log_y": "no"},
        {"per_unit": None},
        {"lumi": (4.8, 5.9), "energy": 7},
        {"energy": (7, 8000)},
        {"energy": ()},
        {"panel": "residual"},
        {"text": [1]},
        {"hide": "p-values,everything"},
        {"show": "cross-section"},
        {"x_limits": (2, 1)},
        {"y_limits": (0, 10), "log_y": True},
    ],
)
def test_a_bad_value_is_refused_by_name(given):
    with pytest.raises(InputError, match=f"`{next(iter(given))}`"):
        Style(**given)


def test_arguments_of_the_wrong_kind_are_refused(searched):
    with pytest.raises(InputError, match="must be a Style"):
        plot.statistic(searched("deficit"), style="ATLAS")
    with pytest.raises(InputError, match="not a str"):
        plot.spectrum("result.root")


@pytest.mark.parametrize("experiment", ["ATLAS", "CMS", "LHCb", "ALICE"])
def test_a_figure_claims_nothing_but_what_was_given(searched, words, experiment):
    result = searched("deficit")
    neutral = words(plot.statistic(result)).splitlines()
    open_figures = plt.get_fignums()
    named = words(plot.statistic(result, style=Style(experiment))).splitlines()
    assert plt.get_fignums() == open_figures
    assert sorted(named) == sorted([*neutral, experiment])
    assert not any(word in line for line in neutral for word in ("TeV", "fb", "Simulation"))


def test_what_was_given_is_shown(searched, words):
    style = Style("CMS", "Preliminary", 137.5, 13.6, x_label="m_{#gamma#gamma}", unit="TEV")
    said = words(plot.spectrum(searched("deficit"), style=style))
    assert "137.5 fb$\\mathdefault{^{-1}}$ (13.6 TeV)\nCMS\nPreliminary" in said
    assert "Events / 0.025 TeV" in said
    assert "$m_{\\gamma \\gamma }$ [TeV]" in said


@pytest.mark.parametrize(
    ("style", "said"),
    [
        (Style("CMS", None, (5.1, 19.7), (7, 8)), "5.1 fb-1 (7 TeV) + 19.7 fb-1 (8 TeV)"),
        (Style("ATLAS", None, [4.8, 5.9], [7, 8]), "s = 7 TeV, 4.8 fb-1\ns = 8 TeV, 5.9 fb-1"),
        (Style(lumi=25, energy=(7, 8), text=["one", "two"]), "s = 7 + 8 TeV, 25 fb-1\none\ntwo"),
    ],
)
def test_several_energies_and_free_text_are_shown(searched, words, style, said):
    figure = plot.statistic(searched("deficit"), style=style)
    assert said in re.sub(r"\\[a-z]+|[${}^]", "", words(figure))


@pytest.mark.parametrize("experiment", ["ATLAS", "CMS"])
def test_the_experiments_name_has_one_place_in_all_figures(searched, experiment):
    places = []
    for draw in plot.spectrum, plot.statistic, plot.windows:
        figure = draw(searched("deficit"), style=Style(experiment, "Internal"))
        figure.draw_without_rendering()
        ax = figure.axes[0]
        (name,) = (text for text in ax.texts if text.get_text() == experiment)
        places.append(name.get_window_extent().min - (ax.bbox.x0, ax.bbox.y1))
    assert np.ptp(places, axis=0).max() < 0.5
    assert (places[0][1] > 0) == (experiment == "CMS")


def test_settings_are_left_alone_and_a_later_draw_does_not_depend_on_them(searched):
    theirs = {"font.size": 30, "font.sans-serif": ["DejaVu Sans Mono"], "mathtext.rm": "monospace"}
    pictures = []
    for settings in {}, theirs:
        with mpl.rc_context(settings):
            before = mpl.rcParams.copy()
            figure = plot.spectrum(searched("given"), style=Style("ATLAS", energy=13))
            assert mpl.rcParams == before
            figure.canvas.draw()
            pictures.append(np.asarray(figure.canvas.buffer_rgba()))
    assert (pictures[0] == pictures[1]).all()


def test_missing_fonts_fall_back_in_silence(searched, monkeypatch, caplog):
    import mplhep  # noqa: F401 (importing it installs the fonts that are then taken away)

    fonts = [font for font in font_manager.fontManager.ttflist if "Gyre" not in font.name]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", fonts)
    with caplog.at_level(logging.WARNING):
        figure = plot.statistic(searched("deficit"), style=Style("LHCb", energy=13))
        figure.canvas.draw()
    assert figure.axes[0].xaxis.label.get_fontfamily() == ["DejaVu Serif"]
    assert not caplog.records
