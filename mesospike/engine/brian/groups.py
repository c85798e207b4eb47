"""The `NeuronGroup`s of a plan, and the names that its variables have in them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import brian2
import numpy as np
import sympy as sp

from mesocore.codegen.statements import Assign, Average
from mesocore.symbolic.integrators import BRIAN2_METHODS, METHODS, is_linear
from mesocore.symbolic.symbols import NormalDraw, UniformDraw
from mesospike.engine.brian.printer import assignments, code, functions
from mesospike.engine.plan import Cells, Plan, Role, SynapseSet, Variable
from mesospike.engine.runge_kutta import all_stages, stage_statements
from spiking.synapses.model import SIDES

SHARED = ""  # the group of one member that holds every signal that has a single value
_IN_BRIAN2 = {x: x for x in ("euler", "rk4", *BRIAN2_METHODS)}
_IN_BRIAN2 |= {"euler_maruyama": "euler", "midpoint": "rk2"}


class Groups:
    """A Brian2 group for each group of a plan, and `Synapses` for each set of `connections`.

    `helpers` are further variables, which the network needs and the plan does not have.
    """

    def __init__(self, plan: Plan, helpers: dict[sp.Symbol, Variable], clock: brian2.Clock) -> None:
        self.plan, self.clock, self.variables = plan, clock, plan.variables | helpers
        self._names = {x: _variable_name(k, x) for k, x in enumerate(self.variables)}
        self.namespace: dict[str, Any] = dict(functions())
        self._arrays: dict[str, list[sp.Symbol]] = {name: [] for name in (SHARED, *plan.sizes)}
        self._common = {"namespace": self.namespace, "clock": clock, "dtype": np.float64}
        self.connections = connections = {synapses.name for synapses in plan.synapses}
        for synapses in plan.synapses:
            self._names |= {x: f"{self.name(y)}_{side}" for x, (side, y) in synapses.ends.items()}
        probed = {probe.symbol for probe in plan.probes}  # a monitor needs an array
        for symbol, variable in self.variables.items():
            is_number = variable.role is Role.CONSTANT and not variable.value.ndim
            if variable.role is Role.TABLE:
                self.namespace[self.name(symbol)] = brian2.TimedArray(variable.value, dt=clock.dt)
            elif is_number and symbol not in probed:
                self.namespace[self.name(symbol)] = float(variable.value)
            elif variable.role is not Role.STREAM or variable.group not in connections:
                self._arrays[self.home(symbol)].append(symbol)
        cells = {group.name: group for group in plan.cells}
        self.groups: dict[str, brian2.Group] = {}
        for name, arrays in self._arrays.items():
            if name not in connections and (arrays or name in cells or name == SHARED):
                self.groups[name] = self._neuron_group(name, cells.get(name))
                self._fill(self.groups[name], name)
        for source in plan.spike_lists:
            size, times = plan.sizes[source.name], source.steps * clock.dt
            self.groups[source.name] = brian2.SpikeGeneratorGroup(
                size, source.members, times, clock=clock
            )
        for number, synapses in enumerate(plan.synapses):
            self.groups[synapses.name] = self._synapses(synapses, number)

    def name(self, symbol: sp.Symbol) -> str:
        return self._names[symbol]

    def home(self, symbol: sp.Symbol) -> str:
        """The group whose array holds `symbol`."""
        variable = self.variables[symbol]
        return variable.group if variable.value.ndim or variable.role is Role.STREAM else SHARED

    def at_home(self, symbol: sp.Symbol) -> brian2.NeuronGroup:
        return self.groups[self.home(symbol)]

    def place(self, symbol: sp.Symbol) -> tuple[brian2.NeuronGroup, str]:
        """The group that holds `symbol`, and what it is called there."""
        return self.at_home(symbol), self.name(symbol)

    def statements(self, steps: Iterable[Assign | Average]) -> str:
        """These steps in Brian2's abstract code."""
        return assignments((x.values for x in steps), self.name, self._names.__contains__)

    def _neuron_group(self, name: str, cells: Cells | None) -> brian2.NeuronGroup:
        derivatives = cells.derivatives if cells else {}
        lines = [f"{self.name(x)} : 1" for x in self._arrays[name] if x not in derivatives]
        settings = self._common | {"name": f"group_{_plain(name)}*"}
        if cells is not None:
            lines += self._differential_equations(cells)
            settings |= self._firing(cells)
        group = brian2.NeuronGroup(self.plan.sizes.get(name, 1), "\n".join(lines), **settings)
        group.state_updater.active = cells is not None
        return group

    def _synapses(self, synapses: SynapseSet, number: int) -> brian2.Synapses:
        pathways = {f"path{k}": pathway for k, pathway in enumerate(synapses.pathways)}
        on: dict[str, dict[str, str]] = {f"on_{side}": {} for side in SIDES}
        for name, pathway in pathways.items():
            on[f"on_{pathway.side}"][name] = self._drawing(pathway.statements)
        model = "\n".join(f"{self.name(x)} : 1" for x in self._arrays[synapses.name])
        ends = self.groups[synapses.source], self.groups[synapses.target]
        name = f"synapses_{_plain(synapses.edge)}*"
        made = brian2.Synapses(*ends, model, name=name, **on, **self._common)
        made.connect(i=synapses.sources, j=synapses.targets)
        self._fill(made, synapses.name)
        for name, pathway in pathways.items():
            runner = getattr(made, name)
            runner.delay = pathway.delays * self.clock.dt
            # Among equal orders Brian2 goes by name, which keeps one edge's pathways in theirs.
            runner.when = "before_synapses"
            runner.order = number + len(self.plan.synapses) * SIDES.index(pathway.side)
        if synapses.step:
            made.run_regularly(self._drawing(synapses.step), when="before_thresholds", order=number)
        return made

    def _drawing(self, statements: Sequence[Assign]) -> str:
        """`statements`, after the random numbers that they need."""
        values = sp.Tuple(*(x for statement in statements for x in statement.values.values()))
        draws = sorted(map(self.draw, values.atoms(NormalDraw, UniformDraw)))
        return "\n".join([*draws, self.statements(statements)])

    def draw(self, symbol: sp.Symbol) -> str:
        return f"{self.name(symbol)} = {'randn' if isinstance(symbol, NormalDraw) else 'rand'}()"

    def _differential_equations(self, cells: Cells) -> Iterator[str]:
        def name(symbol: sp.Symbol) -> str:
            noise = isinstance(symbol, NormalDraw) and symbol.name.startswith(f"{cells.name}.xi")
            if noise and cells.method in BRIAN2_METHODS:  # which must see the noise for what it is
                return f"(xi_{self.name(symbol)}*sqrt(dt))"
            return self.name(symbol)

        for state, derivative in cells.derivatives.items():
            flag = " (unless refractory)" if state in cells.clamped else ""
            yield f"d{self.name(state)}/dt = {code(derivative, name)}/second : 1{flag}"

    def _firing(self, cells: Cells) -> dict[str, Any]:
        armed = sp.true if cells.armed is None else cells.armed > 0
        return {
            "threshold": code(sp.And(cells.threshold, armed), self.name),
            "reset": self.statements(Assign({state: value}) for state, value in cells.reset),
            "refractory": cells.refractory is not None and f"{self.name(cells.refractory)}*dt",
            "method": self._method(cells),
        }

    def _method(self, cells: Cells) -> str | Callable[..., str]:
        """Brian2's own method if it has this one, or else the statements of our stages."""
        if cells.method in _IN_BRIAN2:
            return _IN_BRIAN2[cells.method]
        if cells.method != "exponential_euler":
            stages = list(all_stages(METHODS[cells.method], cells.derivatives, cells.clamped))
        elif all(is_linear(x, f) for x, f in cells.derivatives.items()):
            return cells.method  # Brian2's takes only linear equations
        else:
            stages = [stage_statements(METHODS[cells.method], 0, cells.derivatives)]
        statements = self.statements(step for stage in stages for step in stage)
        return lambda *_, **__: statements

    def _fill(self, group: brian2.Group, name: str) -> None:
        for symbol in self._arrays[name]:
            if self.variables[symbol].role in (Role.STATE, Role.CURSOR, Role.CONSTANT):
                setattr(group, self.name(symbol), self.variables[symbol].value)
        if name != SHARED:
            for symbol in self._arrays[SHARED]:
                group.variables.add_reference(self.name(symbol), self.groups[SHARED], index="0")


def _variable_name(number: int, symbol: sp.Symbol) -> str:
    own = _plain(symbol.name.rpartition(".")[2])
    return f"x{number}_{own}0" if own in SIDES else f"x{number}_{own}"  # Brian2 reserves those


def _plain(text: str) -> str:
    """Letters and digits alone, so that a user's name can mean nothing to Brian2 or to C++."""
    return re.sub(r"[^A-Za-z0-9]", "", text)[:24] or "x"
