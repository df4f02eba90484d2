"""The studies, as users call them: sources are read, and warnings are shown."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from bumphunt.api.search import choose_seed, show
from bumphunt.background.fit import Fit, ModelLike
from bumphunt.errors import InputError, whole_number
from bumphunt.inference.channel import BackgroundLike, Rebin
from bumphunt.io.resolving import read_background, read_rebin, read_signal, read_test
from bumphunt.parallel import Progress, Workers
from bumphunt.spectrum.masses import as_masses
from bumphunt.spectrum.region import LimitsLike
from bumphunt.spectrum.signals import Signal, SignalLike
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.hypertest import TestLike
from bumphunt.studies import challenge
from bumphunt.studies.banff import SIGNAL, Banff, run_banff
from bumphunt.studies.injection import Injection, measure_injection
from bumphunt.studies.location import Location, measure_location
from bumphunt.studies.power import Power, measure_power
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.sizes import given_sizes
from bumphunt.studies.spurious import Spurious, measure_spurious, spurious_truth
from bumphunt.studies.trials import MOST_TRIALS, Trials
from bumphunt.studies.truth import Truth
from bumphunt.toys.sequential import Sequential


def power(
    background: BackgroundLike,
    signal: SignalLike,
    *,
    fit: Fit | ModelLike | None = None,
    test: TestLike | None = None,
    events: float | Iterable[float] | None = None,
    trials: int = 1000,
    alpha: float = 0.01,
    target: float | None = None,
    toys: int | str = "auto",
    budget: int | None = None,
    range: LimitsLike = None,
    y_range: LimitsLike = None,
    rebin: Rebin = 1,
    seed: int | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Power:
    """How often would a search discover this signal?

    With a fitted or normalised background, or a hypertest, each trial is judged as data would be:
    by its own fit and its own sequential toys. Otherwise one sample of toys serves all.

    Parameters
    ----------
    background
        The truth: a histogram, a source or a `Given`, whose uncertainty moves it from trial to
        trial. Without `fit`, it is also what the search compares with.
    signal
        A `Signal`, its spelling or a histogram, to inject. With its `events`, 0 included, there is
        one point; without, a curve up to where nearly every trial is a discovery.
    fit
        A `Fit` or its model, which is fitted to each trial over the truth's whole range.
    test
        As in `search`. One that is merely named ``"template"`` seeks the signal's shape.
    events
        The sizes of the signal, if you would rather choose them.
    trials
        The simulated spectra for each size.
    alpha
        The global p at or below which a trial is a discovery.
    target
        A power, such as 0.5, for which to find the signal that is needed.
    toys
        ``"auto"`` is as above, ``"sequential"`` gives each trial its own even where they could be
        shared, and a number is that many plain toys.
    budget
        The most toys for a trial, or for the trials to share. By default enough for `alpha`.
    range, y_range, rebin, seed, workers
        As in `search`.
    progress
        Called with the trials done, and those planned so far.
    """
    truth = Truth.of(
        read_background(background), fit, range=range, y_range=y_range, rebin=read_rebin(rebin)
    )
    signal = _signal(signal)
    study = measure_power(
        Trials(truth, signal, read_test(test, [signal] if signal else []), choose_seed(seed)),
        whole_number("trials", trials, 1, MOST_TRIALS),
        given_sizes(signal, events),
        alpha=alpha,
        target=target,
        toys=toys,
        budget=budget,
        runner=TrialRunner(workers, progress),
    )
    show(study.warnings)
    return study


def locate(
    background: BackgroundLike,
    signal: SignalLike | None = None,
    *,
    fit: Fit | ModelLike | None = None,
    test: TestLike | None = None,
    events: float | None = None,
    trials: int = 1000,
    range: LimitsLike = None,
    rebin: Rebin = 1,
    seed: int | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Location:
    """Where does the scan land? The width of its window, and each bin's chance to be inside it.

    The arguments are those of `power`. The signal needs one size, and may be left out.
    """
    truth = Truth.of(read_background(background), fit, range=range, rebin=read_rebin(rebin))
    signal = None if signal is None and not events else _signal(signal)
    study = measure_location(
        Trials(truth, signal, read_test(test, [signal] if signal else []), choose_seed(seed)),
        whole_number("trials", trials, 1, MOST_TRIALS),
        given_sizes(signal, events) if signal else [0.0],
        TrialRunner(workers, progress),
    )
    show(study.warnings)
    return study


def inject(
    background: BackgroundLike,
    signal: SignalLike,
    *,
    fit: Fit | ModelLike | None = None,
    test: TestLike | None = None,
    events: float | Iterable[float] | None = None,
    trials: int = 200,
    range: LimitsLike = None,
    rebin: Rebin = 1,
    seed: int | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Injection:
    """Does the fit give back the signal that is put in, and how much gives 3σ and 5σ?

    Each trial gets the signal fit of `search`, with the signal's shape and place held. The
    expected significance is the median, local and global, of what `test` gives.

    The arguments are those of `power`. By default the sizes reach that for an expected 5σ.
    """
    truth = Truth.of(read_background(background), fit, range=range, rebin=read_rebin(rebin))
    signal = _signal(signal)
    study = measure_injection(
        Trials(truth, signal, read_test(test, [signal] if signal else []), choose_seed(seed)),
        whole_number("trials", trials, 10, MOST_TRIALS),
        given_sizes(signal, events),
        TrialRunner(workers, progress),
    )
    show(study.warnings)
    return study


def spurious(
    background: BackgroundLike,
    signal: SignalLike,
    *,
    fit: Fit | ModelLike,
    means: float | Iterable[float] | None = None,
    range: LimitsLike = None,
    rebin: Rebin = 1,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Spurious:
    """How much signal does a function find in background alone, against the signal's position?

    Parameters
    ----------
    background
        A histogram or a source, which may be weighted, or a `Given` that sums several. It must
        be scaled to the events that the data will have: the errors are those of that many.
    signal
        A `Signal` or its spelling, with its width and without `events`; or a histogram.
    fit
        A `Fit` or its model. It is fitted together with the signal, so it omits nothing.
    means
        The positions. By default the signal's own, or else bin centres across the range.
    range, rebin, workers, progress
        As in `power`.
    """
    truth = spurious_truth(read_background(background), fit, range=range, rebin=read_rebin(rebin))
    means = as_masses("means", means) if isinstance(means, str) else means
    study = measure_spurious(truth, _signal(signal), means, TrialRunner(workers, progress))
    show(study.warnings)
    return study


def banff(
    datasets: Iterable[str | PathLike[str] | ArrayLike] | str | PathLike[str] = (),
    *,
    simulate: int | None = None,
    omit: str = "paper",
    test: TestLike | None = None,
    alpha: float = 0.01,
    credibility: float = 0.999,
    budget: int = 100_000,
    seed: int | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Banff:
    """Run Problem 1 of the Banff Challenge as the paper does. The result's `log()` is its appendix.

    A dataset is searched in 40 bins from 0 to 1 over a fitted exponential, with sequential toys.
    A discovery also gets the fit of a Gaussian of width 0.03. A dataset that cannot be read or
    fitted is marked as failed and does not stop the others.

    Parameters
    ----------
    datasets
        A list of files with an x value on each line, or of arrays of x values.
    simulate
        Simulate this many instead: A e^(-10x) with A = 10⁴ ± 10³, and in every tenth a signal of
        the paper's Table 1.
    omit
        As in `Fit`, but the paper's rule by default.
    test
        By default ``BumpHunter(preset="banff")``.
    alpha, credibility, budget
        As in `Sequential`.
    seed, workers, progress
        As in `power`.
    """
    listed = [datasets] if isinstance(datasets, str | PathLike) else list(datasets)
    if bool(listed) == (simulate is not None):
        raise InputError("Give either datasets, or the number to `simulate`.")
    if any(isinstance(each, float | int) for each in listed):
        raise InputError("`datasets` is a list of datasets. For a single one, give [values].")
    toys, seed = Sequential(alpha=alpha, credibility=credibility, budget=budget), choose_seed(seed)
    if listed:
        samples = [_sample(each, alone=len(listed) == 1) for each in listed]
    else:
        samples = challenge.simulated(whole_number("simulate", simulate, 1, 1_000_000), seed)
    test = BumpHunter(preset="banff") if test is None else read_test(test, [SIGNAL])
    study = run_banff(samples, omit, test, toys, seed, TrialRunner(workers, progress))
    show(study.warnings)
    return study


def _signal(signal: SignalLike | None) -> Signal:
    if signal is None:
        raise InputError("This study needs a signal, such as gaussian:mean=0.5,sigma=0.03.")
    return read_signal(signal)


def _sample(dataset: Any, *, alone: bool) -> challenge.Sample:
    from bumphunt.io.reading import read_values

    source = str(dataset) if isinstance(dataset, str | PathLike) else None
    try:
        return challenge.binned(dataset if source is None else read_values(dataset), source)
    except InputError as error:
        named = source is None or source in str(error)
        message = str(error) if named else f"`{source}`: {error}"
        if alone:
            raise InputError(message) from error
        return challenge.Sample(message, source)
