"""An ensemble of Kuramoto oscillators as a node, and in the form of Ott & Antonsen (2008)."""

import math
from collections.abc import Collection, Mapping

import numpy as np
import scipy
import scipy.special
import sympy as sp
from brian2 import Hz

from coupling.nodes.averages import sample_of
from coupling.nodes.base import Node, SteadyForm
from coupling.nodes.masses import MassNode, is_shared
from coupling.stimuli.base import step_limit_of
from mesocore.errors import InputError, warn
from mesocore.units import split
from mesocore.values import as_lorentzian, is_single
from mesoscale import Kuramoto, Mass, ott_antonsen


class OscillatorNode(Node[Kuramoto]):
    kind, is_steady_as_one = "oscillators", True

    def has_one_value(self, signal: str) -> bool:
        return self.model.n == 1 or is_shared(signal, self.equations)

    def default_recordings(self) -> Mapping[str, bool]:
        names = *self.equations.states, *self.equations.definitions
        return {name: False for name in names if self.has_one_value(name)}

    def step_limit(self) -> float | None:
        if self.model.method not in (None, "rk4") or self.equations.noisy:
            return None
        return step_limit_of(self.model.frequency, sample_of(self.model.coupling))

    def steady_form(self, name: str, driven: Collection[str]) -> SteadyForm:
        return MassNode(order_parameter(repr(name), self.model)).steady_form(name, driven)


def is_lorentzian(ensemble: Kuramoto) -> bool:
    frequencies = ensemble.equations.parameters["frequency"]
    return is_single(frequencies) or as_lorentzian(frequencies) is not None


def order_parameter(name: str, ensemble: Kuramoto) -> Mass:
    """The ensemble for n → ∞, with the inputs of `ott_antonsen` and its own `drive`.

    Warnings call it `name`.
    """
    if ensemble.graph is not None:
        raise InputError(
            "oscillators on a graph have no order parameter of their own. Use graph=None."
        )
    if np.ndim(ensemble.coupling) or np.ndim(ensemble.lag):
        raise InputError("an order parameter needs one coupling and one lag for all oscillators.")
    if float(ensemble.diffusion):
        warn(f"the noise of {name} is dropped: an order parameter is deterministic.")
    listed = split(ensemble.frequency, "frequency")[0]
    width = float(listed.std() if listed.ndim else ensemble.spread)
    centre = listed.mean()
    if listed.ndim and (quantiles := as_lorentzian(ensemble.frequency)) is not None:
        centre, width = float(quantiles.center), float(quantiles.half_width)
    pull = float(ensemble.coupling) * math.cos(ensemble.lag) / (2 * math.pi)  # in Hz
    ratio = 1.0
    if width and not is_lorentzian(ensemble):
        ratio = _half_width_per_deviation(pull / width)
        warn(
            f"the Ott-Antonsen form of {name} is approximate, since the frequencies are not "
            f"Lorentzian. It takes a half-width of {ratio:.3g} times their spread, which gives the "
            "free ensemble's coherence at the present coupling."
        )
    base = ott_antonsen()
    frequency, spread, drive = sp.symbols("frequency spread drive")
    change = {frequency: frequency + drive / (2 * sp.pi), spread: sp.Rational(ratio) * spread}
    values = {"frequency": centre * Hz, "spread": width * Hz, "coupling": ensemble.coupling}
    return Mass(
        {x: f.xreplace(change) for x, f in base.derivatives.items()},
        parameters={**values, "lag": ensemble.lag},
        inputs={**base.inputs, "drive": 0 * Hz},
        outputs=base.outputs,
        initial={"x": math.sqrt(max(1 - 2 * ratio * width / pull if pull > 0 else 0, 0.01))},
    )


def _half_width_per_deviation(pull: float) -> float:
    """The Lorentzian with the coherence of a unit Gaussian; if that is 0, with its threshold."""

    def excess(r: float) -> float:  # Kuramoto's condition, integrated for a Gaussian
        z = (pull * r) ** 2 / 4
        return pull * math.sqrt(math.pi / 8) * (scipy.special.i0e(z) + scipy.special.i1e(z)) - 1

    if excess(0) <= 0:
        return math.sqrt(2 / math.pi)
    return pull * (1 - scipy.optimize.brentq(excess, 0, 1, xtol=1e-15) ** 2) / 2
