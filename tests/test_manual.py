"""The manual's examples run, each page's in order."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = (
    "README.md",
    "docs/circuits.md",
    "docs/parts.md",
    "docs/results.md",
    "docs/connectomes.md",
    "docs/exports.md",
    "docs/branched.md",
    "docs/plasticity.md",
    "docs/brian2.md",
    "docs/simulations.md",
    "docs/bifurcation.md",
)


@pytest.mark.parametrize("page", PAGES)
def test_every_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text(encoding="utf-8")
    examples, names = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE), {}
    assert examples
    for example in examples:
        exec(compile(example, page, "exec"), names)
    plt.close("all")
