"""Phase-amplitude coupling over a grid of slow and fast frequencies."""

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity

from mesocore.errors import InputError, require_choice, require_count
from mesocore.units import Floats, si, si_array
from mesospike.analysis.filters import BandPass
from mesospike.analysis.labelling import Undefined, along, axis
from mesospike.analysis.pac import MEASURES, SlowRhythm, warn_if_narrow
from mesospike.analysis.significance import AmplitudeSurrogates


def comodulogram(
    signal: xr.DataArray,
    *,
    phase_frequencies: Quantity = np.arange(3, 12.1, 0.5) * Hz,
    amplitude_frequencies: Quantity = np.arange(30, 121, 5) * Hz,
    phase_width: Quantity = 2 * Hz,
    amplitude_width: Quantity | None = None,
    measure: str = "modulation_index",
    bins: int = 18,
    surrogates: int = 0,
    method: str = "time_shift",
    seed: int = 0,
) -> xr.DataArray:
    """Map phase-amplitude coupling over a grid of slow and fast frequencies.

    Each point is the coupling between the phase in one slow band and the amplitude in one fast
    band. Every fast band must lie above every slow one. An empty slow band takes the phase of the
    nearest rhythm, so read the map beside the `spectrum`.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        phase_frequencies: The centres of the slow bands, rising. Default: 3 Hz to 12 Hz, in steps
            of 0.5 Hz.
        amplitude_frequencies: The centres of the fast bands, rising. Default: 30 Hz to 120 Hz, in
            steps of 5 Hz.
        phase_width: The full width of each slow band. Default: 2 Hz.
        amplitude_width: The full width of each fast band, in Hz. By default it is twice the highest
            phase frequency, which keeps the side bands of the modulation.
        measure: The measure of coupling, "modulation_index" or "mean_vector_length".
            Default: "modulation_index".
        bins: The number of phase bins of the modulation index. Default: 18.
        surrogates: The number of surrogates with which to test each point against chance.
            Default: 0, which makes no test.
        method: How they are made, "time_shift" or "block_shuffle": see `coupling_significance`.
            Default: "time_shift".
        seed: The seed of the surrogates. Default: 0.

    Returns:
        A dimensionless `DataArray` with `amplitude_frequency` and `phase_frequency`, in Hz, in
            place of `time`. It is NaN where the measure is undefined, as in a fast band with no
            power. With surrogates it has a coordinate `p_value`, which allows for the number of
            points: each point's z-score is ranked among the surrogates' largest over the grid.
    """
    slow_centres = _centres(phase_frequencies, "phase_frequencies")
    fast_centres = _centres(amplitude_frequencies, "amplitude_frequencies")
    width = 2 * slow_centres[-1]
    if amplitude_width is not None:
        width = si(amplitude_width, Hz, "amplitude_width", "positive")
    slow_width = si(phase_width, Hz, "phase_width", "positive")
    slow = _filters(signal, slow_centres, slow_width, "phase")
    fast = _filters(signal, fast_centres, width, "amplitude")
    if fast[0].low < slow[-1].high:
        raise InputError(
            f"the lowest amplitude band starts at {fast[0].low:g} Hz, but must lie above the "
            f"highest phase band, which ends at {slow[-1].high:g} Hz. Raise amplitude_frequencies."
        )
    warn_if_narrow(width, slow_centres[-1])
    require_choice("measure", measure, MEASURES)
    require_count("bins", bins, least=2)
    null = AmplitudeSurrogates(require_count("surrogates", surrogates, least=0), method, seed)
    reasons: dict[str, None] = {}

    def coupling_and_p_value(samples: Floats) -> Floats:
        rhythms = [SlowRhythm(band.phase(samples), bins) for band in slow]
        for rhythm, band in zip(rhythms, slow, strict=True):
            if null.warn_if_periodic(rhythm, band):
                break  # one warning is enough
        scores = {}
        for row, band in enumerate(fast):
            try:
                scores[row] = null.scores(measure, rhythms, band.amplitude(samples), slow[0])
            except Undefined as reason:
                reasons[str(reason)] = None
        grid = np.full((2, len(fast), len(slow)), np.nan)
        if scores:
            defined = np.array(list(scores.values()))
            grid[:, list(scores)] = defined[..., 0], _family_wise_p(defined)
        return grid

    axes = {
        "statistic": axis("statistic", ["coupling", "p_value"], "1"),
        "amplitude_frequency": axis("amplitude_frequency", fast_centres, "Hz"),
        "phase_frequency": axis("phase_frequency", slow_centres, "Hz"),
    }
    both = along(signal, coupling_and_p_value, name=measure, units="1", axes=axes)
    if reasons:
        both.attrs["reason"] = "; ".join(filter(None, [both.attrs.get("reason"), *reasons]))
    coupling, p_value = (both.isel(statistic=k, drop=True) for k in range(2))
    return coupling.assign_coords(p_value=p_value.variable) if surrogates else coupling


def _centres(frequencies: Quantity, name: str) -> Floats:
    centres = np.atleast_1d(si_array(frequencies, Hz, name, "positive"))
    if centres.ndim != 1 or not centres.size or np.any(np.diff(centres) <= 0):
        raise InputError(f"{name} is {frequencies!r}, but must rise, as in [4, 6, 8] * Hz.")
    return centres


def _filters(signal: xr.DataArray, centres: Floats, width: float, kind: str) -> list[BandPass]:
    return [
        BandPass.of(signal, [f - width / 2, f + width / 2] * Hz, f"the {kind} band around {f:g} Hz")
        for f in centres
    ]


def _family_wise_p(scores: Floats) -> Floats:
    """Each pair's p-value, corrected for the whole grid by each surrogate's largest z-score."""
    # The true scores are standardised among their surrogates, so that chance treats all alike.
    spread = scores.std(axis=-1, keepdims=True)
    z = (scores - scores.mean(axis=-1, keepdims=True)) / np.where(spread > 0, spread, 1)
    return (z.max(axis=(0, 1)) >= z[..., :1]).mean(axis=-1)
