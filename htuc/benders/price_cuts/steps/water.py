"""The last step: where water is worth nothing within the horizon, use as little as the cost allows."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.state import State
from htuc.benders.thrift import NUDGE, has_free_water, water_use
from htuc.lp.program import Rows

GAP, NODES = 1e-3, 100


def keep_water(state: State) -> None:
    """Turbine less where something else is as cheap: first with fewer turbines, or else with the same."""
    run = state.run
    if run.best is None or state.incumbent is None:
        return
    if not any(map(has_free_water, run.problem.singles, run.best.schedules)):
        return
    x, choices = state.outer.extend(state.incumbent.x), state.choices
    fewer = _fewest_turbines(state, x) if len(choices) else None
    if fewer is None or (fewer[choices].round() == x[choices].round()).all() or not _dispatch(state, fewer):
        _dispatch(state, x)
    run.log("water")


def _fewest_turbines(state: State, x: Floats) -> Floats | None:
    problem, on = state.problem, state.outer.on
    state.local.surround(x, 1)
    program = state.local.program.fixed(on[problem.case["kind"].values != "hydro"].ravel(), x.round())
    program.upper[on] = x[on].round()
    ceiling = np.array([state.run.noise / 2 + program.cost @ x])
    no_dearer = Rows.at_least(np.arange(program.width)[None], -program.cost[None], -ceiling, program.width)
    use = np.pad(water_use(problem.master), (0, program.width - problem.master.program.width))
    return state.run.milp(
        replace(program.with_rows(no_dearer), cost=use), x, gap=GAP, nodes=NODES, tactic="small tree"
    ).x


def _dispatch(state: State, x: Floats) -> bool:
    """With a slight price on water. The schedule's prices come from a dispatch without it."""
    run, problem = state.run, state.problem
    plain, stepped = problem.horizon(x, state.pricing.watched), problem.grids.controls.step > 0
    assert run.best is not None
    plain = replace(plain, switching=plain.switching.pinned(run.best.dispatch.ac.settings, stepped))
    cost = plain.program.cost + NUDGE * problem.price_level * problem.step * water_use(problem.master)
    priced, found = (
        state.dispatch(it)[0] for it in (plain, replace(plain, program=replace(plain.program, cost=cost)))
    )
    if priced is None or found is None:
        return False
    secured = (
        found.secured
        and priced.secured
        and replace(found.secured, price=priced.secured.price, bus_price=priced.secured.bus_price)
    )
    found = replace(priced, x=found.x, ac=replace(found.ac, price=priced.ac.price), secured=secured)
    return run.offer(state.counts.spread(found))
