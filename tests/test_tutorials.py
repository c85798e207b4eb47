"""Each lesson runs and draws, and its solutions hold."""

import re
import runpy
import warnings
from itertools import pairwise
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

from mesospike import MesospikeWarning

TUTORIALS = Path(__file__).parents[1] / "tutorials"
LESSONS = sorted(path.stem for path in TUTORIALS.glob("*.py"))

# Those that a lesson provokes and explains. Any other would puzzle the student.
WARNINGS = {
    "07_nested_gamma": ["too narrow", "nearly periodic"],
    "08_mean_field": ["was fitted from"],
}

pytestmark = pytest.mark.parametrize("lesson", LESSONS)


def scripts(lesson):
    return TUTORIALS / f"{lesson}.py", TUTORIALS / "solutions" / f"{lesson}.py"


def test_a_lesson_and_then_its_solutions_run(lesson, tmp_path, monkeypatch):
    shown = []

    def show():
        (number,) = plt.get_fignums()
        plt.figure(number).canvas.draw()
        shown.append(number)
        plt.close(number)

    plt.close("all")
    monkeypatch.setattr(plt, "show", show)
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MesospikeWarning)
        for script in scripts(lesson):
            runpy.run_path(str(script), run_name="__main__")

    assert shown
    assert not plt.get_fignums()
    messages = [str(x.message) for x in caught if x.category is MesospikeWarning]
    expected = WARNINGS.get(lesson, [])
    assert all(any(words in message for message in messages) for words in expected)
    assert not [message for message in messages if not any(x in message for x in expected)]


def test_a_lesson_is_a_notebook_that_asks_a_question_and_explains_its_figures(lesson):
    cells = jupytext.read(scripts(lesson)[0]).cells
    assert re.match(rf"# {int(lesson[:2])}\. .*\?\n", cells[0].source)
    for cell, following in pairwise(cells):
        if "plt.show()" in cell.source:
            assert following.cell_type == "markdown"
            assert following.source.startswith("**What to see.**")


def test_a_lesson_is_listed_and_every_exercise_has_a_checked_solution(lesson):
    assert f"]({lesson}.py)" in (TUTORIALS / "README.md").read_text(encoding="utf-8")
    questions, answers = (jupytext.read(script).cells for script in scripts(lesson))
    exercises = re.findall(r"^(\d)\. ", questions[-1].source.partition("## Exercises")[2], re.M)
    solutions = re.split(r"^## \d\. ", "\n".join(x.source for x in answers), flags=re.M)[1:]
    assert len(exercises) == len(solutions) >= 2
    assert all("assert" in solution for solution in solutions)
