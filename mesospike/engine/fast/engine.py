"""Running a program in chunks, between which it can be watched, stopped and checked."""

import time
from collections.abc import Callable

import numpy as np
import sympy as sp

from mesocore.codegen.listing import listing
from mesocore.errors import warn
from mesospike.engine.base import Engine
from mesospike.engine.fast.audit import doubts
from mesospike.engine.fast.buffers import SampleLog
from mesospike.engine.fast.chunk_sizing import Pacer
from mesospike.engine.fast.loop import Loop
from mesospike.engine.fast.program import Program
from mesospike.engine.plan import Outcome, Plan

_FIRST_AUDIT = 100  # steps


class FastEngine(Engine):
    """The engine that runs a plan as compiled kernels, with cells in `bits` where that is safe."""

    def __init__(self, plan: Plan, every: int, bits: int, threads: int) -> None:
        self._program, self.step = Program(plan, bits, threads), plan.start
        store = self._program.store
        self.state, self._changing = store.carried, [*store.carried.values(), *store.cursors]
        self._states = {symbol: store.arrays[symbol] for symbol in plan.states}
        by_type: dict[np.dtype, list] = {}
        for probe in plan.probes:
            by_type.setdefault(store.arrays[probe.symbol].dtype, []).append(probe)
        self._samples = [
            SampleLog(store, probes, dtype, every) for dtype, probes in by_type.items()
        ]
        self._loop = Loop(
            self._program.phases([log.call for log in self._samples]), self._program.stop
        )
        self.threads = self._loop.threads
        self._pacer, self._next_audit = Pacer(self.threads), max(_FIRST_AUDIT, 2 * plan.start)

    def generated_code(self, form: str) -> str:
        return "\n".join(listing(*built, form) for built in self._program.store.kernels)

    def run(self, steps: int, watch: Callable[[int], bool]) -> Outcome:
        """Take `steps` more steps, unless `watch`, told the step, says False.

        A chunk that ends with a state that is not finite is run again in halves, until the very
        step is found. So the loop itself need check nothing.
        """
        start, stop, logs = self.step, self.step + steps, self._program.logs
        for log in self._samples:
            log.prepare(start, stop)
        spikes = {name: [log.take()] for name, log in logs.items()}
        saved = [np.empty_like(array) for array in self._changing]
        most, fault = steps, None
        while self.step < stop and fault is None and watch(self.step):
            _copy(self._changing, saved)
            taken = self._chunk(min(most, stop - self.step))
            found, fault = {name: log.take() for name, log in logs.items()}, self._fault()
            if fault is not None and taken > 1:
                _copy(saved, self._changing)
                most, fault = taken // 2, None
                continue
            self.step += taken
            for name, piece in found.items():
                spikes[name].append(piece)
        if fault is None and self.step >= self._next_audit:
            self._audit()
        return Outcome(
            start,
            self.step,
            {name: x for log in self._samples for name, x in log.until(self.step).items()},
            {name: _joined(spikes.pop(name)) for name in logs},
            fault,
            {x: self._states[x].copy() for x in self._program.plan.plastic},
            before=None if fault is None else self._with_states(saved),
        )

    def _with_states(self, saved: list[np.ndarray]) -> dict[sp.Symbol, np.ndarray]:
        by_name = dict(zip(self.state, saved, strict=False))
        return {x: by_name.get(x.name, now) for x, now in self._program.store.arrays.items()}

    def _chunk(self, most: int) -> int:
        pacer, began = self._pacer, time.perf_counter()
        self._program.signals.begin(self.step)
        taken = self._loop.run(self.step, min(most, pacer.steps), pacer.together)
        pacer.note(taken, time.perf_counter() - began)
        return taken

    def _audit(self) -> None:
        program, self._next_audit = self._program, 2 * self.step  # so that pieces stay cheap
        for cells in program.plan.cells:
            if program.precisions[cells.name].bits == 32:
                for doubt in doubts(program.plan, cells, program.store.arrays, self.step):
                    warn(
                        f"node {cells.name!r}: float32 {doubt}, at the values that this run has "
                        "reached. Run it again with precision='float64'."
                    )

    def _fault(self) -> tuple[sp.Symbol, int] | None:
        if self._program.plan.stacked:  # one run's failure must not end the others
            return None
        for symbol, values in self._states.items():
            if not (finite := np.isfinite(values)).all():
                return symbol, int(finite.argmin())
        return None


def _copy(sources: list[np.ndarray], targets: list[np.ndarray]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target[...] = source


def _joined(pieces: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    steps, members = zip(*pieces, strict=True)
    return np.concatenate(steps), np.concatenate(members)
