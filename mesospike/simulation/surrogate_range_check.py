"""Noticing that a run took a surrogate beyond what it was fitted to."""

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import Dimension

from coupling import Circuit, Surrogate
from mesocore.errors import warn
from mesocore.units import as_text
from mesospike.results.result import Result
from spiking import Population

_MARGIN = 0.1  # of a range's width: another seed of a fitted run may well go this much further


def warn_outside_ranges(circuit: Circuit, result: Result) -> None:
    _warn_of_the_step(circuit, result.data.attrs["dt"])
    for node, model in circuit.nodes.items():
        if not isinstance(model, Surrogate):
            continue
        for name, (low, high) in model.ranges.items():
            if f"{node}.{name}" not in result:  # it is not recorded
                continue
            values = result.data[f"{node}.{name}"].values
            beyond = np.nan_to_num(np.maximum(float(low) - values, values - float(high)))
            slack = _MARGIN * float(high - low) + 1e-9 * abs(float(high))
            if (outside := beyond > slack).any():
                unit = model.equations.dimensions[name]
                worst, low, high = (_shown(x, unit) for x in (values[beyond.argmax()], low, high))
                warn(
                    f"the input {name} of {node!r} reaches {worst}, but its surrogate was fitted "
                    f"from {low} to {high}. It is outside for {100 * outside.mean():.3g}% of the "
                    "run. Check this setting with spikes, or fit over wider ranges."
                )


def _warn_of_the_step(circuit: Circuit, dt: float) -> None:
    """Warn of too long a step: the user may have chosen it, or added cells after the swap."""
    spikes = any(isinstance(x, Population) for x in circuit.nodes.values())
    for node, model in circuit.nodes.items():
        if isinstance(model, Surrogate):
            limit = model.dt if spikes else model.longest_step
            if limit is not None and dt > 1.001 * max(float(limit), float(model.dt or 0)):
                why = "the circuit's cells ran at" if spikes else f"{node!r} is accurate up to"
                warn(f"the step is {dt * 1e3:g} ms, but {why} {as_text(limit)}. Shorten dt.")
                return


def _shown(value: Quantity | float, dimension: Dimension) -> str:
    return str(Quantity(float(f"{float(value):.3g}"), dim=dimension)).replace(". ", " ").rstrip(".")
