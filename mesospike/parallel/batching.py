"""Runs of small circuits of masses side by side, each in a lane of the processor's vectors."""

import time
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from coupling import Circuit, Surrogate
from coupling.meanfield.convert_edges import convert
from mesocore.errors import InputError
from mesospike.engine.fast.engine import FastEngine
from mesospike.engine.plan import Outcome, Plan
from mesospike.engine.planner.batching import can_stack, outline, stack
from mesospike.engine.planner.build import PlanBuilder
from mesospike.results.result import Result
from mesospike.simulation.idle_triggers import signals_watched, warn_of_overdue, warn_of_the_rest
from mesospike.simulation.options import Options, whole_steps
from mesospike.simulation.run_errors import interruptible
from mesospike.simulation.surrogate_range_check import warn_outside_ranges
from mesospike.simulation.to_dataset import as_run, labelled, provenance

FEWEST_LANES, MOST_LANES = 8, 64
MOST_BYTES = 250e6  # of the recordings of all lanes


def options_for(circuit: Circuit, given: Mapping[str, Any], seed: int) -> tuple[Options, int]:
    """What `simulate` makes of its `given` keywords, and the number of steps."""
    options = Options.checked(
        circuit, given.get("dt"), given.get("sample_interval"), seed, given["engine"],
        given["precision"], threads=1,
    )  # fmt: skip
    return options, whole_steps("duration", given.get("duration", circuit.duration), options.dt)


def can_share_lanes(circuit: Circuit, options: Options) -> bool:
    return options.engine == "fast" and can_stack(convert(circuit.structure, options.dt))


def signals_measured(circuit: Circuit) -> set[str]:
    """Those that a summary reads, and the checks of surrogates' ranges and of triggers."""
    names = {measure.source for measure in circuit.measures.values() if measure is not None}
    for node, model in circuit.nodes.items():
        if isinstance(model, Surrogate):
            names |= {f"{node}.{port}" for port in ("rate", *model.inputs)}
    return names | signals_watched(circuit)


class Lane:
    """One run, which `run_together` takes with others of its `kind`.

    Unless it keeps `everything`, it records only what its circuit measures.
    """

    def __init__(
        self, circuit: Circuit, seed: int, given: Mapping[str, Any], everything: bool
    ) -> None:
        self.circuit, (self.options, self.steps) = circuit, options_for(circuit, given, seed)
        converted = convert(circuit.structure, self.options.dt)
        if not can_stack(converted):
            raise InputError("this circuit cannot share lanes.")
        self.draft = PlanBuilder(converted, self.options.dt, seed)
        self.recorded: Collection[str] | None = (
            None if everything else frozenset(signals_measured(circuit))
        )
        self.kind: Hashable = (
            outline(self.draft),
            self.steps,
            self.options.steps_per_sample,
            self.recorded,
        )

    def result(self, first: Plan, outcome: Outcome, seconds: dict[str, float]) -> Result:
        """As `simulate` would give it. `first` is the whole plan of a run of this kind."""
        plan, circuit = self.draft.plan, self.circuit
        plan.probes = first.probes
        attrs = provenance(circuit, plan, self.options, 1, seconds, None)
        data = labelled(plan, outcome, self.options.steps_per_sample)
        data.attrs |= attrs
        result = Result(data, as_run(circuit, self.options, self.steps))
        warn_outside_ranges(circuit, result)
        warn_of_overdue(circuit, result, frozenset())
        warn_of_the_rest(circuit, result)
        return result


def run_together(lanes: Sequence[Lane]) -> Iterator[tuple[Plan, Outcome, dict[str, float]] | None]:
    """The arguments of each lane's `result`, or None if one of its states is no longer finite."""
    began, first = time.perf_counter(), lanes[0]
    with interruptible():
        plan = stack([lane.draft for lane in lanes], first.recorded)
        engine = FastEngine(plan, first.options.steps_per_sample, 64, threads=1)
    built = time.perf_counter()
    samples = engine.run(first.steps, lambda step: True).samples
    seconds = {"build": built - began, "run": time.perf_counter() - built}
    shares = {name: total / len(lanes) for name, total in seconds.items()}
    for k in range(len(lanes)):
        own = {
            x.name: samples[x.name][:, k if x.members is None else [k]]
            for x in first.draft.plan.probes
        }
        sound = all(np.isfinite(engine.state[symbol.name][k]) for symbol in plan.states)
        yield (first.draft.plan, Outcome(0, first.steps, own, {}), shares) if sound else None
