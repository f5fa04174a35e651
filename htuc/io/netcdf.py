"""Datasets to and from netCDF, which has no time zones, no booleans and few types of attribute."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timezone
from math import prod
from mmap import ACCESS_READ, mmap
from os import PathLike
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.checks import check_sizes, ensemble_dim
from htuc.case.labels import label_text
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import MAX_VALUES, SIZE_LIMITS, VARIABLES
from htuc.errors import CaseError
from htuc.io.atomic import atomic

TIME_ZONE = "time_zone"
"""The attribute of a time variable that names its zone. The values in the file are UTC."""
MAX_MEMBERS = 1_000_000
"""The longest dimension outside the schema. Its labels are read even where the values stay on disk."""
SMALL_BYTES, MAX_PACKING = 250_000_000, 100
"""Beyond so many bytes, a case may be at most so many times larger in memory than its file."""
Store: Any = xr.backends.NetCDF4DataStore  # it has no type annotations


def encode(dataset: xr.Dataset) -> xr.Dataset:
    """A copy that `to_netcdf` can write without loss, with units and meanings from the schema."""
    variables = {name: _encoded(name, variable) for name, variable in dataset.variables.items()}
    return _rebuilt(dataset, variables, _storable(dataset.attrs))


def decode(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `encode`, and forget how the file stored things. Numbers that are on disk stay there."""
    variables = {name: _decoded(variable) for name, variable in dataset.variables.items()}
    return _rebuilt(dataset, variables, dataset.attrs)


def write_netcdf(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write one dataset, atomically."""
    with atomic(path) as draft:
        encode(dataset).to_netcdf(draft, engine="netcdf4")


def open_image(path: Path, content: bytes | mmap) -> netCDF4.Dataset:
    """A file by its content, which HDF5 then shares with no other handle.

    HDF5 crashes after text is read through a second handle of a file, and that handle is closed.
    """
    return netCDF4.Dataset(path, memory=memoryview(content) if content[:4] == b"\x89HDF" else None)


def read_netcdf(path: Path) -> xr.Dataset:
    """A case file, or the case in a result file. Only an ensemble is left open, to be read by member."""
    with _readable(path), path.open("rb") as file:
        with open_image(path, mmap(file.fileno(), 0, access=ACCESS_READ)) as root:
            name = "case" if "case" in root.groups else None
            group = root[name] if name else root
            _check_declared_sizes(group)
            check_unpacked(group.variables, path)
            _check_whole(root, path)
            stored = unpacked(xr.open_dataset(Store(group), decode_cf=False))
            case = decode(stored.assign_coords(_inherited_labels(root, group)))
            on_disk = _numbers(case) if ensemble_dim(case) else []
            for key, variable in case.variables.items():
                if key not in on_disk:
                    _check_count(key, variable.size)
                    variable.load()
            read = [key for key in group.variables if key not in on_disk]
        if not on_disk:
            return case
        stored = xr.open_dataset(
            path, group=name, engine="netcdf4", drop_variables=read, decode_cf=False, cache=False
        )
        numbers = {key: _decoded(it) for key, it in unpacked(stored).variables.items() if key in on_disk}
    case = _rebuilt(case, dict(case.variables) | numbers, case.attrs)
    case.set_close(stored.close)
    return case


def unpacked(raw: xr.Dataset) -> xr.Dataset:
    """Decoded by the CF conventions. A value that was never written is NaN, also with no `_FillValue`.

    The library fills it with a default for its type, which xarray takes for a number.
    """
    for name, variable in raw.variables.items():
        if name in raw.dims or variable.dtype.kind not in "iuf" or "_FillValue" in variable.attrs:
            continue
        fill = variable.dtype.type(netCDF4.default_fillvals[variable.dtype.str[1:]])
        # Masking makes floats of integers, so those are looked at first.
        if variable.dtype.kind == "f" or (_is_input(name, variable) and (variable.values == fill).any()):
            variable.attrs["_FillValue"] = fill
            variable.attrs.pop("dtype", None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has multiple fill values")
        return xr.decode_cf(raw, decode_timedelta=False)


def _is_input(name: Hashable, variable: xr.Variable) -> bool:
    return name in VARIABLES and variable.size <= MAX_VALUES


def zone_name(times: pd.DatetimeIndex) -> str:
    """A name from which pandas makes the same time zone again."""
    if name := getattr(times.tz, "key", None) or getattr(times.tz, "zone", None):
        return str(name)
    if file := getattr(times.tz, "_filename", None):  # all that a zone from dateutil knows of its name
        return str(file).rpartition("zoneinfo/")[2]
    offset = times.tz.utcoffset(None) if times.tz else None
    return "UTC" if offset is None else str(timezone(offset))


def described(name: Hashable, dims: tuple[Hashable, ...]) -> dict[str, str]:
    """The schema's attributes for a variable. `reserve` is both an input and an output."""
    output, variable = OUTPUTS.get(str(name)), VARIABLES.get(str(name))
    if output and set(output.dims) <= set(dims):
        attrs = {"units": output.units, "long_name": output.meaning}
    elif variable and variable.on in dims:
        attrs = {"units": variable.units, "long_name": variable.meaning}
    else:
        attrs = {}
    return {key: text for key, text in attrs.items() if text}


def _rebuilt(dataset: xr.Dataset, variables: dict[Hashable, xr.Variable], attrs: Any) -> xr.Dataset:
    coords = {name: variables[name] for name in dataset.coords}
    return xr.Dataset({name: variables[name] for name in dataset.data_vars}, coords, dict(attrs))


def _encoded(name: Hashable, variable: xr.Variable) -> xr.Variable:
    attrs = described(name, variable.dims) | _storable(variable.attrs)
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        times = pd.DatetimeIndex(variable.to_index())
        return xr.Variable(variable.dims, times.tz_convert(None), attrs | {TIME_ZONE: zone_name(times)})
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind in "OT":
        return xr.Variable(variable.dims, _one_type(np.asarray(variable.values, dtype=object)), attrs)
    plain = variable.to_base_variable().copy(deep=False)
    plain.attrs, plain.encoding = attrs, {}
    return plain


def _one_type(values: Any) -> Any:
    """Python objects as numbers or booleans if all are, and else as text."""
    kind = pd.api.types.infer_dtype(values.ravel(), skipna=True)
    missing = pd.isna(values)
    if kind in ("integer", "boolean") and not missing.any():
        return values.astype(int if kind == "integer" else bool)
    if kind in ("integer", "boolean", "floating", "mixed-integer-float"):
        return np.where(missing, np.nan, values).astype(float)
    return np.array([label_text(value) for value in values.flat], dtype=str).reshape(values.shape)


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    """Attributes as netCDF holds them: a boolean as 0 or 1, None not at all, other objects as text."""

    def stored(value: Any) -> Any:
        if isinstance(value, bool | np.bool_):
            return int(value)
        items = (
            list(value) if isinstance(value, list | tuple | np.ndarray) and np.iterable(value) else [value]
        )
        numbers = all(isinstance(item, int | float | np.number) and type(item) is not bool for item in items)
        return value if numbers or all(isinstance(item, str) for item in items) else str(value)

    return {str(key): stored(value) for key, value in attrs.items() if value is not None}


def _decoded(variable: xr.Variable) -> xr.Variable:
    attrs = dict(variable.attrs)
    if variable.dtype.kind == "M" and variable.ndim == 1 and TIME_ZONE in attrs:
        times = pd.DatetimeIndex(variable.values).tz_localize("UTC")
        zone = attrs.pop(TIME_ZONE)
        try:
            return xr.Variable(variable.dims, times.tz_convert(zone), attrs)
        except (KeyError, ValueError) as error:
            raise CaseError(f"{TIME_ZONE} is {zone!r}, which is not a known time zone") from error
    if variable.dtype.kind in "SU" and variable.size:
        # An array of fixed width would cut a longer label that the user assigns into it.
        texts = np.char.decode(variable.values) if variable.dtype.kind == "S" else variable.values
        return xr.Variable(variable.dims, texts.astype(object), attrs)
    plain = variable.to_base_variable().copy(deep=False)
    plain.encoding = {}
    return plain


def _numbers(case: xr.Dataset) -> list[Hashable]:
    """The variables that hold neither text nor a dimension's labels."""
    return [name for name, it in case.variables.items() if it.dtype.kind in "biuf" and name not in case.dims]


def _inherited_labels(root: Any, group: Any) -> dict[str, xr.Variable]:
    """Of dimensions that a group uses without their labels, as in a result that xarray has saved again."""
    used = {dim for variable in group.variables.values() for dim in variable.dimensions}
    names = [name for name in root.variables if name in used and name not in group.variables]
    if not names:
        return {}
    others = [name for name in root.variables if name not in names]
    labels = xr.open_dataset(Store(root), drop_variables=others, create_default_indexes=False)
    return {name: labels.variables[name].load() for name in names}


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except CaseError:
        raise
    except (OSError, RuntimeError, ValueError, OverflowError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CaseError(f"{path} is not a netCDF file, or is cut short or damaged ({cause})") from error


def _check_declared_sizes(group: Any) -> None:
    """A file of a few bytes can declare any size, and xarray reads every coordinate on opening it."""
    shapes = {
        name: dict(zip(variable.dimensions, variable.shape, strict=True))
        for name, variable in group.variables.items()
    }
    sizes = {name: len(dim) for name, dim in group.dimensions.items()}
    for shape in shapes.values():
        sizes |= shape
    check_sizes(sizes)
    for dim, size in sizes.items():
        if dim not in SIZE_LIMITS and size > MAX_MEMBERS:
            raise CaseError(f"dimension {dim} has {size:,} entries; the limit is {MAX_MEMBERS:,}")
    for name, variable in group.variables.items():
        _check_count(name, _values_at_once(name, variable))


def check_unpacked(variables: Mapping[str, Any], path: Path) -> None:
    """Refuse a small file that would fill the memory. Values that were compressed or never written can."""
    sizes = {
        name: _values_at_once(name, variable)
        * max(np.dtype(variable.dtype).itemsize, np.dtype(float).itemsize)
        for name, variable in variables.items()
    }
    stored = path.stat().st_size
    if sum(sizes.values()) > max(SMALL_BYTES, MAX_PACKING * stored):
        name = max(sizes, key=sizes.__getitem__)
        raise CaseError(
            f"{path} has {stored:,} bytes and unpacks to {sum(sizes.values()):,}, of which {name} takes "
            f"{sizes[name]:,} ({prod(variables[name].shape):,} values). Leave it out, or save it uncompressed"
        )


def _values_at_once(name: str, variable: Any) -> int:
    """The series of an ensemble are read one member at a time."""
    by_member = name in VARIABLES and VARIABLES[name].type == "number"
    shape = zip(variable.dimensions, variable.shape, strict=True)
    return prod(int(size) for dim, size in shape if dim in SIZE_LIMITS or not by_member)


def _check_count(name: Hashable, count: int) -> None:
    if count > MAX_VALUES:
        raise CaseError(f"{name} has {count:,} values; the limit is {MAX_VALUES:,}")


def _check_whole(root: Any, path: Path) -> None:
    """The netCDF library reads the missing end of a classic-format file as zeros, with no error."""
    if not root.data_model.startswith("NETCDF3"):
        return
    declared = sum(prod(variable.shape) * variable.dtype.itemsize for variable in root.variables.values())
    if declared > path.stat().st_size:
        raise ValueError("it is shorter than its header declares")
    if root.data_model != "NETCDF3_64BIT_DATA":
        from scipy.io import netcdf_file

        with path.open("rb") as file:
            try:
                netcdf_file(file, mmap=False).close()
            except (ValueError, TypeError, IndexError) as error:
                raise ValueError("it is shorter than its header declares") from error


def is_pypsa(path: Path) -> bool:
    """Whether PyPSA wrote this file. PyPSA loads it whole, so its declared sizes are checked here."""
    with _readable(path), netCDF4.Dataset(path) as root:
        if "network_pypsa_version" not in root.ncattrs():
            return False
        for name, variable in root.variables.items():
            _check_count(name, prod(variable.shape))
        check_unpacked(root.variables, path)
        return True
