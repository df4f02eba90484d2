"""Nothing overlaps, nothing is cut off, and no text hides data."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import bumphunt
from bumphunt import plot
from bumphunt.plot import Style

pytestmark = pytest.mark.integration

STYLES = {
    "neutral": Style(),
    "ATLAS": Style("ATLAS", "Internal", (4.8, 5.9), (7, 8), text="|y*| < 0.6"),
    "CMS": Style("CMS", "Preliminary", 138, 13, per_unit=True),
    "LHCb": Style("LHCb", "Preliminary", 5.4, 13, log_x=False),
    "ALICE": Style("ALICE", "Performance", 0.02, 5.02, log_y=False),
}
FIGURES = [
    ("fitted", "spectrum"),
    ("blinded", "spectrum"),
    ("deficit", "spectrum"),
    ("sparse", "spectrum"),
    ("no events", "spectrum"),
    ("2d", "spectrum"),
    ("stacked", "spectrum"),
    ("fine", "spectrum"),
    ("poor", "spectrum"),
    ("channels", "spectrum"),
    ("underflow", "statistic"),
    ("no window", "statistic"),
    ("hypertest", "statistic"),
    ("underflow", "windows"),
    ("blinded", "windows"),
    ("2d", "windows"),
    ("template", "local_p"),
    ("fitted", "contours"),
]
# Every figure in every style is slow. By default, each figure takes the next style in turn.
CASES = [
    pytest.param(*figure, style, marks=[pytest.mark.slow] * (i % len(STYLES) != j))
    for i, figure in enumerate(FIGURES)
    for j, style in enumerate(STYLES)
]


def labels_of(ax):
    for axis in ax.xaxis, ax.yaxis:
        low, high = sorted(axis.get_view_interval())
        ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
        inside = [tick for tick in ticks if low <= tick.get_loc() <= high]
        texts = [axis.label, *(tick.label1 for tick in inside), *(tick.label2 for tick in inside)]
        if axis.get_visible():
            yield from (text for text in texts if text.get_visible() and text.get_text())
    for child in ax.child_axes:
        yield from labels_of(child)


def assert_clean(figure):
    figure.canvas.draw()
    blocks = [box for ax in figure.axes for box in (*ax.texts, *ax.artists, ax.get_legend()) if box]
    texts = [*blocks, *figure.texts, *(text for ax in figure.axes for text in labels_of(ax))]
    boxes = [(text, text.get_window_extent().frozen()) for text in texts]
    for text, box in boxes:
        assert (box.min >= 0).all(), text
        assert (box.max <= figure.bbox.max).all(), text
    for (first, one), (second, other) in combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)

    # Without the text, the paper beneath it must be blank: no data, no tick and no frame.
    figure.set_layout_engine("none")
    for block in blocks:
        block.set_visible(False)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    assert blocks
    for block, box in boxes[: len(blocks)]:
        left, bottom, right, top = np.round(box.extents).astype(int)
        assert (pixels[bottom:top, left:right] == 255).all(), block.get_gid() or "legend"


@pytest.mark.parametrize(("search", "figure", "style"), CASES)
def test_every_figure_is_clean(searched, search, figure, style):
    assert_clean(getattr(plot, figure)(searched(search), style=STYLES[style]))


@pytest.mark.parametrize("experiment", ["ATLAS", "CMS"])
def test_long_labels_and_many_overlays_still_fit(searched, experiment):
    signals = {
        f"An excited quark of {mass} GeV, at ten times the cross-section that is predicted": (
            f"gaussian:mean={mass},sigma=5%,events=1e5"
        )
        for mass in range(1500, 6000, 1000)
    }
    label = "Simulation, work in progress and not to be shown outside the collaboration"
    style = Style(experiment, label, 3000, 13.6, x_label="The mass of the leading jets, " * 4)
    assert_clean(plot.spectrum(searched("given"), style=style, overlay=signals))


def test_small_axes_of_the_callers_are_clean(searched):
    figure = Figure((8, 3), layout="constrained")
    FigureCanvasAgg(figure)
    left, right = figure.subplots(1, 2)
    plot.spectrum(searched("deficit"), style=STYLES["ATLAS"], ax=left)
    plot.windows(searched("deficit"), style=STYLES["ATLAS"], ax=right)
    assert_clean(figure)


def test_the_published_atlas_spectrum_is_clean(reference, words):
    table = reference / "spectra" / "atlas_dijet_37fb.csv"
    test = bumphunt.BumpHunter(preset="atlas")
    result = bumphunt.search(f"{table}:data", f"{table}:background fit", test=test, toys=0)
    figure = plot.spectrum(result, style=STYLES["ATLAS"])
    assert "Most discrepant interval:\n4.326–4.595 TeV\nLocal $p$ = 0.0076 (2.4σ)" in words(figure)
    assert_clean(figure)
