"""The physical units that circuits need most.

Multiply a number or an array by a unit to make a quantity, and divide by one to get plain numbers
back. Units combine as on paper, as in `0.1 * mS / cm**2` or `mV / ms**0.5`.

- Time and frequency: `second`, `ms`, `us`, `Hz`, `kHz`
- Voltage: `volt`, `mV`, `uV`
- Current: `amp`, `mA`, `uA`, `nA`, `pA`
- Conductance and resistance: `siemens`, `mS`, `uS`, `nS`, `pS`, `ohm`, `Mohm`
- Capacitance: `uF`, `nF`, `pF`
- Length: `metre`, `cm`, `mm`, `um`
- Concentration: `mM`, `uM`

`Quantity` is the type of a value with a unit. All of these are Brian2's own, with the short names
`pS`, `mS` and `uV` added, so any other unit of Brian2 works too. The signals of a result are plain
numbers in SI units, such as volts and seconds, and name their unit in `attrs["units"]`.

Examples:
    >>> from mesospike.units import ms, nS, pF
    >>> tau = 200 * pF / (10 * nS)
    >>> round(float(tau / ms), 6)
    20.0
"""

from brian2 import (
    Hz,
    Mohm,
    Quantity,
    amp,
    cm,
    kHz,
    mA,
    metre,
    mM,
    mm,
    ms,
    mV,
    nA,
    nF,
    nS,
    ohm,
    pA,
    pF,
    second,
    siemens,
    uA,
    uF,
    uM,
    um,
    uS,
    us,
    volt,
)
from brian2 import msiemens as mS
from brian2 import psiemens as pS
from brian2 import uvolt as uV

__all__ = [
    "Hz",
    "Mohm",
    "Quantity",
    "amp",
    "cm",
    "kHz",
    "mA",
    "mM",
    "mS",
    "mV",
    "metre",
    "mm",
    "ms",
    "nA",
    "nF",
    "nS",
    "ohm",
    "pA",
    "pF",
    "pS",
    "second",
    "siemens",
    "uA",
    "uF",
    "uM",
    "uS",
    "uV",
    "um",
    "us",
    "volt",
]
