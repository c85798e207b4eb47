"""Brian2 equations as people write them."""

import brian2
import numpy as np
import pytest

from mesospike import Cell, Circuit, InputError, Population, Random, SpikeSource
from mesospike.units import cm, mS, ms, mV, nA, nS, second, uF, um

AREA = 20_000 * um**2

# Benchmark 3 of Brette et al. (2007).
COBAHH = """
# The membrane
dv/dt = (gl*(El-v)+ge*(Ee-v)+gi*(Ei-v)-
         g_na*(m*m*m)*h*(v-ENa)-   # sodium: fast
         g_kd*(n*n*n*n)*(v-EK) + I)/Cm : volt
dm/dt = alpha_m*(1-m)-beta_m*m : 1
dn/dt = alpha_n*(1-n)-beta_n*n : 1
dh/dt = alpha_h*(1-h)-beta_h*h : 1
dge/dt = -ge*(1./taue) : siemens
dgi/dt = -gi*(1./taui) : siemens

alpha_m = 0.32*(mV**-1)*4*mV/exprel((13*mV-v+VT)/(4*mV))/ms : Hz
beta_m = 0.28*(mV**-1)*(v-VT-40*mV)/
    (exp((v-VT-40*mV)/(5*mV))-1)/ms : Hz
alpha_h = 0.128*exp((17*mV-v+VT)/(18*mV))/ms : Hz
beta_h = 4./(1+exp((40*mV-v+VT)/(5*mV)))/ms : Hz
alpha_n = 0.032*(mV**-1)*5*mV/exprel((15*mV-v+VT)/(5*mV))/ms : Hz
beta_n = .5*exp((10*mV-v+VT)/(40*mV))/ms : Hz
I : amp (constant)
"""
COBAHH_VALUES = {
    **{"Cm": 1 * uF / cm**2 * AREA, "gl": 0.05 * mS / cm**2 * AREA, "VT": -63 * mV},
    **{"g_na": 100 * mS / cm**2 * AREA, "g_kd": 30 * mS / cm**2 * AREA},
    **{"El": -60 * mV, "EK": -90 * mV, "ENa": 50 * mV, "Ee": 0 * mV, "Ei": -80 * mV},
    **{"taue": 5 * ms, "taui": 10 * ms},
}
CUBA = """
dv/dt  = (ge+gi-(v-El))/taum : volt (unless refractory)
dge/dt = -ge/taue : volt
dgi/dt = -gi/taui : volt
"""
CUBA_VALUES = {
    **{"taum": 20 * ms, "taue": 5 * ms, "taui": 10 * ms},
    **{"Vt": -50 * mV, "Vr": -60 * mV, "El": -49 * mV},
}


def holding(cell, n=1, record=()):
    circuit = Circuit()
    circuit.add("cells", Population(cell, n))
    for name in record:
        circuit.record(f"cells.{name}")
    return circuit


@pytest.mark.parametrize("refractory", [3 * ms, "v > -20*mV"])
def test_the_cobahh_cell_does_what_it_does_in_brian2(run, refractory):
    firing = {"threshold": "v>-20*mV", "refractory": refractory}
    group = brian2.NeuronGroup(
        1, COBAHH, method="exponential_euler", namespace=COBAHH_VALUES, dt=0.1 * ms, **firing
    )
    group.v, group.ge, group.I = -60 * mV, 40 * nS, 0.5 * nA
    trace, spikes = brian2.StateMonitor(group, "v", True), brian2.SpikeMonitor(group)
    brian2.Network(group, trace, spikes).run(60 * ms, namespace={})
    values = COBAHH_VALUES | {"I": 0.5 * nA}
    cell = Cell(COBAHH, parameters=values, initial={"v": "El", "ge": 40 * nS}, **firing)
    result = run(holding(cell, record="v"), 60 * ms, precision="float64")
    assert spikes.num_spikes > 3
    assert result.spikes("cells").time.values == pytest.approx(spikes.t_[:])
    assert result["cells.v"].values == pytest.approx(trace.v_[0], abs=1e-8)


def test_the_cuba_network_fires_at_the_rate_that_brian2_gives(run):
    """Benchmark 2 of Brette et al. (2007). Four seeds in Brian2 gave 5.5 to 6.2 Hz."""
    cell = Cell(
        CUBA,
        parameters=CUBA_VALUES,
        threshold="v>Vt",
        reset="v = Vr",
        refractory=5 * ms,
        initial={"v": "Vr + rand() * (Vt - Vr)"},
    )
    circuit = Circuit()
    circuit.add("E", Population(cell, 3200))
    circuit.add("I", Population(cell, 800))
    for target in "EI":
        circuit.connect("E", f"{target}.ge", weight=1.62 * mV, wiring=Random(0.02))
        circuit.connect("I", f"{target}.gi", weight=-9 * mV, wiring=Random(0.02))
    assert run(circuit, 1 * second).summary()["rates"] == pytest.approx(
        {"E": 5.7, "I": 5.7}, abs=0.8
    )


@pytest.mark.parametrize(
    ("model", "values"),
    [(COBAHH, COBAHH_VALUES), (f"{CUBA}Ca : mmolar\ng : siemens/metre**2", CUBA_VALUES)],
    ids=["cobahh", "cuba"],
)
def test_brian2s_equations_object_means_what_its_text_does(model, values):
    made, typed = (Cell(x, parameters=values) for x in (brian2.Equations(model), model))
    for part in ("derivatives", "definitions", "dimensions"):
        assert dict(getattr(made.equations, part)) == dict(getattr(typed.equations, part))
    assert made.firing == typed.firing


def test_initial_values_may_be_drawn_in_text(run):
    cell = Cell(
        "dv/dt = 0*volt/second : volt\ndw/dt = 0/second : 1\ndx/dt = 0/second : 1",
        initial={"v": "-60*mV + 5*mV*randn()", "w": "rand()", "x": "rand() + v/volt"},
    )
    result = run(holding(cell, 10_000, record="vwx"), 0.1 * ms)
    v, w, x = (result[f"cells.{name}"].values[0] for name in "vwx")
    assert (v.mean(), v.std()) == pytest.approx((-0.06, 0.005), abs=2e-4)
    assert (w.mean(), w.var()) == pytest.approx((1 / 2, 1 / 12), abs=0.01)
    assert 0 <= (x - v).min() < (x - v).max() <= 1
    assert abs(np.corrcoef(w, x)[0, 1]) < 0.04


@pytest.mark.parametrize("dt", [0.1 * ms, 0.02 * ms])
def test_xi_is_white_noise_and_each_name_is_a_noise_of_its_own(run, dt):
    cell = Cell(
        """
        dx/dt = -x/tau + sqrt(2/tau)*xi_1 : 1
        dy/dt = -y/tau + sqrt(2/tau)*xi_1 : 1
        dz/dt = -z/tau + 3*xi_2*tau**-0.5*sqrt(2) : 1
        """,
        parameters={"tau": 10 * ms},
    )
    result = run(holding(cell, 5000, record="xyz"), 60 * ms, dt=dt, sample_interval=50 * ms)
    x, y, z = (result[f"cells.{name}"].values[-1] for name in "xyz")
    assert (x.std(), z.std()) == pytest.approx((1, 3), rel=0.04)
    assert x == pytest.approx(y)
    assert abs(np.corrcoef(x, z)[0, 1]) < 0.05


def test_a_clamped_state_stands_still_and_takes_no_spikes_while_the_others_go_on(run):
    cell = Cell(
        "dv/dt = 1/ms : 1 (unless refractory)\ndw/dt = 1/ms : 1",
        threshold="v > 0.95",
        reset="v = 0",
        refractory=2 * ms,
    )
    circuit = holding(cell, record="vw")
    circuit.add("kick", SpikeSource(1, [0], [1.5] * ms))
    circuit.connect("kick", "cells.v", weight=0.5)
    part = run(circuit, 3 * ms).between(1 * ms, 2.9 * ms)
    assert not part["cells.v"].any()
    assert part["cells.w"].values == pytest.approx(part["cells.w"].time.values * 1e3, rel=1e-5)


def test_reset_statements_run_in_order_and_may_keep_a_count(run):
    cell = Cell(
        "dv/dt = 1/ms : 1\ncount : integer\ntwice : 1",
        threshold="v > 0.95 and t < 3.5*ms",
        reset="v = 0; count += 1  # so far\ntwice = count\ntwice *= 2",
    )
    result = run(holding(cell, record=["count", "twice"]), 6 * ms)
    assert (result["cells.count"][-1], result["cells.twice"][-1]) == (3, 6)


def test_clip_takes_an_infinite_bound(run):
    cell = Cell("dv/dt = -1*mV/ms : volt\nu = clip(v + 1*mV, 0*mV, inf*mV) : volt")
    result = run(holding(cell, record="u"), 2 * ms)
    assert result["cells.u"].values[[0, 5, 15]] == pytest.approx([1e-3, 5e-4, 0])


@pytest.mark.parametrize(
    "line",
    [
        "g : siemens/meter**2 (constant)",
        "g : siemens / (metre*metre) (shared, constant)",
        "g:siemens*metre**-2",
        "\tg = 1*nS/um**2 : siemens/metre**2 (constant over dt)\r\n",
    ],
)
def test_a_unit_may_be_spelled_in_any_of_brian2s_ways(line):
    assert Cell(line).equations.dimensions["g"] is (mS / cm**2).dim


LEAK = "dv/dt = -v/(10*ms) : volt"


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("dv/dt = -v/(10*ms)", {}, "line 1: cannot read .* ending in its unit"),
        ("dv/dt = -v/(10*ms)\ndw/dt = -w/ms : 1", {}, "line 1: cannot read"),
        ("dv/dt = -v : volt", {}, "time constant missing"),
        ("\ndv/dt = -v/tua : volt", {"parameters": {"tau": 1 * ms}}, "line 2.*Did you mean 'tau'"),
        (f"{LEAK}\n{LEAK}", {}, "line 2: v was given on line 1"),
        (f"{LEAK} (unless refactory)", {}, "Did you mean 'unless refractory'"),
        (f"{LEAK} (event-driven)", {}, "unknown flag"),
        (f"{LEAK}\nx = v : volt (constant over dt)", {}, "Remove the flag"),
        (f"{LEAK}\nx = rand() : 1 (shared, constant over dt)", {}, "each cell"),
        ("dv/dt = __import__('os').getpid() : 1", {}, "not arithmetic"),
        (LEAK, {"threshold": "v > -50"}, "threshold: .*units agree"),
        (LEAK, {"threshold": "v"}, "a condition"),
        (LEAK, {"reset": "v = 0*mV"}, "no threshold"),
        (LEAK, {"threshold": "v > 1*mV", "reset": "v = 1"}, "the new v is without a unit"),
        (LEAK, {"threshold": "v > 1*mV", "reset": "u = 0*mV"}, "unknown state 'u'"),
        (LEAK, {"threshold": "v > 1*mV", "refractory": "v > 0*mV"}, "repeat the threshold"),
        (LEAK, {"refractory": 5}, "refractory is without a unit"),
        (LEAK, {"initial": {"v": -65}}, "v is without a unit"),
        (LEAK, {"initial": {"V": 0 * mV}}, "Did you mean 'v'"),
        (LEAK, {"parameters": {"v": 0 * mV}}, "both state and parameter"),
        (LEAK, {"parameters": [1]}, "must be a dict"),
        (LEAK, {"method": "gsl"}, "Choose from: euler"),
    ],
)
def test_faulty_equations_are_refused_with_their_place_and_cause(model, settings, message):
    with pytest.raises(InputError, match=message):
        Cell(model, **settings)
