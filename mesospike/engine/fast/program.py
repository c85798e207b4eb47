"""A plan as the phases of the loop."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator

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
from mesospike.engine.fast.arrays import Arrays, Fields
from mesospike.engine.fast.buffers import SampleLog, SpikeLog
from mesospike.engine.fast.hines import cable_call
from mesospike.engine.fast.loop import Call, Phase, Task
from mesospike.engine.fast.partition import share_out
from mesospike.engine.fast.precision import precision_of
from mesospike.engine.fast.signals import SignalCalls
from mesospike.engine.fast.synapses import synapse_calls
from mesospike.engine.plan import Cells, Plan, PoissonDrive, Projection

_WORTH_A_PAIR = 256  # cells; twice the code takes twice as long to compile
_WORTH_A_THREAD = 5000  # states


class Program:
    """The `phases` of a step, with the arrays that they work on and the logs that they fill."""

    def __init__(self, plan: Plan, steps_per_sample: int, bits: int, threads: int) -> None:
        self.plan, self.stop = plan, np.zeros(1, np.int64)
        self.precisions = {cells.name: precision_of(plan, cells, bits) for cells in plan.cells}
        self.arrays = Arrays(plan, self.precisions)
        work = sum(plan.sizes[cells.name] * max(1, len(cells.derivatives)) for cells in plan.cells)
        self.threads = max(1, min(threads, work // _WORTH_A_THREAD))
        self.signals = SignalCalls(plan, self.arrays)
        self._waits: dict[sp.Symbol, np.ndarray] = {}  # of the cells that each clamped state is in
        self._strengths: dict[str, np.ndarray] = {}
        self.logs = {name: SpikeLog(plan.sizes[name]) for name in plan.spiking}
        self._shares = share_out(plan.sizes, self.precisions, self.threads)
        dtypes = dict.fromkeys(self.arrays[probe.symbol].dtype for probe in plan.probes)
        self.samples = [SampleLog(self.arrays, plan.probes, x, steps_per_sample) for x in dtypes]

        reading = [*self.signals.reading, *(log.call for log in self.samples)]
        integrating = self._queues(x for cells in plan.cells for x in self._integration(cells))
        for queue in integrating:  # what is left over for others is then small
            queue.sort(key=lambda task: task[0].first - task[0].last)
        integrating[0].insert(0, [*self.signals.advancing, *self._play_spikes()])
        collecting = [log.collect(self.arrays, self.stop) for log in self.logs.values()]
        collecting += self._short_term_plasticity()
        collecting += synapse_calls(plan, self.arrays, self.logs, self._waits)
        delivering = self._queues(self._deliveries())
        self.phases: list[Phase] = [[[reading]], integrating, [[collecting]], delivering]

    def _queues(self, tasks: Iterable[tuple[int, Task]]) -> list[list[Task]]:
        """The tasks of each thread, from pairs of a thread and a task."""
        pairs = list(tasks)
        return [[task for thread, task in pairs if thread == k] for k in range(self.threads)]

    def _play_spikes(self) -> Iterator[Call]:
        for source in self.plan.spike_lists:
            fired = self.logs[source.name].new_list(self.plan.sizes[source.name])
            spikes: Fields = {"steps": source.steps, "members": source.members, "fired": fired}
            yield self.arrays.call(operations.play_spikes, **spikes, count=len(source.steps))

    def _integration(self, cells: Cells) -> Iterator[tuple[int, Task]]:
        arrays, size = self.arrays, self.plan.sizes[cells.name]
        bits = self.precisions[cells.name].bits
        if cells.refractory is not None:
            dtype = arrays[cells.clamped[0]].dtype if cells.clamped else f"float{bits}"
            arrays[cell_statements.wait_of(cells)] = wait = aligned(size, dtype)
            arrays.carried[cell_statements.wait_of(cells).name] = wait
            self._waits |= dict.fromkeys(cells.clamped, wait)
        constants = {x: value for x, value in self.plan.constants.items() if value.ndim == 0}
        tabulated = set(constants) if bits == 32 else None
        statements = cell_statements.step_statements(cells, METHODS[cells.method], tabulated)
        for statement in statements:
            if isinstance(statement, Interpolate):
                reach, width = cell_statements.VOLTAGE_REACH, host().vector_bytes // 4
                table = lookup_tables.fill(statement, constants, reach, width)
                arrays[statement.table] = arrays.shared(table)
        fired = cell_statements.fired_of(cells)
        spiking = cell_statements.spike_statements(cells)
        build = functools.partial(
            arrays.kernel, f"a step of {cells.name}",
            own={fired: np.zeros(1, np.int32)}, bits=bits, lanes=_lanes(size, bits),
        )  # fmt: skip
        if cells.cable is not None:  # each compartment needs its neighbours, so this is one task
            own = {fired: self.logs[cells.name].new_list(size)}
            before = arrays.kernel_call(build(statements), 0, size, own)
            after = arrays.kernel_call(build(spiking), 0, size, own)
            solve = cable_call(cells.cable, arrays, self.plan.dt)
            yield self._shares[cells.name][0].thread, [before, solve, after]
            return
        kernel = build([*statements, *spiking])
        for share in self._shares[cells.name]:
            for first, last in share.tasks() if self.threads > 1 else [(0, size)]:
                own = {fired: self.logs[cells.name].new_list(last - first)}
                yield share.thread, [arrays.kernel_call(kernel, first, last, own)]

    def _short_term_plasticity(self) -> Iterator[Call]:
        """Work out how strong this step's spikes are along each plastic projection."""
        for projection in self.plan.projections:
            if (rule := projection.plasticity) is not None:
                self._strengths[projection.name] = np.ones(self.plan.sizes[projection.source])
                yield self.arrays.call(
                    operations.update_short_term_plasticity,
                    **{x: self.arrays[getattr(rule, x)] for x in ("u", "x", "last")},
                    constants=np.array([rule.release, rule.u_fade, rule.x_fade]),
                    fired=self.logs[projection.source].fired,
                    strengths=self._strengths[projection.name],
                )

    def _deliveries(self) -> Iterator[tuple[int, Task]]:
        """For each share of each group: take this step's spikes, and then reset."""
        plan = self.plan
        work: dict[str, list[Call]] = defaultdict(list)
        for projection in plan.projections:
            if projection.connections.count:
                work[plan.variables[projection.target].group] += self._projection(projection)
        for drive in plan.poisson_drives:
            work[plan.variables[drive.target].group].append(self._poisson(drive))
        for cells in plan.cells:
            if cells.reset:
                work[cells.name].append(self._reset(cells))
        for name, calls in work.items():
            for thread, first, last in self._shares[name]:
                yield thread, [call._replace(first=first, last=last) for call in calls]

    def _projection(self, projection: Projection) -> Iterator[Call]:
        arrays, connections = self.arrays, projection.connections
        target = arrays[projection.target]
        depth, stride = int(connections.delays.max()) + 1, len(target) + -len(target) % WORD
        refractory = self._waits.get(projection.target, 0)
        waiting = target
        if depth > 1 or projection.target in self._waits:
            waiting = aligned(depth * stride, target.dtype)
            arrays.carried[f"spikes on their way along {projection.name}"] = waiting
        layout = {"bits": 8 * target.itemsize, "depth": depth, "stride": stride}
        yield arrays.call(
            operations.deliver,
            **vars(connections) | layout | {"weights": connections.weights.astype(target.dtype)},
            own_weights=connections.weights.ndim,
            own_delays=connections.delays.ndim,
            fired=self.logs[projection.source].fired,
            target=waiting,
            strengths=self._strengths.get(projection.name, 0),
        )
        if waiting is not target:
            yield arrays.call(
                operations.release, **layout, waiting=waiting, target=target, refractory=refractory
            )

    def _poisson(self, drive: PoissonDrive) -> Call:
        target, rates = self.arrays[drive.target], self.arrays[drive.rate]
        weights = self.plan.variables[drive.weight].value
        return self.arrays.call(
            operations.poisson,
            target=target, bits=8 * target.itemsize, refractory=self._waits.get(drive.target, 0),
            rates=rates, own_rates=rates.ndim, weights=weights, own_weights=weights.ndim,
            dt=np.array(self.plan.dt), stream=drive.stream,
        )  # fmt: skip

    def _reset(self, cells: Cells) -> Call:
        arrays, statements = self.arrays, cell_statements.reset_statements(cells)
        kernel = arrays.kernel(f"a reset in {cells.name}", statements, lanes=1)
        fired, addresses = self.logs[cells.name].fired, kernel.addresses(arrays)
        return arrays.call(
            operations.for_each_fired, fired=fired, kernel=kernel.address, addresses=addresses
        )


def _lanes(size: int, bits: int) -> int:
    """Narrow registers work in pairs, so that one has work while the other waits for a result."""
    if size == 1 and bits == 64:
        return 1
    paired = size >= _WORTH_A_PAIR and host().vector_bytes < 64
    return (2 if paired else 1) * host().vector_bytes * 8 // bits
