import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import htuc

EXAMPLE = Path(__file__).parents[2] / "examples" / "ensemble_pipeline.py"


def test_the_pipeline_solves_reduces_and_plots(tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr("sys.argv", ["example", str(tmp_path), "--members=2", "--hours=3", "--workers=1"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    result = htuc.read_result(tmp_path / "result.nc")
    assert htuc.check(result.case, result.schedule).empty
    dry, wet = xr.load_dataset(tmp_path / "figures.nc").sortby("inflow").cost.values
    assert wet < dry
    assert plt.imread(tmp_path / "figures.png").std() > 0


def test_a_forecast_becomes_a_commitment_with_a_cost_out_of_sample(tmp_path, monkeypatch, capsys):
    arguments = ["--members=2", "--unseen=2", "--hours=3", "--workers=1"]
    monkeypatch.setattr("sys.argv", ["example", str(tmp_path), *arguments])
    runpy.run_path(str(EXAMPLE.with_name("stochastic_pipeline.py")), run_name="__main__")
    plan, tried = (htuc.read_result(tmp_path / name) for name in ("plan.nc", "tried.nc"))
    for result in (plan, tried):
        assert htuc.check(result.case, result.schedule).empty
    thermal = tried.case.kind == "thermal"
    assert (tried.schedule.on == plan.schedule.on.isel(member=0, drop=True)).sel(unit=thermal).all()
    assert f"and {tried.schedule.cost.mean():,.0f} out of it" in capsys.readouterr().out
