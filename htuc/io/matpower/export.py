"""One hour of a schedule as a solved MATPOWER case."""

import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.io import savemat

from htuc.case.checks import ensemble_dim
from htuc.case.contingencies import emergency_limits, is_secured, lost
from htuc.case.defaults import complete
from htuc.case.features import elements, limits_of, outputs_of
from htuc.case.labels import label_text, label_texts, positions
from htuc.case.outputs import SECURE_STATE
from htuc.case.schema import CONTROLS
from htuc.case.topology import islands
from htuc.errors import UsageError
from htuc.io.atomic import atomic
from htuc.io.matpower.columns import COLUMNS, FULL_TURN, ISOLATED, PIECEWISE, POLYNOMIAL, PQ, PV, REFERENCE
from htuc.io.text import listing

CURVE_SAMPLES = 20
"""MATPOWER has no cost that is both piecewise and quadratic, so one is sampled at this many outputs."""
_NEEDED = ("on", "p", "q", "vm", "va")
_FLOWS = {"PF": "p_from", "QF": "q_from", "PT": "p_to", "QT": "q_to"}


def export_hour(case: xr.Dataset, schedule: xr.Dataset, hour: Any, path: Path, after: Any = None) -> None:
    """Units that are off are out of service, and a pump is a generator with a negative output.

    Each end of a link is a generator with a fixed output, so that any power flow carries it. Loads are those
    that are served. Ramps, reserve, zones, valve points, corridors and water have no place in the file.
    """
    if path.suffix.lower() not in (".m", ".mat"):
        raise UsageError(f"{path}: the name of a MATPOWER case must end in .m or .mat")
    _require(schedule, _NEEDED)
    if dim := ensemble_dim(case) or next((str(dim) for dim in schedule["p"].dims[2:]), None):
        raise UsageError(f"this is an ensemble: select one member first (its extra dimension is {dim})")
    label = _hour_label(case.indexes["hour"], hour)
    now = complete(case.sel(hour=[label])).isel(hour=0)
    _require(schedule, sorted(outputs_of(now) & {*CONTROLS, "link_p"}))
    state = now, _aligned(schedule, now, label)
    fields = _fields(*_as_operated(*(state if after is None else _aftermath(*state, after))))
    with atomic(path) as draft:
        if path.suffix.lower() == ".m":
            title = f"Hour {label} of a schedule for {now.attrs['name'] or 'a case'}"
            title = " ".join((title if after is None else f"{title}, after {after}").split())
            draft.write_text(_m_text(fields, path.stem, title), encoding="utf-8")
        else:
            savemat(str(draft), {"mpc": fields}, appendmat=False)


def _require(schedule: xr.Dataset, names: Iterable[str]) -> None:
    if lacking := [name for name in names if name not in schedule]:
        raise UsageError(f"the schedule lacks {', '.join(lacking)}")


def _aftermath(case: xr.Dataset, state: xr.Dataset, label: Any) -> tuple[xr.Dataset, xr.Dataset]:
    """The stored state after this contingency, on what is left, under the emergency limits."""
    labels = label_texts(case["contingency"]).tolist() if is_secured(case) else []
    if (name := label_text(label)) not in labels:
        raise UsageError(f"the case has no contingency {name}")
    _require(state, SECURE_STATE.values())
    state = state.isel(contingency=label_texts(state["contingency"]).tolist().index(name))
    left = {
        dim: xr.Variable(dim, np.arange(case.sizes.get(dim, 0)) != lost(case, dim)[labels.index(name)])
        for dim in ("branch", "unit", "link")
    }
    state = state.drop_vars(_FLOWS.values(), errors="ignore").assign(on=state["on"] * left["unit"])
    state = state.assign({own: state[stored] for own, stored in SECURE_STATE.items()})
    state = state.assign({own: it * left["link"] for own, it in state.items() if "link" in it.dims})
    limits = {own: (case[own].dims, values) for own, values in emergency_limits(case).items()}
    return case.assign(limits).assign(in_service=case["in_service"] & left["branch"]), state


def _as_operated(case: xr.Dataset, state: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """With the chosen settings, without the load that is shed, and with the ends of links as units."""
    outputs = outputs_of(case)
    case = case.assign({name: state[name].variable for name in CONTROLS if name in outputs})
    if "shed" in outputs and "shed" in state:
        served = 1 - state["shed"].variable / case["p_load"].where(case["p_load"] > 0, np.inf)
        case = case.assign(p_load=case["p_load"] * served, q_load=case["q_load"] * served)
    if "link_p" not in outputs:
        return case, state
    sent = np.array([state["link_p"].values, -state["link_p"].values])
    p = (case["link_loss"].values * sent.clip(max=0) - sent).ravel()
    q = np.ravel(
        [state[name].values if name in state else 0 * sent[0] for name in ("link_q_from", "link_q_to")]
    )
    labels = [f"{link} {end}" for end in ("from", "to") for link in label_texts(case["link"])]
    q_min, q_max = np.hstack([limits_of(case, "link_q"), limits_of(case, "link_q_to")])
    ends = {
        "unit_bus": np.append(case["link_from"], case["link_to"]),
        "p_min": p,
        "p_max": p,
        "q_min": q_min,
        "q_max": q_max,
    }
    ends |= dict.fromkeys(("cost_no_load", "cost_linear", "cost_quadratic", "shutdown_cost"), 0 * p)
    return _with_units(case, labels, ends), _with_units(
        state, labels, {"on": np.ones(len(p)), "p": p, "q": q}
    )


def _with_units(dataset: xr.Dataset, labels: list[str], values: dict[str, Any]) -> xr.Dataset:
    """These variables have the given values on the further units, and any others NaN."""
    old = dataset.sizes["unit"]
    longer = dataset.assign_coords(unit=np.arange(old)).reindex(unit=np.arange(old + len(labels)))
    longer = longer.assign({name: ("unit", np.append(dataset[name], own)) for name, own in values.items()})
    return longer.assign_coords(unit=[*label_texts(dataset["unit"]), *labels])


def _hour_label(hours: pd.Index, hour: Any) -> Any:
    if isinstance(hours, pd.DatetimeIndex):
        try:
            moment = pd.Timestamp(datetime.fromisoformat(str(hour)))
            found = (hours if moment.tz else hours.tz_localize(None)) == moment
        except (ValueError, TypeError):
            found = np.zeros(len(hours), dtype=bool)
    else:
        found = np.array([label_text(label) == label_text(hour) for label in hours])
    if found.sum() > 1:
        raise UsageError(f"hour {hour} occurs twice as the clocks change: add its offset from UTC")
    if not found.any():
        raise UsageError(f"the case has no hour {hour}: its hours run from {hours[0]} to {hours[-1]}")
    return hours[found][0]


def _aligned(schedule: xr.Dataset, case: xr.Dataset, hour: Any) -> xr.Dataset:
    """That hour of the schedule, with the elements in the case's order."""
    if hour not in schedule.indexes["hour"]:
        raise UsageError(f"the schedule has no hour {hour}")
    state = schedule.sel(hour=hour)
    for dim in {"bus", "branch", "unit", "link"} & set(elements(case)) & set(state.dims):
        labels = label_texts(case[dim])
        order = pd.Index(label_texts(state[dim])).get_indexer(pd.Index(labels))
        if (order < 0).any():
            raise UsageError(f"the schedule has no {dim} {listing(labels[order < 0])}")
        state = state.isel({dim: order})
    return state


def _fields(case: xr.Dataset, state: xr.Dataset) -> dict[str, Any]:
    labels = label_texts(case["bus"])
    numbered = all(re.fullmatch(r"[1-9][0-9]{0,8}", label) for label in labels)
    numbers = labels.astype(int) if numbered else np.arange(1, len(labels) + 1)
    at, start, end = (positions(case, name) for name in ("unit_bus", "from_bus", "to_bus"))
    dead = state["vm"].values == 0
    on = (state["on"].values > 0.5) & ~dead[at]
    bus: dict[str, Any] = {
        "BUS_I": numbers,
        "BUS_TYPE": np.where(dead, ISOLATED, _bus_types(case, on)),
        "BUS_AREA": 1,
        "ZONE": 1,
    }
    bus |= {"PD": case["p_load"], "QD": case["q_load"], "GS": case["shunt_g"], "BS": case["shunt_b"]}
    bus |= {"VM": state["vm"], "VA": state["va"], "VMAX": case["v_max"], "VMIN": case["v_min"]}
    bus["BASE_KV"] = case["user_base_kv"].fillna(0) if "user_base_kv" in case else 0
    gen = {"GEN_BUS": numbers[at], "PG": state["p"], "QG": state["q"], "VG": state["vm"].values[at]}
    gen |= {"QMAX": case["q_max"], "QMIN": case["q_min"], "PMAX": case["p_max"], "PMIN": case["p_min"]}
    gen |= {"MBASE": case.attrs["base_mva"], "GEN_STATUS": on}
    low, high = case["angle_min"].clip(min=-FULL_TURN), case["angle_max"].clip(max=FULL_TURN)
    branch = {
        "F_BUS": numbers[start],
        "T_BUS": numbers[end],
        "BR_STATUS": case["in_service"],
        "ANGMIN": low,
        "ANGMAX": high,
    }
    branch |= {"BR_R": case["r"], "BR_X": case["x"], "BR_B": case["b"], "SHIFT": case["shift"]}
    for column, name in (("RATE_A", "rating"), ("RATE_C", "rating_emergency")):
        branch[column] = case[name].where(np.isfinite(case[name]), 0)
    branch["TAP"] = case["tap"].where((case["tap"] != 1) | (case["shift"] != 0), 0)
    flows = {key: state[name] for key, name in _FLOWS.items()} if set(_FLOWS.values()) <= set(state) else {}
    names = case["user_bus_name"] if numbered and "user_bus_name" in case else case["bus"]
    return {
        "version": "2",
        "baseMVA": case.attrs["base_mva"],
        "bus": _matrix(COLUMNS["bus"].split(), bus, len(numbers)),
        "gen": _matrix(COLUMNS["gen"].split(), gen, len(at)),
        "branch": _matrix([*COLUMNS["branch"].split(), *flows], branch | flows, len(start)),
        "gencost": _gencost(case),
        "bus_name": label_texts(names).astype(object)[:, None],
        "gen_name": label_texts(case["unit"]).astype(object)[:, None],
        "branch_name": label_texts(case["branch"]).astype(object)[:, None],
    }


def _matrix(order: list[str], columns: dict[str, Any], count: int) -> NDArray[np.float64]:
    return np.column_stack([np.broadcast_to(columns.get(name, 0), count) for name in order]).astype(float)


def _bus_types(case: xr.Dataset, on: NDArray[np.bool_]) -> NDArray[np.int64]:
    """A bus holds its voltage if a unit there can. Each island's reference has the most capacity running."""
    count, at = case.sizes["bus"], positions(case, "unit_bus")
    ends = np.array([positions(case, "from_bus"), positions(case, "to_bus")])
    island = islands(count, ends[:, case["in_service"].values])
    types = np.full(count, PQ)
    types[at[on & (case["q_max"] > case["q_min"]).values]] = PV
    capacity = np.bincount(at[on], case["p_max"].values[on].clip(min=0), count)
    best_first = np.lexsort((-capacity, ~np.isin(np.arange(count), at[on])))
    types[best_first[np.unique(island[best_first], return_index=True)[1]]] = REFERENCE
    return types


def _gencost(case: xr.Dataset) -> NDArray[np.float64]:
    """The start-up cost is the coldest tier's."""
    polynomials = np.column_stack([case[name] for name in ("cost_quadratic", "cost_linear", "cost_no_load")])
    tiers = np.maximum(case["startup_lag"].notnull().sum("start_tier").values - 1, 0)
    events = np.column_stack(
        [case["startup_cost"].fillna(0).values[np.arange(len(tiers)), tiers], case["shutdown_cost"]]
    )
    ranges = np.column_stack([case["p_min"], case["p_max"]])
    curves = np.stack([case["cost_curve_p"], case["cost_curve"]], axis=-1)
    rows = []
    for polynomial, event, (low, high), curve in zip(polynomials, events, ranges, curves, strict=True):
        outputs, costs = curve[~np.isnan(curve[:, 0])].T
        if not len(outputs):
            rows.append([POLYNOMIAL, *event, 3, *polynomial])
            continue
        points = np.union1d(outputs, np.linspace(low, high, CURVE_SAMPLES)) if polynomial[0] else outputs
        totals = make_interp_spline(outputs, costs, k=1)(points) + np.polyval(polynomial, points)
        rows.append([PIECEWISE, *event, len(points), *np.column_stack([points, totals]).flat])
    width = max(map(len, rows))
    return np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)


def _m_text(fields: dict[str, Any], stem: str, title: str) -> str:
    function = re.sub(r"\W", "_", stem, flags=re.ASCII)
    lines = [f"function mpc = {function if function[:1].isalpha() else 'case_' + function}", f"% {title}", ""]
    lines += [f"mpc.version = '{fields['version']}';", f"mpc.baseMVA = {_number(fields['baseMVA'])};"]
    for name in (*COLUMNS, "gencost"):
        header = [*COLUMNS[name].split(), *_FLOWS][: fields[name].shape[1]] if name in COLUMNS else []
        lines += ["", "%\t" + "\t".join(header or ["MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST"])]
        lines += [
            f"mpc.{name} = [",
            *("\t" + "\t".join(map(_number, row)) + ";" for row in fields[name]),
            "];",
        ]
    for name in ("bus_name", "gen_name", "branch_name"):
        texts = (re.sub(r"[\0-\x1f]", " ", text).replace("'", "''") for (text,) in fields[name])
        lines += ["", f"mpc.{name} = {{", *(f"\t'{text}';" for text in texts), "};"]
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
