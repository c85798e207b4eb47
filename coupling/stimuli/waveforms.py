"""Signals that are given in advance. Each is a node with one port, `value`.

Onsets and ends fall on whole steps, so no method can step over a pulse.
"""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from mesocore.description import Description, default
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.files.tables import read_samples
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import STEP, Lookup, NormalDraw, Rank, T
from mesocore.units import Floats, nearest_steps, si, si_array, split, to_steps
from mesocore.values import Normal

NEVER = 2.0**53


class Stimulus(Description, ABC):
    n: int = 1
    _sets_unit: ClassVar[str] = "amplitude"

    def __post_init__(self) -> None:
        super().__post_init__()
        with located(type(self).__name__):
            self._check()

    @property
    def dimension(self) -> Dimension:
        return split(getattr(self, self._sets_unit), self._sets_unit)[1]

    @property
    def ports(self) -> dict[str, Dimension]:
        return {"value": self.dimension}

    @property
    def inputs(self) -> dict[str, Dimension]:
        return {}

    @abstractmethod
    def _check(self) -> None: ...

    @abstractmethod
    def equations_at(self, dt: float) -> Equations:
        """Its equations on a clock whose steps last `dt` seconds."""

    def require_lasts(self, steps: int, dt: float) -> None:
        """Refuse a run that goes on for longer than the stimulus is known."""


def _steps(time: Quantity, dt: float, name: str) -> Any:
    return to_steps(si_array(time, second, name), dt, name)


def _check_window(start: Quantity, stop: Quantity | None) -> None:
    begins = si(start, second, "start", "non-negative")
    if stop is not None and si(stop, second, "stop") <= begins:
        raise InputError(f"stop ({stop}) is not after start ({start}).")


def _windowed(
    value: sp.Expr, start: Quantity, stop: Quantity | None, dt: float, **values: Any
) -> Equations:
    """`value` from `start` until `stop`, and zero outside."""
    first, last = sp.symbols("first last")
    values["first"] = _steps(start, dt, "start")
    values["last"] = NEVER if stop is None else _steps(stop, dt, "stop")
    gated = sp.Piecewise((value, sp.And(first <= STEP, last > STEP)), (0, True))
    return Equations(definitions={"value": gated}, parameters=values)


def staircase(steps: Any, levels: Floats, dimension: Dimension, period: float = NEVER) -> Equations:
    """Zero at first, and `levels[k]` from `steps[k]`; all over again after `period` steps."""
    steps, levels = np.concatenate([[0], steps]), np.concatenate([[0], levels])
    lasting = (np.diff(steps, append=NEVER) > 0) & (steps < period)
    stair, edges, heights, cycle = sp.symbols("stair edges heights period")
    following = sp.Mod(STEP + 1, cycle)
    climbed = sp.Piecewise(
        (0, following < 1), (stair + 1, following >= Lookup(edges, stair + 1)), (stair, True)
    )
    return Equations(
        updates={"stair": climbed},
        initial={"stair": Rank(edges, sp.Mod(STEP, cycle)) - 1},
        definitions={"value": Lookup(heights, stair)},
        parameters={"period": period},
        tables={
            "edges": np.append(steps[lasting], NEVER),
            "heights": Quantity(levels[lasting], dim=dimension),
        },
    )


@dataclass(frozen=True, eq=False)
class Constant(Stimulus):
    """`amplitude`, from `start` until `stop` or for ever."""

    amplitude: Quantity | float
    _: KW_ONLY
    start: Quantity = default(0 * second)
    stop: Quantity | None = None

    def _check(self) -> None:
        si(self.amplitude, self.dimension, "amplitude")
        _check_window(self.start, self.stop)

    def equations_at(self, dt: float) -> Equations:
        return _windowed(
            sp.Symbol("amplitude"), self.start, self.stop, dt, amplitude=self.amplitude
        )


@dataclass(frozen=True, eq=False)
class Ramp(Stimulus):
    """`low` until `start`, a straight line from there to `high` at `stop`, and `high` after."""

    low: Quantity | float
    high: Quantity | float
    _: KW_ONLY
    start: Quantity = default(0 * second)
    stop: Quantity
    _sets_unit: ClassVar[str] = "high"

    def _check(self) -> None:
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


@dataclass(frozen=True, eq=False)
class Sine(Stimulus):
    """offset + amplitude · sin(2π frequency (t − start) + phase), from `start` until `stop`."""

    amplitude: Quantity | float
    _: KW_ONLY
    frequency: Quantity
    phase: float = 0.0
    offset: Quantity | float | None = None
    start: Quantity = default(0 * second)
    stop: Quantity | None = None

    def _check(self) -> None:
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
        names = "amplitude", "frequency", "phase", "offset"
        amplitude, frequency, phase, offset = sp.symbols(names)
        wave = offset + amplitude * sp.sin(
            2 * sp.pi * frequency * (T - sp.Symbol("begins")) + phase
        )
        values = {name: getattr(self, name) for name in names}
        if self.offset is None:
            values["offset"] = 0 * self.amplitude
        return _windowed(wave, self.start, self.stop, dt, begins=self.start, **values)


@dataclass(frozen=True, eq=False, kw_only=True)
class OrnsteinUhlenbeck(Stimulus):
    """Gaussian noise with standard deviation `sd` and correlation time `tau`, exact at any dt.

    It is stationary from the start. With `n`, there are that many independent signals: wire
    them `OneToOne()` to give each cell its own.
    """

    sd: Quantity | float
    tau: Quantity
    mean: Quantity | float | None = None
    n: int = 1
    _sets_unit: ClassVar[str] = "sd"

    def _check(self) -> None:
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


@dataclass(frozen=True, eq=False)
class Sampled(Stimulus):
    """`values` at a fixed `interval` from time zero, or at `times`. Each holds until the next.

    The signal is zero before its first sample, and holds its last for one more interval. A run
    past that is refused, unless `after` is "hold" or "repeat". A sample takes effect on the
    nearest step.
    """

    values: Any
    _: KW_ONLY
    interval: Quantity | None = None
    times: Quantity | None = None
    after: str = "error"
    _sets_unit: ClassVar[str] = "values"

    @classmethod
    def from_csv(
        cls,
        path: str | os.PathLike[str],
        column: str | None = None,
        *,
        after: str = "error",
        sampling_rate: Quantity | None = None,
    ) -> Self:
        """Read the columns `time` and `column`, with units in the header, as in `time (ms)`.

        `column` may be left out if there is only one other. With `sampling_rate`, in Hz, the
        file needs no times, or may have rounded ones.
        """
        _, values, seconds = read_samples(path, column, sampling_rate, even=False)
        with located(os.fspath(path)):
            return cls(values, times=seconds * second, after=after)

    def _check(self) -> None:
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
