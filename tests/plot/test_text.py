import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from bumphunt import plot
from bumphunt.plot.captions import wrapped
from bumphunt.plot.text import number, probability, typeset
from bumphunt.spectrum.labels import split_unit

pytestmark = pytest.mark.integration


@pytest.mark.parametrize(
    ("label", "typed"),
    [
        ("m_{jj} [TEV]", "$m_{jj}$ [TeV]"),
        ("m_{#gamma#gamma}", r"$m_{\gamma \gamma }$"),
        ("m_gammagamma", r"$m_{\gamma \gamma }$"),
        (r"m_{\ell\ell}", r"$m_{\ell\ell}$"),
        ("#DeltaR", r"$\Delta R$"),
        ("#it{p}_{T}^{miss}", r"$\mathit{p}_{T}^{miss}$"),
        ("GeV/c^{2}", "GeV/$c^{2}$"),
        ("fb^{-1}", "fb$^{-1}$"),
        ("p_T", "$p_{T}$"),
        ("$m_{jj}$ in GEV", "$m_{jj}$ in GeV"),
        ("Jet_pt[0]", "Jet_pt[0]"),
        ("#events", "#events"),
        (r"C:\new", r"C:\new"),
        ("Sum$(Jet_pt)", r"Sum\$(Jet_pt)"),
        (r"$\nonsense$", r"\$\nonsense\$"),
        ("Sum$(Jet_pt)/Length$(Jet_pt)", r"Sum\$(Jet_pt)/Length\$(Jet_pt)"),
    ],
)
def test_labels_are_typeset_or_left_as_they_are(label, typed):
    assert typeset(label) == typed


@given(st.lists(st.sampled_from([*"$_^\\{}#% m1\n\t", "gamma", "frac"]), max_size=9).map("".join))
def test_any_label_can_be_drawn_alone_or_beside_a_formula(label):
    figure, typed = Figure(), typeset(label)
    for text in typed, f"$p$ in {typed} or $q$":
        assert figure.text(0, 0, wrapped(text)).get_window_extent().width >= 0


@pytest.mark.parametrize("odd", ["$", "_a_b\\", r"$\frac$ 50% #"])
def test_odd_labels_are_drawn_wherever_a_label_goes(searched, words, odd):
    style = plot.Style("ATLAS", label=odd, x_label=odd, unit=odd)
    signals = {odd: "gaussian:mean=0.5,sigma=0.1,events=50"}
    figure = plot.spectrum(searched("deficit"), style=style, overlay=signals)
    figure.canvas.draw()
    assert words(figure).count(typeset(odd)) == 6


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("m_{jj} [GeV]", ("m_{jj}", "GeV")),
        ("Dijet mass (TeV)", ("Dijet mass", "TeV")),
        ("Jet_pt[0]", ("Jet_pt[0]", "")),
        ("mass(a, b)", ("mass(a, b)", "")),
    ],
)
def test_the_unit_is_found_in_a_label(label, parts):
    assert split_unit(label) == parts


def test_numbers_and_probabilities_are_rounded_for_reading():
    assert [number(value) for value in (0, -2.5, 0.1 + 0.2, 13000)] == ["0", "−2.5", "0.3", "13000"]
    assert number(2.5e6) == r"$\mathdefault{2.5{\times}10^{6}}$"
    shown = [probability(math.log(p)) for p in (1, 0.999, 0.628, 0.0999, 0.00301)]
    assert shown == ["1", "1", "0.63", "0.10", "0.0030"]
    assert probability(math.log(0.00301), upward=True) == "0.0031"
    assert probability(-1000 * math.log(10) + 1) == r"$\mathdefault{2.7{\times}10^{-1000}}$"
