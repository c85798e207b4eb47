"""Making the training runs on the sweep workers, and keeping them."""

import functools
import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from brian2 import second

from mesocore.errors import InputError
from mesocore.files import netcdf
from mesocore.files.text import FilePath
from mesocore.fingerprint import fingerprint
from mesospike.display.progress import Bar
from mesospike.engine.memory_estimate import estimate
from mesospike.fitting.training.design import Trial
from mesospike.parallel.pool import WorkerPool
from mesospike.parallel.worker import Procedure
from mesospike.results.result import Result
from mesospike.simulation.run_errors import RunError

_FORMAT, _VERSION = "mesospike training run", 1
_STEP = 0.5e-3  # seconds


def samples_per_step(dt: float) -> int:
    """How many of the circuit's steps make one of the fit's."""
    return max(1, int(_STEP / dt + 1e-9))


def record(
    trials: Sequence[Trial], store: FilePath | None, progress: bool, **workers: Any
) -> list[xr.DataArray]:
    """For each trial, "node.input" and "node.rate" over `signal`, at every step of the fit."""
    files = [None if store is None else Path(store) / f"{_key(x)}.nc" for x in trials]
    found = {k: run for k, file in enumerate(files) if (run := _recall(file)) is not None}
    missing = [k for k in range(len(trials)) if k not in found]
    names = {
        f"{node}.{port}": f"{node}.rate" if port == "rate" else signal
        for each in trials
        for node, signals in each.signals.items()
        for port, signal in signals.items()
    }
    procedure = Procedure({}, {"run": functools.partial(_binned, names)}, 0 * second)
    need = max((_need(trials[k]) for k in missing), default=0.0)
    with WorkerPool(procedure, **workers) as pool, Bar("Recording", len(trials), progress) as bar:
        runs = pool.run(missing, lambda k: (pickle.dumps(trials[k].probed), trials[k].seed), need)
        for k, made in runs:
            if made.failure or "signal" not in made.values["run"].dims:
                where = f" at {trials[k].label}" if trials[k].label else ""
                raise RunError(f"the training run{where} failed: {made.failure or made.notes[0]}")
            found[k] = made.values["run"].astype(np.float32)
            if (file := files[k]) is not None:
                data = found[k].to_dataset(name="run")
                netcdf.save(data, file, _FORMAT, _VERSION, overwrite=True)
            bar.show(len(found))
    return [found[k] for k in range(len(trials))]


def _key(trial: Trial) -> str:
    probed = trial.probed
    stated = [probed.precision] if probed.precision else []
    return fingerprint(probed.fingerprint(), probed.dt, probed.duration, trial.seed, *stated)


def _recall(file: Path | None) -> xr.DataArray | None:
    if file is not None:
        with suppress(InputError, KeyError):  # one that is missing or damaged is made again
            return netcdf.load(file, _FORMAT, _VERSION)[0]["run"]
    return None


def _need(trial: Trial) -> float:
    dt = float(trial.probed.dt)
    steps = round(float(trial.probed.duration or 0) / dt)
    return sum(estimate(trial.probed, steps, dt, "fast").values())


def _binned(names: Mapping[str, str], result: Result) -> xr.DataArray:
    every, rows = samples_per_step(result.attrs["dt"]), {}
    for name, signal in names.items():
        if signal in result:
            values = result[signal].values
            if signal == name:  # a spike acts from the next step, and a surrogate's rate at once
                values = np.r_[0, values[:-1]]
            rows[name] = values[: len(values) // every * every].reshape(-1, every).mean(1)
    return xr.DataArray(np.array([*rows.values()]), {"signal": [*rows]}, ("signal", "step"))
