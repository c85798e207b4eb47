"""Converters and a stimulus that are defined outside the package, each as one class."""

from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
from brian2 import Quantity

from bifurcation import continue_equilibria
from coupling.converters.base import FACTOR, Filter, Modulation
from coupling.stimuli.base import Stimulus, step_limit_of
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import T
from mesospike import (
    Circuit,
    Connectome,
    Constant,
    ExponentialRate,
    InputError,
    Kuramoto,
    Mass,
    Measure,
    MesospikeWarning,
    OneToOne,
    Population,
    Pulse,
    Region,
    Result,
    SpikeSource,
    Trigger,
    as_mass,
    leaky_integrate_and_fire,
    sweep,
)
from mesospike.units import Hz, ms, nA

ENGINES = pytest.mark.parametrize("engine", ["fast", "brian2"])


@dataclass(frozen=True, eq=False)
class Habituation(Filter):
    """A rate, less its own slow average."""

    tau: Quantity
    strength: float = 1.0

    @property
    def equations(self):
        rate, average, tau, strength = sp.symbols("rate average tau strength")
        return Equations(
            inputs={"rate": 0 * Hz},
            derivatives={"average": (rate - average) / tau},
            definitions={"output": rate - strength * average},
            parameters={"tau": self.tau, "strength": self.strength},
            initial={"average": 0 * Hz},
        )

    def time_constants(self):
        return [self.tau]


@dataclass(frozen=True, eq=False)
class Square(Filter):
    @property
    def equations(self):
        return Equations(inputs={"x": 0}, definitions={"output": sp.Symbol("x") ** 2})


@dataclass(frozen=True, eq=False)
class Saturation(Modulation):
    """A drive that fades as its target's x nears `ceiling`."""

    ceiling: float

    def factor(self, target):
        x, ceiling = sp.symbols("x ceiling")
        values = {"ceiling": self.ceiling}
        return Equations(definitions={FACTOR: ceiling - x}, parameters=values, initial={"x": 0})


@dataclass(frozen=True, eq=False)
class SquaredSine(Stimulus):
    amplitude: Quantity
    frequency: Quantity

    def steady_form(self, name):
        amplitude, frequency = sp.symbols("amplitude frequency")
        values = {"amplitude": self.amplitude, "frequency": self.frequency}
        return amplitude * sp.sin(sp.pi * frequency * T) ** 2, values

    def equations_at(self, dt):
        value, parameters = self.steady_form("")
        return Equations(definitions={"value": value}, parameters=parameters)

    def step_limit(self):
        return step_limit_of(self.frequency)


def integrator(n=1):
    return Mass({"x": "u"}, inputs={"u": 0 * Hz}, n=n)


def driven(stimulus, *via, target=None, **options):
    circuit = Circuit()
    circuit.add("drive", stimulus)
    circuit.add("m", target or integrator())
    circuit.connect("drive", "m.u", *via, **options)
    return circuit


@ENGINES
def test_a_filter_with_a_state_follows_its_closed_form(run, engine):
    x = run(driven(Constant(50 * Hz), Habituation(10 * ms)), 30 * ms, engine=engine)["m.x"]
    assert x.values == pytest.approx(0.5 * -np.expm1(-x.time.values / 0.01), abs=1e-9)


@ENGINES
def test_a_filter_acts_on_each_member_before_the_mean(run, engine):
    circuit = Circuit()
    circuit.add("a", Mass({"x": "-x/(1e9*second)"}, initial={"x": [1.0, 3.0]}, n=2))
    circuit.add("m", integrator())
    circuit.connect("a", "m", Square(), gain=1000 * Hz)
    assert float(run(circuit, 1.1 * ms, engine=engine)["m.x"][-1]) == pytest.approx((1 + 9) / 2)


@ENGINES
def test_a_filter_follows_a_rate_of_spikes(run, engine):
    circuit = driven(
        SpikeSource(1, [0], [1] * ms), ExponentialRate(1 * ms), Habituation(2 * ms, 0.25)
    )
    # One spike has the area 1, and so has its slow average.
    assert float(run(circuit, 40 * ms, engine=engine)["m.x"][-1]) == pytest.approx(0.75, rel=1e-5)


@ENGINES
def test_a_modulation_reads_the_state_of_its_target(run, engine):
    x = run(driven(Constant(100 * Hz), Saturation(2)), 20 * ms, engine=engine)["m.x"]
    assert x.values == pytest.approx(2 * -np.expm1(-100 * x.time.values), abs=1e-8)


@ENGINES
def test_a_stimulus_follows_its_formula(run, engine):
    x = run(driven(SquaredSine(100 * Hz, 50 * Hz)), 30 * ms, engine=engine)["m.x"]
    t = x.time.values
    assert x.values == pytest.approx(50 * t - np.sin(100 * np.pi * t) / (2 * np.pi), abs=1e-8)


def test_their_parameters_have_paths_for_a_sweep():
    circuit = driven(Constant(50 * Hz), Habituation(10 * ms))
    last = {"last": lambda result: float(result["m.x"][-1])}
    taus = np.array([2, 4, 8])
    found = sweep(
        circuit, {"drive -> m.Habituation.tau": taus * ms}, duration=20.1 * ms, measures=last,
        workers=0,
    )  # fmt: skip
    expected = 0.05 * taus * -np.expm1(-20 / taus)
    assert found["last"].values.ravel() == pytest.approx(expected, rel=1e-6)


def test_they_are_continued_under_their_paths():
    leaky = Mass({"x": "u - x*100*Hz"}, inputs={"u": 0 * Hz}, n=2)
    circuit = driven(Constant(200 * Hz), Habituation(10 * ms, 0.5), Saturation(3), target=leaky)
    branch = continue_equilibria(as_mass(circuit), "drive -> m.Habituation.strength", (0, 0.9))
    drive = 200 * (1 - 0.75)
    assert branch.at(0.75)[0].state["m.x[1]"] == pytest.approx(3 * drive / (drive + 100))


def test_a_mass_that_is_made_of_a_new_stimulus_runs_as_its_circuit_does(run):
    circuit, flat = driven(SquaredSine(100 * Hz, 50 * Hz), Habituation(5 * ms)), Circuit()
    flat.add("all", as_mass(circuit).replace())
    expected = run(circuit, 10 * ms)["m.x"].values
    assert run(flat, 10 * ms)["all.m.x"].values == pytest.approx(expected, abs=1e-12)


@pytest.fixture
def cells():
    circuit = Circuit()
    circuit.add("drive", Constant(0.2 * nA))
    circuit.add("cells", Population(leaky_integrate_and_fire(), 10))
    circuit.add("m", Mass({"x": "u - x*100*Hz"}, inputs={"u": 0 * Hz}))
    circuit.connect("drive", "cells")
    return circuit


@ENGINES
def test_they_survive_a_swap(run, engine, cells, linear):
    cells.connect("cells", "m", ExponentialRate(2 * ms), Habituation(3 * ms, 0.5), Saturation(3))
    swapped = cells.swap("cells", linear(cells, "cells"))  # which fires at 20 Hz
    expected = 3 * 10 / (10 + 100)
    x = run(swapped, 200 * ms, engine=engine)["m.x"]
    assert float(x[-1]) == pytest.approx(expected, rel=1e-6)
    branch = continue_equilibria(as_mass(swapped), "drive.amplitude", (0.1 * nA, 0.3 * nA))
    assert branch.at(0.2 * nA)[0].state["m.x"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("frequency", "tau", "step"),
    [(10 * Hz, 9 * ms, 1), (100 * Hz, 9 * ms, 0.5), (1 * Hz, 0.1 * ms, 0.2)],
)
def test_they_set_the_step_of_a_swapped_circuit(frequency, tau, step):
    circuit = Circuit()
    circuit.add("drive", SquaredSine(1 * Hz, frequency))
    circuit.add("septum", Kuramoto(n=9, frequency=5 * Hz, spread=1 * Hz, distribution="lorentzian"))
    circuit.connect("drive", "septum.drive", Habituation(tau))
    assert circuit.swap("septum").dt / ms == pytest.approx(step)


def test_a_swap_is_refused_where_the_mean_would_be_filtered_in_place_of_each_cell(cells, linear):
    cells.add("many", integrator(10))
    cells.connect("cells", "many", ExponentialRate(2 * ms), Habituation(3 * ms), wiring=OneToOne())
    with pytest.raises(InputError, match="Habituation acts on single cells"):
        cells.swap("cells", Mass({"rate": "-rate/ms"}, initial={"rate": 1 * Hz}))


@pytest.mark.parametrize(
    ("source", "via", "message"),
    [
        ("drive", [Habituation(1 * ms)], "the signal into Habituation is in A"),
        ("cells", [Habituation(1 * ms)], "spikes cannot pass through Habituation"),
        ("m", [Square(), Square()], "Square comes twice"),
        ("m", [Saturation(1), Square()], "cannot pass through Saturation, then Square"),
    ],
)
def test_a_wrong_use_is_refused(cells, source, via, message):
    with pytest.raises(InputError, match=message):
        cells.connect(source, "m.u", *via)


def test_a_modulation_needs_the_state_that_it_reads(cells):
    with pytest.raises(InputError, match="Saturation needs a target with the state 'x'"):
        cells.connect("drive", "cells", Saturation(1))


def test_a_trigger_plays_a_new_stimulus_from_its_beginning(run):
    circuit = Circuit()
    circuit.add("cue", Pulse(1, start=5 * ms, width=1 * ms))
    circuit.add("t", Trigger(SquaredSine(1 * nA, 100 * Hz), above=0.5))
    circuit.connect("cue", "t")
    value = run(circuit, 12 * ms)["t.value"]
    assert float(value.idxmax("time")) == pytest.approx(5.1e-3 + 5e-3)


def test_a_result_is_saved_though_no_file_can_name_these_parts(run, tmp_path):
    result = run(driven(SquaredSine(100 * Hz, 50 * Hz), Habituation(5 * ms)), 1 * ms)
    with pytest.warns(MesospikeWarning, match="saved without its circuit"):
        result.save(tmp_path / "a.nc")
    assert np.array_equal(Result.load(tmp_path / "a.nc")["m.x"], result["m.x"])


def test_a_subclass_of_a_converter_is_a_converter(run):
    class Doubled(ExponentialRate):
        def jump(self, dt):
            return 2 * super().jump(dt)

    circuit = driven(SpikeSource(1, [0], [1] * ms), Doubled(1 * ms))
    assert float(run(circuit, 30 * ms)["m.x"][-1]) == pytest.approx(2)


def test_a_sweeps_store_notices_that_a_new_part_has_been_edited(tmp_path, monkeypatch):
    def stored():
        circuit = driven(Constant(2), Square(), gain=1 * Hz)
        circuit.measures["x"] = Measure("mean", "m.x")
        sweep(circuit, {"drive.amplitude": [1, 2]}, 1 * ms, store=tmp_path, workers=0, seed=1)

    stored()
    stored()
    cube = Equations(inputs={"x": 0}, definitions={"output": sp.Symbol("x") ** 3})
    monkeypatch.setattr(Square, "equations", cube)
    with pytest.raises(InputError, match="is not as it was"):
        stored()


@dataclass(frozen=True, eq=False)
class Decay(Stimulus):
    amplitude: Quantity
    tau: Quantity

    def equations_at(self, dt):
        value, tau = sp.symbols("value tau")
        return Equations(
            derivatives={"value": -value / tau},
            parameters={"tau": self.tau},
            initial={"value": self.amplitude},
        )


@ENGINES
def test_a_stimulus_follows_its_differential_equation(run, engine):
    x = run(driven(Decay(50 * Hz, 10 * ms)), 10 * ms, engine=engine)["m.x"]
    assert x.values == pytest.approx(0.5 * -np.expm1(-x.time.values / 0.01), abs=1e-9)


def test_a_trigger_refuses_a_stimulus_with_states(run):
    with pytest.raises(InputError, match="this stimulus has states"):
        run(driven(Trigger(Decay(1 * Hz, 1 * ms), above=0.5)), 1 * ms)


@ENGINES
def test_a_filter_without_states_costs_a_method_none_of_its_order(run, engine):
    circuit = driven(SquaredSine(1, 50 * Hz), Square(), gain=100 * Hz)
    # The mean of sin⁴ over its period, 20 ms, is 3/8.
    x = run(circuit, 10.1 * ms, engine=engine)["m.x"]
    assert float(x[-1]) == pytest.approx(100 * 0.01 * 3 / 8, abs=1e-9)


@ENGINES
def test_a_delayed_filter_starts_from_its_sources_initial_value(run, engine):
    source = Mass({"x": "-x/(1e9*second)"}, initial={"x": 3.0})
    circuit = driven(source, Square(), gain=1000 * Hz, delay=2 * ms)
    assert float(run(circuit, 1.1 * ms, engine=engine)["m.x"][-1]) == pytest.approx(9)


def test_a_filter_has_one_value_of_each_parameter():
    with pytest.raises(InputError, match="Habituation needs one value of tau"):
        driven(Constant(1 * Hz), Habituation([1, 2] * ms))


@dataclass(frozen=True, eq=False)
class Scaling(Modulation):
    gain: float

    def factor(self, target):
        return Equations(definitions={FACTOR: sp.Symbol("gain")}, parameters={"gain": self.gain})


def test_a_modulations_gain_is_kept_apart_from_that_of_its_edge(run):
    circuit = driven(Constant(1000 * Hz), Scaling(5), target=integrator(2), gain=[1, 2])
    circuit.record("m.x")
    assert run(circuit, 1.1 * ms)["m.x"].values[-1] == pytest.approx([5, 10])


def test_a_modulation_is_not_dropped_from_a_surrogate_or_a_mass(cells):
    class Averaged(Scaling):
        has_mean_field = adds_to_default = True

    cells.connect("drive", "cells", Averaged(2))
    with pytest.raises(InputError, match="Averaged does not say which input"):
        cells.swap("cells", Mass({"rate": "-rate/ms"}, initial={"rate": 1 * Hz}))
    with pytest.raises(InputError, match="Averaged cannot be continued"):
        as_mass(driven(Constant(1 * Hz), Averaged(2)))


def test_cells_do_not_replace_a_mass_whose_signal_is_filtered_at_another_scale():
    circuit = driven(Mass({"r": "-r/ms"}, initial={"r": 1 * Hz}), Habituation(1 * ms))
    cells = Population(leaky_integrate_and_fire(), 10)
    with pytest.raises(InputError, match="Habituation would get a rescaled r"):
        circuit.swap("drive", cells, ports={"r": ("rate", 2)})


def test_a_region_that_receives_through_a_filter_keeps_its_own_input(run):
    mass = Mass({"x": "u/ms"}, inputs={"u": 2})
    region = Region(mass).sends("x").receives("u", Square())
    tract = Connectome(np.array([[0, 1.0], [0, 0]]))
    x = run(Circuit.from_connectome(tract, region), 1.1 * ms)["regions.x"]
    assert x.values[-1] == pytest.approx([2, 2 + 4 / 3])
