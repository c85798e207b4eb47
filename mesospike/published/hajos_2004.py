"""Theta in the loop of hippocampus and septum, after Hajós, Hoffmann, Orbán, Kiss & Érdi (2004)."""

from mesospike import (
    BranchedCell,
    Cell,
    Circuit,
    Conductance,
    FixedInDegree,
    GradedRelease,
    InputError,
    Measure,
    Normal,
    Population,
    Uniform,
    branched_pyramidal,
    channels,
    membrane,
    oriens_alveus,
    septal,
)
from mesospike.published.catalog import published
from mesospike.units import Hz, Quantity, cm, mS, ms, mV, nS, pA, second, um

GABA = GradedRelease(opening=10 / ms, closing=0.07 / ms, half=0 * mV, slope=2 * mV)
SLOW_GABA = GradedRelease(opening=20 / ms, closing=0.05 / ms, half=0 * mV, slope=0.5 * mV)
GLUTAMATE = GradedRelease(opening=1.1 / ms, closing=0.19 / ms, half=2 * mV, slope=5 * mV)

# From, to: the release, the reversal potential, the inputs to each target, and their conductance.
PATHWAYS = {
    ("B", "P.current"): (GABA, -80 * mV, 15, 1.38 * nS),
    ("O", "P.current[tuft]"): (GABA, -85 * mV, 8, 0.88 * nS),
    ("P", "O.current"): (GLUTAMATE, 0 * mV, 2.4, 0.9 * nS),
    ("P", "B.current"): (GLUTAMATE, 0 * mV, 0.25, 0.9 * nS),
    ("B", "B.current"): (GABA, -75 * mV, 60, 0.125 * nS),
    ("O", "B.current"): (SLOW_GABA, -80 * mV, 5, 0.88 * nS),
    ("O", "M.current"): (SLOW_GABA, -80 * mV, 2.5, 0.5 * nS),
    ("M", "M.current"): (GABA, -75 * mV, 10, 0.25 * nS),
    ("M", "B.current"): (GABA, -75 * mV, 3.5, 0.5 * nS),
    ("M", "O.current"): (GABA, -75 * mV, 7, 0.5 * nS),
}
STRONG = {
    ("B", "P.current"): (20, 3 * nS),
    ("O", "P.current[tuft]"): (20, 1.1 * nS),
    ("P", "O.current"): (4, 1.5 * nS),
}


def _basket() -> Cell:
    """The cell of Wang & Buzsáki (1996), with an area so that its synapses can be in nS."""
    parts = [
        channels.leak(0.1 * mS / cm**2, -65 * mV),
        channels.wang_buzsaki_sodium(35 * mS / cm**2, instantaneous=True),
        channels.wang_buzsaki_potassium(9 * mS / cm**2),
    ]
    return membrane(parts, area=1250 * um**2, threshold="v > -10*mV", method="midpoint")


@published(gaba_scale=(0.5, 2))
def septo_hippocampal(
    *,
    gaba_scale: float = 1.0,
    synapses: str = "default",
    compartments: int = 14,
    large: bool = False,
) -> Circuit:
    """Pyramidal, basket, O/A and septal cells make theta, which GABA-A modulates (Hajós 2004).

    The hippocampus has branched pyramidal cells (P), basket cells (B) and oriens/alveus
    interneurons (O). The GABAergic cells of the medial septum (M) inhibit both kinds of
    interneuron, and O inhibits them in turn.

    It follows the paper's supplement, which gives equations but no results, and departs from it:

    - The pyramidal tree and the fall of its densities are ours: see `branched_pyramidal`. They set
      the rhythm's frequency, which is therefore no prediction. Its channels' misprints are mended.
    - The printed sizes of B and O are swapped, since 50 basket cells cannot each reach 60 others.
    - The counts for M to B, M to O and O to M are read as targets of each source, and that for P to
      O as inputs to each target. Read the other way, the last gives no theta.
    - The release function's missing minus sign is restored, as is that of the basket cell's E_L.
    - NMDA, for which there is a conductance but no equation, is left out. The transmitter's peak
      (1 mM), the step and the initial state are not given, and are ours.

    Args:
        gaba_scale: A dimensionless factor on every GABA-A conductance: above 1 it acts as diazepam,
            and below 1 as FG-7142. Default: 1.
        synapses: Either "default" for the published values, which give only a weak rhythm; or
            "strong", our choice, with B to P, O to P and P to O at the top of their published
            ranges. Default: "default".
        compartments: The number in each pyramidal cell, 14 or more. The paper's cell has 256.
            Default: 14.
        large: Whether to have 48 P, 200 B, 100 O and 100 M cells, in place of 12, 100, 50 and 50.
            Default: False.
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the populations "P", "B", "O" and "M", and edges named as in "B -> P". It
            runs for 5 s, of which 1 s is settling, and measures the `theta_frequency` of P's rate.
    """
    if synapses not in ("default", "strong"):
        raise InputError(f"synapses is {synapses!r}, but must be default or strong.")
    if gaba_scale < 0:
        raise InputError(f"gaba_scale is {gaba_scale}, but cannot be negative.")
    if not isinstance(large, bool):
        raise InputError(f"large is {large!r}, but must be true or false.")
    circuit = Circuit(dt=0.025 * ms, duration=5 * second, settling=1 * second)
    cells: dict[str, tuple[Cell | BranchedCell, Normal | Quantity, int, int]] = {
        "P": (branched_pyramidal(compartments=compartments), Normal(600 * pA, 30 * pA), 12, 48),
        "B": (_basket(), 17.5 * pA, 100, 200),  # 1.4 µA/cm²
        "O": (oriens_alveus(), 0 * pA, 50, 100),
        "M": (septal(), 27.5 * pA, 50, 100),  # 2.2 µA/cm²
    }
    start = {"v": Uniform(-70 * mV, -50 * mV)}
    for name, (cell, current, few, many) in cells.items():
        n = many if large else few
        circuit.add(name, Population(cell, n, parameters={"current": current}, initial=start))
    for (source, target), (release, reversal, inputs, conductance) in PATHWAYS.items():
        if synapses == "strong":
            inputs, conductance = STRONG.get((source, target), (inputs, conductance))
        circuit.connect(
            f"{source}.v",
            target,
            release,
            Conductance(reversal),
            gain=conductance * (1 if release is GLUTAMATE else gaba_scale),
            wiring=FixedInDegree(inputs),
            name=f"{source} -> {target.partition('.')[0]}",
        )
    circuit.measures["theta_frequency"] = Measure(
        "peak_frequency", "P", band=(2 * Hz, 12 * Hz), window=2 * second
    )
    return circuit
