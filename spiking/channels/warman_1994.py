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
    """The fast sodium current of the CA1 pyramidal cell of Warman et al. (1994).

        I_Na = g_Na m³ h (v - E_Na)
        alpha_m = 3.48 (11 - v) / (exp((11 - v) / 12.94) - 1)
        beta_m = 0.12 (v - 5.9) / (exp((v - 5.9) / 4.47) - 1)
        alpha_h = 3 exp(-(v + 80) / 10)
        beta_h = 12 / (1 + exp((77 - v) / 27))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = alpha_x (1 - x) - beta_x x.

    Args:
        conductance: The maximal conductance g_Na, a density (per area), such as 90 mS/cm².
        reversal: The reversal potential E_Na. Default: 45 mV.

    Returns:
        A `Channel` named "Na", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Na`.
    """
    m = Gate(alpha=linoid(3.48, f"11 - {V}", 12.94), beta=linoid(0.12, f"{V} - 5.9", 4.47))
    h = Gate(alpha=f"3*exp(-({V} + 80)/10)/ms", beta=f"12*{sigmoid(77, 27)}/ms")
    return fast_sodium(conductance, reversal, m, h)


def warman_potassium(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """The delayed-rectifier potassium current of the CA1 pyramidal cell of Warman et al. (1994).

        I_DR = g_DR n⁴ (v - E_DR)
        alpha_n = 0.018 v / (1 - exp(-v / 25))
        beta_n = 0.0036 (v - 10) / (exp((v - 10) / 12) - 1)

    Voltages are in mV and times in ms. The gate follows dn/dt = alpha_n (1 - n) - beta_n n.

    Args:
        conductance: The maximal conductance g_DR, a density (per area), such as 4.5 mS/cm².
        reversal: The reversal potential E_DR. Default: -85 mV.

    Returns:
        A `Channel` named "DR", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_DR`.
    """
    n = Gate(alpha=linoid(0.018, f"-{V}", 25), beta=linoid(0.0036, f"{V} - 10", 12))
    return Channel("DR", conductance, reversal, opening="n**4", gates={"n": n})


def warman_m_current(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """The M current, a slow potassium current, of the CA1 pyramidal cell of Warman et al. (1994).

        I_M = g_M u² (v - E_M)
        alpha_u = 0.016 exp((v + 52.7) / 23)
        beta_u = 0.016 exp(-(v + 52.7) / 18.8)

    Voltages are in mV and times in ms. The gate follows du/dt = alpha_u (1 - u) - beta_u u.

    Args:
        conductance: The maximal conductance g_M, a density (per area), such as 3.75 mS/cm².
        reversal: The reversal potential E_M. Default: -85 mV.

    Returns:
        A `Channel` named "M", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_M`.
    """
    u = Gate(alpha=f"0.016*exp(({V} + 52.7)/23)/ms", beta=f"0.016*exp(-({V} + 52.7)/18.8)/ms")
    return Channel("M", conductance, reversal, opening="u**2", gates={"u": u})


def a_current(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """The A current, a transient potassium current, of Warman et al. (1994).

        I_A = g_A a b (v - E_A)
        alpha_a = 0.05 (v + 20) / (1 - exp(-(v + 20) / 15))
        beta_a = 0.1 (v + 10) / (exp((v + 10) / 8) - 1)
        alpha_b = 0.00015 exp(-(v + 18) / 15)
        beta_b = 0.06 / (1 + exp(-(v + 73) / 12))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = alpha_x (1 - x) - beta_x x.

    beta_b has v + 73 where Hajós et al. (2004) print v - 73, with which the channel would hardly
    inactivate. That correction has not been checked against the original paper.

    Args:
        conductance: The maximal conductance g_A, a density (per area), such as 60 mS/cm².
        reversal: The reversal potential E_A. Default: -85 mV.

    Returns:
        A `Channel` named "A", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_A`.
    """
    a = Gate(alpha=linoid(0.05, f"-{V} - 20", 15), beta=linoid(0.1, f"{V} + 10", 8))
    b = Gate(alpha=f"0.00015*exp(-({V} + 18)/15)/ms", beta=f"0.06*{sigmoid(-73, 12)}/ms")
    return Channel("A", conductance, reversal, opening="a*b", gates={"a": a, "b": b})


def warman_calcium(conductance: Value, *, pool: str = "Ca", outside: Value = 1.2 * mM) -> Channel:
    """The calcium current of Warman et al. (1994), at the slower rates of Hajós et al. (2004).

        I_Ca = g_Ca s² r (v - E_Ca)
        alpha_s = 0.016 (v + 26) / (1 - exp(-(v + 26) / 4.5))
        beta_s = 0.004 (v + 12) / (exp((v + 12) / 10) - 1)
        alpha_r = 0.6 exp(-(v + 94) / 10)
        beta_r = 2.4 / (1 + exp((68 - v) / 27))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = alpha_x (1 - x) - beta_x x. The
    current reverses at the Nernst potential, E_Ca = 13.3 mV · ln(outside / Ca), where Ca is the
    concentration in `pool`.

    Args:
        conductance: The maximal conductance g_Ca, a density (per area), such as 5 mS/cm².
        pool: The name of the cell's `Pool` of calcium that sets its reversal. Default: "Ca".
        outside: The calcium concentration outside the cell. Default: 1.2 mM.

    Returns:
        A `Channel` named "Ca", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Ca`.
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
    """The fast calcium-dependent potassium current of Warman et al. (1994), which ends a spike.

        I_CT = g_CT c² d (v - E_CT)
        u = v + 40 ln(Ca / 13.805)
        alpha_c = 0.0077 (u + 103) / (1 - exp(-(u + 103) / 12))
        beta_c = 1.7 exp(-(u + 237) / 30)
        c_inf = alpha_c / (alpha_c + beta_c)
        tau_c = 1.1
        alpha_d = exp(-(v + 79) / 10)
        beta_d = 4 / (1 + exp((82 - v) / 27))

    Voltages are in mV, times in ms, and the concentration Ca in `pool` is in µM. The gates follow
    dc/dt = (c_inf - c) / tau_c and dd/dt = alpha_d (1 - d) - beta_d d.

    Args:
        conductance: The maximal conductance g_CT, a density (per area), such as 140 mS/cm².
        reversal: The reversal potential E_CT. Default: -85 mV.
        pool: The name of the cell's `Pool` of calcium that shifts its activation. Default: "Ca".

    Returns:
        A `Channel` named "CT", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_CT`.
    """
    shifted = f"({V} + 40*log({pool}/(13.805*uM)))"
    rates = Gate(
        alpha=linoid(0.0077, f"-{shifted} - 103", 12), beta=f"1.7*exp(-({shifted} + 237)/30)/ms"
    )
    c = Gate(steady=rates.at_rest, tau="1.1*ms")
    d = Gate(alpha=f"exp(-({V} + 79)/10)/ms", beta=f"4*{sigmoid(82, 27)}/ms")
    return Channel("CT", conductance, reversal, opening="c**2*d", gates={"c": c, "d": d})


def ahp_current(conductance: Value, reversal: Value = -85 * mV, *, pool: str = "Ca") -> Channel:
    """The slow calcium-activated potassium current that causes the afterhyperpolarisation.

        I_AHP = g_AHP q (v - E_AHP)
        tau_q = 48

    Times are in ms. The gate follows dq/dt = (q_inf - q) / tau_q, where q_inf rises with the
    calcium in `pool`: it is 0.004 without calcium, a half at 0.5 µM, and 1 from 3 µM up. It is
    interpolated from the table of Hajós et al. (2004), whose 0.859 is read as 0.895 so that it
    always rises.

    Args:
        conductance: The maximal conductance g_AHP, a density (per area), such as 0.9 mS/cm².
        reversal: The reversal potential E_AHP. Default: -85 mV.
        pool: The name of the cell's `Pool` of calcium that opens it. Default: "Ca".

    Returns:
        A `Channel` named "AHP", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_AHP`.
    """
    steady = tabulated(pool, np.linspace(0, 3, 30) * uM, np.array(_AHP_PER_MILLE) / 1000)
    q = Gate(steady=steady, tau="48*ms")
    return Channel("AHP", conductance, reversal, opening="q", gates={"q": q})


def pyramidal_h_current(conductance: Value, reversal: Value = 0 * mV) -> Channel:
    """The hyperpolarisation-activated cation current of a CA1 pyramidal cell.

        I_h = g_h l (v - E_h)

    The gate follows dl/dt = (l_inf - l) / tau_l. Both are interpolated from the table of Hajós et
    al. (2004), which runs from -140 mV to -20 mV. l_inf falls from 1 to 0 over that range, and is a
    half near -78 mV. tau_l lies between 8 ms and 47 ms, and is longest near -75 mV.

    Args:
        conductance: The maximal conductance g_h, a density (per area), such as 1 mS/cm².
        reversal: The reversal potential E_h. Default: 0 mV.

    Returns:
        A `Channel` named "h", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_h`.
    """
    voltages = np.linspace(-140, -20, 12) * mV
    gate = Gate(
        steady=tabulated(
            "v", voltages, [1, 1, 0.98, 0.96, 0.9, 0.72, 0.4, 0.15, 0.063, 0.04, 0, 0]
        ),
        tau=tabulated("v", voltages, [17, 17, 20, 24, 30, 39, 47, 40, 20, 16, 11, 8] * ms),
    )
    return Channel("h", conductance, reversal, opening="l", gates={"l": gate})
