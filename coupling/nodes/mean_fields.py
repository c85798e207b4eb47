"""A surrogate as a node."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from coupling.nodes.base import with_field
from coupling.nodes.cells import PopulationNode
from coupling.nodes.exact_reductions import reduction
from coupling.nodes.masses import MassNode
from coupling.nodes.oscillators import OscillatorNode
from coupling.nodes.surrogate import Surrogate
from coupling.stimuli.base import step_limit_of
from mesocore.errors import InputError, require_choice
from mesocore.values import Lorentzian
from mesoscale import Kuramoto
from spiking import Population


class SurrogateNode(MassNode):
    model: Surrogate

    @property
    def _replaced(self) -> PopulationNode | OscillatorNode:
        members = self.model.population
        return OscillatorNode(members) if isinstance(members, Kuramoto) else PopulationNode(members)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {**self._replaced.parameters, **self.model.parameters, **self.model.inputs}

    def with_parameter(self, name: str, value: Any) -> Surrogate:
        """The population changes too, so that the two still match and the swap can be undone."""
        surrogate, replaced = self.model, self._replaced
        theirs = {**replaced.equations.parameters, **replaced.equations.inputs}
        if surrogate.origin != "fitted":
            for field in ("center", "half_width"):
                stem = name.removesuffix(f"_{field}")
                if stem != name and isinstance(spread := theirs.get(stem), Lorentzian):
                    name, value = stem, with_field(spread, field, value)
            changed = replaced.with_parameter(name, value)
            assert isinstance(changed, Population | Kuramoto)
            return dataclasses.replace(reduction(changed, surrogate.meanings), dt=surrogate.dt)
        own = [*surrogate.parameters, *surrogate.inputs]
        if name in theirs and name not in own:
            raise InputError(
                f"the surrogate was fitted to cells with one value of {name}, and has no such "
                "parameter. Set it before the swap, and fit again."
            )
        require_choice("parameter", name, [*own, "n"])
        is_shared = name in theirs or name == "n"
        population = replaced.with_parameter(name, value) if is_shared else replaced.model
        return surrogate.replace({name: value} if name in own else {}, population=population)

    def default_recordings(self) -> Mapping[str, bool]:
        if isinstance(self.model.population, Kuramoto):
            return super().default_recordings()
        return dict.fromkeys(("rate", *self.model.inputs), False)

    def step_limit(self) -> float | None:
        longest, members = self.model.longest_step, self.model.population
        if longest is None:
            return None
        if isinstance(members, Kuramoto):
            return min(float(longest), step_limit_of(members.frequency, members.coupling))
        return float(longest)
