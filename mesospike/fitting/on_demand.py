"""The surrogates behind `swap=[...]`: from theory, from a file, from the cache, or newly fitted."""

import functools
import importlib.metadata
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from coupling import Circuit, Surrogate
from coupling.meanfield.surrogate_inputs import inputs_of
from coupling.meanfield.swap import members
from mesocore.caching.disk import cache_directory
from mesocore.errors import InputError, MesospikeWarning, located, warn
from mesocore.fingerprint import fingerprint
from mesocore.units import as_text
from mesospike.fitting.surrogates import FILES, Surrogates, write_folder
from mesospike.fitting.training.ranges import Ranges
from spiking import Population

Build = Callable[..., Circuit]

_fitted: dict[Path, Surrogates] = {}  # by this process, in case the cache cannot be written


def swappable(build: Build, **supply: Any) -> Build:
    """`build` with the further keyword `swap`. `supply` are the keywords of `swapped`."""

    def with_swap(**keywords: Any) -> Circuit:
        if "swap" not in keywords:
            return build(**keywords)
        regions = keywords.pop("swap")
        circuit = swapped(build, keywords, regions, **supply)
        circuit.settings["swap"] = as_text(regions)
        return circuit

    return with_swap


def swapped(
    build: Build,
    keywords: Mapping[str, Any],
    swap: str | Sequence[str],
    *,
    ranges: Ranges | None = None,
    shipped: Path | None = None,
) -> Circuit:
    """`build(**keywords)` with surrogates for the regions, and the files of surrogates, in `swap`.

    What has to be fitted is fitted over `ranges`, with those keywords alone that change its cells.
    So one fit serves a whole sweep, whichever point comes first.
    """
    circuit, names = build(**keywords), [swap] if isinstance(swap, str) else swap
    if not isinstance(names, Sequence) or not all(isinstance(x, str) for x in names):
        raise InputError(f"swap is {swap!r}, but must list regions, as in ['DG', 'CA3'].")
    if not names:
        return circuit
    with located("swap"):
        found: dict[str, Surrogate] = {}
        for name in (x for x in names if x.endswith(".nc")):
            found |= _read(Path(name))
        nodes = members(circuit.structure, [*found, *(x for x in names if not x.endswith(".nc"))])
        cells = [x for x in nodes if isinstance(circuit.nodes[x], Population) and x not in found]
        for node in cells:
            inputs_of(circuit.structure, node)  # which gives the reason, if it cannot be reduced
        if wanted := [x for x in cells if not _is_compatible(circuit, x, None)]:
            ready = _read(shipped, *wanted) if shipped and shipped.exists() else {}
            found |= {node: x for node, x in ready.items() if _is_compatible(circuit, node, x)}
        if wanted := [x for x in wanted if x not in found]:
            settings = _keywords_that_change_cells(build, keywords, wanted)
            found |= _cached(build, settings, wanted, ranges or {})
    return circuit.swap(nodes, found)


def _read(path: Path, *only: str) -> Surrogates:
    changed = path.stat().st_mtime_ns if path.is_file() else None
    return _read_once(path.absolute(), changed, only or None)


@functools.lru_cache(8)
def _read_once(path: Path, changed: int | None, only: tuple[str, ...] | None) -> Surrogates:
    return Surrogates.load_some(path, only)


def _is_compatible(circuit: Circuit, node: str, surrogate: Surrogate | None) -> bool:
    """Whether `surrogate` may stand for `node`; for None, whether an exact reduction does."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MesospikeWarning)
            taken = circuit.swap(node, surrogate).nodes[node]
    except InputError:
        return False
    return isinstance(taken, Surrogate) and taken.origin != "matched"


def _keywords_that_change_cells(
    build: Build, keywords: Mapping[str, Any], nodes: Sequence[str]
) -> dict[str, Any]:
    """The keywords without which the cells of `nodes`, or their kinds of input, would differ."""

    def cells(given: Mapping[str, Any]) -> str | None:
        try:
            circuit = build(**given)
            found: list[Any] = [circuit.nodes[x] for x in nodes]
            facts = [(x.cell, x.parameters) for x in found]
            return fingerprint(circuit.dt, facts, [inputs_of(circuit.structure, x) for x in nodes])
        except (InputError, KeyError):
            return None

    kept = dict(keywords)
    if not kept or cells({}) == (wanted := cells(kept)):
        return {}
    for key in sorted(keywords):
        if cells(fewer := {k: x for k, x in kept.items() if k != key}) == wanted:
            kept = fewer
    return kept


def _cached(
    build: Build, settings: Mapping[str, Any], nodes: Sequence[str], ranges: Ranges
) -> Surrogates:
    """Surrogates for `nodes` from the cache, where they are put the first time."""
    circuit, nodes = build(**settings), sorted(nodes)
    ranges = {key: ends for key, ends in ranges.items() if key not in settings}
    release = importlib.metadata.version("mesospike")
    key = fingerprint(circuit.fingerprint(), circuit.dt, circuit.duration, nodes, ranges, release)
    folder = cache_directory() / "surrogates" / key
    try:
        found = _fitted.get(folder) or _read(folder / FILES[0])
    except InputError:  # missing or damaged
        from mesospike.fitting.fit import fit_surrogate

        print(f"Fitting {', '.join(nodes)} once, to be kept in {folder}", file=sys.stderr)
        found = _fitted[folder] = fit_surrogate(build, nodes, ranges, settings=settings, seed=1)
        with suppress(InputError, OSError):
            write_folder(found, folder)
    if found.report is not None and found.report.doubts:
        warn(
            f"the surrogates of {', '.join(nodes)} depart from their cells: "
            f"{found.report.doubts[0]} See {folder / FILES[1]} and {FILES[2]}."
        )
    return found
