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
from mesocore.tables.cells import Cells, is_unit, is_value, name_and_unit, unit_in_header
from mesocore.tables.rows import is_comment, key
from mesocore.textfiles import FilePath, place, read_text
from mesocore.units import si
from spiking.morphology import SOMA, Morphology, Section

LARGEST_SWC = 20_000_000  # bytes: some 400,000 points

_COLUMNS = "id", "type", "x", "y", "z", "radius", "parent"
_SOMA_TYPE = 1
_REGIONS = {2: "axon", 3: "basal", 4: "apical"}
_SYNONYMS = {"n": "id", "index": "id", "r": "radius", "pid": "parent", "parentid": "parent"}
_THINNEST, _FARTHEST = 1e-15, 1e6  # metres; beyond them, areas and resistances lose all meaning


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
    tree = _tree(_points(path, scale))
    soma = _soma(tree)
    radius, surface = _soma_shape(tree.subgraph(soma))
    return Morphology(2 * radius * scale, list(_sections(tree, soma, surface, scale)))


def _fields(line: str) -> tuple[list[str], str]:
    """The cells of a line, and what divides them."""
    line = line.partition("#")[0].replace('"', " ").strip().rstrip(",; \t")
    # Commas divide the columns only if nothing else does, so a decimal comma is never misread.
    for separator in (";", "\t", ", ", None, ","):
        if len(fields := [x.strip() for x in line.split(separator)]) >= len(_COLUMNS) and (
            separator != "\t" or all(fields)
        ):
            return fields, separator or " "
    return re.findall(r"[^\s,;]+", line), " "


def _is_title(fields: list[str]) -> bool:
    return not is_value(fields[0]) and sum(map(is_value, fields)) < len(_COLUMNS) - 2


def _cells(path: FilePath) -> tuple[Cells, dict[str, Quantity]]:
    """The points' cells, and the units that a header gives to their columns."""
    lines: list[int] = []
    units: dict[str, Quantity] = {}
    texts, order, width, delimiter = [], list(range(len(_COLUMNS))), 0, " "
    for number, line in enumerate(read_text(path, largest=LARGEST_SWC).split("\n"), start=1):
        fields, separator = _fields(line)
        if not fields or is_comment(line):
            continue
        if not lines and _is_title(fields):
            headings = _fields(re.sub(r"(?<=\w) +(?=[(\[])", "", line))[0]
            names = [_SYNONYMS.get(x, x) for x in (key(name_and_unit(x)[0]) for x in headings)]
            if set(names) >= set(_COLUMNS):
                order = [names.index(column) for column in _COLUMNS]
                labels = [name_and_unit(headings[k])[1] for k in order[2:6]]
            else:  # perhaps a row of units
                labels = [fields[k].strip("()[]") for k in order[2:6] if k < len(fields)]
                labels = labels if len(labels) == 4 and all(map(is_unit, labels)) else []
            with located(place(path, number)):
                given = zip(_COLUMNS[2:6], labels, strict=False)
                units |= {name: _length_unit(x) for name, x in given if x and x != "-"}
            continue
        width = width or max(len(fields), max(order) + 1)
        if len(fields) != width:
            raise InputError(
                f"{place(path, number)}: there are {len(fields)} values, but each point needs "
                f"{width}, starting with {', '.join(_COLUMNS)}. Start a comment with '#'."
            )
        lines.append(number)
        texts += [fields[k] for k in order]
        delimiter = separator
    if not lines:
        raise InputError(
            f"{os.fspath(path)}: there are no points. An SWC file has a line for each, with its "
            f"{', '.join(_COLUMNS)}."
        )
    return Cells(path, lines, _COLUMNS, texts, delimiter), units


def _length_unit(label: str) -> Quantity:
    return si(unit_in_header(label, metre.dim), metre, f"the unit {label!r}") * metre


def _column(cells: Cells, name: str, written_in: Quantity, unit: Quantity) -> list[float]:
    """Whole numbers, or lengths as multiples of `unit`."""
    k, counts = _COLUMNS.index(name), name in ("id", "type", "parent")
    values = np.asarray(cells.values(k, Quantity(1.0) if counts else written_in))
    faults = {"is too large": np.abs(values) >= (2**53 if counts else _FARTHEST)}
    if counts:
        faults["must be a whole number"] = values % 1 != 0
    if name == "id":
        faults["cannot be negative"] = values < 0
    for complaint, faulty in faults.items():
        for row in np.flatnonzero(faulty):
            raise InputError(f"{cells.where(row * len(_COLUMNS) + k)}, which {complaint}.")
    return (values if counts else values / float(unit)).tolist()


def _points(path: FilePath, unit: Quantity) -> dict[int, _Point]:
    (cells, units), points = _cells(path), dict[int, _Point]()
    # If the header gives the unit of some lengths only, the others have it too.
    usual = next(iter(units.values()), unit)
    columns = [_column(cells, name, units.get(name, usual), unit) for name in _COLUMNS]
    cells.require_one_decimal_mark()
    for line, label, kind, *position, radius, parent in zip(cells.lines, *columns, strict=True):
        where = place(path, line)
        point = _Point(where, line, int(label), int(kind), tuple(position), radius, int(parent))
        if point.id in points:
            raise point.error(f"is also on line {points[point.id].line}. Give each its own id.")
        if radius * float(unit) < _THINNEST:
            raise point.error(f"has the radius {radius:g}. Give it one above zero, or remove it.")
        points[point.id] = point
    return points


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
    widest = max(point.radius for point in soma)
    radius = math.sqrt(area / (4 * math.pi)) if length > 1e-6 * widest else widest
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
