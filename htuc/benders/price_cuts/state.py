"""What the steps of the search share."""

from functools import cached_property
from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.cutting import CuttingLp
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.price_cuts.pricing import Pricing
from htuc.benders.run import Run


class State:
    def __init__(self, run: Run) -> None:
        self.run, self.problem = run, run.problem
        self.pricing = Pricing(run)
        self.outer = Outer(run.problem, self.pricing.cuts)
        self.hours = np.arange(run.problem.hours)
        self.relaxed: Reference | None = None
        """The optimum of the master without integrality."""
        self.closest: Floats | None = None
        """While there is no schedule: the commitment with the least mismatch."""
        self.least_mismatch = inf

    @cached_property
    def local(self) -> CuttingLp:
        """The master that searches, with every cut."""
        return CuttingLp(self.problem, self.outer, self.run.deadline, proven=False)

    @cached_property
    def proven(self) -> CuttingLp:
        """The master that bounds, with proven intercepts only."""
        return CuttingLp(self.problem, self.outer, self.run.deadline, proven=True)

    @property
    def done(self) -> bool:
        """Whether the gap is closed, or the case is proven infeasible."""
        return self.run.closed or self.run.proven == inf

    @property
    def accuracy(self) -> float:
        """How closely cuts and tangents must follow a point, as a share of an hour's load."""
        return float(np.clip(self.run.options.gap / 20, 1e-7, 1e-4))
