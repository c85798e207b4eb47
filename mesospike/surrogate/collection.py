"""The surrogates of one fit, with how they were made and how well they do."""

from collections.abc import Iterator, Mapping
from typing import Any

from coupling import Surrogate
from mesocore.errors import InputError


class Surrogates(Mapping[str, Surrogate]):
    """A surrogate for each of some populations, by node name, as `Circuit.swap` takes them.

    `about` says how they were fitted, and `report` how well they do.
    """

    def __init__(
        self,
        surrogates: Mapping[str, Surrogate],
        about: Mapping[str, Any] | None = None,
        report: Any = None,
    ) -> None:
        for node, surrogate in surrogates.items():
            if not isinstance(surrogate, Surrogate):
                raise InputError(f"{node!r} has a {type(surrogate).__name__}, not a Surrogate.")
        self._surrogates, self.about, self.report = dict(surrogates), dict(about or {}), report

    def __getitem__(self, node: str) -> Surrogate:
        return self._surrogates[node]

    def __iter__(self) -> Iterator[str]:
        return iter(self._surrogates)

    def __len__(self) -> int:
        return len(self._surrogates)
