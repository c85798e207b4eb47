"""Synchrony, as the coincidence κ of pairs of cells."""

import numpy as np
import scipy.sparse
import xarray as xr
from brian2 import Quantity, ms

from mesocore.errors import InputError
from mesospike.analysis.labelling import scalar, undefined
from mesospike.analysis.spikes import TOLERANCE, Cells, SpikeTrains

_MOST_CELLS = 10_000  # a matrix of 800 MB


def kappa(spikes: xr.Dataset, *, window: Quantity = 10 * ms, cells: Cells = None) -> xr.DataArray:
    """The mean over all pairs of cells of κ = Σ X_i X_j / √(Σ X_i Σ X_j), from 0 to 1.

    X is 1 in each window in which a cell fires, and a pair with a silent cell has κ = 0
    (Wang and Buzsáki 1996; Giovannini et al. 2017). The windows follow each other from the start,
    and an incomplete last one is left out. Chance alone gives κ of about rate × window.
    """
    firing = _unit_vectors(SpikeTrains.of(spikes, cells), window)
    n = firing.shape[0]
    if n < 2 or not firing.nnz:
        return undefined("kappa", "1", "there are no spikes" if n > 1 else "there is only one cell")
    # The square of a sum holds every pair's product, so the cost follows the spikes, not the pairs.
    pairs = np.sum(firing.sum(axis=0) ** 2) - np.sum(firing.data**2)
    return scalar("kappa", "1", np.clip(pairs / (n * (n - 1)), 0, 1))


def pairwise_kappa(
    spikes: xr.Dataset, *, window: Quantity = 10 * ms, cells: Cells = None
) -> xr.DataArray:
    """The κ of each pair that `kappa` averages, over `cell` and `other_cell`."""
    trains = SpikeTrains.of(spikes, cells)
    if trains.cells.size > _MOST_CELLS:
        raise InputError(
            f"a matrix of {trains.cells.size} cells would take {8e-9 * trains.cells.size**2:.1f} "
            f"GB. Choose at most {_MOST_CELLS} with cells=..., or take their mean with kappa."
        )
    firing = _unit_vectors(trains, window)
    return xr.DataArray(
        (firing @ firing.T).toarray(),
        coords={"cell": trains.cells, "other_cell": trains.cells},
        name="kappa",
        attrs={"units": "1"},
    )


def _unit_vectors(trains: SpikeTrains, window: Quantity) -> scipy.sparse.csr_array:
    """Each cell's X as a row, scaled to length 1, so that κ is a product of rows."""
    width = trains.window(window)
    count = int((trains.duration + TOLERANCE) // width)
    columns = trains.bin_indices(trains.times, width)
    rows, columns = np.divmod(np.unique((trains.rows * count + columns)[columns < count]), count)
    lengths = np.sqrt(np.bincount(rows))
    shape = (trains.cells.size, count)
    return scipy.sparse.csr_array((1 / lengths[rows], (rows, columns)), shape=shape)
