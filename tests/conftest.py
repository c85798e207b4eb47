import functools

import brian2
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
brian2.prefs.codegen.target = "numpy"  # compiling with Cython would dwarf the runs
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def run():
    """`simulate`, seeded and on one thread."""
    from mesospike import simulate

    return functools.partial(simulate, seed=1, threads=1)
