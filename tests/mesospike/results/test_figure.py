import matplotlib.pyplot as plt
import numpy as np
import pytest

from mesospike import (
    Circuit,
    Constant,
    InputError,
    Kuramoto,
    Mass,
    Population,
    RunError,
    Sine,
    SpikeSource,
    leaky_integrate_and_fire,
    wilson_cowan,
)
from mesospike.units import Hz, ms, nA, second

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture
def drawn(run):
    """The axes of a run's figure, by their labels, and the figure."""

    def draw(circuit, duration):
        try:
            result = run(circuit, duration)
        except RunError as error:
            result = error.result
        figure = result.plot()
        figure.draw_without_rendering()
        return {ax.get_ylabel(): ax for ax in figure.axes}, figure

    yield draw
    plt.close("all")


def of(**nodes):
    circuit = Circuit("$a$ circuit")
    for name, model in nodes.items():
        circuit.add(name.replace("_", "/"), model)
    return circuit


def test_the_figure_shows_traces_in_readable_units_spikes_and_spectra(drawn):
    circuit = of(
        wave=Sine(3 * nA, frequency=50 * Hz),
        CA1_E=SpikeSource(2, [0, 1], [100, 900] * ms),
        CA1_I=Population(leaky_integrate_and_fire(), 3),
    )
    circuit.record("CA1/I.v", cells=[1])
    axes, figure = drawn(circuit, 1 * second)
    assert axes["wave (nA)"].lines[0].get_ydata().max() == pytest.approx(3)
    assert axes["CA1/I\nv[1] (mV)"].lines[0].get_ydata() == pytest.approx(-70)
    assert axes["CA1"].lines[0].get_xdata() == pytest.approx([0.1, 0.9])
    assert [x.get_text() for x in axes["CA1"].get_yticklabels()] == ["E", "I"]
    frequencies, levels = figure.axes[2].lines[0].get_data()
    assert frequencies[np.argmax(levels)] == pytest.approx(50)


def test_recorded_members_are_drawn_beside_the_means(drawn):
    circuit = of(masses=wilson_cowan().replace(n=2), septum=Kuramoto(n=2, frequency=6 * Hz))
    circuit.record("masses.S_e")
    circuit.record("septum.theta", cells=[1])
    axes, _ = drawn(circuit, 100 * ms)
    labels = [line.get_label() for name in ("masses", "septum") for line in axes[name].lines]
    assert labels == ["E.mean", "I.mean", "S_e[0]", "S_e[1]", "rhythm", "theta[1]"]


def test_a_silent_run_says_so(drawn):
    _, figure = drawn(of(cells=Population(leaky_integrate_and_fire(), 3)), 100 * ms)
    assert [x.get_text() for ax in figure.axes for x in ax.texts] == ["no activity"]


def test_a_failed_run_says_why_and_is_scaled_to_what_came_before(drawn):
    axes, figure = drawn(of(fuse=Mass({"x": "x**2/(50*ms)"}, initial={"x": 1})), 1 * second)
    assert "x stopped being finite" in figure.get_suptitle()
    assert 10 < axes["fuse\nx"].get_ylim()[1] < 2000


def test_a_large_circuit_says_how_much_is_left_out(drawn):
    _, figure = drawn(of(**{f"n{k}": Constant(k) for k in range(15)}), 1 * ms)
    assert "the first 14 of 15" in figure.get_suptitle()


def test_two_steps_can_be_drawn_but_one_cannot(drawn):
    circuit = of(level=Constant(1), cells=SpikeSource(1, [0], [0] * ms))
    assert len(drawn(circuit, 0.2 * ms)[0]["level"].lines[0].get_xdata()) == 2
    with pytest.raises(InputError, match="too little to draw"):
        drawn(circuit, 0.1 * ms)
