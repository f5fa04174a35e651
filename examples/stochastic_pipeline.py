"""From a netCDF forecast ensemble to one commitment, and to what that costs in futures that it has not seen.

python examples/stochastic_pipeline.py out/ --members 5 --unseen 10
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import htuc

LOAD, INFLOW = 0.04, 0.2
"""The standard deviations of a member's factors, as logarithms."""
SHED_COST = 1000.0


def write_forecast(path: Path, day: xr.Dataset, members: int, seed: int) -> None:
    """A made-up one, as a forecaster would hand it over: only the series."""
    noise = xr.DataArray(np.random.default_rng(seed).normal(size=(2, members)), dims=("series", "member"))
    load, inflow = np.exp(LOAD * noise[0]), np.exp(INFLOW * noise[1])
    series = {"p_load": day.p_load * load, "q_load": day.q_load * load, "inflow": day.inflow * inflow}
    xr.Dataset(series, {"member": 1 + np.arange(members)}).to_netcdf(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the forecasts, the plan and its costs")
    parser.add_argument("--members", type=int, default=5)
    parser.add_argument("--unseen", type=int, default=10)
    parser.add_argument("--hours", type=int, default=24, help="up to 24")
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    options = parser.parse_args()

    folder = options.folder
    folder.mkdir(parents=True, exist_ok=True)
    day = htuc.read_case("wscc9").isel(hour=slice(options.hours))
    day = day.assign(shed_cost=xr.full_like(day.v_min, SHED_COST))
    write_forecast(folder / "forecast.nc", day, options.members, seed=0)
    write_forecast(folder / "unseen.nc", day, options.unseen, seed=1)

    seen, unseen = (day.assign(xr.load_dataset(folder / name)) for name in ("forecast.nc", "unseen.nc"))
    plan = htuc.solve(seen, stochastic=True, output=folder / "plan.nc", workers=options.workers)
    print(plan)
    tried = htuc.solve(unseen, commitment=plan, output=folder / "tried.nc", workers=options.workers).schedule
    print(
        f"Expected cost {plan.cost:,.0f} in the forecast, and {tried.cost.mean(skipna=False):,.0f} out of it."
    )
    print(f"{int(tried.shed.any(['bus', 'hour']).sum())} of {options.unseen} unseen futures shed load.")


if __name__ == "__main__":
    main()
