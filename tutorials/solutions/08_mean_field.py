# %% [markdown]
# # Solutions 8: mean fields
#
# Run the lesson first: it saves the network and its surrogate.

# %%
import numpy as np
from scipy.optimize import brentq

import bifurcation
from mesospike import (
    InputError,
    Surrogates,
    fit_surrogate,
    load_circuit,
    montbrio_pazo_roxin,
    simulate,
)
from mesospike.units import ms, nA, nS, pA

# %% [markdown]
# ## 1. The folds
#
# At a fold, $\eta$ turns back, so $d\eta/dx = 2\pi^2 x - 15 + 1/(2\pi^2 x^3) = 0$.


# %%
def slope(x):
    return 2 * np.pi**2 * x - 15 + 1 / (2 * np.pi**2 * x**3)


x = np.array([brentq(slope, 0.05, 0.3), brentq(slope, 0.3, 2)])
eta = np.pi**2 * x**2 - 15 * x - 1 / (2 * np.pi * x) ** 2

folds = bifurcation.continue_equilibria(montbrio_pazo_roxin(), "eta", (-8, 0)).points
np.testing.assert_allclose([fold.value for fold in folds], eta, rtol=1e-6)

# %% [markdown]
# ## 2. Another weight
#
# In the lesson's runs, drive and conductance always rose together, so the fit could hardly tell
# their effects apart. It can be well off at another weight with no warning, since each input alone
# stays in its range. Name in `ranges` whatever you mean to vary.


# %%
def rate(circuit):
    return simulate(circuit, seed=1).summary(300 * ms)["rates"]["cells"]


network, fitted = load_circuit("network.yaml"), Surrogates.load("surrogates.nc")
ranges = {"drive.amplitude": (0.1 * nA, 0.4 * nA), "cells -> cells.weight": (0.03 * nS, 0.12 * nS)}
wider = fit_surrogate(network, "cells", ranges, states=8, runs=16, effort=0.15, checks=0, seed=1)

network.set("cells -> cells.weight", 0.05 * nS)
true = rate(network)
old, new = (rate(network.swap("cells", surrogates)) for surrogates in (fitted, wider))
print(f"cells {true:.1f} Hz, the first surrogate {old:.1f} Hz, the second {new:.1f} Hz")
np.testing.assert_allclose(new, true, rtol=0.1)

# %% [markdown]
# ## 3. Other cells
#
# Adaptation is built into the fitted equations, so they would go on describing the old cells. The
# swap is refused, and names the difference. Fit again.

# %%
network.set("cells.b", 60 * pA)
refusal = ""
try:
    network.swap("cells", fitted)
except InputError as error:
    print(refusal := str(error))
assert "made for other cells: b is" in refusal
