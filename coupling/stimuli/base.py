"""What every stimulus states about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import sympy as sp
from brian2 import Quantity
from brian2.units.fundamentalunits import Dimension

from mesocore.description import Description
from mesocore.errors import InputError, located
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import STEP, Lookup, Rank
from mesocore.units import Floats, split
from mesocore.values import Value

NEVER = 2.0**53
STEPS_PER_CYCLE = 20  # of an oscillation, at the longest step that a swap may choose


class Stimulus(Description, ABC):
    """A node whose port `value` drives others. Only `equations_at` is required of a new one."""

    n: int = 1
    kind: ClassVar[str] = "stimulus"  # in a drawing
    unit_field: ClassVar[str] = "amplitude"  # the field that has the unit of `value`
    time_fields: ClassVar[tuple[str, ...]] = ()  # those that are its `event_times`
    can_be_triggered: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        with located(type(self).__name__):
            self.check()

    @property
    def dimension(self) -> Dimension:
        """The physical dimension of `value`."""
        return split(getattr(self, self.unit_field), self.unit_field)[1]

    @property
    def ports(self) -> dict[str, Dimension]:
        """What edges can read, and the dimension of each."""
        return {"value": self.dimension}

    @property
    def inputs(self) -> dict[str, Dimension]:
        """What edges can drive, and the dimension of each."""
        return {}

    def check(self) -> None:
        """Refuse fields that make no sense."""

    @abstractmethod
    def equations_at(self, dt: float) -> Equations:
        """The equations of its ports, on a clock whose steps last `dt` seconds."""

    def require_lasts(self, steps: int, dt: float) -> None:
        """Refuse a run that goes on for longer than the stimulus is known."""

    def step_limit(self) -> float | None:
        """The longest step that can follow it, in seconds. None keeps the circuit's own step."""
        return None

    def event_times(self) -> list[Quantity | None]:
        """The times and durations that a longer step must leave on its grid."""
        return [getattr(self, name) for name in self.time_fields]

    def steady_form(self, name: str) -> tuple[sp.Expr, Mapping[str, Value]]:
        """Its value for continuation, and that value's parameters. The node is called `name`."""
        raise InputError(
            f"a {type(self).__name__} like this is not steady. Use a Constant or a Sine "
            "that never stops, or leave it out with nodes=[...]."
        )


def step_limit_of(*frequencies: Value | None) -> float:
    """The longest step, in seconds, that resolves oscillations at all these frequencies."""
    highest = max(np.abs(np.asarray(x)).max() for x in frequencies if x is not None)
    return 1 / (STEPS_PER_CYCLE * float(highest)) if highest else np.inf


def staircase(
    steps: np.ndarray, levels: Floats, dimension: Dimension, period: float = NEVER
) -> Equations:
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
