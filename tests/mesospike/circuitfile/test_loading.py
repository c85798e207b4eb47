"""What `mesospike.loading` adds to the reader of circuit files."""

import subprocess
import sys

import pytest

from mesospike import InputError, MesospikeWarning, load_circuit
from mesospike.circuitfile.reader import CircuitFile

CLOCK = """
mesospike: 1
definitions:
  propofol: {type: Drug, name: propofol, scales: {clock.coupling: 2}}
nodes:
  clock: {type: Kuramoto, n: 5, frequency: 6 Hz, spread: 1 Hz}
"""
REGISTRY_FIRST = """
import sys
from mesospike.circuitfile import type_registry
type_registry.types()
assert "mesospike.api" not in sys.modules
from mesospike.loading import load_circuit
print(*load_circuit(sys.argv[1]).nodes)
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "clock.yaml").write_text(CLOCK)
    return path


def test_a_file_can_name_a_drug_though_the_types_were_listed_before_it_was_imported(path):
    assert subprocess.check_output([sys.executable, "-c", REGISTRY_FIRST, path]).split() == [
        b"clock"
    ]


def test_the_schema_command_lists_a_drug():
    assert b'"Drug"' in subprocess.check_output([sys.executable, "-m", "mesospike", "schema"])


def test_load_circuit_takes_swap_and_the_reader_alone_does_not(path):
    with pytest.warns(MesospikeWarning, match="approximate"):
        circuit = load_circuit(path, swap=["clock"])
    assert (circuit.nodes["clock"].origin, circuit.settings["swap"]) == ("matched", "[clock]")
    with pytest.raises(InputError, match="Did you mean 'swap'"):
        load_circuit(path, swop=["clock"])
    with pytest.raises(InputError, match="unknown key 'swap'"):
        CircuitFile.open(path)(swap=["clock"])
