"""Contingencies that the planted schedule survives: the limits are fitted round a state for each."""

from math import nan

import numpy as np

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.case.outputs import SECURE_STATE
from htuc.case.schema import BASE_MVA, CONTROLS
from htuc.case.topology import islands
from htuc.testing.flows import branch_flows
from htuc.testing.planting.draft import Draft

MOST = 5
ITERATIONS, BALANCED = 30, 1e-7
VOLTAGES = (0.75, 1.25)
"""A state beyond these is no use."""
_NUDGE = 1e-7
_DIMS = ("branch", "unit", "link")

State = tuple[Complexes, Complexes, Complexes]
"""By step, and by bus, unit and (end, branch): the voltages, the outputs and the flows."""


def contingencies(draft: Draft) -> None:
    """Some losses of a branch, a unit or a link. Those for which no state is found are passed over."""
    case = draft.case
    counts = len(case["r"]), len(case["kind"]), len(case.get("link_from", ()))
    losses = [
        tuple(at if own == kind else -1 for own in range(3))
        for kind, n in enumerate(counts)
        for at in range(n)
    ]
    chosen: dict[tuple[int, ...], State] = {}
    wanted = draft.dice.count(2, MOST)
    for at in draft.dice.rng.permutation(len(losses)):
        if len(chosen) < wanted and (state := _state(draft, *losses[at])) is not None:
            chosen[losses[at]] = state
    if not chosen:
        return
    for dim, places in zip(_DIMS, np.array(list(chosen)).T, strict=True):
        case |= {f"lost_{dim}": np.where(places < 0, nan, places)} if (places >= 0).any() else {}
    voltage, output, flows = (np.array(part) for part in zip(*chosen.values(), strict=True))
    running = draft.schedule["on"].T & (np.arange(counts[1]) != np.array(list(chosen))[:, 1:2])[:, None]
    _fit_limits(draft, voltage, np.where(running, output, nan + nan * 1j), flows)
    values = output.real, output.imag, abs(voltage), _angles(draft, voltage)
    draft.schedule |= {
        name: it.transpose(2, 0, 1) for name, it in zip(SECURE_STATE.values(), values, strict=True)
    }


def _angles(draft: Draft, voltage: Complexes) -> Floats:
    """In the same turn as the planted ones."""
    before = draft.schedule["va"].T
    return np.asarray(before + np.degrees(np.angle(voltage * np.exp(-1j * np.radians(before)))))


def _fit_limits(draft: Draft, voltage: Complexes, output: Complexes, flows: Complexes) -> None:
    """Arrays by (contingency, step, ...). `output` is NaN where a unit does not run."""
    case, buses, branches, units = draft.case, draft.each("bus"), draft.each("branch"), draft.each("unit")
    size = np.where(voltage == 0, nan, abs(voltage))
    case["v_min_emergency"] = np.fmin(case["v_min"], np.fmin.reduce(size, (0, 1)) - buses.margin(0.05))
    case["v_max_emergency"] = np.fmax(case["v_max"], np.fmax.reduce(size, (0, 1)) + buses.margin(0.05))
    loading = abs(flows).max(axis=(0, 1, 2))
    case["rating_emergency"] = loading + branches.margin(loading + 5, 0.2)
    moved = np.fmax.reduce(abs(output.real - draft.schedule["p"].T), (0, 1), initial=0)
    case["redispatch_max"] = moved + units.margin(moved + 5, 0.1)
    angle = np.where(voltage == 0, nan, _angles(draft, voltage))
    turned = angle[..., case["from_bus"]] - angle[..., case["to_bus"]]
    for name, values, dice in (
        ("p", output.real, units),
        ("q", output.imag, units),
        ("angle", turned, branches),
    ):
        for end, extreme, way in (("min", np.fmin, -1), ("max", np.fmax, 1)):
            if (old := case.get(f"{name}_{end}")) is not None:
                reached = extreme.reduce(values, (0, 1)).reshape(-1, *[1] * (old.ndim - 1))
                wider = reached + way * dice.margin(2).reshape(reached.shape)
                case[f"{name}_{end}"] = np.where(way * (reached - old) > 0, wider, old)


def _state(draft: Draft, branch: int, unit: int, link: int) -> State | None:
    """By Gauss-Newton steps of least size from the planted point. None if one step has no state."""
    case, schedule = draft.case, draft.schedule
    buses, ends = len(case["v_min"]), np.array([case["from_bus"], case["to_bus"]])
    before = np.broadcast_to(case.get("in_service", True), (ends.shape[1], draft.steps))
    closed, running = before & (np.arange(len(before)) != branch)[:, None], schedule["on"].copy()
    running[unit] &= unit < 0
    given = -(case["p_load"] + 1j * case["q_load"]) * (
        1 - schedule.get("shed", 0) / np.where(case["p_load"] > 0, case["p_load"], 1)
    )
    for at, power in draft.given:
        np.add.at(given, at.astype(np.intp), power * (np.arange(len(at)) != link)[:, None])
    found = []
    for step in range(draft.steps):
        same = (
            islands(buses, ends[:, closed[:, step]]).max() == islands(buses, ends[:, before[:, step]]).max()
        )
        state = _solved(draft, step, closed[:, step], np.flatnonzero(running[:, step]), given[:, step])
        if not same or state is None:
            return None
        found.append(state)
    voltage, output, flows = (np.array(part) for part in zip(*found, strict=True))
    return voltage, output, flows


def _solved(draft: Draft, step: int, closed: Flags, running: Indices, given: Complexes) -> State | None:
    """Thermal units alone move their active power, and no output changes its sign."""
    case, schedule = draft.case, draft.schedule
    grid = case | {name: schedule[name][:, step] for name in CONTROLS if name in schedule}
    buses, start = len(given), schedule["vm"][:, step] * np.exp(1j * np.radians(schedule["va"][:, step]))
    planned = np.zeros(len(case["kind"]), dtype=complex)
    planned[running] = (schedule["p"] + 1j * schedule["q"])[running, step]
    ends, at_bus = (
        np.eye(buses)[np.array([case["from_bus"], case["to_bus"]])],
        np.eye(buses)[case["unit_bus"]],
    )
    island = islands(buses, ends.argmax(axis=2)[:, closed])
    if not np.isin(island[start != 0], island[case["unit_bus"][running]]).all():
        return None
    freedom = np.zeros((2, len(planned)))
    freedom[:, running] = [case["kind"][running] == "thermal", np.ones(len(running))]

    def state(x: Floats) -> State:
        moves = x[..., 2 * buses :].reshape(*x.shape[:-1], 2, -1) * freedom * BASE_MVA
        voltage = start * np.exp(x[..., :buses] / 10 + 1j * x[..., buses : 2 * buses])
        return (
            voltage,
            planned + moves[..., 0, :] + 1j * moves[..., 1, :],
            branch_flows(grid, voltage) * closed,
        )

    def missed(x: Floats) -> Floats:
        voltage, output, flows = state(x)
        shunts = (grid["shunt_g"] - 1j * grid["shunt_b"]) * abs(voltage) ** 2
        left = given + output @ at_bus - shunts - flows[0] @ ends[0] - flows[1] @ ends[1]
        return np.concatenate([left.real, left.imag], axis=-1)

    x = np.zeros(2 * buses + freedom.size)
    for _ in range(ITERATIONS):
        if abs(left := missed(x)).max() < BALANCED:
            voltage, output, _ = found = state(x)
            size = abs(voltage[start != 0])
            sound = ((VOLTAGES[0] < size) & (size < VOLTAGES[1])).all() and (
                output.real * planned.real >= 0
            ).all()
            return found if sound else None
        move = np.linalg.lstsq((missed(x + _NUDGE * np.eye(len(x))) - left).T / _NUDGE, left, rcond=1e-9)[0]
        x -= move / max(abs(move).max(), 1)
    return None
