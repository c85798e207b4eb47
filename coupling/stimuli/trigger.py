"""Closed-loop stimulation: a stimulus that starts when a signal says so."""

import dataclasses
from dataclasses import KW_ONLY, dataclass

import sympy as sp
from brian2 import Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.stimuli.base import NEVER, Stimulus
from coupling.stimuli.waveforms import Sampled
from mesocore.description import default
from mesocore.errors import InputError, require_count
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import DT, STEP, T
from mesocore.units import si, split, to_steps


@dataclass(frozen=True, eq=False)
class Trigger(Stimulus):
    """A closed-loop stimulus, which plays another whenever its input `signal` crosses a mark.

        circuit.add("stimulator", Trigger(Pulse(7 * nA, width=1 * ms), phase=0, count=1))
        circuit.connect("septum.phase", "stimulator")
        circuit.connect("stimulator", "CA1/E")

    Its ports are `value`, and `fired`, the number of times that it has fired. Give exactly one of
    `phase`, `above` and `below`. A run warns if a trigger that waits for a phase has never fired.

    Args:
        stimulus: What to play, such as a `Pulse`. Its time starts anew at each crossing, from the
            step after the one at which the crossing is read.
        phase: Fire when the signal, a phase in radians, passes this one going forwards. By default,
            it does not.
        above: Fire when the signal rises to this level, in the signal's unit. By default, it does
            not.
        below: Fire when the signal falls to this level, in the signal's unit. By default, it does
            not.
        start: Ignore crossings before this time. Default: 0 ms.
        refractory: Ignore crossings for this long after firing. Default: 0 ms.
        count: Fire at most this often. By default, there is no limit.
    """

    stimulus: Stimulus
    _: KW_ONLY
    phase: float | None = None
    above: Quantity | float | None = None
    below: Quantity | float | None = None
    start: Quantity = default(0 * second)
    refractory: Quantity = default(0 * second)
    count: int | None = None

    can_be_triggered = False

    @property
    def dimension(self) -> Dimension:
        return self.stimulus.dimension

    @property
    def ports(self) -> dict[str, Dimension]:
        return super().ports | {"fired": DIMENSIONLESS}

    @property
    def inputs(self) -> dict[str, Dimension]:
        name, mark = self._mark()
        return {"signal": DIMENSIONLESS if name == "phase" else split(mark, name)[1]}

    def _mark(self) -> tuple[str, Quantity | float]:
        marks = [
            (x, mark) for x in ("phase", "above", "below") if (mark := getattr(self, x)) is not None
        ]
        if len(marks) != 1:
            raise InputError("give exactly one of phase, above and below.")
        return marks[0]

    def check(self) -> None:
        played = self.stimulus
        if not isinstance(played, Stimulus) or not played.can_be_triggered:
            raise InputError(
                f"a {type(played).__name__} cannot be played. Give a Pulse or another waveform."
            )
        if isinstance(played, Sampled) and played.after == "error":
            raise InputError("say what follows the samples: after='hold' or after='repeat'.")
        name, mark = self._mark()
        si(mark, self.inputs["signal"], name)
        si(self.start, second, "start", "non-negative")
        si(self.refractory, second, "refractory", "non-negative")
        if self.count is not None:
            require_count("count", self.count)

    def equations_at(self, dt: float) -> Equations:
        signal, previous, since, fired = sp.symbols("signal previous since fired")
        mark, opens, rests, most = sp.symbols("mark opens rests most")
        kind, level = self._mark()
        if kind == "phase":
            now, before = (sp.Mod(x - mark + sp.pi, 2 * sp.pi) - sp.pi for x in (signal, previous))
            crossed = sp.And(before < 0, now >= 0, now - before < sp.pi)
        else:
            sign = 1 if kind == "above" else -1
            crossed = sp.And(sign * (previous - mark) < 0, sign * (signal - mark) >= 0)
        rested = sp.Or(fired < 1, since + 1 >= rests)
        fires = sp.And(crossed, sp.Ge(STEP, opens), rested, fired < most)
        played, own_clock = self.stimulus.equations_at(dt), {STEP: since, T: since * DT}
        if not all(isinstance(x, sp.Basic) and x.has(STEP) for x in played.initial.values()):
            raise InputError("only a function of time can be played, and this stimulus has states.")
        values = {x: e.xreplace(own_clock) for x, e in played.definitions.items()}
        restarted = {"since": since + 1} | {
            x: f.xreplace(own_clock) for x, f in played.updates.items()
        }
        nothing = Quantity(0.0, dim=self.inputs["signal"])
        return dataclasses.replace(
            played,
            definitions=values | {"value": sp.Piecewise((values["value"], fired > 0), (0, True))},
            updates={x: sp.Piecewise((0, fires), (f, True)) for x, f in restarted.items()}
            | {"previous": signal, "fired": sp.Piecewise((fired + 1, fires), (fired, True))},
            initial=dict.fromkeys([*restarted, "fired"], 0) | {"previous": nothing},
            inputs={"signal": nothing},
            parameters={
                **played.parameters,
                "mark": level,
                "opens": max(1, int(to_steps(float(self.start), dt, "start"))),
                "rests": to_steps(float(self.refractory), dt, "refractory"),
                "most": self.count or NEVER,
            },
        )
