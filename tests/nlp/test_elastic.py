import numpy as np
import pytest
from scipy import sparse

from htuc.case.defaults import complete
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.lp.program import LinearProgram, Rows, with_soft_rows
from htuc.nlp.backends import choose
from htuc.nlp.elastic import ElasticProgram, Penalties, soften, solve_elastic
from htuc.nlp.grids import Grids
from htuc.nlp.problem import Settings
from htuc.nlp.program import AcProblem, Watched
from htuc.nlp.solve import solve_ac
from tests.cases import two_bus

PENALTIES = Penalties(voltage=100.0, flow=20.0, angle=30.0, balance=1000.0)
SETTINGS = Settings(choose(None))


def fed_from_a(loads, **changes):
    """An unlimited source at A and these loads at B, one for each hour."""
    hours, grids = len(loads), Grids.from_case(complete(two_bus(np.real(loads), **changes)))
    cost, bound = np.tile([1.0, 0.0], hours), np.full(2 * hours, 10.0)
    entries = (np.tile([1, 1j], hours), (2 * np.repeat(np.arange(hours), 2), np.arange(2 * hours)))
    problem = AcProblem(
        LinearProgram.box(cost, -bound, bound),
        np.zeros(2 * hours),
        sparse.coo_array(entries, shape=(2 * hours, 2 * hours)),
        np.outer(loads, [0, 1]).astype(complex),
        grids.switching(np.arange(hours)),
    )
    return grids, problem


def test_limits_that_can_hold_cost_nothing_and_change_nothing():
    grids, problem = fed_from_a([0.3, 0.5 + 0.1j], rating=90.0, angle_max=20.0)
    hard = solve_ac(grids, problem, SETTINGS, Watched.none(), np.zeros(4))
    soft = solve_elastic(PENALTIES, grids, problem, SETTINGS, Watched.none(), np.zeros(4))
    assert soft.penalty == pytest.approx([0, 0], abs=1e-3)
    assert soft.z == pytest.approx(hard.z, abs=1e-5)
    assert soft.price == pytest.approx(hard.price, abs=1e-4)


def test_each_hour_pays_for_its_own_misses():
    grids, problem = fed_from_a([0.1, 0.6, 0.2 + 1.2j], rating=50.0, angle_max=2.0)
    found = solve_elastic(PENALTIES, grids, problem, SETTINGS, Watched.none(), np.zeros(6))
    voltage = abs(found.magnitude - found.magnitude.clip(0.95, 1.05)).sum(axis=1)
    overload = (abs(grids[0].flows(found.voltage)).max(axis=1) ** 2 - 0.5**2).clip(min=0) / (2 * 0.5)
    overturn = (found.angle[:, 0] - found.angle[:, 1] - np.radians(2)).clip(min=0)
    assert min(voltage[2], overload[1], overturn[1]) > 0.01
    assert found.penalty == pytest.approx(100 * voltage + 20 * overload + 30 * overturn, abs=1e-3)


def test_the_jacobian_equals_finite_differences():
    grids, problem = fed_from_a(
        [0.3, 0.5],
        rating=50.0,
        angle_max=2.0,
        angle_min=-3.0,
        tap_max=1.1,
        corridor_weight=[[1.0]],
        corridor_max=[20.0],
    )
    program = ElasticProgram(grids, soften(grids, problem, PENALTIES), Watched.all(grids))
    x = np.random.default_rng(0).uniform(0.9, 1.1, len(program.lower))
    steps = 1e-6 * np.eye(len(x))
    slopes = [(program.residuals(x + step) - program.residuals(x - step)) / 2e-6 for step in steps]
    jacobian = sparse.coo_array((program.jacobian(x), program.jacobian_pattern), np.shape(slopes)[::-1])
    assert jacobian.toarray() == pytest.approx(np.transpose(slopes), abs=1e-6)


def test_a_soft_row_gives_way_on_either_side():
    rows = Rows(sparse.csr_array(np.eye(2)), np.array([3.0, -np.inf]), np.array([3.0, -4.0]))
    program = LinearProgram.box(np.zeros(2), np.zeros(2), np.ones(2)).with_rows(rows)
    soft = with_soft_rows(program, np.arange(2), cost=np.array([1.0, 10.0]), size=np.array([1.0, 2.0]))
    assert solve_milp(soft, MilpSettings()).bound == pytest.approx(1 * 2 / 1 + 10 * 4 / 2)
