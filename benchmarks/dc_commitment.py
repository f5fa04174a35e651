"""A hydrothermal commitment under the DC power flow, in PyPSA.

PyPSA supplies the network, output limits, minimum times and linear costs. It has no spinning reserve,
rivers in m³/s or start-up tiers, and its ramp rows forbid some allowed starts and stops. So htuc's own rows
for these are added to its model: a commitment that fails afterwards fails because of the network.
Phase shifts and angle limits are left out.
"""

from typing import Any

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from benchmarks.peer import LOSS_ALLOWANCE
from htuc.case.features import forced_on
from htuc.case.labels import label_texts, step_hours
from htuc.case.schema import RESERVE_KINDS
from htuc.model import commitment, cost, output, zones
from htuc.model.master import river_rules

NAMES = {"on": "status", "start": "start_up", "stop": "shut_down", "p": "p"}
TANGENT_ERROR = 5e-4
"""The most by which tangents may miss a quadratic cost, as a share of the unit's cost at full output."""
LONG = 10_000
"""Steps that stand for a unit's having been on for ever."""
UNRATED = 1e6


class Commitment:
    """PyPSA's linopy model, with its variables under htuc's names and dimensions."""

    def __init__(self, case: xr.Dataset) -> None:
        pypsa.options.general.allow_network_requests = False
        self.case = case
        self.model = _network(case).optimize.create_model(include_objective_constant=False)
        with linopy.options as options:
            options(semantics="v1")
            _add_rules(self, case)
            self.model.objective = self.model.objective.expression + _other_costs(self, case)

    def __getitem__(self, name: str) -> linopy.Variable:
        if name not in NAMES:
            return self.model[name]
        variable = self.model[f"Generator-{NAMES[name]}"]
        data = variable.data.sel(name=label_texts(self.case.unit)).rename(name="unit", snapshot="hour")
        data = data.assign_coords(unit=self.case.unit, hour=self.case.hour).transpose("unit", "hour")
        return linopy.Variable(data, self.model, variable.name)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)


def _network(case: xr.Dataset) -> pypsa.Network:
    step, buses, units = step_hours(case), label_texts(case.bus), label_texts(case.unit)
    network = pypsa.Network(snapshots=np.arange(case.sizes["hour"]))
    network.snapshot_weightings.loc[:, :] = step

    def series(values: xr.DataArray, labels: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.transpose("hour", ...).values, network.snapshots, labels)

    def steps(hours: xr.DataArray) -> np.ndarray:
        return np.ceil(hours.values / step).clip(0, LONG).astype(int)

    network.add("Bus", buses)
    network.add(
        "Load", buses, bus=buses, p_set=series((1 + LOSS_ALLOWANCE) * case.p_load + case.shunt_g, buses)
    )
    network.add(
        "Line",
        label_texts(case.branch),
        bus0=case.from_bus.values,
        bus1=case.to_bus.values,
        x=(case.x * case.tap).values / case.attrs["base_mva"],
        r=case.r.values / case.attrs["base_mva"],
        s_nom=case.rating.min("hour").values.clip(max=UNRATED),
    )
    least, most = output.output_range(case)
    size = most.max("hour").clip(min=1)
    network.add(
        "Generator",
        units,
        bus=case.unit_bus.values,
        committable=True,
        p_nom=size.values,
        p_min_pu=series(least / size, units),
        p_max_pu=series(most / size, units),
        marginal_cost=series(case.cost_linear, units),
        stand_by_cost=case.cost_no_load.values,
        start_up_cost=case.startup_cost.isel(start_tier=0).values,
        shut_down_cost=case.shutdown_cost.values,
        min_up_time=steps(case.min_up),
        min_down_time=steps(case.min_down),
        up_time_before=steps(case.initial_hours),
        down_time_before=steps(-case.initial_hours),
    )
    return network


def _add_rules(model: Any, case: xr.Dataset) -> None:
    model.add_constraints(model["on"], ">=", forced_on(case).astype(float), name="must_run")
    commitment.switching(model, case)
    commitment.exclusive_group(model, case)
    offered = (case.p_max - output.output_range(case)[0]).clip(0, case.reserve_max)
    reserve = model.add_variables(0, offered.where(case.kind.isin(RESERVE_KINDS), 0), name="reserve")
    ceiling = case.p_max * model["on"] - (case.p_max - case.startup_ramp).clip(min=0) * model["start"]
    model.add_constraints(model["p"] + reserve - ceiling, "<=", 0, name="ceiling")
    output.shutdown_ramp(model, case)
    output.ramp_up(model, case)
    output.ramp_down(model, case)
    output.reserve(model, case)
    zones.forbidden_p(model, case)
    if case.sizes["reservoir"]:
        river_rules(model, case)


def _other_costs(model: Any, case: xr.Dataset) -> linopy.LinearExpression:
    """The quadratic term, the later start-up tiers and piecewise-linear curves."""
    total = step_hours(case) * _square_cost(model, case).sum()
    for tier in range(1, case.sizes["start_tier"]):
        total += cost.startup_tier(model, case, tier)
    if case.cost_curve.notnull().any():
        total += step_hours(case) * cost.cost_curve(model, case)
    return total


def _square_cost(model: Any, case: xr.Dataset) -> linopy.Variable:
    """HiGHS takes no quadratic cost with integers. Tangents h apart miss a · p² by at most a · h² / 4."""
    (least, most), curvature = output.output_range(case), case.cost_quadratic
    full = (case.cost_no_load + (case.cost_linear + curvature * most) * most).clip(min=1)
    spaces = np.ceil((most - least) / 2 * np.sqrt(curvature / (TANGENT_ERROR * full))).clip(min=1)
    index = xr.DataArray(pd.RangeIndex(int(spaces.max()) + 1, name="tangent"))
    point = least + (most - least) * index / spaces
    square = model.add_variables(0, coords=model["p"].coords, name="square_cost")
    tangent = 2 * curvature * point * model["p"] - curvature * point**2 * model["on"]
    needed = (curvature > 0) & (index <= spaces)
    model.add_constraints(square - tangent, ">=", 0, name="square_cost", mask=needed)
    return square
