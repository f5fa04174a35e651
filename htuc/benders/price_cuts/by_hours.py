"""The dispatch of a horizon too large for one AC problem: a plan by the cuts, and then each hour alone."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.price_cuts.offers import Reference, dispatch_costs, mismatch_cost, offers, stiffness
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.price_cuts.pricing import Pricing
from htuc.case.schema import POWER_TOLERANCE
from htuc.lp import work
from htuc.nlp.dispatch import Dispatch, Horizon, dispatch
from htuc.nlp.parts import dispatch_without_network, split, together

CUTS = 8
"""A plan holds so many in each hour: those that come closest at its start."""
PROXIMAL = 0.5
"""Moving a unit over its whole capacity shifts its cost by this share of the price level."""
TRIALS, CLOSE = 2, 1e-3
"""So many plans are put to the hours for their cuts, unless one is short by less than this share."""
MOST_MARGIN = 0.02
TOLERANCE = 1e-6
"""Of an hour's optimality. The last digit would take many steps, and the whole is no optimum anyway."""
LOSS_PRICE = 0.5
"""As a share of the price level."""
ROW_PENALTY = 2.0
"""What missing a row costs an hour, against a mismatch."""


def dispatch_by_hours(pricing: Pricing, outer: Outer, horizon: Horizon) -> Dispatch | None:
    """It is no local optimum: in the end no hour can move water, or more than its share of a ramp.

    An hour can spill or curtail a surplus, but may have to shed what it lacks. So each plan gives as much
    more than its cuts ask as the one before it needed.
    """
    run, problem, margin = pricing.run, pricing.problem, np.zeros(len(horizon.load))
    plan = _plan(pricing, outer, horizon, margin)
    for _ in range(TRIALS):
        if plan is None:
            break
        start, short = _tried(pricing, outer, plan)
        margin = (margin + short).clip(0, MOST_MARGIN)
        plan = _plan(pricing, outer, replace(horizon, start=start), margin)
        if margin.mean() < CLOSE:
            break
    if plan is None:
        return None
    hour_of, cost = _hours_of(outer, horizon), mismatch_cost(problem)
    near = _thrifty(outer, replace(horizon, start=plan.x, watched=pricing.watched))
    hours = split(near, hour_of, ROW_PENALTY * cost)
    run.work += work.ac_hours(len(hours), problem.grids.buses)
    settings = replace(run.nlp, tolerance=TOLERANCE)
    parts = [it for it in run.workers.map(dispatch, [(hour, settings) for hour in hours]) if it is not None]
    return together(plan, parts, hour_of) if len(parts) == len(hours) else None


def _plan(pricing: Pricing, outer: Outer, horizon: Horizon, margin: Floats) -> Dispatch | None:
    """The optimum with cuts in place of the network, each asking for more by its hour's margin."""
    run, problem, width = pricing.run, pricing.problem, horizon.program.width
    near = _near_start(outer, horizon)
    program = near.program.fixed(_unshed(horizon), near.program.lower).with_columns(
        np.full(problem.hours, mismatch_cost(problem))
    )
    cuts, hours = outer.closest_cuts(horizon.start, CUTS, proven=False)
    rows, place = outer.cut_rows(cuts, hours, proven=False), np.arange(outer.program.width)
    rows = replace(rows, lower=rows.lower + margin[hours] * abs(rows.lower))
    place[outer.shortage] = width + np.arange(problem.hours)
    planning = near.widened(program.with_rows(rows.placed(place, program.width)))
    run.work += work.interior(planning.program) + work.tied(sum(len(it.columns) for it in horizon.blocks))
    if (found := run.workers.map(dispatch_without_network, [(planning, run.nlp)])[0]) is None:
        return None
    run.log("plan", problem.master.value(found.x[: problem.master.program.width]))
    duals, charges = found.duals[: len(horizon.program.rows)], np.asarray(found.charges)[:width]
    return replace(found, x=found.x[:width], duals=duals, charges=charges)


def _near_start(outer: Outer, horizon: Horizon) -> Horizon:
    """With a pull toward it, since the cuts hold best there."""
    problem, program, x = outer.problem, horizon.program, horizon.start
    pull, running = np.zeros(program.width), problem.master.injections.running(x[outer.on])
    pull[outer.injected] = stiffness(problem, PROXIMAL) / running.clip(min=1)
    program = replace(program, cost=program.cost - pull * x)
    return replace(horizon, program=program, quadratic=horizon.quadratic + pull / 2)


def _unshed(horizon: Horizon) -> Flags:
    """The columns that sell power outside every rule, as shed load does, and that sell none at the start."""
    program = horizon.program
    unruled = np.bincount(program.rows.matrix.indices, minlength=program.width) == 0
    supplies, idle = np.diff(horizon.supply.indptr) > 0, horizon.start <= program.lower + POWER_TOLERANCE
    return np.asarray(unruled & supplies & (program.cost > 0) & idle)


def _thrifty(outer: Outer, horizon: Horizon) -> Horizon:
    """Near its start, with a price on losses, and with no more starts and stops than its commitment needs.

    An hour with water to spare has no prices. Nothing would then settle its voltages, and a solver wanders.
    """
    problem, x = outer.problem, horizon.start.copy()
    switches = np.array([problem.master["start"], problem.master["stop"]])
    x[switches] = (x[switches] - x[switches].min(axis=0)).round()
    near = _near_start(outer, replace(horizon, start=x))
    losses = LOSS_PRICE * problem.price_level * problem.step * horizon.supply.real.sum(axis=0)
    return replace(near, program=replace(near.program.fixed(switches, x), cost=near.program.cost + losses))


def _tried(pricing: Pricing, outer: Outer, plan: Dispatch) -> tuple[Floats, Floats]:
    """The plan with the outputs that the hours choose at its duals, and the share by which each was short."""
    problem, x, width = pricing.problem, plan.x.copy(), pricing.problem.master.program.width
    own = replace(plan, x=plan.x[:width], charges=np.asarray(plan.charges)[:width])
    reference = Reference(own.x, dispatch_costs(problem, own), np.zeros(outer.injected.shape))
    hours = np.arange(problem.hours)
    tasks = offers(problem, reference, hours, pricing.watched, proximal=PROXIMAL)
    for hour, priced in enumerate(pricing.price("hours", hours, tasks)):
        if priced is not None:
            x[outer.injected[:, hour]] = problem.grids.base_mva * priced.output
    rows = outer.cut_rows(outer.cuts.strongest(x[outer.injected], proven=False)[0], hours, proven=False)
    short = rows.violation(outer.extend(own.x)) / abs(rows.lower).clip(min=POWER_TOLERANCE)
    return x, short


def _hours_of(outer: Outer, horizon: Horizon) -> Indices:
    """By column. The last hour takes those that have none, such as the future cost."""
    master, hours = outer.problem.master, len(horizon.load)
    own = np.full(master.program.width + 1, hours - 1)
    for columns in master.columns.values():
        if columns.sizes.get("hour") == hours:
            own[columns.transpose(..., "hour").values] = np.arange(hours)
    elastic = horizon.program.width - master.program.width
    return np.append(own[:-1], np.repeat(np.arange(hours), elastic // hours))
