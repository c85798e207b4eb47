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
    """After a cue, 100 pyramidal cells keep firing in bursts at theta (Giovannini et al. 2017).

    A calcium-activated non-specific cation (CAN) current keeps each cell firing after a pulse of
    200 pA, from 500 to 750 ms. Excitatory synapses, with a probability of 0.4, gather that firing
    into bursts.

    Unlike the printed text, and as in the author's parameter files: calcium decays in 200 ms, half
    opens the CAN gate at 0.5 µM and enters 2.9 times as fast, and that gate closes at 0.0002/ms.
    With the printed values, the cue starts no persistent firing. Weights are not divided by the
    size of the network. The initial state is unpublished; here cells start at rest.

    Args:
        w_cc: The weight of a synapse between the cells. Bursts begin near 0.48 nS, and fast firing
            near 1.2 nS. Default: 0.48 nS.
        g_can: The mean density of the CAN conductance; cells differ with an SD of 5 µS/cm². At 0,
            none has any. Default: 50 µS/cm².
        g_m: The conductance density of the M current. Default: 90 µS/cm².
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the population "PCAN" and the pulse "cue". It runs for 5.75 s, of which
            1.75 s are settling, and measures `kappa` and `oscillation_frequency`.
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
    """Inhibition tightens the theta of 75 persistently firing cells (Giovannini et al. 2017).

    This is the network of `can` with 75 pyramidal cells and 25 interneurons, connected within and
    between the two with a probability of 0.4. It departs from the printed text as `can` does.

    Args:
        w_cc: The weight of a synapse between pyramidal cells. Default: 1.44 nS.
        w_ci: The weight from a pyramidal cell to an interneuron. Default: 1 nS.
        w_ii: The weight between interneurons. Default: 1 nS.
        w_ic: The weight from an interneuron to a pyramidal cell. Default: 1.2 nS.
        g_can: The mean density of the CAN conductance; cells differ with an SD of 5 µS/cm². At 0,
            none has any. Default: 50 µS/cm².
        g_m: The conductance density of the M current. Default: 90 µS/cm².
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the populations "PCAN" and "In", and the pulse "cue". It runs for 5.75 s,
            of which 1.75 s are settling, and measures `kappa` and `oscillation_frequency` of the
            pyramidal cells.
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

    After a cue, 100 unconnected cells with the CAN current of `can` keep firing. They drive a
    pyramidal-interneuron gamma (PING) network of 80 pyramidal cells without that current and 20
    interneurons. The thesis gives the idea but no sizes, weights or results, so those here are an
    example of our own.

    Args:
        g_can: The mean density of the CAN conductance; cells differ with an SD of 5 µS/cm². At 0,
            none has any. Default: 50 µS/cm².
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the populations "PCAN", "E" and "In", and the pulse "cue". It runs for
            5.75 s, of which 1.75 s are settling, and measures `kappa` and `oscillation_frequency`
            of the interneurons.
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

    Each cell gets a steady 400 pA, and inhibits any other with a probability of 0.6. The
    anaesthetic propofol raises `g_tonic`, `w_i`, `tau_i` and `k_bas`; their defaults are those
    without it.

    The printed cell, of 14,000 µm² with inhibition reversing at -80 mV, does not give the printed
    results. The adjusted one, of 29,000 µm² and -75 mV, gives most of them. Those two values were
    inferred from the results, and no source confirms them. The thesis gives no initial state, nor
    w_i for most figures; 1.6 nS is the weight for which it reports the same rate.

    Args:
        g_tonic: The tonic GABA-A conductance of a whole cell. Default: 0 nS.
        w_i: The weight of a synapse. Default: 1.6 nS.
        tau_i: The decay time of a synapse. Default: 10 ms.
        k_bas: A steady baseline synaptic current, which hyperpolarises when positive.
            Default: 0 pA.
        parameter_set: The cell to use: "adjusted", or "printed" for the values in the thesis.
            Default: "adjusted".
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the population "In" and the stimulus "drive". It runs for 3 s, and measures
            `kappa` and `oscillation_frequency`.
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
