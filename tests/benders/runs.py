"""A run of one's own, for tests of the parts of a method."""

import time

from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.workers import InProcess
from htuc.case.defaults import complete
from htuc.deadline import Deadline


def run_of(case, customize=None, deadline=None, **options):
    problem, deadline = Problem.of(complete(case), customize), deadline or Deadline()
    workers = InProcess(problem.grids, deadline)
    return Run(problem, Options(**options).with_solvers(), deadline, workers, time.time())
