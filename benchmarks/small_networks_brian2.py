"""The CAN-In and propofol networks of Giovannini in plain Brian2, on C++ standalone.

The baseline of the small-network benchmark: it imports nothing from mesospike. It runs in float64,
with Brian2's default compiler flags, on one thread: 100 cells are too few for OpenMP. Weights are
constants, there are no delays, and only spikes are recorded.

The last line printed is a JSON object. `build` is the wall time from the start of set-up to the
first step (generating code, compiling and wiring), and `run` that of the main loop alone.
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import brian2 as b2
from brian2 import ms, mV, nS, pA, second, um
from flagship_brian2 import BASKET, CONSTANTS, PYRAMIDAL, note_the_time

MEMBRANE = """
dv/dt = (-I_ion + I_input / area) / C : volt
dm/dt = phi * (alpha_m * (1 - m) - beta_m * m) / ms : 1
dh/dt = phi * (alpha_h * (1 - h) - beta_h * h) / ms : 1
dn/dt = phi * (alpha_n * (1 - n) - beta_n * n) / ms : 1
I_spike = g_L * (v - E_L) + g_Na * m**3 * h * (v - E_Na) + g_K * n**4 * (v - E_K) : amp/metre**2
dg_i/dt = -g_i / (10*ms) : siemens
V = v / mV : 1
"""
EXCITED = """
I_input = I_cue - g_e * v - g_i * (v + 80*mV) : amp
dg_e/dt = -g_e / (5*ms) : siemens
"""
PCAN = PYRAMIDAL.partition("dCl/dt")[0] + "g_CAN : siemens/metre**2 (constant)\n"
CUE = "I_cue = 200*pA * int(t >= 500*ms and t < 750*ms) : amp\n"


def cells(count, equations, constants, start, gates="mhn", refractory=3 * ms):
    group = b2.NeuronGroup(
        count,
        MEMBRANE + equations,
        threshold="v > -20*mV",
        refractory=refractory,
        method="exponential_euler",
        namespace=constants,
    )
    group.v = start
    for gate in gates:
        setattr(group, gate, f"alpha_{gate} / (alpha_{gate} + beta_{gate})")
    return group


def synapses(source, target, conductance, weight, probability):
    made = b2.Synapses(source, target, on_pre=f"{conductance}_post += w", namespace={"w": weight})
    made.connect(p=probability)
    return made


def can_in():
    constants = {name: x for name, x in CONSTANTS["E"].items() if name != "g_CAN"}
    pcan = cells(75, PCAN + EXCITED + CUE, constants, -70 * mV, "mhnqr")
    pcan.g_CAN = "clip(50 + 5 * randn(), 0, inf) * usiemens / cm**2"
    pcan.p = "1 / (1 + exp(-(V + 35) / 10))"
    pcan.Ca = "Ca_rest"
    pcan.s = "1 / (1 + (Ca_half / Ca)**2)"
    basket = cells(25, BASKET + EXCITED, CONSTANTS["I"] | {"I_cue": 0 * pA}, -65 * mV)
    return {"PCAN": pcan, "In": basket}, [
        synapses(pcan, pcan, "g_e", 1.44 * nS, 0.4),
        synapses(pcan, basket, "g_e", 1 * nS, 0.4),
        synapses(basket, basket, "g_i", 1 * nS, 0.4),
        synapses(basket, pcan, "g_i", 1.2 * nS, 0.4),
    ]


def propofol():
    basket = cells(
        100,
        BASKET + "I_input = 400*pA - (g_i + g_tonic) * (v + 75*mV) : amp",
        CONSTANTS["I"] | {"area": 29_000 * um**2, "phi": 0.7, "g_tonic": 0 * nS},
        "-65*mV + 5*mV * randn()",
        refractory="v > -20*mV",  # a spike lasts over 3 ms, and must count once
    )
    return {"In": basket}, [synapses(basket, basket, "g_i", 1.6 * nS, 0.6)]


NETWORKS = {"can-in": can_in, "propofol": propofol}


def simulate(name, duration, seed, folder):
    began = time.time()
    b2.set_device("cpp_standalone", directory=str(folder))
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = [f"-j{os.cpu_count()}"]
    b2.prefs.codegen.cpp.headers += ["<chrono>"]
    b2.defaultclock.dt = 0.1 * ms
    b2.seed(seed)

    groups, projections = NETWORKS[name]()
    monitors = {node: b2.SpikeMonitor(group) for node, group in groups.items()}
    network = b2.Network(groups, projections, monitors)
    note_the_time("before_network_run", folder / "first_step")
    note_the_time("after_network_run", folder / "last_step")
    network.run(duration * second, namespace={})

    first, last = (float((folder / mark).read_text()) for mark in ("first_step", "last_step"))
    rates = {node: int(x.num_spikes) / (len(x.source) * duration) for node, x in monitors.items()}
    return {"build": first - began, "run": last - first, "rates": rates}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("network", choices=NETWORKS)
    parser.add_argument("--duration", type=float, default=20, help="s")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(simulate(options.network, options.duration, options.seed, Path(folder))))
