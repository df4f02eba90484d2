"""A package of small files stands for the real kernels, which take too long to compile."""

import importlib
import resource
import sys
from contextlib import contextmanager

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from bumphunt.compiled.cache import file_digest

FILES = {
    "__init__": "",
    "constants": "OFFSET = 1\nUNUSED = 1\n",
    "inner": "from bumphunt.compiled import inlined\n@inlined\ndef deep(x):\n    return 2 * x\n",
    "middle": (
        "from bumphunt.compiled import subroutine\nfrom specimen import inner\n"
        "@subroutine\ndef shallow(x):\n    return inner.deep(x)\n"
    ),
    "outer": (
        "from bumphunt.compiled import kernel\nfrom specimen.constants import OFFSET\n"
        "from specimen.middle import shallow\n@kernel\ndef f(x):\n    return shallow(x) + OFFSET\n"
    ),
}


class Specimen:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def start(self):
        """Import it as a new process would."""
        file_digest.cache_clear()
        self.forget()
        return importlib.import_module("specimen.outer").f

    def forget(self):
        for name in [name for name in sys.modules if name.split(".")[0] == "specimen"]:
            del sys.modules[name]

    def run(self, x=10):
        f = self.start()
        return f(x), "cached" if f.stats.cache_hits else "compiled"

    def cached(self):
        return sorted(self.folder.glob("__pycache__/*"))


@pytest.fixture
def specimen(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    made = Specimen(tmp_path / "specimen")
    monkeypatch.syspath_prepend(tmp_path)
    yield made
    made.forget()


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("inner", "2 * x", "3 * x"), (31, "compiled")),
        (("constants", "OFFSET = 1", "OFFSET = 2"), (22, "compiled")),
        (("constants", "UNUSED = 1", "UNUSED = 2"), (21, "cached")),
    ],
)
def test_a_kernel_is_compiled_again_when_what_it_uses_has_changed(specimen, edit, expected):
    assert specimen.run() == (21, "compiled")
    specimen.edit(*edit)
    assert specimen.run() == expected


def test_the_code_of_older_sources_is_removed(specimen):
    specimen.run()
    specimen.edit("inner", "2 * x", "3 * x")
    specimen.run()
    assert len(specimen.cached()) == 1


def test_an_upgrade_beneath_a_running_process_does_not_get_its_old_code(specimen):
    old = specimen.start()
    specimen.edit("inner", "2 * x", "3 * x")
    assert old(10) == 21
    assert specimen.run() == (31, "compiled")


def test_each_cpu_and_each_type_of_argument_has_its_own_file(specimen, monkeypatch):
    assert [specimen.run(x) for x in (10, 0.25)] == [(21, "compiled"), (1.5, "compiled")]
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("another", "cpu", ""))
        assert specimen.run() == (21, "compiled")
    assert len(specimen.cached()) == 3
    assert [specimen.run(x) for x in (10, 0.25)] == [(21, "cached"), (1.5, "cached")]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + b"\xff" * 64 + b[964:]],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_file_is_replaced(specimen, damage):
    specimen.run()
    (path,) = specimen.cached()
    path.write_bytes(damage(path.read_bytes()))
    assert [specimen.run(), specimen.run()] == [(21, "compiled"), (21, "cached")]


@contextmanager
def quota(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_with_a_full_quota_it_compiles_and_leaves_nothing(specimen):
    f = specimen.start()
    with quota(100):
        value = f(10)
    assert (value, specimen.cached()) == (21, [])
