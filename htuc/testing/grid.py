"""A random network, with limits and loads fitted round one operating point."""

from math import inf

import numpy as np

from htuc.arrays import Complexes
from htuc.testing.assembly import Variables
from htuc.testing.flows import branch_flows
from htuc.testing.picker import Picker


def draw_grid(pick: Picker, buses: int, convex: bool) -> tuple[Variables, Complexes]:
    """The network's variables, and each bus's net injection in MVA at a point within their limits."""
    magnitude, angle = pick(buses, 1.0, 0.97, 1.03), pick(buses, 0.0, -1.0, 2.0, -3.0)
    shunt_g, shunt_b = pick(buses, 0.0, 0.0, 5.0, -2.0), pick(buses, 0.0, 0.0, 15.0, -10.0)
    variables = {
        "v_min": pick(buses, 0.95, 0.9),
        "v_max": pick(buses, 1.05, 1.1),
        "shunt_g": shunt_g,
        "shunt_b": shunt_b,
    }
    injection = (shunt_g - 1j * shunt_b) * magnitude**2
    links = [] if convex else _links(pick, buses)
    if not links:
        return variables, injection

    count, (start, end) = len(links), np.array(links).T
    r, x = pick(count, 0.01, 0.0, 0.05, -0.01), pick(count, 0.1, 0.2, 0.4)
    b, tap = pick(count, 0.0, 0.04, 0.2), pick(count, 1.0, 1.0, 0.97, 1.04)
    shift = pick(count, 0.0, 0.0, 2.0, -3.0)
    branches = {"from_bus": start, "to_bus": end, "r": r, "x": x, "b": b, "tap": tap, "shift": shift}
    flows = branch_flows(branches, magnitude * np.exp(1j * np.radians(angle)))
    np.add.at(injection, np.array([start, end]), flows)
    lead = angle[start] - angle[end]
    limits = {
        "rating": np.ceil(abs(flows).max(axis=0)) + pick(count, inf, 2.0, 30.0),
        "angle_min": lead - pick(count, inf, 1.0, 30.0),
        "angle_max": lead + pick(count, inf, 1.0, 30.0),
    }
    return variables | branches | limits, injection


def _links(pick: Picker, buses: int) -> list[tuple[int, int]]:
    """A forest, whose trees are islands, and a few more branches that close loops or run in parallel."""
    links = [(pick.one(*range(bus)), bus) for bus in range(1, buses) if pick.one(True, True, True, False)]
    pairs = [(start, end) for start in range(buses) for end in range(buses) if start != end]
    return links + [pick.one(*pairs) for _ in range(pick.count(0, buses - 1))]
