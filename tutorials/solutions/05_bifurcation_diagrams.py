# %% [markdown]
# # Solutions 5: bifurcation diagrams

# %%
import matplotlib.pyplot as plt
import numpy as np

import bifurcation
from mesospike import Mass, jansen_rit, onslow
from mesospike.units import Hz

# %% [markdown]
# ## 1. A Hopf point with a pencil
#
# With $f'_E = 4E(1 - E)$ and $f'_I = 4I(1 - I)$,
#
# $$J = \frac{1}{\tau} \begin{pmatrix} -1 + 2.4 f'_E & -2 f'_E \\ 2 f'_I & -1 \end{pmatrix}$$
#
# Its trace is zero where $E(1 - E) = 1/4.8$. Then $\tau^2 \det J = 4 f'_E f'_I - 1$.

# %%
E = (1 - np.sqrt(1 - 4 / 4.8)) / 2
I = 1 / (1 + np.exp(-4 * (2 * E - 1)))
P = 1 + np.log(E / (1 - E)) / 4 - 2.4 * E + 2 * I
frequency = np.sqrt(64 * E * (1 - E) * I * (1 - I) - 1) / 0.0032 / (2 * np.pi)

hopf = bifurcation.continue_equilibria(onslow(), "P", (0, 1.6)).points[0]
np.testing.assert_allclose([hopf.value, hopf.frequency / Hz], [P, frequency], rtol=1e-6)

# %% [markdown]
# ## 2. The cusp
#
# At a fold, both $p + qx - x^3$ and its slope $q - 3x^2$ are zero. So $q = 3x^2$ and $p = -2x^3$.

# %%
mass = Mass({"x": "p + q*x - x**3"}, parameters={"p": -1, "q": 1}, initial={"x": -1.3})
fold = bifurcation.continue_equilibria(mass, "p", (-1, 1)).points[0]
curve = bifurcation.continue_curve(fold, {"p": (-1, 1), "q": (-1, 2)})

steps = curve.to_xarray()
np.testing.assert_allclose(27 * steps["p"] ** 2, 4 * steps["q"] ** 3, atol=1e-6)
(cusp,) = curve.points
assert cusp.kind == "cusp"
np.testing.assert_allclose([cusp.parameters["p"], cusp.parameters["q"]], 0, atol=1e-6)

# %% [markdown]
# ## 3. Alpha in a cortical column

# %%
equilibria, spikes, alpha = bifurcation.continue_all(jansen_rit(), "p", (-100 * Hz, 400 * Hz))
bifurcation.plot(equilibria, spikes, alpha, variable="potential")
plt.show()

((low, high),) = alpha.stable_ranges
np.testing.assert_allclose([low / Hz, high / Hz], [89.83, 315.70], atol=0.01)
(cycle,) = alpha.at(200 * Hz)
assert 8 * Hz < 1 / cycle.period < 12 * Hz

# %% [markdown]
# **What to see.** Alpha is the small cycle between the two Hopf points on the right. The large one
# is a train of slow spikes, like those of epilepsy, and where both are stable the column can do
# either.
