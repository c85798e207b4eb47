# %% [markdown]
# # 2. How do oscillators synchronise?
#
# A cell that fires regularly can be described by one number, its phase $\theta$. Kuramoto (1975)
# gave each of $n$ such oscillators a natural frequency $f_i$, and let them all pull on each other:
#
# $$\frac{d\theta_i}{dt} = 2\pi f_i + \frac{K}{n} \sum_j \sin(\theta_j - \theta_i)$$
#
# Put each oscillator on the unit circle, at $e^{i\theta_j}$, and call their mean $r e^{i\psi}$. The
# *coherence* $r$ is 0 if they are spread evenly, and 1 if they all agree. Then
#
# $$\frac{d\theta_i}{dt} = 2\pi f_i + K r \sin(\psi - \theta_i)$$
#
# The more coherent the population is, the harder it pulls on each oscillator. The differences
# between their natural frequencies work against that pull.

# %%
import matplotlib.pyplot as plt
import numpy as np

from mesospike import Circuit, Kuramoto, Simulation, simulate
from mesospike.units import Hz, ms, second

# %% [markdown]
# ## Weak and strong coupling
#
# We draw the frequencies from a Lorentzian (Cauchy) distribution with a centre of 6 Hz and a
# half-width of 0.5 Hz, since theory is exact for it. The `seed` makes the draw repeatable.


# %%
def ensemble(coupling):
    return Kuramoto(
        n=2000, frequency=6 * Hz, spread=0.5 * Hz, distribution="lorentzian", coupling=coupling
    )


circuit = Circuit(dt=1 * ms)
circuit.add("weak", ensemble(3 / second))
circuit.add("strong", ensemble(15 / second))
circuit.record("weak.theta")
circuit.record("strong.theta")
result = simulate(circuit, 4 * second, seed=1, sample_interval=5 * ms)

figure, axes = plt.subplots(3, figsize=(8, 6), sharex=True, layout="constrained")
for ax, name in zip(axes, ["weak", "strong"], strict=False):
    theta = result[f"{name}.theta"].isel(cell=slice(100))
    ax.pcolormesh(theta.time, theta.cell, np.cos(theta).T, cmap="Greys")
    ax.set(title=f"cos θ, {name} coupling", ylabel="oscillator")
    axes[2].plot(theta.time, result[f"{name}.coherence"], label=name)
axes[2].set(xlabel="time (s)", ylabel="coherence r", ylim=(0, 1))
axes[2].legend()
plt.show()

# %% [markdown]
# **What to see.** Under weak coupling each of the 100 oscillators shown runs at its own frequency,
# and $r$ stays near 0. Under strong coupling, vertical stripes form, as $r$ grows and levels off.
# It never reaches 1: some oscillators never join the common rhythm.
#
# ## Who joins in?
#
# An oscillator can keep a fixed phase difference from the mean phase $\psi$ only if the pull $K r$
# can make up the difference in speed: $2\pi\,|f_i - 6\,\mathrm{Hz}| \le K r$. A `Kuramoto` node
# also takes a list of frequencies, so we can follow each oscillator from its natural frequency to
# its actual one.

# %%
quantiles = (np.arange(500) + 0.5) / 500
natural = 6 + 0.5 * np.tan(np.pi * (quantiles - 0.5))  # the same Lorentzian, evenly sampled
listed = Circuit(dt=1 * ms)
listed.add("crowd", Kuramoto(n=500, frequency=natural * Hz, coupling=15 / second))
listed.record("crowd.theta")
settled = simulate(listed, 12 * second, seed=1, sample_interval=10 * ms).between(4 * second)

theta = settled["crowd.theta"]  # not wrapped, so it counts the turns
actual = theta.differentiate("time").mean("time") / (2 * np.pi)
reach = 15 * float(settled["crowd.coherence"].mean()) / (2 * np.pi)

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.axvspan(6 - reach, 6 + reach, color="0.9", label="within reach of the pull")
ax.axline((6, 6), slope=1, color="0.5", linestyle=":", label="without coupling")
ax.plot(natural, actual, ".")
ax.set(xlim=(1, 11), ylim=(1, 11), xlabel="natural frequency (Hz)", ylabel="actual frequency (Hz)")
ax.legend()
plt.show()

# %% [markdown]
# **What to see.** Every oscillator in the grey band runs at 6 Hz: it is *locked*. Those outside
# drift, though they are drawn towards 6 Hz.
#
# ## Two thousand equations become one
#
# Ott and Antonsen (2008) showed that for infinitely many oscillators, $r$ has an equation of its
# own. With the half-width written as an angular speed, $\gamma = 2\pi \times 0.5$ Hz,
#
# $$\frac{dr}{dt} = -\gamma r + \frac{K}{2}\, r\, (1 - r^2)$$
#
# So $r = 0$ is stable until $K$ passes $K_c = 2\gamma$, and beyond that $r$ settles at
# $\sqrt{1 - K_c / K}$. `circuit.swap` puts this reduction in the place of a node. We lower $K$ in
# steps in both versions, with a `Simulation`: a run that can be paused and changed.

# %%
full = Circuit(dt=1 * ms)
full.add("crowd", ensemble(0 / second))
reduced = full.swap("crowd")


def staircase(circuit, couplings):
    """The coherence during 3 s at each coupling."""
    simulation, pieces = Simulation(circuit, seed=1), []
    for coupling in couplings:
        simulation.set("crowd.coupling", coupling / second)
        pieces.append(simulation.run(3 * second)["crowd.coherence"])
    return pieces


couplings = [20, 16, 13, 10, 8, 7, 5, 3, 1]
many, one = staircase(full, couplings), staircase(reduced, couplings)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for piece, twin in zip(many, one, strict=True):
    left.plot(piece.time, piece, "C0", twin.time, twin, "k--")
left.set(xlabel="time (s)", ylabel="coherence r")
left.legend(["2,000 oscillators", "their reduction"])

critical = 2 * (2 * np.pi * 0.5)
K = np.linspace(0.01, 21, 500)
right.plot(K, np.sqrt(np.maximum(1 - critical / K, 0)), "k", label="$\\sqrt{1 - K_c/K}$")
right.plot(couplings, [piece[-1000:].mean() for piece in many], "o", label="last second of a step")
right.set(xlabel="coupling K (1/s)")
right.legend()
plt.show()

# %% [markdown]
# **What to see.** On the left, the reduction follows the oscillators down every step, even while
# they are settling. On the right, coherence has a sharp threshold at $K_c = 6.28$/s. Below it a
# little coherence remains, because 2,000 random phases never cancel exactly.
#
# So **oscillators synchronise when their coupling exceeds a threshold, which the spread of their
# frequencies sets**. Those nearest to the central frequency lock first, and their pull recruits the
# others.
#
# ## Exercises
#
# 1. What fraction of the oscillators is locked at $K = 15$/s? Integrate the Lorentzian over the
#    grey band, and then count them.
# 2. Identical oscillators with noise have a threshold too, at $K_c = 2D$ (Sakaguchi 1988). Take
#    `spread=0 * Hz` and `diffusion=2 / second`, and measure $r$ at half and at twice $K_c$. Theory
#    says that $r = I_1(Kr/D) / I_0(Kr/D)$, with the Bessel functions of `scipy.special`.
# 3. A `lag` $\alpha$ turns the pull into $\sin(\theta_j - \theta_i - \alpha)$, as a short delay
#    would. In the equation for $r$, $K$ becomes $K \cos\alpha$. Predict $r$ for $K = 20$/s and
#    $\alpha = \pi/4$. Does the rhythm speed up or slow down?
