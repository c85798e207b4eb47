"""How surrogates compare with their cells, as numbers, as a table and as a figure."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from mesocore.units import as_text, parse_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERANCE = 0.1  # of a rate or a measure
_SHIFT = 0.05  # of a scan's range
_FEW_SPIKES = 0.2  # Hz: rates this close agree, however small they are
_UNEXPLAINED = 0.1  # of a rate's variance, beyond what is chance


class _Row(NamedTuple):
    name: str
    spiking: str
    swapped: str
    difference: str = ""
    r2: str = ""
    doubt: str = ""


class SurrogateReport:
    """How far surrogates agree with the cells that they replace, as `check_surrogates` found.

    Printed, it is a table in which `!` marks each doubt. In open loop, a surrogate gets the inputs
    that its cells got. In closed loop, the swapped circuit runs by itself.

    Attributes:
        data: The numbers, as an `xarray.Dataset` in SI units. By `setting` and `population`, `r2`
            is the share of the rate's variance that is explained in open loop, in bins of 5 ms. For
            each `model`, "spiking" or "swapped", the closed loop has its mean `rate`, the `swing`
            of that rate (a standard deviation), and the `value` of each `measure`. If there was a
            scan, `threshold` is the level at which activity begins, by `model` and by `start`,
            which is "rest" or "activity".
    """

    data: xr.Dataset

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    @property
    def doubts(self) -> list[str]:
        """A list of sentences, one for each way in which the surrogates depart from their cells.

        It is a doubt if a measure differs by over 10%, or a rate by over 10% and over 0.2 Hz; if a
        rate swings over twice or under half as much; if the open loop leaves over a tenth of a
        rate's variance unexplained, beyond the chance of single spikes; or if a threshold moves by
        over 5% of the scanned range. Failures and warnings of the runs are listed too.
        """
        rows = (row for _, section in self._sections() for row in section)
        return [row.doubt for row in rows if row.doubt] + json.loads(self.data.attrs["notes"])

    def plot(self) -> "Figure":
        """Draw each population's rate in open and closed loop, its spectra, and its threshold.

        Returns:
            A Matplotlib figure of the first setting, with a row for each of up to 12 populations.
        """
        from mesospike.fitting.validation.report_figure import draw  # matplotlib is slow to import

        return draw(self.data, len(self.doubts))

    def __repr__(self) -> str:
        header = _Row("", "spiking", "swapped", "difference", "open-loop R²")
        sections = list(self._sections())
        rows = [header, *(row for _, section in sections for row in section)]
        first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))

        def line(row: _Row) -> str:
            cells = (text.rjust(width) for text, width in zip(row[1:-1], widths, strict=True))
            return f"  {row.name:{first}}  {'  '.join(cells)}{'  !' if row.doubt else ''}".rstrip()

        circuit, duration = self.data.attrs["circuit"], self.data.attrs["duration"]
        lines = [f"Surrogates in {circuit!r}: runs of {duration:g} s", line(header)]
        for title, section in sections:
            lines += [title, *map(line, section)]
        lines += ["", *([f"! {x[0].upper()}{x[1:]}" for x in self.doubts] or ["No doubts."])]
        if any(row.r2.startswith("*") for row in rows):
            lines.append("* Over a tenth of this rate's variance is the chance of single spikes.")
        return "\n".join(lines)

    def _sections(self) -> Iterator[tuple[str, list[_Row]]]:
        for k, setting in enumerate(self.data["setting"].values.tolist()):
            data = self.data.isel(setting=k)
            where = "" if setting == "as given" else f"at {setting}, "
            rows = [_rate(data.sel(population=x), where) for x in data["population"].values]
            rows += [_measure(data["value"].sel(measure=x), where) for x in data["measure"].values]
            yield setting, rows
        if "threshold" in self.data:
            found = self.data["threshold"]
            low, high = (_level(found.attrs[x], found) for x in ("low", "high"))
            title = f"threshold in {found.attrs['key']}, from {low} to {high}"
            yield title, [_threshold(found.sel(start=x)) for x in found["start"].values]


def _rate(data: xr.Dataset, where: str) -> _Row:
    (cells, swapped), name = data["rate"].values.tolist(), data["population"].item()
    r2, noise, doubts = float(data["r2"]), float(data["noise"]), []
    if abs(swapped - cells) > max(_TOLERANCE * cells, _FEW_SPIKES):
        doubts.append(
            f"fires at {swapped:.3g} Hz in the swapped circuit, and not at {cells:.3g} Hz"
        )
    if "swing" in data:
        true, found = data["swing"].values.tolist()
        if max(true, found) > max(2 * min(true, found), cells / 4, _FEW_SPIKES):
            doubts.append(f"swings by {found:.3g} Hz about its mean, and not by {true:.3g} Hz")
    if 1 - r2 > _UNEXPLAINED + noise:
        doubts.append(f"has an R² of only {r2:.2f} in open loop")
    mark = "*" if r2 < 1 - _UNEXPLAINED and noise > _UNEXPLAINED else ""
    return _Row(
        f"{name} rate (Hz)",
        _number(cells, ".2f"),
        _number(swapped, ".2f"),
        _relative(cells, swapped) if cells > _FEW_SPIKES else "",
        "" if math.isnan(r2) else f"{mark}{r2:.3f}",
        f"{where}{name!r} {', and '.join(doubts)}." if doubts else "",
    )


def _measure(values: xr.DataArray, where: str) -> _Row:
    (cells, swapped), name = values.values.tolist(), values["measure"].item()
    doubt = f"{where}{name!r} is {swapped:.3g} in the swapped circuit, and not {cells:.3g}."
    return _Row(
        name,
        _number(cells, ".3g"),
        _number(swapped, ".3g"),
        _relative(cells, swapped),
        doubt=doubt if abs(swapped - cells) > _TOLERANCE * abs(cells) else "",
    )


def _threshold(found: xr.DataArray) -> _Row:
    start, low, high = found["start"].item(), found.attrs["low"], found.attrs["high"]
    cells, swapped = (min(max(x, low), high) for x in found.values.tolist())
    words = {math.inf: "never active", -math.inf: "always active"}
    shown = [words.get(x) or _level(x, found) for x in found.values.tolist()]
    doubt = (
        f"from {start}, the threshold in {found.attrs['key']} is not that of the cells: "
        f"{shown[1]} against {shown[0]}."
    )
    difference = ""
    if np.isfinite(found).all():
        shift = float(found[1] - found[0])
        difference = ("+" if shift >= 0 else "") + _level(shift, found)
    is_far = abs(swapped - cells) > _SHIFT * (high - low)
    return _Row(f"from {start}", shown[0], shown[1], difference, doubt=doubt if is_far else "")


def _level(value: float, like: xr.DataArray) -> str:
    if math.isnan(value):
        return "-"
    return as_text(float(f"{value:.3g}") * parse_unit(like.attrs["units"]))


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def _relative(true: float, found: float) -> str:
    return f"{(found - true) / abs(true):+.1%}" if true and math.isfinite(true + found) else ""
