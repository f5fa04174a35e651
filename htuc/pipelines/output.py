"""The output file: it keeps a run's work as it goes, and hands it to the next run."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

import xarray as xr

from htuc.benders.ending import was_cut_short
from htuc.benders.run import COST_NOISE
from htuc.case.schema import VALID
from htuc.errors import UsageError
from htuc.io.atomic import file_at, require_writable
from htuc.io.occupant import require_replaceable, root_of
from htuc.notices import notify
from htuc.result import Result, has_schedule, is_result_file, read_result
from htuc.validator import check

RESULT_NAME = "result.nc"
"""Of the file, where the output names a folder."""


class NotSaved(UsageError):
    """The run is over and its file could not be written. `result` holds what it found."""

    result: Result


class Output:
    def __init__(self, path: str | PathLike[str]) -> None:
        path = file_at(path, RESULT_NAME)
        require_writable(path)
        require_replaceable(path, "result")
        self.path, self._warned = path, False
        self._cost: float | None = None
        """Of the schedule that `protect` found in the file."""

    def earlier(self) -> Result | None:
        """The result in the file, if a run can resume from it."""
        with suppress(UsageError, OSError):
            if is_result_file(self.path) and "fingerprint" in root_of(self.path):
                return read_result(self.path)
        return None

    def protect(self, start: Result, case: xr.Dataset) -> None:
        """A run that continues from a schedule of this case never leaves a worse one in the file."""
        if not (has_schedule(start) and start.case.equals(case) and is_result_file(self.path)):
            return
        with suppress(UsageError):
            held = read_result(self.path)
            plain = has_schedule(held) and "custom_cost" not in held.schedule.attrs
            if plain and held.case.equals(case) and check(case, held.schedule).empty:
                self._cost = held.cost

    def checkpoint(self, result: Result) -> None:
        """Save work in progress. The run goes on if that fails, since the disk may have room again later."""
        try:
            if not (self._is_worse(result) or self._holds_more(result)):
                result.to_netcdf(self.path)
        except UsageError as error:
            if not self._warned:
                self._warned = True
                notify([f"{error}. The run goes on, and will try again"], of_input=False)

    def finish(self, result: Result) -> None:
        if self._is_worse(result):
            self._leave("its schedule is better than any that this run found")
        elif was_cut_short(result) and self._holds_more(result):
            self._leave("it holds a schedule, and this run was stopped before it had one")
        else:
            self._save(result)

    def _leave(self, cause: str) -> None:
        notify([f"{self.path} is left as it was: {cause}"], of_input=False)

    def _save(self, result: Result) -> None:
        try:
            result.to_netcdf(self.path)
        except UsageError as error:
            failure = NotSaved(str(error))
            failure.result = result
            raise failure from error

    def _is_worse(self, result: Result) -> bool:
        if self._cost is None:
            return False
        return not has_schedule(result) or result.cost > self._cost + COST_NOISE * abs(self._cost)

    def _holds_more(self, result: Result) -> bool:
        own = dict.fromkeys(result.schedule.variables) | result.schedule.attrs
        return _worth(root_of(self.path)) > _worth(own)


def _worth(root: Mapping[Any, Any]) -> int:
    """From variables and attributes: 2 for a schedule or that of a member, 1 for some windows, 0 for none."""
    if "p" not in root:
        return 0
    return 1 if "steps_solved" in root and root.get("status") not in VALID else 2
