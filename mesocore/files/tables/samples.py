"""One signal's samples and their times, from named columns."""

import numpy as np
from brian2 import Hz, Quantity

from mesocore.files.tables.columns import column_names, read_columns, signal_column
from mesocore.files.tables.rows import key
from mesocore.files.text import FilePath
from mesocore.sampling import UnevenTimes, evened
from mesocore.units import TIME, Floats, si


def read_samples(
    path: FilePath, column: str | None, sampling_rate: Quantity | None, *, even: bool
) -> tuple[str, Quantity, Floats]:
    """The column's name, its values, and their times in seconds.

    With `sampling_rate`, the file needs no times, and any that it has must agree with that rate.
    Without it they must rise, and if `even`, in even steps but for their rounding.
    """
    rate = None if sampling_rate is None else si(sampling_rate, Hz, "sampling_rate", "positive")
    column = signal_column(path) if column is None else column
    if rate is not None and "time" not in map(key, column_names(path)):
        values = read_columns(path, {column: None})[column]
        return column, values, np.arange(len(values)) / rate
    table = read_columns(path, {column: None, "time": TIME}, increasing=None if rate else "time")
    seconds = np.asarray(table["time"])
    try:
        return column, table[column], evened(seconds, rate) if even or rate else seconds
    except UnevenTimes as error:
        error.args = (f"{table.where(error.row)}: {error}",)
        raise
