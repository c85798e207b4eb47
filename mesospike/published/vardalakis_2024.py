"""Theta reset and theta-nested gamma, after Vardalakis, Aussel, Rougier & Wagner (2024).

Where the paper and its authors' code disagree, these circuits follow the code, which made the
figures. Nothing is fitted.
"""

import importlib.resources
import json
from collections.abc import Sequence

from mesospike import (
    Cell,
    Circuit,
    Constant,
    ExponentialRate,
    Gaussian,
    InputError,
    Kuramoto,
    Measure,
    PhaseResponse,
    Population,
    Pulse,
    Ramp,
    Random,
    Sampled,
    Slab,
    Synapse,
    Uniform,
    basket,
    onslow,
    pyramidal,
)
from mesospike.published.catalog import published
from mesospike.units import Hz, Quantity, cm, mm, ms, mV, nA, pS, second, um, uS

# For E and for I: cells in 15 mm, and the weight of their synapses.
CELLS = {"EC": (10_000, 1_000), "DG": (10_000, 100), "CA3": (1_000, 100), "CA1": (10_000, 1_000)}
WEIGHTS = {"EC": (20, 600), "DG": (180, 1800), "CA3": (20, 600), "CA1": (60, 1800)}  # pS

# Peak probabilities. Within an area they fall with distance; between areas, with distance along z.
WITHIN = {
    "EC": {("E", "I"): 0.37, ("I", "E"): 0.54},
    "DG": {("E", "I"): 0.06, ("I", "E"): 0.14},
    "CA3": {("E", "E"): 0.56, ("E", "I"): 0.75, ("I", "E"): 0.75},
    "CA1": {("E", "I"): 0.28, ("I", "E"): 0.3, ("I", "I"): 0.7},
}
BETWEEN = {
    ("EC", "DG"): 13, ("EC", "CA3"): 0.14, ("EC", "CA1"): 1.1,
    ("DG", "CA3"): 0.14, ("CA3", "CA1"): 1.1, ("CA1", "EC"): 0.2,
}  # fmt: skip
WIDTHS = {"E": 2500 * um, "I": 350 * um}  # of that fall within an area, by the kind of source

G_CAN = 25 * uS / cm**2
SYNAPSES = {
    "E": Synapse(rise=0.3 * ms, decay=5 * ms, reversal=0 * mV, normalize="area", name="AMPA"),
    "I": Synapse(rise=1 * ms, decay=10 * ms, reversal="E_GABA", normalize="area", name="GABA_A"),
}


def _cell(kind: str, g_can: Quantity = G_CAN) -> Cell:
    if kind == "I":
        cell = basket(noise=0.1 * mV * (0.2 / ms) ** 0.5).extend(parameters={"E_GABA": -80 * mV})
    else:
        cell = pyramidal(g_CAN=g_can, noise=1 * mV * (0.2 / ms) ** 0.5).extend(
            """
            dchloride/dt = -chloride/(100*ms) : 1
            E_GABA = -50*mV if chloride > 0.5 else -80*mV : volt
            """,
            reset="chloride += 0.2",
        )
    empty = {x: Quantity(0.0, dim=cell.equations.dimensions[x]) for x in cell.equations.states}
    return cell.replace(initial=empty | {"v": Uniform(-70 * mV, -60 * mV)}, trigger="level")


def _connect(
    circuit: Circuit, source: str, target: str, area: str, wiring: Gaussian | Random
) -> None:
    kind = source[-1]
    weight = WEIGHTS[area]["EI".index(kind)] * pS
    circuit.connect(source, target, SYNAPSES[kind], weight=weight, wiring=wiring)


def _add_hippocampus(circuit: Circuit, length: Quantity, g_can: Quantity) -> None:
    layers = importlib.resources.files(__package__) / "hippocampus_layers.json"
    outlines = json.loads(layers.read_text(encoding="utf-8"))
    cells = {"E": _cell("E", g_can), "I": _cell("I")}
    for area, counts in CELLS.items():
        for kind, count in zip("EI", counts, strict=True):
            layout = Slab(outlines[f"{area}.{kind}"] * um, length)
            own = {"g_CAN": 0 * g_can} if (area, kind) == ("DG", "E") else {}
            n = max(1, round(count * float(length / (15 * mm))))
            circuit.add(f"{area}/{kind}", Population(cells[kind], n, parameters=own, layout=layout))
    for area, peaks in WITHIN.items():
        for (source, target), peak in peaks.items():
            wiring = Gaussian(peak, WIDTHS[source])
            _connect(circuit, f"{area}/{source}", f"{area}/{target}", area, wiring)
    for (source, target), peak in BETWEEN.items():
        wiring = Gaussian(peak, 1000 * um, axes="z")
        for kind in "EI":
            _connect(circuit, f"{source}/E", f"{target}/{kind}", source, wiring)


def _add_measures(circuit: Circuit, output: str, noise: float) -> None:
    circuit.measures = {
        "theta_frequency": Measure("phase_frequency", "septum.phase"),
        "gamma_frequency": Measure("peak_frequency", output, band=(30 * Hz, 120 * Hz)),
        "modulation_index": Measure("modulation_index", output, bins=72, noise=noise),
        "coherence": Measure("mean", "septum.coherence"),
    }


@published(theta_gain=(0.05 * nA, 0.3 * nA), reset_gain=(0, 6))
def theta_reset(
    *,
    theta_gain: Quantity = 0.18 * nA,
    reset_gain: float = 4,
    septum_coupling: Quantity = 15 / second,
    prc_offset: float = 0,
    pulse_times: Sequence[Quantity] = (),
    pulse_amplitude: Quantity = 7 * nA,
    g_can: Quantity = G_CAN,
    length: Quantity = 15 * mm,
    drive: str | None = None,
) -> Circuit:
    """A Kuramoto septum paces 33,200 hippocampal cells, and CA1 resets it (Vardalakis et al. 2024).

    Args:
        theta_gain: The current into every EC cell at the peak of a coherent theta rhythm.
        reset_gain: How strongly CA1's rate pulls the septum's phases.
        septum_coupling: The oscillators' coupling K.
        prc_offset: The phase, in radians, towards which CA1 pulls them; 0 is the peak of theta.
        pulse_times: The onsets of 1 ms pulses into every CA1 cell.
        pulse_amplitude: Their current.
        g_can: The CAN conductance of the excitatory cells, except in DG, which have none.
        length: That of the slab. Cell counts scale with it.
        drive: A CSV file of `time (ms)` and `current (nA)`, played into EC in place of the septum.

    Unlike the printed text, and as in the authors' code: CA3 has 1,000 excitatory cells, calcium
    decays in 200 ms, every cell is noisy, and an excitatory cell's own spikes can raise its GABA-A
    reversal to -50 mV. The septum is all-to-all, as in the paper's equation; the code
    couples each oscillator to one other.
    """
    circuit = Circuit(duration=6 * second, settling=2 * second)
    if drive is None:
        septum = Kuramoto(n=250, frequency=6 * Hz, spread=0.5 * Hz, coupling=septum_coupling)
        circuit.add("septum", septum)
    else:
        circuit.add("drive", Sampled.from_csv(drive, "current"))
    if length <= 0 * mm:
        raise InputError(f"length is {length}, but must be positive.")
    _add_hippocampus(circuit, length, g_can)
    _add_measures(circuit, "CA1/E", noise=0.2)
    if drive is None:
        for kind in "EI":
            circuit.connect("septum.rhythm", f"EC/{kind}.current", gain=theta_gain)
        response = PhaseResponse(
            "-sin(theta - offset)", gain=reset_gain, parameters={"offset": prc_offset}
        )
        circuit.connect("CA1/E", "septum", ExponentialRate(10 * ms), response)
    else:
        for kind in "EI":
            circuit.connect("drive", f"EC/{kind}.current")
        circuit.measures |= {
            "theta_frequency": Measure("peak_frequency", "drive.value", band=(2 * Hz, 12 * Hz)),
            "coherence": None,
        }
    if len(pulse_times):
        circuit.add("pulses", Pulse(pulse_amplitude, start=pulse_times, width=1 * ms))
        for kind in "EI":
            circuit.connect("pulses", f"CA1/{kind}.current")
    return circuit


@published()
def theta_reset_mass(
    *,
    reset_gain: Quantity = 90 / second,
    w_ee: float = 4.8,
    w_ei: float = 4,
    w_ie: float = 4,
    pulse_times: Sequence[Quantity] = (),
) -> Circuit:
    """The same loop with one neural mass for the hippocampus (Vardalakis et al. 2024, Figure S8).

    Args:
        reset_gain: How strongly the mass's E pulls the septum's phases.
        w_ee: The weight from E to E. All three are twice those of Onslow et al. (2014).
        w_ei: The weight from E to I.
        w_ie: The weight from I to E.
        pulse_times: The onsets of pulses of 1, for 20 ms, into E.
    """
    circuit = Circuit(duration=5 * second, settling=1 * second)
    septum = Kuramoto(
        n=100, frequency=4 * Hz, spread=0.5 * Hz, coupling=25 / second, method="euler"
    )
    circuit.add("septum", septum)
    circuit.add("hippocampus", onslow(w_ee=w_ee, w_ei=w_ei, w_ie=w_ie).replace(method="euler"))
    circuit.connect("septum.rhythm", "hippocampus.P", gain=0.7)
    circuit.connect("hippocampus.E", "septum", PhaseResponse("-sin(theta)", gain=reset_gain))
    if len(pulse_times):
        circuit.add("pulses", Pulse(1, start=pulse_times, width=20 * ms))
        circuit.connect("pulses", "hippocampus.P")
    _add_measures(circuit, "hippocampus.E", noise=0)
    return circuit


@published(drive=(0 * nA, 1 * nA))
def ping(
    *, coupled: bool = True, ramp_targets: Sequence[str] = ("E", "I"), drive: Quantity | None = None
) -> Circuit:
    """Gamma from 1,000 E and 100 I cells under a rising current (Vardalakis et al. 2024, Figure 2).

    Args:
        coupled: Whether the cells have CA1's synapses, wired without regard to distance.
        ramp_targets: The populations whose current rises from 0 to 1 nA over 5 s.
        drive: A constant current that they get in place of that ramp.
    """
    if not set(ramp_targets) <= {"E", "I"} or len(set(ramp_targets)) < len(ramp_targets):
        raise InputError(
            f"ramp_targets is {list(ramp_targets)}, but may list only E and I, once each."
        )
    if drive is None:
        circuit, stimulus = Circuit(duration=5 * second), "ramp"
        circuit.add(stimulus, Ramp(0 * nA, 1 * nA, stop=5 * second))
    else:
        circuit, stimulus = Circuit(duration=5 * second, settling=1 * second), "drive"
        circuit.add(stimulus, Constant(drive))
    circuit.add("E", Population(_cell("E"), 1000))
    circuit.add("I", Population(_cell("I"), 100))
    if coupled:
        for (source, target), probability in WITHIN["CA1"].items():
            _connect(circuit, source, target, "CA1", Random(probability))
    for target in ramp_targets:
        circuit.connect(stimulus, target)
    circuit.measures["gamma_frequency"] = Measure("peak_frequency", "E", band=(30 * Hz, 120 * Hz))
    return circuit
