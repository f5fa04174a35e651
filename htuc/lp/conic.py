"""The call to Clarabel, which linear programs and relaxations share."""

from collections.abc import Sequence
from typing import Any

from htuc.deadline import Deadline

SOLVED = ("Solved", "AlmostSolved")


def solve_conic(data: Sequence[Any], tolerance: float, deadline: Deadline, **options: Any) -> Any | None:
    """From P, q, A, b and the cones. None if a step breaks down, on which Clarabel panics."""
    import clarabel

    settings = clarabel.DefaultSettings()
    tolerances = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance)
    for name, value in {"verbose": False, "max_threads": 1, **tolerances, **options}.items():
        setattr(settings, name, value)
    solver = clarabel.DefaultSolver(*data, settings)
    solver.set_termination_callback(lambda _: deadline.passed)
    try:
        return solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # no Exception, and in no module that can be imported
            raise
        return None
