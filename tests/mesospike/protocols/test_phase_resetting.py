import pytest

from mesospike import Circuit, InputError, Kuramoto, Pulse, Simulation, phase_resetting_curve
from mesospike.units import Hz, ms


@pytest.mark.parametrize("after", [[] * ms, [[1, 2], [3, 4]] * ms])
def test_the_shift_is_read_at_one_time_or_at_a_list_of_them(after):
    circuit = Circuit()
    circuit.add("clock", Kuramoto(n=1, frequency=10 * Hz))
    circuit.add("pulse", Pulse(100 * Hz, start=[], width=1 * ms))
    circuit.connect("pulse", "clock")
    with pytest.raises(InputError, match="after must be a time, or list one or more"):
        phase_resetting_curve(Simulation(circuit), "pulse", "clock.phase", after=after)
