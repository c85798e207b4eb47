"""The operations, synapses and monitors of a plan, as Brian2 objects."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import brian2
import numpy as np
import sympy as sp
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.devices.device import RuntimeDevice

from mesocore.codegen.statements import Assign, Average
from mesospike.engine.brian.cable import sweeps
from mesospike.engine.brian.groups import SHARED, Groups
from mesospike.engine.brian.hosts import FIRST_ORDER, Hosts
from mesospike.engine.brian.printer import code
from mesospike.engine.connections import Links
from mesospike.engine.plan import (
    Compute,
    Gather,
    History,
    Operation,
    Outcome,
    Plan,
    Projection,
    Role,
    Variable,
    WriteHistory,
)


class Network(brian2.Network):
    """Runs `plan`, and samples on every `every`-th step. With `watch`, it can tell of a `fault`."""

    def __init__(self, plan: Plan, every: int, watch: bool = True) -> None:
        super().__init__()
        self.plan, self._every, self._order = plan, every, itertools.count(FIRST_ORDER)
        self._clock = brian2.Clock(plan.dt * brian2.second)
        self._connections = {synapses.name for synapses in plan.synapses}
        helpers = dict(_helpers(plan))
        cables: list[Operation] = []
        for cells in plan.cells:
            if cells.cable is not None:
                operations, variables = sweeps(cells.name, cells.cable)
                cables, helpers = cables + operations, helpers | variables
        self._groups = Groups(plan, helpers, self._clock)
        self._objects: list[Any] = list(self._groups.groups.values())
        self._histories: dict[History, brian2.NeuronGroup] = {}
        # The many small steps between nodes would take Cython minutes to compile, for no gain.
        self._small = NumpyCodeObject if isinstance(brian2.get_device(), RuntimeDevice) else None
        self._draw()
        for operation in plan.read:
            self._operation(operation, "start")
        self.monitors = {
            probe.name: self._monitor(probe.symbol, probe.members, every) for probe in plan.probes
        }
        for operation in plan.advance:
            self._operation(operation, "groups")
        for operation in cables:
            self._operation(operation, "after_groups")
        self._spikes()
        self._hosts = Hosts(plan, self._groups)
        self.spike_monitors = {
            name: brian2.SpikeMonitor(self._groups.groups[name]) for name in plan.spiking
        }
        self._watched = self._watch() if watch else []
        self.schedule = self._hosts.schedule
        self._objects += self._hosts.followers(self)
        with self._hosts.borrowed():
            self.add(self._objects, self.monitors, self.spike_monitors, self._hosts.objects)

    def run(
        self, duration: brian2.Quantity, *arguments: Any, level: int = 0, **options: Any
    ) -> None:
        with self._hosts.borrowed():
            super().run(duration, *arguments, level=level + 1, **options)
            self.t_ = float(self.t)  # after a stop, Brian2 leaves a view of a borrowed clock

    @property
    def steps(self) -> int:
        """How many have been taken. A run that was stopped may have ended on another clock."""
        return math.ceil(float(self.t) / self.plan.dt - 1e-4)

    def outcome(self, start: int = 0) -> Outcome:
        dt, fault = self.plan.dt, self.fault()
        steps = self.steps if fault is None else fault[0] + 1
        samples, spikes = {}, {}
        for probe in self.plan.probes:
            monitor = self.monitors[probe.name]
            rows = np.array(getattr(monitor, monitor.record_variables[0])).T[
                -(-start // self._every) : -(-steps // self._every)
            ]
            samples[probe.name] = rows[:, 0] if probe.members is None else rows
        for name, monitor in self.spike_monitors.items():
            when, members = np.rint(monitor.t_[:] / dt).astype(np.int64), np.array(monitor.i[:])
            order = np.lexsort((members, when))[np.sum(when < start) : np.sum(when < steps)]
            spikes[name] = when[order], members[order]
        groups = self._groups
        final = {x: np.array(getattr(groups.at_home(x), groups.name(x))) for x in self.plan.plastic}
        broken = [
            (x, int(np.isfinite(y).argmin())) for x, y in final.items() if not np.isfinite(y).all()
        ]
        return Outcome(
            start, steps, samples, spikes, fault[1:] if fault else next(iter(broken), None), final
        )

    def fault(self) -> tuple[int, sp.Symbol, int] | None:
        """The first step that left a state not finite, with that state and member."""
        found = []
        for group, states in self._watched:
            if (failed := np.flatnonzero(group.culprit[:])).size:
                member = failed[np.lexsort((group.culprit[failed], group.healthy[failed]))[0]]
                found.append(
                    (int(group.healthy[member]), states[group.culprit[member] - 1], int(member))
                )
        return min(found, key=lambda fault: fault[0], default=None)

    def _run(self, group: Any, statements: str, when: str) -> None:
        group.run_regularly(
            statements, when=when, order=next(self._order), codeobj_class=self._small
        )

    def _draw(self) -> None:
        for symbol, variable in self.plan.variables.items():
            if variable.role is Role.STREAM and variable.group not in self._connections:
                group = self._groups.at_home(symbol)
                group.run_regularly(self._groups.draw(symbol), when="before_start")

    def _operation(self, operation: Operation, when: str) -> None:
        groups = self._groups
        match operation:
            case Compute(group, (Average(values),)):
                each = {_term(target, 0): value for target, value in values.items()}
                self._run(groups.groups[group or SHARED], groups.statements([Assign(each)]), when)
                for target, term in zip(values, each, strict=True):
                    members = np.arange(self.plan.sizes[group or SHARED], dtype=np.int32)
                    share = np.full(len(members), 1 / len(members))
                    self._sum(target, term, Links(members, 0 * members, share, 0 * members), when)
            case Compute(group, statements):
                self._run(groups.groups[group or SHARED], groups.statements(statements), when)
            case WriteHistory(history, source):
                owner, number = groups.at_home(source), next(self._order)
                slot = f"slot{number}"
                owner.variables.add_array(slot, len(owner), dtype=np.int32, unique=True)
                owner.variables.add_reference(
                    f"past{number}", self._history(history), "past", index=slot
                )
                self._run(
                    owner, f"{slot} = i*{history.depth} + t_in_timesteps % {history.depth}", when
                )
                self._run(owner, f"past{number} = {groups.name(source)}", when)
            case Gather(target, ((source, links),)):
                self._sum(target, source, links, when)
            case Gather(target, parts):  # Brian2 sums into a variable from one place only
                terms = [_term(target, k) for k in range(len(parts))]
                for term, (source, links) in zip(terms, parts, strict=True):
                    self._sum(term, source, links, when)
                total = groups.statements([Assign({target: sp.Add(*terms)})])
                self._run(groups.at_home(target), total, when)

    def _history(self, history: History) -> brian2.NeuronGroup:
        if history not in self._histories:
            group = brian2.NeuronGroup(
                history.before.size * history.depth, "past : 1", clock=self._clock, dtype=np.float64
            )
            group.past, group.state_updater.active = history.before.repeat(history.depth), False
            self._histories[history] = group
            self._objects.append(group)
        return self._histories[history]

    def _sum(self, target: sp.Symbol, source: sp.Symbol | History, links: Links, when: str) -> None:
        if not len(links.weights):
            return
        groups, model = self._groups, "w : 1\n"
        if isinstance(source, History):
            origin, value, first = self._history(source), "then", links.sources * source.depth
            model += "lag : integer\nslot : integer\n"
        elif (constant := groups.namespace.get(groups.name(source))) is not None:
            origin, value, first = groups.groups[SHARED], repr(constant), links.sources
        else:
            origin, value, first = (
                groups.at_home(source),
                f"{groups.name(source)}_pre",
                links.sources,
            )
        model += f"{groups.name(target)}_post = w*{value} : 1 (summed)"
        synapses = self._synapses(origin, groups.at_home(target), model, codeobj_class=self._small)
        synapses.connect(i=first, j=links.targets)
        synapses.w = links.weights
        if isinstance(source, History):
            synapses.lag = source.depth - links.delays
            synapses.variables.add_reference("then", origin, "past", index="slot")
            self._run(synapses, f"slot = i + (t_in_timesteps + lag) % {source.depth}", when)
        for updater in synapses.summed_updaters.values():
            updater.when, updater.order = when, next(self._order)
            updater.codeobj_class = self._small

    def _synapses(self, source: Any, target: Any, model: str, **options: Any) -> brian2.Synapses:
        options = {"namespace": {}, **options}
        self._objects.append(
            brian2.Synapses(source, target, model, clock=self._clock, dtype=np.float64, **options)
        )
        return self._objects[-1]

    def _spikes(self) -> None:
        groups, name = self._groups, self._groups.name
        for cells in self.plan.cells:
            if cells.armed is not None:
                below = f"{name(cells.armed)} = 1 - int({code(cells.threshold, name)})"
                groups.groups[cells.name].run_regularly(below, when="after_thresholds")
        for projection in self.plan.projections:
            if projection.connections.count:
                self._projection(projection)
        for drive in self.plan.poisson_drives:
            count = f"poisson(clip({name(drive.rate)}, 0, inf)*dt/second)"
            text = f"{name(drive.target)} += {name(drive.weight)}*{count}"
            groups.at_home(drive.target).run_regularly(
                text, when="after_synapses", order=next(self._order)
            )

    def _projection(self, projection: Projection) -> None:
        groups, connections = self._groups, projection.connections
        weights, delays = connections.weights, connections.delays * self._clock.dt
        model, arrival = (
            "w : 1 (constant)" if weights.ndim else "",
            f"{groups.name(projection.target)}_post += w",
        )
        if (rule := projection.plasticity) is not None:  # as Brian2's users would write it
            model += f"""
            du/dt = -{rule.u_fade / self.plan.dt!r}*u/second : 1 (event-driven)
            dspent/dt = -{rule.x_fade / self.plan.dt!r}*spent/second : 1 (event-driven)
            """
            arrival = (
                f"u += {rule.release!r}*(1 - u)\n{arrival}*u*(1 - spent)/{rule.release!r}\n"
                "spent += u*(1 - spent)"
            )
        synapses = self._synapses(
            groups.groups[projection.source],
            groups.at_home(projection.target),
            model,
            on_pre=arrival,
            namespace={} if weights.ndim else {"w": float(weights)},
            delay=None if delays.ndim else delays,
        )
        sources, targets = connections.pairs()
        synapses.connect(i=sources, j=targets)
        if weights.ndim:
            synapses.w = weights
        if delays.ndim:
            synapses.delay = delays

    def _monitor(
        self, symbol: sp.Symbol, members: np.ndarray | None, every: int
    ) -> brian2.StateMonitor:
        timing = {"clock": self._clock} if every == 1 else {"dt": every * self._clock.dt}
        return brian2.StateMonitor(
            self._groups.at_home(symbol),
            self._groups.name(symbol),
            record=[0] if members is None else members,
            when="after_start",
            codeobj_class=self._small,
            **timing,
        )

    def _watch(self) -> list[tuple[brian2.NeuronGroup, list[sp.Symbol]]]:
        """Count each member's `healthy` steps, until its `culprit` numbers a state that is not."""
        states: dict[str, list[sp.Symbol]] = {}
        for state in self.plan.states:
            home = self._groups.home(state)
            if home not in self._connections and state not in self._hosts.unwatched:
                states.setdefault(home, []).append(state)
        for name, own in states.items():
            group = self._groups.groups[name]
            group.variables.add_array("culprit", len(group), dtype=np.int32)
            group.variables.add_array("healthy", len(group), dtype=np.int64)
            lines = [
                f"culprit += {k}*int(culprit == 0 and not abs({self._groups.name(state)}) < inf)"
                for k, state in enumerate(own, 1)
            ]
            self._run(group, "\n".join([*lines, "healthy += int(culprit == 0)"]), "end")
        return [(self._groups.groups[name], own) for name, own in states.items()]


def _term(target: sp.Symbol, number: int) -> sp.Symbol:
    return sp.Symbol(f"{target.name} term {number}")


def _helpers(plan: Plan) -> Iterator[tuple[sp.Symbol, Variable]]:
    for operation in (*plan.read, *plan.advance):
        match operation:
            case Compute(str(group), (Average(values),)):
                for target in values:
                    yield (
                        _term(target, 0),
                        Variable(group, Role.SIGNAL, np.zeros(plan.sizes[group])),
                    )
            case Gather(target, parts) if len(parts) > 1:
                yield from ((_term(target, k), plan.variables[target]) for k in range(len(parts)))
