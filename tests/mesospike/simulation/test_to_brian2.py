"""Circuits as Brian2 networks, against the fast engine."""

import brian2
import numpy as np
import pytest

from mesospike import (
    AMPA,
    STDP,
    BranchedCell,
    Cell,
    Circuit,
    ExponentialRate,
    InputError,
    Kuramoto,
    Mass,
    Morphology,
    OrnsteinUhlenbeck,
    PhaseResponse,
    PoissonSpikes,
    Population,
    Pulse,
    Sampled,
    Section,
    ShortTermPlasticity,
    SpikeSource,
    SynapseModel,
    Trigger,
    Uniform,
    basket,
    leaky_integrate_and_fire,
    to_brian2,
)
from mesospike.units import Hz, ms, mV, nA, nS, um


def small():
    circuit, drawn = Circuit(), {"v": Uniform(-70 * mV, -55 * mV)}
    circuit.add("CA1/E", Population(leaky_integrate_and_fire(), 6, initial=drawn))
    slow = Mass({"x": "(u - x)/(9*ms)"}, inputs={"u": 0}, initial={"x": 3}, method="euler")
    circuit.add("mass", slow)
    circuit.connect("mass", "CA1/E", gain=1 * nA, delay=0.3 * ms)
    circuit.connect("CA1/E", "mass", ExponentialRate(5 * ms), gain=0.01 / Hz)
    circuit.record("CA1/E.v")
    circuit.add("idle", Mass({"x": "(u - x)/ms"}, inputs={"u": 2}, method="euler"))
    circuit.record("idle.u")
    return circuit


def assert_alike(ours, theirs, signals):
    assert ours.spikes("CA1/E").sizes["spike"] > 5
    assert theirs.spikes("CA1/E").equals(ours.spikes("CA1/E"))
    for name in signals:
        np.testing.assert_allclose(theirs[name], ours[name], 0, 1e-8 * abs(ours[name].values).max())


def test_the_network_gives_the_circuits_result_and_takes_monitors_of_ones_own(run):
    network = to_brian2(small(), seed=1)
    assert isinstance(network, brian2.Network)
    group, name = network.variable("CA1/E.v")
    trace, spikes = (
        brian2.StateMonitor(group, name, 0),
        brian2.SpikeMonitor(network.groups["CA1/E"]),
    )
    network.add(trace, spikes)
    network.run(4 * ms)
    network.run(6 * ms)
    ours = run(small(), 10 * ms, precision="float64")
    assert_alike(ours, network.result(), ours.signals)
    np.testing.assert_allclose(getattr(trace, name)[0], ours["CA1/E.v"][:, 0])
    assert spikes.num_spikes == ours.spikes("CA1/E").sizes["spike"]


def test_it_refuses_to_outrun_a_sampled_signal():
    circuit = Circuit()
    circuit.add("samples", Sampled([1, 2], interval=1 * ms))
    with pytest.raises(InputError, match="the samples end at"):
        to_brian2(circuit).run(3 * ms)


@pytest.fixture
def standalone(tmp_path):
    flags = brian2.prefs.codegen.cpp.extra_compile_args_gcc
    brian2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0", "-std=c++11"]  # builds sooner
    make = brian2.prefs.devices.cpp_standalone.extra_make_args_unix
    brian2.prefs.devices.cpp_standalone.extra_make_args_unix = []
    yield lambda: brian2.set_device("cpp_standalone", directory=str(tmp_path))
    brian2.get_device().reinit()
    brian2.set_device("runtime")
    brian2.prefs.codegen.cpp.extra_compile_args_gcc = flags
    brian2.prefs.devices.cpp_standalone.extra_make_args_unix = make


@pytest.mark.slow
def test_every_operation_builds_and_runs_in_cpp(run, standalone):
    circuit = small()
    shape = Morphology(20 * um, [Section("trunk", 200 * um, 2 * um)])
    tree = BranchedCell(basket(), shape, resistivity=1.5 * brian2.ohm * brian2.metre)
    circuit.add("tree", Population(tree, 2))
    circuit.add("septum", Kuramoto(n=5, frequency=80 * Hz, coupling=30 * Hz, method="euler"))
    circuit.add("list", SpikeSource(2, [0, 1, 0], [1, 4, 6] * ms))
    circuit.add("trigger", Trigger(Pulse(0.2 * nA, start=0 * ms, width=1 * ms), phase=1))
    circuit.connect("septum.phase", "trigger")
    circuit.connect("trigger", "tree")
    circuit.connect("mass", "septum", PhaseResponse([0, 1, 0, -1], gain=9 * Hz))
    depressing = ShortTermPlasticity(release=0.5, recovery=50 * ms)
    circuit.connect("list", "tree.current[trunk]", depressing, AMPA, weight=1 * nS)
    delays = Uniform(0 * ms, 2 * ms)
    rule = STDP(w_max=2 * nS)
    circuit.connect("CA1/E", "CA1/E", rule, AMPA, weight=1 * nS, delay=delays, name="learning")
    graded = SynapseModel(
        "ds/dt = (v_pre - s)/ms : volt\ncurrent_post = nS*(s - v) : amp (summed)",
        initial={"s": -60 * mV},
    )
    circuit.connect("CA1/E", "CA1/E", graded)
    circuit.record("tree.v")
    circuit.record("learning.w", mean=True)
    ours = run(circuit, 20 * ms, precision="float64")

    # Names that mean something in C++, on parts whose noise differs between the engines.
    noisy = Cell("ddouble/dt = xi/ms**0.5 : 1\nnew : 1 (state)\nlambda : 1")
    circuit.add('int main() {"', Population(noisy, 2000))
    circuit.add("noise", OrnsteinUhlenbeck(mean=500 * Hz, sd=1 * Hz, tau=1 * ms))
    circuit.connect("noise", 'int main() {".new', PoissonSpikes(), weight=1)
    for state in ("double", "new"):
        circuit.record(f'int main() {{".{state}')
    standalone()
    brian2.seed(1)
    network = to_brian2(circuit, seed=1)
    network.run(20 * ms)
    theirs = network.result()
    assert brian2.get_device().has_been_run
    assert_alike(ours, theirs, ours.signals)
    np.testing.assert_allclose(theirs.synapses("learning").w, ours.synapses("learning").w)
    assert float(theirs['int main() {".double'][-1].var()) == pytest.approx(20, 0.1)
    assert float(theirs['int main() {".new'][-1].mean()) == pytest.approx(10, 0.04)
