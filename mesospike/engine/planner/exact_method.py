"""Methods that solve linear equations, as the rates at which one Euler step lands on the answer."""

from collections.abc import Callable, Collection

import numpy as np
import sympy as sp

from mesocore.codegen.statements import Assign
from mesocore.errors import InputError
from mesocore.symbolic.dimensions import strip_units
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.filter_chains import unfolded
from mesocore.symbolic.integrators import frozen_slope
from mesocore.symbolic.linear_systems import LinearSystem, mean_propagator
from mesocore.symbolic.singularities import remove_singularities
from mesocore.symbolic.symbols import DT, FREE, exprel
from mesocore.symbolic.traversal import substitute
from mesocore.units import Floats
from mesospike.engine.plan import Compute, Plan, Role

Rates = dict[sp.Symbol, sp.Expr]


def frozen_rate(
    state: sp.Symbol, derivative: sp.Expr, equations: Equations, lower: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """The rate for Brian2's exponential Euler. `lower` puts an expression in the plan's symbols.

    The coefficient is that of `derivative` as it was written, before any 0/0 is removed from it.
    """
    definitions = {sp.Symbol(x): value for x, value in equations.definitions.items()}
    written = derivative
    while (inlined := substitute(written, definitions)) != written:
        written = inlined
    slope = remove_singularities(frozen_slope(state, lower(strip_units(written))))
    return exprel(DT * slope) * lower(equations.resolve(derivative))


def exact_cell_rates(
    plan: Plan, group: str, derivatives: Rates, clamped: Collection[sp.Symbol]
) -> Rates:
    """As `exact_rates`, with what no single formula can give found at the start of each step."""
    rates = exact_rates(plan, group, derivatives, clamped)
    steps, results, rates = unfolded(rates, f"{group}.cascade")
    for result in results:
        plan.declare(result, group, Role.SIGNAL, np.zeros(plan.sizes[group]))
    if steps:
        plan.read.append(Compute(group, tuple(map(Assign, steps))))
    return rates


def exact_rates(
    plan: Plan, group: str, derivatives: Rates, clamped: Collection[sp.Symbol] = ()
) -> Rates:
    """Rates to stand for `derivatives`. The `clamped` states stand still unless `FREE`."""
    held = dict.fromkeys(clamped, sp.S.Zero)
    try:
        system = LinearSystem.of(derivatives)
        rates = _exact_changes(plan, group, system, "free")
        if followers := [x for x in rates if x not in held and held.keys() & system.sources(x)]:
            resting = _exact_changes(plan, group, LinearSystem.of(derivatives | held), "refractory")
            rates |= {x: FREE * rates[x] + (1 - FREE) * resting[x] for x in followers}
    except InputError as error:
        reason = str(error).replace(f"{group}.", "")
        raise InputError(
            f"the method 'exact' cannot solve these equations with their inputs, since {reason}. "
            "Choose another, such as 'exponential_euler' or 'rk4'."
        ) from None
    return rates


def _exact_changes(plan: Plan, group: str, system: LinearSystem, phase: str) -> Rates:
    if (slopes := _fixed_slopes(plan, system)) is None:
        return {x: change / DT for x, change in system.change(DT).items()}
    mean, place = mean_propagator(slopes, plan.dt), list(system.offsets).index
    factors = {"state": mean @ slopes, "offset": mean}

    def term(kind: str, x: sp.Symbol, y: sp.Symbol, value: sp.Expr) -> sp.Expr:
        if value == 0:
            return value
        factor = sp.Symbol(f"{x} from the {kind} {place(y)}, {phase}")
        return value * plan.declare(
            factor, group, Role.CONSTANT, factors[kind][..., place(x), place(y)]
        )

    return {
        x: sum(
            term("state", x, y, y) + term("offset", x, y, system.offsets[y])
            for y in system.sources(x)
        )
        for x in system.offsets
    }


def _fixed_slopes(plan: Plan, system: LinearSystem) -> Floats | None:
    """The matrix, or one for each member, unless it changes during the run."""
    constants = plan.constants
    if any(not slope.free_symbols <= constants.keys() for slope in system.slopes.values()):
        return None
    values = {pair: evaluate(slope, constants) for pair, slope in system.slopes.items()}
    states, members = list(system.offsets), np.broadcast_shapes(*map(np.shape, values.values()))
    matrix = np.zeros((*members, len(states), len(states)))
    for (x, y), value in values.items():
        if not np.isfinite(value).all():
            raise InputError(f"d{x}/dt divides by zero")
        matrix[..., states.index(x), states.index(y)] = value
    return matrix
