"""Halving the step cuts a method's error by two to the power of its order."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mesospike import (
    Cell,
    Circuit,
    ExponentialRate,
    Kuramoto,
    Mass,
    PhaseResponse,
    Population,
    Sine,
    leaky_integrate_and_fire,
)
from mesospike.units import Hz, ms, pA, second, us

ORDERS = {"euler": 1, "euler_maruyama": 1, "exponential_euler": 1, "midpoint": 2, "rk4": 4}


def solved(slope, start):
    """The state after two seconds."""
    return solve_ivp(slope, (0, 2), start, method="DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def one_mass(method):
    mass = Mass({"x": "y", "y": "(1 - x**2)*y - x + sin(3*t)"}, initial={"x": 1}, method=method)
    circuit = Circuit()
    circuit.add("a", mass, time_unit=second)
    exact = solved(lambda t, s: [s[1], (1 - s[0] ** 2) * s[1] - s[0] + np.sin(3 * t)], [1, 0])
    return circuit, {"a.x": exact[0], "a.y": exact[1]}


def joined_masses(method):
    mass = Mass({"x": "-x/2 + tanh(u)"}, inputs={"u": 0}, initial={"x": 1}, method=method)
    circuit = Circuit()
    circuit.add("wave", Sine(1, frequency=0.5 * Hz))
    for name in "ab":
        circuit.add(name, mass, time_unit=second)
    circuit.connect("wave", "a")
    circuit.connect("a", "b", gain=2)
    circuit.connect("b", "a", gain=-1)
    exact = solved(lambda t, s: -s / 2 + np.tanh([np.sin(np.pi * t) - s[1], 2 * s[0]]), [1, 1])
    return circuit, {"a.x": exact[0], "b.x": exact[1]}


def mass_and_oscillators(method):
    speeds, phases = np.array([0.2, 0.3, 0.5]), [0, 1, 2.5]
    circuit = Circuit()
    ensemble = Kuramoto(
        n=3, frequency=speeds * Hz, coupling=2 / second, lag=0.4, initial=phases, method=method
    )
    circuit.add("k", ensemble)
    circuit.add("a", Mass({"x": "u - x"}, inputs={"u": 0}, method=method), time_unit=second)
    circuit.connect("k.rhythm", "a")
    circuit.connect("a", "k", PhaseResponse("-sin(theta)", gain=3 * Hz))
    circuit.record("k.theta", mean=True)

    def slope(t, state):
        theta, x = state[:3], state[3]
        pull, z = np.sin(theta - theta[:, None] - 0.4).mean(axis=1), np.exp(1j * theta).mean()
        return [*(2 * np.pi * speeds + 2 * pull - 3 * x * np.sin(theta)), (abs(z) + z.real) / 2 - x]

    exact = solved(slope, [*phases, 0])
    return circuit, {"k.theta.mean": exact[:3].mean(), "a.x": exact[3]}


def delayed_loop(method):
    """x' = -x(t - 1/5) from x = 1, solved by the method of steps."""
    circuit = Circuit()
    mass = Mass({"x": "-u"}, inputs={"u": 0}, initial={"x": 1}, method=method)
    circuit.add("a", mass, time_unit=second)
    circuit.connect("a", "a", delay=0.2 * second)
    exact = sum((-(2 - (k - 1) / 5)) ** k / math.factorial(k) for k in range(11))
    return circuit, {"a.x": exact}


def cells(method):
    model = "dv/dt = (v - v**3/3 - w + sin(3*t/second))/second : 1\ndw/dt = (v - w/2)/second : 1"
    circuit = Circuit()
    circuit.add("a", Population(Cell(model, initial={"v": 1}, method=method), 1))
    circuit.record("a.v")
    circuit.record("a.w")
    exact = solved(
        lambda t, s: [s[0] - s[0] ** 3 / 3 - s[1] + np.sin(3 * t), s[0] - s[1] / 2], [1, 0]
    )
    return circuit, {"a.v": exact[0], "a.w": exact[1]}


@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.parametrize(
    "problem", [one_mass, joined_masses, mass_and_oscillators, delayed_loop, cells]
)
def test_a_method_shows_its_order(run, problem, method):
    circuit, exact = problem(method)
    errors = []
    for dt in (20 * ms, 10 * ms):
        result = run(circuit, 2 * second + dt, dt=dt, precision="float64")
        errors.append(math.hypot(*(float(result[x][-1]) - value for x, value in exact.items())))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[method], abs=0.15)


def test_euler_maruyama_takes_noise_in_itos_sense(run):
    """dx = x dW keeps its mean at 1 in Itô's sense, where Stratonovich's has exp(t / 2)."""
    circuit = Circuit()
    for method in (None, "midpoint"):
        mass = Mass({"x": "0"}, noise={"x": "x"}, initial={"x": 1}, n=20_000, method=method)
        circuit.add(str(method), mass, time_unit=100 * ms)
    result = run(circuit, 100.1 * ms)
    assert result.attrs["methods"]["None"] == "euler_maruyama"
    means = [float(result[f"{name}.x.mean"][-1]) for name in circuit.nodes]
    assert means == pytest.approx([1, math.exp(0.5)], rel=0.04)


def test_a_loop_from_cells_to_a_mass_and_back_converges_with_no_delay(run):
    """In ms and mV: a cell whose own filtered rate, through a mass, inhibits it."""

    def slope(t, state):
        v, rate, x = state
        return [(-70 - v + 40 - 200 * x) / 20, -rate / 5, (rate - x) / 10]

    def spike(t, state):
        return state[0] + 50

    spike.terminal, exact, state = True, [0.0], [-70, 0, 0]
    for _ in range(5):
        part = solve_ivp(slope, (exact[-1], 500), state, events=spike, rtol=1e-11, atol=1e-12)
        exact.append(part.t[-1])
        state = [-65, part.y[1, -1] + 1 / 5, part.y[2, -1]]

    circuit = Circuit()
    circuit.add("cell", Population(leaky_integrate_and_fire(refractory=0 * ms), 1))
    mass = Mass({"x": "(u - x)/(10*ms)"}, inputs={"u": 0}, outputs={"y": "400 - 2000*x"})
    circuit.add("mass", mass)
    circuit.connect("cell", "mass", ExponentialRate(5 * ms), gain=1 * ms)
    circuit.connect("mass.y", "cell", gain=1 * pA)
    for dt in (100 * us, 25 * us, 5 * us):
        result = run(circuit, 150 * ms, dt=dt, precision="float64")
        times = result.spikes("cell").time.values[:5] * 1e3
        assert times == pytest.approx(exact[1:], abs=5 * dt / ms)  # at most a step for each spike
