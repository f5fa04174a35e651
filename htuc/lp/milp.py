"""Solving mixed-integer programs: HiGHS directly, and any other solver through linopy."""

import os
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal

import highspy
import numpy as np

from htuc.arrays import Floats
from htuc.deadline import Deadline
from htuc.errors import UsageError
from htuc.lp import work
from htuc.lp.program import CONFLICT, LinearProgram

_STATUS = highspy.HighsModelStatus
Tactic = Literal["usual", "points", "small tree", "large tree"]
_PLAIN: dict[str, Any] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
_TREE = _PLAIN | {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
_TACTICS: dict[Tactic, dict[str, Any]] = {
    "usual": {},
    "points": _PLAIN,
    "small tree": _TREE,
    "large tree": _TREE | {"mip_allow_restart": True, "mip_pscost_minreliable": 2},
}

if hasattr(os, "register_at_fork"):
    # A forked child has none of HiGHS's threads, and would wait for them forever. The next solve starts anew.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


@dataclass(frozen=True)
class MilpSettings:
    """Effort is limited by gap and nodes, not seconds, so that a run can be repeated."""

    solver: str = "highs"
    deadline: Deadline = field(default_factory=Deadline)
    gap: float = 1e-4
    nodes: int | None = None
    enough: float = inf
    """HiGHS stops once its dual bound reaches this."""
    tactic: Tactic = "usual"
    """HiGHS finds points by its smaller MILPs, which a tree skips. In a large one, restarts pay."""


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
    rows = program.rows
    if (np.maximum(rows.lower, -rows.upper)[abs(rows.matrix).sum(axis=1) == 0] > CONFLICT).any():
        return MilpSolution(None, inf)
    if program.width == 0:
        return MilpSolution(np.empty(0), program.offset)
    if settings.solver != "highs":
        from htuc.lp.other_solvers import solve_with_linopy

        limits = settings.gap, settings.nodes, settings.deadline.remaining
        return MilpSolution(
            *solve_with_linopy(program, settings.solver, *limits), work.branching(program, len(rows))
        )
    options = {"mip_rel_gap": settings.gap, "time_limit": settings.deadline.remaining, "parallel": "off"}
    options |= _TACTICS[settings.tactic]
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
