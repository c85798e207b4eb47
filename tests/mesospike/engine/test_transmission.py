"""Graded, blocked, plastic and electrical synapses against theory, on both engines."""

import numpy as np
import pytest

from mesospike import (
    NMDA,
    Cell,
    Circuit,
    Conductance,
    GapJunction,
    GradedRelease,
    InputError,
    Pairs,
    Population,
    Pulse,
    ShortTermPlasticity,
    SpikeSource,
    Synapse,
    leaky_integrate_and_fire,
    onslow,
    simulate,
)
from mesospike.units import ms, mV, nS, pA

CLAMPED = Cell("dv/dt = 0*mV/ms : volt\ncurrent : amp")
COUNTER = Cell("dtotal/dt = 0/ms : 1")
RELEASE = GradedRelease(opening=1 / ms, closing=0.2 / ms, half=0 * mV, slope=1 * mV)
HELD = np.array([-80e-3, -40e-3, 20e-3])
RULES = {
    "depressing": ShortTermPlasticity(release=0.5, recovery=20 * ms),
    "facilitating": ShortTermPlasticity(release=0.1, facilitation=20 * ms),
    "both": ShortTermPlasticity(release=0.2, recovery=8 * ms, facilitation=15 * ms),
}


@pytest.fixture(scope="module")
def circuit():
    circuit = Circuit()
    circuit.add("once", SpikeSource(1, [0], [0] * ms))
    circuit.add("blocked", Population(CLAMPED, 3, initial={"v": HELD * 1e3 * mV}))
    circuit.connect("once", "blocked", NMDA, weight=1 * nS)

    circuit.add("pre", Pulse(50 * mV, start=0 * ms, width=3 * ms))
    circuit.add("graded", Population(CLAMPED, 1, initial={"v": -60 * mV}))
    steep = GradedRelease(opening=1 / ms, closing=0.2 / ms, half=25 * mV, slope=1 * mV)
    circuit.connect("pre", "graded", steep, Conductance(-80 * mV), gain=2 * nS, delay=1 * ms)

    circuit.add("regular", SpikeSource(1, [0] * 40, np.arange(40) * 5 * ms))
    for name, rule in RULES.items():
        circuit.add(name, Population(COUNTER, 40))
        circuit.connect("regular", f"{name}.total", rule, weight=2, delay=1 * ms)
        circuit.record(f"{name}.total", cells=[39])

    passive = leaky_integrate_and_fire(E_L=0 * mV, v_threshold=1000 * mV)
    circuit.add("driven", Population(passive, 2, parameters={"current": [100, 0] * pA}))
    circuit.add("joined", Population(passive, 2))
    circuit.connect("driven", "joined", GapJunction(), gain=5 * nS, wiring=Pairs([0], [1]))
    for port in ("blocked.current", "graded.current", "driven.v", "joined.v"):
        circuit.record(port)
    return circuit


@pytest.fixture(scope="module")
def results(circuit):
    return [simulate(circuit, 200 * ms, engine=x, precision="float64") for x in ("fast", "brian2")]


def test_the_engines_agree(results):
    fast, reference = results
    for name in fast.signals:
        size = float(abs(reference[name]).max())
        np.testing.assert_allclose(
            fast[name], reference[name], rtol=0, atol=1e-10 * size, err_msg=name
        )


def test_magnesium_blocks_nmda_as_jahr_and_stevens_found(results):
    current = results[0]["blocked.current"]
    peak = current.isel(time=abs(current.values[:, 0]).argmax())
    np.testing.assert_allclose(peak, -1e-9 * HELD / (1 + np.exp(-62 * HELD) / 3.57), rtol=1e-3)


def test_graded_release_rises_and_decays_exponentially_after_its_delay(results):
    current = results[0]["graded.current"]
    since = (current.time.values * 1e3 - 1).clip(min=0)
    opened = -np.expm1(-1.2 * since.clip(max=3)) / 1.2 * np.exp(-0.2 * (since - 3).clip(min=0))
    np.testing.assert_allclose(current, 2e-9 * opened * -0.02, atol=1e-19)


@pytest.mark.parametrize("name", RULES)
def test_a_regular_train_starts_at_its_weight_and_ends_at_the_steady_state(results, name):
    """Markram, Wang & Tsodyks (1998), equations 5 and 6."""
    rule, jumps = RULES[name], np.diff(results[0][f"{name}.total"].values[:, 0])
    kept, spent = (
        np.exp(-5 * ms / x) if float(x) else 0 for x in (rule.facilitation, rule.recovery)
    )
    u = rule.release / (1 - (1 - rule.release) * kept)
    x = (1 - spent) / (1 - (1 - u) * spent)
    assert jumps[jumps > 0][[0, -1]] == pytest.approx([2, 2 * u * x / rule.release], rel=1e-5)


def test_a_gap_junction_divides_a_current_between_both_cells(results):
    near, far = (results[0][f"{node}.v"].values[-1] for node in ("driven", "joined"))
    # 100 pA into leaks of 10 nS joined by 5 nS: the sum is 10 mV, and the ratio 5 / (5 + 10).
    assert [*near, *far] == pytest.approx([7.5e-3, 0, 0, 2.5e-3], rel=2e-4)


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        (("driven", "joined", GapJunction()), {"gain": 1 * nS, "delay": 1 * ms}, "no delay"),
        (("driven", "joined", GapJunction()), {"gain": 1 * pA}, "gain in S"),
        (("driven", "mass.P", GapJunction()), {"gain": 1 * nS}, "only a Population"),
        (("pre", "joined", GapJunction()), {"gain": 1 * nS}, "voltage of a Population"),
        (("mass.E", "joined", RELEASE, Conductance(0 * mV)), {"gain": 1 * nS}, "must be in V"),
        (
            ("pre", "joined", RELEASE, Conductance(0 * mV, voltage="V")),
            {"gain": 1 * nS},
            "mean 'v'",
        ),
        (("once", "joined", NMDA, RULES["both"]), {"weight": 1 * nS}, "come first"),
        (("once", "joined", Synapse(decay=1 * ms, block="v")), {"weight": 1 * pA}, "block is in V"),
    ],
)
def test_a_synapse_that_makes_no_sense_is_refused(circuit, words, options, message):
    copy = circuit.copy()
    copy.add("mass", onslow())
    with pytest.raises(InputError, match=message):
        copy.connect(*words, **options)
