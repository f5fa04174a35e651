"""Solving mixed-integer programs: HiGHS directly, and any other solver through linopy."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import Any

import highspy
import numpy as np

from htuc.arrays import Floats, Indices
from htuc.deadline import Deadline
from htuc.errors import UsageError
from htuc.lp import work
from htuc.lp.program import LinearProgram

_STATUS = highspy.HighsModelStatus
_GAP_OPTIONS = {
    "cbc": "ratioGap",
    "copt": "RelGap",
    "cplex": "mip.tolerances.mipgap",
    "glpk": "mipgap",
    "gurobi": "MIPGap",
    "mosek": "MSK_DPAR_MIO_TOL_REL_GAP",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}
_TIME_OPTIONS = {
    "cbc": "sec",
    "copt": "TimeLimit",
    "cplex": "timelimit",
    "glpk": "tmlim",
    "gurobi": "TimeLimit",
    "mosek": "MSK_DPAR_OPTIMIZER_MAX_TIME",
    "scip": "limits/time",
    "xpress": "timelimit",
}
_NODE_OPTIONS = {"cbc": "maxNodes", "gurobi": "NodeLimit", "scip": "limits/totalnodes"}
_LEAN: dict[str, Any] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
_FURTHER_OPTIONS: dict[str, dict[str, Any]] = {"gurobi": {"OutputFlag": 0}, "scip": {"display/verblevel": 0}}


@dataclass(frozen=True)
class MilpSettings:
    """Effort is limited by gap and nodes, not seconds, so that a run can be repeated."""

    solver: str = "highs"
    deadline: Deadline = field(default_factory=Deadline)
    gap: float = 1e-4
    nodes: int | None = None
    enough: float = inf
    """HiGHS stops once its dual bound reaches this."""
    lean: bool = False
    """The start is good and the bound is what counts, so HiGHS skips its dearer heuristics."""


@dataclass(frozen=True)
class MilpSolution:
    x: Floats | None
    bound: float
    """The solver's dual bound: +inf if the program is infeasible, −inf if it gives none."""
    work: float = 0.0


def require_solver(name: str) -> None:
    import linopy

    if name != "highs" and name not in linopy.available_solvers:
        raise UsageError(
            f"the MILP solver {name!r} is not installed; linopy finds {', '.join(linopy.available_solvers)}"
        )


def solve_milp(program: LinearProgram, settings: MilpSettings, start: Floats | None = None) -> MilpSolution:
    if program.width == 0:
        return MilpSolution(np.empty(0), program.offset)
    if settings.solver != "highs":
        return replace(_solve_with_linopy(program, settings), work=work.branching(program, len(program.rows)))
    options = {"mip_rel_gap": settings.gap, "time_limit": settings.deadline.remaining, "parallel": "off"}
    options |= _LEAN if settings.lean else {}
    highs = load_highs(
        program, options | ({} if settings.nodes is None else {"mip_max_nodes": settings.nodes})
    )
    highs.cbMipInterrupt.subscribe(
        lambda event: event.interrupt(
            settings.deadline.passed or event.data_out.mip_dual_bound > settings.enough
        )
    )
    if start is not None:
        highs.setSolution(program.width, np.arange(program.width, dtype=np.int32), start)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    spent = work.branching(program, info.simplex_iteration_count)
    if status == _STATUS.kInfeasible:
        return MilpSolution(None, inf, spent)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if found else None
    if not program.integer.any():
        return MilpSolution(x, info.objective_function_value if status == _STATUS.kOptimal else -inf, spent)
    orderly = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt)
    return MilpSolution(x, info.mip_dual_bound if status in orderly else -inf, spent)


def _solve_with_linopy(program: LinearProgram, settings: MilpSettings) -> MilpSolution:
    import linopy
    import xarray as xr

    name, model, rows = settings.solver, linopy.Model(), program.rows
    labels = np.empty(program.width, dtype=int)
    # The last variable is one, and carries the offset, so that the solver's gap is the true one.
    one = model.add_variables(1, 1, name="one").labels.item()
    for integer in np.unique(program.integer):
        chosen, kind = program.integer == integer, "integer" if integer else "continuous"
        lower, upper = (xr.DataArray(bound[chosen], dims=kind) for bound in (program.lower, program.upper))
        labels[chosen] = model.add_variables(lower, upper, name=kind, integer=bool(integer)).labels.values

    def expression(
        dims: tuple[str, ...], coefficients: Floats, variables: Indices
    ) -> linopy.LinearExpression:
        terms = xr.Dataset(
            {"coeffs": ((*dims, "_term"), coefficients), "vars": ((*dims, "_term"), variables)}
        )
        return linopy.LinearExpression(terms, model)

    model.add_objective(expression((), np.append(program.cost, program.offset), np.append(labels, one)))
    lengths = np.diff(rows.matrix.indptr)
    for length in np.unique(lengths[lengths > 0]):
        for sign, side in ((">=", rows.lower), ("<=", rows.upper)):
            if (chosen := (lengths == length) & np.isfinite(side)).any():
                block, dim = rows.matrix[chosen], f"row_{len(model.constraints)}"
                left = expression(
                    (dim,), block.data.reshape(-1, length), labels[block.indices].reshape(-1, length)
                )
                model.add_constraints(left, sign, xr.DataArray(side[chosen], dims=dim), name=dim)

    limits = (
        (_GAP_OPTIONS, settings.gap),
        (_NODE_OPTIONS, settings.nodes),
        (_TIME_OPTIONS, ceil(settings.deadline.remaining) if settings.deadline.at < inf else None),
    )
    options: dict[str, Any] = {
        names[name]: value for names, value in limits if name in names and value is not None
    }
    with _quiet("linopy"):
        _, condition = model.solve(name, **options, **_FURTHER_OPTIONS.get(name, {}))
    if condition == "infeasible":
        return MilpSolution(None, inf)
    values = np.full(labels.max() + 1, np.nan)
    with suppress(AttributeError):
        for variable in model.variables.data.values():
            values[variable.labels.values] = variable.solution.values
    x = values[labels]
    return MilpSolution(x if np.isfinite(x).all() else None, _dual_bound(model, name))


def _dual_bound(model: Any, name: str) -> float:
    """linopy passes the dual bound on for some solvers only. An objective value is no substitute."""
    if name == "scip":
        bound = model.solver_model.getDualbound()
        return float(bound) if not model.solver_model.isInfinity(abs(bound)) else -inf
    report = getattr(model.solver, "report", None)
    return -inf if report is None or report.dual_bound is None else float(report.dual_bound)


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """A limit that htuc set itself is no cause for a warning, and SCIP prints before it reads its options."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    sys.stdout.flush()
    stdout = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)
        logger.setLevel(level)


def load_highs(program: LinearProgram, options: dict[str, Any]) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    rows, matrix = program.rows, program.rows.matrix
    highs.passModel(
        program.width,
        len(rows),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        rows.lower,
        rows.upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer.astype(np.int32),
    )
    return highs
