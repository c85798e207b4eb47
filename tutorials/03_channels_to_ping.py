# %% [markdown]
# # 3. How can a brief cue start a lasting gamma rhythm?
#
# Some hippocampal cells go on firing for many seconds after their input has ended, which may be
# one way to hold something in mind. We will build such a cell from its ion channels, after
# Giovannini et al. (2017), and then let a hundred of them drive a network into gamma.
#
# A patch of membrane is a capacitor, and each kind of channel is a conductance that pulls the
# voltage $v$ towards its own reversal potential $E_k$:
#
# $$C \frac{dv}{dt} = \frac{\text{current}}{\text{area}} - \sum_k g_k\, o_k\, (v - E_k)$$
#
# The open fraction $o_k$ has equations of its own, driven by the voltage or by calcium.

# %%
import matplotlib.pyplot as plt

from mesospike import (
    Circuit,
    Normal,
    Population,
    Pulse,
    Random,
    Synapse,
    analysis,
    basket,
    channels,
    membrane,
    simulate,
)
from mesospike.units import cm, mS, ms, mV, nS, pA, second, um, uS

# %% [markdown]
# ## One channel at a time
#
# `membrane` makes a cell from a list of channels. Each of these four cells has the channels of the
# one before, and some more. All get the same cue: 200 pA for half a second.

# %%
leak = [channels.leak(0.01 * mS / cm**2, -70 * mV)]
spike = [
    channels.traub_miles_sodium(50 * mS / cm**2),
    channels.traub_miles_potassium(5 * mS / cm**2),
]
adaptation = [channels.m_current(90 * uS / cm**2)]
memory = [
    channels.calcium(0.1 * mS / cm**2),
    channels.calcium_pool(),
    channels.can(50 * uS / cm**2),
]


def cell(parts):
    return membrane(parts, area=29_000 * um**2, refractory=3 * ms, initial={"v": "E_L"})


cells = {
    "passive": cell(leak),
    "spiking": cell(leak + spike),
    "adapting": cell(leak + spike + adaptation),
    "persistent": cell(leak + spike + adaptation + memory),
}

circuit = Circuit()
circuit.add("cue", Pulse(200 * pA, start=250 * ms, width=500 * ms))
for name in cells:
    circuit.add(name, Population(cells[name], n=1))
    circuit.connect("cue", f"{name}.current")
    circuit.record(f"{name}.v")
circuit.record("persistent.s_CAN")  # the gate s of the channel CAN
result = simulate(circuit, 2 * second)

figure, axes = plt.subplots(5, figsize=(8, 8), sharex=True, layout="constrained")
for ax, name in zip(axes, cells, strict=False):
    v = result[f"{name}.v"]
    ax.plot(v.time, 1000 * v, linewidth=0.8)
    ax.axvspan(0.25, 0.75, color="0.9")
    ax.set(title=name, ylabel="v (mV)")
axes[4].plot(v.time, result["persistent.s_CAN"], "C1")
axes[4].set(xlabel="time (s)", ylabel="its CAN gate")
plt.show()

# %% [markdown]
# **What to see.** The cue is the grey band.
#
# - The *passive* cell charges and discharges, like any capacitor with a leak.
# - Sodium and potassium channels turn that into regular *spikes*.
# - The M current, a slow potassium current, builds up with each spike, so firing is slower: it
#   *adapts*.
# - In the last cell, each spike lets in calcium, and calcium opens the gate of the CAN
#   (calcium-activated cation) channel, shown at the bottom. Its inward current triggers the next
#   spike, so this feedback loop keeps the cell firing after the cue.
#
# ## From cells to a rhythm
#
# Now 100 such cells, each with its own CAN conductance, excite a small network. In it, excitatory
# cells (E) excite fast interneurons (I), which inhibit the E cells and each other. Each spike
# raises a synaptic conductance by `weight`, and the conductance then decays.

# %%
excitation = Synapse(decay=5 * ms, reversal=0 * mV, name="AMPA")
inhibition = Synapse(decay=6 * ms, reversal=-80 * mV, name="GABA_A")
g_can = Normal(50 * uS / cm**2, 5 * uS / cm**2)

network = Circuit()
network.add("cue", Pulse(200 * pA, start=250 * ms, width=500 * ms))
network.add("memory", Population(cells["persistent"], n=100, parameters={"g_CAN": g_can}))
network.add("E", Population(cells["spiking"], n=80))
network.add("I", Population(basket(), n=20))
network.connect("cue", "memory.current")
network.connect("memory", "E", excitation, weight=4 * nS, wiring=Random(0.8))
network.connect("E", "I", excitation, weight=0.4 * nS, wiring=Random(0.8))
network.connect("I", "E", inhibition, weight=8 * nS, wiring=Random(0.8))
network.connect("I", "I", inhibition, weight=3 * nS, wiring=Random(0.8))
result = simulate(network, 5 * second, seed=1)

late = result.between(4.8 * second)
figure, axes = plt.subplots(3, figsize=(8, 6), sharex=True, layout="constrained")
for ax, name in zip(axes, ["memory", "E", "I"], strict=True):
    analysis.plot(late.spikes(name), ax=ax).set_title(name)
plt.show()

# %% [markdown]
# **What to see.** Each dot is a spike, four seconds after the cue. The memory cells still fire,
# each at its own pace. But E fires in volleys, and I answers each volley.
# Its inhibition silences all E cells at once, and when it has worn off they fire together again.
# This is *PING*: pyramidal-interneuron network gamma.
#
# To be sure that inhibition makes the rhythm, take it away. `set` changes any parameter, which we
# name by its *path*, such as `"I -> E.weight"`.

# %%
blocked = network.copy()
blocked.set("I -> E.weight", 0 * nS)
runs = {"intact": result, "inhibition blocked": simulate(blocked, 5 * second, seed=1)}

figure, axes = plt.subplots(2, 2, figsize=(9, 5), sharex="col", sharey="col", layout="constrained")
for (left, right), (name, run) in zip(axes, runs.items(), strict=True):
    analysis.plot(run.between(4.8 * second).spikes("E"), ax=left).set_title(f"E, {name}")
    spectrum = analysis.spectrum(run.between(2 * second).rate("E"), window=250 * ms)
    right.plot(spectrum.frequency, spectrum)
    right.set(xlim=(0, 150), xlabel="frequency (Hz)", ylabel="power (Hz²/Hz)")
plt.show()

# %% [markdown]
# **What to see.** With inhibition, E's rate has a strong peak near 50 Hz, in the gamma band.
# Without it the cells fire faster and only loosely together, and that peak is gone.
#
# So **the CAN current holds the cue, and the loop between E and I turns it into a rhythm**.
#
# ## Exercises
#
# 1. From the passive cell's leak, its area and a capacitance of 1 µF/cm², work out its time
#    constant and the voltage that the cue drives it towards. Compare them with its trace.
# 2. How much CAN conductance does persistent firing need? Give each cell of one population its own
#    `g_CAN`, and cue them for 2 s. Giovannini et al. find persistent firing from 36 µS/cm², at 6 Hz
#    for 38 µS/cm² and at 56 Hz for 120 µS/cm². The library's `pyramidal()` has the channels of our
#    last cell.
# 3. Barbiturates prolong inhibition, and slow gamma down (Whittington et al. 1995). Drive E with a
#    `Constant` 0.7 nA in place of the memory cells, and find the rhythm's frequency when inhibition
#    decays in 6, 9 and 12 ms.
