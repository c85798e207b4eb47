"""Which worker takes which run."""

from collections import deque
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class WorkStealingQueue(Generic[Item]):
    """A queue from which each worker mostly gets neighbouring items, which share their wiring.

    A worker keeps to its own stretch of them. When it has none, it takes the far half of the
    longest. So workers may come and go, and none is idle while an item waits.
    """

    def __init__(self, items: Iterable[Item]) -> None:
        self._unclaimed = deque(items)
        self._claimed: dict[Hashable, deque[Item]] = {}

    def __len__(self) -> int:
        return len(self._unclaimed) + sum(map(len, self._claimed.values()))

    def take(self, worker: Hashable) -> Item:
        own = self._claimed.setdefault(worker, deque())
        if not own:
            longest = self._unclaimed or max(self._claimed.values(), key=len)
            count = len(longest) if longest is self._unclaimed else (len(longest) + 1) // 2
            own.extendleft([longest.pop() for _ in range(count)])
        return own.popleft()

    def put_back(self, item: Item) -> None:
        self._unclaimed.append(item)
