"""What `Circuit.swap` takes, keeps and refuses."""

import numpy as np
import pytest

from bifurcation import continue_equilibria
from mesospike import (
    AMPA,
    STDP,
    Circuit,
    Conductance,
    Constant,
    ExponentialRate,
    FixedInDegree,
    GapJunction,
    GradedRelease,
    InputError,
    Kuramoto,
    Lorentzian,
    Mass,
    Measure,
    MesospikeWarning,
    PhaseResponse,
    PoissonSource,
    Population,
    Pulse,
    Simulation,
    Synapse,
    as_mass,
    leaky_integrate_and_fire,
    montbrio_pazo_roxin,
    quadratic_integrate_and_fire,
    sweep,
    wilson_cowan,
)
from mesospike.units import Hz, ms, mV, nA, nS, pA, second

CELLS = Population(leaky_integrate_and_fire(), 50)
RELEASE = GradedRelease(opening=1 / ms, closing=1 / ms, half=0 * mV, slope=2 * mV)
NODES = "A/E", "A/I", "B/E"


@pytest.fixture
def circuit():
    circuit = Circuit(duration=200 * ms, settling=100 * ms)
    circuit.add("drive", Constant(0.2 * nA))
    for name in NODES:
        circuit.add(name, CELLS)
    circuit.connect("drive", "A/E")
    circuit.connect("A/E", "A/I", AMPA, weight=1 * nS)
    circuit.connect("A/E", "B/E", AMPA, weight=2 * nS, delay=2 * ms)
    circuit.measures["level"] = Measure("mean", "A/E")
    return circuit


@pytest.fixture
def surrogates(circuit, linear):
    return {x: linear(circuit, x, dt=0.1 * ms, longest_step=0.5 * ms) for x in NODES}


def swapped_nodes(circuit):
    return [name for name, x in circuit.nodes.items() if hasattr(x, "population")]


@pytest.mark.parametrize(
    ("region", "expected"),
    [("A/I", ["A/I"]), ("A", ["A/E", "A/I"]), (["B", "A/E"], ["A/E", "B/E"]), ("all", [*NODES])],
)
def test_a_node_a_region_or_all_are_swapped_and_can_be_restored(
    circuit, surrogates, region, expected
):
    before = circuit.fingerprint()
    swapped = circuit.swap(region, surrogates)
    assert swapped_nodes(swapped) == expected
    assert dict(swapped.edges) == dict(circuit.edges)
    assert circuit.fingerprint() == swapped.unswap().fingerprint() == before
    assert swapped.unswap().dt == circuit.dt


def test_swapping_in_turn_is_swapping_at_once(circuit, surrogates):
    in_turn = circuit.swap("A", surrogates).swap("all", {"B/E": surrogates["B/E"]})
    at_once = circuit.swap("all", surrogates)
    assert (in_turn.fingerprint(), in_turn.dt) == (at_once.fingerprint(), at_once.dt)


def test_the_step_grows_only_when_nothing_spikes_and_moves_no_delay_or_pulse(circuit, surrogates):
    assert circuit.swap("A", surrogates).dt == 0.1 * ms
    assert circuit.swap("all", surrogates).dt == 0.5 * ms
    assert circuit.swap("all", surrogates).unswap("B").dt == 0.1 * ms
    circuit.add("pulse", Pulse(1 * nA, start=10 * ms, width=1.2 * ms))
    assert circuit.swap("all", surrogates).dt == 0.4 * ms
    circuit.set("A/E -> B/E.delay", 0.3 * ms)
    assert circuit.swap("all", surrogates).dt == 0.1 * ms


def test_a_step_too_long_for_surrogates_or_for_cells_that_join_them_is_warned_of(
    circuit, surrogates, run
):
    reduced = circuit.swap("all", surrogates)
    with pytest.warns(MesospikeWarning, match="step is 1 ms, but 'A/E' is accurate up to 0.5ms"):
        run(reduced, 2 * ms, dt=1 * ms)
    reduced.add("C", CELLS)
    with pytest.warns(MesospikeWarning, match="step is 0.5 ms, but the circuit's cells ran at"):
        run(reduced, 2 * ms, dt=0.5 * ms)


def test_names_measures_and_figures_keep_working(circuit, surrogates, run):
    result = run(circuit.swap("all", surrogates))
    summary, per_weight = result.summary(), 20 * 50 * 5e-3 * AMPA.jump
    assert summary["rates"] == pytest.approx({"A/E": 20, "A/I": per_weight, "B/E": 2 * per_weight})
    assert summary["measures"] == pytest.approx({"level": 20})
    assert "A\nswapped" in [ax.get_ylabel() for ax in result.plot().axes]
    with pytest.raises(InputError, match="has a rate but no spikes"):
        result.spikes("A/E")


def test_a_swapped_circuit_is_held_changed_and_swept_like_any(circuit, surrogates, run, tmp_path):
    partly = circuit.swap("A", surrogates)
    first = Simulation(partly, seed=1, threads=1)
    first.run(80 * ms)
    first.save(tmp_path / "held.nc")
    rest = Simulation.load(tmp_path / "held.nc", partly, threads=1).run(120 * ms)
    whole = run(partly).between(80 * ms)
    assert rest.spikes("B/E").time.size > 20
    assert np.array_equal(rest.spikes("B/E").time, whole.spikes("B/E").time)
    first.set("drive.amplitude", 0.4 * nA)
    assert float(first.run(50 * ms)["A/E.rate"][-1]) == pytest.approx(40)
    found = sweep(partly, {"drive.amplitude": [0.1, 0.3] * nA}, workers=0, progress=False)
    assert found["A/E.rate"].values.ravel() == pytest.approx([10, 30])


def test_leaving_the_fitted_range_warns_and_names_the_input(circuit, linear, run):
    ranges = {"current": (0 * nA, 0 * nA), "g_AMPA": (0 * nS, 10 * nS)}
    given = {"A/E": linear(circuit, "A/E"), "A/I": linear(circuit, "A/I", ranges=ranges)}
    swapped = circuit.swap("A", given)
    run(swapped)
    swapped.set("A/E -> A/I.weight", 4 * nS)
    with pytest.warns(MesospikeWarning, match=r"g_AMPA of 'A/I' reaches 23\.9 nS.* to 10 nS"):
        run(swapped)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        (lambda x: x.replace({"v_threshold": -45 * mV}), "v_threshold is -45mV, and was -50mV"),
        (lambda x: x.replace(refractory=7 * ms), "the refractory is"),
        (lambda x: x.extend("dw/dt = -w/ms : 1"), "dw/dt is -w/ms, and was absent"),
    ],
)
def test_a_surrogate_of_other_cells_is_refused_with_the_difference(surrogates, change, difference):
    other = Circuit()
    other.add("X", Population(change(CELLS.cell), 50))
    with pytest.raises(InputError, match=f"made for other cells: .*{difference}"):
        other.swap("X", surrogates["A/E"])


def test_size_and_bias_may_differ_but_not_a_parameter_of_the_cells(surrogates, run):
    other = Circuit()
    other.add("X", Population(CELLS.cell, 999, parameters={"current": 0.3 * nA}))
    swapped = other.swap("X", surrogates["A/E"])
    assert float(run(swapped, 50 * ms)["X.rate"][-1]) == pytest.approx(30)
    with pytest.raises(InputError, match="fitted to cells with one value of v_threshold"):
        swapped.set("X.v_threshold", -40 * mV)


@pytest.mark.parametrize(
    ("source", "via", "options", "reason"),
    [
        ("A/E", [GapJunction()], {"gain": 1 * nS}, "gap junction needs the voltage"),
        ("A/E.v", [RELEASE, Conductance(0 * mV)], {"gain": 1 * nS}, "graded release follows"),
        ("B/E", [STDP(w_max=2 * nS), AMPA], {"weight": 1 * nS}, "STDP acts on single cells"),
        ("A/E.v", [], {"gain": 1 * nS}, "reads 'A/E.v', which the surrogate does not have"),
        ("B/E", [Synapse(decay=5 * ms, reversal=-70 * mV)], {"weight": 1 * nS}, "no input like"),
    ],
)
def test_an_edge_without_a_mean_is_refused(circuit, surrogates, source, via, options, reason):
    swapped = circuit.swap("A/E", surrogates)
    with pytest.raises(InputError, match=reason):
        swapped.connect(source, "A/E", *via, **options)
    circuit.connect(source, "A/E", *via, **options)
    with pytest.raises(InputError, match=reason):
        circuit.swap("A/E", surrogates)


def test_an_inhibitory_current_may_be_turned_down_to_nothing(circuit, linear):
    circuit.connect("A/I", "A/E.v", weight=-1 * mV)
    swapped = circuit.swap("A/E", linear(circuit, "A/E"))
    swapped.set("A/I -> A/E.weight", 0 * mV)
    with pytest.raises(InputError, match="no input like jumps_v"):
        swapped.set("A/I -> A/E.weight", 1 * mV)


def test_recordings_of_single_cells_rest_while_they_are_swapped(circuit, surrogates, run):
    circuit.record("A/E.v", mean=True)
    circuit.measures["kappa"] = Measure("kappa", "A/E")
    with pytest.warns(MesospikeWarning, match="does not record A/E.v.mean"):
        swapped = circuit.swap("all", surrogates)
    assert "ran as a surrogate" in run(swapped).summary()["notes"][0]
    assert "A/E.v.mean" in swapped.unswap().recordings


@pytest.mark.parametrize(
    ("region", "given", "message"),
    [
        ("a/e", None, "Did you mean 'A/E'"),
        ("drive", None, "it is a Constant"),
        ("A", wilson_cowan(), "one replacement for 2 nodes"),
        ("A/E", wilson_cowan(), "named 'rate'"),
        ("A/E", "fitted", "a str cannot take its place"),
        (3, None, "must be a name"),
    ],
)
def test_a_bad_swap_says_what_to_do(circuit, region, given, message):
    with pytest.raises(InputError, match=message):
        circuit.swap(region, given)


def test_a_users_own_mass_takes_the_place_of_cells(circuit, run):
    mass = Mass(
        {"rate": "(current*50*Hz/nA - rate)/(5*ms)"},
        inputs={"current": 0 * nA},
        initial={"rate": 0 * Hz},
    )
    assert run(circuit.swap("A/E", mass)).summary()["rates"]["A/E"] == pytest.approx(10)


def test_a_surrogate_resets_oscillators_and_their_order_parameter_alike(circuit, surrogates, run):
    circuit.add("K", Kuramoto(n=5, frequency=2 * Hz, initial=0))
    circuit.connect("A/E", "K", ExponentialRate(5 * ms), PhaseResponse("-sin(theta)", gain=2))
    for region in (["A", "B"], "all"):
        phase = run(circuit.swap(region, surrogates), 1 * second)["K.phase"]
        assert float(phase[-1]) == pytest.approx(np.arcsin(2 * np.pi * 2 / (2 * 20)))  # Adler


def test_poisson_sources_are_continued_by_their_rate(linear):
    circuit = Circuit()
    circuit.add("in", PoissonSource(100, 10 * Hz))
    circuit.add("E", CELLS)
    circuit.connect("in", "E", AMPA, weight=1 * nS, wiring=FixedInDegree(40))
    with pytest.warns(MesospikeWarning, match="only their mean rate"):
        mass = as_mass(circuit.swap("E", linear(circuit, "E")))
    (point,) = continue_equilibria(mass, "in.rate", (5 * Hz, 40 * Hz)).at(30 * Hz)
    assert float(point.state["E.rate"]) == pytest.approx(30 * 40 * 5e-3 * AMPA.jump)


def test_cells_take_the_place_of_a_mass_with_its_edges_and_measures(run):
    circuit = Circuit(dt=0.01 * ms, duration=400 * ms, settling=300 * ms)
    circuit.add("drive", Constant(6))
    circuit.add("M", montbrio_pazo_roxin(tau=10 * ms, eta=-2, Delta=1, J=0))
    circuit.add("out", Mass({"x": "(u - x)/(10*ms)"}, inputs={"u": 0}))
    circuit.connect("drive", "M")
    circuit.connect("M.r", "M", gain=5 * 10 * ms)
    circuit.connect("M.r", "out", gain=1 / Hz)
    circuit.measures = {"rate": Measure("mean", "M.r"), "out": Measure("mean", "out.x")}
    cells = Population(quadratic_integrate_and_fire(), 5000, parameters={"eta": Lorentzian(-2, 1)})
    mass, spiking = (run(x).summary() for x in (circuit, circuit.swap("M", cells)))
    assert spiking["measures"] == pytest.approx(mass["measures"], rel=0.03)
    assert spiking["rates"]["M"] == pytest.approx(mass["measures"]["rate"], rel=0.03)


def test_a_mass_without_the_cells_units_says_what_its_ports_are_worth():
    circuit = Circuit()
    circuit.add("M", wilson_cowan())
    circuit.connect("M.E", "M.P", gain=0.5)
    with pytest.raises(InputError, match=r"as in ports=\{'E': \('rate', 2 \* Hz\)\}"):
        circuit.swap("M", CELLS)
    ports = {"E": ("rate", 100 * Hz), "P": ("current", 400 * pA)}
    (edge,) = circuit.swap("M", CELLS, ports=ports).edges.values()
    assert float(edge.gain / (pA / Hz)) == pytest.approx(2)
