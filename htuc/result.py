"""What a solve returns, and its file: the schedule at the root and everything else in groups."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import nan, prod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import pandas as pd
import xarray as xr

from htuc.case.schema import FORMAT_VERSION, MAX_VALUES
from htuc.errors import UsageError, import_extra
from htuc.io import write_matpower, write_tables
from htuc.io.atomic import atomic
from htuc.io.netcdf import Store, decode, encode, open_image

if TYPE_CHECKING:
    from htuc.report.plots import Plots

DIAGNOSIS_COLUMNS = ("constraint", "element", "hours", "size", "message")
VALID = ("optimal", "feasible")
"""The statuses of a result with a schedule."""
# Cuts are mostly NaN or zero: the lightest level already removes that, and a solve saves often.
CUT_COMPRESSION = {"zlib": True, "complevel": 1}


def _no_diagnosis() -> pd.DataFrame:
    return pd.DataFrame(columns=list(DIAGNOSIS_COLUMNS))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A schedule with its verdict, the case that it answers and the record of the search."""

    schedule: xr.Dataset
    """Has coordinates and attributes but no variables where no schedule was found."""
    case: xr.Dataset
    iterations: xr.Dataset = field(default_factory=xr.Dataset)
    cuts: xr.Dataset = field(default_factory=xr.Dataset)
    diagnosis: pd.DataFrame = field(default_factory=_no_diagnosis)
    """Why there is no schedule: constraint, element, hours, size and message."""

    @property
    def status(self) -> str:
        """`optimal`, `feasible`, `infeasible` (proven) or `no_schedule` (none found).

        Of an ensemble, what holds for all members. Their own status and figures are in `schedule`.
        """
        return str(self.schedule.attrs["status"])

    @property
    def cost(self) -> float:
        """The schedule's exact cost, or NaN without one."""
        return float(self.schedule.attrs.get("cost", nan))

    @property
    def lower_bound(self) -> float:
        """No valid schedule costs less. Proven for the non-convex problem, or NaN."""
        return float(self.schedule.attrs.get("lower_bound", nan))

    @property
    def gap(self) -> float:
        """(cost − lower_bound) / cost, or NaN."""
        return float(self.schedule.attrs.get("gap", nan))

    @property
    def estimate(self) -> float:
        """A lower figure that rests on local solutions, so it proves nothing; or NaN."""
        return float(self.schedule.attrs.get("estimate", nan))

    @property
    def method(self) -> str:
        """The method that made it."""
        return str(self.schedule.attrs.get("method", ""))

    @property
    def plot(self) -> "Plots":
        """Charts: call it for an overview, or one of its methods for a single chart."""
        require_single(self)
        import_extra("matplotlib", "plot")
        from htuc.report.plots import Plots

        return Plots(self)

    def member(self, label: Any) -> "Result":
        """The result of one member of an ensemble."""
        from htuc.pipelines.members import member_result, position_of

        if (dim := ensemble_of(self)) is None:
            raise UsageError(f"this result is no ensemble, so it has no member {label}")
        return member_result(self, dim, position_of(self.schedule, dim, label))

    def summary(self) -> dict[str, Any]:
        """The verdict and the main totals, in types that JSON holds; an unknown figure is None."""
        from htuc.report.summary import summarise

        return summarise(self)

    def to_netcdf(self, path: str | PathLike[str]) -> None:
        """Write one file that stands alone. An earlier file is replaced whole or not at all."""
        cuts = encode(self.cuts)
        for variable in cuts.data_vars.values():
            if variable.ndim > 1 and variable.size and variable.dtype.kind in "biuf":
                variable.encoding.update(CUT_COMPRESSION)
        groups = {
            "": encode(self.schedule.assign_attrs(htuc_format=FORMAT_VERSION)),
            "case": encode(self.case),
            "iterations": encode(self.iterations),
            "cuts": cuts,
            "diagnosis": encode(_diagnosis_dataset(self.diagnosis)),
        }
        # Not `Dataset.to_netcdf`, which opens the file for each group and imports Dask's scheduler.
        with atomic(path) as draft, netCDF4.Dataset(draft, "w") as root:
            for name, group in groups.items():
                group.compute().dump_to_store(Store(root.createGroup(name) if name else root))

    def to_tables(self, path: str | PathLike[str]) -> None:
        """Write the schedule as a folder of CSV files, or as one workbook if `path` ends in .xlsx."""
        write_tables(require_schedule(self), path)

    def to_matpower(self, path: str | PathLike[str], hour: Any) -> None:
        """Write the hour with this label as a solved MATPOWER case."""
        write_matpower(self.case, require_schedule(self), hour, path)

    def __repr__(self) -> str:
        from htuc.report.wording import as_text

        return as_text(self.summary())

    def _repr_html_(self) -> str:
        from htuc.report.wording import as_html

        return as_html(self.summary())


def has_schedule(result: Result) -> bool:
    """Whether the result holds a schedule, and not only the reason for having none."""
    return "p" in result.schedule.data_vars and result.status in VALID


def ensemble_of(result: Result) -> str | None:
    """The dimension of an ensemble's members."""
    dim = result.schedule.attrs.get("ensemble")
    return str(dim) if dim in result.schedule.dims else None


def require_single(result: Result) -> None:
    """For work that means nothing for a whole ensemble."""
    if dim := ensemble_of(result):
        raise UsageError(
            f"this result is an ensemble: choose one {dim}, with result.member(label) or --member LABEL"
        )


def require_schedule(result: Result) -> xr.Dataset:
    """The schedule, for work that means nothing without one."""
    require_single(result)
    if not has_schedule(result):
        raise UsageError(f"this result holds no schedule: its status is {result.status}")
    return result.schedule


def read_result(path: str | PathLike[str]) -> Result:
    """Read a result file whole, and close it."""
    groups = read_groups(path)
    if "case" not in groups or "status" not in groups[""].attrs:
        raise UsageError(f"{path} is not a result file: it lacks the status or the case that a solve writes")
    rest = {name: groups.get(name, xr.Dataset()) for name in ("iterations", "cuts")}
    diagnosis = _diagnosis_table(groups.get("diagnosis", xr.Dataset()))
    return Result(groups[""], groups["case"], **rest, diagnosis=diagnosis)


def is_result_file(path: str | PathLike[str]) -> bool:
    """Whether a solve wrote this file."""
    file = Path(path).expanduser()
    with suppress(OSError):
        if file.is_file():
            with netCDF4.Dataset(file) as root:
                return "case" in root.groups and "status" in root.ncattrs()
    return False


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


def _diagnosis_dataset(diagnosis: pd.DataFrame) -> xr.Dataset:
    if diagnosis.empty:
        return xr.Dataset()
    return xr.Dataset({name: ("finding", diagnosis[name].to_numpy()) for name in diagnosis.columns})


def _diagnosis_table(diagnosis: xr.Dataset) -> pd.DataFrame:
    if not diagnosis.data_vars:
        return _no_diagnosis()
    return pd.DataFrame({name: diagnosis[name].values for name in diagnosis.data_vars})
