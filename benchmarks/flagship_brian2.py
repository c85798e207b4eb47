"""The theta-reset circuit of Vardalakis et al. (2024) in plain Brian2, on C++ standalone.

The baseline of the flagship benchmark: it imports nothing from mesospike. It runs with OpenMP, in
float64 and with Brian2's default compiler flags. Weights are constants, not per-synapse arrays,
there are no delays, and cells are sorted along the slab so that a spike's targets lie together.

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
import numpy as np
from brian2 import Hz, cm, mM, ms, msiemens, mV, nA, psiemens, second, uA, uF, um, usiemens
from matplotlib.path import Path as Outline

LAYERS = Path(__file__).parents[1] / "mesospike" / "published" / "hippocampus_layers.json"
FULL_LENGTH = 15  # mm
OSCILLATORS = 250

CELLS = {
    "EC/E": 10_000, "EC/I": 1_000, "DG/E": 10_000, "DG/I": 100,
    "CA3/E": 1_000, "CA3/I": 100, "CA1/E": 10_000, "CA1/I": 1_000,
}  # fmt: skip
WEIGHTS = {  # pS, by source
    "EC/E": 20, "EC/I": 600, "DG/E": 180, "DG/I": 1800,
    "CA3/E": 20, "CA3/I": 600, "CA1/E": 60, "CA1/I": 1800,
}  # fmt: skip
WITHIN_AREAS = {  # the probability of a synapse at distance 0
    "EC": {"EI": 0.37, "IE": 0.54},
    "DG": {"EI": 0.06, "IE": 0.14},
    "CA3": {"EE": 0.56, "EI": 0.75, "IE": 0.75},
    "CA1": {"EI": 0.28, "IE": 0.3, "II": 0.7},
}
BETWEEN_AREAS = {
    ("EC", "DG"): 13, ("EC", "CA3"): 0.14, ("EC", "CA1"): 1.1,
    ("DG", "CA3"): 0.14, ("CA3", "CA1"): 1.1, ("CA1", "EC"): 0.2,
}  # fmt: skip

MEMBRANE = """
dv/dt = (-I_ion + (I_theta - I_syn) / area) / C + noise : volt
noise = sigma * sqrt(0.2 / (ms * dt)) * randn() : volt/second (constant over dt)
dm/dt = phi * (alpha_m * (1 - m) - beta_m * m) / ms : 1
dh/dt = phi * (alpha_h * (1 - h) - beta_h * h) / ms : 1
dn/dt = phi * (alpha_n * (1 - n) - beta_n * n) / ms : 1
I_spike = g_L * (v - E_L) + g_Na * m**3 * h * (v - E_Na) + g_K * n**4 * (v - E_K) : amp/metre**2
I_syn = g_ampa * v + g_gaba * (v - E_gaba) : amp
dg_ampa/dt = (h_ampa - g_ampa) / (0.3*ms) : siemens
dh_ampa/dt = -h_ampa / (5*ms) : siemens
dg_gaba/dt = (h_gaba - g_gaba) / (1*ms) : siemens
dh_gaba/dt = -h_gaba / (10*ms) : siemens
V = v / mV : 1
x : metre (constant)
y : metre (constant)
z : metre (constant)
"""

PYRAMIDAL = """
I_ion = I_spike + g_M * p * (v - E_K) + I_Ca + g_CAN * s**2 * (v - E_CAN) : amp/metre**2
u = V + 55 : 1
alpha_m = 0.32 * 4 / exprel((13 - u) / 4) : 1
beta_m = 0.28 * 5 / exprel((u - 40) / 5) : 1
alpha_h = 0.128 * exp((17 - u) / 18) : 1
beta_h = 4 / (1 + exp((40 - u) / 5)) : 1
alpha_n = 0.032 * 5 / exprel((15 - u) / 5) : 1
beta_n = 0.5 * exp((10 - u) / 40) : 1
dp/dt = (1 / (1 + exp(-(V + 35) / 10)) - p) / tau_p : 1
tau_p = 1000*ms / (3.3 * exp((V + 35) / 20) + exp(-(V + 35) / 20)) : second
I_Ca = g_Ca * q**2 * r * (v - E_Ca) : amp/metre**2
dq/dt = (alpha_q * (1 - q) - beta_q * q) / ms : 1
alpha_q = 0.055 * 3.8 / exprel((-27 - V) / 3.8) : 1
beta_q = 0.94 * exp((-75 - V) / 17) : 1
dr/dt = (alpha_r * (1 - r) - beta_r * r) / ms : 1
alpha_r = 0.000457 * exp((-13 - V) / 50) : 1
beta_r = 0.0065 / (1 + exp((-15 - V) / 28)) : 1
dCa/dt = -k_Ca * I_Ca + (Ca_rest - Ca) / (200*ms) : mmolar
ds/dt = beta_CAN * ((Ca / Ca_half)**2 * (1 - s) - s) : 1
dCl/dt = -Cl / (100*ms) : 1
E_gaba = -80*mV + 30*mV * int(Cl > 0.5) : volt
"""

BASKET = """
I_ion = I_spike : amp/metre**2
alpha_m = 1 / exprel(-(V + 35) / 10) : 1
beta_m = 4 * exp(-(V + 60) / 18) : 1
alpha_h = 0.07 * exp(-(V + 58) / 20) : 1
beta_h = 1 / (1 + exp(-(V + 28) / 10)) : 1
alpha_n = 0.1 / exprel(-(V + 34) / 10) : 1
beta_n = 0.125 * exp(-(V + 44) / 80) : 1
"""

DENSITY = msiemens / cm**2
CONSTANTS = {
    "E": {
        "area": 29_000 * um**2, "C": 1 * uF / cm**2, "sigma": 1 * mV, "phi": 1,
        "g_L": 0.01 * DENSITY, "E_L": -70 * mV, "g_Na": 50 * DENSITY, "E_Na": 50 * mV,
        "g_K": 5 * DENSITY, "E_K": -100 * mV, "g_M": 0.09 * DENSITY,
        "g_Ca": 0.1 * DENSITY, "E_Ca": 120 * mV, "k_Ca": 1.5028e-4 * (mM / ms) / (uA / cm**2),
        "Ca_rest": 2.4e-4 * mM, "Ca_half": 5e-4 * mM,
        "g_CAN": 25 * usiemens / cm**2, "E_CAN": -20 * mV, "beta_CAN": 3**1.4 * 2e-4 / ms,
    },
    "I": {
        "area": 14_000 * um**2, "C": 1 * uF / cm**2, "sigma": 0.1 * mV, "phi": 5,
        "g_L": 0.1 * DENSITY, "E_L": -65 * mV, "g_Na": 35 * DENSITY, "E_Na": 55 * mV,
        "g_K": 9 * DENSITY, "E_K": -90 * mV, "E_gaba": -80 * mV,
    },
}  # fmt: skip

# r sin(psi - theta) is written with the means of cos and sin, so a step costs n, not n².
SEPTUM = """
dtheta/dt = omega + K * (mean_sin * cos(theta) - mean_cos * sin(theta)) - G * X * sin(theta) : 1
omega : Hz (constant)
mean_cos : 1 (linked)
mean_sin : 1 (linked)
X : Hz (linked)
"""
THETA_DRIVE = """
I_theta = theta_gain * (sqrt(mean_cos**2 + mean_sin**2) + mean_cos) / 2 : amp
mean_cos : 1 (linked)
mean_sin : 1 (linked)
"""


def points_in(corners: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    points = np.empty((0, 2))
    while len(points) < n:
        drawn = rng.uniform(corners.min(axis=0), corners.max(axis=0), (4 * n, 2))
        points = np.vstack([points, drawn[Outline(corners).contains_points(drawn)]])
    return points[:n]


def population(
    name: str, length: float, theta_gain: b2.Quantity, rng: np.random.Generator
) -> b2.NeuronGroup:
    area, kind = name.split("/")
    equations, constants = MEMBRANE + (PYRAMIDAL if kind == "E" else BASKET), dict(CONSTANTS[kind])
    if area == "EC":
        equations, constants["theta_gain"] = equations + THETA_DRIVE, theta_gain
    else:
        constants["I_theta"] = 0 * nA
    if name == "DG/E":
        constants["g_CAN"] = 0 * DENSITY
    cells = b2.NeuronGroup(
        max(1, round(CELLS[name] * length / FULL_LENGTH)),
        equations,
        threshold="v > -20*mV",
        reset="Cl += 0.2" if kind == "E" else None,
        refractory=3 * ms,
        method="exponential_euler",
        namespace=constants,
        name=f"{area}_{kind}",
    )
    corners = np.array(json.loads(LAYERS.read_text())[f"{area}.{kind}"], float)
    cells.x, cells.y = points_in(corners, len(cells), rng).T * um
    cells.z = np.sort(rng.uniform(0, length, len(cells))) * b2.mm
    cells.v = rng.uniform(-70, -60, len(cells)) * mV
    return cells


def projections(groups: dict[str, b2.NeuronGroup]) -> list[b2.Synapses]:
    along_slab = "(z_pre - z_post)**2"
    in_space = f"((x_pre - x_post)**2 + (y_pre - y_post)**2 + {along_slab})"
    rules = [
        (f"{area}/{pre}", f"{area}/{post}", peak, in_space, 2500 if pre == "E" else 350)
        for area, peaks in WITHIN_AREAS.items()
        for (pre, post), peak in peaks.items()
    ]
    rules += [
        (f"{source}/E", f"{target}/{post}", peak, along_slab, 1000)
        for (source, target), peak in BETWEEN_AREAS.items()
        for post in "EI"
    ]
    made = []
    for source, target, peak, distance_squared, width in rules:
        synapses = b2.Synapses(
            groups[source],
            groups[target],
            on_pre="h_ampa_post += w" if source.endswith("E") else "h_gaba_post += w",
            namespace={"w": WEIGHTS[source] * psiemens},
        )
        synapses.connect(
            "i != j" if source == target else None,
            p=f"{peak} * exp(-{distance_squared} / (2 * ({width}*um)**2))",  # above 1 is certain
        )
        made.append(synapses)
    return made


def septal_start(seed: int) -> tuple[b2.Quantity, np.ndarray]:
    """Frequencies and phases. They decide when the rhythm ignites, so both contenders take them."""
    rng = np.random.default_rng([seed, OSCILLATORS])
    return rng.normal(6, 0.5, OSCILLATORS) * Hz, rng.uniform(0, 2 * np.pi, OSCILLATORS)


def septal_loop(groups: dict[str, b2.NeuronGroup], seed: int) -> list[b2.BrianObject]:
    """The oscillators, their drive to EC and the feedback from CA1, all updated at every step."""
    septum = b2.NeuronGroup(
        OSCILLATORS, SEPTUM, method="euler", namespace={"K": 15 / second, "G": 4}
    )
    frequencies, septum.theta = septal_start(seed)
    septum.omega = 2 * np.pi * frequencies

    mean_field = b2.NeuronGroup(1, "mean_cos : 1\nmean_sin : 1")
    averaging = b2.Synapses(
        septum,
        mean_field,
        """mean_cos_post = cos(theta_pre) / N_pre : 1 (summed)
           mean_sin_post = sin(theta_pre) / N_pre : 1 (summed)""",
    )
    averaging.connect()
    for reader in (septum, groups["EC/E"], groups["EC/I"]):
        reader.mean_cos = b2.linked_var(mean_field, "mean_cos")
        reader.mean_sin = b2.linked_var(mean_field, "mean_sin")

    # order=1: the septum reads the rate before it decays.
    rate = b2.NeuronGroup(1, "dX/dt = -X / (10*ms) : Hz", method="exact", order=1)
    counting = b2.Synapses(groups["CA1/E"], rate, on_pre="X_post += 1 / (N_pre * 10*ms)")
    counting.connect()
    septum.X = b2.linked_var(rate, "X")
    return [septum, mean_field, averaging, rate, counting]


def note_the_time(slot: str, path: Path) -> None:
    """Have the compiled program write the wall clock, in seconds, to a file."""
    now = "std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch())"
    b2.device.insert_code(
        slot, f"std::ofstream({json.dumps(str(path))}) << std::fixed << {now}.count();"
    )


def simulate(options: argparse.Namespace, folder: Path) -> dict[str, object]:
    began = time.time()
    b2.set_device("cpp_standalone", directory=str(folder))
    b2.prefs.devices.cpp_standalone.openmp_threads = options.threads if options.threads > 1 else 0
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = [f"-j{os.cpu_count()}"]
    b2.prefs.codegen.cpp.headers += ["<chrono>"]
    b2.defaultclock.dt = 0.1 * ms
    b2.seed(options.seed)
    rng = np.random.default_rng(options.seed)

    groups = {
        name: population(name, options.length, options.theta_gain * nA, rng) for name in CELLS
    }
    synapses = projections(groups)
    monitors = {name: b2.SpikeMonitor(cells) for name, cells in groups.items()}
    network = b2.Network(groups, synapses, monitors, septal_loop(groups, options.seed))
    note_the_time("before_network_run", folder / "first_step")
    note_the_time("after_network_run", folder / "last_step")
    network.run(options.duration * second, namespace={})

    first, last = (float((folder / name).read_text()) for name in ("first_step", "last_step"))
    return {
        "build": first - began,
        "run": last - first,
        "rates": {
            name: int(monitor.num_spikes) / (len(groups[name]) * options.duration)
            for name, monitor in monitors.items()
        },
        "synapses": sum(len(projection) for projection in synapses),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--theta-gain", type=float, default=0.22, help="nA")
    parser.add_argument("--duration", type=float, default=2, help="s")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--length", type=float, default=FULL_LENGTH, help="of the slab, in mm")
    options = parser.parse_args()
    for name in ("duration", "threads", "length"):
        if not getattr(options, name) > 0:
            parser.error(f"--{name} must be positive")
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(simulate(options, Path(folder))))


if __name__ == "__main__":
    main()
