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
    """A named change to conductances, time constants or any other values that `Circuit.set` takes.

        propofol = Drug(
            "propofol",
            scales={"In -> In.Synapse.decay": 2},
            adds={"In.g_tonic": 70 * uS / cm**2},
        )

    `scales` has the factor, and `adds` the increase, at a dose of 1. Both are linear in the dose:

        value = undrugged · (1 + dose · (factor - 1)) + dose · increase

    So a blocker has the factor 0, and its dose is the fraction blocked. Where cells or connections
    have values of their own, listed or drawn, each one's own value changes.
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
        """By path, what the parameters of the undrugged `circuit` become at `dose`."""
        with located(f"Drug {self.name!r}"):
            dose = si(dose, DIMENSIONLESS, "dose", "non-negative")
            return {path: self._value(circuit, path, dose) for path in {**self.scales, **self.adds}}

    def apply(self, circuit: Circuit, dose: float = 1) -> Circuit:
        """A copy of `circuit` under a steady `dose`, which its results keep in their settings."""
        drugged = circuit.copy()
        for path, value in self.values(circuit, dose).items():
            with located(f"Drug {self.name!r} at dose {dose:g}"):
                drugged.set(path, value)
        drugged.settings[self.name] = f"{dose:g}"
        return drugged

    def simulate(
        self, circuit: Circuit, doses: Sequence[float], *, each: Quantity, **options: Any
    ) -> Result:
        """One run of `circuit` through `doses` in turn, `each` for so long, its state carried over.

        The dose is recorded as "NAME.value". The `options` are those of `Simulation`.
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
