"""A case of one bus as one MILP in HiGHS, with default settings: the master's rows and the balance."""

import numpy as np
import xarray as xr

from benchmarks.peer import STOPPED, decisions, serve
from htuc.benders.problem import Problem
from htuc.lp.milp import load_highs
from htuc.lp.program import Rows


def solve(case: xr.Dataset, seconds: float, gap: str) -> xr.Dataset:
    problem = Problem.of(case)
    if problem.grids.buses > 1 or problem.master.quadratic.any():
        return xr.Dataset(attrs={"stop_reason": "the peer has no grid and no quadratic cost"})
    load = problem.grids.base_mva * problem.load.real.ravel()
    program = problem.master.program.with_rows(Rows(problem.island_supply, load, load))
    highs = load_highs(program, {"mip_rel_gap": float(gap), "time_limit": seconds})
    highs.run()
    finished = highs.modelStatusToString(highs.getModelStatus()) == "Optimal"
    attrs = {"stop_reason": "finished" if finished else STOPPED, "bound": highs.getInfo().mip_dual_bound}
    if not (found := highs.getSolution()).value_valid:
        return xr.Dataset(attrs=attrs)
    flat = np.ones((problem.hours, 1))
    return decisions(problem, np.array(found.col_value), 0 * flat, flat).assign_attrs(attrs)


if __name__ == "__main__":
    serve(solve)
