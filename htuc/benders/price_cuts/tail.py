"""The CVaR of a stack's cost as linear rows, in the form of Rockafellar and Uryasev."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.lp.program import LinearProgram, Rows
from htuc.model.stack import StackedMaster


class Tail:
    """Further columns: each member's weighted cost, its excess over a threshold, and that threshold.

    Together they cost risk · (CVaR − expectation), so all other columns keep their costs.
    """

    def __init__(self, master: StackedMaster, program: LinearProgram, member: Indices) -> None:
        """`member` says whose cost each of the program's first columns is. The rest are nobody's."""
        self._weights, self._risk, count = master.weights, master.risk, len(master.weights)
        entries = program.cost[: len(member)], (member, np.arange(len(member)))
        self._costs = sparse.csr_array(entries, shape=(count, program.width))
        self._costs.eliminate_zeros()
        cost = np.append(np.repeat([-1, 1 / (1 - master.risk.level)], count), master.weights.sum())
        wide = program.with_columns(master.risk.weight * cost)
        lower = np.concatenate([program.lower, np.repeat([-np.inf, 0], count), [-np.inf]])
        self.program, one = replace(wide, lower=lower), sparse.eye_array(count)
        blocks = [
            [-self._costs, one, None, None],
            [None, -one, one, sparse.csr_array(master.weights[:, None])],
        ]
        matrix = sparse.csr_array(sparse.block_array(blocks, format="csr"))
        self.rows = Rows(matrix, np.zeros(2 * count), np.repeat([0, np.inf], count))

    def extend(self, x: Floats) -> Floats:
        """A point of the program before these columns, with their best values."""
        weighted = self._costs @ x
        costs = weighted / self._weights
        threshold = costs[self._risk.tail(costs, self._weights) > 0].min()
        return np.concatenate([x, weighted, (weighted - self._weights * threshold).clip(min=0), [threshold]])
