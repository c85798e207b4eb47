"""Runs of small circuits of masses side by side, each in a lane of the processor's vectors."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from coupling import Circuit, Surrogate
from coupling.meanfield.convert_edges import convert
from mesocore.errors import InputError
from mesospike.engine.base import Options
from mesospike.engine.plan import Outcome
from mesospike.engine.planner.batching import can_stack, outline, stack
from mesospike.engine.registry import backend
from mesospike.results.result import Result
from mesospike.simulation.idle_triggers import signals_watched, warn_of_overdue, warn_of_the_rest
from mesospike.simulation.options import checked_options, plan_builder, steps_to_run
from mesospike.simulation.run_errors import interruptible
from mesospike.simulation.surrogate_range_check import warn_outside_ranges
from mesospike.simulation.to_dataset import labelled

FEWEST_LANES, MOST_LANES = 8, 64


def options_for(circuit: Circuit, given: Mapping[str, Any], seed: int) -> tuple[Options, int]:
    """What `simulate` makes of its `given` keywords, and the number of steps."""
    keywords = {name: x for name, x in given.items() if name != "duration"}
    options = checked_options(circuit, seed=seed, **keywords)
    return options, steps_to_run(circuit, given.get("duration"), options.dt)


def can_share_lanes(circuit: Circuit, options: Options) -> bool:
    return backend(options.engine).can_batch and can_stack(convert(circuit.structure, options.dt))


def signals_measured(circuit: Circuit) -> set[str]:
    """The signals that a summary reads, and the checks of surrogates' ranges and of triggers."""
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
        self.builder = plan_builder(circuit, self.options)
        if not can_stack(self.builder.graph):
            raise InputError("this circuit cannot share lanes.")
        self.recorded = None if everything else frozenset(signals_measured(circuit))
        self.kind = outline(self.builder), self.steps, self.options.steps_per_sample, self.recorded

    def result(self, outcome: Outcome) -> Result:
        """The result that `simulate` would give, with its warnings."""
        result = labelled(self.circuit, self.options, self.builder.plan, outcome)
        warn_outside_ranges(self.circuit, result)
        warn_of_overdue(self.circuit, result, frozenset())
        warn_of_the_rest(self.circuit, result)
        return result


def run_together(lanes: Sequence[Lane]) -> Iterator[Outcome | None]:
    """The outcome of each lane, or None if one of its states is no longer finite."""
    began, first = time.perf_counter(), lanes[0]
    with interruptible():
        plan = stack([lane.builder for lane in lanes], first.recorded)
        engine = backend(first.options.engine).build(plan, first.options)
    built = time.perf_counter()
    samples = engine.run(first.steps, lambda step: True).samples
    seconds = {"build": built - began, "run": time.perf_counter() - built}
    shares = {name: total / len(lanes) for name, total in seconds.items()}
    for k, lane in enumerate(lanes):
        probes = lane.builder.plan.probes = first.builder.plan.probes  # only its plan is complete
        own = {x.name: samples[x.name][:, k if x.members is None else [k]] for x in probes}
        sound = all(np.isfinite(engine.state[symbol.name][k]) for symbol in plan.states)
        yield Outcome(0, first.steps, own, {}, seconds=shares) if sound else None
