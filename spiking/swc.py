"""Reads traced neurons from SWC files: a line for each point, as `id type x y z radius parent`."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np
from brian2 import Quantity, metre

from mesocore.errors import InputError, located, warn
from mesocore.textfiles import FilePath, read_text
from mesocore.units import si
from spiking.morphology import SOMA, Morphology, Section

_COLUMNS = "id", "type", "x", "y", "z", "radius", "parent"
_SOMA_TYPE = 1
_REGIONS = {2: "axon", 3: "basal", 4: "apical"}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class _Point:
    where: str
    line: int
    id: int
    type: int
    position: tuple[float, ...]
    radius: float
    parent: int

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.where}: point {self.id} {complaint}")


def read_swc(path: FilePath, unit: Quantity) -> Morphology:
    """A file's tree, with one compartment for each unbranched run of points of one type."""
    scale = si(unit, metre, "unit", "positive") * metre
    tree = _tree(_points(path))
    soma = _soma(tree)
    radius, surface = _soma_shape(tree.subgraph(soma))
    return Morphology(2 * radius * scale, list(_sections(tree, soma, surface, scale)))


def _fields(line: str) -> list[str]:
    line = line.partition("#")[0].replace("−", "-").replace('"', " ").strip().rstrip(",; \t")
    # Commas divide the columns only if nothing else does, so a decimal comma is never misread.
    for separator in (r"\s*;\s*", r",?\s+", r"\s*,\s*"):
        if len(fields := re.split(separator, line)) >= len(_COLUMNS):
            return fields
    return re.findall(r"[^\s,;]+", line)


def _points(path: FilePath) -> dict[int, _Point]:
    points: dict[int, _Point] = {}
    width = 0
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        fields = _fields(line)
        is_heading = not points and not any(map(_NUMBER.fullmatch, fields))
        if not fields or is_heading:
            continue
        where, width = f"{os.fspath(path)}, line {number}", width or max(len(fields), len(_COLUMNS))
        with located(where):
            if len(fields) != width:
                raise InputError(
                    f"there are {len(fields)} values, but each point needs {width}, starting with "
                    f"{', '.join(_COLUMNS)}. Start a comment with '#'."
                )
            label, kind, *position, radius, parent = map(_value, _COLUMNS, fields)
        point = _Point(where, number, int(label), int(kind), tuple(position), radius, int(parent))
        if point.id in points:
            raise point.error(f"is also on line {points[point.id].line}. Give each its own id.")
        if radius <= 0:
            raise point.error(f"has the radius {radius:g}. Give it one above zero, or remove it.")
        points[point.id] = point
    if not points:
        raise InputError(
            f"{os.fspath(path)}: there are no points. An SWC file has a line for each, with its "
            f"{', '.join(_COLUMNS)}."
        )
    return points


def _value(column: str, text: str) -> float:
    if not _NUMBER.fullmatch(text) or abs(float(text)) >= 2**53:
        raise InputError(f"{column} is {text!r}, but must be a number like 12.5.")
    value = float(text)
    if column in ("id", "type", "parent") and not value.is_integer():
        raise InputError(f"{column} is {text}, but must be a whole number.")
    if column == "id" and value < 0:
        raise InputError(f"id is {text}, but cannot be negative.")
    return value


def _tree(points: dict[int, _Point]) -> nx.Graph:
    """The points and their links, which have no direction since the root may not be the soma."""
    links, roots = nx.DiGraph(), []
    links.add_nodes_from(points.values())
    for point in points.values():
        if point.parent in points:
            links.add_edge(points[point.parent], point)
        elif point.parent in (-1, 0):
            roots.append(point)
        else:
            raise point.error(
                f"has the parent {point.parent}, which is not in the file. Add it, or name another."
            )
    if not nx.is_directed_acyclic_graph(links):
        cycle = [child for _, child in nx.find_cycle(links)]
        first = min(cycle, key=lambda point: point.line)
        raise first.error(
            f"is its own ancestor, in a cycle of {len(cycle)} point(s). Correct a parent, so that "
            "every point leads to the root, whose parent is -1."
        )
    if len(roots) > 1:
        raise roots[1].error(
            f"starts a second tree, apart from that of line {roots[0].line}. Give it a parent, or "
            "remove that fragment."
        )
    return links.to_undirected()


def _soma(tree: nx.Graph) -> list[_Point]:
    soma = sorted((point for point in tree if point.type == _SOMA_TYPE), key=lambda p: p.id)
    if not soma:
        ids = {point.id for point in tree}
        root = next(point for point in tree if point.parent not in ids)
        warn(f"{root.where}: no point has the soma's type, 1, so this root is taken as the soma.")
        return [root]
    joined = nx.node_connected_component(tree.subgraph(soma), soma[0])
    for point in soma:
        if point not in joined:
            raise point.error(
                f"has the soma's type, 1, but is apart from the soma of line {soma[0].line}. "
                "Correct its type or its parent."
            )
    return soma


_Spheres = dict[_Point, tuple[tuple[float, ...], float]]


def _soma_shape(soma: nx.Graph) -> tuple[float, _Spheres]:
    """The radius of a sphere of the soma's area, and the ball that each of its points lies in."""
    links = [(math.dist(a.position, b.position), a.radius, b.radius) for a, b in soma.edges]
    length = sum(link[0] for link in links)
    tips = [point.position for point in soma if soma.degree[point] == 1]
    if len(soma) > 3 and len(tips) == 2 and math.dist(*tips) < length / 2:  # an outline
        centre = tuple(np.mean([point.position for point in soma], axis=0))
        radius = float(np.mean([math.dist(point.position, centre) for point in soma]))
        return radius, dict.fromkeys(soma, (centre, radius))
    # A stack of cones. The three-point soma of NeuroMorpho.Org is one, with its sphere's area.
    area = sum(math.pi * (a + b) * math.hypot(height, a - b) for height, a, b in links)
    radius = math.sqrt(area / (4 * math.pi)) if length else max(point.radius for point in soma)
    return radius, {point: (point.position, point.radius) for point in soma}


def _sections(
    tree: nx.Graph, soma: list[_Point], surface: _Spheres, scale: Quantity
) -> Iterator[Section]:
    def beyond(point: _Point, before: _Point) -> list[_Point]:
        onward = (p for p in tree[point] if p is not before and p not in surface)
        return sorted(onward, key=lambda p: p.id)

    counts: Counter[str] = Counter()
    waiting = [(SOMA, point, first) for point in soma for first in beyond(point, point)][::-1]
    while waiting:
        parent, *start = waiting.pop()
        run: list[_Point] = list(start)
        while len(onward := beyond(run[-1], run[-2])) == 1 and onward[0].type == run[1].type:
            run += onward
        lengths = [math.dist(a.position, b.position) for a, b in pairwise(run)]
        radii = np.array([point.radius for point in run])
        if run[0] in surface:  # only what lies outside the soma counts, and has its own width
            centre, radius = surface[run[0]]
            lengths[0], radii[0] = max(0, math.dist(centre, run[1].position) - radius), radii[1]
        name = parent
        if sum(lengths) > 1e-6 * radii.max():  # tracings repeat the point at a fork
            region = _REGIONS.get(run[1].type, f"type_{run[1].type}".replace("-", "minus_"))
            counts[region] += 1
            name = f"{region}_{counts[region]}"
            size = np.array(lengths) * scale, 2 * radii * scale
            yield Section(name, *size, parent=parent, region=region)
        waiting += [(name, run[-1], first) for first in reversed(onward)]
