"""Running a program in chunks, between which it can be watched, stopped and checked."""

import time
from collections.abc import Callable

import numpy as np

from mesocore.codegen.listing import listing
from mesocore.errors import warn
from mesospike.engine.base import Engine
from mesospike.engine.fast.chunk_sizing import ChunkSizer
from mesospike.engine.fast.loop import Loop
from mesospike.engine.fast.precision import float32_flaws
from mesospike.engine.fast.program import Program
from mesospike.engine.plan import Outcome, Plan, Role, first_not_finite

_FIRST_AUDIT = 100  # steps


class FastEngine(Engine):
    """The engine that runs a plan as compiled kernels, with cells in `bits` where that is safe."""

    def __init__(self, plan: Plan, steps_per_sample: int, bits: int, threads: int) -> None:
        self._plan, self._program = plan, Program(plan, steps_per_sample, bits, threads)
        self._arrays, self.step = self._program.arrays, plan.start
        self.state = self._arrays.carried
        cursors = [self._arrays[x] for x, own in plan.variables.items() if own.role is Role.CURSOR]
        self._changing = [*self.state.values(), *cursors]
        # In a stacked plan, one run's failure must not end the others.
        self._watched = {} if plan.stacked else {x: self._arrays[x] for x in plan.states}
        self._loop = Loop(self._program.phases, self._program.stop)
        self.threads = self._loop.threads
        self._sizer, self._next_audit = ChunkSizer(self.threads), max(_FIRST_AUDIT, 2 * plan.start)

    def generated_code(self, form: str) -> str:
        return "\n".join(listing(*built, form) for built in self._arrays.kernels)

    def run(self, steps: int, watch: Callable[[int], bool]) -> Outcome:
        """Take `steps` more steps, unless `watch`, told the step, says False.

        A chunk that ends with a state that is not finite is run again in halves, until the very
        step is found. So the loop itself need check nothing.
        """
        start, stop, logs = self.step, self.step + steps, self._program.logs
        for log in self._program.samples:
            log.prepare(start, stop)
        spikes = {name: [log.take()] for name, log in logs.items()}
        saved = [np.empty_like(array) for array in self._changing]
        most, fault = steps, None
        while self.step < stop and fault is None and watch(self.step):
            _copy(self._changing, saved)
            taken = self._chunk(min(most, stop - self.step))
            found = {name: log.take() for name, log in logs.items()}
            fault = first_not_finite(self._watched)
            if fault is not None and taken > 1:
                _copy(saved, self._changing)
                most, fault = taken // 2, None
                continue
            self.step += taken
            for name, piece in found.items():
                spikes[name].append(piece)
        if fault is None and self.step >= self._next_audit:
            self._audit()
        samples = {k: x for log in self._program.samples for k, x in log.until(self.step).items()}
        final = {x: self._arrays[x].copy() for x in self._plan.plastic}
        joined = {name: _joined(spikes.pop(name)) for name in logs}
        outcome = Outcome(start, self.step, samples, joined, fault, final)
        if fault is not None:
            by_name = dict(zip(self.state, saved, strict=False))
            outcome.before = {x: by_name.get(x.name, now) for x, now in self._arrays.items()}
        return outcome

    def _chunk(self, most: int) -> int:
        sizer, began = self._sizer, time.perf_counter()
        self._program.signals.begin(self.step)
        taken = self._loop.run(self.step, min(most, sizer.steps), sizer.together)
        sizer.note(taken, time.perf_counter() - began)
        return taken

    def _audit(self) -> None:
        self._next_audit = 2 * self.step  # so that pieces stay cheap
        for cells in self._plan.cells:
            if self._program.precisions[cells.name].bits == 32:
                for flaw in float32_flaws(self._plan, cells, self._arrays, self.step):
                    warn(
                        f"node {cells.name!r}: float32 {flaw}, at the values that this run has "
                        "reached. Run it again with precision='float64'."
                    )


def _copy(sources: list[np.ndarray], targets: list[np.ndarray]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target[...] = source


def _joined(pieces: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    steps, members = zip(*pieces, strict=True)
    return np.concatenate(steps), np.concatenate(members)
