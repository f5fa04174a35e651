"""What a proposed commitment is worth: a schedule if it has one, and cuts either way."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.benders.diagnosis import missed_by
from htuc.benders.price_cuts.offers import Reference, offers, penalty
from htuc.benders.price_cuts.pricing import MISMATCH
from htuc.benders.price_cuts.state import State, Trial
from htuc.model.margins import marginal_costs
from htuc.nlp.dispatch import Dispatch, Horizon


def examine(state: State, x: Floats, insist: bool = True) -> Flags | None:
    """Dispatch the commitment of x, and offer the outcome. Returns the hours to mend, if that may pay.

    The dispatch is elastic, so one that fails still says what is missing, and gives cuts.
    Its penalty may be too low, though. To `insist` is to look for the least mismatch at any cost too,
    as is done for any commitment that is proposed again.
    """
    problem, choice = state.problem, x[state.choices].round() + 0.0
    if (key := choice.tobytes()) in state.tried:
        if state.tried[key].settled:
            return None
        insist = True
    if not insist and (short := _short_alone(state, x)).any():
        state.tried[key] = Trial(choice, short, settled=False)
        return short
    strict = problem.horizon(x, state.pricing.watched)
    cost = penalty(problem) * problem.price_level * problem.step
    found, short = _dispatch(state, strict, cost)
    if short.any() and insist and _is_promising(state, found):
        free = _from(strict.without_cost(), found)
        closest, short = _dispatch(state, free, problem.price_level * problem.step, priced=False)
        if not short.any():
            _dispatch(state, _from(strict, closest), None)
    state.tried[key] = Trial(
        choice, short, settled=insist or not short.any() or not _is_promising(state, found)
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


def _is_promising(state: State, found: Dispatch | None) -> bool:
    return found is None or state.problem.master.value(found.x) < state.run.cost


def _from(horizon: Horizon, found: Dispatch | None) -> Horizon:
    if found is None:
        return horizon
    return replace(horizon, start=found.x, polar=found.ac.polar, watched=horizon.watched | found.ac.watched)


def _dispatch(
    state: State, horizon: Horizon, cost: float | None, priced: bool = True
) -> tuple[Dispatch | None, Flags]:
    """With mismatch at this cost per MW, at the buses of injections or else at all."""
    problem, run, width = state.problem, state.run, horizon.program.width
    everywhere = np.arange(problem.network.buses)
    for buses in (np.unique(problem.master.injections.bus), everywhere):
        found = run.dispatch(horizon if cost is None else horizon.elastic(buses, cost))
        if found is not None or cost is None or len(buses) == len(everywhere):
            break
    if found is None:
        run.deadline.enforce()
        run.log("dispatch", infeasible_hours=problem.hours)
        return None, np.ones(problem.hours, dtype=bool)
    missing = found.x[width:].reshape(problem.hours, -1).sum(axis=1) / problem.network.base_mva
    short = missing > MISMATCH
    found = replace(found, x=found.x[:width], charges=np.asarray(found.charges)[:width])
    if priced and not short.any():
        _keep(state, found)
    elif run.best is None and short.any() and missing.sum() < state.least_mismatch:
        state.closest, state.least_mismatch = state.counts.spread(found), missing.sum()
        run.diagnosis = missed_by(run.problem, state.closest)
    state.pricing.learn(found.ac, int(short.sum()), problem.master.value(found.x))
    return found, short


def _keep(state: State, found: Dispatch) -> None:
    problem = state.problem
    if state.run.offer(state.counts.spread(found)):
        price = problem.price_level * problem.step * problem.master.injections.worth(found.ac.price).T
        state.incumbent = Reference(
            found.x, marginal_costs(problem.master, found.duals, found.charges), price
        )
