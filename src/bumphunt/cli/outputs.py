"""The result file and the figures: checked before the run, and written after it."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from bumphunt.cli.choices import one_each
from bumphunt.cli.inputs import Inputs
from bumphunt.cli.options import Settings
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import InputError
from bumphunt.inference.channel import Channel, lay_out
from bumphunt.io.outputs import located, require_writable, write_folder, writing
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result
from bumphunt.results.survey import Survey
from bumphunt.spectrum.signals import Signal


def check_outputs(settings: Settings, read: Sequence[str], *names: str) -> None:
    """Refuse outputs that cannot be written, or would replace the files `read` or each other.

    `names` are the options that name outputs; of these, `plots` names a folder.
    """
    paths = settings.pick(*names)
    seen: dict[Path, str] = {}
    for name, path in paths.items():
        require_writable(path, inputs=read, folder=name == "plots")
        spelling = settings.options[name].spelling
        if ".root:" in Path(path).name:
            raise InputError(
                f"`{spelling}` takes a file of its own, and `{path}` is a place in one."
            )
        for place, other in seen.items():
            if place == located(path) or (name == "plots" and place in located(path).parents):
                raise InputError(f"`{other}` and `{spelling}` both name `{path}`. Change one.")
        seen[located(path)] = spelling
    if "plots" in paths:
        from bumphunt.plot.rendering import is_figure_name

        for path in (*read, *paths.values()):
            if located(path).parent == located(paths["plots"]) and is_figure_name(Path(path).name):
                raise InputError(f"A figure would replace `{path}`. Give that file another name.")


def kept_on_interruption(settings: Settings) -> str:
    if "checkpoint" not in settings:
        return "Nothing was written. With --checkpoint FILE, a run can go on after a stop."
    return (
        f"The toys done so far are kept in {settings.peek('checkpoint')}, and the same command "
        "goes on from them."
    )


class Figures:
    """What the figure options ask for. Without `plots` they ask for nothing."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.folder = settings.take("plots")
        self.signals: dict[str, Signal] = {}
        # matplotlib takes seconds to load, and only these choices have not been checked yet.
        unchecked = any(name in settings for name in ("experiment", "panel", "show", "hide"))
        if self.folder is not None or unchecked:
            from bumphunt.plot.style import Style

            value = settings.peek if self.folder is None else settings.take
            self.style = Style(
                **{f.name: value(f.name) for f in fields(Style) if f.name in settings}
            )
        if self.folder is not None:
            spelt = settings.take("overlay", [])
            settings.take("overlay_label")
            labels = one_each(settings, "overlay_label", len(spelt), "overlays")
            labels = labels or [Path(source).name for source in spelt]
            if len(set(labels)) < len(labels):
                raise InputError("Two overlays have one label. Give each an `--overlay-label`.")
            self.signals = {
                label: inputs.signal(source, settings)
                for label, source in zip(labels, spelt, strict=True)
            }

    def check(self, channels: Sequence[Channel]) -> None:
        """Refuse an overlay that fits no spectrum now, and not once the toys have run."""
        if not self.signals:
            return
        from bumphunt.plot.bins import as_overlays, overlays_on

        overlays_on([lay_out(c)[1].region.edges for c in channels], as_overlays(self.signals))

    def draw(self, result: Result | Limits | Survey) -> dict[str, bytes]:
        if self.folder is None:
            return {}
        from bumphunt.plot.rendering import render

        return dict(render(result, self.style, overlay=self.signals or None))

    def write(self, drawn: dict[str, bytes]) -> None:
        """Figures of an earlier run are removed, or they would pass for this one's."""
        if self.folder is None:
            return
        from bumphunt.plot.rendering import outdated

        with writing(self.folder):
            there = [path.name for path in located(self.folder).glob("*")]
        write_folder(self.folder, drawn, stale=outdated(there, drawn))


def write_outputs(
    result: Result | Limits | Survey, settings: Settings, figures: Figures, terminal: Terminal
) -> None:
    """The file and the figures of a result that has been printed."""
    terminal.kept = "The result is printed, but not written."
    path = settings.take("output")
    written = f"The result is in {path}, and `bumphunt plot` draws its figures."
    try:
        drawn = figures.draw(result)
    except InputError as error:
        if path is None:
            raise
        result.write(path)
        raise InputError(f"{error} {written}") from error
    if path is not None:
        pictures = {n.removesuffix(".png"): png for n, png in drawn.items() if n.endswith(".png")}
        result.write(path, figures=pictures)
        terminal.kept = written
    figures.write(drawn)
