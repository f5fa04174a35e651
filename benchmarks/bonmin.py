"""The undecomposed problem, solved by Bonmin's branch and bound over NLPs.

It has the master's tight linear rows, presolved and in per unit, and the polar AC equations with exact
derivatives. Outer approximation is no alternative: the problem is not convex.
"""

from typing import NamedTuple

import casadi
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from benchmarks.peer import GAP, STOPPED, decisions, serve
from htuc.benders.problem import Problem
from htuc.lp.program import reduce
from htuc.model.master import Master
from htuc.nlp.network import Network

PER_UNIT = ("p", "q", "reserve")
STOP_REASONS = {"SUCCESS": "finished", "LIMIT_EXCEEDED": STOPPED}
LEAST_DIVISOR = 1e-3
"""Keeps the perspective smooth where a unit is off."""
NO_COST = 1e30
"""Bonmin's cost is above this until it has a schedule."""


class Bounded(NamedTuple):
    """Variables or rows."""

    values: casadi.SX
    lower: ArrayLike
    upper: ArrayLike


def solve(case: xr.Dataset, seconds: float, cost_form: str = "plain") -> xr.Dataset:
    problem = Problem.of(case)
    master, network, base = problem.master, problem.grids[0], problem.grids.base_mva
    reduction = reduce(master.program, np.concatenate([master["p"].ravel(), master["q"].ravel()]))
    if reduction is None:
        return xr.Dataset(attrs={"stop_reason": "infeasible"})
    program, columns = reduction.program, reduction.columns
    scale = np.where(np.isin(columns, [master[name] for name in PER_UNIT]), base, 1.0)
    z = casadi.SX.sym("z", program.width)
    x = casadi.SX(reduction.pinned)
    x[columns.tolist()] = scale * z

    matrix = program.rows.matrix @ sparse.diags_array(scale)
    size = abs(matrix).max(axis=1).toarray()
    variables = [Bounded(z, program.lower / scale, program.upper / scale)]
    rows = [Bounded(_times(matrix, z) / size, program.rows.lower / size, program.rows.upper / size)]
    units = len(problem.unit_bus)
    at_bus = sparse.csr_array(
        (np.ones(units) / base, (problem.unit_bus, range(units))), (network.buses, units)
    )
    swing = np.where(np.isin(np.arange(network.buses), network.references), 0, np.inf)
    for hour, load in enumerate(problem.load):
        angle, magnitude = (casadi.SX.sym(f"{name}{hour}", network.buses) for name in ("angle", "magnitude"))
        p, q = (_times(at_bus, x[master[name][:, hour].tolist()]) for name in ("p", "q"))
        variables += [Bounded(angle, -swing, swing), Bounded(magnitude, network.v_min, network.v_max)]
        rows += _ac_rows(network, angle, magnitude, p - load.real, q - load.imag)

    unknowns, constraints = _stack(variables), _stack(rows)
    cost = _cost(master, x, cost_form)
    voltages = np.tile(np.repeat([0.0, 1.0], network.buses), problem.hours)
    settings = {"algorithm": "B-BB", "time_limit": seconds, "allowable_fraction_gap": GAP}
    solver = casadi.nlpsol(
        "undecomposed",
        "bonmin",
        {"x": unknowns.values, "f": cost, "g": constraints.values},
        {"discrete": program.integer.tolist() + [False] * len(voltages), "bonmin": settings},
    )
    found = solver(
        x0=np.concatenate([program.integer, voltages]).clip(unknowns.lower, unknowns.upper),
        lbx=unknowns.lower,
        ubx=unknowns.upper,
        lbg=constraints.lower,
        ubg=constraints.upper,
    )
    status = solver.stats()["return_status"]
    attrs = {"stop_reason": STOP_REASONS.get(status, status.lower())}
    point, polar = np.split(found["x"].full().ravel(), [program.width])
    if status not in STOP_REASONS or not float(found["f"]) < NO_COST or not polar.any():
        return xr.Dataset(attrs=attrs)
    angles, magnitudes = polar.reshape(problem.hours, 2, -1).transpose(1, 0, 2)
    return decisions(problem, reduction.expand(scale * point), angles, magnitudes).assign_attrs(attrs)


def _cost(master: Master, x: casadi.SX, form: str) -> casadi.SX:
    """The plain form has a · p², as eq. 2 states it. The perspective form has a · p² / on.

    The two agree on every schedule, but the second has a far tighter relaxation. htuc's master uses it.
    """
    p, on = (master[name].ravel().tolist() for name in ("p", "on"))
    divisor = {"plain": 1, "perspective": LEAST_DIVISOR + (1 - LEAST_DIVISOR) * x[on]}[form]
    return casadi.dot(master.program.cost, x) + casadi.dot(master.quadratic[p], x[p] ** 2 / divisor)


def _ac_rows(
    network: Network, angle: casadi.SX, magnitude: casadi.SX, net_p: casadi.SX, net_q: casadi.SX
) -> list[Bounded]:
    """Balance, ratings and angle limits of one hour (eqs. 18-21)."""
    near, far, own, mutual = network.near.tolist(), network.far.tolist(), network.y_self, network.y_mutual
    lead, square, product = angle[near] - angle[far], magnitude[near] ** 2, magnitude[near] * magnitude[far]
    along, across = product * casadi.cos(lead), product * casadi.sin(lead)
    p = square * own.real + along * mutual.real + across * mutual.imag
    q = -square * own.imag + across * mutual.real - along * mutual.imag
    rated, limited = (
        np.flatnonzero(np.isfinite(limit)).tolist() for limit in (network.rating, network.angle_max)
    )
    return [
        Bounded(_times(network.gather, p) + magnitude**2 * network.y_shunt.real - net_p, 0, 0),
        Bounded(_times(network.gather, q) - magnitude**2 * network.y_shunt.imag - net_q, 0, 0),
        Bounded((p**2 + q**2)[rated, 0], -np.inf, network.rating[rated] ** 2),
        Bounded(lead[limited, 0], -np.inf, network.angle_max[limited]),
    ]


def _times(matrix: sparse.sparray, vector: casadi.SX) -> casadi.SX:
    return casadi.mtimes(casadi.DM(sparse.csc_matrix(matrix).sorted_indices()), vector)


def _stack(parts: list[Bounded]) -> Bounded:
    return Bounded(
        casadi.vertcat(*(part.values for part in parts)),
        np.concatenate([np.broadcast_to(part.lower, part.values.numel()) for part in parts]),
        np.concatenate([np.broadcast_to(part.upper, part.values.numel()) for part in parts]),
    )


if __name__ == "__main__":
    serve(solve)
