"""Public files, against the entries and sums that ROOT finds."""

import numpy as np
import pytest
import uproot

from bumphunt.errors import InputError
from bumphunt.io.ntuples.filling import fill
from bumphunt.io.ntuples.formats import branches

pytestmark = pytest.mark.integration

NANO = "nanoaod_ttree.root:Events"
DIJET = "mass(Jet[0], Jet[1])"
PHYSLITE_DIJET = "mass(AnalysisJets[0], AnalysisJets[1])/1000"
ROWS = [
    (NANO, DIJET, None, 140, 23948.111),
    (NANO, DIJET, "Jet_pt[0]>40 && abs(Jet_eta[0]-Jet_eta[1])<1.3", 32, 3030.012),
    (NANO, "Jet_pt[0]", None, 186, 8222.008),
    (NANO, "Jet_pt[1]", "Jet_pt[0]>50 && !(TMath::Abs(Jet_eta[1])>2.4)", 31, 1416.297),
    (NANO, "Jet_pt", "Jet_pt>30", 180, 9637.4375),
    (NANO, "Sum$(Jet_pt)", "Sum$(Jet_pt>30)>=2", 34, 7306.234),
    (NANO, "nJet^2", "Length$(Jet_pt)>0", 186, 2217),
    (NANO, "genWeight", "nJet>=2", 140, 21233890.59),
    ("nanoaod_rntuple.root:Events", DIJET, None, 10, 2876.196),
    (
        "dimuon_rntuple.root:Events",
        "mass(Muon[0], Muon[1])",
        "nMuon==2 && Muon_charge[0]!=Muon_charge[1]",
        415,
        14542.868,
    ),
    ("hzz.root:events", DIJET, None, 824, 103197.231),
    ("zmumu.root:events", "M", "Q1*Q2<0 && pt1>20 && pt2>20", 2004, 178674.250),
    ("physlite_ttree.root:CollectionTree", PHYSLITE_DIJET, None, 100, 31949.386),
    ("physlite_rntuple.root:EventData", PHYSLITE_DIJET, None, 100, 24220.357),
]
EVERYTHING = [-1e9, 1e9]


@pytest.fixture
def ntuples(reference):
    return reference / "ntuples"


@pytest.mark.parametrize(("source", "expr", "cut", "entries", "total"), ROWS)
def test_entries_and_sums_are_those_of_root(ntuples, source, expr, cut, entries, total):
    filled = fill(ntuples / source, expr, cut=cut, weight=expr, bins=EVERYTHING)
    events = filled.metadata["events"]
    assert events.get("entries", events["passed"]) == entries
    assert filled.sum().value == pytest.approx(total, abs=5e-4 if total < 1e6 else 5e-3)
    assert filled.metadata["warnings"] == []


def test_several_cycles_of_a_tree_count_once(ntuples):
    filled = fill(ntuples / "pybumphunter_example.root:data/data", bins="60:0:20")
    assert filled.sum(flow=True) == 100_147
    assert filled.values()[16:20].sum() == 3509


def test_a_tntuple_fills_as_numpy_would(ntuples):
    with uproot.open(ntuples / "root_tutorial.root") as file:
        px = file["ntuple/px"].array(library="np")
    filled = fill(ntuples / "root_tutorial.root", "px", bins="16:-8:8")
    assert filled.values().tolist() == np.histogram(px, 16, (-8, 8))[0].tolist()


@pytest.mark.parametrize(
    "source", ["physlite_ttree.root:CollectionTree", "physlite_rntuple.root:EventData"]
)
def test_physlite_branches_are_found_with_a_dot_or_a_colon(ntuples, source):
    spellings = ["AnalysisJetsAuxDyn.pt", "AnalysisJetsAuxDyn:pt", "pt(analysisjets)"]
    filled = [fill(ntuples / source, expr, bins="20:0:2e5").values() for expr in spellings]
    assert filled[0].sum() > 100
    assert filled[0].tolist() == filled[1].tolist() == filled[2].tolist()


def test_lists_of_lists_are_indexed_level_by_level(ntuples):
    name = "AnalysisJetsAuxDyn.NumTrkPt500"
    with uproot.open(ntuples / "physlite_ttree.root") as file:
        tracks = file["CollectionTree"][name].array().tolist()
    first_vertex = f"{name}[][0]"
    filled = fill(ntuples / "physlite_ttree.root", "0", weight=first_vertex, bins=EVERYTHING)
    assert filled.sum().value == sum(jet[0] for event in tracks for jet in event)


def test_objects_without_a_mass_are_massless_and_say_so(ntuples):
    filled = fill(ntuples / "physlite_ttree.root", "mass(AnalysisMuons[0])", bins="1:0:1e-9")
    assert filled.sum() == filled.metadata["events"]["passed"] > 0
    assert "massless" in filled.metadata["warnings"][0]


def test_only_branches_of_numbers_are_offered(ntuples):
    with uproot.open(ntuples / "zmumu.root") as file:
        offered = dict(branches(file["events"]))
    assert offered["M"] == "float64"
    assert "Type" not in offered
    with pytest.raises(InputError, match=r"`Type`.* does not hold numbers"):
        fill(ntuples / "zmumu.root", "Type", bins=EVERYTHING)


def test_an_rntuple_offers_each_nanoaod_branch_once(ntuples):
    with uproot.open(ntuples / "dimuon_rntuple.root") as file:
        offered = dict(branches(file["Events"]))
    floats = dict.fromkeys(["Muon_pt", "Muon_eta", "Muon_phi", "Muon_mass"], "float32[]")
    assert offered == {**floats, "Muon_charge": "int32[]", "nMuon": "int64"}
