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
    """Measure spike synchrony as the coincidence κ, averaged over all pairs of cells.

        κ = Σ X_i X_j / √(Σ X_i Σ X_j)

    The sums run over windows of time, and X_i is 1 in each window in which cell i fires, and
    otherwise 0. A pair with a silent cell has κ = 0 (Wang and Buzsáki 1996; Giovannini et al.
    2017). The windows follow each other from the start, and an incomplete last one is left out.

    Chance alone gives κ of about rate × window, so compare it only at similar rates.
    `population_synchrony` has the same chance level at every rate.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        window: The length of a window, a time. Spikes in the same one coincide. Default: 10 ms.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A single dimensionless value, from 0 for no coincidences to 1 for full synchrony. It is NaN
            if there are no spikes, or only one cell.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import ms
        >>> spikes = analysis.as_spikes([4, 6, 25, 45] * ms, [0, 1, 0, 1], n=2, stop=50 * ms)
        >>> round(float(analysis.kappa(spikes)), 3)  # one of each cell's two spikes coincides
        0.5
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
    """Compute the coincidence κ of each pair of cells, the matrix whose pairs `kappa` averages.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        window: The length of a window, a time. Spikes in the same one coincide. Default: 10 ms.
        cells: The cells to measure, at most 10,000, as indices, a slice or a boolean mask. By
            default all of them.

    Returns:
        A symmetric, dimensionless `DataArray` over `cell` and `other_cell`, from 0 to 1. A cell
            that fires has 1 on the diagonal, and a silent one has 0 throughout.
    """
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
