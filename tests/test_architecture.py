import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "src" / "bumphunt"
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))

#: Each part may import only from itself and from those before it.
LAYERS = [
    "errors", "arrays", "parallel", "compiled", "expressions", "spectrum", "likelihood",
    "statistics", "background", "toys", "results", "inference", "exclusion", "studies", "io",
    "plot", "api", "__init__", "cli", "__main__",
]  # fmt: skip
#: `write` is a method for the user's sake, and imports its writer when it is called.
UPWARD = {
    ("results/result.py", "bumphunt.io.results"),
    ("results/limits.py", "bumphunt.io.limits_file"),
    ("results/survey.py", "bumphunt.io.results"),
}


def nodes(module):
    return ast.walk(ast.parse((PACKAGE / module).read_text("utf-8")))


def imports(module):
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            if node.module != "bumphunt":
                yield node.module
            else:
                yield from (
                    f"bumphunt.{a.name}" if a.name in LAYERS else "bumphunt" for a in node.names
                )


def layer(module):
    return module.parts[0].removesuffix(".py")


def test_imports_run_one_way():
    upward = {
        (module.as_posix(), name)
        for module in MODULES
        for name in imports(module)
        if name.split(".")[0] == "bumphunt"
        and LAYERS.index([*name.split("."), "__init__"][1]) > LAYERS.index(layer(module))
    }
    assert upward == UPWARD


def dotted(module):
    return ".".join(["bumphunt", *module.with_suffix("").parts]).removesuffix(".__init__")


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions count too. `prepare` raises an error that names a cycle."""
    known = {dotted(module) for module in MODULES}
    needs = {}
    for module in MODULES:
        names = set()
        for node in nodes(module):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = {f"{node.module}.{alias.name}" for alias in node.names}
                names |= {name if name in known else node.module for name in inner}
        needs[dotted(module)] = {n for n in names & known if (module.as_posix(), n) not in UPWARD}
    assert "bumphunt.io.sources" in needs["bumphunt.io.reading"]
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize(
    ("libraries", "owner"),
    [
        ({"matplotlib", "mplhep"}, "plot"),
        ({"uproot", "yaml", "tempfile"}, "io"),
        ({"click", "rich"}, "cli"),
    ],
)
def test_each_job_has_one_owner(libraries, owner):
    users = {layer(m) for m in MODULES for name in imports(m) if name.split(".")[0] in libraries}
    assert users == {owner}


def test_nothing_is_evaluated_and_only_the_command_line_prints():
    called = {
        (layer(module), node.func.id)
        for module in MODULES
        for node in nodes(module)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    }
    assert not {name for _, name in called} & {"eval", "exec"}
    assert {part for part, name in called if name == "print"} <= {"cli"}
    # The command line opens the null device, when the reader of its output has gone.
    assert {part for part, name in called if name == "open"} <= {"io", "cli"}


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bumphunt, bumphunt.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "uproot", "matplotlib"} & set(loaded.stdout.split())
