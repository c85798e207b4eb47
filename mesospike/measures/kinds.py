"""The kinds of measure: each a function from labelled arrays to a number, and what it reads."""

import inspect
import pickle
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

import cloudpickle
import numpy as np
import xarray as xr
from brian2 import Hz, Quantity, second

from mesocore.errors import InputError, require_choice
from mesospike import analysis
from mesospike.analysis.labelling import Band, undefined
from mesospike.analysis.signals import sampling_interval

Reads = Literal["signal", "rhythm", "spikes"]
Units = str | Callable[[str], str]
Function = TypeVar("Function", bound=Callable[..., xr.DataArray | float])

_THIS_PROCESS = uuid.uuid4()


@dataclass(frozen=True)
class Kind:
    """How one kind of measure is worked out. The fields are those of `measure_kind`."""

    function: Callable[..., xr.DataArray | float]
    reads: Reads
    units: Units

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        """The function's further parameters, but for `cells`: a measure is of the whole node."""
        _, *parameters = inspect.signature(self.function).parameters.values()
        return {x.name: x for x in parameters if x.name != "cells"}


KINDS: dict[str, Kind] = {}
BUILT_IN: set[str] = set()


def measure_kind(reads: Reads, units: Units = "1") -> Callable[[Function], Function]:
    """Make the decorated function a kind of `Measure`, under the function's own name.

    The function takes what it `reads`, and then its options, which are numbers or quantities. It
    returns one number in SI units. Where the measure is undefined, it returns NaN or raises an
    `InputError` with the reason.

    Args:
        reads: "spikes" for those of a node, as `Result.spikes` gives them. "signal" for an
            `xarray.DataArray` over `time`: a recorded signal, or a spiking node's rate. "rhythm"
            for a signal whose shape and unit do not matter, so that a surrogate's rate may stand in
            for a signal that only its cells have.
        units: The unit of the number, such as "Hz", or a function that gives it from the unit of
            the signal. Default: "1", which is dimensionless.
    """
    require_choice("choice of reads", reads, ("signal", "rhythm", "spikes"))

    def register(function: Function) -> Function:
        name, kind = function.__name__, Kind(function, reads, units)
        if name in BUILT_IN:
            raise InputError(f"{name!r} is a kind of the toolkit's own. Rename your function.")
        if taken := kind.options.keys() & {"kind", "source", "start", "type"}:
            raise InputError(f"a Measure has its own {min(taken)}. Rename that option of {name}.")
        KINDS[name] = kind
        return function

    return register


def packed(name: str) -> tuple[uuid.UUID, bytes] | None:
    """A user's kind, for transport. A function of a script or a notebook travels as code."""
    if name in BUILT_IN or name not in KINDS:
        return None
    try:
        return _THIS_PROCESS, cloudpickle.dumps(KINDS[name])
    except Exception as error:
        raise InputError(
            f"the measure {name} cannot be sent to a worker ({error}). Let its function use no "
            "open file or lock."
        ) from None


def receive(name: str, sender: uuid.UUID, kind: bytes) -> None:
    """Register what `packed` gave. The sender keeps its own function, which may have moved on."""
    if sender != _THIS_PROCESS or name not in KINDS:
        KINDS[name] = pickle.loads(kind)


def _squared(unit: str) -> str:
    if unit == "1":
        return unit
    return f"({unit})^2" if "/" in unit or "^" in unit else f"{unit}^2"


@measure_kind("signal", lambda unit: unit)
def mean(signal: xr.DataArray) -> xr.DataArray:
    return signal.mean("time")


@measure_kind("signal", _squared)
def band_power(signal: xr.DataArray, band: Band, window: Quantity = 1 * second) -> xr.DataArray:
    return analysis.band_power(analysis.spectrum(signal, window=window), band)


@measure_kind("rhythm", "Hz")
def peak_frequency(signal: xr.DataArray, band: Band, window: Quantity = 1 * second) -> xr.DataArray:
    return analysis.peak_frequency(analysis.spectrum(signal, window=window), band)


@measure_kind("rhythm", "Hz")
def oscillation_frequency(
    signal: xr.DataArray, band: Band, window: Quantity = 2 * second
) -> xr.DataArray:
    """The spectral peak of Giovannini et al. (2017), placed finely enough to tell thetas apart."""
    samples = max(1, round(1e-3 / sampling_interval(signal)))
    averaged = signal.coarsen(time=samples, boundary="trim").reduce(np.mean)
    density = analysis.spectrum(averaged, window=window, overlap=0.5, spacing=0.05 * Hz)
    return analysis.peak_frequency(density, band)


@measure_kind("spikes")
def interval_cv(spikes: xr.Dataset) -> xr.DataArray:
    """The mean over the cells for which it is defined."""
    if (defined := analysis.interval_cv(spikes).dropna("cell")).size:
        return defined.mean(keep_attrs=False)
    return undefined("interval_cv", "1", "no cell has 3 spikes at different times")


measure_kind("signal", "Hz")(analysis.phase_frequency)
measure_kind("signal")(analysis.modulation_index)
measure_kind("signal")(analysis.mean_vector_length)
measure_kind("signal", "rad")(analysis.preferred_phase)
measure_kind("spikes", "Hz")(analysis.mean_rate)
measure_kind("spikes", "Hz")(analysis.single_rate)
measure_kind("spikes", "Hz")(analysis.burst_rate)
measure_kind("spikes")(analysis.kappa)
measure_kind("spikes")(analysis.population_synchrony)
BUILT_IN.update(KINDS)
