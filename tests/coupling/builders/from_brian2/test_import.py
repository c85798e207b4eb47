"""Brian2's objects in circuits: what they can be joined to, and what only Brian2 can run."""
# ruff: noqa: F841 (Brian2's equations name these variables)

import pickle

import brian2
import numpy as np
import pytest
from brian2 import (
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
)

from mesospike import (
    STDP,
    Circuit,
    Constant,
    ExponentialRate,
    InputError,
    Kuramoto,
    Mass,
    MesospikeWarning,
    PhaseResponse,
    Result,
    Simulation,
    SpikeSource,
    save_circuit,
)
from mesospike.units import Hz, ms, mV

LEAKY = "dv/dt = (drive - v)/(5*ms) : 1 (unless refractory)\ndrive : 1"


def leaky(model=LEAKY, n=3, **options):
    options = {"threshold": "v > 1", "reset": "v = 0", "refractory": 1 * ms, **options}
    cells = NeuronGroup(n, model, **{"method": "euler", **options})
    cells.drive = "2 + 0.5*i"
    return cells


def with_a_function():
    @brian2.check_units(x=1, result=1)
    def squash(x):
        return 3 * np.tanh(x / 3)

    return {"cells": leaky(LEAKY.replace("(drive", "(squash(drive)")), "squash": squash}


def with_an_event():
    cells = leaky(events={"halfway": "v > 0.5 and v < 0.53"})
    cells.run_on_event("halfway", "v += 0.2")
    return {"cells": cells}


def with_an_operation():
    cells = leaky()
    nudge = brian2.NetworkOperation(lambda: cells.set_states({"v": cells.v[:] + 0.1}), dt=2 * ms)
    return {"cells": cells, "nudge": nudge}


def with_a_link():
    ramp = NeuronGroup(1, "dx/dt = 1/(10*ms) : 1", method="euler")
    cells = leaky(LEAKY.replace("(drive", "(x + drive") + "\nx : 1 (linked)")
    cells.x = brian2.linked_var(ramp, "x")
    return {"cells": cells, "ramp": ramp}


def with_a_period():
    cells, beat = leaky(), SpikeGeneratorGroup(1, [0], [1] * ms, period=3 * ms)
    kicks = Synapses(beat, cells, "w : 1", on_pre="v += w; w += 0.05")
    kicks.connect()
    return {"cells": cells, "beat": beat, "kicks": kicks, "w": StateMonitor(kicks, "w", record=0)}


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (with_a_function, "'cells': it calls squash"),
        pytest.param(with_an_event, "the custom event 'halfway'", marks=pytest.mark.slow),
        pytest.param(with_an_operation, "it is a NetworkOperation", marks=pytest.mark.slow),
        pytest.param(with_a_link, "'cells': its variable x is linked", marks=pytest.mark.slow),
        pytest.param(with_a_period, "'beat': it repeats its spikes", marks=pytest.mark.slow),
    ],
)
def test_what_only_brian2_can_do_runs_there_with_one_line_saying_why(compare, make, reason):
    model = make()
    with pytest.warns(MesospikeWarning, match=f"running on Brian2 .*{reason}") as said:
        assert compare(model, 12 * ms, live=True).attrs["engine"] == "brian2"
    assert sum(x.category is MesospikeWarning for x in said) == 1


@pytest.mark.filterwarnings("ignore:running on Brian2")
@pytest.mark.parametrize("how", ["brian2.stop", "network.stop"])
def test_a_model_that_stops_itself_ends_where_it_does_in_brian2(how):
    cells = leaky()
    spikes, stop = SpikeMonitor(cells), {"brian2.stop": brian2.stop}

    @brian2.network_operation(dt=0.25 * ms)
    def enough():
        if spikes.num_spikes >= 4 and network.t < 8 * ms:
            stop[how]()

    network = brian2.Network(cells, spikes, enough)
    stop["network.stop"] = network.stop
    simulation = Simulation(Circuit.from_brian2(network), seed=1)
    result = simulation.run(20 * ms)
    assert network.t == 0 * ms
    network.run(20 * ms)
    assert 0 * ms < network.t < 8 * ms
    assert result.attrs["status"] == "complete"
    np.testing.assert_allclose(result.spikes("cells").time, spikes.t_[:])
    assert float(result.circuit.duration) == pytest.approx(float(network.t), abs=1.5e-4)
    while simulation.time < 8 * ms:
        simulation.run(10 * ms)
    before = simulation.time
    simulation.run(2 * ms)
    assert float(simulation.time - before) == pytest.approx(2e-3)


def in_a_loop(cells, **namespace):
    """Oscillators and a mass drive the cells, spikes kick them, and they act back on both."""
    circuit = Circuit()
    circuit.add_brian2({"CA1/E": cells}, namespace=namespace)
    circuit.add("septum", Kuramoto(n=3, frequency=60 * Hz))
    circuit.add("mass", Mass({"x": "(u - x)/(3*ms)"}, inputs={"u": 0}, initial={"x": 2}))
    circuit.add("kicks", SpikeSource(1, [0] * 8, np.arange(1, 9) * 1.3 * ms))
    circuit.connect("septum.rhythm", "CA1/E.drive", gain=[2, 3, 4])
    circuit.connect("mass", "CA1/E.drive")
    circuit.connect("kicks", "CA1/E.v", STDP(w_max=0.5), weight=0.2, name="kicking")
    circuit.connect("CA1/E", "CA1/E.v", weight=-0.1)
    circuit.connect("CA1/E", "mass", ExponentialRate(2 * ms), gain=0.01 / Hz)
    circuit.connect("CA1/E", "septum", ExponentialRate(2 * ms), PhaseResponse("-sin(theta)"))
    circuit.record("CA1/E.v")
    return circuit


@pytest.mark.filterwarnings("ignore:.*'CA1/E.drive'")
def test_a_group_drives_and_is_driven_alike_whether_described_or_live(run):
    described = run(in_a_loop(leaky()), 15 * ms, precision="float64")
    cells = leaky(events={"never": "v > 9"})
    simulation = Simulation(in_a_loop(cells), seed=1, engine="brian2")
    live = Result.join([simulation.run(6 * ms), simulation.run(9 * ms)])
    assert described.attrs["engine"] == "fast"
    assert described.spikes("CA1/E").sizes["spike"] > 6
    for signal in described.signals:
        np.testing.assert_allclose(live[signal], described[signal], atol=1e-12)
    np.testing.assert_allclose(live.synapses("kicking").w, described.synapses("kicking").w)
    assert not cells.v[:].any()


def test_live_objects_stay_together_and_in_their_process(run, tmp_path):
    circuit = Circuit.from_brian2(with_a_link())
    with pytest.raises(InputError, match="cannot leave their process"):
        pickle.dumps(circuit)
    with pytest.raises(InputError, match=r"no file can hold live Brian2 objects.* x is linked"):
        save_circuit(circuit, tmp_path / "circuit.yaml")
    circuit.remove("ramp")
    with pytest.raises(InputError, match="cannot be removed"):
        run(circuit, 1 * ms, engine="brian2")


def test_poisson_groups_and_inputs_have_their_rates(run):
    steady, driven = PoissonGroup(400, np.linspace(0, 200, 400) * Hz), PoissonGroup(400, 0 * Hz)
    waving = PoissonGroup(400, "peak*sin(2*pi*t/(200*ms))**2")
    counts, peak = NeuronGroup(1000, "rare : 1\noften : 1"), 300 * Hz
    rare = PoissonInput(counts[500:], "rare", 20, 10 * Hz, weight=2)
    often = PoissonInput(counts, "often", 2, 5000 * Hz, weight="peak/(100*Hz)")
    trace = StateMonitor(counts, ["rare", "often"], record=True)
    circuit = Circuit.from_brian2(brian2.collect())
    circuit.add("rate", Constant(70 * Hz))
    circuit.connect("rate", "driven")
    result = run(circuit, 100 * ms)
    rates = result.summary()["rates"]
    assert [rates[x] for x in ("steady", "driven", "waving")] == pytest.approx([100, 70, 150], 0.06)
    slow, fast = result["counts.rare"][-1] / 2, result["counts.often"][-1] / 3
    assert (slow[:500].sum(), slow[500:].mean()) == pytest.approx((0, 20), 0.04)
    assert (fast.mean(), fast.var()) == pytest.approx((1000, 500), 0.15)  # binomial


@pytest.mark.slow
def test_noise_keeps_its_size_and_its_calculus(run):
    additive = NeuronGroup(4000, "dv/dt = -v/ms + sqrt(2/ms)*xi : 1", dt=0.02 * ms)
    growth = NeuronGroup(4000, "dx/dt = 0.3*x*xi/ms**0.5 : 1", dt=0.02 * ms)
    growth.x = 1
    circuit = Circuit.from_brian2(additive, StateMonitor(additive, "v", record=True))
    assert float(run(circuit, 4 * ms)["additive.v"][-1].std()) == pytest.approx(1, 0.04)
    circuit = Circuit.from_brian2(growth, StateMonitor(growth, "x", record=True))
    with pytest.warns(MesospikeWarning, match="'growth': its method is 'heun'"):
        x = run(circuit, 4 * ms)["growth.x"][-1]
    assert float(x.mean()) == pytest.approx(np.exp(0.18), 0.04)  # Stratonovich's; Itô's gives 1


def test_names_and_constants_are_found_as_in_brian2_and_can_be_set():
    tau, jump = 5 * ms, 2 * mV
    first = NeuronGroup(2, "dv/dt = -v/tau : volt", threshold="v > 0*mV", reset="")
    second_group = NeuronGroup(2, "dv/dt = -v/tau : volt", name="own", namespace={"tau": 9 * ms})
    link = Synapses(first, second_group, on_pre="v += jump")
    link.connect()
    circuit = Circuit.from_brian2(brian2.Network(brian2.collect()))
    taus = {name: x.equations.parameters["tau"] for name, x in circuit.nodes.items()}
    assert taus == {"first": 5 * ms, "own": 9 * ms}
    assert circuit.edges["link"].weight == 2 * mV
    circuit.set("first.tau", 7 * ms)
    assert pickle.loads(pickle.dumps(circuit)).fingerprint() == circuit.fingerprint()


def test_what_cannot_be_carried_over_is_named():
    cells = leaky()
    forgotten = Synapses(cells, cells, on_pre="v += 0.1")
    with pytest.warns(MesospikeWarning, match="'forgotten' would act on these groups"):
        Circuit.from_brian2(cells)
    forgotten.connect()
    with pytest.warns(MesospikeWarning, match="spikes are recorded without v"):
        Circuit.from_brian2(cells, forgotten, SpikeMonitor(cells, "v"))
    brian2.Network(cells, forgotten).run(1 * ms, namespace={})
    with pytest.warns(MesospikeWarning, match="'cells' has run already"):
        circuit = Circuit.from_brian2(cells, forgotten)
    np.testing.assert_array_equal(circuit.nodes["cells"].equations.initial["v"], cells.v[:])


def test_faulty_models_are_refused_and_leave_the_circuit_as_it_was():
    circuit, cells = Circuit(), NeuronGroup(1, "dv/dt = -v/missing : 1", name="cells")
    with pytest.raises(InputError, match=r"cannot run 'cells.*\"missing\".* namespace"):
        circuit.add_brian2(cells)
    with pytest.raises(InputError, match=r"cannot run 'cells.*units"):
        circuit.add_brian2(cells, namespace={"missing": 3})
    with pytest.raises(InputError, match="needs 'cells', which is not among"):
        circuit.add_brian2(leaky(), StateMonitor(cells, "v", record=0))
    with pytest.raises(InputError, match="str is no Brian2 object"):
        circuit.add_brian2("cells", cells)
    with pytest.raises(InputError, match=r"use circuit\.add_brian2"):
        circuit.add("cells", cells)
    assert not circuit.nodes
