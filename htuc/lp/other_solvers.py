"""Mixed-integer programs on any solver that linopy finds."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil, inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import linopy
import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.lp.program import LinearProgram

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
_FURTHER_OPTIONS: dict[str, dict[str, Any]] = {"gurobi": {"OutputFlag": 0}, "scip": {"display/verblevel": 0}}
_CBC_INCUMBENT = re.compile(r"Stopped on \w+ - objective value")
"""Without an incumbent, the line has a remark in brackets, and the values are the relaxation's."""


def solve_with_linopy(
    program: LinearProgram, name: str, gap: float, nodes: int | None, seconds: float
) -> tuple[Floats | None, float]:
    """The best point and the dual bound. Rows with no entry are left out."""
    model, labels = _model(program)
    limits = (
        (_GAP_OPTIONS, gap),
        (_NODE_OPTIONS, nodes),
        (_TIME_OPTIONS, ceil(seconds) if seconds < inf else None),
    )
    options: dict[str, Any] = {
        names[name]: value for names, value in limits if name in names and value is not None
    }
    values = np.full(program.width + 1, np.nan)
    with TemporaryDirectory() as folder, _quiet("linopy"):
        problem, solution = Path(folder, "master.lp"), Path(folder, "master.sol")
        if name == "cbc":
            options |= {"problem_fn": problem, "solution_fn": solution, "keep_files": True}
        try:
            _, condition = model.solve(name, **options, **_FURTHER_OPTIONS.get(name, {}))
        except (Warning, IndexError):  # at a limit, linopy asks SCIP for a solution that it may lack
            if name != "scip":
                raise
            return None, -inf
        if solution.exists():
            _read_cbc_incumbent(solution.read_text(), values)
    if condition == "infeasible":
        return None, inf
    with suppress(AttributeError):
        for variable in model.variables.data.values():
            values[variable.labels.values] = variable.solution.values
    x = values[labels]
    return (x if np.isfinite(x).all() else None), _dual_bound(model, name)


def _model(program: LinearProgram) -> tuple[linopy.Model, Indices]:
    """With linopy's label of each column."""
    model, rows = linopy.Model(), program.rows
    labels = np.empty(program.width, dtype=int)
    # A variable that is one carries the offset, so that the solver's gap is the true one.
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
    return model, labels


def _read_cbc_incumbent(text: str, values: Floats) -> None:
    """linopy reads CBC's file only if CBC has finished."""
    if _CBC_INCUMBENT.match(text):
        for label, value in re.findall(r"\bx(\d+) +(\S+)", text):
            values[int(label)] = float(value)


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
