"""Lift the bound past the LP's: duals from the mix of patterns, and each hour's MILP at those duals."""

from dataclasses import replace

from htuc.benders.price_cuts.hour_bounds import HourBounds
from htuc.benders.price_cuts.offers import marginal_costs, offers
from htuc.benders.price_cuts.patterns.dive import Mix
from htuc.benders.price_cuts.state import State

MOST_ROUNDS = 20
FIRST_ROUNDS, GENERATIONS = 4, 3
"""How far the mix is improved before its duals are first used."""
INERTIA = 0.5
"""The share of the last duals that stays, since the mix's own jump from round to round."""
PROXIMAL = 0.003
"""Weak, so that a cut follows the hour's own optimum and not the MILP's outputs."""
PROGRESS, PATIENCE = 0.05, 2
"""It has stalled once this many rounds in a row each close less than this share of the gap."""


def lift(state: State) -> None:
    """Runs where whole units, and not the relaxation of the network, make most of the gap."""
    run, pricing, reference = state.run, state.pricing, state.pricing.incumbent
    if reference is None or run.cost - run.estimate < run.estimate - run.proven:
        return
    mix, hours = Mix(pricing, reference, thorough=True), HourBounds(state)
    near, duals, idle = state.outer.extend(reference.x), None, 0
    for _ in range(MOST_ROUNDS):
        if (solution := mix.improve(FIRST_ROUNDS if duals is None else 1, GENERATIONS)) is None:
            return
        latest, before = mix.lp.master_duals(solution), run.proven
        duals = latest if duals is None else INERTIA * duals + (1 - INERTIA) * latest
        rows, x = hours.solve(hours.costs(duals), near)
        state.proven.add_valid(rows)
        if (lifted := state.proven.solve(state.accuracy, 2)) is not None:
            run.prove(lifted.value)
        run.log("lift")
        idle = 0 if run.proven - before > PROGRESS * (run.cost - before) else idle + 1
        if state.done or idle == PATIENCE:
            return
        cheapest = replace(reference, x=x, costs=marginal_costs(state.problem, duals))
        tasks = offers(state.problem, cheapest, state.hours, pricing.watched, proximal=PROXIMAL)
        for hour, priced in enumerate(pricing.price("sdp", state.hours, tasks, state.clique)):
            if priced is not None:
                mix.admit(hour, x[state.outer.on[:, hour]] > 0.5, priced)
        mix.lp.refresh()
