"""Units, near names and implausible sizes."""

import pytest

from htuc import CaseError, next_case, read_case, solve
from htuc.case.names import nearest
from htuc.case.schema import VARIABLES
from htuc.case.units import factor
from tests.cases import one_bus, three_bus, two_bus
from tests.io.sources import read_noting, read_silently

CUBIC_FOOT = 0.3048**3


@pytest.mark.parametrize(
    ("name", "spellings", "expected"),
    [
        ("p_max", ["kW", "KW", "kilowatts"], 1e-3),
        ("p_max", ["MW", "mw", "MWe", "megawatt"], 1),
        ("q_load", ["kvar", "kVAr"], 1e-3),
        ("energy_max", ["GWh"], 1e3),
        ("inflow", ["cfs", "ft3/s", "ft³/s", "cubic feet per second", "cusecs"], CUBIC_FOOT),
        ("inflow", ["kcfs"], 1e3 * CUBIC_FOOT),
        ("inflow", ["m3 s-1", "m^3/s", "cumecs", "cms"], 1),
        ("inflow", ["l/s"], 1e-3),
        ("inflow", ["hm3/h", "Mm³/h"], 1 / 0.0036),
        ("volume_max", ["acre-feet", "acre ft", "AF", "ac-ft"], 43_560 * CUBIC_FOOT / 1e6),
        ("volume_max", ["m³", "m3", "m**3"], 1e-6),
        ("volume_max", ["Mm³", "Mm3", "MCM", "million m3", "10^6 m3", "hm3", "GL"], 1),
        ("volume_max", ["1000 m3", "dam3", "ML"], 1e-3),
        ("volume_max", ["km3", "km³"], 1e3),
        ("cost_linear", ["$/kWh", "EUR/kWh"], 1e3),
        ("cost_linear", ["$/MWh", "€/MWh", "USD per MWh"], 1),
        ("cost_linear", ["ct/kWh"], 10),
        ("startup_cost", ["k$"], 1e3),
        ("ramp_up", ["MW/min"], 60),
        ("min_up", ["min", "minutes"], 1 / 60),
        ("v_min", ["%"], 0.01),
        ("v_min", ["p.u.", "per unit"], 1),
        ("shift", ["rad"], 57.29577951),
    ],
)
def test_factors(name, spellings, expected):
    assert [factor(it, VARIABLES[name]) for it in spellings] == pytest.approx(
        [expected] * len(spellings), 1e-5
    )


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("v_max", "kV"),
        ("x", "ohm"),
        ("p_load", "MWh"),
        ("volume_max", "GWh"),
        ("p_max", "zorks"),
        ("forebay", "ft"),
    ],
)
def test_what_no_factor_converts_is_refused_by_name(name, units):
    with pytest.raises(ValueError, match=f"is in {units}"):
        factor(units, VARIABLES[name])


def test_an_attribute_is_converted_once():
    case = one_bus()
    in_kilowatts = case.assign(p_load=(1000 * case.p_load).assign_attrs(units="kW"))
    converted, notices = read_noting(in_kilowatts)
    assert notices == "p_load is converted from kW to MW"
    assert (read_silently(converted).p_load == case.p_load).all()
    with pytest.warns(UserWarning, match="converted from kW"):
        day = solve(in_kilowatts)
    with pytest.warns(UserWarning, match="converted from kW"):
        assert (read_noting(next_case(day, in_kilowatts))[0].p_load == case.p_load).all()
    with pytest.raises(CaseError, match="v_max is in kV"):
        read_case(case.assign(v_max=case.v_max.assign_attrs(units="kV")))


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("linear_cost", "cost_linear"),
        ("min_uptime", "min_up"),
        ("final_volume", "volume_final"),
        ("Max Power", "p_max"),
        ("marginal_cost", "cost_linear"),
        ("ramp_up_rate", "ramp_up"),
        ("minimum_down_time", "min_down"),
        ("owner", None),
        ("fuel", None),
    ],
)
def test_near_names(name, meant):
    assert nearest(name) == meant


def test_a_near_name_in_a_dataset_is_a_warning_with_the_suggestion():
    _, notices = read_noting(one_bus().rename(cost_linear="linear_cost"))
    assert "linear_cost (did you mean cost_linear?)" in notices


@pytest.mark.parametrize(
    ("case", "scaled", "by", "notice"),
    [
        (one_bus(), ["v_min", "v_max"], 230, "is it in kV"),
        (one_bus(), ["p_load"], 1000, "is p_load in kW"),
        (two_bus(), ["r", "x"], 529, "in ohms"),
        (three_bus(), ["volume_initial", "volume_max"], 1e6, "is it in m³"),
    ],
)
def test_implausible_sizes_get_a_notice(case, scaled, by, notice):
    read_silently(case)
    assert notice in read_noting(case.assign({name: by * case[name] for name in scaled}))[1]
