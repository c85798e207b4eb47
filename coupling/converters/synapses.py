"""What `Synapse`, `SynapseModel` and `STDP`, which belong to `spiking`, mean on an edge."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from brian2 import Quantity

from coupling.converters.base import Carried, Converter, Units, as_conductance, is_inhibitory
from coupling.converters.edge_ends import EdgeEnds, dimension_on_edge
from coupling.nodes.surrogate import Input
from mesocore.errors import InputError, located
from mesocore.units import require_dimension, split
from mesocore.values import Distribution, dimension_of_value
from spiking import STDP, Matrix, Population, Synapse, SynapseModel
from spiking.connectivity.rules import Wiring
from spiking.populations import Spiking
from spiking.synapses.model import Rules

Via: TypeAlias = Converter | Synapse | SynapseModel | STDP


def converter_of(step: Via) -> Converter:
    """The converter that states the meaning of a step that a user gave to `connect`."""
    if isinstance(step, Converter):
        return step
    if isinstance(step, Synapse):
        return SynapticKinetics(step)
    if isinstance(step, SynapseModel | STDP):
        return ConnectionRule(step)
    advice = " Pass it as wiring=..." if isinstance(step, Wiring) else ""
    raise InputError(
        f"{step!r} is no converter. Choose from: ExponentialRate, PhaseResponse, Conductance, "
        "PoissonSpikes, Synapse, GradedRelease, ShortTermPlasticity, GapJunction, SynapseModel, "
        f"STDP.{advice}"
    )


@dataclass(frozen=True, eq=False)
class SynapticKinetics(Converter):
    """A `Synapse`: states in each target cell, which all its connections share."""

    synapse: Synapse

    takes, gives = Carried.SPIKES | Carried.EVENTS, Carried.EFFECT
    label, needs_cells, has_mean_field = "Synapse", True, True

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        if self.synapse.reversal is None:
            return units
        return Units(units.carried, as_conductance(units.needed, ends.target))

    def check(self, ends: EdgeEnds) -> None:
        if self.synapse.reversal is None or any(isinstance(x, SynapseModel) for x in ends.via):
            return
        factors = [ends.wiring.entries.data] if isinstance(ends.wiring, Matrix) else []
        if not isinstance(ends.weight, str | Distribution):
            factors.append(split(ends.weight, "weight")[0])
        if any((factor < 0).any() for factor in factors):
            raise InputError(
                "a conductance cannot be negative. Give a positive weight: it is the synapse's "
                "reversal potential that makes it inhibit."
            )

    def time_constants(self) -> Iterable[Quantity]:
        return [time for time in (self.synapse.rise, self.synapse.decay) if time is not None]

    def inhibits(self) -> bool | None:
        reversal = self.synapse.reversal
        if isinstance(reversal, str):  # it moves, so only its name can tell
            return "gaba" in f"{reversal} {self.synapse.name}".lower()
        return None if reversal is None else is_inhibitory(reversal)

    def surrogate_input(self, ends: EdgeEnds) -> tuple[str, Input]:
        assert isinstance(ends.target, Population)
        synapse = self.synapse
        kind = "current" if synapse.reversal is None else "conductance"
        details = {"reversal": synapse.reversal, "block": synapse.block}
        return f"g_{synapse.name}", Input.at(ends.target, ends.target_port, kind, **details)


@dataclass(frozen=True, eq=False)
class ConnectionRule(Converter):
    """A `SynapseModel` or `STDP`: variables and statements of each single connection."""

    rule: SynapseModel | STDP

    takes, gives = Carried.SPIKES, Carried.EVENTS
    needs_cells = True

    @property
    def label(self) -> str:
        return type(self.rule).__name__

    @property
    def model(self) -> SynapseModel:
        return self.rule.model if isinstance(self.rule, STDP) else self.rule

    def check(self, ends: EdgeEnds) -> None:
        if ends.target_port.site:
            raise InputError(
                "a connection with variables of its own ends on the soma. Name no site."
            )
        rules = self.rules(ends)
        sums_onto_source = any(rules.ends[x][0] == "pre" for x in rules.sums)
        if sums_onto_source and not isinstance(ends.source, Population):
            raise InputError(f"only a Population takes a sum, not a {type(ends.source).__name__}.")

    def rules(self, ends: EdgeEnds) -> Rules:
        """The model's equations and statements between these two nodes, if it fits them."""
        source, target, model = ends.source, ends.target, self.model
        assert isinstance(source, Spiking)
        assert isinstance(target, Population)
        is_conductance = any(isinstance(x, Synapse) and x.reversal is not None for x in ends.via)
        output = weight = None
        if model.has_output:
            output = target.equations.dimensions[ends.target_port.name]
            output = as_conductance(output, target) if is_conductance else output
        if ends.weight is not None:
            weight = Quantity(0.0, dim=dimension_on_edge(ends.weight, "weight"))
        if isinstance(self.rule, STDP):
            require_dimension("STDP: w_max", dimension_of_value(self.rule.w_max, "w_max"), output)
            if is_conductance and float(self.rule.bounds[0]) < 0:
                raise InputError("a conductance cannot be negative, so neither can w_min.")
        with located("SynapseModel"):
            return model.between(source.equations, target.equations, weight, output)
