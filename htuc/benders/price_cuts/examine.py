"""What a proposed commitment is worth: a schedule if it has one, and cuts either way."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.benders.diagnosis import missed_by
from htuc.benders.price_cuts.offers import (
    FIRM_PROXIMAL,
    PROXIMAL,
    Reference,
    dispatch_costs,
    mismatch_cost,
    offers,
)
from htuc.benders.price_cuts.positions import search_positions
from htuc.benders.price_cuts.pricing import MISMATCH
from htuc.benders.price_cuts.state import State, Trial
from htuc.benders.problem import Problem
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.dispatch import Dispatch, Horizon

SECURITY_PASSES = 8


def examine(state: State, x: Floats, insist: bool = True) -> Flags | None:
    """Dispatch the commitment of x, and offer the outcome. Returns the hours to mend, if that may pay.

    The dispatch is elastic, so one that fails still says what is missing, and gives cuts.
    Its penalty may be too low, though. To `insist` is to look for the least mismatch at any cost too,
    as is done for any commitment that is proposed again.
    """
    problem, choice = state.problem, x[state.choices].round() + 0.0
    if state.hopeless is not None:
        return None
    if (key := choice.tobytes()) in state.tried:
        if state.tried[key].settled:
            return None
        insist = True
    promise = problem.master.value(x[: problem.master.program.width])
    if not insist and not problem.vast and (short := _short_alone(state, x)).any():
        state.tried[key] = Trial(choice, short, False, promise)
        return short
    if (secured := _by_security_cuts(state, x)) is not None:
        short, promise = secured[state.outer.shortage] > POWER_TOLERANCE, state.outer.program.value(secured)
        if short.any():
            state.rule_out(secured)
        if not insist and (short.any() or promise > state.run.cost):
            state.tried[key] = Trial(choice, short, False, promise)
            return short if short.any() else None
        x = secured
    strict = problem.horizon(x, state.pricing.watched)
    cost = mismatch_cost(problem)
    found, short = _dispatch(state, strict, cost)
    if short.any():
        state.rule_out(x if found is None else found.x)
    if short.any() and insist and state.hopeless is None and _is_promising(state, found):
        free = _from(strict.without_cost(), found)
        closest, short = _dispatch(state, free, problem.price_level * problem.step, priced=False)
        if not short.any():
            last, lacking = _dispatch(state, _from(strict, closest), None)
            short = short if last is None else lacking
    promise = promise if found is None else min(promise, problem.master.value(found.x))
    state.tried[key] = Trial(
        choice, short, insist or not short.any() or not _is_promising(state, found), promise
    )
    return short if short.any() and _is_promising(state, found) else None


def _short_alone(state: State, x: Floats) -> Flags:
    """The hours that fail even by themselves, which is far quicker to find out than by a dispatch."""
    on, hours, short = state.outer.on, state.hours, np.zeros(len(state.hours), dtype=bool)
    if state.incumbent is not None:
        hours = hours[(x[on].round() != state.incumbent.x[on].round()).any(axis=0)]
    if (prices := state.incumbent or state.relaxed) is not None and len(hours):
        tasks = offers(state.problem, replace(prices, x=x), hours, state.pricing.watched)
        found = state.pricing.price("hours", hours, tasks)
        short[hours] = [priced is not None and priced.mismatch > MISMATCH for priced in found]
    return short


def _by_security_cuts(state: State, x: Floats) -> Floats | None:
    """The LP's optimum at this commitment. It says which pairs bind, far sooner than dispatches would."""
    if state.guard is None or (solution := state.local.solve(state.accuracy, SECURITY_PASSES, x)) is None:
        return None
    state.guard.binding = state.local.binding_pairs(solution)
    return solution.x


def _is_promising(state: State, found: Dispatch | None) -> bool:
    return found is None or state.problem.master.value(found.x) < state.run.cost


def _from(horizon: Horizon, found: Dispatch | None) -> Horizon:
    if found is None:
        return horizon
    return replace(horizon, start=found.x, polar=found.ac.polar, watched=horizon.watched | found.ac.watched)


def _dispatch(
    state: State, horizon: Horizon, cost: float | None, priced: bool = True
) -> tuple[Dispatch | None, Flags]:
    """With mismatch at this cost per MW, and with any stepped controls free at first."""
    problem, run = state.problem, state.run
    found, missing = _elastic(state, horizon, cost, priced)
    if found is None:
        run.log("dispatch", infeasible_hours=problem.hours)
        return None, np.ones(problem.hours, dtype=bool)
    short = missing > MISMATCH
    if priced and not short.any():
        if problem.grids.controls.step.any():
            short = _on_steps(state, _from(horizon, found), found)
        else:
            _keep(state, found)
    elif run.best is None and short.any() and missing.sum() < state.least_mismatch:
        state.closest, state.least_mismatch = state.counts.spread(found), missing.sum()
        if state.hopeless is None and not problem.members:
            run.diagnosis = missed_by(run.problem, state.closest)
    state.pricing.learn(found.ac, int(short.sum()), problem.master.value(found.x))
    return found, short


def _elastic(
    state: State, horizon: Horizon, cost: float | None, priced: bool = True
) -> tuple[Dispatch | None, Floats]:
    """With mismatch at units and links, or else anywhere. Also gives each hour's, in per unit."""
    problem, run, width = state.problem, state.run, horizon.program.width
    fed, everywhere = problem.fed, np.arange(problem.grids.buses)
    ceiling = run.cost + run.noise if priced else np.inf
    found, insecure = state.dispatch(horizon if cost is None else horizon.elastic(fed, cost), cost, ceiling)
    if found is None and cost is not None and (len(fed) < len(everywhere) or horizon.blocks):
        found, insecure = state.dispatch(horizon.elastic(everywhere, cost, blocks=True), cost, ceiling)
    if found is None:
        run.deadline.enforce()
        return None, np.full(problem.hours, np.inf)
    missing = found.x[width:].reshape(problem.hours, -1).sum(axis=1) / problem.grids.base_mva
    return replace(found, x=found.x[:width], charges=np.asarray(found.charges)[:width]), missing + insecure


def _on_steps(state: State, horizon: Horizon, free: Dispatch) -> Flags:
    """Dispatch again at whole positions. Returns the hours for which none were found, if that matters.

    Its cuts would hold for those positions alone, so it gives none.
    """
    problem, run, controls = state.problem, state.run, state.problem.grids.controls
    reference, settings = _reference(problem, free), controls.nearest(free.ac.settings)
    short, hours, solved = np.zeros(problem.hours, dtype=bool), state.hours, False
    for proximal in (None, PROXIMAL, FIRM_PROXIMAL):
        to_gain = run.cost - problem.master.value(free.x)
        if not len(hours) or to_gain < (run.options.gap * run.size / 2 if solved else 0):
            break
        if proximal is not None:
            settings[hours] = search_positions(state, reference, free.ac, hours, proximal)
        pinned = replace(horizon, switching=horizon.switching.pinned(settings, controls.step > 0))
        found, missing = _elastic(state, pinned, mismatch_cost(problem))
        short = missing > MISMATCH
        if found is not None and not short.any():
            _keep(state, found)
            solved = run.best is not None
        hours = hours if proximal is None else np.flatnonzero(short)
    return short & (not solved)


def _keep(state: State, found: Dispatch) -> None:
    if state.run.offer(state.counts.spread(found)):
        state.incumbent = _reference(state.problem, found)


def _reference(problem: Problem, found: Dispatch) -> Reference:
    """With the weights that a dispatch leaves out."""
    master, weight = problem.master, problem.master.weight
    worth = master.injections.worth(found.ac.price, np.arange(problem.hours)).T * weight[master["on"][0]]
    return Reference(found.x, dispatch_costs(problem, found), problem.price_level * problem.step * worth)
