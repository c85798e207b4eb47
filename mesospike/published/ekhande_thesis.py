"""Delayed feed-forward inhibition, after the thesis of Ekhande and Zeldenrust & Wadman (2013)."""

from mesospike import (
    Circuit,
    Conductance,
    Constant,
    FrozenNoise,
    GradedRelease,
    InputError,
    Measure,
    Population,
    pinsky_rinzel,
    wang_buzsaki,
)
from mesospike.published.catalog import published
from mesospike.units import Quantity, cm, mS, ms, mV, second, uA

# The compartment that is inhibited, the one that is driven, and the synapse's rise and decay.
SITES = {"somatic": ("s", "d", 1 * ms, 5 * ms), "dendritic": ("d", "s", 5 * ms, 20 * ms)}


@published()
def feedforward(
    *, site: str = "somatic", g: Quantity = 4 * mS / cm**2, delay: Quantity = 0 * ms
) -> Circuit:
    """One noise drives a bursting cell, and an interneuron that inhibits it (Ekhande's thesis).

    This is feed-forward inhibition of a two-compartment Pinsky-Rinzel pyramidal cell by a
    Wang-Buzsáki interneuron. The site, strength and delay of the inhibition decide whether the
    pyramidal cell fires bursts or single spikes.

    The printed equations of both cells have slips of sign and digit, so they take their standard
    forms, with which the thesis's bifurcations come out. Its slow potassium gate, phi_K = 1, is no
    slip. Where it gives two values, the synapse reverses at -80 mV, not -65, and the fast one
    decays in 5 ms, not 9. A spike is a crossing of -25 mV, since at the stated 0 mV most bursts
    would count as single spikes. Of the noise, the thesis gives only tau and the scales; the rest
    are the usual values of Zeldenrust et al. (2017).

    Args:
        site: Where the synapse is: "somatic", where it is fast, or "dendritic", where it is slow.
            The noise enters the other compartment. Default: "somatic".
        g: The synapse's maximal conductance, per area of its compartment. Default: 4 mS/cm².
        delay: The time that the interneuron's voltage takes to reach the synapse. Default: 0 ms.
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the single cells "pyramidal" and "interneuron", and the stimuli "noise" and
            "baseline". It runs for 180 s, records "pyramidal.Vs", and measures the pyramidal cell's
            `single_rate` and `burst_rate`.
    """
    if not isinstance(site, str) or site not in SITES:
        raise InputError(f"site is {site!r}, but must be {' or '.join(SITES)}.")
    if g < 0 * g:
        raise InputError(f"g is {g}, but a conductance cannot be negative.")
    inhibited, driven, rise, decay = SITES[site]
    pyramidal = pinsky_rinzel()
    interneuron = wang_buzsaki(phi_K=1).replace(
        threshold="v > -25*mV", initial={"h_Na": 0.78, "n_K": 0.09}
    )

    circuit = Circuit(dt=0.05 * ms, duration=180 * second)
    circuit.add("noise", FrozenNoise(tau=50 * ms))
    circuit.add("baseline", Constant(1))
    circuit.add("pyramidal", Population(pyramidal, 1))
    circuit.add("interneuron", Population(interneuron, 1))
    for target, scale, offset in ((f"pyramidal.I{driven}", 20, -0.4), ("interneuron", 2, 0.2)):
        circuit.connect("noise", target, gain=scale * ms * uA / cm**2)
        circuit.connect("baseline", target, gain=offset * uA / cm**2)
    circuit.connect(
        "interneuron.v",
        f"pyramidal.I{inhibited}",
        GradedRelease(opening=1 / rise, closing=1 / decay, half=0 * mV, slope=1 * mV),
        Conductance(-80 * mV, voltage=f"V{inhibited}"),
        gain=g / 2,  # the inputs are per area of the whole cell, and each compartment has half
        delay=delay,
    )
    circuit.record("pyramidal.Vs")
    for kind in ("single_rate", "burst_rate"):
        circuit.measures[kind] = Measure(kind, "pyramidal", max_interval=100 * ms)
    return circuit
