"""What an edge brings to an average target: its strength, times how many sources reach one."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np
from brian2 import Quantity

from coupling.converters.edge_ends import dimension_on_edge
from coupling.graph.batches import PerConnection, batches
from coupling.graph.edge import Edge
from coupling.graph.edge_checks import sampled_ends
from coupling.graph.graph import Graph
from coupling.nodes.averages import mean_of
from coupling.nodes.surrogate import unswapped
from mesocore.units import Floats, split
from mesocore.values import Distribution, Value, is_single
from spiking import Matrix, Pairs, Random
from spiking.connectivity.rules import Ends, Wiring

_SAMPLED_CELLS = 1000
_MOST_DELAYS = 12


@dataclass(frozen=True)
class EffectiveCoupling:
    """An average target gets `strength` times the sum of `shares[k]` times the delayed source.

    `delays` are in seconds. With `by_source`, whose rows add up to `shares`, the edge's own list
    says which members of the source count for how much; otherwise all count alike.
    """

    strength: Quantity | float
    delays: Floats
    shares: Floats
    by_source: Floats | None = None

    @property
    def total(self) -> float:
        return float(self.strength) * float(self.shares.sum())


def effective_coupling(graph: Graph, edge: Edge) -> EffectiveCoupling:
    """The mean effect of an edge's gain if it carries a signal, and else of its weight."""
    source, target = (unswapped(graph.nodes[x.node]) for x in (edge.source, edge.target))
    gain = 1 if edge.gain is None else edge.gain
    given = gain if edge.carries_signal else edge.weight
    if edge.wiring is None:
        return _unwired(edge, given, target.n)
    ends = functools.partial(sampled_ends, edge, source, target)
    if is_single(given) and is_single(edge.delay) and not isinstance(edge.wiring, Matrix | Pairs):
        places = tuple((x.n, getattr(x, "layout", None)) for x in (source, target))
        is_recurrent = edge.source.node == edge.target.node
        degree = _in_degree(_Geometry(edge.wiring, is_recurrent, places, ends))
        return EffectiveCoupling(given, np.array([float(edge.delay)]), np.array([degree]))
    return _listed(edge, given, ends(max(source.n, target.n)))


def _unwired(edge: Edge, gain: Value, targets: int) -> EffectiveCoupling:
    reached = np.isin(np.arange(targets), range(targets) if edge.cells is None else edge.cells)
    share = float(reached.mean())
    if not is_single(gain):
        dimension = dimension_on_edge(gain, "gain")
        if not isinstance(gain, Distribution):
            gain = split(gain, "gain")[0][reached]
        gain = Quantity(mean_of(gain), dim=dimension)
    return EffectiveCoupling(gain, np.array([edge.delay], float), np.array([share]))


@dataclass(frozen=True)
class _Geometry:
    """All that decides an edge's number of connections, as the key of a cache."""

    wiring: Wiring
    is_recurrent: bool
    places: Hashable  # the size and the layout of each end
    ends: Callable[[int], Ends] = field(compare=False)


@functools.lru_cache(256)
def _in_degree(geometry: _Geometry) -> float:
    wiring, ends = geometry.wiring, geometry.ends(_SAMPLED_CELLS)
    if isinstance(wiring, Random):
        return wiring.probability * (ends.sources - (ends.recurrent and not wiring.autapses))
    return float(wiring.expected(ends)[0]) / ends.targets


def _listed(edge: Edge, given: Value, ends: Ends) -> EffectiveCoupling:
    """From one drawing of the connections, with their delays gathered into a few groups."""
    assert edge.wiring is not None
    rng = np.random.default_rng(0)
    weight = PerConnection("weight", 1 if is_single(given) else given, ends, rng)
    delay = PerConnection("delay", edge.delay, ends, rng)
    drawn = batches(edge.wiring, ends, rng)
    pieces = [(x.sources, weight.of(x) * x.scale, delay.of(x)) for x in drawn]
    sources, weights, delays = map(np.concatenate, zip(*pieces, strict=True))
    if not is_single(given):
        size = np.abs(weights).mean() if weights.any() else 1.0
        given, weights = Quantity(size, dim=dimension_on_edge(given, "weight")), weights / size
    if not len(sources):
        return EffectiveCoupling(given, np.zeros(1), np.zeros(1))
    centres, groups = np.unique(delays, return_inverse=True)
    if len(centres) > _MOST_DELAYS:
        cuts = np.quantile(delays, np.arange(1, _MOST_DELAYS) / _MOST_DELAYS)
        groups = np.unique(np.searchsorted(cuts, delays), return_inverse=True)[1]
        centres = np.bincount(groups, delays) / np.bincount(groups)
    by_source = np.zeros((len(centres), ends.sources))
    np.add.at(by_source, (groups, sources), weights / ends.targets)
    is_drawn = edge.wiring.count(ends) is None
    return EffectiveCoupling(given, centres, by_source.sum(axis=1), None if is_drawn else by_source)
