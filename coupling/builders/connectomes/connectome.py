"""Regions, and the strength and length of the tracts between them."""

import dataclasses
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import networkx as nx
import numpy as np
import scipy.sparse
from brian2 import Quantity, metre, second
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.builders.connectomes import read_graph, read_matrices, read_tvb
from mesocore.errors import InputError, located, require_choice
from mesocore.files.tables.arrays import require_entries
from mesocore.files.text import FilePath
from mesocore.units import Floats, Sign, adopted, si, si_array


@dataclass(frozen=True, eq=False, repr=False)
class Connectome:
    """The regions of a brain, and the strength and length of the tracts between them.

    Args:
        weights: Plain numbers, dense or sparse. `weights[i, j]` is the strength of the tract
            **from** region i **to** region j, and zero means no tract.
        lengths: The length of each tract, in the same order, with a unit such as mm. By default,
            tracts have no length and so no delay.
        labels: The name of each region. By default, its number from 0.
        speed: The conduction speed, such as 3 m/s. A tract's delay is its length over this. By
            default there is none, and lengths then need one before they give delays.
    """

    weights: Any
    _: KW_ONLY
    lengths: Quantity | None = None
    labels: Sequence[str] = ()
    speed: Quantity | None = None

    def __post_init__(self) -> None:
        weights = _square(self.weights, DIMENSIONLESS, "weights", "any")
        settled = {"weights": weights, "labels": _labels(self.labels, len(weights))}
        if self.lengths is not None:
            lengths = _square(self.lengths, metre.dim, "lengths", "non-negative")
            if lengths.shape != weights.shape:
                raise InputError(f"lengths has {len(lengths)} regions, but weights {len(weights)}.")
            settled["lengths"] = Quantity(lengths, dim=metre.dim)
        if self.speed is not None:
            si(self.speed, metre / second, "speed", "positive")
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_files(
        cls,
        weights: FilePath,
        lengths: FilePath | None = None,
        labels: FilePath | Sequence[str] | None = None,
        *,
        rows: str | None = None,
        length_unit: Quantity | None = None,
        speed: Quantity | None = None,
    ) -> Self:
        """Read a connectome from matrices in delimited text, .npy, .npz or .mat files.

        Args:
            weights: The file of weights. Name an array within a file as in "brain.mat:weights".
            lengths: The file of tract lengths. By default, there are none.
            labels: A file of names, or the names. By default, those in the matrices' margins.
            rows: "sources", the default; "targets", if the files run from column to row; or
                "both", if every tract runs both ways and the files may hold only one triangle.
            length_unit: The unit of the lengths, such as mm. By default, the file must give it.
            speed: The conduction speed, such as 3 m/s. By default, there is none.

        Returns:
            The connectome.
        """
        parts = read_matrices.read(weights, lengths, labels, rows, length_unit)
        with located(os.fspath(weights)):
            return cls(**parts, speed=speed)

    @classmethod
    def from_tvb(cls, path: FilePath, *, speed: Quantity = 3 * metre / second) -> Self:
        """Read a connectome from a zip of The Virtual Brain (TVB), or a folder of its files.

        TVB's matrices run from column to row, so they are transposed.

        Args:
            path: The zip file or the folder.
            speed: The conduction speed. Default: 3 m/s, as in TVB.

        Returns:
            The connectome.
        """
        parts = read_tvb.read(path)
        with located(os.fspath(path)):
            return cls(**parts, speed=speed)

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph | FilePath,
        *,
        weight: str | None = "weight",
        length: str | None = "length",
        label: str | None = None,
        length_unit: Quantity | None = None,
        speed: Quantity | None = None,
    ) -> Self:
        """Make a connectome from a networkx graph or a GraphML file.

        Args:
            graph: The graph, or the path of the file. An undirected edge runs both ways.
            weight: The edges' attribute that holds the weight, or None. Default: "weight".
            length: The edges' attribute that holds the length, or None. Default: "length".
            label: The nodes' attribute that names them. By default, their own names are used.
            length_unit: The unit of lengths that are plain numbers, such as mm. By default, they
                must have their own.
            speed: The conduction speed, such as 3 m/s. By default, there is none.

        Returns:
            The connectome.
        """
        given = isinstance(graph, nx.Graph)
        read = graph if given else read_graph.read_graphml(graph)
        with located("from_graph" if given else os.fspath(graph)):
            return cls(
                **read_graph.as_matrices(read, weight, length, label, length_unit), speed=speed
            )

    @property
    def delays(self) -> Quantity:
        """The delay of each tract, as a matrix of times. Without lengths, they are zero."""
        if self.lengths is None:
            return np.zeros(self.weights.shape) * second
        if self.speed is None:
            raise InputError(
                "the connectome has lengths but no conduction speed. Give it one, as in "
                "replace(speed=3 * metre / second), or do without delays: replace(lengths=None)."
            )
        return self.lengths / self.speed

    @property
    def graph(self) -> nx.DiGraph:
        """A networkx graph with `weight` on each edge, and `length` and `delay` if known."""
        graph, values = nx.DiGraph(), {"weight": self.weights}
        if self.lengths is not None:
            values["length"] = self.lengths
            if self.speed is not None:
                values["delay"] = self.delays
        graph.add_nodes_from(self.labels)
        for i, j in np.argwhere(self.weights):
            graph.add_edge(
                self.labels[i], self.labels[j], **{k: x[i, j] for k, x in values.items()}
            )
        return graph

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some fields changed.

        Args:
            **changes: New `weights`, `lengths`, `labels` or `speed`, as `Connectome` takes them.

        Returns:
            The new connectome.
        """
        for name in changes:
            require_choice("field", name, (field.name for field in dataclasses.fields(self)))
        return dataclasses.replace(self, **changes)

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        facts = [f"{len(self)} regions", f"{np.count_nonzero(self.weights):,} tracts"]
        if self.lengths is not None:
            facts.append(f"up to {1e3 * float(self.lengths.max()):.3g} mm long")
        if self.speed is not None:
            facts.append(f"at {float(self.speed):g} m/s")
        return f"Connectome: {', '.join(facts)}"


def _square(matrix: Any, dimension: Dimension, name: str, sign: Sign) -> Floats:
    if scipy.sparse.issparse(matrix):
        require_entries(matrix.shape)
        matrix = matrix.toarray()
    if isinstance(matrix, str | os.PathLike):
        raise InputError(f"{name} is a file's name. Read it with Connectome.from_files.")
    numbers = si_array(adopted(matrix, name), dimension, name, sign)
    if numbers.ndim != 2 or not 0 < len(numbers) == numbers.shape[1]:
        raise InputError(f"{name} has shape {numbers.shape}, but must be a square matrix.")
    numbers.flags.writeable = False
    return numbers


def _labels(given: Sequence[str], count: int) -> tuple[str, ...]:
    labels = tuple(map(str, given)) or tuple(map(str, range(count)))
    if len(labels) != count:
        raise InputError(f"there are {len(labels)} labels for {count} regions. Give one for each.")
    for label, times in Counter(labels).items():
        if not label:
            raise InputError(f"region {labels.index('') + 1} has an empty label. Give it a name.")
        if times > 1:
            raise InputError(f"{times} regions have the label {label!r}. Give each its own.")
    return labels
