"""The result file: the schedule at the root and everything else in groups."""

from collections.abc import Iterable
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from htuc.case.schema import FORMAT_VERSION, MAX_VALUES
from htuc.errors import UsageError, enough_memory
from htuc.io.atomic import atomic
from htuc.io.netcdf import Store, check_unpacked, decode, encode, open_image
from htuc.io.occupant import require_replaceable, root_of

# Cuts are mostly NaN or zero: the lightest level already removes that, and a solve saves often.
CUT_COMPRESSION = {"zlib": True, "complevel": 1}


@enough_memory("write the result")
def write_groups(groups: dict[str, xr.Dataset], path: str | PathLike[str]) -> None:
    """Write the groups by name; the root's name is empty. An earlier file is replaced whole or not at all."""
    require_replaceable(path, "result")
    groups = {name: encode(group) for name, group in groups.items()}
    for variable in (it for name in ("cuts", "duals") for it in groups.get(name, {}).values()):
        if variable.ndim > 1 and variable.size and variable.dtype.kind in "biuf":
            variable.encoding.update(CUT_COMPRESSION)
    # Not `Dataset.to_netcdf`, which opens the file for each group and imports Dask's scheduler.
    with atomic(path) as draft, netCDF4.Dataset(draft, "w") as root:
        for name, group in groups.items():
            group.compute().dump_to_store(Store(root.createGroup(name) if name else root))


def is_result_file(path: str | PathLike[str]) -> bool:
    """Whether a solve wrote this file."""
    return {"case", "status"} <= set(root_of(path))


@enough_memory("read the result")
def read_groups(path: str | PathLike[str]) -> dict[str, xr.Dataset]:
    """Every group of a result file or of a bare schedule file, by name; the root's name is empty."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise UsageError(f"{path}: there is no such file")
    try:
        # One read for all groups, so that a running solve cannot replace the file between two of them.
        with open_image(file, file.read_bytes()) as root:
            groups = {"": root, **root.groups}
            _require_known_format(getattr(root, "htuc_format", FORMAT_VERSION), path)
            _require_bounded(groups.values(), path)
            if "case" in groups:
                check_unpacked(groups["case"].variables, file)
            return {
                name: decode(xr.open_dataset(Store(group), decode_timedelta=False).load())
                for name, group in groups.items()
            }
    except UsageError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UsageError(f"{path} is not a netCDF file, or is cut short or damaged ({cause})") from error


def _require_known_format(version: object, path: str | PathLike[str]) -> None:
    text = str(version).removesuffix(".0")
    if not text.isdecimal() or int(text) > FORMAT_VERSION:
        raise UsageError(
            f"{path} has format {text}, and this htuc reads up to format {FORMAT_VERSION}: upgrade htuc"
        )


def _require_bounded(groups: Iterable[Any], path: str | PathLike[str]) -> None:
    """A file of a few bytes can declare any size."""
    for group in groups:
        for name, variable in group.variables.items():
            if (size := prod(variable.shape)) > MAX_VALUES:
                raise UsageError(f"{path}: {name} has {size:,} values; the limit is {MAX_VALUES:,}")
