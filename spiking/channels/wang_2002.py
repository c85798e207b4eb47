"""Channels of the septal and O/A cells of Wang (2002), as given by Hajós et al. (2004)."""

from brian2 import mV, uM

from mesocore.values import Value
from spiking.channels.kinetics import V, delayed_rectifier, fast_sodium, linoid, sigmoid
from spiking.neurons.membrane import Channel, Gate


def septal_sodium(conductance: Value, reversal: Value = 55 * mV, *, phi: Value = 5) -> Channel:
    """`Na`, m³ h with m instantaneous, of the septal cell of Wang (2002)."""
    m = Gate(alpha=linoid(0.1, f"-{V} - 33", 10), beta=f"4*exp(-({V} + 58)/18)/ms")
    h = Gate(alpha=f"0.07*exp(-({V} + 51)/10)/ms", beta=f"{sigmoid(-21, 10)}/ms", speed="phi")
    return fast_sodium(conductance, reversal, Gate(steady=m.at_rest), h, phi=phi)


def septal_potassium(conductance: Value, reversal: Value = -85 * mV, *, phi: Value = 5) -> Channel:
    """`K`, the delayed rectifier n⁴ of the septal cell of Wang (2002)."""
    n = Gate(
        alpha=linoid(0.01, f"-{V} - 38", 10), beta=f"0.125*exp(-({V} + 48)/80)/ms", speed="phi"
    )
    return delayed_rectifier(conductance, reversal, n, phi=phi)


def slow_potassium(conductance: Value, reversal: Value = -85 * mV) -> Channel:
    """`KS`, p q, of Wang (2002). Its slow inactivation q groups spikes into clusters."""
    p = Gate(steady=sigmoid(-34, 6.5), tau="6*ms")
    q = Gate(steady=sigmoid(-65, -6.6), tau=f"100*ms*(1 + {sigmoid(-50, 6.8)})")
    return Channel("KS", conductance, reversal, opening="p*q", gates={"p": p, "q": q})


def h_current(conductance: Value, reversal: Value = -40 * mV) -> Channel:
    """`h`, the cation current H that hyperpolarisation opens, of the O/A cell of Wang (2002)."""
    gate = Gate(steady=sigmoid(-80, -10), tau=f"(100/cosh(({V} + 70)/20) + 5)*ms")
    return Channel("h", conductance, reversal, opening="H", gates={"H": gate})


def instantaneous_calcium(conductance: Value, reversal: Value = 120 * mV) -> Channel:
    """`Ca`, the high-threshold calcium current m² of Wang (2002)."""
    m = Gate(steady=sigmoid(-20, 9))
    return Channel("Ca", conductance, reversal, opening="m**2", gates={"m": m})


def calcium_activated_potassium(
    conductance: Value, reversal: Value = -90 * mV, *, half: Value = 30 * uM, pool: str = "Ca"
) -> Channel:
    """`KCa`, of Wang (2002), which is open by Ca / (Ca + half) for the concentration in `pool`."""
    opening = f"{pool}/({pool} + half)"
    return Channel("KCa", conductance, reversal, opening=opening, parameters={"half": half})
