"""A dispatch with the AC equations of some pairs beside those of the hours."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.benders.security.states import States
from htuc.lp.program import Rows
from htuc.nlp.dispatch import Dispatch, Horizon
from htuc.nlp.program import DIRECTIONS, from_nowhere
from htuc.nlp.solve import AcSolution


@dataclass(frozen=True)
class Parted:
    """The solution of a `Joined`."""

    own: Dispatch
    """Of the plain horizon. Its charges hold what the pairs add."""
    ac: AcSolution
    """Of the pairs."""
    output: Floats
    """By (pair, injection), in MW or Mvar."""
    missing: Floats
    """By (pair, one of `DIRECTIONS`), in per unit."""


class Joined:
    """Further columns: each output that may move in a pair, and then the pairs' power from nowhere."""

    def __init__(
        self, states: States, plain: Horizon, near: AcSolution, pairs: Indices, soft: Indices, cost: float
    ) -> None:
        """It starts from `near`, a solution of the hours. The buses `soft` may miss at this cost."""
        reach, problem, x = states.reach, states.problem, plain.start
        injections, buses, width = problem.master.injections, problem.grids.buses, plain.program.width
        contingency, hours = np.divmod(pairs, problem.hours)
        kept = (
            reach.kept[contingency]
            & (injections.running(plain.program.upper[problem.master["on"]]) > 0).T[hours]
        )
        moving = kept & reach.movable[hours]
        count, nowhere = (
            int(moving.sum()),
            from_nowhere((buses * np.arange(len(pairs))[:, None] + soft).ravel(), len(pairs) * buses),
        )
        self._plain, self._kept, self._first = plain, kept, width + count
        self._columns = injections.columns.T[hours]
        self._columns[moving] = width + np.arange(count)

        program = plain.program.with_columns(np.append(np.zeros(count), np.full(nowhere.shape[1], cost)))
        program.lower[self._columns[moving]], program.upper[self._columns[moving]] = reach.widest[:, hours][
            :, moving
        ]
        at = (hours[:, None] * moving.shape[1] + np.arange(moving.shape[1]))[moving]
        own, endless = sparse.eye_array(count, program.width, k=width, format="csr"), np.full(count, np.inf)
        for end, way in zip(reach.ends, (1, -1), strict=True):
            limit = Rows(end[at], endless, endless).placed(np.arange(end.shape[1]), program.width).matrix
            program = program.with_rows(Rows(sparse.csr_array(way * (own - limit)), np.zeros(count), endless))

        balances = buses * np.arange(len(pairs))[:, None] + injections.bus
        entries = (
            np.append(balances[kept], nowhere.row),
            np.append(self._columns[kept], self._first + nowhere.col),
        )
        values = np.append(injections.direction.T[hours][kept], nowhere.data)
        self._supply = sparse.csc_array((values, entries), shape=(len(pairs) * buses, program.width))
        start = (x[injections.columns.T[hours]] + states.move[pairs]).clip(*reach.at(x)[:, hours])[moving]
        wide = plain.widened(program)
        self.horizon = replace(
            wide,
            supply=sparse.vstack([wide.supply, self._supply], format="csc"),
            load=np.vstack([plain.load, plain.load[hours]]),
            switching=plain.switching.followed_by(
                problem.switching(problem.hours + pairs, states.running(pairs, x)), hours
            ),
            start=np.concatenate([x, start, np.zeros(nowhere.shape[1])]),
            polar=np.vstack([near.polar, states.polar(pairs, near)]),
        )

    def parted(self, found: Dispatch, base_mva: float) -> Parted:
        plain, hours = self._plain, len(self._plain.load)
        width, height = plain.program.width, len(plain.program.rows)
        ac = found.ac.only(slice(hours, None))
        paid = (self._supply.T @ ac.price.ravel().conj()).real * plain.cost_scale / base_mva
        charges = found.charges - found.duals[height:] @ self.horizon.program.rows.matrix[height:] - paid
        own = Dispatch(found.x[:width], found.duals[:height], found.ac.only(slice(hours)), charges[:width])
        missing = found.x[self._first :].reshape(len(self._kept), -1, len(DIRECTIONS)).sum(axis=1) / base_mva
        return Parted(own, ac, found.x[self._columns] * self._kept, missing)
