"""Links, controls, outages of branches, shed load and corridors."""

from math import inf, nan

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.case.topology import islands
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.draft import Draft, band

POSITIONS = 3
"""The most steps by which a control may leave its nominal setting."""


def links(draft: Draft) -> None:
    """One or two, between any buses. Some carry power one way alone, and some have reactive power."""
    buses, steps, dice = len(draft.case["v_min"]), draft.steps, draft.dice.each(draft.dice.count(1, 2))
    start = np.floor(dice.uniform(0, buses))
    end, size = (start + 1 + np.floor(dice.uniform(0, buses - 1))) % buses, dice.uniform(10, 60, 1)
    least, most = -size * dice.chance(0.7, 1), size + 0 * dice.uniform(0, 1, steps)
    least, most = (limit * (1 - dice.chance(0.3, 1) * dice.uniform(0, 0.5, steps)) for limit in (least, most))
    flow, loss = (
        least + (most - least) * dice.uniform(0, 1, steps),
        dice.sometimes(0.75, dice.uniform(0, 0.08)),
    )
    reactive = dice.sometimes(0.6, 0.3 * size[:, 0])
    own = dice.sometimes(0.3, 0.5 * size[:, 0], nan)
    q_from, q_to = (reactive[:, None] * dice.uniform(-1, 1, steps) for _ in range(2))
    draft.case |= {
        "link_from": start,
        "link_to": end,
        "link_p_min": least,
        "link_p_max": most,
        "link_loss": loss,
    }
    draft.case |= {
        "link_q_min": -reactive,
        "link_q_max": reactive,
        "link_q_to_min": -own,
        "link_q_to_max": own,
    }
    draft.schedule |= {"link_p": flow, "link_q_from": q_from, "link_q_to": q_to}
    draft.given += [
        (start, -flow + loss[:, None] * flow.clip(max=0) + 1j * q_from),
        (end, flow - loss[:, None] * flow.clip(min=0) + 1j * q_to),
    ]


def controls(draft: Draft) -> None:
    """The first branch has a tap. A step moves some 2 to 12 MW or Mvar, which the loads then count on."""
    branches, buses, x = draft.each("branch"), draft.each("bus"), draft.case["x"]
    _control(
        draft, branches, "tap", branches.chance(0.25) | (branches.rows == 0), x * branches.uniform(0.02, 0.12)
    )
    _control(draft, branches, "shift", branches.chance(0.15), np.degrees(x * branches.uniform(0.02, 0.12)))
    _control(draft, buses, "shunt_b", buses.chance(0.2), buses.uniform(2, 12))


def _control(draft: Draft, dice: Dice, name: str, chosen: Flags, step: Floats) -> None:
    below, above = (np.floor(dice.uniform(least, POSITIONS + 1)) for least in (0, 1))
    stepped, nominal = dice.chance(0.6) & (name != "shift"), draft.case[name]
    position = dice.uniform(0, 1, draft.steps) * (below + above)[:, None] - below[:, None]
    position = np.where(stepped[:, None], position.round(), position) * dice.chance(0.7, 1)
    draft.schedule[name] = nominal[:, None] + (chosen * step)[:, None] * position
    draft.case[f"{name}_min"] = np.where(np.logical_and(chosen, below), nominal - below * step, nan)
    draft.case[f"{name}_max"] = np.where(chosen, nominal + above * step, nan)
    if name != "shift":
        draft.case[f"{name}_step"] = chosen * stepped * step


def outages(draft: Draft) -> None:
    """One branch or two are out for some steps. A part that has no running unit and no link is then dead."""
    case, schedule, dice, now = draft.case, draft.schedule, draft.dice, np.arange(draft.steps)
    closed = np.full((len(case["r"]), draft.steps), True)
    for _ in range(dice.count(1, 2)):
        first = dice.count(0, draft.steps - 1)
        closed[dice.count(0, len(closed) - 1)] &= (now < first) | (now > dice.count(first, draft.steps))
    ends, linked = (
        np.array([case["from_bus"], case["to_bus"]]),
        [bus for buses, _ in draft.given for bus in buses],
    )
    for step in now:
        island = islands(len(case["v_min"]), ends[:, closed[:, step]])
        sources = np.append(case["unit_bus"][schedule["on"][:, step]], linked).astype(np.intp)
        schedule["vm"][:, step] *= np.isin(island, island[sources])
    case["in_service"] = closed


def hourly_ratings(draft: Draft) -> None:
    """In some steps, a rating draws in toward the planted flow."""
    dice, loading = draft.each("branch"), abs(draft.flows()).max(axis=0).T
    near = np.where(dice.chance(0.2, 1) & dice.chance(0.3, draft.steps), dice.margin(20)[:, None], inf)
    draft.case["rating"] = np.minimum(draft.case["rating"][:, None], loading + near)


def shedding(draft: Draft) -> None:
    """More load than is served, at some buses in some steps. Now and then it is cheaper than the fuel."""
    case, dice, steps = draft.case, draft.each("bus"), draft.steps
    served, dead = case["p_load"], draft.schedule["vm"] == 0
    allowed = (dice.chance(0.6) | (dice.rows == served.sum(axis=1).argmax()))[:, None]
    allowed = allowed & ~(dice.chance(0.2, 1) & dice.chance(0.3, steps) & (np.arange(steps) > 0))
    shed = allowed * ((served > 0) & dice.chance(0.15, steps) | dead) * dice.uniform(1, 40, steps)
    price = dice.pick(20, 300, 3000, 3000, 10_000)[:, None] * (
        1 + dice.chance(0.3, 1) * dice.uniform(0, 1, steps)
    )
    draft.schedule["shed"] = shed
    case["q_load"] = case["q_load"] + shed * np.where(served > 0, case["q_load"] / served.clip(min=1e-8), 0.2)
    case |= {"p_load": served + shed, "shed_cost": np.where(allowed, price, inf)}


def corridors(draft: Draft) -> None:
    branches, dice = len(draft.case["r"]), draft.dice.each(draft.dice.count(1, 3))
    members = dice.chance(0.25, branches) | (np.arange(branches) == np.floor(dice.uniform(0, branches, 1)))
    weight = members * np.where(
        dice.chance(0.8, 1), np.sign(dice.uniform(-1, 1, branches)), dice.uniform(-1, 1, branches)
    )
    draft.case |= {"corridor_weight": weight} | band(dice, weight @ draft.flows()[0].real.T, 40, "corridor")
