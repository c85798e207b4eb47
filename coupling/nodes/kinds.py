"""Which kind of node speaks for each model."""

from typing import Any

from coupling.nodes.base import Node
from coupling.nodes.cells import PopulationNode, SpikingNode
from coupling.nodes.masses import MassNode
from coupling.nodes.mean_fields import SurrogateNode
from coupling.nodes.oscillators import OscillatorNode
from coupling.nodes.ports import Model
from coupling.nodes.stimuli import StimulusNode
from coupling.nodes.surrogate import Surrogate
from coupling.stimuli.base import Stimulus
from mesocore.errors import InputError
from mesoscale import Kuramoto, Mass
from spiking import PoissonSource, Population, SpikeSource

_KINDS: dict[type, type[Node[Any]]] = {
    Population: PopulationNode,
    PoissonSource: SpikingNode,
    SpikeSource: SpikingNode,
    Mass: MassNode,
    Surrogate: SurrogateNode,
    Kuramoto: OscillatorNode,
    Stimulus: StimulusNode,
}


def node_of(model: Model) -> Node[Any]:
    for base in type(model).__mro__:
        if base in _KINDS:
            return _KINDS[base](model)
    raise InputError(
        f"a {type(model).__name__} is no node. Give a Population (of cells), a Mass, "
        "a Kuramoto, a source of spikes or a stimulus."
    )
