# %% [markdown]
# # Solutions 1: the Wilson-Cowan mass

# %%
import numpy as np
from scipy.signal import find_peaks

import bifurcation
from mesospike import Circuit, simulate, wilson_cowan
from mesospike.units import ms, second

box = {"E": (-0.02, 0.5), "I": (-0.02, 0.5)}


def jacobian(mass, state):
    values = {**mass.parameters, **mass.inputs, **state}
    return np.array(mass.jacobian.subs({name: float(x) for name, x in values.items()}), float)


# %% [markdown]
# ## 1. Fast inhibition
#
# `tau_i` moves no fixed point. It only divides the second row of the Jacobian $J$. So the trace is
# $J_{EE} + J_{II} \cdot 8\,\text{ms} / \tau_i$, which is zero at $\tau_i = -8\,\text{ms} \cdot
# J_{II} / J_{EE}$.

# %%
mass = wilson_cowan(P=1.25)
(point,) = bifurcation.phase_plane(mass, box).fixed_points
J = jacobian(mass, point.state)
critical = -8 * ms * J[1, 1] / J[0, 0]
print(f"stable for tau_i below {critical / ms:.2f} ms")

for factor, is_stable in [(0.99, True), (1.01, False)]:
    plane = bifurcation.phase_plane(wilson_cowan(P=1.25, tau_i=factor * critical), box)
    assert plane.fixed_points[0].stable == is_stable

# %% [markdown]
# ## 2. No excitation onto itself
#
# With $w_{ee} = 0$, $\partial \dot E / \partial E = -(1 + S_e)/\tau_e$. That is negative, since
# $S_e > -1$, and so is the other term of the trace. Bendixson's criterion then forbids a cycle.

# %%
for P in [0, 2, 4, 6, 8]:
    mass = wilson_cowan(P=P, w_ee=0)
    plane = bifurcation.phase_plane(mass, box)
    (point,) = plane.fixed_points
    assert np.trace(jacobian(mass, point.state)) < 0
    assert not plane.cycles

# %% [markdown]
# ## 3. Half the time constants
#
# Halving both only changes the unit of time. The cycle stays the same, and its period halves.

# %%
circuit = Circuit()
circuit.add("usual", wilson_cowan(P=1.25))
circuit.add("fast", wilson_cowan(P=1.25, tau_e=4 * ms, tau_i=4 * ms))
result = simulate(circuit, 2 * second).between(1 * second)


def period(signal):
    peaks, _ = find_peaks(signal)
    return np.diff(signal.time[peaks]).mean()


np.testing.assert_allclose(period(result["fast.E"]), period(result["usual.E"]) / 2, rtol=0.001)
