"""The operations, synapses and monitors of a plan, as Brian2 objects."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import brian2
import numpy as np
import sympy as sp
from brian2 import Quantity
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
    Probe,
    Projection,
    Role,
    Variable,
    WriteHistory,
    first_not_finite,
)


class Network(brian2.Network):
    """A plan as a Brian2 network, with its monitors. With `watch`, it can tell of a `fault`."""

    def __init__(self, plan: Plan, steps_per_sample: int, watch: bool = True) -> None:
        super().__init__()
        self.plan, self._steps_per_sample = plan, steps_per_sample
        self._clock = brian2.Clock(plan.dt * brian2.second)
        self._order = itertools.count(FIRST_ORDER)
        helpers: dict[sp.Symbol, Variable] = {}
        read, advance = (list(_elementary(x, plan, helpers)) for x in (plan.read, plan.advance))
        cables = [x for y in plan.cells if y.cable for x in sweeps(y.name, y.cable, helpers)]
        self._groups = groups = Groups(plan, helpers, self._clock)
        self._objects: list[Any] = list(self._groups.groups.values())
        self._histories: dict[History, brian2.NeuronGroup] = {}
        # The many small steps between nodes would take Cython minutes to compile, for no gain.
        self._small = NumpyCodeObject if isinstance(brian2.get_device(), RuntimeDevice) else None
        for symbol, variable in plan.variables.items():
            if variable.role is Role.STREAM and variable.group not in groups.connections:
                groups.at_home(symbol).run_regularly(groups.draw(symbol), when="before_start")
        for when, operations in {"start": read, "groups": advance, "after_groups": cables}.items():
            for operation in operations:
                self._operation(operation, when)
        self.monitors = {probe.name: self._monitor(probe) for probe in plan.probes}
        self._spikes()
        self._hosts = Hosts(plan, groups)
        self.spike_monitors = {x: brian2.SpikeMonitor(groups.groups[x]) for x in plan.spiking}
        self._watched = self._watch() if watch else []
        self.schedule = self._hosts.schedule
        self._objects += self._hosts.followers(self)
        with self._hosts.borrowed():
            self.add(self._objects, self.monitors, self.spike_monitors, self._hosts.objects)

    def run(self, duration: Quantity, *arguments: Any, level: int = 0, **options: Any) -> None:
        with self._hosts.borrowed():
            super().run(duration, *arguments, level=level + 1, **options)
            self.t_ = float(self.t)  # after a stop, Brian2 leaves a view of a borrowed clock

    @property
    def steps(self) -> int:
        """The number of steps taken so far. A run that was stopped may end on another clock."""
        return math.ceil(float(self.t) / self.plan.dt - 1e-4)

    def outcome(self, start: int = 0) -> Outcome:
        dt, fault = self.plan.dt, self.fault()
        steps = self.steps if fault is None else fault[0] + 1
        first, last = (math.ceil(x / self._steps_per_sample) for x in (start, steps))
        samples, spikes = {}, {}
        for probe in self.plan.probes:
            monitor = self.monitors[probe.name]
            rows = np.array(getattr(monitor, monitor.record_variables[0])).T[first:last]
            samples[probe.name] = rows[:, 0] if probe.members is None else rows
        for name, monitor in self.spike_monitors.items():
            when, members = np.rint(monitor.t_[:] / dt).astype(np.int64), np.array(monitor.i[:])
            order = np.lexsort((members, when))[np.sum(when < start) : np.sum(when < steps)]
            spikes[name] = when[order], members[order]
        final = {x: np.array(getattr(*self._groups.place(x))) for x in self.plan.plastic}
        found = fault[1:] if fault else first_not_finite(final)
        return Outcome(start, steps, samples, spikes, found, final)

    def fault(self) -> tuple[int, sp.Symbol, int] | None:
        """The first step that left a state not finite, with that state and member."""
        found = []
        for group, states in self._watched:
            if (failed := np.flatnonzero(group.culprit[:])).size:
                member = failed[np.lexsort((group.culprit[failed], group.healthy[failed]))[0]]
                state = states[group.culprit[member] - 1]
                found.append((int(group.healthy[member]), state, int(member)))
        return min(found, key=lambda fault: fault[0], default=None)

    def _run(self, group: brian2.Group, text: str, when: str) -> None:
        group.run_regularly(text, when=when, order=next(self._order), codeobj_class=self._small)

    def _operation(self, operation: Operation, when: str) -> None:
        groups = self._groups
        match operation:
            case Compute(group, statements):
                self._run(groups.groups[group or SHARED], groups.statements(statements), when)
            case WriteHistory(history, source):
                owner, number = groups.at_home(source), next(self._order)
                slot, past = f"slot{number}", f"past{number}"
                owner.variables.add_array(slot, len(owner), dtype=np.int32, unique=True)
                owner.variables.add_reference(past, self._history(history), "past", index=slot)
                place = f"i*{history.depth} + t_in_timesteps % {history.depth}"
                self._run(owner, f"{slot} = {place}", when)
                self._run(owner, f"{past} = {groups.name(source)}", when)
            case Gather(target, ((source, links),)) if len(links.weights):
                self._sum(target, source, links, when)

    def _history(self, history: History) -> brian2.NeuronGroup:
        if history not in self._histories:
            past = history.before.repeat(history.depth)
            group = brian2.NeuronGroup(past.size, "past : 1", clock=self._clock, dtype=np.float64)
            group.past, group.state_updater.active = past, False
            self._histories[history] = group
            self._objects.append(group)
        return self._histories[history]

    def _sum(self, target: sp.Symbol, source: sp.Symbol | History, links: Links, when: str) -> None:
        groups, model, first = self._groups, "w : 1\n", links.sources
        if isinstance(source, History):
            origin, value, first = self._history(source), "then", first * source.depth
            model += "lag : integer\nslot : integer\n"
        elif (constant := groups.namespace.get(groups.name(source))) is not None:
            origin, value = groups.groups[SHARED], repr(constant)
        else:
            origin, value = groups.at_home(source), f"{groups.name(source)}_pre"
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
        options = {"namespace": {}, "clock": self._clock, "dtype": np.float64, **options}
        self._objects.append(brian2.Synapses(source, target, model, **options))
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
            group = groups.at_home(drive.target)
            group.run_regularly(text, when="after_synapses", order=next(self._order))

    def _projection(self, projection: Projection) -> None:
        groups, connections = self._groups, projection.connections
        weights, delays = connections.weights, connections.delays * self._clock.dt
        source, (target, state) = groups.groups[projection.source], groups.place(projection.target)
        model, arrival = "w : 1 (constant)" if weights.ndim else "", f"{state}_post += w"
        if (rule := projection.plasticity) is not None:  # as Brian2's users would write it
            model += f"""
            du/dt = -{rule.u_fade / self.plan.dt!r}*u/second : 1 (event-driven)
            dspent/dt = -{rule.x_fade / self.plan.dt!r}*spent/second : 1 (event-driven)
            """
            arrival = (
                f"u += {rule.release!r}*(1 - u)\n{arrival}*u*(1 - spent)/{rule.release!r}\n"
                "spent += u*(1 - spent)"
            )
        shared: dict[str, Any] = {"namespace": {} if weights.ndim else {"w": float(weights)}}
        shared["delay"] = None if delays.ndim else delays
        synapses = self._synapses(source, target, model, on_pre=arrival, **shared)
        sources, targets = connections.pairs()
        synapses.connect(i=sources, j=targets)
        if weights.ndim:
            synapses.w = weights
        if delays.ndim:
            synapses.delay = delays

    def _monitor(self, probe: Probe) -> brian2.StateMonitor:
        steps, members = self._steps_per_sample, [0] if probe.members is None else probe.members
        options = {"clock": self._clock} if steps == 1 else {"dt": steps * self._clock.dt}
        options |= {"when": "after_start", "codeobj_class": self._small}
        return brian2.StateMonitor(*self._groups.place(probe.symbol), record=members, **options)

    def _watch(self) -> list[tuple[brian2.NeuronGroup, list[sp.Symbol]]]:
        """Count each member's `healthy` steps, until its `culprit` numbers a state that is not."""
        states: dict[str, list[sp.Symbol]] = {}
        for state in self.plan.states:
            home = self._groups.home(state)
            if home not in self._groups.connections and state not in self._hosts.unwatched:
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


def _elementary(
    operations: list[Operation], plan: Plan, helpers: dict[sp.Symbol, Variable]
) -> Iterator[Operation]:
    """The same work, with means as sums over links, and with a single source for each sum.

    Brian2 sums into a variable from one place only. The terms are added to `helpers`.
    """
    for operation in operations:
        match operation:
            case Compute(str(group), (Average(values),)):
                size, members = plan.sizes[group], np.arange(plan.sizes[group], dtype=np.int32)
                links = Links(members, 0 * members, np.full(size, 1 / size), 0 * members)
                terms = {x: sp.Symbol(f"{x.name} term 0") for x in values}
                helpers |= {x: Variable(group, Role.SIGNAL, np.zeros(size)) for x in terms.values()}
                yield Compute(group, (Assign({terms[x]: value for x, value in values.items()}),))
                yield from (Gather(x, ((term, links),)) for x, term in terms.items())
            case Gather(target, parts) if len(parts) > 1:
                sums = {sp.Symbol(f"{target.name} term {k}"): x for k, x in enumerate(parts)}
                total = plan.variables[target]
                helpers |= dict.fromkeys(sums, total)
                yield from (Gather(term, (part,)) for term, part in sums.items())
                home = total.group if total.value.ndim else None
                yield Compute(home, (Assign({target: sp.Add(*sums)}),))
            case _:
                yield operation
