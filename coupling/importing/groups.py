"""Brian2's groups and Poisson inputs, in our own parts.

Each function that adds one returns the objects within it that it has taken care of.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import brian2
import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, second
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER, SingleEquation
from brian2.groups.group import CodeRunner
from brian2.utils.stringtools import get_identifiers

from coupling.circuit import Circuit
from coupling.converters import PoissonSpikes
from coupling.importing.objects import Objects, elapsed
from coupling.importing.text import (
    compact,
    constant,
    externals,
    method_of,
    require_schedule,
    statements,
    value_of,
)
from coupling.stimuli import Constant, Sampled
from mesocore.errors import InputError
from mesocore.linear import LinearSystem
from mesocore.parsing import NAME, Scope, is_condition
from mesocore.symbols import DT
from mesocore.values import Value
from spiking import Cell, Pairs, PoissonSource, Population, SpikeSource
from spiking.model_text import CLAMPED, STATE, line_text

_SLACK = 1e-3  # of a step, which Brian2 adds to a time before it rounds down
_RARE = 0.01  # below this chance per step, a binomial count has a Poisson variance to 1%
_MOST_SOURCES = 1_000_000


def add_group(circuit: Circuit, objects: Objects, group: brian2.Group) -> list[Any]:
    name = objects.name(group)
    if isinstance(group, brian2.SpatialNeuron):
        raise InputError("it is a SpatialNeuron.")
    if isinstance(group, brian2.SpikeGeneratorGroup):
        circuit.add(name, _listed_spikes(group))
        return []
    if others := sorted(group.events.keys() - {"spike"}):
        raise InputError(f"it has the custom event {others[0]!r}.")
    reader = _CellReader(objects, group)
    if isinstance(group, brian2.PoissonGroup) and reader.is_steady:
        rates = value_of(group.variables["rates"])
        if np.any(rates * group.clock.dt > 1):
            raise InputError("a rate is above one spike a step.")
        circuit.add(name, PoissonSource(len(group), rates))
        return reader.understood
    circuit.add(name, Population(reader.cell(), len(group)))
    for port, array in reader.arrays.items():
        values = Quantity(array.values, dim=array.dim)
        circuit.add(f"{name} {port}", Sampled(values, interval=array.dt * second, after="hold"))
        circuit.connect(f"{name} {port}", f"{name}.{port}")
    return reader.understood


def _listed_spikes(group: brian2.SpikeGeneratorGroup) -> SpikeSource:
    require_schedule(group, "thresholds")
    if 0 < group.variables["period"].get_value()[0] < np.inf:
        raise InputError("it repeats its spikes with a period.")
    cells, times = (group.variables[x].get_value() for x in ("neuron_index", "spike_time"))
    return SpikeSource(len(group), cells, _rounded_down(times, group.clock.dt_))


def _rounded_down(seconds: Any, dt: float) -> Quantity:
    steps = np.asarray(seconds) / dt
    on_the_grid = np.abs(steps - np.rint(steps)) < 1e-9
    return np.where(on_the_grid, seconds, np.floor(steps + _SLACK) * dt) * second


def _whole_steps(seconds: float, group: brian2.Group) -> bool:
    steps = seconds / group.clock.dt_
    return round(steps) >= 1 and abs(steps - round(steps)) < 1e-6


class _CellReader:
    """Collects the parts of a `Cell` from a `NeuronGroup` or a `PoissonGroup`."""

    def __init__(self, objects: Objects, group: brian2.Group) -> None:
        self.objects, self.group = objects, group
        self.understood: list[Any] = []
        self.arrays: dict[str, brian2.TimedArray] = {}
        self.lines: list[str] = []
        self.parameters: dict[str, Value] = {}
        self.initial: dict[str, Value] = {}
        self.each_step: list[str] = []
        self._understand(group.thresholder.get("spike"), "thresholds")
        if isinstance(group, brian2.NeuronGroup):
            self._understand(group.state_updater, "groups")
            self._understand(group.resetter.get("spike"), "resets")
            self._understand(group.subexpression_updater, "before_start")
            equations = group.user_equations.ordered
        else:
            rates = f" = {group._rates}" if isinstance(group._rates, str) else ""
            equations = brian2.Equations(f"rates{rates} : Hz").ordered
        for equation in equations:
            self._read(equation)
        self.each_step += self._regular_statements()

    @property
    def is_steady(self) -> bool:
        return [*self.parameters] == ["rates"] and not self.each_step

    def _understand(self, runner: Any, when: str) -> None:
        if runner is not None:
            require_schedule(runner, when)
            self.understood.append(runner)

    def _read(self, equation: SingleEquation) -> None:
        name, flags, code = equation.varname, equation.flags, equation.expr and equation.expr.code
        if "linked" in flags:
            raise InputError(f"its variable {name} is linked.")
        variable = self.group.variables[name]
        if equation.type == DIFFERENTIAL_EQUATION:
            clamped = [CLAMPED] * (CLAMPED in flags)
            self.lines.append(line_text(f"d{name}/dt", code, equation.dim, clamped))
            self.initial[name] = value_of(variable)
        elif "constant over dt" in flags:
            self.lines.append(line_text(name, None, equation.dim))
            self.each_step.append(statements(self.group, f"{name} = {' '.join(code.split())}"))
        elif equation.type != PARAMETER:
            self.lines.append(line_text(name, code, equation.dim))
        elif variable in self.objects.written:
            self.lines.append(line_text(name, None, equation.dim, [STATE]))
            self.initial[name] = value_of(variable)
        else:
            values = np.array(variable.get_value(), float)
            for part in self.objects.summed.get(variable, ()):  # the sum replaces their values
                values[part.start : part.stop] = 0
            self.lines.append(line_text(name, None, equation.dim))
            self.parameters[name] = compact(values, equation.dim)

    def _regular_statements(self) -> Iterator[str]:
        runners = [x for x in self.group.contained_objects if type(x) is CodeRunner]
        for runner in sorted(runners, key=lambda x: (x.when, x.order, x.name)):
            if runner.when not in ("before_start", "start"):
                raise InputError(f"{runner.name} runs at when={runner.when!r}.")
            if not _whole_steps(period := float(runner.clock.dt_), self.group):
                raise InputError(f"{runner.name} runs between steps.")
            due = f"floor(t/dt + 0.5) % floor({period!r}*second/dt + 0.5) == 0"
            always = period < 1.5 * self.group.clock.dt_
            self.understood.append(runner)
            yield statements(self.group, runner.abstract_code, None if always else due)

    def cell(self) -> Cell:
        group = self.group
        texts = {
            "threshold": group.events.get("spike", ""),
            "reset": statements(group, getattr(group, "event_codes", {}).get("spike", "")),
        }
        refractory = self._refractory(texts)
        self._keep_last_spike(texts)
        texts |= {"model": "\n".join(self.lines), "each_step": "\n".join(self.each_step)}
        if isinstance(refractory, str):
            texts["refractory"] = refractory
        texts = self._resolved(texts)
        is_neuron = isinstance(group, brian2.NeuronGroup)
        cell = Cell(
            texts["model"],
            parameters=self.parameters,
            initial=self.initial,
            threshold=texts["threshold"] or None,
            reset=texts["reset"],
            each_step=texts["each_step"],
            refractory=texts.get("refractory", refractory),
            trigger="level",
            method=method_of(group, self.objects.namespace) if is_neuron else None,
        )
        if cell.method == "exact":
            self._require_solvable(cell)
        return cell

    def _refractory(self, texts: dict[str, str]) -> Quantity | str:
        """The refractory time. A condition becomes a state instead, and changes `texts`."""
        given = self.group._refractory
        if given is not False and brian2.prefs.legacy.refractory_timing:
            raise InputError("it has Brian2's legacy timing of refractoriness.")
        if not isinstance(given, str):
            return _rounded_down(float(given), self.group.clock.dt_)
        if not is_condition(Scope(NAME.findall(given), draws=itertools.count()).either(given)):
            moving = {*self.group.equations.names, "t", "rand", "randn"} - {*self.parameters}
            if get_identifiers(given) & moving:
                raise InputError("its refractory time changes during the run.")
            return f"floor(({given})/dt + {_SLACK})*dt"
        if any(CLAMPED in x.flags for x in self.group.user_equations.values()):
            raise InputError("it clamps a state for as long as a condition holds.")
        self.lines.append("not_refractory : 1")
        self.initial["not_refractory"] = 1
        self.each_step.append(f"not_refractory = not_refractory > 0 or not ({given})")
        texts["threshold"] = f"({texts['threshold'] or 'False'}) and not_refractory > 0"
        texts["reset"] = f"not_refractory = 0\n{texts['reset']}"
        return 0 * second

    def _keep_last_spike(self, texts: dict[str, str]) -> None:
        code = "\n".join([*self.lines, *self.each_step, *texts.values()])
        if self.group._refractory is False or "lastspike" not in get_identifiers(code):
            return
        variable = self.group.variables["lastspike"]
        if variable in self.objects.read_at_spikes:  # they would see it before the reset sets it
            raise InputError("synapses read its lastspike.")
        self.lines.append("lastspike : second")
        self.initial["lastspike"] = value_of(variable) - elapsed(self.group) * second
        texts["reset"] = f"lastspike = t\n{texts['reset']}"

    def _resolved(self, texts: dict[str, str]) -> dict[str, str]:
        """Give a value to each name from outside, and turn each timed array into an input."""
        group = self.group
        code = [re.sub(r"^[^=\n]*(=|$)|:.*", "", texts["model"], flags=re.MULTILINE)]
        code += [text for key, text in texts.items() if key != "model"]
        constants, self.arrays = externals(group, code, self.objects.namespace)
        used = set().union(*map(get_identifiers, code))
        own = {"i": np.arange(len(group)), "N": len(group)}
        self.parameters |= constants | {x: value for x, value in own.items() if x in used}
        if theirs := sorted(
            used & {"lastspike", "not_refractory"} - {*self.initial, *self.parameters}
        ):
            raise InputError(f"it reads {theirs[0]}.")
        for name, array in self.arrays.items():
            texts = {k: re.sub(rf"\b{name}\s*\(\s*t\s*\)", name, x) for k, x in texts.items()}
            if any(re.search(rf"\b{name}\s*\(", text) for text in texts.values()):
                raise InputError(f"it reads the TimedArray {name} otherwise than as {name}(t).")
            if not _whole_steps(array.dt, group):
                raise InputError(f"the TimedArray {name} changes between steps.")
            texts["model"] += "\n" + line_text(name, None, array.dim)
        return texts

    def _require_solvable(self, cell: Cell) -> None:
        equations, variables = cell.equations, self.group.variables
        derivatives = {sp.Symbol(x): equations.resolve(f) for x, f in equations.derivatives.items()}
        system = LinearSystem.of(derivatives)
        fixed = {x for x in self.parameters if variables.get(x) not in self.objects.summed}
        if any(x.name not in fixed for slope in system.slopes.values() for x in slope.free_symbols):
            system.change(DT)


def add_poisson_input(circuit: Circuit, objects: Objects, drive: brian2.PoissonInput) -> list[Any]:
    require_schedule(drive, "synapses")
    name, (node, first) = objects.name(drive), objects.place(drive.group)
    cells, weight = first + np.arange(len(drive.group)), drive.weight
    if isinstance(weight, str):
        weight = constant(weight, externals(drive.group, [weight], objects.namespace)[0])
    if weight is None:
        raise InputError("its weight depends on the cell.")
    port, count = f"{node}.{drive.target_var}", int(drive.N) * len(cells)
    if drive.rate * circuit.dt <= _RARE:
        some = None if len(cells) == circuit.nodes[node].n else cells.tolist()
        circuit.add(name, Constant(float(drive.N * drive.rate) * Hz))
        circuit.connect(name, port, PoissonSpikes(), weight=weight, cells=some)
    elif count <= _MOST_SOURCES and drive.rate * circuit.dt <= 1:
        circuit.add(name, PoissonSource(count, drive.rate))
        wiring = Pairs(np.arange(count), cells.repeat(int(drive.N)))  # type: ignore[arg-type]
        circuit.connect(name, port, weight=weight, wiring=wiring)
    else:
        raise InputError("it has too many fast sources to follow singly.")
    return []
