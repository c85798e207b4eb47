import pickle

import pytest

from mesospike import AMPA, InputError, Normal
from mesospike.units import Hz, ms, mV, nA, nS


@pytest.mark.parametrize(
    ("path", "value", "read"),
    [
        ("septum.coupling", 3 * Hz, lambda c: c.nodes["septum"].coupling),
        ("wc.w_ee", 11, lambda c: c.nodes["wc"].parameters["w_ee"]),
        ("lif.E_L", Normal(-60 * mV, 1 * mV), lambda c: c.nodes["lif"].equations.parameters["E_L"]),
        ("pulse.amplitude", 1 * nA, lambda c: c.nodes["pulse"].amplitude),
        ("HH/E -> HH/I.weight", 1 * nS, lambda c: c.edges["HH/E.spikes -> HH/I.current"].weight),
        (
            "HH/E -> lif.wiring.probability",
            0.1,
            lambda c: c.edges["HH/E.spikes -> lif.current"].wiring.probability,
        ),
        (
            "HH/E.spikes -> septum.drive.PhaseResponse.gain",
            5,
            lambda c: c.edges["HH/E.spikes -> septum.drive"].via[1].gain,
        ),
    ],
)
def test_a_path_changes_its_parameter_in_that_copy_alone(every_kind, path, value, read):
    before, circuit = every_kind.fingerprint(), every_kind.copy()
    circuit.set(path, value)
    assert read(circuit) == value
    assert circuit.fingerprint() != before == every_kind.fingerprint()


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("septum.coupeling", 1 * Hz, "Did you mean 'coupling'"),
        ("sceptum.coupling", 1 * Hz, "Did you mean 'septum'"),
        ("septum.coupling", 1, "must be in Hz"),
        ("pulse.amplitude", 1 * mV, "edge 'pulse.value -> HH/I.current'.* needs one in A"),
        ("HH/E -> HH/I.weight", 1 * ms, "weight is in s"),
        ("HH/E -> HH/E.weight", 1 * nS, "more than one edge"),
        ("adex.n", 6, "OneToOne needs groups of one size"),
    ],
)
def test_a_refused_change_changes_nothing(every_kind, path, value, message):
    circuit = every_kind.copy()
    circuit.connect("HH/E", "HH/E", AMPA, weight=1 * nS)
    before = circuit.fingerprint()
    with pytest.raises(InputError, match=message):
        circuit.set(path, value)
    assert circuit.fingerprint() == before


def test_a_fingerprint_survives_pickling(every_kind):
    assert pickle.loads(pickle.dumps(every_kind)).fingerprint() == every_kind.fingerprint()
