import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import htuc as library
from htuc.io import write_case
from htuc.result import read_result
from tests.cases import one_bus, two_bus
from tests.report.examples import by_hand


def test_solve_prints_the_table_then_the_summary_and_saves(htuc):
    write_case(one_bus(), "case.nc")
    run = htuc("solve", "case.nc", "-o", "result.nc")
    table, summary, saved = run.out.split("\n\n")
    result = read_result("result.nc")
    assert (run.status, run.err, saved) == (0, "", "Wrote result.nc\n")
    assert len(table.splitlines()) == 1 + result.iterations.sizes["iteration"]
    assert "Cost 4,150.00" in " ".join(summary.split())
    assert summary == repr(result)
    assert "\x1b" not in run.out


def test_json_is_alone_on_standard_output_and_nothing_is_drawn_or_saved(htuc):
    write_case(one_bus(), "case.nc")
    command = [sys.executable, "-X", "importtime", "-m", "htuc", "solve", "case.nc", "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(run.stdout)["cost"] == pytest.approx(4150, abs=0.01)
    assert "best cost" in run.stderr
    assert "matplotlib" not in run.stderr
    assert os.listdir() == ["case.nc"]


def test_the_command_hides_no_library(htuc):
    """xarray 2026.12 takes any name in `sys.modules` for an imported module, and then reads no file."""
    write_case(one_bus(), "case.nc")
    script = "import htuc.cli\ntry: htuc.cli.main()\nfinally: import dask.base"
    run = subprocess.run([sys.executable, "-c", script, "solve", "case.nc"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


def test_options_reach_the_library_and_the_rest_keep_its_defaults(htuc, monkeypatch):
    calls = []
    monkeypatch.setattr(
        library, "solve", lambda case, callback, **options: calls.append(options) or by_hand()
    )
    htuc("solve", "wscc9")
    flags = "--gap 0 --time-limit 9 --nlp pounce --milp scip --workers 3 -o out.nc"
    flags += " --method strong-cuts --cuts normal --subproblems penalised --whole"
    flags += " --warm-start old.nc --window 24 --lookahead 12 --scheduler ADDRESS"
    htuc("solve", "wscc9", *flags.split())
    assert calls[0] == {"method": "price-cuts", "output": None}
    assert calls[1] == {
        "gap": 0,
        "time_limit": 9,
        "nlp": "pounce",
        "milp": "scip",
        "workers": 3,
        "output": "out.nc",
        "method": "strong-cuts",
        "cuts": "normal",
        "subproblems": "penalised",
        "hourly": False,
        "warm_start": "old.nc",
        "window": 24,
        "lookahead": 12,
        "scheduler": "ADDRESS",
    }


@pytest.mark.parametrize(
    "flags",
    ["-o absent/result.nc", "--gap -1", "--time-limit -1", "--workers 0", "--nlp none", "--milp none"],
)
def test_bad_options_fail_before_any_work(htuc, flags):
    run = htuc("solve", "wscc9", *flags.split())
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("error: ")
    assert flags.split()[1] in run.err


def test_no_schedule_is_status_one_with_its_reason(htuc):
    write_case(one_bus(load=(60.0, 250.0, 80.0)), "case.nc")
    run = htuc("solve", "case.nc", "-o", "result.nc")
    assert run.status == 1
    assert "It is proven that no schedule" in run.out
    assert "50 MW short in hour 2" in run.out
    assert read_result("result.nc").status == "infeasible"


def test_a_warning_is_one_plain_notice(htuc):
    write_case(one_bus(p_min=50, startup_ramp=[100, 20]).assign_coords(unit=["G", "[red]"]), "case.nc")
    [notice] = htuc("solve", "case.nc").err.splitlines()
    assert notice.startswith("notice: ")
    assert "[red]" in notice


def test_check_verifies_the_certificates_and_catches_a_forged_one(htuc):
    write_case(two_bus(), "case.nc")
    htuc("solve", "case.nc", "-o", "result.nc")
    run = htuc("check", "case.nc", "result.nc")
    assert run.status == 0
    assert "Verified" in run.out
    result = read_result("result.nc")
    result.cuts["proven_intercept"] += 1000
    result.to_netcdf("result.nc")
    run = htuc("check", "case.nc", "result.nc")
    assert run.status == 1
    assert run.out.startswith("Valid: the schedule")
    assert "the bound is not proven" in run.out


def test_check_recomputes_the_bound_and_catches_an_altered_dual_cut_or_case(htuc):
    write_case(two_bus(), "case.nc")
    htuc("solve", "case.nc", "-o", "result.nc")
    result, run = read_result("result.nc"), htuc("check", "case.nc", "result.nc")
    assert f"Checked bound: no schedule costs less than {result.checked_bound:,.0f}"[:-1] in run.out
    assert "The rest, up to" in run.out
    altered = {
        "dual.nc": result.duals.assign(dual_p_limits=1.0 + 0 * result.duals.tangent_p),
        "cut.nc": result.duals.assign(price=result.duals.price + 1),
        "none.nc": result.duals.drop_vars(result.duals.data_vars),
    }
    for name, duals in altered.items():
        replace(result, duals=duals).to_netcdf(name)
    write_case(two_bus(cost_linear=[10, 29]), "cheaper.nc")
    for files in (*(("case.nc", name) for name in altered), ("cheaper.nc", "result.nc")):
        run = htuc("check", *files)
        assert run.status == 1
        assert "fails: for this case, the result's duals prove" in run.out


def test_check_claims_no_bound_for_a_result_without_duals(htuc):
    released = str(Path(__file__).parents[1] / "fixtures" / "3aa0c81" / "river.result.nc")
    run = htuc("check", released, released)
    assert run.status == 0
    assert "bound" not in run.out
