"""A linear program over a horizon too long for the simplex method, solved afresh by Clarabel each time.

The simplex method's time grows with the square of the horizon or faster, even from the last basis.
That of a sparse factorisation grows in proportion.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import call
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from htuc.arrays import Flags, Floats, Indices
from htuc.deadline import Deadline
from htuc.lp import work
from htuc.lp.conic import SOLVED, solve_conic
from htuc.lp.duality import dual_bound
from htuc.lp.program import CONFLICT, FIXED, LinearProgram, Rows, can_bind
from htuc.lp.warm import LpSolution, WarmLp

TOLERANCE = 1e-7
STALLED_GAP = 1e-3
"""A solve that stalls within this gap will do. The simplex method could take hours to close it."""


class InteriorLp:
    """It stands in for a `WarmLp`, and calls on one whenever Clarabel's answer is not a clear optimum."""

    def __init__(self, program: LinearProgram, deadline: Deadline, call: Callable[..., Any] = call) -> None:
        """`call(function, *arguments)` runs Clarabel, perhaps in another process."""
        self._call, self.work = call, 0.0
        copies = {name: getattr(program, name).copy() for name in ("cost", "lower", "upper")}
        self._program, self._deadline = replace(program.relaxed(), **copies), deadline
        self._last: LpSolution | None = None
        """The solution, until the program changes."""
        self.infeasible = False

    @property
    def rows(self) -> Rows:
        return self._program.rows

    def add_rows(self, rows: Rows) -> None:
        self._program, self._last = self._program.with_rows(rows), None

    def remove_rows(self, unwanted: Flags) -> None:
        last = self._last
        slack = last is not None and (self.rows[unwanted].violation(last.x) < -CONFLICT).all()
        self._last = replace(last, duals=last.duals[~unwanted]) if last and slack else None
        self._program = replace(self._program, rows=self.rows[~unwanted])

    def add_columns(self, cost: Floats, entries: sparse.csr_array) -> None:
        self._program, self._last = self._program.with_columns(cost, entries), None

    def set_costs(self, columns: Indices, cost: Floats) -> None:
        self._program.cost[columns], self._last = cost, None

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        program = self._program
        if (program.lower[columns] != lower).any() or (program.upper[columns] != upper).any():
            program.lower[columns], program.upper[columns], self._last = lower, upper, None

    def solve(self) -> LpSolution | None:
        self.work, self.infeasible = 0.0 if self._last else work.interior(self._program), False
        self._last = self._last or self._call(_by_clarabel, self._program, self._deadline)
        self._deadline.enforce()
        if self._last is None:
            simplex = WarmLp(self._program, self._deadline, lazy=self.rows.lower < self.rows.upper)
            self._last, self.infeasible = simplex.solve(), simplex.infeasible
            self.work += simplex.work
        return self._last


def _by_clarabel(program: LinearProgram, deadline: Deadline) -> LpSolution | None:
    """Its value is the one that the duals prove, so an early stop can only lower it."""
    import clarabel

    rows, free = program.rows, program.upper - program.lower > FIXED
    x, level = _centre(program, free), _cost_level(program)
    matrix, shift = rows.matrix[:, free], rows.matrix @ x
    empty = np.diff(matrix.indptr) == 0
    if not free.any() or (rows.violation(x)[empty] > TOLERANCE).any():
        return None
    matrix = sparse.vstack([matrix, sparse.eye_array(free.sum())], format="csr")
    idle = empty | ~can_bind(rows, program.lower, program.upper)  # a far side looks like an endless ray
    lower = np.concatenate([np.where(idle, -np.inf, rows.lower - shift), (program.lower - x)[free]])
    upper = np.concatenate([np.where(idle, np.inf, rows.upper - shift), (program.upper - x)[free]])
    equal = lower == upper
    sides = [np.flatnonzero(side) for side in (equal, ~equal & (upper < np.inf), ~equal & (lower > -np.inf))]
    chosen, sign = np.concatenate(sides), np.repeat([1.0, 1.0, -1.0], [len(side) for side in sides])

    data = (
        sparse.csc_array((free.sum(),) * 2),
        program.cost[free] / level,
        sparse.csc_array(sparse.diags_array(sign) @ matrix[chosen]),
        np.where(sign > 0, upper[chosen], -lower[chosen]),
        [clarabel.ZeroConeT(len(sides[0])), clarabel.NonnegativeConeT(len(chosen) - len(sides[0]))],
    )
    options = {"iterative_refinement_enable": False, "direct_solve_method": "qdldl"}
    found = solve_conic(data, TOLERANCE, deadline, reduced_tol_gap_rel=STALLED_GAP, **options)
    if found is None or str(found.status) not in SOLVED:
        return None
    x[free] = np.clip(x[free] + found.x, program.lower[free], program.upper[free])
    duals = np.bincount(chosen, -level * sign * np.array(found.z), len(lower))[: len(rows)].astype(float)
    value = dual_bound(program, duals, x)
    return LpSolution(x, value, duals, effort=0.0) if value > -np.inf else None


def _centre(program: LinearProgram, free: Flags) -> Floats:
    """A point that meets the equations. The volumes of large lakes would otherwise drown their changes."""
    x, rows = np.clip(0, program.lower, program.upper), program.rows[program.rows.lower == program.rows.upper]
    matrix = rows.matrix[:, free]
    if matrix.nnz:
        normal = matrix @ matrix.T
        x[free] += matrix.T @ spsolve(
            sparse.csc_array(normal + sparse.diags_array(1e-9 * normal.diagonal().clip(min=1))),
            rows.lower - rows.matrix @ x,
        )
    return np.asarray(x)


def _cost_level(program: LinearProgram) -> float:
    costs = abs(program.cost[program.cost != 0])
    return float(np.median(costs)) if len(costs) else 1.0
