"""ROOT files as frameworks write them: odd names, lists, and objects that uproot cannot read."""

import numpy as np
import pytest
import uproot
from uproot.writing.identify import to_TAxis, to_TH1x, to_TList

import bumphunt
from bumphunt import InputError, fill, read
from bumphunt.io.reading import contents


def named(name, *values):
    axis = to_TAxis("xaxis", "", len(values), 0.0, float(len(values)))
    return to_TH1x(name, "", np.pad(np.array(values, float), 1), 1, 1, 1, 1, 1, None, axis)


def write(path, objects, renamed=()):
    """Each pair of `renamed` is swapped in the file's bytes, for what uproot will not write."""
    with uproot.recreate(path, compression=None) as file:
        for name, thing in objects.items():
            if isinstance(thing, dict):
                file.mktree(name, {"m": "f8"}).extend(thing)
            else:
                file[name] = thing
    for old, new in renamed:
        assert len(old) == len(new)
        path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    return path


@pytest.mark.parametrize("name", ["pt:eta", "pt/eta", "pt;eta", "/pteta"])
@pytest.mark.parametrize("folder", ["", "plots/muons/"])
def test_an_odd_name_is_read_and_hides_no_tree(tmp_path, folder, name):
    objects = {"t": {"m": [0.5, 1.5, 1.5]}, f"{folder}pt_eta": named("pt_eta", 5, 4)}
    path = write(tmp_path / "f.root", objects, [("pt_eta", name)])
    assert read(f"{path}:t/m", bins="2:0:2").values().tolist() == [1, 2]
    assert fill(path, "m", bins="2:0:2").values().tolist() == [1, 2]
    listed = contents(path)[-1].source
    assert listed == f"{path}:{folder}{name.strip('/')}"
    assert read(listed).values().tolist() == read(path).values().tolist() == [5, 4]


def test_a_tree_may_have_an_odd_name_and_a_neighbour_of_any_class(tmp_path):
    objects = {"a_b_c": {"m": [0.5]}, "w": "text"}
    path = write(tmp_path / "f.root", objects, [("a_b_c", "a:b/c"), ("TObjString", "RooUnknown")])
    assert read(f"{path}:a:b/c/m", bins="1:0:1").sum() == 1
    assert "RooUnknown" in contents(path)[-1].description
    assert not any("damaged" in item.description for item in contents(path))


def test_histograms_in_lists_are_listed_and_read(tmp_path):
    inner = to_TList([named("deep", 7)], "inner")
    members = [named("mass", 5, 4), named("twice", 1), named("twice", 2), inner]
    path = write(tmp_path / "f.root", {"dir/output": to_TList(members), "plain": named("plain", 3)})
    sums = {"mass": 9, "twice;1": 1, "twice;2": 2, "inner/deep": 7}
    items = contents(f"{path}:dir/output")
    assert {item.source: read(item.source).sum() for item in items} == {
        f"{path}:dir/output/{name}": total for name, total in sums.items()
    }
    assert [read(f"{path}{name}").sum() for name in ("", ":dir/output/inner")] == [3, 7]
    with pytest.raises(InputError, match="Did you mean `dir/output/twice;"):
        read(f"{path}:dir/output/twice")
    with pytest.raises(InputError, match="has 4 histograms"):
        read(f"{path}:dir/output")


def test_each_cycle_of_a_list_has_its_own_members(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        for count in 1, 2:
            file["output"] = to_TList([named("mass", count)])
    names = ["", ":output/mass", ":output;1/mass", ":output;1"]
    assert [read(f"{tmp_path}/f.root{name}").sum() for name in names] == [2, 2, 1, 1]


FRAMEWORK = """
void write_framework_file(const char* path) {
    TFile file(path, "RECREATE");
    TH1D a("a", "", 2, 0, 2), b("b", "", 2, 0, 2);
    a.SetBinContent(1, 5); a.SetBinContent(2, 4); b.SetBinContent(1, 1);
    RooWorkspace workspace("workspace");
    workspace.factory("Gaussian::g(x[0,2], 1, 1)");
    TCanvas canvas("canvas");
    a.Draw();
    TEfficiency efficiency(b, a);
    TTree tree("tree", "");
    double m = 0.5;
    tree.Branch("m", &m);
    tree.Fill();
    TList mixed;
    mixed.Add(&workspace); mixed.Add(&canvas); mixed.Add(&a); mixed.Add(&b); mixed.Add(&tree);
    mixed.Write("mixed", TObject::kSingleKey);
    TObjArray array(5);
    array.AddAt(&a, 3);
    array.Write("array", TObject::kSingleKey);
    THashList hashed;
    hashed.Add(&a);
    hashed.Write("hashed", TObject::kSingleKey);
    TFolder folder("folder", "title");
    folder.AddFolder("inner", "")->Add(&a);
    THStack stack("stack", "");
    stack.Add(&b); stack.Add(&a);
    TMultiGraph graphs("graphs", "");
    auto* points = new TGraphErrors(&a);
    points->SetName("a");
    graphs.Add(points);
    TGraphAsymmErrors(&a).Write("graph");
    for (TObject* each : std::vector<TObject*>{
            &folder, &stack, &graphs, &workspace, &canvas, &efficiency, &tree}) each->Write();
    mixed.Clear("nodelete");
}
"""


@pytest.mark.root
def test_whatever_root_puts_beside_a_histogram_hides_nothing(root, tmp_path):
    path = tmp_path / "f.root"
    assert root.gInterpreter.Declare(FRAMEWORK)
    root.write_framework_file(str(path))
    names = ["mixed/a", "array/a", "hashed/a", "folder/inner/a", "stack/a", "graphs/a", "graph"]
    listed = {item.source: item.description for item in contents(path)}
    for name in names:
        assert read(f"{path}:{name}").values().tolist() == [5, 4]
        assert listed[f"{path}:{name}"].endswith("sum 9")
    assert read(f"{path}:mixed/b").values().tolist() == [1, 0]
    for tree in "tree", "mixed/tree":
        assert read(f"{path}:{tree}/m", bins="2:0:2").values().tolist() == [1, 0]
    assert not any("damaged" in description for description in listed.values())
    for name, cause in {"workspace": "RooFit", "canvas": "drawing", "stack": "2 histo"}.items():
        with pytest.raises(InputError, match=cause):
            read(f"{path}:{name}")


@pytest.mark.parametrize("name", ["subfolder", "colon"])
def test_a_reported_tree_is_read(faults, name):
    assert read(f"{faults}/{name}.root:t/m", bins="40:100:300").sum() == 4959


@pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")
@pytest.mark.parametrize("name", ["SR/data/nominal", "output/mass", "graph", "errors_as_contents"])
def test_a_reported_container_is_searched(faults, name):
    result = bumphunt.search(
        f"{faults}/containers.root:{name}", bumphunt.Fit("exponential"), toys=0
    )
    assert result.statistic == pytest.approx(3.669473, abs=1e-6)
    warned = any("equal its contents" in warning for warning in result.warnings)
    assert warned == (name == "errors_as_contents")
