"""Ensembles for one commitment, and their optimum by trying every one."""

from itertools import product

import numpy as np
import xarray as xr

import htuc
from htuc.case.defaults import complete
from tests.benders.enumeration import Rules
from tests.benders.solving import GAP
from tests.cases import cascade, edit


def scaled(case, name="p_load", **factors):
    return case.assign({name: case[name] * xr.DataArray(list(factors.values()), {"scenario": list(factors)})})


def drought(**changes):
    """`high` serves the load of 60 MW on 30 m³/s. Without `steam`, each MWh that it lacks costs 500."""
    case = cascade(load=(60.0, 60.0), shed_cost=500.0).isel(unit=[0, 1], reservoir=[0])
    steam = {"cost_no_load": [200.0, 0.0], "cost_quadratic": 0.0}
    case = edit(
        case, downstream=None, volume_final=None, volume_final_min=0.5, inflow=30.0, **steam | changes
    )
    return scaled(case, "inflow", dry=0.5, wet=1.5)


def hedged(case, **options):
    """A result that the validator passes, with a bound at most its cost."""
    result = htuc.solve(case, **{"stochastic": True, "gap": GAP, "workers": 1, **options})
    assert result.status in ("optimal", "feasible")
    assert htuc.check(case, result.schedule).empty
    assert result.lower_bound <= result.cost
    return result


def enumerated_costs(case):
    """For each commitment of the thermal units, the least cost of each member."""
    members = [Rules(case.drop_vars("probability").isel(scenario=at)) for at in range(case.sizes["scenario"])]
    slow, found = complete(case.isel(scenario=0)).kind.values == "thermal", {}
    for at, rules in enumerate(members):
        patterns = [
            [on for on in product([0, 1], repeat=rules.hours) if rules.allows(it, on)] for it in rules.units
        ]
        for on in filter(rules.covers, map(np.array, product(*patterns))):
            costs = found.setdefault(on[slow].tobytes(), np.full(len(members), np.inf))
            costs[at] = min(costs[at], rules.dispatch(on)[0])
    return [costs for costs in found.values() if np.isfinite(costs).all()]


def objective(costs, chances, risk, level):
    """By the formula of Rockafellar and Uryasev, whose least value is at one of the costs."""
    cvar = min(edge + chances @ (costs - edge).clip(min=0) / (1 - level) for edge in costs)
    return (1 - risk) * chances @ costs + risk * cvar
