"""A name with a leading underscore belongs to its module, and to subclasses of its class."""

import ast
from collections import defaultdict

import pytest

from mesocore.caching.source_digest import PACKAGES, ROOT

TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def is_on_itself(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr if is_on_itself(node) else ""


def trespasses(trees):
    """Where a module uses a private name that only other modules of ours define."""
    owners = defaultdict(set)
    for path, tree in trees.items():
        for name in filter(is_private, defined_in(tree)):
            owners[name].add(path)
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PACKAGES:
                yield from ((path, node.lineno, x.name) for x in node.names if is_private(x.name))
            is_reached = isinstance(node, ast.Attribute) and not is_on_itself(node)
            if is_reached and owners[node.attr] and path not in owners[node.attr]:
                yield path, node.lineno, node.attr


@pytest.mark.parametrize("package", PACKAGES)
def test_no_module_touches_the_private_names_of_another(package):
    found = [f"{path}:{line} {name}" for path, line, name in trespasses(TREES)]
    assert [x for x in found if x.startswith(f"{package}/")] == []


def test_the_check_sees_an_import_and_an_attribute():
    sources = {
        "a": "class A:\n def __init__(self): self._x = 1\n def same(self, other): other._x",
        "b": "from coupling.a import _y\nA()._x = 2\nlibrary._theirs",
    }
    found = trespasses({path: ast.parse(text) for path, text in sources.items()})
    assert list(found) == [("b", 1, "_y"), ("b", 2, "_x")]
