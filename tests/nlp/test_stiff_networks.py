"""Branches of tiny impedance, as real grids have them: the least change of voltage moves much power."""

import numpy as np
import pytest

from htuc.case.defaults import complete
from htuc.nlp.network import Network
from tests.benders.solving import solved
from tests.cases import two_bus
from tests.nlp.test_published import read


def test_a_voltage_at_its_limit_leaves_the_balance_whole():
    """Pulled back by 1e-8 pu, bus 122 would miss its reactive balance by 0.013 Mvar."""
    result = solved(read("pglib_opf_case2746wp_k"), gap=0.99, time_limit=60)
    assert result.cost == pytest.approx(1.6317e6, rel=5e-5)


def test_the_first_voltages_drive_no_power_through_a_tap_and_a_shifter():
    network = Network.from_case(complete(two_bus(r=1e-5, x=1e-4, b=0.0, tap=1.04, shift=8.0)))
    angle, magnitude = network.idle_voltages
    assert np.degrees(angle) == pytest.approx([0, -8], abs=1e-2)
    assert magnitude[0] / magnitude[1] == pytest.approx(1.04, abs=1e-4)
    assert abs(network.flows(magnitude * np.exp(1j * angle))).max() < 0.1
