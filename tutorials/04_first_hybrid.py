# %% [markdown]
# # 4. How can spikes and phases drive each other?
#
# The medial septum paces the theta rhythm of the hippocampus, and the hippocampus answers back.
# Suppose that we care about the hippocampal spikes, but only about the septum's timing. We can then
# model the hippocampus with spiking cells, and the septum with the oscillators of lesson 2. Each
# edge between them must convert one kind of signal into another:
#
# | From | To | By |
# |---|---|---|
# | phases | a current | the septum's `rhythm`, times a `gain` |
# | spikes | a rate | `ExponentialRate` |
# | a rate | phases | `PhaseResponse` |

# %%
import matplotlib.pyplot as plt
import numpy as np

from mesospike import (
    Circuit,
    ExponentialRate,
    Kuramoto,
    Normal,
    PhaseResponse,
    Population,
    Relay,
    analysis,
    leaky_integrate_and_fire,
    simulate,
)
from mesospike.units import Hz, ms, mV, nA, second

# %% [markdown]
# ## Phases to spikes, and spikes to a rate
#
# The septum's `rhythm` is $r\,(1 + \cos\psi)/2$: a wave between 0 and 1 that peaks at the phase
# $\psi = 0$. It has no unit and the cells take amperes, so the edge needs a `gain` in amperes. Try
# leaving it out, and read the error message.
#
# `ExponentialRate` turns the cells' spikes into a rate. Each spike adds a bump with an area of 1,
# which decays with the time constant $\tau$, and the sum is divided by the number of cells. We send
# it to a `Relay`, a node that simply passes on its input, so that we can look at it.

# %%
circuit = Circuit()
circuit.add("septum", Kuramoto(n=100, frequency=6 * Hz, spread=0.3 * Hz, coupling=25 / second))
thresholds = Normal(-50 * mV, 2 * mV)
circuit.add(
    "CA1", Population(leaky_integrate_and_fire(), 200, parameters={"v_threshold": thresholds})
)
circuit.add("rate", Relay(Hz))
circuit.connect("septum.rhythm", "CA1.current", gain=0.35 * nA)
circuit.connect("CA1", "rate", ExponentialRate(10 * ms))
open_loop = simulate(circuit, 4 * second, seed=1)


def draw(result):
    last = result.between(3 * second)
    _, axes = plt.subplots(3, figsize=(8, 5.5), sharex=True, layout="constrained")
    analysis.plot(last["septum.rhythm"], ax=axes[0])
    analysis.plot(last.spikes("CA1"), ax=axes[1])
    analysis.plot(last["rate.value"], ax=axes[2])
    plt.show()


draw(open_loop)

# %% [markdown]
# **What to see.** The cells fire around each of the septum's six peaks, and are silent between
# them. The rate rises with the first spikes, never before them, and trails off after the last.
#
# ## A rate to phases
#
# What an input does to an oscillator depends on when it comes. `PhaseResponse` says how, with a
# function $Z(\theta)$:
#
# $$\frac{d\theta_i}{dt} = 2\pi f_i + K r \sin(\psi - \theta_i)
#   + \text{gain} \cdot \text{rate}(t) \cdot Z(\theta_i)$$
#
# With $Z = -\sin\theta$, spikes speed an oscillator up before its peak, and slow it down after it.
# This edge closes the loop. The two parts exchange their signals at every time step of 0.1 ms.

# %%
circuit.connect("rate", "septum", PhaseResponse("-sin(theta)"), gain=0.8)
closed_loop = simulate(circuit, 4 * second, seed=1)

circuit.plot()
plt.show()
draw(closed_loop)

# %% [markdown]
# **What to see.** The graph shows the loop. In the run, the rhythm is no longer a sine. It lingers
# on its way down from each peak, so the bursts last longer and there are fewer of them.
#
# ## Where is the time lost?
#
# Plot the speed of the septum's phase against the phase itself.

# %%
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, result in {"open loop": open_loop, "closed loop": closed_loop}.items():
    phase = result.between(2 * second)["septum.phase"]
    speed = np.gradient(np.unwrap(phase), phase.time) / (2 * np.pi)
    frequency = float(analysis.phase_frequency(phase))
    ax.plot(phase, speed, ".", markersize=1, label=f"{name}: {frequency:.1f} Hz")
ax.set(xlabel="phase ψ (rad)", ylabel="speed (cycles per second)", ylim=(0, None))
ax.legend(markerscale=8)
plt.show()

# %% [markdown]
# **What to see.** The open loop turns at a steady 6 Hz. The closed loop is faster just before the
# peak, and much slower after it. The membrane and the filter both take time, so most of the rate
# arrives late, where $Z$ is negative. While the septum lingers just after its peak, it keeps the
# cells firing, which slows it further.
#
# So **spikes and phases meet through a rate, and the timing of that rate matters as much as its
# size**. Neither part has a rhythm at the new frequency: it belongs to the loop. Such a loop also
# slows theta in the hippocampus of Vardalakis et al. (2024): try `mesospike run theta-reset`.
#
# ## Exercises
#
# 1. Send a `PoissonSource` of $n = 100$ cells at $\nu = 20$ Hz through `ExponentialRate`. Check
#    that the mean is $\nu$ for any $\tau$, and that the variance is $\nu / (2 n \tau)$. What do you
#    lose by making the rate smoother?
# 2. Give one 6 Hz oscillator a `Constant` rate through `PhaseResponse("-sin(theta)")`, so that
#    $d\theta/dt = \omega - a \sin\theta$. Show that it turns at the mean speed
#    $\sqrt{\omega^2 - a^2}$. Where does it stop, once $a > \omega$?
# 3. The flat phase response $Z = 1$ speeds an oscillator up at every phase. Close the loop with it
#    and a gain of 0.2. Show that theta's frequency rises by the gain times the cells' mean rate,
#    divided by $2\pi$.
