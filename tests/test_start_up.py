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
    "distributed", "matplotlib.pyplot",
    "scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.stats",
)
main(["run", "theta-reset-mass", "--duration", "2.5s", "--out", sys.argv[1]])
"""


def test_the_command_imports_no_slow_library_before_it_needs_it(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", RUN, tmp_path], text=True)
    assert printed.splitlines()[:2] == ["loaded: []"] * 2
    assert (tmp_path / "figure.png").exists()
