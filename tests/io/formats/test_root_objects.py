import hist
import numpy as np
import pytest
import uproot

from bumphunt.errors import InputError
from bumphunt.io.reading import contents, read


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.root"


def write(path, objects):
    with uproot.recreate(path) as file:
        for name, thing in objects.items():
            file[name] = thing


def counts(*values, dtype=np.float64):
    return np.array(values, dtype=dtype), np.arange(len(values) + 1.0)


def test_flow_bins_edges_and_labels_are_kept(path):
    written = hist.Hist(hist.axis.Variable([0, 1, 3], label="m [GeV]")).fill([-1, 0, 2, 2, 5])
    write(path, {"signal region/m:jj": written})
    for source in (path, f"{path}:signal region", f"{path}:/signal region/m:jj"):
        spectrum = read(source)
        assert spectrum.values(flow=True).tolist() == [1, 1, 2, 1]
        assert (spectrum.axes[0].edges.tolist(), spectrum.axes[0].label) == ([0, 1, 3], "m [GeV]")


@pytest.mark.parametrize(("weight", "storage"), [(1, "Double"), (2, "Weight")])
def test_only_true_weights_give_weight_storage(path, weight, storage):
    written = hist.Hist.new.Reg(2, 0, 2).Reg(3, 0, 3).Weight().fill([0, 9], [2, 1], weight=weight)
    write(path, {"h": written})
    assert read(path).storage_type.__name__ == storage
    assert read(path).values(flow=True).tolist() == written.values(flow=True).tolist()
    assert read(path).variances(flow=True).tolist() == written.variances(flow=True).tolist()


def test_the_latest_cycle_is_read_unless_another_is_named(path):
    with uproot.recreate(path) as file:
        file["h"] = counts(1)
        file["h"] = counts(2)
    assert [read(f"{path}{name}").sum() for name in ("", ":h", ":h;1")] == [2, 2, 1]
    assert [item.source for item in contents(path)] == [f"{path}:h"]
    with pytest.raises(InputError, match="no `h;3`"):
        read(f"{path}:h;3")


def test_a_wrong_name_gets_the_nearest_and_a_list(path):
    write(path, {"data": counts(1), "background": counts(1), "note": "text"})
    with pytest.raises(InputError, match=r"(?s)Did you mean `data`.*background \(TH1D\)"):
        read(f"{path}:Data")
    with pytest.raises(InputError, match=r"(?s)2 histograms.*root:data.*root:background"):
        read(path)
    with pytest.raises(InputError, match="is a TObjString"):
        read(f"{path}:note")


def test_a_pattern_of_files_gives_the_sum_of_a_branch(tmp_path):
    for run in "12":
        with uproot.recreate(tmp_path / f"run{run}.root") as file:
            file.mktree("dir/t", {"m": "f8"}).extend({"m": [0.5, 1.5, 1.5]})
    assert read(f"{tmp_path}/run*.root:dir/t/m", bins="2:0:2").values().tolist() == [2, 4]
    with pytest.raises(InputError, match="dir/t/BRANCH"):
        read(tmp_path / "run1.root")
    with pytest.raises(InputError, match=r"TTree\. Name a branch"):
        read(f"{tmp_path}/run1.root:dir/t", bins="2:0:2")


def test_a_damaged_histogram_is_named(path):
    write(path, {"h": counts(*range(1000))})
    with uproot.open(path) as file:
        start = file.key("h").data_cursor.index + 20
    raw = path.read_bytes()
    path.write_bytes(raw[:start] + bytes(50) + raw[start + 50 :])
    with pytest.raises(InputError, match="damaged"):
        read(path)
    assert "cannot be read" in contents(path)[0].description


@pytest.mark.parametrize(("content", "warned"), [(2**24 - 1, False), (2**24, True)])
def test_a_th1f_that_may_have_stopped_counting_gets_a_warning(path, content, warned):
    axis = uproot.writing.identify.to_TAxis("xaxis", "", 1, 0.0, 1.0)
    data = np.array([0, content, 0], dtype=np.float32)
    write(path, {"h": uproot.writing.identify.to_TH1x("h", "", data, 1, 1, 1, 1, 1, None, axis)})
    assert ["TH1F" in warning for warning in read(path).metadata["warnings"]] == [True] * warned


@pytest.mark.root
def test_what_root_itself_writes(path):
    root = pytest.importorskip("ROOT")
    with root.TFile(str(path), "RECREATE"):
        labelled = root.TH1D("labelled", ";m [GeV];Events", 2, 0, 2)
        labelled.Fill(0.5)
        labelled.GetXaxis().SetBinLabel(1, "first")
        weighted = root.TH2F("weighted", "", 2, 0, 2, 3, 0, 3)
        weighted.Fill(0.5, 2.5, 3)
        short = root.TH1S("short", "", 1, 0, 1)
        short.FillN(40_000, np.zeros(40_000), np.ones(40_000))
        automatic = root.TH1D("automatic", "", 4, 0, 0)
        automatic.FillN(3, np.array([1.0, 2.0, 3.0]), np.ones(3))
        graph = root.TGraphAsymmErrors(2, np.array([0.5, 2.5]), np.array([5.0, 4.0]))
        for point in range(2):
            graph.SetPointError(point, 0.5, 0.5, 0, 0)
        graph.Write("Graph1D_y1")
        exported = root.TH1F("Hist1D_y1", "", 3, 0, 3)
        exported.FillN(2, np.array([0.5, 2.5]), np.array([5.0, 4.0]))
        cube = root.TH3D("cube", "", 1, 0, 1, 1, 0, 1, 1, 0, 1)
        error = exported.Clone("Hist1D_y1_e1")
        for thing in (error, labelled, weighted, short, automatic, exported, cube):
            thing.Write()
    spectrum = read(f"{path}:labelled")
    assert (spectrum.values().tolist(), spectrum.label) == ([1, 0], "Events")
    assert read(f"{path}:weighted")[0, 2].variance == 9
    assert "32,767" in read(f"{path}:short").metadata["warnings"][0]
    refusals = {
        "automatic": "buffer",
        "Hist1D_y1": "gap, with no value from 1 to 2",
        "Hist1D_y1_e1": "fills only 2",
        "Graph1D_y1": "gap",
        "cube": "three dimensions",
    }
    for name, cause in refusals.items():
        with pytest.raises(InputError, match=cause):
            read(f"{path}:{name}")
