"""Why a state stopped being finite, in words that say what to change."""

import re
import textwrap
from collections.abc import Mapping

import numpy as np
import scipy.special
import sympy as sp

from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.evaluation import evaluator
from mesocore.symbolic.integrators import METHODS
from mesocore.symbolic.stable_forms import Quotient
from mesocore.symbolic.symbols import DT, STEP, T
from mesocore.symbolic.traversal import symbols_in
from mesospike.engine.plan import Outcome, Plan
from mesospike.engine.replay import NonFinite, Replay, Values

_HUGE = 1e20  # nothing in a model is so large in SI units, unless it has run away
_CHECK = "Check the signs and units in its equations, and that no edge is too strong for dt."


def cause(plan: Plan, outcome: Outcome, state: sp.Symbol, member: int) -> str:
    """Why this member's `state` was not finite after the last step of `outcome`."""
    group, before = plan.variables[state].group, outcome.before
    start = Replay(plan, {x: variable.value for x, variable in plan.variables.items()}, plan.start)
    if before is None or any(x.name == group for x in plan.hosted):
        return _instability(start, group, member, at_start=True) or (
            "Either dt is too long, or a function has no value there, or the model runs away. "
            f"{'' if plan.hosted else 'The fast engine can tell which. '}{_CHECK}"
        )
    replay = Replay(plan, before, outcome.stop - 1)
    term = replay.first_non_finite(state, member)
    undefined = term and _undefined(term, group)
    if unstable := _instability(replay, group, member):
        unstable = _instability(start, group, member, at_start=True) or unstable
        return f"{undefined} {unstable}" if undefined else unstable
    if undefined:
        return f"{undefined} Change these values, or keep them in range with max() or clip()."
    own = replay.of_member(replay.values, group, member)
    states = [x for x in plan.states if plan.variables[x].group == group]
    largest = max(states, key=lambda x: np.abs(own[x]).max())
    if abs(own[largest]) > _HUGE:
        return f"{_text(largest, group)} grew without bound. {_CHECK}"
    if term:
        return f"{_told(term, _innermost(term), group, 'overflows')} {_CHECK}"
    if any(before[x].dtype == np.float32 for x in before if plan.variables[x].group == group):
        return "A value left the range of float32. Run it with precision='float64'."
    return f"It overflowed. {_CHECK}"


def _innermost(term: NonFinite) -> sp.Basic:
    """A part that is not finite, although its arguments are."""
    value, part = evaluator(term.values), term.expression
    while True:
        taken = part.args
        if isinstance(part, sp.Piecewise):
            taken = [x for x, condition in part.args if value(condition)][:1]
        inner = [x for x in taken if not np.isfinite(value(x)).all()]
        if not inner:
            return part
        part = inner[0]


def _undefined(term: NonFinite, group: str) -> str | None:
    part, value = _innermost(term), evaluator(term.values)
    divisor = {sp.Pow: 0, Quotient: 1, sp.Mod: 1}.get(type(part))
    if divisor is not None and value(part.args[divisor]) == 0:
        return _told(term, part, group, "divides by zero")
    if isinstance(part, sp.log) or (part.args and np.isnan(value(part))):
        return _told(term, part, group, "has no real value")
    return None


def _told(term: NonFinite, part: sp.Basic, group: str, what: str) -> str:
    part = part.xreplace({STEP: T / DT})
    symbols = sorted(symbols_in(part), key=str)
    values = [
        f"{_text(x, term.group)} = {term.values[x]:.3g}"
        for x in symbols
        if x != T and np.ndim(term.values[x]) == 0
    ]
    place = term.group.removeprefix("synapses:")
    where = "The term" if place == group else f"In {place!r}, the term"
    at = f" at {', '.join(values[:6])} (in SI units)" if values else ""
    return f"{where} {_text(part, term.group)} {what}{at}."


def _text(expression: sp.Basic, group: str) -> str:
    def plain(symbol: sp.Symbol) -> sp.Symbol:
        name = symbol.name.removeprefix(f"{group}.").partition("@")[0]
        return sp.Symbol(re.sub(r"^signal \d+$", "input", name))

    renamed = expression.xreplace({x: plain(x) for x in symbols_in(expression)})
    renamed = renamed.replace(Quotient, lambda x, y: x / y)
    return textwrap.shorten(sp.sstr(renamed, full_prec=False), 100, placeholder=" ...")


@np.errstate(all="ignore")
def _instability(replay: Replay, group: str, member: int, at_start: bool = False) -> str | None:
    """Whether the method's step makes a mode grow faster than the member's own equations do."""
    plan, values = replay.plan, replay.of_member(replay.values, group, member)
    cells = next((x for x in plan.cells if x.name == group), None)
    own = {x: rate for x, rate in plan.rates.items() if plan.variables[x].group == group}
    rates, name = (cells.derivatives, cells.method) if cells else (own, plan.methods.get(group, ""))
    if not rates or name not in METHODS:
        return None
    z = plan.dt * _jacobian(rates, values)
    z = np.clip(np.nan_to_num(z), -_HUGE, _HUGE)
    modes, shapes = np.linalg.eig(z)
    if name == "exponential_euler":
        growth = 1 + np.linalg.eigvals(scipy.special.exprel(np.diag(z).clip(max=500))[:, None] * z)
    else:  # the stability function: one step of dx/dt = x modes/dt from x = 1
        changes = np.zeros((len(METHODS[name].weights) + 1, len(modes)), complex)
        for row in (*METHODS[name].matrix, METHODS[name].weights):
            growth = 1 + np.array(row, float) @ changes[: len(row)]
            changes[len(row)] = modes * growth
    if np.abs(growth).max() <= np.exp(max(modes.real.max(), 0)) * (1 + 1e-6):
        return None
    k = np.abs(modes).argmax()
    share = np.abs(shapes[:, k] * np.linalg.pinv(shapes)[k])  # which no unit changes
    fast, method = _text(list(rates)[share.argmax()], group), plan.methods[group]
    step = f"dt = {plan.dt:g} s is too long for the method {method!r}"
    if at_start:
        scale = plan.dt / abs(modes[k])
        return f"{step}: {fast} changes within {scale:.2g} s. Take a smaller dt or another method."
    return (
        f"{step} once {fast} has become fast. Take a smaller dt or another method. If that only "
        "delays it, the model runs away: check its signs, units and gains."
    )


def _jacobian(rates: Mapping[sp.Symbol, sp.Expr], values: Values) -> np.ndarray:
    value, jacobian = evaluator(values), np.zeros((len(rates), len(rates)))
    for row, rate in zip(jacobian, rates.values(), strict=True):
        row[:] = [value(differentiate(rate, x)) if x in symbols_in(rate) else 0 for x in rates]
    return jacobian
