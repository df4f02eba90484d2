"""A pattern of files stands for their sum."""

import hist
import numpy as np
import pytest
import uproot

from bumphunt import InputError, read
from bumphunt.io.reading import contents


def write(path, name="h", bins=2, weight=1):
    histogram = hist.Hist.new.Reg(bins, 0, 2).Weight().fill([0.5, 0.5, 1.5, 9], weight=weight)
    with uproot.recreate(path) as file:
        file[name] = histogram


@pytest.fixture
def runs(tmp_path):
    for run in "12":
        write(tmp_path / f"run{run}.root")
    return f"{tmp_path}/run*.root"


def test_histograms_add_up_with_their_flow_and_their_weights(tmp_path, runs):
    for source in runs, f"{runs}:h":
        assert read(source).values(flow=True).tolist() == [0, 4, 2, 2]
        assert read(source).storage_type is hist.storage.Double
    write(tmp_path / "run3.root", weight=3)
    assert read(f"{runs}:h").variances().tolist() == [22, 11]
    assert len(contents(runs)) == 3


def test_tables_and_lists_of_events_add_up_too(tmp_path):
    for run in 1, 2:
        (tmp_path / f"{run}.csv").write_text(f"low,high,n\n0,1,{run}\n1,2,5\n")
        np.save(tmp_path / f"{run}.npy", [0.5] * (2 + run))
    assert read(tmp_path / "*.csv").values().tolist() == [3, 10]
    assert read(tmp_path / "*.npy", bins=tmp_path / "*.csv").values().tolist() == [7, 0]


def test_a_file_that_is_matched_twice_counts_once(tmp_path, runs):
    (tmp_path / "run_latest.root").symlink_to(tmp_path / "run2.root")
    assert read(runs).sum() == 6
    assert "read once" in read(runs).metadata["warnings"][0]


@pytest.mark.parametrize(
    ("odd", "name", "cause"),
    [
        ({"bins": 4}, ":h", r"run3.root` \(4 bins"),
        ({"name": "other"}, ":h", "run3.root` has no `h`"),
        ({"name": "other"}, "", "run3.root` holds `other`"),
    ],
)
def test_a_file_that_does_not_fit_in_is_named(tmp_path, runs, odd, name, cause):
    write(tmp_path / "run3.root", **odd)
    with pytest.raises(InputError, match=cause):
        read(runs + name)
