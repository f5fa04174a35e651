"""The commitment that the linear rules allow and that is nearest to a wanted one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.patterns.mix import FRACTIONAL, fractional
from htuc.benders.price_cuts.state import State
from htuc.lp.milp import MilpSolution
from htuc.lp.program import LinearProgram, Rows, with_soft_rows

SPARE, IMBALANCE = 0.02, 10.0
"""What a MW of spare capacity and a MW of imbalance weigh, against one of a unit that the LP runs fully."""
GAP, NODES = 0.1, 20
"""Any commitment near the wanted one will do."""


class Wish(NamedTuple):
    """Values for some integers. Each step from one counts as `size` MW, weighed by `need` or `spare`."""

    columns: Indices
    wanted: Floats
    size: Floats
    need: Floats
    spare: Floats

    @property
    def weights(self) -> Floats:
        return np.concatenate([self.size * self.need, self.size * self.spare])

    def rows(self, width: int) -> Rows:
        """At least the wanted values, and then at most."""
        endless = np.full(len(self.columns), np.inf)
        at_least = Rows.between(self.columns, self.wanted, endless, width)
        return at_least + Rows.between(self.columns, -endless, self.wanted, width)


def nearest(
    state: State, x: Floats, wanted: Floats, need: Floats, spare: Floats, balance: float = 1.0
) -> Floats | None:
    """`need` and `spare` weigh a MW of capacity too little and too much, by (unit, hour)."""
    size = state.problem.capacity[:, None]
    wish = Wish(*(it.ravel() for it in np.broadcast_arrays(state.outer.on, wanted, size, need, spare)))
    whole = granted(state, x, wish, balance)
    return whole if whole is None or whole is x else _with_best_sides(state, whole)


def granted(state: State, x: Floats, wish: Wish, balance: float = 1.0) -> Floats | None:
    """A MILP with no cut: each island keeps the output of x, with as nearly the wanted integers as can be.

    `balance` weighs an island's output.
    """
    problem = state.problem
    if not fractional(x[state.choices]).any() and (x[wish.columns].round() == wish.wanted).all():
        return x
    program = problem.master.program.with_rows(state.outer.own_block_rows)
    output = problem.island_supply @ x[: program.width]
    wishes = wish.rows(program.width) + Rows(problem.island_supply, output, output)
    weights = np.append(wish.weights, np.full(len(output), IMBALANCE * balance))
    # The offset keeps the gap from being a share of nothing.
    soft = replace(wishing(program, wishes, weights), offset=float(SPARE * wish.size @ wish.wanted))
    found = _among_few(state, soft, x, wish) or state.run.milp(
        soft, gap=GAP, nodes=NODES, tactic="small tree"
    )
    if found.x is None and found.bound < np.inf:
        found = state.run.milp(soft, gap=1.0)
    if found.bound == np.inf and state.outer.likeness is None:
        state.run.prove(np.inf)  # every wish can be bought off, so the linear rules alone conflict
    state.run.log("round")
    return None if found.x is None else found.x[: program.width]


def _among_few(state: State, soft: LinearProgram, x: Floats, wish: Wish) -> MilpSolution | None:
    """With the units fixed that x runs as wanted throughout, if those are most.

    No answer is below the offset, so one that is within the gap of that is as good as the whole MILP's.
    """
    on = state.outer.on
    settled = np.isin(on, wish.columns[abs(x[wish.columns] - wish.wanted) < FRACTIONAL]).all(axis=1)
    if settled.mean() <= 0.5:
        return None
    few = soft.fixed(on[settled].ravel(), x.round())
    found = state.run.milp(few, gap=GAP, nodes=NODES, tactic="small tree")
    return found if found.x is not None and (1 - GAP) * soft.value(found.x) <= soft.offset else None


def wishing(program: LinearProgram, wishes: Rows, weights: Floats) -> LinearProgram:
    """With no cost but that of missing these further rows."""
    free = program.without_cost().with_rows(wishes)
    return with_soft_rows(free, len(program.rows) + np.arange(len(wishes)), weights, np.ones(len(wishes)))


def _with_best_sides(state: State, x: Floats) -> Floats:
    """The same commitment, with any other integers, such as the sides of forbidden zones, chosen by cost."""
    on, start = state.outer.on.ravel(), state.outer.extend(x)
    if np.isin(state.choices, on).all():
        return x
    program = state.local.program.fixed(on, start.round())
    found = state.run.milp(program, start, gap=state.run.options.gap / 4, nodes=NODES, tactic="small tree")
    return x if found.x is None else found.x[: len(x)]
