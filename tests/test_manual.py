"""The manual's examples run, each page's in order.

Blocks marked `python` are quick. Those marked `py`, and the commands, work at full size.
"""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import markdown
import matplotlib.pyplot as plt
import pytest
import typer

from mesospike.cli import app

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = {
    path.relative_to(ROOT).as_posix(): BLOCK.findall(path.read_text(encoding="utf-8"))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page, *languages):
    return [text for language, text in PAGES[page] if language in languages]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(x, comments=True)[1:] for x in lines if x.startswith("mesospike ")]


def at_full_size(page):
    """Whole papers are left to the tests of `reproduce`."""
    return [["-m", "mesospike", *words] for words in commands(page) if words[0] != "reproduce"]


@pytest.fixture
def folder(page, tmp_path, monkeypatch):
    """The working folder, with each file that the page shows under a comment with its name."""
    for text in blocks(page, "yaml"):
        if named := re.match(r"# (\S+\.yaml)\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_every_example_runs(page, folder):
    names = {}
    for example in blocks(page, "python"):
        exec(compile(example, page, "exec"), names)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_every_command_has_flags_that_exist(page):
    known = typer.main.get_command(app).commands
    for name, *arguments in commands(page):
        known[name].make_context(name, arguments)


def test_a_formula_at_the_start_of_a_line_stays_in_its_sentence():
    typeset = runpy.run_path(ROOT / "docs/hooks/lessons.py")["_typeset"]
    page = markdown.markdown(typeset("1. Find\n   $x^2$, and\n$y$ too.\n2. Go on."))
    assert [page.count(tag) for tag in ("<math", "<li>", "<p>")] == [2, 2, 0]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "py")])
def test_every_long_example_runs(page, folder):
    subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python", "py"))], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if at_full_size(page)])
def test_every_command_runs(page, folder):
    for words in at_full_size(page):
        subprocess.run([sys.executable, *words], check=True)
