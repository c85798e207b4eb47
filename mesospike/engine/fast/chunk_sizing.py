"""How many steps to take at once, and whether other threads should help with them."""

_CHUNK_SECONDS, _TRIAL_SECONDS = 0.2, 0.02
_FIRST_STEPS = 8
_MOST_BETWEEN_TRIALS = 16  # chunks
_CLEARLY = 0.9  # of the time for a step


class ChunkSizer:
    """Sizes chunks by the clock, and now and then tries the other of `together` and alone.

    Threads change no result, but they cost time where a step is short or the machine is busy.
    """

    def __init__(self, threads: int) -> None:
        self.steps, self.together = _FIRST_STEPS, threads > 1
        self._has_a_choice, self._on_trial = threads > 1, False
        self._pace, self._between, self._until_trial = 0.0, 1, 1

    def note(self, steps: int, seconds: float) -> None:
        """Take in that the last chunk had `steps` steps, and settle the next."""
        if 2 * steps < self.steps and seconds < _TRIAL_SECONDS:  # cut too short to tell
            return
        pace = max(seconds / steps, 1e-9)
        if self._on_trial:
            self._end_trial(pace)
            return
        full = max(1, int(_CHUNK_SECONDS / pace))
        self._pace, self.steps = pace, min(4 * self.steps, full)
        if self._has_a_choice and self.steps == full:
            self._until_trial -= 1
            if self._until_trial == 0:
                self._on_trial, self.together = True, not self.together
                self.steps = max(1, int(_TRIAL_SECONDS / pace))

    def _end_trial(self, pace: float) -> None:
        if pace < _CLEARLY * self._pace:
            self._pace, self._between = pace, 1  # it may have been luck, so look again soon
        else:
            self.together = not self.together
            self._between = min(4 * self._between, _MOST_BETWEEN_TRIALS)
        self._on_trial, self._until_trial = False, self._between
        self.steps = max(1, int(_CHUNK_SECONDS / self._pace))
