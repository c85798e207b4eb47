"""A plan as the phases of the loop."""

import functools
from collections.abc import Iterator

import numpy as np
import sympy as sp

from mesocore.codegen import lookup_tables
from mesocore.codegen.memory import aligned
from mesocore.codegen.statements import Interpolate
from mesocore.codegen.target import host
from mesocore.symbolic.integrators import METHODS
from mesospike.engine.bitsets import WORD
from mesospike.engine.fast import cells as cell_statements
from mesospike.engine.fast import operations
from mesospike.engine.fast.arrays import Store
from mesospike.engine.fast.buffers import SpikeLog
from mesospike.engine.fast.hines import solving
from mesospike.engine.fast.loop import Call, Phase, Task
from mesospike.engine.fast.partition import share_out
from mesospike.engine.fast.precision import precision_of
from mesospike.engine.fast.signals import SignalCalls
from mesospike.engine.fast.synapses import synapse_calls
from mesospike.engine.plan import Cells, Plan, PoissonDrive, Projection, Role

_WORTH_A_PAIR = 256  # cells; twice the code takes twice as long to compile
_WORTH_A_THREAD = 5000  # states


class Program:
    """`phases` lack only the sampling of probes, which belongs at the end of the first."""

    def __init__(self, plan: Plan, bits: int, threads: int) -> None:
        self.plan, self.stop = plan, np.zeros(1, np.int64)
        self.precisions = {cells.name: precision_of(plan, cells, bits) for cells in plan.cells}
        self.store = Store(plan, self.precisions)
        work = sum(plan.sizes[cells.name] * max(1, len(cells.derivatives)) for cells in plan.cells)
        self.threads = max(1, min(threads, work // _WORTH_A_THREAD))
        self.signals = SignalCalls(plan, self.store)
        self._waits: dict[sp.Symbol, np.ndarray] = {}  # of the cells that each clamped state is in
        self._strengths: dict[str, np.ndarray] = {}
        self.logs = {name: SpikeLog(plan.sizes[name]) for name in plan.spiking}
        self._lists: dict[str, list[np.ndarray]] = {name: [] for name in plan.spiking}
        self._shares = share_out(plan.sizes, self.precisions, self.threads)

        integrating: list[list[Task]] = [[] for _ in range(self.threads)]
        for cells in plan.cells:
            for thread, task in self._integration(cells):
                integrating[thread].append(task)
        for queue in integrating:  # what is left over for others is then small
            queue.sort(key=lambda task: task[0].first - task[0].last)
        integrating[0].insert(0, [*self.signals.advancing, *self._play_spikes()])
        collecting = [
            log.collect(self.store, self._lists[x], self.stop) for x, log in self.logs.items()
        ]
        collecting += self._spending()
        collecting += synapse_calls(plan, self.store, self.logs, self._waits)
        delivering: list[list[Task]] = [[] for _ in range(self.threads)]
        for thread, task in self._deliveries():
            delivering[thread].append(task)
        self._later: list[Phase] = [integrating, [[collecting]], delivering]

    def phases(self, sampling: Task) -> list[Phase]:
        return [[[[*self.signals.reading, *sampling]]], *self._later]

    def _new_list(self, group: str, size: int) -> np.ndarray:
        self._lists[group].append(aligned(size + 1, np.int32))
        return self._lists[group][-1]

    def _play_spikes(self) -> Iterator[Call]:
        for source in self.plan.spike_lists:
            fired = self._new_list(source.name, self.plan.sizes[source.name])
            yield self.store.call(
                operations.play_spikes,
                steps=source.steps,
                members=source.members,
                count=len(source.steps),
                fired=fired,
            )

    def _integration(self, cells: Cells) -> Iterator[tuple[int, Task]]:
        store, size = self.store, self.plan.sizes[cells.name]
        bits = self.precisions[cells.name].bits
        if cells.refractory is not None:
            dtype = store.arrays[cells.clamped[0]].dtype if cells.clamped else f"float{bits}"
            store.arrays[cell_statements.wait_of(cells)] = wait = aligned(size, dtype)
            store.carried[cell_statements.wait_of(cells).name] = wait
            self._waits |= dict.fromkeys(cells.clamped, wait)
        constants = {
            symbol: x.value
            for symbol, x in self.plan.variables.items()
            if x.role is Role.CONSTANT and x.value.ndim == 0
        }
        tabulated = set(constants) if bits == 32 else None
        statements = cell_statements.step_statements(cells, METHODS[cells.method], tabulated)
        for statement in statements:
            if isinstance(statement, Interpolate):
                reach, width = cell_statements.VOLTAGE_REACH, host().vector_bytes // 4
                store.arrays[statement.table] = store.shared(
                    lookup_tables.fill(statement, constants, reach, width)
                )
        fired = cell_statements.fired_of(cells)
        spiking = cell_statements.spike_statements(cells)
        build = functools.partial(
            store.kernel, f"a step of {cells.name}",
            own={fired: np.zeros(1, np.int32)}, bits=bits, lanes=_lanes(size, bits),
        )  # fmt: skip
        if cells.cable is not None:  # each compartment needs its neighbours, so this is one task
            own = {fired: self._new_list(cells.name, size)}
            before, after = (
                store.kernel_call(build(x), 0, size, own) for x in (statements, spiking)
            )
            solve = solving(cells.cable, store, self.plan.dt)
            yield self._shares[cells.name][0].thread, [before, solve, after]
            return
        kernel = build([*statements, *spiking])
        for share in self._shares[cells.name]:
            for first, last in share.tasks() if self.threads > 1 else [(0, size)]:
                own = {fired: self._new_list(cells.name, last - first)}
                yield share.thread, [store.kernel_call(kernel, first, last, own)]

    def _spending(self) -> Iterator[Call]:
        """Work out how strong this step's spikes are along each plastic projection."""
        for projection in self.plan.projections:
            if (rule := projection.plasticity) is not None:
                self._strengths[projection.name] = np.ones(self.plan.sizes[projection.source])
                yield self.store.call(
                    operations.spend,
                    **{x: self.store.arrays[getattr(rule, x)] for x in ("u", "x", "last")},
                    constants=np.array([rule.release, rule.u_fade, rule.x_fade]),
                    fired=self.logs[projection.source].fired,
                    strengths=self._strengths[projection.name],
                )

    def _deliveries(self) -> Iterator[tuple[int, Task]]:
        """For each share of each group: take this step's spikes, and then reset."""
        plan = self.plan
        work: dict[str, list[Call]] = {name: [] for name in plan.sizes}
        for projection in plan.projections:
            if projection.connections.count:
                work[plan.variables[projection.target].group] += self._projection(projection)
        for drive in plan.poisson_drives:
            work[plan.variables[drive.target].group].append(self._poisson(drive))
        for cells in plan.cells:
            if cells.reset:
                work[cells.name].append(self._reset(cells))
        for name, calls in work.items():
            for thread, first, last in self._shares[name] if calls else ():
                yield thread, [call._replace(first=first, last=last) for call in calls]

    def _projection(self, projection: Projection) -> Iterator[Call]:
        store, connections = self.store, projection.connections
        target = store.arrays[projection.target]
        depth, stride = int(connections.delays.max()) + 1, len(target) + -len(target) % WORD
        refractory = self._waits.get(projection.target, 0)
        waiting = target
        if depth > 1 or projection.target in self._waits:
            waiting = aligned(depth * stride, target.dtype)
            store.carried[f"spikes on their way along {projection.name}"] = waiting
        layout = {"bits": 8 * target.itemsize, "depth": depth, "stride": stride}
        yield store.call(
            operations.deliver,
            **vars(connections) | layout | {"weights": connections.weights.astype(target.dtype)},
            own_weights=connections.weights.ndim,
            own_delays=connections.delays.ndim,
            fired=self.logs[projection.source].fired,
            target=waiting,
            strengths=self._strengths.get(projection.name, 0),
        )
        if waiting is not target:
            yield store.call(
                operations.release, **layout, waiting=waiting, target=target, refractory=refractory
            )

    def _poisson(self, drive: PoissonDrive) -> Call:
        target, rates = self.store.arrays[drive.target], self.store.arrays[drive.rate]
        weights = self.plan.variables[drive.weight].value
        return self.store.call(
            operations.poisson,
            target=target, bits=8 * target.itemsize, refractory=self._waits.get(drive.target, 0),
            rates=rates, own_rates=rates.ndim, weights=weights, own_weights=weights.ndim,
            dt=np.array(self.plan.dt), stream=drive.stream,
        )  # fmt: skip

    def _reset(self, cells: Cells) -> Call:
        store = self.store
        statements = cell_statements.reset_statements(cells)
        kernel = store.kernel(f"a reset in {cells.name}", statements, lanes=1)
        fired, addresses = self.logs[cells.name].fired, kernel.addresses(store.arrays)
        return store.call(
            operations.for_each_fired, fired=fired, kernel=kernel.address, addresses=addresses
        )


def _lanes(size: int, bits: int) -> int:
    """Narrow registers work in pairs, so that one has work while the other waits for a result."""
    if size == 1 and bits == 64:
        return 1
    paired = size >= _WORTH_A_PAIR and host().vector_bytes < 64
    return (1 + paired) * host().vector_bytes * 8 // bits
