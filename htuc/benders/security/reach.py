"""Where each injection can go after a contingency, as linear functions of the master's columns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.problem import Problem
from htuc.case.contingencies import lost
from htuc.lp.program import Rows
from htuc.model.security import MOVES


@dataclass(frozen=True)
class Reach:
    problem: Problem
    ends: tuple[sparse.csr_array, sparse.csr_array]
    """The least and the most, with a row for each (hour, injection)."""
    kept: Flags
    """By (contingency, injection)."""
    movable: Flags
    """By (hour, injection). The rest stay as scheduled."""

    @classmethod
    def of(cls, problem: Problem) -> "Reach":
        case, master, injections = problem.case, problem.master, problem.master.injections
        columns, width = injections.columns.T, master.program.width
        row = np.arange(columns.size).reshape(columns.shape)
        active, reactive = (np.isin(columns[0], master[name]) for name in ("p", "q"))

        def matrix(rows: Indices, at: Indices, values: Floats | float) -> sparse.csr_array:
            entries = np.broadcast_to(values, rows.shape).ravel(), (rows.ravel(), at.ravel())
            return sparse.csr_array(entries, shape=(row.size, width))

        own = matrix(row[:, ~reactive], columns[:, ~reactive], 1.0)
        most, least = (
            own
            + matrix(row[:, active], master[name].T, float(way))
            + matrix(row[:, reactive], master["on"].T, case[limit].values.T)
            for (name, way), limit in zip(MOVES.items(), ("q_max", "q_min"), strict=True)
        )
        link = np.full(width, -1)
        for port in (it for it in injections.ports if "link" in master.columns[it.variable].dims):
            link[master[port.variable][:, 0]] = np.arange(case.sizes["link"])
        gone = [
            (owner == lost(case, dim)[:, None]) & (owner >= 0)
            for dim, owner in (("unit", injections.unit), ("link", link[columns[0]]))
        ]
        movable = np.zeros(columns.shape, dtype=bool)
        movable[:, active], movable[:, reactive] = master.program.upper[master["secure_rise"].T] > 0, True
        return cls(problem, (least, most), ~(gone[0] | gone[1]), movable)

    def at(self, x: Floats) -> Floats:
        """By (side, hour, injection)."""
        x = self.moved(x)
        return np.array([end @ x for end in self.ends]).reshape(2, *self.movable.shape)

    def most_earned(self, slopes: Floats, hours: Indices) -> sparse.csr_array:
        """Σ max(w · least, w · most) over the master's columns, for each row w of slopes and its hour."""
        least, most = self.ends
        places = hours[:, None] * slopes.shape[1] + np.arange(slopes.shape[1])
        rising, falling = (
            Rows.at_least(places, it, np.zeros(len(hours)), most.shape[0]).matrix
            for it in (slopes.clip(min=0), slopes.clip(max=0))
        )
        return sparse.csr_array(rising @ most + falling @ least)

    def moved(self, x: Floats) -> Floats:
        """A point of the master, with every move as long as it allows."""
        master = self.problem.master
        x = x[: master.program.width].copy()
        for name in MOVES:
            columns, room = master[name], master.program.rows[master.rows_of(f"{name}_room")]
            most = self.problem.longest_moves * x[master["on"]]
            x[columns] = (x[columns] - room.violation(x).reshape(columns.shape)).clip(0, most.clip(min=0))
        return x

    @property
    def widest(self) -> Floats:
        """The same for any schedule at all."""
        case, master, columns = self.problem.case, self.problem.master, self.problem.master.injections.columns
        lower, upper = master.program.lower.copy(), master.program.upper.copy()
        for name in ("p", "q"):
            limits = np.array([case[f"{name}_min"].values, case[f"{name}_max"].values])
            reached = np.concatenate([limits * bound[master["on"]] for bound in (lower, upper)])
            lower[master[name]], upper[master[name]] = reached.min(axis=0), reached.max(axis=0)
        return np.array([lower[columns.T], upper[columns.T]])
