import numpy as np
import pytest
from matplotlib import pyplot as plt

from mesospike import MesospikeWarning
from mesospike.units import ms


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_one_key_gives_a_curve_in_order_and_in_a_readable_unit(here, leaky, last):
    (ax,) = here(leaky, {"tau": [300, 100, 200] * ms}, measures=last).plot().axes
    taus = np.array([100, 200, 300])
    assert ax.get_xlabel() == "tau (ms)"
    assert ax.lines[0].get_xdata() == pytest.approx(taus)
    assert ax.lines[0].get_ydata() == pytest.approx(1 - np.exp(-299.9 / taus))


def test_two_long_keys_give_a_map_the_right_way_up(here, leaky, last):
    a, b = [1, 2, 3, 4, 5], [60, 50, 40, 30, 20, 10]
    ax = here(leaky, {"a": a, "b": b}, measures=last).plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "a")
    assert np.asarray(ax.collections[0].get_array()) == pytest.approx(np.outer(a, b[::-1]))


def test_failed_points_are_marked(here, runaway, last):
    with pytest.warns(MesospikeWarning):
        figure = here(runaway, {"p": [-1, 0, 1]}, measures=last).plot()
    assert figure.axes[0].lines[-1].get_xdata().tolist() == [1]
    assert "1 of 3 runs failed" in figure.get_suptitle()


@pytest.mark.parametrize("seeds", [None, 2])
@pytest.mark.parametrize(
    ("vary", "panels"),
    [
        ({}, 3),
        ({"a": [1]}, 3),
        ({"a": [False, True]}, 3),
        ({"a": [1, 2], "b": [1, 2], "tau": [1, 2] * ms}, 2 + 2 + 4),
        ([{"a": 1}, {"a": 2, "b": 2}], 3),
    ],
)
def test_any_shape_of_sweep_is_drawn(here, leaky, last, vary, panels, seeds):
    measures = last | {"trace": lambda r: r["m.x"][::50], "none": lambda r: None}
    figure = here(leaky, vary, measures=measures, seeds=seeds).plot()
    figure.canvas.draw()
    assert len(figure.axes) == panels
