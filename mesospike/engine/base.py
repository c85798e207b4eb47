"""What an engine is given and what it must do. `registry.py` has the engines by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from coupling.graph.graph import Graph
from mesospike.engine.plan import Outcome, Plan


@dataclass(frozen=True)
class Options:
    """The settings of a run. `dt` is in seconds.

    `changed` says that the circuit or its noise has not been the same since time zero.
    """

    dt: float
    steps_per_sample: int
    seed: int
    noise_seed: int
    engine: str
    precision: str
    threads: int
    changed: bool = False


class Engine(ABC):
    """A plan that is ready to run, with its state.

    Attributes:
        threads: How many threads it uses.
        state: The live arrays that a copy of the run would need, by name. A checkpoint reads and
            writes them in place. Only an engine whose backend `can_checkpoint` needs them.
    """

    threads = 1
    state: Mapping[str, np.ndarray] = {}

    @abstractmethod
    def run(self, steps: int, watch: Callable[[int], bool]) -> Outcome:
        """Take `steps` more steps. Now and then tell `watch` the step, and stop if it is False."""

    def generated_code(self, form: str) -> str:
        """Its kernels as text, if its backend `can_list_code`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Backend:
    """A kind of engine: how to build one, and what it can do.

    Attributes:
        build: Makes an engine. It imports that only then, since compilers are slow to import.
        precisions: Those that it has for cells. Asked for another, it takes the first.
        can_checkpoint: Whether its runs can be saved, streamed, changed and forked.
        can_batch: Whether it takes stacked plans, whose members are separate runs of a sweep.
            It must then have a `state`, from which the runs that failed are found.
        can_list_code: Whether its engines have `generated_code`.
        dense_layers: Whether it takes the matrix products of a mass as `Dense` operations.
        packs_connections: Whether it keeps connections that share a weight and a delay in the
            plan's compact form, which the estimate of memory must know.
        refusal: Says why it cannot run a graph, or gives None if it can.
    """

    build: Callable[[Plan, Options], Engine]
    precisions: tuple[str, ...] = ("float64",)
    can_checkpoint: bool = False
    can_batch: bool = False
    can_list_code: bool = False
    dense_layers: bool = False
    packs_connections: bool = False
    refusal: Callable[[Graph], str | None] = lambda graph: None
