"""The search loop of the method `price-cuts`."""

from math import inf

from htuc.benders.diagnosis import least_violation
from htuc.benders.price_cuts.branch import branch, least_shortage, prove_commitment
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.patterns.dive import dive
from htuc.benders.price_cuts.relax import bound, relax, tighten
from htuc.benders.price_cuts.state import State
from htuc.benders.run import Run
from htuc.result import Result

SOC = 2
FEW_CHOICES = 150
"""With no more open commitments than this, the MILP is quicker than the search over patterns."""
FIRST_ROUNDS, LATER_ROUNDS = 2, 8
PATIENCE = 2
PROGRESS = 0.05


def search(run: Run, warm_start: Result | None) -> str:
    """Improve the run's schedule and bound until the gap closes or neither moves. Returns why it stopped."""
    state = State(run)
    state.pricing.seed()
    clique = 12
    program = run.problem.master.program
    choices = (program.integer & (program.lower < program.upper)).sum()
    if choices > FEW_CHOICES:
        relax(state)
        improve(state, FIRST_ROUNDS)
        bound(state)
        tighten(state, SOC, 1)
        improve(state, LATER_ROUNDS)
        relax(state, 3, 2e-4)
        bound(state)
        tighten(state, clique)
        while improve(state, LATER_ROUNDS):
            pass
    else:
        relax(state, 1)
    idle = 0
    while not state.done and idle < PATIENCE:
        before = run.cost - run.proven
        if run.best is None or choices <= FEW_CHOICES:
            if (x := branch(state, state.local)) is not None:
                examine(state, x)
        if not state.done and (x := branch(state, state.proven)) is not None and not state.done:
            examine(state, x)
            prove_commitment(state, x, clique)
        idle = 0 if run.cost - run.proven < (1 - PROGRESS) * before else idle + 1
    if run.best is None:
        if run.proven < inf:
            least_shortage(state)
        run.diagnosis = least_violation(run, state.closest)
    return "gap reached" if run.closed else "infeasible" if run.proven == inf else "stalled"


def improve(state: State, rounds: int) -> bool:
    run, before = state.run, state.run.cost
    reference = state.pricing.incumbent or state.relaxed
    if state.done or reference is None:
        return False
    x = dive(state.pricing, reference, rounds)
    if x is not None and not state.pricing.dispatch(x):
        examine(state, x)
    return run.cost < before
