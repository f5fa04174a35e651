"""The further units that the hours want, asked of the hours themselves.

The LP knows them by their cuts alone, and on a large grid it takes longer to learn what they lack.
"""

from dataclasses import replace

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.benders.price_cuts.offers import SLIVER, Reference, offers
from htuc.benders.price_cuts.state import State
from htuc.nlp.hourly import Hour

SURCHARGE = 0.2
"""On a part of a further unit, as a share of the cost of a mismatch. So it is never bought for economy."""


def further_units(state: State, reference: Reference, on: Floats) -> Floats:
    """By (unit, hour): the thermal units beyond `on` of which an hour must buy a part.

    No other unit may give more than at the reference, since an hour does not know what water the others need.
    """
    problem, outer, x = state.problem, state.outer, reference.x.copy()
    x[outer.on], base, injections = on, problem.grids.base_mva, problem.master.injections
    thermal = problem.case["kind"].values == "thermal"
    limited = injections.active & np.append(~thermal, False)[injections.unit]
    most = np.where(limited[:, None], x[outer.injected] / base, np.inf)
    at_full_output = replace(reference, x=x, price=np.full(most.shape, np.inf))
    tasks = offers(problem, at_full_output, state.hours, state.pricing.watched, relaxed=True)
    tasks = [_in_need(task, most[:, task.place], np.tile(thermal, 2)) for task in tasks]
    bought = np.zeros(on.shape)
    for hour, priced in enumerate(state.pricing.price("hours", state.hours, tasks)):
        if priced is not None:
            bought[:, hour] = base * priced.output[len(most) :].reshape(2, -1).sum(axis=0) / problem.capacity
    return np.asarray(np.ceil(bought - SLIVER).clip(0, outer.program.upper[outer.on] - on))


def _in_need(task: Hour, most: Floats, for_sale: Flags) -> Hour:
    """Its injections come first, and then the parts of units."""
    (lower, _), (upper, parts), (cost, prices) = (
        np.split(it, [len(most)]) for it in (task.lower, task.upper, task.cost)
    )
    return replace(
        task,
        lower=np.append(lower, np.zeros(len(parts))),
        upper=np.append(most.clip(lower, upper), parts * for_sale),
        cost=np.append(cost, prices.clip(min=0) + SURCHARGE * task.penalty),
    )
