"""Branches of tiny impedance, as real grids have them: the least change of voltage moves much power."""

from dataclasses import replace

import numpy as np
import pytest

from htuc.case.defaults import complete
from htuc.deadline import Deadline
from htuc.nlp.cliques import affordable_clique
from htuc.nlp.grids import Grids
from htuc.nlp.hourly import price_hour
from htuc.nlp.program import Watched
from htuc.nlp.relaxation import relax_hour
from tests.benders.solving import solved
from tests.cases import edit, two_bus
from tests.nlp.hours import PRICE_LEVEL, SETTINGS, first_hour, priced, value
from tests.nlp.test_published import cost, read


def test_a_voltage_at_its_limit_leaves_the_balance_whole():
    """Pulled back by 1e-8 pu, bus 122 would miss its reactive balance by 0.013 Mvar."""
    result = solved(read("pglib_opf_case2746wp_k"), gap=0.99, time_limit=60)
    assert result.cost == pytest.approx(1.6317e6, rel=5e-5)


@pytest.mark.parametrize(("name", "cone_gap"), [("588_sdet", 0.0214), ("793_goc", 0.0133)])
def test_the_sdp_proves_more_than_the_published_cone_relaxation(name, cone_gap):
    case = read(f"pglib_opf_case{name}")
    grids, hour = first_hour(case)
    local = price_hour(grids, replace(hour, watched=Watched.none()), SETTINGS)
    relaxed = relax_hour(grids, replace(hour, watched=local.watched), affordable_clique(grids[0]), Deadline())
    price = relaxed.cut.certificate.price
    margin = hour.cost - (price[hour.bus].conj() * hour.direction).real
    best = (-margin / (2 * hour.quadratic + 1e-300)).clip(hour.lower, hour.upper)
    bound = (
        relaxed.cut.proven_intercept
        + priced(relaxed.cut, hour.load)
        + (margin + hour.quadratic * best) @ best
    )
    gap = (value(hour, local) - bound) * PRICE_LEVEL * case.attrs["base_mva"] / cost(case, hour, local)
    assert 0 < gap < cone_gap


def test_units_without_reactive_limits_leave_the_sdp_solvable():
    """Their limits become what their stiff branches can carry, which is millions of Mvar."""
    case = edit(read("pglib_opf_case3375wp_k"), q_min=-np.inf, q_max=np.inf)
    assert solved(case, gap=0.02).status == "optimal"


def test_the_first_voltages_drive_no_power_through_a_tap_and_a_shifter():
    network = Grids.from_case(complete(two_bus(r=1e-5, x=1e-4, b=0.0, tap=1.04, shift=8.0)))[0]
    angle, magnitude = network.idle_point.reshape(2, -1)
    assert np.degrees(angle) == pytest.approx([0, -8], abs=1e-2)
    assert magnitude[0] / magnitude[1] == pytest.approx(1.04, abs=1e-4)
    assert abs(network.flows(magnitude * np.exp(1j * angle))).max() < 0.1
