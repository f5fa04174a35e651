"""Build the master in linopy, and hand it over as a matrix with labelled rows and columns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import linopy
import numpy as np
import xarray as xr
from linopy.matrices import MatrixAccessor
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.case.contingencies import is_secured
from htuc.case.curves import head_matters
from htuc.case.features import elements, has, outputs_of
from htuc.case.labels import step_hours
from htuc.errors import UsageError
from htuc.lp.program import LinearProgram, Rows
from htuc.model import (
    commitment,
    cost,
    groups,
    head,
    links,
    output,
    security,
    services,
    shedding,
    storage,
    turbines,
    water,
    zones,
)
from htuc.model.injections import Injections

Customize = Callable[[linopy.Model, xr.Dataset], object]
PORTS = (*output.PORTS, *links.PORTS, *shedding.PORTS)
"""Every variable that feeds a bus."""


def build_model(case: xr.Dataset) -> linopy.Model:
    """The linear rules of a completed case whose reactive limits are finite, `with_head_reach`."""
    model = linopy.Model()
    commitment.must_run(model, case)
    commitment.switching(model, case)
    commitment.min_up(model, case)
    commitment.min_down(model, case)
    commitment.exclusive_group(model, case)
    if has(case, "service"):
        services.service_limits(model, case)
    output.p_limits(model, case)
    output.q_limits(model, case)
    output.shutdown_ramp(model, case)
    output.ramp_up(model, case)
    output.ramp_down(model, case)
    output.reserve(model, case)
    zones.forbidden_p(model, case)
    if case.sizes["reservoir"]:
        river_rules(model, case)
    if has(case, "service"):
        services.service_room(model, case)
        services.service(model, case)
    if has(case, "group"):
        groups.group_limits(model, case)
    if "energy" in outputs_of(case):
        storage.energy_limits(model, case)
        storage.final_energy(model, case)
    if has(case, "link"):
        links.link_p_limits(model, case)
        links.link_q_limits(model, case)
    if "shed" in outputs_of(case):
        shedding.shed_limits(model, case)
    if is_secured(case):
        security.redispatch_max(model, case)
    cost.objective(model, case)
    return model


def river_rules(model: linopy.Model, case: xr.Dataset) -> None:
    turbines.hydro_output(model, case)
    turbines.discharge_limits(model, case)
    zones.forbidden_discharge(model, case)
    water.volume_limits(model, case)
    water.outflow(model, case)
    water.outflow_ramp(model, case)
    water.water_balance(model, case)
    water.final_volume(model, case)
    if head_matters(case).any():
        head.plant_sums(model, case)
        head.head_limits(model, case)


@dataclass(frozen=True)
class Master:
    """The objective is program.cost · x + `curvature` · x²."""

    program: LinearProgram
    quadratic: Floats
    """The cost of each column's square, for one unit."""
    columns: dict[str, xr.DataArray]
    """Where each variable stands in x; −1 where it is masked."""
    rows: dict[str, xr.DataArray]
    """Where each constraint stands among the rows; −1 where it is masked."""
    injections: Injections
    followers: sparse.csr_array
    """By (column, column): how the second moves with the first, as a turbine's water does with its output."""
    custom_columns: tuple[str, ...]
    custom_rows: tuple[str, ...]
    custom_cost: Floats
    """What `customize` added to each column's cost."""
    customized: Flags
    """The columns that `customize` has used or changed."""
    BY_COLUMN: ClassVar[tuple[str, ...]] = ("quadratic", "custom_cost", "customized")

    def __getitem__(self, variable: str) -> Indices:
        """The columns of a variable, by (element, hour)."""
        return self.columns[variable].values

    def owns(self, variable: str) -> bool:
        """Whether the model has this variable, and not from `customize`."""
        return variable in self.columns and variable not in self.custom_columns

    def columns_of(self, *variables: str) -> Indices:
        """The columns of those of these that it owns."""
        return _places(self.columns, filter(self.owns, variables))

    def rows_of(self, *families: str) -> Indices:
        """The rows of those of these constraints that the case has."""
        return _places(self.rows, filter(self.rows.__contains__, families))

    @property
    def weight(self) -> Floats:
        """What the cost of each column was multiplied by."""
        return np.ones(self.program.width)

    def curvature(self, x: Floats) -> Floats:
        """`quadratic` at the commitment of x, where the units of a count share their output evenly."""
        curvature, injections = self.quadratic.copy(), self.injections
        curvature[injections.columns] /= injections.running(x[self["on"]]).clip(min=1)
        return curvature

    def value(self, x: Floats) -> float:
        return self.program.value(x) + float(self.curvature(x) @ x**2)

    def future_cost_change(self, x: Floats) -> float:
        """That part of the value."""
        return float((self.program.cost * x)[self["future_cost"]]) if self.owns("future_cost") else 0.0


def _places(families: dict[str, xr.DataArray], names: Iterable[str]) -> Indices:
    places = np.concatenate([np.empty(0, dtype=np.intp), *(families[name].values.ravel() for name in names)])
    return places[places >= 0]


def build_master(case: xr.Dataset, customize: Customize | None = None) -> Master:
    with linopy.options as options:
        options(semantics="v1")  # operands must agree by label, and NaN is an error
        model = build_model(case)
    own_columns, own_rows = set(model.variables), set(model.constraints)
    matrices = model.matrices
    own = program = _program(model, matrices)
    if customize is not None:
        customize(model, case.copy(deep=True))
        _refuse_unsupported(model, case, own_columns, own_rows)
        matrices = model.matrices
        program = _program(model, matrices)

    columns = {name: _positions(model.variables[name].labels, matrices.vlabels) for name in model.variables}
    quadratic = np.zeros(program.width)
    quadratic[columns["p"].values] = step_hours(case) * case["cost_quadratic"].values[:, None]
    return Master(
        program,
        quadratic,
        columns,
        {name: _positions(model.constraints[name].labels, matrices.clabels) for name in model.constraints},
        Injections.of([port for port in PORTS if port.variable in own_columns], case, columns),
        turbines.followers(case, columns, program.width),
        custom_columns=tuple(name for name in model.variables if name not in own_columns),
        custom_rows=tuple(name for name in model.constraints if name not in own_rows),
        custom_cost=program.cost - np.pad(own.cost, (0, program.width - own.width)),
        customized=program.changed_from(own),
    )


def _program(model: linopy.Model, matrices: MatrixAccessor) -> LinearProgram:
    assert matrices.A is not None
    rows = Rows(
        sparse.csr_array(matrices.A @ sparse.diags_array(matrices.var_scaling)),
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
    )
    labels, coefficients = model.objective.linear_terms()
    cost = np.bincount(labels, coefficients, minlength=matrices.vlabels.max() + 1).astype(float)
    lower, upper = matrices.lb / matrices.var_scaling, matrices.ub / matrices.var_scaling
    return LinearProgram(cost[matrices.vlabels], lower, upper, matrices.vtypes != "C", rows)


def _positions(labels: xr.DataArray, kept: Indices) -> xr.DataArray:
    position = np.full(max(labels.values.max(initial=0), kept.max()) + 2, -1)
    position[kept] = np.arange(len(kept))
    return labels.copy(data=position[labels.values]).transpose(..., "hour", missing_dims="ignore")


def _refuse_unsupported(
    model: linopy.Model, case: xr.Dataset, own_columns: set[str], own_rows: set[str]
) -> None:
    removed = sorted((own_columns - set(model.variables)) | (own_rows - set(model.constraints)))
    taken = sorted((set(model.variables) - own_columns) & {*outputs_of(case), *elements(case), "hour"})
    unsupported = {
        f"named a variable {', '.join(taken)}, as the schedule does; choose another name": bool(taken),
        "made `on` continuous; a unit is on or off": "on" in model.continuous,
        f"removed {', '.join(removed)}, which every schedule must obey": bool(removed),
        "made the objective quadratic; add linear terms only": model.is_quadratic,
        "made the objective a maximum; costs are minimised": model.objective.sense != "min",
        "added semi-continuous variables; use a binary instead": bool(len(model.semi_continuous)),
        "added SOS constraints; use binaries instead": bool(len(model.variables.sos)),
        "added indicator constraints; use a big-M row instead": model.matrices.indicator_A is not None,
    }
    for reason, applies in unsupported.items():
        if applies:
            raise UsageError(f"customize {reason}")
