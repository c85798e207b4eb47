"""A circuit as both engines take it: bare SI numbers, with every random choice made.

A step does this, in order:

1. `read`: compute ports, and the inputs that they drive. Then sample the `probes`.
2. Integrate the `cells`, and run `advance`, which moves every other node.
3. Detect spikes.
4. Step the `synapses` and run their pathways, first those of sources and then those of targets.
   Deliver spikes along `projections`, and add those of `poisson_drives`.
5. Reset the cells that spiked.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

import numpy as np
import sympy as sp
from brian2.units.fundamentalunits import Dimension
from numpy.typing import NDArray

from mesocore.codegen.statements import Assign, Average
from mesocore.symbolic.dense_layers import Layer
from mesocore.units import Floats
from mesospike.engine.connections import Connections, Links
from spiking.neurons.brian2_host import HostedCell
from spiking.synapses.model import Side


class Role(Enum):
    CONSTANT = auto()
    STATE = auto()
    CURSOR = auto()  # a state that the clock alone decides, so it is never carried over
    SIGNAL = auto()  # computed anew within each step
    TABLE = auto()
    STREAM = auto()  # the key of a random draw


@dataclass(frozen=True)
class Variable:
    """A variable, whose `value` has an entry for each member of `group`, or is 0-d if shared."""

    group: str
    role: Role
    value: np.ndarray


@dataclass(frozen=True)
class Compute:
    """Statements for each member of `group`; with no group, one statement on shared values."""

    group: str | None
    statements: tuple[Assign | Average, ...]
    ends_stage: bool = False  # of a method, as do its neighbours for their own groups


@dataclass(frozen=True, eq=False)
class History:
    """The last `depth` values of a port, which start out as `before`; `depth` is a power of two."""

    name: str
    depth: int
    before: Floats


@dataclass(frozen=True)
class WriteHistory:
    """The writing of this step's value of `source` into its `history`."""

    history: History
    source: sp.Symbol


@dataclass(frozen=True)
class Gather:
    """A weighted sum over links into `target`, of each source as it was a delay ago."""

    target: sp.Symbol
    parts: tuple[tuple[sp.Symbol | History, Links], ...]


@dataclass(frozen=True)
class Dense:
    """A layer of a single mass. Each term is one entry of a variable; results fill two arrays."""

    layer: Layer
    terms: tuple[tuple[sp.Symbol, int], ...]
    sums: sp.Symbol
    units: sp.Symbol


Operation: TypeAlias = Compute | WriteHistory | Gather | Dense


@dataclass(frozen=True, eq=False)
class Cable:
    """A tree of compartments in each cell, whose voltages take a step together.

    A compartment's centre is `within` ohms from the far end of its parent, and `beyond` ohms from
    its own, where all its children meet. `before` gives the `rate` of the `voltage` from the
    membrane alone, and the `slope` of that by the voltage.

    The step is an implicit Euler step of complex length, dt (1 + i)/2, after which the real and
    imaginary parts are added. That multiplies a mode by 1/(1 + z + z²/2), for z = dt/tau: it is of
    second order, and never negative, so fast modes die out where Crank-Nicolson's would ring.
    """

    parents: NDArray[np.int64]
    within: Floats
    beyond: Floats
    farads: Floats  # by compartment and cell
    voltage: sp.Symbol
    rate: sp.Symbol
    slope: sp.Symbol
    before: Assign


@dataclass(frozen=True)
class Cells:
    """A group that spikes when `threshold` holds.

    With `armed`, a state that says whether it failed to hold a step ago, only then. `refractory`
    is in steps, during which the `clamped` states stand still and take no spikes.
    """

    name: str
    method: str
    derivatives: dict[sp.Symbol, sp.Expr]
    threshold: sp.Basic
    armed: sp.Symbol | None = None
    reset: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    refractory: sp.Symbol | None = None
    clamped: tuple[sp.Symbol, ...] = ()
    voltage: sp.Symbol | None = None
    cable: Cable | None = None  # which moves the voltage, after `derivatives` have moved the rest


@dataclass(frozen=True)
class SpikeList:
    """A group whose `members[k]` spikes at `steps[k]`, which ascend."""

    name: str
    steps: NDArray[np.int64]
    members: NDArray[np.int32]


@dataclass(frozen=True)
class Plasticity:
    """Short-term plasticity: each source's u and x after its `last` spike, and their rates of
    return, per step."""

    u: sp.Symbol
    x: sp.Symbol
    last: sp.Symbol
    release: float
    u_fade: float
    x_fade: float


@dataclass(frozen=True)
class Projection:
    """Static synapses: each spike of `source` adds their weights to the state `target`."""

    name: str
    source: str
    target: sp.Symbol
    connections: Connections
    plasticity: Plasticity | None = None


@dataclass(frozen=True, eq=False)
class Pathway:
    """The `statements` that a connection runs, its delay in steps after its `side` spikes."""

    side: Side
    delays: NDArray[np.int32]
    statements: tuple[Assign, ...]


@dataclass(frozen=True, eq=False)
class SynapseSet:
    """The group `name`, whose members are the connections of `edge`, each with its own variables.

    `ends` has the symbols by which its statements name a variable of the cell on one side. All
    members run `step` once the cells are integrated.
    """

    name: str
    edge: str
    source: str
    target: str
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    ends: dict[sp.Symbol, tuple[Side, sp.Symbol]]
    step: tuple[Assign, ...]
    pathways: list[Pathway]

    @property
    def changing(self) -> set[sp.Symbol]:
        statements = (*self.step, *(x for pathway in self.pathways for x in pathway.statements))
        return {symbol for statement in statements for symbol in statement.values}


@dataclass(frozen=True)
class PoissonDrive:
    """Poisson input: each member's `target` gains `weight` times a count of mean `rate` dt."""

    target: sp.Symbol
    rate: sp.Symbol
    weight: sp.Symbol
    stream: int


@dataclass(frozen=True)
class Hosted:
    """A group that stands for a live one of Brian2's, whose `driven` inputs are signals."""

    name: str
    cell: HostedCell
    driven: dict[str, sp.Symbol]


@dataclass(frozen=True)
class Probe:
    """A recording of these `members` of `symbol`. With none, it has a single value."""

    name: str
    symbol: sp.Symbol
    dimension: Dimension
    members: NDArray[np.int64] | None = None


@dataclass
class Plan:
    """The variables of a run and the work of one step, from the step `start` on.

    Noise follows `noise_seed`, and all else `seed`. `dimensions` are those of the states of cells
    and of connections.
    """

    dt: float
    seed: int
    noise_seed: int
    start: int = 0
    sizes: dict[str, int] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # of cells, which may be many members
    variables: dict[sp.Symbol, Variable] = field(default_factory=dict)
    read: list[Operation] = field(default_factory=list)
    advance: list[Operation] = field(default_factory=list)
    cells: list[Cells] = field(default_factory=list)
    spike_lists: list[SpikeList] = field(default_factory=list)
    projections: list[Projection] = field(default_factory=list)
    synapses: list[SynapseSet] = field(default_factory=list)
    poisson_drives: list[PoissonDrive] = field(default_factory=list)
    hosted: list[Hosted] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    methods: dict[str, str] = field(default_factory=dict)
    rates: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)  # of the states in `advance`
    dimensions: dict[sp.Symbol, Dimension] = field(default_factory=dict)
    positions: dict[str, Floats] = field(default_factory=dict)
    faults: dict[sp.Symbol, str] = field(default_factory=dict)  # what its overflow would mean
    helpers: frozenset[str] = frozenset()  # nodes that serve a surrogate, and are in no result
    stacked: bool = False  # then the members of every group are separate runs

    @property
    def states(self) -> list[sp.Symbol]:
        return [symbol for symbol, x in self.variables.items() if x.role is Role.STATE]

    @property
    def constants(self) -> dict[sp.Symbol, np.ndarray]:
        return {symbol: x.value for symbol, x in self.variables.items() if x.role is Role.CONSTANT}

    @property
    def spiking(self) -> list[str]:
        return [cells.name for cells in self.cells] + [source.name for source in self.spike_lists]

    @property
    def plastic(self) -> list[sp.Symbol]:
        """The states of connections that a run changes."""
        changing = set().union(*(synapses.changing for synapses in self.synapses))
        return [symbol for symbol in self.states if symbol in changing]

    def declare(self, symbol: sp.Symbol, group: str, role: Role, value: object) -> sp.Symbol:
        self.variables[symbol] = Variable(group, role, np.asarray(value))
        return symbol


def first_not_finite(states: Mapping[sp.Symbol, np.ndarray]) -> tuple[sp.Symbol, int] | None:
    """The first of `states` that is not finite throughout, and its first such member."""
    for symbol, values in states.items():
        if not (finite := np.isfinite(values)).all():
            return symbol, int(finite.argmin())
    return None


@dataclass
class Outcome:
    """What an engine recorded from step `start` up to `stop`; early, if `fault` names a state.

    `samples` has a row for each sampled step, and `spikes` has steps and members, in order.
    Whoever ran the engine fills in the `status`, its `threads`, and the `seconds` that it took.
    """

    start: int
    stop: int
    samples: dict[str, np.ndarray]
    spikes: dict[str, tuple[np.ndarray, np.ndarray]]
    fault: tuple[sp.Symbol, int] | None = None  # and its first member that is not finite
    final: dict[sp.Symbol, np.ndarray] = field(default_factory=dict)  # of the plastic states
    stopped: bool = False  # early, by a model that called Brian2's stop()
    before: dict[sp.Symbol, np.ndarray] | None = None  # all variables, a step before the fault
    status: str = "complete"
    threads: int = 1
    seconds: dict[str, float] = field(default_factory=dict)
