"""The master with each hour as a mix of patterns, in place of the network and the quadratic cost.

    on = Σ weight · pattern,   p = Σ weight · the pattern's output + departure,   Σ weight = 1.

Every linear rule still holds. A departure, which ramps or water may call for, has a convex cost, and
others in its island must make up for it.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.price_cuts.offers import Reference, mismatch_cost
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.price_cuts.patterns.costs import PatternCosts
from htuc.benders.price_cuts.patterns.neighbours import better_patterns
from htuc.benders.run import Run
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import LpSolution
from htuc.model.margins import RANGE_ROWS

DEPARTURES = (0.0, 0.03, 0.1, 0.3, 2.0)
"""The corners of a departure's cost, as shares of the unit's capacity."""
STIFFNESS = 0.1
"""Losses make a departure over the whole capacity dearer by about this share of the price level."""
SAME_OUTPUT = 1e-3
"""Outputs that differ by less than this share of capacity are one, which keeps columns sparse."""
COST_TOLERANCE = 1e-5
"""Of reduced costs, as a share of the price level. This LP proves nothing, and circles at a finer one."""
CONTINGENCIES = 8
"""Each hour has a security cut of so many: those that come closest at the reference."""
IN_USE = 0.02
"""Patterns with less weight are neither solved nor searched from."""


class PatternLp:
    """Columns count from the reference's own pattern, so that most of their entries vanish."""

    def __init__(self, run: Run, outer: Outer, reference: Reference, costs: PatternCosts) -> None:
        self._run, self._problem, self._costs = run, outer.problem, costs
        problem, master = outer.problem, outer.problem.master
        self._on, self._active = master["on"], master.injections.active
        self._origin = reference.x[self._on].round().astype(int)
        self._origin_output = costs.at_level(np.arange(problem.hours), self._origin.T)[:, self._active]
        self.lower, self.upper = master.program.lower[self._on], master.program.upper[self._on]
        self.prohibitive = 3 * problem.typical_load * problem.dearest_cost * problem.step
        """More than any pattern can save."""
        # Reactive power is left to the patterns, so its ranges are not needed here.
        ranges, reactive = master.rows_of(*RANGE_ROWS), master.injections.columns[~self._active].ravel()
        needless = ranges[abs(master.program.rows.matrix[ranges][:, reactive]).sum(axis=1) > 0]
        self._own_rows = np.setdiff1d(np.arange(len(master.program.rows)), needless)
        security = outer.security_rows(reference.x, CONTINGENCIES, proven=False)[0]
        self._security = replace(security, matrix=security.matrix[:, : master.program.width])
        program = self._program(reference)
        self._first_column, self._height = program.width, len(program.rows)
        tolerance = COST_TOLERANCE * problem.price_level * problem.step
        self._lp = run.repeated_lp(program, tolerance=tolerance, primal=True)
        self.restrict(self.lower, self.upper)
        self.hour = np.empty(0, dtype=np.intp)
        self.pattern = np.empty((0, len(self._on)), dtype=int)
        self._cost, self._solved = np.empty(0), np.empty(0, dtype=bool)
        self._seen: set[tuple[int, bytes]] = set()

        used, one = np.ceil(reference.x[self._on] - 1e-3), np.eye(len(self._on))
        for hour, origin in enumerate(self._origin.T):
            self.propose(hour, [origin, used[:, hour], self.upper[:, hour], *(origin + one), *(origin - one)])

    def solve(self) -> LpSolution | None:
        return self._run.optimum(self._lp)

    def propose(self, hour: int, patterns: ArrayLike) -> int:
        """Bring them within bounds, and add the new ones at their estimated cost. Returns their number."""
        within = self._within_bounds(hour, patterns)
        fresh = {key: pattern for pattern in within if (key := (hour, pattern.tobytes())) not in self._seen}
        if fresh:
            self._seen.update(fresh)
            new = np.array(list(fresh.values()))
            hours = np.full(len(new), hour)
            self.add(
                hours, new, self._costs.at_level(hours, new), self._costs.estimate(hour, new), solved=False
            )
        return len(fresh)

    def generate(self, solution: LpSolution, gain: float) -> int:
        """Propose patterns whose reduced cost promises this gain, found near those in use."""
        links = solution.duals[self._height - self._links :]
        by_link, output_duals = links.reshape(-1, self._problem.hours), np.zeros_like(self._costs.level)
        output_duals[self._active] = by_link[len(self._on) : -1]
        by_unit, _ = self._problem.master.injections.by_unit(output_duals * self._costs.level)
        charges = by_link[: len(self._on)] + by_unit
        thresholds = by_link[-1] + (charges * self._origin).sum(axis=0) - gain
        in_use, added = np.flatnonzero(self._in_use(solution)), 0
        for hour, planes in enumerate(self._costs.planes):
            starts = self._within_bounds(hour, self.pattern[in_use[self.hour[in_use] == hour]])
            search = (self.lower[:, hour], self.upper[:, hour], charges[:, hour], thresholds[hour])
            added += self.propose(
                hour, [new for start in starts for new in better_patterns(planes, start, *search)]
            )
        return added

    def unsolved(self, solution: LpSolution) -> Indices:
        """The patterns in use whose cost is still an estimate."""
        return np.flatnonzero(self._in_use(solution) & ~self._solved)

    def settle(self, columns: Indices, outputs: Floats, cost: Floats) -> None:
        """Replace these estimates by solved patterns."""
        self._solved[columns] = True
        self._lp.set_bounds(self._first_column + columns, np.zeros(len(columns)), np.zeros(len(columns)))
        self.add(self.hour[columns], self.pattern[columns], outputs, cost, solved=True)
        self.refresh()

    def refresh(self) -> None:
        """Raise the estimates to the latest cuts."""
        self._costs.refresh()
        for hour in range(self._problem.hours):
            open_ = (self.hour == hour) & ~self._solved
            self._cost[open_] = np.maximum(self._cost[open_], self._costs.estimate(hour, self.pattern[open_]))
        self._lp.set_costs(self._first_column + np.arange(len(self._cost)), self._cost)

    def master_prices(self, solution: LpSolution) -> tuple[Floats, Floats]:
        """The dual of each row of the master, and what the blocks add to the cost of each column."""
        duals, own = np.zeros(len(self._problem.master.program.rows)), len(self._own_rows)
        duals[self._own_rows] = solution.duals[:own]
        return duals, -solution.duals[own : own + len(self._costs.block_rows)] @ self._costs.block_rows.matrix

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """New bounds on the commitment.

        The patterns already keep an open choice within the case's own bounds. Those would take a share of
        its dual, and make useless patterns look cheap.
        """
        self.lower, self.upper, room = lower, upper, lower < upper
        program = self._problem.master.program
        below, above = room & (lower == program.lower[self._on]), room & (upper == program.upper[self._on])
        self._lp.set_bounds(self._on.ravel(), (lower - below).ravel(), (upper + above).ravel())

    def anticipate(self, solution: LpSolution, before: Floats) -> None:
        """Propose the patterns in use, and their union, as the latest bounds would have them.

        A unit that is fixed in one hour draws its other hours along. Without these the LP would leave the
        patterns at the prohibitive cost, and take long to find its way back.
        """
        on, in_use = solution.x[self._on], np.flatnonzero(self._in_use(solution))
        moved = self.lower + self.upper - before
        raised, dropped = ((sign * moved > 0).any(axis=1) for sign in (1, -1))
        for hour in np.flatnonzero((abs(on - on.round())[raised | dropped] > IN_USE).any(axis=0)):
            up, down = np.ceil(on[:, hour] - IN_USE), np.floor(on[:, hour] + IN_USE)
            patterns = self.pattern[in_use[self.hour[in_use] == hour]]
            drawn = patterns.clip(np.where(raised, up, 0), np.where(dropped, down, np.inf))
            self.propose(int(hour), np.vstack([drawn, up]))

    def _within_bounds(self, hour: int, patterns: ArrayLike) -> Indices:
        return (
            np.reshape(patterns, (-1, len(self._on)))
            .clip(self.lower[:, hour], self.upper[:, hour])
            .astype(int)
        )

    @property
    def _links(self) -> int:
        return self._on.size + self._origin_output.size + self._problem.hours

    def _in_use(self, solution: LpSolution) -> Flags:
        weights = np.zeros(len(self.hour))
        weights[: len(solution.x) - self._first_column] = solution.x[self._first_column :]
        return weights > IN_USE

    def add(self, hours: Indices, patterns: Indices, outputs: Floats, cost: Floats, solved: bool) -> None:
        origin = self._origin.T[hours]
        moved = outputs[:, self._active] - self._origin_output[hours]
        unmoved = self._problem.master.injections.running(1.0 * (origin == patterns).T)[self._active].T
        moved[abs(moved) < SAME_OUTPUT * self._problem.injection_size[self._active] * unmoved] = 0
        entries = sparse.coo_array(np.hstack([1.0 * origin - patterns, -moved, np.ones((len(hours), 1))]))
        rows = self._height - self._links + entries.col * self._problem.hours + hours[entries.row]
        self._lp.add_columns(
            cost, sparse.csr_array((entries.data, (rows, entries.row)), shape=(self._height, len(hours)))
        )
        self.hour, self.pattern = np.concatenate([self.hour, hours]), np.vstack([self.pattern, patterns])
        self._cost = np.concatenate([self._cost, cost])
        self._solved = np.concatenate([self._solved, np.full(len(hours), solved)])

    def _program(self, reference: Reference) -> LinearProgram:
        problem, master, injections = self._problem, self._problem.master, self._problem.master.injections
        # The patterns pay for injections at the reference's marginal costs, so the master does not.
        cost, outputs = master.program.cost.copy(), injections.columns[self._active]
        cost[injections.columns] -= reference.costs[injections.columns]
        linked = np.concatenate([self._on.ravel(), outputs.ravel()])
        right = np.concatenate([self._origin.ravel(), self._origin_output.T.ravel()], dtype=float)
        width, balance = len(cost), problem.island_supply[:, outputs.ravel()]
        own = master.program.rows[self._own_rows] + self._costs.block_rows + self._security
        groups = [
            own,
            Rows(sparse.csr_array((balance.shape[0], width)), *np.zeros((2, balance.shape[0]))),
            Rows.between(linked, right, right, width),
            Rows(sparse.csr_array((problem.hours, width)), *np.ones((2, problem.hours))),
        ]
        program = replace(master.program, cost=cost, rows=sum(groups, Rows.none(width)))

        unit = sparse.eye_array(len(program.rows), format="csc")
        first = np.cumsum([len(own), balance.shape[0], self._on.size, outputs.size])
        balance_rows, on_rows, output_rows = (unit[:, start:end] for start, end in pairwise(first))
        most, size = master.program.upper[self._on], problem.injection_size[self._active, None]
        rise = 2 * master.quadratic[outputs] * size + STIFFNESS * problem.price_level * problem.step
        rent, size = self._costs.rent[self._active], size * injections.running(most)[self._active]
        mismatch = np.full(balance.shape[0], mismatch_cost(problem))
        # Leaving the patterns or the balance altogether keeps the LP feasible while the patterns are few.
        blocks = [
            (on_rows, np.full(most.size, self.prohibitive), most.ravel()),
            (balance_rows, mismatch, np.full(len(mismatch), np.inf)),
            *(
                (
                    output_rows + balance_rows @ balance,
                    (rent + rise * (low + high) / 2).ravel(),
                    (high - low) * size.ravel(),
                )
                for low, high in pairwise(DEPARTURES)
            ),
        ]
        entries, prices, widths = zip(*blocks, strict=True)
        both_ways = sparse.hstack([*entries, *(-block for block in entries)])
        program = program.with_columns(np.tile(np.concatenate(prices), 2), both_ways)
        return replace(program, upper=np.concatenate([master.program.upper, *widths, *widths]))
