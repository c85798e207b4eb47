"""A `Kuramoto` node in the form of Ott & Antonsen (2008), and what that form leaves out."""

import math

import numpy as np
import scipy
import scipy.special
import sympy as sp
from brian2 import Hz, get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.converters.signals import PhaseResponse
from mesocore.errors import InputError, warn
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import Unit
from mesocore.units import split
from mesocore.values import as_lorentzian, is_single
from mesoscale import Kuramoto, Mass, ott_antonsen

_SI_BASE = "metre", "kilogram", "second", "amp", "kelvin", "mole", "candle"
_PHASES = 2 * np.pi * np.arange(256) / 256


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


def harmonics(edge: str, response: PhaseResponse) -> dict[str, sp.Expr]:
    """What multiplies the signal on its way into each input: the response's first harmonic."""
    equations, theta, gain = response.equations, sp.Symbol("theta"), sp.Symbol("_gain")
    curve = equations.definitions["_factor"].xreplace({gain: 1})
    known = {
        sp.Symbol(x): np.asarray(v, float)
        for x, v in {**equations.parameters, **equations.tables}.items()
    }
    samples = np.broadcast_to(
        evaluate(equations.resolve(curve), known | {theta: _PHASES}), _PHASES.shape
    )
    series = np.fft.rfft(samples) / len(samples)
    lost = math.sqrt(2) * np.linalg.norm(series[2:]) / (np.sqrt(np.mean(samples**2)) or 1)
    if lost > 1e-6:
        warn(
            f"the Ott-Antonsen form keeps only the first harmonic of the phase response on "
            f"{edge!r}. The rest is {lost:.0%} of its size."
        )
    if lost > 1e-12 or equations.tables:
        unit = _unit(response)
        parts = [
            sp.Float(x, 17) * unit
            for x in (series[0].real, 2 * series[1].real, -2 * series[1].imag)
        ]
    else:  # four samples are exact, and keep its parameters free
        a, b, c, d = (curve.xreplace({theta: k * sp.pi / 2}) for k in range(4))
        parts = [(a + c) / 2, (a - c) / 2, (b - d) / 2]
    found = {"drive": parts[0], "field_y": parts[1], "field_x": -parts[2]}
    return {port: gain * part for port, part in found.items() if not part.is_zero}


def _unit(response: PhaseResponse) -> sp.Expr:
    """The SI unit of the response without its gain."""
    dimension = response.dimension / get_dimensions(response.gain)
    powers = () if dimension is DIMENSIONLESS else zip(_SI_BASE, dimension._dims, strict=True)
    return sp.Mul(*(Unit(name, positive=True) ** sp.Rational(power) for name, power in powers))
