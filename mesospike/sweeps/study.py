"""Running a circuit at many points, a batch at a time. Sweeps and tuning both stand on this."""

import itertools
import json
import re
import secrets
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from brian2 import Quantity

from mesocore.errors import InputError, require_count, warn
from mesocore.files.text import FilePath
from mesocore.stamps import stamp
from mesocore.units import as_text
from mesospike.display.progress import Bar
from mesospike.parallel.batching import FEWEST_LANES, MOST_LANES
from mesospike.parallel.function_hash import digest
from mesospike.parallel.measuring import Measures
from mesospike.parallel.points import Grid, Point
from mesospike.parallel.pool import Scheduler, WorkerPool
from mesospike.parallel.record import Record
from mesospike.parallel.variants import Source, Variant, Variants, sort_measures
from mesospike.parallel.worker import VERSION, Procedure
from mesospike.simulation.options import require_seed
from mesospike.simulation.run_errors import Interrupted
from mesospike.simulation.to_dataset import versions
from mesospike.sweeps.result import Sweep, require_distinct, tabulate
from mesospike.sweeps.run_store import Call, RunStore

_MOST_WARNINGS = 10
_MOST_FATAL = 3  # runs, before any other has ended
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in the text of an object; new in each process


class Study:
    """The runs of one call of `sweep` or `tune`, with their store and their workers.

    Runs are numbered as they are asked for, point by point and within a point seed by seed.

    `purpose` is what the caller would not go on with if it changed, by section and name. The
    other arguments are those of `sweep`.
    """

    def __init__(
        self,
        circuit: Source,
        purpose: Mapping[str, Mapping[str, Any]],
        *,
        settings: Point | None,
        measures: Measures | None,
        skip: Quantity | None,
        seed: int | None,
        seeds: int | None,
        store: FilePath | None,
        workers: int | None,
        threads: int | None,
        scheduler: Scheduler,
        progress: bool,
        lanes: int | None = None,
        **options: Any,
    ) -> None:
        settings, measures = settings or {}, measures or {}
        if not isinstance(settings, Mapping):
            raise InputError(f"settings is {settings!r}, but must map keys to values.")
        stated, functions = sort_measures(measures)
        procedure = Procedure({k: x for k, x in options.items() if x is not None}, functions, skip)
        self.pool = WorkerPool(procedure, workers, threads, scheduler)
        lanes = MOST_LANES if lanes is None else require_count("lanes", lanes)
        self._variants = Variants(circuit, settings, stated, self.pool, store is not None, lanes)
        self._store = None if store is None else RunStore(store)
        self._has_seed_axis, self._progress = seeds is not None, progress
        self.seeds = self._choose_seeds(seed, 1 if seeds is None else seeds)
        chosen = {**options, "skip": skip, "seed": self.seeds[0], "seeds": len(self.seeds)}
        sections = {**purpose, "settings": settings, "options": {**purpose["options"], **chosen}}
        self._call: Call = {section: _texts(given) for section, given in sections.items()}
        self._digests = {k: stamp(x) if k in stated else digest(x) for k, x in measures.items()}
        self.variants: list[Variant] = []
        self.records: dict[int, Record] = {}
        self._warned: set[str] = set()

    def _choose_seeds(self, first: int | None, count: int) -> range:
        if first is None and self._store is not None:
            first = self._store.seed()
        first = secrets.randbits(32) if first is None else require_seed(first)
        return range(first, require_seed(first + require_count("seeds", count) - 1) + 1)

    def check(self, points: Sequence[Point], axes: Iterable[str]) -> list[Variant]:
        """The circuit at each point. `axes` are the names of the coordinates of the points."""
        variants = []
        with Bar("Checking", len(points), self._progress) as bar:
            for point in points:
                variants.append(self._variants.at(point))
                bar.show(len(variants))
        require_distinct(axes, {name for variant in variants for name in variant.measures})
        return variants

    def run(self, variants: Sequence[Variant], label: str) -> None:
        """Add to `records`: from the store what it has, and the rest from the workers."""
        first = len(self.variants) * len(self.seeds)
        numbers = range(first, first + len(variants) * len(self.seeds))
        self.variants += variants
        if self._store is not None:
            self._recall(self._store, numbers)
        missing = [number for number in numbers if number not in self.records]
        missing.sort(key=lambda number: (self._variant(number).wiring, self._seed(number)))
        with Bar(label, len(numbers), self._progress) as bar:
            for number, record in self.pool.run_batches(
                self._batches(missing),
                lambda number: (self._variant(number).circuit(), self._seed(number)),
                max(variant.need for variant in variants),
            ):
                self._keep(number, record)
                bar.show(len(self.records) - first)
                if record.fatal and len(self.records) < numbers.stop:
                    self._require_a_survivor(record)

    def table(self, grid: Grid) -> Sweep:
        """All runs so far, for a `grid` of all points so far."""
        absent = Record(failure="not run, since the sweep was interrupted.")
        records = [self.records.get(k, absent) for k in range(len(grid.points) * len(self.seeds))]
        names = dict.fromkeys(name for variant in self.variants for name in variant.measures)
        seeds = list(self.seeds) if self._has_seed_axis else self.seeds[0]
        used = {"precision": ", ".join(dict.fromkeys(x.precision for x in self.variants))}
        call = self._call | {"options": self._call["options"] | used}
        texts = {k: json.dumps(x) for k, x in (call | {"versions": versions()}).items()}
        return tabulate(grid, seeds, names, records, {"circuit": self.variants[0].name, **texts})

    def interruption(self, grid: Grid) -> Interrupted[Sweep]:
        """The error for Ctrl-C, which holds the table so far."""
        total = len(grid.points) * len(self.seeds)
        error = Interrupted[Sweep](f"interrupted after {len(self.records)} of {total} runs.")
        error.result = self.table(grid)
        return error

    def of_point(self, index: int) -> list[Record]:
        """The record of each seed at one point."""
        count = len(self.seeds)
        return [self.records[index * count + k] for k in range(count)]

    def _batches(self, numbers: Sequence[int]) -> list[tuple[int, ...]]:
        """Neighbours that can share lanes, in batches small enough to keep all workers busy."""
        batches: list[tuple[int, ...]] = []
        for lanes, alike in itertools.groupby(numbers, lambda number: self._variant(number).lanes):
            runs = tuple(alike)
            size = min(lanes, max(FEWEST_LANES, -(-len(runs) // self.pool.size)))
            size = size if len(runs) >= FEWEST_LANES else 1
            batches += [runs[k : k + size] for k in range(0, len(runs), size)]
        return batches

    def _require_a_survivor(self, last: Record) -> None:
        """Give up if all runs so far killed their workers: to see each do so would take hours."""
        if len(self.records) >= _MOST_FATAL and all(x.fatal for x in self.records.values()):
            raise ConnectionError(
                f"the first {len(self.records)} runs all killed their workers, so the rest were "
                f"not tried. The last: {last.failure} Try one with workers=0 to see why."
            )

    def _variant(self, number: int) -> Variant:
        return self.variants[number // len(self.seeds)]

    def _seed(self, number: int) -> int:
        return self.seeds[number % len(self.seeds)]

    def _recall(self, store: RunStore, numbers: range) -> None:
        if numbers.start == 0:
            self.pool.enter_context(store.claimed())  # until the last run has ended
            store.begin(self._call | {"measures": {**self._digests}}, VERSION)
        for number in numbers:
            variant = self._variant(number)
            if (record := store.get(number, variant.label, variant.fingerprint)) is not None:
                self.records[number] = record
        if self._progress and numbers.start == 0 and self.records:
            print(f"Going on from {len(store)} runs in {store.folder}.", file=sys.stderr)

    def _keep(self, number: int, record: Record) -> None:
        if self._store is not None and record.final:
            variant = self._variant(number)
            self._store.put(number, variant.label, self._seed(number), variant.fingerprint, record)
        self.records[number] = record
        for message in record.warnings:
            if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(message)
                warn(message)


def _texts(given: Mapping[str, object]) -> dict[str, str | None]:
    return {k: None if x is None else _ADDRESS.sub("", as_text(x)) for k, x in given.items()}
