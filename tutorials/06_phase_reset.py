# %% [markdown]
# # 6. When does a pulse reset theta?
#
# A brief stimulus can shift the theta rhythm, and the same stimulus a moment later can shift it the
# other way. Anyone who wants to steer a rhythm must know which moment does what.
#
# We take the septum of lesson 4, and send a pulse through its phase response $-\sin\theta$, as a
# burst of hippocampal spikes would. Phase 0 is the peak of theta, and $\pm\pi$ is its trough.

# %%
import matplotlib.pyplot as plt
import numpy as np

from mesospike import (
    Circuit,
    Kuramoto,
    PhaseResponse,
    Pulse,
    Simulation,
    Trigger,
    analysis,
    phase_resetting_curve,
    simulate,
)
from mesospike.units import Hz, ms, second

circuit = Circuit()
circuit.add("septum", Kuramoto(n=100, frequency=6 * Hz, spread=0.5 * Hz, coupling=25 / second))
circuit.add("pulse", Pulse(500 / second, start=[], width=2 * ms))  # no onset yet
circuit.connect("pulse", "septum", PhaseResponse("-sin(theta)"))

simulation = Simulation(circuit, seed=1)
simulation.run(2 * second)  # the oscillators synchronise

# %% [markdown]
# ## One pulse, at three moments
#
# A simulation can do what no experiment can: `fork` makes an exact copy of it, so that we can see
# the same moment with and without a pulse.

# %%
control = simulation.fork().run(600 * ms)
cycle = control["septum.phase"].sel(time=slice(2.1, 2.1 + 1 / 6))

figure, axes = plt.subplots(3, figsize=(8, 5.5), sharex=True, layout="constrained")
moments = {"rising": -np.pi / 2, "at the peak": 0, "falling": np.pi / 2}
for ax, (name, phase) in zip(axes, moments.items(), strict=True):
    onset = float(abs(cycle - phase).idxmin())
    trial = simulation.fork()
    trial.set("pulse.start", onset * second)
    rhythm = trial.run(600 * ms)["septum.rhythm"]
    ax.plot(rhythm.time, control["septum.rhythm"], color="0.7")
    ax.plot(rhythm.time, rhythm)
    ax.axvline(onset, color="C3")
    ax.set(title=name, ylabel="rhythm")
ax.set(xlabel="time (s)")
plt.show()

# %% [markdown]
# **What to see.** The red line is the pulse, and the grey wave is the copy that got no pulse. On
# the rising slope, the pulse brings all later peaks forward. On the falling slope, it delays them.
# At the peak it does almost nothing. The shift is permanent, because nothing pulls the oscillators
# back to their old phase.
#
# ## The phase-response curve
#
# `phase_resetting_curve` repeats this experiment at many phases, and returns the phase shift. A
# positive shift is an advance. What counts is the pulse's *area*, its amplitude times its width.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for area in (0.3, 1, 4):
    trial = simulation.fork()
    trial.set("pulse.amplitude", area / (2 * ms))
    shift = phase_resetting_curve(trial, "pulse", "septum.phase", after=2 * ms, phases=16)
    left.plot(shift.phase, shift, "o-", label=f"area {area}")
    right.plot(shift.phase, shift.phase + shift, "o-")
left.axhline(0, color="0.7")
left.set(xlabel="phase of the pulse (rad)", ylabel="shift (rad)")
left.legend()
right.axline((0, 0), slope=1, color="0.7")
right.set(xlabel="phase of the pulse (rad)", ylabel="new phase (rad)")
plt.show()

# %% [markdown]
# **What to see.** On the left, the weak pulse traces out $-\sin\theta$, times its area. Every curve
# falls through zero at the peak, so every pulse moves the phase towards the peak. On the right is
# the phase that results. After a weak pulse it is nearly the old one, on the grey diagonal. After
# the strong pulse it is near 0, wherever it was.
#
# So **a weak pulse shifts theta, most of all on its slopes. A strong one resets it: the old
# phase no longer matters**.
#
# ## Closing the loop
#
# A stimulator that watches the phase can stimulate at the same phase in every cycle. A `Trigger`
# does that: it plays its stimulus each time that its input passes a `phase`.


# %%
def stimulated_at(phase):
    loop = circuit.copy()
    pulse = Pulse(500 / second, start=0 * ms, width=2 * ms)
    loop.add("stimulator", Trigger(pulse, phase=phase, start=2 * second, refractory=100 * ms))
    loop.connect("septum.phase", "stimulator")
    loop.connect("stimulator", "septum", PhaseResponse("-sin(theta)"))
    return simulate(loop, 5 * second, seed=1)


figure, axes = plt.subplots(2, figsize=(8, 4), sharex=True, layout="constrained")
for ax, name in zip(axes, ["rising", "falling"], strict=True):
    result = stimulated_at(moments[name])
    frequency = float(analysis.phase_frequency(result.between(2 * second)["septum.phase"]))
    shown = result.between(1.5 * second, 3.5 * second)
    rhythm, is_on = shown["septum.rhythm"], shown["stimulator.value"] > 0
    ax.plot(rhythm.time, rhythm)
    ax.plot(rhythm.time[is_on], rhythm[is_on], "C3.", markersize=3)
    ax.set(title=f"pulses on the {name} slope: {frequency:.1f} Hz", ylabel="rhythm")
ax.set(xlabel="time (s)")
plt.show()

# %% [markdown]
# **What to see.** From 2 s on, each cycle gets one pulse, in red. On the rising slope the pulses
# skip a part of each cycle, and theta speeds up. On the falling slope they make it repeat a part,
# and theta slows down. The dose in each cycle is the same; only its timing differs.
#
# ## Exercises
#
# 1. During a very short pulse of area $A$, only the pulse matters. Solve
#    $d\theta/dA = -\sin\theta$ to show that $\tan(\theta_\text{new}/2) = e^{-A} \tan(\theta/2)$.
#    Compare that with `phase_resetting_curve`, for one oscillator and a pulse of 0.1 ms.
# 2. Use the formula to predict the frequency of one 6 Hz oscillator that gets such a pulse, with
#    $A = 1$, each time that it passes $-\pi/2$. Check it with a `Trigger`.
# 3. Why does the trigger need its `refractory` time? Move it to $+\pi/2$ and leave that out.
#    Predict what becomes of the rhythm, and how often the trigger fires.
