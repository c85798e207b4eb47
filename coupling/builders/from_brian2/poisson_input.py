"""Brian2's `PoissonInput` as a source and an edge."""

from typing import Any

import brian2
import numpy as np
from brian2 import Hz
from brian2.utils.stringtools import get_identifiers

from coupling.builders.from_brian2.equations import constant, externals
from coupling.builders.from_brian2.fallback import NeedsBrian2, require_schedule
from coupling.builders.from_brian2.objects import DRAWS, Objects, changing_in
from coupling.circuit import Circuit
from coupling.converters.poisson_spikes import PoissonSpikes
from coupling.stimuli.waveforms import Constant
from mesocore.values import Value
from spiking import Pairs, PoissonSource

_RARE = 0.01  # below this chance per step, a binomial count has a Poisson variance to 1%
_MOST_SOURCES = 1_000_000


def add_poisson_input(circuit: Circuit, objects: Objects, drive: brian2.PoissonInput) -> list[Any]:
    require_schedule(drive, "synapses", None)
    name, (node, first) = objects.name(drive), objects.place(drive.group)
    cells, weight = first + np.arange(len(drive.group)), _weight(objects, drive)
    port, count = f"{node}.{drive.target_var}", int(drive.N) * len(cells)
    if drive.rate * circuit.dt <= _RARE or not count:
        some = None if len(cells) == circuit.nodes[node].n else cells.tolist()
        circuit.add(name, Constant(float(drive.N * drive.rate) * Hz))
        circuit.connect(name, port, PoissonSpikes(), weight=weight, cells=some)
    elif drive.rate * circuit.dt > 1:
        raise NeedsBrian2("its rate is above one spike a step", "lower the rate, and raise N")
    elif count <= _MOST_SOURCES:
        circuit.add(name, PoissonSource(count, drive.rate))
        wiring = Pairs(np.arange(count), cells.repeat(int(drive.N)))  # type: ignore[arg-type]
        circuit.connect(name, port, weight=weight, wiring=wiring)
    else:
        raise NeedsBrian2(
            f"its sources are too fast to be merged, and {count:,} are too many to follow singly",
            f"lower the rate to {_RARE / float(circuit.dt):g} Hz, and raise N in proportion",
        )
    return []


def _weight(objects: Objects, drive: brian2.PoissonInput) -> Value:
    text, group = drive.weight, drive.group
    if not isinstance(text, str):
        return text
    constants, arrays = externals(group, [text], objects.namespace)
    if (weight := constant(text, constants | {"N": len(group), "dt": group.dt})) is not None:
        return weight
    names = get_identifiers(text)
    if names & DRAWS:
        cause = "is drawn at random"
    elif changing := next(iter(arrays), None) or changing_in(objects, group, text):
        cause = f"reads {changing}, which changes during the run"
    else:
        cause = f"reads {min(names.intersection(group.variables) - {'N', 'dt'})}, of each cell"
    raise NeedsBrian2(
        f"its weight {cause}", "use a PoissonGroup, and Synapses that add this weight in on_pre"
    )
