"""What each unit offers to an hourly sub-problem, given a point of the master and its duals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from htuc.arrays import Floats, Indices
from htuc.benders.problem import Problem
from htuc.nlp.hourly import Hour
from htuc.nlp.program import Watched

OWN_HOUR_ROWS = ("p_limits", "ceiling", "q_limits_min", "q_limits_max", "shutdown_ramp", "discharge_limits")
"""Rows that an hour holds as bounds. It sees all others through their duals."""
PROXIMAL = 0.03
"""Moving a unit over its whole capacity shifts its offer by this share of the price level."""
COMMITMENT_PROXIMAL = 0.1
"""The same for moving its commitment from 0 to 1."""
PENALTY = 20.0
"""The cost of mismatch in an hour, in multiples of the dearest unit's cost."""


@dataclass(frozen=True)
class Reference:
    """A point of the master with its prices, which are for one step."""

    x: Floats
    costs: Floats
    """`marginal_costs`, by column."""
    price: Floats
    """The active price at each unit's bus, by (unit, hour)."""


def penalty(problem: Problem) -> float:
    """The cost of mismatch in multiples of the price level."""
    return PENALTY * problem.dearest_cost / problem.price_level


def marginal_costs(problem: Problem, duals: Floats) -> Floats:
    """The linear cost of each column once ramps, reserve, water and the user's rows are priced in."""
    master = problem.master
    duals = duals[: len(master.program.rows)].copy()
    ceiling, reserve = master.rows["ceiling"].values, duals[master.rows["reserve"].values]
    forgone_reserve = np.maximum(duals[ceiling], -reserve) * (master.program.upper[master["reserve"]] > 0)
    duals[master.rows_of(*OWN_HOUR_ROWS)] = 0
    duals[ceiling] = forgone_reserve
    return np.asarray(master.program.cost - duals @ master.program.rows.matrix)


def running_level(problem: Problem, reference: Reference) -> Floats:
    """Each unit's output per unit of commitment; where it is off, what the price would call for."""
    master, x = problem.master, reference.x
    on, p = x[master["on"]], master["p"]
    response = (reference.price - reference.costs[p]) / (2 * master.quadratic[p] + 1e-9)
    return np.asarray(np.where(on > 1e-3, x[p] / np.maximum(on, 1e-3), response).clip(*problem.p_range))


def offers(
    problem: Problem,
    reference: Reference,
    hours: Indices,
    watched: Watched,
    *,
    relaxed: bool = False,
    proximal: float = PROXIMAL,
) -> list[Hour]:
    """The sub-problems of these hours. If `relaxed`, they may also buy or sell fractions of a commitment."""
    blocks = _outputs(problem, reference, proximal) + (_fractions(problem, reference) if relaxed else [])
    direction, lower, upper, cost, quadratic, start = (
        np.vstack([np.broadcast_to(part, reference.price.shape) for part in parts]).T
        for parts in zip(*blocks, strict=True)
    )
    base, level = problem.network.base_mva, problem.price_level * problem.step
    bus, elastic = np.tile(problem.unit_bus, len(blocks)), np.unique(problem.unit_bus)
    return [
        Hour(
            problem.load[hour],
            bus,
            direction[hour],
            lower[hour] / base,
            upper[hour] / base,
            cost[hour] / level,
            quadratic[hour] * base / level,
            start[hour] / base,
            penalty(problem),
            elastic,
            watched,
        )
        for hour in hours
    ]


class _Block(NamedTuple):
    """One offer from each unit, in MW by (unit, hour)."""

    direction: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    cost: ArrayLike
    quadratic: ArrayLike = 0.0
    start: ArrayLike = 0.0


def _outputs(problem: Problem, reference: Reference, proximal: float) -> list[_Block]:
    """p and q. A fractional commitment scales a unit's range and its cost curve."""
    case, master, x = problem.case, problem.master, reference.x
    on = x[master["on"]].clip(0, 1)
    on[on < 1e-5] = 0
    least, most = problem.p_range
    stops = np.column_stack([x[master["stop"]][:, 1:], np.zeros(len(on))])
    switching = np.maximum(
        (most - case["startup_ramp"].values[:, None]).clip(min=0) * x[master["start"]],
        (most - case["shutdown_ramp"].values[:, None]).clip(min=0) * stops,
    )
    lower, upper = least * on, np.maximum(least * on, most * on - switching)
    point, share = np.clip(x[master["p"]], lower, upper), np.maximum(on, 1e-3)
    stiffness = proximal * problem.price_level * problem.step / problem.capacity + curve_stiffness(problem)
    pull = stiffness[:, None] / share
    cost, quadratic = (
        reference.costs[master["p"]] - pull * point,
        master.quadratic[master["p"]] / share + pull / 2,
    )
    q_min, q_max = (case[name].values[:, None] * on for name in ("q_min", "q_max"))
    # An hour may move q freely, unless the user's rows care where it stands.
    steered = (
        abs(master.program.rows.matrix[master.rows_of(*master.custom_rows)]).sum(axis=0)[master["q"]] > 0
    )
    q_pull = steered * stiffness[:, None]
    q_cost = reference.costs[master["q"]] - q_pull * x[master["q"]]
    return [
        _Block(1 + 0j, lower, upper, cost, quadratic, point),
        _Block(1j, q_min, q_max, q_cost, q_pull / 2, np.clip(0, q_min, q_max)),
    ]


def _fractions(problem: Problem, reference: Reference) -> list[_Block]:
    """More or less of each unit at its running level, with all its reactive range one way or the other.

    Without these an hour that lacks voltage support prices it at the penalty, and the master would
    need many rounds to learn what a sliver of a unit can do.
    """
    master, costs, size = problem.master, reference.costs, problem.capacity[:, None]
    on, level = reference.x[master["on"]].clip(0, 1), running_level(problem, reference)
    running = costs[master["on"]] + (costs[master["p"]] + master.quadratic[master["p"]] * level) * level
    pull = COMMITMENT_PROXIMAL * problem.price_level * problem.step / size / 2
    free = (on < 1 - 1e-5) & (master.program.lower[master["on"]] < master.program.upper[master["on"]])
    q_min, q_max = (problem.case[name].values[:, None] for name in ("q_min", "q_max"))
    return [
        _Block((level + 1j * q) / size, -size * less * free, free * (1 - on) * size, running / size, pull)
        for q, less in ((q_max, on), (q_min, 0))
    ]


def curve_stiffness(problem: Problem) -> Floats:
    """How fast the slope of each piecewise-linear cost rises on average, per MW."""
    case = problem.case
    slopes = np.diff(case["cost_curve"].values, axis=1) / np.diff(case["cost_curve_p"].values, axis=1)
    return np.asarray(
        problem.step * np.nansum(np.diff(slopes, axis=1), axis=1).clip(min=0) / problem.capacity
    )
