"""Cutting a horizon into windows, and joining their schedules."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Floats
from htuc.case.curves import has_future_cost
from htuc.case.features import elements, outputs_of
from htuc.case.labels import step_hours
from htuc.pipelines.state import longest_delay, state_after, with_state
from htuc.validator import check, cost_breakdown, schedule_cost


@dataclass(frozen=True)
class Stitched:
    """The schedule of the first steps of a completed case."""

    case: xr.Dataset
    schedule: xr.Dataset = field(default_factory=xr.Dataset)

    @property
    def steps(self) -> int:
        return self.schedule.sizes.get("hour", 0)

    def extended(self, start: int, window: xr.Dataset, count: int) -> "Stitched":
        """With the first `count` steps of a window's schedule in place of everything from `start` on."""
        kept = window.isel(hour=slice(count)).drop_attrs(deep=False).drop_vars("in_transit", errors="ignore")
        if "shed" in outputs_of(self.case) and "shed" not in kept:  # none may be shed in this window
            kept["shed"] = xr.zeros_like(kept["vm"])
        if start:
            # Without their hours: xarray cannot join those with a time zone if their resolutions differ.
            parts = [part.drop_vars("hour") for part in (self.schedule.isel(hour=slice(start)), kept)]
            kept = xr.concat(parts, "hour", join="exact")
        kept = kept.assign_coords(hour=self.case.indexes["hour"][: start + count])
        if start + count == self.case.sizes["hour"] and "in_transit" in window:
            kept["in_transit"] = window["in_transit"]
        return Stitched(self.case, kept)

    def violations(self) -> pd.DataFrame:
        return check(window_case(self, 0, self.steps), self.schedule)

    def cost(self) -> float:
        return schedule_cost(window_case(self, 0, self.steps), self.schedule)

    def costs(self) -> dict[str, float]:
        """The cost as attributes: with a future cost, its two parts too."""
        cost = self.cost()
        if not has_future_cost(self.case):
            return {"cost": cost}
        operating = float(
            cost_breakdown(window_case(self, 0, self.steps), self.schedule).sum().to_dataarray().sum()
        )
        return {"cost": cost, "operating_cost": operating, "future_cost_change": cost - operating}

    def padded(self) -> xr.Dataset:
        """Over the whole horizon: NaN, and no unit on, in the steps that are not solved."""
        labels = {
            dim: self.case[dim].variable for dim in (*elements(self.case), "hour") if self.case.sizes[dim]
        }
        if not self.steps:
            return xr.Dataset(coords=labels)
        return self.schedule.reindex(hour=self.case.indexes["hour"], fill_value={"on": False})


def window_case(stitched: Stitched, start: int, end: int) -> xr.Dataset:
    """These steps as a case, from the state that the steps before leave. Only the last has final volumes.

    The others leave each store enough for what follows.
    """
    case = stitched.case
    window = case.isel(hour=slice(start, end)).assign_attrs(step_hours=step_hours(case))
    if end < case.sizes["hour"]:
        window = window.drop_vars(["volume_final", "volume_final_min"])
        window["energy_final_min"] = window["energy_max"].clip(max=_energy_needed(case, end))
    if not start:
        return window
    past = stitched.schedule.isel(hour=slice(start))
    return with_state(window, state_after(case, past, longest_delay(case)))


def _energy_needed(case: xr.Dataset, end: int) -> Floats:
    """The least from which each store can keep its later limits, if it charges as fast as it can."""
    least, p = case["energy_min"].values, case["p_min"].where(case["available"], 0)
    gain = -step_hours(case) * p * case["efficiency_in"].where(p < 0, 1 / case["efficiency_out"])
    needed = np.fmax(least, case["energy_final_min"].values)
    for most in gain.values.T[end:][::-1]:
        needed = np.maximum(least, needed - most)
    return np.asarray(needed)


def network_cuts(cuts: xr.Dataset) -> xr.Dataset:
    """Without the planes of the plants, which are proven only for the water of the case that made them.

    Security cuts and tight cuts go too: they go by an hour of that case, and its load bears on them.
    """
    return cuts.drop_dims(["plane", "security_cut", "tight_cut"], errors="ignore")


def latest_cuts(cuts: xr.Dataset, count: int, hours: xr.DataArray) -> xr.Dataset:
    """The last price cuts of a store, or for 0 all, packed over these hours: each names its own grid."""
    if "intercept" not in cuts:
        return xr.Dataset()
    cuts = network_cuts(cuts)
    stored = cuts["intercept"].notnull() | cuts["proven_intercept"].notnull()
    rows, columns = (at[-count:] for at in np.nonzero(stored.transpose("iteration", "hour").values))
    shape = (-(-len(rows) // len(hours)), len(hours))

    def packed(variable: xr.Variable) -> xr.Variable:
        variable = variable.transpose("iteration", "hour", ...)
        own = variable.shape[2:]
        values = np.full((shape[0] * shape[1], *own), 0.0 if own else np.nan)
        values[: len(rows)] = variable.values[rows, columns]
        return xr.Variable(variable.dims, values.reshape(*shape, *own), variable.attrs)

    labels = {"iteration": 1 + np.arange(shape[0]), "hour": hours.variable}
    by_cut = {name: packed(values.variable) for name, values in cuts.items() if "hour" in values.dims}
    return cuts.drop_dims(["iteration", "hour"]).assign_coords(labels).assign(by_cut)
