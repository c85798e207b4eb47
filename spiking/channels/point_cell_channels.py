"""Leaks, and the channels of the pyramidal and basket cells of one compartment."""

from brian2 import Quantity, cm, mM, ms, mV, uA

from mesocore.values import Value
from spiking.channels.kinetics import V, delayed_rectifier, fast_sodium, linoid, temperature_factor
from spiking.neurons.membrane import Channel, Gate, Pool

_U = "(v - offset)/mV"


def leak(conductance: Value, reversal: Value) -> Channel:
    """A leak: a conductance that is always open.

        I_L = g_L (v - E_L)

    Args:
        conductance: The conductance g_L, a density (per area), such as 0.1 mS/cm².
        reversal: The reversal potential E_L, a voltage, such as -65 mV.

    Returns:
        A `Channel` named "L", to give to `membrane`.

    Examples:
        >>> from mesospike import channels, membrane
        >>> from mesospike.units import cm, mS, mV, um
        >>> passive = membrane([channels.leak(0.1 * mS / cm**2, -65 * mV)], area=1000 * um**2)
        >>> list(passive.parameters)
        ['area', 'capacitance', 'g_L', 'E_L']
    """
    return Channel("L", conductance, reversal)


def tonic_gaba(conductance: Value, reversal: Value = -80 * mV) -> Channel:
    """The current through extrasynaptic GABA-A receptors, which ambient GABA holds open.

        I_tonic = g_tonic (v - E_tonic)

    Args:
        conductance: The conductance g_tonic, a density (per area), such as 0.05 mS/cm².
        reversal: The reversal potential E_tonic. Default: -80 mV.

    Returns:
        A `Channel` named "tonic", to give to `membrane`.
    """
    return Channel("tonic", conductance, reversal)


def traub_miles_sodium(
    conductance: Value, reversal: Value = 50 * mV, *, offset: Value = -55 * mV
) -> Channel:
    """The fast sodium current of Traub & Miles (1991).

        I_Na = g_Na m³ h (v - E_Na)
        u = v - offset
        alpha_m = 0.32 (13 - u) / (exp((13 - u) / 4) - 1)
        beta_m = 0.28 (u - 40) / (exp((u - 40) / 5) - 1)
        alpha_h = 0.128 exp((17 - u) / 18)
        beta_h = 4 / (1 + exp((40 - u) / 5))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = alpha_x (1 - x) - beta_x x.

    Args:
        conductance: The maximal conductance g_Na, a density (per area), such as 50 mS/cm².
        reversal: The reversal potential E_Na. Default: 50 mV.
        offset: The voltage from which the rates count. Raising it raises the spike threshold.
            Default: -55 mV.

    Returns:
        A `Channel` named "Na", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Na`.
    """
    m = Gate(alpha=linoid(0.32, f"13 - {_U}", 4), beta=linoid(0.28, f"{_U} - 40", 5))
    h = Gate(alpha=f"0.128*exp((17 - {_U})/18)/ms", beta=f"4/(1 + exp((40 - {_U})/5))/ms")
    return fast_sodium(conductance, reversal, m, h, offset=offset)


def traub_miles_potassium(
    conductance: Value, reversal: Value = -100 * mV, *, offset: Value = -55 * mV
) -> Channel:
    """The delayed-rectifier potassium current of Traub & Miles (1991).

        I_K = g_K n⁴ (v - E_K)
        u = v - offset
        alpha_n = 0.032 (15 - u) / (exp((15 - u) / 5) - 1)
        beta_n = 0.5 exp((10 - u) / 40)

    Voltages are in mV and times in ms. The gate follows dn/dt = alpha_n (1 - n) - beta_n n.

    Args:
        conductance: The maximal conductance g_K, a density (per area), such as 5 mS/cm².
        reversal: The reversal potential E_K. Default: -100 mV.
        offset: The voltage from which the rates count. Give the sodium channel the same, to move
            the spike threshold. Default: -55 mV.

    Returns:
        A `Channel` named "K", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_K`.
    """
    n = Gate(alpha=linoid(0.032, f"15 - {_U}", 5), beta=f"0.5*exp((10 - {_U})/40)/ms")
    return delayed_rectifier(conductance, reversal, n, offset=offset)


def wang_buzsaki_sodium(
    conductance: Value, reversal: Value = 55 * mV, *, phi: Value = 5, instantaneous: bool = False
) -> Channel:
    """The fast sodium current of the interneuron of Wang & Buzsáki (1996).

        I_Na = g_Na m³ h (v - E_Na)
        alpha_m = 0.1 (v + 35) / (1 - exp(-(v + 35) / 10))
        beta_m = 4 exp(-(v + 60) / 18)
        alpha_h = 0.07 exp(-(v + 58) / 20)
        beta_h = 1 / (1 + exp(-(v + 28) / 10))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = phi (alpha_x (1 - x) - beta_x
    x).

    Args:
        conductance: The maximal conductance g_Na, a density (per area), such as 35 mS/cm².
        reversal: The reversal potential E_Na. Default: 55 mV.
        phi: The factor that speeds up the gates, dimensionless. Default: 5.
        instantaneous: Whether m is always at its steady state, alpha_m / (alpha_m + beta_m), as it
            is in the paper. Default: False.

    Returns:
        A `Channel` named "Na", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Na`.
    """
    m = Gate(alpha=linoid(0.1, f"-{V} - 35", 10), beta=f"4*exp(-({V} + 60)/18)/ms", speed="phi")
    h = Gate(
        alpha=f"0.07*exp(-({V} + 58)/20)/ms", beta=f"1/(1 + exp(-({V} + 28)/10))/ms", speed="phi"
    )
    activation = Gate(steady=m.at_rest) if instantaneous else m
    return fast_sodium(conductance, reversal, activation, h, phi=phi)


def wang_buzsaki_potassium(
    conductance: Value, reversal: Value = -90 * mV, *, phi: Value = 5
) -> Channel:
    """The delayed-rectifier potassium current of the interneuron of Wang & Buzsáki (1996).

        I_K = g_K n⁴ (v - E_K)
        alpha_n = 0.01 (v + 34) / (1 - exp(-(v + 34) / 10))
        beta_n = 0.125 exp(-(v + 44) / 80)

    Voltages are in mV and times in ms. The gate follows dn/dt = phi (alpha_n (1 - n) - beta_n n).

    Args:
        conductance: The maximal conductance g_K, a density (per area), such as 9 mS/cm².
        reversal: The reversal potential E_K. Default: -90 mV.
        phi: The factor that speeds up the gate, dimensionless. Default: 5.

    Returns:
        A `Channel` named "K", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_K`.
    """
    n = Gate(
        alpha=linoid(0.01, f"-{V} - 34", 10), beta=f"0.125*exp(-({V} + 44)/80)/ms", speed="phi"
    )
    return delayed_rectifier(conductance, reversal, n, phi=phi)


def m_current(conductance: Value, reversal: Value = -100 * mV) -> Channel:
    """The M current of Yamada, Koch & Adams (1989): a slow potassium current that adapts firing.

        I_M = g_M p (v - E_M)
        p_inf = 1 / (1 + exp(-(v + 35) / 10))
        tau_p = 1000 / (3.3 exp((v + 35) / 20) + exp(-(v + 35) / 20))

    Voltages are in mV and times in ms. The gate follows dp/dt = (p_inf - p) / tau_p.

    Args:
        conductance: The maximal conductance g_M, a density (per area), such as 90 µS/cm².
        reversal: The reversal potential E_M. Default: -100 mV.

    Returns:
        A `Channel` named "M", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_M`.
    """
    p = Gate(
        steady=f"1/(1 + exp(-({V} + 35)/10))",
        tau=f"1000*ms/(3.3*exp(({V} + 35)/20) + exp(-({V} + 35)/20))",
    )
    return Channel("M", conductance, reversal, opening="p", gates={"p": p})


def calcium(conductance: Value, reversal: Value = 120 * mV) -> Channel:
    """The high-threshold calcium current, as in Giovannini et al. (2017).

        I_Ca = g_Ca q² r (v - E_Ca)
        alpha_q = 0.055 (v + 27) / (1 - exp(-(v + 27) / 3.8))
        beta_q = 0.94 exp(-(v + 75) / 17)
        alpha_r = 0.000457 exp(-(v + 13) / 50)
        beta_r = 0.0065 / (1 + exp(-(v + 15) / 28))

    Voltages are in mV and times in ms. Each gate x follows dx/dt = alpha_x (1 - x) - beta_x x.

    Add `calcium_pool` to the cell to follow the calcium that it lets in.

    Args:
        conductance: The maximal conductance g_Ca, a density (per area), such as 0.1 mS/cm².
        reversal: The reversal potential E_Ca. Default: 120 mV.

    Returns:
        A `Channel` named "Ca", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_Ca`.
    """
    q = Gate(alpha=linoid(0.055, f"-27 - {V}", 3.8), beta=f"0.94*exp((-75 - {V})/17)/ms")
    r = Gate(alpha=f"0.000457*exp((-13 - {V})/50)/ms", beta=f"0.0065/(1 + exp((-15 - {V})/28))/ms")
    return Channel("Ca", conductance, reversal, opening="q**2*r", gates={"q": q, "r": r})


def calcium_pool(
    *,
    influx: Quantity = 1.5028e-4 * mM / ms / (uA / cm**2),
    rest: Quantity = 2.4e-4 * mM,
    tau: Quantity = 200 * ms,
) -> Pool:
    """The calcium concentration inside a cell, which the channel named "Ca" raises.

        dCa/dt = -influx I_Ca + (rest - Ca) / tau

    The defaults are those of the code of Giovannini et al. (2017), which gives their published
    results. Its influx is 2.9 times that into a shell 1 µm deep.

    Args:
        influx: How fast the concentration rises for each unit of inward current density.
            Default: 1.5028e-4 mM*cm²/ms/µA, that is, so many mM/ms for each µA/cm².
        rest: The concentration at rest, and at the start. Default: 0.24 µM.
        tau: The time constant of the return to rest. Default: 200 ms.

    Returns:
        A `Pool` named "Ca", to give to `membrane`. The cell then has the state `Ca` and the
        parameters `influx_Ca`, `rest_Ca` and `tau_Ca`.
    """
    return Pool("Ca", channel="Ca", influx=influx, rest=rest, tau=tau)


def can(
    conductance: Value,
    reversal: Value = -20 * mV,
    *,
    half: Value = 5e-4 * mM,
    closing: Value = 2e-4 / ms,
    celsius: float = 36,
) -> Channel:
    """The calcium-activated non-specific cation current, which sustains firing after a stimulus.

        I_CAN = g_CAN s² (v - E_CAN)
        alpha_s = closing (Ca / half)²
        beta_s = closing
        speed = 3^((celsius - 22) / 10)

    After Giovannini et al. (2017). The gate follows ds/dt = speed (alpha_s (1 - s) - beta_s s), so
    its rates triple with every 10 °C. The cell needs a pool named `Ca`, such as `calcium_pool`
    gives.

    Args:
        conductance: The maximal conductance g_CAN, a density (per area), such as 25 µS/cm².
        reversal: The reversal potential E_CAN. Default: -20 mV.
        half: The calcium concentration at which the gate is half open. Default: 0.5 µM.
        closing: The rate at which the gate closes at 22 °C. Default: 0.0002/ms.
        celsius: The temperature in °C, as a plain number. Default: 36.

    Returns:
        A `Channel` named "CAN", to give to `membrane`. In the cell, the names of its parameters and
        gates end in `_CAN`.
    """
    speed = temperature_factor(3, reference=22, celsius="celsius")
    s = Gate(alpha="closing*(Ca/half)**2", beta="closing", speed=speed)
    parameters = {"half": half, "closing": closing, "celsius": celsius}
    return Channel(
        "CAN", conductance, reversal, opening="s**2", gates={"s": s}, parameters=parameters
    )
