"""Runs of the full circuit. Those with one `Setting` fork off one settled simulation."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from mesospike import Result, Simulation
from mesospike.published import theta_reset
from mesospike.reproduce.paper_figure import delayed
from mesospike.units import cm, nA, second, uS

PEAK, TROUGH = 0.0, np.pi
WEAK, MIDDLING, USUAL, STRONG = 0.05, 0.13, 0.18, 0.22  # theta drives, in nA
NEVER = 1e3 * second

_SETTLING = 1.5 * second
_CYCLE = 0.35 * second  # longer than any cycle of theta


@dataclass(frozen=True)
class Setting:
    """The keywords of `theta_reset` that the paper varies: nA, 1/s, radians and µS/cm²."""

    seed: int
    drive: float
    reset_gain: float = 4
    coupling: float = 15
    offset: float = 0
    g_can: float = 25


@dataclass(frozen=True)
class Trial:
    """A run from time 0, and the onsets of its pulses in seconds."""

    result: Result
    pulses: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class SettledRun:
    """A simulation, what it has recorded, and the phase that it will have if left alone."""

    simulation: Simulation
    result: Result
    phase_ahead: xr.DataArray

    def next_time_at(self, phase: float) -> float:
        unwrapped = np.unwrap(self.phase_ahead.values)
        reached = np.flatnonzero(unwrapped >= unwrapped[0] + (phase - unwrapped[0]) % (2 * np.pi))
        if not reached.size:
            raise RuntimeError(f"theta does not reach the phase {phase:.2f} within {_CYCLE}.")
        return float(self.phase_ahead.time[reached[0]])


def settled(setting: Setting) -> Delayed:
    """The `SettledRun` of `setting` at 1.5 s."""
    return delayed(_settle, setting)


def continued(run: Delayed, until: float) -> Delayed:
    """The same `SettledRun`, continued with no pulse until `until` seconds."""
    return delayed(_continue, run, until)


def stimulated(
    run: Delayed, amplitude: float = 7, phase: float = PEAK, count: int = 1, until: float = 5
) -> Delayed:
    """A `Trial` with `count` pulses of `amplitude` nA at 6 Hz, from the next time at `phase`."""
    return delayed(_stimulate, run, float(amplitude), phase, count, float(until))


def _settle(setting: Setting) -> SettledRun:
    circuit = theta_reset(
        theta_gain=setting.drive * nA,
        reset_gain=setting.reset_gain,
        septum_coupling=setting.coupling / second,
        prc_offset=setting.offset,
        g_can=setting.g_can * uS / cm**2,
        pulse_times=[NEVER],
    )
    simulation = Simulation(circuit, seed=setting.seed, threads=1, progress=False)
    return _look_ahead(simulation, simulation.run(_SETTLING))


def _continue(run: SettledRun, until: float) -> SettledRun:
    simulation = run.simulation.fork()
    return _look_ahead(simulation, _run_on(simulation, run.result, until))


def _look_ahead(simulation: Simulation, result: Result) -> SettledRun:
    # The fork is kept and the original looks ahead, since only a fork has to be built again.
    return SettledRun(simulation.fork(), result, simulation.run(_CYCLE)["septum.phase"])


def _stimulate(run: SettledRun, amplitude: float, phase: float, count: int, until: float) -> Trial:
    simulation, onsets = run.simulation.fork(), run.next_time_at(phase) + np.arange(count) / 6
    simulation.set("pulses.start", onsets * second)
    simulation.set("pulses.amplitude", amplitude * nA)
    return Trial(_run_on(simulation, run.result, until), onsets.tolist() if amplitude else [])


def _run_on(simulation: Simulation, so_far: Result, until: float) -> Result:
    return Result.join([so_far, simulation.run(until * second - simulation.time)])
