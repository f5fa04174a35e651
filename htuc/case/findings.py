"""Violations as sentences that a dispatcher can read."""

from collections.abc import Iterator
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from htuc.case.labels import label_text
from htuc.case.outputs import OUTPUTS

COLUMNS = ("constraint", "element", "hours", "size", "message")

# fmt: off
SENTENCES = {
    "must_run": "unit {element} must run, but is off{when}",
    "held_off": "unit {element} is held off, but is on{when}",
    "shared_commitment": "unit {element} is committed otherwise than in the first member{when}",
    "min_up": "unit {element} stops {size} h too soon{when}",
    "min_down": "unit {element} starts {size} h too soon{when}",
    "p_limits": "unit {element} is {size} MW {side} its limit{when}",
    "q_limits": "unit {element} is {size} Mvar {side} its limit{when}",
    "ramp_up": "unit {element} rises {size} MW more than its ramp allows{when}",
    "ramp_down": "unit {element} falls {size} MW more than its ramp allows{when}",
    "startup_ramp": "unit {element} starts {size} MW over its start-up limit{when}",
    "shutdown_ramp": "unit {element} stops from {size} MW over its shut-down limit{when}",
    "reserve": "the spinning reserve is {size} MW short{when}",
    "hydro_output": "unit {element} is {size} MW {side} what its discharge gives{when}",
    "discharge_limits": "unit {element} is {size} m³/s {side} its discharge limit{when}",
    "water_balance": "reservoir {element} is {size} hm³ {side} what its inflows and outflows leave{when}",
    "volume_limits": "reservoir {element} is {size} hm³ {side} its limit{when}",
    "final_volume": "reservoir {element} ends {size} hm³ {from_target}",
    "spill_limits": "reservoir {element} is {size} m³/s {side} its spill limit{when}",
    "outflow_min": "reservoir {element} releases {size} m³/s less than it must{when}",
    "outflow_max": "reservoir {element} releases {size} m³/s more than it may{when}",
    "outflow_ramp": "reservoir {element} changes its outflow by {size} m³/s more than its ramp allows{when}",
    "head_limits": "unit {element} is {size} m {side} its limit on head{when}",
    "forbidden_p": "unit {element} is {size} MW inside a forbidden zone{when}",
    "forbidden_discharge": "unit {element} is {size} m³/s inside a forbidden zone{when}",
    "exclusive_group": "unit {element} is on together with another of its exclusive group{when}",
    "available": "unit {element} is on, but is not available{when}",
    "energy_limits": "unit {element} is {size} MWh {side} its limit on stored energy{when}",
    "final_energy": "unit {element} ends {size} MWh {from_target}",
    "shed": "bus {element} sheds {size} MW{when}",
    "shed_limits": "bus {element} sheds {size} MW {side} its limit{when}",
    "service": "service {element} is {size} MW short{when}",
    "service_limits": "unit {element} offers {size} MW {side} its limit for a service{when}",
    "service_room": "unit {element} offers {size} MW more in services than it has room for{when}",
    "group_p": "group {element} is {size} MW {side} its limit{when}",
    "group_discharge": "group {element} is {size} m³/s {side} its limit{when}",
    "link_p_limits": "link {element} is {size} MW {side} its limit{when}",
    "link_q_limits": "link {element} is {size} Mvar {side} its limit{when}",
    "corridor_limits": "corridor {element} is {size} MW {side} its limit{when}",
    "tap_position": "the tap of branch {element} is {size} {side} its nearest position{when}",
    "shift_position": "the shift of branch {element} is {size} degrees {side} its limit{when}",
    "shunt_b_position": "the shunt of bus {element} is {size} Mvar {side} its nearest position{when}",
    "dead_bus": "bus {element} is cut off with no load and no running unit, but has {size} pu{when}",
    "p_balance": "bus {element} is {size} MW {from_balance}{when}",
    "q_balance": "bus {element} is {size} Mvar {from_balance}{when}",
    "voltage_limits": "bus {element} is {size} pu {side} its limit{when}",
    "branch_rating": "branch {element} is {size} MVA over its rating{when}",
    "angle_limits": "branch {element} is {size} degrees {side} its angle limit{when}",
    "redispatch_max": "unit {element} moves {size} MW further than it may{when}",
    "secure_state": "the schedule holds no state{when}",
    "contingency_p": "contingency {element} leaves the grid {size} MW {from_balance}{when}",
    "contingency_q": "contingency {element} leaves the grid {size} Mvar {from_balance}{when}",
    "binding": "contingency {element} adds {size} per MWh{when}",
    "capacity": "the {element} is {size} MW {from_balance}{when}",
    "invalid_on": "on of unit {element} is neither 0 nor 1{when}",
    "reported_cost": "the stated cost is {size} {side} the true one",
}
# fmt: on
for _output in OUTPUTS.values():
    _subject = f"{_output.name} of {_output.dims[0]} {{element}}"
    SENTENCES.setdefault(f"invalid_{_output.name}", f"{_subject} is not a finite number{{when}}")
    SENTENCES[f"reported_{_output.name}"] = (
        f"the stated {_subject} is {{size}} {_output.units} {{side}} the true one{{when}}"
    )

_SIDES = {
    "under": {"side": "under", "from_target": "short", "from_balance": "short"},
    "over": {"side": "over", "from_target": "too full", "from_balance": "in surplus"},
    "": {"side": "off", "from_target": "off its target", "from_balance": "out of balance"},
}


def describe(violations: pd.DataFrame) -> pd.DataFrame:
    """One sentence for each run of consecutive hours in which an element misses a constraint; largest first.

    `violations` has the columns constraint, element, hour and size, and may have `side` ("under" or "over")
    and `reason` and `contingency`, which end the sentence. Its attribute `step_hours` says which timestamps
    are consecutive; without it, those at the smallest distance in the table are, if that is an hour or less.
    """
    step = _step(violations)
    blank = [None] * len(violations)
    names = ("constraint", "element", "side", "reason", "contingency")
    keys = (map(label_text, violations.get(name, blank)) for name in names)
    groups: dict[tuple[str, ...], list[tuple[Any, float, Any]]] = {}
    entries = zip(violations["hour"], violations["size"], violations["element"], strict=True)
    for key, entry in zip(zip(*keys, strict=True), entries, strict=True):
        groups.setdefault(key, []).append(entry)
    rows = [_finding(run, *key) for key, group in groups.items() for run in _runs(group, step)]
    table = pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)
    table = table.astype({"constraint": str, "hours": str, "size": float, "message": str})
    return table.sort_values("size", ascending=False, kind="stable", ignore_index=True)


def _step(violations: pd.DataFrame) -> pd.Timedelta:
    if "step_hours" in violations.attrs:
        return pd.Timedelta(hours=violations.attrs["step_hours"]).round("ms")
    times = sorted({hour for hour in violations["hour"] if isinstance(hour, pd.Timestamp)})
    return min([pd.Timedelta(hours=1), *(later - earlier for earlier, later in pairwise(times))])


def _runs(
    entries: list[tuple[Any, float, Any]], step: pd.Timedelta
) -> Iterator[list[tuple[Any, float, Any]]]:
    """Split (hour, size, element) entries where the hours jump. One with no place in time stands alone."""
    timed = [entry for entry in entries if _is_time(entry[0])]
    yield from ([entry] for entry in entries if not _is_time(entry[0]))
    timed.sort(key=lambda entry: entry[0])
    start = 0
    for end in range(1, len(timed) + 1):
        last = timed[end - 1][0]
        if end == len(timed) or timed[end][0] - last > (step if isinstance(last, pd.Timestamp) else 1):
            yield timed[start:end]
            start = end


def _is_time(hour: Any) -> bool:
    return isinstance(hour, Real | pd.Timestamp) and not pd.isna(hour)


def _finding(
    run: list[tuple[Any, float, Any]], constraint: str, element: str, side: str, reason: str, contingency: str
) -> tuple[str, Any, str, float, str]:
    sizes = np.nan_to_num([abs(float(size)) for _, size, _ in run], nan=np.inf, posinf=np.inf)
    first, last = _hour_text(run[0][0]), _hour_text(run[-1][0])
    joint = " to " if isinstance(run[0][0], pd.Timestamp) else "-"
    hours = first if first == last else f"{first}{joint}{last}"
    subject = "constraint {constraint}" + (" at {element}" if element else "")
    template = SENTENCES.get(constraint, subject + " is missed by {size}{when}")
    if np.isinf(sizes.max()) and "{size}" in template:
        template = subject + " cannot be met or measured{when}"
    largest = _size_text(sizes.max())
    message = template.format(
        constraint=constraint,
        element=element,
        size=largest if largest == _size_text(sizes.min()) else f"up to {largest}",
        when=hours and f" in hour{'s' * (first != last)} {hours}",
        **_SIDES.get(side, _SIDES[""]),
    )
    message += f", after contingency {contingency}" * bool(contingency)
    return constraint, run[0][2], hours, sizes.max(), f"{message}: {reason}" if reason else message


def _hour_text(hour: Any) -> str:
    """A zone's name is kept, since it tells apart the two hours that a clock change gives one time."""
    return f"{hour:%Y-%m-%d %H:%M %Z}".strip() if isinstance(hour, pd.Timestamp) else label_text(hour)


def _size_text(size: float) -> str:
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
