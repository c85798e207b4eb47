"""The phase response of a whole circuit, from trials that fork off one settled run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from brian2 import Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling import Pulse, Train
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.units import Floats, nearest_steps, si, si_array
from mesospike.analysis.phases import phase_interval
from mesospike.simulation.simulation import Simulation

_NEVER = 1e9 * second
_PIECES = 20  # the control run looks for the onsets after each of so many parts of `patience`


def phase_resetting_curve(
    simulation: Simulation,
    stimulus: str,
    phase: str,
    *,
    after: Quantity,
    phases: int | Sequence[float] = 12,
    patience: Quantity = 5 * second,
) -> xr.DataArray:
    """Measure how far a stimulus shifts a circuit's rhythm, by the phase at which it comes.

    This is the phase response curve (PRC) of the whole circuit, for a stimulus of any strength.
    Each trial is a fork of `simulation` that gets the stimulus when the rhythm next reaches one of
    the phases. It is compared with a fork under the same noise and no stimulus.

    Args:
        simulation: A simulation that has run until its rhythm has settled. It is left as it was.
        stimulus: The name of a `Pulse` or `Train` node. Each trial sets its `start`.
        phase: The name of a recorded phase, such as "septum.phase".
        after: How long after the onset the shift is read, such as 20 ms. It is rounded to whole
            samples. A list of times gives a curve for each.
        phases: The phases of the onsets in radians, or a number of them to spread evenly over the
            cycle from −π. Default: 12.
        patience: The longest time to wait for the rhythm to pass through all of them. Default: 5 s.

    Returns:
        A `DataArray` of shifts in radians over `phase`, and over `after` in seconds if that is a
            list. A positive shift is an advance, and a negative one a delay. The coordinate `onset`
            has the time of each stimulus, in seconds.

    Raises:
        InputError: If the rhythm does not reach every phase within `patience`.

    Examples:
        >>> from mesospike import Circuit, Kuramoto, PhaseResponse, Pulse, Simulation
        >>> from mesospike import phase_resetting_curve
        >>> from mesospike.units import Hz, ms
        >>> circuit = Circuit()
        >>> circuit.add("clock", Kuramoto(n=1, frequency=10 * Hz, initial=0))
        >>> circuit.add("pulse", Pulse(100 * Hz, start=[], width=1 * ms))  # up to 0.1 rad
        >>> circuit.connect("pulse", "clock", PhaseResponse("-sin(theta)"))
        >>> curve = phase_resetting_curve(
        ...     Simulation(circuit), "pulse", "clock.phase", after=5 * ms, phases=[-1.57, 1.57]
        ... )
        >>> curve.values.round(2).tolist()
        [0.1, -0.1]
    """
    with located("phase_resetting_curve"):
        nodes = simulation.circuit.nodes
        pulses = [name for name, node in nodes.items() if isinstance(node, Pulse | Train)]
        require_choice("pulse node", stimulus, pulses)
        lags, onset_phases = si_array(after, second, "after", "positive"), _onset_phases(phases)
        if lags.ndim > 1 or not lags.size:
            raise InputError("after must be a time, or list one or more, such as [5, 20] * ms.")
        si(patience, second, "patience", "positive")
        baseline = simulation.fork()
        baseline.set(f"{stimulus}.start", _NEVER)
        longest = float(lags.max())
        control, onsets = _control_run(baseline.fork(), phase, onset_phases, longest, patience)
        interval = phase_interval(control)
        offsets = nearest_steps(lags, interval)
        shifts = np.empty((len(onset_phases), *lags.shape))
        for k in np.argsort(onsets):
            onset = float(control.time[onsets[k]]) * second
            if onset - baseline.time > interval / 1e3 * second:
                baseline.run(onset - baseline.time)
            trial = baseline.fork()
            trial.set(f"{stimulus}.start", onset)
            perturbed = np.unwrap(trial.run((offsets.max() + 1) * interval * second)[phase].values)
            undisturbed = control.values[onsets[k] + offsets] - control.values[onsets[k]]
            shifts[k] = perturbed[offsets] - perturbed[0] - undisturbed
    lag_dims = ["after"] if lags.ndim else []
    return xr.DataArray(
        shifts,
        dims=["phase", *lag_dims],
        coords={
            "phase": ("phase", onset_phases, {"units": "rad"}),
            "onset": ("phase", control.time.values[onsets], {"units": "s"}),
            "after": (lag_dims, offsets * interval, {"units": "s"}),
        },
        name="phase_shift",
        attrs={"units": "rad"},
    )


def _onset_phases(phases: int | Sequence[float]) -> Floats:
    if isinstance(phases, int):
        return np.linspace(-np.pi, np.pi, require_count("phases", phases), endpoint=False)
    onset_phases = si_array(phases, DIMENSIONLESS, "phases")
    if onset_phases.ndim != 1 or not onset_phases.size:
        raise InputError("phases must be a whole number, or a list of phases in radians.")
    return onset_phases


def _control_run(
    simulation: Simulation, port: str, onset_phases: Floats, longest: float, patience: Quantity
) -> tuple[xr.DataArray, np.ndarray]:
    """The unwrapped phase with no stimulus, and the samples at which it reaches each onset."""
    piece = simulation.sample_interval * np.ceil(patience / _PIECES / simulation.sample_interval)
    pieces = []
    for _ in range(_PIECES):
        pieces.append(simulation.run(piece)[port])
        if pieces[0].ndim != 1:
            raise InputError(f"{port!r} has a value for each member, but must be a single phase.")
        reached = np.maximum.accumulate(np.unwrap(np.concatenate(pieces)))
        onsets = np.searchsorted(reached, reached[0] + (onset_phases - reached[0]) % (2 * np.pi))
        if onsets.max() < len(reached):
            break
    else:
        raise InputError(
            f"{port!r} did not pass through every phase within {patience}. Is it a phase, and is "
            "there a rhythm? For a slow one, raise patience."
        )
    samples = int(nearest_steps(longest, float(simulation.sample_interval))) + 1
    pieces.append(simulation.run(samples * simulation.sample_interval)[port])
    whole = xr.concat(pieces, "time")
    return whole.copy(data=np.unwrap(whole.values)), onsets
