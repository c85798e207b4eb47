"""What every measure shares: its labels, its bands, and how it says that it is undefined."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity
from numpy.typing import ArrayLike

from mesocore import foreign_arrays
from mesocore.errors import InputError, UnitError
from mesocore.units import Floats, si_array, unit_label

Band: TypeAlias = tuple[Quantity, Quantity] | Quantity

_SPELLINGS = {"s": ("seconds", "second", "sec", "s"), "Hz": ("hertz", "Hz", "1/s")}


class Undefined(Exception):
    """The input is valid, but the measure has no value for it. The message is the reason."""


def axis(name: str, values: ArrayLike, units: str) -> xr.Variable:
    return xr.Variable(name, np.asarray(values), {"units": units})


def require_axis_in(units: str, labels: xr.DataArray, whose: str) -> None:
    """Refuse times or frequencies that say that they are in another unit than "s" or "Hz"."""
    found = foreign_arrays.unit_symbol(labels.data) or labels.attrs.get("units", units)
    if labels.dtype.kind not in "iuf":
        found = labels.dtype
    if str(found) not in _SPELLINGS[units]:
        raise UnitError(f"{whose} in {found}, but they must be numbers of {_SPELLINGS[units][0]}.")


def require_plain(array: xr.DataArray, name: str) -> None:
    """Refuse samples that are masked, or carry a unit: measures read only `attrs["units"]`."""
    samples = array.data
    foreign_arrays.require_unmasked(samples, name)
    own: str | None
    if isinstance(samples, Quantity):
        own = unit_label(samples.dim)
    else:
        own = foreign_arrays.unit_symbol(samples)
    if own and own != array.attrs.get("units", "1"):
        raise UnitError(
            f"{name} holds quantities in {own}, but must hold plain numbers, with their unit in "
            "attrs['units']. Pass it through as_signal."
        )


def scalar(name: str, units: str, value: float) -> xr.DataArray:
    return xr.DataArray(float(value), name=name, attrs={"units": units})


def undefined(name: str, units: str, reason: str) -> xr.DataArray:
    return scalar(name, units, np.nan).assign_attrs(reason=reason)


def along(
    array: xr.DataArray,
    measure: Callable[[Floats], ArrayLike],
    *,
    name: str,
    units: str,
    axes: Mapping[str, xr.Variable] | None = None,
    dimension: str = "time",
) -> xr.DataArray:
    """Apply `measure` to each series along `dimension`, and label the outcome.

    The new `axes`, if any, take the place of `dimension`. Where `measure` raises `Undefined`, the
    outcome is NaN and the reason goes into its attributes.
    """
    axes = axes or {}
    series = array.transpose(..., dimension)
    samples = np.asarray(series, float)
    values = np.full((*samples.shape[:-1], *(new.size for new in axes.values())), np.nan)
    reasons: dict[str, None] = {}
    for index in np.ndindex(samples.shape[:-1]):
        try:
            values[index] = measure(samples[index])
        except Undefined as reason:
            reasons[str(reason)] = None
    kept = {key: labels for key, labels in series.coords.items() if dimension not in labels.dims}
    return xr.DataArray(
        values,
        dims=(*series.dims[:-1], *axes),
        coords={**kept, **axes},
        name=name,
        attrs={"units": units} | ({"reason": "; ".join(reasons)} if reasons else {}),
    )


def band_edges(band: Band, name: str, highest: float) -> tuple[float, float]:
    """A band's two ends in Hz, checked against the `highest` frequency that the data hold."""
    edges = si_array(band, Hz, name, "non-negative")
    if edges.shape != (2,) or edges[0] >= edges[1]:
        raise InputError(
            f"{name} is {band!r}, but must be a lower and a higher frequency, "
            "such as (3 * Hz, 9 * Hz)."
        )
    if edges[1] > highest * (1 + 1e-9):
        raise InputError(
            f"{name} reaches {edges[1]:g} Hz, but the data hold frequencies up to {highest:g} Hz. "
            "Lower the band, or sample the signal more often."
        )
    return float(edges[0]), float(edges[1])
