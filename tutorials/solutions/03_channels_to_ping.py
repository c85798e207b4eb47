# %% [markdown]
# # Solutions 3: channels and PING

# %%
import numpy as np

from mesospike import (
    Circuit,
    Constant,
    Population,
    Pulse,
    Random,
    Synapse,
    analysis,
    basket,
    channels,
    membrane,
    pyramidal,
    simulate,
)
from mesospike.units import Hz, cm, mS, ms, mV, nA, nS, pA, second, uF, um, uS

# %% [markdown]
# ## 1. The passive cell
#
# The time constant is $C / g = 100$ ms. The cue of 200 pA meets a conductance of 2.9 nS, so it
# drives the cell towards 69 mV above rest.

# %%
g, area = 0.01 * mS / cm**2, 29_000 * um**2
tau, rise = 1 * uF / cm**2 / g, 200 * pA / (g * area)

circuit = Circuit()
circuit.add("cue", Constant(200 * pA))
passive = membrane([channels.leak(g, -70 * mV)], area=area, initial={"v": "E_L"})
circuit.add("cell", Population(passive, n=1))
circuit.connect("cue", "cell.current")
circuit.record("cell.v", mean=True)
v = simulate(circuit, 500 * ms)["cell.v.mean"]

theory = -70 * mV + rise * (1 - np.exp(-v.time.values * second / tau))
np.testing.assert_allclose(1000 * v, theory / mV, atol=0.05)

# %% [markdown]
# ## 2. How much CAN?

# %%
g_can = [33, 36, 38, 120] * uS / cm**2
circuit = Circuit()
circuit.add("cue", Pulse(200 * pA, start=500 * ms, width=2 * second))
circuit.add("cells", Population(pyramidal(), n=4, parameters={"g_CAN": g_can}))
circuit.connect("cue", "cells.current")
spikes = simulate(circuit, 20 * second).between(10 * second).spikes("cells")

rates = [float(analysis.mean_rate(spikes, cells=[k])) for k in range(4)]
print(rates)
assert rates[0] == 0 < rates[1]
np.testing.assert_allclose(rates[2:], [6, 56], rtol=0.1)

# %% [markdown]
# ## 3. Longer inhibition
#
# Each cycle lasts until inhibition has decayed far enough to let E fire. So the period grows with
# the decay time. We read it from the mean voltage, since sharp volleys give the rate harmonics that
# can be as high as the rhythm's own peak.


# %%
def gamma_frequency(decay):
    excitation = Synapse(decay=5 * ms, reversal=0 * mV, name="AMPA")
    inhibition = Synapse(decay=decay, reversal=-80 * mV, name="GABA_A")
    network = Circuit()
    network.add("drive", Constant(0.7 * nA))
    network.add("E", Population(pyramidal(g_M=0 * g, g_Ca=0 * g, g_CAN=0 * g), n=80))
    network.add("I", Population(basket(), n=20))
    network.connect("drive", "E.current")
    network.connect("E", "I", excitation, weight=0.4 * nS, wiring=Random(0.8))
    network.connect("I", "E", inhibition, weight=8 * nS, wiring=Random(0.8))
    network.connect("I", "I", inhibition, weight=3 * nS, wiring=Random(0.8))
    network.record("E.v", mean=True)
    v = simulate(network, 1.5 * second, seed=1).between(0.5 * second)["E.v.mean"]
    return float(analysis.peak_frequency(analysis.spectrum(v), (15 * Hz, 100 * Hz)))


frequencies = [gamma_frequency(decay) for decay in [6, 9, 12] * ms]
print(frequencies)
assert frequencies[0] > frequencies[1] > frequencies[2]
