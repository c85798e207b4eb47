# %% [markdown]
# # Solutions 2: synchrony

# %%
import numpy as np
from scipy.optimize import brentq
from scipy.special import i0, i1

from mesospike import Circuit, Kuramoto, analysis, simulate
from mesospike.units import Hz, ms, second

gamma = 2 * np.pi * 0.5
quantiles = (np.arange(1000) + 0.5) / 1000
natural = (6 + 0.5 * np.tan(np.pi * (quantiles - 0.5))) * Hz


def settled(ensemble):
    circuit = Circuit(dt=1 * ms)
    circuit.add("crowd", ensemble)
    circuit.record("crowd.theta")
    return simulate(circuit, 15 * second, seed=1, sample_interval=10 * ms).between(5 * second)


# %% [markdown]
# ## 1. The locked fraction
#
# The Lorentzian's area within $\pm Kr$ of its centre is $(2/\pi) \arctan(Kr/\gamma)$, or 83%.

# %%
r = np.sqrt(1 - 2 * gamma / 15)
theta = settled(Kuramoto(n=1000, frequency=natural, coupling=15 / second))["crowd.theta"]
actual = theta.differentiate("time").mean("time") / (2 * np.pi)
locked = float((abs(actual - 6) < 0.05).mean())
np.testing.assert_allclose(locked, 2 / np.pi * np.arctan(15 * r / gamma), atol=0.01)

# %% [markdown]
# ## 2. Noise in place of spread
#
# Here $K_c = 4$/s. Below it, only a chance coherence of the order $1/\sqrt{n}$ remains.


# %%
def coherence(K):
    noisy = Kuramoto(n=1000, frequency=6 * Hz, diffusion=2 / second, coupling=K / second)
    return float(settled(noisy)["crowd.coherence"].mean())


assert coherence(2) < 2 / np.sqrt(1000)
theory = brentq(lambda r: i1(8 * r / 2) / i0(8 * r / 2) - r, 0.1, 1)
np.testing.assert_allclose(coherence(8), theory, atol=0.02)

# %% [markdown]
# ## 3. A lag
#
# Now $r = \sqrt{1 - 2\gamma / (K \cos\alpha)}$. Each oscillator is pulled to where the others
# were, so the rhythm slows, by $K \sin\alpha\, (1 + r^2)/2$ radians per second.

# %%
K, alpha = 20, np.pi / 4
result = settled(Kuramoto(n=1000, frequency=natural, coupling=K / second, lag=alpha))
r = np.sqrt(1 - 2 * gamma / (K * np.cos(alpha)))
frequency = 6 - K * np.sin(alpha) * (1 + r**2) / 2 / (2 * np.pi)
np.testing.assert_allclose(result["crowd.coherence"].mean(), r, atol=0.02)
np.testing.assert_allclose(analysis.phase_frequency(result["crowd.phase"]), frequency, atol=0.05)
