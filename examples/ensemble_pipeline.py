"""Write an inflow ensemble as netCDF, solve it, reduce it with xarray and plot it.

python examples/ensemble_pipeline.py out/ --members 8

Run it again after an interruption, and it solves only the scenarios that are missing.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import htuc

# The standard deviations of a scenario's wetness and of an hour's, as logarithms.
BY_SCENARIO, BY_HOUR = 0.2, 0.05
QUANTILES = [0.1, 0.5, 0.9]


def inflow_ensemble(members: int, hours: int) -> xr.Dataset:
    """The sample wscc9, with a made-up forecast in place of its inflow."""
    case = htuc.read_case("wscc9").isel(hour=slice(hours))
    noise = np.random.default_rng(0).normal(size=(members, 1 + case.sizes["hour"]))
    wetness = np.exp(BY_SCENARIO * noise[:, :1] + BY_HOUR * noise[:, 1:])
    factor = xr.DataArray(wetness, {"scenario": 1 + np.arange(members), "hour": case.hour})
    return case.assign(inflow=case.inflow * factor)


def reduce(result: htuc.Result) -> xr.Dataset:
    """Figures over the scenarios that have a schedule."""
    schedule = result.schedule.dropna("scenario", subset=["cost"])
    hydro = schedule.p.where(result.case.kind == "hydro").sum("unit")
    return xr.Dataset(
        {
            "cost": schedule.cost,
            "inflow": result.case.inflow.sum("reservoir").mean("hour").sel(scenario=schedule.scenario),
            "hydro": hydro.quantile(QUANTILES, "scenario"),
            "share_on": schedule.on.mean("scenario"),
        }
    )


def plot(figures: xr.Dataset, path: Path) -> None:
    figure, (cost, hydro, on) = plt.subplots(1, 3, figsize=(13, 3.5), layout="constrained")
    cost.scatter(figures.inflow, figures.cost)
    cost.set(title="Cost of each scenario", xlabel="mean inflow (m³/s)")
    low, median, high = figures.hydro
    hydro.fill_between(figures.hour, low, high, alpha=0.3, step="mid")
    hydro.step(figures.hour, median, where="mid")
    hydro.set(title="Hydro output: median and middle 80%", xlabel="hour", ylabel="MW")
    figure.colorbar(on.pcolormesh(figures.hour, figures.unit, figures.share_on, vmin=0, vmax=1))
    on.set(title="Share of scenarios in which a unit runs", xlabel="hour")
    figure.savefig(path)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the case, the result, its figures and their picture")
    parser.add_argument("--members", type=int, default=8)
    parser.add_argument("--hours", type=int, default=24, help="up to 24")
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster to use instead")
    options = parser.parse_args()

    folder = options.folder
    folder.mkdir(parents=True, exist_ok=True)
    htuc.write_case(inflow_ensemble(options.members, options.hours), folder / "case.nc")
    result = htuc.solve(
        folder / "case.nc", output=folder / "result.nc", workers=options.workers, scheduler=options.scheduler
    )
    print(result)
    if result.schedule.cost.isnull().all():
        raise SystemExit("No scenario has a schedule.")
    figures = reduce(result)
    figures.to_netcdf(folder / "figures.nc")
    plot(figures, folder / "figures.png")


if __name__ == "__main__":
    main()
