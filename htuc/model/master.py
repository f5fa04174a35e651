"""Build the master in linopy, and hand it over as a matrix with labelled rows and columns."""

from collections.abc import Callable
from dataclasses import dataclass

import linopy
import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.case.labels import step_hours
from htuc.case.schema import ELEMENTS, OUTPUTS
from htuc.errors import UsageError
from htuc.lp.program import LinearProgram, Rows
from htuc.model import commitment, cost, output, water

Customize = Callable[[linopy.Model, xr.Dataset], object]


def build_model(case: xr.Dataset) -> linopy.Model:
    """The linear rules of a completed case whose reactive limits are finite."""
    model = linopy.Model()
    commitment.must_run(model, case)
    commitment.switching(model, case)
    commitment.min_up(model, case)
    commitment.min_down(model, case)
    output.p_limits(model, case)
    output.q_limits(model, case)
    output.shutdown_ramp(model, case)
    output.ramp_up(model, case)
    output.ramp_down(model, case)
    output.reserve(model, case)
    if case.sizes["reservoir"]:
        water.hydro_output(model, case)
        water.discharge_limits(model, case)
        water.volume_limits(model, case)
        water.water_balance(model, case)
        water.final_volume(model, case)
    cost.objective(model, case)
    return model


@dataclass(frozen=True)
class Master:
    """The objective is program.cost · x + quadratic · x²."""

    program: LinearProgram
    quadratic: Floats
    columns: dict[str, xr.DataArray]
    """Where each variable stands in x; −1 where it is masked."""
    rows: dict[str, xr.DataArray]
    """Where each constraint stands among the rows; −1 where it is masked."""
    custom_columns: tuple[str, ...]
    custom_rows: tuple[str, ...]
    custom_cost: Floats
    """What `customize` added to each column's cost."""

    def __getitem__(self, variable: str) -> Indices:
        """The columns of a variable, by (element, hour)."""
        return self.columns[variable].values

    def rows_of(self, *families: str) -> Indices:
        """The rows of those of these constraints that the case has."""
        found = [self.rows[name].values.ravel() for name in families if name in self.rows]
        rows = np.concatenate([np.empty(0, dtype=np.intp), *found])
        return rows[rows >= 0]

    def value(self, x: Floats) -> float:
        return self.program.value(x) + float(self.quadratic @ x**2)


def build_master(case: xr.Dataset, customize: Customize | None = None) -> Master:
    with linopy.options as options:
        options(semantics="v1")  # operands must agree by label, and NaN is an error
        model = build_model(case)
    own_columns, own_rows = set(model.variables), set(model.constraints)
    own_cost = _cost_by_label(model)
    if customize is not None:
        customize(model, case.copy(deep=True))
        _refuse_unsupported(model, own_columns, own_rows)

    matrices = model.matrices
    assert matrices.A is not None
    scale = sparse.diags_array(matrices.var_scaling)
    rows = Rows(
        sparse.csr_array(matrices.A @ scale),
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
    )
    whole_cost = _cost_by_label(model)
    lower, upper = matrices.lb / matrices.var_scaling, matrices.ub / matrices.var_scaling
    program = LinearProgram(whole_cost[matrices.vlabels], lower, upper, matrices.vtypes != "C", rows)
    whole_cost[: len(own_cost)] -= own_cost
    columns = {name: _positions(model.variables[name].labels, matrices.vlabels) for name in model.variables}
    quadratic = np.zeros(program.width)
    quadratic[columns["p"].values] = step_hours(case) * case["cost_quadratic"].values[:, None]
    return Master(
        program,
        quadratic,
        columns,
        {name: _positions(model.constraints[name].labels, matrices.clabels) for name in model.constraints},
        custom_columns=tuple(name for name in model.variables if name not in own_columns),
        custom_rows=tuple(name for name in model.constraints if name not in own_rows),
        custom_cost=whole_cost[matrices.vlabels],
    )


def _cost_by_label(model: linopy.Model) -> Floats:
    labels, coefficients = model.objective.linear_terms()
    count = 1 + max(int(model.variables[name].labels.values.max(initial=-1)) for name in model.variables)
    return np.bincount(labels, coefficients, minlength=count).astype(float)


def _positions(labels: xr.DataArray, kept: Indices) -> xr.DataArray:
    position = np.full(max(labels.values.max(initial=0), kept.max()) + 2, -1)
    position[kept] = np.arange(len(kept))
    return labels.copy(data=position[labels.values]).transpose(..., "hour", missing_dims="ignore")


def _refuse_unsupported(model: linopy.Model, own_columns: set[str], own_rows: set[str]) -> None:
    removed = sorted((own_columns - set(model.variables)) | (own_rows - set(model.constraints)))
    taken = sorted((set(model.variables) - own_columns) & {*OUTPUTS, *ELEMENTS, "hour"})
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
