"""The importers of the formats that are written in the schema's own terms."""

from pathlib import Path
from typing import Any

import xarray as xr

from htuc.case.checks import ensemble_dim
from htuc.io.netcdf import read_netcdf


def from_dataset(source: xr.Dataset, notes: list[str]) -> xr.Dataset:
    dataset = source.copy(deep=ensemble_dim(source) is None)
    dataset.encoding = {}  # `drop_encoding` would load an ensemble from its file in xarray 2025.7
    for variable in dataset.variables.values():
        variable.encoding = {}
    return dataset


def from_netcdf(path: Path, notes: list[str]) -> xr.Dataset:
    return read_netcdf(path)


def from_tables(path: Path, notes: list[str], **spelling: Any) -> xr.Dataset:
    from htuc.io.tables.read import read_tables

    return read_tables([path], xr.Dataset(attrs={"name": path.resolve().stem}), notes, **spelling)
