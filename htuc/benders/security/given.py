"""States after the contingencies for a schedule that has none, such as another program's."""

from collections.abc import Mapping
from contextlib import closing

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from htuc.arrays import Floats
from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.security.guard import Guard
from htuc.benders.workers import local_workers
from htuc.case.contingencies import is_secured
from htuc.case.labels import places_among
from htuc.case.outputs import OUTPUTS, SECURE_STATE
from htuc.deadline import Deadline
from htuc.errors import UsageError
from htuc.io import read_case
from htuc.nlp.controls import scales
from htuc.nlp.solve import AcSolution
from htuc.validator.inputs import checked, line_up, order_of

_NEEDED = ("on", "p", "q", "vm", "va", "link_p", "tap", "shift", "shunt_b")
_OPTIONAL = ("shed", "link_q_from", "link_q_to")


def with_secure_states(case: xr.Dataset, schedule: xr.Dataset, *, workers: int | None = None) -> xr.Dataset:
    """The schedule with a state for each contingency of the case and each hour, for `check` to judge.

    States that it has already are kept. Where a contingency is not survived, the state is the one that misses
    the bus balances least, so `check` names it with the MW or Mvar that are missing.
    """
    case = checked(case if isinstance(case, xr.Dataset) else read_case(case))
    if not is_secured(case):
        raise UsageError("the case has no contingency: list some with htuc.with_contingencies")
    given = line_up(case, schedule, _NEEDED, _OPTIONAL).schedule
    if broken := [name for name, values in given.items() if not np.isfinite(values).all()]:
        raise UsageError(f"{broken[0]} of the schedule is not a finite number everywhere")
    stored = np.full(case.sizes["contingency"], -1)
    if {"contingency", *SECURE_STATE.values()} <= set(schedule.variables):
        stored = places_among(case["contingency"], schedule["contingency"])
    parts = (
        [schedule[list(SECURE_STATE.values())].isel(contingency=stored[stored >= 0])]
        if (stored >= 0).any()
        else []
    )
    if (stored < 0).any():
        found = _screened(case.isel(contingency=stored < 0), given, Options(workers=workers).with_solvers())
        order = {dim: order_of(case, schedule, dim).argsort() for dim in ("unit", "bus", "hour")}
        parts.append(
            found.isel(order).assign_coords({dim: schedule[dim].variable for dim in ("unit", "bus")})
        )
    states = xr.concat([it.drop_vars("hour", errors="ignore") for it in parts], "contingency", join="exact")
    return schedule.drop_dims("contingency", errors="ignore").assign(states)


def _screened(case: xr.Dataset, given: Mapping[str, Floats], options: Options) -> xr.Dataset:
    problem = Problem.of(case)
    workers = local_workers(problem.grids, Deadline(), options.workers, problem.hours, case.sizes["unit"])
    with threadpool_limits(1), closing(workers):
        guard, x = Guard(Run(problem, options, Deadline(), workers, 0.0), problem), point_of(problem, given)
        guard.near = voltages_of(problem, given)
        guard.screen(guard.pairs, x, held=True)
    found = guard.states.secured(x, np.zeros(len(guard.pairs)), guard.near.price)
    variables = {own: (OUTPUTS[own].dims, getattr(found, name)) for name, own in SECURE_STATE.items()}
    return xr.Dataset(variables, {"contingency": case["contingency"].variable})


def point_of(problem: Problem, given: Mapping[str, Floats]) -> Floats:
    """As much of a point of the master as a contingency sees."""
    master, values = problem.master, dict(given) | {"on": given["on"].round()}
    if "link_p" in given:
        flow, loss = given["link_p"], problem.case["link_loss"].values[:, None]
        values |= {
            "link_gives_from": loss * flow.clip(max=0) - flow,
            "link_gives_to": flow - loss * flow.clip(min=0),
        }
    x = np.zeros(master.program.width)
    for name in filter(master.owns, values):
        x[master[name]] = values[name]
    return x


def voltages_of(problem: Problem, given: Mapping[str, Floats]) -> AcSolution:
    """Those of a schedule's arrays, with its controls."""
    grids, controls = problem.grids, problem.grids.controls
    chosen = zip(
        scales(grids.base_mva).items(), (controls.branches, controls.branches, controls.buses), strict=True
    )
    usual = controls.parts(np.tile(controls.usual, (problem.hours, 1)))
    settings = [
        given[name][at].T / scale if name in given else own
        for ((name, scale), at), own in zip(chosen, usual, strict=True)
    ]
    return AcSolution.unpriced(np.radians(given["va"]).T, given["vm"].T, np.hstack(settings))
