"""Numbers from users' files: named columns, matrices and arrays."""

from mesocore.files.tables.arrays import read_array, read_labels, read_table
from mesocore.files.tables.columns import Columns, column_names, read_columns, read_samples
from mesocore.files.tables.matrices import Table

__all__ = [
    "Columns",
    "Table",
    "column_names",
    "read_array",
    "read_columns",
    "read_labels",
    "read_samples",
    "read_table",
]
