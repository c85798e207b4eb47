"""The mean conductances and currents of synapses, as a mass that is driven by rates."""

from collections.abc import Mapping

import sympy as sp
from brian2 import Hz, Quantity, second

from mesocore.values import Value
from mesoscale import Mass
from spiking import Synapse


class MeanSynapses:
    """Collects the synapses onto one surrogate, as one mass."""

    def __init__(self) -> None:
        self.derivatives: dict[str, sp.Expr] = {}
        self.parameters: dict[str, Value] = {}
        self.inputs: dict[str, Value] = {}
        self.initial: dict[str, Value] = {}
        self._first: dict[str, tuple[str, sp.Expr]] = {}

    def add(self, label: str, synapse: Synapse, zero: Quantity, path: str | None) -> str:
        """Add a synapse, and return its last state. With a `path`, its parameters go by that."""
        times = {x: t for x in ("rise", "decay") if (t := getattr(synapse, x)) is not None}
        names = {x: f"{path}.Synapse.{x}" if path else f"{x}_{label}" for x in times}
        symbols: Mapping[str, sp.Symbol] = {x: sp.Symbol(name) for x, name in names.items()}
        renamed = {sp.Symbol(f"{x}_{label}"): symbol for x, symbol in symbols.items()}
        states = {x: f.xreplace(renamed) for x, f in synapse.derivatives(label).items()}
        jump = sp.Float(synapse.jump, 17)
        if synapse.jump != 1 and synapse.rise != synapse.decay:  # so that the peak stays the weight
            ratio = symbols["decay"] / symbols["rise"]
            jump = sp.exp(sp.log(ratio) / (ratio - 1))
        self.derivatives |= states
        self.parameters |= {names[x]: time for x, time in times.items()}
        self.initial |= dict.fromkeys(states, zero)
        self._first[label] = next(iter(states)), jump
        return list(states)[-1]

    def weighted(self, label: str) -> str:
        """The input for rates that are already multiplied by their weights."""
        state, jump = self._first[label]
        if (name := f"into_{label}") not in self.inputs:
            self.inputs[name] = self.initial[state] / second
            self.derivatives[state] += jump * sp.Symbol(name)
        return name

    def rectified(self, label: str, path: str, weight: Quantity) -> str:
        """A new input for a rate that counts as zero when negative, as in `PoissonSpikes`."""
        (state, jump), name = self._first[label], f"rate_{len(self.inputs)}"
        self.inputs[name], self.parameters[f"{path}.weight"] = 0 * Hz, weight
        self.derivatives[state] += jump * sp.Symbol(f"{path}.weight") * sp.Max(sp.Symbol(name), 0)
        return name

    def mass(self, method: str | None) -> Mass:
        return Mass(
            self.derivatives,
            parameters=self.parameters,
            inputs=self.inputs,
            initial=self.initial,
            method=method,
        )
