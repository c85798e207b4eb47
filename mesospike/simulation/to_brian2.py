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
    """Build a circuit as a `brian2.Network` on Brian2's current device.

    The network has no Python in its step, so it also runs on a standalone device: call
    `brian2.set_device("cpp_standalone")` first. You may add Brian2 objects of your own to it.

    Args:
        circuit: The circuit to build. It is copied.
        dt: The integration step, a time such as 0.1 ms. By default the circuit's own, which is
            0.1 ms unless the circuit says otherwise.
        seed: A whole number that decides wiring and drawn values, as in `simulate`. Noise follows
            `brian2.seed` instead. By default a new one is drawn.
        sample_interval: The time between recorded samples, such as 1 ms. By default the circuit's
            own, or else every step is sampled. Spikes are always recorded at their own step.

    Returns:
        A `CircuitNetwork`. Call its `run(duration)`, and then its `result()`.

    Examples:
        >>> from mesospike import Circuit, Mass, to_brian2
        >>> from mesospike.units import ms
        >>> circuit = Circuit()
        >>> mass = Mass({"x": "drive - x"}, parameters={"drive": 1})
        >>> circuit.add("leaky", mass, time_unit=10 * ms)
        >>> network = to_brian2(circuit, seed=1)
        >>> network.run(10.1 * ms)
        >>> round(float(network.result()["leaky.x"][-1]), 3)  # 1 - 1/e, after one time constant
        0.632
    """
    if not isinstance(circuit, Circuit):
        raise InputError(f"to_brian2 takes a Circuit, not a {type(circuit).__name__}.")
    options = checked_options(circuit, dt, sample_interval, seed, "brian2")
    require_complete(circuit, options.dt, 0)
    return CircuitNetwork(circuit.copy(), options)


class CircuitNetwork(Network):
    """A circuit as a `brian2.Network`, which `to_brian2` returns.

    Run it as any Brian2 network. It works in float64, and its variables are bare SI numbers.

    Attributes:
        groups: The Brian2 group of each node that spikes, by the node's name.
    """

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
        """Find where the network keeps a state of the circuit, for a monitor of your own.

        The values there are bare SI numbers. To monitor one, write
        `brian2.StateMonitor(*network.variable("E.v"), record=0)`.

        Args:
            state: The state, as "node.name".

        Returns:
            The Brian2 group that holds the state, and the name of its variable there.
        """
        require_choice("state", state, [symbol.name for symbol in self.plan.states])
        return self._groups.place(sp.Symbol(state))

    def run(self, duration: Quantity, *arguments: Any, level: int = 0, **options: Any) -> None:
        dt, began = self.plan.dt, time.perf_counter()
        require_complete(self._circuit, dt, int(nearest_steps(self.t + duration, dt)))
        super().run(duration, *arguments, level=level + 1, **options)
        self._seconds["run"] += time.perf_counter() - began

    def result(self) -> Result:
        """Collect all that has been recorded so far.

        Returns:
            A `Result` from time zero, as `simulate` would return it.

        Raises:
            InputError: If the network has not run yet.
        """
        if not self.t_:
            raise InputError("the network has not run yet. Call its run(duration) first.")
        outcome = dataclasses.replace(self.outcome(), seconds=self._seconds)
        return labelled(self._circuit, self._options, self.plan, outcome)
