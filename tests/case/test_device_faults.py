"""Faults and oddities of storage, services, controls, links, corridors and groups."""

import re

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc.case.checks import case_faults, ensemble_dim, warn_about
from htuc.case.defaults import complete
from tests.cases import battery, linked, two_bus

NAN = np.nan


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        (battery(energy_max=None), "variable energy_max is missing"),
        (battery(energy_initial=NAN), "energy_initial of unit store is nan: a value is required"),
        (battery(efficiency_in=[NAN, 90.0]), "efficiency_in of unit store is 90: it must be at most 1"),
        (battery(efficiency_out=[NAN, 0.0]), "efficiency_out of unit store is 0: it must be positive"),
        (
            battery(energy_final_min=[NAN, 31.0]),
            "energy_final_min of unit store is 31, above its energy_max of 30",
        ),
        (linked(link_to="A"), "link_from and link_to of link link1 are both 'A'"),
        (linked(link_to="C"), "link_to of link link1 is 'C': there is no such bus"),
        (linked(link_p_max=None), "variable link_p_max is missing"),
        (linked(link_p_max=np.inf), "link_p_max of link link1 is inf: it cannot be infinite"),
        (linked(link_loss=3.0), "link_loss of link link1 is 3: it must be at most 1"),
        (linked(link_q_to_min=5.0), "link_q_to_min of link link1 is 5, above its link_q_to_max of 0"),
        (linked().drop_vars("link"), "dimension link has no labels"),
        (two_bus(tap_min=1.05), "tap_min of branch AB is 1.05, above its tap_max of 1"),
        (two_bus(tap_max=1.1, tap_step=-0.01), "tap_step of branch AB is -0.01: it must not be negative"),
        (
            two_bus(in_service=[[1.0, NAN, 1.0]]),
            "in_service of branch AB in hour 2 is nan: a gap in the series",
        ),
        (
            two_bus(available=[[1, 1, 50], [1, 1, 1]]),
            "available of unit cheap in hour 3 is 50: it must be true or false",
        ),
        (
            two_bus(service_direction=["Up "]),
            "service_direction of service service1 is 'Up ': it must be one of up, down",
        ),
        (
            two_bus(corridor_min=[5.0], corridor_max=4.0),
            "corridor_min of corridor corridor1 is 5, above its corridor_max",
        ),
        (two_bus(group_weight=[[1.0, np.inf]]), "group_weight of group group1 in unit dear is inf"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_a_fault_names_the_element_and_the_cause(case, fault):
    (found,) = case_faults(case)
    assert found.startswith(fault)


@pytest.mark.parametrize(
    ("case", "notice"),
    [
        (
            battery(energy_initial=[NAN, 31.0]),
            "unit store starts at 31 MWh, outside its limits of 0 to 30 MWh",
        ),
        (
            battery(efficiency_in=0.9),
            "efficiency_in of unit grid is not read: the unit is thermal, not storage",
        ),
        (
            two_bus(valve_amplitude=[5.0, 0.0]),
            "valve_amplitude of unit cheap is not read: it has no valve_frequency",
        ),
        (two_bus(tap_step=0.01), "tap_step of branch AB is not read: it has no range"),
        (two_bus(tap_max=1.1, tap_step=1.25), "tap_step of branch AB is wider than its range"),
        (two_bus(corridor_max=[5.0]), "corridor_weight of corridor corridor1 is 0 throughout"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_an_oddity_gets_a_notice(case, notice):
    with pytest.warns(htuc.CaseWarning, match=re.escape(notice)):
        warn_about(complete(case))


def test_an_ensemble_may_lie_along_a_later_name_unless_the_case_has_such_elements():
    scale = xr.DataArray([1.0, 1.1], {"group": ["low", "high"]})
    case = two_bus().assign(p_load=lambda it: it.p_load * scale)
    assert (case_faults(case), ensemble_dim(case)) == ([], "group")
    assert "rename that of the ensemble" in case_faults(case.assign(group_p_max=scale))[0]
