"""The loop over steps, on one thread or several.

A step is a series of phases, a phase is a set of independent tasks, and a task is a list of calls.
Each thread has its own queue of tasks, so that cells stay in its cache, and then takes from the
others'. The leading thread waits only for tasks that are under way, never for a thread: on a busy
machine it simply does more of the work itself.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from mesocore.caching.jit import njit
from mesocore.codegen.memory import aligned
from mesospike.engine.fast import intrinsics
from mesospike.engine.fast.intrinsics import atomic_add, atomic_load, atomic_swap

_LINE = 128  # bytes between counters, so that no two share a cache line
_BEGUN, _FINISHED, _TICKETS = 0, _LINE, 2 * _LINE  # offsets of the counters
_OVER = 2**62
_SPINS = 300  # before a waiting thread offers its core to others


class Call(NamedTuple):
    """`function(arguments, first, last, step)`, the first two as addresses."""

    function: int
    arguments: int
    first: int
    last: int


Task = Sequence[Call]
Phase = Sequence[Sequence[Task]]  # a queue of tasks for each of one or more threads


class Loop:
    """Runs `phases` step after step, and stops early once an operation sets `stop[0]`."""

    def __init__(self, phases: Sequence[Phase], stop: np.ndarray) -> None:
        self.threads = max(map(len, phases))
        tasks = [task for phase in phases for queue in phase for task in queue]
        lengths = [len(p[k]) if k < len(p) else 0 for p in phases for k in range(self.threads)]
        self._counters = aligned((_TICKETS + _LINE * len(lengths)) // 8, np.int64)
        self._schedule = (
            np.array([call for task in tasks for call in task], np.int64).reshape(-1, 4),
            np.cumsum([0, *map(len, tasks)], dtype=np.int64),
            np.cumsum([0, *lengths], dtype=np.int64),
            self.threads,
            self._counters.ctypes.data,
            intrinsics.YIELD_ADDRESS,
        )
        self._stop = stop
        self.run(0, 0)  # compile now, so that it counts as building

    def run(self, start: int, count: int, together: bool = True) -> int:
        """Take up to `count` steps from step `start`, and return how many were taken."""
        self._counters[:], self._stop[0] = 0, 0
        with ThreadPoolExecutor(self.threads) as pool:
            others = range(1, self.threads) if together else ()
            helpers = [pool.submit(_help, self._schedule, k, start) for k in others]
            try:
                return _lead(self._schedule, start, count, self._stop)
            finally:
                self._counters[_BEGUN // 8] = _OVER
                for helper in helpers:
                    helper.result()


@njit(nogil=True)
def _run_tasks(schedule: tuple, first: int, last: int, step: int) -> None:
    calls, tasks = schedule[0], schedule[1]
    for k in range(tasks[first], tasks[last]):
        intrinsics.call(calls[k, 0], calls[k, 1], calls[k, 2], calls[k, 3], step)


@njit(nogil=True)
def _share(schedule: tuple, thread: int, phase: int, turn: int, step: int) -> None:
    """Run tasks of one phase until none is left to take."""
    _, _, queues, threads, counters, _ = schedule
    finished = 0
    for offset in range(threads):
        queue = phase * threads + (thread + offset) % threads
        length, tickets = queues[queue + 1] - queues[queue], counters + _TICKETS + _LINE * queue
        # Tickets count on from turn to turn, so a thread that wakes late finds none of its own.
        ticket = atomic_load(tickets)
        while ticket < (turn + 1) * length:
            if atomic_swap(tickets, ticket, ticket + 1):
                task = queues[queue] + ticket - turn * length
                _run_tasks(schedule, task, task + 1, step)
                finished += 1
            ticket = atomic_load(tickets)
    if finished:
        atomic_add(counters + _FINISHED, finished)


@njit(nogil=True)
def _wait(counter: int, least: int, yield_address: int) -> None:
    spins = 0
    while atomic_load(counter) < least:
        spins += 1
        if spins < _SPINS:
            intrinsics.pause()
        else:
            intrinsics.give_way(yield_address)


@njit(nogil=True)
def _lead(schedule: tuple, start: int, count: int, stop: np.ndarray) -> int:
    _, _, queues, threads, counters, yield_address = schedule
    phases, mode = (len(queues) - 1) // threads, intrinsics.flush_subnormals()
    turn = shared = announced = 0
    while turn < count and not stop[0]:
        for phase in range(phases):
            first, last = queues[phase * threads], queues[(phase + 1) * threads]
            if queues[phase * threads + 1] == last:
                _run_tasks(schedule, first, last, start + turn)
                continue
            begun, shared = turn * phases + phase + 1, shared + last - first
            atomic_add(counters + _BEGUN, begun - announced)
            announced = begun
            _share(schedule, np.int64(0), phase, turn, start + turn)
            _wait(counters + _FINISHED, shared, yield_address)
        turn += 1
    intrinsics.restore_subnormals(mode)
    return turn


@njit(nogil=True)
def _help(schedule: tuple, thread: int, start: int) -> None:
    _, _, queues, threads, counters, yield_address = schedule
    phases, mode, begun = (len(queues) - 1) // threads, intrinsics.flush_subnormals(), 0
    while True:
        _wait(counters + _BEGUN, begun + 1, yield_address)
        begun = atomic_load(counters + _BEGUN)
        if begun == _OVER:
            break
        turn, phase = divmod(begun - 1, phases)
        _share(schedule, thread, phase, turn, start + turn)
    intrinsics.restore_subnormals(mode)
