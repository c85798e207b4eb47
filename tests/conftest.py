import functools
import os

import brian2
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
brian2.prefs.codegen.target = "numpy"  # compiling with Cython would dwarf the runs
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Tests share compiled code with each other and their next run, but not with the user."""
    os.environ["MESOSPIKE_CACHE"] = str(config.rootpath / ".pytest_cache" / "mesospike")


@pytest.fixture(scope="session")
def run():
    """`simulate`, seeded and on one thread."""
    from mesospike import simulate

    return functools.partial(simulate, seed=1, threads=1)
