"""The later variables of units and grids in tables, netCDF and MATPOWER files."""

import numpy as np
import pytest
from pypower.api import ppoption, runpf
from scipy.io import loadmat, savemat

import htuc
from htuc.io import write_matpower, write_tables
from htuc.io.matlab import read_m
from htuc.testing import FEATURES, planted
from tests.cases import two_bus
from tests.io.sources import assert_same, network_file, read_noting, read_silently

END = "    2 300 0 3 0.02 30 200;\n];\n"


@pytest.mark.parametrize("name", ["case.nc", "tables", "case.xlsx"])
@pytest.mark.parametrize("seed", range(2))
def test_a_case_with_every_feature_comes_back_whole(tmp_path, name, seed):
    case = planted(seed, features=FEATURES).case
    (htuc.write_case if name == "case.nc" else write_tables)(case, tmp_path / name)
    assert_same(read_silently(tmp_path / name), case)


def overlay(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text.replace(" ", "\n"))
    return read_noting(two_bus(), tables=[folder])


def test_tables_written_by_hand(tmp_path):
    case, notices = overlay(
        tmp_path,
        hvdc="link,link_from,link_to,link_p_max DC,A,B,50",
        in_service="hour,AB 1,yes 2,no 3,TRUE",
        available="unit,hour,available dear,1,0 dear,2,1 dear,3,1",
        services="service,service_direction,service_requirement fast,Up,5 slow,down,7",
        service_max="unit,slow cheap,9",
        corridor_weight="branch,north AB,-1",
        corridor_max="hour,north 1,10 2,20 3,30",
    )
    assert not notices
    assert case.link_p_max.sel(link="DC") == 50
    assert case.in_service.values.tolist() == [[True, False, True]]
    assert case.available.values.tolist() == [[True] * 3, [False, True, True]]
    assert case.service_direction.values.tolist() == ["up", "down"]
    assert case.service_max.fillna(0).values.tolist() == [[0, 0], [9, 0]]
    assert (case.corridor_weight.item(), case.corridor_max.values.tolist()) == (-1, [[10, 20, 30]])


def test_a_misspelt_label_makes_no_new_corridor(tmp_path):
    with pytest.raises(htuc.CaseError, match="the case has no corridor nroth"):
        overlay(tmp_path, corridor_weight="branch,north AB,-1", corridor_max="hour,nroth 1,10 2,20 3,30")


def test_a_column_of_groups_or_links_stays_a_remark(tmp_path):
    case, notices = overlay(tmp_path, unit="unit,group,link,p_max cheap,a,x,90 dear,a,y,80")
    assert case.p_max.values.tolist() == [90, 80]
    assert "left out: group, link" in notices


DEVICES = """mpc.dcline = [
    30 10 1 10 9 0 0 1 1 -20 50 -1 2 -3 Inf 1.5 0.02;
    30 20 0 10 9 0 0 1 1 0 50 0 0 0 0 0 0;
];
mpc.if.map = [7 1; 7 -3; 9 2];
mpc.if.lims = [7 -100 120];
"""


@pytest.mark.parametrize("binary", [False, True])
def test_dc_lines_and_interfaces_of_matpower(tmp_path, binary):
    path = network_file(tmp_path, (END, END + DEVICES), ("0.04 0 0 0 1.05 0 1", "0.04 0 0 0 1.05 0 0"))
    if binary:
        fields = read_m(path, None, [])
        fields["if"] = {name: fields.pop(f"if.{name}") for name in ("map", "lims")}
        savemat(path := tmp_path / "three.mat", {"mpc": fields})
    case, notices = read_noting(path)
    link = case.sel(link=["DC1"]).squeeze("link")
    names = ("from", "to", "p_min", "p_max", "q_min", "q_max", "q_to_min", "q_to_max", "loss")
    assert [link[f"link_{name}"].item() for name in names] == [30, 10, -20, 50, -1, 2, -3, np.inf, 0.02]
    assert case.p_load.values.tolist() == [0, 91.5, 60]
    assert case.corridor_weight.sel(corridor=7).to_series().to_dict() == {"L1": 1, "L3": -1}
    assert (case.corridor_min.item(), case.corridor_max.item()) == (-100, 120)
    for text in (
        "left out: DC2",
        "LOSS0 is added",
        "LOSS1 is lost both ways",
        "does not limit are left out: 9",
    ):
        assert text in notices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mpc.dcline = [30 10 1];", "dcline has 3 columns, and needs at least 17"),
        ("mpc.dcline = [30 10 1 0 0 0 0 1 1 0 NaN 0 0 0 0 0 0];", "dcline has NaN, in row 1"),
        (
            "mpc.dcline = [30 11 1 0 0 0 0 1 1 0 5 0 0 0 0 0 0];",
            "link_to of link DC1 is '11': there is no such bus",
        ),
        ("mpc.if.map = [1 4]; mpc.if.lims = [1 0 5];", "if.map names a branch that does not exist in row 1"),
        ("mpc.if.lims = [1 0 5];", "if.map has 0 columns"),
    ],
)
def test_bad_dc_lines_and_interfaces(tmp_path, text, cause):
    with pytest.raises(htuc.CaseError, match=cause):
        read_noting(network_file(tmp_path, (END, END + text)))


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.parametrize("seed", [0, 3, 4])
def test_pypower_finds_our_voltages_again_in_each_exported_hour(tmp_path, seed):
    features = ["links", "controls", "outages", "shedding", "storage"]
    case = planted(seed, max_buses=5, max_units=5, max_hours=3, features=features).case
    schedule = htuc.solve(case, gap=0.2).schedule
    for hour in case.indexes["hour"]:
        write_matpower(case, schedule, hour, tmp_path / "hour.mat")
        fields = loadmat(tmp_path / "hour.mat", simplify_cells=True)["mpc"]
        fields = {key: fields[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
        fields["bus"][fields["bus"][:, 1] == 1, 7] = 1
        flow, converged = runpf(fields, ppoption(VERBOSE=0, OUT_ALL=0))
        state = schedule.sel(hour=hour)
        assert converged
        np.testing.assert_allclose(flow["bus"][:, 7:9].T, [state["vm"], state["va"]], atol=1e-4)
