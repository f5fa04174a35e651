"""A linear program that stays in HiGHS, so that each solve starts from the last basis."""

from dataclasses import dataclass, replace
from itertools import count
from math import inf

import highspy
import numpy as np
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.deadline import Deadline
from htuc.lp import work
from htuc.lp.milp import load_highs
from htuc.lp.program import LinearProgram, Rows

_STATUS = highspy.HighsModelStatus
_STEEPEST_EDGE, _DEVEX = -1, 1
_CHOOSE, _DUAL = 0, 1
VIOLATED = 1e-6
PATIENCE = 2
"""Rounds that load violated rows alone."""
ATTEMPTS = (("simplex", 2), ("simplex", 10), ("ipm", 10))
"""From the last basis, then twice from scratch, with so many simplex iterations for each row."""


@dataclass(frozen=True)
class LpSolution:
    x: Floats
    value: float
    duals: Floats
    """By row of `WarmLp.rows`."""
    effort: float
    """Simplex iterations for each row. Unlike seconds, this repeats from run to run."""


class WarmLp:
    """Integrality is dropped. A lazy row reaches HiGHS only once a solution violates it: most never do."""

    def __init__(
        self,
        program: LinearProgram,
        deadline: Deadline,
        lazy: Flags,
        tolerance: float = 1e-7,
        primal: bool = False,
        like: "WarmLp | None" = None,
    ) -> None:
        """With `primal`, the primal method runs if the last point still holds, as after new columns.

        That can be far slower than a fresh start, which is presolved. Once it has been, all starts are fresh.
        It starts from the basis of `like`, whose rows differ from these in their sides alone.
        """
        self._primal, self._afresh = primal, False
        self.work = 0.0
        """Of the last solve."""
        self.rows, self._deadline = program.rows, deadline
        """All rows, over the columns that the program came with."""
        endless = np.isinf(np.where(program.cost > 0, program.lower, program.upper)) & (program.cost != 0)
        self._loaded = np.flatnonzero(~lazy | (abs(program.rows.matrix) @ endless > 0))
        self._loaded = self._loaded if like is None else like._loaded
        options = {"simplex_strategy": _CHOOSE if primal else _DUAL, "dual_feasibility_tolerance": tolerance}
        self._highs = load_highs(replace(program.relaxed(), rows=program.rows[self._loaded]), options)
        if like is not None and (basis := like._highs.getBasis()).valid:
            self._highs.setBasis(basis)
        self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(deadline.passed))
        self._highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(deadline.passed))

    def add_rows(self, rows: Rows) -> None:
        self.rows += rows
        self._load(np.arange(len(self.rows) - len(rows), len(self.rows)))

    def remove_rows(self, unwanted: Flags) -> None:
        gone = unwanted[self._loaded]
        self._highs.deleteRows(gone.sum(), np.flatnonzero(gone).astype(np.int32))
        self.rows, self._loaded = self.rows[~unwanted], (np.cumsum(~unwanted) - 1)[self._loaded[~gone]]

    def add_columns(self, cost: Floats, entries: sparse.csr_array) -> None:
        """Non-negative columns, with no entry in a lazy row."""
        block, lower, upper = entries[self._loaded].tocsc(), np.zeros(len(cost)), np.full(len(cost), inf)
        self._highs.addCols(len(cost), cost, lower, upper, block.nnz, block.indptr, block.indices, block.data)

    def set_costs(self, columns: Indices, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def solve(self) -> LpSolution | None:
        """None if there is no optimum. `infeasible` then says whether that is proven."""
        iterations = 0
        if self._afresh:
            self._highs.clearSolver()
        for round_ in count():
            solved = self._run()
            iterations += self._highs.getInfo().simplex_iteration_count
            waiting = np.ones(len(self.rows), dtype=bool)
            waiting[self._loaded] = False
            if solved:
                found = self._highs.getSolution()
                x = np.array(found.col_value)
                violated = waiting & (self.rows.violation(x[: self.rows.matrix.shape[1]]) > VIOLATED)
                # A solution can dodge from one row to its like, so later rounds load their neighbours too.
                waiting &= _widened(violated, 3 ** min(max(round_ - PATIENCE, 0), 8) - 1)
            if self.infeasible or not waiting.any():
                break
            self._load(np.flatnonzero(waiting))
        self.work = work.simplex(iterations, len(self._loaded) + self._highs.getNumCol())
        if not solved:
            return None
        duals = np.zeros(len(self.rows))
        duals[self._loaded] = found.row_dual
        value = self._highs.getInfo().objective_function_value
        effort = iterations / max(len(self._loaded), 1)
        self._afresh |= self._primal and effort > 1
        return LpSolution(x, value, duals, effort)

    @property
    def infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == _STATUS.kInfeasible)

    def _load(self, numbers: Indices) -> None:
        rows = self.rows[numbers]
        matrix = rows.matrix
        self._highs.addRows(
            len(rows), rows.lower, rows.upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self._loaded = np.concatenate([self._loaded, numbers])

    def _run(self) -> bool:
        """A stale basis can be ill-conditioned and make the simplex method circle, so it gets a limit."""
        highs = self._highs
        for solver, iterations_per_row in ATTEMPTS:
            highs.setOptionValue("solver", solver)
            # Steepest-edge weights come free with a fresh start. For a basis they cost more than they save.
            weights = _DEVEX if highs.getBasis().valid else _STEEPEST_EDGE
            highs.setOptionValue("simplex_dual_edge_weight_strategy", weights)
            highs.setOptionValue("simplex_iteration_limit", iterations_per_row * (len(self._loaded) + 500))
            highs.setOptionValue("time_limit", highs.getRunTime() + self._deadline.remaining)
            highs.run()
            self._deadline.enforce()
            if highs.getModelStatus() in (_STATUS.kOptimal, _STATUS.kInfeasible):
                break
            highs.clearSolver()
        return bool(highs.getModelStatus() == _STATUS.kOptimal)


def _widened(flags: Flags, reach: int) -> Flags:
    """True within this many places of a flag."""
    before, place = np.concatenate([[0], np.cumsum(flags)]), np.arange(len(flags))
    return np.asarray(before[(place + reach + 1).clip(max=len(flags))] > before[(place - reach).clip(min=0)])
