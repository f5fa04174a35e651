"""One hour of a case, solved by PYPOWER's optimal power flow."""

import numpy as np
import xarray as xr
from pypower.ppoption import ppoption
from pypower.runopf import runopf

from htuc.case.defaults import complete
from htuc.case.labels import positions

UNLIMITED = 9999.0


def pypower_hour(case, hour, on):
    """The schedule (p, q, vm, va) that PYPOWER finds with the units `on`; None if it finds none."""
    full = complete(case).sel(hour=hour)
    on = np.asarray(on, dtype=bool)

    def table(rows, *columns):
        return np.column_stack([np.broadcast_to(column, rows) for column in columns]).astype(float)

    buses, units = full.sizes["bus"], full.isel(unit=on)
    unit_bus = positions(units, "unit_bus")
    bus_type = np.where(np.arange(buses) == unit_bus[units.p_max.values.argmax()], 3, 1)
    start, end = positions(full, "from_bus"), positions(full, "to_bus")
    # fmt: off
    problem = {
        "version": "2",
        "baseMVA": full.attrs["base_mva"],
        "bus": table(buses, np.arange(buses) + 1, bus_type, full.p_load, full.q_load, full.shunt_g,
                     full.shunt_b, 1, 1, 0, 100, 1, full.v_max, full.v_min),
        "gen": table(on.sum(), unit_bus + 1, 0, 0, units.q_max, units.q_min, 1, 100, 1, units.p_max,
                     units.p_min, *[0] * 11),
        "branch": table(full.sizes["branch"], start + 1, end + 1, full.r, full.x, full.b,
                        full.rating.clip(max=UNLIMITED), 0, 0, full.tap, full["shift"],
                        1, full.angle_min.clip(-360), full.angle_max.clip(max=360)),
        "gencost": table(on.sum(), 2, 0, 0, 3, units.cost_quadratic, units.cost_linear, units.cost_no_load),
    }
    # fmt: on
    solved = runopf(problem, ppoption(VERBOSE=0, OUT_ALL=0))
    if not solved["success"]:
        return None
    p, q = np.zeros((2, len(on)))
    p[on], q[on] = solved["gen"][:, 1:3].T
    by_unit = {"on": on, "p": p, "q": q}
    by_bus = dict(zip(("vm", "va"), solved["bus"][:, 7:9].T, strict=True))
    by_branch = dict(zip(("p_from", "q_from", "p_to", "q_to"), solved["branch"][:, 13:17].T, strict=True))
    variables = {
        name: (dim, values)
        for dim, group in (("unit", by_unit), ("bus", by_bus), ("branch", by_branch))
        for name, values in group.items()
    }
    coords = {dim: full[dim].values for dim in ("unit", "bus", "branch")}
    return xr.Dataset(variables, coords, {"cost": float(solved["f"])}).expand_dims(hour=[hour])
