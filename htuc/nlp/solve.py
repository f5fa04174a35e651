"""Solve an `AcProblem` to a local optimum, adding branch limits as they turn out to matter."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from htuc.arrays import Complexes, Flags, Floats
from htuc.nlp import backends
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.network import TINY
from htuc.nlp.problem import NlpSolution, Settings, Status
from htuc.nlp.program import AcProblem, AcProgram, Watched

NEARLY_BINDING = 0.9
"""Ends loaded beyond this share of a limit are watched too, since they tend to bind next."""
PULLED_BACK = 2e-5
"""The per-unit power by which pulling a voltage back within its limit may upset a balance."""


@dataclass(frozen=True)
class AcSolution:
    """Arrays are by hour and by node, bus, end, corridor or control, in the units of the problem."""

    status: Status
    z: Floats
    angle: Floats
    magnitude: Floats
    settings: Floats
    """Of the controls."""
    switched: Floats
    """Those of the shunts."""
    price: Complexes
    """λ + jμ: the cost of more active and more reactive load."""
    flow_price: Complexes
    """ν: the slope of the priced rating at each end, along its flow."""
    angle_price: Floats
    corridor_price: Floats
    row_duals: Floats
    """The cost of raising the bounds of each linear row, and then of each row of the other blocks."""
    watched: Watched
    """The limits that bind here, or nearly."""

    @classmethod
    def unpriced(cls, angle: Floats, magnitude: Floats, settings: Floats) -> "AcSolution":
        """Voltages that no solver has given."""
        none, prices = np.empty(0), np.zeros(angle.shape, dtype=complex)
        return cls(
            "failed",
            none,
            angle,
            magnitude,
            settings,
            none,
            prices,
            none + 0j,
            none,
            none,
            none,
            Watched.none(),
        )

    @property
    def voltage(self) -> Complexes:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))

    @property
    def polar(self) -> Floats:
        return np.hstack([self.angle, self.magnitude, self.switched])

    def only(self, hours: slice | Flags) -> "AcSolution":
        names = (
            it.name for it in fields(AcSolution) if it.name not in ("status", "z", "row_duals", "watched")
        )
        return replace(self, **{name: getattr(self, name)[hours] for name in names})


def joined(parts: Sequence[AcSolution]) -> AcSolution:
    """Solutions of some hours each, as one."""
    names = (field.name for field in fields(AcSolution) if field.name not in ("status", "watched"))
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return AcSolution(status=parts[0].status, watched=parts[0].watched, **arrays)


def solve_ac(
    grids: Grids,
    problem: AcProblem,
    settings: Settings,
    watched: Watched,
    z: Floats,
    polar: Floats | None = None,
    callbacks: type[AcProgram] = AcProgram,
) -> AcSolution:
    """Start from z and, if given, from the `polar` of another solution.

    One that runs out of iterations goes on toward any stationary point, as a single hour does from the start:
    free taps would stall it. One that fails is tried once more from idle voltages, with every limit and
    cautious settings.
    """
    switching = problem.switching
    stiffest = (grids[0].gather @ abs(grids.by_hour("y_self", switching.hours)).T).max(initial=1)
    settings = replace(
        settings,
        overshoot=min(settings.overshoot, float(PULLED_BACK / stiffest)),
        saddles=settings.saddles or len(switching.hours) == 1,
        bold=not (problem.blocks or len(grids.controls.branches)),
    )
    resumed = False
    if len(every := Watched.all(grids)) <= grids.buses:  # so few cost less than a second solve
        watched = every
    idle = np.concatenate([grids.by_hour("idle_point", switching.hours).ravel(), z])
    start = idle if polar is None else np.concatenate([polar.ravel(), z])
    while True:
        program = callbacks(grids, problem, watched)
        found = backends.solve(program, start, settings)
        solution = _read(grids, program, watched, found)
        if found.status == "solved":
            if len(watched | loaded(grids, switching, solution.angle, solution.magnitude, 1.0)) == len(
                watched
            ):
                return solution
            watched, start = watched | solution.watched, found.x
        elif settings.once or settings.cautious or settings.deadline.passed or found.status == "infeasible":
            return solution
        elif found.status == "limit" and not resumed:
            settings, start, resumed = replace(settings, saddles=True, bold=False), found.x, True
        else:
            patience = 3 * settings.max_iterations
            settings = replace(settings, saddles=False, bold=False, cautious=True, max_iterations=patience)
            watched, start = Watched.all(grids), idle


def loaded(
    grids: Grids, switching: Switching, angle: Floats, magnitude: Floats, share: float = NEARLY_BINDING
) -> Watched:
    """The ends that pass this share of a limit in some hour."""
    network, hours = grids[0], switching.hours
    rating, most = (grids.by_hour(name, hours) for name in ("rating", "angle_max"))
    flow = abs(grids.flows(magnitude * np.exp(1j * angle), hours))
    lead = np.where(
        switching.dead[:, network.near_bus], -np.inf, angle[:, network.near_bus] - angle[:, network.far_bus]
    )
    passed = flow > share * rating, lead > np.minimum(share * most, most / share)
    return Watched(*(np.flatnonzero(ends.any(axis=0)) for ends in passed))


def _read(grids: Grids, program: AcProgram, watched: Watched, found: NlpSolution) -> AcSolution:
    network, switching, hours = grids[0], program.problem.switching, program.equations.hours
    angle, magnitude, switched = program.equations.split_point(found.x[: program.ac_columns])
    price, limit, corridor = program.equations.split_multipliers(found.multipliers[: program.ac_rows])
    flows = grids.flows(magnitude * np.exp(1j * angle), switching.hours)
    flow_price, angle_price = np.zeros_like(flows), np.zeros(flows.shape)
    flow_price[:, watched.flows] = 2 * limit * flows[:, watched.flows]
    angle_price[:, watched.angles] = found.multipliers[program.angle_rows].reshape(hours, -1)
    outer, inner = network.host[network.buses :], slice(network.buses, None)
    taps = magnitude[:, outer] / magnitude[:, inner].clip(min=TINY)
    return AcSolution(
        found.status,
        found.x[program.ac_columns :],
        angle,
        magnitude,
        np.hstack([taps, angle[:, outer] - angle[:, inner], switched]).clip(*switching.ranges),
        switched,
        price,
        flow_price,
        angle_price,
        corridor,
        -found.multipliers[program.linear_rows.start :],
        loaded(grids, switching, angle, magnitude),
    )
