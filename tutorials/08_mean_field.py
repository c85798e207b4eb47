# %% [markdown]
# # 8. When can a mean field stand in for spikes?
#
# Thousands of cells are slow to run, and have no bifurcation diagram. A *mean field* is a neural
# mass that behaves like their average. When it replaces them in a circuit, mesospike calls it a
# *surrogate*. For a few kinds of cell, theory gives one. For the rest we must fit one, and then
# find out how far to trust it.

# %%
import matplotlib.pyplot as plt

import bifurcation
from mesospike import (
    AMPA,
    Cell,
    Circuit,
    Constant,
    ExponentialRate,
    Lorentzian,
    Population,
    Pulse,
    Random,
    analysis,
    as_mass,
    fit_surrogate,
    quadratic_integrate_and_fire,
    save_circuit,
    simulate,
)
from mesospike.units import Mohm, ms, mV, nA, nS, pA, second


def compare(spiking, swapped, ax=None):
    ax = analysis.plot(simulate(spiking, seed=1).rate("cells"), ax=ax, label="cells")
    analysis.plot(simulate(swapped, seed=1).rate("cells"), ax=ax, label="mean field")
    ax.legend()


# %% [markdown]
# ## When theory gives one
#
# A quadratic integrate-and-fire cell follows $\tau\, dv/dt = v^2 + \eta + \text{input}$. If $\eta$
# is Lorentzian across the cells, two equations give their rate exactly, as the number of cells goes
# to infinity (Montbrió, Pazó and Roxin 2015). `swap` applies this reduction, just as it applied Ott
# and Antonsen's in lesson 2. These 2,000 cells excite each other through their mean rate, and get
# one pulse.

# %%
circuit = Circuit(dt=0.02 * ms, duration=800 * ms)
spread = {"eta": Lorentzian(-5, 1)}
circuit.add("cells", Population(quadratic_integrate_and_fire(), n=2000, parameters=spread))
circuit.add("pulse", Pulse(3, start=200 * ms, width=300 * ms))
circuit.connect("cells", "cells.current", ExponentialRate(1 * ms), gain=150 * ms)
circuit.connect("pulse", "cells.current")

reduced = circuit.swap("cells")
compare(circuit, reduced)
plt.show()

# %% [markdown]
# **What to see.** The mean field follows the cells to within a few hertz, without their jitter.
# Both stay active after the pulse ends at 0.5 s. The mean field's bifurcation diagram tells us why.

# %%
reduced.remove("pulse")
branch = bifurcation.continue_equilibria(as_mass(reduced), "cells.eta_center", (-8, 0))
bifurcation.plot(branch, variable="cells.rate").axvline(-5, color="0.5", linestyle=":")
plt.show()

# %% [markdown]
# **What to see.** Our circuit, on the dotted line, lies between two folds. Its two stable rates are
# those before and after the pulse: it is the switch of lesson 5.
#
# ## When it does not
#
# These noisy, adapting cells have no exact reduction. `fit_surrogate` runs the circuit at settings
# within the ranges that we name, and fits a small system of ODEs to what the cells do. It replaces
# only the cells, and the synapses stay as they are. We ask for a quick, rough fit; leave out
# `states`, `runs` and `effort` for a better one.

# %%
cell = Cell(
    """
    dv/dt = (-70*mV - v + R*(current - w))/tau + sigma*sqrt(2/tau)*xi : volt (unless refractory)
    dw/dt = -w/(100*ms) : amp
    current : amp
    """,
    parameters={"R": 100 * Mohm, "tau": 20 * ms, "sigma": 4 * mV, "b": 30 * pA},
    threshold="v > -50*mV",
    reset="v = -70*mV; w += b",
    refractory=2 * ms,
    initial={"v": -70 * mV},
)
network = Circuit("adapting cells", duration=1 * second)
network.add("drive", Constant(0.25 * nA))
network.add("cells", Population(cell, n=500))
network.connect("drive", "cells.current")
network.connect("cells", "cells", AMPA, weight=0.1 * nS, wiring=Random(0.2))

ranges = {"drive.amplitude": (0.1 * nA, 0.4 * nA)}
fitted = fit_surrogate(network, "cells", ranges, states=8, runs=12, effort=0.15, seed=1)
fitted.save("surrogates.nc", overwrite=True)
save_circuit(network, "network.yaml", overwrite=True)

print(fitted.report)
fitted.report.plot()
plt.show()

# %% [markdown]
# **What to see.** Every fit is tested at settings that it did not learn from. From the left:
#
# - In *open loop*, the surrogate gets the inputs that the real cells got, and follows their rate.
#   This is the easy test, since its errors are not fed back into it.
# - In *closed loop*, it drives itself. It keeps the mean rate, but has none of the fluctuations,
#   which come from there being only 500 cells.
# - So the spectra differ. A mean field cannot tell you about these finite-size fluctuations.
# - Last, the drive is scaled up from zero. Activity should start at the same point in both. A high
#   R² does not promise that, so check it whenever your question is about a threshold.
#
# ## Beyond what it has seen

# %%
figure, axes = plt.subplots(2, figsize=(8, 5.5), sharex=True, layout="constrained")
for ax, drive in zip(axes, [0.3, 1.2], strict=True):
    network.set("drive.amplitude", drive * nA)
    compare(network, network.swap("cells", fitted), ax)
    ax.set_title(f"drive of {drive} nA")
plt.show()

# %% [markdown]
# **What to see.** At 0.3 nA, within the fitted range, the surrogate reproduces the early rise and
# the adapted rate. At 1.2 nA it is wrong, since it has never seen such a drive, and the run warns
# that its input has left the range.
#
# So **trust a mean field for averages, within the range that it was made for, and for what you have
# checked in closed loop**. Explore with it, and confirm with spikes what you mean to report.
#
# ## Exercises
#
# 1. With $x = \tau \cdot \text{rate}$, the quadratic cells' equilibria lie on
#    $\eta = \pi^2 x^2 - 15 x - 1/(2\pi x)^2$, where 15 is the gain divided by $\tau = 10$ ms. Find
#    the folds from that, and compare them with those of the library's `montbrio_pazo_roxin()`.
# 2. You can still change synaptic weights after a swap. Halve `"cells -> cells.weight"` in the
#    adapting network, and compare the rates of both versions. Then fit again with that weight among
#    the `ranges`, from 0.03 to 0.12 nS. Which surrogate would you trust?
# 3. A surrogate cannot follow a change in the cells' own parameters. Double `"cells.b"`, and then
#    try the swap. Why is it right that the swap is refused?
