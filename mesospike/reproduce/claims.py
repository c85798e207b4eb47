"""What a paper says, what was measured, and whether the two agree."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self, SupportsFloat


@dataclass(frozen=True)
class Measured:
    """A named number. Its methods test it, and an undefined one fails every test."""

    name: str
    value: SupportsFloat
    unit: str = ""

    def above(self, low: float) -> "Check":
        return self._check(float(self.value) > low, f"> {_number(low)}")

    def below(self, high: float) -> "Check":
        return self._check(float(self.value) < high, f"< {_number(high)}")

    def equal_to(self, count: int) -> "Check":
        return self._check(float(self.value) == count, str(count))

    def between(self, low: float, high: float) -> "Check":
        return self._check(low <= float(self.value) <= high, f"{_number(low)} to {_number(high)}")

    def near(self, expected: float, margin: float) -> "Check":
        close = abs(float(self.value) - expected) <= margin
        return self._check(close, f"{_number(expected)} ± {_number(margin)}")

    def within(self, percent: float, of: float) -> "Check":
        close = abs(float(self.value) - of) <= abs(of) * percent / 100
        return self._check(close, f"{_number(of)} ± {percent:g}%")

    def _check(self, passed: bool, needed: str) -> "Check":
        value = float(self.value)
        shown = "undefined" if math.isnan(value) else f"{_number(value)} {self.unit}".strip()
        return Check(f"{self.name} {shown} ({'needs' if passed else 'MISSES'} {needed})", passed)


@dataclass(frozen=True)
class Check:
    """The outcome of one test, and the words in which the report gives it."""

    text: str
    passed: bool


@dataclass(frozen=True)
class Claim:
    """A row of the report. `ours` gives each measured value beside its test."""

    claim: str
    paper: str
    ours: str
    holds: bool

    @classmethod
    def judged(cls, claim: str, paper: str, first: Check, *others: Check) -> Self:
        """A claim that holds if every check passed."""
        checks = first, *others
        return cls(claim, paper, "; ".join(x.text for x in checks), all(x.passed for x in checks))


Claims = Iterable[Claim]


def verdicts(
    topic: str, stated: str, *, paper: Sequence[Check] = (), independent: Sequence[Check] = ()
) -> list[Claim]:
    """A claim for each source that has checks. `stated` is what the paper says of the `topic`."""
    sources = {"the paper": paper, "an independent simulation": independent}
    return [
        Claim.judged(f"{topic}: agrees with {source}", stated, *checks)
        for source, checks in sources.items()
        if checks
    ]


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}".replace("-", "−")
