"""Whether phase-amplitude coupling exceeds chance, judged against surrogates of the amplitude."""

from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from mesocore.errors import require_choice, require_count, warn
from mesocore.units import Floats
from mesospike.analysis.filters import BandPass
from mesospike.analysis.labelling import Band, along, axis
from mesospike.analysis.pac import GAMMA, MEASURES, THETA, CouplingFilters, SlowRhythm

_PERIODIC = 0.9  # time shifts lose their power once the phase keeps this much correlation
_FEWEST_BLOCKS = 4


def coupling_significance(
    signal: xr.DataArray,
    *,
    phase_band: Band = THETA,
    amplitude_band: Band = GAMMA,
    measure: str = "modulation_index",
    bins: int = 18,
    surrogates: int = 200,
    method: str = "time_shift",
    seed: int = 0,
) -> xr.Dataset:
    """Test whether phase-amplitude coupling exceeds chance, against surrogate data.

    Each surrogate rearranges the fast rhythm's amplitude in time, which breaks its tie to the slow
    phase, and is measured as the signal is. Then

        p = (1 + surrogates at or above the observed value) / (1 + surrogates)

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        phase_band: The lower and upper edge of the slow rhythm, in Hz. Default: 3 Hz to 9 Hz.
        amplitude_band: The edges of the fast rhythm, in Hz. It must lie above `phase_band`, and
            should be at least twice as wide as the slow frequency, or the side bands of the
            modulation are lost. Default: 40 Hz to 80 Hz.
        measure: The measure of coupling, "modulation_index" or "mean_vector_length".
            Default: "modulation_index".
        bins: The number of phase bins of the modulation index. Default: 18.
        surrogates: The number of surrogates, 2 or more. Default: 200.
        method: How they are made. "time_shift" rotates the amplitude in time, which keeps its own
            structure but cannot uncouple it from a periodic rhythm, and warns if it meets one.
            "block_shuffle" cuts it at random, every three slow cycles on average, and reorders the
            blocks. Default: "time_shift".
        seed: The seed of the shifts or cuts. Default: 0.

    Returns:
        A `Dataset` of dimensionless values for each series of the signal. They are NaN where the
            measure itself is.

            - `observed` is the signal's coupling.
            - `surrogates` is that of each `surrogate`.
            - `p_value` is the p above.
            - `z_score` is how many standard deviations of the surrogates `observed` lies above
              their mean. It is NaN if they do not vary.
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    require_choice("measure", measure, MEASURES)
    null = AmplitudeSurrogates(require_count("surrogates", surrogates, least=2), method, seed)

    def scores(samples: Floats) -> Floats:
        rhythm, amplitude = filters.separate(samples)
        null.warn_if_periodic(rhythm, filters.slow)
        return null.scores(measure, [rhythm], amplitude, filters.slow)[0]

    numbers = {"surrogate": axis("surrogate", np.arange(-1, surrogates), "1")}
    scored = along(signal, scores, name=measure, units="1", axes=numbers)
    observed, chance = scored.isel(surrogate=0, drop=True), scored.isel(surrogate=slice(1, None))
    spread = chance.std("surrogate", ddof=1, skipna=False)
    variables = {
        "observed": observed,
        "surrogates": chance,
        "p_value": (1 + (chance >= observed).sum("surrogate")) / (1 + surrogates),
        "z_score": (observed - chance.mean("surrogate", skipna=False)) / spread.where(spread > 0),
    }
    return xr.Dataset(
        {
            name: values.where(observed.notnull()).assign_attrs(scored.attrs)
            for name, values in variables.items()
        },
        attrs={"measure": measure, "method": method, "seed": seed}
        | ({"reason": scored.reason} if "reason" in scored.attrs else {}),
    )


@dataclass(frozen=True)
class AmplitudeSurrogates:
    """The null model of coupling: copies of an amplitude that are rearranged in time.

    Every amplitude is rearranged in the same ways, so that their scores compare.
    """

    count: int
    method: str
    seed: int

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("time_shift", "block_shuffle"))
        require_count("seed", self.seed, least=0)

    def scores(
        self, measure: str, rhythms: list[SlowRhythm], amplitude: Floats, slowest: BandPass
    ) -> Floats:
        """A row for each rhythm: its coupling to the true amplitude, then to each surrogate."""
        rng = np.random.default_rng(self.seed)
        rearrange = _shifted if self.method == "time_shift" else _shuffled
        scores = np.empty((len(rhythms), 1 + self.count))
        for k in range(1 + self.count):
            trial = rearrange(amplitude, _samples_per_cycle(slowest), rng) if k else amplitude
            scores[:, k] = [MEASURES[measure](rhythm, trial) for rhythm in rhythms]
        return scores

    def warn_if_periodic(self, rhythm: SlowRhythm, band: BandPass) -> bool:
        """Warn, and return True, if these surrogates would keep the rhythm's coupling."""
        if not self.count or self.method != "time_shift":
            return False
        size = rhythm.radians.size
        products = scipy.signal.correlate(rhythm.directions, rhythm.directions, method="fft")
        lags = np.arange(_samples_per_cycle(band), size // 2 + 1)
        periodic = np.median(np.abs(products[size - 1 + lags]) / (size - lags)) > _PERIODIC
        if periodic:
            warn(
                f"the rhythm at {band.low:g} to {band.high:g} Hz is nearly periodic. A time shift "
                "only turns its coupling to another phase, so even strong coupling may test as not "
                "significant. Use method='block_shuffle'."
            )
        return bool(periodic)


def _samples_per_cycle(band: BandPass) -> int:
    return round(1 / (band.centre * band.dt))


def _shifted(amplitude: Floats, cycle: int, rng: np.random.Generator) -> Floats:
    return np.roll(amplitude, rng.integers(cycle, amplitude.size - cycle))


def _shuffled(amplitude: Floats, cycle: int, rng: np.random.Generator) -> Floats:
    # Blocks of one length could be whole periods, and would then keep their phase.
    count = max(_FEWEST_BLOCKS, amplitude.size // (3 * cycle))
    blocks = np.split(amplitude, np.sort(rng.integers(1, amplitude.size, count - 1)))
    return np.concatenate([blocks[k] for k in rng.permutation(count)])
