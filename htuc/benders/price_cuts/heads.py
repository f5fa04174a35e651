"""Points of the master at whose heads the search can hold the plants fixed."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyder
from scipy import sparse

from htuc.arrays import Floats
from htuc.benders.problem import Problem
from htuc.case.curves import evaluate, head_matters, of_plant, output_polynomials
from htuc.case.labels import positions
from htuc.case.reach import sums
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.lp.program import LinearProgram, Rows
from htuc.polynomial import horner

FLOWS = 32
"""So many are tried on each side of the mean outflow."""
PIECES = 8
"""Of the cost of a rising tailrace."""
MARGIN = 0.03
"""The share of a unit's least output, and of the spillway, that is left for the true heads to differ by."""


def steady(problem: Problem, x: Floats | None) -> Floats:
    """At the mean flows of x, and halfway to its last volumes. Without x, at the initial volumes alone.

    An LP with fixed heads spills and draws down at whim, so its single hours say nothing of them.
    """
    master, point = problem.master, np.zeros(problem.master.program.width)
    if not master.owns("turbined"):
        return point
    volume = problem.case["volume_initial"].values[:, None]
    point[master["volume"]] = volume if x is None else (volume + x[master["volume"][:, -1:]]) / 2
    for name in ("outflow", "turbined"):
        point[master[name]] = 0 if x is None else x[master[name]].mean(axis=1, keepdims=True)
    return point


def pulsed(problem: Problem, point: Floats) -> Floats:
    """A steady point, but each flooded plant that gains by it spills much and little by turns.

    A tailrace rises ever more slowly with the flow, and a unit needs some head to run at all. No local
    search finds that gain, since it must start the units and move the water at once.
    """
    master, case, point = problem.master, problem.case, point.copy()
    if not master.owns("turbined"):
        return point
    mean, plants = point[master["outflow"][:, :1]], np.arange(case.sizes["reservoir"])
    least, most = np.median(case["passing_reach"].values, axis=2)
    share = np.linspace(0, 1 - MARGIN, FLOWS)
    low, high = (mean + share * (np.nan_to_num(end, posinf=0)[:, None] - mean) for end in (least, most))
    (at_low, _), (at_high, passed) = (_output(problem, point, flows) for flows in (low, high))
    at_high[
        (high - passed > (1 - MARGIN) * case["spill_max"].values.min(axis=1, keepdims=True)) | (high <= mean)
    ] = np.nan
    weight = (high - mean)[:, None] / (high[:, None] - low[..., None]).clip(min=1e-9)
    mixed = np.nan_to_num(weight * at_low[..., None] + (1 - weight) * at_high[:, None]).reshape(
        len(plants), -1
    )
    lower, higher = np.divmod(mixed.argmax(axis=1), FLOWS)
    gains = (
        (mixed.max(axis=1) > (1 + MARGIN) * at_low[:, 0])
        & (mean > passed)[:, 0]
        & case["tailrace_spill"].values
    )
    pulses = _pulses(problem, (low - mean)[plants, lower], (high - mean)[plants, higher])
    point[master["outflow"]] += gains[:, None] * pulses
    return point


def at_heads(problem: Problem, x: Floats, point: Floats) -> Floats:
    """x with the spill, volumes and heads of that point. From its own, a dispatch may never reach them."""
    master, case, x = problem.master, problem.case, x.copy()
    if not master.owns("turbined"):
        return x
    turbined = x[master["outflow"]] - x[master["spill"]]
    spill = (point[master["outflow"]] - turbined).clip(min=0) * x[master["spill"]].any(axis=1, keepdims=True)
    x[master["spill"]], x[master["outflow"]], x[master["volume"]] = (
        spill,
        turbined + spill,
        point[master["volume"]],
    )
    passing = turbined + spill * case["tailrace_spill"].values[:, None]
    gross = evaluate(case["forebay"].values, x[master["volume"]]) - evaluate(case["tailrace"].values, passing)
    x[master["gross_head"]] = gross
    x[master["net_head"]] = gross[positions(case, "unit_reservoir")] * x[master["on"]]
    return x


def with_head_costs(problem: Problem, program: LinearProgram, point: Floats, price: Floats) -> LinearProgram:
    """What fixed heads leave out, at these prices by (injection, hour): a fuller lake, and a rising tailrace.

    Without the second, plants would chase the least difference between hours from no flow to full flow.
    """
    master, case = problem.master, problem.case
    if not master.owns("turbined"):
        return program
    plant = np.where(of_plant(case, head_matters(case)), positions(case, "unit_reservoir"), -1)
    count, units = case.sizes["reservoir"], len(plant)
    per_flow = price[:units].clip(min=0) / np.where(plant >= 0, problem.water_per_mw, np.inf)[:, None]
    worth = sums(plant, count, per_flow) / sums(plant, count, np.ones((units, 1))).clip(min=1)
    worth /= abs(case["nominal_head"].values).clip(min=1)  # of a metre, for each m³/s
    volume, turbined, outflow = (point[master[name]] for name in ("volume", "turbined", "outflow"))
    forebay, tailrace, cost = (
        polyder(np.nan_to_num(case["forebay"].values), axis=1),
        case["tailrace"].values,
        program.cost.copy(),
    )
    cost[master["volume"]] -= worth * turbined * evaluate(forebay, volume)

    # Where a plant spills, its turbines take their water from the spillway, and the tailrace stays.
    moves = (
        head_matters(case)[:, None] & ((outflow < turbined + 1) | ~case["tailrace_spill"].values[:, None])
    ) & (worth > 0)
    flows = np.linspace(0, case["turbined_reach"].values[1].clip(min=1), PIECES + 1)
    lost = worth * flows * [evaluate(tailrace, flow) - evaluate(tailrace, turbined) for flow in flows]
    slopes = np.maximum.accumulate(np.diff(lost, axis=0) / flows[1])[:, moves]
    none, places = np.zeros(moves.sum()), np.tile(np.arange(moves.sum()), PIECES)
    program = replace(
        program, cost=cost, offset=program.offset - float((cost - program.cost)[: len(point)] @ point)
    )
    program = program.with_rows(Rows.between(master["turbined"][moves], none, none, program.width))
    entries = (-np.ones(len(places)), (len(program.rows) - len(none) + places, np.arange(len(places))))
    wide = program.with_columns(slopes.ravel(), sparse.csr_array(entries, (len(program.rows), len(places))))
    wide.upper[program.width :] = np.tile(flows[1][moves], PIECES)
    return wide


def _output(problem: Problem, point: Floats, outflow: Floats) -> tuple[Floats, Floats]:
    """About the most MW of each plant at these outflows, and the m³/s that its turbines then pass."""
    case, count = problem.case, problem.master.program.upper[problem.master["on"]].mean(axis=1, keepdims=True)
    plant = np.where(of_plant(case, head_matters(case)), positions(case, "unit_reservoir"), -1)
    level = evaluate(case["forebay"].values, point[problem.master["volume"][:, :1]])
    flow = case["flow_reach"].values[1].min(axis=1, keepdims=True)
    head = (level - evaluate(case["tailrace"].values, outflow))[plant] - case["head_loss"].values[
        :, None
    ] * flow**2
    p = horner(output_polynomials(case), flow, head)
    runs = count * (p >= (1 + MARGIN) * case["p_min"].values.max(axis=1, keepdims=True))
    runs *= head >= case["head_min"].values[:, None]
    power, passed = (
        sums(plant, len(outflow), runs * it) for it in (p.clip(max=problem.capacity[:, None]), flow)
    )
    return power * (outflow / passed.clip(min=1e-9)).clip(max=1), passed


def _pulses(problem: Problem, less: Floats, more: Floats) -> Floats:
    """Changes of outflow by (reservoir, hour): `less` whenever the water held back so far allows it."""
    case, hm3 = problem.case, HM3_PER_M3S_HOUR * problem.step
    floor, top = ((case[f"volume_{end}"] - case["volume_initial"]).values / hm3 for end in ("min", "max"))
    changes, held = np.zeros(top.shape), np.zeros(len(top))
    for hour in range(problem.hours):
        fits = held - less <= np.minimum(top[:, hour], more)
        changes[:, hour] = np.select([fits, held - more >= floor[:, hour]], [less, more])
        held -= changes[:, hour]
    return changes
