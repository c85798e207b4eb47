"""Reads traced neurons from SWC files."""

import math
import os
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import networkx as nx
import numpy as np
import scipy
from brian2 import Quantity, metre, um

from mesocore.errors import require_choice, warn
from mesocore.files.text import FilePath, read_text
from mesocore.units import si
from spiking.neurons.section import SOMA, Section
from spiking.neurons.swc_points import Point, read_points, unit_in_comments

LARGEST_SWC = 20_000_000  # bytes: some 400,000 points

_SOMA_TYPE = 1
_REGIONS = {2: "axon", 3: "basal", 4: "apical"}
# The least and the most, in µm: for usual neurons, and for any, such as a mollusc's giant ones.
_USUAL_SIZES = {"soma": (0, 150), "typical branch": (0.01, 30), "tree": (2, 3e4)}
_POSSIBLE_SIZES = {"soma": (0, 2e3), "typical branch": (0.01, 2e3), "tree": (2, 3e6)}


def read_swc(
    path: FilePath, unit: Quantity | None, min_radius: Quantity | None, fragments: str
) -> tuple[Quantity, list[Section], list[str]]:
    """The soma's diameter, the sections, and warnings about sizes that look wrong.

    The arguments are those of `Morphology.from_swc`; `unit` is None if it was left out.
    """
    require_choice("treatment of fragments", fragments, ("error", "drop", "join"))
    floor = None if min_radius is None else si(min_radius, metre, "min_radius", "positive")
    text = read_text(path, largest=LARGEST_SWC)
    scale = _scale(unit, unit_in_comments(text), path)
    tree = _one_tree(_forest(read_points(text, path, scale, floor)), fragments)
    soma = _soma(tree)
    radius, surface = _soma_shape(tree.subgraph(soma))
    diameter, doubts = 2 * radius * scale, []
    if floor is not None and radius * float(scale) < 1.001 * floor:
        doubts.append(f"{soma[0].where}: the soma has no radius but min_radius. Give it its own.")
    if doubt := _implausible_size(diameter, tree, scale, stated=unit is not None):
        doubts.append(f"{os.fspath(path)}: {doubt}")
    return diameter, list(_sections(tree, soma, surface, scale)), doubts


def _scale(given: Quantity | None, written: Quantity | None, path: FilePath) -> Quantity:
    """The length that 1 stands for: the unit given, or else the file's own, or else 1 µm."""
    if given is None:
        return um if written is None else written
    scale = si(given, metre, "unit", "positive") * metre
    if written is not None and not math.isclose(scale / written, 1):
        warn(
            f"{os.fspath(path)}: a comment gives its unit as {written / um:g} µm, but it is read "
            f"in {scale / um:g} µm. Leave unit out to go by the comment."
        )
    return scale


def _implausible_size(diameter: Quantity, tree: nx.Graph, scale: Quantity, stated: bool) -> str:
    """A warning if the sizes suggest a wrong unit, or else "". Files seldom state theirs."""
    soma, microns = float(diameter / um), float(scale / um)
    extent = np.ptp([point.position for point in tree], axis=0).max() * microns
    sizes = {"soma": soma, "tree": max(extent, soma)}
    if radii := [point.radius for point in tree if point.type != _SOMA_TYPE]:
        sizes["typical branch"] = 2 * float(np.median(radii)) * microns
    for part, size in sizes.items():
        least, most = (_POSSIBLE_SIZES if stated else _USUAL_SIZES)[part]
        if not least <= size <= most:
            likely = "unit=0.001 * um for nanometres" if size > most else "unit=mm"
            otherwise = "" if stated else " If the size is right, say so with unit=um."
            return (
                f"its {part} is {size:,.6g} µm wide, which is implausible. Give the unit of its "
                f"numbers, as in {likely}.{otherwise}"
            )
    return ""


def _forest(points: dict[int, Point]) -> nx.Graph:
    """The points and their links, which have no direction since the root may not be the soma."""
    links = nx.DiGraph()
    links.add_nodes_from(points.values())
    for point in points.values():
        if point.parent in points:
            links.add_edge(points[point.parent], point)
        elif point.parent not in (-1, 0):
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
    return links.to_undirected()


def _root(tree: nx.Graph | list[Point]) -> Point:
    ids = {point.id for point in tree}
    return next(point for point in tree if point.parent not in ids)


def _one_tree(forest: nx.Graph, fragments: str) -> nx.Graph:
    """The largest tree that has a soma, alone or with the others joined to it."""
    trees = [sorted(x, key=lambda point: point.line) for x in nx.connected_components(forest)]
    main = max(trees, key=lambda x: (any(point.type == _SOMA_TYPE for point in x), len(x)))
    others = [x for x in trees if x is not main]
    if others and fragments == "error":
        raise _root(others[0]).error(
            f"starts a second tree, apart from that of line {_root(main).line}. Of the "
            f"{len(forest):,} points, {len(forest) - len(main):,} are in {len(others):,} such "
            "fragment(s). Pass fragments='drop' to leave them out, or fragments='join' to link "
            "each where it comes nearest."
        )
    if fragments == "join":
        forest.add_edges_from(list(_bridges(forest, main, others)))
    else:
        forest.remove_nodes_from(point for tree in others for point in tree)
    return forest


def _bridges(
    forest: nx.Graph, main: list[Point], others: list[list[Point]]
) -> Iterator[tuple[Point, Point]]:
    """The links that join the fragments, nearest first: from an end to any point joined by then."""
    ends = [(k, point) for k, x in enumerate(others) for point in x if forest.degree[point] <= 1]
    owners, places = np.array([k for k, _ in ends]), np.array([x.position for _, x in ends])
    gaps, anchors = np.full(len(ends), np.inf), np.empty(len(ends), object)
    waiting, joined = np.arange(len(ends)), main
    while waiting.size:
        found, nearest = scipy.spatial.KDTree([x.position for x in joined]).query(places[waiting])
        nearer = found < gaps[waiting]
        gaps[waiting[nearer]] = found[nearer]
        anchors[waiting[nearer]] = [joined[k] for k in nearest[nearer]]
        best = waiting[gaps[waiting].argmin()]
        yield anchors[best], ends[best][1]
        waiting, joined = waiting[owners[waiting] != owners[best]], others[owners[best]]


def _soma(tree: nx.Graph) -> list[Point]:
    soma = sorted((point for point in tree if point.type == _SOMA_TYPE), key=lambda p: p.id)
    if not soma:
        root = _root(tree)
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


_Spheres = dict[Point, tuple[tuple[float, ...], float]]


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
    tree: nx.Graph, soma: list[Point], surface: _Spheres, scale: Quantity
) -> Iterator[Section]:
    """A section for each unbranched run of points of one type, each after its parent."""

    def beyond(point: Point, before: Point) -> list[Point]:
        onward = (p for p in tree[point] if p is not before and p not in surface)
        return sorted(onward, key=lambda p: p.id)

    counts: Counter[str] = Counter()
    waiting = [(SOMA, point, first) for point in soma for first in beyond(point, point)][::-1]
    while waiting:
        parent, *start = waiting.pop()
        run: list[Point] = list(start)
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
