"""Phase-response curves."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.integrate
import scipy.spatial
import xarray as xr

from bifurcation.arclength.problem import SolveError
from bifurcation.periodic.collocation import solve_cyclic
from bifurcation.periodic.floquet import Linearization
from bifurcation.solutions.points import Cycle, unwrap
from bifurcation.system.vector_field import Number
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.units import Floats, si_array, unit_label

_MOST_TURNS = 3000


def phase_response(
    cycle: Cycle,
    *,
    phases: int | Sequence[float] = 512,
    kicks: Mapping[str, Number] | None = None,
    zero_at: str | None = None,
) -> xr.DataArray:
    """Compute the phase-response curves of a limit cycle.

    A curve gives the lasting advance of the phase that a brief kick to one state causes, per unit
    of the kick, against the phase at which the kick comes. Phases are in cycles, from 0 to 1. A
    `PhaseResponse` edge works in radians, so multiply a curve by 2π for one.

    Args:
        cycle: An undriven cycle that is not at a bifurcation, from `find_cycle` or `Branch.at`.
        phases: The number of evenly spaced phases, or a list of phases in cycles. Default: 512.
        kicks: The sizes of finite kicks, by state and in its unit, as in `{"v": 1 * mV}`. Their
            effect is simulated and divided by their size, which needs a stable cycle. By default,
            every state gets an infinitesimal kick, whose effect the adjoint equation gives.
        zero_at: The state whose maximum is phase 0. By default, the first state.

    Returns:
        A `DataArray` with the dimensions `state` and `phase`, in cycles per SI unit of the kicked
            state. The coordinate `kick_unit` names that unit. A positive value is an advance.

    Raises:
        SolveError: If a finite kick does not return to the cycle.

    Examples:
        On a circle of radius 1, a kick to y at the maximum of x advances the phase by one radian
        per unit, which is 1/2π cycles. Half a cycle later, it delays the phase by as much.

        >>> from bifurcation import find_cycle, phase_response
        >>> from mesoscale import stuart_landau
        >>> curves = phase_response(find_cycle(stuart_landau()), phases=[0, 0.5])
        >>> curves.sel(state="y").values.round(3).tolist()
        [0.159, -0.159]
    """
    with located("phase_response"):
        if not isinstance(cycle, Cycle):
            raise InputError(
                f"this needs one cycle, but got {type(cycle).__name__}. "
                "Take one from cycles.at(value), or from find_cycle(mass)."
            )
        problem, point = unwrap(cycle)
        field = problem.field
        if field.driven:
            raise InputError("a driven cycle has no phase of its own. Leave out the drive.")
        if np.abs(cycle.multipliers[1:] - 1).min() < 1e-6:
            raise InputError("this cycle is at a bifurcation, where its response is infinite.")
        zero_at = zero_at or field.states[0]
        for name in [*(kicks or ()), zero_at]:
            require_choice("state", name, field.states)
        grid, flow = _read_phases(phases), problem.linearization(point)
        places = (grid + flow.orbit.peaks()[0][field.states.index(zero_at)]) % 1.0
        if kicks is None:
            names, values = list(field.states), _adjoint(flow, places)
        else:
            sizes = {name: field.read(name, x, f"the kick to {name}") for name, x in kicks.items()}
            if not (sizes and all(sizes.values())):
                raise InputError(f"kicks is {kicks!r}. Give each kicked state a size other than 0.")
            if not cycle.stable:
                raise InputError("this cycle is unstable, so kicks never return. Leave them out.")
            names = list(sizes)
            values = np.array([_shifts(cycle, flow, places, k, x) / x for k, x in sizes.items()])
    units = [unit_label(field.dimension(name)) for name in names]
    return xr.DataArray(
        values,
        dims=("state", "phase"),
        coords={
            "state": names,
            "phase": ("phase", grid, {"units": "cycles"}),
            "kick_unit": ("state", units),
        },
        name="phase_response",
        attrs={"units": "cycles per unit kick", "period": float(cycle.period), "zero_at": zero_at},
    )


def _read_phases(phases: int | Sequence[float]) -> Floats:
    if np.ndim(phases) == 0:
        count = require_count("phases", phases)
        return np.arange(count) / count
    grid = si_array(phases, 1, "phases")
    if grid.ndim != 1 or not grid.size:
        raise InputError("phases must be a count, or a list of phases in cycles.")
    return grid


def _adjoint(flow: Linearization, places: Floats) -> Floats:
    """The periodic Z with dZ/dt = -JᵀZ and Z·f = 1 / period, as one boundary-value problem."""
    # Z can be sharp where the orbit is not, so the orbit's mesh is halved.
    halves = flow.orbit.mesh[:-1] + flow.orbit.widths / 2
    mesh, factors = flow.steps(np.unique(np.concatenate([flow.orbit.mesh, halves, places])))
    velocity, widths = flow.velocity(mesh)[::-1], np.diff(mesh)[::-1, None]
    # The ring runs backwards in time. Its one scalar takes up the error of discretization.
    slack = (velocity[1:] * widths)[..., None]
    maps = np.concatenate([factors[::-1].swapaxes(1, 2), slack, np.zeros_like(slack)], axis=-1)
    solution = solve_cyclic(maps, (velocity[:-1] * widths)[:, None], np.zeros((1, 2)))[0][..., 1]
    return (solution[-np.searchsorted(mesh, places)] / flow.sizes).T


def _shifts(cycle: Cycle, flow: Linearization, places: Floats, name: str, kick: float) -> Floats:
    """How far each kicked copy runs ahead once it is back on the cycle, from -1/2 to 1/2."""
    field, orbit, sizes = flow.field.held_at(flow.parameters), flow.orbit, flow.sizes
    states = orbit(places)
    states[:, field.states.index(name)] += kick
    strength = min(1.0, abs(kick) / sizes[field.states.index(name)])
    turns = np.log(1e-5) / np.log(np.abs(cycle.multipliers[1:]).max())
    turns = int(np.clip(np.ceil(turns), 1, _MOST_TURNS)) + 1
    states = np.concatenate([states, orbit(places[:1])])  # unkicked, to take out the period's error
    for _ in range(4):
        states = scipy.integrate.odeint(
            lambda flat, _: field(flat.reshape(-1, field.n)).ravel(),
            states.ravel(),
            np.arange(turns + 1) * float(cycle.period),
            rtol=1e-11,
            atol=np.tile(1e-11 * sizes, len(states)),
            ml=field.n - 1,
            mu=field.n - 1,
            mxstep=100_000,
            full_output=True,
        )[0][-1].reshape(-1, field.n)
        reached, distances = _nearest_phases(flow, states)
        away = ~(distances[:-1] < 1e-4 * strength + 1e-6)
        if not away.any():
            return (reached[:-1] - places - (reached[-1] - places[0]) + 0.5) % 1.0 - 0.5
    raise SolveError(
        f"{away.sum()} of the {len(away)} kicks to {name} did not return to the cycle. "
        "Try smaller ones, or leave out kicks to use the adjoint."
    )


def _nearest_phases(flow: Linearization, states: Floats) -> tuple[Floats, Floats]:
    """The phase of the point of the orbit nearest to each state, and its distance."""
    mesh, sizes = flow.orbit.mesh, flow.sizes
    grid = np.interp(np.arange(0, len(mesh) - 1, 1 / 32), np.arange(len(mesh)), mesh)
    scaled = np.nan_to_num(states) / sizes
    phases = grid[scipy.spatial.distance.cdist(scaled, flow.orbit(grid) / sizes).argmin(axis=1)]
    for _ in range(8):
        gaps, velocity = (states - flow.orbit(phases)) / sizes, flow.velocity(phases)
        phases = phases + np.nan_to_num((gaps * velocity).sum(axis=1) / (velocity**2).sum(axis=1))
    return phases, np.abs(gaps).max(axis=1)
