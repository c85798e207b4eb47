"""A progress bar that appears only when the work turns out to be long."""

import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import Progress, ProgressColumn

_SHOWN_AFTER = 1.0  # seconds


class Bar:
    """A progress bar on a terminal or in a notebook, shown if `wanted` once a second has passed."""

    def __init__(self, label: str, total: int, wanted: bool) -> None:
        console = Console(stderr=True)
        self._wanted = wanted and (console.is_terminal or console.is_jupyter)
        columns: list[ProgressColumn | str] = [*Progress.get_default_columns(), "left"]
        self._progress = Progress(*columns, console=console, transient=True)
        self._task, self._began = self._progress.add_task(label, total=total), time.perf_counter()

    def show(self, done: int) -> None:
        self._progress.update(self._task, completed=done)
        if self._wanted and time.perf_counter() - self._began > _SHOWN_AFTER:
            self._progress.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if self._progress.live.is_started:
            self._progress.stop()
