"""Points of the master, and their sub-problems, outside the method's own loop."""

from dataclasses import replace

import numpy as np

from htuc.benders.strong_cuts.loop import Method
from htuc.benders.strong_cuts.master import _commitment_and_water
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.lp.milp import MilpSettings, solve_milp
from tests.benders.runs import run_of


def method_of(case, customize=None, **options):
    return Method(run_of(case, customize, method="strong-cuts", **options))


def point(method, on=None, random=None):
    """A point that obeys the master's rules, or None: the cheapest with this commitment, or a random one."""
    master = method.run.problem.master
    program = _commitment_and_water(method.split, Fleet(method.split))
    if on is not None:
        x = np.zeros(program.width)
        x[master["on"]] = on
        program = program.fixed(master["on"], x)
    if random is not None:
        cost = program.cost.copy()
        cost[master["on"]] = random.normal(-500, 1000, master["on"].shape)
        cost[master["p"]] = random.normal(0, 20, master["p"].shape)
        program = replace(program, cost=cost)
    x = solve_milp(program, MilpSettings()).x
    return None if x is None else np.where(program.integer, np.round(x), x)


def tried(method, x):
    """Solve the sub-problems at x, and put their cuts into the store and the master."""
    trial = method.subproblems.solve(x)
    method.cuts.add(method.run.iteration, trial)
    method.master.hold(method.cuts.newest())
    method.run.log("benders")
    return trial


def cut_at(method, position, block, x):
    """One stored cut at x, in plain loops."""
    cuts, total = method.cuts.store.dataset, 0.0
    intercepts, slopes = cuts["intercept"].values, cuts["slope"].values
    for hour, columns in zip(block.hours, block.terms, strict=True):
        total += intercepts[position, hour]
        for slope, column in zip(slopes[position, hour].ravel(), columns.ravel(), strict=True):
            total += slope * x[column] if column >= 0 else 0
    return total
