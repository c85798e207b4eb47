"""The mean of what an edge does to spikes, as masses that are driven by a rate."""

from collections.abc import Mapping

import sympy as sp
from brian2 import Hz, Quantity, second

from coupling.converters.signals import ExponentialRate
from coupling.converters.transmission import ShortTermPlasticity
from mesocore.values import Value
from mesoscale import Mass
from spiking import Synapse


def filtered(path: str, kernel: ExponentialRate, method: str | None) -> Mass:
    """From the input `arriving` to `rate`. Parameters are named by the edge's `path`."""
    tau = f"{path}.ExponentialRate.tau"
    return Mass(
        {"rate": (sp.Symbol("arriving") - sp.Symbol("rate")) / sp.Symbol(tau)},
        parameters={tau: kernel.tau},
        inputs={"arriving": 0 * Hz},
        initial={"rate": 0 * Hz},
        method=method,
    )


def depressed(path: str, rule: ShortTermPlasticity, method: str | None) -> Mass | None:
    """As `filtered`, after Tsodyks, Pawelzik & Markram (1998), who assume Poisson spikes.

    None if the rule leaves the rate as it is.
    """
    names = {x: f"{path}.ShortTermPlasticity.{x}" for x in ("release", "recovery", "facilitation")}
    release, recovery, facilitation = map(sp.Symbol, names.values())
    arriving, u, x = sp.symbols("arriving u x")
    derivatives, used, left = {}, release, sp.S.One
    if float(rule.facilitation):
        derivatives["u"] = release * (1 - u) * arriving - u / facilitation
        used = u + release * (1 - u)
    if float(rule.recovery):
        derivatives["x"], left = (1 - x) / recovery - used * x * arriving, x
    if not derivatives:
        return None
    return Mass(
        derivatives,
        outputs={"rate": used * left * arriving / release},
        parameters={name: getattr(rule, field) for field, name in names.items()},
        inputs={"arriving": 0 * Hz},
        initial={state: float(state == "x") for state in derivatives},
        method=method,
    )


class Synapses:
    """Collects the synapses onto one surrogate, as one mass."""

    def __init__(self) -> None:
        self.derivatives: dict[str, sp.Expr] = {}
        self.parameters: dict[str, Value] = {}
        self.inputs: dict[str, Value] = {}
        self.initial: dict[str, Value] = {}
        self._first: dict[str, tuple[str, sp.Expr]] = {}

    def add(self, label: str, synapse: Synapse, zero: Quantity, path: str | None) -> str:
        """Return its last state. Its parameters go by `path`, if it serves that edge alone."""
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
