import numpy as np
import pytest
from brian2 import ms, second
from hypothesis import given
from hypothesis import strategies as st

from mesocore.errors import InputError, MesospikeWarning, UnitError
from mesospike.analysis import as_spikes, mean_rate, population_rate


def test_one_spike_fills_the_ten_windows_that_hold_it():
    rate = population_rate(as_spikes([10] * ms, [2], n=4, stop=20 * ms))
    assert rate.time.values[[0, -1]] == pytest.approx([2.5e-3, 17.5e-3])
    assert rate.time[rate > 0].values == pytest.approx(np.linspace(8e-3, 12.5e-3, 10))
    assert rate.max() == pytest.approx(1 / (4 * 5e-3))
    assert rate.units == "Hz"


@given(first=st.integers(0, 10**7), window=st.integers(1, 50), step=st.integers(1, 7))
def test_a_spike_at_every_time_step_gives_a_flat_rate(first, window, step):
    dt = 0.1 * ms
    spikes = as_spikes((first + np.arange(300)) * dt, start=first * dt, stop=(first + 300) * dt)
    rate = population_rate(spikes, window=window * dt, step=step * dt)
    assert rate.values == pytest.approx([10_000] * ((300 - window) // step + 1))


@pytest.mark.parametrize("last_two", [[2, 3], range(2, 4), slice(2, 4), np.arange(4) > 1])
def test_chosen_cells_count_only_their_own_spikes(last_two):
    spikes = as_spikes([0.1, 0.2, 0.3] * second, [0, 1, 0], n=4, stop=2 * second)
    assert mean_rate(spikes) == 3 / 8
    assert mean_rate(spikes, cells=[0]) == 1
    assert mean_rate(spikes, cells=last_two) == 0
    assert not population_rate(spikes, cells=last_two).any()


def test_spikes_outside_a_shortened_period_do_not_count():
    spikes = as_spikes([0.5, 1, 1.5, 2] * second, stop=3 * second)
    assert mean_rate(spikes.assign_attrs(start=1.0, stop=2.0)) == 2


def test_bad_settings_are_refused():
    spikes = as_spikes([1] * ms, [0], n=2, stop=10 * ms).assign_attrs(dt=1e-4)
    with pytest.raises(UnitError, match="window is without a unit"):
        population_rate(spikes, window=5)
    with pytest.raises(InputError, match=r"cover only 0\.01 s"):
        population_rate(spikes, window=20 * ms)
    with pytest.warns(MesospikeWarning, match="not a multiple"):
        population_rate(spikes, window=0.25 * ms)
    for cells in ([2], [-1], [], [0, 0], [0.5], [True], "0"):
        with pytest.raises(InputError, match="cells"):
            mean_rate(spikes, cells=cells)
    with pytest.raises(InputError, match="as_spikes"):
        mean_rate([1, 2] * ms)
