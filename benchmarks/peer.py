"""What the peers' own processes share: their settings, their command line and the form of their answer."""

import sys
from collections.abc import Callable

import numpy as np
import xarray as xr

from htuc import read_case
from htuc.arrays import Floats
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import DEVICE_NAMES
from htuc.io.netcdf import encode

GAP = 1e-3
"""htuc's default."""
LOSS_ALLOWANCE = 0.03
"""What a DC model adds to the load: a round figure for a transmission network."""
STOPPED = "time limit"


def serve(solve: Callable[..., xr.Dataset]) -> None:
    """Answer `CASE OUTPUT SECONDS [VARIANT]` with a `stop_reason`, and a schedule if there is one."""
    path, output, seconds, *variant = sys.argv[1:]
    case = read_case(path)
    if unknown := sorted(DEVICE_NAMES & set(case.data_vars)):
        answer = xr.Dataset(attrs={"stop_reason": f"the peer has no {', '.join(unknown)}"})
    else:
        answer = solve(complete(case), float(seconds), *variant)
    encode(answer).to_netcdf(output)


def decisions(problem: Problem, x: Floats, angle: Floats, magnitude: Floats) -> xr.Dataset:
    """What the validator needs, from a point of the master and voltages by (hour, bus)."""
    master = problem.master
    names = [name for name in ("p", "q", "discharge", "spill", "volume") if name in master.columns]
    values = {name: x[master[name]] for name in names}
    values |= {"on": x[master["on"]] > 0.5, "vm": magnitude.T, "va": np.degrees(angle.T)}
    variables = {name: (OUTPUTS[name].dims, value) for name, value in values.items()}
    coords = {dim: problem.case[dim].variable for dims, _ in variables.values() for dim in dims}
    return xr.Dataset(variables, coords)
