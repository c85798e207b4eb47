"""The pyramidal cell against its equations, written out again for SciPy, in mV, ms and µm."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel

from mesospike import Circuit, Population, branched_pyramidal
from mesospike.units import ms, pA

PARENTS = [0, 1, 2, 0, 4, 5, 6, 5, 6, 7, 7, 7, 7]  # of all but the soma
LENGTH = np.array([20, *[80] * 3, *[100] * 4, *[120] * 3, *[200] * 3])
DIAMETER = np.array([20, 2, 1.2, 1, 5, 4, 3.5, 3, *[1.2] * 3, *[1.33] * 3])
COUNT = np.array([1, 10, 28, 30, *[1] * 4, *[20] * 3, *[5] * 3])
X = np.array([0, 40, 120, 200, 50, 150, 250, 350, 260, 360, 460, 500, 500, 500])
AREA = COUNT * np.pi * DIAMETER * LENGTH * 1e-8  # cm²
AT_SOMA, FAR = [90, 4.5, 3.75, 60, 5, 0.9, 140], [0, 0.213, 0.167, 0, 0.22, 0.04, 2]
NA, DR, M, A, CA, AHP, CT = (np.interp(X, [0, 150], x) for x in zip(AT_SOMA, FAR, strict=True))
H = np.r_[1, 0, 0, 0, 1 + 9 * X[4:] / 500]
LEAK = 0.1 / np.r_[7, [4.59] * 3, 4.59 + 1.01 * X[4:] / 500]
CAPACITANCE = np.r_[0.75, [1.144] * 3, 1.144 - 0.207 * X[4:] / 500]
Q = np.array([
    4, 35, 111, 231, 372, 508, 622, 712, 780, 830, 867, 895, 915, 931, 944,
    953, 961, 967, 972, 976, 979, 982, 984, 986, 987, 989, 990, 991, 992, 1000,
]) / 1000  # fmt: skip
H_VOLTAGES = np.linspace(-140, -20, 12)
H_OPEN = [1, 1, 0.98, 0.96, 0.9, 0.72, 0.4, 0.15, 0.063, 0.04, 0, 0]
H_TAU = [17, 17, 20, 24, 30, 39, 47, 40, 20, 16, 11, 8]


def axial():
    """The conductances between centres, in mS, once the far ends of dendrites are eliminated."""
    halves, full = COUNT * np.pi * DIAMETER**2 / (3e3 * LENGTH), np.zeros((27, 27))
    for k, parent in enumerate(PARENTS, 1):
        for pair in ([k, parent and 13 + parent], [k, 13 + k]):
            full[np.ix_(pair, pair)] += halves[k] * (2 * np.eye(2) - 1)
    return full[:14, :14] - full[:14, 14:] @ np.linalg.solve(full[14:, 14:], full[14:, :14])


def lin(x, k):
    return k / exprel(x / k)


def opening_and_closing(v):
    return np.array([
        [3.48 * lin(11 - v, 12.94), 0.12 * lin(v - 5.9, 4.47)],
        [3 * np.exp(-(v + 80) / 10), 12 * expit((v - 77) / 27)],
        [0.018 * lin(-v, 25), 0.0036 * lin(v - 10, 12)],
        [0.016 * np.exp((v + 52.7) / 23), 0.016 * np.exp(-(v + 52.7) / 18.8)],
        [0.05 * lin(-v - 20, 15), 0.1 * lin(v + 10, 8)],
        [0.00015 * np.exp(-(v + 18) / 15), 0.06 * expit((v + 73) / 12)],
        [0.016 * lin(-v - 26, 4.5), 0.004 * lin(v + 12, 10)],
        [0.6 * np.exp(-(v + 94) / 10), 2.4 * expit((v - 68) / 27)],
        [np.exp(-(v + 79) / 10), 4 * expit((v - 82) / 27)],
    ]).swapaxes(0, 1)  # fmt: skip


def spike_times(current, duration):
    """In ms, for a current into the soma in pA."""
    conductances, injected = axial(), np.eye(14)[0] * current * 1e-6

    def rates(_, y):
        v, c, q, k, fast, slow, *gates = y.reshape(-1, 15, 14).swapaxes(0, 1)
        m, h, n, u, a, b, s, r, d = gates
        (alpha, beta), w = opening_and_closing(v), v + 40 * np.log(fast / 13.805)
        opens, closes = 0.0077 * lin(-w - 103, 12), 1.7 * np.exp(-(w + 237) / 30)
        calcium = CA * s**2 * r * (v - 13.3 * np.log(1200 / fast))
        potassium = (DR * n**4 + M * u**2 + A * a * b + AHP * q + CT * c**2 * d) * (v + 85)
        outward = LEAK * (v + 67) + NA * m**3 * h * (v - 45) + potassium + calcium + H * k * v
        return np.hstack([
            ((injected - v @ conductances) / AREA - outward) / CAPACITANCE,
            (opens / (opens + closes) - c) / 1.1,
            (np.interp(slow, np.linspace(0, 3, 30), Q) - q) / 48,
            (np.interp(v, H_VOLTAGES, H_OPEN) - k) / np.interp(v, H_VOLTAGES, H_TAU),
            -0.0518 * 0.7 * calcium - (fast - 0.05) / 0.9,
            -0.0518 * 0.024 * calcium - (slow - 0.05) / 1000,
            *(alpha - (alpha + beta) * gates),
        ]).reshape(y.shape)  # fmt: skip

    def jacobian(t, y):
        return (rates(t, y + 1e-7 * np.eye(len(y))) - rates(t, y)).T / 1e-7

    def spike(_, y):
        return y[0] + 10

    spike.direction, (alpha, beta) = 1, opening_and_closing(-65.0)
    start = [-65, 0, 0, np.interp(-65, H_VOLTAGES, H_OPEN), 0.05, 0.05, *alpha / (alpha + beta)]
    options = {"events": spike, "jac": jacobian, "rtol": 1e-6, "atol": 1e-9}
    return solve_ivp(rates, (0, duration), np.repeat(start, 14), "LSODA", [], **options).t_events[0]


def ours(run, current, duration):
    circuit = Circuit(dt=0.025 * ms)
    circuit.add("P", Population(branched_pyramidal(), 1, parameters={"current": current * pA}))
    return 1e3 * run(circuit, duration * ms).spikes("P").time.values


def test_the_cell_starts_with_a_burst_on_time(run):
    # The third spike comes 0.25 ms late if pools lag the gates that fill them.
    assert len(expected := spike_times(600, 15)) == 3
    assert ours(run, 600, 15) == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("current", [0, 600])
def test_the_cell_keeps_its_intervals(run, current):
    expected = np.diff(spike_times(current, 4000))
    assert np.diff(ours(run, current, 4000))[-4:] == pytest.approx(expected[-4:], rel=0.04)
