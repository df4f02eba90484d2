"""pyhf reads the model that is exported, and finds the same limits."""

import json

import numpy as np
import pytest
from twins import BANFF, BANFF_EDGES, draw, limits, search

import bumphunt
from bumphunt import Channel, Fit, Given, InputError

# pyhf 0.7 uses a part of jsonschema that is deprecated, and takes logarithms of 0 on its way.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::RuntimeWarning")

EDGES, MEAN = BANFF_EDGES[:17], 10 * BANFF[:16]
DATA, OTHER = draw(MEAN, EDGES, 1), draw(MEAN / 2, EDGES, 2)
TILT = MEAN * np.linspace(-0.03, 0.06, 16)
SIGNAL = "gaussian:sigma=0.03"


def exported(found, folder, **which):
    """Through a result file. Returns the workspace and the notes."""
    found.write(folder / "limits.root")
    with pytest.warns(bumphunt.BumpHuntWarning) as notes:
        bumphunt.export(folder / "limits.root", folder / "model.json", format="pyhf", **which)
    return json.loads((folder / "model.json").read_text()), str(notes[0].message)


def ratios_to_pyhf(workspace, point):
    """pyhf's observed and median limits over ours, from its CLs at ours and its slope there."""
    pyhf = pytest.importorskip("pyhf")
    from scipy.stats import norm

    unit = float(workspace["measurements"][0]["name"].split("_")[-2])
    workspace = pyhf.Workspace(workspace)
    model = workspace.model()

    def z(events, which):
        cls = pyhf.infer.hypotest(events / unit, workspace.data(model), model, return_expected=True)
        return norm.isf(cls[which] / 2)

    ratios = []
    for which, ours in enumerate([point.observed, point.expected[2]]):
        here, above = z(ours, which), z(1.05 * ours, which)
        ratios.append(1 + 0.05 * (norm.isf(0.025) - here) / (above - here))
    return ratios


def named(scale, **more):
    return Given((scale * MEAN, EDGES), shifts={"jes": (scale * TILT, EDGES)}, **more)


CASES = {
    "a function, and an uncertain signal": (
        DATA,
        Fit("exppoly2"),
        {
            "signal_error": [0.1, 0.05],
            "signal_variation": [("gaussian:sigma=0.035", "gaussian:sigma=0.027")],
            "mass_error": 0.02,
            "spurious_signal": 30,
        },
    ),
    "every uncertainty of a given background": (
        DATA,
        named(1, norm_error=0.1, bin_errors=(0.03 * MEAN, EDGES)),
        {},
    ),
    "channels that share an uncertainty": (
        [Channel(DATA, named(1), name="a"), Channel(OTHER, named(0.5, normalize=True), name="b")],
        None,
        {"acceptance": [0.1, 0.3]},
    ),
    "a smooth background": (
        draw(MEAN * (1 + 0.2 * np.sin(20 * EDGES[1:])), EDGES, 3),
        Fit("smooth"),
        {},
    ),
    "a known background": (DATA, (MEAN, EDGES), {}),
    "a sliding fit": (DATA, Fit("exponential", sliding=4), {}),
    "a formula that is not log-linear": (DATA, Fit("p0*exp(-p1*m)+p2"), {}),
}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (i > 0)) for i, c in enumerate(CASES)]
)
def test_pyhf_finds_our_limits(case, tmp_path):
    data, background, options = CASES[case]
    found = limits(data, background, signal=SIGNAL, masses=[0.1, 0.2], **options)
    workspace, _ = exported(found, tmp_path, mass=0.2)
    assert ratios_to_pyhf(workspace, found.points[1]) == pytest.approx([1, 1], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("mass", [1600, 2300, 4000, 6000, 7500])
def test_pyhf_finds_our_limits_on_cms_dijets(mass, reference, tmp_path):
    def shapes(folder):
        return f"{reference}/limits/cms_qq_shapes.root:{folder}qq_{{mass}}"

    found = limits(
        reference / "spectra" / "cms_dijet_36fb.csv",
        Fit("dijet4", sqrt_s=13000),
        signal=shapes(""),
        signal_variation=[(shapes("jesup/"), shapes("jesdown/")), (shapes("jerup/"), None)],
        signal_error=0.025,
        masses=mass,
    )
    ratios = ratios_to_pyhf(exported(found, tmp_path)[0], found.points[0])
    print(f"{mass}: pyhf over bumphunt, observed and expected: {np.round(ratios, 4)}")
    assert ratios == pytest.approx([1, 1], abs=0.02)


def in_histfactory(root, workspace):
    """The RooWorkspace of a model with one channel, and the objects that it points to."""
    factory, kept = root.RooStats.HistFactory, []

    def histogram(values):
        made = root.TH1D(f"h{len(kept)}", "", len(values), 0, len(values))
        root.SetOwnership(made, False)
        for i, value in enumerate(values, start=1):
            made.SetBinContent(i, value)
        kept.append(made)
        return made

    measurement, channel = factory.Measurement("limit", ""), factory.Channel("channel")
    measurement.SetPOI("mu")
    measurement.AddConstantParam("Lumi")
    channel.SetData(histogram(workspace["observations"][0]["data"]))
    for own in workspace["channels"][0]["samples"]:
        sample = factory.Sample(own["name"])
        sample.SetHisto(histogram(own["data"]))
        for name, kind, data in (modifier.values() for modifier in own["modifiers"]):
            if kind == "normfactor":
                sample.AddNormFactor(name, 1, 0, 10)
            elif kind == "normsys":
                sample.AddOverallSys(name, data["lo"], data["hi"])
            else:
                shape = factory.HistoSys()
                shape.SetName(name)
                shape.SetHistoHigh(histogram(data["hi_data"]))
                shape.SetHistoLow(histogram(data["lo_data"]))
                sample.AddHistoSys(shape)
        channel.AddSample(sample)
    measurement.AddChannel(channel)
    return factory.HistoToWorkspaceFactoryFast.MakeCombinedModel(measurement), kept


@pytest.mark.root
def test_roostats_finds_our_limits_in_the_same_workspace(root, tmp_path):
    data, background, options = CASES["a function, and an uncertain signal"]
    found = limits(data, background, signal=SIGNAL, masses=0.2, **options | {"spurious_signal": 0})
    workspace, ours = exported(found, tmp_path)[0], found.points[0]
    unit = float(workspace["measurements"][0]["name"].split("_")[-2])
    space, _kept = in_histfactory(root, workspace)
    signal, null = space["ModelConfig"], space["ModelConfig"].Clone("null")
    for hypothesis, strength in (signal, 1), (null, 0):
        space["mu"].setVal(strength)
        hypothesis.SetSnapshot(root.RooArgSet(space["mu"]))
    calculator = root.RooStats.AsymptoticCalculator(space["obsData"], null, signal)
    calculator.SetOneSided(True)
    inverter = root.RooStats.HypoTestInverter(calculator)
    inverter.UseCLs(True)
    inverter.SetConfidenceLevel(0.95)
    inverter.SetFixedScan(50, 0.8 * ours.expected[0] / unit, 1.2 * ours.expected[4] / unit)
    result = inverter.GetInterval()
    theirs = [result.UpperLimit(), *(result.GetExpectedUpperLimit(n) for n in range(-2, 3))]
    ratios = unit * np.array(theirs) / [ours.observed, *ours.expected]
    print(f"RooStats over bumphunt: {ratios.round(4)}")
    assert ratios == pytest.approx(np.ones(6), abs=0.02)


def test_the_notes_give_the_unit_and_say_what_is_approximated(tmp_path):
    found = limits(DATA, Fit("exponential"), signal=SIGNAL, masses=0.2, width_error=0.1, toys=200)
    workspace, notes = exported(found, tmp_path)
    signal = workspace["channels"][0]["samples"][1]
    assert f"`mu` = 1 is {sum(signal['data']):.0f} events" in notes
    assert [each["name"] for each in signal["modifiers"]] == ["mu", "signal_width"]
    for words in "cannot hold a function", "position and width", "came from toys":
        assert words in notes


def test_blinded_bins_are_not_in_the_workspace(tmp_path):
    found = limits(DATA, (MEAN, EDGES), signal=SIGNAL, masses=0.3, blind=[(0.1, 0.2)])
    seen = exported(found, tmp_path)[0]["observations"][0]["data"]
    assert seen == [*DATA[0][:4], *DATA[0][8:]]


def test_a_limit_is_chosen_by_its_mass_and_its_signal(tmp_path):
    signals = [SIGNAL, bumphunt.Resonance("gaussian:sigma=0.05", name="wide")]
    found = limits(DATA, (MEAN, EDGES), signal=signals, masses=[0.1, 0.2, 0.3, 7])
    wide = exported(found, tmp_path, mass=0.2, signal="wide")[0]
    assert wide == exported(found, tmp_path, mass=0.2, signal=2)[0]
    assert wide != exported(found, tmp_path, mass=0.2, signal=SIGNAL)[0]
    for which, message in [
        ({"mass": 0.2}, "holds one signal"),
        ({"signal": 1}, "holds one mass"),
        ({"signal": 1, "mass": 0.24}, "Take 0.2 or 0.3"),
        ({"signal": "wid", "mass": 0.2}, "wide"),
        ({"signal": 1, "mass": 7}, "no limit at 7 .* outside the range"),
        ({"mass": 0.2, "format": "hepdata"}, "choose a model for `pyhf`"),
    ]:
        with pytest.raises(InputError, match=message):
            bumphunt.export(found, tmp_path / "none.json", **{"format": "pyhf"} | which)
    with pytest.raises(InputError, match="this is a search"):
        bumphunt.export(search(DATA, (MEAN, EDGES)), tmp_path / "none.json", format="pyhf")
    assert not (tmp_path / "none.json").exists()
