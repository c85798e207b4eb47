"""Circuit files on disk, with their arrays beside them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from coupling import Circuit
from mesocore.errors import InputError
from mesocore.files.atomic_write import as_path, replacing
from mesocore.files.tables import read_array
from mesocore.files.text import FilePath
from mesocore.fingerprint import fingerprint
from mesospike.circuitfile.writer import to_document
from mesospike.circuitfile.yaml_tree import LARGEST_FILE
from mesospike.circuitfile.yaml_writer import to_yaml


def save_circuit(circuit: Circuit, path: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write a circuit file, with any large arrays in a .npz file beside it. Return the files."""
    if not isinstance(circuit, Circuit):
        raise InputError(f"only a Circuit can be saved, not a {type(circuit).__name__}.")
    path, document = as_path(path), to_document(circuit)
    # Named after their content, so that the arrays of an earlier circuit stay as they are.
    beside = path.parent / f"{path.stem}.{fingerprint(document.arrays)[:12]}.npz"
    text = to_yaml(document.with_arrays_in(beside.name), _origin(circuit))
    if len(text.encode()) > LARGEST_FILE:
        raise InputError(
            f"the circuit would take over {LARGEST_FILE / 1e6:g} MB, the limit of a circuit file. "
            "Make alike nodes one node of copies, wired by a Matrix."
        )
    with replacing(path, overwrite=overwrite) as partial:  # which so appears last
        partial.write_text(text, encoding="utf-8", newline="\n")
        if document.arrays and (overwrite or not _holds(beside, document.arrays)):
            with replacing(beside, overwrite=overwrite) as arrays:
                np.savez_compressed(arrays, **document.arrays)  # type: ignore[arg-type]
    return [path, beside] if document.arrays else [path]


def _origin(circuit: Circuit) -> str:
    settings = " ".join(f"{key}={value}" for key, value in circuit.settings.items())
    return settings and f"Written from {circuit.name} with {settings}"


def _holds(path: Path, arrays: Mapping[str, np.ndarray]) -> bool:
    try:
        return all(np.array_equal(read_array(f"{path}:{key}"), x) for key, x in arrays.items())
    except InputError:
        return False
