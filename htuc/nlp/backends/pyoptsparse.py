"""IPOPT and SNOPT through pyOptSparse, which passes sparse Jacobians but no Hessian."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from htuc.arrays import Floats
from htuc.nlp.backends.ipopt import ROW_TOLERANCE, ipopt_options, status_of
from htuc.nlp.problem import Nlp, NlpSolution, Settings, Status

QUASI_NEWTON_STEPS = 10
"""Iterations allowed for each one that an exact Hessian would be given."""
_INFINITY = 1e20
_STOP = 2
"""The failure flag with which a callback ends the solve."""
_SNOPT_STATUS: dict[int, Status] = {
    1: "solved",
    3: "solved",  # feasible, and within 100 times the tolerance on optimality: IPOPT's "acceptable"
    **dict.fromkeys(range(10, 20), "infeasible"),
    **dict.fromkeys((31, 32, 34, 70, 71, 74), "limit"),
}


def is_installed(optimizer: str) -> bool:
    """pyOptSparse imports without its solvers, and tells of a missing one only when it is made."""
    if find_spec("pyoptsparse") is None:
        return False
    try:
        import pyoptsparse

        getattr(pyoptsparse, optimizer)()
    except Exception:  # before 2.13 it needs pkg_resources, and raises an error of its own
        return False
    return True


def solve_ipopt(problem: Nlp, start: Floats, settings: Settings) -> NlpSolution:
    from pyoptsparse import IPOPT

    options = ipopt_options(settings) | {
        "max_iter": QUASI_NEWTON_STEPS * settings.max_iterations,
        "hessian_approximation": "limited-memory",
        "output_file": "",
        "option_file_name": "",
    }
    code, x, multipliers = _solve(IPOPT(options=options), problem, start, settings)
    return NlpSolution(status_of(code), x, multipliers)


def solve_snopt(problem: Nlp, start: Floats, settings: Settings) -> NlpSolution:
    from pyoptsparse import SNOPT

    options = {
        "iPrint": 0,  # unit 0: pyOptSparse opens no print or summary file
        "iSumm": 0,
        "Major optimality tolerance": float(settings.tolerance),
        "Major feasibility tolerance": min(float(settings.tolerance), ROW_TOLERANCE),
        "Major iterations limit": QUASI_NEWTON_STEPS * settings.max_iterations,
        "Verify level": -1,
        # Option 1 scales linear rows alone, and all of these count as nonlinear.
        "Scale option": 2 if settings.cautious else 0,
    }
    code, x, multipliers = _solve(SNOPT(options=options), problem, start, settings)
    # SNOPT's Lagrangian is objective − multipliers · residuals.
    return NlpSolution(_SNOPT_STATUS.get(code, "failed"), x, -multipliers)


def _solve(optimizer: Any, problem: Nlp, start: Floats, settings: Settings) -> tuple[int, Floats, Floats]:
    """The optimizer's exit code, point and row multipliers, in its own signs."""
    from pyoptsparse import Optimization

    shape = [len(problem.row_lower), len(start)]
    rows, columns = problem.jacobian_pattern

    def jacobian(values: Floats) -> dict[str, Any]:
        return {"x": {"coo": [rows, columns, values], "shape": shape}}

    def values(point: dict[str, Floats]) -> tuple[dict[str, Any], int]:
        found = {"objective": problem.objective(point["x"]), "rows": problem.residuals(point["x"])}
        return found, _STOP * settings.deadline.passed

    def slopes(point: dict[str, Floats], _: object) -> dict[str, Any]:
        x = point["x"]
        return {"objective": {"x": problem.gradient(x)}, "rows": jacobian(problem.jacobian(x))}

    def bounds(lower: Floats, upper: Floats) -> dict[str, Floats]:
        return {"lower": lower.clip(min=-_INFINITY), "upper": upper.clip(max=_INFINITY)}

    optimization = Optimization("htuc", values)
    # pyOptSparse evaluates the start as it is given, and SNOPT scales the problem by it.
    within = start.clip(problem.lower, problem.upper)
    optimization.addVarGroup("x", len(start), value=within, **bounds(problem.lower, problem.upper))
    optimization.addConGroup(
        "rows",
        shape[0],
        wrt=["x"],
        jac=jacobian(np.ones(len(rows))),
        **bounds(problem.row_lower, problem.row_upper),
    )
    optimization.addObj("objective")
    found = optimizer(optimization, sens=slopes, storeSens=False)
    return int(found.optInform["value"]), np.array(found.xStar["x"]), np.array(found.lambdaStar["rows"])
