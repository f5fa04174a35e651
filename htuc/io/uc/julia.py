"""A file of UnitCommitment.jl, versions 0.2 to 0.4: its time steps, grid and reserves."""

from math import inf, nan
from typing import Any

import numpy as np
import xarray as xr

from htuc.case.checks import check_sizes
from htuc.case.contingencies import with_losses
from htuc.case.schema import BASE_MVA
from htuc.errors import CaseError
from htuc.io.contingencies.files import carried
from htuc.io.period import counted
from htuc.io.text import listing
from htuc.io.uc.entries import REQUIRED, Entry
from htuc.io.uc.fleet import with_units
from htuc.io.uc.julia_units import Steps, flexible_load, generator, storage

VERSIONS = ("0.2", "0.3", "0.4")
SMALL_ANGLE = 0.02
"""In radians, over the median line when it carries the largest unit or load. Its sine is 0.007% less."""
UNLIMITED = 1e8
"""The file's own default for a flow limit."""


def from_julia(file: Entry, notes: list[str]) -> xr.Dataset:
    """Its costs are by step, and become costs by hour."""
    file.skip("SOURCE", "LICENSE")
    parameters = file.child("Parameters")
    parameters.skip("Scenario name", "Scenario weight")
    if ".".join((version := str(parameters.get("Version", "0.2"))).split(".")[:2]) not in VERSIONS:
        raise parameters.fault("Version", f"is {version}; htuc reads {', '.join(VERSIONS)}")
    steps, buses = _steps(parameters), file.children("Buses")
    generators, lines = file.children("Generators"), file.children("Transmission lines", {})
    others = [(flexible_load, it) for it in file.children("Price-sensitive loads", {})]
    others += [(storage, it) for it in file.children("Storage units", {})]
    sizes = {"bus": len(buses), "unit": len(generators) + len(others), "branch": len(lines)}
    check_sizes(sizes | {"hour": steps.count})

    penalty = parameters.series("Power balance penalty ($/MW)", steps.count, 1000) / steps.hours
    case = xr.Dataset(
        {
            "p_load": (("bus", "hour"), _table(buses, "Load (MW)", steps)),
            "shed_cost": (("bus", "hour"), np.tile(penalty, (len(buses), 1))),
            **dict.fromkeys(("v_min", "v_max"), ("bus", np.ones(len(buses)))),
        },
        {"bus": _names(buses), "hour": counted(steps.count, steps.hours, notes)},
        {"step_hours": steps.hours} if steps.count == 1 else {},
    )
    units = [generator(it, steps) for it in generators] + [read(it, steps) for read, it in others]
    case = with_units(case, units, notes)
    case = _with_reserves(case, file, generators, steps, notes)
    notes += steps.notices()
    case = _with_lines(case, lines, steps, notes)
    return _with_contingencies(case, file, notes)


def _steps(parameters: Entry) -> Steps:
    minutes = parameters.count("Time step (min)", 60)
    in_hours = parameters.get("Time (h)", None) or parameters.get("Time horizon (h)", None)
    if "Time horizon (min)" in parameters.fields or in_hours is None:
        horizon = parameters.number("Time horizon (min)")
    else:
        horizon = 60 * parameters.numbers("Time horizon (h)", in_hours, 1).item()
    if not horizon > 0 or horizon % minutes:
        raise parameters.fault("Time step (min)", f"does not divide the horizon of {horizon:g} minutes")
    return Steps(int(horizon // minutes), minutes / 60)


def _names(entries: list[Entry]) -> Any:
    return np.array([entry.name for entry in entries], dtype=object)


def _table(entries: list[Entry], key: str, steps: Steps, default: Any = REQUIRED) -> Any:
    return np.array([entry.series(key, steps.count, default) for entry in entries]).reshape(-1, steps.count)


def _with_reserves(
    case: xr.Dataset, file: Entry, generators: list[Entry], steps: Steps, notes: list[str]
) -> xr.Dataset:
    """Each spinning reserve is a service. Version 0.2 has one, with no name."""
    section = file.child("Reserves", {})
    if "Spinning (MW)" in section.fields:
        amounts = {"r1": section.series("Spinning (MW)", steps.count)}
        eligible = [["r1"] * bool(steps.steady(it, "Provides spinning reserves?", True)) for it in generators]
    else:
        amounts, eligible = {}, [it.items("Reserve eligibility", []) for it in generators]
        for unit, names in zip(generators, eligible, strict=True):
            if unknown := [name for name in names if str(name) not in section.fields]:
                raise unit.fault("Reserve eligibility", f"names {unknown[0]}, which is no reserve")
        for reserve in map(section.child, section.fields):
            if (kind := str(reserve.get("Type")).lower()) != "spinning":
                raise reserve.fault("Type", f"is {kind}; htuc carries spinning reserves alone")
            amounts[reserve.name] = reserve.series("Amount (MW)", steps.count)
            if reserve.number("Shortfall penalty ($/MW)", -1) >= 0:
                notes.append(f"the reserve {reserve.name} must be met: its shortfall penalty is left out")
    if not (amounts := {name: amount for name, amount in amounts.items() if amount.any()}):
        return case
    most = np.zeros((len(amounts), case.sizes["unit"]))
    most[:, : len(eligible)] = [[inf if name in names else 0 for names in eligible] for name in amounts]
    return case.assign_coords(service=np.array(list(amounts), dtype=object)).assign(
        service_requirement=(("service", "hour"), np.array(list(amounts.values()))),
        service_max=(("service", "unit"), most),
    )


def _with_lines(case: xr.Dataset, lines: list[Entry], steps: Steps, notes: list[str]) -> xr.Dataset:
    """With no resistance, voltages held at 1 pu and small angles, the AC flows are those of the DC model.

    Only the ratios of the susceptances count in that, so they are scaled.
    """
    if not lines:
        if case.sizes["bus"] > 1:
            raise CaseError('the file has several buses and no "Transmission lines"')
        return case
    for line in lines:
        line.skip("Reactance (ohms)", "Flow limit penalty ($/MW)")
        if not line.number("Susceptance (S)"):
            raise line.fault("Susceptance (S)", "is 0")
    reactance = 1 / np.array([line.number("Susceptance (S)") for line in lines])
    largest = max(abs(case[name]).max().item() for name in ("p_max", "p_load")) or BASE_MVA
    reactance *= SMALL_ANGLE * BASE_MVA / largest / np.median(abs(reactance))
    reactive = ("bus", np.full(case.sizes["bus"], largest))
    case = case.assign(shunt_b_max=reactive).assign(shunt_b_min=lambda it: -it["shunt_b_max"])
    rating = _table(lines, "Normal flow limit (MW)", steps, UNLIMITED)
    emergency = _table(lines, "Emergency flow limit (MW)", steps, UNLIMITED)
    if (changing := np.ptp(emergency, axis=1) > 0).any():
        notes.append(
            f"the least emergency flow limit holds in every step, on lines {listing(_names(lines)[changing])}"
        )
    notes.append(
        "the file is a DC model, so lines have no losses, angles are small and a shunt holds each voltage "
        "at 1 pu. Flow limits are firm, with no penalty to pay in their place"
    )
    return case.assign_coords(branch=_names(lines)).assign(
        from_bus=("branch", np.array([str(line.get("Source bus")) for line in lines], dtype=object)),
        to_bus=("branch", np.array([str(line.get("Target bus")) for line in lines], dtype=object)),
        r=("branch", np.zeros(len(lines))),
        x=("branch", reactance),
        rating=(("branch", "hour"), np.where(rating < UNLIMITED, rating, inf)),
        rating_emergency=("branch", np.where(emergency < UNLIMITED, emergency, inf).min(axis=1)),
    )


def _with_contingencies(case: xr.Dataset, file: Entry, notes: list[str]) -> xr.Dataset:
    """In the file's model no unit moves after the loss of a line."""
    listed = []
    for entry in file.children("Contingencies", {}):
        keys = {"Affected lines": "branch", "Affected generators": "unit", "Affected units": "unit"}
        listed.append(
            (entry.name, [(dim, str(it)) for key, dim in keys.items() for it in entry.items(key, [])])
        )
    if not (losses := carried(listed, case, file.name, notes)):
        return case
    moves = np.full(case.sizes["unit"], nan if any(loss.unit for loss in losses) else 0.0)
    # The shunts stay as they are then, so the units hold the voltages instead.
    free, one = xr.full_like(case["unit"], inf, dtype=float), case["v_min"]
    case = case.assign(q_min=-free, q_max=free, v_min_emergency=0.99 * one, v_max_emergency=1.01 * one)
    return with_losses(case, losses).assign(redispatch_max=("unit", moves))
