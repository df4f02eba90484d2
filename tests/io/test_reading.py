import subprocess
import sys

import hist
import numpy as np
import pytest
import uproot

from bumphunt.errors import InputError
from bumphunt.io.reading import contents, read, read_values


def test_the_atlas_table_gives_data_background_and_errors(reference):
    path = reference / "spectra" / "atlas_dijet_37fb.csv"
    data, fit = read(f"{path}:data"), read(f"{path}:background fit")
    assert (data.label, data.axes[0].label) == ("Data [ Events/Bin ]", "m_{jj} [TEV]")
    assert data.metadata == {"source": f"{path}:data", "warnings": []}
    assert (data.axes[0].size, *data.axes[0].edges[[0, -1]]) == (92, 1.1, 8.364)
    assert data[4.326j:4.595j].sum() == 476
    assert fit[4.326j:4.595j].sum() == pytest.approx(424.6376, abs=1e-4)
    assert read(f"{path}:sys,fit parameters +").values()[0] == 457.844337897
    with pytest.raises(InputError, match=r"(?s)has 2 columns.*csv:Data.*csv:Background fit"):
        read(path)


def test_the_cms_table_gives_counts_and_a_density_that_agrees_with_them(reference):
    path = reference / "spectra" / "cms_dijet_137fb.yaml"
    counts, density = read(f"{path}:yield"), read(f"{path}:cross")
    assert counts.axes[0].label == "Dijet mass [GeV]"
    assert (counts.axes[0].size, counts.values()[0], counts.sum()) == (42, 1580500, 6557829)
    assert density.label == "Cross-section [pb/TeV]"
    assert read(f"{path}:total -").values()[0] == -0.11875
    # The axis is in GeV and the density per TeV, so 137/fb makes a factor of 137.
    assert read(f"{path}:2", density=137).values() == pytest.approx(counts.values(), rel=0.01)


def test_the_diphoton_centres_give_bins_of_2_gev(reference):
    spectrum = read(reference / "spectra" / "atlas_diphoton_2012.dat")
    assert spectrum.axes[0].edges.tolist() == list(range(100, 161, 2))
    assert spectrum.axes[0].label == "m_gammagamma [GeV]"
    assert spectrum.values()[[0, 12, -1]].tolist() == [3569, 2067, 903]
    assert spectrum.metadata["warnings"] == []


@pytest.mark.parametrize(("column", "total"), [(1, 16), (2, 4.24), (3, 25.56), (4, 15.09)])
def test_the_three_forms_of_table_9_give_one_histogram(reference, column, total):
    packed, *others = (
        read(f"{reference}/hepdata/{source}{column}")
        for source in (
            "table_9.csv:",
            "table_9_unpacked_comma.csv:",
            "export.root:Table 9/Hist1D_y",
        )
    )
    assert packed.sum() == pytest.approx(total)
    for other in others:
        assert other.axes[0].edges.tolist() == list(range(200, 501, 25))
        assert other.values(flow=True).tolist() == packed.values(flow=True).tolist()
        assert other.storage_type is hist.storage.Double
        assert (other.label, other.axes[0].label) == (packed.label, "ETMISS [GEV]")


def test_root_histograms_have_their_entries(reference):
    path = reference / "spectra" / "root_histograms.root"
    assert read(f"{path}:one").values()[:3].tolist() == [68, 285, 755]
    assert [read(f"{path}:{name}").sum(flow=True) for name in ("two", "three")] == [10_000, 5]
    path = reference / "ntuples" / "root_tutorial.root"
    assert read(f"{path}:hpx").sum(flow=True) == read(f"{path}:hpxpy").sum(flow=True) == 75_000
    assert read(f"{path}:hpxpy").values().shape == (40, 40)
    with pytest.raises(InputError, match="TProfile, which holds the mean"):
        read(f"{path}:hprof")


def test_a_branch_is_filled_as_root_filled_its_histogram(reference):
    path = reference / "ntuples" / "root_tutorial.root"
    filled = read(f"{path}:ntuple/px", bins=f"{path}:hpx")
    assert filled.values(flow=True).tolist() == read(f"{path}:hpx").values(flow=True).tolist()
    assert filled.metadata["source"] == f"{path}:ntuple/px"
    with pytest.raises(InputError, match="Give `bins`"):
        read(f"{path}:ntuple/px")


def test_everything_listed_is_read_or_says_why_not(reference):
    paths = [*reference.glob("spectra/*"), *reference.glob("hepdata/*")]
    for path in [*paths, reference / "ntuples" / "root_tutorial.root"]:
        items = contents(path)
        assert len({item.source for item in items}) == len(items) > 0
        for item in items:
            if "cannot be read" in item.description or "needs an expression" in item.description:
                with pytest.raises(InputError):
                    read(item.source, bins="4:0:1")
            else:
                assert read(item.source, bins="4:0:1").sum() != 0


def test_a_listing_can_be_of_one_folder(reference):
    items = contents(f"{reference}/hepdata/export.root:Table 1")
    assert [item.source.rpartition(":")[2] for item in items] == ["Table 1/Graph1D_y1"]


def test_a_binned_source_ignores_bins(tmp_path):
    (tmp_path / "f.csv").write_text("0,1,5\n1,3,7\n")
    assert read(tmp_path / "f.csv", bins="60:0:20").axes[0].edges.tolist() == [0, 1, 3]


def test_a_density_is_multiplied_by_width_and_factor_and_not_rounded(tmp_path):
    (tmp_path / "f.csv").write_text("low,high,rate,sumw2\n0,1,0.25,1\n1,3,0.5,2\n3,inf,1,1\n")
    spectrum = read(tmp_path / "f.csv", density=3)
    assert spectrum.values(flow=True).tolist() == [0, 0.75, 3, 0]
    assert spectrum.variances().tolist() == [9, 72]
    assert "overflow" in spectrum.metadata["warnings"][0]


def test_a_density_in_two_dimensions_is_multiplied_by_area(tmp_path):
    np.savez(tmp_path / "f.npz", h=np.ones((2, 1)), xedges=[0, 1, 3], yedges=[0, 5])
    assert read(tmp_path / "f.npz", density=1).values().tolist() == [[5], [10]]


@pytest.mark.parametrize("density", [0, -1, float("nan"), True, "much"])
def test_an_impossible_density_factor_is_refused(density):
    with pytest.raises(InputError, match="`density` must be"):
        read("f.csv", density=density)


def test_events_out_of_range_and_nan_are_counted(tmp_path):
    (tmp_path / "f.txt").write_text("mass [GeV]\n-1\n0\n0.5\n1\n2\nnan\n")
    spectrum = read(tmp_path / "f.txt", bins="2:0:2")
    assert spectrum.values(flow=True).tolist() == [1, 2, 1, 1]
    assert spectrum.axes[0].label == "mass [GeV]"
    assert "1 values that are NaN" in spectrum.metadata["warnings"][0]
    with pytest.raises(InputError, match="not a density"):
        read(tmp_path / "f.txt", bins="2:0:2", density=1)


def test_an_event_on_an_edge_is_in_the_bin_above(tmp_path):
    np.save(tmp_path / "f.npy", np.arange(101))
    for bins in ("100:0:100", hist.axis.Regular(100, 0, 100)):
        assert read(tmp_path / "f.npy", bins=bins).values(flow=True).tolist() == [0] + [1] * 101


def test_a_list_as_long_as_the_axis_gets_a_warning(tmp_path):
    (tmp_path / "f.txt").write_text("50\n30\n10\n")
    assert "as many values" in read(tmp_path / "f.txt", bins="3:0:60").metadata["warnings"][0]


def test_a_histogram_is_no_list_of_values(tmp_path):
    (tmp_path / "f.csv").write_text("0,1,5\n1,3,7\n")
    with pytest.raises(InputError, match="is a histogram"):
        read_values(tmp_path / "f.csv")


def test_the_first_bytes_show_the_format_of_a_file_without_a_suffix(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        file["h"] = np.histogram([1, 1, 2], 2)
    assert read((tmp_path / "f.root").rename(tmp_path / "f.root.1")).values().tolist() == [2, 1]


def test_a_table_is_not_fetched_from_xrootd():
    with pytest.raises(InputError, match="Download"):
        read("root://127.0.0.1:1//table.csv:data")


@pytest.mark.integration
def test_reading_a_table_loads_no_heavy_library(tmp_path):
    (tmp_path / "f.csv").write_text("0,1,5\n1,3,7\n")
    script = (
        "import sys; from bumphunt.io.reading import read; read(sys.argv[1]);"
        "print(*{'uproot', 'awkward', 'yaml'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "f.csv")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"
