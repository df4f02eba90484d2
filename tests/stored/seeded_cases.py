"""Seeded searches and studies whose numbers are promised. They make only public calls.

Most spectra have a modest bump, so that many toys exceed and a single wrong one shows in the count.
"""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import bumphunt
from bumphunt import (
    Auto,
    BumpHunter,
    Channel,
    Fit,
    Given,
    Hypertest,
    Sequential,
    Signal,
    Statistic,
    TailHunter,
    Template,
)

FOLDER = Path(__file__).resolve().parent / "seeded"
_SPECTRA = json.loads((FOLDER / "spectra.json").read_text())


def _histogram(name):
    return tuple(np.array(part, dtype=float) for part in _SPECTRA[name])


#: 30 bins from 1000 to 4000. The data have a modest, a clear and a huge peak at 2050.
SMOOTH, MODEST, CLEAR, HUGE = map(_histogram, ("smooth", "modest", "clear", "huge"))
#: Another category, and a spectrum with few events. Each is (data, background).
SECOND = _histogram("second"), _histogram("second_smooth")
SPARSE = _histogram("sparse"), _histogram("sparse_smooth")
PLANE = _histogram("plane"), _histogram("plane_smooth")
PEAK = _histogram("peak")
#: Enough events and range to determine `modexp`, with a modest and a clear peak at 5000.
WIDE, WIDE_CLEAR = _histogram("wide"), _histogram("wide_clear")
MEAN, EDGES = SMOOTH
SLOPE = np.arange(-15, 15) / 16

NARROW = BumpHunter(widths=(1, 5))
SCANNED, FIXED = "gaussian:sigma=4%", "gaussian:mean=2050,sigma=90"
BIN_ERRORS = MEAN / 32, EDGES
SHIFT = (MEAN * SLOPE / 32, EDGES), (-MEAN * SLOPE / 64, EDGES)
VARIATION = (MEAN * (1 + SLOPE * SLOPE / 16), EDGES), (MEAN * (1 - SLOPE * SLOPE / 32), EDGES)
UNCERTAIN = Given(SMOOTH, bin_errors=BIN_ERRORS, norm_error=0.02, shifts=[SHIFT])
FORMULA = "p0*(1-x)^p1/x^p2"


def dijet(model="dijet3", **options):
    return Fit(model, sqrt_s=13_000, **options)


def falling(m, p0, p1, p2):
    return p0 * (1 + m / p1) ** -p2


def largest_pull(observed, expected):
    return ((observed - expected) / np.sqrt(expected)).max(axis=-1)


def weighted():
    import hist

    histogram = hist.Hist(hist.axis.Variable(EDGES), storage=hist.storage.Weight())
    histogram[...] = np.column_stack([MEAN, MEAN / 4])
    return histogram


def search(data, background=None, **options):
    usual = {"test": NARROW, "toys": 1000, "seed": 5, "workers": 1}
    return partial(bumphunt.search, data, background, **usual | options)


def channels(first=SMOOTH, second=SECOND[1], **options):
    listed = [Channel(MODEST, first, name="a"), Channel(SECOND[0], second, name="b")]
    return search(listed, **options)


def study(function, *inputs, **options):
    return partial(function, *inputs, **{"seed": 5, "workers": 1} | options)


ROUGH = Auto(precision=0.25, budget=4000)
START = {"p0": 1e9, "p1": 22, "p2": 4, "p3": 5}
OWN = Fit(falling, start={"p0": 1e4, "p1": 500, "p2": 8})

GIVEN = {
    "given": search(MODEST, SMOOTH, test=None),
    "given_sum": search(MODEST, Given([(SMOOTH, 0.75), (SMOOTH, 0.25)])),
    "given_range_rebin": search(MODEST, SMOOTH, range=(1200, 3600), rebin=2),
    "given_blind": search(MODEST, SMOOTH, blind=[(2500, 2800)]),
    "given_sparse": search(*SPARSE),
    "given_no_toys": search(HUGE, SMOOTH, toys=0),
    "normalize": search(MODEST, Given(SMOOTH, normalize=True)),
    "normalize_outside": search(MODEST, Given(SMOOTH, normalize="outside")),
    "normalize_uncertain": search(MODEST, Given(SMOOTH, normalize=True, shifts=[SHIFT])),
    "bin_errors": search(MODEST, Given(SMOOTH, bin_errors=BIN_ERRORS)),
    "bin_variances": search(MODEST, Given(weighted(), bin_errors=True)),
    "norm_error": search(MODEST, Given(SMOOTH, norm_error=0.05)),
    "shifts": search(MODEST, Given(SMOOTH, shifts=[SHIFT, SHIFT[0]])),
    "variations": search(MODEST, Given(SMOOTH, variations=[VARIATION])),
    "uncertain": search(MODEST, UNCERTAIN, toys=8000),
    "uncertain_chi2": search(MODEST, UNCERTAIN, test="chi2"),
    "plane": search(*PLANE, test=BumpHunter(widths=(1, 3), y_widths=(1, 2))),
    "plane_normalize": search(PLANE[0], Given(PLANE[1], normalize=True), y_range=(1, None)),
    "plane_uncertain": search(PLANE[0], Given(PLANE[1], norm_error=0.05), test=None),
}
TESTS = {
    "deficit": search(MODEST, SMOOTH, test=BumpHunter(sign="deficit")),
    "both_signs": search(MODEST, UNCERTAIN, test=BumpHunter(sign="both", step=2)),
    "sidebands": search(MODEST, SMOOTH, test=BumpHunter(sidebands=True, sideband_p=0.05)),
    **{
        f"preset_{preset}": search(MODEST, SMOOTH, test=BumpHunter(preset=preset))
        for preset in ("paper", "banff", "atlas")
    },
    **{name: search(MODEST, SMOOTH, test=name) for name in ("chi2", "ks", "logl")},
    "tail": search(*SPARSE, test=TailHunter()),
    "tail_fit": search(MODEST, dijet(), test=TailHunter(sign="both"), toys=400),
    "chi2_fit": search(MODEST, dijet(), test="chi2", toys=400),
    "statistic": search(MODEST, SMOOTH, test=largest_pull, toys=300),
    "statistic_vectorized": search(
        MODEST, dijet(), test=Statistic(largest_pull, name="pull", vectorized=True)
    ),
    "hypertest": search(
        MODEST, SMOOTH, test=Hypertest(NARROW, Hypertest("chi2", "ks"), "tail"), toys=9000
    ),
    "hypertest_fit": search(MODEST, dijet(), test=["logl", NARROW, Template(SCANNED)], toys=500),
}
CHANNELS = {
    "channels_sum": channels(toys=8000),
    "channels_max": channels(combine="max"),
    "channels_near": channels(proximity=400),
    "channels_anywhere": channels(proximity=np.inf, test="chi2"),
    "channels_mixed": channels(dijet(), Given(SECOND[1], norm_error=0.05), combine="max"),
    "channels_one_fit": search([MODEST, SECOND[0]], dijet(), proximity=600, toys=500),
    "channels_template": channels(test=Template(SCANNED), combine="max", toys=500),
}
FITS = {
    **{name: search(MODEST, dijet(name), toys=400) for name in ("dijet4", "dijet5", "ua2")},
    "exppoly3": search(MODEST, Fit("exppoly3"), toys=400),
    "modexp": search(WIDE, dijet("modexp"), toys=100),
    "formula": search(MODEST, dijet(FORMULA), toys=200),
    "formula_nonlinear": search(
        WIDE, dijet("p0*exp(-p1*x^0.3+p2*(1-x)^p3)", start=START), toys=100
    ),
    "function": search(SECOND[0], OWN, toys=100),
    **{
        f"omit_{rule}_{size}": search(data, dijet(omit=rule), toys=300)
        for rule in ("bump", "none", "paper", "atlas")
        for size, data in (("modest", MODEST), ("huge", HUGE))
    },
    "omit_bump_modexp": search(WIDE_CLEAR, dijet("modexp"), toys=50),
    "no_refit": search(MODEST, dijet(refit=False)),
    "fit_sparse": search(SPARSE[0], Fit("exponential")),
    "fit_blind": search(MODEST, dijet(), blind=[(2500, 2800)], range=(1100, None)),
    "fit_deficit": search(MODEST, dijet(), test=BumpHunter(sign="deficit", widths=(1, 5))),
    "select_wilks": search(MODEST, dijet("dijet3,dijet4,dijet5"), toys=300),
    "select_ftest": search(
        MODEST, Fit(["exponential", "exppoly2", "exppoly3"], select="ftest"), toys=300
    ),
    "sliding": search(MODEST, dijet(sliding=7), toys=200),
    "sliding_huge": search(HUGE, dijet(sliding=9), toys=50),
}
TEMPLATES = {
    "template_fixed": search(MODEST, SMOOTH, test=Template(FIXED)),
    "template_scanned": search(MODEST, SMOOTH, test=Template(SCANNED)),
    "template_histogram": search(MODEST, SMOOTH, test=Template(PEAK)),
    "template_normalize": search(MODEST, Given(SMOOTH, normalize=True), test=Template(SCANNED)),
    "template_fit": search(MODEST, dijet("dijet4"), test=Template(SCANNED), toys=9000),
    "template_no_refit": search(MODEST, dijet(refit=False), test=Template(FIXED)),
    "template_breitwigner_blind": search(
        MODEST, dijet(), test=Template("breitwigner:width=200"), blind=[(2500, 2800)], toys=200
    ),
    "template_crystalball": search(
        *SPARSE, test=Template("crystalball:sigma=120,alpha=1.5,n=4"), toys=400
    ),
}
SIGNAL_FITS = {
    "signal_given": search(CLEAR, SMOOTH, signal="gaussian", toys=0),
    "signal_normalize": search(CLEAR, Given(SMOOTH, normalize=True), signal=SCANNED, toys=0),
    "signal_fit": search(CLEAR, dijet(), signal="gaussian", contours=[("mean", "events")], toys=0),
    "signal_held": search(MODEST, dijet("dijet4"), signal=FIXED, test="template", toys=200),
    "signal_histogram": search(CLEAR, dijet(), signal=PEAK, toys=0),
    "signal_breitwigner": search(CLEAR, dijet(), signal=Signal("breitwigner", width=200), toys=0),
    "signal_crystalball": search(CLEAR, dijet(), signal="crystalball:alpha=1.5,n=4", toys=0),
    "signal_modexp": search(
        WIDE_CLEAR, dijet("modexp"), signal="gaussian:mean=5000,sigma=300", toys=0
    ),
    "signal_select": search(CLEAR, dijet("dijet3,dijet4"), signal=SCANNED, toys=0),
    "signal_sliding": search(CLEAR, dijet(sliding=9), signal=FIXED, toys=0),
}
TOYS = {
    "plain_bound": search(HUGE, SMOOTH),
    "sequential": search(MODEST, SMOOTH, toys=Sequential(alpha=0.1)),
    "sequential_discovery": search(CLEAR, dijet(), toys=Sequential(alpha=0.02, credibility=0.99)),
    "sequential_hypertest": search(MODEST, SMOOTH, test=[NARROW, "chi2"], toys="sequential"),
    "auto": search(MODEST, SMOOTH, toys="auto"),
    "auto_uncertain": search(MODEST, UNCERTAIN, toys=Auto(precision=0.1, budget=20_000)),
    "auto_channels": channels(combine="max", toys=Auto(precision=0.1, budget=20_000)),
    "auto_many_rounds": search(MODEST, UNCERTAIN, toys=Auto(precision=0.0024)),
    "importance": search(CLEAR, SMOOTH, toys=Auto(precision=0.1, budget=20_000)),
    "importance_huge": search(HUGE, SMOOTH, toys=ROUGH),
    "importance_normalize": search(CLEAR, Given(SMOOTH, normalize=True), toys=ROUGH),
    "importance_outside": search(CLEAR, Given(SMOOTH, normalize="outside"), toys=ROUGH),
    "importance_fit": search(CLEAR, dijet(), toys=ROUGH),
    "importance_omit_none": search(CLEAR, dijet(omit="none"), toys=ROUGH),
}
STUDIES = {
    "power": study(bumphunt.power, SMOOTH, FIXED, test=NARROW, trials=100, target=0.5),
    "power_uncertain": study(bumphunt.power, UNCERTAIN, FIXED, events=[0, 150], trials=100),
    "power_template": study(bumphunt.power, SMOOTH, FIXED, test="template", events=90, trials=100),
    "power_fit": study(
        bumphunt.power, SMOOTH, PEAK, fit=dijet(), test=NARROW, events=130, trials=15, alpha=0.1
    ),
    "locate": study(bumphunt.locate, SMOOTH, FIXED, test=NARROW, events=120, trials=200),
    "locate_fit": study(bumphunt.locate, SMOOTH, FIXED, fit=dijet(), events=200, trials=40),
    "inject": study(bumphunt.inject, SMOOTH, FIXED, test=NARROW, events=[0, 150], trials=20),
    "inject_fit": study(
        bumphunt.inject, SMOOTH, FIXED, fit=dijet(omit="none"), test=NARROW, events=100, trials=10
    ),
    "spurious": partial(
        bumphunt.spurious, weighted(), SCANNED, fit="exppoly3", means=[1500, 2500], workers=1
    ),
    "spurious_everywhere": partial(
        bumphunt.spurious, SMOOTH, SCANNED, fit="exppoly2", range=(1000, 2200), workers=1
    ),
    "banff": study(bumphunt.banff, simulate=10, budget=1000),
}
#: A loose selection, and `MODEST` as the tight one.
NESTED = [(MODEST[0] + np.round(MEAN), EDGES), MODEST]
UNKNOWN = {
    "smooth": search(MODEST, test=None, toys=400),
    "smooth_importance": search(CLEAR, toys=ROUGH),
    "smooth_template": search(MODEST, test=Template(SCANNED), toys=200),
    "omit_each": search(MODEST, dijet(omit="each"), toys=400),
    "envelope": search(MODEST, dijet("dijet3,exppoly2", select="envelope"), toys=200),
    "channels_joint": channels(combine="joint", toys=500),
    "nested": search(NESTED, dijet(), nested=True, toys=400),
    "survey": study(bumphunt.survey, [MODEST, SECOND[0], SPARSE[0]], dijet(), toys=300, best=1),
    "limits": study(bumphunt.limits, MODEST, dijet(), signal=SCANNED, masses=[1500, 2050], toys=0),
    "limits_toys": study(bumphunt.limits, *SPARSE, signal=SCANNED, masses=2500, toys=500),
}
CASES = GIVEN | TESTS | CHANNELS | FITS | TEMPLATES | SIGNAL_FITS | TOYS | STUDIES | UNKNOWN

#: The cases that have a checkpoint from part of the way.
RESUMED = ("hypertest", "channels_sum", "importance_fit", "template_fit", "uncertain")
#: Searches whose statistic has been corrected since their checkpoints were written.
CORRECTED = {
    "corrected_uncertain_template": search(MODEST, UNCERTAIN, test=Template(SCANNED), toys=9000),
    "corrected_nonlinear_template": search(
        WIDE, dijet("modexp"), test=Template(SCANNED), toys=1500
    ),
}
#: Searches that gave only a bound when their checkpoints were written. The statistic is the same.
DEEPENED = {
    "deepened_template": search(
        HUGE, SMOOTH, test=Template(SCANNED), toys=Auto(precision=0.25, budget=9000)
    )
}


def run(case, **options):
    with warnings.catch_warnings(action="ignore", category=bumphunt.BumpHuntWarning):
        return case(**options)
