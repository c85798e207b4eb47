"""A drug: what it does to chosen parameters of a circuit, by dose."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from brian2 import Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling import Circuit, Sampled
from coupling.graph.parameter_paths import value_at
from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located
from mesocore.units import si, si_array, split
from mesocore.values import Distribution, Value, dimension_of_value
from mesospike.results.result import Result
from mesospike.simulation.simulation import Simulation

_WIDTHS = "sd", "half_width"  # of a distribution: they scale with it, but do not shift


@dataclass(frozen=True, eq=False)
class Drug(Description):
    """A drug changes chosen parameters of a circuit, in proportion to its dose.

    It can change conductances, time constants or any other numbers that `Circuit.set` takes, and
    names them by the same paths. `scales` has the factor, and `adds` the increase, at a dose of 1.
    Both are linear in the dose:

        value = undrugged · (1 + dose · (factor - 1)) + dose · increase

    So a blocker has the factor 0, and its dose is the fraction blocked. Where cells or connections
    have values of their own, listed or drawn, each one's own value changes.

    Args:
        name: The drug's name, under which results keep its dose.
        scales: For each path, the dimensionless factor at a dose of 1, zero or more, as in
            `{"In -> In.Synapse.decay": 2}`. By default nothing is scaled.
        adds: For each path, the increase at a dose of 1, in the parameter's own unit, as in
            `{"In.g_tonic": 70 * uS / cm**2}`. By default nothing is added.

    Examples:
        >>> from mesospike import Circuit, Drug, Population, leaky_integrate_and_fire
        >>> from mesospike.units import mV
        >>> circuit = Circuit()
        >>> circuit.add("E", Population(leaky_integrate_and_fire(), 10))
        >>> circuit.connect("E", "E.v", weight=2 * mV)
        >>> blocker = Drug("blocker", scales={"E -> E.weight": 0})
        >>> weight = blocker.values(circuit, dose=0.25)["E -> E.weight"]
        >>> round(float(weight / mV), 3)
        1.5
    """

    name: str
    _: KW_ONLY
    scales: Mapping[str, float] = field(default_factory=dict)
    adds: Mapping[str, Quantity | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        with located(f"Drug {self.name!r}"):
            if not isinstance(self.name, str):
                raise InputError("its name must be text, such as 'propofol'.")
            require_mappings(scales=self.scales, adds=self.adds)
            if not self.scales and not self.adds:
                raise InputError("it changes nothing. Give scales or adds.")
            for path, factor in self.scales.items():
                si(factor, DIMENSIONLESS, f"the factor of {path}", "non-negative")
            for path, increase in self.adds.items():
                name = f"the increase of {path}"
                si(increase, split(increase, name)[1], name)

    def values(self, circuit: Circuit, dose: float = 1) -> dict[str, Value]:
        """Compute what the parameters that the drug acts on become at a dose.

        Args:
            circuit: The circuit without the drug. It is not changed.
            dose: The dose, dimensionless and zero or more. Default: 1.

        Returns:
            A dictionary from each path in `scales` and `adds` to its new value, with its unit. A
                distribution stays a distribution.

        Raises:
            InputError: If a path is not in the circuit, or the dose would turn a factor negative.
        """
        with located(f"Drug {self.name!r}"):
            dose = si(dose, DIMENSIONLESS, "dose", "non-negative")
            return {path: self._value(circuit, path, dose) for path in {**self.scales, **self.adds}}

    def apply(self, circuit: Circuit, dose: float = 1) -> Circuit:
        """Make a copy of a circuit under a steady dose of the drug.

        Args:
            circuit: The circuit without the drug. It is not changed.
            dose: The dose, dimensionless and zero or more. Default: 1.

        Returns:
            The new `Circuit`. Its results keep the dose in their settings, under the drug's name.
        """
        drugged = circuit.copy()
        for path, value in self.values(circuit, dose).items():
            with located(f"Drug {self.name!r} at dose {dose:g}"):
                drugged.set(path, value)
        drugged.settings[self.name] = f"{dose:g}"
        return drugged

    def simulate(
        self, circuit: Circuit, doses: Sequence[float], *, each: Quantity, **options: Any
    ) -> Result:
        """Run a circuit through several doses in turn, carrying its state from each to the next.

        Args:
            circuit: The circuit without the drug. It is not changed.
            doses: The dimensionless doses in the order that they are given, such as `[0, 0.5, 1]`.
            each: How long each dose lasts, a time such as 2 s.
            **options: Keywords of `Simulation`, such as `dt` and `seed`.

        Returns:
            One `Result` for the whole run. The dose is recorded as the signal "NAME.value", where
                NAME is the drug's name.

        Raises:
            InputError: If the drug acts on a parameter that cannot change during a run, such as a
                delay.
        """
        with located(f"Drug {self.name!r}"):
            levels = si_array(doses, DIMENSIONLESS, "doses", "non-negative")
            if levels.ndim != 1 or not levels.size:
                raise InputError("doses must list one or more, such as [0, 0.5, 1].")
            si(each, second, "each", "positive")
        self.apply(circuit, levels.max())  # refuses too high a dose now, not when its turn comes
        first = self.apply(circuit, levels[0])
        first.settings[self.name] = f"[{','.join(f'{dose:g}' for dose in levels)}]"
        first.add(self.name, Sampled(levels, interval=each, after="hold"))
        simulation = Simulation(first, **options)
        others = levels[levels != levels[0]]
        if others.size:
            self._require_changeable(simulation.fork(), circuit, others[0])
        pieces = [simulation.run(each)]
        for before, dose in itertools.pairwise(levels):
            if dose != before:
                self._set_dose(simulation, circuit, dose)
            pieces.append(simulation.run(each))
        return Result.join(pieces)

    def _set_dose(self, simulation: Simulation, circuit: Circuit, dose: float) -> None:
        for path, value in self.values(circuit, dose).items():
            simulation.set(path, value)

    def _require_changeable(self, simulation: Simulation, circuit: Circuit, dose: float) -> None:
        """Refuse parameters that cannot change during a run, by trying it for two samples."""
        simulation.run(simulation.sample_interval)
        with located(f"Drug {self.name!r}"):
            self._set_dose(simulation, circuit, dose)
            simulation.run(simulation.sample_interval)

    def _value(self, circuit: Circuit, path: str, dose: float) -> Value:
        with located(repr(path)):
            value = value_at(circuit.structure, path)
            if value is None or isinstance(value, str):
                raise InputError(f"it is {value!r}, but a drug needs numbers or a distribution.")
            dimension = dimension_of_value(value, "its value")
            factor = 1 + dose * (self.scales.get(path, 1) - 1)
            if factor < -1e-12:
                highest = 1 / (1 - self.scales[path])
                raise InputError(f"a dose of {dose:g} turns its sign. The highest is {highest:g}.")
            factor = max(factor, 0.0)
            shift = 0.0
            if path in self.adds:
                shift = dose * si(self.adds[path], dimension, "its increase")

        def changed(old: Value, shift: float) -> Value:
            return Quantity(split(old, path)[0] * factor + shift, dim=dimension)

        if not isinstance(value, Distribution):
            return changed(value, shift)
        given = {name: x for name, x in vars(value).items() if x is not None}
        new = {name: changed(x, 0 if name in _WIDTHS else shift) for name, x in given.items()}
        return dataclasses.replace(value, **new)  # type: ignore[type-var]
