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
from htuc.nlp.relaxation import affordable_clique

FEW_CHOICES = 150
"""With no more open commitments than this, the MILP is quicker than the search over patterns."""


class State:
    def __init__(self, run: Run) -> None:
        self.run, self.problem = run, run.problem
        self.pricing = Pricing(run)
        self.outer = Outer(run.problem, self.pricing.cuts)
        self.hours = np.arange(run.problem.hours)
        self.relaxed: Reference | None = None
        """The optimum of the master without integrality."""
        self.floor: Floats | None = None
        """A warm start's commitment, where it needs more units."""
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

    @cached_property
    def choices(self) -> int:
        """How many integers are open."""
        program = self.problem.master.program
        return int((program.integer & (program.lower < program.upper)).sum())

    @property
    def small(self) -> bool:
        return self.choices <= FEW_CHOICES

    @cached_property
    def clique(self) -> int:
        """The largest clique of the SDP relaxation."""
        return affordable_clique(self.problem.network)

    @property
    def done(self) -> bool:
        """Whether the gap is closed, or the case is proven infeasible."""
        return self.run.closed or self.run.proven == inf

    @property
    def looks_optimal(self) -> bool:
        """Whether local cuts say that only the proof is missing."""
        run = self.run
        return run.best is not None and run.cost - run.estimate <= run.options.gap * abs(run.cost)

    @property
    def accuracy(self) -> float:
        """How closely cuts and tangents must follow a point, as a share of an hour's load."""
        return float(np.clip(self.run.options.gap / 20, 1e-7, 1e-4))
