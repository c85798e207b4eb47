"""The errors and the warning that every package raises, and the wording that they share."""

import difflib
import inspect
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_NOT_THE_USER = {
    *("bifurcation", "coupling", "mesocore", "mesoscale", "mesospike", "spiking"),
    *("contextlib", "dataclasses", "functools"),  # through which ours call each other
}


class InputError(ValueError):
    """The error for a value, an equation or a file that mesospike cannot use.

    Its message says where the problem is, what was given and what to do about it. It is a
    `ValueError`, and catching it also catches `UnitError`.

    Examples:
        >>> from mesospike import InputError, Uniform
        >>> try:
        ...     Uniform(2, 1)
        ... except InputError as error:
        ...     print(error)
        Uniform: low (2) is above high (1). Swap them.
    """


class UnitError(InputError):
    """The error for a value or an equation that has the wrong physical dimension.

    The usual cause is a plain number where a quantity is needed, such as `tau=10` for
    `tau=10 * ms`. Messages name the dimension by its SI unit, but any unit of that dimension will
    do: a value that must be "in V" may be given in mV. It is an `InputError`.

    Examples:
        >>> from mesospike import Normal, UnitError
        >>> from mesospike.units import mV
        >>> try:
        ...     Normal(-65 * mV, sd=5)
        ... except UnitError as error:
        ...     print(error)
        Normal: sd is without a unit, but must be in V, such as 2 * mV.
    """


class MesospikeWarning(UserWarning):
    """The warning that the work goes on, but not quite as it was asked for.

    For example, a delay may have been rounded to a whole number of time steps. The warning points
    at the line of your own code that led to it. To stop at such warnings, call
    `warnings.simplefilter("error", MesospikeWarning)`; to hide them, use `"ignore"`.
    """


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the toolkit the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MesospikeWarning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """The toolkit's warnings as text, once the block is left, and without raising them."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MesospikeWarning)
        yield messages
    messages += [str(x.message) for x in caught if x.category is MesospikeWarning]


@contextmanager
def located(where: str) -> Iterator[None]:
    """Prefix any `InputError` raised inside with the place that it concerns."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


def unknown(kind: str, name: object, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that is not among `known`, offering the nearest one."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    sentences = [f"unknown {kind} {name!r}."]
    if nearest:
        sentences.append(f"Did you mean {by_lower_case[nearest[0]]!r}?")
    if not choices:
        sentences.append("There are none.")
    elif len(choices) <= 30:
        sentences.append(f"Choose from: {', '.join(choices)}.")
    return InputError(" ".join([*sentences, advice]).strip())


def require_choice(kind: str, name: object, known: Iterable[str]) -> None:
    choices = list(known)
    if name not in choices:
        raise unknown(kind, name, choices)


def require_count(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number, {least} or more.")
    return int(value)
