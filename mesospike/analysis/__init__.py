"""Measures of signals and spikes, simulated or recorded: labelled arrays in, labelled arrays out.

The measures take three kinds of input:

- A signal is an `xarray.DataArray` over an evenly spaced `time` in seconds. Its values are in SI,
  and `attrs["units"]` names their unit. `result["node.v"]`, `as_signal` and `read_signal` give one.
- A phase is a signal in radians, 0 at a rhythm's peak and ±π at its trough. `band_phase` gives one.
- Spikes are an `xarray.Dataset` with the `time` and `cell` of each `spike`.
  `result.spikes("node")`, `as_spikes` and `read_spikes` give them.

Durations and frequencies need units, as in `5 * ms` and `(3 * Hz, 9 * Hz)`. What is returned holds
plain numbers in SI, with their unit in `attrs["units"]`. `float(x)` turns a single value into a
number, and `plot(x)` draws anything larger.

A measure that is undefined for its input is NaN, with the reason in `attrs["reason"]`. Input that
cannot be measured at all, such as a signal with gaps, raises an `InputError`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
