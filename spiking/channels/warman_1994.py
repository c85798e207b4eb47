"""Channels of the CA1 pyramidal cell of Warman, Durand & Yuen (1994), after Hajós et al. (2004).

The latter's printed rates mix units and have several misprints, which are corrected here.
"""

import numpy as np
from brian2 import mM, ms, mV, uM

from mesocore.values import Value
from spiking.channels.kinetics import V, fast_sodium, linoid, nernst, sigmoid, tabulated
from spiking.neurons.membrane import Channel, Gate

_AHP_PER_MILLE = (
    4, 35, 111, 231, 372, 508, 622, 712, 780, 830, 867, 895, 915, 931, 944,
    953, 961, 967, 972, 976, 979, 982, 984, 986, 987, 989, 990, 991, 992, 1000,
)  # fmt: skip


def warman_sodium(conductance: Value, reversal: Value = 45 * mV) -> Channel:
    """`Na`, m³ h, of Warman et al. (1994)."""
    m = Gate(alpha=linoid(3.48, f"11 - {V}", 12.94), beta=linoid(0.12, f"{V} - 5.9", 4.47))
    h = Gate(alpha=f"3*exp(-({V} + 80)/10)/ms", beta=f"12*{sigmoid(77, 27)}/ms")
    return fast_sodium(conductance, reversal, m, h)


def warman_potassium(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """`DR`, the delayed rectifier n⁴ of Warman et al. (1994)."""
    n = Gate(alpha=linoid(0.018, f"-{V}", 25), beta=linoid(0.0036, f"{V} - 10", 12))
    return Channel("DR", conductance, reversal, opening="n**4", gates={"n": n})


def warman_m_current(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """`M`, the slow potassium current u² of Warman et al. (1994)."""
    u = Gate(alpha=f"0.016*exp(({V} + 52.7)/23)/ms", beta=f"0.016*exp(-({V} + 52.7)/18.8)/ms")
    return Channel("M", conductance, reversal, opening="u**2", gates={"u": u})


def a_current(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """`A`, the transient potassium current a b of Warman et al. (1994).

    b closes with v + 73 mV where Hajós et al. (2004) print v - 73 mV, with which it would hardly
    inactivate. That correction has not been checked against the original paper.
    """
    a = Gate(alpha=linoid(0.05, f"-{V} - 20", 15), beta=linoid(0.1, f"{V} + 10", 8))
    b = Gate(alpha=f"0.00015*exp(-({V} + 18)/15)/ms", beta=f"0.06*{sigmoid(-73, 12)}/ms")
    return Channel("A", conductance, reversal, opening="a*b", gates={"a": a, "b": b})


def warman_calcium(conductance: Value, *, pool: str = "Ca", outside: Value = 1.2 * mM) -> Channel:
    """`Ca`, s² r, of Warman et al. (1994), at the slower rates of Hajós et al. (2004).

    It reverses at the Nernst potential of `pool`, 13.3 mV · ln(outside / pool).
    """
    s = Gate(alpha=linoid(0.016, f"-{V} - 26", 4.5), beta=linoid(0.004, f"{V} + 12", 10))
    r = Gate(alpha=f"0.6*exp(-({V} + 94)/10)/ms", beta=f"2.4*{sigmoid(68, 27)}/ms")
    return Channel(
        "Ca",
        conductance,
        nernst(pool, "outside", valence=2, celsius=35.53),
        opening="s**2*r",
        gates={"s": s, "r": r},
        parameters={"outside": outside},
    )


def ct_current(conductance: Value, reversal: Value = -85 * mV, *, pool: str = "Ca") -> Channel:
    """`CT`, the fast potassium current c² d of Warman et al. (1994), which ends a spike.

    Calcium in `pool` shifts the voltage that c sees by 40 mV · ln(pool / 13.805 µM).
    """
    shifted = f"({V} + 40*log({pool}/(13.805*uM)))"
    rates = Gate(
        alpha=linoid(0.0077, f"-{shifted} - 103", 12), beta=f"1.7*exp(-({shifted} + 237)/30)/ms"
    )
    c = Gate(steady=rates.at_rest, tau="1.1*ms")
    d = Gate(alpha=f"exp(-({V} + 79)/10)/ms", beta=f"4*{sigmoid(82, 27)}/ms")
    return Channel("CT", conductance, reversal, opening="c**2*d", gates={"c": c, "d": d})


def ahp_current(conductance: Value, reversal: Value = -85 * mV, *, pool: str = "Ca") -> Channel:
    """`AHP`, the slow potassium current q that calcium in `pool` opens, half at 0.5 µM.

    From the table of Hajós et al. (2004), whose 0.859 is read as 0.895 so that it always rises.
    """
    steady = tabulated(pool, np.linspace(0, 3, 30) * uM, np.array(_AHP_PER_MILLE) / 1000)
    q = Gate(steady=steady, tau="48*ms")
    return Channel("AHP", conductance, reversal, opening="q", gates={"q": q})


def pyramidal_h_current(conductance: Value, reversal: Value = 0 * mV) -> Channel:
    """`h`, the cation current l that hyperpolarisation opens, tabulated by Hajós et al. (2004)."""
    voltages = np.linspace(-140, -20, 12) * mV
    gate = Gate(
        steady=tabulated(
            "v", voltages, [1, 1, 0.98, 0.96, 0.9, 0.72, 0.4, 0.15, 0.063, 0.04, 0, 0]
        ),
        tau=tabulated("v", voltages, [17, 17, 20, 24, 30, 39, 47, 40, 20, 16, 11, 8] * ms),
    )
    return Channel("h", conductance, reversal, opening="l", gates={"l": gate})
