# %% [markdown]
# # 5. What does a bifurcation diagram say?
#
# In lesson 1 we tried three drives. A *bifurcation diagram* shows all of them at once: every fixed
# point and cycle, stable or not, against a parameter. It is made by *continuation*, which finds one
# solution and follows it as the parameter moves. A *bifurcation* is a parameter value at which
# solutions appear, vanish or change their stability.
#
# Our model is the excitatory-inhibitory pair of Onslow et al. (2014), with a sigmoid $f$:
#
# $$\tau \frac{dE}{dt} = -E + f(P + 2.4 E - 2 I), \qquad \tau \frac{dI}{dt} = -I + f(Q + 2 E)$$

# %%
import matplotlib.pyplot as plt

import bifurcation
from mesospike import Circuit, Ramp, onslow, simulate
from mesospike.units import second

# %% [markdown]
# ## A rhythm is born: the Hopf bifurcation
#
# `continue_all` gives the branch of fixed points, or *equilibria*, and then the branches of cycles.

# %%
equilibria, cycles = bifurcation.continue_all(onslow(), "P", (0, 1.6))
print(equilibria)

figure, axes = plt.subplots(2, figsize=(7, 6), sharex=True, layout="constrained")
bifurcation.plot(equilibria, cycles, ax=axes[0])
bifurcation.plot(cycles, variable="period", ax=axes[1])
plt.show()

# %% [markdown]
# **What to see.** Each vertical line through the diagram shows what the mass can do at one value of
# $P$. The black curve is the fixed point, solid where it is stable and dashed where it is not. The
# blue curves are the highest and lowest $E$ on the cycle.
#
# At each point H, a pair of complex eigenvalues crosses the imaginary axis: a *Hopf* bifurcation.
# The cycle grows out of it from zero amplitude, but with a finite period (lower panel).
#
# ## A switch: two folds
#
# Now silence the inhibitory cells with $Q = -1.5$. To test the diagram, we also simulate a slow
# ramp of $P$, up and back down, and draw the run on top of it.

# %%
switch = onslow(Q=-1.5)
folded = bifurcation.continue_equilibria(switch, "P", (-1, 0.6))
print(folded)

circuit = Circuit()
circuit.add("pair", switch)
circuit.add("up", Ramp(-1, 0.6, stop=4 * second))
circuit.add("down", Ramp(0, -1.6, start=4 * second, stop=8 * second))
circuit.connect("up", "pair.P")
circuit.connect("down", "pair.P")  # edges into one input add up
circuit.record("pair.P")
result = simulate(circuit, 8 * second)

ax = bifurcation.plot(folded)
for name, run in {
    "P rising": result.between(0 * second, 4 * second),
    "P falling": result.between(4 * second),
}.items():
    ax.plot(run["pair.P"], run["pair.E"], linewidth=4, alpha=0.4, label=name)
ax.legend()
plt.show()

# %% [markdown]
# **What to see.** The branch bends back on itself at two *folds*, marked LP for limit point.
# Between them there are two stable states, and an unstable one that no simulation would settle on.
# The simulation follows one stable branch until that branch ends, and soon afterwards jumps to the
# other. So the state depends on the past: this is *hysteresis*.
#
# ## Two parameters
#
# How does an oscillator at $Q = 0$ become a switch at $Q = -1.5$? A bifurcation can itself be
# continued. With two parameters free, each point becomes a curve, and the curves make a map.

# %%
box = {"P": (-1, 2.6), "Q": (-1.6, 1.6)}
far_side = bifurcation.continue_equilibria(onslow(Q=1.5), "P", box["P"])
starts = [*equilibria.points, folded.points[0], far_side.points[0]]
curves = [bifurcation.continue_curve(point, box) for point in starts]

ax = bifurcation.plot(*curves)
for Q in (0, -1.5):
    ax.axhline(Q, color="0.4", linestyle=":")
plt.show()

# %% [markdown]
# **What to see.** The dotted lines are our two diagrams. The upper one crosses two Hopf curves, and
# between them no equilibrium is stable, so the mass oscillates. The lower one crosses two fold
# curves, and between them it is a switch. At the marked points, the bifurcations themselves change
# in kind:
#
# | Mark | Name | What happens |
# |---|---|---|
# | CP | cusp | Two folds meet and vanish. |
# | BT | Bogdanov-Takens | A Hopf curve ends on a fold curve, as its frequency falls to zero. |
# | GH | generalised Hopf | The newborn cycle turns from stable (*supercritical*) to unstable. |
#
# So **a diagram says what a model can do at each setting, and where a small change has a large
# effect**. It shows only the branches that were followed, though. This map has no curves for
# bifurcations of cycles, and a stable cycle may lie beside a stable equilibrium.
#
# ## Exercises
#
# 1. Find the first Hopf point with pencil and paper. Here $f(x) = 1/(1 + e^{-4(x - 1)})$, so that
#    $f' = 4f(1 - f)$, and at a fixed point $f$ is just $E$ or $I$. Set the Jacobian's trace to zero
#    to get $E$, and then $I$ and $P$. The frequency is $\sqrt{\det}/2\pi$, with $\tau = 3.2$ ms.
# 2. Write $dx/dt = p + qx - x^3$ as a `Mass`. Continue one of its folds in $p$ and $q$, and show
#    that the curve is $27p^2 = 4q^3$, with a cusp at the origin.
# 3. Draw the diagram of `jansen_rit()`, a cortical column, for `p` from −100 to 400 Hz. Where does
#    it make an alpha rhythm, near 10 Hz? Grimbert and Faugeras (2006) give 89.83 to 315.70 Hz.
