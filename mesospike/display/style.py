"""The look that the toolkit's figures share."""

from typing import Any

import numpy as np
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLORS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
OPEN_FRAME = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
STYLE: dict[Any, Any] = OPEN_FRAME | {
    "font.size": 11,
    "axes.prop_cycle": cycler(color=COLORS),
    "lines.linewidth": 1.1,
    "text.parse_math": False,  # names are the user's, and may hold a dollar sign
}
_PREFIXES = {0: "", -3: "m", -6: "µ", -9: "n", -12: "p"}


def readable_unit(largest: float, unit: str) -> tuple[float, str]:
    """A scale and a prefixed unit in which `largest` is between 1 and 1000."""
    if unit not in ("V", "A", "S", "s", "V/s", "m") or not largest:
        return 1, "" if unit == "1" else unit
    power = int(np.clip(3 * np.floor(np.log10(largest * 1.0001) / 3), -12, 0))
    return 10.0**power, _PREFIXES[power] + unit
