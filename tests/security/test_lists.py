"""Where contingencies and emergency limits come from, and what a case may say of them."""

import re
import warnings

import numpy as np
import pytest

import htuc
from htuc.case.contingencies import Loss, losses_of
from tests.cases import edit, linked, standby, three_bus, two_bus
from tests.io.sources import assert_same, network_file, read_noting
from tests.io.test_psse import RAW

NAN = np.nan
CON = """\
/ made up
CONTINGENCY 'north line'
 OPEN BRANCH FROM BUS 2 TO BUS 1 CIRCUIT 2  / either way round
END
COM a comment
contingency both
  trip line from bus 1 to bus 2
  remove unit A from bus 1
end
CONTINGENCY TOWER
 OPEN LINE FROM BUS 1 TO BUS 2 CKT 1
 OPEN LINE FROM BUS 1 TO BUS 2 CKT '2'
END
CONTINGENCY IDLE
 OPEN LINE FROM BUS 3 TO BUS 4 CKT 1
END
CONTINGENCY STATION
 DISCONNECT BUS 3
END
END
"""
CONTAB = """\
function chgtab = contab
define_constants;
chgtab = [
    1 0.1 CT_TBRCH 2 BR_STATUS CT_REP 0;
    2 0.1 CT_TGEN 1 GEN_STATUS CT_REP 0;
    2 0.1 CT_TBRCH 3 BR_STATUS CT_REL 0;
    3 0.1 CT_TBUS 1 PD CT_REL 1.1;
    4 0.1 CT_TGEN 9 GEN_STATUS CT_REP 0;
];
"""


def listed(case, which):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case = htuc.with_contingencies(case, which)
    return losses_of(case), "\n".join(str(it.message) for it in caught)


@pytest.mark.parametrize(
    ("which", "names"),
    [("branches", ["AB", "BC", "CA"]), ("units", ["cheap", "dear", "turbine"])],
)
def test_every_single_loss_is_listed(which, names):
    dim = {"branches": "branch", "units": "unit"}[which]
    assert listed(three_bus(), which) == ([Loss(f"lose {it}", **{dim: it}) for it in names], "")


def test_all_includes_links_and_keeps_the_case_s_own():
    losses, _ = listed(linked(lost_unit=["dear"]), "all")
    assert [it.name for it in losses] == ["contingency1", "lose cheap", "lose link1"]


@pytest.mark.parametrize(
    ("case", "splitting"),
    [(two_bus(), "AB"), (three_bus(load=(60.0, 60.0), in_service=[[1, 0], [1, 1], [1, 1]]), "BC, CA")],
)
def test_a_branch_whose_loss_would_split_the_grid_in_any_hour_is_reported(case, splitting):
    assert listed(case, "all")[1].endswith(f"would split the grid, so is no contingency: {splitting}")
    with pytest.raises(htuc.CaseError, match="would split the grid"):
        htuc.with_contingencies(case, strict=True)


def test_anything_else_is_refused():
    with pytest.raises(htuc.UsageError, match="contingencies are branches, units, all, or a"):
        htuc.with_contingencies(two_bus(), "lines")


@pytest.fixture
def valley(tmp_path):
    pytest.importorskip("powerio")
    (tmp_path / "valley.raw").write_text(RAW)
    return read_noting(tmp_path / "valley.raw")[0]


def test_a_con_file_gives_what_a_case_can_hold_and_names_the_rest(valley, tmp_path):
    (tmp_path / "valley.con").write_text(CON)
    losses, notices = listed(valley, tmp_path / "valley.con")
    assert losses == [Loss("north line", "L1_2_2"), Loss("both", "L1_2_1", "G1_A")]
    for cause in ("at once are left out: TOWER", "IDLE (L3_4_1)", "STATION (`DISCONNECT BUS 3`)"):
        assert cause in notices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CON[: CON.index("END")], "ends inside the contingency north line"),
        (CON.replace("END\nCOM", "COM"), "line 5: .* begins before the END"),
        ("SINGLE BRANCH IN SUBSYSTEM ALL\nEND\n", "line 1: .* is not read"),
    ],
)
def test_a_con_file_that_is_not_understood_is_refused(valley, tmp_path, text, cause):
    (tmp_path / "valley.con").write_text(text)
    with pytest.raises(htuc.CaseError, match=cause):
        listed(valley, tmp_path / "valley.con")


def test_psse_gives_emergency_limits(valley):
    assert valley.rating_emergency.sel(branch=["L1_2_1", "L1_3_T1"]).values.tolist() == [190, 140]
    assert valley[["v_min_emergency", "v_max_emergency"]].sel(bus=3).to_dataarray().values.tolist() == [
        0.85,
        1.15,
    ]


def test_a_change_table_gives_its_losses_and_names_the_rest(tmp_path):
    (tmp_path / "contab.m").write_text(CONTAB)
    losses, notices = listed(network_file(tmp_path), tmp_path / "contab.m")
    assert losses == [Loss("1", "L2"), Loss("2", "L3", "G1")]
    assert "3 (a change that is no loss)" in notices
    assert "4 (G9)" in notices


def test_a_case_file_is_no_change_table(tmp_path):
    with pytest.raises(htuc.CaseError, match=r"three\.m"):
        listed(network_file(tmp_path), network_file(tmp_path))


def test_matpower_s_emergency_rating_is_rate_c_or_else_rate_b(tmp_path):
    file = network_file(tmp_path, ("150 0 0", "150 160 170"), ("120 0 0", "120 130 0"))
    np.testing.assert_equal(read_noting(file)[0].rating_emergency.values, [170, NAN, 130])


@pytest.mark.parametrize("name", ["case.nc", "case.xlsx", "tables/"])
def test_a_case_keeps_its_contingencies_in_every_format(tmp_path, name):
    case = three_bus(lost_branch=["AB", ""], lost_unit=["", "dear"], rating_emergency=[120.0, NAN, NAN])
    htuc.write_case(case, f"{tmp_path}/{name}")
    assert_same(htuc.read_case(tmp_path / name), htuc.read_case(case))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lost_unit": [""]}, "contingency1"),
        ({"lost_unit": ["bass"]}, "bass"),
        ({"lost_link": ["cable"]}, "cable"),
        ({"redispatch_max": -1.0}, "redispatch_max of unit base"),
        ({"v_min_emergency": 1.2}, "v_min_emergency"),
    ],
)
def test_bad_contingencies_and_limits_are_refused_by_name(changes, cause):
    with pytest.raises(htuc.CaseError, match=re.escape(cause)):
        htuc.solve(edit(standby(), **changes))


@pytest.mark.parametrize("name", ["bus15", "bus500"])
def test_every_contingency_of_a_public_list_is_read(shared, name):
    pytest.importorskip("powerio")
    path = shared / "public" / "psse" / f"{name}.con"
    losses, notices = listed(read_noting(path.with_suffix(".raw"))[0], path)
    assert (len(losses), notices) == (path.read_text().count("CONTINGENCY"), "")
