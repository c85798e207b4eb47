# %% [markdown]
# # 7. Is gamma nested in theta, or does it only look so?
#
# In the hippocampus, gamma waxes and wanes with the phase of theta. To measure this
# *phase-amplitude coupling*, filter one signal twice: take the phase of its slow part and the
# amplitude of its fast part, and ask whether the one predicts the other. This always gives a
# number, even when there is no coupling. So we will try it on signals for which we know the right
# answer.

# %%
import matplotlib.pyplot as plt
import numpy as np

from mesospike import Circuit, Kuramoto, analysis, onslow, simulate
from mesospike.units import Hz, kHz, ms, second

# %% [markdown]
# ## Real nesting
#
# The mass of lesson 5 makes gamma while its drive is above 0.4. Let a theta oscillator move the
# drive above that threshold and back in every cycle. Phase noise makes theta wander, as real theta
# does. We also add measurement noise to the signal, as an electrode would.

# %%
circuit = Circuit()
circuit.add("theta", Kuramoto(n=1, frequency=6 * Hz, diffusion=1 / second))
circuit.add("cortex", onslow())
circuit.connect("theta.rhythm", "cortex.P", gain=0.7)
result = simulate(circuit, 20 * second, seed=1, sample_interval=1 * ms)

rng = np.random.default_rng(1)


def recorded(values):
    noise = rng.normal(0, 0.03, len(values))
    return analysis.as_signal(values + noise, sampling_rate=1 * kHz)


def describe(signal):
    figure, axes = plt.subplot_mosaic("AAA;BCD", figsize=(10, 5.5), layout="constrained")
    analysis.plot(signal.sel(time=slice(5, 6)), ax=axes["A"])
    analysis.plot(analysis.spectrum(signal), ax=axes["B"]).set_xlim(0, 120)
    analysis.plot(analysis.amplitude_by_phase(signal), ax=axes["C"])
    analysis.plot(analysis.comodulogram(signal), ax=axes["D"])
    index = float(analysis.modulation_index(signal))
    p = float(analysis.coupling_significance(signal, seed=1)["p_value"])
    figure.suptitle(f"modulation index {index:.3f}, p = {p:.3f}")
    plt.show()


nested = recorded(result["cortex.E"].values)
describe(nested)

# %% [markdown]
# **What to see.** Each theta peak carries a burst of about four gamma cycles. Below, from the left:
#
# - The spectrum has a peak for each rhythm, at 6 Hz and near 60 Hz.
# - Gamma's amplitude is largest around phase 0. The *modulation index* of Tort et al. (2010) says
#   how far these bars are from uniform: it is 0 if they are equal, and 1 if all but one are zero.
# - The *comodulogram* gives that index for many pairs of bands. It has one spot, at the frequencies
#   of the two peaks.
#
# The p-value compares the index with those of 200 *surrogates*: copies in which the amplitude is
# shifted in time against the phase. No surrogate reaches the observed index, so p is 1/201.
#
# ## A false alarm: sharp waves
#
# Now keep the same theta phase, but draw one sharp spike in each cycle. There is no gamma at all.

# %%
phase = result["theta.phase"].values
sharp = recorded(0.6 * np.exp(40 * (np.cos(phase) - 1)))
describe(sharp)

# %% [markdown]
# **What to see.** The index is as high as before, and just as significant. A sharp event contains
# all frequencies, so the gamma filter rings once in each cycle, always at the same phase. Three
# things give it away: the trace has no fast cycles, the spectrum has no gamma peak, and the
# comodulogram has a stripe where there was a spot.
#
# ## A miss: a narrow band
#
# Here is coupling as strong as a sine can make it, $(1 + \sin 2\pi 6t) \sin 2\pi 60t$. Multiplied
# out, that is three steady tones, at 54, 60 and 66 Hz. The waxing and waning is their beat.

# %%
t = np.arange(20_000) / 1000
theta = np.sin(2 * np.pi * 6 * t)
clockwork = recorded(theta + (1 + theta) * np.sin(2 * np.pi * 60 * t))

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
analysis.plot(analysis.spectrum(clockwork), ax=axes[0]).set_xlim(40, 80)
for ax, (low, high) in zip(axes[1:], [(40, 80), (58, 62)], strict=True):
    bars = analysis.amplitude_by_phase(clockwork, amplitude_band=(low * Hz, high * Hz))
    analysis.plot(bars, ax=ax).set_title(f"{low} to {high} Hz")
plt.show()

# %% [markdown]
# **What to see.** The wide band holds all three tones, and finds the coupling. The narrow one holds
# only the middle tone, whose amplitude is constant, and its bars are flat. The toolkit warns of
# this: the fast band must be at least twice as wide as the slow rhythm's frequency.
#
# ## Another miss: a perfect clock

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharex=True, layout="constrained")
for ax, method in zip(axes, ["time_shift", "block_shuffle"], strict=True):
    test = analysis.coupling_significance(clockwork, method=method, seed=1)
    analysis.plot(test, ax=ax).set_xlabel(f"Modulation index, {method}")
plt.show()

# %% [markdown]
# **What to see.** On the left, the surrogates are as strongly coupled as the signal, so the test
# finds nothing, and gives a warning. Shifting a periodic amplitude only moves it to another phase.
# On the right, the amplitude is cut into blocks and shuffled, which does break the link. Simulated
# rhythms are often this regular.
#
# So **an index alone does not show nesting, and neither does its p-value**. Look at the trace and
# the spectrum first, and choose bands and surrogates that suit them.
#
# ## Exercises
#
# 1. Give gamma the amplitude $1 + m \sin 2\pi 6t$. Show that `mean_vector_length` is $m/2$, and
#    that for small $m$ the modulation index is $m^2 / (4 \ln 18)$. Which one is linear in the
#    modulation depth $m$?
# 2. The index is the bars' Kullback-Leibler divergence from a uniform distribution, divided by the
#    logarithm of their number. One paper uses 18 `bins` and another 72. By what factor will their
#    indices differ?
# 3. White noise has no coupling, and yet its index is above 0. Measure the mean index of many noise
#    signals of 4 s and of 16 s. How does this bias depend on the length?
