"""The pacer, on a made-up clock."""

import numpy as np
import pytest

from mesospike.engine.fast.chunk_sizing import ChunkSizer


def paced(pacer, steps, together, alone, jitter=0.0):
    """The seconds that `steps` steps take at these paces, and the longest chunk among them."""
    rng, chunks = np.random.default_rng(0), []
    while steps:
        taken = min(pacer.steps, steps)
        pace = together if pacer.together else alone
        chunks.append(taken * pace * rng.lognormal(0, jitter))
        pacer.note(taken, chunks[-1])
        steps -= taken
    return sum(chunks), max(chunks)


@pytest.mark.parametrize(("together", "alone"), [(1e-4, 2e-4), (6e-4, 2e-4), (3e-4, 2e-4)])
@pytest.mark.parametrize("jitter", [0, 0.15])
def test_a_run_takes_little_longer_than_the_better_way_would(together, alone, jitter):
    seconds, _ = paced(ChunkSizer(2), 100_000, together, alone, jitter)
    assert seconds < 1.05 * 100_000 * min(together, alone)


def test_helpers_come_back_when_the_machine_is_free_again():
    pacer = ChunkSizer(2)
    paced(pacer, 50_000, 9e-4, 4e-4)
    seconds, _ = paced(pacer, 300_000, 1e-4, 2e-4)
    assert seconds < 1.1 * 300_000 * 1e-4


@pytest.mark.parametrize("pace", [1e-7, 1e-4, 0.03])
def test_one_thread_asks_for_no_help_and_can_be_stopped_within_a_moment(pace):
    _, longest = paced(ChunkSizer(1), int(5 / pace), np.nan, pace)
    assert longest < 0.3
