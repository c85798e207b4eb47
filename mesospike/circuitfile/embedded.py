"""A circuit inside a NetCDF file: its document as JSON, and its arrays as variables."""

import json

import xarray as xr

from coupling import Circuit
from mesocore.errors import InputError, warn
from mesocore.files import netcdf
from mesospike.circuitfile.reader import CircuitFile
from mesospike.circuitfile.writer import to_document
from mesospike.circuitfile.yaml_tree import of_data

GROUP = "circuit"

_ORIGIN = "the circuit in the result"


def to_dataset(circuit: Circuit) -> xr.Dataset:
    """The circuit as a dataset; or if no file can hold it, the reason, so its result is saved."""
    try:
        document = to_document(circuit)
    except InputError as error:
        warn(f"the result is saved without its circuit: {error}")
        return xr.Dataset(attrs={"absent": str(error)})
    arrays = {
        key: ([f"{key}.{axis}" for axis in range(x.ndim)], x) for key, x in document.arrays.items()
    }
    attrs = {"document": json.dumps(document.data), "settings": json.dumps(circuit.settings)}
    return xr.Dataset(arrays, attrs=attrs)


def from_dataset(data: xr.Dataset | None, reader: type[CircuitFile] = CircuitFile) -> CircuitFile:
    """What `to_dataset` stored, to be called for the circuit."""
    if data is None:
        raise InputError("this result does not hold its circuit.")
    if "absent" in data.attrs:
        raise InputError(f"this result was saved without its circuit: {data.attrs['absent']}")
    with netcdf.damaged(_ORIGIN):
        tree = of_data(json.loads(data.attrs["document"]))
        found = reader(tree, _ORIGIN, None, {str(k): x for k, x in data.data_vars.items()})
        found.settings = {k: str(x) for k, x in json.loads(data.attrs["settings"]).items()}
    return found
