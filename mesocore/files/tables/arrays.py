"""Arrays and labels from text, NumPy and MATLAB files. Nothing in them is ever unpickled."""

import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import scipy.sparse

from mesocore.errors import InputError, located, require_choice
from mesocore.files.tables.labels import parse_labels
from mesocore.files.tables.matrices import Table, label, parse_grid
from mesocore.files.text import FilePath, decode, read_bytes, require_size

MOST_ENTRIES = 100_000_000
LARGEST_BINARY = 10 * MOST_ENTRIES  # bytes, both packed and unpacked

_VARIABLE = re.compile(r"(.*\.(?:mat|npz)):(\w+)", re.IGNORECASE | re.DOTALL)
_MATLAB_TEXT = "char", "cell"


def read_array(source: FilePath) -> Any:
    """The values of `read_table`. A single column of text is a vector."""
    table = read_table(source)
    return table.values[:, 0] if table.lines and table.values.shape[1] == 1 else table.values


def read_table(source: FilePath) -> Table:
    """The finite numbers in a .npy, .npz or .mat file, or in text of any other ending.

    `source` may name one of several variables, as in "brain.mat:weights". A sparse one stays so.
    """
    path, variable = _path_and_variable(source)
    content = read_bytes(path, largest=LARGEST_BINARY if _kind(path) else None)
    return parse_table(content, path, variable)


def parse_table(content: bytes, path: FilePath, variable: str | None = None) -> Table:
    """Like `read_table`, for a file's content."""
    if not _kind(path):
        return parse_grid(decode(content, path), path)
    table = Table(os.fspath(path) + (f":{variable}" if variable else ""), None)
    with located(table.source), damaged(f"{_kind(path)} file"):
        return replace(table, values=_numbers(_load(content, path, variable, text=False)))


def read_labels(source: FilePath) -> list[str]:
    """The lines of a text file, or the strings in a NumPy or MATLAB file."""
    path, variable = _path_and_variable(source)
    content = read_bytes(path)
    if not _kind(path):
        return parse_labels(decode(content, path), path)
    with located(os.fspath(source)), damaged(f"{_kind(path)} file"):
        items = np.ravel(_load(content, path, variable, text=True))
        strings = [np.squeeze(item) for item in items]  # each cell of MATLAB's is an array
        if not all(x.ndim == 0 and x.dtype.kind in "US" for x in strings):
            raise InputError("this must be a list of strings; in MATLAB, as cellstr makes it.")
        return [label(str(x.astype(str))) for x in strings]


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Report any error in the block as a damaged file: others' readers fail in many ways."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error)[:100] or type(error).__name__
        raise InputError(f"this is no {kind}, or it is damaged ({reason}).") from None


def _path_and_variable(source: FilePath) -> tuple[FilePath, str | None]:
    match = isinstance(source, str | os.PathLike) and _VARIABLE.fullmatch(os.fspath(source))
    return (match[1], match[2]) if match else (source, None)


def _kind(path: FilePath) -> str | None:
    ending = PurePath(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    return ending if ending in (".npy", ".npz", ".mat") else None


def _load(content: bytes, path: FilePath, variable: str | None, text: bool) -> Any:
    file = io.BytesIO(content)
    if _kind(path) == ".npy":
        return _npy(file)
    if _kind(path) == ".npz":
        return _npz(file, path, variable)
    if content.startswith(b"MATLAB 7.3"):
        return _matlab_hdf5(file, path, variable, text)
    return _matlab(file, path, variable, text)


def _choose(path: FilePath, variable: str | None, known: Collection[str], likely: list[str]) -> str:
    if variable is not None:
        require_choice("variable", variable, known)
        return variable
    if len(likely) != 1:
        raise InputError(
            f"it holds {', '.join(list(known)[:30]) or 'nothing'}. Name one variable, as in "
            f"'{PurePath(path).name}:{next(iter(likely or known), 'weights')}'."
        )
    return likely[0]


def require_entries(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_ENTRIES:
        raise InputError(f"an array of shape {shape} has over {MOST_ENTRIES:,} entries, the limit.")


def _npy(file: Any) -> np.ndarray:
    form = np.lib.format
    old = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            "this holds Python objects, which could run code. Save an array of numbers or strings."
        )
    require_entries(shape)
    require_size(math.prod(shape) * dtype.itemsize, LARGEST_BINARY)
    file.seek(0)
    return form.read_array(file, allow_pickle=False)


def _npz(file: io.BytesIO, path: FilePath, variable: str | None) -> Any:
    with zipfile.ZipFile(file) as archive:
        require_size(sum(member.file_size for member in archive.infolist()), LARGEST_BINARY)
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        if variable is None and {"format", "shape", "data"} <= set(names):
            return scipy.sparse.load_npz(file)
        with archive.open(f"{_choose(path, variable, names, names)}.npy") as member:
            return _npy(member)


def _likely(variables: Mapping[str, tuple[tuple[int, ...], str]], text: bool) -> list[str]:
    """Those of MATLAB's variables that are of the right kind; single numbers come last."""
    kind = [x for x, (_, cls) in variables.items() if (cls in _MATLAB_TEXT) == text]
    return [x for x in kind if variables[x][0] != (1, 1)] or kind


def _matlab(file: io.BytesIO, path: FilePath, variable: str | None, text: bool) -> Any:
    from scipy.io import loadmat, whosmat  # slow to import

    variables = {name: (shape, cls) for name, shape, cls in whosmat(file)}
    name = _choose(path, variable, variables, _likely(variables, text))
    if variables[name][1] != "sparse":
        require_entries(variables[name][0])
    return loadmat(file, variable_names=[name])[name]


def _matlab_hdf5(file: io.BytesIO, path: FilePath, variable: str | None, text: bool) -> Any:
    """A variable of a file in MATLAB's version 7.3, which stores each array transposed."""
    import h5py  # slow to import

    def stored(item: Any) -> np.ndarray:
        if item.external or item.is_virtual:
            raise InputError("this refers to other files. Save the values themselves.")
        require_entries(item.shape)
        return item[()].T

    def members(group: Any) -> dict[str, Any]:
        own = (x for x in group if isinstance(group.get(x, getlink=True), h5py.HardLink))
        return {name: group[name] for name in own if not name.startswith("#")}

    def string(codes: np.ndarray) -> str:
        return codes.astype("<u2").tobytes().decode("utf-16-le")

    with h5py.File(file) as root:
        items = members(root)
        variables = {
            name: (getattr(x, "shape", ()), str(np.asarray(x.attrs["MATLAB_class"]).astype(str)))
            for name, x in items.items()
        }
        name = _choose(path, variable, variables, _likely(variables, text))
        item, cls = items[name], variables[name][1]
        if "MATLAB_sparse" in item.attrs:
            parts = {part: stored(x) for part, x in members(item).items()}
            shape = int(item.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
            none = np.zeros(0, int)
            entries = parts.get("data", none), parts.get("ir", none), parts["jc"]
            return scipy.sparse.csc_array(entries, shape=shape)
        if cls == "cell":
            return np.array([string(stored(root[x])) for x in stored(item).ravel()])
        if cls == "char":
            return np.array([string(row) for row in stored(item)])
        if not re.fullmatch(r"double|single|logical|u?int\d+", cls) or "MATLAB_empty" in item.attrs:
            raise InputError(f"{name} is a {cls}, or is empty. Save a matrix, or a cellstr.")
        return stored(item)


def _numbers(array: Any) -> Any:
    if array.dtype.kind not in "biuf":
        raise InputError(
            "this holds text, complex numbers or a structure, but must be an array of real numbers."
        )
    if scipy.sparse.issparse(array):
        require_entries((max(array.shape),))
        if hasattr(array, "check_format"):
            array.check_format()  # SciPy trusts the indices, and would read past its arrays
        entries = scipy.sparse.coo_array(array, dtype=float)
        faults = np.transpose(entries.coords)[~np.isfinite(entries.data)]
        array = entries.tocsr()
    else:
        array = array.astype(float, copy=False)
        faults = np.argwhere(~np.isfinite(array))
    if len(faults):
        raise InputError(
            f"entry {faults[0].tolist()}, counting from 0, is {array[tuple(faults[0])]}, but must "
            "be a finite number. Replace it, by 0 if it means no connection."
        )
    return array
