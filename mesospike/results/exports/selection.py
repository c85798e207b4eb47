"""What every export needs of a result."""

import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import TypeAlias

import numpy as np
import xarray as xr

from mesocore.errors import InputError, unknown
from mesocore.units import Floats
from mesospike.results.run_data import RunData

Only: TypeAlias = str | Sequence[str] | None


def optional(package: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise ModuleNotFoundError(
            f"this export needs {package}, which is in mesospike's extra '{extra}'. Install it "
            f"with: pip install {package}",
            name=package,
        ) from None


def chosen(result: RunData, only: Only) -> tuple[list[str], list[str]]:
    """The signals and the spiking nodes that `only` names, or that lie in its nodes and regions."""
    if only is None:
        return result.signals, result.populations

    def holders(name: str) -> list[str]:
        parts = node_of(name).split("/")
        return [name, *("/".join(parts[: k + 1]) for k in range(len(parts)))]

    wanted = {only} if isinstance(only, str) else set(only)
    known = {x for name in (*result.signals, *result.populations) for x in holders(name)}
    if missing := wanted - known:
        raise unknown("signal, node or region", min(missing), known)
    return (
        [x for x in result.signals if wanted.intersection(holders(x))],
        [x for x in result.populations if wanted.intersection(holders(x))],
    )


def node_of(signal: str) -> str:
    return signal.partition(".")[0]


def members(signal: xr.DataArray) -> list[str]:
    """The label or number of each column of a signal over `cell`."""
    return list(map(str, signal["label" if "label" in signal.coords else "cell"].values))


def sampling(result: RunData) -> tuple[float, float]:
    """The time of the first sample, and the interval between samples."""
    times, dt = result.data["time"].values, float(result.data.attrs["dt"])
    if len(times) < 2:
        return float(times[0] if len(times) else result.data.attrs["start"]), dt
    steps = np.rint(np.diff(times) / dt)
    if (steps != steps[0]).any():
        raise InputError("the samples are unevenly spaced. Export each stretch by itself.")
    return float(times[0]), float(steps[0] * dt)


def by_cell(result: RunData, node: str) -> tuple[Floats, np.ndarray]:
    """A node's spike times in order of cell, and where those of each cell end."""
    spikes = result.spikes(node)
    cells = spikes["cell"].values
    counts = np.bincount(cells, minlength=spikes.attrs["n"])
    return spikes["time"].values[np.argsort(cells, kind="stable")], counts.cumsum()


def positions(result: RunData, node: str) -> Floats | None:
    name = f"{node}.layout.position"
    return result.data[name].values if name in result.data else None
