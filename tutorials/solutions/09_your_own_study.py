# %% [markdown]
# # Solutions 9: your own study
#
# Run the lesson first: it writes the folder `study`.

# %%
import brian2
import numpy as np
import pandas as pd

from mesospike import (
    Circuit,
    Connectome,
    Region,
    Result,
    analysis,
    load_circuit,
    simulate,
    sweep,
    wilson_cowan,
)
from mesospike.units import Hz, mm, ms, mV, second

# %% [markdown]
# ## 1. The same run, from the files

# %%
about = Result.load("study/result.nc").attrs
again = simulate(load_circuit("study/brain.yaml"), about["stop"] * second, seed=about["seed"])

table, spikes = pd.read_csv("study/spikes.csv"), again.spikes("HC/cells")
assert len(table) > 1000
np.testing.assert_array_equal(spikes["cell"], table["cell"])
np.testing.assert_allclose(spikes["time"], table["time (s)"])

# %% [markdown]
# ## 2. Beside Brian2
#
# The two draw different noise, so the rates agree and the single spikes do not.

# %%
brian2.prefs.codegen.target = "numpy"
brian2.seed(1)
cells = brian2.NeuronGroup(
    200,
    """
    dv/dt = (bias + afferent - v)/tau + sigma*sqrt(2/tau)*xi : volt
    afferent : volt
    """,
    threshold="v > 20*mV",
    reset="v = 0*mV",
    method="euler",
    namespace={"tau": 10 * ms, "bias": 8 * mV, "sigma": 3 * mV},
)
inhibition = brian2.Synapses(cells, cells, on_pre="v -= 0.2*mV", delay=2 * ms)
inhibition.connect(p=0.2)
cells.afferent = 10 * mV

model = Circuit.from_brian2({"cells": cells, "inhibition": inhibition})
ours = analysis.mean_rate(simulate(model, 1 * second, seed=1).spikes("cells"))

monitor = brian2.SpikeMonitor(cells)
brian2.Network(cells, inhibition, monitor).run(1 * second, namespace={})
np.testing.assert_allclose(ours, monitor.num_spikes / 200, rtol=0.05)

# %% [markdown]
# ## 3. A slower tract
#
# At half the speed the signal takes 10 ms and not 5 ms. Nothing comes back, so the target does just
# the same, 5 ms later. At the 25 Hz of lesson 1, that is an eighth of a cycle.


# %%
def pair(speed):
    tract = Connectome([[0, 1], [0, 0]], lengths=[[0, 60], [0, 0]] * mm, speed=speed)
    return Circuit.from_connectome(
        tract, Region(wilson_cowan(P=1.25)).sends("E").receives("P"), gain=0.1
    )


def lag(result):
    source, target = (result["regions.E"].isel(cell=k, drop=True) for k in (0, 1))
    return analysis.phase_lag(target, source, (22 * Hz, 28 * Hz))


speeds = {"speed": [6, 12] * mm / ms}
found = sweep(pair, speeds, 5 * second, skip=3 * second, measures={"lag": lag}, workers=0)
slow, fast = found["lag"].values.ravel()
np.testing.assert_allclose((slow - fast) % (2 * np.pi), 2 * np.pi / 8, rtol=0.02)
