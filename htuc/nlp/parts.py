"""A horizon taken apart: into its hours, and into what remains without the network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.lp.program import FIXED, Rows, with_soft_rows
from htuc.nlp.controls import Controls
from htuc.nlp.dispatch import Dispatch, Horizon, dispatch
from htuc.nlp.grids import Grids
from htuc.nlp.network import Network
from htuc.nlp.problem import Settings
from htuc.nlp.program import Watched
from htuc.nlp.solve import joined


def dispatch_without_network(grids: Grids, horizon: Horizon, settings: Settings) -> Dispatch | None:
    """Its rows and blocks alone. One bus with nothing on it takes the place of the grid."""
    none, nowhere, one = np.empty(0), np.empty(0, dtype=np.intp), np.ones(1)
    network = Network(
        *(grids.base_mva, one, one, 0j * one, nowhere, nowhere, 0j * none, 0j * none, none, none, none),
        host=np.zeros(1, dtype=np.intp),
        controls=Controls(nowhere, nowhere, none, none, none, none),
        corridor_weight=sparse.coo_array((0, 0)),
        corridor_limits=np.empty((2, 0)),
        mortal=np.zeros(1, dtype=bool),
    )
    lone = Grids((network,), first := np.zeros(1, dtype=np.intp))
    bare = replace(
        horizon,
        supply=sparse.csc_array((1, horizon.program.width), dtype=complex),
        load=np.zeros((1, 1), dtype=complex),
        switching=lone.switching(first),
        watched=Watched.none(),
        polar=None,
    )
    return dispatch(lone, bare, settings)


def split(horizon: Horizon, hour_of: Indices, penalty: float) -> list[Horizon]:
    """One for each hour, which moves that hour's columns alone.

    The room that a row has at the start is shared among the hours that can move it. So their moves add up
    to a point that misses no such row by more than the start does. With no room, an interior-point solver
    would find no interior, so further columns let an hour miss its share at the penalty.
    """
    program, (hours, buses), rows = horizon.program, horizon.load.shape, horizon.program.rows
    x, free = horizon.start.clip(program.lower, program.upper), program.upper - program.lower > FIXED
    by_hour = sparse.csr_array((1.0 * free, (np.arange(len(x)), hour_of)), shape=(len(x), hours))
    moves = sparse.csc_array(abs(rows.matrix) @ by_hour > 0)
    count, at = moves.sum(axis=1), rows.matrix @ x
    room = (rows.lower - at).clip(max=0), (rows.upper - at).clip(min=0)
    limits = np.where(count > 1, at + room / count.clip(min=1), [rows.lower, rows.upper])
    supply, parts = horizon.supply.tocsr(), []
    for hour, own in enumerate(np.split(moves.indices, moves.indptr[1:-1])):
        alone = replace(program.fixed(hour_of != hour, x), rows=Rows(rows.matrix[own], *limits[:, own]))
        shared, chosen = np.flatnonzero(count[own] > 1), np.array([hour])
        part = replace(
            horizon,
            supply=supply[hour * buses : (hour + 1) * buses].tocsc(),
            load=horizon.load[chosen],
            switching=horizon.switching.only(chosen),
            priced_rows=np.empty(0, dtype=np.intp),
            polar=None if horizon.polar is None else horizon.polar[chosen],
        )
        soft = with_soft_rows(alone, shared, np.full(len(shared), penalty), np.ones(len(shared)))
        parts.append(part.widened(soft))
    return parts


def together(plan: Dispatch, parts: Sequence[Dispatch], hour_of: Indices) -> Dispatch:
    """The point of the hours. The rows between them keep the duals of the plan that they started from."""
    x: Floats = plan.x.copy()
    for hour, part in enumerate(parts):
        x[hour_of == hour] = part.x[: len(x)][hour_of == hour]
    ac = replace(joined([it.ac for it in parts]), watched=reduce(or_, (it.ac.watched for it in parts)))
    return replace(plan, x=x, ac=ac)
