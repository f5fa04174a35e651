"""What a solve returns."""

from dataclasses import dataclass, field
from math import nan
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from htuc.case.labels import label_text
from htuc.case.members import member_case, member_schedule, members_dim, position_of
from htuc.case.schema import FORMAT_VERSION, VALID
from htuc.errors import UsageError, import_extra
from htuc.io import write_matpower, write_tables
from htuc.result.file import read_groups, write_groups
from htuc.result.summary import summarise
from htuc.result.wording import as_html, as_text

if TYPE_CHECKING:
    from htuc.report.plots import Plots

DIAGNOSIS_COLUMNS = ("constraint", "element", "hours", "size", "message")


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
    duals: xr.Dataset = field(default_factory=xr.Dataset)
    """What `check_bound` proves `checked_bound` from; empty if there is none."""

    @property
    def status(self) -> str:
        """`optimal`, `feasible`, `infeasible` (proven) or `no_schedule` (none found).

        Of an ensemble, what holds for all members. Their own status and figures are in `schedule`.
        """
        return str(self.schedule.attrs["status"])

    @property
    def cost(self) -> float:
        """The schedule's exact cost, with the change of any future cost; or NaN without a schedule."""
        return float(self.schedule.attrs.get("cost", nan))

    @property
    def lower_bound(self) -> float:
        """No valid schedule costs less. Proven for the non-convex problem, or NaN."""
        return float(self.schedule.attrs.get("lower_bound", nan))

    @property
    def checked_bound(self) -> float:
        """The part of `lower_bound` that `duals` prove with no solver, or NaN."""
        return float(self.schedule.attrs.get("checked_bound", nan))

    @property
    def gap(self) -> float:
        """(cost − lower_bound) / (|operating cost| + |change of any future cost|), or NaN."""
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
        if (dim := ensemble_of(self)) is None:
            raise UsageError(f"this result is no ensemble, so it has no member {label}")
        return member_result(self, dim, position_of(self.schedule, dim, label))

    def summary(self) -> dict[str, Any]:
        """The verdict and the main totals, in types that JSON holds; an unknown figure is None."""
        return summarise(self.schedule, self.case, self.iterations, self.diagnosis)

    def to_netcdf(self, path: str | PathLike[str]) -> None:
        """Write one file that stands alone. An earlier file is replaced whole or not at all."""
        groups = {
            "": self.schedule.assign_attrs(htuc_format=FORMAT_VERSION),
            "case": self.case,
            "iterations": self.iterations,
            "cuts": self.cuts,
            "diagnosis": _diagnosis_dataset(self.diagnosis),
        }
        write_groups(groups | ({"duals": self.duals} if self.duals.data_vars else {}), path)

    def to_tables(self, path: str | PathLike[str]) -> None:
        """Write the schedule as a folder of CSV files, or as one workbook if `path` ends in .xlsx."""
        write_tables(require_schedule(self), path)

    def to_matpower(self, path: str | PathLike[str], hour: Any, *, after: Any = None) -> None:
        """Write the hour with this label as a solved MATPOWER case, or its state `after` a contingency."""
        write_matpower(self.case, require_schedule(self), hour, path, after)

    def __repr__(self) -> str:
        return as_text(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self.summary())


def has_schedule(result: Result) -> bool:
    """Whether the result holds a schedule, and not only the reason for having none."""
    return "p" in result.schedule.data_vars and result.status in VALID


def ensemble_of(result: Result) -> str | None:
    """The dimension of an ensemble's members."""
    return members_dim(result.schedule)


def member_result(result: Result, dim: str, position: int) -> Result:
    """The cuts stay, since they hold for every member."""
    findings = result.diagnosis
    if "member" in findings:
        own = findings["member"] == label_text(result.schedule.indexes[dim][position])
        findings = findings[own].drop(columns="member").reset_index(drop=True)
    schedule = member_schedule(result.schedule, dim, position)
    return Result(schedule, member_case(result.case, dim, position), cuts=result.cuts, diagnosis=findings)


def single(result: Result) -> Result:
    """The result itself, or of an ensemble the first member with a schedule."""
    dim = ensemble_of(result)
    return (
        member_result(result, dim, int(result.schedule["cost"].notnull().values.argmax())) if dim else result
    )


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
    rest = {name: groups.get(name, xr.Dataset()) for name in ("iterations", "cuts", "duals")}
    diagnosis = _diagnosis_table(groups.get("diagnosis", xr.Dataset()))
    return Result(groups[""], groups["case"], **rest, diagnosis=diagnosis)


def _diagnosis_dataset(diagnosis: pd.DataFrame) -> xr.Dataset:
    if diagnosis.empty:
        return xr.Dataset()
    return xr.Dataset({name: ("finding", diagnosis[name].to_numpy()) for name in diagnosis.columns})


def _diagnosis_table(diagnosis: xr.Dataset) -> pd.DataFrame:
    if not diagnosis.data_vars:
        return _no_diagnosis()
    return pd.DataFrame({name: diagnosis[name].values for name in diagnosis.data_vars})
