"""Phase locking, of one rhythm to another and of spikes to a rhythm."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from mesocore.errors import InputError
from mesocore.units import Floats
from mesospike.analysis.labelling import Undefined, along
from mesospike.analysis.phases import phase_axis, phase_bins, phase_interval, unwrapped
from mesospike.analysis.spikes import TOLERANCE, Cells, SpikeTrains


def phase_locking(phase: xr.DataArray, reference: xr.DataArray, *, bins: int = 18) -> xr.Dataset:
    """Measure the phase-locking value (PLV) of two rhythms, and their mean phase difference.

        locking = |mean exp(i d)|,    d = phase − reference at each time

    After Lachaux et al. (1999). It is 1 if the difference is constant, and near 0 if it drifts
    evenly through the cycle.

    Args:
        phase: A phase over `time` in radians, from `band_phase` or a Kuramoto node.
        reference: Another phase, at the same times.
        bins: The number of equal bins in the histogram. Default: 18.

    Returns:
        A `Dataset` that keeps any dimensions other than `time`. Its variables are NaN if either
            phase is undefined.

            - `locking` is the PLV, from 0 to 1.
            - `mean_phase` is the circular mean of d in radians, which is positive if `phase` leads.
            - `histogram` is the fraction of the differences in each bin, over `phase` in radians.
    """
    dt = phase_interval(phase)
    phase_interval(reference, "reference")
    if phase["time"].size != reference["time"].size or not np.allclose(
        phase["time"], reference["time"], rtol=0, atol=1e-3 * dt
    ):
        raise InputError(
            "phase and reference must have the same times. Resample one signal with "
            "signal.interp(time=other.time), then take its phase."
        )
    try:
        with xr.set_options(arithmetic_join="exact"):
            difference = phase - reference.assign_coords(time=phase["time"])
    except ValueError as error:
        raise InputError(f"phase and reference have different labels: {error}") from None
    difference.attrs = reference.attrs | phase.attrs
    return _summary(difference, lambda radians: unwrapped(difference, radians), bins)


def spike_locking(
    spikes: xr.Dataset, phase: xr.DataArray, *, cells: Cells = None, bins: int = 18
) -> xr.Dataset:
    """Measure how closely spikes keep to one phase of a rhythm (spike-field locking).

    Each spike is given the rhythm's phase φ at its time. The spikes of all chosen cells are pooled,
    and those outside the times that `phase` covers are left out.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        phase: The rhythm's phase over `time` in radians, from `band_phase` or a Kuramoto node.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.
        bins: The number of equal bins in the histogram. Default: 18.

    Returns:
        A `Dataset` that keeps any dimensions of the phase other than `time`. All but the count are
            NaN if there are fewer than 2 spikes, or if the phase is undefined.

            - `locking` is the vector strength |mean exp(iφ)|, from 0 to 1.
            - `mean_phase` is the circular mean of φ, in radians.
            - `histogram` is the fraction of the spikes in each bin, over `phase` in radians.
            - `consistency` is the pairwise phase consistency, the mean cosine between pairs of
              spikes (Vinck et al. 2010). It estimates locking², but few spikes do not bias it
              upwards.
            - `spike_count` is the number of spikes used.

    Examples:
        >>> import numpy as np
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz, ms, second
        >>> phase = analysis.as_signal(2 * np.pi * np.arange(1000) / 100, sampling_rate=1000 * Hz)
        >>> spikes = analysis.as_spikes([125, 325, 725] * ms, stop=1 * second)
        >>> found = analysis.spike_locking(spikes, phase)  # each a quarter into a cycle of 100 ms
        >>> round(float(found["locking"]), 2), round(float(found["mean_phase"]), 2)
        (1.0, 1.57)
    """
    trains = SpikeTrains.of(spikes, cells)
    phase_interval(phase)
    seconds = np.asarray(phase["time"], float)
    if seconds[0] >= trains.stop or seconds[-1] <= trains.start:
        raise InputError(
            f"phase covers {seconds[0]:g} to {seconds[-1]:g} s and the spikes {trains.start:g} to "
            f"{trains.stop:g} s, but they must overlap."
        )
    times = trains.times
    times = times[(times >= seconds[0] - TOLERANCE) & (times <= seconds[-1] + TOLERANCE)]

    def at_spikes(radians: Floats) -> Floats:
        if times.size < 2:
            raise Undefined(f"locking needs at least 2 spikes, but there are {times.size}")
        return np.interp(times, seconds, unwrapped(phase, radians))

    summary = _summary(phase, at_spikes, bins)
    consistency = (times.size * summary["locking"] ** 2 - 1) / max(1, times.size - 1)
    return summary.assign(
        consistency=consistency.assign_attrs(summary["locking"].attrs),
        spike_count=xr.DataArray(times.size, attrs={"units": "1"}),
    )


def _summary(phase: xr.DataArray, angles: Callable[[Floats], Floats], bins: int) -> xr.Dataset:
    centres = {"phase": phase_axis(bins)}

    def mean_vector(radians: Floats) -> complex:
        return np.exp(1j * angles(radians)).mean()

    def fractions(radians: Floats) -> Floats:
        indices = phase_bins(angles(radians), bins)
        return np.bincount(indices, minlength=bins) / indices.size

    variables = [
        along(phase, lambda x: abs(mean_vector(x)), name="locking", units="1"),
        along(phase, lambda x: np.angle(mean_vector(x)), name="mean_phase", units="rad"),
        along(phase, fractions, name="histogram", units="1", axes=centres),
    ]
    return xr.Dataset(
        {variable.name: variable for variable in variables},
        attrs={"reason": variables[0].reason} if "reason" in variables[0].attrs else {},
    )
