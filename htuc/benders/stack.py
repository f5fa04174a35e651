"""Several members under one commitment as one problem, which the search takes for a longer horizon."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Floats
from htuc.benders.problem import Problem, blocks_of
from htuc.case.labels import step_hours
from htuc.case.outputs import SECURE_STATE
from htuc.case.uncertainty import Risk
from htuc.model.stack import StackedMaster, stacked
from htuc.nlp.dispatch import Dispatch, Secured
from htuc.nlp.grids import Grids


def end_to_end(cases: Sequence[xr.Dataset]) -> xr.Dataset:
    """Completed members as one case. No rule that links two hours may be made of it."""
    if len(cases) == 1:
        return cases[0]
    case = xr.concat(cases, "hour", "minimal", "minimal", "override", join="override")
    step = pd.Timedelta(hours=step_hours(cases[0])).round("ms")
    return case.assign_coords(hour=pd.date_range("2000", periods=case.sizes["hour"], freq=step))


def stack(members: Sequence[Problem], chances: Floats, risk: Risk, grids: Grids) -> Problem:
    """`grids` are those of their cases `end_to_end`."""
    if len(members) == 1:
        return members[0]
    case = end_to_end([it.case for it in members])
    master = stacked([it.master for it in members], case, chances / chances.max(), risk)
    load = np.vstack([it.load for it in members])
    return Problem(case, grids, master, members[0].unit_bus, load, blocks_of(case, master), tuple(members))


def weights_of(problem: Problem) -> Floats:
    return problem.master.weights if isinstance(problem.master, StackedMaster) else np.ones(1)


def parts(problem: Problem, found: Dispatch) -> Iterator[tuple[Problem, Dispatch]]:
    """Each member's own dispatch, with its own prices."""
    if not problem.members:
        yield problem, found
    column = row = hour = 0
    for member in problem.members:
        program, hours = member.master.program, slice(hour, hour + member.hours)
        x, duals = found.x[column:][: program.width], found.duals[row:][: len(program.rows)]
        ac, scale = found.ac.only(hours), problem.price_level / member.price_level
        if secured := found.secured:
            own = {name: getattr(secured, name)[..., hours] for name in (*SECURE_STATE, "price")}
            secured = Secured(**own, bus_price=secured.bus_price[hours] * scale)
        yield member, Dispatch(x, duals, replace(ac, price=ac.price * scale), secured=secured)
        column, row, hour = column + program.width, row + len(program.rows), hours.stop
