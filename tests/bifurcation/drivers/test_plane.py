import math

import numpy as np
import pytest
from brian2 import Hz, mV, second
from matplotlib import pyplot as plt
from matplotlib.backend_bases import MouseButton, MouseEvent
from pytest import approx  # noqa: PT013

from bifurcation import explore, phase_plane
from mesocore.errors import InputError
from mesoscale import Mass, jansen_rit

BOX = {"x": (-2, 2), "y": (-2, 2)}
DUFFING = Mass({"x": "y", "y": "a*x - x**3 - b*y"}, parameters={"a": 1, "b": 0.3})


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("b", "outer"),
    [(0.3, "stable focus"), (3, "stable node"), (-0.3, "unstable focus"), (0, "center")],
)
def test_every_fixed_point_is_found_with_its_type(b, outer):
    points = phase_plane(DUFFING.replace({"b": b}), BOX).fixed_points
    assert [point.state["x"] for point in points] == approx([-1, 0, 1], abs=1e-12)
    assert [point.type for point in points] == [outer, "saddle", outer]


def test_many_fixed_points_and_two_within_one_cell_of_the_grid_are_all_found():
    lattice = Mass({"x": "sin(5*x)", "y": "sin(5*y) + sin(5*x)/2"})
    assert len(phase_plane(lattice, BOX).fixed_points) == 49
    pair = phase_plane(Mass({"x": "y - 0.1", "y": "y - 0.1 - (x - 0.3)**2 + 1e-8"}), BOX)
    assert [point.state["x"] for point in pair.fixed_points] == approx([0.2999, 0.3001])


def test_nullclines_lie_on_their_curves_and_a_pole_is_none():
    (cubic,) = phase_plane(DUFFING, BOX).nullclines["y"]
    assert 0.3 * cubic[:, 1] == approx(cubic[:, 0] - cubic[:, 0] ** 3, abs=1e-10)
    lines = phase_plane(Mass({"x": "1/(x - 0.123) - y", "y": "-y"}), BOX).nullclines["x"]
    x, y = np.concatenate(lines).T
    assert (x - 0.123) * y == approx(np.ones_like(x), abs=1e-9)


def test_the_manifolds_of_an_undamped_saddle_keep_its_energy():
    plane = phase_plane(DUFFING.replace({"b": 0}), BOX)
    assert plane.cycles == []
    for kind, sign in (("unstable", 1), ("stable", -1)):
        assert len(plane.manifolds[kind]) == 2
        for x, y in (curve.T for curve in plane.manifolds[kind]):
            assert np.abs(y**2 / 2 - x**2 / 2 + x**4 / 4).max() < 1e-6
            assert np.abs(x).max() == approx(math.sqrt(2), rel=1e-3)
            assert y[1] / x[1] == approx(sign)


def test_nested_cycles_are_all_found():
    growth = "(0.25 - x**2 - y**2)*(1 - x**2 - y**2)*(2.25 - x**2 - y**2)"
    cycles = phase_plane(Mass({"x": f"{growth}*x - 4*y", "y": f"{growth}*y + 4*x"}), BOX).cycles
    assert [cycle.maximum["x"] for cycle in cycles] == approx([0.5, 1, 1.5], rel=1e-6)
    assert [cycle.stable for cycle in cycles] == [True, False, True]


def test_a_slice_holds_the_other_states_and_keeps_units():
    mass = jansen_rit().replace(initial={"y1": 8 * mV, "y2": 2 * mV})
    plane = phase_plane(mass, {"y0": (0, 0.2 * mV), "y3": (-10 * mV / second, 10 * mV / second)})
    rest = 3.25 * mV * 2.5 * Hz / (100 / second)  # y1 - y2 is at the sigmoid's midpoint
    assert plane.fixed_points[0].state["y0"] / rest == approx(1)
    path = plane.trajectory({"y0": 0, "y3": 0}, 0.05 * second)
    at = 100 * path.time.values
    assert path.y0.values / float(rest) == approx(1 - (1 + at) * np.exp(-at), abs=1e-7)
    assert plane.plot().get_xlabel() == "y0 (µV)"


def test_the_explorer_follows_its_sliders_and_clicks():
    explorer = explore(DUFFING, BOX, {"a": (-1, 2)})
    canvas, ax = explorer.figure.canvas, explorer.ax

    def mouse(name, axes, place, button=MouseButton.LEFT):
        canvas.callbacks.process(
            name, MouseEvent(name, canvas, *axes.transData.transform(place), button)
        )

    def paths():
        return [line.get_xydata() for line in ax.lines if line.get_markevery() == [0]]

    mouse("button_press_event", ax, (1.2, 0))
    assert paths()[0][[0, -1]] == approx(np.array([[1.2, 0], [1, 0]]), abs=0.02)
    for name in ("button_press_event", "button_release_event"):
        mouse(name, explorer.sliders["a"].ax, (1.69, 0.5))
    assert explorer.plane.fixed_points[-1].state["x"] == approx(1.3, abs=0.01)
    assert float(explorer.sliders["a"].valtext.get_text()) == approx(1.69, abs=0.02)
    assert paths()[0][-1] == approx([1.3, 0], abs=0.01)
    assert "stable manifold" in ax.get_legend_handles_labels()[1]
    mouse("button_press_event", ax, (0, 1), MouseButton.RIGHT)
    assert paths() == []
    assert list(explore(DUFFING, BOX).sliders) == ["a", "b"]


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ({"x": (0, 1)}, "two states"),
        ({"x": (0, 1), "z": (0, 1)}, "unknown state"),
        ({"x": (0, 1), "y": (1, 0)}, "empty"),
    ],
)
def test_a_bad_box_is_explained(box, message):
    with pytest.raises(InputError, match=message):
        phase_plane(DUFFING, box)
