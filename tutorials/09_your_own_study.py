# %% [markdown]
# # 9. Will my Brian2 model follow a distant rhythm?
#
# This lesson is a small study from start to end, to copy for your own. We put a Brian2 model into
# one region of a brain, and ask how strong the tracts must be for its cells to lock to the cortex.
# It writes its files into the folder `study`.

# %%
from pathlib import Path

import brian2
import matplotlib.pyplot as plt

from mesospike import (
    Circuit,
    Connectome,
    ExponentialRate,
    Region,
    analysis,
    save_circuit,
    simulate,
    sweep,
    wilson_cowan,
)
from mesospike.units import Hz, mm, ms, mV, second

folder = Path("study")
folder.mkdir(exist_ok=True)

# %% [markdown]
# ## The model that you have
#
# This is ordinary Brian2: noisy integrate-and-fire cells that inhibit each other. All that it needs
# is a variable for the rest of the brain to drive, here `afferent`.

# %%
brian2.prefs.codegen.target = "numpy"  # Brian2 only draws the wiring, and needs no compiler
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

model = Circuit.from_brian2({"cells": cells, "inhibition": inhibition})

# %% [markdown]
# ## The brain around it
#
# A `Connectome` has the weights and lengths of the tracts, each **from row to column**. These four
# regions are made up; `Connectome.from_files` and `from_tvb` read measured ones. A `Region` says
# which signal a brain region `sends` into its tracts, and at which input it `receives` theirs. The
# hippocampus (HC) gets our model, and every other region gets the oscillating mass of lesson 1.

# %%
labels = ["V1", "PFC", "EC", "HC"]
weights = [[0, 0.3, 0.3, 0], [0.1, 0, 0.3, 0], [0, 0.1, 0, 1], [0, 0.2, 0.2, 0]]
lengths = [[0, 120, 60, 0], [120, 0, 70, 0], [0, 70, 0, 12], [0, 80, 12, 0]] * mm

cortex = Region(wilson_cowan(P=1.25)).sends("E").receives("P")
hippocampus = Region(model).sends("cells", ExponentialRate(10 * ms), gain=0.01 / Hz)
hippocampus = hippocampus.receives("cells.afferent", gain=60 * mV)


def brain(coupling=1.0):
    connectome = Connectome(weights, lengths=lengths, labels=labels, speed=6 * mm / ms)
    return Circuit.from_connectome(connectome, cortex, {"HC": hippocampus}, gain=coupling)


result = simulate(brain(), 2 * second, seed=1)

last = result.between(1.7 * second)
figure, axes = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
analysis.plot(last["regions.E"].sel(label="EC"), ax=axes[0]).set_title("EC")
analysis.plot(last.spikes("HC/cells"), ax=axes[1]).set_title("HC")
plt.show()

# %% [markdown]
# **What to see.** The entorhinal cortex (EC), HC's only source, oscillates at about 35 Hz. The
# cells fire most around its peaks, but between them too. One run is only an anecdote, though.
#
# ## The sweep
#
# Turn the question into a number: *locking* is 0 if spikes fall evenly over EC's phases, and 1 if
# all share one phase. `sweep` calls `brain` with each coupling, runs it with three seeds on two
# Dask worker processes, and keeps the measures. On a cluster, give it a `scheduler` in place of
# `workers`. Each run goes into the `store` as it ends, so the same call later computes only the
# runs that are missing. If you change the study, name a new store.


# %%
def locking(result):
    phase = analysis.band_phase(result["regions.E"].sel(label="EC"), (15 * Hz, 45 * Hz))
    return analysis.spike_locking(result.spikes("HC/cells"), phase)["locking"]


found = sweep(
    brain,
    {"coupling": [0.2, 0.4, 0.6, 0.8, 1]},
    3 * second,
    skip=1 * second,
    measures={"locking": locking},
    seeds=3,
    seed=1,
    workers=2,
    store=folder / "runs",
)
found.plot()
plt.show()

# %% [markdown]
# **What to see.** The pale dots are single seeds, and the lines their means. Stronger tracts raise
# the cells' rate throughout, but their locking is highest at a middle coupling.
#
# So **the model does follow the rhythm, though more coupling is not always better**. The rate alone
# would not have shown that, and the agreement between seeds shows that it is no accident.
#
# ## Keep it, and hand it on
#
# The circuit file holds the whole model, Brian2's part included, and each result holds its seed and
# the versions that made it. CSV and NWB are for colleagues with other tools.

# %%
save_circuit(brain(), folder / "brain.yaml", overwrite=True)
found.save(folder / "sweep.nc", overwrite=True)
result.save(folder / "result.nc", overwrite=True)
result.to_csv(folder / "spikes.csv", "spikes", overwrite=True)
result.to_nwb(folder / "result.nwb", overwrite=True)
print(*sorted(path.name for path in folder.iterdir()), sep="\n")

# %% [markdown]
# ## Exercises
#
# 1. You are the colleague. Load `brain.yaml`, repeat the run with the seed and length that
#    `result.nc` gives, and check that you get the spikes in `spikes.csv`.
# 2. Always check an imported model. Set `afferent` to a steady 10 mV, run the model in Brian2
#    itself and as a circuit, and compare the rates.
# 3. Join two masses by one tract of 60 mm, one way. Sweep its speed over 6 and 12 mm/ms, and
#    measure the `analysis.phase_lag` between them. Predict the change from the frequency.
