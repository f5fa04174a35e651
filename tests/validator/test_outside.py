"""The validator against schedules that other programs made."""

import subprocess
import sys

import pytest
import xarray as xr

from htuc.case.samples import sample_path
from htuc.validator import check, schedule_cost
from tests.case.opf import pypower_hour
from tests.cases import edit


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("rts79", 895_460),
        ("ieee118-hydro7", 555_811),
        ("four-reservoirs", 913_589),
        ("ieee118-head", 814_251),
    ],
)
def test_accepts_the_best_known_schedules(shared, name, cost):
    case = xr.load_dataset(shared / "cases" / f"{name}.nc")
    schedule = xr.load_dataset(shared / "cases" / "schedules" / f"{name}.nc")
    assert check(case, schedule).empty
    assert schedule_cost(case, schedule) == pytest.approx(cost, abs=0.5)


def test_agrees_with_pypower_on_flows_and_cost_with_taps_shifts_and_shunts():
    case = (
        xr.load_dataset(sample_path("wscc9")).sel(hour=[20], unit=["G1", "G2", "G3"]).drop_dims("reservoir")
    )
    case = edit(
        case, startup_cost=None, shunt_g=2, shunt_b=-3, tap=[0.98, 1.02] + [1] * 7, shift=[0, 4] + [0] * 7
    )
    schedule = pypower_hour(case, 20, on=[True] * 3)
    assert check(case, schedule).empty
    assert {"p_balance", "reported_p_from"} <= set(
        check(case.assign(shift=-case["shift"]), schedule).constraint
    )


def test_imports_nothing_of_the_solver():
    code = "import sys, htuc.validator; print(*{m.split('.')[1] for m in sys.modules if m[:5] == 'htuc.'})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert set(loaded.split()) == {"arrays", "case", "errors", "plural", "validator"}
