"""powerio's network as the fields of a MATPOWER case, with the same admittance matrix."""

from collections import defaultdict
from typing import Any

import numpy as np

from htuc.arrays import Floats
from htuc.io.matpower.columns import COLUMNS, DC_COLUMNS, ISOLATED, PQ
from htuc.io.powerio.network import Element, Network
from htuc.io.text import listing

ByBus = defaultdict[int, complex]
_LOAD_MODELS = ("constant_power", "zip")


def as_matpower(network: Network, notes: list[str]) -> dict[str, Any]:
    """Loads and shunts are summed by bus."""
    buses, generators, base = network["buses"], network["generators"], network["base_mva"]
    loads, shunts = _loads(network["loads"], notes)
    for shunt in (it for it in network["shunts"] if it["in_service"]):
        shunts[shunt["bus"]] += complex(shunt["g"], shunt["b"])
    by_number = {it["id"]: it for it in buses}
    branches = [_branch(it, by_number, shunts, base) for it in network["branches"]]
    for name in ("storage", "static_var_compensators"):
        if at := [it["bus"] for it in network[name] if it["in_service"]]:
            notes.append(f"{name.replace('_', ' ')} cannot be read from this format, at buses {listing(at)}")
    psse = network["source_format"].startswith("psse")
    fields = {
        "version": "2",
        "baseMVA": base,
        "bus": _matrix(COLUMNS["bus"], [_bus(it, loads[it["id"]], shunts[it["id"]]) for it in buses]),
        "gen": _matrix(COLUMNS["gen"], list(map(_generator, generators))),
        "branch": _matrix(COLUMNS["branch"], branches),
        "dcline": _matrix(DC_COLUMNS, [_link(it, psse, notes) for it in network["hvdc"]]),
        "bus_name": [[it.get("name", "")] for it in buses],
        "gen_name": [[it["label"]] for it in generators],
        "branch_name": [[it["label"]] for it in network["branches"]],
    }
    return fields | _costs(generators, notes)


def _matrix(columns: str, rows: list[dict[str, float]]) -> Floats:
    return np.array([[row.get(name, 0) for name in columns.split()] for row in rows], dtype=float)


def _loads(loads: list[Element], notes: list[str]) -> tuple[ByBus, ByBus]:
    """The power of the loads, and their admittance as a shunt's."""
    power: ByBus = defaultdict(complex)
    shunts: ByBus = defaultdict(complex)
    inexact = []
    for load in (it for it in loads if it["in_service"]):
        model = defaultdict(float, load.get("voltage_model", {"kind": "constant_power"}))
        impedance = complex(model["p_constant_impedance"], model["q_constant_impedance"])
        power[load["bus"]] += complex(load["p"], load["q"]) - impedance
        shunts[load["bus"]] += impedance.conjugate()
        if model["p_constant_current"] or model["q_constant_current"] or model["kind"] not in _LOAD_MODELS:
            inexact.append(load["bus"])
    if inexact:
        notes.append(
            f"loads of constant current take their power at 1 pu, at buses {listing(dict.fromkeys(inexact))}"
        )
    return power, shunts


def _bus(bus: Element, load: complex, shunt: complex) -> dict[str, float]:
    return {
        **{"BUS_I": bus["id"], "BUS_TYPE": ISOLATED if bus["kind"] == "ISOLATED" else PQ},
        **{"PD": load.real, "QD": load.imag, "GS": shunt.real, "BS": shunt.imag},
        **{"BASE_KV": bus.get("base_kv", 0), "VMAX": bus["vmax"], "VMIN": bus["vmin"]},
    }


def _generator(unit: Element) -> dict[str, float]:
    limits = {name.upper(): unit[name] for name in ("pmin", "pmax", "qmin", "qmax")}
    further = {name.upper(): value for name, value in unit["caps"].items()}
    return {"GEN_BUS": unit["bus"], "GEN_STATUS": unit["in_service"], **limits, **further}


def _branch(branch: Element, buses: dict[int, Element], shunts: ByBus, base: float) -> dict[str, float]:
    """Add to `shunts` what the ends have beyond half the charging each, such as magnetising."""
    charging, tap = branch.get("b", 0), branch.get("tap") or 1
    ends = [buses[branch["from"]], buses[branch["to"]]]
    if own := branch.get("charging"):
        charging *= bool(own["b_fr"] and own["b_to"])
        if branch["in_service"] and all(bus["kind"] != "ISOLATED" for bus in ends):
            shunts[branch["from"]] += base * complex(own["g_fr"], own["b_fr"] - charging / 2) / tap**2
            shunts[branch["to"]] += base * complex(own["g_to"], own["b_to"] - charging / 2)
    return {
        **{"F_BUS": branch["from"], "T_BUS": branch["to"], "BR_STATUS": branch["in_service"]},
        **{"BR_R": branch["r"], "BR_X": branch["x"], "BR_B": charging, "TAP": tap},
        **{
            name.upper(): branch.get(name, 0)
            for name in ("rate_a", "rate_b", "rate_c", "shift", "angmin", "angmax")
        },
    }


def _link(line: Element, psse: bool, notes: list[str]) -> dict[str, float]:
    row = {name: line.get(name.lower(), 0) for name in DC_COLUMNS.split()}
    row |= {"F_BUS": line["from"], "T_BUS": line["to"], "BR_STATUS": line["in_service"]}
    ends = f"from bus {line['from']} to bus {line['to']}"
    if line["in_service"] and psse and "pf" in line:
        row["LOSS1"] = 1 - line["pt"] / line["pf"] if line["pf"] else 0
        notes.append(
            f"the two-terminal DC line {ends} sends up to its set point of {line['pmax']:g} MW, "
            "with the share of losses that it has there and with no reactive power"
        )
    if "cost" in line:
        notes.append(f"the cost of the DC line {ends} is left out")
    return row


def _costs(generators: list[Element], notes: list[str]) -> dict[str, Floats]:
    costs = [it.get("cost") for it in generators]
    if not any(costs):
        return {}
    if free := [it["label"] for it in generators if it["in_service"] and "cost" not in it]:
        notes.append(f"units with no cost in the file cost nothing: {listing(free)}")
    rows = [
        [*(it[name] for name in ("model", "startup", "shutdown", "ncost")), *it["coeffs"]] if it else [2]
        for it in costs
    ]
    width = max(map(len, rows))
    return {"gencost": np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)}
