"""Tables with a row for each event give what numpy and an ntuple give."""

import gzip
import os
import shutil
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from web_servers import web_server

from bumphunt.errors import InputError
from bumphunt.io.event_tables import delimited, parquet
from bumphunt.io.ntuples.filling import fill
from bumphunt.io.reading import contents, read

BINS = "8:100:300"
MASSES = (100 + np.random.default_rng(3).exponential(60, 700)).round(2)
COUNTS = np.histogram(MASSES, np.linspace(100, 300, 9))[0].tolist()


def table(header="Run,Event,M", row="7,{n},{m}", end="\n"):
    rows = (row.format(n=n, m=m, comma=str(m).replace(".", ",")) for n, m in enumerate(MASSES, 1))
    return end.join([header, *rows, ""])


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(parquet, "BATCH_ROWS", 70)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="events.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


FORMS = {
    "open data": table(),
    "numbered": table("Event,M", "{n},{m}"),
    "numbered in tens": table("EventNumber,M", "{n}0,{m}"),
    "numbered by another word": table("Kandidat,M", "{n},{m}"),
    "timed": table("time,M", "16000{n:05}.5,{m}"),
    "units in brackets": table("Event,M (GeV)", "{n},{m}"),
    "units after a slash": table("Event,M/GeV", "{n},{m}"),
    "pandas": table(",M", "{n},{m}"),
    "mass first": table("M,w", "{m},1"),
    "words first": table("Type,Run,M", "GT,7,{m}"),
    "latex first": table("Type,M", "ee,{m}").replace("ee,1", "#mu#mu,1"),
    "extremes": table("pt_min,pt_max,M", "{m},1{m},{m}"),
    "units": table("Event,m [GeV]", "{n},{m}"),
    "row of units": table("Event,M\n-,GeV", "{n},{m}"),
    "semicolons": table("Run;Event;M", "7;{n};{comma}"),
    "quoted commas": table("Event,M", '{n},"{comma}"'),
    "tabs": table("Event\tnote\tM", "{n}\ta b\t{m}"),
    "blanks": table("  Event    M", " {n:6}  {m:8}"),
    "savetxt": table("# Event M", "{n},{m:.18e}"),
    "padded": table("Event, M ,", "{n}, {m} ,"),
    "title": table("Dimuons of 2011,,\n,,\nRun,Event,M", "7,{n},{m}\n,,"),
    "comments": table("# from 2011\nEvent,M", "{n},{m}\n# checked\n"),
    "lines in a cell": table("Event,note,M", '{n},"a,\n1,2\n""b""",{m}'),
    "inches": table("Event,note,M", '{n},a 5" pipe,{m}'),
    "joined files": table().replace("\n7,300,", "\nRun,Event,M\n7,300,"),
    "windows": table(end="\r\n").encode("utf-8-sig"),
    "old mac": table(end="\r"),
    "utf-16": table().encode("utf-16"),
    "code page": table("Kanal,M", "µµ,{m}").encode("cp1252"),
    "gzip": gzip.compress(table().encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_histogram(saved, form):
    spectrum = read(f"{saved(FORMS[form])}:M", bins=BINS)
    assert spectrum.values().tolist() == COUNTS
    assert spectrum.metadata["events"]["read"] == len(MASSES)
    assert spectrum.metadata["warnings"] == []


@pytest.mark.parametrize(
    "text",
    [
        "Event,M\n1,105\n2,115\n3,125",
        "index,M\n0,105\n1,115\n2,125",
        "M,w\n105,1\n105.5,1\n105.7,1\n115,1\n125,1",
    ],
)
def test_a_few_events_in_order_are_not_taken_for_bins(saved, text):
    assert read(f"{saved(text)}:M", bins="2:110:130").values().tolist() == [1, 1]


@pytest.mark.parametrize("row", ["{n},{m}", "{n},{m:.0f}", "5{n:03}0,{m}"])
def test_events_are_known_by_their_scatter_whatever_the_names(saved, row):
    spectrum = read(f"{saved(table('candidate,energy', row))}:energy", bins="1:0:1e4")
    assert spectrum.values().tolist() == [len(MASSES)]


def test_numbered_events_in_a_narrow_peak_are_filled(saved):
    rows = (f"{n},{3 + m / 1000}\n" for n, m in enumerate(MASSES))
    spectrum = read(saved("".join(["candidate,psi\n", *rows])) + ":psi", bins="1:0:10")
    assert spectrum.values().tolist() == [len(MASSES)]


@pytest.mark.parametrize("header", ["pt,observed", ""])
@pytest.mark.parametrize("slope", [0, 0.002, 0.1])
@pytest.mark.parametrize("level", [0.5, 5, 1e6])
def test_counts_are_not_taken_for_events_however_flat(saved, header, slope, level):
    counts = np.random.default_rng(1).poisson(level * np.exp(-slope * np.arange(60)))
    counts[30] += 5000
    text = "\n".join([header, *(f"{n},{count}" for n, count in enumerate(counts))])
    assert read(saved(text), bins="6:0:60").values().tolist() == counts.tolist()


@pytest.mark.parametrize(("header", "start"), [("pt,ttbar", 20), ("channel,background", 0)])
def test_a_flat_simulation_is_not_taken_for_events(saved, header, start):
    weights = np.random.default_rng(1).normal(10, 1, 60).tolist()
    text = "\n".join([header, *(f"{n},{weight}" for n, weight in enumerate(weights, start))])
    assert read(saved(text), bins="6:0:60").values().tolist() == weights


def test_a_table_in_an_archive_is_to_be_unpacked_for_a_fill(saved, tmp_path):
    saved(table())
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "events.csv")
    assert read(f"{archive}:M", bins=BINS).values().tolist() == COUNTS
    with pytest.raises(InputError, match="Unpack"):
        fill(archive, "M", bins=BINS)


def test_numbered_events_without_a_header_are_refused(saved):
    with pytest.raises(InputError, match="Name the columns"):
        read(saved(table("", "{n},{m:.0f}")), bins=BINS)


def test_the_only_quantity_needs_no_name_and_a_number_is_none(saved):
    assert read(saved(table()), bins=BINS).values().tolist() == COUNTS
    with pytest.raises(InputError, match="Choose from Run, Event, M"):
        read(f"{saved(table())}:3", bins=BINS)
    with pytest.raises(InputError, match=r"What should be filled.* It has .*\bM\b"):
        read(saved(FORMS["mass first"]), bins=BINS)


@pytest.mark.parametrize("header", ["", "# from 2011, all runs", "M"])
@pytest.mark.parametrize("row", ["{m}", "{comma}"])
def test_a_list_of_values_is_filled(saved, header, row):
    assert fill(saved(table(header, row).lstrip()), bins=BINS).values().tolist() == COUNTS


def test_counts_for_each_run_are_a_spectrum(saved):
    assert read(saved("run,events\n11,9\n12,5\n13,7")).values().tolist() == [9, 5, 7]


def test_events_without_bins_are_refused(saved):
    with pytest.raises(InputError, match="one value for each event"):
        read(f"{saved(FORMS['numbered'])}:M")


@pytest.mark.parametrize(
    "text",
    [
        "low,high,n\n1,2,5\n0,1,9\n2,3,7",
        "run,low,high,n\n7,0,1,9\n7,1,2,5\n7,2,3,7",
        ",mass,n\n0,0.5,9\n1,1.5,5\n2,2.5,7",
        "bin,n\n1,9\n2,5\n3,7",
        "pt,n\n1,9\n2,5\n3,7",
        "edges,n\n10,9\n11,5\n15,7\n30,",
    ],
)
def test_a_table_of_bins_stays_one_when_bins_are_given(saved, text):
    assert read(f"{saved(text)}:n", bins="3:0:30").values().tolist() == [9, 5, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("low,high,n\n0,1,9\n2,3,5\n4,5,7", "gap"),
        ("mass,n\n1,9\n2,5\n4,7\n8,1", "not evenly spaced"),
        ("mass,n\n1,9\n2,5\n30,7\n4,1\n5,1\n6,1\n7,1", "out of order"),
    ],
)
def test_a_faulty_table_of_bins_does_not_pass_for_events(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{saved(text)}:n", bins="3:0:30")


def test_filling_from_a_table_of_bins_warns(saved):
    filled = fill(saved("low,high,n\n0,1,9\n1,2,5"), "low", weight="n", bins="2:0:2")
    assert filled.values().tolist() == [9, 5]
    assert "look like bins" in filled.metadata["warnings"][0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("7,9,1O5", "Line 702 .* '1O5' where `M` should be a number"),
        ("7,9,105,5", "Line 702 .* 4 cells"),
        ("7,9", "Line 702 .* 2 cells"),
        ("Total,,105", "Line 702 .* 'Total'"),
        ('7,9,"105\n7,10,106', "Line 702|quotes"),
        ("7,9,105\0\0\0", "damaged"),
    ],
)
def test_a_slip_far_down_is_named(saved, line, cause):
    with pytest.raises(InputError, match=cause):
        fill(f"{saved(table() + line)}:M", bins=BINS)


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        ("Type,M\nGT,105\nGG,101", "Type", "does not hold numbers"),
        ("Type,M\nGT,105\nGG,101\nTotal,206", "M", "Line 4 .* sum up"),
        ("Event,M,M\n1,105,3", "M", "several columns"),
        ("Event,mass\n1,105", "mas", "no branch `mas`.*`mass`"),
        ("Event;M\n1;105,5\n2;101.5", "M", "mixes decimal points"),
        ("1,105\n2,101", "M", "names each column"),
        ("M\n2\n105.5\n101.5", "M", "count the events"),
    ],
)
def test_a_doubtful_column_is_refused(saved, text, name, cause):
    with pytest.raises(InputError, match=cause):
        fill(f"{saved(text)}:{name}", bins=BINS)


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_could_stand_for_thousands_is_pointed_out(saved, mark):
    filled = fill(saved(f"Event;M\n1;105{mark}123\n2;101{mark}456"), "M", bins=BINS)
    assert filled.sum() == 2
    assert "taken to mark decimals" in filled.metadata["warnings"][0]


def test_missing_values_are_counted_and_truth_values_read(saved):
    path = saved("Event,M,good\n1,105,True\n2,,true\n3,NA,TRUE\n4,106,False\n")
    filled = fill(path, "M", cut="good", bins=BINS)
    assert (filled.sum(), filled.metadata["events"]["nan"]) == (1, 2)


def test_the_bits_of_a_long_integer_are_kept(saved):
    path = saved(table("trig,M", "{n},{m}") + f"{2**63 + 1},105\n{2**63},105\n")
    assert fill(path, "M", cut="(trig & 1) == 1", bins="1:0:1e4").sum() == len(MASSES) // 2 + 1


@pytest.fixture(params=["csv", "parquet"])
def flat(request, tmp_path, events):
    """Two files that share the columns of the ntuple which have one number for each event."""
    names = ["event", "nJet", "trigger", "met", "w"]
    for number, part in enumerate([events[:250], events[250:]]):
        columns = {name: part[name].tolist() for name in names}
        path = tmp_path / f"run{number}.{request.param}"
        if request.param == "csv":
            rows = [names, *zip(*columns.values(), strict=True)]
            path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        else:
            pq.write_table(pa.table(columns), path, row_group_size=200)
    return f"{tmp_path}/run*.{request.param}"


@pytest.mark.parametrize(
    "options",
    [
        {"expr": "met / 2", "cut": "trigger && event % 3 == 0", "weight": "w"},
        {"expr": "Entry$ / 6", "cut": "nJet > 2"},
        {"expr": lambda events: events.met, "cut": lambda events: events.nJet > 2},
    ],
)
def test_a_pattern_of_tables_gives_what_the_ntuple_does(flat, ntuple, options):
    from_tables, from_tree = (fill(source, **options, bins="9:0:90") for source in (flat, ntuple))
    assert from_tables.metadata["events"] == from_tree.metadata["events"]
    assert from_tables.values(flow=True) == pytest.approx(from_tree.values(flow=True), rel=1e-12)
    assert from_tables.variances() == pytest.approx(from_tree.variances(), rel=1e-12)


@pytest.mark.integration
def test_any_workers_give_the_same_bits(flat, monkeypatch):
    monkeypatch.undo()  # other processes would not see it

    def filled(workers):
        return fill(flat, "met", weight="w", bins="9:0:90", workers=workers).view().tobytes()

    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        assert filled(1) == filled(4) == filled(processes)


def test_every_column_that_is_listed_can_be_read(flat):
    whole, *columns = contents(flat.replace("*", "0"))
    assert "250 events" in whole.description
    assert [read(item.source, bins=BINS).sum(flow=True) for item in columns] == [250] * 5


def test_a_table_named_twice_is_read_once_and_a_copy_noticed(saved):
    one, copy = saved(table()), saved(table(), "copy.csv")
    filled = fill([one, one, copy], "M", bins=BINS)
    assert filled.values().tolist() == [2 * count for count in COUNTS]
    twice, copied = filled.metadata["warnings"]
    assert "more than once" in twice
    assert "as a copy would" in copied


def test_a_table_comes_from_a_pipe_or_a_server(saved, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(table(),), daemon=True).start()
    assert read(f"{pipe}:M", bins=BINS).values().tolist() == COUNTS
    saved(table())
    with web_server(tmp_path) as server:
        assert read(f"{server.url}/events.csv:M", bins=BINS).values().tolist() == COUNTS
    with ProcessPoolExecutor(1) as processes, pytest.raises(InputError, match="pipe"):
        fill(f"{pipe}:M", bins=BINS, workers=processes)


@pytest.mark.parametrize("records", [False, True])
def test_parquet_keeps_lists_and_records(tmp_path, events, ntuple, records):
    jets = {name: events[f"Jet_{name}"] for name in ("pt", "eta", "phi", "mass")}
    columns = {"Jet": ak.zip(jets)} if records else {f"Jet_{k}": v for k, v in jets.items()}
    pq.write_table(ak.to_arrow_table(ak.Array(columns)), tmp_path / "jets")
    request = {"expr": "mass(Jet[0], Jet[1])", "bins": "20:0:900"}
    assert (
        fill(tmp_path / "jets", **request).view().tolist()
        == fill(ntuple, **request).view().tolist()
    )


def test_parquet_may_have_holes_and_words(tmp_path):
    columns = {"n": [1, None, 1], "x": [[0.5, None], None, [1.5]], "tag": ["a", "b", None]}
    pq.write_table(pa.table(columns), path := tmp_path / "f.parquet")
    for name, counts in ("n", [0, 2]), ("x", [1, 1]):
        filled = read(f"{path}:{name}", bins="2:0:2")
        assert (filled.values().tolist(), filled.metadata["events"]["nan"]) == (counts, 1)
    with pytest.raises(InputError, match="does not hold numbers"):
        read(f"{path}:tag", bins="2:0:2")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        read(f"{path}:n", bins="2:0:2")


def test_only_parquet_needs_the_extra(saved, monkeypatch):
    for name in "pyarrow", "pyarrow.parquet":
        monkeypatch.setitem(sys.modules, name, None)
    assert read(f"{saved(table())}:M", bins=BINS).values().tolist() == COUNTS
    with pytest.raises(InputError, match=r"bumphunt\[parquet\]"):
        read(f"{saved('PAR1', 'f.parquet')}:M", bins=BINS)
