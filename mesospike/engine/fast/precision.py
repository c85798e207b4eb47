"""Where float32 is safe. It is used there, and float64 elsewhere.

A state that moves by too little in a step is kept in float64, while its group still computes in
float32. A group whose equations need the range or the digits of float64 has it throughout.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from brian2 import volt
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.symbolic.symbols import STEP, Lookup, NormalDraw, T, UniformDraw
from mesocore.symbolic.traversal import symbols_in
from mesocore.units import Floats
from mesospike.engine.fast.trial import SMALL, Trial, is_shared, read_by, watched
from mesospike.engine.plan import Cells, Compute, Plan, Role

# A float32 state stalls short of its goal, by up to 6e-8 of its size for each step in its time
# constant. A voltage's signal is small beside its size, and noise shakes a state loose.
_MOST_STEPS, _MOST_STEPS_OF_A_VOLTAGE, _MOST_STEPS_IN_NOISE = 2048, 256, 16384
_LEAST_JUMP = 2.0**-14  # of a state's size
_SHORTFALL = 2e-3  # of a state's size: more than `precision_of` lets any fall short
_LARGEST_COUNT, _LARGEST_VALUE = 2.0**24, 1e30
_MEMBERS, _GUESSES = 32, 128
_STEPWISE = sp.sin, sp.cos, sp.tan, sp.cot, sp.Mod, sp.floor, sp.ceiling, sp.Eq, sp.Ne, Lookup
_UNBOUNDED = sp.Add, sp.Mul, sp.Pow, sp.Min, sp.Max, sp.Abs, sp.Piecewise, sp.Tuple


@dataclass(frozen=True)
class Precision:
    """The `bits` in which a group computes, and the states that are `wide`: kept in float64."""

    bits: int
    wide: frozenset[sp.Symbol] = frozenset()


def precision_of(plan: Plan, cells: Cells, bits: int) -> Precision:
    if bits == 64 or _counts_or_keeps_time(plan, cells):
        return Precision(64)
    points, likely = _points(plan, cells)
    trial = Trial(plan, cells, points, len(likely))
    for key, values in trial.values.items():
        if (trial.inexact(key) & (likely | (np.abs(values) < _LARGEST_VALUE))).any():
            return Precision(64)
    states, rates = [x for x in plan.states if plan.variables[x].group == cells.name], trial.rates
    for state, rate in rates.items():
        if not any((trial.slope(state, x) > 0).any() for x in states if x in symbols_in(rate)):
            return Precision(64)  # the state is a clock
    wide = {x for x in states if x not in rates and x != cells.armed}
    if cells.cable is not None:
        wide.add(cells.cable.voltage)
    noisy = _moved_by_noise(trial, likely, plan.dt)
    for state in rates:
        most = _MOST_STEPS_OF_A_VOLTAGE if plan.dimensions.get(state) is volt.dim else _MOST_STEPS
        most = _MOST_STEPS_IN_NOISE if state in noisy else most
        slow = trial.time_constant(state) > most * plan.dt
        if slow[likely].any() or slow[~likely].mean() > 0.25:
            wide.add(state)
    wide.update(_nudged_by_spikes(plan, cells))
    if not wide.isdisjoint(cells.clamped):  # they share one count of refractory steps
        wide.update(cells.clamped)
    return Precision(32, frozenset(wide))


def float32_flaws(
    plan: Plan, cells: Cells, arrays: Mapping[sp.Symbol, np.ndarray], step: int
) -> Iterator[str]:
    """What float32 gets wrong in `cells`, at the values that a run has in `arrays` at `step`."""
    members = np.unique(np.linspace(0, plan.sizes[cells.name] - 1, 2 * _MEMBERS).astype(int))
    points = {T: np.array(step * plan.dt), STEP: np.array(float(step))}
    for x in read_by(cells):
        if isinstance(x, NormalDraw):
            points[x] = np.ones(len(members))
        elif x in arrays:
            points[x] = (arrays[x] if is_shared(plan, x) else arrays[x][members]).astype(float)
    trial = Trial(plan, cells, points, len(members))
    for key, values in trial.values.items():
        name = key.name.removeprefix(f"{cells.name}.") if key.is_Symbol else None
        if trial.inexact(key).any():
            yield f"loses the digits of {f'd{name}/dt' if name else 'the threshold'}"
        elif name and arrays[key].dtype == np.float32:
            size, rate = np.abs(points[key]), np.abs(values)
            stuck = (rate * plan.dt < np.spacing(size.astype(np.float32))) & (size > 1e-30)
            if stuck.any() and (rate > _SHORTFALL * size / trial.time_constant(key))[stuck].any():
                yield f"cannot hold the small steps of {name}"


def _moved_by_noise(trial: Trial, likely: np.ndarray, dt: float) -> set[sp.Symbol]:
    """The states that noise moves by far more than they are rounded, and all that follow them."""
    rates, noisy = trial.rates, set()
    for state, rate in rates.items():
        least = _LEAST_JUMP * np.abs(trial.points[state])
        draws = [x for x in symbols_in(rate) if isinstance(x, NormalDraw)]
        if any((trial.slope(state, draw) * dt > least)[likely].all() for draw in draws):
            noisy.add(state)
    while more := {x for x, rate in rates.items() if symbols_in(rate) & noisy} - noisy:
        noisy |= more
    return noisy


def _counts_or_keeps_time(plan: Plan, cells: Cells) -> bool:
    """Whether each cell has whole numbers, phases, times or small chances of its own."""
    read = read_by(cells)
    if cells.refractory and plan.variables[cells.refractory].value.max() > _LARGEST_COUNT:
        return True
    if any(isinstance(x, UniformDraw) for x in read) or not _holding_times(plan).isdisjoint(read):
        return True
    shared = frozenset(x for x in read if is_shared(plan, x))

    @functools.cache
    def grows(e: sp.Basic) -> bool:
        return e in (T, STEP) or (isinstance(e, _UNBOUNDED) and any(map(grows, e.args)))

    @functools.cache
    def delicate(e: sp.Basic) -> bool:
        if symbols_in(e) <= shared:
            return False
        return isinstance(e, _STEPWISE) or any(grows(x) or delicate(x) for x in e.args)

    return any(map(delicate, [cells.threshold, *watched(cells).values()]))


def _holding_times(plan: Plan) -> set[sp.Symbol]:
    """The states that are given a time, or a value made from one that is."""
    given = [pair for cells in plan.cells for pair in cells.reset]
    statements = [x for work in plan.read if isinstance(work, Compute) for x in work.statements]
    statements += [x for each in plan.synapses for way in each.pathways for x in way.statements]
    given += [pair for statement in statements for pair in statement.values.items()]
    named = {alias: x for each in plan.synapses for alias, (_, x) in each.ends.items()}
    holding = {T, STEP}

    def holds(e: sp.Basic) -> bool:
        if e.is_Symbol:
            return named.get(e, e) in holding
        return isinstance(e, _UNBOUNDED) and any(map(holds, e.args))

    while more := {named.get(x, x) for x, value in given if holds(value)} - holding:
        holding |= more
    return holding & set(plan.states)


def _nudged_by_spikes(plan: Plan, cells: Cells) -> Iterator[sp.Symbol]:
    """The states to which a spike adds so little that it would be rounded."""
    jumps = [(x.target, x.connections.weights) for x in plan.projections]
    jumps += [(x.target, plan.variables[x.weight].value) for x in plan.poisson_drives]
    for state, weights in jumps:
        if plan.variables[state].group == cells.name and weights.size:
            typical = np.abs(weights.ravel()[:: 1 + weights.size // 1000]).mean()
            if 0 < typical < _LEAST_JUMP * np.abs(plan.variables[state].value).max():
                yield state


def _points(plan: Plan, cells: Cells) -> tuple[dict[sp.Symbol, Floats], np.ndarray]:
    """Values for a trial, and which are likely: the start, at any voltage. The rest are guesses."""
    rng, read = np.random.default_rng(0), read_by(cells)
    starts = {x: plan.variables[x].value for x in read if x in plan.variables}
    own = [x for x in starts if starts[x].ndim and not is_shared(plan, x)]
    extremes = [pick(np.abs(starts[x])) for x in own for pick in (np.argmin, np.argmax)]
    spread = np.linspace(0, plan.sizes[cells.name] - 1, _MEMBERS).astype(int)
    members = np.concatenate([extremes, spread]).astype(int)
    first, count = len(members), 2 * len(members) + _GUESSES
    likely = np.arange(count) < 2 * first
    time = np.where(likely, plan.dt, 10 ** rng.uniform(-3, 4, count))
    points = {T: time, STEP: np.rint(time / plan.dt)}
    for x, start in starts.items():
        role, dimension = plan.variables[x].role, plan.dimensions.get(x)
        values = np.resize(start[members] if x in own else start, count).astype(float)
        if isinstance(x, NormalDraw):
            points[x] = rng.standard_normal(count)
        elif role not in (Role.STATE, Role.SIGNAL):
            points[x] = values if x in own else start
        elif dimension is volt.dim and not 0 < np.abs(start).max() < SMALL:
            points[x] = np.concatenate([values[:first], rng.uniform(-0.1, 0.05, count - first)])
        else:
            size = float(np.abs(start).max())
            if dimension is DIMENSIONLESS:
                low, high = min(SMALL, size / 100 or SMALL), 100 * max(size, 1.0)
            else:
                low, high = (size / 100, size * 100) if 0 < size < np.inf else (1e-15, 1e3)
            guesses = np.exp(rng.uniform(np.log(low), np.log(min(high, 1e300)), count))
            points[x] = np.where(likely, values, guesses * rng.choice([1, 1, 1, -1], count))
    return points, likely
