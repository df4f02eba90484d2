"""Servers that are busy, slow, signed or behind a proxy, for every kind of source."""

import socket
from email.utils import formatdate

import numpy as np
import pytest
import uproot
from web_servers import web_server

from bumphunt.errors import BumpHuntWarning, InputError
from bumphunt.io import web
from bumphunt.io.reading import read

COUNTS = [5, 3]


@pytest.fixture(autouse=True)
def _short_waits_and_no_proxy(monkeypatch):
    monkeypatch.setattr(web, "PAUSES", (0, 0, 0))
    for name in ("http_proxy", "HTTP_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with uproot.recreate(folder / "f.root") as file:
        file["h"] = np.array(COUNTS, float), np.array([0.0, 1, 2])
        file.mktree("t", {"x": "f8"}).extend({"x": np.repeat([0.5, 1.5], COUNTS)})
    (folder / "f.csv").write_text("low,high,n\n0,1,5\n1,2,3\n")
    (folder / "table").write_bytes((folder / "f.csv").read_bytes())
    (folder / "objects").write_bytes((folder / "f.root").read_bytes())
    return folder


@pytest.fixture(params=["f.root:h", "f.root:t/x", "f.csv:n", "table:n", "objects:h"])
def source(request):
    return request.param


def counts(server, source):
    bins = "2:0:2" if source.endswith("t/x") else None
    return read(f"{server.url}/{source}", bins=bins).values().tolist()


@pytest.mark.parametrize("fault", [(503, {}), (429, {"Retry-After": 0}), "drop", "cut"], ids=str)
def test_a_passing_fault_is_outlasted(folder, source, fault):
    with web_server(folder, dict.fromkeys(range(1, 200, 2), fault)) as server:
        assert counts(server, source) == COUNTS


@pytest.mark.parametrize("fault", ["no ranges", "no length", "no ranges or length"])
def test_a_server_without_ranges_or_lengths_is_read_whole(folder, source, fault):
    with web_server(folder, always=fault) as server:
        assert counts(server, source) == COUNTS
    assert len(server.asked) <= 2


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((404, {}), "answered 404 Not Found"),
        ((403, {}), "answered 403 Forbidden"),
        ((503, {}), "answered 503 Service Unavailable. Try again later"),
        ((429, {"Retry-After": 7200}), "to wait 7200 s"),
        ((503, {"Retry-After": formatdate(2**33, usegmt=True)}), r"to wait \d+ s"),
        ("drop", "dropped the connection"),
    ],
)
@pytest.mark.parametrize(("source", "good"), [("f.csv", 0), ("f.root:h", 0), ("f.root:t/x", 4)])
def test_a_lasting_fault_is_named_and_the_file_not_blamed(folder, source, good, fault, cause):
    at_first = dict.fromkeys(range(1, good + 1))
    with web_server(folder, at_first, fault) as server, pytest.raises(InputError) as caught:
        counts(server, source)
    assert caught.match(cause)
    assert "damaged" not in str(caught.value)


def test_the_pause_that_a_server_asks_for_is_kept_and_announced(folder, monkeypatch):
    monkeypatch.setattr(web, "PATIENCE", 0.9)
    with (
        web_server(folder, {1: (429, {"Retry-After": 1})}) as server,
        pytest.warns(BumpHuntWarning) as told,
    ):
        assert counts(server, "f.csv") == COUNTS
    assert any("Trying again in 1 s" in str(each.message) for each in told)


@pytest.mark.parametrize("source", ["f.csv", "f.root:h"])
def test_a_stall_is_announced_and_ends_the_run(folder, source, monkeypatch):
    monkeypatch.setattr(web, "PATIENCE", 0.02)
    monkeypatch.setattr(web, "SILENCES", (0.1, 0.2))
    with (
        web_server(folder, always="stall") as server,
        pytest.warns(BumpHuntWarning, match="Still waiting"),
        pytest.raises(InputError, match=r"was silent for 0\.2 s"),
    ):
        counts(server, source)


def test_a_signed_address_is_sent_as_given(folder, source):
    signed = source.replace(":", "?key=a%2Fb%2fc%7E%3D&until=10:30&sig=x+y:")
    with web_server(folder) as server:
        assert counts(server, signed) == COUNTS
    assert set(server.asked) == {f"/{signed.rpartition(':')[0]}"}


def test_a_redirection_to_a_signed_address_is_followed_as_given(folder):
    with web_server(folder) as store:
        moved = (302, {"Location": f"{store.url}/f.root?sig=a%2Fb%7E"})
        with web_server(folder, always=moved) as portal:
            assert counts(portal, "f.root:h") == COUNTS
    assert set(store.asked) == {"/f.root?sig=a%2Fb%7E"}


def test_the_proxy_is_used_unless_the_host_is_exempt(folder, source, monkeypatch):
    with web_server(folder) as proxy, web_server(folder) as target:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert counts(target, source) == COUNTS
        assert set(proxy.asked) == {f"{target.url}/{source.partition(':')[0]}"}
        assert not target.asked
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert counts(target, source) == COUNTS
        assert target.asked


def test_a_proxy_that_is_down_is_named(folder, monkeypatch):
    with web_server(folder) as target, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(InputError, match="Check the proxy"):
            counts(target, "f.csv")
