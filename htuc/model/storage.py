"""Batteries and other stores of energy."""

import xarray as xr
from linopy import Model

from htuc.case.labels import step_hours
from htuc.model.losses import both_ways
from htuc.model.time import previous, step_index


def energy_limits(model: Model, case: xr.Dataset) -> None:
    """energy_min ≤ energy ≤ energy_max.

    An hour adds efficiency_in · charge − (p + charge) / efficiency_out, where charge = max(−p, 0).
    """
    stores, p, step = case.kind == "storage", model["p"], step_hours(case)
    least, most = (case[f"energy_{end}"].where(stores, 0) for end in ("min", "max"))
    energy = model.add_variables(least, most, coords=p.coords, name="energy")
    gained, drawn = case.efficiency_in.where(stores, 1), 1 / case.efficiency_out.where(stores, 1)
    charge = both_ways(model, "storage", p, case.p_min, case.p_max, gained < drawn)
    change = (energy - previous(energy)) / step + drawn * p + (drawn - gained) * charge
    before = case.energy_initial.where(stores, 0) / step * (step_index(case) == 0)
    model.add_constraints(change, "=", before, name="energy_balance", mask=stores)


def final_energy(model: Model, case: xr.Dataset) -> None:
    """The last energy is at least energy_final_min, where that is given."""
    if (given := (case.kind == "storage") & case.energy_final_min.notnull()).any():
        last = model["energy"].isel(hour=-1, drop=True)
        model.add_constraints(
            last, ">=", case.energy_final_min.where(given, 0), name="final_energy", mask=given
        )
