"""The COBAHH and CUBA networks of Brette et al. (2007) in plain Brian2, on C++ standalone.

The baseline of the standard-network benchmark: it imports nothing from mesospike. Four cells in
five are excitatory, each cell has 80 synapses at any size, and only spikes are recorded.

The last line printed is a JSON object. `build` is the wall time from the start of set-up to the
first step, and `run` that of the main loop alone.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import brian2 as b2
import numpy as np
from brian2 import ms, mV, nS, pF, second, uS
from flagship_brian2 import note_the_time

SYNAPSES, SEED = 80, 1


class Network(NamedTuple):
    model: str
    parameters: dict
    initial: Callable  # from a generator and the number of cells
    jumps: dict  # what a spike of an excitatory and of an inhibitory cell adds, and to what
    options: dict


COBAHH = Network(
    """
    dv/dt = (g_L*(E_L - v) + g_e*(E_e - v) + g_i*(E_i - v) + I_spike) / C : volt
    I_spike = g_Na*m**3*h*(E_Na - v) + g_K*n**4*(E_K - v) : amp
    dm/dt = alpha_m*(1 - m) - beta_m*m : 1
    dh/dt = alpha_h*(1 - h) - beta_h*h : 1
    dn/dt = alpha_n*(1 - n) - beta_n*n : 1
    dg_e/dt = -g_e / (5*ms) : siemens
    dg_i/dt = -g_i / (10*ms) : siemens
    u = (v - V_T) / mV : 1
    alpha_m = 1.28 / exprel((13 - u) / 4) / ms : Hz
    beta_m = 1.4 / exprel((u - 40) / 5) / ms : Hz
    alpha_h = 0.128 * exp((17 - u) / 18) / ms : Hz
    beta_h = 4 / (1 + exp((40 - u) / 5)) / ms : Hz
    alpha_n = 0.16 / exprel((15 - u) / 5) / ms : Hz
    beta_n = 0.5 * exp((10 - u) / 40) / ms : Hz
    """,
    {"C": 200 * pF, "g_L": 10 * nS, "g_Na": 20 * uS, "g_K": 6 * uS, "V_T": -63 * mV}
    | {"E_L": -60 * mV, "E_Na": 50 * mV, "E_K": -90 * mV, "E_e": 0 * mV, "E_i": -80 * mV},
    lambda rng, n: {
        "v": rng.normal(-65, 5, n) * mV,
        "g_e": rng.normal(40, 15, n) * nS,
        "g_i": rng.normal(200, 120, n) * nS,
    },
    {"g_e": 6 * nS, "g_i": 67 * nS},
    {"threshold": "v > -20*mV", "refractory": 3 * ms, "method": "exponential_euler"},
)
CUBA = Network(
    """
    dv/dt = (v_e + v_i + E_L - v) / (20*ms) : volt (unless refractory)
    dv_e/dt = -v_e / (5*ms) : volt
    dv_i/dt = -v_i / (10*ms) : volt
    """,
    {"E_L": -49 * mV},
    lambda rng, n: {"v": rng.uniform(-60, -50, n) * mV},
    {"v_e": 1.62 * mV, "v_i": -9 * mV},
    {"threshold": "v > -50*mV", "reset": "v = -60*mV", "refractory": 5 * ms, "method": "exact"},
)
NETWORKS = {"COBAHH": COBAHH, "CUBA": CUBA}


def drawn(network, size):
    """The initial values, and the source and target of each synapse, for both contenders."""
    rng = np.random.default_rng(SEED)
    pairs = rng.choice(size**2, SYNAPSES * size, replace=False)
    return network.initial(rng, size), *np.divmod(np.sort(pairs), size)


def simulate(network, size, duration, threads, precision, folder):
    began = time.time()
    b2.set_device("cpp_standalone", directory=str(folder))
    b2.prefs.devices.cpp_standalone.openmp_threads = threads if threads > 1 else 0
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = [f"-j{os.cpu_count()}"]
    b2.prefs.codegen.cpp.headers += ["<chrono>"]
    b2.prefs.core.default_float_dtype = np.dtype(precision).type

    initial, sources, targets = drawn(network, size)
    cells = b2.NeuronGroup(size, network.model, namespace=network.parameters, **network.options)
    cells.set_states(initial)
    monitor, projections, excitatory = b2.SpikeMonitor(cells), [], sources < size * 4 // 5
    for own, (state, weight) in zip((excitatory, ~excitatory), network.jumps.items(), strict=True):
        made = b2.Synapses(cells, cells, on_pre=f"{state} += w", namespace={"w": weight})
        made.connect(i=sources[own], j=targets[own])
        projections.append(made)
    note_the_time("before_network_run", folder / "first_step")
    note_the_time("after_network_run", folder / "last_step")
    b2.Network(cells, projections, monitor).run(duration * second, namespace={})

    first, last = (float((folder / mark).read_text()) for mark in ("first_step", "last_step"))
    rate = int(monitor.num_spikes) / (size * duration)
    return {"build": first - began, "run": last - first, "rate": rate}


if __name__ == "__main__":
    name, size, duration, threads, precision = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        arguments = int(size), float(duration), int(threads), precision, Path(folder)
        print(json.dumps(simulate(NETWORKS[name], *arguments)))
