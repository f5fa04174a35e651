"""Reserve products beyond the spinning reserve, each with its own providers and prices."""

import xarray as xr
from linopy import LinearExpression, Model, Variable

from htuc.case.features import has


def service_limits(model: Model, case: xr.Dataset) -> None:
    """0 ≤ service_offer ≤ service_max · on. The rows on a unit's room make a wider limit needless."""
    room = case.p_max - case.p_min
    most = case.service_max.clip(max=room).transpose("unit", "service", "hour")
    offer = model.add_variables(0, most, name="service_offer")
    if (capped := (most > 0) & (most < room)).any():
        model.add_constraints(offer - most * model["on"], "<=", 0, name="service_limits", mask=capped)


def upward(model: Model, case: xr.Dataset) -> Variable | LinearExpression:
    """All that a unit holds under its ceiling: its spinning reserve, and its upward services."""
    return model["reserve"] + _held(model, case, "up") if has(case, "service") else model["reserve"]


def service_room(model: Model, case: xr.Dataset) -> None:
    """p − Σ downward offers ≥ p_min · on."""
    if (offering := _providers(case, "down").any("service")).any():
        left = model["p"] - _held(model, case, "down") - case.p_min * model["on"]
        model.add_constraints(left, ">=", 0, name="service_room", mask=offering)


def service(model: Model, case: xr.Dataset) -> None:
    """Σ service_offer ≥ service_requirement."""
    model.add_constraints(model["service_offer"].sum("unit"), ">=", case.service_requirement, name="service")


def _providers(case: xr.Dataset, direction: str) -> xr.DataArray:
    return (case["service_max"] > 0) & (case["service_direction"] == direction)


def _held(model: Model, case: xr.Dataset, direction: str) -> LinearExpression:
    total: LinearExpression = (model["service_offer"] * _providers(case, direction).astype(float)).sum(
        "service"
    )
    return total
