"""The whole horizon in one NLP: the master's own rows with its integers fixed, plus the AC equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.lp.program import LinearProgram, Rows, reduce
from htuc.nlp.network import Network
from htuc.nlp.problem import Settings
from htuc.nlp.program import AcProblem, Watched
from htuc.nlp.solve import AcSolution, solve_ac


@dataclass(frozen=True)
class Horizon:
    """In the master's units. Its program has every integer pinned."""

    program: LinearProgram
    quadratic: Floats
    """The cost of each column's square."""
    p: Indices
    q: Indices
    """The columns of the outputs, by (unit, hour)."""
    unit_bus: Indices
    load: Complexes
    """In per unit, by (hour, bus)."""
    cost_scale: float
    """What one per-unit of power typically costs for one step."""
    priced_rows: Indices
    """Rows whose duals must survive."""
    start: Floats
    watched: Watched
    polar: Floats | None = None


@dataclass(frozen=True)
class Dispatch:
    x: Floats
    duals: Floats
    """By row of the master, in its units."""
    ac: AcSolution
    """Its prices are relative to the cost scale."""


def dispatch(
    network: Network, horizon: Horizon, settings: Settings, solve: Callable[..., AcSolution] = solve_ac
) -> Dispatch | None:
    """The local optimum, or None if none is found."""
    outputs = np.concatenate([horizon.p.ravel(), horizon.q.ravel()])
    reduction = reduce(horizon.program, outputs, horizon.priced_rows)
    if reduction is None:
        return None
    program, columns, base = reduction.program, reduction.columns, network.base_mva

    # z = (x − centre) / base. Centring keeps IPOPT's relative bound tolerance off large volumes.
    centre = np.clip(horizon.start[columns], program.lower, program.upper)
    matrix = program.rows.matrix
    row_scale = base * abs(matrix).min(axis=1, explicit=True).toarray() if matrix.nnz else np.empty(0)
    shift = matrix @ centre
    quadratic = horizon.quadratic[columns]
    linear = LinearProgram(
        (program.cost + 2 * quadratic * centre) * base / horizon.cost_scale,
        (program.lower - centre) / base,
        (program.upper - centre) / base,
        program.integer,
        Rows(
            sparse.csr_array(sparse.diags_array(base / row_scale) @ matrix),
            (program.rows.lower - shift) / row_scale,
            (program.rows.upper - shift) / row_scale,
        ),
    )
    buses = (horizon.unit_bus[:, None] + network.buses * np.arange(len(horizon.load))).ravel()
    supply = sparse.csc_array(
        (np.repeat([1, 1j], len(buses)), (np.tile(buses, 2), outputs)),
        shape=(horizon.load.size, horizon.program.width),
    )
    load = horizon.load - (supply @ reduction.expand(centre)).reshape(horizon.load.shape) / base
    problem = AcProblem(linear, quadratic * base**2 / horizon.cost_scale, supply[:, columns], load)

    found = solve(network, problem, settings, horizon.watched, np.zeros(len(columns)), horizon.polar)
    if found.status != "solved":
        return None
    duals = np.zeros(len(horizon.program.rows))
    duals[reduction.rows] = found.row_duals * horizon.cost_scale / row_scale
    x = np.clip(centre + base * found.z, program.lower, program.upper)
    return Dispatch(reduction.expand(x), duals, found)
