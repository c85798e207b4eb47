"""Tables, Nernst potentials and the channels of Hajós et al. (2004), in mV and ms."""

import numpy as np
import pytest
import sympy as sp
from numpy import exp

from mesospike import Channel, Gate, InputError, channels, membrane
from mesospike.units import cm, mM, mS, ms, mV, uM, um

G = 2 * mS / cm**2
V = np.array([-150.0, -83.3, -61.7, -40.9, -12.1, 24.6])
CALCIUM = 0.7  # µM
W = V + 40 * np.log(CALCIUM / 13.805)


def lin(x, k):
    return x / (exp(x / k) - 1)


def sig(x):
    return 1 / (1 + exp(-x))


def rates(alpha, beta, phi=1):
    return alpha / (alpha + beta), 1 / (phi * (alpha + beta))


def h_table(*values):
    return np.interp(V, np.linspace(-140, -20, 12), values)


# For each channel: its reversal, and each gate's power, steady state and time constant.
PAPERS = {
    "warman_sodium": (45, {
        "m": (3, *rates(3.48 * lin(11 - V, 12.94), 0.12 * lin(V - 5.9, 4.47))),
        "h": (1, *rates(3 * exp(-(V + 80) / 10), 12 * sig((V - 77) / 27))),
    }),
    "warman_potassium": (-85, {"n": (4, *rates(0.018 * lin(-V, 25), 0.0036 * lin(V - 10, 12)))}),
    "warman_m_current": (-85, {
        "u": (2, *rates(0.016 * exp((V + 52.7) / 23), 0.016 * exp(-(V + 52.7) / 18.8))),
    }),
    "a_current": (-85, {
        "a": (1, *rates(0.05 * lin(-V - 20, 15), 0.1 * lin(V + 10, 8))),
        "b": (1, *rates(0.00015 * exp(-(V + 18) / 15), 0.06 * sig((V + 73) / 12))),
    }),
    "warman_calcium": (13.3 * np.log(1200 / CALCIUM), {
        "s": (2, *rates(0.016 * lin(-V - 26, 4.5), 0.004 * lin(V + 12, 10))),
        "r": (1, *rates(0.6 * exp(-(V + 94) / 10), 2.4 * sig((V - 68) / 27))),
    }),
    "ct_current": (-85, {
        "c": (2, rates(0.0077 * lin(-W - 103, 12), 1.7 * exp(-(W + 237) / 30))[0], 1.1),
        "d": (1, *rates(exp(-(V + 79) / 10), 4 * sig((V - 82) / 27))),
    }),
    "ahp_current": (-85, {"q": (1, 0.622 + 0.09 * (CALCIUM * 29 / 3 - 6), 48)}),
    "pyramidal_h_current": (0, {
        "l": (1, h_table(1, 1, 0.98, 0.96, 0.9, 0.72, 0.4, 0.15, 0.063, 0.04, 0, 0),
              h_table(17, 17, 20, 24, 30, 39, 47, 40, 20, 16, 11, 8)),
    }),
    "septal_sodium": (55, {
        "m": (3, rates(0.1 * lin(-V - 33, 10), 4 * exp(-(V + 58) / 18))[0], None),
        "h": (1, *rates(0.07 * exp(-(V + 51) / 10), sig((V + 21) / 10), 5)),
    }),
    "septal_potassium": (-85, {
        "n": (4, *rates(0.01 * lin(-V - 38, 10), 0.125 * exp(-(V + 48) / 80), 5)),
    }),
    "slow_potassium": (-85, {
        "p": (1, sig((V + 34) / 6.5), 6),
        "q": (1, sig(-(V + 65) / 6.6), 100 * (1 + sig((V + 50) / 6.8))),
    }),
    "h_current": (-40, {
        "H": (1, sig(-(V + 80) / 10), 200 / (exp((V + 70) / 20) + exp(-(V + 70) / 20)) + 5),
    }),
    "instantaneous_calcium": (120, {"m": (2, sig((V + 20) / 9), None)}),
}  # fmt: skip


def value_of(channel, name, **states):
    """A variable of the channel, or a gate's derivative, at each of V, in SI."""
    cell = membrane([channel], area=100 * um**2, parameters={"Ca": CALCIUM * uM})
    equations = cell.equations
    values = {x: float(value) for x, value in equations.parameters.items()} | states
    resolved = equations.resolve(equations.derivatives.get(name, sp.Symbol(name)))
    resolved = resolved.xreplace({sp.Symbol(x): sp.Float(k) for x, k in values.items()})
    return [float(resolved.xreplace({sp.Symbol("v"): sp.Float(v / 1e3)})) for v in V]


@pytest.mark.parametrize("name", PAPERS)
def test_a_channel_has_the_kinetics_and_the_current_of_its_paper(name):
    (reversal, gates), channel, opening = PAPERS[name], getattr(channels, name)(G), 1
    states = {f"{x}_{channel.name}": 0.3 for x in gates}
    for state, (power, steady, tau) in zip(states, gates.values(), strict=True):
        expected = steady if tau is None else 1e3 * (steady - 0.3) / tau
        assert value_of(channel, state, **states) == pytest.approx(np.broadcast_to(expected, 6))
        opening = opening * (steady if tau is None else 0.3) ** power
    current = value_of(channel, f"I_{channel.name}", **states)
    assert current == pytest.approx(0.02 * opening * (V - reversal), rel=1e-4)


def test_a_tenfold_gradient_is_61_5_millivolts_at_body_temperature():
    chloride = channels.nernst(13 * mM, 130 * mM, valence=-1, celsius=37)
    assert value_of(Channel("Cl", G, chloride), "E_Cl")[0] == pytest.approx(-0.06154, abs=1e-5)


def test_twenty_degrees_at_a_q10_of_three_make_a_gate_nine_times_as_fast():
    speed = channels.temperature_factor(3, reference=6.3, celsius=26.3)
    channel = Channel("K", G, 0 * mV, gates={"n": Gate(steady="1", tau="second", speed=speed)})
    assert value_of(channel, "n_K", n_K=0)[0] == pytest.approx(9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: channels.tabulated("v", [1, 2] * mV, [1, 2, 3]), "2 points and 3 values"),
        (lambda: channels.tabulated("v", [2, 1] * mV, [1, 2]), "greater than the one before"),
        (lambda: channels.nernst(0 * mM, 1 * mM, valence=1, celsius=37), "inside"),
        (lambda: channels.nernst("Ca", 1 * mM, valence=0, celsius=37), "valence is 0"),
        (lambda: Gate(steady="0.5", speed="2"), "instantaneous gate has no speed"),
        (
            lambda: value_of(
                Channel("K", G, channels.tabulated("v", [0, 1] * ms, [0, 1] * mV)), "v"
            ),
            "E_K",
        ),
        (lambda: value_of(Channel("K", G, "2*ms"), "v"), "E_K"),
    ],
)
def test_faulty_kinetics_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
