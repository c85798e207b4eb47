"""Weight matrices as users give them: nested lists, arrays or SciPy sparse matrices."""

from typing import Any

import scipy.sparse
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.errors import InputError
from mesocore.units import si_array


def as_sparse(matrix: Any) -> scipy.sparse.csr_array:
    """A private copy of a matrix of plain numbers, with sorted indices and no stored zeros."""
    if not scipy.sparse.issparse(matrix):
        matrix = si_array(matrix, DIMENSIONLESS, "the matrix")
    if matrix.ndim != 2:
        raise InputError(f"the matrix has shape {matrix.shape}, but must have rows and columns.")
    sparse = scipy.sparse.csr_array(matrix, dtype=float, copy=True)
    si_array(sparse.data, DIMENSIONLESS, "the matrix")
    sparse.sum_duplicates()
    sparse.eliminate_zeros()
    return sparse
