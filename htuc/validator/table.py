"""Every rule applied to a schedule, and the table of what it misses."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.contingencies import is_secured
from htuc.case.curves import has_future_cost
from htuc.case.outputs import HEIGHTS, OUTPUTS
from htuc.case.schema import CONTROLS
from htuc.validator import devices, head, network, reserves, security, units, water
from htuc.validator.costs import cost_terms, future_cost_change
from htuc.validator.inputs import Inputs, checked, line_up
from htuc.validator.misses import TOLERANCES, Miss

DECISIONS = ("on", "p", "q", "vm", "va", "service_offer", "link_p", *CONTROLS)
ZERO_IF_ABSENT = ("discharge", "shed", "link_q_from", "link_q_to")
WATER_DECISIONS = ("discharge", "spill", "volume")
DERIVED = ("reserve", "p_from", "q_from", "p_to", "q_to", "in_transit", "energy")
COLUMNS = ("constraint", "element", "hour", "size", "units", "side")
SYSTEM = "system"
"""The element of a row that concerns no single one."""
COST_TOLERANCE = 1e-6
"""How far a stated cost may be from the true one, as a share of its terms: above single precision."""


def check(case: xr.Dataset, schedule: xr.Dataset) -> pd.DataFrame:
    """The violations of a schedule, one row each; empty when it is valid.

    The columns are `constraint`, `element`, `hour`, `size` (positive; infinite where it is not a number),
    its `units`, and the `side` of the limit, "under" or "over". Flows, reserve, heads, levels, stored
    energy, water in transit and the attribute `cost` need not be there, but must be right if they are.
    A case with contingencies adds the column `contingency`, which is empty for the schedule itself.
    """
    case = checked(case)
    needed = DECISIONS + (WATER_DECISIONS if case.sizes["reservoir"] else ())
    inputs = line_up(case, schedule, needed, optional=(*ZERO_IF_ABSENT, *DERIVED, *HEIGHTS))
    with np.errstate(all="ignore"):
        states = units.follow(inputs)
        rows = [row for miss in _misses(inputs, states) for row in _rows(case, miss)]
        if "cost" in schedule.attrs:
            rows += _cost_rows(inputs, states, schedule.attrs["cost"], schedule.attrs.get("custom_cost", 0.0))
        after = security.secure_states(inputs, states, schedule) if is_secured(case) else ()
        further = [(label, row) for label, miss in after for row in _rows(case, miss)]
    table = _table(rows + [row for _, row in further], case.indexes["hour"])
    if is_secured(case):
        table["contingency"] = pd.Series([""] * len(rows) + [label for label, _ in further], dtype=object)
    table.attrs["step_hours"] = inputs.step
    return table


def _misses(inputs: Inputs, states: units.States) -> Iterator[Miss]:
    flows, offers = network.branch_flows(inputs), reserves.reserve_offers(inputs, states)
    derived = {"reserve": offers, "energy": units.stored_energy(inputs)}
    for end, flow in flows.items():
        derived |= {f"p_{end}": flow.real, f"q_{end}": flow.imag}

    yield from _invalid(inputs)
    yield from units.commitment(inputs, states)
    yield from units.output_limits(inputs, states)
    yield from units.ramps(inputs, states)
    yield from units.groups(inputs)
    yield from units.storage(inputs, derived["energy"])
    yield reserves.reserve(inputs, offers)
    yield from reserves.services(inputs, states)
    if "volume" in inputs.schedule:
        outflow = water.outflows(inputs)
        heads = head.net_heads(inputs, outflow)
        derived |= {"in_transit": water.in_transit(inputs), "head": heads, "level": head.levels(inputs)}
        yield from water.turbines(inputs, states, heads)
        yield from head.head_limits(inputs, states, heads)
        yield from water.reservoirs(inputs, outflow)
    elif "discharge" in inputs.schedule:
        yield from water.turbines(inputs, states, np.full(states.on.shape, np.nan))
    yield from network.balance(inputs, flows)
    yield from network.limits(inputs, states, flows)
    for rules in (devices.controls, devices.shedding, devices.links):
        yield from rules(inputs)
    for name, true in derived.items():
        if name in inputs.schedule:
            output = OUTPUTS[name]
            off = np.where(np.isnan(true) & (name in HEIGHTS), 0, inputs.schedule[name] - true)
            yield Miss(f"reported_{name}", output.dims[0], output.units, off)


def _invalid(inputs: Inputs) -> Iterator[Miss]:
    """Decisions that are no finite numbers, and an `on` that is neither 0 nor 1."""
    for name, values in inputs.schedule.items():
        if name not in DERIVED + HEIGHTS:
            excess = units.off_binary(inputs) if name == "on" else np.where(np.isfinite(values), 0, np.nan)
            yield Miss(
                f"invalid_{name}", OUTPUTS[name].dims[0], "", excess.sum(tuple(range(1, excess.ndim - 1)))
            )


def _rows(case: xr.Dataset, miss: Miss) -> list[tuple[Any, ...]]:
    """Table rows, with the step's position in place of the hour."""
    elements, columns = np.nonzero(~(abs(miss.excess) <= TOLERANCES[miss.units]))
    if not len(elements):
        return []
    labels = case.indexes[miss.dim][elements].tolist() if miss.dim else [SYSTEM] * len(elements)
    steps = columns + case.sizes["hour"] - miss.excess.shape[1]
    return [
        _row(miss.constraint, label, step, excess, miss.units)
        for label, step, excess in zip(labels, steps, miss.excess[elements, columns].tolist(), strict=True)
    ]


def _row(constraint: str, element: Any, step: int, excess: float, unit: str) -> tuple[Any, ...]:
    if np.isnan(excess):
        return constraint, element, step, np.inf, unit, ""
    return constraint, element, step, abs(excess), unit, "over" if excess > 0 else "under"


def _cost_rows(inputs: Inputs, states: units.States, stated: Any, custom: Any) -> list[tuple[Any, ...]]:
    terms = np.concatenate(list(cost_terms(inputs, states).values()))
    if has_future_cost(inputs.case):
        terms = np.append(terms, future_cost_change(inputs))
    numbers = isinstance(stated, Real) and isinstance(custom, Real)
    excess = (float(stated) - float(custom) if numbers else np.nan) - terms.sum()
    if abs(excess) <= COST_TOLERANCE * max(abs(terms).sum(), 1):
        return []
    return [_row("reported_cost", SYSTEM, -1, excess, "")]


def _table(rows: list[tuple[Any, ...]], hours: pd.Index) -> pd.DataFrame:
    constraint, element, step, size, unit, side = zip(*rows, strict=True) if rows else [()] * len(COLUMNS)
    steps = np.array(step, dtype=int)
    # The cost belongs to no hour, and only pandas' own arrays can hold a blank among integers.
    hour = pd.array(hours.to_numpy()).take(steps, allow_fill=True) if -1 in step else hours[steps]
    columns = (
        pd.array(constraint, dtype=str),
        pd.Series(element, dtype=object),
        hour,
        np.array(size, dtype=float),
        pd.array(unit, dtype=str),
        pd.array(side, dtype=str),
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
