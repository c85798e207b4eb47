"""What a short run need not wait for."""

import subprocess
import sys

RUN = """
import sys
from mesospike.cli import main, run

def show(*packages):
    print("loaded:", [name for name in packages if sys.modules.get(name)])

show("numpy", "sympy", "brian2")
run._show = lambda summary: show(
    "dask.array", "distributed", "matplotlib.pyplot",
    "scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.stats",
)
main(["run", "theta-reset-mass", "--duration", "2.5s", "--out", sys.argv[1]])
"""


def test_the_command_imports_no_slow_library_before_it_needs_it(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", RUN, tmp_path], text=True)
    assert printed.splitlines()[:2] == ["loaded: []"] * 2
    assert (tmp_path / "figure.png").exists()


def test_scipy_works_while_the_command_hides_dask_from_xarray(tmp_path):
    """Frozen noise calls a function of SciPy's that asks whether its array is Dask's."""
    words = "run", "feedforward", "--duration", "20ms", "--out", tmp_path
    subprocess.run([sys.executable, "-m", "mesospike", *words], check=True)
    assert (tmp_path / "summary.json").exists()
