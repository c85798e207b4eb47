"""A result's signals or spikes as a table, in pandas or CSV."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mesocore.errors import InputError, require_choice
from mesocore.files.atomic_write import replacing
from mesocore.files.text import FilePath
from mesospike.results.exports.selection import Only, chosen, members
from mesospike.results.run_data import RunData

_TIME = "time (s)"
_BLOCK = 1_000_000  # values in memory at once, on their way to a file
_DIGITS = 12  # of times, so that 0.3 s is not written 0.30000000000000004
# Spreadsheets run a cell that starts so, whichever delimiter they cut the line at.
_FORMULA = re.compile(r'(^|[;,\t\r\n])(?=[\s"]*[-+=@])')


def to_pandas(result: RunData, table: str, only: Only) -> pd.DataFrame:
    frame = pd.concat(_blocks(result, table, only), ignore_index=True)
    return frame.set_index(_TIME) if table == "signals" else frame


def save_csv(result: RunData, path: FilePath, table: str, only: Only, overwrite: bool) -> None:
    blocks = _blocks(result, table, only)
    frame = next(blocks)
    header = list(map(as_text, frame.columns))
    names = [*header, *(frame["node"].cat.categories if table == "spikes" else ())]
    # Excel needs a byte-order mark to read other letters, and R is confused by one.
    encoding = "utf-8" if all(map(str.isascii, names)) else "utf-8-sig"
    with (
        replacing(path, overwrite=overwrite) as partial,
        partial.open("w", encoding=encoding, newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(header)
        while frame is not None:
            writer.writerows(zip(*(_cells(x) for _, x in frame.items()), strict=True))
            frame = next(blocks, None)


def as_text(name: str) -> str:
    """A name that no spreadsheet takes for a formula."""
    return _FORMULA.sub(r"\1'", name)


def _cells(column: pd.Series) -> list[object]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        names = np.array([as_text(name) for name in column.cat.categories], object)
        return names[column.cat.codes].tolist()
    values = column.to_numpy()
    # In float64, a float32 would show digits that it does not have.
    return (values.astype(str).astype(float) if values.dtype == np.float32 else values).tolist()


def _blocks(result: RunData, table: str, only: Only) -> Iterator[pd.DataFrame]:
    require_choice("table", table, ("signals", "spikes"))
    signals, populations = chosen(result, only)
    if not (signals if table == "signals" else populations):
        raise InputError(
            f"there are no {table} {'in this result' if only is None else 'among those'}."
        )
    return _signals(result, signals) if table == "signals" else _spikes(result, populations)


def _signals(result: RunData, names: list[str]) -> Iterator[pd.DataFrame]:
    signals, times = [result[name] for name in names], result.data["time"].values
    headings = list(map(_headings, signals))
    for rows in _slices(len(times), sum(map(len, headings))):
        parts = [pd.DataFrame({_TIME: times[rows].round(_DIGITS)})]
        for signal, own in zip(signals, headings, strict=True):
            parts.append(pd.DataFrame(signal.variable[rows].values, columns=own))
        yield pd.concat(parts, axis=1)


def _headings(signal: xr.DataArray) -> list[str]:
    columns = [""] if signal.ndim == 1 else [f"[{member}]" for member in members(signal)]
    return [f"{signal.name}{column} ({signal.attrs['units']})" for column in columns]


def _spikes(result: RunData, nodes: list[str]) -> Iterator[pd.DataFrame]:
    for k, node in enumerate(nodes):
        times, cells = (result.data.variables[f"{node}.spikes.{x}"] for x in ("time", "cell"))
        for rows in _slices(times.size, 3):
            own = cells[rows].values
            names = pd.Categorical.from_codes(np.full(len(own), k), nodes)
            yield pd.DataFrame(
                {"node": names, "cell": own, _TIME: times[rows].values.round(_DIGITS)}
            )


def _slices(rows: int, width: int) -> Iterator[slice]:
    step = max(1, _BLOCK // width)
    return (slice(first, first + step) for first in range(0, max(rows, 1), step))
