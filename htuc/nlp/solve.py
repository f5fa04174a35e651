"""Solve an `AcProblem` to a local optimum, adding branch limits as they turn out to matter."""

from dataclasses import dataclass, replace

import numpy as np

from htuc.arrays import Complexes, Floats
from htuc.nlp import backends
from htuc.nlp.network import Network
from htuc.nlp.problem import NlpSolution, Settings, Status
from htuc.nlp.program import AcProblem, AcProgram, Watched

NEARLY_BINDING = 0.9
"""Ends loaded beyond this share of a limit are watched too, since they tend to bind next."""
PULLED_BACK = 2e-5
"""The per-unit power by which pulling a voltage back within its limit may upset a balance."""


@dataclass(frozen=True)
class AcSolution:
    """Arrays are by (hour, bus) or (hour, end), in the units of the problem."""

    status: Status
    z: Floats
    angle: Floats
    magnitude: Floats
    price: Complexes
    """λ + jμ: the cost of more active and more reactive load."""
    flow_price: Complexes
    """ν: the slope of the priced rating at each end, along its flow."""
    angle_price: Floats
    row_duals: Floats
    """The cost of raising the bounds of each linear row, and then of each row of the other blocks."""
    watched: Watched
    """The limits that bind here, or nearly."""

    @property
    def voltage(self) -> Complexes:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))

    @property
    def polar(self) -> Floats:
        return np.stack([self.angle, self.magnitude], axis=1)


def solve_ac(
    network: Network,
    problem: AcProblem,
    settings: Settings,
    watched: Watched,
    z: Floats,
    polar: Floats | None = None,
    callbacks: type[AcProgram] = AcProgram,
) -> AcSolution:
    """Start from z and, if given, from `polar`: [angles, magnitudes] by (hour, 2, bus).

    A failed solve is tried once more from idle voltages, with every limit and cautious settings.
    """
    stiffest = (network.gather @ abs(network.y_self)).max(initial=1)
    settings = replace(settings, overshoot=min(settings.overshoot, float(PULLED_BACK / stiffest)))
    idle = np.concatenate([np.tile(network.idle_voltages.ravel(), len(problem.load)), z])
    start = idle if polar is None else np.concatenate([polar.ravel(), z])
    while True:
        program = callbacks(network, problem, watched)
        found = backends.solve(program, start, settings)
        solution = _read(network, program, watched, found)
        if found.status == "solved":
            if len(watched | _loaded(network, solution.angle, solution.magnitude, 1.0)) == len(watched):
                return solution
            watched, start = watched | solution.watched, found.x
        elif settings.cautious or settings.deadline.passed or found.status == "infeasible":
            return solution
        else:
            settings = replace(settings, cautious=True, max_iterations=3 * settings.max_iterations)
            watched, start = Watched.all(network), idle


def _loaded(network: Network, angle: Floats, magnitude: Floats, share: float) -> Watched:
    """The ends that pass this share of a limit in some hour."""
    flow = abs(network.flows(magnitude * np.exp(1j * angle))).max(axis=0)
    lead = (angle[:, network.near] - angle[:, network.far]).max(axis=0)
    threshold = np.minimum(share * network.angle_max, network.angle_max / share)
    return Watched(np.flatnonzero(flow > share * network.rating), np.flatnonzero(lead > threshold))


def _read(network: Network, program: AcProgram, watched: Watched, found: NlpSolution) -> AcSolution:
    hours = program.equations.hours
    angle, magnitude = found.x[: program.ac_columns].reshape(hours, 2, -1).transpose(1, 0, 2)
    angles, rows = found.multipliers[program.angle_rows], found.multipliers[program.linear_rows.start :]
    price, limit = program.equations.split_multipliers(found.multipliers[: program.ac_rows])
    flow_price = np.zeros((hours, network.ends), dtype=complex)
    flows = network.flows(magnitude * np.exp(1j * angle))
    flow_price[:, watched.flows] = 2 * limit * flows[:, watched.flows]
    angle_price = np.zeros((hours, network.ends))
    angle_price[:, watched.angles] = angles.reshape(hours, -1)
    loaded = _loaded(network, angle, magnitude, NEARLY_BINDING)
    z = found.x[program.ac_columns :]
    return AcSolution(found.status, z, angle, magnitude, price, flow_price, angle_price, -rows, loaded)
