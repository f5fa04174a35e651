"""powerio's network with one kind of branch: switches and three-winding transformers become such."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import Any

from htuc.io.text import listing

Element = dict[str, Any]
Network = dict[str, Any]

JUMPER = 1e-4
"""The reactance in pu of what has no impedance. PSS/E takes anything less for none."""
STAR_VOLTAGES = {"vmin": 0.5, "vmax": 1.5}
"""Wide, since a star point is no real place."""


def with_plain_branches(network: Network, notes: list[str]) -> Network:
    """Each branch and generator also gets its `label`."""
    switches = [
        {"from": it["from"], "to": it["to"], "r": 0, "x": 0, "in_service": it["closed"]}
        | {"rate_a": it.get("thermal_rating", 0), "extras": it.get("extras", {})}
        for it in network["switches"]
    ]
    branches, stars = [*network["branches"], *switches], []
    numbers = count(max((bus["id"] for bus in network["buses"]), default=0) + 1)
    for transformer in (it.get("value", it) for it in network["transformers_3w"]):
        star, windings = _star(transformer, next(numbers))
        stars.append(star)
        branches += windings
    if stars:
        added = listing(it["id"] for it in stars)
        notes.append(f"three-winding transformers add buses at their star points: {added}")
    _label(branches, ((f"L{it['from']}_{it['to']}", it["extras"].get("id")) for it in branches))
    jumpers = [it for it in branches if it["in_service"] and not (it["r"] or it["x"])]
    for jumper in jumpers:
        jumper["x"] = JUMPER
    if jumpers:
        labels = listing(it["label"] for it in jumpers)
        notes.append(f"branches with no impedance get an x of {JUMPER} pu: {labels}")
    details = network.get("detailed_connectivity", {}).get("component_metadata", ())
    ids = {it["component"]["local_id"]: it.get("properties", {}).get("psse_eqid") for it in details}
    _label(network["generators"], ((f"G{it['bus']}", ids.get(it["uid"])) for it in network["generators"]))
    return network | {"buses": network["buses"] + stars, "branches": branches}


def _star(transformer: Element, number: int) -> tuple[Element, list[Element]]:
    """The impedances are between windings 1-2, 2-3 and 3-1. The first bus has the magnetising."""
    pairs = [complex(it["r"], it["x"]) for it in transformer["z"]]
    extras, windings = transformer["extras"], []
    for at, winding in enumerate(transformer["windings"]):
        own = sum(pairs) / 2 - pairs[(at + 1) % 3]
        live = transformer["in_service"] and extras.get("winding_in_service", [True] * 3)[at]
        windings.append(
            winding
            | {"from": winding["bus"], "to": number, "r": own.real, "x": own.imag}
            | {"in_service": live, "extras": extras}
        )
    star = {"id": number, "kind": "PQ" if transformer["in_service"] else "ISOLATED", **STAR_VOLTAGES}
    magnetising = {f"{part}_fr": transformer[f"mag_{part}"] * windings[0]["tap"] ** 2 for part in "gb"}
    windings[0]["charging"] = magnetising | {"g_to": 0, "b_to": 0}
    return star | {"name": transformer.get("name", "")}, windings


def _label(elements: list[Element], names: Iterable[tuple[str, Any]]) -> None:
    """Its place and its id there. One with no id, or a repeated one, gets the first number that is free."""
    taken: defaultdict[str, set[str]] = defaultdict(set)
    for element, (place, given) in zip(elements, names, strict=True):
        own = str(given or "").strip()
        if not own or own in taken[place]:
            own = next(free for free in map(str, count(1)) if free not in taken[place])
        taken[place].add(own)
        element["label"] = f"{place}_{own}"
