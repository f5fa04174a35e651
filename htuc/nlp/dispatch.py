"""The whole horizon in one NLP: the master's own rows with its integers fixed, plus every block."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.lp.program import LinearProgram, Rows, reduce
from htuc.nlp.blocks import Equations, Placed, Soft
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.problem import Settings
from htuc.nlp.program import DIRECTIONS, AcProblem, Watched, from_nowhere
from htuc.nlp.solve import AcSolution, solve_ac

BLOCK_ITERATIONS = 500
"""Head makes the cost nearly flat, and not convex, in when water is spilled. That takes many small steps."""
ROOM = 1e-7
"""In per unit, added to each range and limit. Rules that leave no interior would have endless duals."""


@dataclass(frozen=True)
class Horizon:
    """In the master's units. Its program has every integer pinned."""

    program: LinearProgram
    quadratic: Floats
    """The cost of each column's square."""
    supply: sparse.csc_array
    """The MW + j·Mvar that each column gives, with a row for each (hour, bus)."""
    load: Complexes
    """In per unit, by (hour, bus)."""
    switching: Switching
    cost_scale: float
    """What one per-unit of power typically costs for one step."""
    priced_rows: Indices
    """Rows whose duals must survive."""
    start: Floats
    watched: Watched
    polar: Floats | None = None
    blocks: tuple[Equations, ...] = ()

    def without_cost(self) -> "Horizon":
        return replace(self, program=self.program.without_cost(), quadratic=np.zeros(self.program.width))

    def widened(self, program: LinearProgram, supply: sparse.sparray | None = None) -> "Horizon":
        """With a program that has further columns, and what those supply."""
        extra = program.width - self.program.width
        supply = sparse.csc_array((self.load.size, extra)) if supply is None else supply
        return replace(
            self,
            program=program,
            quadratic=np.pad(self.quadratic, (0, extra)),
            supply=sparse.hstack([self.supply, supply], format="csc"),
            start=np.pad(self.start, (0, extra)),
        )

    def elastic(self, buses: Indices, cost: float, blocks: bool = False) -> "Horizon":
        """With further columns, hour by hour, by which these buses miss their balance at this cost.

        With `blocks`, those miss their rows too.
        """
        (hours, count), soft = self.load.shape, self.blocks if blocks else ()
        ends = np.cumsum([len(DIRECTIONS) * len(buses), *(2 * len(block.lower) // hours for block in soft)])
        own, *others = np.split(np.arange(hours * ends[-1]).reshape(hours, -1), ends[:-1], axis=1)
        supply = from_nowhere((count * np.arange(hours)[:, None] + buses).ravel(), self.load.size)
        supply = sparse.coo_array(
            (supply.data, (supply.row, own.ravel())), (self.load.size, hours * ends[-1])
        )
        wide = self.widened(self.program.with_columns(np.full(supply.shape[1], cost)), supply)
        slacks = (self.program.width + columns.T.reshape(2, -1) for columns in others)
        return replace(wide, blocks=tuple(map(Soft, soft, slacks))) if blocks else wide


@dataclass(frozen=True)
class Secured:
    """The states after the contingencies, by (unit or bus, contingency, hour), in the case's units."""

    p: Floats
    q: Floats
    vm: Floats
    va: Floats
    price: Floats
    """By (contingency, hour)."""
    bus_price: Complexes
    """What they all add to the prices of a dispatch."""


@dataclass(frozen=True)
class Dispatch:
    x: Floats
    duals: Floats
    """By row of the master, in its units."""
    ac: AcSolution
    """Its prices are relative to the cost scale."""
    charges: Floats | float = 0.0
    """What the blocks and the contingencies add to the marginal cost of each column."""
    secured: Secured | None = None


def dispatch(
    grids: Grids, horizon: Horizon, settings: Settings, solve: Callable[..., AcSolution] = solve_ac
) -> Dispatch | None:
    """The local optimum, or None if none is found."""
    tied = [np.flatnonzero(np.diff(horizon.supply.indptr)), *(block.columns for block in horizon.blocks)]
    reduction = reduce(horizon.program, np.concatenate(tied), horizon.priced_rows)
    if reduction is None:
        return None
    program, columns, base = reduction.program, reduction.columns, grids.base_mva

    # z = (x − centre) / scale. A hair of z is then a hair of every row.
    centre, matrix = np.clip(horizon.start[columns], program.lower, program.upper), program.rows.matrix
    scale = base / (abs(matrix).max(axis=0).toarray().clip(min=1) if matrix.nnz else np.ones(len(columns)))
    shift, matrix = matrix @ centre, matrix @ sparse.diags_array(scale)
    row_scale = abs(matrix).max(axis=1).toarray() if matrix.nnz else np.empty(0)
    quadratic = horizon.quadratic[columns]
    room, row_room = ROOM * (program.upper < np.inf), ROOM * (program.rows.lower < program.rows.upper)
    linear = LinearProgram(
        (program.cost + 2 * quadratic * centre) * scale / horizon.cost_scale,
        (program.lower - centre) / scale - room,
        (program.upper - centre) / scale + room,
        program.integer,
        Rows(
            sparse.csr_array(sparse.diags_array(1 / row_scale) @ matrix),
            (program.rows.lower - shift) / row_scale - row_room,
            (program.rows.upper - shift) / row_scale + row_room,
        ),
    )
    origin = reduction.expand(centre)
    problem = AcProblem(
        linear,
        quadratic * scale**2 / horizon.cost_scale,
        horizon.supply[:, columns] @ sparse.diags_array(scale / base),
        horizon.load - (horizon.supply @ origin).reshape(horizon.load.shape) / base,
        horizon.switching,
        blocks=tuple(Placed(block, origin, columns, scale, base) for block in horizon.blocks),
    )

    if horizon.blocks:
        settings = replace(settings, max_iterations=BLOCK_ITERATIONS)
    found = solve(grids, problem, settings, horizon.watched, np.zeros(len(columns)), horizon.polar)
    if found.status != "solved":
        return None
    ends = np.cumsum([len(linear.rows), *(len(block.lower) for block in problem.blocks)])
    own, *others = np.split(found.row_duals * horizon.cost_scale, ends[:-1])
    duals, charges = np.zeros(len(horizon.program.rows)), np.zeros(len(origin))
    duals[reduction.rows] = own / row_scale
    for block, block_duals in zip(problem.blocks, others, strict=True):
        charges += block.charges(found.z, block_duals, len(origin))
    x = np.clip(centre + scale * found.z, program.lower, program.upper)
    return Dispatch(reduction.expand(x), duals, found, charges)
