"""How the surrogates that ship with the package are made. `make surrogates` runs this.

It has given the shipped fit bit for bit. Any change to the learning draws another, which is
usually worse near the threshold: run the slow tests of fitting before you ship it.
"""

import sys
from typing import Any

from mesospike import Surrogates, fit_surrogate
from mesospike.published.catalog import SHIPPED
from mesospike.published.vardalakis_2024 import theta_reset
from mesospike.units import nA, second

_EARLY, _ANY_TIME = ([0.7 * second], [1.5 * second]), ([0.2 * second], [3.8 * second])

# Runs, seconds, theta_gain in nA, reset_gain, and the time and the nA of a pulse.
_THETA_RESET = [
    (22, 4, (0.14, 0.33), (0, 7), _ANY_TIME, (0, 12)),  # the rhythm
    (20, 4, (0.02, 0.15), (0, 7), _EARLY, (3, 11)),  # silence, and what a pulse does to it
    (14, 6, (0.06, 0.11), (2, 6), _EARLY, (5, 9)),  # where a rhythm barely lasts
    (8, 16, (0.10, 0.15), (2, 6), None, None),  # where one builds up slowly, unaided
]


def theta_reset_surrogates(seed: int = 1, **options: Any) -> Surrogates:
    """All eight populations. Every `seed` learns from the same runs."""
    ranges: list[dict[str, Any]] = [
        {"theta_gain": theta * nA, "reset_gain": reset}
        | ({"pulse_times": times, "pulse_amplitude": pulse * nA} if pulse else {})
        for _, _, theta, reset, times, pulse in _THETA_RESET
    ]
    usual: dict[str, Any] = {"checks": 1, "scan": {"theta_gain": (0.02 * nA, 0.22 * nA)}}
    return fit_surrogate(
        theta_reset,
        "all",
        ranges,
        runs=[row[0] for row in _THETA_RESET],
        duration=[row[1] * second for row in _THETA_RESET],
        seed=seed,
        data_seed=0,
        disturb=["weights", "currents"],
        **usual | options,
    )


if __name__ == "__main__":
    fitted = theta_reset_surrogates(store=sys.argv[1] if sys.argv[1:] else None, workers=None)
    fitted.save(SHIPPED / "theta-reset.nc", overwrite=True)
    print(fitted.report)
