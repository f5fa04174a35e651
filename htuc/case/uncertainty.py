"""Members as futures: how likely each is, what they share, and what their costs come to."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats
from htuc.case.labels import label_text
from htuc.case.schema import ALWAYS_ON_KINDS, PROBABILITY
from htuc.errors import CaseError, UsageError


@dataclass(frozen=True)
class Risk:
    """The objective is (1 − weight) · expectation + weight · CVaR."""

    weight: float = 0.0
    level: float = 0.95
    """The CVaR is the mean cost of the dearest futures that together have the probability 1 − level."""

    def __post_init__(self) -> None:
        if not (isinstance(self.weight, Real) and 0 <= self.weight <= 1):
            raise UsageError(f"risk is {self.weight!r}; it must be a weight from 0 to 1")
        if not (isinstance(self.level, Real) and 0 <= self.level < 1):
            raise UsageError(f"risk_level is {self.level!r}; it must be a probability from 0 to below 1")

    def tail(self, costs: Floats, chances: Floats) -> Floats:
        """What each cost weighs in the CVaR."""
        order, shares = np.argsort(-costs, kind="stable"), np.empty(len(costs))
        reached = np.cumsum(chances[order] / chances.sum() / (1 - self.level))
        shares[order] = np.diff(reached.clip(max=1), prepend=0)
        return shares

    def shares(self, costs: Floats, chances: Floats) -> Floats:
        """What each cost weighs in the objective."""
        return np.asarray(
            (1 - self.weight) * chances / chances.sum() + self.weight * self.tail(costs, chances)
        )

    def of(self, costs: Floats, chances: Floats) -> float:
        return float(self.shares(costs, chances) @ costs)


def probabilities(case: xr.Dataset, dim: str) -> Floats:
    """As the case gives them, which may be any weights; equal if it gives none."""
    given = case.variables.get(PROBABILITY)
    if given is None:
        return np.full(case.sizes[dim], 1 / case.sizes[dim])
    if given.dims != (dim,) or given.dtype.kind not in "fiu":
        raise CaseError(f"{PROBABILITY} must be one number for each {dim}")
    values = given.values.astype(float)
    if len(wrong := np.flatnonzero(~((values > 0) & np.isfinite(values)))):
        whose = [f"{PROBABILITY} of {dim} {label_text(label)}" for label in case.indexes[dim]]
        raise CaseError(f"{whose[at]} is {values[at]:g}; it must be positive" for at in wrong)
    return values


def slow_units(case: xr.Dataset) -> Flags:
    """Of a completed case: those whose commitment is chosen before the future is known."""
    return np.asarray(~case["fast_start"].values & ~np.isin(case["kind"].values, ALWAYS_ON_KINDS))
