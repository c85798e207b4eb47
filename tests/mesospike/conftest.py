import networkx as nx
import numpy as np
import pytest

from mesospike import (
    AMPA,
    GABA_A,
    AllToAll,
    Box,
    Cell,
    Circuit,
    Conductance,
    Constant,
    ExponentialRate,
    FixedInDegree,
    Gaussian,
    Kuramoto,
    Mass,
    Matrix,
    Normal,
    OneToOne,
    OrnsteinUhlenbeck,
    Pairs,
    PhaseResponse,
    PoissonSource,
    PoissonSpikes,
    Population,
    Pulse,
    Ramp,
    Random,
    Sampled,
    Sine,
    SpikeSource,
    Synapse,
    Train,
    Uniform,
    adex,
    basket,
    izhikevich,
    leaky_integrate_and_fire,
    onslow,
    pyramidal,
    quadratic_integrate_and_fire,
    wilson_cowan,
)
from mesospike.units import Hz, mm, ms, mV, nA, nS, pA, second, um

MORRIS_LECAR = Cell(
    """
    dv/dt = (current/nS - 2*(v + 60*mV) - 8*w*(v + 84*mV) - 4*m*(v - 120*mV))/(5*ms) : volt
    dw/dt = 0.27/ms*((1 + tanh((v/mV - 12)/17.4))/2 - w)*cosh((v/mV - 12)/34.8) : 1
    m = (1 + tanh((v/mV + 1.2)/18))/2 : 1
    current : amp
    """,
    initial={"v": -40 * mV},
    threshold="v > 0*mV",
    method="midpoint",
)


@pytest.fixture(scope="session")
def every_kind():
    """Every deterministic kind of node, converter and synapse, with and without delays."""
    circuit = Circuit("every kind")
    box, alpha = Box([1, 1, 3] * mm), Synapse(rise=2 * ms, decay=2 * ms, name="alpha")
    drawn = {"v": Uniform(-70 * mV, -60 * mV)}
    circuit.add("HH/E", Population(pyramidal(), 37, initial=drawn, layout=box))
    circuit.add("HH/I", Population(basket(), 9, layout=box))
    thresholds = {"v_threshold": Normal(-52 * mV, 1 * mV)}
    circuit.add("lif", Population(leaky_integrate_and_fire(), 20, parameters=thresholds))
    circuit.add("adex", Population(adex(refractory=1 * ms), 5, initial=drawn))
    circuit.add("izh", Population(izhikevich().replace(method="euler"), 5, initial=drawn))
    qif = quadratic_integrate_and_fire().replace(method="exponential_euler")
    circuit.add("qif", Population(qif, 5, parameters={"eta": Uniform(5, 20)}))
    circuit.add("ML", Population(MORRIS_LECAR, 3, parameters={"current": [60, 70, 80] * pA}))
    circuit.add("list", SpikeSource(3, [0, 2, 1, 0], [1, 1, 12.3, 40] * ms))

    circuit.add("septum", Kuramoto(n=21, frequency=20 * Hz, spread=2 * Hz, coupling=60 * Hz))
    ring = nx.cycle_graph(5)
    circuit.add("ring", Kuramoto(n=5, frequency=30 * Hz, coupling=40 * Hz, lag=0.3, graph=ring))
    circuit.add("wc", wilson_cowan().replace({"P": 0}, n=3))
    circuit.add("onslow", onslow().replace(method="exponential_euler"))
    plain = Mass({"x": "-x + tanh(u) + sin(t)"}, inputs={"u": 0}, method="midpoint")
    circuit.add("plain", plain, time_unit=5 * ms)

    circuit.add("baseline", Constant(1))
    circuit.add("constant", Constant(0.6 * nA, start=2 * ms, stop=90 * ms))
    circuit.add("pulse", Pulse(2 * nA, start=[5, 5.5, 50] * ms, width=1 * ms))
    circuit.add("train", Train(30 * pA, frequency=70 * Hz, width=6 * ms, count=5))
    circuit.add("ramp", Ramp(0.2, 0.9, stop=30 * ms))
    circuit.add("sine", Sine(0.5, frequency=25 * Hz))
    circuit.add("samples", Sampled([0, 0.5, 1.5, 1] * nA, interval=7 * ms, after="repeat"))

    connect, rate = circuit.connect, ExponentialRate(5 * ms)
    connect("constant", "HH/E", gain=Uniform(0.8, 1.2))
    connect("constant", "lif", delay=1 * ms)
    connect("pulse", "HH/I")
    connect("train", "izh")
    connect("samples", "adex")
    connect("ramp", "onslow.P")
    connect("sine", "wc.Q", delay=0.3 * ms)
    connect("HH/E", "HH/I", AMPA, weight=2 * nS, wiring=Gaussian(0.9, 900 * um))
    connect("HH/E", "HH/E", AMPA, weight=0.1 * nS, delay=1.5 * ms)
    connect("HH/I", "HH/E", GABA_A, weight=1 * nS, wiring=FixedInDegree(3), delay="distance*ms/mm")
    connect("HH/E", "lif", alpha, weight=Normal(9 * pA, 2 * pA), wiring=Random(0.4))
    connect("lif", "lif.v", weight=0.3 * mV, wiring=Random(0.5))
    connect("adex", "izh", Synapse(decay=3 * ms), weight=-3 * pA, wiring=OneToOne())
    connect("list", "adex.w", weight=[5, 9, 2] * pA, wiring=Pairs([2, 0, 0], [1, 4, 4]))
    connect("izh", "qif", Synapse(decay=4 * ms), weight=2, wiring=Matrix(np.tri(5)))
    connect("septum.rhythm", "HH/E", gain=0.2 * nA)
    connect("HH/E", "septum", rate, PhaseResponse("-sin(theta)", gain=2))
    connect("qif", "ring", rate, PhaseResponse([0, 1, 0.5, -1, -0.3]), wiring=OneToOne())
    connect("wc.E", "septum", PhaseResponse("cos(theta)", gain=30 * Hz), delay=2 * ms)
    connect("baseline", "wc.P", gain=[1.0, 1.3, 1.6])
    connect("ring.rhythm", "wc.P", gain=0.5)
    connect("wc.E", "wc.P", gain=0.7, wiring=AllToAll(), delay=[0, 1, 2, 0.5, 0, 3] * ms)
    connect("onslow.E", "lif", Conductance(-75 * mV), gain=5 * nS)
    connect("lif", "onslow.Q", rate, gain=0.002 / Hz, delay=1 * ms)
    connect("HH/I.v", "plain", gain=0.01 / mV)
    connect("plain", "qif", gain=3, delay=0.7 * ms)
    connect("adex.v", "izh", gain=0.01 * nS, wiring=OneToOne(), delay=0.2 * ms)

    for node in ("HH/E", "HH/I", "lif", "adex", "izh", "qif", "ML"):
        circuit.record(f"{node}.v")
    circuit.record("HH/E.I_CAN", cells=[3, 1])
    circuit.record("HH/E.g_GABA_A", mean=True)
    circuit.record("lif.current", mean=True, cells=range(4))
    circuit.record("ring.theta")
    circuit.record("wc.E")
    return circuit


@pytest.fixture(scope="session")
def noisy():
    """Every random kind, with spikes in transit, and enough cells to share between threads."""
    circuit, cell = Circuit("noisy"), leaky_integrate_and_fire()
    circuit.add("E", Population(pyramidal(noise=1 * mV / ms**0.5), 900))
    circuit.add("I", Population(cell, 2500, initial={"v": Uniform(-70 * mV, -50 * mV)}))
    circuit.add("poisson", PoissonSource(200))
    circuit.add("ou", OrnsteinUhlenbeck(mean=0.4 * nA, sd=0.1 * nA, tau=2 * ms, n=900))
    circuit.add("rate", Constant(2000 * Hz))
    circuit.add("pulse", Pulse(0.1 * nA, start=[30, 70] * ms, width=5 * ms))
    septum = Kuramoto(n=300, frequency=8 * Hz, coupling=60 * Hz, diffusion=5 / second, initial=0)
    circuit.add("septum", septum)
    circuit.connect("ou", "E", wiring=OneToOne())
    circuit.connect("pulse", "I", delay=1 * ms)
    circuit.connect("rate", "I", PoissonSpikes(), Synapse(decay=3 * ms), weight=30 * pA)
    circuit.connect("septum.rhythm", "poisson", gain=60 * Hz, delay=3 * ms)
    circuit.connect("poisson", "E", AMPA, weight=0.2 * nS, wiring=Random(0.05))
    circuit.connect("E", "I", AMPA, weight=0.01 * nS, wiring=Random(0.3), delay=2 * ms)
    delays = Uniform(0 * ms, 4 * ms)
    circuit.connect("I", "E", GABA_A, weight=0.05 * nS, wiring=Random(0.02), delay=delays)
    circuit.connect("E", "septum", ExponentialRate(10 * ms), PhaseResponse("-sin(theta)", gain=0.2))
    circuit.record("E.v", mean=True)
    circuit.record("ou.value", cells=range(100))
    return circuit


@pytest.fixture(scope="session")
def assert_identical():
    def check(first, second):
        assert set(first.data.variables) == set(second.data.variables)
        for name, values in first.data.variables.items():
            np.testing.assert_array_equal(values, second.data[name], err_msg=name)

    return check
