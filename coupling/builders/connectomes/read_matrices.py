"""A connectome from files of weights, lengths and labels."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from brian2 import Quantity, metre
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.errors import InputError, UnitError, located, require_choice, warn
from mesocore.files.tables import Table, read_labels, read_table
from mesocore.files.tables.arrays import require_entries
from mesocore.files.tables.margins import are_counted, are_placeholders
from mesocore.files.tables.rows import key
from mesocore.files.text import FilePath
from mesocore.units import Floats, describe, si

_ROWS = "sources", "targets", "both"


def read(
    weights: FilePath,
    lengths: FilePath | None,
    labels: FilePath | Sequence[str] | None,
    rows: str | None,
    length_unit: Quantity | None,
) -> dict[str, Any]:
    """The arguments of `Connectome`."""
    if rows is not None:
        require_choice("meaning of rows", rows, _ROWS)
    listed = labels if isinstance(labels, str | os.PathLike) else None
    names: Any = labels if listed is None else read_labels(listed)
    tables = read_table(weights), None if lengths is None else read_table(lengths)
    parts = aligned(*tables, names, rows, length_unit)
    if labels is None or listed is not None:
        own, parts["labels"] = parts["labels"], told_apart(parts["labels"])
        for old, new in zip(own, parts["labels"], strict=True):
            if old != new:
                source = os.fspath(listed or weights)
                warn(f"{source}: labels repeat, so they are numbered: {old!r} becomes {new!r}.")
                break
    return parts


def told_apart(labels: Sequence[str]) -> list[str]:
    """With the repeated ones numbered in their order, as in `rLOF_1`."""
    times, last, names = Counter(labels), Counter[str](), []
    for label in labels:
        name = label
        while label and times[label] > 1 and name in times:
            last[label] += 1
            name = f"{label}_{last[label]}"
        names.append(name)
    return names


def aligned(
    weights: Table,
    lengths: Table | None,
    labels: Sequence[str] | None,
    rows: str | None,
    length_unit: Quantity | None,
) -> dict[str, Any]:
    """Both matrices from row to column, in the order in which `weights` names its rows."""
    tables = [weights] if lengths is None else [weights, lengths]
    for table in tables:
        _require_square(table, weights)
    own = _best([x for table in tables for x in (table.row_labels, table.column_labels) if x])
    if own and labels is not None:
        _require_same_order(own, list(map(str, labels)), weights.source)
    if (dimension := weights.dimension) is not DIMENSIONLESS:
        raise UnitError(f"{weights.source}: weights are plain numbers, not {describe(dimension)}.")
    parts: dict[str, Any] = {
        "weights": _directed(_in_order(weights, own), rows, weights),
        "labels": (own or ()) if labels is None else labels,
    }
    if lengths is not None:
        metres = _directed(_in_order(lengths, own), rows, lengths) * _unit(lengths, length_unit)
        parts["lengths"] = metres * metre
    return parts


def _best(margins: list[list[str]]) -> list[str] | None:
    """The first, unless it only counts the regions and another names them."""
    if not margins:
        return None
    best = min(margins, key=lambda x: (are_placeholders(x), are_counted(x)))
    return next(x for x in margins if set(map(key, x)) == set(map(key, best)))


def _require_square(table: Table, weights: Table) -> None:
    shape = table.values.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{table.source}: this has {' by '.join(map(str, shape)) or 'no'} entries, but needs a "
            "row and a column for each region. "
            + (
                "Fill in the columns that are empty or missing."
                if len(shape) == 2 and shape[0] > shape[1]
                else "Labels that are numbers need an empty corner cell."
            )
        )
    if shape != weights.values.shape:
        raise InputError(
            f"{table.source}: this has {shape[0]} regions, but {weights.source} has "
            f"{weights.values.shape[0]}."
        )


def _require_same_order(own: list[str], given: list[str], source: str) -> None:
    """Other names may take the place of a file's own, but the same ones must not be shuffled."""
    places = {key(name): k for k, name in enumerate(own)}
    if set(places) == set(map(key, given)) and list(map(key, own)) != list(map(key, given)):
        for k, name in enumerate(given):
            if places[key(name)] != k:
                raise InputError(
                    f"{source}: {name!r} is region {places[key(name)] + 1} here, but {k + 1} among "
                    "the labels. Leave the labels out, since the matrix has its own."
                )


def _in_order(table: Table, labels: list[str] | None) -> Floats:
    values = table.values
    if scipy.sparse.issparse(values):
        with located(table.source):
            require_entries(values.shape)
        values = values.toarray()
    if labels is None or not (margin := table.row_labels or table.column_labels):
        return np.asarray(values)
    margins = table.row_labels or margin, table.column_labels or margin
    return np.asarray(values)[np.ix_(*(_order(x, labels, table.source) for x in margins))]


def _order(margin: list[str], labels: list[str], source: str) -> Sequence[int]:
    if margin == labels:
        return range(len(labels))
    for spelling in (key, _as_in_r):
        places = {spelling(name): k for k, name in enumerate(margin)}
        order = [places.get(spelling(name), -1) for name in labels]
        if len(set(order) - {-1}) == len(labels):
            return order
    # V1 and 17 are also areas, so such a margin only counts if none of it is a label.
    if are_placeholders(margin) and set(order) == {-1}:
        return range(len(labels))
    odd = next(x for x, k in zip(labels, order, strict=True) if k < 0 or order.count(k) > 1)
    raise InputError(
        f"{source}: the region {odd!r} does not have one row and one column. Use the same "
        "labels in every margin."
    )


def _as_in_r(name: str) -> str:
    """As R rewrites the names of a data frame's columns: `7m` as `X7m`, `ctx-lh` as `ctx.lh`."""
    return key(re.sub(r"\W", ".", name if name[:1].isalpha() else f"X{name}"))


def _directed(matrix: Floats, rows: str | None, table: Table) -> Floats:
    above, below = np.triu(matrix, 1).any(), np.tril(matrix, -1).any()
    if rows is None and above != below and len(matrix) > 4:
        warn(
            f"{table.source}: only one triangle is filled, so every tract runs one way. Pass "
            "rows='both' to mirror it, or rows='sources' if that is meant."
        )
    if rows != "both":
        return matrix.T if rows == "targets" else matrix
    if not (above and below):
        return matrix + np.triu(matrix, 1).T + np.tril(matrix, -1).T
    for i, j in np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-6, atol=0)):
        raise InputError(
            f"{table.source}: with rows='both' this must be symmetric or one triangle, but row "
            f"{i + 1} has {matrix[i, j]:g} for region {j + 1}, and gets {matrix[j, i]:g} back."
        )
    return matrix


def _unit(lengths: Table, length_unit: Quantity | None) -> float:
    values, dimension = lengths.values, lengths.dimension
    for row in np.flatnonzero((values < 0 * values).sum(axis=1)):
        raise InputError(f"{lengths.where(row)}: a length is negative. Write 0 for no tract.")
    if dimension is metre.dim:
        return 1.0
    if dimension is not DIMENSIONLESS:
        raise UnitError(f"{lengths.source}: these are {describe(dimension)}, but must be lengths.")
    if length_unit is None:
        raise UnitError(f"{lengths.source}: the lengths have no unit. Pass one: length_unit=mm.")
    return si(length_unit, metre, "length_unit", "positive")
