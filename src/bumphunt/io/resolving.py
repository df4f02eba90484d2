"""Reads the sources that users give in the place of histograms, wherever those may stand."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

from bumphunt.background.functions import NAMES
from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Background
from bumphunt.errors import InputError
from bumphunt.inference.channel import Rebin, as_background, is_factor
from bumphunt.spectrum.signals import Signal, as_signal
from bumphunt.statistics.hypertest import Hypertest, as_test
from bumphunt.statistics.template import Template
from bumphunt.statistics.test import Test


def read_histogram(histogram: Any, _role: str = "") -> Any:
    """A source is read; anything else is left as it is."""
    if not isinstance(histogram, str | PathLike):
        return histogram
    from bumphunt.io.reading import read_with_gaps

    return read_with_gaps(histogram)


def read_rebin(rebin: Rebin) -> Rebin:
    """A number is left as it is. Anything else is spelt as `bins` are, and gives its edges."""
    if is_factor(rebin):
        return rebin
    from bumphunt.io import axes, sources

    try:
        return [float(edge) for edge in sources.edges_of(axes.axis(rebin))]
    except InputError as error:
        cause = str(error).replace("`bins`", "`rebin`")
        raise InputError(f"`rebin` is a whole number of bins, or edges. {cause}") from error


def unread_background(background: Any) -> Background:
    if isinstance(background, str) and background.lower() in (*NAMES, "smooth"):
        raise InputError(f'`{background}` is a function, not a source. Give Fit("{background}").')
    return as_background(background)


def read_background(background: Any) -> Background:
    background = unread_background(background)
    return background._with(read_histogram) if isinstance(background, Given) else background


def read_signal(given: Any, read: Callable[[str], Any] = read_histogram) -> Signal:
    """`read` makes a histogram of a source."""
    signal = as_signal(given)
    if signal._source is None or signal._masses:
        return signal
    if signal.shape == "histogram":
        return Signal(read(signal._source), **signal.parameters)
    from bumphunt.io.files import keeping_copies
    from bumphunt.io.mass_patterns import sources_by_mass

    with keeping_copies():
        found = sources_by_mass(signal._source)
        return signal._with_histograms({mass: read(source) for mass, source in found.items()})


def read_test(test: Any, signals: Sequence[Signal]) -> Test:
    """The test. One that is merely named "template" seeks these signals, one for each channel."""
    if isinstance(test, Hypertest):
        return Hypertest(*(read_test(member, signals) for member in test.members))
    if isinstance(test, list | tuple):
        return as_test([read_test(member, signals) for member in test])
    if isinstance(test, Template):
        listed = test.signal if isinstance(test.signal, tuple) else [test.signal]
        return Template([read_signal(signal) for signal in listed])
    if isinstance(test, str) and test.strip().lower() == Template._name and signals:
        return Template(signals)
    return as_test(test)
