"""Figures to draw on: the caller's axes, or a new figure that is shown but never piles up."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.registry import BackendFilter, backend_registry
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bumphunt.errors import InputError
from bumphunt.plot.rcparams import WIDTH, restyle, styled
from bumphunt.plot.style import Style

#: Inches, of a figure with one panel.
SIZE = (WIDTH, 6.0)
#: How many of our figures pyplot may hold for `plt.show()`.
MOST_OPEN = 16
_DPI = 150


class Page(Figure):
    """A figure that a notebook shows once, whether or not pyplot knows of it."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, bytes]:
        import matplotlib.pyplot as plt

        if "inline" in plt.get_backend():
            plt.close(self)  # or the end of the cell would show it again
        return {"image/png": encode(self, "png", dpi=80)}


def new_figure(size: tuple[float, float] = SIZE, *, shown: bool = True) -> Figure:
    """An empty figure. pyplot gets it only if it is to be `shown` and there is a place to show it.

    Call this outside `styled`: a backend changes settings when it starts, and those must last.
    """
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.04, hspace=0, rect=(0, 0.005, 1, 0.98))
    options: dict[str, Any] = {"figsize": size, "dpi": 100, "facecolor": "white", "layout": layout}
    if shown:
        import matplotlib.pyplot as plt

        for_files = backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)  # type: ignore[no-untyped-call]
        if plt.get_backend().lower() not in for_files:
            ours = [old for old in map(plt.figure, plt.get_fignums()) if isinstance(old, Page)]
            for old in ours[: 1 - MOST_OPEN]:
                plt.close(old)
            return plt.figure(FigureClass=Page, **options)
    figure = Page(**options)
    FigureCanvasAgg(figure)
    return figure


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    return ax.figure.figure


def as_axes(ax: object, counts: Sequence[int], wanted: str) -> list[Axes]:
    """The caller's axes, of which there must be one of `counts`; `wanted` says so in words."""
    listed = list(np.ravel(np.array(ax, dtype=object)))
    if len(listed) not in counts or not all(isinstance(each, Axes) for each in listed):
        raise InputError(f"`ax` must be {wanted}, or None for a new figure; it is {ax!r}.")
    return listed


@contextmanager
def borrowed(style: Style, axes: Sequence[Axes]) -> Iterator[None]:
    """The style, in force for drawing on the caller's axes."""
    with styled(style, own=False):
        for ax in axes:
            ax.xaxis.label.set_usetex(False)
            ax.yaxis.label.set_usetex(False)
            if style.experiment:
                restyle(ax)
        yield


@contextmanager
def drawing(style: Style, ax: Axes | None = None, *, shown: bool = True) -> Iterator[Axes]:
    """The caller's axes or those of a new figure, with the style in force."""
    if ax is None:
        figure = new_figure(shown=shown)
        with styled(style):
            yield figure.add_subplot()
    else:
        axes = as_axes(ax, [1], "one matplotlib Axes")
        with borrowed(style, axes):
            yield axes[0]


def encode(figure: Figure, kind: str, dpi: int = _DPI) -> bytes:
    """A "pdf" or a "png". It holds no date, so the same figure gives the same bytes."""
    buffer = io.BytesIO()
    with styled(Style()):
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()
