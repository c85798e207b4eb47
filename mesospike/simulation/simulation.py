"""Running a circuit: at one go, or held between pieces."""

import copy
import dataclasses
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from brian2 import Quantity, second

from coupling import Circuit
from mesocore.codegen.listing import FORMS
from mesocore.errors import InputError, require_choice
from mesocore.files.text import FilePath
from mesospike.display.progress import Bar
from mesospike.engine.base import Engine
from mesospike.engine.memory_estimate import recorded_values
from mesospike.engine.plan import Plan
from mesospike.engine.registry import backend, engine_for
from mesospike.results.result import Result
from mesospike.simulation.checkpoint import Checkpoint
from mesospike.simulation.idle_triggers import warn_of_overdue, warn_of_the_rest
from mesospike.simulation.live_parameters import require_changeable
from mesospike.simulation.options import (
    USUAL_PRECISION,
    checked_options,
    plan_builder,
    require_runnable,
    require_seed,
    require_threads,
    steps_to_run,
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
from mesospike.simulation.to_dataset import as_run, labelled

Advance = Callable[[int], Result]  # runs up to a step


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
    """Run a circuit from time zero, and return what was recorded.

    The circuit is left as it is. To continue a run, change it midway or stream it to a file, use
    `Simulation`.

    Args:
        circuit: The circuit to run.
        duration: The simulated time, such as 2 s. By default, the circuit's own `duration`.
        dt: The integration step, a time such as 0.1 ms. By default the circuit's own, which is
            0.1 ms unless the circuit says otherwise.
        seed: A whole number that decides every random number: wiring, drawn values and noise. By
            default a new one is drawn, and kept in the result's `attrs`.
        engine: "fast", which compiles the circuit, or "brian2", which builds a Brian2 network and
            works in float64. A circuit that only Brian2 can run goes there, with a warning.
            Default: "fast".
        threads: The most threads that "fast" may use. They change no spike. By default, one for
            each core.
        precision: The precision of cells on "fast"; all else is always in float64. "float32" is
            used only where it is safe: slow states, counters, and populations whose equations
            need the range or the digits have float64 all the same. "float64" holds throughout.
            Default: the circuit's own if it has one, and otherwise "float32".
        sample_interval: The time between recorded samples, such as 1 ms. By default the circuit's
            own, or else every step is sampled. Spikes are always recorded at their own step.
        progress: Whether long work may show a progress bar. Default: True.

    Returns:
        A `Result`, with each recorded signal over `time` and the spikes of each population, all
        in SI units.

    Raises:
        RunError: If a state stops being finite.
        Interrupted: On Ctrl-C.

    Examples:
        >>> from mesospike import Circuit, Mass, simulate
        >>> from mesospike.units import ms
        >>> circuit = Circuit()
        >>> mass = Mass({"x": "drive - x"}, parameters={"drive": 1})
        >>> circuit.add("leaky", mass, time_unit=10 * ms)
        >>> result = simulate(circuit, 20 * ms, seed=1)
        >>> x = result["leaky.x"].sel(time=0.01, method="nearest")
        >>> round(float(x), 3)  # 1 - 1/e, after one time constant
        0.632
    """
    result = Simulation(
        circuit, dt=dt, seed=seed, engine=engine, threads=threads, precision=precision,
        sample_interval=sample_interval, progress=progress,
    ).run(duration)  # fmt: skip
    warn_of_the_rest(circuit, result)
    return result


class Simulation:
    """A run that can be continued, changed, forked and saved, all exactly.

    On the fast engine, a run in pieces equals the same run at one go, bit for bit. The Brian2
    engine can continue a run, but cannot change, fork, save or stream one that has begun.
    A simulation works on a copy of `circuit`, and is built when it first runs.

    Args:
        circuit: The circuit to run.
        dt: The integration step, a time such as 0.1 ms. By default the circuit's own, which is
            0.1 ms unless the circuit says otherwise.
        seed: A whole number that decides every random number: wiring, drawn values and noise. By
            default a new one is drawn, and kept in the result's `attrs`.
        engine: "fast", which compiles the circuit, or "brian2", which builds a Brian2 network and
            works in float64. A circuit that only Brian2 can run goes there, with a warning.
            Default: "fast".
        threads: The most threads that "fast" may use. They change no spike. By default, one for
            each core.
        precision: The precision of cells on "fast"; all else is always in float64. "float32" is
            used only where it is safe: slow states, counters, and populations whose equations
            need the range or the digits have float64 all the same. "float64" holds throughout.
            Default: the circuit's own if it has one, and otherwise "float32".
        sample_interval: The time between recorded samples, such as 1 ms. By default the circuit's
            own, or else every step is sampled. Spikes are always recorded at their own step.
        progress: Whether long work may show a progress bar. Default: True.

    Examples:
        >>> from mesospike import Circuit, Mass, Simulation
        >>> from mesospike.units import ms
        >>> circuit = Circuit()
        >>> mass = Mass({"x": "drive - x"}, parameters={"drive": 1})
        >>> circuit.add("leaky", mass, time_unit=10 * ms)
        >>> simulation = Simulation(circuit, seed=1)
        >>> rise = simulation.run(100 * ms)
        >>> simulation.set("leaky.drive", 3)
        >>> later = simulation.run(100 * ms)
        >>> [round(float(part["leaky.x"][-1]), 2) for part in (rise, later)]
        [1.0, 3.0]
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
        engine = engine_for(circuit.structure, engine)
        self._options = checked_options(
            circuit, dt, sample_interval, seed, engine, precision, threads
        )
        self._circuit, self._progress = circuit.copy(), progress
        self._step, self._from = 0, Checkpoint()
        self._built: tuple[Plan, Engine] | None = None
        self._failure: str | None = None
        self._idle = frozenset[str]()

    @property
    def time(self) -> Quantity:
        """The simulated time that the run has reached, as a quantity in seconds."""
        return self._step * self._options.dt * second

    @property
    def sample_interval(self) -> Quantity:
        """The time between recorded samples, as a quantity in seconds."""
        return self._options.steps_per_sample * self._options.dt * second

    @property
    def seed(self) -> int:
        """The seed of the run: the one that was given, or else the one that was drawn."""
        return self._options.seed

    @property
    def circuit(self) -> Circuit:
        """A copy of the circuit, with the changes made so far."""
        return self._circuit.copy()

    def run(
        self,
        duration: Quantity | None = None,
        *,
        into: FilePath | None = None,
        overwrite: bool = False,
    ) -> Result:
        """Go on from the present time, and return what was recorded meanwhile.

        Args:
            duration: How much longer to run, a time such as 2 s. By default, the circuit's own
                `duration`.
            into: A NetCDF file to which the recordings stream in bounded memory. The result then
                reads from it as needed. Should such a run be cut short, `Simulation.resume`
                finishes it. By default, the recordings are kept in memory.
            overwrite: Whether `into` may replace an earlier file or an unfinished run.
                Default: False.

        Returns:
            A `Result` of this piece alone, whose times count from the start of the simulation.
            `Result.join` puts pieces together.

        Raises:
            RunError: If a state stops being finite.
            Interrupted: On Ctrl-C.
        """
        options, circuit = self._options, self._circuit
        steps = steps_to_run(circuit, duration, options.dt)
        stop, held = self._step + steps, steps if into is None else self._first_piece
        require_runnable(circuit, options, stop, held)
        if into is None:
            with self._running(stop) as advance:
                return advance(stop)
        self._require(backend(options.engine).can_checkpoint, "streamed")
        with StreamingWriter.at(into).claimed() as writer:
            size = 8.0 * recorded_values(circuit) * steps / options.steps_per_sample
            writer.require_room(size, overwrite)
            with self._running(stop) as advance:
                with writer.beginning(self._step, stop, circuit):
                    self.save(writer.checkpoint)
                return self._stream(advance, writer, stop)

    def set(self, path: str, value: Any) -> None:
        """Change a parameter from the next step on, as `Circuit.set` does.

        Nothing is compiled again. Once the run has begun, its structure is fixed: sizes, layouts,
        wiring, delays and integration methods cannot change.

        Args:
            path: The parameter, such as "cortex.P".
            value: Its new value, in the parameter's own unit.
        """
        if self._step:
            require_changeable(self._circuit, path)
        now = self._now()
        self._circuit.set(path, value)
        self._from, self._built = now, None
        if self._step:
            self._options = dataclasses.replace(self._options, changed=True)

    def fork(self, *, noise_seed: int | None = None) -> Self:
        """Make a simulation that goes on from the present state by itself.

        Args:
            noise_seed: A seed for the fork's noise from here on. Its wiring and drawn values stay
                the same. By default it gets the very noise that this simulation will get.

        Returns:
            A new `Simulation` at the same time. Running or changing it leaves this one as it is.
        """
        twin = copy.copy(self)
        twin._circuit, twin._from, twin._built = self.circuit, self._now(), None
        if noise_seed is not None:
            noise_seed = require_seed(noise_seed)
            twin._options = dataclasses.replace(self._options, noise_seed=noise_seed, changed=True)
        return twin

    def going_on_as(self, circuit: Circuit) -> Self:
        """A fork with all the parameters of `circuit`. Validation uses it; it is not promised."""
        twin = self.fork()
        twin._circuit = circuit.copy()
        twin._options = dataclasses.replace(self._options, changed=True)
        return twin

    def generated_code(self, form: str = "statements") -> str:
        """Show the kernels that the fast engine has made for this circuit.

        Args:
            form: "statements" for the updates under the model's own names, "llvm" for the
                compiler's input, or "assembly" for the machine's code. Default: "statements".

        Returns:
            The text of all kernels, one after another.
        """
        require_choice("form", form, FORMS)
        self._require(backend(self._options.engine).can_list_code, "listed")
        return self._build()[1].generated_code(form)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a checkpoint, which holds all that `Simulation.load` needs besides the circuit.

        Args:
            path: The NetCDF file to write.
            overwrite: Whether it may replace an earlier file. Default: False.
        """
        self._require(backend(self._options.engine).can_checkpoint, "saved")
        self._now().save(path, self._circuit, self._options, overwrite)

    @classmethod
    def load(
        cls, path: FilePath, circuit: Circuit, *, threads: int | None = None, progress: bool = True
    ) -> Self:
        """Make a simulation that goes on from a checkpoint.

        The step, the seed and the other options are those of the run that was saved.

        Args:
            path: A file that `Simulation.save` wrote.
            circuit: The circuit, with the nodes and edges that it had when it was saved.
            threads: The most threads to use. By default, one for each core.
            progress: Whether long work may show a progress bar. Default: True.

        Returns:
            A `Simulation` at the time of the checkpoint.

        Raises:
            InputError: If the file is damaged, or is of another circuit.
        """
        simulation = cls(circuit, progress=progress)
        simulation._from, options = Checkpoint.load(path, circuit)
        simulation._options = dataclasses.replace(options, threads=require_threads(threads))
        simulation._step = simulation._from.step
        return simulation

    @classmethod
    def resume(
        cls, into: FilePath, circuit: Circuit, *, threads: int | None = None, progress: bool = True
    ) -> Result:
        """Finish a run that was cut short while it streamed into a file.

        Args:
            into: The file that was given to `Simulation.run`.
            circuit: The circuit of that run, which must record what it did then.
            threads: The most threads to use. By default, one for each core.
            progress: Whether long work may show a progress bar. Default: True.

        Returns:
            A `Result` of the whole run, which reads from the file as needed.

        Raises:
            InputError: If there is no unfinished run, or if it is still going on.
        """
        with StreamingWriter.at(into).claimed() as writer:
            if writer.clear_finished():
                return Result.load(writer.path, lazy=True)
            stop = writer.goal()["stop"]
            simulation = cls.load(writer.checkpoint, circuit, threads=threads, progress=progress)
            require_runnable(circuit, simulation._options, stop, simulation._first_piece)
            writer.go_on_from(simulation._step, circuit)
            with simulation._running(stop) as advance:
                return simulation._stream(advance, writer, stop)

    def _now(self) -> Checkpoint:
        self._require_sound()
        if self._built is None:
            return self._from
        self._require(backend(self._options.engine).can_checkpoint, "changed or forked")
        return Checkpoint(self._step, {name: x.copy() for name, x in self._built[1].state.items()})

    @property
    def _first_piece(self) -> int:
        """The steps in the first piece of a streamed run."""
        return 200 * self._options.steps_per_sample

    def _require_sound(self) -> None:
        if self._failure is not None:
            raise InputError(f"this simulation failed, and cannot go on: {self._failure}")

    def _require(self, possible: bool, done: str) -> None:
        if not possible:
            engine = self._options.engine
            raise InputError(f"a run on the {engine} engine cannot be {done}. Use engine='fast'.")

    def _build(self) -> tuple[Plan, Engine]:
        if self._built is None:
            with Bar("Building", 100, self._progress) as bar:
                plan = plan_builder(self._circuit, self._options, self._step, bar.show).complete()
                engine = backend(self._options.engine).build(plan, self._options)
            self._from.restore(engine.state)
            self._built = plan, engine
        return self._built

    @contextmanager
    def _running(self, goal: int) -> Iterator[Advance]:
        """Yield a function that runs up to a step; all its calls share one progress bar."""
        self._require_sound()
        began, first = time.perf_counter(), self._step
        with interruptible():
            plan, engine = self._build()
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
                outcome.seconds, outcome.threads = seconds, engine.threads
                if error := early_ending(plan, outcome, stop):
                    outcome.status = str(error)
                as_far_as = outcome.stop if outcome.stopped else goal
                result = labelled(self._circuit, self._options, plan, outcome, as_far_as)
                seconds["build"] = 0.0
                warn_outside_ranges(self._circuit, result)
                if error is None:
                    if stop == goal:
                        self._idle = warn_of_overdue(self._circuit, result, self._idle)
                    return result
                error.result, self._failure = result, str(error) if outcome.fault else None
                raise error

            yield advance

    def _stream(self, advance: Advance, writer: StreamingWriter, goal: int) -> Result:
        """Run in pieces that end on a sample, and write each with a checkpoint."""
        interval, length = self._options.steps_per_sample, self._first_piece
        circuit = as_run(self._circuit, self._options, goal)
        while self._step < goal:
            start, began = self._step, time.perf_counter()
            try:
                piece = advance(min(goal, (start + max(length, interval)) // interval * interval))
            except (RunError, Interrupted) as error:
                writer.add(start, error.result)
                if isinstance(error, Interrupted) and self._step % interval == 0:
                    self.save(writer.checkpoint, overwrite=True)
                error.result = writer.finish(circuit, resumable=isinstance(error, Interrupted))
                raise
            length = next_length(self._step - start, time.perf_counter() - began, piece)
            writer.add(start, piece)
            if self._step < goal:
                self.save(writer.checkpoint, overwrite=True)
        return writer.finish(circuit, resumable=False)
