"""The master with each hour as a mix of patterns, in place of the network and the quadratic cost.

    on = Σ weight · pattern,   p = Σ weight · the pattern's output + departure,   Σ weight = 1.

Every linear rule still holds. A departure, which ramps or water may call for, has a convex cost.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.patterns.costs import PatternCosts
from htuc.benders.price_cuts.patterns.neighbours import better_patterns
from htuc.benders.problem import Problem
from htuc.deadline import Deadline
from htuc.lp.interior import repeated_lp
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import LpSolution

DEPARTURES = (0.0, 0.03, 0.1, 0.3, 2.0)
"""The corners of a departure's cost, as shares of the unit's capacity."""
STIFFNESS = 0.1
"""Losses make a departure over the whole capacity dearer by about this share of the price level."""
SAME_OUTPUT = 1e-3
"""Outputs that differ by less than this share of capacity are one, which keeps columns sparse."""
COST_TOLERANCE = 1e-5
"""Of reduced costs, as a share of the price level. This LP proves nothing, and circles at a finer one."""
IN_USE = 0.02
"""Patterns with less weight are neither solved nor searched from."""


class PatternLp:
    """Columns count from the reference's own pattern, so that most of their entries vanish."""

    def __init__(
        self, problem: Problem, reference: Reference, costs: PatternCosts, deadline: Deadline
    ) -> None:
        self._problem, self._costs = problem, costs
        master = problem.master
        self._on = master["on"]
        self._origin = reference.x[self._on] > 0.5
        self.lower, self.upper = master.program.lower[self._on], master.program.upper[self._on]
        self.prohibitive = 3 * problem.typical_load * problem.dearest_cost * problem.step
        """More than any pattern can save."""
        self._own_rows = np.setdiff1d(
            np.arange(len(master.program.rows)), master.rows_of("q_limits_min", "q_limits_max")
        )
        program = self._program(reference)
        self._first_column, self._height = program.width, len(program.rows)
        tolerance = COST_TOLERANCE * problem.price_level * problem.step
        self._lp = repeated_lp(program, deadline, problem.long, tolerance, primal=True)
        self.restrict(self.lower, self.upper)
        self.hour = np.empty(0, dtype=np.intp)
        self.pattern = np.empty((0, len(self._on)), dtype=bool)
        self._cost, self._solved = np.empty(0), np.empty(0, dtype=bool)
        self._seen: set[tuple[int, bytes]] = set()

        used, switch = reference.x[self._on] > 1e-3, np.eye(len(self._on), dtype=bool)
        for hour, origin in enumerate(self._origin.T):
            singles = origin ^ switch[self.lower[:, hour] < self.upper[:, hour]]
            self.propose(hour, [origin, used[:, hour], self.upper[:, hour] > 0, *singles])

    def solve(self) -> LpSolution | None:
        return self._lp.solve()

    def propose(self, hour: int, patterns: list[Flags]) -> int:
        """Add those that are new to this hour, at their estimated cost. Returns how many are."""
        fresh = {key: pattern for pattern in patterns if (key := (hour, pattern.tobytes())) not in self._seen}
        if fresh:
            self._seen.update(fresh)
            new = np.array(list(fresh.values()))
            hours, outputs = np.full(len(new), hour), new * self._costs.level[:, hour]
            self.add(hours, new, outputs, self._costs.estimate(hour, new), solved=False)
        return len(fresh)

    def generate(self, solution: LpSolution, gain: float) -> int:
        """Propose patterns whose reduced cost promises this gain, found near those in use."""
        links = solution.duals[self._height - self._links :]
        on_duals, p_duals = links[: -self._problem.hours].reshape(2, *self._on.shape)
        charges = on_duals + p_duals * self._costs.level
        thresholds = links[-self._problem.hours :] + (charges * self._origin).sum(axis=0) - gain
        in_use, added = np.flatnonzero(self._in_use(solution)), 0
        for hour, planes in enumerate(self._costs.planes):
            free = self.lower[:, hour] < self.upper[:, hour]
            starts = np.where(free, self.pattern[in_use[self.hour[in_use] == hour]], self.lower[:, hour] > 0)
            search = (np.flatnonzero(free), charges[:, hour], thresholds[hour])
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

    def master_duals(self, solution: LpSolution) -> Floats:
        """By row of the master."""
        duals = np.zeros(len(self._problem.master.program.rows))
        duals[self._own_rows] = solution.duals[: len(self._own_rows)]
        return duals

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """New bounds on the commitment.

        The patterns already keep an open choice between 0 and 1. Bounds there would take a share of its
        dual, and make useless patterns look cheap.
        """
        self.lower, self.upper, room = lower, upper, lower < upper
        self._lp.set_bounds(self._on.ravel(), (lower - room).ravel(), (upper + room).ravel())

    def anticipate(self, solution: LpSolution, before: Floats) -> None:
        """Propose the patterns in use, and their union, as the latest bounds would have them.

        A unit that is fixed in one hour draws its other hours along. Without these the LP would leave the
        patterns at the prohibitive cost, and take long to find its way back.
        """
        on, in_use = solution.x[self._on], np.flatnonzero(self._in_use(solution))
        moved = self.lower + self.upper - before
        raised, dropped = ((sign * moved > 0).any(axis=1) for sign in (1, -1))
        for hour in np.flatnonzero((abs(on - on.round())[raised | dropped] > IN_USE).any(axis=0)):
            patterns, used = self.pattern[in_use[self.hour[in_use] == hour]], on[:, hour] > IN_USE
            drawn = (patterns | (raised & used)) & ~(dropped & (on[:, hour] < 1 - IN_USE))
            new = np.vstack([drawn, used]) | (self.lower[:, hour] > 0)
            self.propose(int(hour), list(new & (self.upper[:, hour] > 0)))

    @property
    def _links(self) -> int:
        return 2 * self._on.size + self._problem.hours

    def _in_use(self, solution: LpSolution) -> Flags:
        weights = np.zeros(len(self.hour))
        weights[: len(solution.x) - self._first_column] = solution.x[self._first_column :]
        return weights > IN_USE

    def add(self, hours: Indices, patterns: Flags, outputs: Floats, cost: Floats, solved: bool) -> None:
        origin = self._origin.T[hours]
        moved = outputs - origin * self._costs.level.T[hours]
        moved[(abs(moved) < SAME_OUTPUT * self._problem.capacity) & (origin == patterns)] = 0
        entries = sparse.coo_array(np.hstack([1.0 * origin - patterns, -moved, np.ones((len(hours), 1))]))
        rows = self._height - self._links + entries.col * self._problem.hours + hours[entries.row]
        self._lp.add_columns(
            cost, sparse.csr_array((entries.data, (rows, entries.row)), shape=(self._height, len(hours)))
        )
        self.hour, self.pattern = np.concatenate([self.hour, hours]), np.vstack([self.pattern, patterns])
        self._cost = np.concatenate([self._cost, cost])
        self._solved = np.concatenate([self._solved, np.full(len(hours), solved)])

    def _program(self, reference: Reference) -> LinearProgram:
        problem, master, size = self._problem, self._problem.master, self._on.size
        # The patterns pay for outputs at the reference's marginal costs, so the master does not.
        cost = master.program.cost.copy()
        outputs = np.vstack([master["p"], master["q"]])
        cost[outputs] -= reference.costs[outputs]
        own = self._own_rows
        linked = np.concatenate([self._on.ravel(), master["p"].ravel()])
        links = sparse.csr_array(
            (np.ones(2 * size), (np.arange(2 * size), linked)), shape=(self._links, len(cost))
        )
        right: Floats = np.concatenate(
            [self._origin.ravel(), (self._origin * self._costs.level).ravel(), np.ones(problem.hours)]
        )
        program = replace(
            master.program, cost=cost, rows=master.program.rows[own] + Rows(links, right, right)
        )

        unit = sparse.eye_array(len(program.rows), format="csc")
        on_rows, p_rows = unit[:, len(own) : len(own) + size], unit[:, len(own) + size : len(own) + 2 * size]
        capacity = np.repeat(problem.capacity, problem.hours)
        rise = (
            2 * master.quadratic[master["p"]].ravel() * capacity
            + STIFFNESS * problem.price_level * problem.step
        )
        # Leaving the patterns altogether keeps the LP feasible while they are few.
        blocks = [(on_rows, np.full(size, self.prohibitive), np.ones(size))] + [
            (p_rows, self._costs.rent.ravel() + rise * (low + high) / 2, (high - low) * capacity)
            for low, high in pairwise(DEPARTURES)
        ]
        entries, prices, widths = zip(*blocks, strict=True)
        both_ways = sparse.hstack([*entries, *(-block for block in entries)])
        program = program.with_columns(np.tile(np.concatenate(prices), 2), both_ways)
        return replace(program, upper=np.concatenate([master.program.upper, *widths, *widths]))
