# %% [markdown]
# # 1. When does a Wilson-Cowan mass oscillate?
#
# A *neural mass* describes many cells by a few averages. The model of Wilson and Cowan (1972) has
# two: the active fractions $E$ and $I$ of an excitatory and an inhibitory population.
#
# $$\tau_e \frac{dE}{dt} = -E + (k_e - E)\, S_e(w_{ee} E - w_{ie} I + P)$$
#
# $$\tau_i \frac{dI}{dt} = -I + (k_i - I)\, S_i(w_{ei} E - w_{ii} I + Q)$$
#
# Each $S$ is a sigmoid, each $k$ is nearly 1, and $w_{xy}$ is the weight from $x$ to $y$. We will
# turn one knob: the drive $P$ into the excitatory cells.

# %%
import matplotlib.pyplot as plt

import bifurcation
from mesospike import Circuit, simulate, wilson_cowan
from mesospike.units import ms

for name, value in wilson_cowan().parameters.items():
    print(name, "=", value)

# %% [markdown]
# ## Three drives
#
# A model is run as a node of a `Circuit`. These three nodes have no edges between them, so one run
# gives us three separate experiments. Times need a unit, such as `ms`. Results hold plain numbers
# in SI units, and are looked up as `"node.variable"`.

# %%
drives = {"weak": 0.8, "medium": 1.25, "strong": 2.5}
circuit = Circuit()
for name, P in drives.items():
    circuit.add(name, wilson_cowan(P=P))
result = simulate(circuit, 400 * ms)

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
for name, P in drives.items():
    E = result[f"{name}.E"]
    ax.plot(E.time, E, label=f"P = {P}")
ax.set(xlabel="time (s)", ylabel="E")
figure.legend(loc="outside right")
plt.show()

# %% [markdown]
# **What to see.** Weak drive leaves the mass nearly silent. Under strong drive it shows a damped
# oscillation, and settles at a high level. Only the medium drive keeps it oscillating. Why?
#
# ## The phase plane
#
# If we draw $I$ against $E$, each state of the mass is a point, with an arrow for where it goes
# next. On the *E-nullcline* $dE/dt = 0$, and on the *I-nullcline* $dI/dt = 0$. Where they cross,
# nothing moves: that is a *fixed point*.

# %%
box = {"E": (-0.02, 0.5), "I": (-0.02, 0.5)}
planes = {name: bifurcation.phase_plane(wilson_cowan(P=P), box) for name, P in drives.items()}

figure, axes = plt.subplots(3, figsize=(6.5, 9), layout="constrained")
for ax, (name, plane) in zip(axes, planes.items(), strict=True):
    plane.plot([{"E": 0.05, "I": 0.3}], ax=ax)
    ax.set_title(f"P = {drives[name]}")
plt.show()

# %% [markdown]
# **What to see.** The drive lifts the E-nullcline, and leaves the I-nullcline where it is. The
# E-nullcline falls, rises and falls again.
#
# - At P = 0.8 they cross on its first falling part, and the thin trajectory ends there.
# - At P = 1.25 they cross only on its rising part. That fixed point repels, and the trajectory
#   winds onto a closed loop around it: a *limit cycle*.
# - At P = 2.5 they still cross on the rising part, but higher up, and the trajectory spirals in.
#
# ## The eigenvalues decide
#
# Near a fixed point, a small disturbance goes as $e^{\lambda t}$, where $\lambda$ is an eigenvalue
# of the Jacobian matrix. A positive real part means growth, and an imaginary part means rotation.

# %%
for name, plane in planes.items():
    for point in plane.fixed_points:
        print(f"P = {drives[name]}: {point.type}, eigenvalues {point.eigenvalues}")

(cycle,) = planes["medium"].cycles
print(f"The cycle's period is {cycle.period / ms:.1f} ms")

# %% [markdown]
# The two eigenvalues add up to the Jacobian's trace, $\partial \dot E / \partial E +
# \partial \dot I / \partial I$. The first term is positive on the rising part of the E-nullcline,
# where excitation feeds itself faster than it decays. The second is always negative: it is the
# rate at which inhibition settles. At P = 1.25 the first term wins, and at P = 2.5 the second.
#
# So here is the answer. **The mass oscillates when its only fixed point lies where excitation runs
# away, and inhibition is too slow to catch it.** The state can then neither come to rest nor grow
# without bound. In two dimensions, it must therefore approach a cycle (the Poincaré-Bendixson
# theorem).
#
# ## Try it live
#
# Click in the plane to start a trajectory, and right-click to clear them. Raise `P` in steps, and
# watch the cycle shrink into the fixed point. Then go back, and make `tau_i` shorter.

# %%
# %matplotlib widget
sliders = {"P": (0, 3), "w_ee": (0, 24), "tau_i": (1 * ms, 20 * ms)}
explorer = bifurcation.explore(wilson_cowan(P=1.25), box, sliders)
plt.show()

# %% [markdown]
# **What to see.** `P` and `w_ee` move the E-nullcline. `tau_i` moves neither nullcline, and yet it
# decides whether there is a cycle.
#
# ## Exercises
#
# 1. At P = 1.25, how short must `tau_i` be to make the fixed point stable? Work it out from the
#    trace, and check it with `phase_plane`. *Hint:* `mass.jacobian` is a SymPy matrix.
# 2. Show that with `w_ee=0` no drive makes the mass oscillate. *Hint:* by Bendixson's criterion,
#    there is no cycle in a region where the trace never changes sign.
# 3. Predict the period when both time constants are halved, and check it in a simulation.
