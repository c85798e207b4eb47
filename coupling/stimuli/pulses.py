"""Square pulses, as a stimulator gives them. Each begins on the step nearest to its time."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, second

from coupling.stimuli.base import NEVER, Stimulus, staircase, step_limit_of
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

    time_fields = "start", "width", "gap"

    def check(self) -> None:
        si(self.amplitude, self.dimension, "amplitude")
        si(self.width, second, "width", "positive")
        if si(self.gap, second, "gap", "non-negative") and not self.biphasic:
            raise InputError("gap lies between the two phases of a pulse. Add biphasic=True.")

    def _width_and_gap(self, dt: float) -> tuple[int, int]:
        if float(self.width) < dt / 2:
            raise InputError(
                f"width is {self.width}, too short for steps of {dt * 1e3:g} ms. Lower dt."
            )
        width = to_steps(float(self.width), dt, "width")
        return int(width), int(to_steps(float(self.gap), dt, "gap"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Pulse(_Pulses):
    """A stimulus whose port `value` gives square pulses at chosen times.

    Each pulse begins on the time step nearest to its time. Pulses that overlap add up.

    Args:
        amplitude: The height of a pulse, in any unit, such as 1 nA, or a plain number.
        width: How long a pulse lasts, or each of its two phases, such as 1 ms.
        biphasic: Whether each pulse is followed by its negative, so that its charge is zero.
            Default: False.
        gap: The pause between those two phases. Default: 0 ms.
        start: When the pulse begins, or a list of such times. Default: 0 ms.

    Examples:
        >>> from mesospike import Circuit, Pulse, simulate
        >>> from mesospike.units import ms
        >>> circuit = Circuit(dt=1 * ms)
        >>> circuit.add("pulse", Pulse(3, width=1 * ms, start=1 * ms, biphasic=True))
        >>> simulate(circuit, 4 * ms)["pulse.value"].values
        array([ 0.,  3., -3.,  0.])
    """

    start: Quantity = default(0 * second)

    def check(self) -> None:
        super().check()
        si_array(self.start, second, "start", "non-negative")

    def equations_at(self, dt: float) -> Equations:
        onsets = nearest_steps(si_array(self.start, second, "start").reshape(-1), dt)
        width, gap = self._width_and_gap(dt)
        jumps = [(0, 1), (width, -1)]
        if self.biphasic:
            jumps += [(width + gap, -1), (2 * width + gap, 1)]
        edges = np.concatenate([onsets + lag for lag, _ in jumps])
        order = edges.argsort(kind="stable")
        active = np.repeat([jump for _, jump in jumps], len(onsets))[order].cumsum()
        return staircase(edges[order], active * float(self.amplitude), self.dimension)

    def step_limit(self) -> float:
        return np.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class Train(_Pulses):
    """A stimulus whose port `value` gives square pulses, or bursts of them, at a fixed rate.

    Args:
        amplitude: The height of a pulse, in any unit, such as 1 nA, or a plain number.
        width: How long a pulse lasts, or each of its two phases, such as 1 ms.
        biphasic: Whether each pulse is followed by its negative, so that its charge is zero.
            Default: False.
        gap: The pause between those two phases. Default: 0 ms.
        frequency: How often a pulse or a burst begins, in Hz.
        start: When the first pulse begins. Default: 0 ms.
        count: The number of pulses or bursts. By default, they go on for ever.
        burst: The number of pulses in each burst, as in theta-burst stimulation. Default: 1.
        burst_frequency: The rate of the pulses within a burst, in Hz. Bursts need it; by default
            there are none.
    """

    frequency: Quantity
    start: Quantity = default(0 * second)
    count: int | None = None
    burst: int = 1
    burst_frequency: Quantity | None = None

    def check(self) -> None:
        super().check()
        si(self.start, second, "start", "non-negative")
        if self.count is not None:
            require_count("count", self.count)
        if (require_count("burst", self.burst) > 1) != (self.burst_frequency is not None):
            raise InputError("bursts need both burst, of 2 or more pulses, and burst_frequency.")
        period, within = self._periods()
        length = float(self.width) * (2 if self.biphasic else 1) + float(self.gap)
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

    def step_limit(self) -> float:
        return step_limit_of(self.frequency, self.burst_frequency)
