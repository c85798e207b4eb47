"""The pieces that channels are written with: rate functions as text, and the usual forms."""

from itertools import pairwise

import numpy as np
import scipy.constants
from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from numpy.typing import ArrayLike

from mesocore.errors import InputError, located
from mesocore.units import si, split
from mesocore.values import Value
from spiking.neurons.membrane import Channel, Gate

V = "v/mV"

_BASE_UNITS = {"m": "metre", "kg": "kilogram", "s": "second", "A": "amp", "mol": "mole"}


def fast_sodium(g: Value, reversal: Value, m: Gate, h: Gate, **parameters: Value) -> Channel:
    """The channel `Na` in Hodgkin and Huxley's form, m³ h."""
    gates = {"m": m, "h": h}
    return Channel("Na", g, reversal, opening="m**3*h", gates=gates, parameters=parameters)


def delayed_rectifier(g: Value, reversal: Value, n: Gate, **parameters: Value) -> Channel:
    """The channel `K` in Hodgkin and Huxley's form, n⁴."""
    return Channel("K", g, reversal, opening="n**4", gates={"n": n}, parameters=parameters)


def linoid(rate: float, x: str, slope: float) -> str:
    """The text of rate · x / (exp(x / slope) - 1), for x and slope in mV and a result per ms."""
    return f"{rate}*{slope}/exprel(({x})/{slope})/ms"


def sigmoid(half: float, slope: float) -> str:
    """The text of 1 / (1 + exp(-(v - half) / slope)), for half and slope in mV."""
    return f"1/(1 + exp(({half} - {V})/{slope}))"


def nernst(
    inside: Quantity | str, outside: Quantity | str, *, valence: int, celsius: float | str
) -> str:
    """Write the Nernst potential of an ion, (RT / zF) ln(outside / inside), as an expression.

    Args:
        inside: The concentration inside the cell: a quantity, such as 140 mM, or the name of a pool
            or of a parameter.
        outside: The concentration outside the cell, likewise in mM or by name.
        valence: The ion's charge z, such as 1 for potassium or 2 for calcium.
        celsius: The temperature in °C as a plain number, or the name of a parameter that holds it.

    Returns:
        The text of an expression in volts, for the `reversal` of a `Channel`.

    Examples:
        >>> from mesospike import Channel, channels
        >>> from mesospike.units import cm, mM, mS
        >>> reversal = channels.nernst(140 * mM, 4 * mM, valence=1, celsius=36)
        >>> potassium_leak = Channel("KL", 0.05 * mS / cm**2, reversal)
    """
    with located("nernst"):
        if not si(valence, DIMENSIONLESS, "valence"):
            raise InputError("valence is 0, but must be the ion's charge, such as 2 for calcium.")
        ratio = f"{_term(outside, 'outside')}/{_term(inside, 'inside')}"
        kelvin = f"({_term(celsius, 'celsius')} + {scipy.constants.zero_Celsius})"
    return f"{scipy.constants.k / scipy.constants.e:.10g}*volt*{kelvin}/{valence}*log({ratio})"


def temperature_factor(q10: float, *, reference: float, celsius: float | str) -> str:
    """Write the factor q10^((celsius - reference) / 10), by which warmth speeds up a gate.

    Args:
        q10: The factor for each 10 °C, dimensionless and above zero.
        reference: The temperature at which the rates were measured, in °C, as a plain number.
        celsius: The temperature to simulate, in °C, or the name of a parameter that holds it.

    Returns:
        The text of a dimensionless expression, for the `speed` of a `Gate`.
    """
    with located("temperature_factor"):
        si(q10, DIMENSIONLESS, "q10", "positive")
        si(reference, DIMENSIONLESS, "reference")
        return f"{q10}**(({_term(celsius, 'celsius')} - {reference})/10)"


def tabulated(variable: str, points: ArrayLike, values: ArrayLike) -> str:
    """Write a table as an expression that interpolates linearly, and is constant beyond its ends.

    Args:
        variable: The name of what the table is a function of, such as "v" or a pool's name.
        points: Two or more values of that variable, in its unit and in ascending order.
        values: The function's value at each point, in any one unit or dimensionless.

    Returns:
        The text of an expression in the unit of `values`, for a `Gate` or a `Channel`.

    Examples:
        >>> from mesospike import Gate, channels
        >>> from mesospike.units import ms, mV
        >>> gate = Gate(
        ...     steady=channels.tabulated("v", [-100, -80, -60] * mV, [1, 0.5, 0]),
        ...     tau=channels.tabulated("v", [-100, -80, -60] * mV, [30, 47, 20] * ms),
        ... )
    """
    with located("tabulated"):
        if not isinstance(variable, str):
            raise InputError(f"variable is {variable!r}, but must be text, such as 'v'.")
        (xs, x_dimension), (ys, y_dimension) = split(points, "points"), split(values, "values")
        if xs.ndim != 1 or xs.shape != ys.shape or xs.size < 2:
            raise InputError(
                f"there are {xs.size} points and {ys.size} values. Give two or more of each, in "
                "lists of one length."
            )
        if (np.diff(xs) <= 0).any():
            raise InputError("each of the points must be greater than the one before.")
    x = f"({variable})/({_unit(x_dimension)})"
    ramps = [
        f" + {(y1 - y0) / (x1 - x0):.12g}*(clip({x}, {x0:.12g}, {x1:.12g}) - {x0:.12g})"
        for (x0, y0), (x1, y1) in pairwise(zip(xs, ys, strict=True))
        if y1 != y0
    ]
    return f"(({ys[0]:.12g}{''.join(ramps)})*{_unit(y_dimension)})"


def _term(value: Quantity | float | str, name: str) -> str:
    """A value with its unit, or an expression, as text in brackets."""
    if isinstance(value, str):
        return f"({value})"
    dimension = split(value, name)[1]
    number = si(value, dimension, name, "any" if dimension is DIMENSIONLESS else "positive")
    return f"({number:.12g}*{_unit(dimension)})"


def _unit(dimension: Dimension) -> str:
    powers = {unit: dimension.get_dimension(base) for base, unit in _BASE_UNITS.items()}
    return "*".join(f"{unit}**{power:g}" for unit, power in powers.items() if power) or "1"
