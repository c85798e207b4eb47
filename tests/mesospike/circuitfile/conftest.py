import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from mesospike import load_circuit
from mesospike.cli import main


@pytest.fixture(scope="session")
def page():
    """The full example of the manual's page, which is its last block in each language."""
    text = (Path(__file__).parents[3] / "docs/circuit-files.md").read_text(encoding="utf-8")
    return dict(re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE))


@pytest.fixture
def read(tmp_path):
    def load(content, **settings):
        path = tmp_path / "c.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_circuit(path, **settings)

    return load


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, page):
    """Run a command in a folder that holds the manual's gamma.yaml, for its status and output."""
    monkeypatch.chdir(tmp_path)
    Path("gamma.yaml").write_text(page["yaml"], encoding="utf-8")

    def call(words, *more):
        with pytest.raises(SystemExit) as ending:
            main([*words.split(), *more])
        return ending.value.code, "".join(capsys.readouterr())

    yield call
    plt.close("all")


@pytest.fixture(scope="session")
def content():
    """All that a circuit says, in order."""

    def of(circuit):
        parts = circuit.nodes, circuit.edges, circuit.recordings, circuit.measures
        times = circuit.dt, circuit.duration, circuit.settling
        return circuit.name, [x and float(x) for x in times], [list(x.items()) for x in parts]

    return of
