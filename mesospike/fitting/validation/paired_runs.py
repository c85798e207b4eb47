"""A circuit at some setting, as it is and swapped, and how both are run to be compared."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from brian2 import Quantity

from coupling import Circuit, Surrogate
from mesocore.errors import InputError, MesospikeWarning
from mesospike.parallel.points import Point
from mesospike.parallel.variants import Source, circuit_at
from mesospike.simulation.simulation import Simulation

MODELS = "spiking", "swapped"


@dataclass(frozen=True)
class Pairing:
    source: Source
    surrogates: Mapping[str, Surrogate]
    duration: Quantity
    seed: int
    threads: int | None

    def spiking(self, point: Point) -> Circuit:
        return spiking_at(self.source, point, self.surrogates)

    def as_model(self, model: str, spiking: Circuit) -> Circuit:
        if model == "spiking":
            return spiking
        with warnings.catch_warnings():  # what a swap warns of is the same at every setting
            warnings.simplefilter("ignore", MesospikeWarning)
            return spiking.swap(list(self.surrogates), self.surrogates)

    def start(self, circuit: Circuit) -> Simulation:
        return Simulation(circuit, seed=self.seed, threads=self.threads, progress=False)


def spiking_at(source: Source, point: Point, surrogates: Mapping[str, Surrogate]) -> Circuit:
    circuit = circuit_at(source, point)
    if not surrogates:
        raise InputError("there are no surrogates. Give those that fit_surrogate returned.")
    return circuit.unswap(list(surrogates))
