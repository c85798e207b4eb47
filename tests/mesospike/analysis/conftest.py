import warnings

import numpy as np
import pytest
from brian2 import Hz, mV, second

from mesospike.analysis import as_signal, as_spikes


@pytest.fixture(autouse=True)
def numpy_warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def sampled():
    """Make a signal in mV from a function of the time in seconds."""

    def sample(function, duration=10.0, rate=1000):
        t = np.arange(round(duration * rate)) / rate
        return as_signal(function(t) * mV, sampling_rate=rate * Hz)

    return sample


@pytest.fixture
def nested(sampled):
    """Make 60 Hz gamma whose amplitude follows 6 Hz theta, and is largest at the phase `lag`."""

    def nest(depth=1.0, lag=0.0, duration=10.0, wander=0.0, noise=0.0):
        rng = np.random.default_rng(1)

        def wave(t):
            theta = 2 * np.pi * 6 * t + wander * np.cumsum(rng.normal(0, t[1] ** 0.5, t.size))
            gamma = (1 + depth * np.cos(theta - lag)) * np.sin(2 * np.pi * 60 * t)
            return np.cos(theta) + gamma + noise * rng.normal(size=t.size)

        return sampled(wave, duration)

    return nest


@pytest.fixture
def poisson():
    """Make the spikes of independent cells that all fire at `rate(t)`, in Hz, at most `peak`."""

    def draw(peak, rate=None, n=50, duration=20.0):
        rng = np.random.default_rng(2)
        times = rng.uniform(0, duration, rng.poisson(peak * n * duration))
        if rate is not None:
            times = times[rng.uniform(0, peak, times.size) < rate(times)]
        cells = rng.integers(n, size=times.size)
        return as_spikes(times * second, cells, n=n, stop=duration * second)

    return draw
