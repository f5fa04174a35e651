"""The undecomposed problem in SCIP, whose spatial branch and bound is the other route to a proof.

It has the master's tight linear rows, the quadratic cost in perspective form, and the AC equations in
rectangular voltages, in which every row is quadratic.
"""

import numpy as np
import xarray as xr
from pyscipopt import Model, quicksum

from benchmarks.peer import GAP, STOPPED, decisions, serve
from htuc.benders.problem import Problem
from htuc.nlp.network import Network

STOP_REASONS = {"optimal": "finished", "gaplimit": "finished", "timelimit": STOPPED}


def solve(case: xr.Dataset, seconds: float) -> xr.Dataset:
    problem, model = Problem.of(case), Model()
    master, program, base = problem.master, problem.master.program, problem.grids.base_mva
    columns = zip(program.lower, program.upper, program.cost, program.integer, strict=True)
    x = [model.addVar("", "I" if whole else "C", low, high, cost) for low, high, cost, whole in columns]

    def sums(matrix) -> list:
        rows = zip(*(np.split(it, matrix.indptr[1:-1]) for it in (matrix.data, matrix.indices)), strict=True)
        return [quicksum(float(value) * x[at] for value, at in zip(*row, strict=True)) for row in rows]

    for total, low, high in zip(
        sums(program.rows.matrix), program.rows.lower, program.rows.upper, strict=True
    ):
        model.addCons(low <= (total <= high))
    for p, on in zip(master["p"].ravel(), master["on"].ravel(), strict=True):
        if master.quadratic[p]:
            model.addCons(master.quadratic[p] * x[p] * x[p] <= model.addVar(obj=1) * x[on])
    supply, voltages = (problem.supply / base).tocsr(), []
    for hour, load in enumerate(problem.load):
        own = supply[hour * len(load) : (hour + 1) * len(load)]
        voltages.append(_network(model, problem.grids[hour], sums(own.real), sums(own.imag), load))

    model.setParams({"limits/time": seconds, "limits/gap": GAP})
    model.optimize()
    attrs = {
        "stop_reason": STOP_REASONS.get(model.getStatus(), model.getStatus()),
        "bound": model.getDualbound(),
    }
    if not model.getNSols():
        return xr.Dataset(attrs=attrs)
    values = np.vectorize(model.getVal, otypes=[float])
    real, imaginary = values(np.array(voltages, dtype=object)).swapaxes(0, 1)
    point, voltage = values(np.array(x, dtype=object)), real + 1j * imaginary
    return decisions(problem, point, np.angle(voltage), abs(voltage)).assign_attrs(attrs)


def _network(model: Model, network: Network, p: list, q: list, load: np.ndarray) -> list[list]:
    """One hour's rows (eqs. 18-21). Returns the real and the imaginary part of each voltage."""
    fixed = np.isin(np.arange(network.buses), network.references)
    limits = list(zip(fixed, network.v_min, network.v_max, strict=True))
    e = [model.addVar(lb=low if pinned else -high, ub=high) for pinned, low, high in limits]
    f = [model.addVar(lb=0 if pinned else -high, ub=0 if pinned else high) for pinned, _, high in limits]
    square = [model.addVar(lb=low**2, ub=high**2) for _, low, high in limits]
    for end, (near, far) in enumerate(zip(network.near, network.far, strict=True)):
        along, across = e[near] * e[far] + f[near] * f[far], f[near] * e[far] - e[near] * f[far]
        own, mutual, rating = (
            complex(network.y_self[end]),
            complex(network.y_mutual[end]),
            network.rating[end],
        )
        active, reactive = (model.addVar(lb=-rating, ub=rating) for _ in range(2))
        model.addCons(active == own.real * square[near] + mutual.real * along + mutual.imag * across)
        model.addCons(reactive == -own.imag * square[near] + mutual.real * across - mutual.imag * along)
        if np.isfinite(rating):
            model.addCons(active * active + reactive * reactive <= rating**2)
        if (most := network.angle_max[end]) < np.pi / 2:
            model.addCons(float(np.cos(most)) * across <= float(np.sin(most)) * along)
        p[near], q[near] = p[near] - active, q[near] - reactive
    for bus, shunt in enumerate(network.y_shunt.tolist()):
        model.addCons(square[bus] == e[bus] * e[bus] + f[bus] * f[bus])
        model.addCons(p[bus] - shunt.real * square[bus] == load[bus].real)
        model.addCons(q[bus] + shunt.imag * square[bus] == load[bus].imag)
    return [e, f]


if __name__ == "__main__":
    serve(solve)
