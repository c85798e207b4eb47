import math

import numpy as np
import pytest
import scipy.integrate
import xarray as xr
from brian2 import Hz, ms
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from bifurcation import SolveError, continue_curve, continue_cycles, continue_equilibria, find_cycle
from bifurcation.periodic.collocation import solve_cyclic
from bifurcation.periodic.floquet import product_eigenvalues
from mesocore.errors import InputError
from mesoscale import Mass, onslow


def circling(growth, speed="1", **parameters):
    """dr/dt = r growth and dθ/dt = speed, where both may use s = r²."""
    equations = {"x": f"({growth})*x - ({speed})*y", "y": f"({growth})*y + ({speed})*x"}
    return Mass(equations, outputs={"s": "x**2 + y**2"}, parameters=parameters)


def from_hopf(mass, parameter, bounds):
    branch = continue_equilibria(mass, parameter, bounds)
    return continue_cycles(next(x for x in branch.points if x.kind == "hopf"), bounds)


def reasons(branch):
    return [end.reason for end in branch.ends]


def test_the_hopf_normal_form_has_its_circles_and_nothing_else():
    branch = continue_equilibria(circling("mu - s", mu=-1), "mu", (-1, 1))
    assert [(x.kind, x.value) for x in branch.points] == [("hopf", approx(0, abs=1e-15))]
    cycles = continue_cycles(branch.points[0], (-1, 1))
    assert (cycles.points, reasons(cycles), cycles.at(-0.1)) == ([], ["hopf", "range"], [])
    for mu in (1e-8, 1e-3, 0.3, 1):
        (cycle,) = cycles.at(mu)
        assert cycle.maximum["x"] == approx(math.sqrt(mu), rel=1e-6)
        assert cycle.minimum["y"] == approx(-math.sqrt(mu), rel=1e-6)
        assert cycle.period == approx(2 * math.pi, rel=1e-10)
        assert cycle.multipliers == approx([1, math.exp(-4 * math.pi * mu)], rel=1e-8)
        assert cycle.stable


def test_a_subcritical_branch_folds_where_the_quintic_term_says():
    cycles = from_hopf(circling("p + s - s**2", p=-1), "p", (-1, 1))
    assert [(x.kind, x.value) for x in cycles.points] == [("fold", approx(-0.25, rel=1e-9))]
    assert [x.stable for x in cycles.at(-0.1)] == [False, True]
    assert np.array(cycles.stable_ranges) == approx(np.array([(-0.25, 1)]))


def test_a_snic_is_placed_exactly_and_cycles_beside_it_obey_the_square_root_law():
    cycles = from_hopf(circling("p - s", "1 - y", p=-1), "p", (-1, 2))
    assert (cycles.ends[1].reason, cycles.ends[1].value) == ("snic", approx(1, rel=1e-12))
    for gap in (0.1, 1e-7):
        assert cycles.at(1 - gap)[0].period == approx(2 * math.pi / math.sqrt(gap), rel=1e-6)
    start = find_cycle(circling("1 - s", "p - y", p=2).replace(initial={"x": 1}))
    (slow,) = continue_cycles(start, (0, 3), "p").at(1 + 1e-7)
    assert slow.period == approx(2 * math.pi / math.sqrt(2e-7), rel=1e-6)


def test_lorenzs_unstable_cycles_end_at_its_homoclinic_explosion():
    lorenz = Mass(
        {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"},
        parameters={"r": 20},
        initial={"x": 7, "y": 7, "z": 19},
    )
    cycles = from_hopf(lorenz, "r", (2, 30))
    assert (cycles.points, reasons(cycles)) == ([], ["hopf", "homoclinic"])
    assert cycles.ends[1].value == approx(13.9265574, rel=1e-7)


def test_branches_without_a_bifurcation_at_their_end_still_end():
    assert reasons(from_hopf(circling("p", p=-1), "p", (-1, 1)))[1] == "unbounded"
    stalling = from_hopf(circling("p - s", "2 - s", p=-1), "p", (-1, 3)).ends[1]
    assert (stalling.reason, stalling.value) == ("infinite_period", approx(2, abs=1e-4))


def test_an_isola_of_cycles_is_closed():
    mass = circling("0.25 - (s - 1)**2 - p**2", p=0).replace(initial={"x": 1.1})
    cycles = continue_cycles(find_cycle(mass), (-1, 1), "p")
    assert reasons(cycles) == ["closed", "closed"]
    assert [x.value for x in cycles.points] == approx([0.5, -0.5], rel=1e-8)


def test_a_canard_in_three_dimensions_has_one_fold_and_no_other_point():
    mass = Mass(
        {"v": "v - v**3/3 - w + I", "w": "0.02*(z + 0.7 - 0.8*w)", "z": "10*(v - z)"},
        parameters={"I": 0},
    )
    cycles = from_hopf(mass, "I", (0, 2))
    assert ([x.kind for x in cycles.points], reasons(cycles)) == (["fold"] * 2, ["hopf"] * 2)
    first, second = cycles.points  # mirror images, by the system's symmetry
    assert first.value + second.value == approx(1.75, rel=1e-9)
    assert first.period == approx(second.period, rel=1e-5)


def test_a_very_stiff_van_der_pol_cycle_has_dorodnitsyns_period():
    mu = 1000
    mass = Mass({"x": "mu*(x - x**3/3 - y)", "y": "x/mu"}, parameters={"mu": mu}, initial={"x": 2})
    series = 1.613705639 * mu + 7.014322 * mu ** (-1 / 3) - (2 / 3 * math.log(mu) + 1.3233) / mu
    cycle = find_cycle(mass)
    assert cycle.period == approx(series, rel=1e-6)
    assert abs(cycle.multipliers[1]) < 1e-100


ROSSLER = Mass(
    {"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"},
    parameters={"a": 0.05},
    initial={"y": -0.5, "z": 0.5},
)


def test_doubled_cycles_are_those_that_a_simulation_settles_on():
    cycles, values = from_hopf(ROSSLER, "a", (0.05, 0.39)), []
    for _ in range(3):
        values.append(cycles.points[0].value)
        doubled, cycles = cycles, continue_cycles(cycles.points[0], (0.05, 0.39))
    feigenbaum = 4.669
    feigenbaum = 4.669
    assert (values[1] - values[0]) / (values[2] - values[1]) == approx(feigenbaum, rel=0.01)
    (cycle,) = doubled.at(0.38)
    x, y, z = start = list(cycle.state.values())
    turn = scipy.integrate.solve_ivp(
        lambda _, u: [-u[1] - u[2], u[0] + 0.38 * u[1], 2 + u[2] * (u[0] - 4)],
        (0, cycle.period),
        start,
        "DOP853",
        [cycle.period / 2, cycle.period],
        rtol=1e-12,
        atol=1e-12,
    ).y.T
    assert turn[1] == approx([x, y, z], abs=1e-6)
    assert np.abs(turn[0] - start).max() > 0.01
    simulated = find_cycle(ROSSLER.replace({"a": 0.38}))
    assert simulated.period == approx(cycle.period, rel=1e-8)
    back = continue_cycles(simulated, (0.05, 0.39), "a").ends[0]
    assert (back.reason, back.value) == ("period_doubling", approx(values[1], rel=1e-6))


def test_an_unstable_cycle_is_found_from_a_trajectory_beside_it():
    time = np.linspace(0, 15, 400)
    circle = {"x": 1.03 * np.cos(time), "y": 1.03 * np.sin(time)}
    guess = xr.Dataset({name: ("time", x) for name, x in circle.items()}, {"time": time})
    cycle = find_cycle(circling("s - 1"), guess)
    assert cycle.multipliers == approx([1, math.exp(4 * math.pi)], rel=1e-7)


@pytest.mark.parametrize(("growth", "outcome"), [("-1", "comes to rest"), ("1 + s", "runs away")])
def test_no_cycle_is_an_error_that_says_what_happened(growth, outcome):
    with pytest.raises(SolveError, match=outcome):
        find_cycle(circling(growth).replace(initial={"x": 1}))


def test_a_long_sparse_chain_has_the_cycle_and_the_multipliers_of_its_parts():
    head, rates = circling("p - s", p=-1), 0.05 * np.arange(1, 39)
    links = {
        f"z{k}": f"{rate}*({f'z{k - 1}' if k else 'x'} - z{k})" for k, rate in enumerate(rates)
    }
    mass = Mass({**head.derivatives, **links}, outputs=head.outputs, parameters=head.parameters)
    (cycle,) = from_hopf(mass, "p", (-1, 0.3)).at(0.26)
    assert cycle.maximum["z0"] == approx(math.sqrt(0.26) * 0.05 / math.hypot(1, 0.05), rel=1e-6)
    assert cycle.multipliers[1:4] == approx(np.exp(-2 * np.pi * rates[:3]), rel=1e-6)


def test_a_driven_linear_filter_has_its_gain_and_its_decay_at_every_frequency():
    mass = Mass({"x": "(sin(2*pi*f*t) - x)/tau"}, parameters={"f": 6 * Hz, "tau": 20 * ms})
    (cycle,) = continue_cycles(find_cycle(mass), (1 * Hz, 50 * Hz), "f").at(10 * Hz)
    lag = 2 * math.pi * 0.2
    assert cycle.period / ms == approx(100)
    assert cycle.maximum["x"] == approx(1 / math.hypot(1, lag), rel=1e-7)
    assert cycle.state["x"] == approx(-lag / (1 + lag**2), rel=1e-7)
    assert cycle.multipliers == approx([math.exp(-5)], rel=1e-9)


def test_a_forced_oscillator_locks_within_the_tongue_of_theory():
    free = circling("1 - s")
    forced = Mass(
        {
            "x": f"{free.derivatives['x']} + A*cos(w*t)",
            "y": f"{free.derivatives['y']} + A*sin(w*t)",
        },
        outputs=free.outputs,
        parameters={"A": 0.2, "w": 1},
        initial={"x": 1},
    )

    def edge(amplitude):
        """In the turning frame s ((1 - s)² + d²) = A², which folds where 2 s² (1 - s) = A²."""
        s = max(np.roots([-2, 2, 0, -(amplitude**2)]).real)
        return math.sqrt(amplitude**2 / s - (1 - s) ** 2)

    cycles = continue_cycles(find_cycle(forced), (0.5, 1.5), "w")
    assert np.array(cycles.stable_ranges) == approx(np.array([(1 - edge(0.2), 1 + edge(0.2))]))
    tongue = continue_curve(cycles.points[0], {"w": (0.5, 1.7), "A": (0.05, 0.6)})
    assert max(x.value for x in tongue.at(0.4, "A")) == approx(1 + edge(0.4), rel=1e-7)
    (cusp,) = tongue.points
    assert cusp.parameters == approx({"w": 1 + 3**-0.5, "A": (8 / 27) ** 0.5}, rel=1e-6)


def theta_driven(**values):
    base = onslow()
    drive = {"P": "level + depth*sin(2*pi*f*t)"}
    return Mass(base.derivatives, outputs=drive, parameters={**base.parameters, "Q": 0, **values})


def test_the_theta_driven_onslow_mass_bursts_as_another_solver_finds():
    cycle = find_cycle(theta_driven(level=0.35, depth=0.35, f=6 * Hz))

    def slope(t, u):
        drive = 0.35 + 0.35 * math.sin(12 * math.pi * t) + 2.4 * u[0] - 2 * u[1]
        return (1 / (1 + np.exp(-4 * (np.array([drive, 2 * u[0]]) - 1))) - u) / 0.0032

    samples = cycle.to_xarray(64)
    times = 1 + samples.time.values
    solved = scipy.integrate.solve_ivp(
        slope, (0, 2), [0, 0], "DOP853", times, rtol=1e-12, atol=1e-12
    )
    assert samples.E.values == approx(solved.y[0], abs=1e-6)
    assert cycle.stable


def test_a_nearly_square_drive_charges_a_filter_as_a_square_one_would():
    cycle = find_cycle(Mass({"x": "1/(1 + exp(-1e4*sin(pi*t))) - x"}))
    assert cycle.maximum["x"] == approx(1 / (1 + math.exp(-1)), abs=2e-4)  # its edges last 1e-4


def test_a_subharmonic_response_needs_two_drive_cycles():
    mathieu = Mass({"x": "y", "y": "-(1 + h*cos(2*t))*x - 0.01*y - x**3"}, parameters={"h": 0})
    rest = continue_cycles(find_cycle(mathieu), (0, 0.1), "h")
    (doubling,) = rest.points
    assert (doubling.kind, doubling.value) == ("period_doubling", approx(0.02, rel=1e-3))
    (cycle,) = continue_cycles(doubling, (0, 0.1)).at(0.1)
    assert cycle.period == approx(2 * math.pi)
    simulated = find_cycle(mathieu.replace({"h": 0.1}, initial=cycle.state), drive_cycles=2)
    assert simulated.maximum == approx(cycle.maximum, rel=1e-6)


def test_bad_starts_and_drives_are_explained():
    branch = continue_equilibria(onslow(), "P", (0, 2))
    for start in (branch, branch[0]):
        with pytest.raises(InputError, match="starts from a Hopf point or a cycle"):
            continue_cycles(start, (0, 2))
    with pytest.raises(InputError, match=r"P = 0.39998575, outside the range from 0.5 to 2"):
        continue_cycles(branch.points[0], (0.5, 2))
    with pytest.raises(InputError, match="name the parameter"):
        continue_cycles(find_cycle(onslow(P=0.7)), (0, 2))
    with pytest.raises(InputError, match="drive_period"):
        find_cycle(Mass({"x": "sin(t) + sin(pi*t) - x"}))
    with pytest.raises(InputError, match="do not repeat"):
        find_cycle(Mass({"x": "sin(t) - x"}), drive_period=3)
    with pytest.raises(InputError, match="the drive jumps"):
        find_cycle(Mass({"x": "(t % 2 < 1) - x"}))
    with pytest.raises(SolveError, match="winds on in the angle x"):
        find_cycle(Mass({"x": "2 - sin(x)", "y": "sin(x) - y"}))
    with pytest.raises(InputError, match="each of E, I over a time"):
        find_cycle(onslow(), {"E": [1, 2]})


@given(seed=st.integers(0, 10**6), count=st.integers(2, 70), n=st.integers(1, 7))
def test_a_ring_is_solved_however_fast_its_solutions_grow(seed, count, n):
    rng = np.random.default_rng(seed)
    maps, conditions, corner = (
        rng.normal(size=s) for s in [(count, n, n + 3), (count, 2, n), (2, 3)]
    )
    z, s = solve_cyclic(5 * maps, conditions, corner)
    known = np.vstack([s, [1, 0]])
    assert np.roll(z, -1, 0) == approx(5 * (maps[..., :n] @ z + maps[..., n:] @ known), abs=1e-8)
    assert (conditions @ z).sum(0) + corner @ known == approx(np.array([[0, 0], [0, 1]]), abs=1e-8)


@given(seed=st.integers(0, 10**6))
def test_eigenvalues_of_a_product_survive_forty_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    frames = np.linalg.qr(rng.normal(size=(40, 4, 4))).Q
    core = np.triu(rng.normal(size=(40, 4, 4)), 1) + np.diag([10, 1, 1, 0.1])
    core[:, 1:3, 1:3] = [[math.cos(0.05), math.sin(0.05)], [-math.sin(0.05), math.cos(0.05)]]
    factors = np.roll(frames, -1, 0) @ core @ frames.swapaxes(1, 2)
    expected = [1e40, np.exp(2j), np.exp(-2j), 1e-40]
    assert product_eigenvalues(factors) == approx(expected, rel=1e-9, abs=0)
