"""Square pulses, as a stimulator gives them. Each begins on the step nearest to its time."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, second

from coupling.stimuli.waveforms import NEVER, Stimulus, staircase
from mesocore.description import default
from mesocore.errors import InputError, require_count
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import STEP
from mesocore.units import nearest_steps, si, si_array, to_steps


@dataclass(frozen=True, eq=False)
class _Pulses(Stimulus):
    amplitude: Quantity | float
    _: KW_ONLY
    width: Quantity
    biphasic: bool = False
    gap: Quantity = default(0 * second)

    def _check(self) -> None:
        si(self.amplitude, self.dimension, "amplitude")
        si(self.width, second, "width", "positive")
        if si(self.gap, second, "gap", "non-negative") and not self.biphasic:
            raise InputError("gap lies between the two phases of a pulse. Add biphasic=True.")

    def _width_and_gap(self, dt: float) -> tuple[int, int]:
        if float(self.width) < dt / 2:
            raise InputError(
                f"width is {self.width}, too short for steps of {dt * 1e3:g} ms. Lower dt."
            )
        return int(to_steps(float(self.width), dt, "width")), int(
            to_steps(float(self.gap), dt, "gap")
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Pulse(_Pulses):
    """A square pulse of `width` at `start`, which may list many times. Overlapping pulses add.

    A `biphasic` one is followed, after `gap`, by its negative, so that its charge is zero.
    """

    start: Quantity = default(0 * second)

    def _check(self) -> None:
        super()._check()
        si_array(self.start, second, "start", "non-negative")

    def equations_at(self, dt: float) -> Equations:
        onsets = nearest_steps(si_array(self.start, second, "start").reshape(-1), dt)
        width, gap = self._width_and_gap(dt)
        jumps = [(0, 1), (width, -1)] + [(width + gap, -1), (2 * width + gap, 1)] * self.biphasic
        edges = np.concatenate([onsets + lag for lag, _ in jumps])
        order = edges.argsort(kind="stable")
        active = np.repeat([jump for _, jump in jumps], len(onsets))[order].cumsum()
        return staircase(edges[order], active * float(self.amplitude), self.dimension)


@dataclass(frozen=True, eq=False, kw_only=True)
class Train(_Pulses):
    """Pulses like `Pulse`'s at `frequency` from `start`: `count` of them, or for ever.

    With `burst`, each is a burst of that many pulses at `burst_frequency`, as in theta-burst
    stimulation.
    """

    frequency: Quantity
    start: Quantity = default(0 * second)
    count: int | None = None
    burst: int = 1
    burst_frequency: Quantity | None = None

    def _check(self) -> None:
        super()._check()
        si(self.start, second, "start", "non-negative")
        if self.count is not None:
            require_count("count", self.count)
        if (require_count("burst", self.burst) > 1) != (self.burst_frequency is not None):
            raise InputError("bursts need both burst, of 2 or more pulses, and burst_frequency.")
        period, within = self._periods()
        length = float(self.width) * (1 + self.biphasic) + float(self.gap)
        if length > within * (1 + 1e-9) or (self.burst - 1) * within + length > period * (1 + 1e-9):
            raise InputError(
                f"pulses of {self.width} would overlap. Shorten them, or space them out."
            )

    def _periods(self) -> tuple[float, float]:
        """Seconds from one burst to the next, and from one of its pulses to the next."""
        period = 1 / si(self.frequency, Hz, "frequency", "positive")
        if self.burst_frequency is None:
            return period, period
        return period, 1 / si(self.burst_frequency, Hz, "burst_frequency", "positive")

    def equations_at(self, dt: float) -> Equations:
        names = "amplitude first period within count burst width gap second_phase"
        amplitude, first, period, within, count, burst, width, gap, second_phase = sp.symbols(names)
        since = STEP + sp.Rational(499_999, 1_000_000) - first
        in_burst = sp.Mod(since, period)
        in_pulse = sp.Mod(in_burst, within)
        value = sp.Piecewise(
            (0, sp.Or(since < 0, since >= count * period, in_burst >= burst * within)),
            (amplitude, in_pulse < width),
            (
                -second_phase * amplitude,
                sp.And(in_pulse >= width + gap, in_pulse < 2 * width + gap),
            ),
            (0, True),
        )
        values = (
            self.amplitude, float(self.start) / dt, *(x / dt for x in self._periods()),
            self.count or NEVER, self.burst, *self._width_and_gap(dt), float(self.biphasic),
        )  # fmt: skip
        return Equations(
            definitions={"value": value}, parameters=dict(zip(names.split(), values, strict=True))
        )
