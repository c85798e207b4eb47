# %% [markdown]
# # Solutions 6: phase resetting

# %%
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

width = 0.1 * ms


def stimulated_by(stimulus):
    circuit = Circuit(dt=0.02 * ms)
    circuit.add("oscillator", Kuramoto(n=1, frequency=6 * Hz, initial=0))
    circuit.add("stimulus", stimulus)
    circuit.connect("stimulus", "oscillator", PhaseResponse("-sin(theta)"))
    return circuit


# %% [markdown]
# ## 1. The curve in closed form
#
# Since $\int d\theta / \sin\theta = \ln \tan(\theta/2)$, that logarithm falls by $A$.


# %%
def shift(theta, area):
    return 2 * np.arctan(np.exp(-area) * np.tan(theta / 2)) - theta


simulation = Simulation(stimulated_by(Pulse(1 / width, start=[], width=width)))
curve = phase_resetting_curve(simulation, "stimulus", "oscillator.phase", after=1 * ms)
np.testing.assert_allclose(curve, shift(curve.phase, area=1), atol=0.01)

# %% [markdown]
# ## 2. One pulse in each cycle
#
# Each pulse skips 0.87 rad, so a cycle has only $2\pi - 0.87$ to cover, and theta runs at 6.96 Hz.


# %%
def closed_loop(phase):
    circuit = stimulated_by(Trigger(Pulse(1 / width, start=0 * ms, width=width), phase=phase))
    circuit.connect("oscillator.phase", "stimulus")
    return simulate(circuit, 10 * second)


frequency = analysis.phase_frequency(closed_loop(-np.pi / 2)["oscillator.phase"])
np.testing.assert_allclose(frequency, 6 / (1 - shift(-np.pi / 2, 1) / (2 * np.pi)), rtol=0.005)

# %% [markdown]
# ## 3. A trapped rhythm
#
# The pulse throws the phase back by 0.87 rad. It soon passes $\pi/2$ again, and is thrown back
# again. Theta never completes a cycle, and the trigger fires $2\pi \cdot 6 / 0.87 = 44$ times a
# second.

# %%
result = closed_loop(np.pi / 2)
assert abs(analysis.phase_frequency(result["oscillator.phase"])) < 0.05
pulses_a_second = result["stimulus.fired"][-1] / 10
np.testing.assert_allclose(pulses_a_second, 2 * np.pi * 6 / -shift(np.pi / 2, 1), rtol=0.01)
