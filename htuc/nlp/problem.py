"""What a back end receives and returns."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

from htuc.arrays import Floats, Indices
from htuc.deadline import Deadline

Pattern = tuple[Indices, Indices]
"""Row and column of each stored entry, without repeats."""
Status = Literal["solved", "infeasible", "limit", "failed"]


class Nlp(Protocol):
    """Minimise objective(x) with lower ≤ x ≤ upper and row_lower ≤ residuals(x) ≤ row_upper."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    jacobian_pattern: Pattern
    hessian_pattern: Pattern
    """The lower triangle."""

    @property
    def row_scale(self) -> Floats:
        """Factors that bring the rows to a like size. Tolerances and multipliers are of the rows as given."""

    def objective(self, x: Floats) -> float: ...
    def gradient(self, x: Floats) -> Floats: ...
    def residuals(self, x: Floats) -> Floats: ...
    def jacobian(self, x: Floats) -> Floats: ...
    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        """Of objective_factor · objective + multipliers · residuals."""


@dataclass(frozen=True)
class Settings:
    backend: str
    deadline: Deadline = field(default_factory=Deadline)
    tolerance: float = 1e-7
    overshoot: float = 1e-8
    """By how much a solver may widen the bounds while it works. Its answer is then pulled back in."""
    max_iterations: int = 200
    saddles: bool = False
    """Accept a saddle point. Leaving a nearly flat one can take thousands of small steps."""
    bold: bool = False
    """Try predictor-corrector steps first. They save iterations, unless free taps leave flat valleys."""
    cautious: bool = False
    """Trade speed for robustness: the last try at a problem that failed."""
    once: bool = False
    """A problem that fails gets no further try."""


@dataclass(frozen=True)
class NlpSolution:
    status: Status
    x: Floats
    multipliers: Floats
    """Signed so that the Lagrangian is objective + multipliers · residuals."""
