"""The sections of a circuit file, whose keys are the arguments of `Circuit` and its methods."""

from coupling import Circuit
from mesocore.symbolic.integrators import FROZEN
from mesospike.circuitfile.field_types import Form, Slot, keys_of
from mesospike.measures.measure import Measure

VERSION_KEY, VERSION = "mesospike", 2
SINCE = {"precision": 2, "sample_interval": 2}  # the keys that version 1 lacks, and their first
_MEASURES_SINCE_2 = (
    "interval_cv", "mean_rate", "mean_vector_length", "population_synchrony", "preferred_phase",
)  # fmt: skip

HEADER = keys_of(Circuit)
EDGE = keys_of(Circuit.connect)
RECORDING = keys_of(Circuit.record)
NODE = keys_of(Circuit.add).slots["model"]
NODE_OPTIONS = {k: x for k, x in keys_of(Circuit.add).slots.items() if k not in ("name", "model")}
MEASURE = Slot(Form.NULL, (Measure,))

SECTIONS = {
    "parameters": "Values by name. Elsewhere $name stands for one, and --set changes it.",
    "definitions": "Cells, synapses and other parts by name. Elsewhere $name stands for one.",
    "nodes": "Populations, masses, oscillators and stimuli by name.",
    "edges": "What drives what.",
    "record": "Ports to record besides those that always are.",
    "measures": "What the summary of a run reports, by name.",
}


def earliest_version(data: object) -> int:
    """The first version of the format that has all the settings of the parts in `data`."""
    if not isinstance(data, dict):
        return max(map(earliest_version, data), default=1) if isinstance(data, list) else 1
    if data.get("method") == FROZEN or (data.get("type") == "SynapseModel" and "order" in data):
        return 2
    if "source" in data and data.get("kind") in _MEASURES_SINCE_2:
        return 2
    return earliest_version(list(data.values()))
