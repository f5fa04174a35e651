"""Rows that tell the proven master what whole units cost in each hour.

For any costs c on an hour's own columns, c · x ≥ the dual bound of that hour's small MILP over its
own rows and the proven cuts. With c the true costs less the duals of the rows that couple hours,
these rows lift the master's LP to the Lagrangian bound, which no sliver of a unit can undercut.
"""

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.state import State
from htuc.benders.workers import without_network
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.lp.program import LinearProgram, Rows
from htuc.model.margins import COMMITMENT
from htuc.model.security import MOVES

HOURLY_VARIABLES = (
    *(*COMMITMENT, "reserve", "curve_cost", "service_offer", "link_p", *MOVES),
    *(f"link_{name}" for name in ("forward", "backward", "reversed")),
    *(f"valve_{name}" for name in ("cusp", "distance", "part", "passed", "ripple")),
)
CUTS_PER_POINT = 8
"""An hour's MILP holds this many of the cuts closest to each of the points that it has seen."""
NODES = 300
PASSES = 3


class HourBounds:
    def __init__(self, state: State) -> None:
        self._state, outer, master = state, state.outer, state.problem.master
        own = [master[name].reshape(-1, len(state.hours)) for name in HOURLY_VARIABLES if master.owns(name)]
        self._columns = np.vstack([*own, outer.injected, outer.fuel, outer.shortage]).T
        """By (hour, position)."""
        self._hour_of = np.full(outer.program.width, -1)
        self._hour_of[self._columns] = state.hours[:, None]
        self._coupling = self._hours_of(outer.program.rows) < 0
        tolerance = (
            state.accuracy * state.problem.typical_load * state.problem.price_level * state.problem.step
        )
        self._rows = outer.program.rows[~self._coupling] + outer.even_tangents(tolerance / 2)
        if state.incumbent is not None:
            self._rows += outer.security_rows(state.incumbent.x, CUTS_PER_POINT, proven=True)[0]
        self._chosen = np.zeros((0, len(state.hours)), dtype=bool)
        self._tight = np.empty(0, dtype=np.intp)
        self._last: Floats | None = None

    def costs(self, duals: Floats, charges: Floats) -> Floats:
        """What each column costs once the rows that couple hours, and the blocks, are priced."""
        program = self._state.outer.program
        cost = program.cost + np.pad(charges, (0, program.width - len(charges)))
        return np.asarray(cost - (duals * self._coupling) @ program.rows.matrix)

    def solve(self, costs: Floats, near: Floats) -> tuple[Rows, Floats]:
        """A valid row for each hour, and the point that holds each hour's best solution."""
        state, outer = self._state, self._state.outer
        costs = np.where(abs(costs) < 1e-7, 0, costs)  # HiGHS would drop them from the new rows
        x, bounds, hours = near.copy(), np.full(len(state.hours), -np.inf), state.hours
        self._choose_cuts(near)
        self._choose_cuts(self._last)
        for _ in range(PASSES):
            for hour, (solution, bound) in zip(hours, self._solve_hours(hours, costs, near), strict=True):
                x[self._columns[hour]] = near[self._columns[hour]] if solution is None else solution
                bounds[hour] = max(bounds[hour], bound)
            hours = self._choose_cuts(x)
            if not len(hours):
                break
        self._last, known = x, np.isfinite(bounds)
        columns = self._columns[known]
        return Rows.at_least(columns, costs[columns], bounds[known], outer.program.width), x

    def _solve_hours(self, hours: Indices, costs: Floats, near: Floats) -> list[tuple[Floats | None, float]]:
        state, program, run = self._state, self._state.outer.program, self._state.run
        (cuts, cut_hours), tight = np.nonzero(self._chosen), state.outer.cuts.tight
        rows = self._rows + state.outer.block_rows + state.outer.cut_rows(cuts, cut_hours, proven=True)
        rows += state.outer.with_shortage(tight.rows[self._tight], tight.hour[self._tight])
        rows += state.outer.tangent_rows(state.outer.levels(near))
        row_hours = self._hours_of(rows)
        # The offset gives each objective the size of an hour's cost, which the gap is a share of.
        offsets = program.value(near) / len(state.hours) - (costs * near)[self._columns[hours]].sum(axis=1)
        settings = MilpSettings(
            run.options.milp, run.deadline, 2 * state.accuracy, NODES, tactic="small tree"
        )
        tasks = []
        for hour, offset in zip(hours, offsets, strict=True):
            own, columns = rows[row_hours == hour], self._columns[hour]
            box = costs[columns], program.lower[columns], program.upper[columns], program.integer[columns]
            own_rows = Rows(own.matrix[:, columns], own.lower, own.upper)
            tasks.append((solve_milp, LinearProgram(*box, own_rows, offset), settings, near[columns]))
        found = run.workers.map(without_network, tasks)
        run.work += sum(solution.work for solution in found)
        return [
            (solution.x, solution.bound - offset) for solution, offset in zip(found, offsets, strict=True)
        ]

    def _choose_cuts(self, x: Floats | None) -> Indices:
        """Add the cuts closest to a point. Returns the hours in which it violates one."""
        state, outer = self._state, self._state.outer
        if x is None:
            return state.hours
        violations = outer.cuts.violations(x[outer.injected], proven=True) - x[outer.shortage]
        self._chosen = np.pad(self._chosen, ((0, len(violations) - len(self._chosen)), (0, 0)))
        self._chosen[outer.closest_cuts(x, CUTS_PER_POINT, proven=True)] = True
        tolerance = 4 * state.accuracy * state.problem.typical_load
        rows, _, hours = outer.security_rows(x, CUTS_PER_POINT, proven=True, least=tolerance)
        self._rows += rows
        self._tight = np.union1d(self._tight, outer.tight_rows(x, CUTS_PER_POINT)[1])
        hours = np.append(hours, outer.tight_rows(x, 1, tolerance)[2])
        return np.union1d(np.flatnonzero(violations.max(axis=0) > tolerance), hours)

    def _hours_of(self, rows: Rows) -> Indices:
        """The hour whose own columns hold all of a row, or −1."""
        entries = rows.matrix.tocoo()
        first, last = np.full(len(rows), len(self._columns)), np.full(len(rows), -1)
        np.minimum.at(first, entries.row, self._hour_of[entries.col])
        np.maximum.at(last, entries.row, self._hour_of[entries.col])
        return np.where(first == last, last, -1)
