"""HDF5 crashes once text has been read through a second handle of a file, which was then closed."""

import os
import subprocess
import sys

import htuc
from tests.pipelines.ensembles import loads
from tests.report.examples import by_hand

SCRIPT = """
from htuc.processes import quick_imports

with quick_imports():
    import xarray as xr
    from htuc import read_case, read_result

with xr.open_dataset("result.nc"):
    print(*(read_result("result.nc").status for _ in range(3)), flush=True)
with read_case("case.nc") as held:
    for _ in range(3):
        read_case("case.nc").close()
    print(held.p_load.sum().item(), flush=True)
with xr.open_dataset("one.nc"):
    print(*(read_case("one.nc").sizes["hour"] for _ in range(3)))
"""


def test_a_file_that_is_open_elsewhere_can_be_read_again_and_again(tmp_path):
    by_hand().to_netcdf(tmp_path / "result.nc")
    htuc.write_case(loads("low", "usual"), tmp_path / "case.nc")
    htuc.write_case(htuc.read_case("wscc9"), tmp_path / "one.nc")
    spoil_freed_memory = os.environ | {"MALLOC_PERTURB_": "165"}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=spoil_freed_memory, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout.splitlines()) == (
        0,
        ["feasible feasible feasible", "520.0", "24 24 24"],
    )
