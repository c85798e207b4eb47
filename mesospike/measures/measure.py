"""A number that a circuit wants reported of each run, stated as data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from brian2 import Quantity, second

from coupling import Circuit
from coupling.nodes.surrogate import unswapped
from mesocore.description import Description
from mesocore.errors import InputError, located, require_choice, require_count, unknown
from mesocore.units import parse_unit, si, split, unit_label
from mesospike.analysis.labelling import band_edges
from mesospike.measures.kinds import BUILT_IN, KINDS, Kind, packed, receive
from spiking.populations import Spiking


@dataclass(frozen=True, eq=False, init=False)
class Measure(Description):
    """A number to report of every run of a circuit, such as the frequency of its rhythm.

    Put it under a name in `circuit.measures`. `Result.summary`, `sweep` and `tune` then work it
    out, and circuit files and saved results keep it.

    These kinds read a signal. All but the first two are functions of `mesospike.analysis`, whose
    help explains the options.

    - "mean": the mean over time, in the signal's unit.
    - "oscillation_frequency" (`band`, `window` = 2 s): the highest peak of the spectrum within the
      band, in Hz, placed to 0.05 Hz.
    - "peak_frequency" (`band`, `window` = 1 s): the highest peak within the band, in Hz, placed to
      1 / `window`.
    - "band_power" (`band`, `window` = 1 s): the power within the band, in the signal's unit
      squared.
    - "phase_frequency": the mean speed of a phase, in Hz.
    - "modulation_index" (`phase_band`, `amplitude_band`, `bins`, `noise`, `seed`) and
      "mean_vector_length" (`phase_band`, `amplitude_band`): the strength of phase-amplitude
      coupling, from 0 to 1.
    - "preferred_phase" (`phase_band`, `amplitude_band`, `bins`): the phase of the slow rhythm at
      which the fast one is strongest, in radians.

    These read the spikes of a node, so they are undefined where a surrogate has taken its place.

    - "mean_rate": spikes per cell and second, in Hz.
    - "burst_rate" and "single_rate" (`max_interval` = 10 ms): bursts, and spikes outside bursts,
      per cell and second, in Hz.
    - "interval_cv": the coefficient of variation of a cell's interspike intervals, averaged over
      the cells that have at least 3 spikes.
    - "kappa" (`window` = 10 ms): the coincidence of spikes in pairs of cells, from 0 to 1.
    - "population_synchrony" (`band`, `window` = 2 s): 1 for independent cells, and N for N cells
      that fire together.

    The decorator `mesospike.measures.kinds.measure_kind` makes a function of your own a kind too.

    Args:
        kind: One of the names above.
        source: A recorded signal with one value at each time, such as "septum.rhythm"; or a spiking
            node, such as "CA1/E". The signal of a node is its rate in windows of 5 ms.
        start: The time from which the measure covers the run, such as 2 s, whatever a summary
            skips. By default it covers what the summary covers.
        **options: Those of the kind, with their units. A band is a lower and a higher frequency,
            such as (30 * Hz, 120 * Hz).

    Raises:
        InputError: If the kind or an option is unknown, or an option is missing or unfit.

    Examples:
        >>> from mesospike import Circuit, Measure, Sine, simulate
        >>> from mesospike.units import Hz, second
        >>> circuit = Circuit(duration=1 * second)
        >>> circuit.add("wave", Sine(1, frequency=40 * Hz))
        >>> band = 30 * Hz, 120 * Hz
        >>> circuit.measures["gamma"] = Measure("peak_frequency", "wave.value", band=band)
        >>> simulate(circuit, seed=1, progress=False).summary()["measures"]
        {'gamma': 40.0}
    """

    kind: str
    source: str
    options: Mapping[str, Any] = field(default_factory=dict)
    start: Quantity | None = None

    def __init__(
        self, kind: str, source: str, *, start: Quantity | None = None, **options: Any
    ) -> None:
        with located("Measure"):
            if start is not None:
                si(start, second, "start", "non-negative")
            require_choice("kind", kind, KINDS)
            _check_options(kind, options)
        self._settle(kind=kind, source=source, options=options, start=start)

    def _settle(self, **fields: Any) -> Self:
        for name, value in fields.items():
            self._set(name, value)
        return self

    @classmethod
    def restored(cls, kind: str, source: str, start: Quantity | None = None, **given: Any) -> Self:
        """A measure from a saved result, which must open even if its kind is not registered."""
        if kind in KINDS:
            return cls(kind, source, start=start, **given)
        return cls.__new__(cls)._settle(kind=kind, source=source, options=given, start=start)

    @property
    def definition(self) -> Kind:
        """How its kind is worked out."""
        if self.kind not in KINDS:
            raise InputError(
                f"its kind, {self.kind!r}, is not registered here. First run the code that defines "
                "it with measure_kind."
            )
        return KINDS[self.kind]

    def with_source(self, source: str) -> Self:
        """The same measure of another signal."""
        return self.restored(self.kind, source, self.start, **self.options)

    def as_data(self) -> dict[str, Any]:
        """The form for JSON in which a result keeps it."""
        options = {}
        for name, value in self.options.items():
            numbers, dimension = split(value, name)
            whole = isinstance(value, int | np.integer)
            options[name] = [int(value) if whole else numbers.tolist(), unit_label(dimension)]
        if self.start is not None:
            options["start"] = [float(self.start), unit_label(second.dim)]
        return {"kind": self.kind, "source": self.source, "options": options}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The measure that `as_data` described."""
        options = {
            name: value if unit == "1" else value * parse_unit(unit)
            for name, (value, unit) in data["options"].items()
        }
        return cls.restored(data["kind"], data["source"], **options)

    def __getstate__(self) -> tuple[dict[str, Any], Any]:
        """A pickled measure takes a user's kind along, so that a sweep's workers know it."""
        return vars(self), packed(self.kind)

    def __setstate__(self, state: tuple[dict[str, Any], Any]) -> None:
        fields, kind = state
        self._settle(**fields)
        if kind is not None:
            receive(self.kind, *kind)


def _check_options(kind: str, options: Mapping[str, Any]) -> None:
    """Check them against their defaults now: after a run, a mistake would cost the measure."""
    parameters = KINDS[kind].options
    for name in options:
        require_choice("option", name, parameters)
    for name, parameter in parameters.items():
        value, usual = options.get(name), parameter.default
        if name not in options:
            if usual is parameter.empty:
                raise InputError(f"{kind} needs the option {name}.")
        elif name.endswith("band"):
            band_edges(value, name, highest=math.inf)
        elif type(usual) is int:
            require_count(name, value, least=0)
        elif isinstance(usual, float | Quantity) and not np.ndim(usual):
            si(value, Quantity(usual), name, "non-negative" if kind in BUILT_IN else "any")
        else:
            split(value, name)  # a result can keep only numbers


def spiking_nodes(circuit: Circuit) -> list[str]:
    """The nodes that spike, or did before a surrogate took their place."""
    return [name for name, x in circuit.nodes.items() if isinstance(unswapped(x), Spiking)]


def require_measurable(circuit: Circuit, *, any_kind: bool = False) -> None:
    """Refuse a measure whose source a run would lack; and unless `any_kind`, an unknown kind."""
    graph, spiking = circuit.structure, spiking_nodes(circuit)
    sources = {*spiking, *(f"{name}.rate" for name in spiking)}
    sources |= {name for name, x in graph.all_recordings().items() if graph.is_one_series(x)}
    for name, recording in circuit.recordings.items():
        if not recording.is_possible_in(circuit.nodes[recording.port.node]):
            sources.add(name)  # it is of cells that are swapped, which the summary will say
    for name, measure in circuit.measures.items():
        with located(f"measure {name!r}"):
            if not isinstance(measure, Measure | None):
                raise InputError(f"{measure!r} is not a Measure.")
            if measure is None or (any_kind and measure.kind not in KINDS):
                continue
            if measure.definition.reads == "spikes":
                require_choice("spiking node", measure.source, spiking)
            if measure.source not in sources:
                raise unknown("source", measure.source, sources, "Is it recorded, as one value?")
