"""Channels of the septal and O/A cells of Wang (2002), as given by Hajós et al. (2004)."""

from brian2 import mV, uM

from mesocore.values import Value
from spiking.channels.kinetics import V, delayed_rectifier, fast_sodium, linoid, sigmoid
from spiking.neurons.membrane import Channel, Gate


def septal_sodium(conductance: Value, reversal: Value = 55 * mV, *, phi: Value = 5) -> Channel:
    """The fast sodium current of the septal cell of Wang (2002).

        I_Na = g_Na m³ h (v - E_Na)
        alpha_m = 0.1 (v + 33) / (1 - exp(-(v + 33) / 10))
        beta_m = 4 exp(-(v + 58) / 18)
        m_inf = alpha_m / (alpha_m + beta_m)
        alpha_h = 0.07 exp(-(v + 51) / 10)
        beta_h = 1 / (1 + exp(-(v + 21) / 10))

    Voltages are in mV and times in ms. Activation is instantaneous, m = m_inf, and inactivation
    follows dh/dt = phi (alpha_h (1 - h) - beta_h h).

    Args:
        conductance: The maximal conductance g_Na, a density (per area), such as 50 mS/cm².
        reversal: The reversal potential E_Na. Default: 55 mV.
        phi: The factor that speeds up the gate h, dimensionless. Default: 5.

    Returns:
        A `Channel` named "Na", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Na`.
    """
    m = Gate(alpha=linoid(0.1, f"-{V} - 33", 10), beta=f"4*exp(-({V} + 58)/18)/ms")
    h = Gate(alpha=f"0.07*exp(-({V} + 51)/10)/ms", beta=f"{sigmoid(-21, 10)}/ms", speed="phi")
    return fast_sodium(conductance, reversal, Gate(steady=m.at_rest), h, phi=phi)


def septal_potassium(conductance: Value, reversal: Value = -85 * mV, *, phi: Value = 5) -> Channel:
    """The delayed-rectifier potassium current of the septal cell of Wang (2002).

        I_K = g_K n⁴ (v - E_K)
        alpha_n = 0.01 (v + 38) / (1 - exp(-(v + 38) / 10))
        beta_n = 0.125 exp(-(v + 48) / 80)

    Voltages are in mV and times in ms. The gate follows dn/dt = phi (alpha_n (1 - n) - beta_n n).

    Args:
        conductance: The maximal conductance g_K, a density (per area), such as 8 mS/cm².
        reversal: The reversal potential E_K. Default: -85 mV.
        phi: The factor that speeds up the gate, dimensionless. Default: 5.

    Returns:
        A `Channel` named "K", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_K`.
    """
    n = Gate(
        alpha=linoid(0.01, f"-{V} - 38", 10), beta=f"0.125*exp(-({V} + 48)/80)/ms", speed="phi"
    )
    return delayed_rectifier(conductance, reversal, n, phi=phi)


def slow_potassium(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """The slowly inactivating potassium current of the septal cell of Wang (2002).

        I_KS = g_KS p q (v - E_KS)
        p_inf = 1 / (1 + exp(-(v + 34) / 6.5))
        tau_p = 6
        q_inf = 1 / (1 + exp((v + 65) / 6.6))
        tau_q = 100 (1 + 1 / (1 + exp(-(v + 50) / 6.8)))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = (x_inf - x) / tau_x. The slow
    inactivation q groups spikes into clusters.

    Args:
        conductance: The maximal conductance g_KS, a density (per area), such as 12 mS/cm².
        reversal: The reversal potential E_KS. Default: -85 mV.

    Returns:
        A `Channel` named "KS", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_KS`.
    """
    p = Gate(steady=sigmoid(-34, 6.5), tau="6*ms")
    q = Gate(steady=sigmoid(-65, -6.6), tau=f"100*ms*(1 + {sigmoid(-50, 6.8)})")
    return Channel("KS", conductance, reversal, opening="p*q", gates={"p": p, "q": q})


def h_current(conductance: Value, reversal: Value = -40 * mV) -> Channel:
    """The hyperpolarisation-activated cation current of the oriens-alveus cell of Wang (2002).

        I_h = g_h H (v - E_h)
        H_inf = 1 / (1 + exp((v + 80) / 10))
        tau_H = 100 / cosh((v + 70) / 20) + 5

    Voltages are in mV and times in ms. The gate follows dH/dt = (H_inf - H) / tau_H.

    Args:
        conductance: The maximal conductance g_h, a density (per area), such as 0.15 mS/cm².
        reversal: The reversal potential E_h. Default: -40 mV.

    Returns:
        A `Channel` named "h", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_h`.
    """
    gate = Gate(steady=sigmoid(-80, -10), tau=f"(100/cosh(({V} + 70)/20) + 5)*ms")
    return Channel("h", conductance, reversal, opening="H", gates={"H": gate})


def instantaneous_calcium(conductance: Value, reversal: Value = 120 * mV) -> Channel:
    """The high-threshold calcium current of Wang (2002), which activates without delay.

        I_Ca = g_Ca m² (v - E_Ca)
        m_inf = 1 / (1 + exp(-(v + 20) / 9))

    Voltages are in mV, and m = m_inf at all times.

    Args:
        conductance: The maximal conductance g_Ca, a density (per area), such as 1 mS/cm².
        reversal: The reversal potential E_Ca. Default: 120 mV.

    Returns:
        A `Channel` named "Ca", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Ca`.
    """
    m = Gate(steady=sigmoid(-20, 9))
    return Channel("Ca", conductance, reversal, opening="m**2", gates={"m": m})


def calcium_activated_potassium(
    conductance: Value, reversal: Value = -90 * mV, *, half: Value = 30 * uM, pool: str = "Ca"
) -> Channel:
    """The calcium-activated potassium current of Wang (2002).

        I_KCa = g_KCa Ca / (Ca + half) (v - E_KCa)

    Ca is the concentration in `pool`, which the channel follows without delay.

    Args:
        conductance: The maximal conductance g_KCa, a density (per area), such as 10 mS/cm².
        reversal: The reversal potential E_KCa. Default: -90 mV.
        half: The concentration at which the channel is half open. Default: 30 µM.
        pool: The name of the cell's `Pool` of calcium that opens it. Default: "Ca".

    Returns:
        A `Channel` named "KCa", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_KCa`.
    """
    opening = f"{pool}/({pool} + half)"
    return Channel("KCa", conductance, reversal, opening=opening, parameters={"half": half})
