"""Signals that are given in advance. Each is a node with one port, `value`.

Onsets and ends fall on whole steps, so no method can step over a pulse.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.stimuli.base import NEVER, Stimulus, staircase, step_limit_of
from mesocore.description import default
from mesocore.errors import InputError, located, require_choice, require_count, warn
from mesocore.files.tables import read_samples
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import STEP, NormalDraw, T
from mesocore.units import Floats, nearest_steps, si, si_array, split, to_steps
from mesocore.values import Normal, Value


def _steps(time: Quantity, dt: float, name: str) -> np.ndarray:
    return to_steps(si_array(time, second, name), dt, name)


def _check_window(start: Quantity, stop: Quantity | None) -> None:
    begins = si(start, second, "start", "non-negative")
    if stop is not None and si(stop, second, "stop") <= begins:
        raise InputError(f"stop ({stop}) is not after start ({start}).")


def _windowed(
    value: sp.Expr, start: Quantity, stop: Quantity | None, dt: float, **values: Value
) -> Equations:
    """`value` from `start` until `stop`, and zero outside."""
    first, last = sp.symbols("first last")
    values["first"] = _steps(start, dt, "start")
    values["last"] = NEVER if stop is None else _steps(stop, dt, "stop")
    gated = sp.Piecewise((value, sp.And(first <= STEP, last > STEP)), (0, True))
    return Equations(definitions={"value": gated}, parameters=values)


@dataclass(frozen=True, eq=False)
class Constant(Stimulus):
    """A stimulus whose port `value` is `amplitude` from `start` until `stop`, and zero outside.

    Args:
        amplitude: Its value, in any unit, such as 0.2 nA, or a plain number.
        start: When it is switched on. Default: 0 ms.
        stop: When it is switched off, such as 500 ms. By default, never.

    Examples:
        >>> from mesospike import Circuit, Constant, simulate
        >>> from mesospike.units import ms
        >>> circuit = Circuit(dt=1 * ms)
        >>> circuit.add("step", Constant(2, start=1 * ms, stop=3 * ms))
        >>> simulate(circuit, 4 * ms)["step.value"].values
        array([0., 2., 2., 0.])
    """

    amplitude: Quantity | float
    _: KW_ONLY
    start: Quantity = default(0 * second)
    stop: Quantity | None = None

    time_fields = "start", "stop"

    def check(self) -> None:
        si(self.amplitude, self.dimension, "amplitude")
        _check_window(self.start, self.stop)

    def equations_at(self, dt: float) -> Equations:
        return _windowed(
            sp.Symbol("amplitude"), self.start, self.stop, dt, amplitude=self.amplitude
        )

    def step_limit(self) -> float:
        return math.inf

    def steady_form(self, name: str) -> tuple[sp.Expr, Mapping[str, Value]]:
        if self.stop is not None:
            return super().steady_form(name)
        return sp.Symbol("amplitude"), {"amplitude": self.amplitude}


@dataclass(frozen=True, eq=False)
class Ramp(Stimulus):
    """A stimulus whose port `value` changes linearly from `low` to `high`.

    Args:
        low: Its value until `start`, in any unit.
        high: Its value from `stop` on, in the same unit.
        start: When the change begins. Default: 0 ms.
        stop: When the change ends, such as 2 s.
    """

    low: Quantity | float
    high: Quantity | float
    _: KW_ONLY
    start: Quantity = default(0 * second)
    stop: Quantity

    unit_field, time_fields = "high", ("start", "stop")

    def check(self) -> None:
        for name in ("low", "high"):
            si(getattr(self, name), self.dimension, name)
        si(self.stop, second, "stop")
        _check_window(self.start, self.stop)

    def equations_at(self, dt: float) -> Equations:
        low, high, start, stop = sp.symbols("low high start stop")
        progress = sp.Min(1, sp.Max(0, (T - start) / (stop - start)))
        return Equations(
            definitions={"value": low + (high - low) * progress},
            parameters={name: getattr(self, name) for name in ("low", "high", "start", "stop")},
        )

    def step_limit(self) -> float:
        return math.inf


@dataclass(frozen=True, eq=False)
class Sine(Stimulus):
    """A stimulus whose port `value` is a sine wave from `start` until `stop`, and zero outside.

        value = offset + amplitude · sin(2π frequency (t − start) + phase)

    Args:
        amplitude: Half of its swing, in any unit, such as 0.1 nA, or a plain number.
        frequency: Its frequency, in Hz.
        phase: Its phase at `start`, in radians. Default: 0.
        offset: Its mean, in the unit of `amplitude`. By default, zero.
        start: When it is switched on. Default: 0 ms.
        stop: When it is switched off, such as 500 ms. By default, never.
    """

    amplitude: Quantity | float
    _: KW_ONLY
    frequency: Quantity
    phase: float = 0.0
    offset: Quantity | float | None = None
    start: Quantity = default(0 * second)
    stop: Quantity | None = None

    time_fields = "start", "stop"

    def check(self) -> None:
        si(self.amplitude, self.dimension, "amplitude")
        si(self.frequency, Hz, "frequency", "non-negative")
        si(self.phase, DIMENSIONLESS, "phase")
        if self.offset is not None:
            si(self.offset, self.dimension, "offset")
        _check_window(self.start, self.stop)

    def equations_at(self, dt: float) -> Equations:
        if 2 * float(self.frequency) * dt >= 1:
            raise InputError(
                f"a step of {dt * 1e3:g} ms cannot follow {float(self.frequency):g} Hz. Make dt "
                "much shorter than the period, or check the unit of frequency."
            )
        wave, values = self._wave(T - sp.Symbol("begins"))
        return _windowed(wave, self.start, self.stop, dt, begins=self.start, **values)

    def _wave(self, time: sp.Expr) -> tuple[sp.Expr, dict[str, Value]]:
        names = "amplitude", "frequency", "phase", "offset"
        amplitude, frequency, phase, offset = sp.symbols(names)
        values = {name: getattr(self, name) for name in names}
        if self.offset is None:
            values["offset"] = 0 * self.amplitude
        return offset + amplitude * sp.sin(2 * sp.pi * frequency * time + phase), values

    def step_limit(self) -> float:
        return step_limit_of(self.frequency)

    def steady_form(self, name: str) -> tuple[sp.Expr, Mapping[str, Value]]:
        if self.stop is not None:
            return super().steady_form(name)
        if not float(self.start):
            return self._wave(T)
        wave, values = self._wave(T - sp.Symbol("start"))
        return wave, values | {"start": self.start}


@dataclass(frozen=True, eq=False, kw_only=True)
class OrnsteinUhlenbeck(Stimulus):
    """A stimulus whose port `value` is Gaussian noise with an exponential autocorrelation.

    The noise is stationary from the start, and its statistics are exact at any time step.

    Args:
        sd: Its standard deviation, in any unit, such as 50 pA, or a plain number.
        tau: Its correlation time, such as 5 ms.
        mean: Its mean, in the unit of `sd`. By default, zero.
        n: The number of independent signals. To give each cell its own, connect them with
            `wiring=OneToOne()`. Default: 1.
    """

    sd: Quantity | float
    tau: Quantity
    mean: Quantity | float | None = None
    n: int = 1

    unit_field, can_be_triggered = "sd", False

    def check(self) -> None:
        si(self.sd, self.dimension, "sd", "non-negative")
        si(self.tau, second, "tau", "positive")
        require_count("n", self.n)
        if self.mean is not None:
            si(self.mean, self.dimension, "mean")

    def equations_at(self, dt: float) -> Equations:
        value, mean, kept, kick = sp.symbols("value mean kept kick")
        center, fade = 0 * self.sd if self.mean is None else self.mean, dt / float(self.tau)
        return Equations(
            updates={"value": mean + kept * (value - mean) + kick * NormalDraw("xi")},
            initial={"value": Normal(center, self.sd)},
            parameters={
                "mean": center,
                "kept": math.exp(-fade),
                "kick": self.sd * math.sqrt(-math.expm1(-2 * fade)),
            },
        )

    def step_limit(self) -> float:
        return float(self.tau) / 5  # it is held over each step

    def steady_form(self, name: str) -> tuple[sp.Expr, Mapping[str, Value]]:
        warn(f"the noise of {name!r} is dropped, and only its mean is kept.")
        return sp.Symbol("mean"), {"mean": 0 * self.sd if self.mean is None else self.mean}


@dataclass(frozen=True, eq=False)
class Sampled(Stimulus):
    """A stimulus whose port `value` plays a list of samples, each held until the next.

    The signal is zero before its first sample, and holds its last for one more interval. A sample
    takes effect on the nearest time step.

    Args:
        values: The samples, in any unit.
        interval: The time between samples, such as 1 ms, with the first at time zero. By default,
            `times` places them.
        times: The rising time of each sample, in seconds or another unit of time. By default,
            `interval` places them.
        after: What a longer run gets: "hold" keeps the last sample, and "repeat" starts over.
            Default: "error", which refuses such a run.
    """

    values: Any
    _: KW_ONLY
    interval: Quantity | None = None
    times: Quantity | None = None
    after: str = "error"

    unit_field, time_fields = "values", ("interval", "times")

    @classmethod
    def from_csv(
        cls,
        path: str | os.PathLike[str],
        column: str | None = None,
        *,
        after: str = "error",
        sampling_rate: Quantity | None = None,
    ) -> Self:
        """Read a sampled stimulus from a text file with a column named `time`.

        Args:
            path: The file. Its header gives the units, as in `time (ms)` and `current (pA)`.
            column: The column with the samples. By default, the only one besides `time`.
            after: What a run gets past the last sample, as in `Sampled`. Default: "error".
            sampling_rate: The rate in Hz, for a file with no times or with rounded ones. By
                default, the file's times are used.

        Returns:
            The stimulus, in the unit that the header gives.
        """
        _, values, seconds = read_samples(path, column, sampling_rate, even=False)
        with located(os.fspath(path)):
            return cls(values, times=seconds * second, after=after)

    def check(self) -> None:
        require_choice("ending", self.after, ("error", "hold", "repeat"))
        values, dimension = split(self.values, "values")
        if values.ndim != 1 or not values.size:
            raise InputError(f"values has shape {values.shape}, but must list one or more samples.")
        self._set("values", Quantity(values, dim=dimension))
        if (self.interval is None) == (self.times is None):
            raise InputError("give either an interval between the samples, or their times.")
        self._edges()

    def _edges(self) -> Floats:
        """The time of each sample, and then the end of the last."""
        if self.interval is not None:
            return np.arange(len(self.values) + 1) * si(
                self.interval, second, "interval", "positive"
            )
        times = si_array(self.times, second, "times", "non-negative")
        if times.shape != (len(self.values),) or len(times) < 2:
            raise InputError(
                f"there are {times.size} times and {len(self.values)} values. "
                "Give one of each for two or more samples."
            )
        if (late := np.flatnonzero(np.diff(times) <= 0)).size:
            raise InputError(f"times must rise, but entry {late[0] + 1} does not. Sort them.")
        return np.append(times, 2 * times[-1] - times[-2])

    def require_lasts(self, steps: int, dt: float) -> None:
        end = self._edges()[-1]
        if self.after == "error" and steps > nearest_steps(end, dt):
            raise InputError(
                f"the samples end at {end:g} s, but the run lasts {steps * dt:g} s. Shorten the "
                "run, or give the signal after='hold' or after='repeat'."
            )

    def equations_at(self, dt: float) -> Equations:
        edges, period = self._edges(), NEVER
        if self.after == "repeat":
            period = max(1, int(to_steps(edges[-1], dt, "the length of the repeated signal")))
        steps = nearest_steps(edges[:-1], dt)
        return staircase(steps, np.asarray(self.values), self.dimension, period)

    def step_limit(self) -> float:
        return math.inf
