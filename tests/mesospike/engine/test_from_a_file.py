import pytest

from mesospike import load_circuit, save_circuit
from mesospike.units import ms


@pytest.mark.parametrize("name", ["every_kind", "noisy"])
def test_a_circuit_runs_alike_from_its_file(name, request, tmp_path, run, assert_identical):
    circuit = request.getfixturevalue(name)
    filed = load_circuit(save_circuit(circuit, tmp_path / "circuit.yaml")[0])
    assert filed.fingerprint() == circuit.fingerprint()
    assert_identical(run(filed, 30 * ms), run(circuit, 30 * ms))
