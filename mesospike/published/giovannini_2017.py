"""Persistent firing, theta and anaesthesia, after Giovannini et al. (2017) and Giovannini's thesis.

The published rates are those of exponential Euler at 0.1 ms, which these circuits use. They are
not converged: a finer step raises the rates and the synchrony of the CAN networks.
"""

from mesospike import (
    Circuit,
    Constant,
    InputError,
    Measure,
    Normal,
    Population,
    Pulse,
    Random,
    Synapse,
    basket,
    channels,
    membrane,
    pyramidal,
)
from mesospike.published.catalog import published
from mesospike.units import Hz, Quantity, cm, mS, ms, mV, nS, pA, second, um, uS

G_CAN, G_CAN_SD, G_M = 50 * uS / cm**2, 5 * uS / cm**2, 90 * uS / cm**2
EXCITATION = Synapse(decay=5 * ms, reversal=0 * mV, name="AMPA")
INHIBITION = Synapse(decay=10 * ms, reversal=-80 * mV, name="GABA_A")
THETA, GAMMA = (2 * Hz, 15 * Hz), (15 * Hz, 100 * Hz)

# The area of a cell, and the reversal potential of its synaptic and tonic inhibition.
PARAMETER_SETS = {"adjusted": (29_000 * um**2, -75 * mV), "printed": (14_000 * um**2, -80 * mV)}


def _require_non_negative(**values: Quantity) -> None:
    for name, value in values.items():
        if float(value) < 0:
            raise InputError(f"{name} is {value}, but cannot be negative.")


def _cued_pcan_cells(n: int, g_can: Quantity, g_m: Quantity) -> Circuit:
    _require_non_negative(g_can=g_can, g_m=g_m)
    drawn = Normal(g_can, G_CAN_SD, low=0 * g_can) if float(g_can) else g_can
    circuit = Circuit(duration=5750 * ms, settling=1750 * ms)
    circuit.add("cue", Pulse(200 * pA, start=500 * ms, width=250 * ms))
    circuit.add("PCAN", Population(pyramidal(), n, parameters={"g_CAN": drawn, "g_M": g_m}))
    circuit.connect("cue", "PCAN.current")
    return circuit


def _connect(circuit: Circuit, weights: dict[tuple[str, str], Quantity]) -> None:
    for (source, target), weight in weights.items():
        synapse = INHIBITION if source == "In" else EXCITATION
        circuit.connect(source, target, synapse, weight=weight, wiring=Random(0.4, autapses=True))


def _measure(
    circuit: Circuit, node: str, band: tuple[Quantity, Quantity], kappa_from: Quantity | None
) -> None:
    circuit.record(f"{node}.v", mean=True)
    circuit.measures = {
        "kappa": Measure("kappa", node, start=kappa_from),
        "oscillation_frequency": Measure("oscillation_frequency", f"{node}.v.mean", band=band),
    }


@published(w_cc=(0 * nS, 1 * nS))
def can(*, w_cc: Quantity = 0.48 * nS, g_can: Quantity = G_CAN, g_m: Quantity = G_M) -> Circuit:
    """100 pyramidal cells keep firing after a cue, in bursts at theta (Giovannini et al. 2017).

    Args:
        w_cc: The weight between them. Bursts begin near 0.48 nS, and fast firing near 1.2 nS.
        g_can: The mean CAN conductance; cells differ with an SD of 5 µS/cm². At 0, none has any.
        g_m: The conductance of the M current.

    Unlike the printed text, and as in the author's parameter files: calcium decays in 200 ms, half
    opens the CAN gate at 0.5 µM and enters 2.9 times as fast, and that gate closes at 0.0002/ms.
    With the printed values, the cue starts no persistent firing. Weights are not divided by the
    size of the network. The initial state is unpublished; here cells start at rest.
    """
    _require_non_negative(w_cc=w_cc)
    circuit = _cued_pcan_cells(100, g_can, g_m)
    _connect(circuit, {("PCAN", "PCAN"): w_cc})
    _measure(circuit, "PCAN", THETA, kappa_from=0 * second)
    return circuit


@published(w_cc=(1 * nS, 1.8 * nS), w_ic=(0.6 * nS, 1.8 * nS))
def can_in(
    *,
    w_cc: Quantity = 1.44 * nS,
    w_ci: Quantity = 1 * nS,
    w_ii: Quantity = 1 * nS,
    w_ic: Quantity = 1.2 * nS,
    g_can: Quantity = G_CAN,
    g_m: Quantity = G_M,
) -> Circuit:
    """25 interneurons tighten the theta of 75 persistently firing cells (Giovannini et al. 2017).

    Args:
        w_cc: The weight between pyramidal cells.
        w_ci: The weight from them to interneurons.
        w_ii: The weight between interneurons.
        w_ic: The weight from interneurons to pyramidal cells.
        g_can: The mean CAN conductance; cells differ with an SD of 5 µS/cm². At 0, none has any.
        g_m: The conductance of the M current.

    It departs from the printed text as `can` does. The measures are of the pyramidal cells.
    """
    _require_non_negative(w_cc=w_cc, w_ci=w_ci, w_ii=w_ii, w_ic=w_ic)
    circuit = _cued_pcan_cells(75, g_can, g_m)
    circuit.add("In", Population(basket(), 25))
    _connect(
        circuit,
        {("PCAN", "PCAN"): w_cc, ("PCAN", "In"): w_ci, ("In", "In"): w_ii, ("In", "PCAN"): w_ic},
    )
    _measure(circuit, "PCAN", THETA, kappa_from=0 * second)
    return circuit


@published()
def can_ping(*, g_can: Quantity = G_CAN) -> Circuit:
    """Persistent, asynchronous firing keeps a PING network in gamma (Giovannini's thesis, 4.5.6).

    Args:
        g_can: The mean CAN conductance; cells differ with an SD of 5 µS/cm². At 0, none has any.

    The thesis gives the idea but no sizes, weights or results, so those here are an example of our
    own. The measures are of the interneurons.
    """
    circuit = _cued_pcan_cells(100, g_can, G_M)
    without_can = {"g_Ca": 0 * G_CAN, "g_CAN": 0 * G_CAN, "g_M": 30 * uS / cm**2}
    circuit.add("E", Population(pyramidal(), 80, parameters=without_can))
    circuit.add("In", Population(basket(), 20))
    _connect(
        circuit,
        {("PCAN", "E"): 6 * nS, ("E", "In"): 2 * nS, ("In", "E"): 8 * nS, ("In", "In"): 0.5 * nS},
    )
    _measure(circuit, "In", GAMMA, kappa_from=0 * second)
    return circuit


@published(w_i=(1 * nS, 3 * nS), tau_i=(10 * ms, 30 * ms), k_bas=(0 * pA, 100 * pA))
def propofol(
    *,
    g_tonic: Quantity = 0 * nS,
    w_i: Quantity = 1.6 * nS,
    tau_i: Quantity = 10 * ms,
    k_bas: Quantity = 0 * pA,
    parameter_set: str = "adjusted",
) -> Circuit:
    """Tonic inhibition slows 100 interneurons, then synchronises them (Giovannini's thesis, ch. 5).

    Args:
        g_tonic: The tonic GABA-A conductance of a cell. Propofol raises it, and the next three.
        w_i: The weight of a synapse.
        tau_i: Its decay time.
        k_bas: A steady synaptic current, which hyperpolarises when positive.
        parameter_set: "adjusted", or "printed" for the values in the thesis.

    The printed cell, of 14,000 µm² with inhibition reversing at -80 mV, does not give the printed
    results. The adjusted one, of 29,000 µm² and -75 mV, gives most of them. Those two values were
    inferred from the results, and no source confirms them. The thesis gives no initial state, nor
    w_i for most figures; 1.6 nS is the weight for which it reports the same rate.
    """
    if parameter_set not in list(PARAMETER_SETS):
        raise InputError(f"parameter_set is {parameter_set!r}, but must be adjusted or printed.")
    _require_non_negative(g_tonic=g_tonic, w_i=w_i)
    if tau_i <= 0 * ms:
        raise InputError(f"tau_i is {tau_i}, but must be positive.")
    area, reversal = PARAMETER_SETS[parameter_set]
    cell = membrane(
        [
            channels.leak(0.1 * mS / cm**2, -65 * mV),
            channels.wang_buzsaki_sodium(35 * mS / cm**2, phi=0.7),
            channels.wang_buzsaki_potassium(9 * mS / cm**2, phi=0.7),
            channels.tonic_gaba(g_tonic / area, reversal),
        ],
        area=area,
        refractory=3 * ms,
        initial={"v": Normal(-65 * mV, 5 * mV)},
    )
    circuit = Circuit(duration=3 * second)
    circuit.add("In", Population(cell, 100))
    circuit.add("drive", Constant(400 * pA - k_bas))
    circuit.connect("drive", "In.current")
    synapse = Synapse(decay=tau_i, reversal=reversal, name="GABA_A")
    circuit.connect("In", "In", synapse, weight=w_i, wiring=Random(0.6, autapses=True))
    _measure(circuit, "In", (5 * Hz, 100 * Hz), kappa_from=None)
    return circuit
