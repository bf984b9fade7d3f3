"""The examples in the manual and in the docstrings are run, and must print what they show."""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import invert
import recursions
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def steady(text):
    """Without the error estimates and the times, which differ from one machine to the next."""
    return re.sub(r"(?<=  )\d\.\de[-+]\d\d\b|(?<=: )[\d.]+ m?s$", "...", text, flags=re.MULTILINE)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:console|pycon|toml)")], ids=lambda page: page.name
)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    """Files come first: a block that starts with `# name.toml` or `# name.csv` is saved under that name."""
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "(?:toml|csv)"):
        name = re.match(r"# (\S+\.(?:toml|csv))\n", text)[1]
        (tmp_path / name).write_text(text, "utf-8")
        if name.endswith(".toml"):
            assert invert.load(name).classes
        else:  # A table is no whole model, and so is tried by a command.
            assert name in "".join(blocks(page, "console"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")), re.MULTILINE):
        done = subprocess.run(
            command, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment
        )
        printed = done.stdout
        assert doctest.OutputChecker().check_output(steady(shown), printed, FLAGS), f"$ {command}\n{printed}"
    test = doctest.DocTestParser().get_doctest(steady("\n".join(blocks(page, "pycon"))), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test).failed == 0


def test_the_examples_in_docstrings():
    modules = [
        info.name
        for package in (invert, recursions)
        for info in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    names = {name: getattr(invert, name) for name in invert.__all__}
    outcomes = [
        doctest.testmod(module, globs=names | vars(module), optionflags=FLAGS)
        for module in map(importlib.import_module, ["invert", "recursions", *modules])
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 20
    assert sum(outcome.failed for outcome in outcomes) == 0


def anchors(page):
    """Those that GitHub gives to the headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    reached = set()
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            target = (page.parent / path).resolve() if path else page
            reached.add(target)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    assert {*PAGES[1:], *(ROOT / "docs").glob("*.png")} <= reached
