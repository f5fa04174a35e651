"""The settings of one solve, checked before any work starts."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

from htuc.errors import UsageError

CHOICES = {
    "method": ("price-cuts", "strong-cuts"),
    "cuts": ("strong", "normal"),
    "subproblems": ("two-sets", "penalised"),
    "hourly": (True, False),
}


@dataclass(frozen=True)
class Options:
    """Plain values only: a result records them. `htuc.solve` says what each one means."""

    gap: float = 1e-3
    time_limit: float | None = None
    method: str = "price-cuts"
    nlp: str | None = None
    milp: str = "highs"
    workers: int | None = None
    cuts: str = "strong"
    subproblems: str = "two-sets"
    hourly: bool = True

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise UsageError(f"{name} is {value!r}; choose from {', '.join(map(str, choices))}")
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise UsageError(
                f"gap is {self.gap!r}; it must be a share from 0 to below 1, such as 0.001 for 0.1%"
            )
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise UsageError(f"time_limit is {self.time_limit!r}; it must be a positive number of seconds")
        if self.workers is not None and not (isinstance(self.workers, Integral) and self.workers >= 1):
            raise UsageError(f"workers is {self.workers!r}; it must be a whole number from 1")
        if self.method != "strong-cuts" and (self.cuts, self.subproblems, self.hourly) != (
            "strong",
            "two-sets",
            True,
        ):
            raise UsageError("cuts, subproblems and hourly apply to the method strong-cuts alone")

    def with_solvers(self) -> "Options":
        """With the NLP back end named. Raises if it or the MILP solver is missing."""
        from htuc.lp.milp import require_solver
        from htuc.nlp.backends import choose

        require_solver(self.milp)
        return replace(self, nlp=choose(self.nlp))
