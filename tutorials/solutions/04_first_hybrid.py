# %% [markdown]
# # Solutions 4: spikes, rates and phases

# %%
import numpy as np

from mesospike import (
    Circuit,
    Constant,
    ExponentialRate,
    Kuramoto,
    Normal,
    PhaseResponse,
    PoissonSource,
    Population,
    Relay,
    analysis,
    leaky_integrate_and_fire,
    simulate,
)
from mesospike.units import Hz, ms, mV, nA, second

# %% [markdown]
# ## 1. The noise of a rate
#
# Spikes come at the total rate $n\nu$, and each adds $h(t) = e^{-t/\tau} / (n\tau)$. By Campbell's
# theorem the mean is $n\nu \int h = \nu$, and the variance is $n\nu \int h^2 = \nu / (2n\tau)$.
# A longer $\tau$ is smoother, but it also delays the rate by $\tau$ on average.

# %%
for tau in [0.002, 0.02]:
    circuit = Circuit()
    circuit.add("cells", PoissonSource(100, 20 * Hz))
    circuit.add("rate", Relay(Hz))
    circuit.connect("cells", "rate", ExponentialRate(tau * second))
    rate = simulate(circuit, 40 * second, seed=1).between(1 * second)["rate.value"]
    np.testing.assert_allclose(rate.mean(), 20, rtol=0.02)
    np.testing.assert_allclose(rate.var(), 20 / (2 * 100 * tau), rtol=0.1)

# %% [markdown]
# ## 2. A steady rate
#
# One turn takes $\int d\theta / (\omega - a \sin\theta) = 2\pi / \sqrt{\omega^2 - a^2}$. Once
# $a > \omega$, the phase stops where $\sin\theta = \omega / a$, on the way down from the peak.


# %%
def phase_under(a):
    circuit = Circuit()
    circuit.add("rate", Constant(a * Hz))
    circuit.add("oscillator", Kuramoto(n=1, frequency=6 * Hz))
    circuit.connect("rate", "oscillator", PhaseResponse("-sin(theta)"))
    return simulate(circuit, 30 * second, seed=1)["oscillator.phase"]


omega = 2 * np.pi * 6
speed = 2 * np.pi * analysis.phase_frequency(phase_under(30))
np.testing.assert_allclose(speed, np.sqrt(omega**2 - 30**2), rtol=0.005)
np.testing.assert_allclose(phase_under(50)[-1], np.arcsin(omega / 50), rtol=1e-6)

# %% [markdown]
# ## 3. A flat response
#
# Every spike now adds the same angle, gain / n, to every oscillator, whenever it comes.

# %%
circuit = Circuit()
circuit.add("septum", Kuramoto(n=100, frequency=6 * Hz, coupling=25 / second))
cell = leaky_integrate_and_fire()
circuit.add("CA1", Population(cell, n=200, parameters={"v_threshold": Normal(-50 * mV, 2 * mV)}))
circuit.connect("septum.rhythm", "CA1.current", gain=0.35 * nA)
circuit.connect("CA1", "septum", ExponentialRate(10 * ms), PhaseResponse("1"), gain=0.2)
result = simulate(circuit, 8 * second, seed=1).between(2 * second)

rise = analysis.phase_frequency(result["septum.phase"]) - 6
rate = analysis.mean_rate(result.spikes("CA1"))
assert rate > 5
np.testing.assert_allclose(rise, 0.2 * rate / (2 * np.pi), rtol=0.02)
