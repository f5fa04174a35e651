"""IPOPT with exact Hessians, through `ipyopt` or through its port `pounce`."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from htuc.arrays import Floats
from htuc.deadline import Deadline
from htuc.nlp.problem import Nlp, NlpSolution, Settings, Status

_STATUS: dict[int, Status] = {0: "solved", 1: "solved", 2: "infeasible", -1: "limit", -4: "limit", 5: "limit"}
_AMD_ORDERING = 0
_OWN_SCALE = {"nlp_scaling_method": "user-scaling"}
_BOLD = {
    "mu_strategy": "adaptive",
    "corrector_type": "affine",
    "alpha_for_y": "bound-mult",
    "bound_push": 0.1,
    "bound_frac": 0.2,
    "bound_mult_init_val": 0.1,
}
ROW_TOLERANCE = 1e-6
"""In per unit: far inside the validator's tolerance, even at IPOPT's looser "acceptable" stop."""


def status_of(code: int) -> Status:
    """From IPOPT's ApplicationReturnStatus."""
    return _STATUS.get(code, "failed")


def ipopt_options(settings: Settings) -> dict[str, Any]:
    """What every route to IPOPT shares."""
    options = {
        "print_level": 0,
        "sb": "yes",
        "tol": settings.tolerance,
        "max_iter": settings.max_iterations,
        "constr_viol_tol": ROW_TOLERANCE,
        "acceptable_constr_viol_tol": ROW_TOLERANCE,
        "acceptable_tol": 100 * settings.tolerance,
        "acceptable_iter": 5,
        # IPOPT works within slightly wider bounds, and a penalty would turn that overshoot into a saving.
        "honor_original_bounds": "yes",
        "bound_relax_factor": settings.overshoot,
    }
    if settings.saddles:
        options["neg_curv_test_tol"] = 1e-11
    # Problems arrive scaled and with a good start, so the first try takes neither from IPOPT.
    quick = {"nlp_scaling_method": "none", "mu_init": 1e-2}
    return options | ({"mu_strategy": "adaptive"} if settings.cautious else quick)


def solve_ipyopt(problem: Nlp, start: Floats, settings: Settings) -> NlpSolution:
    options = ipopt_options(settings) | {"option_file_name": "", "mumps_pivot_order": _AMD_ORDERING}
    if not settings.cautious:
        # Unscaled and with MUMPS's own threshold for pivots, steps on a stiff grid can come out as noise.
        options |= {"mumps_pivtol": 1e-4, "mumps_permuting_scaling": 0, "mumps_mem_percent": 100} | _OWN_SCALE
    if settings.bold:
        bold = options | _BOLD | {"max_iter": settings.max_iterations // 2}
        if (found := _by_ipyopt(problem, start, settings.deadline, bold)).status == "solved":
            return found
    return _by_ipyopt(problem, start, settings.deadline, options)


def _by_ipyopt(problem: Nlp, start: Floats, deadline: Deadline, options: dict[str, Any]) -> NlpSolution:
    import ipyopt

    def into(function: Callable[..., Floats]) -> Callable[..., Floats]:
        def fill(*arguments: Any) -> Floats:
            out: Floats = arguments[-1]
            out[:] = function(*arguments[:-1])
            return out

        return fill

    solver = ipyopt.Problem(
        len(start),
        np.asarray(problem.lower, np.float64),
        np.asarray(problem.upper, np.float64),
        len(problem.row_lower),
        np.asarray(problem.row_lower, np.float64),
        np.asarray(problem.row_upper, np.float64),
        problem.jacobian_pattern,
        problem.hessian_pattern,
        problem.objective,
        into(problem.gradient),
        into(problem.residuals),
        into(problem.jacobian),
        into(problem.hessian),
        lambda *_: not deadline.passed,
        ipopt_options=options,
    )
    solver.set_problem_scaling(1.0, None, np.asarray(problem.row_scale, np.float64))
    multipliers = np.zeros(len(problem.row_lower))
    x, _, code = solver.solve(start.astype(np.float64), mult_g=multipliers)
    return NlpSolution(status_of(code), x, multipliers)


def solve_pounce(problem: Nlp, start: Floats, settings: Settings) -> NlpSolution:
    import pounce

    callbacks = SimpleNamespace(
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.residuals,
        jacobian=problem.jacobian,
        jacobianstructure=lambda: problem.jacobian_pattern,
        hessian=problem.hessian,
        hessianstructure=lambda: problem.hessian_pattern,
        intermediate=lambda *_, **__: not settings.deadline.passed,
    )
    solver = pounce.Problem(
        n=len(start),
        m=len(problem.row_lower),
        problem_obj=callbacks,
        lb=problem.lower,
        ub=problem.upper,
        cl=problem.row_lower,
        cu=problem.row_upper,
    )
    solver.set_problem_scaling(1.0, None, problem.row_scale)
    for name, value in (ipopt_options(settings) | ({} if settings.cautious else _OWN_SCALE)).items():
        solver.add_option(name, value)
    x, info = solver.solve(start)
    return NlpSolution(status_of(info["status"]), np.asarray(x), np.asarray(info["mult_g"]))
