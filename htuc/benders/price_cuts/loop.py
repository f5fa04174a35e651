"""The search loop of the method `price-cuts`: cheap steps first, until the gap closes or all are spent."""

from collections.abc import Callable, Iterator
from math import inf

from htuc.benders.diagnosis import least_violation
from htuc.benders.price_cuts.branch import branch_and_cut, find_any_schedule
from htuc.benders.price_cuts.improve import add_units, dispatch_as_given, first_dive, further_dives, round_up
from htuc.benders.price_cuts.lift import lift
from htuc.benders.price_cuts.relax import (
    bound,
    early_bound,
    first_prices,
    prove_by_sdp,
    prove_by_soc,
    refine_prices,
)
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.warm import resume
from htuc.benders.run import Run
from htuc.result import Result


def search(run: Run, warm_start: Result | None) -> str:
    """Improve the run's schedule and bound. Returns why it stopped."""
    state = State(run)
    state.pricing.seed()
    if warm_start is not None:
        resume(state, warm_start)
    for step in _steps(state):
        if state.done:
            break
        step(state)
    if run.best is None:
        run.diagnosis = least_violation(run, state.closest)
    run.log("done")
    return "gap reached" if run.closed else "infeasible" if run.proven == inf else "stalled"


def _steps(state: State) -> Iterator[Callable[[State], None]]:
    if not state.choices:
        yield from (dispatch_as_given, find_any_schedule, bound, prove_by_soc, prove_by_sdp)
    elif state.small:
        yield from (first_prices, find_any_schedule, bound, branch_and_cut)
    else:
        yield from (add_units, early_bound) if state.problem.long else (add_units,)
        yield from (first_prices, round_up, bound, prove_by_soc)
        if not state.looks_optimal:
            yield from (first_dive, find_any_schedule)
        yield from (refine_prices, prove_by_sdp, further_dives)
        yield from (lift, branch_and_cut)
