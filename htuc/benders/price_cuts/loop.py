"""The search loop of the method `price-cuts`."""

from math import inf

from htuc.benders.price_cuts.steps import Steps
from htuc.benders.run import Run
from htuc.result import Result


def search(run: Run, warm_start: Result | None) -> str:
    """Improve the run's schedule and bound until the gap closes or neither moves. Returns why it stopped."""
    steps = Steps(run)
    steps.start(warm_start)
    plan = [
        steps.relax,
        steps.improve,
        steps.prove_cheaply,
        steps.improve,
        steps.prove,
        steps.improve_while_it_pays,
    ]
    for step in plan:
        if run.closed or run.proven == inf:
            break
        step()
    while not run.closed and run.proven < inf and steps.branch():
        pass
    if run.best is None:
        steps.explain()
    return "gap reached" if run.closed else "infeasible" if run.proven == inf else "stalled"
