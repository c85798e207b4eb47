"""Mappings that stand for something else, such as `{file: weights.csv, unit: nS}`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from brian2 import Quantity, get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.errors import InputError
from mesocore.files.tables.arrays import require_entries
from mesocore.units import parse_unit, split
from mesospike.circuitfile.field_types import ANYTHING, NUMBERS, TEXT, WHOLE, Form, Keys, Slot

_INDICES = Slot(Form.LIST | Form.ARRAY, inner=WHOLE)
_SIZES = Slot(Form.LIST, inner=WHOLE)


@dataclass(frozen=True)
class StandIn:
    gives: Form
    keys: Keys


def _stand_in(gives: Form, optional: tuple[str, ...] = (), **slots: Slot) -> StandIn:
    return StandIn(gives, Keys({**slots, **dict.fromkeys(optional, TEXT)}, tuple(slots)))


# Each is known by its first key.
FORMS = {
    "array": _stand_in(Form.ARRAY, ("unit",), array=Slot(Form.LIST | Form.NUMBER | Form.TRUTH)),
    "file": _stand_in(Form.ARRAY, ("key", "unit"), file=TEXT),
    "sparse": _stand_in(Form.ARRAY, sparse=NUMBERS, rows=_INDICES, columns=_INDICES, shape=_SIZES),
    "text": _stand_in(Form.TEXT | Form.PATH, text=TEXT),
    "mapping": _stand_in(Form.MAPPING, mapping=Slot(Form.MAPPING, inner=ANYTHING)),
}


def as_array(values: Any, what: str) -> np.ndarray:
    numbers, dimension = split(values, what)
    return np.array(values) if dimension is DIMENSIONLESS else Quantity(numbers, dim=dimension)


def with_unit(values: Any, given: Mapping[str, Any]) -> Any:
    if "unit" not in given:
        return values
    if get_dimensions(values) is not DIMENSIONLESS:
        raise InputError("these values have units of their own. Leave out unit.")
    if scipy.sparse.issparse(values):
        require_entries(values.shape)
        values = values.toarray()
    unit = parse_unit(given["unit"])
    return Quantity(np.asarray(values, float) * float(unit), dim=get_dimensions(unit))


def as_indices(values: Any, what: str) -> np.ndarray:
    """Tables and MATLAB's files hold whole numbers as floats."""
    numbers, dimension = split(values, what)
    if dimension is not DIMENSIONLESS or (numbers % 1).any() or (abs(numbers) > 2**53).any():
        raise InputError(f"{what} must hold whole numbers, with no unit.")
    return numbers.astype(np.int64)


def sparse_matrix(sparse: Any, rows: Any, columns: Any, shape: list[int]) -> scipy.sparse.csr_array:
    require_entries((max(shape, default=0),))
    values, dimension = split(sparse, "sparse")
    if dimension is not DIMENSIONLESS:
        raise InputError("a sparse matrix holds plain numbers. Leave out their unit.")
    places = as_indices(rows, "rows"), as_indices(columns, "columns")
    return scipy.sparse.csr_array((values, places), shape=tuple(shape))


def entries_in(value: Any) -> int:
    """How many numbers an array or a sparse matrix keeps in memory."""
    if scipy.sparse.issparse(value):
        return value.nnz + value.shape[0]
    return value.size if isinstance(value, np.ndarray) else 0
