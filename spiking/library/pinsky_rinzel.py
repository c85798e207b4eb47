"""The bursting CA3 pyramidal cell of Pinsky & Rinzel (1994)."""

from brian2 import cm, msiemens, mV, uF

from mesocore.values import Value
from spiking.library.point_cells import with_keywords
from spiking.neurons.cell import Cell

_MODEL = """
dVs/dt = (-g_L*(Vs - E_L) - I_Na - I_DR + (g_c*(Vd - Vs) + Is)/p)/C : volt
dVd/dt = (-g_L*(Vd - E_L) - I_Ca - I_AHP - I_C + (g_c*(Vs - Vd) + Id)/(1 - p))/C : volt
Is : amp/metre**2
Id : amp/metre**2

I_Na = g_Na*(alpha_m/(alpha_m + beta_m))**2*h*(Vs - E_Na) : amp/metre**2
I_DR = g_DR*n*(Vs - E_K) : amp/metre**2
I_Ca = g_Ca*s**2*(Vd - E_Ca) : amp/metre**2
I_AHP = g_AHP*q*(Vd - E_K) : amp/metre**2
I_C = g_C*c*min(Ca/250, 1)*(Vd - E_K) : amp/metre**2
dCa/dt = (-0.13*I_Ca/(uA/cm**2) - 0.075*Ca)/ms : 1

dh/dt = (alpha_h*(1 - h) - beta_h*h)/ms : 1
dn/dt = (alpha_n*(1 - n) - beta_n*n)/ms : 1
ds/dt = (alpha_s*(1 - s) - beta_s*s)/ms : 1
dc/dt = (alpha_c - rate_c*c)/ms : 1
dq/dt = (min(0.00002*Ca, 0.01)*(1 - q) - 0.001*q)/ms : 1

alpha_m = 0.32*4/exprel((-46.9 - Vs/mV)/4) : 1
beta_m = 0.28*5/exprel((Vs/mV + 19.9)/5) : 1
alpha_h = 0.128*exp((-43 - Vs/mV)/18) : 1
beta_h = 4/(1 + exp(-(Vs/mV + 20)/5)) : 1
alpha_n = 0.016*5/exprel((-24.9 - Vs/mV)/5) : 1
beta_n = 0.25*exp(-1 - 0.025*Vs/mV) : 1
alpha_s = 1.6/(1 + exp(-0.072*(Vd/mV - 5))) : 1
beta_s = 0.02*5/exprel((Vd/mV + 8.9)/5) : 1
rate_c = 2*exp((-53.5 - Vd/mV)/27) : 1
alpha_c = exp((Vd/mV + 50)/11 - (Vd/mV + 53.5)/27)/18.975 if Vd <= -10*mV else rate_c : 1
"""
_CONDUCTANCES = {"c": 2.1, "L": 0.1, "Na": 30, "DR": 15, "Ca": 10, "AHP": 0.8, "C": 15}  # mS/cm²
_REVERSALS = {"L": -60, "Na": 60, "K": -75, "Ca": 80}  # mV


def pinsky_rinzel(**values: Value) -> Cell:
    """The bursting CA3 pyramidal cell of Pinsky & Rinzel (1994), with a soma and a dendrite.

        C dVs/dt = -I_L(Vs) - I_Na - I_DR + (g_c (Vd - Vs) + Is) / p
        C dVd/dt = -I_L(Vd) - I_Ca - I_AHP - I_C + (g_c (Vs - Vd) + Id) / (1 - p)

    The soma spikes, and calcium spikes in the dendrite turn those spikes into bursts. Rest is near
    -65 mV. The inputs `Is` and `Id` are currents per area of the whole cell, so a density on the
    soma alone is p times as much `Is`. A spike is counted when `Vs` crosses -25 mV, since the later
    ones of a burst stay below 0 mV. The method is "rk4"; use a step of at most 0.05 ms.
    `print(pinsky_rinzel().model)` shows the kinetics.

    Args:
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        C: The membrane's capacitance per area. Default: 3 µF/cm².
        p: The soma's share of the membrane, dimensionless. Default: 0.5.
        g_c: The conductance density that couples soma and dendrite. Default: 2.1 mS/cm².
        g_L: The conductance density of the leak. Default: 0.1 mS/cm².
        g_Na: The conductance density of the soma's sodium current. Default: 30 mS/cm².
        g_DR: The conductance density of the soma's delayed rectifier. Default: 15 mS/cm².
        g_Ca: The conductance density of the dendrite's calcium current. Default: 10 mS/cm².
        g_AHP: The conductance density of its slow afterhyperpolarising current.
            Default: 0.8 mS/cm².
        g_C: The conductance density of its fast calcium-activated potassium current.
            Default: 15 mS/cm².
        E_L: The reversal potential of the leak. Default: -60 mV.
        E_Na: The reversal potential of sodium. Default: 60 mV.
        E_K: The reversal potential of potassium. Default: -75 mV.
        E_Ca: The reversal potential of calcium. Default: 80 mV.
        Is: An input: the current into the soma, until a signal drives it. Default: 0 µA/cm².
        Id: An input: the current into the dendrite, likewise. Default: 0 µA/cm².

    Returns:
        A `Cell` with the voltages `Vs` and `Vd`, the dimensionless calcium level `Ca`, and the
        gates `h`, `n`, `s`, `c` and `q`.
    """
    cell = Cell(
        _MODEL,
        parameters={
            **{"C": 3 * uF / cm**2, "p": 0.5},
            **{f"g_{name}": g * msiemens / cm**2 for name, g in _CONDUCTANCES.items()},
            **{f"E_{name}": reversal * mV for name, reversal in _REVERSALS.items()},
        },
        initial={
            **{"Vs": -64.6 * mV, "Vd": -64.5 * mV, "Ca": 0.2},
            **{"h": 0.999, "n": 0.001, "s": 0.009, "c": 0.007, "q": 0.010},
        },
        threshold="Vs > -25*mV",
        method="rk4",
    )
    return with_keywords("pinsky_rinzel", cell, values)
