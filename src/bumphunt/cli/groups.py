"""The options that commands share. Nothing heavy is imported, so that help comes at once."""

from bumphunt.cli import values
from bumphunt.cli.options import Group, Option, switch

#: Beyond any real value, and far from where squares overflow.
_HUGE = 1e30

_NTUPLE = "a source that is an ntuple or a table of events"
_GIVEN = "`--background`"
_FIT = "`--fit`"
_SEVERAL_FITS = "several functions, as in --fit dijet3,dijet4,dijet5"
_CHANNELS = "several spectra"

# fmt: off
EVENTS = Group("Ntuples and lists of events", (
    Option("bins", values.bins, "BINS",
           "The binning: N:LOW:HIGH, EDGE,EDGE,... or a source whose edges to take."),
    Option("expr", values.expression, "EXPR",
           "What to fill, as in TTree::Draw: 'mass(Jet[0], Jet[1])'.", once=True, needs=_NTUPLE),
    Option("cut", values.expression, "EXPR", "The condition that events must pass.",
           once=True, needs=_NTUPLE),
    Option("weight", values.expression, "EXPR", "The weight of each event.", once=True,
           needs="data that are an ntuple; a background takes `--background-weight`"),
))

SELECTION = Option(
    "selection", values.expression, "EXPR",
    "A condition on top of --cut. Repeated, a spectrum for each, all filled in one pass.",
    repeats=True, needs="one `data` that is an ntuple or a table of events",
)

SPECTRUM = Group("Spectrum", (
    Option("range", values.limits, "LOW:HIGH",
           "The part to search, in the axis's units; an end may be left out. By default the bins "
           "with background; for a fit, from the first filled bin on."),
    Option("y_range", values.limits, "LOW:HIGH", "The same along a second axis."),
    Option("rebin", values.whole_or_bins, "N|EDGES",
           "Merge N bins into one; or merge them into EDGES, which are spelt as for --bins."),
    Option("blind", values.limits, "LOW:HIGH",
           "Hide this range from every fit, scan, output and figure. Repeatable.", repeats=True),
    Option("density", values.number(0), "FACTOR",
           "The data are a density: multiply each bin by its width and by FACTOR, such as the "
           "luminosity.", needs="data that are a histogram or a table"),
))

GIVEN = Group("Given background", (
    Option("background", values.place, "SOURCE",
           "The expected events. Repeated, their sum; with several DATA, one for each.",
           repeats=True),
    Option("scale", values.number(-_HUGE, _HUGE), "FACTOR",
           "Multiplies a background; give one for each.", repeats=True, needs=_GIVEN),
    Option("background_weight", values.or_dash(values.expression), "EXPR",
           "The weight of a background's events; one for all, or one for each (- for none).",
           repeats=True, needs="a background that is an ntuple"),
    Option("background_density", values.or_dash(values.number(0)), "FACTOR",
           "As --density, for a background; one for all, or one for each (- for none).",
           repeats=True, needs="a background that is a histogram or a table"),
    Option("normalize", values.flag_or(values.choice("outside")), "",
           "Scale the background to the data and to each toy; or to their events outside the "
           "window under test.",
           switches={"--normalize": True, "--normalize-outside": "outside"},
           needs=f"{_GIVEN}; a fit finds its own normalisation"),
    Option("bin_errors", values.flag_or(values.place), "SOURCE",
           "Errors that are independent between bins: the background's own, or one standard "
           "deviation for each bin from SOURCE.",
           switches={"--bin-errors": True}, spellings=("--bin-errors-from",), needs=_GIVEN),
    Option("norm_error", values.or_named(values.number()), "FRACTION",
           "The relative error of the normalisation, such as 0.05.", needs=_GIVEN),
    Option("shifts", values.or_named(values.up_and_down), "UP DOWN",
           "A correlated uncertainty, as what it adds to each bin. With - for DOWN it is "
           "symmetric. Repeatable.", spellings=("--shift", "--shifts"), repeats=True, needs=_GIVEN),
    Option("variations", values.or_named(values.up_and_down), "UP DOWN",
           "The same, as whole alternative backgrounds. Repeatable.",
           spellings=("--variation", "--variations"), repeats=True, needs=_GIVEN),
))

FIT = Group("Fitted background", (
    Option("fit", values.word, "MODEL",
           "smooth (the default), which needs no function; "
           "dijet3 to dijet6, ua2, modexp, exponential, exppoly2 to exppoly6, powerlaw, polN, "
           "bernsteinN, or a formula such as 'p0*m^-p1'. Several, as in dijet3,dijet4,dijet5, are "
           "chosen among.", repeats=True),
    Option("sqrt_s", values.number(0, _HUGE), "ENERGY",
           "The collision energy in the axis's units, which the dijet forms need."),
    Option("omit", values.word, "RULE",
           "What the fit leaves out: each window in turn (each, the default for smooth and an "
           "envelope), bump (the default for a function), none, paper or atlas.", needs=_FIT),
    switch("refit", "Fit every toy as the data were (the default), or compare it with the fit to "
           "the data.", off="--no-refit", needs=_FIT),
    Option("sliding", values.flag_or(values.whole(1)), "[N]",
           "Fit each bin's neighbourhood, of N bins on each side; 13 without N.", needs=_FIT),
    Option("select", values.word, "RULE",
           "How to choose: wilks (the default) or ftest, by rising size; or envelope, which "
           "profiles over any functions.", needs=_SEVERAL_FITS),
    Option("select_p", values.number(0, 1), "P",
           "The p below which the next function is taken; 0.05 by default.", needs=_SEVERAL_FITS),
    Option("start", values.assignments, "NAME=VALUE,...",
           "Starting values for a formula, if those that are found will not do.",
           once=True, needs=_FIT),
)).idle_without(_FIT, "sqrt_s")

TEST = Group("Test", (
    Option("test", values.names, "NAME",
           "bump (the default), tail, chi2, ks, logl, template, ... Repeated, their hypertest.",
           repeats=True),
    Option("preset", values.word, "NAME",
           "The scan of paper, banff or atlas. The options below override it."),
    Option("widths", values.widths, "MIN:MAX",
           "The bins in a window; by default 1 to half of the range."),
    Option("resolution", values.width, "SIGMA",
           "The width of a narrow signal, as 3% or in the axis's units. Windows are 1 to 6 times "
           "as wide, and a smooth background stays stiff across them."),
    Option("y_widths", values.widths, "MIN:MAX", "The same along a second axis."),
    Option("step", values.whole_or_word(1), "N|half",
           "How far a window moves: N bins (1 by default), or half its width."),
    switch("sidebands", "Veto a window if the data beside it disagree with the background. Off by "
           "default.", off="--no-sidebands"),
    Option("sideband_p", values.number(), "P", "The veto's threshold; 1e-3 by default."),
    Option("sign", values.word, "SIGN", "What to seek: excess (the default), deficit or both."),
    Option("template", values.signal, "SHAPE",
           "The shape that --test template seeks; by default the signal's.",
           once=True, needs="--test template"),
)).idle_without(
    "--test bump", "preset", "widths", "y_widths", "step", "sidebands", "sideband_p", "sign"
)

SIGNAL = Group("Signal fit", (
    Option("signal", values.signal, "SHAPE",
           "gaussian:mean=0.5,sigma=0.03,events=10, breitwigner, crystalball, a source, or "
           "'f.root:qq_{mass}' for histograms at several masses. What is left out floats, and "
           "sigma=2%..10% is a range.", once=True),
    Option("contours", values.two_names, "X,Y",
           "Two parameters whose contours are wanted. Repeatable. With --plots, mean,events by "
           "default.", repeats=True),
))

CHANNELS = Group("Several spectra", (
    Option("name", values.word, "NAME", "What the result calls a channel; give one for each DATA.",
           repeats=True, needs=_CHANNELS),
    Option("combine", values.word, "RULE",
           "The sum (the default) or the max of the statistics; or joint, for one position in all.",
           needs=_CHANNELS),
    switch("nested", "Each spectrum's events are a subset of those of the next larger one, and the "
           "toys share them too. They are combined by max.", needs=_CHANNELS),
    Option("proximity", values.distance, "DISTANCE",
           "The gap allowed between the windows of a sum, or any. By default they must overlap.",
           needs=_CHANNELS),
))

TOYS = Group("Toys", (
    Option("toys", values.whole_or_word(0), "auto|sequential|N",
           "Toys up to a precision (the default), up to a decision, or N plain ones; 0 only "
           "scans."),
    Option("precision", values.number(0, 1), "FRACTION",
           "The relative error of the global p at which auto stops; 0.05 by default.",
           needs="--toys auto"),
    Option("budget", values.whole(1), "N", "The most toys to run.",
           needs="--toys auto or sequential"),
    Option("alpha", values.number(0, 1), "P", "The threshold of a discovery; 0.01 by default."),
    Option("credibility", values.number(0.5, 1), "P",
           "The posterior probability at which sequential stops; 0.999 by default.",
           needs="--toys sequential"),
)).idle_without("--toys sequential or --bumps", "alpha")

RUNNING = Group("Running", (
    Option("seed", values.whole(0), "N", "By default a fresh one, which is recorded."),
    Option("workers", values.whole(1, 4096), "N",
           "Threads; by default one for each core that this process may use."),
    Option("scheduler", values.word, "ADDRESS", "Run on the dask cluster at tcp://HOST:PORT."),
    Option("checkpoint", values.place, "FILE",
           "Keep the toys done so far in FILE. The same command goes on from it."),
))

OUTPUT = Group("Output", (
    Option("output", values.place, "FILE", "Write the result to a ROOT file.",
           spellings=("-o", "--output")),
    Option("plots", values.place, "FOLDER", "Draw the figures in FOLDER, as PDF and PNG."),
    switch("json", "Print the result as JSON instead of a summary."),
))

FIGURES = Group("Figures", (
    Option("experiment", values.word, "NAME", "The style of ATLAS, CMS, LHCb or ALICE."),
    Option("label", values.text, "TEXT", "Such as Internal or Preliminary."),
    Option("lumi", values.positive_numbers, "NUMBER",
           "The luminosity to show, in 1/fb; or one for each energy, as in 4.8,5.9."),
    Option("energy", values.positive_numbers, "NUMBER",
           "The collision energy to show, in TeV; or several, as in 7,8."),
    Option("text", values.text, "TEXT", "A line of free text, such as the selection. Repeatable.",
           repeats=True),
    Option("x_label", values.text, "TEXT", "The axis's title; by default the data's own."),
    Option("y_label", values.text, "TEXT", "The title of the axis of counts, or of limits."),
    Option("unit", values.text, "TEXT", "The axis's unit, such as GeV."),
    switch("log_x", "The scale of the x axis.", off="--linear-x"),
    switch("log_y", "The scale of the y axis.", off="--linear-y"),
    switch("per_unit", "Divide each bin by its width."),
    Option("panel", values.word, "KIND",
           "Below the spectrum: significance (the default), ratio, difference, pull or none."),
    Option("x_limits", values.limits, "LOW:HIGH", "The part of the axis to show."),
    Option("y_limits", values.limits, "LOW:HIGH", "The same for the counts, or the limits."),
    Option("panel_limits", values.limits, "LOW:HIGH", "The same for the panel below them."),
    Option("show", values.word, "WHAT,...",
           "Any of curves, bin-widths, signal-on-top, cross-section and every-bin.", repeats=True),
    Option("hide", values.word, "WHAT,...",
           "Any of p-values, window, omitted, goodness, band and background-only.", repeats=True),
    Option("background_label", values.text, "TEXT",
           "What the legend calls the background; for a sum, give one for each.", repeats=True),
    Option("overlay", values.signal, "SHAPE",
           "A signal to draw on the spectrum, spelt as for --signal. Repeatable.", repeats=True),
    Option("overlay_label", values.text, "TEXT",
           "What the legend calls an overlay; give one for each.", repeats=True),
)).idle_without("`--plots`")
# fmt: on
