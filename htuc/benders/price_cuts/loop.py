"""The search of the method `price-cuts`: one loop over its steps, for a case of any size."""

from collections.abc import Iterable
from math import inf

from htuc.benders.diagnosis import least_violation
from htuc.benders.price_cuts.agenda import Step, work_through
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.alternate import alternate
from htuc.benders.price_cuts.steps.branch import branch, refute
from htuc.benders.price_cuts.steps.dive import dive, revise
from htuc.benders.price_cuts.steps.explore import adjust, explore
from htuc.benders.price_cuts.steps.lift import lift
from htuc.benders.price_cuts.steps.recombine import recombine
from htuc.benders.price_cuts.steps.relax import bound, relax, sdp, sdp_rounds
from htuc.benders.price_cuts.steps.rounding import firm, rounding
from htuc.benders.price_cuts.steps.sketch import sketch
from htuc.benders.price_cuts.steps.survive import insecurity
from htuc.benders.price_cuts.steps.warm import resume, take_cuts
from htuc.benders.price_cuts.steps.water import keep_water
from htuc.benders.run import Run
from htuc.result import Result

STEPS = (
    *(relax, sketch, rounding, alternate, bound, explore, branch),
    *(revise, sdp, firm, dive, lift, recombine, refute, adjust),
)
"""In the order of their first rounds."""
BOUND_PROGRESS = 0.1
"""As a share of what is left between the bound and the estimate."""


def search(run: Run, warm_start: Result | None) -> str:
    """Improve the run's schedule and bound. Returns why it stopped."""
    return _search(State(run), warm_start, STEPS)


def search_schedule(run: Run, warm_start: Result | None) -> str:
    """Where the bound is of no use: without the steps that only raise it, and trusting the estimate."""
    state = State(run, lambda run: run.cost - run.estimate <= run.options.gap * run.size)
    return _search(state, warm_start, [it for it in STEPS if it not in (sdp, lift)])


def search_first(run: Run, warm_start: Result | None) -> str:
    """Until there is a schedule."""
    return _search(State(run, lambda run: True), warm_start, STEPS)


def search_bound(run: Run, warm_start: Result | None) -> str:
    """Where no schedule is needed: the LP's bound, until a round of the SDP adds next to nothing."""
    state = State(run)
    state.pricing.seed()
    if warm_start is not None:
        take_cuts(state, warm_start.cuts)
    next(relax(state))
    next(bound(state))
    before = run.proven
    for went_on in sdp_rounds(state):
        if not went_on or not run.proven - before > BOUND_PROGRESS * abs(run.estimate - run.proven):
            break
        before = run.proven
    run.log("done")
    return "stalled"


def _search(state: State, warm_start: Result | None, steps: Iterable[Step]) -> str:
    run = state.run
    state.pricing.seed()
    if warm_start is not None:
        resume(state, warm_start)
    work_through(state, steps)
    if run.best is None:
        if not run.problem.members:
            x, insecure = None if state.closest is None else state.closest.x, insecurity(state)
            run.diagnosis = least_violation(run, x) if insecure is None else insecure
        if not state.done:
            run.deadline.enforce()
    keep_water(state)
    state.settle_duals()
    run.log("done")
    return "gap reached" if run.closed else "infeasible" if run.proven == inf else "stalled"
