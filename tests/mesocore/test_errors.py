import inspect

import numpy as np
import pytest

from mesospike import MesospikeWarning, analysis
from mesospike.units import Hz, kHz


def test_a_warning_points_at_the_users_line():
    noise = analysis.as_signal(np.random.default_rng(1).normal(size=2000), sampling_rate=1 * kHz)
    line = inspect.currentframe().f_lineno + 2
    with pytest.warns(MesospikeWarning, match="too narrow") as caught:
        analysis.modulation_index(noise, amplitude_band=(58 * Hz, 62 * Hz))
    assert (caught[0].filename, caught[0].lineno) == (__file__, line)
