"""One step of a plan, taken again in NumPy to find the first value that is not finite."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from mesocore.codegen.statements import Assign, Average
from mesocore.symbolic.evaluation import evaluate, evaluator
from mesocore.symbolic.integrators import METHODS
from mesocore.symbolic.symbols import DT, FREE, STEP, T
from mesospike.engine.plan import Cells, Compute, Gather, Operation, Plan, Role
from mesospike.engine.runge_kutta import all_stages

Values = dict[sp.Symbol, np.ndarray]


@dataclass(frozen=True)
class NonFinite:
    """An `expression` of `group` that is not finite for these `values` of a single member."""

    group: str
    expression: sp.Expr
    values: Values


class Replay:
    """One `step` from the `variables` that it began with, with no noise or refractoriness."""

    def __init__(self, plan: Plan, variables: Mapping[sp.Symbol, np.ndarray], step: int) -> None:
        self.plan, self.values = plan, {x: value.astype(float) for x, value in variables.items()}
        self.values |= {x: np.array(0.5) for x in variables if self._role(x) is Role.STREAM}
        clock = {DT: plan.dt, STEP: step, T: step * plan.dt, FREE: 1}
        self.values |= {x: np.array(float(value)) for x, value in clock.items()}
        self._in_reading = self._operations(plan.read, self.values)

    def of_member(self, values: Values, group: str, member: int) -> Values:
        shape, own = (self.plan.sizes.get(group, 1),), {x: np.asarray(y) for x, y in values.items()}
        each = [x for x in own if own[x].shape == shape and self._role(x) is not Role.TABLE]
        return own | {x: own[x][member] for x in each}

    def first_non_finite(self, state: sp.Symbol, member: int) -> NonFinite | None:
        """What makes this member's `state` not finite. None, if float64 keeps it finite."""
        return next(filter(None, self._non_finite_terms(state, member)), None)

    def _non_finite_terms(self, state: sp.Symbol, member: int) -> Iterator[NonFinite | None]:
        plan, group = self.plan, self.plan.variables[state].group
        yield self._in_reading
        yield self._operations(plan.advance, dict(self.values))
        for cells in (x for x in plan.cells if x.name == group):
            values = self.of_member(self.values, group, member)
            yield self._statements(group, _integration(cells), values)
            resets = [Assign({x: value}) for x, value in cells.reset]
            if not np.all(evaluate(sp.Not(cells.threshold), values)):
                yield self._statements(group, resets, values)
        for synapses in plan.synapses:
            members = {"pre": synapses.sources, "post": synapses.targets}
            values = dict(self.values)
            for alias, (side, x) in synapses.ends.items():
                values[alias] = values[x][members[side]] if values[x].ndim else values[x]
            if state in {synapses.ends.get(x, (0, x))[1] for x in synapses.changing}:
                for work in (synapses.step, *(x.statements for x in synapses.pathways)):
                    yield self._statements(synapses.name, work, dict(values))

    def _role(self, symbol: sp.Symbol) -> Role | None:
        return self.plan.variables[symbol].role if symbol in self.plan.variables else None

    @np.errstate(all="ignore")
    def _operations(self, operations: Iterable[Operation], values: Values) -> NonFinite | None:
        """Do these on `values`. Delayed sums and layers keep what the engine left in them."""
        for operation in operations:
            if isinstance(operation, Compute):
                first = next(iter(operation.statements[0].values), None)
                group = operation.group or self.plan.variables[first].group
                if term := self._statements(group, operation.statements, values):
                    return term
            elif isinstance(operation, Gather) and all(x in values for x, _ in operation.parts):
                total = np.zeros(values[operation.target].size)
                for source, links in operation.parts:
                    sent = links.weights * np.ravel(values[source])[links.sources]
                    np.add.at(total, links.targets, sent)
                values[operation.target] = total.reshape(values[operation.target].shape)
        return None

    def _statements(
        self, group: str, statements: Iterable[Assign | Average], values: Values
    ) -> NonFinite | None:
        for statement in statements:
            value_of, new = evaluator(values), {}
            for x, expression in statement.values.items():
                value = np.asarray(value_of(expression), float)
                if not (finite := np.isfinite(value)).all():
                    member = int(finite.argmin())
                    return NonFinite(group, expression, self.of_member(values, group, member))
                value = value.mean() if isinstance(statement, Average) else value
                new[x] = value + np.zeros_like(values.get(x, 0.0))
            values |= new
        return None


def _integration(cells: Cells) -> Iterator[Assign]:
    for statements in all_stages(METHODS[cells.method], cells.derivatives):
        yield from statements
    if cells.cable is not None:
        yield cells.cable.before
