"""The search of the method `price-cuts`: one loop over its steps, for a case of any size."""

from math import inf

from htuc.benders.diagnosis import least_violation
from htuc.benders.price_cuts.agenda import work_through
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.alternate import alternate
from htuc.benders.price_cuts.steps.branch import branch, refute
from htuc.benders.price_cuts.steps.dive import dive
from htuc.benders.price_cuts.steps.explore import explore
from htuc.benders.price_cuts.steps.lift import lift
from htuc.benders.price_cuts.steps.relax import bound, relax, sdp
from htuc.benders.price_cuts.steps.rounding import firm, rounding
from htuc.benders.price_cuts.steps.sketch import sketch
from htuc.benders.price_cuts.steps.survive import insecurity
from htuc.benders.price_cuts.steps.warm import resume
from htuc.benders.price_cuts.steps.water import keep_water
from htuc.benders.run import Run
from htuc.result import Result

STEPS = (relax, sketch, rounding, alternate, bound, explore, branch, sdp, firm, dive, lift, refute)
"""In the order of their first rounds."""


def search(run: Run, warm_start: Result | None) -> str:
    """Improve the run's schedule and bound. Returns why it stopped."""
    state = State(run)
    state.pricing.seed()
    if warm_start is not None:
        resume(state, warm_start)
    work_through(state, STEPS)
    if run.best is None:
        x, insecure = None if state.closest is None else state.closest.x, insecurity(state)
        run.diagnosis = least_violation(run, x) if insecure is None else insecure
        if not state.done:
            run.deadline.enforce()
    keep_water(state)
    run.log("done")
    return "gap reached" if run.closed else "infeasible" if run.proven == inf else "stalled"
