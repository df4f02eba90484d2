"""The figures of the studies, as users ask for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bumphunt.errors import InputError
from bumphunt.plot import rcparams, study_panels
from bumphunt.plot.canvas import SIZE, as_axes, borrowed, encode, figure_of, new_figure
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.style import Style, as_style
from bumphunt.studies.banff import Banff
from bumphunt.studies.injection import Injection
from bumphunt.studies.location import Location
from bumphunt.studies.power import Power
from bumphunt.studies.spurious import Spurious
from bumphunt.studies.study import Study


@dataclass(frozen=True)
class _Layout:
    draw: Callable[[Sequence[Axes], Any, Style], list[Caption]]
    size: tuple[float, float] = SIZE
    rows: int = 1
    columns: int = 1
    #: Whether the second panel is a strip beneath the first, along the same axis.
    strip: bool = False


_LAYOUTS: dict[type[Study], _Layout] = {
    Power: _Layout(study_panels.power),
    Location: _Layout(study_panels.location, (2.3 * SIZE[0], 5.5), columns=3),
    Injection: _Layout(study_panels.injection, (SIZE[0], 7.6), rows=2, strip=True),
    Spurious: _Layout(study_panels.spurious, (SIZE[0], 7.6), rows=2, strip=True),
    Banff: _Layout(study_panels.banff, (1.7 * SIZE[0], 10), rows=2, columns=2),
}


def power(
    study: Power | Mapping[str, Power], *, style: Style | None = None, ax: Axes | None = None
) -> Figure:
    """The power against the signal's size. Several studies, by their labels, are compared."""
    for each in study.values() if isinstance(study, Mapping) and study else [study]:
        _require(each, Power)
    return _figure(Power, study, style, ax)


def locate(
    study: Location, *, style: Style | None = None, ax: Sequence[Axes] | None = None
) -> Figure:
    """Three panels: the first trials' windows, their widths, and each bin's chance to be inside."""
    return _figure(Location, _require(study, Location), style, ax)


def inject(
    study: Injection, *, style: Style | None = None, ax: Sequence[Axes] | None = None
) -> Figure:
    """Two panels: the fitted yield against the injected one, and the pulls."""
    return _figure(Injection, _require(study, Injection), style, ax)


def spurious(
    study: Spurious, *, style: Style | None = None, ax: Sequence[Axes] | None = None
) -> Figure:
    """Two panels: the spurious signal against its position, and its ratio to the data's error."""
    return _figure(Spurious, _require(study, Spurious), style, ax)


def banff(study: Banff, *, style: Style | None = None, ax: Sequence[Axes] | None = None) -> Figure:
    """Four panels: the discoveries' fitted A, E and D, and D against E."""
    return _figure(Banff, _require(study, Banff), style, ax)


def render(study: Study, style: Style) -> dict[str, bytes]:
    """The study's figure as "name.pdf" and "name.png". No window opens."""
    figure = _figure(type(study), study, style, None, shown=False)
    return {f"{study._name}.{kind}": encode(figure, kind) for kind in ("pdf", "png")}


def _require(study: object, kind: type[Study]) -> object:
    if not isinstance(study, kind):
        raise InputError(
            f"This figure is drawn from what `bumphunt.{kind._name}` returns, not from a "
            f"{type(study).__name__}."
        )
    return study


def _figure(
    kind: type[Study], study: object, style: Style | None, ax: object, *, shown: bool = True
) -> Figure:
    layout, style = _LAYOUTS[kind], as_style(style)
    if ax is not None:
        count = layout.rows * layout.columns
        axes = as_axes(ax, [count], f"{count} matplotlib Axes")
        with borrowed(style, axes):
            add_captions(style, *layout.draw(axes, study, style))
        return figure_of(axes[0])
    figure = new_figure(layout.size, shown=shown)
    with rcparams.styled(style):
        heights = (2.8, 1) if layout.strip else None
        grid = figure.subplots(
            layout.rows, layout.columns, sharex=layout.strip, height_ratios=heights
        )
        add_captions(style, *layout.draw(list(np.ravel(grid)), study, style))
        if layout.strip:
            figure.align_ylabels()
    return figure
