"""What each unit offers to an hourly sub-problem, given a point of the master and its duals."""

from dataclasses import dataclass

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.problem import Problem
from htuc.nlp.hourly import Hour
from htuc.nlp.program import Watched

OWN_HOUR_ROWS = ("p_limits", "ceiling", "q_limits_min", "q_limits_max", "shutdown_ramp", "discharge_limits")
"""Rows that an hour holds as bounds. It sees all others through their duals."""
PROXIMAL = 0.1
"""Moving a unit over its whole capacity shifts its offer by this share of the price level."""
PENALTY = 20.0
"""The cost of mismatch in an hour, in multiples of the dearest unit's cost."""


@dataclass(frozen=True)
class Reference:
    """A point of the master with its prices, which are per MW for one step."""

    x: Floats
    costs: Floats
    """`marginal_costs`, by (p and q of each unit, hour)."""
    price: Floats
    """The active price at each unit's bus, by (unit, hour)."""


def penalty(problem: Problem) -> float:
    """The cost of mismatch in multiples of the price level."""
    return PENALTY * problem.dearest_cost / problem.price_level


def marginal_costs(problem: Problem, duals: Floats) -> Floats:
    """The linear cost of each p and q once ramps, reserve, water and the user's rows are priced in."""
    master = problem.master
    duals = duals[: len(master.program.rows)].copy()
    ceiling, reserve = master.rows["ceiling"].values, duals[master.rows["reserve"].values]
    forgone_reserve = np.maximum(duals[ceiling], -reserve) * (master.program.upper[master["reserve"]] > 0)
    duals[master.rows_of(*OWN_HOUR_ROWS)] = 0
    duals[ceiling] = forgone_reserve
    costs: Floats = master.program.cost - duals @ master.program.rows.matrix
    return costs[np.vstack([master["p"], master["q"]])]


def offers(
    problem: Problem, reference: Reference, hours: Indices, watched: Watched, proximal: float = PROXIMAL
) -> list[Hour]:
    """The sub-problems of these hours. A fractional commitment scales a unit's range and its cost curve."""
    case, master, base = problem.case, problem.master, problem.network.base_mva
    x, costs = reference.x, reference.costs
    on = x[master["on"]].clip(0, 1)
    on[on < 1e-5] = 0
    least, most = problem.p_range
    stops = np.column_stack([x[master["stop"]][:, 1:], np.zeros(len(on))])
    switching = np.maximum(
        (most - case["startup_ramp"].values[:, None]).clip(min=0) * x[master["start"]],
        (most - case["shutdown_ramp"].values[:, None]).clip(min=0) * stops,
    )
    lower = np.vstack([least * on, case["q_min"].values[:, None] * on])
    upper = np.maximum(lower, np.vstack([most * on - switching, case["q_max"].values[:, None] * on]))
    point = np.clip(x[np.vstack([master["p"], master["q"]])], lower, upper)

    level, share = problem.price_level * problem.step, np.maximum(on, 1e-3)
    stiffness = (proximal * level / problem.capacity + curve_stiffness(problem))[:, None] / (2 * share)
    pull, quadratic = (
        np.vstack([part, np.zeros(on.shape)]) for part in (stiffness, master.quadratic[master["p"]] / share)
    )
    cost, quadratic = (costs - 2 * pull * point) / level, (quadratic + pull) * base / level
    start = np.vstack([point[: len(on)], np.clip(0, lower, upper)[len(on) :]])
    elastic = np.unique(problem.unit_bus)
    return [
        Hour(
            problem.load[hour],
            problem.unit_bus,
            lower[:, hour] / base,
            upper[:, hour] / base,
            cost[:, hour],
            quadratic[:, hour],
            start[:, hour] / base,
            penalty(problem),
            elastic,
            watched,
        )
        for hour in hours
    ]


def curve_stiffness(problem: Problem) -> Floats:
    """How fast the slope of each piecewise-linear cost rises on average, per MW."""
    case = problem.case
    slopes = np.diff(case["cost_curve"].values, axis=1) / np.diff(case["cost_curve_p"].values, axis=1)
    return np.asarray(
        problem.step * np.nansum(np.diff(slopes, axis=1), axis=1).clip(min=0) / problem.capacity
    )
