"""Lift the bound past the LP's: duals from the mix of patterns, and each hour's MILP at those duals."""

from dataclasses import replace

import numpy as np

from htuc.benders.price_cuts.hour_bounds import HourBounds
from htuc.benders.price_cuts.offers import marginal_costs, offers
from htuc.benders.price_cuts.patterns.dive import Mix
from htuc.benders.price_cuts.state import State

MOST_ROUNDS = 3
PROXIMAL = 0.003


def lift(state: State) -> None:
    clique = state.clique
    run, problem, pricing = state.run, state.problem, state.pricing
    reference = pricing.incumbent
    if state.done or reference is None:
        return
    mix, hours, near = Mix(pricing, reference), HourBounds(state), state.outer.extend(reference.x)
    duals = None
    import os, time

    for k in range(MOST_ROUNDS):
        t0 = time.process_time()
        solution = mix.improve(4 if k == 0 else 1, 3)
        if solution is None:
            return
        t1 = time.process_time()
        new = mix.lp.master_duals(solution)
        a = float(os.environ.get("A", 0.5))
        duals = new if duals is None else a * duals + (1 - a) * new
        costs = hours.costs(duals)
        rows, x = hours.solve(costs, near)
        t2 = time.process_time()
        state.proven.add_valid(rows)
        s = state.proven.solve(state.accuracy, 2)
        run.prove(s.value)
        print(
            "   lift",
            k,
            "mix",
            round(solution.value),
            "lp",
            round(s.value),
            "loss",
            round(-rows.violation(near).sum()),
            f"{t1 - t0:.1f} {t2 - t1:.1f} {time.process_time() - t2:.1f}",
            flush=True,
        )
        run.log("lift")
        if state.done:
            return
        if os.environ.get("D"):
            o = x[state.outer.outputs]
            np.set_printoptions(linewidth=200, suppress=True)
            print((-rows.violation(near)).round())
            print(pricing.cuts.strongest(o, False)[1].round(1))
            print(pricing.cuts.strongest(o, True)[1].round(1))
            print(x[state.outer.shortage].round(2))
            print(
                [
                    round(
                        mix._costs.estimate(h, x[state.outer.on][:, [h]].T > 0.5)[0]
                        + ((costs * x)[state.outer.on][:, h].sum())
                        - mix._costs.estimate(h, near[state.outer.on][:, [h]].T > 0.5)[0]
                        - ((costs * near)[state.outer.on][:, h].sum())
                    )
                    for h in state.hours
                ]
            )
        on = x[state.outer.on] > 0.5
        for hour in state.hours:
            mix.lp.propose(hour, [on[:, hour]])
        tasks = offers(
            problem,
            replace(reference, x=x, costs=marginal_costs(problem, duals)),
            state.hours,
            pricing.watched,
            proximal=PROXIMAL,
        )
        pricing.price("sdp", state.hours, tasks, None if os.environ.get("N") else clique)
        mix.lp.refresh()
