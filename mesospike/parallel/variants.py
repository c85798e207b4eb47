"""The circuit at each point, built and checked before anything runs."""

import inspect
import pickle
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from brian2 import second

from coupling import Circuit
from coupling.converters.base import Filter, Modulation
from coupling.nodes.surrogate import unswapped
from coupling.stimuli.base import Stimulus
from mesocore.caching.source_digest import PACKAGES
from mesocore.errors import InputError, located, require_choice
from mesocore.fingerprint import fingerprint
from mesocore.stamps import stamp
from mesocore.symbolic.equations import Equations
from mesocore.units import as_text, si
from mesospike.engine.base import Options
from mesospike.engine.memory_estimate import estimate, recorded_values, require_memory
from mesospike.measures.kinds import BUILT_IN
from mesospike.measures.measure import Measure
from mesospike.parallel.batching import can_share_lanes, options_for, signals_measured
from mesospike.parallel.function_hash import digest
from mesospike.parallel.measuring import Measures, own_measures
from mesospike.parallel.points import Point, label
from mesospike.parallel.pool import WorkerPool
from mesospike.simulation.options import require_complete

Source: TypeAlias = Circuit | Callable[..., Circuit]

_LARGEST_KEPT = 1e6  # bytes; a larger circuit is built again when its turn comes
_MOST_BYTES = 250e6  # of the recordings of all lanes
_MOST_ALIVE = 10_000  # circuits that are kept as they are, and not pickled


@dataclass(frozen=True, eq=False)
class Variant:
    """The circuit at one point, and what is known of its runs before they are made.

    Variants with the same `wiring` number have the same members and wiring rules.
    Up to `lanes` runs like this one can be made at once, and then `need` so many bytes.
    """

    label: str
    name: str
    measures: list[str]
    fingerprint: str
    precision: str
    wiring: int
    need: float
    lanes: int
    circuit: Callable[[], Circuit | bytes]


@dataclass
class Variants:
    """The maker of each point's circuit: from `source`, with `settings` and the `stated` measures.

    The runs are for `pool`, at most `lanes` at once. Only `stored` ones get fingerprints.
    """

    source: Source
    settings: Point
    stated: Mapping[str, Measure]
    pool: WorkerPool
    stored: bool
    lanes: int

    def __post_init__(self) -> None:
        _require_source(self.source)
        self._procedure, self._alive = self.pool.procedure, 0
        self._wirings: dict[str, int] = {}
        self._needs: dict[Hashable, tuple[float, int]] = {}

    def at(self, point: Point) -> Variant:
        if both := point.keys() & self.settings.keys():
            raise InputError(f"{min(both)} is both set and varied. Do one or the other.")
        with located(f"at {label(point)}" if point else "the circuit"):
            circuit = self._build(point)
            wiring = self._wirings.setdefault(_wiring(circuit), len(self._wirings))
            options, steps = options_for(circuit, self._procedure.options, seed=0)
            need, lanes = self._check(circuit, options, steps, wiring)
        kept = self._kept(circuit, lanes)
        return Variant(
            label(point),
            circuit.name,
            [*own_measures(circuit), *self._procedure.measures],
            _stamp(circuit, options) if self.stored else "",
            options.precision,
            wiring,
            need,
            lanes,
            lambda: kept or self._build(point),
        )

    def _kept(self, circuit: Circuit, lanes: int) -> Circuit | bytes | None:
        """The form in which a circuit waits for its turn, or None if it is to be built again."""
        if lanes > 1 and self._alive < _MOST_ALIVE:  # pickling would take as long as the run
            self._alive += 1
            return circuit
        try:
            packed = pickle.dumps(circuit)
        except InputError:  # it holds live Brian2 objects
            if not self.pool.is_inline:
                raise
            return circuit
        return packed if len(packed) <= _LARGEST_KEPT else None

    def _build(self, point: Point) -> Circuit:
        circuit = circuit_at(self.source, {**self.settings, **point})
        if taken := sorted({*self.stated, *self._procedure.measures} & {*own_measures(circuit)}):
            name = taken[0]
            raise InputError(f"the circuit has a measure {name!r} already. Name yours otherwise.")
        circuit.measures |= self.stated
        return circuit

    def _check(
        self, circuit: Circuit, options: Options, steps: int, wiring: int
    ) -> tuple[float, int]:
        """Refuse now what `simulate` would refuse later. Return its `need` and its `lanes`."""
        dt, skip = options.dt, self._procedure.skip
        require_complete(circuit, dt, steps)
        if skip is not None and si(skip, second, "skip", "non-negative") > (steps - 0.5) * dt:
            raise InputError(
                f"skip is {as_text(skip)}, which leaves nothing of a run of {steps * dt:g} s."
            )
        if not own_measures(circuit) and not self._procedure.measures:
            raise InputError(
                "there is nothing to measure, since no node spikes. Give measures, such as "
                "{'level': Measure('mean', 'cortex.E')}."
            )
        size = steps // options.steps_per_sample + 1, dt, options.engine
        if (kind := (wiring, size, fingerprint(circuit.recordings))) not in self._needs:
            if self.pool.is_local:
                require_memory(circuit, *size)
            need = sum(estimate(circuit, *size).values())
            self._needs[kind] = self._in_lanes(circuit, options, need)
        return self._needs[kind]

    def _in_lanes(self, circuit: Circuit, options: Options, alone: float) -> tuple[float, int]:
        if not can_share_lanes(circuit, options) or len(pickle.dumps(circuit)) > _LARGEST_KEPT:
            return alone, 1
        share = len(signals_measured(circuit)) / recorded_values(circuit)
        each = alone * (1 if self._procedure.measures else min(1, share))
        lanes = max(1, min(self.lanes, int(_MOST_BYTES / max(each, 1))))
        return max(alone, lanes * each), lanes


def circuit_at(source: Source, values: Point) -> Circuit:
    """A new circuit with `values`: by path in a circuit, or as the keywords of a function."""
    _require_source(source)
    if isinstance(source, Circuit):
        circuit = source.copy()
        for path, value in values.items():
            circuit.set(path, value)
        return circuit
    _require_keywords(source, values)
    if not isinstance(circuit := source(**values), Circuit):
        raise InputError(f"the function returned {circuit!r}, but must return a Circuit.")
    return circuit.copy()


def _require_source(source: Source) -> None:
    if not isinstance(source, Circuit) and not callable(source):
        raise InputError(
            f"circuit is a {type(source).__name__}, but must be a Circuit, or a function that "
            "returns one."
        )


def sort_measures(measures: Measures) -> tuple[dict[str, Measure], Measures]:
    """The measures stated as data, which join the circuit's own, and those that are functions."""
    if not isinstance(measures, Mapping):
        raise InputError(f"measures is {measures!r}, but must map names to measures.")
    for name, measure in measures.items():
        if not isinstance(name, str):
            raise InputError(f"the name of a measure must be text, not {name!r}.")
        if not isinstance(measure, Measure) and not callable(measure):
            raise InputError(
                f"measure {name!r} is {measure!r}, but must be a Measure or a function of a Result."
            )
    stated = {name: x for name, x in measures.items() if isinstance(x, Measure)}
    return stated, {name: x for name, x in measures.items() if name not in stated}


def _require_keywords(function: Callable[..., Circuit], values: Point) -> None:
    signature = inspect.signature(function)
    if not any(x.kind is x.VAR_KEYWORD for x in signature.parameters.values()):
        for key in values:
            require_choice("key", key, signature.parameters)
    try:
        signature.bind(**values)
    except TypeError as error:
        raise InputError(f"the circuit's function is {error}. Set it or vary it.") from None


def _stamp(circuit: Circuit, options: Options) -> str:
    own = [circuit.dt, circuit.duration, circuit.settling]
    if circuit.precision is not None or circuit.sample_interval is not None:
        own += [options.precision, options.steps_per_sample]
    own += _meanings_of_new_parts(circuit, options.dt)
    parts = circuit.nodes, circuit.edges, circuit.recordings, circuit.measures
    return stamp(*parts, *own, exact=fingerprint(circuit.fingerprint(), *own))


def _meanings_of_new_parts(circuit: Circuit, dt: float) -> Iterator[Equations | str]:
    """What the user's own parts do, since that can change while their names and fields stay."""

    def is_new(part: object) -> bool:
        return type(part).__module__.partition(".")[0] not in PACKAGES

    for model in filter(is_new, circuit.nodes.values()):
        if isinstance(model, Stimulus):
            yield model.equations_at(dt)
    for edge in circuit.edges.values():
        for step in filter(is_new, edge.via):
            if isinstance(step, Filter):
                yield step.equations
            elif isinstance(step, Modulation):
                yield step.factor(unswapped(circuit.nodes[edge.target.node]))
    for measure in circuit.measures.values():
        if measure is not None and measure.kind not in BUILT_IN:
            yield digest(measure.definition.function)


def _wiring(circuit: Circuit) -> str:
    members = [(name, x.n, getattr(x, "layout", None)) for name, x in circuit.nodes.items()]
    rules = [(name, x.wiring, x.delay) for name, x in circuit.edges.items() if x.wiring is not None]
    return fingerprint(members, rules)
