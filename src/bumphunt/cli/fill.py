"""`bumphunt fill`."""

from dataclasses import replace

from bumphunt.cli import groups, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings
from bumphunt.cli.terminal import Terminal

_OUTPUT = Option(
    "output",
    values.place,
    "OUT.root[:NAME]",
    "The TH1D to write, by default `data`; selections are NAME_1, NAME_2 and so on. A file that "
    "exists keeps its other objects.",
    spellings=("-o", "--output"),
)


@command(
    "fill",
    "SOURCE...",
    Group("Events", groups.EVENTS.plus(groups.SELECTION).options),
    groups.RUNNING.only("workers", "scheduler"),
    Group("Output", (_OUTPUT,)),
)
def fill(settings: Settings, terminal: Terminal) -> None:
    """Fill one histogram from the events of TTrees, RNTuples, or CSV or Parquet tables.

    SOURCE is 'run*.root:tree' or events.csv with --expr, and f.root:tree/branch or
    events.csv:column without. Files may be root:// or https:// URLs.

    \b
      bumphunt fill 'run*.root:Events' --expr 'mass(Jet[0], Jet[1])' \\
          --bins 49:1100:6000 -o spectra.root:data
    """
    from bumphunt.cli.cluster import workers_of
    from bumphunt.cli.inputs import Inputs
    from bumphunt.io.histograms import write_histogram
    from bumphunt.io.sources import split

    target = str(settings.require("output"))
    with Inputs(terminal) as inputs:
        ntuple = inputs.ntuple(settings.take("source"), settings, settings.take("weight"))
        ntuple = replace(ntuple, **settings.pick("selection"))
        suffixes = [f"_{i + 1}" for i in range(len(ntuple.selection))] or [""]
        path, name = split(target)
        targets = [f"{path}:{name or 'data'}{end}" if end else target for end in suffixes]
        places = [_checked(each, settings) for each in targets]
        with workers_of(settings, terminal) as workers:
            histograms = inputs.all_filled(ntuple, workers)
        for histogram, target, (path, name) in zip(histograms, targets, places, strict=True):
            counts = histogram.metadata["events"].items()
            terminal.print(f"events     {', '.join(f'{count:,} {kind}' for kind, count in counts)}")
            write_histogram(histogram, target)
            edges = histogram.axes[0].edges
            terminal.print(
                f"histogram  {path}:{name}, {len(edges) - 1:,} bins from {edges[0]:.10g} to "
                f"{edges[-1]:.10g}, sum {histogram.values().sum():.10g}"
            )


def _checked(target: str, settings: Settings) -> tuple[str, str]:
    from bumphunt.cli.inputs import files_read
    from bumphunt.io.histograms import check_target
    from bumphunt.io.outputs import require_writable
    from bumphunt.io.sources import split

    # The file keeps its other histograms, so one of those may give the bins.
    bins = settings.peek("bins")
    require_writable(split(target)[0], inputs=files_read(settings, written=("output", "bins")))
    path, name = check_target(target)
    if isinstance(bins, values.Place) and (split(bins)[1] or name).strip("/") == name:
        require_writable(path, inputs=[split(bins)[0]])
    return path, name
