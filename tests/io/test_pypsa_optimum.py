"""Networks with no lines cost what PyPSA's own optimiser says."""

import subprocess
import sys

import numpy as np
import pytest

from htuc import solve
from tests.io.sources import read_noting

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
nan = np.nan
COAL = {"bus": "town", "p_nom": 60, "p_min_pu": 0.5, "marginal_cost": 5, "committable": True}
LAKE = {"bus": "town", "p_nom": 20, "max_hours": 2, "efficiency_store": 0.8, "efficiency_dispatch": 0.9}
FAR = [("Bus", "far", {}), ("Generator", "wind", {"bus": "far", "p_nom": 90, "marginal_cost": 20})]
TANK = [("Bus", "tank", {"carrier": "H2"}), ("Store", "tank", {"bus": "tank", "e_nom": 30})]
OUTWARD = {"bus0": "far", "bus1": "town", "p_nom": 25}
EXTRAS = {
    "an outage and a derating": [("Generator", "coal", COAL | {"p_max_pu": [1, 0, 0.3, 0.8]})],
    "a fixed output": [("Generator", "coal", COAL | {"p_set": [nan, 0, 35, nan], "start_up_cost": 40})],
    "ramps and times": [
        (
            "Generator",
            "coal",
            COAL
            | {"ramp_limit_up": 0.2, "ramp_limit_start_up": 0.5, "min_down_time": 3, "stand_by_cost": 9}
            | {"up_time_before": 0, "down_time_before": 2},
        )
    ],
    "shedding in kW": [
        ("Generator", "shed", {"bus": "town", "sign": 1e-3, "p_nom": 2e4, "marginal_cost": 0.06})
    ],
    "an unlimited source": [("Generator", "shed", {"bus": "town", "p_nom": np.inf, "marginal_cost": 60})],
    "a flexible load": [("Generator", "mill", {"bus": "town", "sign": -1, "p_nom": 9, "marginal_cost": -30})],
    "a level on the way": [("StorageUnit", "lake", LAKE | {"state_of_charge_set": [nan, 12, nan, 5]})],
    "a set charge": [("StorageUnit", "lake", LAKE | {"p_store_set": [nan, nan, 4, nan], "inflow": 3})],
    "a cycle through a level": [
        (
            "StorageUnit",
            "lake",
            LAKE | {"cyclic_state_of_charge": True, "state_of_charge_set": [nan] * 3 + [8]},
        )
    ],
    "a store": [
        (
            "Store",
            "cells",
            {"bus": "town", "e_nom": 40, "e_initial": 5, "e_min_pu": [0, 0, 0.2, 0.1], "marginal_cost": 3},
        )
    ],
    "a lossy link": [*FAR, ("Link", "cable", OUTWARD | {"efficiency": 0.9, "p_max_pu": [1, 1, 0.5, 1]})],
    "a link both ways": [
        *FAR,
        ("Load", "farm", {"bus": "far", "p_set": 9}),
        ("Link", "cable", OUTWARD | {"p_min_pu": -1}),
    ],
    "a link that gains backward": [
        *FAR,
        ("Load", "farm", {"bus": "far", "p_set": 9}),
        ("Link", "cable", OUTWARD | {"p_min_pu": -1, "efficiency": 0.9}),
    ],
    "a link with costs": [
        *FAR,
        (
            "Link",
            "wind",
            OUTWARD | {"marginal_cost": 4, "committable": True, "p_min_pu": 0.6, "stand_by_cost": 7},
        ),
    ],
    "pumping through links": [
        *TANK,
        ("Link", "in", {"bus0": "town", "bus1": "tank", "p_nom": 20, "efficiency": 0.7}),
        ("Link", "out", {"bus0": "tank", "bus1": "town", "p_nom": 20, "efficiency": 0.6, "marginal_cost": 1}),
    ],
    "heat and power": [
        *FAR,
        *TANK,
        ("Load", "heat", {"bus": "tank", "p_set": 4}),
        ("Link", "chp", OUTWARD | {"efficiency": 0.4, "bus2": "tank", "efficiency2": 0.5}),
    ],
}


def town(*extras):
    n = pypsa.Network()
    n.set_snapshots(range(4))
    n.add("Bus", "town")
    n.add("Load", "town", bus="town", p_set=[35, 40, 70, 60])
    n.add("Generator", "market", bus="town", p_nom=200, marginal_cost=[10, 15, 80, 50])
    for kind, name, attributes in extras:
        n.add(kind, name, **attributes)
    return n


def assert_same_optimum(n):
    case, notices = read_noting(n, power_factor=0.9)
    assert "left out" not in notices
    assert n.optimize(log_to_console=False)[0] == "ok"
    assert solve(case, gap=1e-6).cost == pytest.approx(n.objective, rel=1e-5)


@pytest.mark.parametrize("name", EXTRAS)
def test_the_optimum_is_pypsas(name):
    assert_same_optimum(town(*EXTRAS[name]))


def test_a_weighting_is_the_length_of_a_numbered_snapshot():
    n = town(*EXTRAS["ramps and times"], ("StorageUnit", "lake", LAKE))
    n.snapshot_weightings.loc[:, :] = 3.0
    assert_same_optimum(n)


def test_a_store_and_a_storage_unit_may_share_a_name():
    assert_same_optimum(town(("StorageUnit", "cells", LAKE), *EXTRAS["a store"]))


def test_reading_leaves_the_terminal_and_the_programs_logging_alone(tmp_path):
    town().export_to_csv_folder(tmp_path / "town")
    program = (
        "import logging, sys, warnings, htuc; warnings.simplefilter('ignore', htuc.CaseWarning);"
        "htuc.read_case(sys.argv[1]); assert not logging.root.handlers and logging.root.level == 30"
    )
    run = subprocess.run([sys.executable, "-c", program, tmp_path / "town"], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
