"""A PGLib-UC file: units, load and reserve, on one bus."""

from math import nan

import numpy as np
import xarray as xr

from htuc.case.checks import check_sizes
from htuc.io.text import listing
from htuc.io.uc.entries import Entry
from htuc.io.uc.fleet import Unit, start_limits, with_units

BUS = "system"


def from_pglib(file: Entry, notes: list[str]) -> xr.Dataset:
    steps = file.count("time_periods")
    thermal, renewable = file.children("thermal_generators"), file.children("renewable_generators", {})
    check_sizes({"hour": steps, "unit": len(thermal) + len(renewable)})
    case = xr.Dataset(
        {
            "p_load": (("bus", "hour"), file.series("demand", steps)[None]),
            "reserve": ("hour", file.series("reserves", steps, 0)),
            **{name: ("bus", [value]) for name, value in (("v_min", 0.9), ("v_max", 1.1))},
        },
        {"bus": np.array([BUS], dtype=object), "hour": np.arange(1, steps + 1)},
    )
    units = [*map(_thermal, thermal), *(_output(it, steps) | {"kind": "renewable"} for it in renewable)]
    if case["reserve"].any() and (
        held := [it["name"] for it in units if it.get("shutdown_ramp", nan) < it["p_max"].max()]
    ):
        notes.append(
            "PGLib-UC counts reserve against ramp_shutdown_limit in the hour before a stop, and htuc does "
            f"not, so the optimum may be a little lower; on units {listing(held)}"
        )
    return with_units(case, units, notes)


def _output(unit: Entry, steps: int) -> Unit:
    unit.skip("name")
    limits = {f"p_{end}": unit.series(f"power_output_{end}imum", steps) for end in ("min", "max")}
    return {"name": unit.name, "unit_bus": BUS, **limits}


def _thermal(unit: Entry) -> Unit:
    on, up, down = (unit.number(key) for key in ("unit_on_t0", "time_up_t0", "time_down_t0"))
    output, tiers, power = _output(unit, 1), unit.listed("startup"), unit.number("power_output_t0")
    ramps = [unit.number(f"ramp_{name}_limit") for name in ("up", "down", "startup", "shutdown")]
    if not (curve := [[it.number("mw"), it.number("cost")] for it in unit.listed("piecewise_production")]):
        raise unit.fault("piecewise_production", "has no point")
    return {
        **output,
        **start_limits(output["p_min"][0], ramps[0], ramps[1], ramps[2], ramps[3], step=1),
        "kind": "thermal",
        "must_run": bool(unit.number("must_run")),
        "min_up": unit.number("time_up_minimum"),
        "min_down": unit.number("time_down_minimum"),
        "initial_hours": up if on else -down,
        "initial_p": power if on else nan,
        "startup_lag": np.array([tier.number("lag") for tier in tiers]),
        "startup_cost": np.array([tier.number("cost") for tier in tiers]),
        "curve": np.array(curve),
    }
