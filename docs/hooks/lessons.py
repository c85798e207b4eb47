"""Each tutorial as a page, with what it prints and draws, and as a notebook to download."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
from latex2mathml.converter import convert
from mkdocs.structure.files import File

TUTORIALS = Path(__file__).parents[2] / "tutorials"
LESSONS = sorted(TUTORIALS.glob("[0-9]*.py"))


def on_config(config):
    (section,) = (entry for entry in config.nav if "Tutorials" in entry)
    section["Tutorials"] = ["tutorials/index.md", *(f"tutorials/{x.stem}.md" for x in LESSONS)]


def on_files(files, config):
    def add(name, content):
        files.append(File.generated(config, f"tutorials/{name}", content=content))

    add("index.md", _relinked((TUTORIALS / "README.md").read_text(encoding="utf-8")))
    for lesson in LESSONS:
        notebook = jupytext.read(lesson)
        add(f"{lesson.stem}.ipynb", jupytext.writes(notebook, "ipynb"))
        parts = list(_parts(lesson, notebook.cells, add if config.extra["run_lessons"] else None))
        parts.append(f"[Download this lesson as a notebook]({lesson.stem}.ipynb)")
        add(f"{lesson.stem}.md", "\n\n".join(parts))


def _parts(lesson, cells, add):
    plt.switch_backend("Agg")
    names, figures = {"__name__": "lesson"}, 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for cell in cells:
            if cell.cell_type == "markdown":
                yield _typeset(_relinked(cell.source))
                continue
            yield f"```python\n{cell.source}\n```"
            if add is None:
                continue
            with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*non-interactive")
                code = re.sub(r"(?m)^%.*", "", cell.source)  # magics are for notebooks
                exec(compile(code, f"a cell of {lesson.name}", "exec"), names)
            if printed.getvalue():
                yield f"```text\n{printed.getvalue().rstrip()}\n```"
            for number in plt.get_fignums():
                figures += 1
                plt.figure(number).savefig(picture := io.BytesIO(), dpi=110)
                add(name := f"{lesson.stem}_{figures}.png", picture.getvalue())
                yield f"![Figure {figures}]({name})"
            plt.close("all")


def _relinked(text):
    return re.sub(r"\]\((\d\w+)\.py\)", r"](\1.md)", text).replace("](../docs/", "](../")


def _typeset(text):
    """LaTeX as MathML, which browsers show with no script."""

    def displayed(match):
        return f'<div class="equations">{convert(match[1], display="block")}</div>'

    text = re.sub(r"\$\$(.+?)\$\$", displayed, text, flags=re.DOTALL)
    # Markdown would end the paragraph at a bare <math> that starts a line.
    return re.sub(r"\$([^$]+)\$", lambda match: f"<span>{convert(match[1])}</span>", text)
