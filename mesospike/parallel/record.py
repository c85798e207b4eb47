"""What is kept of one run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import xarray as xr


@dataclass
class Record:
    """Each measure's value, or the `failure` that left the run without any.

    `notes` says why values are undefined, and `warnings` is what the user should hear at once.
    A record is not `final` if another try might end differently, as when it was `fatal` to
    its workers.
    """

    values: dict[str, xr.DataArray] = field(default_factory=dict)
    failure: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    final: bool = True
    fatal: bool = False

    def as_data(self) -> dict[str, Any]:
        values = {name: value.to_dict() for name, value in self.values.items()}
        return {"values": values, "failure": self.failure, "notes": self.notes}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        values = {name: xr.DataArray.from_dict(x) for name, x in data["values"].items()}
        return cls(values, data["failure"], data["notes"])
