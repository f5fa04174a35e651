"""Each feature of a real river is carried, and then agrees with the default method, or is refused by name."""

import pytest
import xarray as xr

import htuc
from tests.cases import cascade, edit, one_bus, three_bus
from tests.pipelines.rivers import LINEAR, NAN, pumped_storage, valued

CARRIED = LINEAR | {
    "modes": one_bus(load=(20.0, 95.0), exclusive_group="plant", cost_no_load=[900.0, 100.0]),
    "pump that varies": pumped_storage(p_max=[200.0, 60.0, -5.0], reserve=15.0, q_max=20.0, q_load=5.0),
    "canal": pumped_storage(
        productivity=[NAN, 2, 0], p_min=0.0, p_max=[200, 60, 0], discharge_max=[NAN, 30, 8]
    ),
    "parts that cancel": valued(inflow=[32.0, 0.0], volume_max=2.0),
    "forebay alone": three_bus(forebay=[[100.0, 5.0]]),
}
HEAD = {"forebay": 100.0, "discharge_max": [NAN, 30.0, 30.0]}
REFUSED = {
    "efficiency on unit high;": {**HEAD, "efficiency": [NAN, 0.9, NAN], "productivity": [NAN, NAN, 1]},
    "production on unit high and 1 more;": {**HEAD, "production": [NAN, 20, 20], "productivity": None},
    "head_min on unit low, head_max on unit high;": {
        **HEAD,
        "head_min": [NAN, NAN, 5],
        "head_max": [NAN, 500, NAN],
    },
    "forbidden_p_from on unit steam;": {"forbidden_p_from": 10.0, "forbidden_p_to": 20.0},
}


@pytest.mark.parametrize("feature", CARRIED)
def test_what_is_carried_costs_what_the_default_method_proves(feature):
    case = CARRIED[feature]
    least, result = htuc.solve(case), htuc.solve(case, method="strong-cuts")
    size = abs(least.schedule.attrs.get("operating_cost", least.cost))
    assert htuc.check(case, result.schedule).empty
    assert result.schedule.stop_reason == "estimated gap reached"
    assert least.lower_bound - 0.01 <= result.cost <= least.cost + 0.002 * size


@pytest.mark.parametrize("cause", REFUSED)
@pytest.mark.parametrize("way", ["whole", "rolling", "ensemble"])
def test_the_rest_is_refused_by_name_before_any_work(cause, way, monkeypatch):
    monkeypatch.delattr("htuc.model.master.build_model")
    case = edit(cascade(), **REFUSED[cause])
    if way == "ensemble":
        case["inflow"] = case.inflow * xr.DataArray([1, 2], {"scenario": ["dry", "wet"]})
    with pytest.raises(htuc.UsageError, match=f"strong-cuts cannot carry {cause}"):
        htuc.solve(case, method="strong-cuts", window=1 if way == "rolling" else None)
