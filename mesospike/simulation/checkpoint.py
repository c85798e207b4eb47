"""The state of a simulation between two steps, and its file."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from coupling import Circuit
from mesocore.errors import InputError, located
from mesocore.files import netcdf
from mesocore.files.text import FilePath
from mesocore.fingerprint import fingerprint
from mesocore.stamps import agree, stamp
from mesospike.engine.base import Options

_FORMAT, _VERSION = "mesospike checkpoint", 2


@dataclass(frozen=True)
class Checkpoint:
    """A copy of an engine's `state` before `step`, by name. At step 0 it may be empty."""

    step: int = 0
    state: Mapping[str, np.ndarray] = field(default_factory=dict)

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        ours, theirs = ({name: x.shape for name, x in y.items()} for y in (self.state, arrays))
        if ours and ours != theirs:
            name = min(name for name, _ in ours.items() ^ theirs.items())
            raise InputError(
                f"the run cannot go on, since the changes add, remove or resize {name!r}, which it "
                "carries from step to step. Undo them, or start a new simulation."
            )
        for name, values in self.state.items():
            arrays[name][...] = values

    def save(self, path: FilePath, circuit: Circuit, options: Options, overwrite: bool) -> None:
        values = np.concatenate([np.zeros(0), *(x.ravel() for x in self.state.values())])
        stored = dataclasses.asdict(options)
        stored["every"] = stored.pop("steps_per_sample")  # its name in the file format
        nested = {
            "shapes": {name: x.shape for name, x in self.state.items()},
            "options": stored,
            "parts": _parts(circuit),
            "settings": circuit.settings,
        }
        attrs = {"step": self.step, "checksum": fingerprint(values)}
        attrs |= {name: json.dumps(x) for name, x in nested.items()}
        data = xr.Dataset({"state": ("entry", values)}, attrs=attrs)
        netcdf.save(data, path, _FORMAT, _VERSION, overwrite=overwrite)

    @classmethod
    def load(cls, path: FilePath, circuit: Circuit) -> tuple[Self, Options]:
        data, _ = netcdf.load(path, _FORMAT, _VERSION)
        with netcdf.damaged(path):
            values, state, used = data["state"].values, {}, 0
            parts, settings, shapes, options = (
                json.loads(data.attrs[x]) for x in ("parts", "settings", "shapes", "options")
            )
            if fingerprint(values) != data.attrs["checksum"]:
                raise InputError(f"{path} is damaged: its values do not match their checksum.")
            for name, shape in shapes.items():
                state[name] = values[used : used + math.prod(shape)].reshape(shape)
                used += math.prod(shape)
            options["steps_per_sample"] = options.pop("every")
            found = cls(int(data.attrs["step"]), state), Options(**options)
        with located(os.fspath(path)):
            _require_same(circuit, parts, settings)
        return found


def _parts(circuit: Circuit) -> dict[str, str]:
    parts = {f"node {name!r}": stamp(x) for name, x in circuit.nodes.items()}
    return parts | {f"edge {name!r}": stamp(x) for name, x in circuit.edges.items()}


def _require_same(circuit: Circuit, parts: dict[str, str], settings: dict[str, str]) -> None:
    given = _parts(circuit)
    words = dict.fromkeys(given, "is new") | dict.fromkeys(parts, "is missing")
    words |= dict.fromkeys(parts.keys() & given.keys(), "differs")
    changed = [name for name in parts | given if not agree(parts.get(name), given.get(name))]
    differences = [f"{name} {words[name]}" for name in changed]
    if differences:
        then = [f"{key}={x}" for key, x in settings.items() if circuit.settings.get(key) != x]
        raise InputError(
            f"this checkpoint is of a different circuit: {', '.join(differences[:4])}"
            f"{' and more' if differences[4:] else ''}. Give the circuit as it was when saved"
            f"{', with ' + ', '.join(then) if then else ''}."
        )
