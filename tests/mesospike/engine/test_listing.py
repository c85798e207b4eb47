import pytest

from mesospike import Circuit, InputError, Population, Simulation, basket, wilson_cowan


def test_the_generated_code_can_be_read_in_three_forms():
    circuit = Circuit()
    circuit.add("E", Population(basket(), 20))
    circuit.add("mass", wilson_cowan())
    simulation = Simulation(circuit)
    statements = simulation.generated_code()
    for line in ("# a step of E", "from a table over E.v:", "E.v = E.v + E.v@change", "mass.E"):
        assert line in statements
    assert " x float>" in simulation.generated_code("llvm")
    assert "kernel:" in simulation.generated_code("assembly")
    with pytest.raises(InputError, match="statements"):
        simulation.generated_code("C")
