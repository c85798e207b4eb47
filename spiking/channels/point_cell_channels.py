"""Leaks, and the channels of the pyramidal and basket cells of one compartment."""

from brian2 import Quantity, cm, mM, ms, mV, uA

from mesocore.values import Value
from spiking.channels.kinetics import V, delayed_rectifier, fast_sodium, linoid, temperature_factor
from spiking.neurons.membrane import Channel, Gate, Pool

_U = "(v - offset)/mV"


def leak(conductance: Value, reversal: Value) -> Channel:
    """A conductance that is always open. Its name is `L`."""
    return Channel("L", conductance, reversal)


def tonic_gaba(conductance: Value, reversal: Value = -80 * mV) -> Channel:
    """`tonic`: extrasynaptic GABA-A receptors, which ambient GABA holds open."""
    return Channel("tonic", conductance, reversal)


def traub_miles_sodium(
    conductance: Value, reversal: Value = 50 * mV, *, offset: Value = -55 * mV
) -> Channel:
    """`Na`, m³ h, of Traub & Miles (1991). `offset` moves the spike threshold."""
    m = Gate(alpha=linoid(0.32, f"13 - {_U}", 4), beta=linoid(0.28, f"{_U} - 40", 5))
    h = Gate(alpha=f"0.128*exp((17 - {_U})/18)/ms", beta=f"4/(1 + exp((40 - {_U})/5))/ms")
    return fast_sodium(conductance, reversal, m, h, offset=offset)


def traub_miles_potassium(
    conductance: Value, reversal: Value = -100 * mV, *, offset: Value = -55 * mV
) -> Channel:
    """`K`, the delayed rectifier n⁴ of Traub & Miles (1991)."""
    n = Gate(alpha=linoid(0.032, f"15 - {_U}", 5), beta=f"0.5*exp((10 - {_U})/40)/ms")
    return delayed_rectifier(conductance, reversal, n, offset=offset)


def wang_buzsaki_sodium(
    conductance: Value, reversal: Value = 55 * mV, *, phi: Value = 5, instantaneous: bool = False
) -> Channel:
    """`Na`, m³ h, of Wang & Buzsáki (1996). Theirs is the one whose m is `instantaneous`."""
    m = Gate(alpha=linoid(0.1, f"-{V} - 35", 10), beta=f"4*exp(-({V} + 60)/18)/ms", speed="phi")
    h = Gate(
        alpha=f"0.07*exp(-({V} + 58)/20)/ms", beta=f"1/(1 + exp(-({V} + 28)/10))/ms", speed="phi"
    )
    activation = Gate(steady=m.at_rest) if instantaneous else m
    return fast_sodium(conductance, reversal, activation, h, phi=phi)


def wang_buzsaki_potassium(
    conductance: Value, reversal: Value = -90 * mV, *, phi: Value = 5
) -> Channel:
    """`K`, the delayed rectifier n⁴ of Wang & Buzsáki (1996)."""
    n = Gate(
        alpha=linoid(0.01, f"-{V} - 34", 10), beta=f"0.125*exp(-({V} + 44)/80)/ms", speed="phi"
    )
    return delayed_rectifier(conductance, reversal, n, phi=phi)


def m_current(conductance: Value, reversal: Value = -100 * mV) -> Channel:
    """`M`, the slow potassium current of Yamada, Koch & Adams (1989), which adapts firing."""
    p = Gate(
        steady=f"1/(1 + exp(-({V} + 35)/10))",
        tau=f"1000*ms/(3.3*exp(({V} + 35)/20) + exp(-({V} + 35)/20))",
    )
    return Channel("M", conductance, reversal, opening="p", gates={"p": p})


def calcium(conductance: Value, reversal: Value = 120 * mV) -> Channel:
    """`Ca`, the high-threshold calcium current q² r, as in Giovannini et al. (2017)."""
    q = Gate(alpha=linoid(0.055, f"-27 - {V}", 3.8), beta=f"0.94*exp((-75 - {V})/17)/ms")
    r = Gate(alpha=f"0.000457*exp((-13 - {V})/50)/ms", beta=f"0.0065/(1 + exp((-15 - {V})/28))/ms")
    return Channel("Ca", conductance, reversal, opening="q**2*r", gates={"q": q, "r": r})


def calcium_pool(
    *,
    influx: Quantity = 1.5028e-4 * mM / ms / (uA / cm**2),
    rest: Quantity = 2.4e-4 * mM,
    tau: Quantity = 200 * ms,
) -> Pool:
    """`Ca`, filled by the channel `Ca`.

    The defaults are those of the code of Giovannini et al. (2017), which gives their published
    results; its influx is 2.9 times that into a shell of 1 µm.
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
    """`CAN`, the calcium-activated cation current s² that sustains firing after a stimulus.

    After Giovannini et al. (2017). Its gate is half open when the pool `Ca` is at `half`, and its
    rates triple with every 10 degrees above 22.
    """
    speed = temperature_factor(3, reference=22, celsius="celsius")
    s = Gate(alpha="closing*(Ca/half)**2", beta="closing", speed=speed)
    parameters = {"half": half, "closing": closing, "celsius": celsius}
    return Channel(
        "CAN", conductance, reversal, opening="s**2", gates={"s": s}, parameters=parameters
    )
