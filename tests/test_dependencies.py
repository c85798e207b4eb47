import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


def test_every_package_that_the_source_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    ours = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    extras = project["project"]["optional-dependencies"]
    needs = [*project["project"]["dependencies"], *extras["neo"], *extras["nwb"]]
    declared = {re.split("[<>=;.]", x)[0].replace("-", "_") for x in needs}
    imported = set()
    for path in (path for package in ours for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert {name.partition(".")[0] for name in imported} - {
        *ours,
        *sys.stdlib_module_names,
    } <= declared


@pytest.mark.parametrize(
    ("name", "last", "next"), [("numba", "0.62.1", "0.63.0"), ("llvmlite", "0.45.1", "0.46.0")]
)
def test_intel_macs_alone_are_held_to_the_last_release_with_a_wheel_for_them(name, last, next):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needs = [x for x in map(Requirement, project["project"]["dependencies"]) if x.name == name]

    def allowed(version, system, machine):
        place = {"sys_platform": system, "platform_machine": machine}
        return all(
            version in x.specifier for x in needs if not x.marker or x.marker.evaluate(place)
        )

    assert allowed(last, "darwin", "x86_64")
    assert not allowed(next, "darwin", "x86_64")
    assert allowed(next, "darwin", "arm64")
    assert allowed(next, "linux", "x86_64")
