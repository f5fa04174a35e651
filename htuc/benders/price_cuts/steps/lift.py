"""Lift the bound past the LP's: duals from the mix of patterns, and each hour's MILP at those duals."""

from collections.abc import Iterator
from dataclasses import replace

from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.patterns.mix import Mix, fractional, has_patterns
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.hour_bounds import HourBounds
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.model.margins import marginal_costs

FIRST_ROUNDS, GENERATIONS = 4, 3
"""How far the mix is improved before its duals are first used."""
INERTIA = 0.5
"""The share of the last duals that stays, since the mix's own jump from round to round."""
PROXIMAL = 0.003
"""Weak, so that a cut follows the hour's own optimum and not the MILP's outputs."""


def lift(state: State) -> Iterator[bool]:
    """Runs where whole units, and not the relaxation of the network, make most of the gap."""
    run, pricing = state.run, state.pricing
    while (
        (reference := state.incumbent) is None
        or run.cost - run.estimate < run.estimate - run.proven
        or not len(state.choices)
        or not has_patterns(state.problem)
    ):
        yield False
    mix, hours = Mix(state, reference, thorough=True), HourBounds(state)
    near, prices = state.outer.extend(reference.x), None
    while solution := mix.improve(FIRST_ROUNDS if prices is None else 1, GENERATIONS, state.allowance):
        latest = mix.lp.master_prices(solution)
        prices = [
            INERTIA * old + (1 - INERTIA) * new for old, new in zip(prices or latest, latest, strict=True)
        ]
        rows, x = hours.solve(hours.costs(*prices), near)
        state.proven.add_lifts(rows)
        state.prove(2)
        run.log("lift")
        mixed = solution.x[: state.problem.master.program.width]
        if (
            solution.value < run.cost - state.accuracy * run.size
            and not fractional(mixed[state.outer.on]).any()
        ):
            round_off(state, mixed)
        yield True
        cheapest = replace(reference, x=x, costs=marginal_costs(state.problem.master, *prices))
        tasks = offers(state.problem, cheapest, state.hours, pricing.watched, proximal=PROXIMAL)
        found = pricing.price("sdp", state.hours, pricing.tightened(cheapest, tasks), state.clique)
        for hour, priced in enumerate(found):
            if priced is not None:
                mix.admit(hour, x[state.outer.on[:, hour]].round().astype(int), priced)
        mix.lp.refresh()
