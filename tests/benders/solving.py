"""Solve, and hold the result to what every result promises."""

import pytest

import htuc
from htuc.benders.audit import audit
from htuc.nlp import backends
from tests.benders.enumeration import enumerated_optimum

_THERE = {name for name, there, _ in backends.installed() if there}
BACK_ENDS = pytest.mark.parametrize(
    "nlp",
    [
        pytest.param(name, marks=pytest.mark.skipif(name not in _THERE, reason=f"{name} is not installed"))
        for name in backends.BACKENDS
    ],
)
GAP = 1e-5
"""Small enough that a tiny case's second-best commitment does not pass for the best."""


def solved(case, **options):
    """A result whose schedule the validator passes, with a bound at most its cost."""
    result = htuc.solve(case, **{"gap": GAP, **options})
    assert result.status in ("optimal", "feasible")
    assert htuc.check(case, result.schedule).empty
    assert not result.lower_bound > result.cost
    return result


def solved_exactly(case, **options):
    """Also: it is proven optimal, by cuts and duals that pass their checks, and the enumeration agrees."""
    result, least = solved(case, **options), enumerated_optimum(case)
    assert result.cost == pytest.approx(least, rel=2 * GAP)
    assert result.lower_bound <= least + 1e-6 * abs(least)
    assert result.status == "optimal"
    assert audit(case, result.cuts).empty
    if "customize" not in options:
        assert (
            result.checked_bound - 1e-6 <= htuc.check_bound(case, result.duals) <= least + 1e-6 * abs(least)
        )
    return result


def pattern(result, unit):
    """A unit's commitment, as in "0110"."""
    return "".join(str(int(on)) for on in result.schedule.on.sel(unit=unit).values)
