"""MATPOWER's data files: whether each opens, and holds the grid on which PYPOWER finds its power flow."""

from pathlib import Path

import numpy as np
from pypower.api import ppoption, runpf

import htuc
from benchmarks.bench import Bench
from benchmarks.table import figure, heading, row, say
from htuc.io.matlab import read_m

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9)
PG, QG, VM, VA = 1, 2, 7, 8


def power_flows(bench: Bench) -> None:
    folder = bench.options.matpower or bench.options.shared / "public/matpower"
    heading(
        "MATPOWER's data files",
        "PYPOWER solves the power flow of each file's matrices. Its voltages and outputs then go through "
        "`htuc.check` on the imported case, with no DC line. The mismatch is the largest imbalance that it "
        "reports at a bus, so 0 stands for less than its tolerance of 0.01 MW.",
        *("case", "buses", "PYPOWER", "mismatch"),
    )
    paths = {path.stem: path for path in sorted(folder.glob("case*.m"))}
    opened = matched = converged = 0
    for name in bench.chosen(paths):
        try:
            case = htuc.read_case(paths[name])
        except htuc.CaseError as error:
            row(name, "", f"refused: {error}", "")
            continue
        mismatch = _mismatch(case, paths[name])
        opened, converged, matched = opened + 1, converged + (mismatch >= 0), matched + (mismatch == 0)
        row(
            name, case.sizes["bus"], "converges" if mismatch >= 0 else "fails", figure(mismatch, ".3g", " MW")
        )
    say(f"\n{opened} open. PYPOWER converges on {converged}, and {matched} of those match.")


def _mismatch(case, path: Path) -> float:
    """NaN if there is no power flow."""
    fields = read_m(path, None, [])
    matrices = {name: fields[name].copy() for name in ("bus", "gen", "branch")}
    matrices["gen"] = np.pad(matrices["gen"], [(0, 0), (0, max(21 - matrices["gen"].shape[1], 0))])
    # PYPOWER shares reactive output by these limits, and infinite ones give NaN.
    matrices["gen"][:, 3:5] = 1e4, -1e4
    with np.errstate(all="ignore"):
        flow, solved = runpf(matrices | {"version": "2", "baseMVA": fields["baseMVA"].item()}, QUIET)
    if not solved:
        return np.nan
    bus = flow["bus"][np.isin(flow["bus"][:, 0], case["bus"])]
    gen = flow["gen"][(flow["gen"][:, 7] > 0) & np.isin(flow["gen"][:, 0], case["bus"])]
    case = (
        case.drop_dims("link", errors="ignore").assign(p_load=("bus", bus[:, 2]))
        if "link" in case.dims
        else case
    )
    columns = {"on": np.ones(len(gen)), "p": gen[:, PG], "q": gen[:, QG], "vm": bus[:, VM], "va": bus[:, VA]}
    schedule = case.coords.to_dataset().assign(
        {name: (("bus" if name[0] == "v" else "unit", "hour"), it[:, None]) for name, it in columns.items()}
    )
    table = htuc.check(case, schedule)
    if table["constraint"].str.startswith("invalid").any():
        return np.inf
    return float(table.loc[table["constraint"].str.endswith("_balance"), "size"].to_numpy().max(initial=0))
