"""80 Wilson-Cowan masses on a human connectome with delays, beside neurolib.

Both take Euler steps of 0.1 ms in float64 on one thread, with neurolib's equations, data and
noise process, and keep E and I of every mass at every step. Compiling and building are left out on
both sides. Each has its best run: ours of three, and neurolib in chunks of four lengths.
Needs the extra `benchmark` and an idle machine.
"""

import time

import numpy as np
from measuring import Verdicts, machine
from neurolib.models.wc import WCModel
from neurolib.models.wc.timeIntegration import timeIntegration
from neurolib.utils.loadData import Dataset

from mesospike import Circuit, Mass, Matrix, Simulation
from mesospike.units import ms

SECONDS, REPEATS, TARGET = 5, 3, 3
CHUNKS = 50, 100, 200, 1000 * SECONDS  # ms; short ones suit neurolib's use of the processor's cache
DRIVE, NOISE = 1.0, 0.01  # the drive makes every mass oscillate
EQUATIONS = {
    "E": "(-E + (1 - E)/(1 + exp(-a_exc*(c_excexc*E - c_inhexc*I + P + exc_ext - mu_exc))) + x)"
    "/tau_exc",
    "I": "(-I + (1 - I)/(1 + exp(-a_inh*(c_excinh*E - c_inhinh*I + inh_ext - mu_inh))) + y)"
    "/tau_inh",
    "x": "-x/tau_ou",
    "y": "-y/tau_ou",
}
PLAIN = "a_", "mu_", "c_", "exc_ext", "inh_ext"  # parameters without units


def settings(seconds, noise):
    data = Dataset("hcp")
    model = WCModel(Cmat=data.Cmat, Dmat=data.Dmat, seed=1)
    model.params.update(whole=1000 * seconds, exc_ext=DRIVE, sigma_ou=noise)
    return model.params


def theirs(p, chunk):
    """Its integrator alone, `chunk` ms at a time. Joining the chunks is not timed."""
    p = p | {"duration": chunk, "exc_ou": 0 * p.exc_ou, "inh_ou": 0 * p.inh_ou, "seed": None}
    p["Cmat"], p["lengthMat"] = map(np.ascontiguousarray, (p["Cmat"], p["lengthMat"]))
    seconds, pieces = 0.0, []
    for _ in range(round(p["whole"] / chunk)):
        began = time.perf_counter()
        _, p["exc_init"], p["inh_init"], *_ = timeIntegration(p)
        seconds += time.perf_counter() - began
        pieces.append(p["exc_init"][:, -round(chunk / p["dt"]) - 1 : -1].T)
    return seconds, np.concatenate(pieces)


def circuit_of(p, copies):
    """neurolib's matrices run from column to row."""
    weights, delays = p.K_gl * p.Cmat.T, np.around(p.lengthMat.T / p.signalV / p.dt) * p.dt * ms
    mass = Mass(
        EQUATIONS,
        parameters={x: p[x] for x in p if x.startswith(PLAIN)}
        | {x: p[x] * ms for x in p if x.startswith("tau")},
        inputs={"P": 0},
        noise=dict.fromkeys("xy", f"{p.sigma_ou}/ms**0.5"),
        method="euler_maruyama",
    )
    initial = {"E": p.exc_init[:, 0], "I": p.inh_init[:, 0]}
    if not copies:
        names = list(map(str, range(p.N)))
        circuit = Circuit()
        for k, name in enumerate(names):
            circuit.add(name, mass.replace(initial={x: initial[x][k] for x in initial}))
        for i, j in np.argwhere(weights):
            circuit.connect(f"{i}.E", f"{j}.P", gain=weights[i, j], delay=delays[i, j])
        return circuit
    circuit = Circuit()
    circuit.add("regions", mass.replace(n=p.N, initial=initial))
    circuit.connect("regions.E", "regions.P", wiring=Matrix(weights), delay=delays)
    circuit.record("regions.E")
    circuit.record("regions.I")
    return circuit


def ours(p, copies, repeats):
    """The least seconds of a run, those of building, and E in the first run."""
    began = time.perf_counter()
    simulation = Simulation(circuit_of(p, copies), seed=1, threads=1, progress=False)
    described = time.perf_counter() - began
    first = simulation.run(p.whole * ms)
    later = (simulation.run(p.whole * ms).attrs["seconds"]["run"] for _ in range(repeats - 1))
    seconds = first.attrs["seconds"]
    traces = first["regions.E"] if copies else [first[f"{k}.E"] for k in range(p.N)]
    traces = np.asarray(traces) if copies else np.transpose(traces)
    return min([seconds["run"], *later]), described + seconds["build"], traces


def main():
    print(machine())
    verdicts, quiet, noisy = Verdicts(), settings(0.2, 0), settings(SECONDS, NOISE)
    exact = theirs(quiet, 100)[1]
    slow, reference = min((theirs(noisy, chunk) for chunk in CHUNKS), key=lambda run: run[0])
    print(
        "| | Run, ms per simulated s | Times faster | Build, s | Mean E | Its deviation "
        "| Largest difference without noise |\n" + "|---" * 7 + "|"
    )
    print(
        f"| neurolib | {1000 * slow / SECONDS:.1f} | 1 | | {reference.mean():.4f} "
        f"| {reference.std():.4f} | |"
    )
    for name, copies in (("one node of 80 copies", True), ("80 nodes", False)):
        difference = np.abs(ours(quiet, copies, 1)[2] - exact).max()
        fast, build, traces = ours(noisy, copies, REPEATS)
        print(
            f"| {name} | {1000 * fast / SECONDS:.1f} | {slow / fast:.1f} | {build:.1f} "
            f"| {traces.mean():.4f} | {traces.std():.4f} | {difference:.0e} |",
            flush=True,
        )
        verdicts.at_least(f"{name}, times faster", slow / fast, TARGET)
        verdicts.at_most(f"{name}, difference without noise", difference, 1e-8)
        verdicts.agree(f"{name}, mean E", traces.mean(), reference.mean(), 0.02)
        verdicts.agree(f"{name}, deviation of E", traces.std(), reference.std(), 0.02)
    verdicts.finish()


if __name__ == "__main__":
    main()
