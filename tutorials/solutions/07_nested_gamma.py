# %% [markdown]
# # Solutions 7: measures of coupling

# %%
import numpy as np

from mesospike import analysis
from mesospike.units import kHz


def modulated(depth):
    t = np.arange(20_000) / 1000
    theta = np.sin(2 * np.pi * 6 * t)
    gamma = (1 + depth * theta) * np.sin(2 * np.pi * 60 * t)
    return analysis.as_signal(theta + gamma, sampling_rate=1 * kHz)


# %% [markdown]
# ## 1. Depth
#
# The mean of $(1 + m\cos\phi)\, e^{i\phi}$ is $m/2$. The divergence from level is the mean of
# $(1 + m\cos\phi) \ln(1 + m\cos\phi)$, or about $m^2/4$. So the vector length is linear in the
# depth, while twice the depth gives four times the index.

# %%
for m in [0.1, 0.2, 0.4]:
    signal = modulated(m)
    np.testing.assert_allclose(analysis.mean_vector_length(signal), m / 2, rtol=0.03)
    np.testing.assert_allclose(analysis.modulation_index(signal), m**2 / 4 / np.log(18), rtol=0.05)

# %% [markdown]
# ## 2. Bins
#
# The divergence of a smooth profile hardly depends on the bins. So the index with 72 of them is
# smaller by $\ln 18 / \ln 72 = 0.68$, for the very same signal.

# %%
coarse, fine = (analysis.modulation_index(modulated(0.5), bins=bins) for bins in (18, 72))
np.testing.assert_allclose(fine / coarse, np.log(18) / np.log(72), rtol=0.02)

# %% [markdown]
# ## 3. Length
#
# The bars differ by chance, with a variance that falls as one over the length. The index is
# quadratic in those differences, so it falls in the same way. Compare it only at equal lengths.


# %%
def bias(seconds):
    noise = np.random.default_rng(1).normal(size=(300, 1000 * seconds))
    trials = analysis.as_signal(noise, sampling_rate=1 * kHz, dims=("trial", "time"))
    return float(analysis.modulation_index(trials).mean())


np.testing.assert_allclose(bias(4) / bias(16), 4, rtol=0.15)
