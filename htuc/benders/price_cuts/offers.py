"""What each injection offers to an hourly sub-problem, given a point of the master and its duals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.currents import Devices
from htuc.benders.problem import Problem
from htuc.model.margins import curve_rise, injection_range, marginal_costs
from htuc.nlp.dispatch import Dispatch
from htuc.nlp.hourly import Currents, Hour
from htuc.nlp.program import Watched

PROXIMAL = 0.03
"""Moving a unit over its whole capacity shifts its offer by this share of the price level."""
FIRM_PROXIMAL = 100 * PROXIMAL
"""The same for an hour that holds on to its outputs, since ramps or water may need them."""
COMMITMENT_PROXIMAL = 0.1
"""That share for moving its commitment from 0 to 1."""
PENALTY = 20.0
"""The cost of mismatch in an hour, in multiples of the dearest unit's cost."""
SLIVER = 1e-5
"""Less of a unit than this is none."""


@dataclass(frozen=True)
class Reference:
    """A point of the master with its prices, which are for one step."""

    x: Floats
    costs: Floats
    """`marginal_costs`, by column."""
    price: Floats
    """What the network pays for each (injection, hour)."""


def dispatch_costs(problem: Problem, found: Dispatch) -> Floats:
    """Its `marginal_costs`, with the weights that a dispatch leaves out."""
    master, weight = problem.master, problem.master.weight
    charges = found.charges + master.program.cost * (1 / weight - 1)
    return np.asarray(weight * marginal_costs(master, found.duals, charges))


def penalty(problem: Problem) -> float:
    """The cost of mismatch in multiples of the price level."""
    return PENALTY * problem.dearest_cost / problem.price_level


def mismatch_cost(problem: Problem) -> float:
    """The same for one MW and step."""
    return penalty(problem) * problem.price_level * problem.step


def running_level(problem: Problem, reference: Reference) -> Floats:
    """Each injection for one running unit; where none runs, what the price would call for."""
    master, x = problem.master, reference.x
    running, columns = master.injections.running(x[master["on"]]), master.injections.columns
    response = (reference.price - reference.costs[columns]) / (2 * master.quadratic[columns] + 1e-9)
    level = np.where(running > 1e-3, x[columns] / np.maximum(running, 1e-3), response)
    return np.asarray(level.clip(*problem.injection_range))


def stiffness(problem: Problem, proximal: float) -> Floats:
    """By injection, as a column: how fast its offer rises per MW away from where the master has it.

    An hour may move reactive power freely, unless other rules care where it stands.
    """
    master, injections = problem.master, problem.master.injections
    steered = master.customized | problem.tied
    rise = (
        proximal * problem.price_level * problem.step
        + np.append(curve_rise(problem.case), 0)[injections.unit]
    )
    pulled = injections.active | steered[injections.columns].any(axis=1)
    return np.asarray(pulled * rise / problem.injection_size)[:, None]


class Offers(NamedTuple):
    """In the master's units, by (offer, hour)."""

    bus: ArrayLike
    direction: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    cost: ArrayLike
    quadratic: ArrayLike
    start: ArrayLike


def hour_task(problem: Problem, hour: int, running: Flags, watched: Watched, offers: Offers) -> Hour:
    """From the offers of this one hour, and the units that make them."""
    bus, direction, lower, upper, cost, quadratic, start = map(np.asarray, offers)
    base, level = problem.grids.base_mva, problem.price_level * problem.step
    amounts = lower / base, upper / base, cost / level, quadratic * base / level, start / base
    switching = problem.switching(np.array([hour]), running[:, None])
    return Hour(
        problem.load[hour], switching, bus, direction, *amounts, penalty(problem), problem.fed, watched
    )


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
    groups = [_injections(problem, reference, proximal), *(_fractions(problem, reference) if relaxed else [])]
    table = [
        np.vstack(parts) for parts in zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    ]
    running = (problem.master.program.upper if relaxed else reference.x)[problem.master["on"]] > SLIVER
    return [
        hour_task(problem, hour, running[:, hour], watched, Offers(*(part[:, hour] for part in table)))
        for hour in hours
    ]


def with_currents(devices: Devices, reference: Reference, tasks: Sequence[Hour]) -> list[Hour]:
    """These `offers` of the reference, with a limit on the current of each bus.

    Where nothing runs, that is the chord of |I|² = |load|² / |V|² over the voltage range.
    """
    problem, hours = devices.problem, np.array([task.place for task in tasks])
    master, grids, bus = problem.master, problem.grids, problem.unit_bus
    low, high = (grids.by_hour(name, hours)[:, : grids.buses] ** 2 for name in ("v_min", "v_max"))
    per_voltage = abs(problem.load[hours]) ** 2 / (low * high).clip(min=SLIVER)
    slopes, running, constant = devices.charge(np.ones(low.shape), -per_voltage, hours)
    np.add.at(constant.T, bus, (running * reference.x[master["on"]].T[hours]).T)
    rooms, units = constant / grids.base_mva + per_voltage * high, len(bus)
    found = []
    for at, task in enumerate(tasks):
        fractions = task.direction[slopes.shape[1] :].reshape(-1, units)
        along = fractions.real * slopes[at, :units] + fractions.imag * slopes[at, units : 2 * units]
        slope = np.append(slopes[at], along + running[at] / problem.capacity)
        found.append(replace(task, currents=Currents(per_voltage[at], rooms[at], slope)))
    return found


def _injections(problem: Problem, reference: Reference, proximal: float) -> Offers:
    """The number of running units, which may be a fraction, scales each range and each cost curve."""
    master, injections, x = problem.master, problem.master.injections, reference.x.copy()
    x[master["on"]] *= x[master["on"]] > SLIVER
    lower, upper = injection_range(master, x[: master.program.width])
    share, point = (
        injections.running(x[master["on"]]).clip(min=1e-3),
        x[injections.columns].clip(lower, upper),
    )
    pull = stiffness(problem, proximal) / share
    return Offers(
        injections.bus[:, None],
        injections.direction,
        lower,
        upper,
        reference.costs[injections.columns] - pull * point,
        master.quadratic[injections.columns] / share + pull / 2,
        np.where(pull > 0, point, np.clip(0, lower, upper)),
    )


def _fractions(problem: Problem, reference: Reference) -> list[Offers]:
    """More or less of each unit at its running level, with all its reactive range one way or the other.

    Without these an hour that lacks voltage support prices it at the penalty, and the master would
    need many rounds to learn what a sliver of a unit can do.
    """
    master, injections, size = problem.master, problem.master.injections, problem.capacity[:, None]
    fewest, most = (bound[master["on"]] for bound in (master.program.lower, master.program.upper))
    on, direction = reference.x[master["on"]].clip(fewest, most), injections.direction
    level = running_level(problem, reference) * injections.active[:, None]
    variable = (reference.costs[injections.columns] + master.quadratic[injections.columns] * level) * level
    running = reference.costs[master["on"]] + injections.by_unit(variable)[0]
    pull = COMMITMENT_PROXIMAL * problem.price_level * problem.step / size / 2
    free, bus = (on < most - SLIVER) * size, problem.unit_bus[:, None]
    active = injections.by_unit(direction.real * level)[0]
    absorbing, giving = (injections.by_unit(direction.imag * end)[0] for end in problem.injection_range)
    return [
        Offers(bus, (active + 1j * q) / size, -free * less, free * (most - on), running / size, pull, 0.0)
        for q, less in ((giving, on - fewest), (absorbing, 0))
    ]
