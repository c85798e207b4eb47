"""Channels, against the formulae of their papers written out in mV and ms."""

import numpy as np
import pytest
import sympy as sp
from numpy import exp

from mesospike import Channel, Circuit, Gate, InputError, Pool, Population, channels, membrane
from mesospike.units import cm, mM, mS, ms, mV, pA, second, uA, um

G, AREA = 2 * mS / cm**2, 10_000 * um**2
V = np.array([-83.3, -61.7, -40.9, -12.1, 24.6])
U = V + 55
CALCIUM = 7e-4  # mM


def relaxing(steady, tau):
    return steady / tau, (1 - steady) / tau


# For each channel: its reversal, and each gate's power and opening and closing rates.
PAPERS = {
    "traub_miles_sodium": (50, {
        "m_Na": (3, 0.32 * (13 - U) / (exp((13 - U) / 4) - 1),
                 0.28 * (U - 40) / (exp((U - 40) / 5) - 1)),
        "h_Na": (1, 0.128 * exp((17 - U) / 18), 4 / (1 + exp((40 - U) / 5))),
    }),
    "traub_miles_potassium": (-100, {
        "n_K": (4, 0.032 * (15 - U) / (exp((15 - U) / 5) - 1), 0.5 * exp((10 - U) / 40)),
    }),
    "wang_buzsaki_sodium": (55, {
        "m_Na": (3, 5 * 0.1 * (V + 35) / (1 - exp(-(V + 35) / 10)), 5 * 4 * exp(-(V + 60) / 18)),
        "h_Na": (1, 5 * 0.07 * exp(-(V + 58) / 20), 5 / (1 + exp(-(V + 28) / 10))),
    }),
    "wang_buzsaki_potassium": (-90, {
        "n_K": (4, 0.05 * (V + 34) / (1 - exp(-(V + 34) / 10)), 0.625 * exp(-(V + 44) / 80)),
    }),
    "m_current": (-100, {
        "p_M": (1, *relaxing(1 / (1 + exp(-(V + 35) / 10)),
                             1000 / (3.3 * exp((V + 35) / 20) + exp(-(V + 35) / 20)))),
    }),
    "calcium": (120, {
        "q_Ca": (2, 0.055 * (-27 - V) / (exp((-27 - V) / 3.8) - 1), 0.94 * exp((-75 - V) / 17)),
        "r_Ca": (1, 0.000457 * exp((-13 - V) / 50), 0.0065 / (1 + exp((-15 - V) / 28))),
    }),
    "can": (-20, {"s_CAN": (2, 3**1.4 * 2e-4 * (CALCIUM / 5e-4) ** 2, 3**1.4 * 2e-4)}),
}  # fmt: skip


def value_of(cell, expression, **states):
    equations = cell.equations
    given = {**equations.parameters, **equations.inputs}
    values = {name: float(x) for name, x in given.items()} | states
    resolved = equations.resolve(expression)
    return [
        float(resolved.xreplace({sp.Symbol(x): k for x, k in (values | {"v": v / 1e3}).items()}))
        for v in V
    ]


@pytest.mark.parametrize("name", PAPERS)
def test_a_channel_has_the_kinetics_and_the_current_of_its_paper(name):
    reversal, gates = PAPERS[name]
    channel = getattr(channels, name)(G)
    supply = [channels.calcium(0 * G), channels.calcium_pool()] * (name == "can")
    cell = membrane([channel, *supply], area=AREA)
    states = dict.fromkeys(gates, 0.3) | {"Ca": CALCIUM}
    for gate, (_, alpha, beta) in gates.items():
        slope = value_of(cell, cell.equations.derivatives[gate], **states)
        assert slope == pytest.approx(np.broadcast_to(1e3 * (0.7 * alpha - 0.3 * beta), 5))
        rest = value_of(cell, cell.equations.initial[gate], **states)
        assert rest == pytest.approx(np.broadcast_to(alpha / (alpha + beta), 5))
    opening = 0.3 ** sum(power for power, _, _ in gates.values())
    current = value_of(cell, sp.Symbol(f"I_{channel.name}"), **states)
    assert current == pytest.approx(2 * opening * (V - reversal) * float(uA / cm**2))


def test_a_leaky_membrane_charges_and_a_pool_settles_where_its_flows_balance(run):
    pool = Pool("X", channel="L", influx=0.01 * mM / ms / (uA / cm**2), rest=3 * mM, tau=10 * ms)
    cell = membrane([channels.leak(0.1 * mS / cm**2, -65 * mV), pool], area=AREA)
    circuit = Circuit()
    circuit.add("cell", Population(cell, 1, parameters={"current": 100 * pA}))
    circuit.record("cell.v")
    circuit.record("cell.X")
    result = run(circuit, 0.3 * second, precision="float64")
    v = result["cell.v"]
    # 10 nS and 100 pF; in the end the leak carries all 1 µA/cm², outward.
    assert v.values == pytest.approx(-0.065 + 0.01 * (1 - exp(-v.time.values / 0.01)))
    assert result["cell.X"].values[[0, -1]] == pytest.approx([3, 3 - 0.01 * 1 * 10])


def test_membrane_noise_gives_the_variance_of_an_ornstein_uhlenbeck_process(run):
    leak = channels.leak(0.1 * mS / cm**2, -65 * mV)
    circuit = Circuit()
    circuit.add("cells", Population(membrane([leak], area=AREA, noise=mV / ms**0.5), 5000))
    circuit.record("cells.v")
    v = run(circuit, 60 * ms, sample_interval=50 * ms)["cells.v"][-1]
    assert float(v.std()) == pytest.approx(1e-3 * np.sqrt(10 / 2), rel=0.04)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gate(alpha="1/ms"), "Give alpha and beta, or steady and tau"),
        (lambda: Gate(steady="0.5", tau=5 * ms), "tau is .* text"),
        (lambda: Channel("K", 9 * mS, -90 * mV), r"Channel 'K': conductance is in S, .* S/m\^2"),
        (lambda: Channel("K", G, -90), "reversal is without a unit"),
        (lambda: Channel("K", G, 0 * mV, parameters={"g": 1}), "'g' is taken"),
        (lambda: Channel("K", G, 0 * mV, gates={"n": "0.5"}), "must be a Gate"),
        (lambda: membrane([channels.leak(G, 0 * mV)] * 2, area=AREA), "more than one Channel"),
        (lambda: membrane([channels.can(G)], area=AREA), "unknown name 'Ca'"),
        (lambda: membrane([channels.calcium_pool()], area=AREA), "unknown channel 'Ca'"),
        (lambda: membrane([channels.leak], area=AREA), "neither a Channel nor a Pool"),
        (lambda: membrane([], area=100 * um), "area is in m, but"),
        (lambda: membrane([], area=AREA, noise=1 * mV), "noise is in V"),
    ],
)
def test_a_faulty_membrane_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
