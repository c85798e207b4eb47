"""What every converter states about itself, and the two forms that need only equations."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from enum import Flag, auto
from typing import ClassVar, NamedTuple

import sympy as sp
from brian2 import Quantity, volt
from brian2.units.fundamentalunits import Dimension

from coupling.converters.edge_ends import EdgeEnds
from coupling.nodes.ports import SPIKES, Model
from coupling.nodes.surrogate import Input
from mesocore.description import Description
from mesocore.errors import InputError, UnitError
from mesocore.symbolic.equations import Equations
from mesocore.units import require_dimension
from mesocore.values import is_single
from mesoscale import Mass
from spiking import Population
from spiking.populations import Spiking

FACTOR = "_factor"  # no name of a user's starts with an underscore


class Carried(Flag):
    """What passes from one step of an edge to the next."""

    SPIKES = auto()  # of the source's own cells
    EVENTS = auto()  # spikes that are ready for a synapse
    SIGNAL = auto()  # a continuous value
    PORT = auto()  # a signal that comes straight from the source
    EFFECT = auto()  # on the target, so that nothing can follow


class Units(NamedTuple):
    """The dimensions of the signal on an edge, and of what the edge must deliver."""

    carried: Dimension
    needed: Dimension


class Converter(Description, ABC):
    """A step on an edge. A new one is usually a `Filter` or a `Modulation`."""

    takes: ClassVar[Carried]
    gives: ClassVar[Carried]
    needs_cells: ClassVar[bool] = False  # as its target
    needs_wiring: ClassVar[bool] = False  # so that its edge is all-to-all by default
    reads_voltage: ClassVar[bool] = False  # so that its source's port is that by default
    has_mean_field: ClassVar[bool] = False  # so that either end of its edge can be swapped
    adds_to_default: ClassVar[bool] = False  # of the input, which other signals replace

    @property
    def label(self) -> str:
        """Its name in messages and in parameter paths."""
        return type(self).__name__

    def check_target(self, target: Model) -> None:
        """Refuse a kind of node that it cannot act on."""
        if self.needs_cells:
            require_cells(target)

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        """The dimensions after this step, given those before it."""
        return units

    def check(self, ends: EdgeEnds) -> None:
        """Refuse whatever else does not fit it. Units have been checked already."""

    def time_constants(self) -> Iterable[Quantity]:
        """The time constants that limit the step of a swapped circuit."""
        return ()

    def inhibits(self) -> bool | None:
        """Whether a drawing shows it as inhibitory. None leaves that to the edge's sign."""
        return None

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        """Refuse a mean field in place of the source, or else of the target, if that is wrong."""
        if not self.has_mean_field:
            raise InputError(f"{self.label} acts on single cells, which a mean lacks.")

    def mean_field(self, path: str, method: str | None) -> Mass | None:
        """Its mean effect on spikes, as a mass from the input `arriving` to `rate`, if any."""
        return None

    def surrogate_input(self, ends: EdgeEnds) -> tuple[str, Input] | None:
        """The name and the meaning of the input that it needs in a surrogate of its target."""
        return None


class Filter(Converter):
    """A signal passed through equations of its own, one copy for each member of the source."""

    takes = gives = Carried.SIGNAL
    output: ClassVar[str] = "output"
    method: ClassVar[str] = "rk4"

    @property
    @abstractmethod
    def equations(self) -> Equations:
        """They have one input, single values, and a state or a definition named by `output`."""

    def group_name(self, edge: str) -> str:
        """The name under which checkpoints keep its states."""
        return f"{self.label}:{edge}"

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        (name,), dimensions = self.equations.inputs, self.equations.dimensions
        require_dimension(f"the signal into {self.label}", units.carried, dimensions[name])
        return Units(dimensions[self.output], units.needed)

    def check(self, ends: EdgeEnds) -> None:
        for name, value in {**self.equations.parameters, **self.equations.initial}.items():
            if not is_single(value):
                raise InputError(f"{self.label} needs one value of {name} for all members.")

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        # The mean of filtered signals is not the filtered mean.
        if ends.source_port.name == SPIKES:
            if ends.wiring is not None:
                super().require_mean_field(ends, of_source)
        elif of_source and isinstance(ends.source, Spiking):
            super().require_mean_field(ends, of_source)


class Modulation(Converter):
    """A signal that is multiplied by a function of its target's states, as it arrives."""

    takes, gives = Carried.SIGNAL, Carried.EFFECT

    @abstractmethod
    def factor(self, target: Model) -> Equations:
        """Equations whose one definition is `FACTOR`. Their states are those of `target`."""

    def mean_factors(self, target: Model, port: str, edge: str) -> Mapping[str, sp.Expr]:
        """The factor for each input of the target, once that is a mass."""
        return {port: self.factor(target).definitions[FACTOR]}

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        return Units(units.carried * self.factor(ends.target).dimensions[FACTOR], units.needed)

    def check(self, ends: EdgeEnds) -> None:
        factor, target = self.factor(ends.target), getattr(ends.target, "equations", Equations())
        factor.require_size(ends.target.n)
        for name in factor.states:
            if name not in target.states:
                raise InputError(f"{self.label} needs a target with the state {name!r}.")
            require_dimension(name, target.dimensions[name], factor.dimensions[name])

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        if not of_source:
            super().require_mean_field(ends, of_source)

    def surrogate_input(self, ends: EdgeEnds) -> tuple[str, Input]:
        raise InputError(f"{self.label} does not say which input of a surrogate it needs.")


def check_route(from_spikes: bool, route: Sequence[Converter], target: Model) -> None:
    """Refuse converters in an order in which one cannot take what the one before it gives."""
    start = Carried.SPIKES if from_spikes else Carried.SIGNAL | Carried.PORT
    arriving = [start, *(step.gives for step in route)]
    if not all(carried & step.takes for carried, step in zip(arriving, route, strict=False)):
        raise InputError(
            f"{'spikes' if from_spikes else 'a signal'} cannot pass through "
            f"{', then '.join(step.label for step in route)}. Spikes go through a Synapse, "
            "or become a signal through ExponentialRate. A signal goes straight in, or through "
            "PhaseResponse, Conductance, or PoissonSpikes and then a Synapse. ShortTermPlasticity, "
            "STDP, SynapseModel and GradedRelease come first, and GapJunction stands alone."
        )
    for one, other in itertools.combinations(route, 2):
        if one.label == other.label:
            raise InputError(f"{one.label} comes twice. Put a Relay node between the two.")
    for step in route:
        step.check_target(target)
    if from_spikes and not route:
        require_cells(target)


def require_cells(target: Model) -> None:
    if not isinstance(target, Population):
        raise InputError(
            f"only a Population takes spikes or a conductance, not a {type(target).__name__}. "
            "Give it a signal: ExponentialRate(10 * ms) makes one from spikes."
        )


def as_conductance(current: Dimension, target: Model) -> Dimension:
    """The dimension of a conductance that drives `current` into `target`."""
    if not isinstance(target, Population) or target.cell.voltage is None:
        raise UnitError("a conductance needs a target with a state in volts. Use a current.")
    return current / volt.dim


def is_inhibitory(reversal: Quantity) -> bool:
    return bool(reversal < -0.045 * volt)
