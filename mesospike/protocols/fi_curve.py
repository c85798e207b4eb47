"""How fast a cell fires under a steady current."""

from typing import Any

import numpy as np
import sympy as sp
import xarray as xr
from brian2 import Quantity, ms, second

from coupling import Circuit, Constant
from mesocore.errors import InputError, located
from mesocore.units import split, unit_label
from mesocore.values import Value
from mesospike.simulation.simulation import simulate
from spiking import BranchedCell, Cell, Population


def fi_curve(
    cell: Cell | BranchedCell,
    currents: Value,
    *,
    duration: Quantity = 2.5 * second,
    settling: Quantity = 500 * ms,
    port: str = "",
    **options: Any,
) -> xr.DataArray:
    """Measure a cell's f-I curve: its firing rate under each of several steady currents.

    One copy of the cell gets each current from time zero, all in one run. Spikes are counted from
    `settling` to `duration`, so rates come in steps of one spike in that time, 0.5 Hz by default.

    Args:
        cell: The cell model, such as `basket()`. It must have a threshold.
        currents: The currents, in the unit of the cell's input, such as `[0, 100, 200] * pA`.
        duration: The length of the whole run, settling included, a time. Default: 2.5 s.
        settling: The time at its start in which spikes are not counted. Default: 500 ms.
        port: The name of the input that takes the current. By default it is the cell's only input,
            or the one called "current".
        **options: Keywords of `simulate`, such as `dt` and `seed`.

    Returns:
        A `DataArray` of rates in Hz over `current`, which `analysis.plot` draws. The currents are
            in SI, in the order given.

    Examples:
        >>> from mesospike import fi_curve, leaky_integrate_and_fire
        >>> from mesospike.units import pA
        >>> curve = fi_curve(leaky_integrate_and_fire(), [100, 250, 500] * pA)
        >>> curve.values.round(-1).tolist()  # to the nearest 10 Hz; the rheobase is 200 pA
        [0.0, 30.0, 100.0]
    """
    with located("fi_curve"):
        values, dimension = split(currents, "currents")
        if values.ndim != 1 or not values.size:
            raise InputError("currents must list one or more, such as [0, 100, 200] * pA.")
        circuit = Circuit("f-I curve", duration=duration, settling=settling)
        seconds = float(duration - settling)
        if seconds <= 0:
            raise InputError(f"settling ({settling}) leaves nothing of {duration}. Shorten it.")
        circuit.add("cell", Population(cell, len(values)))
        if cell.firing.threshold is sp.false:
            raise InputError("the cell has no threshold, so it never spikes. Give it one.")
        inputs = list(cell.equations.inputs)
        if not port and len(inputs) > 1 and "current" not in inputs:
            raise InputError(f"the cell has the inputs {', '.join(inputs)}. Name one as port.")
        circuit.add("currents", Constant(Quantity(1.0, dim=dimension)))
        circuit.connect("currents", f"cell.{port}" if port else "cell", gain=values)
        spikes = simulate(circuit, **options).between(settling).spikes("cell")
    return xr.DataArray(
        np.bincount(spikes["cell"], minlength=len(values)) / seconds,
        coords={"current": ("current", values, {"units": unit_label(dimension)})},
        name="rate",
        attrs={"units": "Hz"},
    )
