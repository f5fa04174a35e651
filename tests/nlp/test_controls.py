"""A cut holds at every position that the case allows, and on another grid only once it is proven there."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htuc import testing
from htuc.benders.price_cuts.steps.warm import _prove_again
from htuc.deadline import Deadline
from htuc.nlp.certificate import Certificate, proven_cut
from htuc.nlp.hourly import price_hour
from htuc.nlp.relaxation import relax_hour
from tests.cases import edit, spur, three_bus, two_bus
from tests.nlp.devices import Switched, drawn_settings, with_devices
from tests.nlp.hours import SETTINGS, first_hour, value

SEEDS = st.integers(0, 2**32)


def cuts_of(case, place):
    grids, hour = first_hour(case, place)
    found = [
        price_hour(grids, hour, SETTINGS),
        *(relax_hour(grids, hour, size, Deadline()) for size in (2, 12)),
    ]
    return grids, [each.cut for each in found if each]


def least_over_positions(case, place, price, random, tries=3):
    least = np.inf
    for _ in range(tries):
        grid = Switched(case, place, drawn_settings(case, random))
        points = grid.scatter(random, 2000)
        if len(grid.within_limits(points)):
            least = min(least, grid.least_found(price, points))
    return least


@given(testing.networks(max_buses=4), SEEDS, st.sampled_from([0, 1]))
def test_no_point_at_any_position_violates_a_cut(case, seed, place):
    """Also from a certificate with noise of every size and sign."""
    random = np.random.default_rng(seed)
    case = with_devices(case, random)
    grids, cuts = cuts_of(case, place)
    *parts, _ = vars(cuts[0].certificate).values()
    noisy = Certificate(
        *(part + random.choice([0, 1e-2, 1]) * random.normal(size=len(part)) for part in parts)
    )
    for cut in (*cuts, proven_cut(grids[place], noisy)):
        assert cut.proven_intercept <= least_over_positions(case, place, cut.certificate.price, random)


@given(testing.networks(max_buses=4), SEEDS, st.sampled_from([0, 1]), st.booleans())
def test_a_cut_from_another_topology_holds_once_it_is_proven_again(case, seed, place, known_to_differ):
    random = np.random.default_rng(seed)
    case = with_devices(case, random)
    grids, cuts = cuts_of(case, 1 - place)
    for cut in (_prove_again(grids, place, cut, known_to_differ) for cut in cuts):
        assert cut.proven_intercept <= least_over_positions(case, place, cut.certificate.price, random, 1)


LOOP = three_bus(load=(150.0, 150.0), r=[0.05, 0.01, 0.01])
DEVICES = {
    "tap": edit(LOOP, tap_min=[np.nan, 0.9, np.nan], tap_max=[np.nan, 1.1, np.nan]),
    "shift": edit(LOOP, shift_min=[-1.0, np.nan, np.nan], shift_max=[1.0, np.nan, np.nan]),
    "tap and shift": two_bus(load=(150.0,), r=0.05, tap_min=0.97, tap_max=1.03, shift_max=5.0),
    "tap at its end": two_bus(load=(150.0,), r=0.05, v_max=[1.0, 1.1], tap_min=0.97),
    "shunt": two_bus(load=(150.0,), r=0.05, q_max=[100.0, 0.0], shunt_b_max=[np.nan, 10.0]),
    "corridor": edit(LOOP, corridor_weight=[[1.0, 0.0, -0.5]], corridor_max=60.0),
}


@pytest.mark.parametrize("device", DEVICES)
def test_the_proof_and_the_relaxation_lose_next_to_nothing(device):
    grids, hour = first_hour(DEVICES[device])
    local, relaxed = price_hour(grids, hour, SETTINGS), relax_hour(grids, hour, 12, Deadline())
    assert local.cut.proven_intercept == pytest.approx(local.cut.intercept, abs=1e-4)
    assert value(hour, relaxed) == pytest.approx(value(hour, local), abs=1e-3)


@pytest.mark.parametrize("worse", [{"shift": [-5.0, 0, 0]}, {"in_service": [True, False, True]}])
def test_a_cut_that_is_not_proven_again_would_cut_off_points(worse):
    """It counts on losses that the plain loop avoids. So the properties above can fail."""
    cut, loop = cuts_of(edit(LOOP, **worse), 0)[1][-1], Switched(LOOP, 0, {})
    assert cut.proven_intercept > loop.least_found(
        cut.certificate.price, loop.scatter(np.random.default_rng(0))
    )


def test_a_cut_allows_an_island_to_be_dead():
    """With a voltage, the shunt at B would take at least 5 × 0.95² MW."""
    grids, _ = first_hour(spur(load=(0.0, 0.0, 0.0), shunt_g=[0.0, 5.0]))
    flat = replace(Certificate.plain(grids[1], np.array([0, 1 + 0j])), voltage_price=np.array([0, 0.05]))
    assert proven_cut(grids[1], flat).proven_intercept == pytest.approx(0, abs=1e-8)
    alive = replace(grids[1], mortal=np.zeros(2, dtype=bool))
    assert proven_cut(alive, flat).proven_intercept == pytest.approx(0.05 * 0.95**2)
