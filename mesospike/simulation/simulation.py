"""Running a circuit: at one go, or held between pieces."""

import copy
import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from brian2 import Quantity, second

from coupling import Circuit
from coupling.meanfield.convert_edges import convert
from mesocore.codegen.listing import FORMS
from mesocore.errors import InputError, require_choice
from mesospike.display.progress import Bar
from mesospike.engine.memory_estimate import recorded_values
from mesospike.engine.plan import Plan
from mesospike.engine.planner.build import make_plan
from mesospike.engine.registry import engine_for
from mesospike.results.result import Result
from mesospike.simulation.checkpoint import Checkpoint
from mesospike.simulation.idle_triggers import warn_of_overdue, warn_of_the_rest
from mesospike.simulation.live_parameters import require_changeable
from mesospike.simulation.options import (
    USUAL_PRECISION,
    Options,
    require_runnable,
    require_seed,
    require_threads,
    whole_steps,
)
from mesospike.simulation.run_errors import (
    Interrupted,
    RunError,
    catching_interrupts,
    early_ending,
    interruptible,
)
from mesospike.simulation.streaming import StreamingWriter, next_length
from mesospike.simulation.surrogate_range_check import warn_outside_ranges
from mesospike.simulation.to_dataset import as_run, labelled, provenance

_FIRST_PIECE = 200  # samples


def simulate(
    circuit: Circuit,
    duration: Quantity | None = None,
    *,
    dt: Quantity | None = None,
    seed: int | None = None,
    engine: str = "fast",
    threads: int | None = None,
    precision: str = USUAL_PRECISION,
    sample_interval: Quantity | None = None,
    progress: bool = True,
) -> Result:
    """Run `circuit` for `duration`, by default its own. The keywords are those of `Simulation`.

        result = simulate(circuit, 5 * second, seed=1)

    Raises:
        RunError: If a state stops being finite.
        Interrupted: On Ctrl-C.
    """
    result = Simulation(
        circuit, dt=dt, seed=seed, engine=engine, threads=threads, precision=precision,
        sample_interval=sample_interval, progress=progress,
    ).run(duration)  # fmt: skip
    warn_of_the_rest(circuit, result)
    return result


class Simulation:
    """A run that can be continued, changed, forked and saved, all exactly.

    It works on a copy of `circuit`, and is built when it first runs.

    Args:
        dt: The step. By default the circuit's own, which is 0.1 ms unless it says otherwise.
        seed: Decides every random number. Without one, a new one is drawn and kept in the result.
        engine: "fast", or "brian2", which builds a Brian2 network and works in float64.
        threads: The most that "fast" may use; by default, one for each core. They change no spike.
        precision: That of cells on "fast"; all else is always in float64. "float32" is used only
            where it is safe: slow states, counters, and populations whose equations need the range
            or the digits have float64 all the same. "float64" holds throughout. Left out, it is
            the circuit's own, if that has one.
        sample_interval: The time between recorded samples; by default the circuit's own, or else
            every step.
        progress: Whether long work may show a progress bar.
    """

    def __init__(
        self,
        circuit: Circuit,
        *,
        dt: Quantity | None = None,
        seed: int | None = None,
        engine: str = "fast",
        threads: int | None = None,
        precision: str = USUAL_PRECISION,
        sample_interval: Quantity | None = None,
        progress: bool = True,
    ) -> None:
        if not isinstance(circuit, Circuit):
            raise InputError(
                f"only a Circuit can run, not a {type(circuit).__name__}. Add it to one."
            )
        engine = engine_for(circuit, engine)
        self._options = Options.checked(
            circuit, dt, sample_interval, seed, engine, precision, threads
        )
        self._circuit, self._progress = circuit.copy(), progress
        self._step, self._from = 0, Checkpoint()
        self._built: tuple[Plan, Any] | None = None
        self._failure: str | None = None
        self._idle = frozenset[str]()

    @property
    def time(self) -> Quantity:
        return self._step * self._options.dt * second

    @property
    def sample_interval(self) -> Quantity:
        return self._options.steps_per_sample * self._options.dt * second

    @property
    def seed(self) -> int:
        return self._options.seed

    @property
    def circuit(self) -> Circuit:
        """A copy of the circuit, with the changes made so far."""
        return self._circuit.copy()

    def run(
        self,
        duration: Quantity | None = None,
        *,
        into: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> Result:
        """Go on for `duration`, and return what was recorded meanwhile.

        With `into`, recordings stream to that NetCDF file in bounded memory, and the result reads
        from it as needed. Should such a run be cut short, `Simulation.resume` finishes it.
        """
        options = self._options
        steps = whole_steps(
            "duration", self._circuit.duration if duration is None else duration, options.dt
        )
        stop = self._step + steps
        require_runnable(
            self._circuit,
            options,
            stop,
            steps if into is None else _FIRST_PIECE * options.steps_per_sample,
        )
        if into is None:
            with self._running(stop) as advance:
                return advance(stop)
        self._require_fast("streamed")
        spool, samples = (
            StreamingWriter.at(into),
            recorded_values(self._circuit) * steps / options.steps_per_sample,
        )
        with spool.claimed():
            spool.require_room(8.0 * samples, overwrite)
            with self._running(stop) as advance:
                with spool.beginning(self._step, stop, self._circuit):
                    self.save(spool.checkpoint)
                return self._stream(advance, spool, stop)

    def set(self, path: str, value: Any) -> None:
        """Change a parameter from the next step on, as `Circuit.set` does. Nothing is compiled."""
        if self._step:
            require_changeable(self._circuit, path)
        now = self._now()
        self._circuit.set(path, value)
        self._from, self._built = now, None
        if self._step:
            self._options = dataclasses.replace(self._options, changed=True)

    def fork(self, *, noise_seed: int | None = None) -> Self:
        """A simulation that goes on from here by itself; with `noise_seed`, under other noise."""
        twin = copy.copy(self)
        twin._circuit, twin._from, twin._built = self.circuit, self._now(), None
        if noise_seed is not None:
            noise_seed = require_seed(noise_seed)
            twin._options = dataclasses.replace(self._options, noise_seed=noise_seed, changed=True)
        return twin

    def generated_code(self, form: str = "statements") -> str:
        """The fast engine's kernels for this circuit, as "statements", "llvm" or "assembly"."""
        require_choice("form", form, FORMS)
        self._require_fast("listed")
        return (self._built or self._build())[1].generated_code(form)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a checkpoint: all that `load` needs besides the circuit."""
        self._require_fast("saved")
        self._now().save(path, self._circuit, self._options, overwrite)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        circuit: Circuit,
        *,
        threads: int | None = None,
        progress: bool = True,
    ) -> Self:
        """Go on from a checkpoint. `circuit` must have the nodes and edges that it had then."""
        simulation = cls(circuit, progress=progress)
        simulation._from, options = Checkpoint.load(path, circuit)
        simulation._options = dataclasses.replace(options, threads=require_threads(threads))
        simulation._step = simulation._from.step
        return simulation

    @classmethod
    def resume(
        cls,
        into: str | os.PathLike[str],
        circuit: Circuit,
        *,
        threads: int | None = None,
        progress: bool = True,
    ) -> Result:
        """Finish the run of `circuit` that was streaming `into` a file, and return all of it.

        `circuit` must record what it did then. A run that is still going on is refused.
        """
        spool = StreamingWriter.at(into)
        with spool.claimed():
            if spool.clear_spent():
                return Result.load(spool.path, lazy=True)
            stop = spool.goal()["stop"]
            simulation = cls.load(spool.checkpoint, circuit, threads=threads, progress=progress)
            options = simulation._options
            require_runnable(circuit, options, stop, _FIRST_PIECE * options.steps_per_sample)
            spool.go_on_from(simulation._step, circuit)
            with simulation._running(stop) as advance:
                return simulation._stream(advance, spool, stop)

    def _now(self) -> Checkpoint:
        self._require_sound()
        if self._built is None:
            return self._from
        self._require_fast("changed or forked")
        return Checkpoint(self._step, {name: x.copy() for name, x in self._built[1].state.items()})

    def _as_run(self, goal: int) -> Circuit:
        return as_run(self._circuit, self._options, goal)

    def _require_sound(self) -> None:
        if self._failure is not None:
            raise InputError(f"this simulation failed, and cannot go on: {self._failure}")

    def _require_fast(self, done: str) -> None:
        if self._options.engine != "fast":
            raise InputError(f"a run on the brian2 engine cannot be {done}. Use engine='fast'.")

    def _build(self) -> tuple[Plan, Any]:
        options = self._options
        graph = convert(self._circuit.structure, options.dt)
        with Bar("Building", len(graph.edges) + 1, self._progress) as bar:
            plan = make_plan(
                graph,
                options.dt,
                options.seed,
                noise_seed=options.noise_seed,
                start=self._step,
                layered=options.engine == "fast",
                edges_done=bar.show,
            )
            if options.engine == "brian2":
                from mesospike.engine.brian.engine import BrianEngine

                self._built = plan, BrianEngine(plan, options.steps_per_sample)
            else:
                from mesospike.engine.fast.engine import FastEngine

                engine = FastEngine(
                    plan, options.steps_per_sample, int(options.precision[-2:]), options.threads
                )
                self._from.restore(engine.state)
                self._built = plan, engine
        return self._built

    @contextmanager
    def _running(self, goal: int) -> Iterator[Callable[[int], Result]]:
        """Yield a function that runs up to a step; all its calls share one progress bar."""
        self._require_sound()
        began, first = time.perf_counter(), self._step
        with interruptible():
            plan, engine = self._built or self._build()
        seconds = {"build": time.perf_counter() - began}
        with (
            Bar("Running", goal - first, self._progress) as bar,
            catching_interrupts() as interrupted,
        ):

            def watch(step: int) -> bool:
                bar.show(step - first)
                return not interrupted.is_set()

            def advance(stop: int) -> Result:
                began = time.perf_counter()
                outcome = engine.run(stop - self._step, watch)
                seconds["run"], self._step = time.perf_counter() - began, outcome.stop
                error, options = early_ending(plan, outcome, stop), self._options
                attrs = provenance(self._circuit, plan, options, engine.threads, seconds, error)
                data = labelled(plan, outcome, options.steps_per_sample).assign_attrs(attrs)
                as_far_as = outcome.stop if outcome.stopped else goal
                result, seconds["build"] = Result(data, self._as_run(as_far_as)), 0.0
                warn_outside_ranges(self._circuit, result)
                if error is None:
                    if stop == goal:
                        self._idle = warn_of_overdue(self._circuit, result, self._idle)
                    return result
                error.result, self._failure = result, str(error) if outcome.fault else None
                raise error

            yield advance

    def _stream(
        self, advance: Callable[[int], Result], spool: StreamingWriter, goal: int
    ) -> Result:
        every, length = (
            self._options.steps_per_sample,
            _FIRST_PIECE * self._options.steps_per_sample,
        )
        while self._step < goal:
            start, began = self._step, time.perf_counter()
            try:
                piece = advance(min(goal, (start + max(length, every)) // every * every))
            except (RunError, Interrupted) as error:
                spool.add(start, error.result)
                if isinstance(error, Interrupted) and self._step % every == 0:
                    self.save(spool.checkpoint, overwrite=True)
                error.result = spool.finish(self._as_run(goal), isinstance(error, Interrupted))
                raise
            length = next_length(self._step - start, time.perf_counter() - began, piece)
            spool.add(start, piece)
            if self._step < goal:
                self.save(spool.checkpoint, overwrite=True)
        return spool.finish(self._as_run(goal), resumable=False)
