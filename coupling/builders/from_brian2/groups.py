"""Brian2's groups, in our own parts."""

import re
from collections.abc import Iterator
from typing import Any

import brian2
import numpy as np
import sympy as sp
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER, SingleEquation
from brian2.groups.group import CodeRunner
from brian2.utils.stringtools import get_identifiers, word_substitute

from coupling.builders.from_brian2.equations import (
    compact,
    externals,
    method_of,
    rounded_down,
    statements,
    translated,
    value_of,
    whole_steps,
)
from coupling.builders.from_brian2.fallback import NeedsBrian2, require_schedule
from coupling.builders.from_brian2.objects import Objects, changed_by, needed
from coupling.builders.from_brian2.refractoriness import Refractoriness
from coupling.builders.from_brian2.schedule import turn
from coupling.builders.from_brian2.timed_arrays import as_inputs, round_stage_times
from coupling.circuit import Circuit
from coupling.stimuli.waveforms import Sampled
from mesocore.errors import InputError
from mesocore.symbolic.linear_systems import LinearSystem
from mesocore.symbolic.symbols import DT
from mesocore.values import Value
from spiking import Cell, PoissonSource, Population, SpikeSource
from spiking.neurons.equation_text import CLAMPED, STATE, line_text


def add_group(circuit: Circuit, objects: Objects, group: brian2.Group) -> list[Any]:
    """Add a node for `group`, and return the objects within it that this has taken care of."""
    name = objects.name(group)
    if isinstance(group, brian2.SpatialNeuron):
        raise NeedsBrian2("it is a SpatialNeuron", "write it as a BranchedCell")
    if isinstance(group, brian2.SpikeGeneratorGroup):
        circuit.add(name, _listed_spikes(group))
        return []
    if others := sorted(group.events.keys() - {"spike"}):
        is_sent = any(x.event == others[0] for each in objects.synapses for x in each._pathways)
        raise NeedsBrian2(
            f"it has the custom event {others[0]!r}",
            "make it the spike of a group of its own"
            if is_sent
            else "write it as run_regularly, with int(condition) as a factor",
        )
    reader = _CellReader(objects, group)
    if isinstance(group, brian2.PoissonGroup) and reader.is_steady:
        rates = value_of(group.variables["rates"])
        if np.any(rates * group.clock.dt > 1):
            raise NeedsBrian2("a rate is above one spike a step", "lower that rate, or dt")
        circuit.add(name, PoissonSource(len(group), rates))
        return reader.understood
    circuit.add(name, Population(reader.cell(), len(group)))
    for port, samples in reader.samples.items():
        circuit.add(f"{name} {port}", samples)
        circuit.connect(f"{name} {port}", f"{name}.{port}")
    return reader.understood


def _listed_spikes(group: brian2.SpikeGeneratorGroup) -> SpikeSource:
    require_schedule(group, "thresholds", None)
    if 0 < group.variables["period"].get_value()[0] < np.inf:
        raise NeedsBrian2("it repeats its spikes with a period", "list all its spikes instead")
    cells, times = (group.variables[x].get_value() for x in ("neuron_index", "spike_time"))
    return SpikeSource(len(group), cells, rounded_down(times, group.clock.dt_))


class _CellReader:
    """Collects the parts of a `Cell` from a `NeuronGroup` or a `PoissonGroup`."""

    def __init__(self, objects: Objects, group: brian2.Group) -> None:
        self.objects, self.group = objects, group
        self.understood: list[Any] = []
        self.samples: dict[str, Sampled] = {}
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
        self._require_no_stale_sum()

    @property
    def is_steady(self) -> bool:
        is_read = self.group.variables["rates"] in self.objects.read_by_synapses
        is_summed = self.group.variables["rates"] in self.objects.summed
        return [*self.parameters] == ["rates"] and not (self.each_step or is_read or is_summed)

    def _understand(self, runner: Any, when: str) -> None:
        if runner is not None:
            require_schedule(runner, when)
            self.understood.append(runner)

    def _read(self, equation: SingleEquation) -> None:
        name, flags, code = equation.varname, equation.flags, equation.expr and equation.expr.code
        code = code and self._with_all_digits(translated(code), code)
        if "linked" in flags:
            raise NeedsBrian2(
                f"its variable {name} is linked",
                "declare it without that flag, and fill it through Synapses with a (summed) line",
            )
        variable = self.group.variables[name]
        if equation.type == DIFFERENTIAL_EQUATION:
            clamped = [CLAMPED] if CLAMPED in flags and self.group._refractory is not False else []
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
            values = np.full(np.size(variable.get_value()), np.asarray(value_of(variable)))
            for part in self.objects.summed.get(variable, ()):  # the sum replaces their values
                values[part.start : part.stop] = 0
            self.lines.append(line_text(name, None, equation.dim))
            self.parameters[name] = compact(values, equation.dim)

    def _with_all_digits(self, text: str, given: str) -> str:
        """Name the numbers that translation added, since the brian2 engine would round them."""

        def named(number: re.Match[str]) -> str:
            if number[0] in given or float(f"{float(number[0]):.15g}") == float(number[0]):
                return number[0]
            self.parameters[name := f"rounded_{len(self.parameters)}"] = float(number[0])
            return name

        return re.sub(r"\b\d+\.\d+(e[-+]\d+)?", named, text)

    def _regular_statements(self) -> Iterator[str]:
        parts = [x for x in self.group.contained_objects if isinstance(x, brian2.Subgroup)]
        runners = [x for y in (self.group, *parts) for x in y.contained_objects]
        runners = [x for x in runners if type(x) is CodeRunner]
        for number, runner in enumerate(sorted(runners, key=lambda x: (x.when, *turn(x)))):
            self._require_at_the_start(runner)
            code, part, due = runner.abstract_code, runner.group, []
            if (period := float(runner.clock.dt_)) > 1.5 * self.group.clock.dt_:
                due.append(f"floor(t/dt + 0.5) % floor({period!r}*second/dt + 0.5) == 0")
            if isinstance(part, brian2.Subgroup):
                code = word_substitute(code, {"i": f"(i - {part.start})", "N": str(len(part))})
                if not (is_shared := {x.scalar for x in changed_by(runner)}) - {False}:
                    due.append(f"{part.start} <= i < {part.stop}")
                elif False in is_shared:
                    raise NeedsBrian2(
                        f"{runner.name} changes a subgroup and a shared variable together",
                        "give each its own run_regularly",
                    )
            self.understood.append(runner)
            yield statements(self.group, code, " and ".join(due), str(number))

    def _require_at_the_start(self, runner: CodeRunner) -> None:
        held = getattr(self.group, "subexpression_updater", None)
        is_early = runner.when == "before_start" and held is not None and turn(runner) < turn(held)
        if runner.when != "before_start" or is_early:
            require_schedule(runner, "start", None)
        if not whole_steps(float(runner.clock.dt_), self.group):
            raise NeedsBrian2(
                f"{runner.name} runs between steps", "make its dt a multiple of the group's"
            )
        for name in self.group.variables:
            variable = self.group.variables[name]
            if getattr(variable, "conditional_write", None) and variable in changed_by(runner):
                raise NeedsBrian2(
                    f"{runner.name} changes {name}, which is flagged ({CLAMPED})",
                    f"let it change another variable, which the equation of {name} reads",
                )

    def _require_no_stale_sum(self) -> None:
        read = needed(self.group, get_identifiers("\n".join(self.each_step)))
        if stale := sorted(x.name for x in read.intersection(self.objects.summed)):
            raise NeedsBrian2(
                f"it reads the sum {stale[0]} at the start of a step, when that is a step old",
                "read it in an equation, and not in run_regularly or (constant over dt)",
            )

    def cell(self) -> Cell:
        group = self.group
        texts = {
            "threshold": (x := group.events.get("spike", "")) and translated(x, condition=True),
            "reset": statements(group, getattr(group, "event_codes", {}).get("spike", "")),
        }
        texts |= {"model": "\n".join(self.lines), "each_step": "\n".join(self.each_step)}
        refractory = Refractoriness(self.objects, group, texts, self.initial).time()
        if isinstance(refractory, str):
            texts["refractory"] = refractory
        is_neuron = isinstance(group, brian2.NeuronGroup)
        arrays = self._resolve(texts)
        method = method_of(group, self.objects.namespace) if is_neuron else None
        if method == "rk4":
            round_stage_times(texts)
        self.samples = as_inputs(group, arrays, texts, method)
        cell = Cell(
            texts["model"],
            parameters=self.parameters,
            initial=self.initial,
            threshold=texts["threshold"] or None,
            reset=texts["reset"],
            each_step=texts["each_step"],
            refractory=texts.get("refractory", refractory),
            trigger="level",
            method=method,
        )
        if cell.method == "exact":
            self._require_solvable(cell)
        return cell

    def _resolve(self, texts: dict[str, str]) -> dict[str, brian2.TimedArray]:
        """Give a value to each name from outside, except the timed arrays, which are returned."""
        group = self.group
        code = [re.sub(r"^[^=\n]*(=|$)|:.*", "", texts["model"], flags=re.MULTILINE)]
        code += [text for key, text in texts.items() if key != "model"]
        constants, arrays = externals(group, code, self.objects.namespace, self.parameters)
        used = set().union(*map(get_identifiers, code))
        own = {"i": np.arange(len(group)), "N": len(group)}
        self.parameters |= constants | {x: value for x, value in own.items() if x in used}
        return arrays

    def _require_solvable(self, cell: Cell) -> None:
        equations, variables = cell.equations, self.group.variables
        derivatives = {sp.Symbol(x): equations.resolve(f) for x, f in equations.derivatives.items()}
        fixed = {x for x in self.parameters if variables.get(x) not in self.objects.summed}
        try:
            system = LinearSystem.of(derivatives)
            names = {x.name for slope in system.slopes.values() for x in slope.free_symbols}
            if names - fixed - {DT.name}:
                system.change(DT)
        except InputError as error:
            raise NeedsBrian2(
                f"the method 'exact' has no formula for it here, since {error}",
                "choose 'rk4' or 'exponential_euler'",
            ) from None
