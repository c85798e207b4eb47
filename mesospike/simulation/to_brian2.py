"""A circuit as a Brian2 network, for any of Brian2's devices."""

import dataclasses
import time
from typing import Any

import brian2
import sympy as sp
from brian2 import Quantity

from coupling import Circuit
from mesocore.errors import InputError, require_choice
from mesocore.units import nearest_steps
from mesospike.engine.base import Options
from mesospike.engine.brian.network import Network
from mesospike.results.result import Result
from mesospike.simulation.options import checked_options, plan_builder, require_complete
from mesospike.simulation.to_dataset import labelled


def to_brian2(
    circuit: Circuit,
    *,
    dt: Quantity | None = None,
    seed: int | None = None,
    sample_interval: Quantity | None = None,
) -> "CircuitNetwork":
    """`circuit` as a `brian2.Network` on the current device, with no Python in its step.

        brian2.set_device("cpp_standalone")
        network = to_brian2(circuit, seed=1)
        network.run(1 * second)
        network.result().plot()

    `seed` decides wiring and drawn values, as in `simulate`. Noise follows `brian2.seed`.
    """
    if not isinstance(circuit, Circuit):
        raise InputError(f"to_brian2 takes a Circuit, not a {type(circuit).__name__}.")
    options = checked_options(circuit, dt, sample_interval, seed, "brian2")
    require_complete(circuit, options.dt, 0)
    return CircuitNetwork(circuit.copy(), options)


class CircuitNetwork(Network):
    """What `to_brian2` returns. `groups` has the Brian2 group of each node that spikes."""

    groups: dict[str, brian2.Group]

    def __init__(self, circuit: Circuit, options: Options) -> None:
        began = time.perf_counter()
        plan = plan_builder(circuit, options).complete()
        super().__init__(plan, options.steps_per_sample, watch=False)
        self.groups = {name: self._groups.groups[name] for name in plan.spiking}
        # Its noise is not that of its seed, so its result is not one that `simulate` repeats.
        self._circuit, self._options = circuit, dataclasses.replace(options, changed=True)
        self._seconds = {"build": time.perf_counter() - began, "run": 0.0}

    def variable(self, state: str) -> tuple[brian2.Group, str]:
        """The group that holds the state "node.name", and what it is called there.

        Its values are bare SI numbers: `brian2.StateMonitor(*network.variable("E.v"), record=0)`.
        """
        require_choice("state", state, [symbol.name for symbol in self.plan.states])
        return self._groups.at_home(sp.Symbol(state)), self._groups.name(sp.Symbol(state))

    def run(self, duration: Quantity, *arguments: Any, level: int = 0, **options: Any) -> None:
        dt, began = self.plan.dt, time.perf_counter()
        require_complete(self._circuit, dt, int(nearest_steps(self.t + duration, dt)))
        super().run(duration, *arguments, level=level + 1, **options)
        self._seconds["run"] += time.perf_counter() - began

    def result(self) -> Result:
        """All that has been recorded so far, as `simulate` would return it."""
        if not self.t_:
            raise InputError("the network has not run yet. Call its run(duration) first.")
        outcome = dataclasses.replace(self.outcome(), seconds=self._seconds)
        return labelled(self._circuit, self._options, self.plan, outcome)
