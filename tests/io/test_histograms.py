"""Writing one histogram, into a new ROOT file or beside other objects."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import hist
import numpy as np
import pytest
import uproot

import bumphunt
from bumphunt.io.histograms import write_histogram


@pytest.fixture
def weighted():
    axis = hist.axis.Variable([0, 1, 3], label="m_{µµ} [GeV]")
    histogram = hist.Hist(axis, storage=hist.storage.Weight(), label="Zähler")
    return histogram.fill([-1, 0.5, 0.5, 2, 9], weight=[1, 2, 3, -4, 5])


def test_labels_flow_and_variances_are_kept(tmp_path, weighted):
    write_histogram(weighted, tmp_path / "out.root")
    with uproot.open(tmp_path / "out.root") as file:
        assert file.classnames() == {"data;1": "TH1D"}
        stored = file["data"]
        assert stored.values(flow=True).tolist() == [1, 5, -4, 5]
        assert stored.variances(flow=True).tolist() == [1, 13, 16, 25]
        assert (stored.title, stored.axis().member("fTitle")) == ("Zähler", "m_{µµ} [GeV]")


def test_counts_read_back_as_counts_with_the_edges_that_binned_them(tmp_path):
    counts = hist.Hist(hist.axis.Regular(100, 0, 100, flow=False)).fill([29.5, 29.5])
    write_histogram(counts, f"{tmp_path}/a:b.root:sub/mjj")
    read = bumphunt.read(f"{tmp_path}/a:b.root:sub/mjj")
    assert read.storage_type is hist.storage.Double
    assert read.axes[0].edges.tolist() == list(range(101))
    with uproot.open({tmp_path / "a:b.root": None}) as file:
        assert file["sub/mjj"].axis().member("fTitle") == ""
    np.testing.assert_equal(read.values(), counts.values())


@pytest.fixture
def shared(tmp_path):
    with uproot.recreate(tmp_path / "out.root") as file:
        file.mktree("sub/Events", {"x": float}).extend({"x": np.arange(5.0)})
        file["note"] = "mine"
        for counts in [1.0], [2.0]:
            file["data"] = np.array(counts), np.array([0.0, 1.0])
    return tmp_path / "out.root"


def test_an_existing_file_keeps_its_other_objects(shared, weighted):
    write_histogram(weighted, shared)
    write_histogram(weighted, f"{shared}:sub/more")
    with uproot.open(shared) as file:
        assert sorted(file.keys()) == ["data;1", "note;1", "sub/Events;1", "sub/more;1", "sub;1"]
        assert file["note"] == "mine"
        assert file["sub/Events/x"].array().tolist() == [0, 1, 2, 3, 4]
        assert file["data"].values().tolist() == file["sub/more"].values().tolist() == [5, -4]


@pytest.mark.parametrize("name", ["sub/Events", "sub", "note", "note/below", "data;1", "/", "../x"])
def test_only_a_histogram_is_replaced(shared, weighted, name):
    before = shared.read_bytes()
    with pytest.raises(bumphunt.InputError, match=r"would replace|cannot name"):
        write_histogram(weighted, f"{shared}:{name}")
    assert shared.read_bytes() == before


def test_a_file_of_another_kind_is_left_alone(tmp_path, weighted):
    (tmp_path / "out.root").write_text("notes")
    with pytest.raises(bumphunt.InputError, match="not a ROOT file"):
        write_histogram(weighted, tmp_path / "out.root")
    assert (tmp_path / "out.root").read_text() == "notes"


@pytest.mark.parametrize("exists", [False, True])
def test_writers_of_one_file_take_turns(tmp_path, weighted, exists):
    path, names = tmp_path / "same.root", [f"h{number}" for number in range(6)]
    if exists:
        write_histogram(weighted, f"{path}:h0")
    with ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(lambda name: write_histogram(weighted, f"{path}:{name}"), names))
    with uproot.open(path) as file:
        assert sorted(file.keys(cycle=False)) == names
    assert list(tmp_path.iterdir()) == [path]


HOLDER = """
import sys
from bumphunt.io.locking import sole_writer
with sole_writer(sys.argv[1]):
    print(flush=True)
    input()
"""


@pytest.mark.integration
def test_a_result_waits_for_another_process_until_that_is_killed(tmp_path):
    path, pipes = tmp_path / "same.root", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    result = bumphunt.search(([9, 5], [0, 1, 2]), ([6, 5], [0, 1, 2]), toys=0)
    with (
        ThreadPoolExecutor() as pool,
        subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder,
    ):
        holder.stdout.readline()
        written = pool.submit(result.write, path)
        assert not wait([written], 0.5).done
        holder.kill()
        written.result()
    assert bumphunt.load(path).statistic == result.statistic
    assert list(tmp_path.iterdir()) == [path]


def test_a_result_takes_a_new_histogram_and_keeps_its_own(tmp_path, weighted):
    result = bumphunt.search(([9, 5], [0, 1, 2]), ([6, 5], [0, 1, 2]), toys=0)
    result.write(tmp_path / "result.root")
    with pytest.raises(bumphunt.InputError, match="would replace"):
        write_histogram(weighted, tmp_path / "result.root")
    for _ in range(2):
        write_histogram(weighted, f"{tmp_path}/result.root:mine")
    assert bumphunt.load(tmp_path / "result.root").statistic == result.statistic


def test_a_file_whose_streamers_have_a_long_key_is_left_alone(shared, weighted):
    with uproot.open(shared) as file:
        at = file.file.fSeekInfo + 4
    stored = shared.read_bytes()
    shared.write_bytes(before := stored[:at] + (1004).to_bytes(2, "big") + stored[at + 2 :])
    with pytest.raises(bumphunt.InputError, match="garble"):
        write_histogram(weighted, f"{shared}:new")
    assert shared.read_bytes() == before


RNTUPLE = """
void write_by_recreate(const char* path) {
    auto model = ROOT::RNTupleModel::Create();
    model->MakeField<double>("x");
    ROOT::RNTupleWriter::Recreate(std::move(model), "events", path)->Fill();
}
"""


@pytest.mark.root
def test_a_file_from_rntuplewriter_is_left_alone(root, tmp_path, weighted):
    path = tmp_path / "f.root"
    assert root.gInterpreter.Declare(RNTUPLE)
    root.write_by_recreate(str(path))
    before = path.read_bytes()
    with pytest.raises(bumphunt.InputError, match="RNTupleWriter"):
        write_histogram(weighted, f"{path}:h")
    assert path.read_bytes() == before
