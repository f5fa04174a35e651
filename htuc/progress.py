"""One row of the iteration table, as callbacks receive it and results store it."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True)
class Iteration:
    """The state of a run after one step. A figure that is not known yet is NaN."""

    iteration: int
    seconds: float
    stage: str
    """What the step did, in a word."""
    cost: float = nan
    """The best validated schedule so far."""
    lower_bound: float = nan
    """Proven for the non-convex problem."""
    gap: float = nan
    """(cost − lower_bound) / cost."""
    estimate: float = nan
    """A lower figure that rests on local solutions: the paper's LB under `strong-cuts`."""
    trial_cost: float = nan
    """The cost of this step's own proposal, valid or not: the paper's UB under `strong-cuts`."""
    infeasible_hours: int = 0
    """Hours in which this step's proposal had no AC solution."""
    cuts: int = 0
