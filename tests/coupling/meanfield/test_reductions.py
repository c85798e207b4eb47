"""Exact reductions beside 10,000 oscillators or cells."""

import numpy as np
import pytest
import scipy.special

from bifurcation import continue_equilibria
from mesospike import (
    Cell,
    Circuit,
    Constant,
    ExponentialRate,
    InputError,
    Kuramoto,
    Lorentzian,
    MesospikeWarning,
    Normal,
    PhaseResponse,
    Population,
    Pulse,
    Random,
    Simulation,
    Synapse,
    adex,
    as_mass,
    quadratic_integrate_and_fire,
)
from mesospike.units import Hz, ms, mV, nS, pA, pF, second

N = 10_000
# A Lorentzian's quantiles, as in Montbrió et al. (2015). A drawn sample differs by about 1%.
CAUCHY = np.tan(np.pi * (np.arange(1, N + 1) / (N + 1) - 0.5))
TAU = 10 * ms


def largest_error(full, reduced, start, stop, bins):
    """Between two signals, in `bins` equal windows, as a share of the first one's highest."""
    edges = np.linspace(start, stop, bins + 1) - 1e-9
    a, b = (x.groupby_bins("time", edges).mean().values for x in (full, reduced))
    return np.abs(a - b).max() / np.abs(a).max()


def quadratic(eta=-5 + CAUCHY, drive=0):
    circuit = Circuit(dt=0.005 * ms)
    circuit.add("E", Population(quadratic_integrate_and_fire(), N, parameters={"eta": eta}))
    circuit.add("drive", Constant(drive))
    circuit.connect("drive", "E")
    circuit.connect("E", "E.current", ExponentialRate(0.5 * ms), gain=15 * TAU)
    return circuit


def test_ott_antonsen_follows_oscillators_at_rest_and_after_a_step(run):
    circuit = Circuit(dt=0.5 * ms, duration=4 * second)
    frequencies = (0.5 * CAUCHY).clip(-300, 300) * Hz
    circuit.add("K", Kuramoto(n=N, frequency=frequencies, coupling=4 * np.pi / second, initial=0))
    circuit.add("step", Pulse(10 / second, start=2 * second, width=2 * second))
    circuit.connect("step", "K", PhaseResponse("-sin(theta - 2)"))
    swapped = circuit.swap("K")
    assert swapped.nodes["K"].origin == "exact"
    full, reduced = run(circuit), run(swapped)
    settled = full["K.coherence"].sel(time=slice(1.5, 2)).mean()
    assert float(settled) == pytest.approx(np.sqrt(1 / 2), rel=0.03)  # at twice the critical K
    for name in ("K.coherence", "K.rhythm"):
        assert largest_error(full[name], reduced[name], 0, 4, 200) < 0.03


def test_a_gaussian_ensemble_is_matched_and_says_so(run):
    circuit = Circuit(dt=1 * ms, duration=3 * second)
    circuit.add("K", Kuramoto(n=N, frequency=6 * Hz, spread=0.5 * Hz, coupling=8 / second))
    with pytest.warns(MesospikeWarning, match="approximate, since the frequencies are not Lor"):
        swapped = circuit.swap("K")
    assert repr(swapped.nodes["K"]).startswith("Surrogate (matched) of 10,000 oscillators")
    full, reduced = (run(x, 6 * second)["K.coherence"][-1000:].mean() for x in (circuit, swapped))
    assert float(reduced) == pytest.approx(float(full), rel=0.03)


def test_montbrio_pazo_roxin_follows_cells_at_rest_and_after_a_step(run):
    circuit = quadratic(drive=3)
    circuit.add("step", Pulse(4, start=250 * ms, width=250 * ms))
    circuit.connect("step", "E")
    swapped = circuit.swap("E")
    assert swapped.nodes["E"].origin == "exact"
    full, reduced = (run(x, 500 * ms)["E.rate"] for x in (circuit, swapped))
    for start in (0.2, 0.45):
        assert largest_error(full, reduced, start, start + 0.05, 1) < 0.03
    assert largest_error(full, reduced, 0.25, 0.5, 50) < 0.03


def test_at_a_low_rate_the_cells_must_reach_into_the_tail_of_their_spread(run):
    """The few fastest cells then carry much of the rate, and CAUCHY leaves 0.3 Hz of it out."""
    circuit = quadratic(-5 + np.tan(np.pi * ((np.arange(N) + 0.5) / N - 0.5)))
    circuit.set("E.v_peak", 100)
    full, reduced = (run(x, 600 * ms)["E.rate"] for x in (circuit, circuit.swap("E")))
    assert largest_error(full, reduced, 0.2, 0.6, 1) < 0.03


def test_the_reduction_holds_for_a_users_cell_with_units_and_conductances(run):
    cell = Cell(
        """
        dv/dt = (k*(v - rest)*(v - onset) + bias + current)/C : volt (unless refractory)
        current : amp
        """,
        parameters={"k": 1 * nS / mV, "rest": -60 * mV, "onset": -40 * mV, "C": 100 * pF}
        | {"bias": 0 * pA},
        initial={"v": -60 * mV},
        threshold="v > 450*mV",
        reset="v = -550*mV",
        refractory=0.4 * ms,
    )
    circuit = Circuit(dt=0.005 * ms, duration=300 * ms, settling=200 * ms)
    circuit.add("I", Population(cell, N // 4, parameters={"bias": (400 + 40 * CAUCHY[2::4]) * pA}))
    synapse = Synapse(decay=2 * ms, reversal=-70 * mV)
    circuit.connect("I", "I", synapse, weight=0.5 * nS, wiring=Random(0.04))
    full, reduced = (run(x).summary()["rates"]["I"] for x in (circuit, circuit.swap("I")))
    alone = np.sqrt(300e-12 * 1e-6) / (np.pi * 100e-12)
    assert full < 0.9 * alone
    assert reduced == pytest.approx(full, rel=0.03)


def folds(circuit):
    branch = continue_equilibria(as_mass(circuit.swap("E")), "drive.amplitude", (-3, 4))
    return sorted(float(x.value) for x in branch.points if x.kind == "fold")


def test_continuation_of_the_reduction_finds_the_folds_of_theory():
    # Montbrió et al. (2015): J = 2π²r + 1/(2π²r³) and eta = -π²r² - 3/(2πr)² at a fold.
    roots = np.roots([4 * np.pi**4, -2 * np.pi**2 * 15, 0, 0, 1])
    r = roots[(abs(roots.imag) < 1e-9) & (roots.real > 0)].real
    expected = np.sort(-((np.pi * r) ** 2) - 3 / (2 * np.pi * r) ** 2 + 5)
    assert folds(quadratic(Lorentzian(-5, 1))) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_the_folds_bound_the_bistable_range_of_the_cells_within_5_percent():
    circuit = quadratic()
    low, high = folds(circuit)
    margin = 0.025 * (high - low)  # at each end

    def rate_after(*drives):
        simulation = Simulation(circuit, seed=1, threads=1)
        for drive in drives:
            simulation.set("drive.amplitude", drive)
            result = simulation.run(400 * ms)
        return float(result["E.rate"][-10_000:].mean())

    assert rate_after(0, high - 0.3, high - margin) < 20 < rate_after(0, high - 0.3, high + margin)
    assert (
        rate_after(4, 0, low + 0.3, low - margin) < 20 < rate_after(4, 0, low + 0.3, low + margin)
    )


def test_another_spread_of_cells_keeps_the_rate_at_threshold_and_says_so(run):
    circuit = Circuit(dt=0.01 * ms, duration=1 * second, settling=500 * ms)
    circuit.add(
        "E", Population(quadratic_integrate_and_fire(), N, parameters={"eta": Normal(0, 2)})
    )
    with pytest.warns(MesospikeWarning, match="eta is not Lorentzian"):
        swapped = circuit.swap("E")
    assert swapped.nodes["E"].origin == "matched"
    mean_root = np.sqrt(2) * 2**0.25 * scipy.special.gamma(0.75) / (2 * np.sqrt(np.pi))
    expected = mean_root / (np.pi * 0.01)
    assert run(swapped).summary()["rates"]["E"] == pytest.approx(expected, rel=0.01)


def test_a_parameter_of_the_cells_stays_one_of_their_reduction():
    swapped = quadratic(Lorentzian(-5, 1)).swap("E")
    swapped.set("E.eta_center", -4)
    swapped.set("E.tau", 20 * ms)
    cells = swapped.unswap().nodes["E"].equations.parameters
    assert (cells["eta"], cells["tau"]) == (Lorentzian(-4, 1), 20 * ms)
    assert swapped.nodes["E"].parameters["eta_center"] == -4


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Population(adex(), 10), "not quadratic integrate-and-fire cells.*fit_surrogate"),
        (
            Population(quadratic_integrate_and_fire(), 2, parameters={"tau": [5, 9] * ms}),
            "differ in tau",
        ),
        (Kuramoto(n=2, frequency=6 * Hz, graph=[[0, 1], [1, 0]]), "on a graph"),
    ],
)
def test_what_theory_cannot_reduce_is_refused_with_the_reason(model, reason):
    circuit = Circuit()
    circuit.add("X", model)
    with pytest.raises(InputError, match=reason):
        circuit.swap("X")
