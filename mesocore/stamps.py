"""Telling whether stored work was made from these values, on this processor or another.

Processors round `np.exp` and its like differently in the last place, which changes a fingerprint.
Rounding first does not help, since among many numbers some lie on the boundary. So a stamp adds to
the fingerprint a digest of all but the numbers, and a weighted sum of their logarithms, which is
compared within a tolerance.
"""

import functools
import hashlib
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Quantity, get_dimensions

from mesocore.errors import InputError
from mesocore.fingerprint import fingerprint, leaves
from mesocore.units import parse_quantity, unit_label

_TOLERANCE = 4e-12  # of a relative change; rounding errors add up as the root of their number
_FLOOR = 1e-4  # of an array's largest; smaller entries may be differences, with larger errors
_LARGE = 1e6  # from here on, a whole number such as a seed may change by too small a share
_DECIMAL = re.compile(r"(?<![\w.])(\d+\.\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)")

Leaf = str | float | np.ndarray


def stamp(*values: Any, exact: str | None = None) -> str:
    """Text for `agree`, which starts with `exact`, by default the fingerprint of `values`."""
    form, singles, arrays = hashlib.sha256(), [], []
    for leaf in _taken_apart(leaves(values, _as_array)):
        if isinstance(leaf, np.ndarray):
            finite = np.isfinite(leaf)
            form.update(repr((np.flatnonzero(~finite).tolist(), leaf[~finite].tolist())).encode())
            largest = float(np.abs(leaf[finite]).max(initial=0))
            arrays.append(np.arcsinh(leaf[finite] / (largest or 1) / _FLOOR))
            leaf = largest
        if isinstance(leaf, float) and leaf and math.isfinite(leaf):
            singles.append(math.log(abs(leaf)))
            leaf = "+" if leaf > 0 else "-"
        form.update(f"{leaf}\0".encode())
    logarithms = np.concatenate([singles, *arrays])
    total = float(np.sum(_weights(len(logarithms)) * logarithms))
    return f"{exact or fingerprint(*values)} {form.hexdigest()[:32]} {len(logarithms)} {total!r}"


def agree(stored: str | None, now: str | None) -> bool:
    """Whether two stamps are of the same values, but for rounding. A fingerprint must be equal."""
    one, other = str(stored).split(" "), str(now).split(" ")
    if one[0] == other[0]:
        return True
    with suppress(ValueError, IndexError):
        distance = abs(float(one[3]) - float(other[3]))
        return one[1:3] == other[1:3] and distance <= _TOLERANCE * math.sqrt(int(one[2]))
    return False


def texts_agree(one: str, other: str) -> bool:
    """Whether two results of `as_text` differ at most in the twelfth digit of their numbers.

    Quantities are compared in SI, since another release may have spelled their units otherwise.
    """
    ours, theirs = (list(_of_text(re.sub(r"[^\[\],]+", _in_si, x))) for x in (one, other))
    return len(ours) == len(theirs) and all(
        math.isclose(a, b, rel_tol=2e-11) if isinstance(a, float) and type(b) is float else a == b
        for a, b in zip(ours, theirs, strict=True)
    )


def _in_si(item: re.Match[str]) -> str:
    with suppress(InputError):
        if isinstance(value := parse_quantity(item[0]), Quantity):
            return f"{float(value):.14e} {unit_label(value.dim)}"
    return item[0]


def _as_array(value: Any) -> Any:
    """A sequence of like numbers is the same as their array, which is how a file may hold it."""
    if not isinstance(value, list | tuple) or not value:
        return value
    items = []
    for item in map(_as_array, value):
        if not isinstance(item, np.ndarray | np.number | int | float) or _has_large_counts(item):
            return value
        items.append(item)
    if len({(np.shape(x), get_dimensions(x)) for x in items}) > 1:
        return value
    return Quantity(np.array([np.asarray(x) for x in items], float), dim=get_dimensions(items[0]))


def _has_large_counts(value: Any) -> bool:
    numbers = np.asarray(value)
    return numbers.dtype.kind in "iuO" and bool(np.any(np.abs(numbers) >= _LARGE))


def _taken_apart(values: Iterable[Any]) -> Iterator[Leaf]:
    for value in values:
        if isinstance(value, sp.Basic):
            yield from _of_expression(value)
        elif isinstance(value, np.ndarray | np.number | int | float):
            numbers = np.asarray(value)
            yield f"{numbers.shape} {[float(x) + 0.0 for x in get_dimensions(value)._dims]}"
            if _has_large_counts(numbers):
                yield fingerprint(numbers) if numbers.ndim else str(value)
            else:
                yield numbers.astype(float).ravel() if numbers.ndim else float(numbers) + 0.0
        elif isinstance(value, str):
            yield from _of_text(value)
        else:
            yield f"<{value}>"


def _of_text(text: str) -> Iterator[str | float]:
    return (float(x) if k % 2 else x for k, x in enumerate(_DECIMAL.split(text)))


@functools.lru_cache(maxsize=4096, typed=True)
def _of_expression(expression: sp.Basic) -> tuple[Leaf, ...]:
    if expression.is_Number or not expression.args:
        return (float(expression) if expression.is_Number else str(expression),)
    # SymPy's own order of terms goes by the digits of their coefficients.
    parts = expression.args
    if expression.is_Add or expression.is_Mul:
        parts = sorted(parts, key=sp.default_sort_key)
    inner = (leaf for part in parts for leaf in _of_expression(part))
    return f"{type(expression).__name__} {len(parts)}", *inner


def _weights(count: int) -> np.ndarray:
    """From 1 to 2, with either sign. NumPy promises this stream for all of its releases."""
    bits = np.random.PCG64(0).random_raw(count)
    return (1 + (bits >> 11) * 2.0**-53) * np.where(bits & 1, 1, -1)
