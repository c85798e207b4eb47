import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mesospike import MesospikeWarning
from mesospike.parallel.pool import pool_size
from mesospike.parallel.work_stealing import WorkStealingQueue

GB = 1e9


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), max_size=60), st.integers(0, 40))
def test_every_item_is_done_once_whoever_asks_and_whoever_dies(turns, count):
    items, done = WorkStealingQueue(range(count)), []
    for worker, dies in itertools.chain(turns, itertools.repeat(("last", False))):
        if not items:
            break
        (items.put_back if dies else done.append)(items.take(worker))
    assert sorted(done) == list(range(count))


def test_workers_at_one_pace_each_keep_to_a_stretch():
    items = WorkStealingQueue(range(9))
    taken = [items.take(worker) for worker in "abababab"]
    assert (taken[0::2], taken[1::2]) == ([0, 1, 2, 3], [5, 6, 7, 8])


@pytest.mark.parametrize(
    ("runs", "need", "threads", "expected"),
    [
        (100, 0.1 * GB, None, (16, 1)),
        (2, 0.1 * GB, None, (2, 8)),
        (100, 0.1 * GB, 4, (4, 4)),
        (100, 7 * GB, None, (4, 4)),
        (100, 60 * GB, None, (1, 16)),
    ],
)
def test_workers_and_threads_share_16_cores_and_64_gb(runs, need, threads, expected):
    assert pool_size(runs, need, None, threads, cores=16, free=64 * GB) == expected


@given(st.integers(1, 500), st.floats(0, 50), st.integers(1, 128), st.floats(1, 500))
def test_neither_cores_nor_memory_are_overbooked(runs, need, cores, free):
    workers, threads = pool_size(runs, need * GB, None, None, cores, free * GB)
    assert 1 <= workers <= runs
    assert 1 <= workers * threads <= cores
    assert workers == 1 or workers * need < free


def test_more_workers_than_memory_holds_are_given_with_a_warning():
    with pytest.warns(MesospikeWarning, match="only 4 of the 8 workers"):
        assert pool_size(100, 7 * GB, 8, None, cores=16, free=64 * GB) == (8, 2)
