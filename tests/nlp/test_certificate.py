"""No operating point within limits violates a proven cut, wherever its certificate came from."""

from dataclasses import astuple, replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from htuc import testing
from htuc.deadline import Deadline
from htuc.nlp import certificate as proof
from htuc.nlp.certificate import Certificate, proven_cut, proven_intercept
from htuc.nlp.cliques import cliques
from htuc.nlp.hourly import price_hour
from htuc.nlp.relaxation import relax_hour
from tests.cases import one_bus, three_bus, two_bus
from tests.nlp.hours import SETTINGS, first_hour, value
from tests.nlp.physics import Grid

SEEDS = st.integers(0, 2**32)
SOC, SDP = 2, 12
NONE = np.empty(0)
LIMITED = {
    "voltage": two_bus(load=(150.0,), r=0.05),
    "rating": two_bus(load=(90.0,), rating=50.0),
    "angle_max": two_bus(load=(90.0,), angle_min=-1.0, angle_max=4.0, shift=1.0, tap=1.02),
    "angle_min": two_bus(load=(90.0,), from_bus="B", to_bus="A", angle_min=-3.0, angle_max=20.0),
}
EVERY_QUIRK = three_bus(
    load=(150.0,),
    r=[0.02, -0.01, 0.0],
    tap=[1.04, 1.0, 0.97],
    shift=[0.0, 2.0, -3.0],
    shunt_g=[0.0, 5.0, -2.0],
    shunt_b=[-10.0, 15.0, 0.0],
    rating=[70.0, np.inf, 60.0],
    angle_min=-20.0,
    angle_max=20.0,
)


def magnitudes_first(polar):
    return polar.reshape(2, -1)[::-1].ravel()


def assert_holds(case, cuts, random, *polars):
    """On scattered points, on these solutions, and as far downhill as SLSQP gets from the best of them."""
    grid = Grid(case)
    solved = [magnitudes_first(polar) for polar in polars]
    near = [point + 1e-5 * random.normal(size=(200, len(point))) for point in solved]
    inside = [grid.descend(cut.certificate.price, point) for point in solved for cut in cuts[:1]]
    points = np.vstack([grid.scatter(random), *solved, *near, *inside])
    for cut in cuts:
        assert cut.proven_intercept <= grid.least_found(cut.certificate.price, points)


def solved_cuts(case):
    grids, hour = first_hour(case)
    found = [
        price_hour(grids, hour, SETTINGS),
        *(relax_hour(grids, hour, size, Deadline()) for size in (SOC, SDP)),
    ]
    return [each.cut for each in found], found[0].ac.polar


@given(testing.networks(), SEEDS)
@example(EVERY_QUIRK, 0)
def test_no_point_violates_a_cut_from_the_nlp_or_a_relaxation(case, seed):
    cuts, polar = solved_cuts(case)
    assert_holds(case, cuts, np.random.default_rng(seed), polar)


@given(testing.networks(), SEEDS)
@example(EVERY_QUIRK, 0)
def test_no_point_violates_a_cut_from_any_certificate_at_all(case, seed):
    """Noise of every size and sign on a good certificate, as it stands and repaired."""
    random, (grids, hour) = np.random.default_rng(seed), first_hour(case)
    found = price_hour(grids, hour, SETTINGS)

    def noisy(part):
        real, imaginary = random.choice([0, 1e-6, 1e-2, 1, 100]) * random.normal(size=(2, len(part)))
        return part + real + (1j * imaginary if np.iscomplexobj(part) else 0)

    certificates = [Certificate(*map(noisy, astuple(found.cut.certificate)[:-1])) for _ in range(2)]
    plain = [proof.Cut(each, np.nan, proven_intercept(grids[0], each)) for each in certificates]
    assert_holds(case, plain + [proven_cut(grids[0], each) for each in certificates], random, found.ac.polar)


@pytest.mark.parametrize("limit", LIMITED)
def test_the_proof_loses_next_to_nothing_on_one_line_whichever_limit_binds(limit):
    cuts, polar = solved_cuts(LIMITED[limit])
    grid = Grid(LIMITED[limit])
    for cut in cuts:
        price = cut.certificate.price
        least = grid.priced(price, grid.descend(price, magnitudes_first(polar)))
        assert least - 1e-4 < cut.proven_intercept <= least


@given(SEEDS)
def test_current_prices_hold_on_a_line_at_its_rating(seed):
    case = two_bus(rating=50.0, r=0.05, b=0.1, tap=1.03, shift=2.0)
    network, random, none = first_hour(case)[0][0], np.random.default_rng(seed), np.zeros(2)
    price = random.normal(size=2) + 1j * random.normal(size=2)
    certificate = Certificate(price, none + 0j, none, random.normal(size=2), random.exponential(size=2), NONE)
    assert_holds(case, [proven_cut(network, certificate)], random)


def test_a_relaxation_burns_no_more_than_the_rated_current_can():
    """Units that are paid to produce burn r·|I|² in the line, and |I| is at most rating / v_min."""
    grids, hour = first_hour(two_bus(load=(0.0,), rating=50.0, r=0.05, p_min=0.0, cost_linear=-10.0))
    burnt = relax_hour(grids, hour, SOC, Deadline()).output[: len(hour.bus) // 2].sum()
    assert burnt == pytest.approx(0.05 * (0.5 / grids[0].v_min.min()) ** 2, rel=0.01)


@pytest.mark.parametrize(
    ("low", "high"), [(-90, 90), (-100, 100), (170, 200), (-400, -350), (-np.inf, 5), (20, 20.1)]
)
def test_angle_prices_hold_for_ranges_of_any_width_and_place(low, high):
    case = two_bus(angle_min=low, angle_max=high)
    network, grid, random = first_hour(case)[0][0], Grid(case), np.random.default_rng(0)
    points = grid.scatter(random)
    points[:, 2] = points[:, 3] + np.radians(random.uniform(max(low, -720), high, len(points)))
    points = grid.within_limits(points)
    for _ in range(20):
        price = random.normal(size=2) + 1j * random.normal(size=2)
        none = np.zeros(2)
        cut = proven_cut(network, Certificate(price, none + 0j, 10 * random.normal(size=2), none, none, NONE))
        assert cut.proven_intercept <= grid.priced(price, points).min()


@pytest.mark.parametrize(
    ("limit", "field"),
    [("voltage", "y_mutual"), ("voltage", "y_self"), ("rating", "rating"), ("angle_max", "angle_max")],
)
def test_the_property_fails_when_a_sign_is_flipped(limit, field):
    case, random = LIMITED[limit], np.random.default_rng(0)
    cuts, polar = solved_cuts(case)
    grids, hour = first_hour(case)
    right = getattr(grids[0], field)
    wrong = replace(grids[0], **{field: right.conj() if np.iscomplexobj(right) else -right[::-1]})
    assert_holds(case, cuts, random, polar)
    cut = proven_cut(
        wrong, relax_hour(replace(grids, networks=(wrong,)), hour, SOC, Deadline()).cut.certificate
    )
    with pytest.raises(AssertionError):
        assert_holds(case, [cut], random, polar)


@given(st.floats(-1e6, 1e6), st.floats(-1e3, 1e3), st.floats(-1e-9, 1e-9))
@example(1e-200, -1e-200, 0.0).via("a product that underflows")
def test_the_intercept_is_rounded_down_in_exact_arithmetic(price, shunt, nudge):
    network = first_hour(one_bus(shunt_g=shunt))[0][0]
    conductance, none = network.y_shunt.real, np.empty(0)
    certificate = Certificate(
        np.array([price + 0j]), none + 0j, none, price * conductance * (1 + nudge), none, NONE
    )
    exact = min(Fraction(price) * Fraction(conductance[0]) * Fraction(v) ** 2 for v in (0.95, 1.05))
    assert Fraction(proven_intercept(network, certificate)) <= exact


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
@pytest.mark.parametrize("field", ["price", "flow_price", "voltage_price", "current_price"])
def test_a_certificate_that_overflows_proves_nothing(field, bad):
    grids, hour = first_hour(LIMITED["rating"])
    good = price_hour(grids, hour, SETTINGS).cut.certificate
    with np.errstate(all="ignore"):
        assert proven_intercept(grids[0], replace(good, **{field: getattr(good, field) + bad})) < -1e290


@given(testing.networks(max_buses=7), st.sampled_from([2, 3, SDP]))
def test_the_cliques_cover_every_branch(case, largest):
    network = first_hour(case)[0][0]
    found = [set(clique) for clique in cliques(network, largest)]
    assert all(2 <= len(clique) <= largest for clique in found)
    assert all(
        any({*ends} <= clique for clique in found) for ends in zip(network.near, network.far, strict=True)
    )


def test_the_relaxations_rise_toward_the_local_optimum_on_a_loop():
    grids, hour = first_hour(three_bus(load=(150.0,), rating=[40.0, np.inf, np.inf], x=[0.1, 0.3, 0.2]))
    soc, sdp = (value(hour, relax_hour(grids, hour, size, Deadline())) for size in (SOC, SDP))
    assert soc + 0.01 < sdp <= value(hour, price_hour(grids, hour, SETTINGS)) + 1e-4
