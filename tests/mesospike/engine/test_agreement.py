"""The fast engine against Brian2, which integrates cells and delivers spikes by its own code."""

import brian2
import numpy as np
import pytest

from coupling.meanfield.convert_edges import convert
from mesospike import Cell, Circuit, Constant, Mass, Population, RunError, simulate
from mesospike.engine.brian.network import Network
from mesospike.engine.planner.build import PlanBuilder
from mesospike.units import Hz, ms, second


@pytest.fixture(scope="module")
def exact(every_kind):
    return simulate(every_kind, 100 * ms, seed=3, precision="float64")


def assert_same_spikes(first, second):
    for node in first.populations:
        assert first.spikes(node).sizes["spike"] >= 4, node
        assert first.spikes(node).equals(second.spikes(node)), node


def test_in_float64_the_engines_give_the_same_spikes_and_traces_for_100_ms(every_kind, exact):
    reference = simulate(every_kind, 100 * ms, seed=3, engine="brian2")
    assert_same_spikes(exact, reference)
    assert exact.signals == reference.signals
    for name in exact.signals:
        size = float(abs(reference[name]).max())
        assert size > 0, name
        np.testing.assert_allclose(
            exact[name], reference[name], rtol=0, atol=1e-9 * size, err_msg=name
        )


def test_float32_with_its_tables_moves_no_spike_by_more_than_two_steps_in_50_ms(every_kind, exact):
    quick = simulate(every_kind, 50 * ms, seed=3)
    for node in quick.populations:
        ours, theirs = quick.spikes(node), exact.spikes(node)
        for cell, time in zip(ours.cell.values, ours.time.values, strict=True):
            assert abs(theirs.time.values[theirs.cell == cell] - time).min() < 2.5e-4, node
        assert ours.sizes["spike"] == pytest.approx(np.sum(theirs.time.values < 0.04995), abs=1)


def test_noisy_circuits_agree_in_their_statistics(noisy):
    fast, reference = (
        simulate(noisy, 400 * ms, seed=1, engine=engine).between(50 * ms)
        for engine in ("fast", "brian2")
    )
    for node in fast.populations:
        counts = [result.spikes(node).sizes["spike"] for result in (fast, reference)]
        assert min(counts) > 1500
        assert counts[0] == pytest.approx(counts[1], abs=4 * np.sqrt(sum(counts))), node
    assert float(fast["E.v.mean"].mean()) == pytest.approx(
        float(reference["E.v.mean"].mean()), abs=3e-4
    )
    assert float(fast["ou.value"].std()) == pytest.approx(
        float(reference["ou.value"].std()), rel=0.04
    )
    coherences = [float(result["septum.coherence"].mean()) for result in (fast, reference)]
    assert coherences[0] == pytest.approx(coherences[1], abs=0.006)


def test_a_seed_repeats_a_brian2_run_and_leaves_numpys_generator_alone(noisy, assert_identical):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_identical(*(simulate(noisy, 10 * ms, seed=0, engine="brian2") for _ in range(2)))
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_the_engines_agree_on_every_function_and_on_awkward_names():
    functions = (
        "arctan2(x, 2) + erf(x) + arcsinh(x) + arcsin(x/9) + arccos(x/9) + arctan(x) + tan(x/9)"
        " + sinh(x/9) + cosh(x/9) + log10(2 + x**2) + sign(x) + floor(x) + ceil(x) + x % 0.7"
        " + clip(x, -1, 1) + Heaviside(x) + int(x) + exprel(x) + abs(x)**1.3 + 2**x"
        " + (sqrt(x) if x > 0 and not x > 2 else (x <= -1 or x == 0))"
    )
    names = {"lambda": 1.5, "N": 2.0, "v_post": 0.5, "τ": 3.0, "double": 1.0}
    circuit = Circuit()
    mass = Mass({"x": "lambda*N*v_post*τ*double"}, parameters=names, outputs={"i": functions})
    circuit.add("a b", mass.replace(initial={"x": -3.1}), time_unit=10 * ms)
    fast, reference = (
        simulate(circuit, 14 * ms, engine=engine, sample_interval=0.3 * ms)["a b.i"]
        for engine in ("fast", "brian2")
    )
    assert fast.size == 47
    np.testing.assert_allclose(fast, reference, rtol=1e-12)


@pytest.mark.parametrize("kind", ["mass", "cell"])
def test_both_engines_stop_at_the_same_step_when_a_state_overflows(kind):
    circuit = Circuit()
    circuit.add("drive", Constant(1 * Hz))
    if kind == "mass":
        runaway = Mass({"y": "-y/ms", "x": "x**2/ms"}, initial={"x": [0.1, 0.2, 0.1]}, n=3)
    else:
        cell = Cell("dy/dt = -y/ms : 1\ndx/dt = x**2/ms : 1")
        runaway = Population(cell, 3, initial={"x": [0.1, 0.2, 0.1]})
    circuit.add("runaway", runaway)
    errors = []
    for engine in ("fast", "brian2"):
        with pytest.raises(RunError, match=r"'runaway': x .* member 1 at t = 0\.005\d s") as caught:
            simulate(circuit, 100 * second, engine=engine, precision="float64")
        errors.append(caught.value)
    assert str(errors[0]).split(". ")[0] == str(errors[1]).split(". ")[0]
    assert errors[0].result["drive.value"].equals(errors[1].result["drive.value"])


def test_the_brian2_network_runs_no_python_of_ours(every_kind):
    objects = Network(
        PlanBuilder(convert(every_kind.structure, 1e-4), 1e-4, 0).complete(), 1
    ).sorted_objects
    assert any(isinstance(x, brian2.Synapses) for x in objects)
    assert not any(isinstance(x, brian2.NetworkOperation) for x in objects)


@pytest.mark.slow
def test_the_brian2_network_builds_and_agrees_on_cpp_standalone(every_kind, exact, tmp_path):
    plan = PlanBuilder(convert(every_kind.structure, 1e-4), 1e-4, 3).complete()
    brian2.set_device("cpp_standalone", directory=str(tmp_path))
    brian2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0", "-std=c++11"]
    brian2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
    try:
        built = Network(plan, 1)
        built.run(100 * ms, namespace={})
        outcome = built.outcome()
    finally:
        brian2.device.reinit()
        brian2.set_device("runtime")
    for node, (steps, cells) in outcome.spikes.items():
        np.testing.assert_array_equal(steps * 1e-4, exact.spikes(node).time)
        np.testing.assert_array_equal(cells, exact.spikes(node).cell)
    np.testing.assert_allclose(outcome.samples["wc.E"], exact["wc.E"], atol=1e-9)
