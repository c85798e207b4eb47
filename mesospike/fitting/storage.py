"""The file of some surrogates: their report, and each of them as a circuit file would state it."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr

from coupling import Surrogate
from mesocore.errors import InputError, located
from mesocore.files import netcdf
from mesocore.files.text import FilePath
from mesospike.circuitfile.reader import part_from_data
from mesospike.circuitfile.writer import part_to_data
from mesospike.fitting.validation.report import SurrogateReport

_FORMAT, _VERSION = "mesospike surrogates", 1


def write(
    path: FilePath,
    surrogates: Mapping[str, Surrogate],
    about: Mapping[str, Any],
    report: SurrogateReport | None,
    overwrite: bool,
) -> None:
    parts = json.dumps({node: part_to_data(x) for node, x in surrogates.items()})
    try:
        attrs = {"surrogates": parts, "about": json.dumps(about)}
    except TypeError as error:
        raise InputError(f"about may hold only text, numbers, lists and dicts ({error}).") from None
    data = (xr.Dataset() if report is None else report.data).assign_attrs(attrs)
    netcdf.save(data, path, _FORMAT, _VERSION, overwrite=overwrite)


def read(
    path: FilePath, only: Collection[str] | None = None
) -> tuple[dict[str, Surrogate], dict[str, Any], SurrogateReport | None]:
    """Equations take a while to read, so `only` can name the nodes that are wanted."""
    data, surrogates = netcdf.load(path, _FORMAT, _VERSION)[0], {}
    with netcdf.damaged(path):
        parts, about = (json.loads(data.attrs.pop(x)) for x in ("surrogates", "about"))
        for node in (x for x in parts if only is None or x in only):
            with located(f"{path}, surrogate {node!r}"):
                if not isinstance(part := part_from_data(parts[node]), Surrogate):
                    raise InputError(f"it is a {type(part).__name__}, so the file is damaged.")
                surrogates[node] = part
        report = SurrogateReport(data) if data.data_vars else None
        repr(report)  # so that what it lacks shows now
        return surrogates, dict(about), report
