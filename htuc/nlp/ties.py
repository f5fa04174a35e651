"""After a contingency the controls stay as they are, so its state is tied to that of its hour."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.nlp.grids import Grids
from htuc.nlp.problem import Settings
from htuc.nlp.program import AcProblem, AcProgram, Watched
from htuc.nlp.solve import AcSolution, solve_ac


def solve_tied(
    grids: Grids,
    problem: AcProblem,
    settings: Settings,
    watched: Watched,
    z: Floats,
    polar: Floats | None = None,
) -> AcSolution:
    """`solve_ac` for every hour of the case in order, and then some states after contingencies."""
    found = solve_ac(grids, problem, settings, watched, z, polar, TiedProgram)
    rows = len(problem.linear.rows) + sum(len(block.lower) for block in problem.blocks)
    return replace(found, row_duals=found.row_duals[:rows])


class TiedProgram(AcProgram):
    """With a further row for each control that is free in such a state, and alive there and in its hour.

    Equal taps read |V_from| · |V_inner|′ = |V_inner| · |V_from|′. Shifts and shunts are linear.
    """

    def __init__(self, grids: Grids, problem: AcProblem, watched: Watched) -> None:
        super().__init__(grids, problem, watched)
        network, switching, hours = grids[0], problem.switching, len(grids.of_hour)
        own = np.arange(hours, len(switching.hours))
        both = np.array([own, switching.hours[own] % hours])
        angle, magnitude, shunt = self.equations.split_point(np.arange(self.ac_columns, dtype=float))
        inner = np.arange(network.buses, network.nodes)
        outer, controls = network.host[inner], grids.controls
        alive = ~(switching.dead[both[0]] | switching.dead[both[1]])[
            :, np.concatenate([outer, outer, controls.buses])
        ]
        tapped, shifted, switched = controls.parts(alive & (switching.ranges[0] < switching.ranges[1])[own])

        def columns(values: Floats, chosen: Floats, *nodes: Indices | slice) -> Floats:
            """By (variable, row): those of the state, then those of its hour."""
            return np.array([values[side][:, at][chosen] for side in both for at in nodes])

        self._taps = columns(magnitude, tapped, outer, inner).astype(np.intp)
        shifts, shunts = columns(angle, shifted, outer, inner), columns(shunt, switched, slice(None))
        counts = [self._taps.shape[1], shifts.shape[1], shunts.shape[1]]
        tap_rows, shift_rows, shunt_rows = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self._rows = np.concatenate([np.tile(shift_rows, 4), np.tile(shunt_rows, 2)])
        self._columns = np.append(shifts, shunts).astype(np.intp)
        self._signs = np.append(np.repeat([1, -1, -1, 1], counts[1]), np.repeat([1, -1], counts[2]))
        self._first, self._count = len(self.row_lower), sum(counts)
        self.row_lower, self.row_upper = (
            np.pad(it, (0, self._count)) for it in (self.row_lower, self.row_upper)
        )
        self.jacobian_pattern = (
            np.concatenate(
                [self.jacobian_pattern[0], self._first + np.append(np.tile(tap_rows, 4), self._rows)]
            ),
            np.concatenate([self.jacobian_pattern[1], self._taps.ravel(), self._columns]),
        )
        self.hessian_pattern = (
            np.append(self.hessian_pattern[0], self._taps[[0, 1]]),
            np.append(self.hessian_pattern[1], self._taps[[3, 2]]),
        )

    def residuals(self, x: Floats) -> Floats:
        ties = np.bincount(self._rows, self._signs * x[self._columns], self._count).astype(float)
        outer, inner, first_outer, first_inner = x[self._taps]
        ties[: len(outer)] = outer * first_inner - inner * first_outer
        return np.append(super().residuals(x), ties)

    def jacobian(self, x: Floats) -> Floats:
        outer, inner, first_outer, first_inner = x[self._taps]
        return np.concatenate([super().jacobian(x), first_inner, -first_outer, -inner, outer, self._signs])

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        own = multipliers[self._first :][: self._taps.shape[1]]
        return np.concatenate([super().hessian(x, multipliers, objective_factor), own, -own])
