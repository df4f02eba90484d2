import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bumphunt.errors import InputError
from bumphunt.io.reading import read, read_values

ONE_SPECTRUM = {
    "low and high": "low,high,n\n1,1.5,1200\n1.5,2,30\n2,2.5,4",
    "no header": "1 1.5 1200\n1.5 2 30\n2 2.5 4",
    "numpy": "# lo hi n\n1.0e+00 1.5e+00 1.2e+03\n1.5e+00 2.0e+00 3.0e+01\n2.0e+00 2.5e+00 4.0e+00",
    "fortran": "1.0D0 1.5D0 1.2D+03\n1.5D0 2.0D0 3.0D+01\n2.0D0 2.5D0 4.0D+00",
    "contents first": "n,xmin,xmax\n1200,1,1.5\n30,1.5,2\n4,2,2.5",
    "centre before": "1.2,1,1.5,1200\n1.7,1.5,2,30\n2.2,2,2.5,4",
    "centre after": "low,high,m,n\n1,1.5,1.25,1200\n1.5,2,1.75,30\n2,2.5,2.25,4",
    "centre between": "low,centre,high,n\n1,1.25,1.5,1200\n1.5,1.75,2,30\n2,2.25,2.5,4",
    "centres": "mass,n\n1.25,1200\n1.75,30\n2.25,4",
    "centres and widths": "mass,width,n\n1.25,0.5,1200\n1.75,0.5,30\n2.25,0.5,4",
    "edges": "edge,n\n1,1200\n1.5,30\n2,4\n2.5,",
    "edges by blanks": "# edges n\n1 1200\n1.5 30\n2 4\n2.5",
    "low edges": "bin_low,n\n1,1200\n1.5,30\n2,4",
    "high edges": "upper edge,n\n1.5,1200\n2,30\n2.5,4",
    "intervals": "bin,n\n1-1.5,1200\n1.5 – 2,30\n2 to 2.5,4",
    "intervals by blanks": "bin n\n1 - 1.5 1200\n1.5 - 2 30\n2 - 2.5 4",
    "intervals last": "n,bin\n1200,1-1.5\n30,1.5-2\n4,2-2.5",
    "notes": "low,high,n,note\n1,1.5,1200,checked\n1.5,2,30,\n2,2.5,4,fine",
    "camel case": "BinLowEdge,BinContent,BinError\n1,1200,34.6\n1.5,30,5.5\n2,4,2",
    "graph": "x,xerr,y,yerr\n1.25,0.25,1200,34.6\n1.75,0.25,30,5.5\n2.25,0.25,4,2",
    "masses last": "n,Mass [TeV]\n1200,1.25\n30,1.75\n4,2.25",
    "descending": "2,2.5,4\n1.5,2,30\n1,1.5,1200",
    "pandas": ",mass,n\n0,1.25,1200\n1,1.75,30\n2,2.25,4",
    "bin numbers": "bin,low,high,n\n1,1,1.5,1200\n2,1.5,2,30\n3,2,2.5,4",
    "errors": "mass,n,error\n1.25,1200,34.6\n1.75,30,5.5\n2.25,4,2",
    "decimal commas": "von;bis;n\n1;1,5;1.200\n1,5;2;30\n2;2,5;4",
    "decimal commas by blanks": "1,0 1,5 1200\n1,5 2,0 30\n2,0 2,5 4",
    "thousands": 'low,high,n\n1,1.5,"1,200"\n1.5,2,30\n2,2.5,4',
    "thin spaces": "1;1,5;1\u202f200\n1,5;2;30\n2;2,5;4",
    "quoted": '"low","high","n, all"\n"1","1.5","1200"\n"1.5","2","30"\n"2","2.5","4"',
    "spreadsheet": "2018 data,,,\n,,,\n LOW , HIGH , N ,\n1,1.5,1200,\n,,,\n1.5,2,30,\n2,2.5,4,",
    "margin": ",low,high,n\n,1,1.5,1200\n,1.5,2,30\n,2,2.5,4",
    "units row": "low,high,n\nTeV,TeV,\n1,1.5,1200\n1.5,2,30\n2,2.5,4",
    "aligned tabs": "low\t\thigh\tn\n1\t\t1.5\t1200\n1.5\t2\t\t30\n2\t\t2.5\t\t4",
    "markdown": "| low | high | n |\n|---|--:|---|\n| 1 | 1.5 | 1200 |\n|1.5|2|30|\n|2|2.5|4|",
    "comments": "low high n\n1 1.5 1200 # the peak\n# quiet\n1.5 2 30\n\n2 2.5 4\n# end",
    "rounding": "1,1.5000001,1200\n1.5,2,30\n2,2.5,4",
    "old hepdata": "#: name: T\nm LOW,m HIGH,n\n1,1.5,1200\n1.5,2,30\n2,2.5,4",
    "hepdata centres": "#: name: T\nm,n,stat +,stat -\n1.25,1200,1,-1\n1.75,30,1,-1\n2.25,4,1,-1",
    "hepdata description": "#: description: In\n2016, 2017\n\n#: data_file: t.yaml\n"
    "m,n\n1-1.5,1200\n1.5-2,30\n2-2.5,4",
    "hepdata condition": "#: RE,,,,X\ny,m,m LOW,m HIGH,n\n"
    "0.6,1.25,1,1.5,1200\n0.6,1.75,1.5,2,30\n0.6,2.25,2,2.5,4",
}


@pytest.mark.parametrize("form", ONE_SPECTRUM)
def test_every_form_gives_the_same_spectrum(saved, form):
    spectrum = read(saved(ONE_SPECTRUM[form]))
    assert spectrum.axes[0].edges.tolist() == [1, 1.5, 2, 2.5]
    assert spectrum.values(flow=True).tolist() == [0, 1200, 30, 4, 0]
    assert spectrum.metadata["warnings"] == []
    assert read(saved(ONE_SPECTRUM[form]), bins="1,1.5,2,2.5") == spectrum


def test_a_comma_after_three_decimals_parts_two_cells(tmp_path):
    (tmp_path / "t.txt").write_text("-1.375, -1.125, 0.0\n-1.125, 0.0, 2.0")
    assert read(tmp_path / "t.txt").axes[0].edges.tolist() == [-1.375, -1.125, 0]


@given(
    edges=st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=12, unique=True).map(sorted),
    delimiter=st.sampled_from([",", ";", "\t", " ", ", ", " | "]),
    header=st.booleans(),
    data=st.data(),
)
def test_any_table_of_edges_and_values_survives_writing(
    tmp_path_factory, edges, delimiter, header, data
):
    edges = [edge / 16 for edge in edges]
    values = [data.draw(st.floats(-1e15, 1e15)) for _ in edges[1:]]
    rows = [("low", "high", "n")] * header + list(zip(edges, edges[1:], values, strict=False))
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in rows))
    spectrum = read(path)
    assert (spectrum.axes[0].edges.tolist(), spectrum.values().tolist()) == (edges, values)


@pytest.mark.parametrize(
    ("text", "axis_label", "label"),
    [
        ("m_low [GeV],m_high [GeV],Events\n0,1,5", "m [GeV]", "Events"),
        ("low,high,Z' signal\n0,1,5", "", "Z' signal"),
        ("0,1,5", "", ""),
        ("mass [GeV] rate [pb/GeV]\n1 5\n2 3", "mass [GeV]", "rate [pb/GeV]"),
        ("Dijet mass   Event yield\n1 5\n2 3", "Dijet mass", "Event yield"),
        ("mass,rate\nGeV,pb\n1,5\n2,3", "mass [GeV]", "rate [pb]"),
    ],
)
def test_labels_are_what_the_file_says(saved, text, axis_label, label):
    spectrum = read(saved(text))
    assert (spectrum.axes[0].label, spectrum.label) == (axis_label, label)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("low,high,n", "no rows of numbers"),
        ("low,high\n0,1\n1,2", "no column of values"),
        ("0,1,5\n1,2,4\n3,4,2", "gap, with no value from 2 to 3"),
        ("100 109 5\n110 119 4", "gap, with no value from 109 to 110"),
        ("low,high,n\n0,1,5\n1,2,-\n2,3,2", "gap, with no value from 1 to 2"),
        ("low,high,n\n0,1,5\n#1,2,4\n2,3,2", "gap"),
        ("low,high,n\n0,2,5\n1,3,4", "overlap"),
        ("low,high,n\n0,1,5\n1,2,4\n1,2,4", "bin at 1 2 times"),
        ("low,high,n\n1,0,5\n1,2,4", "bin from 1 to 0"),
        ("mass,n\n1,5\n2,4\n3,4\n5,2", r"not evenly spaced \(3 to 5"),
        ("mass,n\n1,5", "how wide"),
        ("mass,width,n\n1,0.5,5\n2,0.5,4", "width"),
        ("x,xerr,y\n1,0.25,5\n2,0.25,4", "gaps or overlap"),
        ("edges,n\n1,5\n2,4", "as many values as edges"),
        ("mass,n\n1,5\n2,4x\n3,2", "Line 3 .* '4x'"),
        ("mass,n\n1O,500\n20,400\n30,200", "Line 2 .* '1O'"),
        ("mass,n\n10,500\n2O,400\n30,200", "Line 3 .* '2O'"),
        ("mass,n\n10,500\n20,400\n3O,200", "Line 4 .* '3O'"),
        ("mass,n\n10,500\n20,400\noverflow,200", "Line 4"),
        ("low,high,n\n0,1,5\n1,2", "Line 3 .* 2 cells"),
        ("low,high,n\n0,1,1,234\n1,2,5", "Line 2 .* 4 cells"),
        ("low;high;n\n0;1;1,234\n1;2;5", "'1,234' on line 2.* decimals or thousands"),
        ("low;high;n\n0;1.5;4\n1,5;2;5", "mixes decimal points"),
        ("bin;n\n0-1;1.234\n1-2;5", "'1.234' on line 2.* decimals or thousands"),
        ("low,high,n\n#DIV/0!,1,5\n1,2,4", "Line 2"),
        ("mass\n#VALUE!\n1.5", "Line 2"),
        ("mass\nabout 1.2\n1.5", "Line 2"),
        ("1.5,5\n2.5,25\n0.5,7", "out of order .* name the columns"),
        ("bin,n\n0-1,5\n2,4", "Line 3 .* bins like"),
        ("1.5\n2.5\nsecond set\n3.5", "Line 3"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text), bins="2:0:4")


@pytest.mark.parametrize(
    ("text", "edges", "warning"),
    [
        ("mjjLow,n\n1,5\n2,4", [1, 2, 3], "low edges, not their centres"),
        ("0.1 5\n0.3 4", [0, 0.2, 0.4], "taken for bin centres"),
        ("mass,n\n1,5\n2,4\n3,", [1, 2, 3], "taken for bin edges"),
        ("low,high,n\n0,1,-\n1,2,5\n2,3,4\n3,4,", [1, 2, 3], "no value for 2 of its bins"),
        ("low,high,n\n1,2,5\n2,3,4\nTotal,,9", [1, 2, 3], "Line 4 .* is ignored"),
        ("mass\tn\n1.500\t5\n2.500\t4", [1, 2, 3], "taken to mark decimals"),
    ],
)
def test_an_assumption_is_stated(saved, text, edges, warning):
    spectrum = read(saved(text))
    assert (spectrum.axes[0].edges.tolist(), spectrum.values().tolist()) == (edges, [5, 4])
    (stated,) = spectrum.metadata["warnings"]
    assert re.search(warning, stated)


@pytest.mark.parametrize(
    "text",
    [
        "mass,data,bkg_low,bkg_high\n1,10,9,11\n2,20,19,21\n3,30,29,31",
        "mass,data,bkg_mid\n1,10,9\n2,20,8\n3,30,7",
        "bin,data,bkg\n1,10,9\n2,20,19\n3,30,29",
    ],
)
def test_values_are_not_taken_for_bins(saved, text):
    spectrum = read(f"{saved(text)}:data")
    assert spectrum.axes[0].centers.tolist() == [1, 2, 3]
    assert spectrum.values().tolist() == [10, 20, 30]


@pytest.mark.parametrize("name", ["Data (stat. errors only)", "Data with errors"])
def test_a_mention_of_errors_does_not_hide_a_spectrum(saved, name):
    with pytest.raises(InputError, match="2 columns"):
        read(saved(f"low,high,background,{name}\n0,1,4.5,5"))


def test_centres_may_be_rounded_in_print(saved):
    spectrum = read(saved("m,n\n0.167,5\n0.5,4\n0.833,3\n1.167,2"))
    assert spectrum.axes[0].edges == pytest.approx(np.arange(5) / 3, abs=1e-3)


@pytest.mark.parametrize(
    "text", ["-inf,-2,1\n-2,-1,2\n-1,0,3\n0,inf,4", "bin,n\n<-2,1\n-2--1,2\n−1–0,3\n>= 0,4"]
)
def test_open_bins_are_underflow_and_overflow(saved, text):
    spectrum = read(saved(text))
    assert spectrum.axes[0].edges.tolist() == [-2, -1, 0]
    assert spectrum.values(flow=True).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("between", ["\n", "# m second\n", "m second\n"])
def test_each_block_is_a_spectrum(saved, between):
    path = saved(f"m first\n1 50\n2 40\n{between}1 5\n2 4\n")
    assert [read(f"{path}:{name}").sum() for name in ("first", 2)] == [90, 9]


def test_percent_and_one_sided_errors_are_made_absolute(saved):
    path = saved("m,m LOW,m HIGH,n,sys +,sys -\n1,0,2,200,5%,-2.5%\n3,2,4,10,3,\n")
    assert read(f"{path}:sys +").values().tolist() == [10, 3]
    assert read(f"{path}:sys -").values().tolist() == [-5, 0]


def test_squared_weights_go_to_the_column_that_they_name(saved):
    path = saved("low,high,mc,data,mc_sumw2\n0,1,2.5,3,0.5\n")
    assert read(f"{path}:mc").variances().tolist() == [0.5]
    assert read(f"{path}:data").storage_type.__name__ == "Double"


@pytest.mark.parametrize("header", ["x LOW,x HIGH,y LOW,y HIGH,n", "xlow,xhigh,ylow,yhigh,n"])
def test_two_variables_give_a_grid_only_if_it_is_whole(saved, header):
    rows = [header, "0,1,0,5,1", "1,3,0,5,3", "0,1,5,9,2", "1,3,5,9,4"]
    spectrum = read(saved("\n".join(rows)))
    assert spectrum.values().tolist() == [[1, 2], [3, 4]]
    assert [axis.label for axis in spectrum.axes] == ["x", "y"]
    with pytest.raises(InputError, match="3 cells of a grid of 2 × 2"):
        read(saved("\n".join(rows[:-1])))


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.25\n1e-1",
        "mass\n0.5\n0.25\n0.1\n",
        "Data set 7, problem 1\n\n 0.5\n 0.25\n 0.1\n",
        "3\n0.5\n0.25\n0.1",
        "# a comment\nDataset 7\n3\n0.5\n0.25\n0.1",
        "mass,\n0.5,\n0.25,\n0.1,",
        "mass\n0,5\n0,25\n0,1",
        "3\n5,0e-1\n2,5e-1\n1,0e-1",
        'mass\n"0,5"\n"0,25"\n"0,1"',
    ],
)
def test_a_list_of_events_may_have_a_title_or_a_count(saved, text):
    assert read_values(saved(text)).tolist() == [0.5, 0.25, 0.1]


@pytest.mark.parametrize(
    ("text", "doubts"), [("105,5\n101,25\n103,5", 1), ("105,05\n101,25\n103,5", 0)]
)
def test_decimal_commas_that_could_part_two_columns_are_pointed_out(saved, text, doubts):
    spectrum = read(saved(text), bins="3:100:106")
    assert spectrum.values().tolist() == [1, 1, 1]
    assert sum("mark decimals" in each for each in spectrum.metadata["warnings"]) == doubts


def test_a_count_is_reported_and_a_doubtful_one_refused(saved):
    assert "count the others" in read(saved("2\n0.5\n0.7"), bins="1:0:3").metadata["warnings"][0]
    assert read_values(saved("1\n0.5\n0.7")).tolist() == [1, 0.5, 0.7]
    for text in ("2\n5\n7", "1000\n" + "0.5\n" * 20):
        with pytest.raises(InputError, match="If it is a count"):
            read_values(saved(text))
