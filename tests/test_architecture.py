"""Imports point one way, start-up stays light, and nothing is public by accident."""

import ast
import subprocess
import sys

import invert
import recursions
from tests.helpers import ROOT

# Each may import only from those before it.
LAYERS = [
    "_errors", "_stamp", "_extensions", "_arrays", "_checks", "_numbers", "_budget", "_parallel", "_processes",
    "_tabular", "_distribution", "_series", "_chain", "_inversion", "_model", "_generating", "_gibbs",
    "_files", "_paths", "_rerouting",
    "_methods", "_result", "_solve", "_explain", "_compare", "_planning", "_routing", "_simulate", "_flows",
    "_holding_times", "flows", "overflow", "infinite", "downstream", "_output", "__init__", "_cli", "__main__",
]  # fmt: skip


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    for path in (ROOT / "invert").rglob("*.py"):
        layer = LAYERS.index(path.relative_to(ROOT / "invert").parts[0].removesuffix(".py"))
        for name in imports(path):
            package, target, *_ = f"{name}.__init__".split(".")
            assert package != "invert" or LAYERS.index(target) <= layer, (path, name)
            assert package != "recursions" or path.name == "recursion.py", path


def test_the_recursions_import_nothing_from_invert():
    names = {name.split(".")[0] for path in (ROOT / "recursions").glob("*.py") for name in imports(path)}
    assert "numpy" in names
    assert "invert" not in names


def test_the_simulation_shares_no_mathematics_with_the_other_methods():
    paths = [*(ROOT / "invert/_methods/simulation").glob("*.py"), ROOT / "invert/_simulate.py"]
    paths.append(ROOT / "invert/_methods/rounds.py")
    names = {name for path in paths for name in imports(path)}
    solvers = tuple(f"invert.{layer}" for layer in ("_series", "_chain", "_inversion", "_generating", "_gibbs"))
    shared = {name for name in names if name.startswith((*solvers, "invert._methods"))}
    others = {name for name in shared if not name.startswith("invert._methods.simulation")}
    assert others == {"invert._inversion.goal.Goal", "invert._methods.answer.Answer", "invert._methods.rounds"}


def test_a_plain_solve_loads_only_numpy():
    script = "import sys, invert; invert.solve(invert.load('invert/examples/table1.toml')); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "mpmath", "opt_einsum", "typer", "click", "rich", "matplotlib", "distributed", "pandas"} & set(
        loaded
    )


def test_every_public_name_is_meant_and_documented():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for package in (invert, recursions):
        assert all(getattr(package, name) for name in package.__all__)
        assert {name for name in vars(package) if not name.startswith("_")} <= set(package.__all__)
    for module in (invert, recursions, invert.flows, invert.overflow, invert.infinite, invert.downstream):
        assert [name for name in module.__all__ if name not in manual] == []
