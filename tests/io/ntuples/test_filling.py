import json
import multiprocessing
import struct
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import awkward as ak
import hist
import numpy as np
import pytest
import uproot

from bumphunt.errors import InputError
from bumphunt.io.ntuples import chunks
from bumphunt.io.ntuples.filling import fill
from bumphunt.io.ntuples.formats import branches
from bumphunt.io.ntuples.trees import Tree
from bumphunt.io.reading import read

EDGES = [30, 50, 80, 120, 200]
DIJET = "mass(Jet[0], Jet[1])"


def binned(values, weights=None):
    return np.histogram(np.asarray(values, dtype=float), EDGES, weights=weights)[0]


def leading(events):
    return ak.firsts(events.Jet_pt)


@pytest.fixture
def branches_read(monkeypatch):
    seen, read = set(), Tree.read

    def noting(tree, names, start, stop):
        seen.update(names)
        return read(tree, names, start, stop)

    monkeypatch.setattr(Tree, "read", noting)
    return seen


def test_every_event_is_accounted_for(ntuple, events):
    filled = fill(ntuple, "Jet_pt[0]", cut="trigger", bins=EDGES)
    pt = ak.drop_none(leading(events[events.trigger])).to_numpy()
    assert filled.storage_type is hist.storage.Double
    assert filled.values(flow=True).tolist() == [sum(pt < 30), *binned(pt), sum(pt >= 200)]
    assert json.loads(json.dumps(filled.metadata)) == {
        "source": f"{ntuple}; expr Jet_pt[0]; cut trigger",
        "warnings": [],
        "events": {
            "read": 600,
            "passed": len(pt),
            "underflow": sum(pt < 30),
            "overflow": sum(pt >= 200),
            "nan": 0,
        },
    }


def test_an_events_weight_goes_to_each_of_its_jets_and_keeps_its_variance(ntuple, events):
    filled = fill(ntuple, "Jet_pt", cut="abs(Jet_eta) < 2", weight="w", bins=EDGES)
    pairs = [
        (pt, event["w"])
        for event in events.tolist()
        for pt, eta in zip(event["Jet_pt"], event["Jet_eta"], strict=True)
        if abs(eta) < 2
    ]
    pt, weights = np.transpose(pairs)
    assert filled.values() == pytest.approx(binned(pt, weights))
    assert filled.variances() == pytest.approx(binned(pt, weights**2))
    assert filled.metadata["events"]["entries"] == len(pairs)
    assert filled.metadata["events"]["passed"] == len(set(weights))
    assert filled.metadata["warnings"] == []


def test_a_cut_with_other_values_weighs_as_in_root_and_says_so(ntuple):
    as_cut = fill(ntuple, "met", cut="w * trigger", bins=EDGES)
    as_weight = fill(ntuple, "met", cut="trigger", weight="w", bins=EDGES)
    assert as_cut.view().tolist() == as_weight.view().tolist()
    assert "weigh the entries" in as_cut.metadata["warnings"][0]


def test_a_number_serves_as_a_weight_and_an_empty_cut_as_none(ntuple, events):
    filled = fill(ntuple, "met", cut=" ", weight=-0.5, bins=EDGES)
    assert filled.values().tolist() == (-0.5 * binned(events.met)).tolist()


def test_an_event_that_is_filled_once_for_each_jet_has_a_warning(ntuple):
    filled = fill(ntuple, DIJET, cut="Jet_pt > 30", bins=EDGES)
    assert "once for each of its elements" in filled.metadata["warnings"][0]


def test_nan_is_counted_and_kept_out_of_the_overflow(tmp_path, write):
    data = {"x": [np.nan, np.inf, -np.inf, 40, 40, 40], "w": [1, 1, 1, np.nan, np.inf, 2]}
    filled = fill(write(tmp_path / "f.root", data), "x", weight="w", bins=EDGES)
    assert filled.values(flow=True).tolist() == [1, 2, 0, 0, 0, 1]
    assert filled.metadata["events"]["nan"] == 3
    assert "3 of 6 entries" in filled.metadata["warnings"][0]


def test_a_value_on_an_edge_goes_to_the_bin_above(ntuple):
    filled = fill(ntuple, "event", cut="event <= 100", bins="100:0:100")
    assert filled.values(flow=True).tolist() == [0] + [1] * 101
    assert fill(ntuple, "event/10", bins="50:0:5").values().tolist() == [1] * 50


@pytest.mark.parametrize("bins", ["60:0.2:6.2", "70:-3.3:3.7", "33:0.1:3.4", "10:100.1:101.1"])
def test_a_decimal_goes_above_the_edge_that_stands_for_it(tmp_path, write, bins):
    count, low, _ = map(float, bins.split(":"))
    values = np.round(low + np.arange(count + 1) / 10, 1)
    np.save(tmp_path / "x.npy", values)
    path = write(tmp_path / "f.root", {"x": values, "below": values - 1e-12})
    for filled in fill(path, "x", bins=bins), read(tmp_path / "x.npy", bins=bins):
        assert filled.values(flow=True).tolist() == [0] + [1] * len(values)
    assert fill(path, "below", bins=bins).values(flow=True).tolist() == [1] * len(values) + [0]


def test_the_edges_keep_their_rounding_and_listed_ones_are_exact(tmp_path, write):
    path = write(tmp_path / "f.root", {"x": [2.0]})
    assert fill(path, "x", bins="60:0.2:6.2").axes[0].edges[18] == 2.0000000000000004
    assert fill(path, "x", bins=[0, 2.0000000000000004, 3]).values().tolist() == [1, 0]


def test_a_fill_that_nothing_passes_is_empty_and_says_so(ntuple):
    filled = fill(ntuple, "Jet_pt[99]", weight="w", bins=EDGES)
    assert filled.storage_type is hist.storage.Weight
    assert not filled.values(flow=True).any()
    assert "None of the 600 events" in filled.metadata["warnings"][0]


def test_the_axis_is_labelled_with_the_expression_unless_it_has_a_label(ntuple):
    plain, labelled = hist.axis.Regular(2, 0, 1), hist.axis.Regular(2, 0, 1, label="m [GeV]")
    assert fill(ntuple, DIJET, bins=plain).axes[0].label == DIJET
    assert fill(ntuple, DIJET, bins=labelled).axes[0].label == "m [GeV]"
    assert fill(f"{ntuple}:Events/met", bins=plain).axes[0].label == "met"
    assert plain.label == ""


def test_entry_numbers_run_on_through_chunks_and_files(tmp_path, write, events):
    paths = [write(tmp_path / "a.root", events[:450]), write(tmp_path / "b.root", events[450:])]
    assert fill(paths, "Entry$ - event", bins=[0, 1]).sum() == 600


def test_only_the_branches_that_are_needed_are_read(ntuple, branches_read):
    fill(ntuple, DIJET, cut="trigger", bins=EDGES)
    assert branches_read == {"Jet_pt", "Jet_eta", "Jet_phi", "Jet_mass", "trigger"}


def test_branches_are_listed_with_their_types(ntuple):
    with uproot.open(ntuple) as file:
        listed = dict(branches(file["Events"]))
    wanted = {"Jet_pt": "float32[]", "Jet_id": "int32[]", "trigger": "bool", "w": "float64"}
    assert wanted.items() <= listed.items()


def test_progress_counts_events_up_to_their_total(ntuple):
    calls = []
    fill(ntuple, "met", bins=EDGES, progress=lambda *call: calls.append(call))
    assert calls == [(0, 600), (200, 600), (400, 600), (600, 600)]


def test_an_interrupt_stops_the_reading(tmp_path, write, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_EVENTS", 1)
    path, seen = write(tmp_path / "f.root", {"x": np.arange(3000)}), []

    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(path, lambda e: seen.append(1) or e.x, bins=EDGES, workers=2, progress=interrupt)
    assert len(seen) < 10


def weighted_bytes(ntuple, workers):
    filled = fill(ntuple, DIJET, cut="nJet > 2", weight="w/3", bins=EDGES, workers=workers)
    return filled.view(flow=True).tobytes(), filled.metadata


def test_threads_give_the_same_bits(ntuple, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_EVENTS", 1)
    expected, interval = weighted_bytes(ntuple, 1), sys.getswitchinterval()
    # Frequent switches bring out any sharing of the position in the file.
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(3) as pool:
            assert all(weighted_bytes(ntuple, n) == expected for n in (None, 2, 6, 6, 6, pool))
    finally:
        sys.setswitchinterval(interval)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.integration
def test_processes_give_the_same_bits(ntuple, processes):
    assert weighted_bytes(ntuple, processes) == weighted_bytes(ntuple, 1)


@pytest.mark.integration
def test_an_error_in_another_process_comes_back(ntuple, processes):
    with pytest.raises(InputError, match="Did you mean `met`"):
        fill(ntuple, "mett", bins=EDGES, workers=processes)
    with pytest.raises(InputError, match="top level of a module"):
        fill(ntuple, lambda events: events.met, bins=EDGES, workers=processes)


@pytest.mark.integration
def test_dask_gives_the_same_bits(tmp_path, write, events):
    distributed = pytest.importorskip("distributed")
    ntuple = write(tmp_path / "f.root", events)
    with distributed.Client(
        processes=False, n_workers=1, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as client:
        assert weighted_bytes(ntuple, client) == weighted_bytes(ntuple, 1)


@pytest.mark.parametrize(
    ("functions", "texts"),
    [
        ({"expr": leading}, {"expr": "Jet_pt[0]"}),
        ({"expr": lambda e: e.Jet_pt[e.nJet > 1][:, 1]}, {"expr": "Jet_pt[1]"}),
        ({"expr": lambda e: e.met.to_numpy() * 0.1 * 9}, {"expr": "met * 0.1 * 9"}),
        ({"expr": lambda e: e.nJet - 3 + 40}, {"expr": "nJet + 37"}),
        (
            {"expr": lambda e: e.Jet_pt[:, 1], "cut": "nJet > 1", "weight": lambda e: e.w},
            {"expr": "Jet_pt[1]", "weight": "w"},
        ),
        (
            {"expr": lambda e: e.Jet_pt, "cut": lambda e: e.Jet_eta > 0, "weight": "w"},
            {"expr": "Jet_pt", "cut": "Jet_eta > 0", "weight": "w"},
        ),
        (
            {"expr": lambda e: ak.mask(e.Jet_pt, e.Jet_eta > 0), "weight": "Jet_phi"},
            {"expr": "Jet_pt", "cut": "Jet_eta > 0", "weight": "Jet_phi"},
        ),
        ({"expr": lambda e: ak.mask(e.Jet_pt, e.trigger)}, {"expr": "Jet_pt", "cut": "trigger"}),
        (
            {"expr": "met", "cut": lambda e: leading(e) > 50},
            {"expr": "met", "cut": "Jet_pt[0] > 50"},
        ),
        (
            {"expr": lambda e: e.Jet_pt, "cut": "Iteration$ == 1"},
            {"expr": "Jet_pt[1]"},
        ),
        ({"expr": leading, "cut": "event < 5"}, {"expr": "Jet_pt[0]", "cut": "event < 5"}),
    ],
)
def test_functions_give_what_expressions_do(ntuple, functions, texts):
    found, expected = (fill(ntuple, bins=EDGES, **roles) for roles in (functions, texts))
    assert expected.values().any()
    assert found.view(flow=True).tolist() == expected.view(flow=True).tolist()
    assert found.metadata["events"] == expected.metadata["events"]
    assert found.metadata["warnings"] == []


def test_a_function_reads_only_the_branches_that_it_touches(ntuple, branches_read):
    fill(ntuple, leading, cut=lambda events: events.trigger, weight="w", bins=EDGES)
    assert branches_read == {"Jet_pt", "trigger", "w"}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda e: e.Jet_Pt, "Did you mean `Jet_pt`"),
        (lambda e: e["Jet_Pt"], "Did you mean `Jet_pt`"),
        (lambda e: e.Jet_pt[:, 9], "failed on .* with IndexError"),
        (lambda e: e.met[e.met > 50], "ak.mask"),
        (lambda e: e, "must return an array"),
        (lambda e: ["a"] * len(e), "must return an array"),
        (lambda e: e.met * 1j, "must return an array"),
        (lambda e: np.zeros((len(e), 2, 2)), "must return an array"),
        (lambda _: 1.0, "returned float"),
        (lambda _: None, "returned NoneType"),
        (3, "must be an expression or a function"),
    ],
)
def test_a_faulty_function_is_refused(ntuple, function, cause):
    with pytest.raises(InputError, match=cause):
        fill(ntuple, function, weight="w", bins=EDGES)


@pytest.mark.parametrize(("weight", "warning"), [(0, "weight of 0"), (-2.5, "weight of its own")])
def test_a_trees_own_weight_is_applied_with_a_warning(tmp_path, write, weight, warning):
    path = write(tmp_path / "f.root", {"x": np.arange(100.0)})
    with uproot.open(path) as file:
        tree = file["Events"]
        sizes = [tree.member(name) for name in ("fTotBytes", "fZipBytes")]
    # uproot writes a tree's header unpacked, with the weight after four counts of bytes.
    before = struct.pack(">4q", *sizes, 0, 0)
    one, other = (before + struct.pack(">d", value) for value in (1, weight))
    path.write_bytes(path.read_bytes().replace(one, other))
    filled = fill(path, "x", bins="1:0:100")
    assert (filled.values()[0], filled.variances()[0]) == (100 * weight, 100 * weight**2)
    assert warning in filled.metadata["warnings"][0]
